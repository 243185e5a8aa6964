"""The node that turns a laser's scans into the ellipse table."""

from __future__ import annotations

import sys
from typing import Any

from rclpy.time import Time
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Header

from ..geometry.ellipses import Ellipses
from ..parameters.scan_tracker import SCAN_TRACKER, as_source
from ..parameters.table import Values
from ..pipeline.diagnostics import ERROR, OK, Report, input_values
from ..pipeline.surroundings import Surroundings
from .messages import ellipse_table
from .runtime.main import run
from .runtime.node import ConfiguredNode


class ScanTrackerNode(ConfiguredNode):
    """On a fault it sends no table, so that the filter's time-out stops the robot, and says why."""

    def __init__(self) -> None:
        super().__init__("scan_tracker_node", lambda given: SCAN_TRACKER)
        self._around = self.compile(lambda: Surroundings(as_source(self.values)))
        assert self._around.sensing is not None
        self._sensing = self._around.sensing
        self._receivers = dict(self._around.receivers())
        self._sent: Ellipses | None = None
        self._output = self.create_publisher(PointCloud2, self.values["obstacles_topic"], 1)
        self.listen_to_surroundings(self._around, self._receive)

    def configure(self, values: Values) -> None:
        self._around.configure(as_source(values))

    def monitor(self) -> None:
        around = self._around
        around.note_time(now := self.now())
        problem = around.problem(now)
        count = len(self._sent or ())
        values = {"ellipses": str(count), **input_values([*around.sources, around.odometry], now)}
        values |= self._sensing.sources[0].values()
        self.publish_report(Report(ERROR if problem else OK, problem or "tracking", values))

    def _receive(self, topic: str, message: Any) -> None:
        around = self._around
        around.note_time(now := self.now())
        self._receivers[topic](message, now)
        if not around.problem(now) and (seen := self._sensing.obstacles) is not None and seen is not self._sent:
            stamp = Time(nanoseconds=max(round(1e9 * min(self._sensing.time, now)), 1)).to_msg()
            self._output.publish(ellipse_table(seen, Header(stamp=stamp, frame_id=around.frames.latest.frame)))
            self._sent = seen


def main() -> int:
    return run(ScanTrackerNode)


if __name__ == "__main__":
    sys.exit(main())
