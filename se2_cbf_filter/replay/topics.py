"""Chooses which of a bag's topics play which part."""

from __future__ import annotations

import contextlib
from collections import defaultdict
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from ..errors import InvalidInput
from ..inputs.sources import SOURCES
from ..inputs.sources.cloud_fields import cloud_records
from ..inputs.speed_limit import SpeedLimitInput
from ..inputs.watchdog import BAD_MESSAGE
from ..parameters.sources import SENSOR_TYPES
from ..parameters.table import Values
from .bag import Bag

ACKERMANN = "ackermann_msgs/msg/AckermannDriveStamped"

_COMMANDS = ("geometry_msgs/msg/Twist", "geometry_msgs/msg/TwistStamped", ACKERMANN)
_ODOMETRY = ("nav_msgs/msg/Odometry",)
_TRANSFORMS = ("tf2_msgs/msg/TFMessage", "tf/msg/tfMessage")
_CAMERA_INFO = "sensor_msgs/msg/CameraInfo"
_DEPTH_ENCODINGS = ("16UC1", "32FC1")
_OBSTACLES = tuple(dict.fromkeys(source.message_type for source in SOURCES.values()))
_ONLY_IF_NAMED = ("markers", "occupancy_grid")  # Most markers are decoration, and most grids no keep-out mask.
_OTHER_INPUTS = {  # the types of message, by the parameter that names the topic
    "footprint_topic": ("geometry_msgs/msg/Polygon", "geometry_msgs/msg/PolygonStamped"),
    "speed_limit_topic": (SpeedLimitInput.message_type,),
    "override_topic": ("std_msgs/msg/Bool",),
}
_BASE_FRAMES = ("base_link", "base_footprint", "base")
_COMMAND_MESSAGES = 20_000  # in which every driver is taken to appear
_CLOUD_MESSAGES = 5  # in which a cloud is taken to show whether it is flat
_FLAT = 0.01  # m of height within which a cloud that was made from a scan lies
TF_MESSAGES = 3000  # in which every link is taken to appear


class Choices(NamedTuple):
    """The topics that the user names."""

    command: str | None = None
    odometry: str | None = None
    obstacles: Sequence[str] = ()


class Topics(NamedTuple):
    command: str | None  # the driver's
    base_command: str | None  # the one that the base obeyed: another, if a filter was running
    odometry: str | None
    odometry_link: tuple[str, str] | None  # the parent and child in TF that stand in for a missing odometry
    sources: dict[str, str]  # the type of source, by topic
    transforms: list[str]
    unused: list[str]  # topics that could have been sources
    unplaced: dict[str, str]  # by topic, the frame of each sensor that the bag's TF does not put on the base
    camera_infos: dict[str, str]  # the CameraInfo's topic, by that of a depth image
    base_frame: str
    other_inputs: dict[str, str]  # by parameter: the topic of the outline, the speed limit or the override, or ""

    @property
    def all(self) -> list[str]:
        named = [
            self.command,
            self.base_command,
            self.odometry,
            *self.sources,
            *self.camera_infos.values(),
            *self.transforms,
            *self.other_inputs.values(),
        ]
        return list(dict.fromkeys(filter(None, named)))


