"""Depth images, at the real node over DDS."""

import numpy as np
import pytest

from ros_messages import FOOTPRINT, odometry
from se2_cbf_filter.ros.runtime.tf_listener import TFMessage
from se2_cbf_filter.ros.simulator_node import ros_message
from se2_cbf_filter.sim.camera import DepthImageCamera
from se2_cbf_filter.sim.scenario import load_scenario

from geometry_msgs.msg import TransformStamped  # isort: skip
from nav_msgs.msg import Odometry  # isort: skip
from rclpy.qos import DurabilityPolicy, QoSProfile  # isort: skip
from sensor_msgs.msg import CameraInfo, Image  # isort: skip
from visualization_msgs.msg import MarkerArray  # isort: skip

NODE = "safety_filter_node"
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
CAMERA = DepthImageCamera(topic="camera/depth", mount=(0.3, 0, 1.0, 0), pitch=0.55, noise=0)


@pytest.fixture
def sent(tmp_path):
    """What the camera sends 2 m from a kerb, by topic."""
    (tmp_path / "kerb.yaml").write_text("""
        version: 1
        robot: {robot_radius: 0.3}
        floor: [{start: [-1, 0], end: [2, 0], width: 20, heights: [0.2, 0.2]}]
    """)
    return CAMERA.read_all(load_scenario(str(tmp_path / "kerb.yaml")).world(), 0, 0, np.random.default_rng(0))


def start(bench, sent, **values):
    values |= {"observation_sources": ["depth"], "depth.type": "depth_image", "depth.topic": CAMERA.topic}
    bench.start(NODE, "-r", "/tf_static:=tf_static", footprint=FOOTPRINT, **values)
    image = ros_message(Image(), sent[CAMERA.topic], {})

    def stamped():
        image.header.stamp = bench.stamp()
        return image

    bench.repeat(Odometry, "odom", lambda: odometry(bench.stamp()))
    bench.repeat(Image, CAMERA.topic, stamped, 0.1, reliable=True)
    return ros_message(CameraInfo(), sent[CAMERA.info_topic], {})


@pytest.mark.parametrize("once", [True, False])
def test_the_camera_info_beside_the_image_may_be_sent_once_or_with_every_image(bench, sent, once):
    """The node names a CameraInfo's fault before it needs TF, if it is told that the camera is at the base's origin."""
    info = start(bench, sent, **{"depth.frame_id": "base_link"})
    info.width = 7
    if once:
        bench.node.create_publisher(CameraInfo, "camera/camera_info", LATCHED).publish(info)
    else:
        bench.repeat(CameraInfo, "camera/camera_info", lambda: info, 0.1)
    bench.until(lambda: "the CameraInfo on camera/camera_info is for 7 x 45" in bench.report(NODE)["message"])
    bench.spin(1.2)
    assert "incompatible" not in bench.log
    assert bench.node.count_subscribers("camera/camera_info") == 1 + once


@pytest.mark.skipif(TFMessage is None, reason="needs tf2_msgs")
def test_a_kerb_is_found_and_drawn(bench, sent):
    info = start(bench, sent, **{"depth.max_drop": 0.06})
    bench.repeat(CameraInfo, "camera/camera_info", lambda: info, 0.1)
    mount = ros_message(TransformStamped(), CAMERA.transform(), {})
    bench.node.create_publisher(TFMessage, "tf_static", LATCHED).publish(TFMessage(transforms=[mount]))
    markers = bench.record(MarkerArray, f"{NODE}/markers")

    def edge():
        return [point.x for marker in markers[-1].markers if marker.ns == "drops" for point in marker.points]

    bench.until(lambda: markers and edge())
    assert np.median(edge()) == pytest.approx(2, abs=0.2)
