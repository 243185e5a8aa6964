"""A bag's TF messages as a tree of frames. tf2 itself needs ROS."""

from __future__ import annotations

from collections import deque
from typing import Any

import numpy as np

from .._checks import Array
from .frames import NoTransform
from .transforms import IDENTITY, Transform, rotations_of, xyz, xyzw
from .watchdog import seconds_of

_KEPT = 2000  # samples of each link


class RecordedTree:
    def __init__(self) -> None:
        # By child: the parent, and samples of stamp, translation and quaternion. A static link has one, stamped NaN.
        self._links: dict[str, tuple[str, deque[Array]]] = {}

    def add(self, message: Any, static: bool) -> None:
        """A tf2_msgs/TFMessage."""
        for link in message.transforms:
            child, parent = link.child_frame_id.lstrip("/"), link.header.frame_id.lstrip("/")
            if static or child not in self._links or self._links[child][0] != parent:
                self._links[child] = parent, deque(maxlen=_KEPT)
            stamp = np.nan if static else seconds_of(link.header.stamp)
            self._links[child][1].append(
                np.array([stamp, *xyz(link.transform.translation), *xyzw(link.transform.rotation)])
            )

    def lookup(self, target: str, source: str, stamp: float | None) -> Transform:
        above_source, above_target = self._ancestry(source), self._ancestry(target)
        shared = next((frame for frame in above_source if frame in above_target), None)
        if shared is None:
            raise NoTransform(f"the bag's TF does not connect '{source}' and '{target}'")
        from_target = self._along(above_target[: above_target.index(shared)], stamp)
        return from_target.inverse().after(self._along(above_source[: above_source.index(shared)], stamp))

    def clear(self) -> None:
        self._links = {child: link for child, link in self._links.items() if np.isnan(link[1][-1][0])}

    def _ancestry(self, frame: str) -> list[str]:
        frames = [frame]
        while frames[-1] in self._links and (parent := self._links[frames[-1]][0]) not in frames:
            frames.append(parent)
        return frames

    def _along(self, children: list[str], stamp: float | None) -> Transform:
        total = IDENTITY
        for child in children:
            sample = _sample_at(self._links[child][1], stamp)
            if sample is None:
                raise NoTransform(f"the bag has no TF for '{child}' at that time")
            total = Transform(rotations_of(sample[None, 4:])[0], sample[1:4]).after(total)
        return total


def _sample_at(samples: deque[Array], stamp: float | None) -> Array | None:
    later = samples[-1]
    if stamp is None or np.isnan(later[0]) or abs(later[0] - stamp) < 1e-6:
        return later
    for earlier in reversed(samples):
        if earlier[0] <= stamp < later[0]:
            later = np.concatenate([later[:4], np.copysign(1, later[4:] @ earlier[4:]) * later[4:]])
            return earlier + (later - earlier) * (stamp - earlier[0]) / (later[0] - earlier[0])
        later = earlier
    return None