def choose_topics(bag: Bag, given: Values, choices: Choices) -> Topics:
    """Those that the user names; else those that the parameters `given` name; else by type. Any may be missing."""
    output = given.get("cmd_vel_topic", "cmd_vel")
    hints = [given.get("nominal_topic", "cmd_vel_nominal"), output, "cmd_vel"]
    command = _pick(bag, "--command", _COMMANDS, choices.command, hints + _multiplexed(bag, bag.topics_of(_COMMANDS)))
    base_command = None if choices.command else _hinted(bag.topics_of(_COMMANDS), [output])
    odometry = _pick(bag, "--odom", _ODOMETRY, choices.odometry, [given.get("odom_topic", "odom"), "odom"])
    transforms = bag.topics_of(_TRANSFORMS)
    parents = _parents(bag, transforms)
    link = None if odometry else _odometry_link(parents)
    bases = [link[1]] if link else [each.child_frame_id.lstrip("/") for _, _, each in bag.first([odometry or ""], 1)]
    kinds = {topic: kind for topic in bag.topics_of(_OBSTACLES) if (kind := _kind_of(bag, topic))}
    named = [_named(bag, _OBSTACLES, topic) for topic in choices.obstacles]
    if pictures := [topic for topic in named if topic not in kinds]:
        raise InvalidInput(f"{bag.path}: {pictures[0]} is no depth image, whose encoding is 16UC1 or 32FC1")
    in_file = [absolute(given.get(f"{name}.topic", name)) for name in given.get("observation_sources", ())]
    chosen = named or [topic for topic in in_file if topic in kinds]
    sensors = [topic for topic, kind in kinds.items() if kind in SENSOR_TYPES]
    frames = {topic: each.header.frame_id.lstrip("/") for topic in sensors for _, _, each in bag.first([topic], 1)}
    on_base = {t: frame for t, frame in frames.items() if _is_on_base(frame, parents, bases)}
    infos = _camera_infos(bag, {t: frame for t, frame in frames.items() if kinds[t] == "depth_image"}, given)
    uncalibrated = [topic for topic, kind in kinds.items() if kind == "depth_image" and topic not in infos]
    if lacking := [topic for topic in chosen if topic in uncalibrated]:
        raise InvalidInput(f"{bag.path}: the depth image on {lacking[0]} has no {_CAMERA_INFO}; record that too")
    usable = {topic: frame for topic, frame in on_base.items() if topic not in uncalibrated}
    chosen = chosen or _sources(bag, kinds, usable, given.get("scan_topic", "scan"))
    unplaced = {topic: frame for topic, frame in frames.items() if topic not in on_base}
    unplaced = {topic: frame for topic, frame in unplaced.items() if topic in chosen or not chosen}
    unused = [topic for topic, kind in kinds.items() if topic not in chosen and kind not in _ONLY_IF_NAMED]
    unused = [f"{topic} (for want of a CameraInfo)" if topic in uncalibrated else topic for topic in unused]
    sources = {topic: kinds[topic] for topic in chosen}
    infos, base = {topic: info for topic, info in infos.items() if topic in chosen}, [*bases, _BASE_FRAMES[0]][0]
    base_command = base_command or command
    others = _other_inputs(bag, given)
    return Topics(command, base_command, odometry, link, sources, transforms, unused, unplaced, infos, base, others)


def refuse_incomplete(bag: Bag, topics: Topics) -> None:
    """Raise if the filter has nothing to run on."""
    if not topics.odometry and not topics.odometry_link:
        raise _none_of(bag, _ODOMETRY, ", and no TF from odom to the base")
    if not topics.sources and topics.unplaced:
        raise InvalidInput(f"{bag.path}: no sensor can be used. {' '.join(unplaced_notes(bag, topics))}")
    if not topics.sources and topics.unused:
        raise InvalidInput(f"{bag.path}: no sensor can be used. Not used: {', '.join(topics.unused)}")
    if not topics.sources:
        raise _none_of(bag, _OBSTACLES, "")


def unplaced_notes(bag: Bag, topics: Topics) -> list[str]:
    """What to do about each sensor whose place the bag does not give."""
    by_hand = ", or set `laser_from_tf` to false and `laser_pose` to the laser's x, y and yaw on the base"
    return [
        f"No TF in the bag puts '{frame}', the frame of {topic}, on the base. Record /tf_static and /tf"
        f"{by_hand if bag.types[topic] == SOURCES['scan'].message_type else ''}."
        for topic, frame in topics.unplaced.items()
    ]


def absolute(topic: str) -> str:
    return "/" + topic.lstrip("/")


def _other_inputs(bag: Bag, given: Values) -> dict[str, str]:
    """Only those that the parameters name are replayed."""
    found = {}
    for parameter, types in _OTHER_INPUTS.items():
        topic = absolute(given.get(parameter, ""))
        found[parameter] = topic if bag.types.get(topic) in types else ""
    return found


