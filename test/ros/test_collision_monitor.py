"""The filter beside Nav2's real Collision Monitor, with the same zones. Where that is not installed, these skip."""

import math
import subprocess
from pathlib import Path

import numpy as np
import pytest

pytest.importorskip("nav2_msgs")

from ament_index_python import get_package_prefix, get_packages_with_prefixes
from geometry_msgs.msg import Twist
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState
from nav2_msgs.msg import CollisionMonitorState
from nav_msgs.msg import Odometry
from sensor_msgs.msg import LaserScan

from ros_messages import header, odometry, twist
from se2_cbf_filter.parameters.files import write_parameter_file

PACKAGE = "nav2_collision_monitor"
if PACKAGE not in get_packages_with_prefixes():
    pytest.skip("Nav2's Collision Monitor is not installed", allow_module_level=True)

BEAMS = 360
COMMAND = twist(0.2)
SHARED = {
    "observation_sources": ["scan"],
    "scan.type": "scan",
    "scan.topic": "scan",
    "source_timeout": 1.0,
    "polygons": ["outer", "middle", "inner"],
    "outer.type": "circle",
    "outer.radius": 2.5,
    "outer.action_type": "limit",
    "outer.linear_limit": 0.15,
    "outer.angular_limit": 0.5,
    "middle.type": "polygon",
    "middle.points": "[[1.8, 1.0], [-0.5, 1.0], [-0.5, -1.0], [1.8, -1.0]]",
    "middle.action_type": "slowdown",
    "middle.slowdown_ratio": 0.4,
    "inner.type": "circle",
    "inner.radius": 1.2,
    "inner.action_type": "stop",
}
# The radius of a round room in m, or None for a silent laser. Then the speed in m/s, the action and the zone's name.
STEPS = [
    (2.2, 0.15, CollisionMonitorState.LIMIT, "outer"),
    (1.6, 0.08, CollisionMonitorState.SLOWDOWN, "middle"),
    (1.0, 0.0, CollisionMonitorState.STOP, "inner"),
    (3.5, 0.2, CollisionMonitorState.DO_NOTHING, ""),
    (None, 0.0, CollisionMonitorState.STOP, "invalid source"),
    (3.5, 0.2, CollisionMonitorState.DO_NOTHING, ""),
]


def start_monitor(bench, folder, values):
    """Start the monitor, and activate it as a lifecycle manager would."""
    own = {
        "base_frame_id": "base_link",
        "base_shift_correction": False,
        "enable_stamped_cmd_vel": False,
        "bond_heartbeat_period": 0.0,
    }
    write_parameter_file(folder / "monitor.yaml", {"/**": own | values})
    command = [Path(get_package_prefix(PACKAGE), "lib", PACKAGE, "collision_monitor"), "--ros-args"]
    command += ["-r", f"__ns:={bench.namespace}", "--params-file", folder / "monitor.yaml"]
    log = bench.enter_context((folder / "nodes.log").open("a"))
    bench.callback(bench.enter_context(subprocess.Popen(command, stdout=log, stderr=log)).kill)
    for step in (Transition.TRANSITION_CONFIGURE, Transition.TRANSITION_ACTIVATE):
        request = ChangeState.Request(transition=Transition(id=step))
        assert bench.call(ChangeState, "collision_monitor/change_state", request).success, bench.log


class Room:
    """A round room with the laser at its centre."""

    def __init__(self, bench):
        self.radius = 3.5
        self._bench = bench
        self._random = np.random.default_rng(0)
        bench.repeat(LaserScan, "scan", self._scan, 0.1)

    def _scan(self):
        if self.radius is None:
            return None
        return LaserScan(
            header=header(self._bench.stamp(), "base_link"),
            angle_min=-math.pi,
            angle_increment=math.tau / BEAMS,
            range_max=10.0,
            ranges=self._random.normal(self.radius, 0.005, BEAMS).tolist(),
        )


def test_the_same_zones_give_the_same_commands_and_states(bench, tmp_path):
    topics = {"cmd_vel_in_topic": "cmd_vel_nominal", "cmd_vel_out_topic": "nav2/cmd_vel", "state_topic": "nav2/state"}
    start_monitor(bench, tmp_path, SHARED | topics)
    own = {"robot_radius": 0.2, "laser_from_tf": False, "cmd_vel_topic": "own/cmd_vel", "state_topic": "own/state"}
    bench.start("safety_filter_node", **SHARED, **own)
    outputs = [
        (bench.record(Twist, f"{name}/cmd_vel"), bench.record(CollisionMonitorState, f"{name}/state"))
        for name in ("nav2", "own")
    ]
    room = Room(bench)
    bench.repeat(Odometry, "odom", lambda: odometry(bench.stamp()))
    bench.repeat(Twist, "cmd_vel_nominal", lambda: COMMAND, 0.05, reliable=True)
    bench.until(lambda: all(sent and sent[-1] == COMMAND for sent, _ in outputs))

    def both_reach(speed, action, name):
        state = CollisionMonitorState(action_type=action, polygon_name=name)
        for sent, states in outputs:
            bench.until(lambda sent=sent: sent[-1].linear.x == pytest.approx(speed), 30)
            bench.until(lambda states=states: states and states[-1] == state, 30)

    for radius, *expected in STEPS:
        room.radius = radius
        both_reach(*expected)
