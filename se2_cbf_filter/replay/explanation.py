"""Says in a sentence why the filter did what it did."""

from __future__ import annotations

import math

from .._checks import Array
from ..geometry.distance import signed_distance
from ..geometry.ellipses import Ellipses
from ..geometry.poses import rotations
from ..pipeline.causes import MOVER_SPEED
from ..pipeline.decision import Cause
from .events import Event, Kind
from .playback import Tick

# The words for a direction, in steps of 45 degrees.
_BEARINGS = ("ahead", "ahead on the left", "to the left", "behind on the left", "behind")
_PERSON_RADIUS = 0.2  # m
# For each axis of a twist: its unit, and the words for a positive and for a negative value.
_AXIS_WORDS = ("m/s", "forwards", "backwards"), ("m/s", "to the left", "to the right"), ("rad/s", "left", "right")
_LEAST_SPEED = 0.005  # m/s or rad/s. Less would be printed as 0.00.
_STANDSTILL = "a standstill"
_THINGS = {Cause.DROP: "a drop", Cause.KEEP_OUT: "a keep-out area"}
_ACTIONS = {
    "modified": "changed it to",
    "steering": "steered round, with",
    "evading": "got out of the way, with",
    "braking": "braked to",
}


def explain(event: Event) -> str:
    """A sentence on the key tick of `event`: what the driver asked for, what the filter did, and why."""
    tick = event.key
    reason = tick.decision.reason
    if event.kind is Kind.BAD_INPUT:
        return f"The filter would have held the robot still, for want of a good input. {reason}."
    if event.kind is Kind.TIMEOUT:
        return f"The robot drove on with no new command, so the filter would have stopped it. {reason}."
    asked = "With no command recorded, the robot made" if tick.stood_in else "The driver asked for"
    if tick.restricted_alone or tick.decision.cause is Cause.SENSOR_FAULT:
        causes = [reason]
    else:
        causes = [reason.partition("; ")[0]] if tick.decision.zone else []  # A reason starts with the zone.
        causes.append(_cause(tick))
    return f"{asked} {_motion(tick.recorded)}, and the filter {_action(tick)}: {'; '.join(causes)}."


def limiting_obstacle(tick: Tick) -> Ellipses | None:
    """The obstacle that held the command back, or the place where someone could step out. The report marks it."""
    if tick.decision.cause is Cause.STEP_OUT and tick.decision.place:
        return Ellipses([tick.decision.place], [(_PERSON_RADIUS, _PERSON_RADIUS)])
    result = tick.decision.result
    obstacles = tick.decision.obstacles
    if result is None or obstacles is None or result.limiting is None:
        return None
    return Ellipses.from_table(obstacles.table[[result.limiting]])


def _action(tick: Tick) -> str:
    """What the filter did to the command, in words that follow "the filter"."""
    sent = _motion(tick.filtered)
    if sent == _STANDSTILL:
        return "held the robot still"
    if sent == _motion(tick.recorded):
        return "changed it slightly"
    return f"{_ACTIONS.get(tick.decision.state, 'changed it to')} {sent}"


def _cause(tick: Tick) -> str:
    """A clause that says what held the command back, and where it was."""
    obstacle = limiting_obstacle(tick)
    if obstacle is None or tick.pose is None or tick.footprint is None:
        return "the stop would have ended in space that no sensor had shown to be free"
    found = signed_distance(tick.footprint, tick.pose, obstacle)
    bearing = _bearing(found.obstacle_point[0], tick.pose, tick.footprint.vertices)
    speed = math.hypot(*obstacle.velocity[0])
    what = f"something moving at {speed:.1f} m/s" if speed >= MOVER_SPEED else "an obstacle"
    what = _THINGS.get(tick.decision.cause, what)
    if found.distance[0] <= 0:
        return f"{what} overlapped the outline, {bearing}"
    inside = ", inside the margin" if tick.decision.state == "inside the margin" else ""
    return f"{what} was {found.distance[0]:.2f} m {bearing}{inside}"


def _bearing(point: Array, pose: Array, outline: Array) -> str:
    """The direction of `point` from the middle of the robot, in words.

    The point and the robot's `pose` are in the odometry's frame, and its (M, 2) `outline` is in the base frame.
    """
    rotation = rotations(pose[2])
    middle = pose[:2] + rotation @ (outline.min(axis=0) + outline.max(axis=0)) / 2
    ahead, left = (point - middle) @ rotation
    words = _BEARINGS[round(abs(math.atan2(left, ahead)) / (math.pi / 4))]
    return words if left > 0 else words.replace("left", "right")


def _motion(twist: Array) -> str:
    """A twist in words, such as "0.50 m/s forwards and 0.20 rad/s left"."""
    parts = [
        f"{abs(value):.2f} {unit} {positive if value > 0 else negative}"
        for value, (unit, positive, negative) in zip(twist, _AXIS_WORDS, strict=True)
        if abs(value) >= _LEAST_SPEED
    ]
    return " and ".join(parts) or _STANDSTILL
