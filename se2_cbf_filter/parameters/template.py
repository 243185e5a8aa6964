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
"""The settings of a file, by the title of their section and then by the parameter's name."""

TO_CHECK = "default to check"
"""The words that start the origin of a setting that was neither measured nor copied."""

_CAUTIOUS_REVERSE_SPEED = 0.2  # m/s
_CAUTIOUS_ACCELERATION = 0.5  # m/s^2
_COMMENT_WIDTH = 118  # characters
_SETTING_WIDTH = 32  # characters, so that the comments beside most settings line up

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
        "max_reverse_speed": Setting(_CAUTIOUS_REVERSE_SPEED, TO_CHECK),
        "max_lateral_speed": None,
        "max_yaw_rate": Setting(1.0, TO_CHECK),
    },
    "How the base responds, in s, m/s^2 and rad/s^2. Safety rests on these: measure them loaded, on the worst floor": {
        "latency": Setting(0.3, TO_CHECK),
        "max_decel": Setting(_CAUTIOUS_ACCELERATION, TO_CHECK),
        "max_accel": Setting(_CAUTIOUS_ACCELERATION, TO_CHECK),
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

# What differs for a base with Ackermann steering. None leaves a parameter out.
CAR = {
    "wheelbase": Setting(0.5, f"{TO_CHECK}: m between the axles"),
    "max_steering_angle": Setting(0.4, f"{TO_CHECK}: rad"),
    "max_steering_rate": Setting(1.0, f"{TO_CHECK}: the least that it can do, rad/s"),
    "max_yaw_accel": None,
    "min_yaw_rate": None,
}

# The source that is written if none is known.
_DEFAULT_SOURCE = {
    "type": Setting("scan", f"{TO_CHECK}: or pointcloud, depth_image or range"),
    "topic": Setting("scan", TO_CHECK),
}

# What a cloud or a depth image gets, unless its heights are known.
HEIGHTS = {
    "min_height": Setting(0.05, f"{TO_CHECK}: above the floor"),
    "max_height": Setting(2.0, f"{TO_CHECK}: the robot's"),
}


def filled_template(settings: dict[str, Setting], sources: dict[str, dict[str, Setting]]) -> Sections:
    """Arrange what is known of a robot in the template's sections, and add defaults for the rest.

    Args:
        settings: by the parameter's name. Those of a zone have dotted names.
        sources: by the name that is wanted for a source, its settings such as type and topic.
    """
    given = _with_dependent_defaults(settings)
    sections = {
        title: {name: setting for name, default in section.items() if (setting := given.get(name, default))}
        for title, section in _TEMPLATE.items()
    }
    zones = {name: setting for name, setting in settings.items() if name == "polygons" or "." in name}
    taken = [parameter.name for parameter in filter_parameters({})]
    taken += [name.partition(".")[0] for name in zones]

    sources = sources or {"scan": _DEFAULT_SOURCE}
    new_names: dict[str, str] = {}  # by the name that was wanted
    for wanted in sources:
        new_names[wanted] = source_name(wanted, [*taken, *new_names.values()])
    renamed = {new_names[wanted]: source for wanted, source in sources.items()}
    sections["The sensors. The robot stops unless every one publishes"] = _sensor_section(renamed)
    if zones:
        sections["Nav2's zones, switched off"] = with_sources_renamed(zones, new_names)
    return sections


def _with_dependent_defaults(settings: dict[str, Setting]) -> dict[str, Setting | None]:
    """Add the defaults that depend on other settings. None marks a parameter that is to be left out."""
    given: dict[str, Setting | None] = dict(settings)
    if "footprint" in given:
        given["robot_radius"] = None
    if "drive" in settings and settings["drive"].value == "ackermann":
        given |= {name: given.get(name, default) if default else None for name, default in CAR.items()}
    if "max_speed" in settings:
        speed = min(settings["max_speed"].value, _CAUTIOUS_REVERSE_SPEED)
        given.setdefault("max_reverse_speed", Setting(speed, TO_CHECK))
    if "max_accel" in settings:
        deceleration = min(settings["max_accel"].value, _CAUTIOUS_ACCELERATION)
        given.setdefault("max_decel", Setting(deceleration, TO_CHECK))
    return given


def _sensor_section(sources: dict[str, dict[str, Setting]]) -> dict[str, Setting]:
    """The list of `sources` and the settings of each, with defaults for what they lack."""
    names = list(sources)
    section = {"observation_sources": Setting(names, sources[names[0]]["topic"].origin)}
    for name, source in sources.items():
        defaults = {"timeout": Setting(0.5, TO_CHECK)}
        if source["type"].value in ("pointcloud", "depth_image"):
            defaults |= HEIGHTS
        section |= {f"{name}.{key}": source.get(key) or defaults[key] for key in source | defaults}
    return section


def with_sources_renamed(settings: dict[str, Setting], names: Mapping[str, str]) -> dict[str, Setting]:
    """A copy of `settings` in which each zone's sources_names are renamed. `names` maps old names to new ones."""
    values = {name: setting.value for name, setting in settings.items()}
    return settings | {
        name: setting._replace(value=[names.get(source, source) for source in listed_names(values, name)])
        for name, setting in settings.items()
        if name.endswith(".sources_names")
    }


def file_text(comments: Iterable[str], sections: Sections) -> str:
    """The text of a parameter file that starts with `comments`. Each value has its origin beside it."""
    lines = []
    for comment in comments:
        lines += textwrap.wrap(printable(comment), _COMMENT_WIDTH, initial_indent="# ", subsequent_indent="#   ")
    lines += ["", "/**/safety_filter_node:", "  ros__parameters:"]
    blocks = [
        "\n".join([f"    # {title}.", *(_line(name, setting) for name, setting in section.items())])
        for title, section in sections.items()
    ]
    return "\n".join([*lines, "\n\n".join(blocks)])


def _line(name: str, setting: Setting) -> str:
    entry = f"{name}: {to_yaml(setting.value)}"
    return f"    {entry:<{_SETTING_WIDTH}}  # {printable(setting.origin)}"
