"""Where any frame was at a given time, seen from the working frame: the odometry's."""

from __future__ import annotations

from typing import Protocol

from ..errors import InvalidInput
from .odometry import State, Trail
from .transforms import IDENTITY, NoTransform, Transform


class TransformTree(Protocol):
    """What `Frames` needs of a `TransformBuffer`."""

    def lookup(self, target: str, source: str, stamp: float | None) -> Transform:
        """From `source` to `target` at `stamp`, or at the latest time known. Raises `NoTransform`."""


class Frames:
    """The odometry's two frames need no tree. Nor does the tree need to know where the base is."""

    def __init__(self, tree: TransformTree | None = None) -> None:
        self.trail, self.tree = Trail(), tree

    @property
    def latest(self) -> State:
        if not self.trail.states:
            raise NoTransform("waiting for odometry, whose frame is the working frame")
        return self.trail.states[-1]

    def to_working(self, frame: str, stamp: float | None) -> Transform:
        """From `frame` as it was at `stamp`, or as last known."""
        frame, latest = frame.lstrip("/"), self.latest
        if frame == latest.frame:
            return IDENTITY
        if not frame:
            raise InvalidInput("the header has no frame_id")
        if frame == latest.base_frame:
            return self.base_at(stamp)
        if self.tree is None:
            raise NoTransform(f"frame '{frame}' is neither '{latest.frame}' nor '{latest.base_frame}'")
        try:
            return self.tree.lookup(latest.frame, frame, stamp)
        except NoTransform as error:
            try:
                mount = self.tree.lookup(latest.base_frame, frame, stamp)
            except NoTransform:
                raise NoTransform(f"no transform from '{frame}' to '{latest.frame}': {error}") from None
            return self.base_at(stamp).after(mount)

    def to_base(self, frame: str, stamp: float | None) -> Transform:
        """From `frame` to the base frame, both as they were at `stamp`."""
        frame, base_frame = frame.lstrip("/"), self.latest.base_frame
        if frame in ("", base_frame):
            return IDENTITY
        if self.tree is not None and frame != self.latest.frame:
            try:
                return self.tree.lookup(base_frame, frame, stamp)
            except NoTransform:
                pass
        return self.base_at(stamp).inverse().after(self.to_working(frame, stamp))

    def base_at(self, stamp: float | None) -> Transform:
        """From the base frame, by the odometry."""
        pose = self.latest.pose if stamp is None else self.trail.pose_at(stamp)
        if pose is None:
            raise NoTransform(
                f"no odometry at its stamp, which is {(stamp or 0) - self.latest.stamp:+.2f} s from the latest"
            )
        return Transform.planar(*pose)
