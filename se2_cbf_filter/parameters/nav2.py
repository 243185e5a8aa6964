"""Reads the settings that the filter can take over from a Nav2 parameter file, of any ROS distribution.

The accelerations are not taken over. They limit what Nav2 asks for, and say nothing of what the base can do.
"""

from __future__ import annotations

import fnmatch
import math
import re
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import NamedTuple

from .._files import Field
from ..errors import InvalidInput
from .files import NAV2_NODES, parameter_fields, value_of
from .filter import filter_parameters, footprint_from
from .sources import exclusion_zone_parameters, source_name
from .table import NAV2_SPEEDS, Parameter, Setting, cleaned
from .template import HEIGHTS, TO_CHECK
from .zones import POLYGONS, zone_parameters, zones_from

# The filter's type for each type of source that the Collision Monitor or a costmap has, in lower case.
_SOURCE_TYPES = {
    "scan": "scan",
    "laserscan": "scan",
    "pointcloud": "pointcloud",
    "pointcloud2": "pointcloud",
    "range": "range",
}
# The keys of a source that are read. Any other is named in a note.
_READ_OF_ANY_SOURCE = ("type", "data_type", "topic", "enabled", "marking", "exclusion_zones")
_READ_OF_A_CLOUD = ("sensor_frame", "min_height", "max_height", "min_obstacle_height", "max_obstacle_height")
_COSTMAPS = ("local_costmap", "global_costmap")  # in the order in which they are searched
_DEFAULT_PADDING = 0.01  # m, a costmap's default footprint_padding
_WHEELBASE_SHARE = 0.5  # of the turning radius. It gives a usual steering angle of 27 degrees.


class Nav2(NamedTuple):
    """What a Nav2 parameter file says about the robot.

    Attributes:
        settings: by the name of the filter's parameter. Those of a zone have dotted names.
        sources: by the source's name, its settings such as type, topic and exclusion_zones.
        monitored: whether the sources are those of the Collision Monitor, and not those of a costmap.
        notes: sentences for the user on what was not copied, and on what must be checked.
    """

    settings: dict[str, Setting]
    sources: dict[str, dict[str, Setting]]
    monitored: bool
    notes: list[str]


def read_nav2(path: Path) -> Nav2:
    """Read a Nav2 parameter file, or raise `InvalidInput` with the line that is wrong."""
    file = _File(path)
    notes = ["Nav2's accelerations are caps on its commands, not the brakes, and were not copied."]
    settings = _outline(file, notes) | _topics(file) | _motion(file)
    monitor_sources = _monitor_sources(file, notes)
    settings |= _zones(file, monitor_sources, notes) | _exclusion_zones(file, monitor_sources)
    sources = monitor_sources or _costmap_sources(file, notes)
    return Nav2(settings, sources, bool(monitor_sources), _base_frame_notes(file, settings) + notes)


class _File:
    """The fields of a Nav2 parameter file, by node.

    If a key is repeated, the last one counts, as it does for Nav2. A value is parsed only when it is asked for, so
    a value that the filter does not need cannot cause an error.
    """

    def __init__(self, path: Path) -> None:
        self._nodes: dict[str, dict[str, Field]] = {}
        for node, name, field in parameter_fields(path):
            if field.node.value not in ("", []):
                self._nodes.setdefault(node.split("/")[-1], {})[name] = field
        if not set(NAV2_NODES) & set(self._nodes):
            raise InvalidInput(f"{path}: is no Nav2 parameter file; it has none of {', '.join(NAV2_NODES)}")

    def node(self, name: str) -> dict[str, Field]:
        """The fields of one node by their dotted names. Its own section wins over the wildcards that match it."""
        patterns = [*(each for each in self._nodes if "*" in each and fnmatch.fnmatchcase(name, each)), name]
        return {key: field for pattern in patterns for key, field in self._nodes.get(pattern, {}).items()}

    def first(self, name: str, nodes: Iterable[str]) -> tuple[Field, str] | None:
        """The field `name` of the first of `nodes` that has it, and words that say where it is. None if none has."""
        for node in nodes:
            fields = self.node(node)
            if name in fields:
                return fields[name], f"{node} {name}"
        return None

    def controllers(self, names: Iterable[str]) -> list[tuple[Field, str]]:
        """The fields that have one of `names` in the controller plugins in use, each with its dotted name."""
        server = self.node("controller_server")
        plugins = _names(server.get("controller_plugins"))
        found = [(field, key) for key, field in server.items() if key.rpartition(".")[2] in names]
        return [(field, key) for field, key in found if not plugins or key.partition(".")[0] in plugins]


