"""The node that plays a scenario in real time."""

from __future__ import annotations

import array
import math
import sys
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from geometry_msgs.msg import TransformStamped, Twist
from nav_msgs.msg import Odometry
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import LaserScan, PointCloud2, PointField

from ..parameters.table import Parameter
from ..pipeline.diagnostics import ERROR, OK, Report
from ..sim import messages
from ..sim.laser import Laser
from ..sim.odometer import Odometer
from ..sim.run import clearance
from ..sim.scenario import Scenario, load_scenario
from ..sim.sensor import RangeSensor, Sensor, Tracks
from .messages import set_twist, twist_type
from .runtime.main import run
from .runtime.node import ConfiguredNode
from .runtime.tf_listener import TFMessage

PARAMETERS = [
    Parameter("scenario", "crossing", "The name of a shipped scenario, or the path of a scenario file.", fixed=True),
    Parameter("driver", True, "Publish the built-in driver's commands. Switch it off for a joystick or a planner."),
    Parameter("laser", False, "Publish the scenario's sensors, or a scan, not the true obstacles.", fixed=True),
    Parameter("laser_noise", 0.005, "Standard deviation of the scan's ranges, m.", 0, 1, fixed=True),
    Parameter("stamped_input", False, "Take TwistStamped on cmd_vel, not Twist.", fixed=True),
    Parameter("rate", 40.0, "Of odometry, Hz. Obstacles and commands go out at half of it.", 2, 500, fixed=True),
    Parameter("odom_frame_id", "odom", "The fixed frame.", fixed=True),
    Parameter("base_frame_id", "base_link", "The robot's frame.", fixed=True),
]

_COMMAND_TIMEOUT = 0.5  # s without a command after which the base stops, as a real one does
MESSAGE_TYPES = {None: Odometry, "scan": LaserScan, "pointcloud": PointCloud2, "ellipses": PointCloud2}


class SimulatorNode(ConfiguredNode):
    """The scenario's clock starts with the first command, or with the first that moves the base while the built-in
    driver has somewhere to go. A filter that is slow to start thus misses nothing.
    """

    def __init__(self) -> None:
        super().__init__("simulator_node", lambda given: PARAMETERS)
        values = self.values
        scenario = load_scenario(values["scenario"])
        self._world, self._driver = scenario.world(), scenario.driver()
        self._random = np.random.default_rng(0)
        self._least_clearance = clearance(self._world)
        self._started: float | None = None
        self._commanded_at = -math.inf
        self._touches_logged = 0

        sensors = self._sensors(scenario)
        self._frames = {messages.ODOM_FRAME: values["odom_frame_id"], messages.BASE_FRAME: values["base_frame_id"]}
        self._publish_mounts([sensor for sensor in sensors if isinstance(sensor, RangeSensor)])
        for sensor in sensors:
            publisher = self.create_publisher(MESSAGE_TYPES[sensor.source_type], sensor.topic, 1)
            self.create_timer(1 / sensor.rate, partial(self._sense, sensor, publisher))
        self._truth = self.create_publisher(Odometry, "ground_truth", 1)
        self._nominal: Any = None
        self._tf = self.create_publisher(TFMessage, "/tf", 100) if TFMessage else None
        self.listen(twist_type(values["stamped_input"]), "cmd_vel", self._on_command, depth=10)
        self.create_timer(2 / values["rate"], self._tick)

    def monitor(self) -> None:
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

    def _sensors(self, scenario: Scenario) -> list[Sensor]:
        """The scenario's, and for those that it lacks, what the parameters describe."""
        values, rate = self.values, self.values["rate"]
        if not values["laser"]:
            return [Odometer(rate=rate), Tracks(rate=rate / 2)]
        sensors = [replace(sensor) for sensor in scenario.sensors]
        if all(sensor.source_type for sensor in sensors):
            sensors.insert(0, Odometer(rate=rate))
        if not any(sensor.source_type for sensor in sensors):
            sensors.append(Laser(rate=rate / 2, noise=values["laser_noise"]))
        return sensors

    def _publish_mounts(self, sensors: list[RangeSensor]) -> None:
        """On TF. A lone laser at the base's origin needs none, and uses the base's frame."""
        if len(sensors) == 1 and isinstance(sensors[0], Laser) and not any(np.delete(sensors[0].mount, 2)):
            self._frames[sensors[0].frame] = self.values["base_frame_id"]
        elif sensors and TFMessage:
            latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
            links = [ros_message(TransformStamped(), sensor.transform(), self._frames) for sensor in sensors]
            self.create_publisher(TFMessage, "/tf_static", latched).publish(TFMessage(transforms=links))
        elif sensors:
            self.get_logger().warning("tf2_msgs is not installed, so the sensors' mounts are not published")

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
        now, world = self.now(), self._world
        self._catch_up(now)
        if self._started is not None and now - self._commanded_at > _COMMAND_TIMEOUT:
            world.send(np.zeros_like(world.velocity))
        self._least_clearance = min(self._least_clearance, clearance(world))
        if self._truth.get_subscription_count():
            self._truth.publish(ros_message(Odometry(), messages.odometry(now, world.pose, world.twist), self._frames))
        if self.values["driver"]:
            self._nominal = self._nominal or self.create_publisher(Twist, "cmd_vel_nominal", 1)
            message = Twist()
            set_twist(message, world.model.twist(self._driver.command(world.pose)))
            self._nominal.publish(message)

    def _sense(self, sensor: Sensor, publisher: Any) -> None:
        self._catch_up(now := self.now())
        reading = sensor.read(self._world, self._world.time - sensor.delay, now - sensor.delay, self._random)
        message = ros_message(publisher.msg_type(), reading, self._frames)
        publisher.publish(message)
        if self._tf and isinstance(sensor, Odometer):
            link, pose = (
                TransformStamped(header=message.header, child_frame_id=message.child_frame_id),
                message.pose.pose,
            )
            link.transform.translation.x, link.transform.translation.y = pose.position.x, pose.position.y
            link.transform.rotation = pose.orientation
            self._tf.publish(TFMessage(transforms=[link]))


def ros_message(message: Any, plain: messages.Message, frames: dict[str, str]) -> Any:
    """`message`, filled from a simulated sensor's, with `frames` renamed."""
    for name, value in vars(plain).items():
        if isinstance(value, messages.Message):
            ros_message(getattr(message, name), value, frames)
        elif name == "fields":
            message.fields = [PointField(**vars(field)) for field in value]
        elif name in ("data", "ranges"):
            setattr(message, name, array.array("B" if name == "data" else "f", bytes(value)))
        else:
            setattr(message, name, frames.get(value, value) if name.endswith("frame_id") else value)
    return message


def main() -> int:
    return run(SimulatorNode)


if __name__ == "__main__":
    sys.exit(main())
