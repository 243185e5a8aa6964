"""The node that turns a laser's scans into the ellipse table."""

from __future__ import annotations

import sys
from typing import Any

from nav_msgs.msg import Odometry
from rclpy.time import Time
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Header

from ..geometry.ellipses import Ellipses
from ..inputs.sources.scan import ScanSource
from ..parameters.filter import BODY, ODOMETRY
from ..parameters.sources import LASER
from ..parameters.table import Parameter, Values
from ..pipeline.diagnostics import ERROR, OK, Report, input_values
from ..pipeline.surroundings import Surroundings
from .messages import ellipse_table
from .runtime.node import ConfiguredNode, run
from .runtime.tf_tree import TfTree

PARAMETERS = [
    Parameter("scan_topic", "scan", "sensor_msgs/LaserScan.", fixed=True),
    Parameter("scan_timeout", 0.5, "A scan older than this is reported and not used, s.", 0.01, 60),
    Parameter("obstacles_topic", "obstacles", "The ellipse table, in the odometry's frame.", fixed=True),
    *BODY,
    *LASER,
    *ODOMETRY,
]


class ScanTrackerNode(ConfiguredNode):
    """On a fault it sends no table, so that the filter's time-out stops the robot, and says why."""

    def __init__(self) -> None:
        super().__init__("scan_tracker_node", lambda given: PARAMETERS)
        self._source = ScanSource("scan", 0.0, self.values)
        self._around = Surroundings([self._source], TfTree(self))
        self.configure(self.values)
        self._sent: Ellipses | None = None
        self._output = self.create_publisher(PointCloud2, self.values["obstacles_topic"], 1)
        self.listen(Odometry, self.values["odom_topic"], self._on_odometry, depth=10)
        self.listen_to_source(self._source, self.values["scan_topic"], self._on_scan)

    def configure(self, values: Values) -> None:
        self._source.configure(values)
        self._source.timeout = values["scan_timeout"]
        self._around.configure(values)

    def keep_house(self) -> None:
        now = self._time()
        problem, count = self._around.problem(now), len(self._source.value or ())
        values = {"ellipses": str(count), **input_values([self._source, self._around.odometry], now)}
        self.publish_report(Report(ERROR if problem else OK, problem or "tracking", values))

    def _on_odometry(self, message: Any) -> None:
        self._around.receive_odometry(message, now := self._time())
        self._pass_on(now)

    def _on_scan(self, message: Any) -> None:
        self._source.receive(message, now := self._time(), self._around.frames)
        self._pass_on(now)

    def _time(self) -> float:
        self._around.note_time(now := self.now())
        return now

    def _pass_on(self, now: float) -> None:
        if not self._around.problem(now) and (seen := self._source.value) is not None and seen is not self._sent:
            stamp = Time(nanoseconds=round(1e9 * self._source.stamp)).to_msg()
            self._output.publish(ellipse_table(seen, Header(stamp=stamp, frame_id=self._around.frames.latest.frame)))
            self._sent = seen


def main() -> int:
    return run(ScanTrackerNode)


if __name__ == "__main__":
    sys.exit(main())