def _copied_setting(name: str, value: object, field: Field, place: str) -> dict[str, Setting]:
    """Check `value` for the filter's parameter `name`, and return it as the only entry of a dictionary.

    Args:
        field: where the value came from. An error names its line.
        place: the same in words, for the comment in the new file.
    """
    (parameter,) = (parameter for parameter in filter_parameters({}) if parameter.name == name)
    with field.blamed():
        return {name: Setting(parameter.clean(value), f"copied from {place}")}


def _outline(file: _File, notes: list[str]) -> dict[str, Setting]:
    """The footprint or the radius of the first costmap that has one, with its padding."""
    for node in _COSTMAPS:
        costmap = file.node(node)
        for name in ("footprint", "robot_radius"):
            if (field := costmap.get(name)) is None:
                continue
            found = _copied_setting(name, value_of(field), field, f"{node} {name}")
            with field.blamed():
                if footprint_from({name: found[name].value}) is None:
                    continue
            found["footprint_padding"] = Setting(_DEFAULT_PADDING, "copied from Nav2's default")
            if (field := costmap.get("footprint_padding")) is not None:
                found |= _copied_setting(
                    "footprint_padding", max(field.number(), 0.0), field, f"{node} footprint_padding"
                )
            try:
                footprint_from({name: setting.value for name, setting in found.items()})
            except InvalidInput as error:
                notes.append(f"Not copied: {error}.")
                del found["footprint_padding"]
            return found
    return {}


def _topics(file: _File) -> dict[str, Setting]:
    """The topics of the odometry and of the final commands, and whether commands are stamped."""
    found: dict[str, Setting] = {}
    if odometry := file.first("odom_topic", ["controller_server", "velocity_smoother", "bt_navigator"]):
        found |= _copied_setting("odom_topic", _topic(odometry[0]), *odometry)
    if output := file.first("cmd_vel_out_topic", ["collision_monitor"]):
        found |= _copied_setting("cmd_vel_topic", _topic(output[0]), *output)
    if stamped := file.first("enable_stamped_cmd_vel", reversed(NAV2_NODES)):
        for name in ("stamped_input", "stamped_output"):
            found |= _copied_setting(name, value_of(stamped[0]), *stamped)
    return found


def _motion(file: _File) -> dict[str, Setting]:
    """The speed limits, and the kind of drive."""
    found = _controller_speeds(file) | _smoother_speeds(file)
    lateral = found.pop("max_lateral_speed", None)
    model, origin = _motion_model(file)
    if lateral and ("omni" in model or not model):
        return found | {"drive": Setting("holonomic", origin or lateral.origin), "max_lateral_speed": lateral}
    if "ackermann" in model:
        return found | {"drive": Setting("ackermann", origin)} | _steering(file)
    if origin or found:
        drive = "holonomic" if "omni" in model else "unicycle"
        found["drive"] = Setting(drive, origin or "copied from Nav2, which has no sideways speed")
    return found


