"""The arm controller over DDS, with the arm simulator and the shipped parameters."""

from pathlib import Path

import pytest

pytest.importorskip("rclpy")

from sensor_msgs.msg import JointState
from std_msgs.msg import Bool, Float64MultiArray
from visualization_msgs.msg import MarkerArray

NODE = "arm_controller_node"
SHIPPED = ("--params-file", str(Path(__file__).parents[2] / "config/arm.yaml"))
POST = "version: 1\nrobot: {robot_radius: 1}\nobstacles: [{center: [2.7, 2.7], semi_axes: [0.3, 0.3]}]"


def test_it_folds_past_a_post_then_filters_and_stops_without_angles(bench, tmp_path):
    (file := tmp_path / "post.yaml").write_text(POST)
    simulator = bench.start("arm_simulator_node", *SHIPPED, scenario=str(file))
    bench.start(NODE, *SHIPPED)
    states, commands = bench.record(JointState, "joint_states"), bench.record(Float64MultiArray, "commands")
    arrived, markers = bench.record(Bool, f"{NODE}/arrived"), bench.record(MarkerArray, f"{NODE}/markers")
    goals = bench.node.create_publisher(JointState, "joint_goal", 1)
    bench.hears("arm_simulator_node", states)
    bench.hears(NODE, commands, markers)
    bench.until(lambda: goals.get_subscription_count() and bench.report(NODE)["message"].startswith("idle"))

    goals.publish(JointState(name=["joint3", "joint1", "joint2"], position=[-0.2, 2.0, -0.4]))
    bench.until(lambda: arrived and arrived[-1].data)
    assert list(states[-1].position) == pytest.approx([2.0, -0.4, -0.2], abs=0.03)
    assert min(state.position[1] for state in states) < -0.6
    assert max(abs(rate) for command in commands for rate in command.data) <= 3
    assert bench.report("arm_simulator_node")["contacts"] == "0"
    assert {"arm", "goal", "obstacles", "link of joint2"} <= {marker.ns for marker in markers[-1].markers}

    bench.repeat(Float64MultiArray, "commands_nominal", lambda: Float64MultiArray(data=[0.0, 0.0, 0.01]))
    bench.until(lambda: list(commands[-1].data) == [0, 0, 0.01])
    simulator.terminate()
    bench.until(lambda: "joint joint1: the last is" in bench.report(NODE)["message"] and not any(commands[-1].data))
    assert "Traceback" not in bench.log


def test_its_last_word_is_zero(bench):
    bench.start("arm_simulator_node", *SHIPPED, driver=True)
    controller, commands = bench.start(NODE, *SHIPPED), bench.record(Float64MultiArray, "commands")
    bench.until(lambda: commands and any(commands[-1].data))
    controller.terminate()
    bench.until(lambda: controller.poll() == 0 and not any(commands[-1].data))


def test_a_bad_parameter_is_a_plain_error(bench):
    assert bench.start(NODE, link_lengths=[1.0, 1.0]).wait(60) == 2
    assert "\nerror: link_lengths must have one number, or one for each of the 3 joints" in bench.log
    assert "Traceback" not in bench.log
