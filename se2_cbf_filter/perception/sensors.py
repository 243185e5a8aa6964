"""What perception keeps for each sensor."""

from __future__ import annotations

import math

import numpy as np

from .cloud_update import empty_index
from .depth_image import DepthImage
from .scan_history import ScanHistory
from .scan_timing import Timing
from .tracker import Tracker

_IDS_EACH = 1_000_000_000


class Sensor:
    """Enough for a ranger.

    Attributes:
        number: what the memory's points know it by.
        name: for the diagnostics.
        time: s, of its last measurement.
    """

    def __init__(self, number: int, name: str) -> None:
        self.number, self.name, self.time = number, name, -math.inf

    def forget(self) -> None:
        """What it has seen, but not what is known of the sensor itself."""
        self.time = -math.inf


class Scanner(Sensor):
    """A sensor in whose scans movers are tracked."""

    def __init__(self, number: int, name: str) -> None:
        super().__init__(number, name)
        self.history, self.tracker = ScanHistory.empty(0), Tracker.empty(number * _IDS_EACH)

    def make_room(self, beams: int) -> None:
        if self.history.beams.shape[1] < beams:
            self.history = ScanHistory.empty(beams)

    def forget(self) -> None:
        super().forget()
        self.history.forget()
        self.tracker.forget()


class Laser(Scanner):
    """Attributes:
    unchanged: the last scan's bytes, and the laser's pose when they first came.
    """

    def __init__(self, number: int, name: str) -> None:
        super().__init__(number, name)
        self.timing = Timing.unknown()
        self.unchanged = b"", np.zeros(3)

    def forget(self) -> None:
        super().forget()
        self.unchanged = b"", np.zeros(3)


class DepthSensor(Scanner):
    """A depth camera or a 3-D lidar.

    Attributes:
        max_depth: m, the most that it has ever measured.
        far_pixels: how many of the last good cloud had a point beyond the blind zone.
    """

    def __init__(self, number: int, name: str) -> None:
        super().__init__(number, name)
        self.image, self.cells = DepthImage.empty(), empty_index()
        self.max_depth, self.far_pixels = 0.0, 0
        self.rotation = np.zeros((3, 3))

    def forget(self) -> None:
        super().forget()
        self.far_pixels = 0