def _controller_speeds(file: _File) -> dict[str, Setting]:
    """The highest speed limits of any controller.

    A limit of zero is left out, since the recovery behaviours reverse even if no controller does.
    The rate for turning on the spot comes first, so that any true limit on the yaw rate replaces it.
    """
    found: dict[str, Setting] = {}
    for name, nav2_names in [("max_yaw_rate", ("rotate_to_heading_angular_vel",)), *NAV2_SPEEDS.items()]:
        highest = None
        for field, key in file.controllers(nav2_names):
            speed = -field.number() if "min" in field.name else field.number()  # Nav2's reverse speeds are negative.
            if speed > (highest[0] if highest else 0):
                highest = speed, field, key
        if highest:
            found |= _copied_setting(name, *highest)
    return found


def _smoother_speeds(file: _File) -> dict[str, Setting]:
    """The speed limits of the velocity smoother. It comes after the controllers, so its limits win.

    Its lists have 3 or 6 axes. In both, x and y come first and the yaw rate comes last.
    """
    found: dict[str, Setting] = {}
    for key, sign, axes in (
        ("max_velocity", 1, {"max_speed": 0, "max_lateral_speed": 1, "max_yaw_rate": -1}),
        ("min_velocity", -1, {"max_reverse_speed": 0}),
    ):
        if given := file.first(key, ["velocity_smoother"]):
            field, place = given
            limits = field.numbers(6 if len(field.items()) == 6 else 3)
            for name, axis in axes.items():
                if sign * limits[axis] > 0:
                    found |= _copied_setting(name, abs(limits[axis]), field, place)
    return found


def _motion_model(file: _File) -> tuple[str, str]:
    """MPPI's motion model in lower case, and words that say where it came from. Both are "" without MPPI.

    From ROS Lyrical on, `motion_model` is the name of a plugin, and that plugin's type says which model it is.
    """
    for field, key in file.controllers(["motion_model"]):
        plugin = file.node("controller_server").get(f"{key.rpartition('.')[0]}.{field.text()}.plugin", field)
        return plugin.text().lower(), f"copied from {key}"
    if file.controllers(["vx_max", "vy_max"]):
        return "diffdrive", "copied from MPPI's default"
    return "", ""


def _steering(file: _File) -> dict[str, Setting]:
    """Guess a wheelbase and a steering angle that give MPPI's turning radius, which is all that Nav2 knows."""
    for field, key in file.controllers(["min_turning_r"]):
        origin = f"{TO_CHECK}: a guess that gives the turning radius of {key}"
        wheelbase = _copied_setting("wheelbase", _WHEELBASE_SHARE * field.number(), field, key)["wheelbase"].value
        return {
            "wheelbase": Setting(wheelbase, origin),
            "max_steering_angle": Setting(round(math.atan(_WHEELBASE_SHARE), 3), origin),
        }
    return {}


def _monitor_sources(file: _File, notes: list[str]) -> dict[str, dict[str, Setting]]:
    """The sources of the Collision Monitor. What is not copied is added to `notes`."""
    monitor = file.node("collision_monitor")
    sources = dict[str, dict[str, Setting]]()
    for name in _names(monitor.get("observation_sources")):
        _add_source(sources, name, _fields_under(monitor, name), "collision_monitor", "scan", notes)
    if sources and "source_timeout" in monitor:
        timeout = monitor["source_timeout"].text()
        notes.append(f"Not copied: collision_monitor's source_timeout of {timeout}. Check each source's timeout.")
    return sources


def _costmap_sources(file: _File, notes: list[str]) -> dict[str, dict[str, Setting]]:
    """The sources of the first costmap that has any. What is not copied is added to `notes`."""
    sources: dict[str, dict[str, Setting]] = {}
    for node in _COSTMAPS:
        costmap = file.node(node)
        layers = [key.partition(".")[0] for key in costmap if key.endswith(".observation_sources")]
        for plugin in _names(costmap.get("plugins")) or layers:
            layer = _fields_under(costmap, plugin)
            if _is_on(layer, "enabled"):
                for name in _names(layer.get("observation_sources")):
                    _add_source(sources, name, _fields_under(layer, name), f"{node} {plugin}", name, notes)
                for field in layer["topics"].items() if "topics" in layer else ():  # A RangeSensorLayer has these.
                    source = _source("range", _topic(field), f"copied from {node} {plugin}")
                    sources[source_name(_topic(field), sources)] = source
        if sources:
            break
    return sources


