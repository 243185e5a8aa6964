"""Where any frame was at a given time, seen from the working frame: the odometry's."""

from __future__ import annotations

import contextlib

from ..errors import InvalidInput
from ..perception.trajectory import pose_at
from .odometry import State, Trail
from .transform_buffer import TransformBuffer
from .transforms import IDENTITY, NoTransform, Transform

_LOST_AFTER = 1.0  # s


class Frames:
    """The odometry places the base, and the TF `tree` places any other frame. So TF need not contain the odometry."""

    def __init__(self, tree: TransformBuffer | None = None) -> None:
        self.trail = Trail()
        self.tree = tree or TransformBuffer()
        self._last_known: dict[str, Transform] = {}  # by frame, for `last_known`

    @property
    def latest(self) -> State:
        if self.trail.latest is None:
            raise NoTransform("waiting for odometry, whose frame is the working frame")
        return self.trail.latest

    def to_working(self, frame: str, stamp: float | None) -> Transform:
        """From `frame` as it was at `stamp`, or as last known."""
        frame = frame.lstrip("/")
        latest = self.latest
        if frame == latest.frame:
            return IDENTITY
        if not frame:
            raise InvalidInput("the header has no frame_id")
        if frame == latest.base_frame:
            return self.base_at(stamp)
        if self.tree.is_fixed(latest.base_frame, frame):
            return self.base_at(stamp).after(self.tree.lookup(latest.base_frame, frame, stamp))
        try:
            return self.tree.lookup(latest.frame, frame, stamp)
        except NoTransform as error:
            try:
                mount = self.tree.lookup(latest.base_frame, frame, stamp)
            except NoTransform:
                raise NoTransform(f"no transform from '{frame}' to '{latest.frame}': {error}") from None
            return self.base_at(stamp).after(mount)

    def last_known(self, frame: str) -> Transform | None:
        """From `frame` to the working frame, or None if it has never been placed.

        A frame that TF has lost stays where it last was in the working frame, even if it hangs on the robot's camera.
        """
        if not self.is_lost(frame) or frame not in self._last_known:
            stamp = min(self.tree.stamp_of(frame), self.latest.stamp)
            for when in (self.latest.stamp, stamp):
                with contextlib.suppress(InvalidInput):
                    self.require_odometry(when)  # or the odometry may have jumped since
                    self._last_known[frame] = self.to_working(frame, when)
                    break
        return self._last_known.get(frame)

    def is_lost(self, frame: str) -> bool:
        """Whether TF has had nothing new for a while of a link that places `frame`."""
        latest = self.latest
        if frame in (latest.frame, latest.base_frame) or self.tree.is_fixed(latest.base_frame, frame):
            return False
        return latest.stamp - self.tree.stamp_of(frame) > _LOST_AFTER

    def forget_places(self) -> None:
        """Call it when the working frame has jumped."""
        self._last_known.clear()

    def to_base(self, frame: str, stamp: float | None) -> Transform:
        """From `frame` to the base frame, both as they were at `stamp`."""
        frame = frame.lstrip("/")
        base_frame = self.latest.base_frame
        if frame in ("", base_frame):
            return IDENTITY
        if not base_frame and frame != self.latest.frame:
            raise InvalidInput(f"the odometry's child_frame_id is empty, so '{frame}' cannot be placed on the base")
        if frame != self.latest.frame:
            try:
                return self.tree.lookup(base_frame, frame, stamp)
            except NoTransform:
                pass
        return self.base_at(stamp).inverse().after(self.to_working(frame, stamp))

    def base_at(self, stamp: float | None) -> Transform:
        """From the base frame, by the odometry."""
        if stamp is None:
            return Transform.planar(*self.latest.pose)
        self.require_odometry(stamp)
        return Transform.planar(*pose_at(self.trail.poses.samples, stamp))

    def require_odometry(self, stamp: float) -> None:
        """Raise unless the base's pose at that time is known."""
        if not self.trail.reaches(stamp):
            raise NoTransform(f"no odometry at its stamp, which is {stamp - self.latest.stamp:+.2f} s from the latest")
