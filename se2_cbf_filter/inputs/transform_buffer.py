"""TF messages as a tree of frames. tf2 does the same, but only where ROS is installed."""

from __future__ import annotations

import math
from collections import deque
from typing import Any

import numpy as np

from .._checks import LARGEST
from ..errors import InvalidInput
from .transforms import IDENTITY, NoTransform, Transform, rotations_of, xyz, xyzw
from .watchdog import seconds_of

_KEPT = 2000  # samples of each link
_STATIC = -math.inf  # the stamp of a link that never changes
_OUT_OF_ORDER = 1.0  # s. A link whose stamp goes back by more starts afresh, since the later stamp was wrong.

_Sample = tuple[float, ...]  # stamp, x, y, z, and the quaternion's x, y, z, w


class TransformBuffer:
    """Looks up where one frame was in another, as tf2 does: interpolated, and never extrapolated."""

    def __init__(self) -> None:
        self._links: dict[str, tuple[str, deque[_Sample]]] = {}  # by child: the parent, and samples in order
        self._fixed: dict[tuple[str, str], Transform] = {}  # look-ups that crossed only static links
        self._wanted: set[str] = set()  # frames that were looked up, and that static links did not place

    def add(self, message: Any, static: bool) -> None:
        """A tf2_msgs/TFMessage."""
        for link in message.transforms:
            child = link.child_frame_id.lstrip("/")
            parent = link.header.frame_id.lstrip("/")
            stamp = _STATIC if static else seconds_of(link.header.stamp)
            sample = stamp, *map(float, (*xyz(link.transform.translation), *xyzw(link.transform.rotation)))
            known = self._links.get(child)
            if static or known is None or known[0] != parent or known[1][-1][0] == _STATIC:
                self._links[child] = parent, deque([sample], _KEPT)
                self._fixed.clear()
            elif stamp >= known[1][-1][0]:
                known[1].append(sample)
            elif stamp < known[1][-1][0] - _OUT_OF_ORDER:
                self._links[child] = parent, deque([sample], _KEPT)

    def lookup(self, target: str, source: str, stamp: float | None) -> Transform:
        """From `source` to `target` at `stamp`, or at the latest time known. Raises `NoTransform`."""
        if (fixed := self._fixed.get((target, source))) is not None:
            return fixed
        self._wanted.add(source)
        if (path := self._path(target, source)) is None:
            raise NoTransform(f"TF does not connect '{source}' and '{target}'")
        down, up = path
        found = self._along(down, stamp).inverse().after(self._along(up, stamp))
        if self._are_static(down + up):
            self._fixed[target, source] = found
            self._wanted.discard(source)
        return found

    def is_fixed(self, target: str, source: str) -> bool:
        """Whether only static links lie between the two."""
        if (target, source) in self._fixed:
            return True
        path = self._path(target, source)
        return path is not None and self._are_static(path[0] + path[1])

    def needs_moving_links(self) -> bool:
        """Whether any frame has been looked up that static links have not placed.

        A static path to either of the odometry's two frames is enough, since the odometry connects them.
        """
        self._wanted -= {source for _, source in self._fixed}
        return bool(self._wanted)

    def stamp_of(self, frame: str) -> float:
        """The latest time at which all the moving links above a frame are known; inf if none moves."""
        stamps = [self._links[child][1][-1][0] for child in self._ancestry(frame)[:-1]]
        return min((stamp for stamp in stamps if stamp != _STATIC), default=math.inf)

    def shift_clock(self, seconds: float) -> None:
        """Add `seconds` to every stamp, after the clock has stepped by that much."""
        for child, (parent, samples) in self._links.items():
            shifted = [(stamp + seconds, *pose) for stamp, *pose in samples]
            self._links[child] = parent, deque(shifted, _KEPT)

    def clear(self, static_too: bool = False) -> None:
        """Forget the moving frames, or with `static_too` all of them."""
        kept = {child: link for child, link in self._links.items() if link[1][-1][0] == _STATIC}
        self._links = {} if static_too else kept
        self._fixed = {}

    def _path(self, target: str, source: str) -> tuple[list[str], list[str]] | None:
        """The frames from each of the two up to their first shared ancestor, which is left out."""
        above_source = self._ancestry(source)
        above_target = self._ancestry(target)
        shared = next((frame for frame in above_source if frame in above_target), None)
        if shared is None:
            return None
        return above_target[: above_target.index(shared)], above_source[: above_source.index(shared)]

    def _are_static(self, children: list[str]) -> bool:
        return all(self._links[child][1][-1][0] == _STATIC for child in children)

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
                raise NoTransform(f"TF has no pose of '{child}' at that time")
            if not (np.abs(sample).max() <= LARGEST and np.abs(sample[3:]).max() > 1e-3):
                raise InvalidInput(f"TF's pose of '{child}' is not finite, or has no valid quaternion")
            total = Transform(rotations_of(sample[None, 3:])[0], sample[:3]).after(total)
        return total


def _sample_at(samples: deque[_Sample], stamp: float | None) -> np.ndarray | None:
    """Translation and quaternion."""
    later = samples[-1]
    if stamp is None or later[0] == _STATIC or abs(later[0] - stamp) < 1e-6:
        return np.array(later[1:])
    for earlier in reversed(samples) if stamp < later[0] else ():
        if earlier[0] <= stamp:
            start = np.array(earlier[1:])
            end = np.array(later[1:])
            end[3:] *= math.copysign(1, end[3:] @ start[3:])
            return start + (end - start) * (stamp - earlier[0]) / (later[0] - earlier[0])
        later = earlier
    return None
