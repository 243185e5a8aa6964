"""The prediction error: how far each obstacle may be from the place that its track predicts.

**A track that comes with an uncertainty** has an error that grows at that rate from the start. The obstacle may also
accelerate, as a walker does, until its velocity has changed by `velocity_uncertainty`. Over a short stop that adds
little. With neither a velocity nor an uncertainty, it stays where it is.

**A track without one** has an error that grows at `velocity_uncertainty` from the moment it was seen. One that barely
moves may be a person standing or a post seen through noise, so its error starts a moment later. One that has had no
velocity at all for a few seconds, or a long one with only noise, has no error. One whose velocity has just changed
has up to three times the error. That needs no ids: each track is matched to the one that the last tick predicted at
its place.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..._compile import kernel
from ...geometry.ellipses import VX, VY, A, B, X, Y, norm, surface_speed
from .settings import Inputs

ERROR_GROWTH = np.dtype([(name, float) for name in ("onset", "first_rate", "top_rate")])
"""From `onset` s after it was seen, an obstacle's error grows at `first_rate`, rising evenly to `top_rate`, m/s."""

PAST_TRACK = np.dtype([(name, float) for name in ("x", "y", "vx", "vy", "mean_vx", "mean_vy", "variation")])
"""`variation` is the most, m/s, that the velocity has lately departed from its mean. A negative one ends a list."""

_ACCELERATION_TIME = 1.6  # s in which a walker's velocity changes by `velocity_uncertainty`

_MAX_TRACKS = 128  # that are followed from tick to tick
_TRACK_RANGE = 6.0  # m from the robot, beyond which none is
_SAME_PLACE = 0.25  # m from where a track was expected, within which it is the same track
_MEAN_OVER = 0.5  # s, the time constant of a track's mean velocity
_VARIATION_FADE = 1.0  # s, that with which its variation is forgotten
_DOUBLING = 0.2  # m/s of variation that adds `velocity_uncertainty` once more
_MAX_FACTOR = 3.0  # the most times that `velocity_uncertainty` is counted
_NO_VARIATION = 0.005  # m/s; less counts as none
_NEW_VARIATION = 0.12  # m/s, that of a moving obstacle that the last tick did not have

_NOISE, _WALKING = 0.06, 0.25  # m/s: a speed under the first is noise, and one over the second is motion
_WALL = 1.0  # m, the longer semi-axis of something that is too long to be a person
_SETTING_OFF = 0.15  # s that someone who stands takes to start moving


def empty_past_tracks() -> np.ndarray:
    """Two lists of tracks: the last tick's, and room for the next."""
    past_tracks = np.zeros((2, _MAX_TRACKS + 1), PAST_TRACK)
    past_tracks["variation"] = -1.0
    return past_tracks


@kernel
def motion_weight(speed: float) -> float:
    """From 0 for a speed that is noise, to 1 for that of something on the move."""
    return min(max((speed - _NOISE) / (_WALKING - _NOISE), 0.0), 1.0)


@kernel
def prediction_error(error_growth: Any, time: float) -> float:
    """How far an obstacle may be from its predicted place, `time` seconds after it was seen."""
    seconds = max(time - error_growth.onset, 0.0)
    growing = min(seconds, _ACCELERATION_TIME)
    return error_growth.top_rate * seconds - (error_growth.top_rate - error_growth.first_rate) * (
        growing - growing * growing / (2 * _ACCELERATION_TIME)
    )


@kernel
def advance_past_tracks(past_tracks: np.ndarray, seconds: float) -> None:
    """Let time pass for the obstacles of the last tick."""
    weight, fade = 1 - math.exp(-seconds / _MEAN_OVER), math.exp(-seconds / _VARIATION_FADE)
    for index in range(_length(past_tracks[0])):
        track = past_tracks[0, index]
        track.x, track.y = track.x + seconds * track.vx, track.y + seconds * track.vy
        track.mean_vx += weight * (track.vx - track.mean_vx)
        track.mean_vy += weight * (track.vy - track.mean_vy)
        track.variation *= fade if track.variation * fade > _NO_VARIATION else 0.0


@kernel
def estimate_error_growth(
    past_tracks: np.ndarray, inputs: Inputs, uncertainty: float, error_growth: np.ndarray
) -> None:
    """Fill `error_growth`, and keep the near tracks that have no uncertainty of their own for the next tick."""
    before, after, age = past_tracks[0, : _length(past_tracks[0])], past_tracks[1], inputs.obstacle_age
    count = hint = 0
    for index in range(len(inputs.obstacles)):
        obstacle, own, growth = inputs.obstacles[index], inputs.uncertainty[index], error_growth[index]
        speed, size = surface_speed(obstacle), max(obstacle[A], obstacle[B])
        if own >= 0:
            growth.onset, growth.first_rate, growth.top_rate = 0.0, own, own + uncertainty * (own + speed > 0)
            continue
        x, y = obstacle[X] + age * obstacle[VX], obstacle[Y] + age * obstacle[VY]
        variation = min(speed, _NEW_VARIATION)
        if count < _MAX_TRACKS and (x - inputs.pose.x) ** 2 + (y - inputs.pose.y) ** 2 < (_TRACK_RANGE + size) ** 2:
            track = after[count]
            track.x, track.y, track.vx, track.vy, track.variation = x, y, obstacle[VX], obstacle[VY], variation
            hint = _inherit(before, hint, track)
            variation = track.variation
            count += speed > 0 or variation > 0
        speed = max(speed, variation / 2)
        stays = speed == 0 or (speed < _NOISE and size > _WALL)
        factor = 0.0 if stays else min(1 + variation / _DOUBLING, _MAX_FACTOR)
        growth.first_rate = growth.top_rate = factor * uncertainty
        growth.onset = _SETTING_OFF * (1 - motion_weight(speed))
    after[count].variation = -1.0
    for index in range(count + 1):
        past_tracks[0, index] = after[index]


@kernel
def _inherit(before: np.ndarray, hint: int, track: Any) -> int:
    """Give `track` the past of whatever was expected in its place. Returns where to start looking for the next.

    Senders mostly keep their order, so the search mostly ends where it starts.
    """
    for index in range(hint - len(before), hint):
        past = before[index]
        if (past.x - track.x) ** 2 + (past.y - track.y) ** 2 < _SAME_PLACE**2:
            track.mean_vx, track.mean_vy = past.mean_vx, past.mean_vy
            departure = norm(track.vx - track.mean_vx, track.vy - track.mean_vy)
            track.variation = max(past.variation, departure if departure > _NO_VARIATION else 0.0)
            past.x = math.inf  # it is passed on only once, or it would spread along the pieces of a wall
            return index + 1 + len(before) * (index < 0)
    track.mean_vx, track.mean_vy = track.vx, track.vy
    return hint


@kernel
def _length(tracks: np.ndarray) -> int:
    count = 0
    while tracks[count].variation >= 0:
        count += 1
    return count
