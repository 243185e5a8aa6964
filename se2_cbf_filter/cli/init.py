"""`se2_cbf_filter init`: writes a robot's parameter file from a bag, from its Nav2 file, or from a template."""

from __future__ import annotations

import argparse
from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path

from .. import _checks as check
from ..errors import InvalidInput
from ..parameters.filter import drive_from, filter_parameters, footprint_from
from ..parameters.nav2 import Nav2, read_nav2
from ..parameters.sources import check_sources, source_name
from ..parameters.table import Setting, cleaned
from ..parameters.template import TO_CHECK, file_text, filled_template, with_sources_renamed
from ..pipeline.capacity import refuse_too_many_sensors
from ..replay.bag import Bag
from ..replay.calibration import Calibration, calibrate
from ..replay.motion import Motion
from ..replay.pictures import plot_fit
from ..replay.settings import bag_settings, bag_sources, outages
from ..replay.stream import Stream
from ..replay.summary import reading_notes
from ..replay.survey import Survey
from ..replay.topics import Choices, absolute, choose_topics, unplaced_notes
from .replay import BAG_HELP, add_topic_arguments, lines, progress

# Where both the bag and Nav2 give a value, the bag's wins for these, and Nav2's for the rest.
_BAG_WINS = {
    "drive",
    "wheelbase",
    "max_steering_angle",
    "cmd_vel_topic",
    "odom_topic",
    "stamped_input",
    "stamped_output",
}
_OUTLINE = ("footprint", "robot_radius")
_UNTESTED_SPEED = 1.5  # The file gets a note if Nav2 allows this many times the speed that the brakes were measured at.


@dataclass
class _Draft:
    """What has been found for the file so far."""

    settings: dict[str, Setting] = field(default_factory=dict)  # by parameter
    sources: dict[str, dict[str, Setting]] = field(default_factory=dict)  # by source, and then by parameter
    notes: list[str] = field(default_factory=list)  # sentences for the head of the file
    faults: list[str] = field(default_factory=list)  # notes that the user must act on
    motion: Motion | None = None
    calibration: Calibration = field(default_factory=lambda: calibrate(None))


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("bag", type=Path, nargs="?", help=BAG_HELP)
    parser.add_argument("--nav2", type=Path, metavar="FILE", help="the robot's Nav2 parameter file")
    outline = parser.add_mutually_exclusive_group()
    outline.add_argument("--footprint", metavar="POINTS", help='the outline in the base frame, m: "[[x, y], ...]"')
    outline.add_argument("--radius", "--robot-radius", type=float, metavar="M", help="or a round robot's radius, m")
    parser.add_argument(
        "--out", type=Path, default=Path("my_robot.yaml"), metavar="FILE", help="default: my_robot.yaml"
    )
    parser.add_argument("--force", action="store_true", help="overwrite that file, and the plot beside it")
    add_topic_arguments(parser)


def run(options: argparse.Namespace) -> int:
    """Write and print the file, and plot the fit if the bag has commands. Returns 0."""
    out = options.out
    choices = Choices(options.command, options.odom, options.obstacles)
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

    outline = _outline(options.footprint, options.radius)
    nav2 = read_nav2(options.nav2) if options.nav2 else Nav2({}, {}, False, [])
    draft = _from_bag(options.bag, choices, nav2) if options.bag else _Draft()
    _add_nav2(draft, nav2)
    if outline:
        draft.settings = {name: setting for name, setting in draft.settings.items() if name not in _OUTLINE}
        draft.settings |= outline
    sections = filled_template(draft.settings, draft.sources)
    flat = {name: setting for section in sections.values() for name, setting in section.items()}
    _refuse_invalid({name: setting.value for name, setting in flat.items()})
    notes = [*draft.faults, *draft.notes, *_to_drive(draft.calibration, flat)]
    origins = " and ".join(path.resolve().name for path in (options.bag, options.nav2) if path) or "a template"
    text = file_text([f"For se2_cbf_filter's safety_filter_node, from {origins}.", *notes], sections)

    out.parent.mkdir(parents=True, exist_ok=True)
    with out.open("w" if options.force else "x", encoding="utf-8") as file:
        file.write(text + "\n")
    report = [f"Wrote {out}."]
    if draft.motion is not None and draft.motion.commands.any():
        plot_fit(plot, options.bag.resolve().name, draft.motion, draft.calibration)
        report = [f"Wrote {out}, and the fit's plot to {plot}."]
    if not any(name in draft.settings for name in _OUTLINE):
        report.append("SET THE OUTLINE: robot_radius is a default. Give --footprint, --radius or --nav2.")
    report += draft.faults
    to_check = [name for name, setting in flat.items() if setting.origin.startswith(TO_CHECK)]
    report.append(f"Defaults to check: {', '.join(to_check)}.")
    print(text, "", lines(report), sep="\n")
    return 0


