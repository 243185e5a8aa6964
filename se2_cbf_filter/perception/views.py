"""What a scan says about a place: free, occupied or hidden. This is the evidence that something has moved."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._checks import Array
from .._compile import kernel
from ..geometry.ellipses import Frame, into, norm
from .sweep import Sweep
from .tracks import Flags, Indices

# What a view finds at a place.
UNKNOWN = 0  # behind a return, too close, too far, or outside the field of view
OCCUPIED = 1  # by a return
BLANK = 2  # no return that way: free, unless something there is dark
FREE = 3  # the beams on both sides went on to returns beyond it

CURRENT = 0
"""The row of the scan in hand. The others are earlier, oldest last."""

_EARLIER = 5  # views
_INTERVAL = 0.24  # s between them
_SETTLING = 0.4  # s. A return in a view younger than this does not show that a place has stayed occupied.
_BLIND = 0.3  # m around the laser, where it may be unable to measure
_BINS = 1440
_BIN = math.tau / _BINS  # rad

# How far a still surface may seem to shift between two scans.
_DEPTH = 0.06  # m along the beam,
_DEPTH_IN_NOISE = 3.0  # or this many standard deviations of range,
_DEPTH_PER_METRE = 0.01  # and this share of the range,
_SLIP = 0.05  # and this share of the distance driven between them
_WIDTH = 0.03  # m across the beam, besides the angle between two beams and these:
_SKEW = 0.06  # s by which a beam's time may differ from its pose's, times the yaw rate
_TURN_ERROR = 0.1  # share of the angle turned between them
_VEER = 0.03  # rad for each metre driven
_WIDEST = 0.2  # rad, in all

# Columns of `Views.headers`. The last two are what is allowed, in m and rad, against the current view.
_STAMP, _X, _Y, _YAW, _COS, _SIN, _YAW_RATE, _SLOP, _BLUR = range(9)


class Views(NamedTuple):
    """The scan in hand and a few earlier ones."""

    depths: Array  # (V, _BINS), m, the nearest return in each bin of bearing, or inf
    headers: Array  # (V, 9); NaN in a row that is not in use
    field: Flags  # (_BINS,), the field of view, as far as returns have shown it
    reach: Array  # (1,), m, the farthest return so far


def no_views() -> Views:
    rows = 1 + _EARLIER
    depths, headers = np.full((rows, _BINS), math.inf), np.full((rows, _BLUR + 1), math.nan)
    return Views(depths, headers, np.zeros(_BINS, dtype=np.bool_), np.zeros(1))


def record(views: Views, sweep: Sweep, pose: Array, stamp: float) -> None:
    """Make a scan the current view. The one before is kept if it is far enough from the last one kept."""
    depths, headers = views.depths, views.headers
    (then, _, _, old_yaw), (x, y, yaw) = headers[CURRENT, : _YAW + 1].tolist(), pose.tolist()
    yaw_rate = math.remainder(yaw - old_yaw, math.tau) / (stamp - then) if stamp > then else 0.0
    if not then - headers[1, _STAMP] < _INTERVAL:
        depths[1:], headers[1:] = depths[:-1], headers[:-1]
    headers[CURRENT, :_SLOP] = stamp, x, y, yaw, math.cos(yaw), math.sin(yaw), yaw_rate
    _allow_for_drift(headers, sweep)
    _fill(views, sweep)


def look_back(views: Views, points: Array) -> Indices:
    """(K,) what the earlier views found at each of (K, 2) `points`.

    It is FREE or BLANK if most that saw the place found it so, and OCCUPIED if all did, for a while.
    """
    history = np.empty(len(points), dtype=np.int64)
    _look_back(views, points, history)
    return history


@kernel
def age(views: Views, view: int) -> float:
    """s by which a view precedes the current one; NaN if it is not in use."""
    return views.headers[CURRENT, _STAMP] - views.headers[view, _STAMP]


@kernel
def look(views: Views, view: int, x: float, y: float, seen_in: int) -> int:
    """What `view` found at a place in the fixed frame, allowing for its errors against the view it was `seen_in`.

    One of the two is the current view.
    """
    depths, allowed = views.depths[view], views.headers[max(view, seen_in)]
    distance, middle = _polar(views.headers[view], x, y)
    depth = allowed[_SLOP] + _DEPTH_PER_METRE * distance
    nearest_left = nearest_right = math.inf
    for step in range(int(min(allowed[_BLUR] + _WIDTH / distance, _WIDEST) / _BIN) + 2):
        on_left, on_right = depths[middle + step - _BINS], depths[middle - step]
        if abs(on_left - distance) <= depth or abs(on_right - distance) <= depth:
            return OCCUPIED
        nearest_left, nearest_right = min(nearest_left, on_left), min(nearest_right, on_right)
    if min(nearest_left, nearest_right) < distance or distance < _BLIND:
        return UNKNOWN
    if max(nearest_left, nearest_right) < math.inf:
        return FREE
    return BLANK if views.field[middle] and distance <= views.reach[0] + _DEPTH else UNKNOWN


@kernel
def step_beside(views: Views, x: float, y: float, side: int) -> float:
    """How much farther the beam to the left (`side` 1) or right (-1) of the current return at (x, y) went, m."""
    header = views.headers[CURRENT]
    distance, middle = _polar(header, x, y)
    for step in range(1, int(min(header[_BLUR], _WIDEST) / _BIN) + 3):
        beside = views.depths[CURRENT, (middle + side * step) % _BINS]
        if beside < math.inf:
            return beside - distance
    return math.inf


@kernel
def cut_off(views: Views, x: float, y: float, side: int) -> bool:
    """Whether that beam hit something nearer."""
    return step_beside(views, x, y, side) < -_DEPTH


@kernel
def seen_empty(views: Views, x: float, y: float) -> bool:
    """Whether the beams of any earlier view passed through a place."""
    for view in range(1, len(views.headers)):
        if age(views, view) > 0 and look(views, view, x, y, CURRENT) >= BLANK:
            return True
    return False


@kernel
def _look_back(views: Views, points: Array, history: Indices) -> None:
    last = 0
    for i in range(len(points)):
        if i == 0 or norm(points[i, 0] - points[last, 0], points[i, 1] - points[last, 1]) > _WIDTH:
            last, history[i] = i, _vote(views, points[i, 0], points[i, 1])
        history[i] = history[last]


@kernel
def _vote(views: Views, x: float, y: float) -> int:
    occupied = blank = free = 0
    settled = False
    for view in range(1, len(views.headers)):
        if age(views, view) > 0:
            found = look(views, view, x, y, CURRENT)
            occupied, blank, free = occupied + (found == OCCUPIED), blank + (found == BLANK), free + (found == FREE)
            settled |= found == OCCUPIED and age(views, view) > _SETTLING
    if free + blank > occupied:
        return FREE if free > occupied else BLANK
    return OCCUPIED if settled and free + blank == 0 else UNKNOWN


@kernel
def _allow_for_drift(headers: Array, sweep: Sweep) -> None:
    now = headers[CURRENT]
    for view in range(len(headers)):
        then = headers[view]
        driven = norm(now[_X] - then[_X], now[_Y] - then[_Y])
        turned = abs((now[_YAW] - then[_YAW] + math.pi) % math.tau - math.pi)
        skew = _SKEW * max(abs(now[_YAW_RATE]), abs(then[_YAW_RATE]))
        then[_SLOP] = max(_DEPTH, _DEPTH_IN_NOISE * sweep.noise) + _SLIP * driven
        then[_BLUR] = sweep.beam_spacing + skew + _TURN_ERROR * turned + _VEER * driven


@kernel
def _fill(views: Views, sweep: Sweep) -> None:
    depths, ranges = views.depths[CURRENT], sweep.ranges
    for index in range(_BINS):
        depths[index] = math.inf
    for i in range(len(ranges)):
        index = _bin(sweep.bearings[i])
        depths[index], views.reach[0] = min(depths[index], ranges[i]), max(views.reach[0], ranges[i])
        for step in range(int(sweep.beam_spacing / 2 / _BIN) + 2):
            views.field[index + step - _BINS] = views.field[index - step] = True


@kernel
def _polar(header: Array, x: float, y: float) -> tuple[float, int]:
    """The range and the bin at which a view has the place (x, y)."""
    ahead, left = into(Frame(header[_X], header[_Y], header[_COS], header[_SIN]), x - header[_X], y - header[_Y])
    return norm(ahead, left), _bin(math.atan2(left, ahead))


@kernel
def _bin(bearing: float) -> int:
    return min(int((bearing + math.pi) / _BIN), _BINS - 1)
