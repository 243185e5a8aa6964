"""The prediction error: how far each obstacle may be from the place that its track predicts.

The error is 0 when the obstacle is seen, and then grows. Below, U is the filter's setting `velocity_uncertainty`.

**If the track states its own uncertainty u**, the error grows at the rate u at first. The obstacle may also
accelerate, as a walker does, so the rate rises evenly to u + U over 1.6 s. A track with neither a velocity nor an
uncertainty has no error.

**If it states none**, the error grows at a constant rate between U and 3 U. The rate depends on the track's
*variation*, which is the most that its velocity has lately differed from its own mean. So the filter remembers the
tracks of the last tick. They need no ids: a track continues the one that was predicted to be at its place. In this
way, someone who swerves or stops short gets more room than a steady walker.

A track that barely moves may be a post, or a person who is about to set off, so its error starts a moment later. It
has no error if it has had no velocity at all for a few seconds, or if it is too long to be a person.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..._compile import kernel
from ...geometry.ellipses import VX, VY, A, B, X, Y, norm, surface_speed
from .settings import Inputs

ERROR_GROWTH = np.dtype(
    [
        ("onset", float),  # s after the obstacle was seen, at which its error starts to grow
        ("first_rate", float),  # m/s at which the error grows then
        ("top_rate", float),  # m/s at which it grows from `_ACCELERATION_TIME` later
    ]
)

PAST_TRACK = np.dtype(
    [
        ("x", float),  # m, where the track is predicted to be now, in the obstacles' frame
        ("y", float),
        ("vx", float),  # m/s, its last velocity
        ("vy", float),
        ("mean_vx", float),  # m/s, its recent mean velocity
        ("mean_vy", float),
        ("variation", float),  # m/s, or `_END_OF_LIST` in the record after the last track
    ]
)
_END_OF_LIST = -1.0

_ACCELERATION_TIME = 1.6  # s in which a walker's velocity changes by `velocity_uncertainty`

# Which tracks are remembered from tick to tick.
_MAX_TRACKS = 128
_TRACK_RANGE = 6.0  # m from the robot
_SAME_PLACE = 0.25  # m. A track that is this near to where another was predicted continues that one.

# The variation, and the rate of the error that follows from it.
_MEAN_TIME = 0.5  # s, the time constant of a track's mean velocity
_VARIATION_DECAY_TIME = 1.0  # s, the time constant with which a variation is forgotten
_LEAST_VARIATION = 0.005  # m/s. A smaller variation counts as none.
_NEW_VARIATION = 0.12  # m/s, assumed for a moving track whose past is not known
_SPEED_PER_VARIATION = 0.5  # A track that has just stopped counts as moving at this share of its variation.
_VARIATION_PER_FACTOR = 0.2  # m/s of variation that add `velocity_uncertainty` to the rate once more
_MAX_FACTOR = 3.0  # The rate is at most this many times `velocity_uncertainty`.

_NOISE_SPEED = 0.06  # m/s. A lower speed may be only the tracker's noise.
_WALKING_SPEED = 0.25  # m/s. A higher speed is real motion.
_LARGEST_PERSON = 1.0  # m. An ellipse with a longer semi-axis is not a person.
_SETTING_OFF_TIME = 0.15  # s that someone who stands takes to start moving


def empty_past_tracks() -> np.ndarray:
    """Two empty lists of `PAST_TRACK` records. The first is for the last tick's tracks, and the second is a buffer."""
    past_tracks = np.zeros((2, _MAX_TRACKS + 1), PAST_TRACK)
    past_tracks["variation"] = _END_OF_LIST
    return past_tracks


@kernel
def motion_weight(speed: float) -> float:
    """How sure it is that a track with this speed in m/s really moves, from 0 to 1."""
    return min(max((speed - _NOISE_SPEED) / (_WALKING_SPEED - _NOISE_SPEED), 0.0), 1.0)


@kernel
def prediction_error(error_growth: Any, time: float) -> float:
    """How far an obstacle may be from its predicted place, m. This is the integral of the error's rate.

    Args:
        error_growth: the obstacle's `ERROR_GROWTH` record.
        time: s since the obstacle was seen.
    """
    seconds = max(time - error_growth.onset, 0.0)
    accelerating = min(seconds, _ACCELERATION_TIME)
    rise = error_growth.top_rate - error_growth.first_rate
    saved_by_slow_start = rise * (accelerating - accelerating * accelerating / (2 * _ACCELERATION_TIME))
    return error_growth.top_rate * seconds - saved_by_slow_start