def _outline(footprint: str | None, radius: float | None) -> dict[str, Setting]:
    """The setting for the outline that the command line gives, once it has been checked, or nothing."""
    origin = "copied from the command line"
    if footprint is not None:
        if footprint_from({"footprint": footprint}) is None:
            raise InvalidInput('--footprint is empty; give "[[x, y], ...]"')
        return {"footprint": Setting(" ".join(footprint.split()), origin)}
    if radius is not None:
        footprint_from({"robot_radius": check.positive("--radius", radius)})
        return {"robot_radius": Setting(radius, origin)}
    return {}


def _from_bag(path: Path, choices: Choices, nav2: Nav2) -> _Draft:
    """What the bag shows. Where it has several topics of one type, those that Nav2 uses are preferred."""
    hints = {name: setting.value for name, setting in nav2.settings.items()}
    scans = [source["topic"].value for source in nav2.sources.values() if source["type"].value == "scan"]
    with Bag(path) as bag:
        recorded = [topic for topic in scans if absolute(topic) in bag.types]
        hints["scan_topic"] = recorded[0] if recorded else "scan"
        stream = Stream(bag, choose_topics(bag, hints, choices))
        with progress(bag.count(stream.topics.all)) as bar:
            survey = Survey.of(stream, bar.update)
        sources = bag_sources(stream, survey)
    motion = survey.motion()
    calibration = calibrate(motion)
    notes = reading_notes(stream) + calibration.notes
    if not stream.topics.sources:
        notes.append("The bag has no sensor on the base, and no tracks.")
    faults = [f"Not all was read, since {bag.damage}."] if bag.damage else []
    faults += [*unplaced_notes(bag, stream.topics), *outages(stream, survey), *calibration.too_fast]
    return _Draft(bag_settings(stream, survey, calibration), sources, notes, faults, motion, calibration)


def _add_nav2(draft: _Draft, nav2: Nav2) -> None:
    """Add what the Nav2 file gives to what the bag has given."""
    driven = draft.settings.get("max_speed")
    allowed = nav2.settings.get("max_speed")
    if driven and allowed and "max_decel" in draft.settings and allowed.value > _UNTESTED_SPEED * driven.value:
        draft.notes.append(f"The brakes were measured from {driven.value:g} m/s, and Nav2 allows {allowed.value:g}.")
    draft.notes += nav2.notes
    new_names = _add_nav2_sources(draft, nav2)
    kept_from_bag = {name: setting for name, setting in draft.settings.items() if name in _BAG_WINS}
    draft.settings |= with_sources_renamed(nav2.settings, new_names) | kept_from_bag


def _add_nav2_sources(draft: _Draft, nav2: Nav2) -> dict[str, str]:
    """Merge Nav2's sources into the bag's. Returns the name that each now has, by its name in the Nav2 file.

    If the bag has sources, one that it lacks is kept only if it is the Collision Monitor's. A costmap often lists
    sensors that the robot no longer has.
    """
    recorded = dict(draft.sources)
    new_names = {}
    for name, source in nav2.sources.items():
        topic = absolute(source["topic"].value)
        matches = [
            other_name
            for other_name, other in recorded.items()
            if absolute(other["topic"].value).endswith(topic) and other["type"].value == source["type"].value
        ]
        if matches or nav2.monitored or not recorded:
            new_names[name] = matches[0] if matches else source_name(name, draft.sources)
            merged = draft.sources.setdefault(new_names[name], {})
            merged |= {key: setting for key, setting in source.items() if key not in merged}
        else:
            draft.notes.append(f"Not copied: the costmap's source on {topic}, which was not chosen from the bag.")
    return new_names


def _refuse_invalid(given: dict[str, object]) -> None:
    """Raise `InvalidInput` if the node would refuse the parameters `given`."""
    values = cleaned(filter_parameters(given), given)
    check_sources(values)
    refuse_too_many_sensors(values)
    drive_from(values)


def _to_drive(calibration: Calibration, written: Collection[str]) -> list[str]:
    """Notes on how to measure each of the `written` parameters that the bag does not show."""
    drives = []
    for name, drive in calibration.to_drive.items():
        if name in written:
            remark = " (only a lower bound so far)" if name in calibration.settings else ""
            drives.append(f"- {name}{remark}: {drive}.")
    if not drives:
        return []
    return ["Not measured. In an open space, record the commands and the odometry, and run init on that bag:", *drives]
