"""Keeps TF messages as a tree of frames. tf2 does the same, but it is available only where ROS is installed."""

from __future__ import annotations

import math
from collections import deque
from typing import Any, NamedTuple

import numpy as np

from .._checks import LARGEST
from ..errors import InvalidInput
from .transforms import IDENTITY, LEAST_QUATERNION, NoTransform, Transform, rotations_of, xyz, xyzw
from .watchdog import seconds_of

_KEPT_SAMPLES = 2000  # for each link
_STATIC = -math.inf  # the stamp of a link that never changes
_OUT_OF_ORDER = 1.0  # s. If a link's stamp goes back by more, the later stamp was wrong, and the link starts again.
_SAME_TIME = 1e-6  # s within which two stamps count as equal

_Sample = tuple[float, ...]  # the stamp, the translation's x, y and z, and the quaternion's x, y, z and w


class _Link(NamedTuple):
    """The recent poses of one frame in its parent."""

    parent: str
    samples: deque[_Sample]  # oldest first, and never empty

    @property
    def last_stamp(self) -> float:
        return self.samples[-1][0]

    @property
    def is_static(self) -> bool:
        return self.last_stamp == _STATIC


class TransformBuffer:
    """Looks up where one frame was in another. Like tf2, it interpolates and never extrapolates."""

    def __init__(self) -> None:
        self._links: dict[str, _Link] = {}  # by the child frame
        self._fixed: dict[tuple[str, str], Transform] = {}  # the results of look-ups that crossed only static links
        self._wanted: set[str] = set()  # the frames that were looked up, and that static links did not place

    def add(self, message: Any, static: bool) -> None:
        """Take a tf2_msgs/TFMessage. `static` says whether it came on /tf_static."""
        for stamped in message.transforms:
            child = stamped.child_frame_id.lstrip("/")
            parent = stamped.header.frame_id.lstrip("/")
            stamp = _STATIC if static else seconds_of(stamped.header.stamp)
            sample = stamp, *map(float, (*xyz(stamped.transform.translation), *xyzw(stamped.transform.rotation)))
            known = self._links.get(child)
            if static or known is None or known.parent != parent or known.is_static:
                self._links[child] = _Link(parent, deque([sample], _KEPT_SAMPLES))
                self._fixed.clear()
            elif stamp >= known.last_stamp:
                known.samples.append(sample)
            elif stamp < known.last_stamp - _OUT_OF_ORDER:
                self._links[child] = _Link(parent, deque([sample], _KEPT_SAMPLES))

    def lookup(self, target: str, source: str, stamp: float | None) -> Transform:
        """The transform from the frame `source` to the frame `target`.

        Args:
            stamp: the time in s, or None for the latest that is known.

        Raises:
            NoTransform: if TF does not connect the two frames at that time.
        """
        if (fixed := self._fixed.get((target, source))) is not None:
            return fixed
        self._wanted.add(source)
        if (path := self._path(target, source)) is None:
            raise NoTransform(f"TF does not connect '{source}' and '{target}'")
        above_target, above_source = path
        found = self._compose(above_target, stamp).inverse().after(self._compose(above_source, stamp))
        if self._are_static(above_target + above_source):
            self._fixed[target, source] = found
            self._wanted.discard(source)
        return found

    def is_fixed(self, target: str, source: str) -> bool:
        """Whether only static links lie between the two frames."""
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
        """The latest time, in s, at which all the moving links above `frame` are known. It is inf if none moves."""
        links = [self._links[child] for child in self._ancestry(frame)[:-1]]
        return min((link.last_stamp for link in links if not link.is_static), default=math.inf)

    def shift_clock(self, seconds: float) -> None:
        """Add `seconds` to every stamp, after the clock has stepped by that much."""
        for child, (parent, samples) in self._links.items():
            shifted = [(stamp + seconds, *pose) for stamp, *pose in samples]
            self._links[child] = _Link(parent, deque(shifted, _KEPT_SAMPLES))

    def clear(self, static_too: bool = False) -> None:
        """Forget the moving links, or with `static_too`, all links."""
        static_links = {child: link for child, link in self._links.items() if link.is_static}
        self._links = {} if static_too else static_links
        self._fixed = {}

    def _path(self, target: str, source: str) -> tuple[list[str], list[str]] | None:
        """The frames from `target` upwards and from `source` upwards, up to but without their first shared ancestor."""
        above_source = self._ancestry(source)
        above_target = self._ancestry(target)
        shared = next((frame for frame in above_source if frame in above_target), None)
        if shared is None:
            return None
        return above_target[: above_target.index(shared)], above_source[: above_source.index(shared)]

    def _are_static(self, children: list[str]) -> bool:
        return all(self._links[child].is_static for child in children)

    def _ancestry(self, frame: str) -> list[str]:
        """`frame`, its parent, and so on up to the root. A loop in the tree ends the list."""
        frames = [frame]
        while frames[-1] in self._links and (parent := self._links[frames[-1]].parent) not in frames:
            frames.append(parent)
        return frames

    def _compose(self, children: list[str], stamp: float | None) -> Transform:
        """The transform from the first of `children` to the parent of the last. Each is the child of the next."""
        total = IDENTITY
        for child in children:
            sample = _sample_at(self._links[child].samples, stamp)
            if sample is None:
                raise NoTransform(f"TF has no pose of '{child}' at that time")
            if not (np.abs(sample).max() <= LARGEST and np.abs(sample[3:]).max() > LEAST_QUATERNION):
                raise InvalidInput(f"TF's pose of '{child}' is not finite, or has no valid quaternion")
            total = Transform(rotations_of(sample[None, 3:])[0], sample[:3]).after(total)
        return total


def _sample_at(samples: deque[_Sample], stamp: float | None) -> np.ndarray | None:
    """The interpolated translation and quaternion as 7 numbers, or None if the samples do not cover `stamp`."""
    later = samples[-1]
    if stamp is None or later[0] == _STATIC or abs(later[0] - stamp) < _SAME_TIME:
        return np.array(later[1:])
    if stamp > later[0]:
        return None
    for earlier in reversed(samples):
        if earlier[0] <= stamp:
            start = np.array(earlier[1:])
            end = np.array(later[1:])
            end[3:] *= math.copysign(1, end[3:] @ start[3:])  # q and -q are the same rotation, so take the nearer.
            return start + (end - start) * (stamp - earlier[0]) / (later[0] - earlier[0])
        later = earlier
    return None
