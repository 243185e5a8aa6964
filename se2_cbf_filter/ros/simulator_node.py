"""The node that plays a scenario in real time."""

from __future__ import annotations

import array
import math
import sys
from typing import Any

import numpy as np
from geometry_msgs.msg import TransformStamped, Twist
from nav_msgs.msg import Odometry
from sensor_msgs.msg import LaserScan, PointCloud2
from std_msgs.msg import Header

from ..parameters.table import Parameter
from ..pipeline.diagnostics import ERROR, OK, Report
from ..sim.laser import NoisyLaser
from ..sim.run import clearance
from ..sim.scenario import load_scenario
from .messages import ellipse_table, quaternion, set_twist, twist_type
from .runtime.node import ConfiguredNode, run
from .runtime.tf_listener import TFMessage

PARAMETERS = [
    Parameter("scenario", "crossing", "The name of a shipped scenario, or the path of a scenario file.", fixed=True),
    Parameter("driver", True, "Publish the built-in driver's commands. Switch it off for a joystick or a planner."),
    Parameter("laser", False, "Publish a noisy scan in place of the true obstacles.", fixed=True),
    Parameter("laser_noise", 0.005, "Standard deviation of the scan's ranges, m.", 0, 1, fixed=True),
    Parameter("stamped_input", False, "Take TwistStamped on cmd_vel, not Twist.", fixed=True),
    Parameter("rate", 40.0, "Of odometry, Hz. Obstacles and commands go out at half of it.", 2, 500, fixed=True),
    Parameter("odom_frame_id", "odom", "The fixed frame.", fixed=True),
    Parameter("base_frame_id", "base_link", "The robot's frame.", fixed=True),
]

_WATCHDOG = 0.5  # s without a command after which the base stops, as a real one does


class SimulatorNode(ConfiguredNode):
    """The scenario's clock starts with the first command, or with the first that moves the base while the built-in
    driver has somewhere to go. A filter that is slow to start thus misses nothing.
    """

    def __init__(self) -> None:
        super().__init__("simulator_node", lambda given: PARAMETERS)
        values = self.values
        scenario = load_scenario(values["scenario"])
        self._world, self._driver = scenario.world(), scenario.driver()
        self._laser = NoisyLaser(values["laser_noise"]) if values["laser"] else None
        self._least_clearance = clearance(self._world)
        self._started: float | None = None
        self._commanded_at = -math.inf
        self._ticks = self._touches_logged = 0

        self._odometry = self.create_publisher(Odometry, "odom", 1)
        self._sensor = self.create_publisher(*((LaserScan, "scan") if self._laser else (PointCloud2, "obstacles")), 1)
        self._nominal: Any = None
        self._tf = self.create_publisher(TFMessage, "/tf", 100) if TFMessage else None
        self.listen(twist_type(values["stamped_input"]), "cmd_vel", self._on_command, depth=10)
        self.create_timer(1 / values["rate"], self._tick)

    def keep_house(self) -> None:
        world = self._world
        values = {
            "time (s)": f"{world.time:.3f}",
            "started at (s)": f"{self._started or 0:.4f}",
            "contacts": str(len(world.touches)),
            "contacts at fault": str(sum(touch.at_fault for touch in world.touches)),
            "least clearance (m)": f"{self._least_clearance:.4f}",
            "arrived": str(self._driver.arrived).lower(),
        }
        state = "waiting for a command" if self._started is None else "arrived" if self._driver.arrived else "running"
        self.publish_report(Report(ERROR, "contact", values) if world.touches else Report(OK, state, values))

    def _on_command(self, message: Any) -> None:
        twist, now = getattr(message, "twist", message), self.now()
        command = np.array([twist.linear.x, twist.linear.y, twist.angular.z])[self._world.model.axes]
        if not np.isfinite(command).all():
            self.warn("cmd_vel is not finite; stopping")
            command = np.zeros_like(command)
        if self._started is None and (command.any() or not self._wants_to_move()):
            self._started = now
        self._catch_up(now)
        self._world.send(command)
        self._commanded_at = now

    def _wants_to_move(self) -> bool:
        return bool(self.values["driver"] and self._driver.command(self._world.pose).any())

    def _catch_up(self, now: float) -> None:
        if self._started is None:
            return
        world = self._world
        behind = now - self._started - world.time
        if not 0 <= behind < 1:  # the clock jumped; the world does not
            self._started, behind = now - world.time, 0.0
        world.advance(behind)
        for touch in world.touches[self._touches_logged :]:
            self.get_logger().error(
                f"contact with obstacle {touch.obstacle} at {touch.time:.2f} s, at {touch.closing_speed:.2f} m/s"
            )
        self._touches_logged = len(world.touches)

    def _tick(self) -> None:
        time = self.get_clock().now()
        now, world = 1e-9 * time.nanoseconds, self._world
        self._catch_up(now)
        if self._started is not None and now - self._commanded_at > _WATCHDOG:
            world.send(np.zeros_like(world.velocity))
        self._least_clearance = min(self._least_clearance, clearance(world))
        header = Header(stamp=time.to_msg(), frame_id=self.values["odom_frame_id"])
        self._publish_odometry(header)
        self._ticks += 1
        if self._ticks % 2:
            self._sensor.publish(self._scan(header) if self._laser else ellipse_table(world.obstacles, header))
            self._drive()

    def _drive(self) -> None:
        if self.values["driver"]:
            self._nominal = self._nominal or self.create_publisher(Twist, "cmd_vel_nominal", 1)
            message = Twist()
            set_twist(message, self._world.model.twist(self._driver.command(self._world.pose)))
            self._nominal.publish(message)

    def _publish_odometry(self, header: Header) -> None:
        x, y, yaw = self._world.pose.tolist()
        message = Odometry(header=header, child_frame_id=self.values["base_frame_id"])
        pose = message.pose.pose
        pose.position.x, pose.position.y, pose.orientation = x, y, quaternion(yaw)
        set_twist(message.twist.twist, self._world.twist)
        self._odometry.publish(message)
        if self._tf:
            link = TransformStamped(header=header, child_frame_id=message.child_frame_id)
            link.transform.translation.x, link.transform.translation.y, link.transform.rotation = x, y, pose.orientation
            self._tf.publish(TFMessage(transforms=[link]))

    def _scan(self, header: Header) -> LaserScan:
        laser = self._laser
        assert laser is not None
        return LaserScan(
            header=Header(stamp=header.stamp, frame_id=self.values["base_frame_id"]),
            angle_min=laser.angle_min,
            angle_max=laser.angle_min + (laser.beams - 1) * laser.angle_increment,
            angle_increment=laser.angle_increment,
            range_min=laser.range_min,
            range_max=laser.range_max,
            ranges=array.array("f", laser.ranges(self._world.pose, self._world.obstacles)),
        )


def main() -> int:
    return run(SimulatorNode)


if __name__ == "__main__":
    sys.exit(main())
