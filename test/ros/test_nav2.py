"""Nav2's own controller_server follows a path through the filter, wired as the manual says. Elsewhere these skip."""

import subprocess
from pathlib import Path

import numpy as np
import pytest
import yaml

pytest.importorskip("nav2_msgs")

from action_msgs.msg import GoalStatus
from ament_index_python import get_package_prefix, get_packages_with_prefixes
from geometry_msgs.msg import PoseStamped
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState
from nav2_msgs.action import FollowPath
from rclpy.action import ActionClient

from ros_messages import header, pose

if not {"nav2_controller", "nav2_regulated_pure_pursuit_controller"} <= set(get_packages_with_prefixes()):
    pytest.skip("Nav2's controller is not installed", allow_module_level=True)

FILTER, SIMULATOR = "safety_filter_node", "simulator_node"
CHAIR = [[0.7, 0.32], [-0.3, 0.32], [-0.3, -0.32], [0.7, -0.32]]

DOOR = [{"center": [3, y], "semi_axes": [0.1, 2]} for y in (2.42, -2.42)]  # 10 cm to spare on each side
WALKER = [{"center": [3, -2.6], "semi_axes": [0.25, 0.25], "velocity": [0, 0.6]}]
SLOW_WALKER = [{"center": [2, -0.65], "semi_axes": [0.25, 0.25], "velocity": [0, 0.06]}]  # in the way for 20 s

DOCUMENTED = {"failure_tolerance": -1.0, "progress_checker.movement_time_allowance": 60.0}
FILTER_ALONE = {"FollowPath.use_collision_detection": False}

CONTROLLER = {
    "enable_stamped_cmd_vel": False,
    "bond_heartbeat_period": 0.0,
    "failure_tolerance": 0.3,  # nav2_bringup's
    "controller_plugins": ["FollowPath"],
    "FollowPath.plugin": "nav2_regulated_pure_pursuit_controller::RegulatedPurePursuitController",
}
COSTMAP = {
    "global_frame": "odom",
    "footprint": str(CHAIR),
    "rolling_window": True,
    "width": 4,
    "height": 4,
    "resolution": 0.05,
    "plugins": ["obstacles", "inflation"],
    "obstacles.plugin": "nav2_costmap_2d::ObstacleLayer",
    "obstacles.observation_sources": "scan",
    "inflation.plugin": "nav2_costmap_2d::InflationLayer",
    "inflation.inflation_radius": 0.8,
}


def start_controller(bench, folder, settings):
    scan = {"topic": f"{bench.namespace}/scan", "data_type": "LaserScan", "clearing": True, "inf_is_valid": True}
    costmap = COSTMAP | {"obstacles": {"scan": scan | {"max_obstacle_height": 2.0}}}
    sections = {"/**/controller_server": CONTROLLER | settings, "/**/local_costmap": costmap}
    (folder / "nav2.yaml").write_text(yaml.safe_dump({name: {"ros__parameters": v} for name, v in sections.items()}))
    command = [Path(get_package_prefix("nav2_controller"), "lib/nav2_controller/controller_server"), "--ros-args"]
    command += ["-r", f"__ns:={bench.namespace}", "-r", f"/tf:={bench.namespace}/tf"]
    command += ["--params-file", folder / "nav2.yaml"]
    log = bench.enter_context((folder / "nodes.log").open("a"))
    bench.callback(bench.enter_context(subprocess.Popen(command, stdout=log, stderr=log)).kill)
    for step in (Transition.TRANSITION_CONFIGURE, Transition.TRANSITION_ACTIVATE):
        request = ChangeState.Request(transition=Transition(id=step))
        assert bench.call(ChangeState, "controller_server/change_state", request).success, bench.log


def follow(bench, folder, obstacles, settings):
    """Along the x axis to x = 5. Returns the action's result."""
    walls = [{"center": [3, y], "semi_axes": [8, 0.1]} for y in (5, -5)]
    robot = {"footprint": CHAIR, "start": [0, -0.3, 0], "delay": 0.1}
    (folder / "scene.yaml").write_text(yaml.safe_dump({"version": 1, "robot": robot, "obstacles": obstacles + walls}))
    base = ["-r", "cmd_vel:=cmd_vel_safe", "-r", "/tf:=tf"]
    bench.start(SIMULATOR, *base, scenario=str(folder / "scene.yaml"), driver=False, laser=True)
    values = {"footprint": str(CHAIR), "latency": 0.2, "observation_sources": ["scan"], "scan.type": "scan"}
    bench.start(FILTER, keep_curve=True, nominal_topic="cmd_vel", cmd_vel_topic="cmd_vel_safe", **values)
    bench.until(lambda: "idle" in bench.report(FILTER)["message"])
    start_controller(bench, folder, settings)

    goal = FollowPath.Goal()
    goal.path.header = header(0, "odom")
    goal.path.poses = [PoseStamped(header=goal.path.header, pose=pose(x)) for x in np.linspace(0, 5, 101)]
    client = ActionClient(bench.node, FollowPath, "follow_path")
    bench.callback(client.destroy)
    bench.until(client.server_is_ready)
    accepted = client.send_goal_async(goal)
    bench.until(accepted.done)
    result = accepted.result().get_result_async()
    bench.until(result.done)
    bench.spin(0.5)
    assert bench.report(SIMULATOR)["contacts at fault"] == "0"
    return result.result()


@pytest.mark.parametrize(
    ("obstacles", "settings"),
    [(DOOR, {}), (WALKER, {}), (SLOW_WALKER, {}), (WALKER, FILTER_ALONE), (SLOW_WALKER, FILTER_ALONE)],
    ids=["door", "walker", "slow walker", "walker, the filter alone", "slow walker, the filter alone"],
)
def test_with_the_documented_settings_it_arrives(bench, tmp_path, obstacles, settings):
    assert follow(bench, tmp_path, obstacles, DOCUMENTED | settings).status == GoalStatus.STATUS_SUCCEEDED, bench.log
    if not (obstacles is SLOW_WALKER and settings):  # this one seems to stand, and then walks into the waiting robot
        assert bench.report(SIMULATOR)["contacts"] == "0"
    assert "also listens" not in bench.log
    assert "also publishes" not in bench.log


def test_the_stock_progress_checker_aborts_while_the_filter_waits(bench, tmp_path):
    result = follow(bench, tmp_path, SLOW_WALKER, FILTER_ALONE).result
    assert result.error_code == result.FAILED_TO_MAKE_PROGRESS
