"""Simulator, tracker and filter together, each a process, over DDS."""

import numpy as np
import pytest

from ros_messages import FOOTPRINT, twist

from geometry_msgs.msg import Twist  # isort: skip
from nav_msgs.msg import Odometry  # isort: skip
from sensor_msgs.msg import LaserScan, PointCloud2  # isort: skip

SIMULATOR = "simulator_node"


@pytest.fixture
def scenario(tmp_path):
    """A short drive at a post."""
    path = tmp_path / "post.yaml"
    path.write_text(f"""
        version: 1
        robot: {{footprint: {FOOTPRINT}, max_speed: 1}}
        driver: {{waypoints: [[3.4, 0]]}}
        obstacles: [{{center: [2, 0.3], semi_axes: [0.15, 0.15]}}]
    """)
    return str(path)


@pytest.mark.parametrize("mode", ["tracks", "laser", "bypassed"])
def test_the_same_drive_is_clean_with_the_filter_and_a_hit_without(bench, scenario, mode):
    bench.start(SIMULATOR, "-r", "/tf:=tf", scenario=scenario, laser=mode == "laser")
    bench.start("safety_filter_node", footprint=FOOTPRINT, max_speed=1, latency=0.2, bypass=mode == "bypassed")
    if mode == "laser":
        bench.start("scan_tracker_node", footprint=FOOTPRINT)
    bench.until(lambda: bench.report(SIMULATOR).get("arrived") == "true")
    assert bench.report(SIMULATOR)["contacts"] == ("1" if mode == "bypassed" else "0")
    assert ("contact with obstacle 0" in bench.log) == (mode == "bypassed")


def test_with_its_driver_off_it_takes_another_and_can_be_holonomic(bench, tmp_path):
    (tmp_path / "omni.yaml").write_text("version: 1\nrobot: {robot_radius: 0.3, drive: holonomic}")
    bench.start(SIMULATOR, "-r", "/tf:=tf", scenario=str(tmp_path / "omni.yaml"), driver=False)
    bench.start("safety_filter_node", robot_radius=0.3, drive="holonomic")
    states = bench.record(Odometry, "odom")
    bench.repeat(Twist, "cmd_vel_nominal", lambda: twist(vy=0.5))
    bench.until(lambda: states and states[-1].pose.pose.position.y > 0.3)
    assert (states[-1].pose.pose.position.x, bench.node.count_publishers("cmd_vel_nominal")) == (0, 1)


def test_it_publishes_the_scenarios_sensors(bench, tmp_path):
    (tmp_path / "sensors.yaml").write_text("""
        version: 1
        robot: {robot_radius: 0.3}
        sensors:
          - {type: laser, topic: front, mount: [0.25, 0, 0.2, 0], fov: 3, beams: 101, noise: 0}
          - {type: camera, width: 9, height: 5, noise: 0}
        obstacles: [{center: [2, 0], semi_axes: [0.5, 0.5]}]
    """)
    bench.start(SIMULATOR, "-r", "/tf:=tf", scenario=str(tmp_path / "sensors.yaml"), laser=True, odom_frame_id="map")
    heard = [bench.record(*each) for each in ((LaserScan, "front"), (PointCloud2, "points"), (Odometry, "odom"))]
    bench.until(lambda: all(heard))
    scan, cloud, odometry = (messages[0] for messages in heard)
    assert [each.header.frame_id for each in (scan, cloud, odometry)] == ["front_frame", "points_optical_frame", "map"]
    assert (scan.angle_min, scan.ranges[50]) == (-1.5, 1.25)
    assert np.frombuffer(cloud.data, "<f4").reshape(5, 9, 4)[2, 4, :3].tolist() == [0, 0, 1.5]


def test_a_scenario_that_is_not_there_is_refused(bench):
    assert bench.start(SIMULATOR, scenario="crosing").wait(60) == 2
    assert "neither a file nor one of car, corner, crossing, doorway, gap" in bench.log
