"""Chooses which of a bag's topics to use as the commands, the odometry and the sources of obstacles."""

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
_ONLY_IF_NAMED = ("markers", "occupancy_grid")  # Most markers are decoration, and most grids are not keep-out masks.
_OTHER_INPUTS = {  # the types of message, by the parameter that names the topic
    "footprint_topic": ("geometry_msgs/msg/Polygon", "geometry_msgs/msg/PolygonStamped"),
    "speed_limit_topic": (SpeedLimitInput.message_type,),
    "override_topic": ("std_msgs/msg/Bool",),
}
_BASE_FRAMES = ("base_link", "base_footprint", "base")
_FLAT = 0.01  # m. The heights in a cloud that was made from a scan differ by less.

# Only the start of a bag is searched. These are the numbers of messages that are read.
_COMMAND_MESSAGES = 20_000  # to find every driver
_CLOUD_MESSAGES = 5  # to find whether a cloud is flat
TF_MESSAGES = 3000  # to find every link of the TF tree


class Choices(NamedTuple):
    """The topics that the user names."""

    command: str | None = None
    odometry: str | None = None
    obstacles: Sequence[str] = ()


class Topics(NamedTuple):
    """The topics to use. Each starts with a slash, and is None if the bag has no such topic."""

    command: str | None  # the driver's commands
    base_command: str | None  # those that the base obeyed. They are the driver's unless a filter was running.
    odometry: str | None
    odometry_link: tuple[str, str] | None  # the parent and the child in TF that stand in for a missing odometry
    sources: dict[str, str]  # the type of source, by topic
    transforms: list[str]  # /tf and /tf_static
    unused: list[str]  # topics that could have been sources, as they are named to the user
    unplaced: dict[str, str]  # by topic, the frame of each sensor that the bag's TF does not put on the base
    camera_infos: dict[str, str]  # the CameraInfo's topic, by that of a depth image
    base_frame: str
    other_inputs: dict[str, str]  # by parameter: the topic of the outline, the speed limit or the override, or ""

    @property
    def all(self) -> list[str]:
        """Every topic that has to be read, once."""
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
    """Choose the topics to use. Any of them may be missing from the result.

    Args:
        bag: the open bag.
        given: the parameters that a file sets. The topics that they name are preferred to others of the same type.
        choices: the topics that the user names on the command line, which are preferred to all others.
    """
    command, base_command = _command_topics(bag, given, choices.command)
    odometry = _pick(bag, "--odom", _ODOMETRY, choices.odometry, [given.get("odom_topic", "odom"), "odom"])
    transforms = bag.topics_of(_TRANSFORMS)
    parents = _parents(bag, transforms)
    link = None if odometry else _odometry_link(parents)
    bases = _base_frames(bag, odometry, link)

    kinds = {topic: kind for topic in bag.topics_of(_OBSTACLES) if (kind := _kind_of(bag, topic))}
    chosen = _named_sources(bag, kinds, given, choices.obstacles)
    frames = _frames(bag, [topic for topic, kind in kinds.items() if kind in SENSOR_TYPES])
    on_base = {topic: frame for topic, frame in frames.items() if _is_on_base(frame, parents, bases)}
    depth_frames = {topic: frame for topic, frame in frames.items() if kinds[topic] == "depth_image"}
    infos = _camera_infos(bag, depth_frames, given)
    uncalibrated = [topic for topic, kind in kinds.items() if kind == "depth_image" and topic not in infos]
    if lacking := [topic for topic in chosen if topic in uncalibrated]:
        raise InvalidInput(f"{bag.path}: the depth image on {lacking[0]} has no {_CAMERA_INFO}; record that too")
    if not chosen:
        usable = {topic: frame for topic, frame in on_base.items() if topic not in uncalibrated}
        chosen = _default_sources(bag, kinds, usable, given.get("scan_topic", "scan"))

    off_base = {topic: frame for topic, frame in frames.items() if topic not in on_base}
    unused = [topic for topic, kind in kinds.items() if topic not in chosen and kind not in _ONLY_IF_NAMED]
    return Topics(
        command=command,
        base_command=base_command,
        odometry=odometry,
        odometry_link=link,
        sources={topic: kinds[topic] for topic in chosen},
        transforms=transforms,
        unused=[f"{topic} (for want of a CameraInfo)" if topic in uncalibrated else topic for topic in unused],
        unplaced={topic: frame for topic, frame in off_base.items() if topic in chosen or not chosen},
        camera_infos={topic: info for topic, info in infos.items() if topic in chosen},
        base_frame=bases[0] if bases else _BASE_FRAMES[0],
        other_inputs=_other_inputs(bag, given),
    )


