"""Drives the robots of config/wheelchair.yaml and config/warehouse.yaml, with the sensors that those files name."""

import math
from pathlib import Path

import numpy as np
import pytest

from plain_robot import link
from se2_cbf_filter import Cause, Ellipses, Pipeline
from se2_cbf_filter.parameters.filter import drive_from, footprint_from
from se2_cbf_filter.sim import messages
from se2_cbf_filter.sim.camera import DepthImageCamera
from se2_cbf_filter.sim.floor import Floor, Patch
from se2_cbf_filter.sim.laser import Laser
from se2_cbf_filter.sim.ranger import Ranger
from se2_cbf_filter.sim.run import EPOCH, ClosedLoop
from se2_cbf_filter.sim.world import World

pytestmark = pytest.mark.filterwarnings("error::UserWarning")  # A misspelt parameter or topic gives only a warning.

CONFIG = Path(__file__).parents[1] / "config"
DEPTH = "camera/camera/depth/image_rect_raw"
RENAMED = {"cmd_vel_nominal": "cmd_vel", f"{DEPTH}/camera_info": "camera/camera/depth/camera_info"}
WALLS = [(3, 2, 9, 0.05), (3, -2, 9, 0.05), (9, 0, 0.05, 3), (-2, 0, 0.05, 3)]  # x, y and the two semi-axes, m

# They have the products' fields of view, and fewer beams and pixels, which keeps the tests quick.
D435 = {"topic": DEPTH, "fov": math.radians(87), "range_min": 0.28, "range_max": 6.0, "width": 106, "height": 60}
NANOSCAN = {"fov": math.radians(275), "beams": 413, "rate": 15}
SENSORS = {
    "wheelchair": [
        Laser(mount=(0.68, 0.22, 0.2, 0), rate=10, beams=450, sweep="clockwise", stamp="sent", no_return="nan"),
        DepthImageCamera(mount=(0.3, 0, 1.0, 0), pitch=math.radians(30), **D435),
        Ranger(topic="sonar", mount=(0.7, 0, 0.5, 0), rate=10),
    ],
    "warehouse": [
        Laser(topic="front/scan", mount=(0.42, 0.27, 0.18, math.radians(45)), **NANOSCAN),
        Laser(topic="rear/scan", mount=(-0.42, -0.27, 0.18, math.radians(-135)), **NANOSCAN),
        DepthImageCamera(mount=(0.42, 0, 0.3, 0), **D435),
    ],
}


class Robot:
    """A simulated robot in a room, with the outline, the limits and the filter of one of the files.

    Args:
        thing: x, y and the two semi-axes of an obstacle, m.
        heights: its bottom and its top, m.
    """

    def __init__(self, name, thing=None, heights=(0, 2), floor=None):
        self.pipeline = Pipeline.from_file(CONFIG / f"{name}.yaml")
        self.tick = self.pipeline.tick
        values = self.pipeline.values
        rows = np.array([*WALLS, thing] if thing else WALLS)
        obstacles = Ellipses(rows[:, :2], rows[:, 2:])
        self.world = World(
            footprint_from(values),
            drive_from(values),
            (0, 0, 0),
            obstacles.after,
            delay=values["latency"] / 2,
            lag=values["latency"] / 2,
            heights={len(WALLS): heights},
            floor=floor,
        )
        self._loop = ClosedLoop(self.world, self, SENSORS[name])
        if name == "warehouse":
            self.keep_out_from(20.0)

    def receive(self, topic, message, now):
        self.pipeline.receive(RENAMED.get(topic, topic), message, now)

    def keep_out_from(self, x):
        """Publish a mask that is occupied from `x` on."""
        origin = messages.odometry(0, (x, -2, 0), (0, 0, 0)).pose.pose
        info = messages.Message(resolution=0.1, width=10, height=40, origin=origin)
        mask = messages.Message(header=messages.header(0, "odom"), info=info, data=np.full(400, 100, np.int8))
        self.receive("keepout_filter_mask", mask, EPOCH - 0.5)

    def drive(self, speed, seconds):
        """Ask for a speed straight ahead. Returns the x that the robot's front has reached, m."""
        for _ in range(round(seconds / 0.05)):
            self._loop.step((speed, 0))
        return self.world.pose[0] + self.world.footprint.vertices[:, 0].max()


@pytest.mark.parametrize("name", SENSORS)
def test_a_robot_reaches_its_top_speed_on_a_clear_floor_and_has_nothing_to_mend(name):
    robot = Robot(name)
    top_speed = robot.pipeline.values["max_speed"]
    robot.drive(top_speed, 3.5)
    assert robot.world.twist[0] > 0.95 * top_speed
    assert robot.pipeline.notes() == []


@pytest.mark.parametrize(
    ("name", "heights"), [("wheelchair", (0.7, 0.75)), ("warehouse", (0, 0.14))], ids=["table top", "pallet"]
)
def test_a_robot_stops_for_what_its_lasers_cannot_see(name, heights):
    robot = Robot(name, (2.8, 0, 0.3, 1.9), heights)
    assert 2.0 < robot.drive(1.0, 5) < 2.5
    assert not robot.world.touches


def test_the_wheelchair_stops_at_stairs():
    robot = Robot("wheelchair", floor=Floor([Patch((2.5, 0), (4, 0), 4, (0, -0.85), steps=5)]))
    assert 1.8 < robot.drive(1.0, 5) < 2.5
    assert robot.pipeline.decision.cause is Cause.DROP


def test_the_warehouse_robot_stays_out_of_a_keep_out_area():
    robot = Robot("warehouse")
    robot.keep_out_from(1.5)
    assert 1.3 < robot.drive(1.0, 4) < 1.5
    assert robot.pipeline.decision.cause is Cause.KEEP_OUT


def test_the_warehouse_robot_touches_its_charger_only_while_the_zone_is_enabled():
    robot = Robot("warehouse", (1.0, 0, 0.05, 0.2), (0, 0.4))
    robot.receive("tf_static", link(0, "odom", "charger", x=0.95), EPOCH - 0.5)
    robot.drive(0.3, 3)
    assert not robot.world.touches
    robot.pipeline.reconfigure({"dock.enabled": True})
    robot.drive(0.3, 2.5)
    assert 0 < robot.world.touches[0].closing_speed < 0.12
