"""The one tracker: nearest-neighbour data association, and a Kalman filter for each track.

It follows the clusters of all sensors, and the objects of a detector. The model is constant velocity, alike along x and
y, so the two share one covariance. Whether a track really moves is for its caller to decide.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from ..._compile import kernel
from ...geometry.ellipses import norm

DETECTION = np.dtype(
    [
        *((name, float) for name in ("x", "y", "time")),
        ("size", float),  # m from end to end
        ("yaw", float),  # rad, of a straight side, for a long thing; else NaN
        ("returns", int),  # 0 for one that has joined another
        ("hint", int),  # the slot that its sender says it continues, or -1
        ("track", int),  # the slot that it does, or -1
        ("first", int),  # a cluster's columns
        ("last", int),
        ("partner", int),  # the next of the clusters that were joined, or -1
    ]
)

_FLOATS = (
    *("x", "y", "vx", "vy", "yaw", "yaw_rate", "time"),  # the estimate, as of its last correction
    *("position_variance", "covariance", "velocity_variance"),
    *("bias_x", "bias_y"),  # the last few innovations in standard deviations, summed
    *("size", "widest"),  # m, of its last detection and of them all
    *("first_x", "first_y"),
    *("past_x", "past_y", "past_z", "next_x", "next_y", "next_z", "next_time"),  # where it was a moment ago, and since
    *("evidence", "moving_for", "moving_until", "walker_until"),  # s
)
TRACK = np.dtype([("id", int), ("detection", int), ("sensor", int), *((name, float) for name in _FLOATS)])
"""An id of 0 is an empty slot. `sensor` made its last correction."""

SHORTEST_STEP = 0.04
"""s between corrections. A detection that comes sooner, or late, says little about the velocity."""

LEG = 0.25
"""m. A narrower thing may be one of a person's two legs."""

PERSON = 0.8
"""m. A wider thing is no single person."""

LEAST_SPEED = 0.25
"""m/s. A slower track is taken to stand."""

_PROCESS_NOISE = 0.08  # m^2/s^3, the spectral density of a walker's acceleration
_LEG_NOISE = 10.0  # times the usual, for a single leg, which swings about the body
_GATE = 0.35  # m, besides three standard deviations
_TOP_SPEED = 6.0  # m/s
_HINTED = 0.4  # the share of its distance that a hinted match counts for
_MANOEUVRE = 4.0  # standard deviations of bias, which show that someone has stopped or turned
_MOST_UNCERTAINTY = 1.5  # m/s
_YAW_GAIN, _YAW_RATE_GAIN = 3.0, 3.0  # 1/s and 1/s^2


class Model(NamedTuple):
    """What is assumed of a source of detections."""

    noise: float  # m^2 s. A centre's error lasts as long as the view of the thing does, so it is a density.
    narrow_noise: float  # times that, for a narrow thing that may be a leg
    new_speed: float  # m/s, the standard deviation of a new track's velocity
    manoeuvre: float  # m/s, the same after a manoeuvre
    widest_gate: float  # m
    coast: float  # s for which a track outlives its last detection, if it has been moving for long,
    still_coast: float  # and if not at all


class Tracker(NamedTuple):
    tracks: np.ndarray
    detections: np.ndarray
    order: np.ndarray  # of the detections, by x
    last_id: np.ndarray  # (1,)

    @classmethod
    def empty(cls, tracks: int, detections: int) -> Tracker:
        return cls(
            np.zeros(tracks, TRACK), np.zeros(detections, DETECTION), np.zeros(detections, int), np.zeros(1, int)
        )


@kernel
def is_moving(track: Any) -> bool:
    return track.id != 0 and track.time < track.moving_until


@kernel
def is_walker(track: Any) -> bool:
    """Whether it has lately walked some way. Such a one may set off again, unlike furniture."""
    return track.id != 0 and track.time < track.walker_until


@kernel
def uncertainty_of(track: Any, time: float) -> float:
    """The standard deviation of a track's velocity, m/s."""
    return min(math.sqrt(track.velocity_variance + _PROCESS_NOISE * max(time - track.time, 0.0)), _MOST_UNCERTAINTY)


@kernel
def associate(tracker: Tracker, model: Model, count: int, time: float) -> None:
    """End the tracks that are too old, and pair the rest with the first `count` detections, the nearest first."""
    tracks, detections, order = tracker.tracks, tracker.detections, tracker.order[:count]
    for slot in range(len(tracks)):
        track = tracks[slot]
        track.detection = -1
        coast = min(model.still_coast + track.moving_for * (is_moving(track) or is_walker(track)), model.coast)
        if not -model.coast < time - track.time <= coast:
            track.id = 0
    for share in (0.1, 0.25, 0.5, 1.0):
        for slot in range(len(tracks)):
            track = tracks[slot]
            if not track.id or track.detection >= 0:
                continue
            seconds = abs(time - track.time)
            spread = track.position_variance + seconds * (2 * track.covariance + seconds * track.velocity_variance)
            gate = min(_GATE + min(3 * math.sqrt(spread), _TOP_SPEED * seconds), model.widest_gate)
            least, x = share * min(gate, 1.0) if share < 1 else gate, track.x + (time - track.time) * track.vx
            for k in range(_first_from(detections, order, x - gate), count):
                found = detections[order[k]]
                if found.x > x + gate:
                    break
                if found.returns and found.track < 0:
                    distance = distance_from(track, found)
                    cost = distance * (_HINTED if found.hint == slot else 1.0)
                    if cost < least and distance < gate:
                        track.detection, least = order[k], cost
            if track.detection >= 0:
                detections[track.detection].track = slot


