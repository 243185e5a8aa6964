"""Says in a sentence why the filter did what it did."""

from __future__ import annotations

import math

import numpy as np

from .._checks import Array
from ..geometry.distance import signed_distance
from ..geometry.ellipses import Ellipses
from ..geometry.poses import rotations
from ..pipeline.causes import MOVER_SPEED
from ..pipeline.decision import Cause
from .events import Event, Kind
from .playback import Tick

_BEARINGS = ("ahead", "ahead on the left", "to the left", "behind on the left", "behind")
_PERSON_RADIUS = 0.2  # m
_THINGS = {Cause.DROP: "a drop", Cause.KEEP_OUT: "a keep-out area"}
_ACTIONS = {
    "modified": "changed it to",
    "steering": "steered round, with",
    "evading": "got out of the way, with",
    "braking": "braked to",
}


def explain(event: Event) -> str:
    tick, reason = event.key, event.key.decision.reason
    if event.kind is Kind.BAD_INPUT:
        return f"The filter would have held the robot still, for want of a good input. {reason}."
    if event.kind is Kind.TIMEOUT:
        return f"The robot drove on with no new command, so the filter would have stopped it. {reason}."
    action = f"{_ACTIONS.get(tick.decision.state, 'changed it to')} {_motion(tick.filtered)}"
    if _motion(tick.filtered) == _motion(np.zeros(3)):
        action = "held the robot still"
    elif _motion(tick.filtered) == _motion(tick.recorded):
        action = "changed it slightly"
    asked = "With no command recorded, the robot made" if tick.stood_in else "The driver asked for"
    if tick.restricted_alone or tick.decision.cause is Cause.SENSOR_FAULT:
        causes = [reason]
    else:
        causes = [reason.partition("; ")[0]] if tick.decision.zone else []  # A reason starts with the zone.
        causes.append(_cause(tick))
    return f"{asked} {_motion(tick.recorded)}, and the filter {action}: {'; '.join(causes)}."


def limiting_obstacle(tick: Tick) -> Ellipses | None:
    """What the report marks: the obstacle that held the command back, or the place where someone could step out."""
    if tick.decision.cause is Cause.STEP_OUT and tick.decision.place:
        return Ellipses([tick.decision.place], [(_PERSON_RADIUS, _PERSON_RADIUS)])
    result, obstacles = tick.decision.result, tick.decision.obstacles
    if result is None or obstacles is None or result.limiting is None:
        return None
    return Ellipses.from_table(obstacles.table[[result.limiting]])


def _cause(tick: Tick) -> str:
    footprint = tick.footprint
    if (obstacle := limiting_obstacle(tick)) is None or tick.pose is None or footprint is None:
        return "the stop would have ended in space that no sensor had shown to be free"
    found, speed = signed_distance(footprint, tick.pose, obstacle), math.hypot(*obstacle.velocity[0])
    centre = tick.pose[:2] + rotations(tick.pose[2]) @ (footprint.vertices.min(0) + footprint.vertices.max(0)) / 2
    x, y = (found.obstacle_point[0] - centre) @ rotations(tick.pose[2])
    bearing = _BEARINGS[round(abs(math.atan2(y, x)) / (math.pi / 4))].replace("left", "left" if y > 0 else "right")
    what = f"something moving at {speed:.1f} m/s" if speed >= MOVER_SPEED else "an obstacle"
    what = _THINGS.get(tick.decision.cause, what)
    if found.distance[0] <= 0:
        return f"{what} overlapped the outline, {bearing}"
    inside = ", inside the margin" if tick.decision.state == "inside the margin" else ""
    return f"{what} was {found.distance[0]:.2f} m {bearing}{inside}"


def _motion(twist: Array) -> str:
    parts = [
        f"{abs(value):.2f} {unit} {positive if value > 0 else negative}"
        for value, (unit, positive, negative) in zip(
            twist,
            (("m/s", "forwards", "backwards"), ("m/s", "to the left", "to the right"), ("rad/s", "left", "right")),
            strict=True,
        )
        if abs(value) >= 0.005
    ]
    return " and ".join(parts) or "a standstill"
