"""`se2_cbf_filter init`."""

from __future__ import annotations

import argparse
import textwrap
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from .._checks import printable
from ..errors import InvalidInput
from ..parameters.files import to_yaml
from ..parameters.filter import drive_from, filter_parameters
from ..parameters.nav2 import Nav2, read_nav2
from ..parameters.sources import check_sources
from ..parameters.table import Setting, cleaned, source_name
from ..replay.bag import Bag
from ..replay.calibration import Calibration, calibrate
from ..replay.pictures import plot_fit
from ..replay.settings import bag_settings, bag_sources
from ..replay.stream import Stream
from ..replay.summary import reading_notes
from ..replay.survey import Motion, Survey
from ..replay.topics import Choices, absolute, choose_topics
from .replay import BAG_HELP, add_topic_arguments, lines, progress

_CHECK = "default to check"
_BAG_KNOWS_BETTER = {"drive", "wheelbase", "max_steering_angle"}
_BAG_KNOWS_BETTER |= {"cmd_vel_topic", "odom_topic", "stamped_input", "stamped_output"}

# The file's sections. A name with no default is written only if something gave it a value.
_TEMPLATE: dict[str, dict[str, Setting | None]] = {
    "The outline, in metres in the base frame": {
        "footprint": None,
        "robot_radius": Setting(0.2, f'{_CHECK}: or give footprint: "[[x, y], ...]"'),
        "footprint_padding": None,
        "margin": Setting(0.05, f"{_CHECK}: kept from every obstacle"),
    },
    "The speed limits, in m/s and rad/s": {
        "drive": Setting("unicycle", f"{_CHECK}: or holonomic, or ackermann"),
        "wheelbase": None,
        "max_steering_angle": None,
        "max_steering_rate": None,
        "max_speed": Setting(0.5, _CHECK),
        "max_reverse_speed": Setting(0.2, _CHECK),
        "max_lateral_speed": None,
        "max_yaw_rate": Setting(1.0, _CHECK),
    },
    "How the base responds, in s, m/s^2 and rad/s^2. Safety rests on these: measure them loaded, on the worst floor": {
        "latency": Setting(0.3, _CHECK),
        "max_decel": Setting(0.5, _CHECK),
        "max_accel": Setting(0.5, _CHECK),
        "max_yaw_accel": Setting(1.5, _CHECK),
        "min_speed": Setting(0.0, _CHECK),
        "min_yaw_rate": Setting(0.0, _CHECK),
    },
    "The topics, and their time-outs in s": {
        "nominal_topic": Setting("cmd_vel_nominal", f"{_CHECK}: what the drivers send; the base must not listen to it"),
        "stamped_input": Setting(False, f"{_CHECK}: true for TwistStamped, which Nav2 sends from Kilted on"),
        "ackermann_input": None,
        "nominal_timeout": Setting(0.5, _CHECK),
        "cmd_vel_topic": Setting("cmd_vel", _CHECK),
        "stamped_output": Setting(False, f"{_CHECK}: true if the base takes TwistStamped"),
        "ackermann_output": None,
        "odom_topic": Setting("odom", _CHECK),
        "odom_timeout": Setting(0.5, _CHECK),
        "odom_twist_in_world": None,
    },
}
_CAR = {
    "wheelbase": Setting(0.5, f"{_CHECK}: m between the axles"),
    "max_steering_angle": Setting(0.4, f"{_CHECK}: rad"),
    "max_steering_rate": Setting(1.0, f"{_CHECK}: the least that it can do, rad/s"),
    "max_yaw_accel": None,
    "min_yaw_rate": None,
}
_SOURCE = {"type": Setting("scan", f"{_CHECK}: or pointcloud, or range"), "topic": Setting("scan", _CHECK)}
_HEIGHTS = {
    "min_height": Setting(0.05, f"{_CHECK}: above the floor"),
    "max_height": Setting(2.0, f"{_CHECK}: the robot's"),
}