def refuse_incomplete(bag: Bag, topics: Topics) -> None:
    """Raise `InvalidInput` if the filter would have no odometry or no source of obstacles."""
    if not topics.odometry and not topics.odometry_link:
        raise _none_found(bag, _ODOMETRY, ", and no TF from odom to the base")
    if not topics.sources and topics.unplaced:
        raise InvalidInput(f"{bag.path}: no sensor can be used. {' '.join(unplaced_notes(bag, topics))}")
    if not topics.sources and topics.unused:
        raise InvalidInput(f"{bag.path}: no sensor can be used. Not used: {', '.join(topics.unused)}")
    if not topics.sources:
        raise _none_found(bag, _OBSTACLES, "")


def unplaced_notes(bag: Bag, topics: Topics) -> list[str]:
    """Sentences that say what to do about each sensor whose place the bag does not give."""
    by_hand = ", or set `laser_from_tf` to false and `laser_pose` to the laser's x, y and yaw on the base"
    return [
        f"No TF in the bag puts '{frame}', the frame of {topic}, on the base. Record /tf_static and /tf"
        f"{by_hand if bag.types[topic] == SOURCES['scan'].message_type else ''}."
        for topic, frame in topics.unplaced.items()
    ]


def absolute(topic: str) -> str:
    """The topic's name with one slash at its start, as `Bag` has it."""
    return "/" + topic.lstrip("/")


def _command_topics(bag: Bag, given: Values, named: str | None) -> tuple[str | None, str | None]:
    """The topic of the driver's commands, and that of the commands which the base obeyed."""
    candidates = bag.topics_of(_COMMANDS)
    output = given.get("cmd_vel_topic", "cmd_vel")
    hints = [given.get("nominal_topic", "cmd_vel_nominal"), output, "cmd_vel", *_multiplexer_output(bag, candidates)]
    command = _pick(bag, "--command", _COMMANDS, named, hints)
    base_command = None if named else _hinted(candidates, [output])
    return command, base_command or command


def _base_frames(bag: Bag, odometry: str | None, link: tuple[str, str] | None) -> list[str]:
    """A list with the frame whose pose the odometry or its stand-in `link` gives, or an empty list."""
    if link:
        _, child = link
        return [child]
    message = bag.first_message(odometry or "")
    return [] if message is None else [message.child_frame_id.lstrip("/")]


def _frames(bag: Bag, topics: list[str]) -> dict[str, str]:
    """The frame of the first message on each of `topics`."""
    firsts = {topic: bag.first_message(topic) for topic in topics}
    return {topic: first.header.frame_id.lstrip("/") for topic, first in firsts.items() if first is not None}


def _named_sources(bag: Bag, kinds: dict[str, str], given: Values, choices: Sequence[str]) -> list[str]:
    """The sources' topics that the user names in `choices`, or else those that the parameters name and the bag has.

    Args:
        kinds: the type of source of each topic that could be one.
    """
    named = [_named(bag, _OBSTACLES, topic) for topic in choices]
    if colour_images := [topic for topic in named if topic not in kinds]:
        raise InvalidInput(f"{bag.path}: {colour_images[0]} is no depth image, whose encoding is 16UC1 or 32FC1")
    in_file = [absolute(given.get(f"{name}.topic", name)) for name in given.get("observation_sources", ())]
    return named or [topic for topic in in_file if topic in kinds]


def _other_inputs(bag: Bag, given: Values) -> dict[str, str]:
    """By parameter, the topic that it names if the bag has that with the right type, and otherwise ""."""
    found = {}
    for parameter, types in _OTHER_INPUTS.items():
        topic = absolute(given.get(parameter, ""))
        found[parameter] = topic if bag.types.get(topic) in types else ""
    return found


def _pick(bag: Bag, option: str, types: Collection[str], named: str | None, hints: Sequence[str]) -> str | None:
    """The topic that the user has `named` with the flag `option`, or else the likeliest of those with these `types`."""
    return _named(bag, types, named) if named else _one_of(bag, option, bag.topics_of(types), hints)


def _multiplexer_output(bag: Bag, candidates: list[str]) -> list[str]:
    """A list with the only topic that repeats some commands of each of the others, or an empty list."""
    if len(candidates) <= 2:  # Two topics would each repeat the other.
        return []
    sent: dict[str, set[tuple[float, ...]]] = defaultdict(set)
    for topic, _, message in bag.first(candidates, _COMMAND_MESSAGES):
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
    """The full name of a topic that the user names. It is an error unless its type is one of `types`."""
    if bag.types.get(absolute(topic)) not in types:
        raise _none_found(bag, types, f" on {topic}")
    return absolute(topic)


def _one_of(bag: Bag, option: str, candidates: list[str], hints: Sequence[str]) -> str | None:
    """The only candidate, or the one that `hints` point to. If there is still a choice, the error names `option`."""
    if len(candidates) <= 1:
        return next(iter(candidates), None)
    if hinted := _hinted(candidates, hints):
        return hinted
    raise InvalidInput(f"{bag.path}: {', '.join(candidates)} are all possible; choose with {option} TOPIC")