@kernel
def distance_from(track: Any, found: Any) -> float:
    seconds = found.time - track.time
    return norm(track.x + seconds * track.vx - found.x, track.y + seconds * track.vy - found.y)


@kernel
def start_tracks(tracker: Tracker, model: Model, count: int, sensor: int) -> None:
    """One for each detection that has none, while there are empty slots. Its `next_time` is -inf."""
    slot = 0
    for index in range(count):
        found = tracker.detections[index]
        while slot < len(tracker.tracks) and tracker.tracks[slot].id:
            slot += 1
        if found.returns and found.track < 0 and slot < len(tracker.tracks):
            track, found.track = tracker.tracks[slot], slot
            tracker.last_id[0] += 1
            track.id, track.detection, track.sensor, track.time = tracker.last_id[0], index, sensor, found.time
            track.x, track.y = track.first_x, track.first_y = found.x, found.y
            track.vx = track.vy = track.yaw_rate = track.bias_x = track.bias_y = track.covariance = track.evidence = 0.0
            track.position_variance, track.velocity_variance = model.noise / 0.1, model.new_speed**2
            track.size = track.widest = found.size
            track.yaw, track.moving_until, track.walker_until, track.next_time = (
                found.yaw,
                -math.inf,
                -math.inf,
                -math.inf,
            )


@kernel
def correct(track: Any, model: Model, found: Any, sensor: int) -> None:
    """The Kalman filter's prediction and update.

    When more or less of a thing comes into view, its centre moves by up to half of that, though the thing has not. For
    a person, whose legs open and close, that is noise. Another sensor sees another part of the thing.
    """
    seconds, shift = found.time - track.time, abs(found.size - track.size) / 2
    added = _PROCESS_NOISE * seconds
    velocity_variance = track.velocity_variance + added
    covariance = track.covariance + seconds * (track.velocity_variance + added / 2)
    variance = track.position_variance + seconds * (
        2 * track.covariance + seconds * (track.velocity_variance + added / 3)
    )
    noise = model.noise / min(seconds, 0.1)
    if found.size <= LEG:
        noise *= _LEG_NOISE if track.widest > LEG else model.narrow_noise
    if max(found.size, track.size) <= PERSON:
        noise += shift * shift
    else:
        variance += shift * shift
    variance += LEG * LEG if sensor != track.sensor else 0.0
    x, y = track.x + seconds * track.vx, track.y + seconds * track.vy
    track.bias_x = track.bias_x / 2 + (found.x - x) / math.sqrt(variance + noise)
    track.bias_y = track.bias_y / 2 + (found.y - y) / math.sqrt(variance + noise)
    if norm(track.bias_x, track.bias_y) > _MANOEUVRE:
        variance, velocity_variance = variance + (0.1 * model.manoeuvre) ** 2, velocity_variance + model.manoeuvre**2
        track.bias_x = track.bias_y = 0.0
    gain, velocity_gain = variance / (variance + noise), covariance / (variance + noise)
    track.x, track.y = x + gain * (found.x - x), y + gain * (found.y - y)
    track.vx, track.vy = track.vx + velocity_gain * (found.x - x), track.vy + velocity_gain * (found.y - y)
    track.position_variance, track.covariance = gain * noise, velocity_gain * noise
    track.velocity_variance = velocity_variance - velocity_gain * covariance
    track.time, track.sensor, track.size, track.widest = found.time, sensor, found.size, max(track.widest, found.size)
    _correct_turning(track, found.yaw, min(seconds, 0.2))


@kernel
def _correct_turning(track: Any, yaw: float, seconds: float) -> None:
    """An alpha-beta filter on the direction of a long thing's sides, which are taken to meet at right angles."""
    predicted = track.yaw + seconds * track.yaw_rate
    error = (yaw - predicted + math.pi / 4) % (math.pi / 2) - math.pi / 4
    if abs(error) < 0.2:
        track.yaw, track.yaw_rate = (
            predicted + _YAW_GAIN * seconds * error,
            track.yaw_rate + _YAW_RATE_GAIN * seconds * error,
        )
    else:  # NaN too
        track.yaw, track.yaw_rate = yaw, 0.0


@kernel
def _first_from(detections: np.ndarray, order: np.ndarray, x: float) -> int:
    low, high = 0, len(order)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if detections[order[middle]].x < x else (low, middle)
    return low
