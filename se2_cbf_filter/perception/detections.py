"""Velocities and lasting ids for detections that come without them."""

from __future__ import annotations

import reprlib
from collections.abc import Hashable, Sequence

import numpy as np

from .. import _checks as check
from ..errors import InvalidInput
from ..geometry.ellipses import Ellipses
from .position_tracks import PositionTracks


class DetectionTracker:
    """Follows the detections of one source, such as markers or boxes, from message to message."""

    def __init__(self) -> None:
        self._tracks = PositionTracks()
        self._rows: dict[Hashable, int] = {}

    def update(self, detections: Ellipses, stamp: float, keys: Sequence[Hashable] | None = None) -> Ellipses:
        """`detections`, row for row, with their velocities and ids replaced by tracked ones.

        A velocity is exactly zero until the motion stands out from 2 cm of noise. A detection that jumps
        farther than it can have moved starts a new track. One that is absent for up to a second keeps its
        id, but is not reported meanwhile.

        Args:
            detections: in a fixed frame.
            stamp: s. It may repeat or come late; a step of over 0.5 s back or 2 s on starts afresh.
            keys: the sender's own name for each detection. They settle close calls only, so a sender may
                renumber every message.
        """
        count = len(check.instance("detections", detections, Ellipses))
        stamp = check.number("stamp", stamp)
        try:
            rows = {} if keys is None else dict(zip(keys, range(count), strict=True))
        except (TypeError, ValueError):
            raise InvalidInput(
                f"keys must be {count} hashable values, one for each detection; got {reprlib.repr(keys)}"
            ) from None
        hints = None if keys is None else np.array([self._rows.get(key, -1) for key in keys], dtype=np.int64)
        matches = self._tracks.match(detections.center, stamp, hints)
        self._tracks.update(detections.center, stamp, matches)
        self._rows = rows
        return Ellipses(
            detections.center,
            detections.semi_axes,
            detections.yaw,
            self._tracks.velocity[:count],
            detections.yaw_rate,
            ids=self._tracks.ids[:count],
        )
