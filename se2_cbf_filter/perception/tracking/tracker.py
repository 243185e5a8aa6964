"""The one tracker: nearest-neighbour data association, and a Kalman filter for each track.

It follows the clusters of all sensors, and the objects of a detector. The model is constant velocity. It is alike along
x and y, so the two axes share one covariance. Whether a track really moves is for the caller to decide.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from ..._compile import kernel
from ...geometry.ellipses import norm

DETECTION = np.dtype(
    [
        ("x", float),  # m
        ("y", float),
        ("time", float),  # s
        ("size", float),  # m from end to end
        ("yaw", float),  # rad, of a straight side of a long thing; otherwise NaN
        ("returns", int),  # how many it is made of; 0 once it has joined another detection
        ("hint", int),  # the slot of the track that its sender says it continues, or -1
        ("track", int),  # the slot of the track that it does continue, or -1
        ("first", int),  # the first and the last column of a cluster
        ("last", int),
        ("partner", int),  # the next of the clusters that have joined it, or -1
    ]
)

TRACK = np.dtype(
    [
        ("id", int),  # 0 for an empty slot
        ("detection", int),  # that continues it in the current view, or -1
        ("sensor", int),  # the number of the sensor that last corrected it
        ("kind", int),  # of that sensor
        # The estimate, as of the last correction.
        ("time", float),
        *((name, float) for name in ("x", "y", "vx", "vy", "yaw", "yaw_rate")),
        *((name, float) for name in ("position_variance", "covariance", "velocity_variance")),
        ("bias_x", float),  # the sum of the last few innovations, in standard deviations
        ("bias_y", float),
        ("size", float),  # m, of its last detection
        ("widest", float),  # m, of all its detections
        # The caller keeps the rest, to decide whether it moves.
        *((name, float) for name in ("first_x", "first_y")),  # where it was first seen
        *((name, float) for name in ("past_x", "past_y", "past_z")),  # where it was seen a moment ago
        *((name, float) for name in ("noted_x", "noted_y", "noted_z")),  # where it was seen since then
        ("noted_at", float),  # s, when that was; -inf for a new track
        ("streak", int),  # views in a row that have had it. It counts no further once the track may steer the robot.
        ("evidence", float),  # of motion
        ("moving_for", float),  # s
        ("moving_until", float),  # s, up to which it counts as moving
        ("walker_until", float),  # s, up to which it counts as a person who may set off again
    ]
)

SHORTEST_STEP = 0.04
"""s between corrections. A detection that comes sooner, or late, says little about the velocity."""

USUAL_PERIOD = 0.1
"""s between the measurements of an ordinary sensor."""

LEG = 0.25
"""m. A narrower thing may be one of a person's two legs."""

PERSON = 0.8
"""m. A wider thing is no single person."""

LEAST_SPEED = 0.25
"""m/s. A slower track is taken to stand."""

STEADY_STREAK = 4
"""A track may steer the robot once so many views in a row have had it. Cross-talk jumps about, and gives fewer."""

_PROCESS_NOISE = 0.08  # m^2/s^3, the spectral density of a walker's acceleration
_LEG_NOISE = 10  # times the usual, for a single leg of someone who has shown both, since it swings about the body
_GATE = 0.35  # m, besides three standard deviations
_TOP_SPEED = 6.0  # m/s
_ROUNDS = (1 / 8, 1 / 4, 1 / 2, math.inf)  # m. The closest pairs of track and detection are made first.
_HINTED = 0.4  # the share of its distance that a hinted pair counts for
_MANOEUVRE = 4  # standard deviations of bias, which show that someone has stopped or turned
_MOST_UNCERTAINTY = 1.5  # m/s
_YAW_GAIN = 3.0  # 1/s for a long thing's heading, and 1/s^2 for its rate of turn
_YAW_JUMP = 0.2  # rad. After a larger change, another side has come into view.


