"""The node that simulates a scenario in real time."""

from __future__ import annotations

import array
import math
import sys
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from geometry_msgs.msg import Point, TransformStamped, Twist, Vector3
from nav_msgs.msg import Odometry
from sensor_msgs.msg import CameraInfo, Image, LaserScan, PointCloud2, PointField, Range
from visualization_msgs.msg import Marker, MarkerArray

from ..parameters.table import Parameter
from ..pipeline.diagnostics import ERROR, OK, Report
from ..pipeline.palette import GREY, SLATE
from ..sim import messages
from ..sim.camera import DepthImageCamera
from ..sim.floor import Floor
from ..sim.laser import Laser
from ..sim.odometer import Odometer
from ..sim.run import clearance
from ..sim.scenario import Scenario, load_scenario
from ..sim.sensor import RangeSensor, Sensor, Tracks
from .messages import set_twist, twist_type
from .runtime.main import run
from .runtime.node import ConfiguredNode
from .runtime.subscribing import LATCHED
from .runtime.tf_listener import TFMessage

PARAMETERS = [
    Parameter("scenario", "crossing", "The name of a shipped scenario, or the path of a scenario file.", fixed=True),
    Parameter(
        "driver",
        True,
        "If true, the node publishes the built-in driver's commands. Set it to false for a joystick or a planner.",
    ),
    Parameter(
        "laser",
        False,
        "If true, the node publishes the scenario's sensors, or a laser if it has none."
        " If false, it publishes the true obstacles.",
        fixed=True,
    ),
    Parameter("laser_noise", 0.005, "The standard deviation of the scan's ranges, in m.", 0, 1, fixed=True),
    Parameter("stamped_input", False, "If true, the node takes TwistStamped on cmd_vel, and not Twist.", fixed=True),
    Parameter(
        "rate",
        40.0,
        "The rate of the odometry, in Hz. Obstacles and commands are published at half this rate.",
        2,
        500,
        fixed=True,
    ),
    Parameter("odom_frame_id", "odom", "The name of the odometry's fixed frame.", fixed=True),
    Parameter("base_frame_id", "base_link", "The name of the robot's base frame.", fixed=True),
]

_COMMAND_TIMEOUT = 0.5  # s without a command after which the base stops, as a real one does
_LONGEST_STEP = 1.0  # s. A longer step of the clock is a jump, which the simulation does not follow.
_FLOOR_Z = -0.02  # m, so that the floor's markers lie under the filter's
_FLOOR_ALPHA = 0.2
_EDGE_WIDTH = 0.02  # m

# The message class for each sensor's `source_type`. The odometer has none.
MESSAGE_TYPES = {
    None: Odometry,
    "scan": LaserScan,
    "pointcloud": PointCloud2,
    "depth_image": Image,
    "range": Range,
    "ellipses": PointCloud2,
}


