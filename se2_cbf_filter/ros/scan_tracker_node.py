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
    """On a fault it sends no table, so that the filter's time-out stops the robot. Its diagnostics say why."""

    def __init__(self) -> None:
        super().__init__("scan_tracker_node", lambda given: SCAN_TRACKER)
        self._surroundings = self.compile(lambda: Surroundings(as_source(self.values)))
        assert self._surroundings.sensing is not None
        self._sensing = self._surroundings.sensing
        self._receivers = dict(self._surroundings.receivers())
        self._last_sent: Ellipses | None = None
        self._output = self.create_publisher(PointCloud2, self.values["obstacles_topic"], 1)
        self.listen_to_surroundings(self._surroundings, self._receive)

    def configure(self, values: Values) -> None:
        self._surroundings.configure(as_source(values))

    def monitor(self) -> None:
        surroundings = self._surroundings
        now = self.now()
        surroundings.note_time(now)
        problem = surroundings.problem(now)
        values = {"ellipses": str(len(self._last_sent or ()))}
        values |= input_values([*surroundings.sources, surroundings.odometry], now)
        values |= self._sensing.sources[0].values()
        self.publish_report(Report(ERROR if problem else OK, problem or "tracking", values))

    def _receive(self, topic: str, message: Any) -> None:
        """Take any input, and publish the table if that has led to new obstacles."""
        surroundings = self._surroundings
        now = self.now()
        surroundings.note_time(now)
        self._receivers[topic](message, now)
        if surroundings.problem(now):
            return
        obstacles = self._sensing.obstacles
        if obstacles is None or obstacles is self._last_sent:
            return
        nanoseconds = max(round(1e9 * min(self._sensing.time, now)), 1)  # A stamp of zero would mean "now".
        header = Header(stamp=Time(nanoseconds=nanoseconds).to_msg(), frame_id=surroundings.frames.latest.frame)
        self._output.publish(ellipse_table(obstacles, header))
        self._last_sent = obstacles


def main() -> int:
    return run(ScanTrackerNode)


if __name__ == "__main__":
    sys.exit(main())
