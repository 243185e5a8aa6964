"""Takes what carries over from a Nav2 parameter file, of any distribution.

Its accelerations do not: they cap what Nav2 asks for, and say nothing of what the base can do.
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
from .sources import of_zone, source_name
from .table import NAV2_SPEEDS, Parameter, Setting, cleaned
from .template import HEIGHTS, TO_CHECK
from .zones import POLYGONS, zone_parameters, zones_from

_SOURCE_TYPES = {"scan": "scan", "laserscan": "scan", "pointcloud": "pointcloud", "pointcloud2": "pointcloud"}
_SOURCE_TYPES |= {"range": "range"}
_READ_OF_ANY_SOURCE = ("type", "data_type", "topic", "enabled", "marking", "exclusion_zones")
_READ_OF_A_CLOUD = ("sensor_frame", "min_height", "max_height", "min_obstacle_height", "max_obstacle_height")
_PADDING = 0.01  # m, the costmap's default


class Nav2(NamedTuple):
    settings: dict[str, Setting]  # those of a zone have dotted names
    sources: dict[str, dict[str, Setting]]  # by name: type, topic, a cloud's heights, and exclusion_zones
    monitored: bool  # the sources are the Collision Monitor's, and not a costmap's
    notes: list[str]


def read_nav2(path: Path) -> Nav2:
    file = _File(path)
    notes = ["Nav2's accelerations are caps on its commands, not the brakes, and were not copied."]
    settings = _outline(file, notes) | _topics(file) | _motion(file)
    monitors = _monitor_sources(file, notes)
    settings |= _zones(file, monitors, notes) | _exclusion_zones(file, monitors)
    sources = monitors or _costmap_sources(file, notes)
    return Nav2(settings, sources, bool(monitors), _base_frames(file, settings) + notes)


class _File:
    """Of a key that is repeated, the last counts, as it does for Nav2. A value is read only when it is asked for."""

    def __init__(self, path: Path) -> None:
        self._nodes: dict[str, dict[str, Field]] = {}
        for node, name, field in parameter_fields(path):
            if field.node.value not in ("", []):
                self._nodes.setdefault(node.split("/")[-1], {})[name] = field
        if not set(NAV2_NODES) & set(self._nodes):
            raise InvalidInput(f"{path}: is no Nav2 parameter file; it has none of {', '.join(NAV2_NODES)}")

    def node(self, name: str) -> dict[str, Field]:
        """Its own values, over those of the wildcards."""
        patterns = [*(each for each in self._nodes if "*" in each and fnmatch.fnmatchcase(name, each)), name]
        return {key: field for pattern in patterns for key, field in self._nodes.get(pattern, {}).items()}

    def first(self, name: str, nodes: Iterable[str]) -> tuple[Field, str] | None:
        """The field, and its place, in the first of `nodes` that has it."""
        return next(((self.node(node)[name], f"{node} {name}") for node in nodes if name in self.node(node)), None)

    def controllers(self, names: Iterable[str]) -> list[tuple[Field, str]]:
        """Each field of the controller plugins in use that has one of `names`, and its dotted name."""
        server = self.node("controller_server")
        plugins = _names(server.get("controller_plugins"))
        found = [(field, key) for key, field in server.items() if key.rpartition(".")[2] in names]
        return [(field, key) for field, key in found if not plugins or key.partition(".")[0] in plugins]


def _copied(name: str, value: object, field: Field, place: str) -> dict[str, Setting]:
    """`value` for the filter's parameter `name`, or an error with the line that it came from."""
    (parameter,) = (parameter for parameter in filter_parameters({}) if parameter.name == name)
    with field.blamed():
        return {name: Setting(parameter.clean(value), f"copied from {place}")}


def _outline(file: _File, notes: list[str]) -> dict[str, Setting]:
    for node in ("local_costmap", "global_costmap"):
        costmap = file.node(node)
        for name in ("footprint", "robot_radius"):
            if (field := costmap.get(name)) is None:
                continue
            found = _copied(name, value_of(field), field, f"{node} {name}")
            with field.blamed():
                if footprint_from({name: found[name].value}) is None:
                    continue
            found["footprint_padding"] = Setting(_PADDING, "copied from Nav2's default")
            if (field := costmap.get("footprint_padding")) is not None:
                found |= _copied("footprint_padding", max(field.number(), 0.0), field, f"{node} footprint_padding")
            try:
                footprint_from({name: setting.value for name, setting in found.items()})
            except InvalidInput as error:
                notes.append(f"Not copied: {error}.")
                del found["footprint_padding"]
            return found
    return {}