class SimulatorNode(ConfiguredNode):
    """Publishes the odometry, the sensors and the built-in driver's commands, and obeys cmd_vel.

    The simulation starts with the first command. If the built-in driver wants to move, it starts only with the first
    command that is not zero. So a filter that is slow to start misses nothing.
    """

    def __init__(self) -> None:
        super().__init__("simulator_node", lambda given: PARAMETERS)
        values = self.values
        scenario = load_scenario(values["scenario"])
        self._world = scenario.world()
        self._driver = scenario.driver()
        self._random = np.random.default_rng(0)
        self._least_clearance = clearance(self._world)
        self._started_at: float | None = None  # the node's time at which the simulation's time was zero
        self._commanded_at = -math.inf
        self._touches_logged = 0

        sensors = self._sensors(scenario)
        # The name to publish for each frame that the simulated sensors use.
        self._frames = {messages.ODOM_FRAME: values["odom_frame_id"], messages.BASE_FRAME: values["base_frame_id"]}
        self._publish_mounts([sensor for sensor in sensors if isinstance(sensor, RangeSensor)])
        for sensor in sensors:
            publishers = {topic: self.create_publisher(kind, topic, 1) for topic, kind in topics_of(sensor).items()}
            self.create_timer(1 / sensor.rate, partial(self._sense, sensor, publishers))
        if scenario.floor.rectangles:
            markers = _floor_markers(scenario.floor, values["odom_frame_id"])
            self.create_publisher(MarkerArray, "floor_markers", LATCHED).publish(markers)
        self._truth = self.create_publisher(Odometry, "ground_truth", 1)
        self._nominal: Any = None  # The publisher is made only for the built-in driver, or the filter would see two.
        self._tf = self.create_publisher(TFMessage, "/tf", 100) if TFMessage else None
        self.listen(twist_type(values["stamped_input"]), "cmd_vel", self._on_command, depth=10)
        self.create_timer(2 / values["rate"], self._tick)

    def monitor(self) -> None:
        world = self._world
        values = {
            "time (s)": f"{world.time:.3f}",
            "started at (s)": f"{self._started_at or 0:.4f}",
            "contacts": str(len(world.touches)),
            "contacts at fault": str(sum(touch.at_fault for touch in world.touches)),
            "falls": str(sum(touch.kind == "fall" for touch in world.touches)),
            "least clearance (m)": f"{self._least_clearance:.4f}",
            "arrived": str(self._driver.arrived).lower(),
        }
        state = "arrived" if self._driver.arrived else "running"
        if self._started_at is None:
            state = "waiting for a command"
        self.publish_report(Report(ERROR, "contact", values) if world.touches else Report(OK, state, values))

    def _sensors(self, scenario: Scenario) -> list[Sensor]:
        """The sensors to simulate.

        Without `laser`, they report the true pose and obstacles. With it, they are the scenario's, and an odometer or
        a laser is added if the scenario has none.
        """
        values = self.values
        rate = self.values["rate"]
        if not values["laser"]:
            return [Odometer(rate=rate), Tracks(rate=rate / 2)]
        sensors = [replace(sensor) for sensor in scenario.sensors]
        if all(sensor.source_type for sensor in sensors):
            sensors.insert(0, Odometer(rate=rate))
        if not any(sensor.source_type for sensor in sensors):
            sensors.append(Laser(rate=rate / 2, noise=values["laser_noise"]))
        return sensors

    def _publish_mounts(self, sensors: list[RangeSensor]) -> None:
        """Publish where the sensors are on /tf_static.

        A single level laser at the base's origin needs no transform, since it can use the base frame.
        """
        lone = sensors[0] if len(sensors) == 1 else None
        if isinstance(lone, Laser) and not any([*np.delete(lone.mount, 2), lone.roll, lone.pitch]):
            self._frames[lone.frame] = self.values["base_frame_id"]
        elif sensors and TFMessage:
            links = [ros_message(TransformStamped(), sensor.transform(), self._frames) for sensor in sensors]
            self.create_publisher(TFMessage, "/tf_static", LATCHED).publish(TFMessage(transforms=links))
        elif sensors:
            self.get_logger().warning("tf2_msgs is not installed, so the sensors' mounts are not published")

    def _on_command(self, message: Any) -> None:
        twist = getattr(message, "twist", message)
        now = self.now()
        command = np.array([twist.linear.x, twist.linear.y, twist.angular.z])[self._world.model.axes]
        if not np.isfinite(command).all():
            self.warn("cmd_vel is not finite; stopping")
            command = np.zeros_like(command)
        if self._started_at is None and (command.any() or not self._wants_to_move()):
            self._started_at = now
        self._catch_up(now)
        self._world.send(command)
        self._commanded_at = now

    def _wants_to_move(self) -> bool:
        return bool(self.values["driver"] and self._driver.command(self._world.pose).any())

    def _catch_up(self, now: float) -> None:
        """Advance the simulation to the node's time `now`, in s, and log any new contacts."""
        if self._started_at is None:
            return
        world = self._world
        behind = now - self._started_at - world.time
        if not 0 <= behind < _LONGEST_STEP:
            self._started_at = now - world.time
            behind = 0.0
        world.advance(behind)
        for touch in world.touches[self._touches_logged :]:
            self.get_logger().error(str(touch))
        self._touches_logged = len(world.touches)

    def _tick(self) -> None:
        """Stop the base if commands have ceased, and publish the true pose and the built-in driver's command."""
        now = self.now()
        world = self._world
        self._catch_up(now)
        if self._started_at is not None and now - self._commanded_at > _COMMAND_TIMEOUT:
            world.send(np.zeros_like(world.velocity))
        self._least_clearance = min(self._least_clearance, clearance(world))
        if self._truth.get_subscription_count():
            truth = messages.odometry(now, world.pose, world.twist, world.tilts_at(world.time)[0])
            self._truth.publish(ros_message(Odometry(), truth, self._frames))
        if self.values["driver"]:
            self._nominal = self._nominal or self.create_publisher(Twist, "cmd_vel_nominal", 1)
            message = Twist()
            set_twist(message, world.model.twist(self._driver.command(world.pose)))
            self._nominal.publish(message)

    def _sense(self, sensor: Sensor, publishers: dict[str, Any]) -> None:
        """Publish one reading of a sensor. `publishers` has one for each of its topics."""
        now = self.now()
        self._catch_up(now)
        readings = sensor.read_all(self._world, self._world.time - sensor.delay, now - sensor.delay, self._random)
        for topic, reading in readings.items():
            message = ros_message(publishers[topic].msg_type(), reading, self._frames)
            publishers[topic].publish(message)
        if self._tf and isinstance(sensor, Odometer):
            self._tf.publish(TFMessage(transforms=[_as_transform(message)]))


