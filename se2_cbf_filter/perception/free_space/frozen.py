"""Notices a sensor that has hung, and whose driver sends its last measurement again under new stamps."""

from __future__ import annotations

import math

import numpy as np

from ..._compile import kernel
from ...geometry.ellipses import Frame, norm
from .sensor import Sensor, current
from .view import OBSTACLE, locate, wrapped

_FROZEN_AFTER = 0.1  # m or rad that the sensor has moved since its measurement last changed
_MOTION_GAIN = 30  # m by which a typical reading changes at most, for each m or rad that the sensor moves
_FEWEST_READINGS = 50  # Fewer readings can repeat by chance.


class RepeatWatch:
    """Compares each measurement of one sensor with the one before.

    A real sensor has noise, so it never sends the same measurement twice. A simulated one may have none, and it rightly
    repeats itself in a corridor or over an empty floor. So a repeat is a fault only if the sensor has shown noise, or
    if it shows something that the robot's motion should have changed.

    Attributes:
        is_stale: the last measurement was a repeat, and so says nothing about the present.
        is_frozen: the robot has also moved since that measurement first came.
    """

    def __init__(self) -> None:
        self.is_stale = False
        self.is_frozen = False
        self._has_noise = False
        self._readings = np.empty(0)
        self._first_pose = (math.nan,) * 4  # the x, y, cos and sin of the view in which those readings first came

    def compare(self, readings: np.ndarray, sensor: Sensor) -> None:
        """Take a sample of the raw readings of the sensor's current view."""
        header = sensor.headers[sensor.state[0]["current"]]
        pose = header["x"], header["y"], header["cos"], header["sin"]
        if readings.tobytes() != self._readings.tobytes():
            self._has_noise = self._has_noise or self._shows_noise(readings, math.dist(pose, self._first_pose))
            self._readings = readings
            self._first_pose = pose
            self.is_stale = False
            self.is_frozen = False
        elif not self.is_frozen:
            # With nothing in range, even a real sensor repeats itself.
            is_impossible = self._has_noise and bool(sensor.columns["has_any_return"].any())
            self.is_frozen = should_have_changed(sensor, Frame(*self._first_pose), is_impossible)
            self.is_stale = self.is_frozen or is_impossible

    def _shows_noise(self, readings: np.ndarray, moved: float) -> bool:
        """Whether most of the valid readings have changed by more than a motion of `moved` m or rad explains."""
        if readings.shape != self._readings.shape:
            return False
        valid = np.isfinite(readings) & np.isfinite(self._readings) & (readings != 0)
        changes = np.abs(readings[valid] - self._readings[valid])
        changed = np.count_nonzero(changes > _MOTION_GAIN * moved)
        return bool(changed > max(np.count_nonzero(valid) / 2, _FEWEST_READINGS))


@kernel
def should_have_changed(sensor: Sensor, first: Frame, has_noise: bool) -> bool:
    """Whether the current view should differ from the same one that was taken at the pose `first`."""
    view = current(sensor)
    header = view.header
    dx = header.x - first.x
    dy = header.y - first.y
    has_turned = norm(header.cos - first.cos, header.sin - first.sin) > _FROZEN_AFTER
    has_moved = norm(dx, dy) > _FROZEN_AFTER
    if has_noise:
        return has_turned or has_moved
    if has_turned and _has_uneven_obstacles(sensor, header.columns):
        return True
    for way in (1.0, -1.0):  # Along a corridor, only what lies ahead or behind must change.
        index = wrapped(header, round(locate(header, header.x + way * dx, header.y + way * dy).column))
        for row in range(view.pixels.shape[1] if has_moved and index >= 0 else 0):
            if view.pixels[index, row].kind == OBSTACLE:
                return True
    return False


@kernel
def _has_uneven_obstacles(sensor: Sensor, columns: int) -> bool:
    """Whether neighbouring columns differ in their nearest obstacle, so that a turn must show."""
    last = 0.0
    for index in range(columns):
        depth = sensor.returns[index, 0].depth if sensor.columns[index].returns else 0.0
        if index > 0 and depth != last:
            return True
        last = depth
    return False