def _topics(file: _File) -> dict[str, Setting]:
    found: dict[str, Setting] = {}
    if odometry := file.first("odom_topic", ["controller_server", "velocity_smoother", "bt_navigator"]):
        found |= _copied("odom_topic", _topic(odometry[0]), *odometry)
    if output := file.first("cmd_vel_out_topic", ["collision_monitor"]):
        found |= _copied("cmd_vel_topic", _topic(output[0]), *output)
    if stamped := file.first("enable_stamped_cmd_vel", reversed(NAV2_NODES)):
        for name in ("stamped_input", "stamped_output"):
            found |= _copied(name, value_of(stamped[0]), *stamped)
    return found


def _motion(file: _File) -> dict[str, Setting]:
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
    """The highest of any controller. A zero is left out, since the recovery behaviours reverse regardless.

    The rate of turning on the spot counts only where no controller has a limit on the yaw rate.
    """
    found: dict[str, Setting] = {}
    for name, theirs in [("max_yaw_rate", ("rotate_to_heading_angular_vel",)), *NAV2_SPEEDS.items()]:
        speeds = [(field.number(), field, key) for field, key in file.controllers(theirs)]
        speeds = [(-speed if "min" in field.name else speed, field, key) for speed, field, key in speeds]
        if speeds and (highest := max(speeds, key=lambda each: each[0]))[0] > 0:
            found |= _copied(name, *highest)
    return found


def _smoother_speeds(file: _File) -> dict[str, Setting]:
    """The smoother comes after the controllers, so its limits win. They have 3 axes, or 6."""
    found: dict[str, Setting] = {}
    for key, sign, axes in (
        ("max_velocity", 1, {"max_speed": 0, "max_lateral_speed": 1, "max_yaw_rate": -1}),
        ("min_velocity", -1, {"max_reverse_speed": 0}),
    ):
        if given := file.first(key, ["velocity_smoother"]):
            limits = given[0].numbers(6 if len(given[0].items()) == 6 else 3)
            for name, axis in axes.items():
                if sign * limits[axis] > 0:
                    found |= _copied(name, abs(limits[axis]), *given)
    return found


def _motion_model(file: _File) -> tuple[str, str]:
    """MPPI's, in lower case, and where it stands. From Lyrical on, `motion_model` is the name of a plugin."""
    for field, key in file.controllers(["motion_model"]):
        plugin = file.node("controller_server").get(f"{key.rpartition('.')[0]}.{field.text()}.plugin", field)
        return plugin.text().lower(), f"copied from {key}"
    if file.controllers(["vx_max", "vy_max"]):
        return "diffdrive", "copied from MPPI's default"
    return "", ""


def _steering(file: _File) -> dict[str, Setting]:
    """Nav2 knows only the turning radius. A wheelbase of half of it means a usual steering angle, 27 degrees."""
    for field, key in file.controllers(["min_turning_r"]):
        origin = f"{TO_CHECK}: a guess that gives the turning radius of {key}"
        return {
            "wheelbase": Setting(_copied("wheelbase", field.number() / 2, field, key)["wheelbase"].value, origin),
            "max_steering_angle": Setting(round(math.atan(0.5), 3), origin),
        }
    return {}


def _monitor_sources(file: _File, notes: list[str]) -> dict[str, dict[str, Setting]]:
    monitor = file.node("collision_monitor")
    sources = dict[str, dict[str, Setting]]()
    for name in _names(monitor.get("observation_sources")):
        _add_source(sources, name, _under(monitor, name), "collision_monitor", "scan", notes)
    if sources and "source_timeout" in monitor:
        timeout = monitor["source_timeout"].text()
        notes.append(f"Not copied: collision_monitor's source_timeout of {timeout}. Check each source's timeout.")
    return sources