def _hinted(candidates: list[str], hints: Sequence[str]) -> str | None:
    """The candidate that has the name of the earliest hint. Failing that, the only one that has it in a namespace."""
    names = [absolute(hint) for hint in hints]
    for name in names:
        if name in candidates:
            return name
    for name in names:
        in_namespaces = [topic for topic in candidates if topic.endswith(name)]
        if len(in_namespaces) == 1:
            return in_namespaces[0]
    return None


def _none_found(bag: Bag, types: Collection[str], where: str) -> InvalidInput:
    """The error for a bag that has no messages of these `types`. `where` is added to that statement."""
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
    """The type of source for a topic, or None for a colour image.

    A PointCloud2 is an ellipse table if it has columns for the semi-axes.
    """
    if bag.types[topic] == "sensor_msgs/msg/Image":
        image = bag.first_message(topic)
        return "depth_image" if image is not None and image.encoding in _DEPTH_ENCODINGS else None
    if bag.types[topic] == SOURCES["ellipses"].message_type:
        cloud = bag.first_message(topic)
        columns = set() if cloud is None else {field.name for field in cloud.fields}
        return "ellipses" if {"a", "b"} <= columns else "pointcloud"
    return next(kind for kind, source in SOURCES.items() if source.message_type == bag.types[topic])


def _camera_infos(bag: Bag, frames: dict[str, str], given: Values) -> dict[str, str]:
    """The topic of the CameraInfo for each depth image that has one. `frames` gives the images' frames by topic.

    The one that the parameters name is preferred. Next comes the one in the image's namespace, and then any that has
    the image's frame.
    """
    info_frames = _frames(bag, bag.topics_of([_CAMERA_INFO]))
    named = {
        absolute(given.get(f"{name}.topic", name)): absolute(given.get(f"{name}.info_topic", ""))
        for name in given.get("observation_sources", ())
    }
    found = {}
    for topic, frame in frames.items():
        namespace, _, _ = topic.rpartition("/")
        in_same_frame = [info for info, info_frame in info_frames.items() if info_frame == frame]
        for info in (named.get(topic, ""), f"{namespace}/camera_info", *in_same_frame):
            if info in info_frames:
                found[topic] = info
                break
    return found


def _default_sources(bag: Bag, kinds: dict[str, str], on_base: dict[str, str], scan_hint: str) -> list[str]:
    """The sources' topics when nobody names any: one for each sensor on the base, and every ranger.

    In a bag without a laser, a tracker's output is preferred to the sensors. Markers are used only if there is nothing
    else, because most of them are decoration.

    Args:
        kinds: the type of source of each topic that could be one.
        on_base: the frame of each sensor's topic that can be used. Topics in one frame are taken to be one sensor.
        scan_hint: the name that decides between several topics of one sensor.
    """
    by_frame: dict[str, list[str]] = defaultdict(list)
    for topic, frame in on_base.items():
        by_frame[frame].append(topic)
    groups = list(by_frame.values())
    scans = [topic for topic, kind in kinds.items() if kind == "scan"]
    tracks = [topic for topic, kind in kinds.items() if kind not in (*SENSOR_TYPES, *_ONLY_IF_NAMED)]
    if scans and not any(scan in on_base for scan in scans):
        groups.append(scans)  # Either `laser_pose` places the laser, or the replay will say that TF lacks it.
    elif not scans and (tracks or not groups):
        groups = [tracks or [topic for topic, kind in kinds.items() if kind == "markers"]]
    chosen = []
    for topics in groups:
        rangers = [topic for topic in topics if kinds[topic] == "range"]
        others = {topic: kinds[topic] for topic in topics if topic not in rangers}
        if best := _one_of(bag, "--obstacles", _most_complete(bag, others), [scan_hint]):
            chosen.append(best)
        chosen += rangers
    return sorted(chosen)


def _most_complete(bag: Bag, kinds: dict[str, str]) -> list[str]:
    """The topics of one sensor that show the most. `kinds` gives the type of source of each of its topics.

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
    """Whether `frame`, or a frame above it in the TF tree, is one of `bases` or has a usual name for a base.

    The usual names count because some drivers give the odometry for a base_footprint that hangs below base_link.
    """
    for _ in range(len(parents) + 1):  # This ends even if the tree has a loop.
        if frame in bases or frame.rpartition("/")[2] in _BASE_FRAMES:
            return True
        frame = parents.get(frame, frame)
    return False


def _odometry_link(parents: dict[str, str]) -> tuple[str, str] | None:
    """The parent and the child of the TF link that can stand in for odometry, or None unless there is exactly one.

    That is the link from a frame outside the robot to its base, or else the link from a frame with "odom" in its name.
    """
    links = [(parent, child) for child, parent in parents.items() if not _is_on_base(parent, parents, [])]
    for base_name in _BASE_FRAMES:
        candidates = [(parent, child) for parent, child in links if child.rpartition("/")[2] == base_name]
        if candidates:
            break
    else:
        candidates = [(parent, child) for parent, child in links if "odom" in parent]
    return candidates[0] if len(candidates) == 1 else None