def _add_source(
    sources: dict[str, dict[str, Setting]],
    name: str,
    given: dict[str, Field],
    place: str,
    default_topic: str,
    notes: list[str],
) -> None:
    """Add one of Nav2's sources to `sources`, or add the reason why it is left out to `notes`.

    Args:
        name: Nav2's name for the source.
        given: its fields.
        place: words that say where in the file it is.
        default_topic: "scan" in the Collision Monitor, and the source's own name in a costmap.
    """
    nav2_type = next((given[key].text() for key in ("type", "data_type") if key in given), "scan")
    topic = _topic(given["topic"]) if "topic" in given else default_topic
    kind = _SOURCE_TYPES.get(nav2_type.lower())
    if not _is_on(given, "enabled") or not _is_on(given, "marking"):
        notes.append(f"Not copied: the source {name}, which is switched off in {place}.")
    elif kind is None:
        notes.append(f"Not copied: the source {name}, since the filter has no type {nav2_type}.")
    elif any(source["topic"].value == topic for source in sources.values()):
        notes.append(f"Not copied: the source {name} in {place}, since another has its topic {topic}.")
    else:
        origin = f"copied from {place}"
        source = _source(kind, topic, origin)
        read: tuple[str, ...] = _READ_OF_ANY_SOURCE
        if kind == "pointcloud":
            source |= _heights(given)
            read += _READ_OF_A_CLOUD
        if dropped := [key for key in given if key not in read]:
            notes.append(f"Not copied from the source {name} in {place}: {', '.join(dropped)}.")
        if kind == "pointcloud" and "sensor_frame" in given and (frame := given["sensor_frame"].text()):
            source["sensor_frame"] = Setting(frame, origin)
        if zones := _names(given.get("exclusion_zones")):
            source["exclusion_zones"] = Setting(zones, origin)
        sources[source_name(name, sources)] = source


def _heights(given: dict[str, Field]) -> dict[str, Setting]:
    """The filter's heights for a cloud, marked to be checked, with Nav2's values in the comment.

    Nav2's heights are not copied, since they only cut the cloud by z and the filter's mean something else.
    Its `min_height` tells obstacles from the ground, so a value of 0 would make the floor an obstacle.
    Its `max_height` is the robot's height, so a lower value would let the robot drive into a table top.
    """
    found = {}
    if field := given.get("min_height") or given.get("min_obstacle_height"):
        default = HEIGHTS["min_height"]
        origin = f"{default.origin}. Nav2's {field.number():g} only cuts by z"
        found["min_height"] = Setting(default.value, origin)
    if field := given.get("max_height") or given.get("max_obstacle_height"):
        default = HEIGHTS["max_height"]
        origin = f"{default.origin}, with its load. Nav2's {field.number():g} only cuts by z"
        found["max_height"] = Setting(max(default.value, field.number()), origin)
    return found


def _zones(file: _File, sources: Collection[str], notes: list[str]) -> dict[str, Setting]:
    """The zones of the Collision Monitor, switched off. One that the filter would refuse is named in `notes`."""
    monitor = file.node("collision_monitor")
    found = dict[str, Setting]()
    names = []
    for name in _names(monitor.get(POLYGONS.name)):
        given = _fields_under(monitor, name)
        if "action_type" in given and given["action_type"].text() == "approach":
            notes.append(f"Not copied: the approach zone {name}, since the filter does that work itself.")
            continue
        zone = _zone_settings(monitor, name, zone_parameters(name))
        values = {key: setting.value for key, setting in zone.items()} | {f"{name}.enabled": True}
        values |= {POLYGONS.name: [name], "observation_sources": list(sources) or ["scan"]}
        try:
            zones_from(cleaned(filter_parameters(values), values))
        except InvalidInput as error:
            notes.append(f"Not copied: the zone {name}. {error}.")
            continue
        found |= zone
        names.append(name)
    return {POLYGONS.name: Setting(names, "copied from collision_monitor"), **found} if names else {}


