"""Velocities and lasting ids for detections that come without them."""

from __future__ import annotations

import math
import reprlib
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from ... import _checks as check
from ..._checks import Array
from ..._compile import kernel
from ...errors import InvalidInput
from ...geometry.ellipses import VX, VY, Ellipses, X, Y, norm
from .tracker import SHORTEST_STEP, Model, Tracker, associate, correct, is_moving, start_tracks, uncertainty_of

# 2 cm of noise at 10 Hz. Nothing is assumed of the speed, so two detections give it exactly.
_MODEL = Model(
    noise=4e-5, narrow_noise=1.0, new_speed=1e5, manoeuvre=1e5, widest_gate=math.inf, coast=2.0, still_coast=2.0
)
_LATEST = 0.5  # s. A stamp up to this far back is a late message; farther back, the clock was reset.
_SPARE = 256  # tracks, beyond two for each detection
_DISPLACEMENT = 0.13  # m. A larger displacement stands out from the noise.
_MOVING_FOR = 1.2  # s after such a displacement
_AVERAGED_FOR = 0.35  # s over which the place is averaged, from which a displacement is measured


class DetectionTracker:
    """Follows the detections of one source, such as markers or boxes, from message to message."""

    def __init__(self) -> None:
        self._tracker = Tracker.empty(_SPARE, 0)
        self._slots: dict[Hashable, int] = {}
        self._latest = -math.inf

    def update(self, detections: Ellipses, stamp: float, keys: Sequence[Hashable] | None = None) -> Ellipses:
        """`detections`, row for row, with tracked velocities, their uncertainties and ids.

        A velocity is exactly zero until the motion stands out from 2 cm of noise. A detection that jumps
        farther than it can have moved starts a new track. One that is absent for up to 2 s keeps its
        id, but is not reported meanwhile.

        Args:
            detections: in a fixed frame.
            stamp: s. It may repeat or come late; a step of over 0.5 s back or 2 s on starts afresh.
            keys: the sender's own name for each detection. They settle close calls only, so a sender may
                renumber every message.
        """
        count = len(check.instance("detections", detections, Ellipses))
        stamp = check.number("stamp", stamp)
        hints = -1 if keys is None else self._slots_of(keys, count)
        tracker = self._make_room(count)
        if stamp < self._latest - _LATEST:
            tracker.tracks["id"] = 0
            self._latest = stamp
        self._latest = max(self._latest, stamp)
        table = detections.table.copy()
        ids = np.zeros(count, int)
        uncertainty = np.zeros(count)
        tracker.detections["hint"][:count] = hints
        tracker.order[:count] = table[:, X].argsort()
        _follow(tracker, _MODEL, table, stamp, ids, uncertainty)
        self._slots = {} if keys is None else dict(zip(keys, tracker.detections["track"].tolist(), strict=False))
        return Ellipses.from_table(table, ids, uncertainty)

    def _slots_of(self, keys: Sequence[Hashable], count: int) -> list[int]:
        """The slot of the track that each key had in the last message, or -1."""
        try:
            return [self._slots.get(key, -1) for key, _ in zip(keys, range(count), strict=True)]
        except (TypeError, ValueError):
            problem = f"keys must be {count} hashable values, one for each detection; got {reprlib.repr(keys)}"
            raise InvalidInput(problem) from None

    def _make_room(self, count: int) -> Tracker:
        old = self._tracker
        if count > len(old.detections):
            self._tracker = Tracker.empty(2 * count + _SPARE, count)._replace(last_id=old.last_id)
            self._tracker.tracks[: len(old.tracks)] = old.tracks
        tracks = self._tracker.tracks
        if np.count_nonzero(tracks["id"]) + count > len(tracks):
            tracks["id"][tracks["detection"] < 0] = 0
        return self._tracker


@kernel
def _follow(tracker: Tracker, model: Model, table: Array, stamp: float, ids: np.ndarray, uncertainty: Array) -> None:
    """Fill in the velocities in `table`, `ids` and `uncertainty`."""
    for row in range(len(table)):
        found = tracker.detections[row]
        found.x = table[row, X]
        found.y = table[row, Y]
        found.time = stamp
        found.yaw = math.nan
        found.returns = 1
        found.track = -1
    associate(tracker, model, len(table), stamp)
    start_tracks(tracker, model, len(table), 0)
    for row in range(len(table)):
        found = tracker.detections[row]
        track = tracker.tracks[found.track]
        is_due = stamp - track.time >= SHORTEST_STEP
        if is_due:
            correct(track, model, found, 0)
        if is_due or track.noted_at == -math.inf:
            _note_displacement(track, found)
        ids[row] = track.id - 1
        table[row, VX] = track.vx if is_moving(track) else 0.0
        table[row, VY] = track.vy if is_moving(track) else 0.0
        uncertainty[row] = uncertainty_of(track, stamp) if is_moving(track) else 0.0


@kernel
def _note_displacement(track: Any, found: Any) -> None:
    """A track moves once it is clearly away from its past place. That place is the mean of its first detections."""
    is_new = track.noted_at == -math.inf
    has_moved = not is_new and norm(found.x - track.past_x, found.y - track.past_y) > _DISPLACEMENT
    if has_moved:
        track.moving_until = found.time + _MOVING_FOR
    if is_new or has_moved:
        track.noted_at = found.time
        track.evidence = 0.0  # counts the detections in the mean
    if found.time - track.noted_at < _AVERAGED_FOR:
        track.evidence += 1
        track.past_x += (found.x - track.past_x) / track.evidence
        track.past_y += (found.y - track.past_y) / track.evidence