class Model(NamedTuple):
    """What is assumed about a source of detections."""

    noise: float  # m^2 s. A centre's error lasts as long as the view of the thing does, so it is a density.
    narrow_noise: float  # times that, for a narrow thing that may be a leg
    new_speed: float  # m/s, the standard deviation of a new track's velocity
    manoeuvre: float  # m/s, the same after a manoeuvre
    widest_gate: float  # m
    coast: float  # s for which a track outlives its last detection, if it has been moving for long
    still_coast: float  # s, the same if it has not moved at all


class Tracker(NamedTuple):
    tracks: np.ndarray
    detections: np.ndarray
    order: np.ndarray  # of the detections, by x
    last_id: np.ndarray  # (1,)

    @classmethod
    def empty(cls, tracks: int, detections: int) -> Tracker:
        order = np.zeros(detections, int)
        return cls(np.zeros(tracks, TRACK), np.zeros(detections, DETECTION), order, np.zeros(1, int))


@kernel
def is_moving(track: Any) -> bool:
    return track.id != 0 and track.time < track.moving_until


@kernel
def is_walker(track: Any) -> bool:
    """Whether a track has lately walked some way. Unlike furniture, such a one may set off again."""
    return track.id != 0 and track.time < track.walker_until


@kernel
def uncertainty_of(track: Any, time: float) -> float:
    """The standard deviation of a track's velocity at `time`, m/s."""
    variance = track.velocity_variance + _PROCESS_NOISE * max(time - track.time, 0.0)
    return min(math.sqrt(variance), _MOST_UNCERTAINTY)


@kernel
def distance_from(track: Any, x: float, y: float, time: float) -> float:
    """From where a track is expected to be at `time` to a place, m."""
    seconds = time - track.time
    return norm(track.x + seconds * track.vx - x, track.y + seconds * track.vy - y)


@kernel
def associate(tracker: Tracker, model: Model, count: int, time: float) -> None:
    """End the tracks that are too old, and pair the others with the first `count` detections."""
    for slot in range(len(tracker.tracks)):
        track = tracker.tracks[slot]
        track.detection = -1
        earned = track.moving_for if is_moving(track) or is_walker(track) else 0.0
        if not -model.coast < time - track.time <= min(model.still_coast + earned, model.coast):
            track.id = 0
    for within in _ROUNDS:
        for slot in range(len(tracker.tracks)):
            if tracker.tracks[slot].id and tracker.tracks[slot].detection < 0:
                _pair(tracker, model, count, slot, time, within)


@kernel
def _pair(tracker: Tracker, model: Model, count: int, slot: int, time: float, within: float) -> None:
    """Give a track the nearest free detection in its gate, if that is nearer than `within` m."""
    track = tracker.tracks[slot]
    seconds = abs(time - track.time)
    variance = track.position_variance + seconds * (2 * track.covariance + seconds * track.velocity_variance)
    gate = min(_GATE + min(3 * math.sqrt(variance), _TOP_SPEED * seconds), model.widest_gate)
    x = track.x + (time - track.time) * track.vx
    for k in range(_first_from(tracker, count, x - gate), count):
        found = tracker.detections[tracker.order[k]]
        if found.x > x + gate:
            break
        distance = distance_from(track, found.x, found.y, found.time)
        cost = distance * (_HINTED if found.hint == slot else 1.0)
        if found.returns and found.track < 0 and cost < within and distance < gate:
            track.detection = tracker.order[k]
            within = cost
    if track.detection >= 0:
        tracker.detections[track.detection].track = slot


@kernel
def _first_from(tracker: Tracker, count: int, x: float) -> int:
    """The first place in `tracker.order` whose detection lies at `x` or beyond, by bisection."""
    low = 0
    high = count
    while low < high:
        middle = (low + high) // 2
        if tracker.detections[tracker.order[middle]].x < x:
            low = middle + 1
        else:
            high = middle
    return low