def _exclusion_zones(file: _File, sources: dict[str, dict[str, Setting]]) -> dict[str, Setting]:
    """The settings of the exclusion zones that `sources` name, switched off."""
    monitor = file.node("collision_monitor")
    found = dict[str, Setting]()
    for source in sources.values():
        for name in source["exclusion_zones"].value if "exclusion_zones" in source else ():
            found |= _zone_settings(monitor, name, exclusion_zone_parameters(name))
    return found


def _zone_settings(monitor: dict[str, Field], name: str, table: Iterable[Parameter]) -> dict[str, Setting]:
    """The values that the Collision Monitor gives for the parameters in `table`, with the zone `name` switched off."""
    found = {f"{name}.enabled": Setting(False, f"{TO_CHECK}: true switches the zone on")}
    for parameter in table:
        if (field := monitor.get(parameter.name)) is not None and parameter.name not in found:
            with field.blamed():
                found[parameter.name] = Setting(parameter.clean(value_of(field)), "copied from collision_monitor")
    return found


def _base_frame_notes(file: _File, settings: dict[str, Setting]) -> list[str]:
    """A note that names Nav2's base frames, since the filter uses the odometry's child frame, which may differ."""
    frames = []
    if outline := settings.get("footprint") or settings.get("robot_radius"):
        costmap = file.node("local_costmap" if "local_costmap" in outline.origin else "global_costmap")
        frame = costmap["robot_base_frame"].text() if "robot_base_frame" in costmap else "base_link"
        frames.append(f"the outline in the frame {frame}")
    if any(name.endswith(".enabled") for name in settings):
        monitor = file.node("collision_monitor")
        frame = monitor["base_frame_id"].text() if "base_frame_id" in monitor else "base_footprint"
        frames.append(f"the zones in the frame {frame}")
    advice = "The filter uses the odometry's child_frame_id: if that lies elsewhere seen from above, move the points."
    return [f"Nav2 gives {' and '.join(frames)}. {advice}"] if frames else []


def _source(kind: str, topic: str, origin: str) -> dict[str, Setting]:
    return {"type": Setting(kind, origin), "topic": Setting(topic, origin)}


def _fields_under(fields: dict[str, Field], prefix: str) -> dict[str, Field]:
    """The fields whose dotted names start with `prefix`, by the rest of their names."""
    return {key[len(prefix) + 1 :]: field for key, field in fields.items() if key.startswith(f"{prefix}.")}


def _names(field: Field | None) -> list[str]:
    """The names in a field, which is a list, or one string with spaces or commas between them."""
    if field is None:
        return []
    return [item.text() for item in field.items()] if field.is_list else field.text().replace(",", " ").split()


def _is_on(fields: dict[str, Field], name: str) -> bool:
    """Whether the switch `name` is on. Nav2's switches are on unless the file says otherwise."""
    return name not in fields or fields[name].text().lower() not in ("false", "no", "off")


def _topic(field: Field) -> str:
    """The topic in a field, checked.

    Nav2's launch files replace a leading <robot_namespace> by the namespace. It is removed here, since a relative
    name has the same effect.
    """
    topic = re.sub(r"^/?(<\w+>|\$\([^)]*\))/", "", field.text())
    if not re.fullmatch(r"(~?/)?[A-Za-z_]\w*(/[A-Za-z_]\w*)*", topic, re.ASCII):
        raise field.error(f"{field.name} must be the name of a topic, got {field.text()!r}")
    return topic
