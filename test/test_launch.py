"""The launch files under the real `ros2 launch`, in a workspace where the package is built. Elsewhere these skip."""

import math
import os
import shutil
import signal
import subprocess
import textwrap

import psutil
import pytest

if shutil.which("ros2") is None or subprocess.run(["ros2", "pkg", "prefix", "se2_cbf_filter"]).returncode:
    pytest.skip("needs a sourced workspace with the package", allow_module_level=True)

from geometry_msgs.msg import PoseStamped, Twist
from nav_msgs.msg import Odometry
from sensor_msgs.msg import JointState, LaserScan

from ros_messages import FOOTPRINT, header, odometry, pose, twist

FILTER, SIMULATOR = "safety_filter_node", "simulator_node"
WITH_PARAMS_FILE = ["filter.launch.py", "goal.launch.py", "arm.launch.py", "gazebo.launch.py"]


@pytest.fixture
def launch(bench, tmp_path):
    """Starts a launch file with all its nodes in the bench's namespace, and returns the process."""

    def start(name, **arguments):
        if "namespace" not in arguments:
            (tmp_path / "pushed.launch.xml").write_text(f"""<launch>
                <push_ros_namespace namespace="{bench.namespace}"/>
                <include file="$(find-pkg-share se2_cbf_filter)/launch/{name}"/>
            </launch>""")
        target = ["se2_cbf_filter", name] if "namespace" in arguments else [tmp_path / "pushed.launch.xml"]
        command = ["ros2", "launch", *target, *(f"{key}:={value}" for key, value in arguments.items())]
        log = bench.enter_context((tmp_path / "nodes.log").open("a"))
        process = subprocess.Popen(command, stdout=log, stderr=log, start_new_session=True)
        bench.callback(process.wait, 30)
        bench.callback(lambda: process.poll() is None and os.killpg(process.pid, signal.SIGINT))
        return process

    return start


def count_nodes(process):
    return len(psutil.Process(process.pid).children())


@pytest.fixture
def scenario(tmp_path):
    """A short drive at a post, in a file whose name a shell or YAML would misread."""
    path = tmp_path / "Ann's post: #1.yaml"
    path.write_text(f"""
        version: 1
        robot: {{footprint: {FOOTPRINT}, max_speed: 1}}
        driver: {{waypoints: [[3.4, 0]]}}
        obstacles: [{{center: [2, 0.3], semi_axes: [0.15, 0.15]}}]
    """)
    return path


@pytest.mark.parametrize(("switches", "contacts"), [({}, "0"), ({"laser": "true"}, "0"), ({"filter": "false"}, "1")])
def test_the_demo_drives_its_scenario_with_two_processes(bench, launch, scenario, switches, contacts):
    process = launch("demo.launch.py", scenario=scenario, rviz="false", **switches)
    bench.until(lambda: bench.report(SIMULATOR).get("arrived") == "true" or process.poll() is not None)
    assert bench.report(SIMULATOR).get("contacts") == contacts, bench.log
    assert count_nodes(process) == 2


def test_the_goal_controller_reaches_a_goal(bench, launch, scenario):
    launch("goal.launch.py", scenario=scenario, rviz="false")
    states = bench.record(Odometry, "odom")
    bench.hears("goal_controller_node", states)
    goal = PoseStamped(header=header(0, "odom"), pose=pose(0.8))
    bench.repeat(PoseStamped, "goal_pose", lambda: goal, 0.5, reliable=True)
    bench.until(lambda: states[-1].pose.pose.position.x > 0.6)


def test_the_arm_swings(bench, launch):
    launch("arm.launch.py", rviz="false")
    states = bench.record(JointState, "joint_states")
    bench.until(lambda: states and states[-1].position[0] > 0.3)


@pytest.mark.parametrize("placed_by", ["namespace", "push_ros_namespace"])
def test_with_a_scan_the_filter_is_one_process_and_arguments_beat_the_file(bench, launch, tmp_path, placed_by):
    text = f"""
        /**:
          ros__parameters: {{footprint: "{FOOTPRINT}"}}
        /**/safety_filter_node:
          ros__parameters: {{scan_tracker: false, nominal_topic: /cmd_vel_smoothed, cmd_vel_topic: /cmd_vel}}
        /**/scan_tracker_node:
          ros__parameters: {{laser_from_tf: false}}
    """
    (tmp_path / "robot.yaml").write_text(textwrap.dedent(text))
    wiring = {"scan": "front/scan", "cmd_vel_nominal": "cmd_vel", "cmd_vel": "cmd_vel_safe"}
    wiring |= {"namespace": bench.namespace} if placed_by == "namespace" else {}
    process = launch("filter.launch.py", params_file=tmp_path / "robot.yaml", **wiring)
    room = {"angle_min": -math.pi, "angle_increment": math.pi / 180, "range_max": 10.0, "ranges": [4.0] * 360}
    bench.repeat(LaserScan, "front/scan", lambda: LaserScan(header=header(bench.stamp(), "laser"), **room), 0.1)
    bench.repeat(Odometry, "odom", lambda: odometry(bench.stamp()))
    bench.repeat(Twist, "cmd_vel", lambda: twist(0.05))
    sent = bench.record(Twist, "cmd_vel_safe")
    bench.until(lambda: sent and sent[-1].linear.x == 0.05, 40)
    bench.until(lambda: bench.report(FILTER).get("clearance (m)", "").startswith("3."), 10)
    assert count_nodes(process) == 1


@pytest.mark.parametrize(
    ("name", "node", "setting", "arguments"),
    [
        ("filter.launch.py", FILTER, "latency: 0.3", {}),
        ("goal.launch.py", "goal_controller_node", "latency: 0.3", {"rviz": "false"}),
        ("arm.launch.py", "arm_controller_node", "margin: 0.2", {"rviz": "false"}),
    ],
)
def test_a_section_under_a_wrong_name_is_named(bench, launch, tmp_path, name, node, setting, arguments):
    text = f"""
        /**:
          ros__parameters: {{robot_radius: 0.3}}
        /**/my_robot:
          ros__parameters: {{{setting}}}
    """
    (tmp_path / "robot.yaml").write_text(textwrap.dedent(text))
    launch(name, params_file=tmp_path / "robot.yaml", **arguments)
    warning = f"robot.yaml: the parameters under /**/my_robot are ignored, since the node is {bench.namespace}/{node}"
    bench.until(lambda: warning in bench.log, 40)


@pytest.mark.parametrize(
    ("name", "arguments", "cause"),
    [
        ("demo.launch.py", {"scenario": "--crosing"}, "is neither a file nor one of"),
        ("goal.launch.py", {"params_file": "absent.yaml"}, "absent.yaml"),
        ("filter.launch.py", {"params_file": "absent.yaml"}, "absent.yaml is not a file"),
        *((name, {"params_file": "/"}, "params_file / is not a file") for name in WITH_PARAMS_FILE),
        *((name, {"params_file": "~/absent.yaml"}, os.path.expanduser("~/absent.yaml")) for name in WITH_PARAMS_FILE),
    ],
)
def test_a_bad_argument_starts_nothing_and_says_why(bench, launch, name, arguments, cause):
    assert launch(name, **arguments).wait(60) == 1
    assert cause in bench.log
    assert "process started" not in bench.log
    assert "Traceback" not in bench.log
