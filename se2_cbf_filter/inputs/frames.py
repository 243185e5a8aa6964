"""Where any frame was at a given time, seen from the working frame: the odometry's."""

from __future__ import annotations

from ..errors import InvalidInput
from ..perception.trajectory import pose_at
from .odometry import State, Trail
from .transform_buffer import TransformBuffer
from .transforms import IDENTITY, NoTransform, Transform


class Frames:
    """The odometry places the base, and the TF `tree` places any other frame. So TF need not contain the odometry."""

    def __init__(self, tree: TransformBuffer | None = None) -> None:
        self.trail, self.tree = Trail(), tree or TransformBuffer()

    @property
    def latest(self) -> State:
        if self.trail.latest is None:
            raise NoTransform("waiting for odometry, whose frame is the working frame")
        return self.trail.latest

    def to_working(self, frame: str, stamp: float | None) -> Transform:
        """From `frame` as it was at `stamp`, or as last known."""
        frame, latest = frame.lstrip("/"), self.latest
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

    def to_base(self, frame: str, stamp: float | None) -> Transform:
        """From `frame` to the base frame, both as they were at `stamp`."""
        frame, base_frame = frame.lstrip("/"), self.latest.base_frame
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