@kernel
def start_tracks(tracker: Tracker, model: Model, count: int, sensor: int) -> None:
    """Start a track for each detection that has none, while there are empty slots."""
    slot = 0
    for index in range(count):
        found = tracker.detections[index]
        while slot < len(tracker.tracks) and tracker.tracks[slot].id:
            slot += 1
        if not found.returns or found.track >= 0 or slot == len(tracker.tracks):
            continue
        found.track = slot
        tracker.last_id[0] += 1
        track = tracker.tracks[slot]
        track.id = tracker.last_id[0]
        track.detection = index
        track.sensor = sensor
        track.time = found.time
        track.x = found.x
        track.first_x = found.x
        track.y = found.y
        track.first_y = found.y
        track.yaw = found.yaw
        track.size = found.size
        track.widest = found.size
        track.position_variance = model.noise / USUAL_PERIOD
        track.velocity_variance = model.new_speed**2
        track.vx = 0.0
        track.vy = 0.0
        track.yaw_rate = 0.0
        track.bias_x = 0.0
        track.bias_y = 0.0
        track.covariance = 0.0
        track.evidence = 0.0
        track.streak = 0
        track.moving_until = -math.inf
        track.walker_until = -math.inf
        track.noted_at = -math.inf


@kernel
def correct(track: Any, model: Model, found: Any, sensor: int) -> None:
    """The Kalman filter's prediction and update, with a detection by `sensor`."""
    seconds = found.time - track.time
    added = _PROCESS_NOISE * seconds
    velocity_variance = track.velocity_variance + added
    covariance = track.covariance + seconds * (track.velocity_variance + added / 2)
    variance = track.position_variance + seconds * (
        2 * track.covariance + seconds * (velocity_variance - 2 * added / 3)
    )
    noise = model.noise / min(seconds, USUAL_PERIOD)
    if found.size <= LEG:
        noise *= _LEG_NOISE if track.widest > LEG else model.narrow_noise

    # When more or less of a thing comes into view, its centre moves by half of that, though the thing has not moved.
    # For a person, whose legs open and close, that is noise. Another sensor sees another part of the thing.
    shift = abs(found.size - track.size) / 2
    if max(found.size, track.size) <= PERSON:
        noise += shift * shift
    else:
        variance += shift * shift
    variance += LEG * LEG if sensor != track.sensor else 0.0

    error_x = found.x - track.x - seconds * track.vx
    error_y = found.y - track.y - seconds * track.vy
    if _has_manoeuvred(track, error_x, error_y, variance + noise):
        variance += (USUAL_PERIOD * model.manoeuvre) ** 2
        velocity_variance += model.manoeuvre**2
    gain = variance / (variance + noise)
    velocity_gain = covariance / (variance + noise)
    track.x = found.x - (1 - gain) * error_x
    track.y = found.y - (1 - gain) * error_y
    track.vx += velocity_gain * error_x
    track.vy += velocity_gain * error_y
    track.position_variance = gain * noise
    track.covariance = velocity_gain * noise
    track.velocity_variance = velocity_variance - velocity_gain * covariance
    track.time = found.time
    track.sensor = sensor
    track.size = found.size
    track.widest = max(track.widest, found.size)
    _correct_turning(track, found.yaw, min(seconds, 2 * USUAL_PERIOD))


@kernel
def _has_manoeuvred(track: Any, error_x: float, error_y: float, variance: float) -> bool:
    """Whether the last few innovations all point one way. Without this test, a track runs on after someone stops."""
    track.bias_x = track.bias_x / 2 + error_x / math.sqrt(variance)
    track.bias_y = track.bias_y / 2 + error_y / math.sqrt(variance)
    if norm(track.bias_x, track.bias_y) <= _MANOEUVRE:
        return False
    track.bias_x = 0.0
    track.bias_y = 0.0
    return True


@kernel
def _correct_turning(track: Any, yaw: float, seconds: float) -> None:
    """An alpha-beta filter on the direction of a long thing's sides, which are taken to meet at right angles."""
    predicted = track.yaw + seconds * track.yaw_rate
    error = (yaw - predicted + math.pi / 4) % (math.pi / 2) - math.pi / 4
    if abs(error) < _YAW_JUMP:
        track.yaw = predicted + _YAW_GAIN * seconds * error
        track.yaw_rate += _YAW_GAIN * seconds * error
    else:  # NaN too
        track.yaw = yaw
        track.yaw_rate = 0.0
