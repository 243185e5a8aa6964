"""Reads odometry messages, and remembers where the base was a moment ago."""

from __future__ import annotations

import math
from collections import deque
from typing import Any, NamedTuple

from .._checks import LARGEST
from ..errors import InvalidInput
from .transforms import yaw_of
from .watchdog import stamp_of

_KEPT = 5.0  # s
_EXTRAPOLATION = 0.25  # s
_JUMP = 0.25  # m or rad beyond what the twist explains


class State(NamedTuple):
    stamp: float
    pose: tuple[float, float, float]
    twist: tuple[float, float, float]  # vx, vy, w in the base frame
    frame: str
    base_frame: str

    def after(self, seconds: float) -> tuple[float, float, float]:
        """The pose a short time on."""
        (x, y, yaw), (vx, vy, w) = self.pose, self.twist
        cos, sin = math.cos(yaw + w * seconds / 2), math.sin(yaw + w * seconds / 2)
        return x + seconds * (cos * vx - sin * vy), y + seconds * (sin * vx + cos * vy), yaw + seconds * w


def read_odometry(message: Any, now: float, twist_in_world: bool = False) -> State:
    """From a nav_msgs/Odometry."""
    position, linear = message.pose.pose.position, message.twist.twist.linear
    yaw = yaw_of(message.pose.pose.orientation)
    vx, vy, w = linear.x, linear.y, message.twist.twist.angular.z
    if not abs(position.x) + abs(position.y) + abs(vx) + abs(vy) + abs(w) <= LARGEST:
        raise InvalidInput("the position or the twist is not finite")
    if twist_in_world:
        vx, vy = math.cos(yaw) * vx + math.sin(yaw) * vy, math.cos(yaw) * vy - math.sin(yaw) * vx
    frame, base_frame = message.header.frame_id.lstrip("/"), message.child_frame_id.lstrip("/")
    pose = float(position.x), float(position.y), yaw
    return State(stamp_of(message.header, now), pose, (float(vx), float(vy), float(w)), frame, base_frame)


class Trail:
    """The states of the last few seconds, since the last jump."""

    def __init__(self) -> None:
        self.states: deque[State] = deque(maxlen=5000)

    def add(self, state: State) -> bool:
        """Says whether the pose jumped, which makes everything placed in the odometry's frame so far suspect."""
        jumped = bool(self.states) and _jumps(self.states[-1], state)
        if jumped:
            self.states.clear()
        while self.states and self.states[-1].stamp >= state.stamp:
            self.states.pop()
        self.states.append(state)
        while state.stamp - self.states[0].stamp > _KEPT:
            self.states.popleft()
        return jumped

    def pose_at(self, stamp: float) -> tuple[float, float, float] | None:
        """Interpolated, or extrapolated a little; None for a time that the trail does not reach."""
        later = None
        for state in reversed(self.states):
            if state.stamp <= stamp:
                return _between(state, later, stamp) if later else _near(state, stamp)
            later = state
        return _near(later, stamp) if later else None


def _near(state: State, stamp: float) -> tuple[float, float, float] | None:
    return state.after(stamp - state.stamp) if abs(stamp - state.stamp) <= _EXTRAPOLATION else None


def _between(earlier: State, later: State, stamp: float) -> tuple[float, float, float]:
    share = (stamp - earlier.stamp) / (later.stamp - earlier.stamp)
    (x, y, yaw), (next_x, next_y, next_yaw) = earlier.pose, later.pose
    return x + share * (next_x - x), y + share * (next_y - y), yaw + share * math.remainder(next_yaw - yaw, math.tau)


def _jumps(last: State, state: State) -> bool:
    seconds = 2 * abs(state.stamp - last.stamp)
    speed = max(math.hypot(*last.twist[:2]), math.hypot(*state.twist[:2]))
    yaw_rate = max(abs(last.twist[2]), abs(state.twist[2]))
    return (
        state.frame != last.frame
        or math.dist(last.pose[:2], state.pose[:2]) > _JUMP + speed * seconds
        or abs(math.remainder(state.pose[2] - last.pose[2], math.tau)) > _JUMP + yaw_rate * seconds
    )
