"""Reads odometry messages, and remembers where the base was during the last few seconds."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

from .._checks import LARGEST
from ..errors import InvalidInput
from ..perception.trajectory import Trajectory
from .transforms import yaw_of
from .watchdog import stamp_of

_SPIKE = 1.0  # m/s or rad/s. A twist is a spike if it exceeds twice the velocity between the poses by this much.
_EXTRAPOLATION = 0.25  # s by which a pose may be extrapolated before the first message and after the last
_JUMP = 0.25  # m or rad. The pose has jumped if it moves this much farther than the twist explains.
_STAMP = 0  # the column of `Trajectory.samples` that holds the times


class State(NamedTuple):
    """The contents of one odometry message."""

    stamp: float  # s
    pose: tuple[float, float, float]  # x, y and yaw of the base in `frame`, in m and rad
    twist: tuple[float, float, float]  # vx, vy and w in the base frame, in m/s and rad/s
    frame: str  # the working frame
    base_frame: str

    def after(self, seconds: float) -> tuple[float, float, float]:
        """The pose that the base has a short time later, if it keeps its twist."""
        x, y, yaw = self.pose
        vx, vy, w = self.twist
        mean_yaw = yaw + w * seconds / 2
        cos, sin = math.cos(mean_yaw), math.sin(mean_yaw)
        return x + seconds * (cos * vx - sin * vy), y + seconds * (sin * vx + cos * vy), yaw + seconds * w


def read_odometry(message: Any, now: float, twist_in_world: bool = False) -> State:
    """Convert a nav_msgs/Odometry, or raise `InvalidInput`.

    Args:
        message: the odometry.
        now: the time of its arrival in s, which replaces a stamp of zero.
        twist_in_world: whether its twist is along the axes of the header's frame, and not those of the base.
    """
    position = message.pose.pose.position
    linear = message.twist.twist.linear
    yaw = yaw_of(message.pose.pose.orientation)
    vx, vy, w = linear.x, linear.y, message.twist.twist.angular.z
    if not abs(position.x) + abs(position.y) + abs(vx) + abs(vy) + abs(w) <= LARGEST:
        raise InvalidInput("the position or the twist is not finite")
    if twist_in_world:
        vx, vy = math.cos(yaw) * vx + math.sin(yaw) * vy, math.cos(yaw) * vy - math.sin(yaw) * vx
    frame = message.header.frame_id.lstrip("/")
    base_frame = message.child_frame_id.lstrip("/")
    if not frame:
        raise InvalidInput("its header's frame_id is empty")
    pose = (float(position.x), float(position.y), yaw)
    return State(stamp_of(message.header, now), pose, (float(vx), float(vy), float(w)), frame, base_frame)


class Trail:
    """Where the base has been since the odometry last jumped.

    Attributes:
        latest: the last odometry, or None before the first.
        poses: the recent poses in the working frame.
    """

    def __init__(self) -> None:
        self.latest: State | None = None
        self.poses = Trajectory()

    def add(self, state: State) -> bool:
        """Add an odometry message, and return whether the pose has jumped.

        After a jump, everything that was placed in the working frame is in the wrong place.
        """
        last = self.latest
        twist = state.twist
        has_jumped = False
        if last is not None:
            driven = math.dist(last.pose[:2], state.pose[:2])
            turned = abs(math.remainder(state.pose[2] - last.pose[2], math.tau))
            has_jumped = _is_jump(last, state, driven, turned)
            if has_jumped:
                self.poses.clear()
            elif state.stamp > last.stamp and _is_spike(last, state, driven, turned):
                twist = 0.0, 0.0, 0.0
        self.latest = state
        self.poses.add(state.stamp, state.pose, twist)
        return has_jumped

    def clear(self) -> None:
        self.latest = None
        self.poses.clear()

    def shift_clock(self, seconds: float) -> None:
        """Add `seconds` to every stamp, after the clock has stepped by that much."""
        if self.latest is None:
            return
        self.latest = self.latest._replace(stamp=self.latest.stamp + seconds)
        self.poses.samples[:, _STAMP] += seconds
        self.poses.first += seconds
        self.poses.last += seconds

    def reaches(self, stamp: float) -> bool:
        """Whether the poses cover the time `stamp`, in s, or come near enough to it to be extrapolated."""
        return self.poses.first - _EXTRAPOLATION <= stamp <= self.poses.last + _EXTRAPOLATION


def _is_spike(last: State, state: State, driven: float, turned: float) -> bool:
    """Whether the twist is much faster than the poses show. Such a twist must not be used to extrapolate."""
    seconds = state.stamp - last.stamp
    vx, _, w = state.twist
    return (abs(vx) - _SPIKE) * seconds > 2 * driven or (abs(w) - _SPIKE) * seconds > 2 * turned


def _is_jump(last: State, state: State, driven: float, turned: float) -> bool:
    """Whether the frame has changed, or the pose has moved much farther than twice the twist explains."""
    seconds = 2 * abs(state.stamp - last.stamp)
    speed = max(math.hypot(*last.twist[:2]), math.hypot(*state.twist[:2]))
    yaw_rate = max(abs(last.twist[2]), abs(state.twist[2]))
    return state.frame != last.frame or driven > _JUMP + speed * seconds or turned > _JUMP + yaw_rate * seconds
