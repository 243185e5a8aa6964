"""Simulator, tracker and filter together, each a process, over DDS."""

import numpy as np
import pytest

from ros_messages import FOOTPRINT, twist

from geometry_msgs.msg import Twist  # isort: skip
from nav_msgs.msg import Odometry  # isort: skip
from rclpy.qos import DurabilityPolicy, QoSProfile  # isort: skip
from sensor_msgs.msg import CameraInfo, Image, LaserScan, PointCloud2, Range  # isort: skip
from visualization_msgs.msg import MarkerArray  # isort: skip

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


def test_it_publishes_the_floor_and_what_sees_it_and_reports_a_fall(bench, tmp_path):
    (tmp_path / "kerb.yaml").write_text("""
        version: 1
        robot: {robot_radius: 0.3, start: [0.3, 0, 0]}
        floor: [{start: [-1, 0], end: [1, 0], width: 9, heights: [0.15, 0.15]}]
        sensors:
          - {type: depth_image, width: 9, height: 5, pitch: 1.5708, noise: 0}
          - {type: lidar, columns: 8, times: ouster}
          - {type: ranger, pitch: 1.5708, noise: 0}
          - {type: odometry, tilt: true}
    """)
    bench.start(SIMULATOR, "-r", "/tf:=tf", scenario=str(tmp_path / "kerb.yaml"), laser=True, driver=False)
    topics = {"depth": Image, "depth/camera_info": CameraInfo, "lidar": PointCloud2, "range": Range, "odom": Odometry}
    heard, drawn = [bench.record(kind, topic) for topic, kind in topics.items()], []
    latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    bench.node.create_subscription(MarkerArray, "floor_markers", drawn.append, latched)
    bench.until(lambda: all(heard) and drawn)
    image, info, cloud, ranger, odometry = (messages[0] for messages in heard)
    assert np.frombuffer(image.data, "<u2").tolist() == [500] * 45
    assert (info.k[2], info.k[5], cloud.height, cloud.fields[4].name) == (4, 2, 16, "t")
    assert (ranger.range, odometry.pose.pose.position.z) == pytest.approx((0.2, 0.15))
    assert {marker.ns: len(marker.points) for marker in drawn[0].markers} == {"floor": 6, "edges": 8}
    assert max(point.z for marker in drawn[0].markers for point in marker.points) < 0  # or it hides the filter's
    bench.repeat(Twist, "cmd_vel", lambda: twist(0.5))
    bench.until(lambda: bench.report(SIMULATOR).get("falls") == "1")
    assert "fall over a step down" in bench.log


def test_a_scenario_that_is_not_there_is_refused(bench):
    assert bench.start(SIMULATOR, scenario="crosing").wait(60) == 2
    assert "neither a file nor one of car, corner, crossing, doorway, gap, side_passage, stairs" in bench.log