@kernel
def advance_past_tracks(past_tracks: np.ndarray, seconds: float) -> None:
    """Move the last tick's tracks on by `seconds`, update their mean velocities, and let their variations decay."""
    weight = 1 - math.exp(-seconds / _MEAN_TIME)
    decay = math.exp(-seconds / _VARIATION_DECAY_TIME)
    for index in range(_length(past_tracks[0])):
        track = past_tracks[0, index]
        track.x += seconds * track.vx
        track.y += seconds * track.vy
        track.mean_vx += weight * (track.vx - track.mean_vx)
        track.mean_vy += weight * (track.vy - track.mean_vy)
        variation = decay * track.variation
        track.variation = variation if variation > _LEAST_VARIATION else 0.0


@kernel
def estimate_error_growth(
    past_tracks: np.ndarray, inputs: Inputs, uncertainty: float, error_growth: np.ndarray
) -> None:
    """Decide how each obstacle's error grows, and remember the near tracks that state no uncertainty.

    Args:
        past_tracks: from `empty_past_tracks`, and advanced to the time of this tick.
        uncertainty: the setting `velocity_uncertainty`, m/s.
        error_growth: receives an `ERROR_GROWTH` record for each row of `inputs.obstacles`.
    """
    old_tracks = past_tracks[0, : _length(past_tracks[0])]
    new_tracks = past_tracks[1]
    count = 0
    search_start = 0
    for index in range(len(inputs.obstacles)):
        obstacle = inputs.obstacles[index]
        growth = error_growth[index]
        speed = surface_speed(obstacle)
        stated = inputs.uncertainty[index]
        if stated >= 0:
            growth.onset = 0.0
            growth.first_rate = stated
            growth.top_rate = stated + uncertainty if stated > 0 or speed > 0 else 0.0
            continue

        size = max(obstacle[A], obstacle[B])
        x = obstacle[X] + inputs.obstacle_age * obstacle[VX]
        y = obstacle[Y] + inputs.obstacle_age * obstacle[VY]
        is_near = (x - inputs.pose.x) ** 2 + (y - inputs.pose.y) ** 2 < (_TRACK_RANGE + size) ** 2
        variation = min(speed, _NEW_VARIATION)
        if is_near and count < _MAX_TRACKS:
            track = new_tracks[count]
            track.x = x
            track.y = y
            track.vx = obstacle[VX]
            track.vy = obstacle[VY]
            track.variation = variation
            search_start = _continue_old_track(old_tracks, search_start, track)
            variation = track.variation
            if speed > 0 or variation > 0:
                count += 1

        speed = max(speed, _SPEED_PER_VARIATION * variation)
        stands_still = speed == 0 or (speed < _NOISE_SPEED and size > _LARGEST_PERSON)
        factor = 0.0 if stands_still else min(1 + variation / _VARIATION_PER_FACTOR, _MAX_FACTOR)
        growth.onset = _SETTING_OFF_TIME * (1 - motion_weight(speed))
        growth.first_rate = factor * uncertainty
        growth.top_rate = factor * uncertainty

    new_tracks[count].variation = _END_OF_LIST
    for index in range(count + 1):
        past_tracks[0, index] = new_tracks[index]


@kernel
def _continue_old_track(old_tracks: np.ndarray, search_start: int, track: Any) -> int:
    """Give `track` the mean velocity and the variation of the old track at its place, if there is one.

    The search begins at the index `search_start`, and wraps round. Most senders keep their tracks in order, so it
    mostly ends at once. Returns the index at which to begin the search for the next track.
    """
    for index in range(search_start - len(old_tracks), search_start):
        old = old_tracks[index]
        if (old.x - track.x) ** 2 + (old.y - track.y) ** 2 < _SAME_PLACE**2:
            track.mean_vx = old.mean_vx
            track.mean_vy = old.mean_vy
            difference = norm(track.vx - track.mean_vx, track.vy - track.mean_vy)
            track.variation = max(old.variation, difference if difference > _LEAST_VARIATION else 0.0)
            old.x = math.inf  # Only one track may continue it, or its variation would spread along a wall's pieces.
            return index + 1 if index >= 0 else index + 1 + len(old_tracks)
    track.mean_vx = track.vx
    track.mean_vy = track.vy
    return search_start


@kernel
def _length(tracks: np.ndarray) -> int:
    """The number of tracks in a list of `PAST_TRACK` records."""
    count = 0
    while tracks[count].variation >= 0:
        count += 1
    return count
