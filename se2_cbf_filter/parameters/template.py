"""The commented parameter file that `se2_cbf_filter init` writes: its sections, defaults and text."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable, Mapping
from typing import TypeAlias

from .._checks import printable
from .files import to_yaml
from .filter import filter_parameters
from .sources import source_name
from .table import Setting, listed_names

Sections: TypeAlias = dict[str, dict[str, Setting]]
"""By title, and then by the parameter's name."""

TO_CHECK = "default to check"
"""How the origin of a setting starts if it was neither measured nor copied."""

# The file's sections. A name with no default is written only if something gave it a value.
_TEMPLATE: dict[str, dict[str, Setting | None]] = {
    "The outline, in metres in the base frame": {
        "footprint": None,
        "robot_radius": Setting(0.2, f'{TO_CHECK}: or give footprint: "[[x, y], ...]"'),
        "footprint_padding": None,
        "margin": Setting(0.05, f"{TO_CHECK}: kept from every obstacle"),
    },
    "The speed limits, in m/s and rad/s": {
        "drive": Setting("unicycle", f"{TO_CHECK}: or holonomic, or ackermann"),
        "wheelbase": None,
        "max_steering_angle": None,
        "max_steering_rate": None,
        "max_speed": Setting(0.5, TO_CHECK),
        "max_reverse_speed": Setting(0.2, TO_CHECK),
        "max_lateral_speed": None,
        "max_yaw_rate": Setting(1.0, TO_CHECK),
    },
    "How the base responds, in s, m/s^2 and rad/s^2. Safety rests on these: measure them loaded, on the worst floor": {
        "latency": Setting(0.3, TO_CHECK),
        "max_decel": Setting(0.5, TO_CHECK),
        "max_accel": Setting(0.5, TO_CHECK),
        "max_yaw_accel": Setting(1.5, TO_CHECK),
        "min_speed": Setting(0.0, TO_CHECK),
        "min_yaw_rate": Setting(0.0, TO_CHECK),
    },
    "The topics, and their time-outs in s": {
        "nominal_topic": Setting(
            "cmd_vel_nominal", f"{TO_CHECK}: what the drivers send; the base must not listen to it"
        ),
        "stamped_input": Setting(False, f"{TO_CHECK}: true for TwistStamped, which Nav2 sends from Kilted on"),
        "ackermann_input": None,
        "nominal_timeout": Setting(0.5, TO_CHECK),
        "cmd_vel_topic": Setting("cmd_vel", TO_CHECK),
        "stamped_output": Setting(False, f"{TO_CHECK}: true if the base takes TwistStamped"),
        "ackermann_output": None,
        "odom_topic": Setting("odom", TO_CHECK),
        "odom_timeout": Setting(0.5, TO_CHECK),
        "odom_twist_in_world": None,
    },
}
CAR = {
    "wheelbase": Setting(0.5, f"{TO_CHECK}: m between the axles"),
    "max_steering_angle": Setting(0.4, f"{TO_CHECK}: rad"),
    "max_steering_rate": Setting(1.0, f"{TO_CHECK}: the least that it can do, rad/s"),
    "max_yaw_accel": None,
    "min_yaw_rate": None,
}
_SOURCE = {
    "type": Setting("scan", f"{TO_CHECK}: or pointcloud, depth_image or range"),
    "topic": Setting("scan", TO_CHECK),
}
HEIGHTS = {
    "min_height": Setting(0.05, f"{TO_CHECK}: above the floor"),
    "max_height": Setting(2.0, f"{TO_CHECK}: the robot's"),
}


def filled_template(settings: dict[str, Setting], sources: dict[str, dict[str, Setting]]) -> Sections:
    """`settings` and `sources` in the template's order, with defaults for what they lack."""
    given: dict[str, Setting | None] = dict(settings)
    if "footprint" in given:
        given["robot_radius"] = None
    if "drive" in settings and settings["drive"].value == "ackermann":
        given |= {name: default and given.get(name, default) for name, default in CAR.items()}
    if "max_speed" in settings:
        given.setdefault("max_reverse_speed", Setting(min(settings["max_speed"].value, 0.2), TO_CHECK))
    if "max_accel" in settings:
        given.setdefault("max_decel", Setting(min(settings["max_accel"].value, 0.5), TO_CHECK))
    sections = {
        title: {name: setting for name, default in section.items() if (setting := given.get(name, default))}
        for title, section in _TEMPLATE.items()
    }
    zones = {name: setting for name, setting in settings.items() if name == "polygons" or "." in name}
    taken = [*(parameter.name for parameter in filter_parameters({})), *(name.partition(".")[0] for name in zones)]
    sensors: dict[str, Setting] = {}
    names: dict[str, str] = {}  # by the name that was wanted
    for wanted, source in (sources or {"scan": _SOURCE}).items():
        names[wanted] = source_name(wanted, [*taken, *names.values()])
        defaults = {"timeout": Setting(0.5, TO_CHECK)} | (
            HEIGHTS if source["type"].value in ("pointcloud", "depth_image") else {}
        )
        sensors |= {f"{names[wanted]}.{key}": source.get(key) or defaults[key] for key in source | defaults}
    listed = list(names.values())
    title = "The sensors. The robot stops unless every one publishes"
    sections[title] = {"observation_sources": Setting(listed, sensors[f"{listed[0]}.topic"].origin)} | sensors
    return sections | ({"Nav2's zones, switched off": with_sources_renamed(zones, names)} if zones else {})


def with_sources_renamed(settings: dict[str, Setting], names: Mapping[str, str]) -> dict[str, Setting]:
    """`settings`, whose zones name their sources by the new `names`."""
    values = {name: setting.value for name, setting in settings.items()}
    return settings | {
        name: setting._replace(value=[names.get(source, source) for source in listed_names(values, name)])
        for name, setting in settings.items()
        if name.endswith(".sources_names")
    }


def file_text(comments: Iterable[str], sections: Sections) -> str:
    """`comments` head the file, and each value has its origin beside it."""
    lines = []
    for comment in comments:
        lines += textwrap.wrap(printable(comment), 118, initial_indent="# ", subsequent_indent="#   ")
    blocks = [
        [f"    # {title}.", *(_line(name, setting) for name, setting in section.items())]
        for title, section in sections.items()
    ]
    return "\n".join([*lines, "", "/**/safety_filter_node:", "  ros__parameters:", "\n\n".join(map("\n".join, blocks))])


def _line(name: str, setting: Setting) -> str:
    return f"    {f'{name}: {to_yaml(setting.value)}':<32}  # {printable(setting.origin)}"