def _pick(bag: Bag, option: str, types: Collection[str], named: str | None, hints: Sequence[str]) -> str | None:
    return _named(bag, types, named) if named else _one_of(bag, option, bag.topics_of(types), hints)


def _multiplexed(bag: Bag, candidates: list[str]) -> list[str]:
    """The output of a multiplexer, if there is one: the only topic that repeats commands of each of the others."""
    sent: dict[str, set[tuple[float, ...]]] = defaultdict(set)
    for topic, _, message in bag.first(candidates, _COMMAND_MESSAGES) if len(candidates) > 2 else ():
        if bag.types[topic] == ACKERMANN:
            numbers: tuple[float, ...] = message.drive.speed, message.drive.steering_angle
        else:
            twist = getattr(message, "twist", message)
            numbers = twist.linear.x, twist.linear.y, twist.angular.z
        if any(numbers):
            sent[topic].add(numbers)
    outputs = [topic for topic, own in sent.items() if all(own & other for other in sent.values())]
    return outputs if len(outputs) == 1 else []


def _named(bag: Bag, types: Collection[str], topic: str) -> str:
    if bag.types.get(absolute(topic)) not in types:
        raise _none_of(bag, types, f" on {topic}")
    return absolute(topic)


def _one_of(bag: Bag, option: str, candidates: list[str], hints: Sequence[str]) -> str | None:
    if len(candidates) <= 1:
        return next(iter(candidates), None)
    if hinted := _hinted(candidates, hints):
        return hinted
    raise InvalidInput(f"{bag.path}: {', '.join(candidates)} are all possible; choose with {option} TOPIC")


def _hinted(candidates: list[str], hints: Sequence[str]) -> str | None:
    """The first that has a hint's name; failing that, the only one that has it in some namespace."""
    exact = [absolute(hint) for hint in hints if absolute(hint) in candidates]
    within = [[topic for topic in candidates if topic.endswith(absolute(hint))] for hint in hints]
    return next(iter(exact + [topics[0] for topics in within if len(topics) == 1]), None)


def _none_of(bag: Bag, types: Collection[str], where: str) -> InvalidInput:
    for topic, kind in bag.undefined.items():
        if kind in types:
            return InvalidInput(
                f"{bag.path}: {topic} holds {kind}, but the bag has no definition of that type, as none from before"
                f" Iron has. Source a ROS installation that has {kind.partition('/')[0]}, and try again"
            )
    kinds = bag.types | {topic: f"{kind}, with no definition" for topic, kind in bag.undefined.items()}
    held = ", ".join(f"{topic} ({kind})" for topic, kind in sorted(kinds.items())) or "no topic that can be read"
    also = "".join(f". {note[0].upper()}{note[1:].rstrip('.')}" for note in (*bag.notes, bag.damage) if note)
    return InvalidInput(f"{bag.path}: no messages of type {' or '.join(types)}{where}. It holds {held}{also}")


def _kind_of(bag: Bag, topic: str) -> str | None:
    """A PointCloud2 is an ellipse table if it has the semi-axes' columns. A colour image is no source."""
    if bag.types[topic] == "sensor_msgs/msg/Image":
        return "depth_image" if any(each.encoding in _DEPTH_ENCODINGS for _, _, each in bag.first([topic], 1)) else None
    if bag.types[topic] == SOURCES["ellipses"].message_type:
        columns = {field.name for _, _, message in bag.first([topic], 1) for field in message.fields}
        return "ellipses" if {"a", "b"} <= columns else "pointcloud"
    return next(kind for kind, source in SOURCES.items() if source.message_type == bag.types[topic])


def _camera_infos(bag: Bag, frames: dict[str, str], given: Values) -> dict[str, str]:
    """For the depth images in `frames`: the one that the parameters name, that beside it, or one in its frame."""
    recorded = {
        topic: message.header.frame_id.lstrip("/")
        for topic in bag.topics_of([_CAMERA_INFO])
        for _, _, message in bag.first([topic], 1)
    }
    named = {
        absolute(given.get(f"{name}.topic", name)): absolute(given.get(f"{name}.info_topic", ""))
        for name in given.get("observation_sources", ())
    }
    found = {}
    for topic, frame in frames.items():
        wanted = [named.get(topic), f"{topic.rpartition('/')[0]}/camera_info"]
        if infos := [info for info in wanted if info in recorded] or [
            info for info in recorded if recorded[info] == frame
        ]:
            found[topic] = str(infos[0])
    return found


