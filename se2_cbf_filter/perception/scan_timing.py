"""Finds, while the robot turns, which way a laser sweeps and by how much its stamps are off the odometry's.

Under the right timing, two scans in a row agree about where things are. Every hypothesis on a grid is scored by that,
and the scores add up over time. The direction shows in any turn; the offset only where the rate of turn changes.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from .._checks import Array
from .._compile import kernel
from ..geometry.ellipses import norm
from .scan import HEADER, SURFACE, Scan, bearing_of, locate, place, point_along_beam
from .scan_history import ScanHistory, current, exists, kept
from .trajectory import pose_at

_DIRECTIONS = (1.0, -1.0, 0.0)  # the first index is the oldest; the last is; all are measured at once
_STEP, _EARLIEST, _OFFSETS = 0.025, -0.3, 19  # s; the offsets tried

_STATE = np.dtype(
    [("offset", float), ("direction", float), ("direction_known", bool), ("scored_at", float)], align=True
)

_SAMPLES = 48  # returns of a scan
_OUTLIER = 0.1  # m
_TURNING = 0.15  # rad/s, or change of it within the offsets tried, from which a pair of scans says something
_MEMORY = 60  # pairs
_CLEAR = 0.01  # m of summed mean disagreement, by which a hypothesis must win
_SETTLED_EVERY = 0.5  # s between pairs, once the direction is known


class Timing(NamedTuple):
    state: np.ndarray  # one record. A beam's time is its stamp plus `offset`.
    costs: Array  # (directions, offsets)
    trial: np.ndarray  # two headers

    @classmethod
    def unknown(cls) -> Timing:
        return cls(np.zeros(1, _STATE), np.zeros((len(_DIRECTIONS), _OFFSETS)), np.zeros(2, HEADER))


@kernel
def place_in_time(timing: Timing, header: Any, trajectory: Array, sweeps: bool) -> None:
    """`place` a scan by the best timing so far. If it `sweeps` in an unknown direction, note the uncertainty."""
    state = timing.state[0]
    time, shift, turn = header.stamp + state.offset, 0.0, 0.0
    if sweeps and not state.direction_known:
        first, last = pose_at(trajectory, time - header.sweep / 2), pose_at(trajectory, time + header.sweep / 2)
        shift, turn = norm(last.x - first.x, last.y - first.y), abs(last.yaw - first.yaw)
    place(header, trajectory, time, state.direction * header.sweep)
    header.unsure_shift, header.unsure_turn = shift / 2, turn / 2


@kernel
def learn_timing(timing: Timing, history: ScanHistory, trajectory: Array) -> None:
    """Score the last two scans that were kept, which the odometry has covered by now."""
    state, newer, older = timing.state[0], kept(history, 0), kept(history, 1)
    stamp = newer.header.stamp
    wait = _SETTLED_EVERY if state.direction_known else 0.0
    if not exists(older) or 0 <= stamp - state.scored_at <= wait or stamp - older.header.stamp > 0.5:
        return
    rate, change = _turning(trajectory, older.header.stamp, stamp)
    if change < _TURNING and (state.direction_known or rate < _TURNING):
        return
    state.scored_at, first_header, second_header = stamp, timing.trial[0], timing.trial[1]
    timing.trial[0], timing.trial[1] = older.header, newer.header
    for row in range(len(_DIRECTIONS)):
        for column in range(_OFFSETS):
            offset, duration = _EARLIEST + column * _STEP, _DIRECTIONS[row] * newer.header.sweep
            if row == 0 or newer.header.sweep > 0:
                place(first_header, trajectory, older.header.stamp + offset, duration)
                place(second_header, trajectory, stamp + offset, duration)
                cost = _disagreement(Scan(first_header, older.beams), Scan(second_header, newer.beams))
                timing.costs[row, column] = (1 - 1 / _MEMORY) * timing.costs[row, column] + cost
            else:
                timing.costs[row, column] = math.inf
    before = state.offset, state.direction
    _choose(timing)
    if abs(state.offset - before[0]) > _STEP or state.direction != before[1]:
        for slot in range(len(history.headers)):
            header = history.headers[slot]
            if header.stamp > -math.inf and header.stamp != current(history).header.stamp:
                place(header, trajectory, header.stamp + state.offset, state.direction * header.sweep)


@kernel
def _turning(trajectory: Array, start: float, end: float) -> tuple[float, float]:
    """The rate of turn between two times, and by how much it differs from that a moment earlier or later."""
    rate = (pose_at(trajectory, end).yaw - pose_at(trajectory, start).yaw) / (end - start)
    change = 0.0
    for shift in (-0.2, 0.1):
        other = (pose_at(trajectory, end + shift).yaw - pose_at(trajectory, start + shift).yaw) / (end - start)
        change = max(change, abs(other - rate))
    return abs(rate), change


@kernel
def _disagreement(older: Scan, newer: Scan) -> float:
    """The mean distance, along the older scan's beams, between the surfaces of the two."""
    total, count = 0.0, 0
    for sample in range(_SAMPLES):
        index = (2 * sample + 1) * newer.header.count // (2 * _SAMPLES)
        beam = newer.beams[index]
        if beam.kind != SURFACE or beam.moving:
            continue
        bearing = bearing_of(newer.header, float(index))
        x, y = point_along_beam(newer.header, index, math.cos(bearing), math.sin(bearing), beam.depth)
        at, distance = locate(older.header, x, y)
        if 0 <= at < older.header.count - 1:
            left, right = older.beams[int(at)], older.beams[int(at) + 1]
            if left.kind == right.kind == SURFACE:
                error = abs(left.depth + (at - int(at)) * (right.depth - left.depth) - distance)
                total, count = total + min(error, _OUTLIER), count + 1
    return (total + _OUTLIER) / (count + 1) * min(1, 4 * count / _SAMPLES) if count else 0.0


@kernel
def _choose(timing: Timing) -> None:
    """Take the best hypothesis, in each respect in which it wins clearly."""
    state, costs = timing.state[0], timing.costs
    row = column = 0
    for i in range(len(_DIRECTIONS)):
        for j in range(_OFFSETS):
            if costs[i, j] < costs[row, column]:
                row, column = i, j
    best, rival = costs[row, column], math.inf
    for i in range(len(_DIRECTIONS)):
        for j in range(_OFFSETS):
            if _DIRECTIONS[i] != _DIRECTIONS[row] and (_DIRECTIONS[i] != 0 or not _DIRECTIONS[row]):
                rival = min(rival, costs[i, j])
    if rival - best > _CLEAR:
        state.direction, state.direction_known = _DIRECTIONS[row], True
    if 0 < column < _OFFSETS - 1:
        before, after = costs[row, column - 1], costs[row, column + 1]
        now = min(max(round((state.offset - _EARLIEST) / _STEP), 0), _OFFSETS - 1)
        sharp = min(costs[row, max(column - 4, 0)], costs[row, min(column + 4, _OFFSETS - 1)]) - best > _CLEAR
        if sharp and (abs(now - column) <= 1 or costs[row, now] - best > _CLEAR):
            state.offset = _EARLIEST + _STEP * (column + (before - after) / (2 * (before + after - 2 * best) + 1e-12))
