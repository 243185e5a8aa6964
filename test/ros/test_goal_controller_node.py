"""The goal controller over DDS, with the simulator as its base."""

import math

import pytest

pytest.importorskip("rclpy")

from geometry_msgs.msg import PoseStamped, Twist
from nav_msgs.msg import Odometry
from std_msgs.msg import Bool
from std_srvs.srv import Trigger
from visualization_msgs.msg import MarkerArray

from se2_cbf_filter.inputs.transforms import yaw_of
from se2_cbf_filter.sim.scenario import load_scenario

NODE = "goal_controller_node"
SCENARIO = """
version: 1
robot: {footprint: [[0.3, 0.2], [-0.2, 0.2], [-0.2, -0.2], [0.3, -0.2]], start: [1, 0, 0], max_yaw_rate: 3}
obstacles: [{center: [1, 1], semi_axes: [0.3, 0.15]}]
"""


def pose(x, y, frame):
    message = PoseStamped()
    message.header.frame_id, message.pose.position.x, message.pose.position.y = frame, x, y
    message.pose.orientation.z = 1.0  # a quarter turn, with w = 1
    return message


def test_it_arrives_round_an_obstacle_and_stops_for_every_reason(bench, tmp_path):
    (file := tmp_path / "post.yaml").write_text(SCENARIO)
    simulator = bench.start("simulator_node", scenario=str(file), driver=False)
    bench.start(NODE, **load_scenario(file).parameters())
    odometry, commands = bench.record(Odometry, "odom"), bench.record(Twist, "cmd_vel")
    arrived, markers = bench.record(Bool, f"{NODE}/arrived"), bench.record(MarkerArray, f"{NODE}/markers")
    goals = bench.node.create_publisher(PoseStamped, "goal_pose", 1)
    joystick = bench.node.create_publisher(Twist, "cmd_vel_nominal", 1)
    bench.hears("simulator_node", odometry)
    bench.hears(NODE, commands, markers)
    bench.until(lambda: goals.get_subscription_count() and bench.report(NODE)["message"].startswith("no goal; passed"))

    def set_off():
        goals.publish(pose(1.0, 50.0, "odom"))
        bench.until(lambda: bench.report(NODE)["goal"] == "driving to the goal" and commands[-1].linear.x > 0)

    def stops_with(words):
        bench.until(lambda: words in bench.report(NODE)["message"] and commands[-1] == Twist())

    goals.publish(pose(0.0, 2.0, "base_link"))  # abeam, and behind the post
    bench.until(lambda: arrived and arrived[-1].data)
    reached = odometry[-1].pose.pose
    assert math.dist((reached.position.x, reached.position.y), (1, 2)) < 0.16
    assert yaw_of(reached.orientation) == pytest.approx(math.pi / 2, abs=0.12)
    assert bench.report("simulator_node")["contacts"] == "0"
    assert "goal" in {marker.ns for marker in markers[-1].markers}

    set_off()
    bench.until(lambda: not arrived[-1].data)
    goals.publish(pose(math.nan, 0.0, "odom"))
    stops_with("goal refused: its pose must be finite")

    set_off()
    assert bench.call(Trigger, f"{NODE}/cancel", Trigger.Request()).success
    stops_with("no goal")

    set_off()
    backwards = Twist()
    backwards.linear.x = -0.1
    bench.until(lambda: joystick.publish(backwards) or commands[-1].linear.x < 0)
    stops_with("driven by hand")

    set_off()
    simulator.terminate()
    stops_with("over the time-out")
    assert "Traceback" not in bench.log


def test_a_bad_parameter_is_a_plain_error(bench):
    assert bench.start(NODE, robot_radius=0.3, clf="cubic").wait(60) == 2
    assert bench.log.strip() == "error: clf must be one of polar, quadratic; got 'cubic'"