def _sources(bag: Bag, kinds: dict[str, str], on_base: dict[str, str], hint: str) -> list[str]:
    """Every sensor on the base, once; but with no laser, tracks come first. Most markers are decoration."""
    by_frame: dict[str, list[str]] = defaultdict(list)
    for topic, frame in on_base.items():
        by_frame[frame].append(topic)
    scans = [topic for topic, kind in kinds.items() if kind == "scan"]
    tracks = [topic for topic, kind in kinds.items() if kind not in (*SENSOR_TYPES, *_ONLY_IF_NAMED)]
    groups = list(by_frame.values())
    if scans and not any(topic in scans for topics in groups for topic in topics):
        groups.append(scans)  # placed by laser_pose, or else the replay says that TF lacks it
    elif not scans and (tracks or not groups):
        groups = [tracks or [topic for topic, kind in kinds.items() if kind == "markers"]]
    chosen: list[str | None] = []
    for topics in groups:
        ranges = [topic for topic in topics if kinds[topic] == "range"]
        others = {topic: kinds[topic] for topic in topics if topic not in ranges}
        chosen += [_one_of(bag, "--obstacles", _most_complete(bag, others), [hint]), *ranges]
    return sorted(filter(None, chosen))


def _most_complete(bag: Bag, kinds: dict[str, str]) -> list[str]:
    """Of the topics of one sensor, with their types of source, those that show the most.

    A depth image shows as much as its cloud, and costs less. The scan that a 3-D lidar publishes beside its cloud is
    only one ring, which may look upwards. A flat cloud was made from the scan, and has lost the beams with no return.
    """
    images = [topic for topic, kind in kinds.items() if kind == "depth_image"]
    clouds = [topic for topic, kind in kinds.items() if kind == "pointcloud" and _is_3d_sensor(bag, topic)]
    scans = [topic for topic, kind in kinds.items() if kind == "scan"]
    return images or clouds or scans or list(kinds)


def _is_3d_sensor(bag: Bag, topic: str) -> bool:
    """Whether a cloud has points at several heights, in a frame that says where its sensor is."""
    for _, _, message in bag.first([topic], _CLOUD_MESSAGES):
        if message.header.frame_id.rpartition("/")[2] in _BASE_FRAMES:
            return False
        with contextlib.suppress(*BAD_MESSAGE):  # An empty or malformed cloud shows nothing.
            heights = cloud_records(message, ("x", "y", "z"), required=3)["z"]
            if np.ptp(heights[np.isfinite(heights)]) > _FLAT:
                return True
    return False


def _parents(bag: Bag, transforms: list[str]) -> dict[str, str]:
    """The TF tree: each frame's parent."""
    return {
        link.child_frame_id.lstrip("/"): link.header.frame_id.lstrip("/")
        for topic in transforms
        for _, _, message in bag.first([topic], TF_MESSAGES)
        for link in message.transforms
    }


def _is_on_base(frame: str, parents: dict[str, str], bases: list[str]) -> bool:
    """Some drivers hang base_footprint below base_link, and give the odometry for the former."""
    for _ in range(len(parents) + 1):
        if frame in bases or frame.rpartition("/")[2] in _BASE_FRAMES:
            return True
        frame = parents.get(frame, frame)
    return False


def _odometry_link(parents: dict[str, str]) -> tuple[str, str] | None:
    """The link from a frame outside the robot to its base, or else the only one that leaves `odom`."""
    links = [(parent, child) for child, parent in parents.items() if not _is_on_base(parent, parents, [])]
    to_base = [[link for link in links if link[1].rpartition("/")[2] == name] for name in _BASE_FRAMES]
    candidates = next(filter(None, to_base), [link for link in links if "odom" in link[0]])
    return candidates[0] if len(candidates) == 1 else None
