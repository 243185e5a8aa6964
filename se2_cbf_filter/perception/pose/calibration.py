"""Learns from the matches how the wheels slip, how late a sensor's stamps are, and which way a laser sweeps.

Drivers do not say the last two reliably. Without them, every wall would seem to move whenever the robot starts to turn.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..._compile import kernel
from ...geometry.ellipses import norm
from ...models.motion import Pose
from .matching import Match

_TIMING = np.dtype(
    [
        ("offset", float),  # s to add to a stamp
        ("offset_variance", float),
        ("direction", float),  # of the sweep, as a view's header has it
        ("is_direction_known", bool),
        ("direction_sum", float),  # of the estimates so far, each times its weight
        ("direction_weight", float),
        ("matched_at", float),  # s, the stamp of the last view that was matched
        ("unsettled_at", float),  # s, the stamp of the last view in which much was moving
        ("yaw_rate", float),  # rad/s, in the view from which the error of the next match counts
    ],
    align=True,
)

_OFFSET_VARIANCE = 0.01  # s^2, before anything is known
_LEAST_OFFSET = -0.3  # s
_MOST_OFFSET = 0.15  # s
_MOST_SLIP = 0.5  # of a turn

# The noises of the Kalman filter for the turn ratio and the offset.
_RATIO_DRIFT = 2e-3  # the variance that the ratio gains for each rad turned
_OFFSET_DRIFT = 1e-5  # s^2 that the offset gains for each rad/s of change
_MATCH_NOISE = 0.003  # rad
_TURN_NOISE = 0.05  # of the turn
_STAMP_JITTER = 0.02  # s

_SLIP_OVER = 2.0  # m, over which the distance ratio is averaged
_KNOWN_WEIGHT = 25  # one over the variance at which the direction of the sweep is known
_HEAVIEST_MATCH = 10  # the most weight that one match may have, so that no single view settles it


def empty_timing() -> np.ndarray:
    timing = np.zeros(1, _TIMING)
    timing["offset_variance"] = _OFFSET_VARIANCE
    timing["matched_at"] = -math.inf
    timing["unsettled_at"] = -math.inf
    return timing


@kernel
def learn_slip_and_offset(fix: Any, timing: Any, found: Match, turned: float, change: float) -> None:
    """A Kalman update for: the match's turn = (error of the turn ratio) * turned + (error of the offset) * change.

    Args:
        turned: rad, by the odometry since the last fix.
        change: rad/s, by which the yaw rate has changed since then.
    """
    fix.ratio_variance += _RATIO_DRIFT * abs(turned)
    timing.offset_variance += _OFFSET_DRIFT * abs(change)
    variance = found.turn_variance + _MATCH_NOISE**2 + (_TURN_NOISE * turned) ** 2 + (_STAMP_JITTER * change) ** 2
    variance += fix.ratio_variance * turned**2 + timing.offset_variance * change**2
    ratio_gain = fix.ratio_variance * turned / variance
    offset_gain = timing.offset_variance * change / variance
    fix.turn_ratio = min(max(fix.turn_ratio + ratio_gain * found.turn, 1 - _MOST_SLIP), 1 + _MOST_SLIP)
    timing.offset = min(max(timing.offset + offset_gain * found.turn, _LEAST_OFFSET), _MOST_OFFSET)
    fix.ratio_variance *= 1 - ratio_gain * turned
    timing.offset_variance *= 1 - offset_gain * change


@kernel
def learn_distance(fix: Any, predicted: Pose, found: Pose) -> None:
    """Keep a running mean of the distance that was found over the distance that the odometry predicted."""
    dx = predicted.x - fix.x
    dy = predicted.y - fix.y
    distance = norm(dx, dy)
    along = (dx * (found.x - fix.x) + dy * (found.y - fix.y)) / (distance + 1e-9)
    fix.distance_ratio += (along - fix.distance_ratio * distance) / max(_SLIP_OVER, distance)


@kernel
def learn_direction(timing: Any, found: Match) -> None:
    """Keep a running mean of the direction of the sweep, and round it to -1, 0 or 1 once it is known well enough."""
    if found.direction_variance > 0.5:  # The match has hardly improved on its prior, whose variance is 1.
        return
    weight = min(1 / found.direction_variance - 1, _HEAVIEST_MATCH)
    estimate = timing.direction + found.direction / (1 - found.direction_variance)
    kept = min(4 * _KNOWN_WEIGHT / (timing.direction_weight + weight), 1.0)
    timing.direction_sum = kept * (timing.direction_sum + weight * estimate)
    timing.direction_weight = kept * (timing.direction_weight + weight)
    if timing.direction_weight >= _KNOWN_WEIGHT:
        mean = timing.direction_sum / timing.direction_weight
        timing.direction = math.copysign(1.0, mean) if abs(mean) > 1 / 3 else 0.0
        timing.is_direction_known = True