@dataclass
class _Draft:
    settings: dict[str, Setting] = field(default_factory=dict)
    sources: dict[str, dict[str, Setting]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    motion: Motion | None = None
    calibration: Calibration = field(default_factory=lambda: calibrate(None))


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("bag", type=Path, nargs="?", help=BAG_HELP)
    parser.add_argument("--nav2", type=Path, metavar="FILE", help="the robot's Nav2 parameter file")
    parser.add_argument(
        "--out", type=Path, default=Path("my_robot.yaml"), metavar="FILE", help="default: my_robot.yaml"
    )
    parser.add_argument("--force", action="store_true", help="overwrite that file, and the plot beside it")
    add_topic_arguments(parser)


def run(options: argparse.Namespace) -> int:
    out, choices = options.out, Choices(options.command, options.odom, options.obstacles)
    if out.is_dir():
        raise InvalidInput(f"{out}: is a folder; --out names the file to write")
    if any(choices) and not options.bag:
        raise InvalidInput("--command, --odom and --obstacles choose among a bag's topics, and no bag was given")
    plot = out.with_name(f"{out.stem}_fit.png")
    for path in [out, plot] if options.bag else [out]:
        if path.exists() and not options.force:
            raise InvalidInput(f"{path}: exists already; name another file with --out, or overwrite it with --force")
    if options.nav2 and out.exists() and options.nav2.exists() and out.samefile(options.nav2):
        raise InvalidInput(f"{out}: is the Nav2 file itself; name another file with --out")

    nav2 = read_nav2(options.nav2) if options.nav2 else Nav2({}, {}, False, [])
    draft = _from_bag(options.bag, choices, nav2) if options.bag else _Draft()
    _add_nav2(draft, nav2)
    sections = _sections(draft)
    flat = {name: setting for section in sections.values() for name, setting in section.items()}
    _refuse_invalid({name: setting.value for name, setting in flat.items()})
    notes = [*draft.notes, *_to_drive(draft.calibration, flat)]
    origins = " and ".join(path.resolve().name for path in (options.bag, options.nav2) if path) or "a template"
    text = "\n".join([*_comment(f"For se2_cbf_filter's safety_filter_node, from {origins}.", *notes), *_body(sections)])

    out.parent.mkdir(parents=True, exist_ok=True)
    with out.open("w" if options.force else "x", encoding="utf-8") as file:
        file.write(text + "\n")
    report = [f"Wrote {out}."]
    if draft.motion is not None and draft.motion.commands.any():
        plot_fit(plot, options.bag.resolve().name, draft.motion, draft.calibration)
        report = [f"Wrote {out}, and the fit's plot to {plot}."]
    if not any(name in draft.settings for name in ("footprint", "robot_radius")):
        report.append("SET THE OUTLINE: robot_radius is a default, since only a Nav2 file gives it.")
    report.append(f"Defaults to check: {', '.join(name for name in flat if flat[name].origin.startswith(_CHECK))}.")
    print(text, "", lines(report), sep="\n")
    return 0


def _from_bag(path: Path, choices: Choices, nav2: Nav2) -> _Draft:
    hints = {name: setting.value for name, setting in nav2.settings.items()}
    scans = [source["topic"].value for source in nav2.sources.values() if source["type"].value == "scan"]
    with Bag(path) as bag:
        recorded = [topic for topic in scans if absolute(topic) in bag.types]
        stream = Stream(bag, choose_topics(bag, hints | {"scan_topic": [*recorded, "scan"][0]}, choices))
        survey, notes = Survey(stream), reading_notes(stream)
        with progress(bag.count(stream.topics.all)) as bar:
            try:
                for message in stream.messages(bar.update):
                    survey.add(*message)
            except InvalidInput as error:
                notes.append(f"Cut short: {error}.")
    motion = survey.motion()
    calibration = calibrate(motion)
    notes += calibration.notes + ([] if stream.topics.sources else ["The bag has no scan, cloud, range or tracks."])
    return _Draft(bag_settings(stream, survey, calibration), bag_sources(stream, survey), notes, motion, calibration)


def _add_nav2(draft: _Draft, nav2: Nav2) -> None:
    """A source that the bag lacks is kept if it is the monitor's. A costmap often lists sensors that are gone."""
    driven, allowed = draft.settings.get("max_speed"), nav2.settings.get("max_speed")
    if driven and allowed and "max_decel" in draft.settings and allowed.value > 1.5 * driven.value:
        draft.notes.append(f"The brakes were measured from {driven.value:g} m/s, and Nav2 allows {allowed.value:g}.")
    seen = {name: setting for name, setting in draft.settings.items() if name in _BAG_KNOWS_BETTER}
    draft.settings |= nav2.settings | seen
    draft.notes += nav2.notes
    recorded = {absolute(source["topic"].value): source for source in draft.sources.values()}
    for name, source in nav2.sources.items():
        topic = absolute(source["topic"].value)
        same = [
            each
            for other, each in recorded.items()
            if other.endswith(topic) and each["type"].value == source["type"].value
        ]
        if same:
            same[0].update({key: setting for key, setting in source.items() if key not in same[0]})
        elif nav2.monitored or not recorded:
            draft.sources[source_name(name, draft.sources)] = source
        else:
            draft.notes.append(f"Not copied: the costmap's source on {topic}, which is not among the bag's.")


def _sections(draft: _Draft) -> dict[str, dict[str, Setting]]:
    """The draft in the template's order, with defaults for what it lacks."""
    given: dict[str, Setting | None] = dict(draft.settings)
    if "footprint" in given:
        given["robot_radius"] = None
    if "drive" in draft.settings and draft.settings["drive"].value == "ackermann":
        given |= {name: default and given.get(name, default) for name, default in _CAR.items()}
    if "max_speed" in draft.settings:
        given.setdefault("max_reverse_speed", Setting(min(draft.settings["max_speed"].value, 0.2), _CHECK))
    if "max_accel" in draft.settings:
        given.setdefault("max_decel", Setting(min(draft.settings["max_accel"].value, 0.5), _CHECK))
    sections = {
        title: {name: setting for name, default in section.items() if (setting := given.get(name, default))}
        for title, section in _TEMPLATE.items()
    }
    taken = [parameter.name for parameter in filter_parameters({})]
    sources: dict[str, Setting] = {}
    names: list[str] = []
    for wanted, source in (draft.sources or {"scan": _SOURCE}).items():
        names.append(source_name(wanted, [*taken, *names]))
        defaults = {"timeout": Setting(0.5, _CHECK)} | (_HEIGHTS if source["type"].value == "pointcloud" else {})
        sources |= {f"{names[-1]}.{key}": source.get(key) or defaults[key] for key in source | defaults}
    origin = sources[f"{names[0]}.topic"].origin
    title = "The sensors. The robot stops unless every one publishes"
    return sections | {title: {"observation_sources": Setting(names, origin)} | sources}


def _refuse_invalid(given: dict[str, object]) -> None:
    values = cleaned(filter_parameters(given), given)
    check_sources(values)
    drive_from(values)


def _to_drive(calibration: Calibration, written: Collection[str]) -> list[str]:
    drives = [
        f"- {name}{' (only a lower bound so far)' * (name in calibration.settings)}: {drive}."
        for name, drive in calibration.to_drive.items()
        if name in written
    ]
    return (
        ["Not measured. In an open space, record the commands and the odometry, and run init on that bag:", *drives]
        if drives
        else []
    )


def _comment(*texts: str) -> Iterator[str]:
    for text in texts:
        yield from textwrap.wrap(printable(text), 118, initial_indent="# ", subsequent_indent="#   ")


def _body(sections: dict[str, dict[str, Setting]]) -> Iterator[str]:
    yield from ("", "/**/safety_filter_node:", "  ros__parameters:")
    for number, (title, section) in enumerate(sections.items()):
        yield from [""] * bool(number)
        yield f"    # {title}."
        for name, (value, origin) in section.items():
            yield f"    {f'{name}: {to_yaml(value)}':<32}  # {printable(origin)}"
