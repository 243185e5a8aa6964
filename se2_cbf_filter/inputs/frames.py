"""Finds the transform from any frame to the working frame or to the base frame, at a given time."""

from __future__ import annotations

import contextlib

from ..errors import InvalidInput
from ..perception.trajectory import pose_at
from .odometry import State, Trail
from .transform_buffer import TransformBuffer
from .transforms import IDENTITY, NoTransform, Transform

_LOST_AFTER = 1.0  # s without news on TF after which a moving frame counts as lost


class Frames:
    """Combines the odometry with TF.

    The odometry gives the pose of the base, and TF gives that of any other frame. So TF need not contain the odometry.
    A `stamp` is a time in seconds, and None stands for the latest time that is known. A look-up raises `NoTransform`
    if the frame cannot be placed at that time.

    Attributes:
        trail: the recent poses of the base.
        tree: what has come on TF.
    """

    def __init__(self, tree: TransformBuffer | None = None) -> None:
        self.trail = Trail()
        self.tree = tree or TransformBuffer()
        self._last_known: dict[str, Transform] = {}  # the last result of `last_known` for each frame

    @property
    def latest(self) -> State:
        """The latest odometry. Raises `NoTransform` before the first message."""
        if self.trail.latest is None:
            raise NoTransform("waiting for odometry, whose frame is the working frame")
        return self.trail.latest

    def to_working(self, frame: str, stamp: float | None) -> Transform:
        """The transform from `frame`, as it was at `stamp`, to the working frame."""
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
        """The latest transform from `frame` to the working frame, or None if the frame has never been placed.

        A frame that TF has lost stays where it last was in the working frame. That also holds if its parent moves with
        the robot, as when a camera reports the pose of a marker on a dock.
        """
        if not self.is_lost(frame) or frame not in self._last_known:
            stamp = min(self.tree.stamp_of(frame), self.latest.stamp)
            for when in (self.latest.stamp, stamp):
                with contextlib.suppress(InvalidInput):
                    self.require_odometry(when)  # The odometry may have jumped since that time.
                    self._last_known[frame] = self.to_working(frame, when)
                    break
        return self._last_known.get(frame)

    def is_lost(self, frame: str) -> bool:
        """Whether one of the TF links that place `frame` has not been updated for a while."""
        latest = self.latest
        if frame in (latest.frame, latest.base_frame) or self.tree.is_fixed(latest.base_frame, frame):
            return False
        return latest.stamp - self.tree.stamp_of(frame) > _LOST_AFTER

    def forget_places(self) -> None:
        """Forget where the frames last were. Call it when the working frame has jumped."""
        self._last_known.clear()

    def to_base(self, frame: str, stamp: float | None) -> Transform:
        """The transform from `frame` to the base frame, with both as they were at `stamp`."""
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
        """The transform from the base frame to the working frame at `stamp`, according to the odometry."""
        if stamp is None:
            return Transform.planar(*self.latest.pose)
        self.require_odometry(stamp)
        return Transform.planar(*pose_at(self.trail.poses.samples, stamp))

    def require_odometry(self, stamp: float) -> None:
        """Raise `NoTransform` unless the pose of the base at `stamp` is known."""
        if not self.trail.reaches(stamp):
            raise NoTransform(f"no odometry at its stamp, which is {stamp - self.latest.stamp:+.2f} s from the latest")
