"""Chooses which of a bag's topics play which part."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from itertools import islice
from typing import NamedTuple

from ..errors import InvalidInput
from ..inputs.sources import SOURCES
from ..parameters.table import Values
from .bag import Bag

_COMMANDS = ("geometry_msgs/msg/Twist", "geometry_msgs/msg/TwistStamped")
_ODOMETRY = ("nav_msgs/msg/Odometry",)
_TRANSFORMS = ("tf2_msgs/msg/TFMessage",)
_MARKERS, _TABLE = SOURCES["markers"].message_type, SOURCES["ellipses"].message_type
_OBSTACLES = tuple(dict.fromkeys(source.message_type for source in SOURCES.values()))


class Topics(NamedTuple):
    command: str
    odometry: str
    obstacles: list[str]
    transforms: list[str]

    @property
    def all(self) -> list[str]:
        return [self.command, self.odometry, *self.obstacles, *self.transforms]


def choose_topics(
    bag: Bag, given: Values, command: str | None, odometry: str | None, obstacles: Sequence[str]
) -> Topics:
    """Those that the user names; else those that the nodes would listen to; else the only one of each type."""
    in_file = [given.get(f"{name}.topic", name) for name in given.get("observation_sources", ())]
    if not obstacles and in_file and all(_absolute(topic) in bag.types for topic in in_file):
        obstacles = in_file
    candidates = [topic for topic in bag.topics_of(_OBSTACLES) if _could_be_obstacles(bag, topic)]
    candidates = candidates or bag.topics_of([_MARKERS])
    return Topics(
        _pick(bag, "--command", _COMMANDS, command, given.get("nominal_topic", "cmd_vel_nominal")),
        _pick(bag, "--odom", _ODOMETRY, odometry, given.get("odom_topic", "odom")),
        [
            _pick(bag, "--obstacles", _OBSTACLES, topic, given.get("scan_topic", "scan"), candidates)
            for topic in obstacles or [""]
        ],
        bag.topics_of(_TRANSFORMS),
    )


def _pick(
    bag: Bag,
    option: str,
    types: Collection[str],
    named: str | None,
    hint: str | None,
    candidates: list[str] | None = None,
) -> str:
    candidates = bag.topics_of(types) if candidates is None else candidates
    if named and bag.types.get(_absolute(named)) in types:
        return _absolute(named)
    if named or not candidates:
        held = ", ".join(f"{topic} ({kind})" for topic, kind in sorted(bag.types.items())) or "nothing readable"
        raise InvalidInput(
            f"{bag.path}: no messages of type {' or '.join(types)}{f' on {named}' if named else ''}. It holds {held}"
        )
    if hint and _absolute(hint) in candidates:
        return _absolute(hint)
    if len(candidates) > 1:
        raise InvalidInput(f"{bag.path}: {', '.join(candidates)} are all possible; choose with {option} TOPIC")
    return candidates[0]


def _could_be_obstacles(bag: Bag, topic: str) -> bool:
    """Most markers are decoration, and most point clouds are not ellipse tables."""
    if bag.types[topic] == _TABLE:
        return any({"a", "b"} <= {field.name for field in m.fields} for _, _, m in islice(bag.messages([topic]), 1))
    return bag.types[topic] != _MARKERS


def _absolute(topic: str) -> str:
    return "/" + topic.lstrip("/")