def _costmap_sources(file: _File, notes: list[str]) -> dict[str, dict[str, Setting]]:
    sources: dict[str, dict[str, Setting]] = {}
    for node in ("local_costmap", "global_costmap"):
        costmap = file.node(node)
        layers = [key.partition(".")[0] for key in costmap if key.endswith(".observation_sources")]
        for plugin in _names(costmap.get("plugins")) or layers:
            layer = _under(costmap, plugin)
            if _is_on(layer, "enabled"):
                for name in _names(layer.get("observation_sources")):
                    _add_source(sources, name, _under(layer, name), f"{node} {plugin}", name, notes)
                for field in layer["topics"].items() if "topics" in layer else ():  # a RangeSensorLayer
                    source = _source("range", _topic(field), f"copied from {node} {plugin}")
                    sources[source_name(_topic(field), sources)] = source
        if sources:
            break
    return sources


def _add_source(
    sources: dict[str, dict[str, Setting]], name: str, given: dict[str, Field], place: str, topic: str, notes: list[str]
) -> None:
    """`topic` is the default: "scan" in the Collision Monitor, and the source's own name in a costmap."""
    typed = next((given[key].text() for key in ("type", "data_type") if key in given), "scan")
    topic = _topic(given["topic"]) if "topic" in given else topic
    kind = _SOURCE_TYPES.get(typed.lower())
    if not _is_on(given, "enabled") or not _is_on(given, "marking"):
        notes.append(f"Not copied: the source {name}, which is switched off in {place}.")
    elif kind is None:
        notes.append(f"Not copied: the source {name}, since the filter has no type {typed}.")
    elif any(source["topic"].value == topic for source in sources.values()):
        notes.append(f"Not copied: the source {name} in {place}, since another has its topic {topic}.")
    else:
        source = _source(kind, topic, origin := f"copied from {place}")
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
    """The filter's heights for a cloud, marked to be checked, with Nav2's in the comment.

    Nav2's only cut the cloud by z. Here `min_height` tells obstacles from the ground, so a value of 0 makes the floor
    an obstacle. And `max_height` is the robot's height, so a lower value lets it drive into a table top.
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
    """The monitor's zones, switched off. One that the filter would refuse is left out, with the reason."""
    monitor = file.node("collision_monitor")
    found = dict[str, Setting]()
    names = []
    for name in _names(monitor.get(POLYGONS.name)):
        given = _under(monitor, name)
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
    """Those that `sources` name, switched off."""
    monitor = file.node("collision_monitor")
    found = dict[str, Setting]()
    for source in sources.values():
        for name in source["exclusion_zones"].value if "exclusion_zones" in source else ():
            found |= _zone_settings(monitor, name, of_zone(name))
    return found


def _zone_settings(monitor: dict[str, Field], name: str, table: Iterable[Parameter]) -> dict[str, Setting]:
    """What the monitor gives for the parameters in `table`, and the zone switched off."""
    found = {f"{name}.enabled": Setting(False, f"{TO_CHECK}: true switches the zone on")}
    for parameter in table:
        if (field := monitor.get(parameter.name)) is not None and parameter.name not in found:
            with field.blamed():
                found[parameter.name] = Setting(parameter.clean(value_of(field)), "copied from collision_monitor")
    return found


def _base_frames(file: _File, settings: dict[str, Setting]) -> list[str]:
    """The filter's base frame is the odometry's child, which may be another than Nav2's."""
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


def _under(fields: dict[str, Field], prefix: str) -> dict[str, Field]:
    return {key[len(prefix) + 1 :]: field for key, field in fields.items() if key.startswith(f"{prefix}.")}


def _names(field: Field | None) -> list[str]:
    """A list of names, or one text of them."""
    if field is None:
        return []
    return [item.text() for item in field.items()] if field.is_list else field.text().replace(",", " ").split()


def _is_on(fields: dict[str, Field], name: str) -> bool:
    return name not in fields or fields[name].text().lower() not in ("false", "no", "off")


def _topic(field: Field) -> str:
    """Nav2's launch files put the namespace in place of <robot_namespace>. A relative name does the same."""
    topic = re.sub(r"^/?(<\w+>|\$\([^)]*\))/", "", field.text())
    if not re.fullmatch(r"(~?/)?[A-Za-z_]\w*(/[A-Za-z_]\w*)*", topic, re.ASCII):
        raise field.error(f"{field.name} must be the name of a topic, got {field.text()!r}")
    return topic