def topics_of(sensor: Sensor) -> dict[str, Any]:
    """The message class for each topic on which `sensor` publishes."""
    info = {sensor.info_topic: CameraInfo} if isinstance(sensor, DepthImageCamera) else {}
    return info | {sensor.topic: MESSAGE_TYPES[sensor.source_type]}


def _as_transform(odometry: Odometry) -> TransformStamped:
    pose = odometry.pose.pose
    link = TransformStamped(header=odometry.header, child_frame_id=odometry.child_frame_id)
    link.transform.translation = Vector3(x=pose.position.x, y=pose.position.y, z=pose.position.z)
    link.transform.rotation = pose.orientation
    return link


def _floor_markers(floor: Floor, frame: str) -> MarkerArray:
    """Flat markers that show the floor's ramps and steps in grey, and their edges in dark grey."""
    triangles = [rectangle.corners()[[0, 1, 2, 0, 2, 3]] for rectangle in floor.rectangles]
    markers = []
    for name, kind, colour, scale, points in (
        ("floor", Marker.TRIANGLE_LIST, (*GREY, _FLOOR_ALPHA), 1.0, np.vstack(triangles)),
        ("edges", Marker.LINE_LIST, (*SLATE, 1.0), _EDGE_WIDTH, floor.edge_ends().reshape(-1, 3)),
    ):
        marker = Marker(ns=name, type=kind, frame_locked=True, scale=Vector3(x=scale, y=scale, z=scale))
        marker.header.frame_id = frame
        marker.points = [Point(x=x, y=y, z=_FLOOR_Z) for x, y, _ in points.tolist()]
        marker.color.r, marker.color.g, marker.color.b, marker.color.a = colour
        if marker.points:
            markers.append(marker)
    return MarkerArray(markers=markers)


def ros_message(message: Any, plain: messages.Message, frames: dict[str, str]) -> Any:
    """Copy a simulated sensor's message into a ROS message, and return that.

    Args:
        message: an empty ROS message of the matching class.
        plain: the simulated message.
        frames: new names for the frames in it. Any other frame keeps its name.
    """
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
