"""The files in gazebo/ agree with each other. Gazebo itself is run by `make gazebo`."""

import importlib
import warnings
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import yaml
from scipy.spatial.transform import Rotation

from se2_cbf_filter import Pipeline
from se2_cbf_filter.parameters.files import filter_values_from
from se2_cbf_filter.parameters.filter import footprint_from

ROOT = Path(__file__).parents[1]
ROBOT = ElementTree.parse(ROOT / "gazebo/robot.sdf")
VALUES = filter_values_from(ROOT / "gazebo/filter.yaml")
BRIDGED = {each["topic_name"]: each["direction"] for each in yaml.safe_load((ROOT / "gazebo/bridge.yaml").read_text())}


def numbers(path):
    return np.array(ROBOT.findtext(path).split(), float)


@pytest.fixture
def server(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    return importlib.import_module("gazebo_server")


def test_the_filter_is_told_the_robots_true_shape_and_braking():
    centre, size = (numbers(f".//collision[@name='body']//{tag}")[:2] for tag in ("pose", "size"))
    corners = footprint_from(VALUES).vertices
    np.testing.assert_allclose([corners.min(axis=0), corners.max(axis=0)], [centre - size / 2, centre + size / 2])
    for parameter, kind in ("max_accel", "linear"), ("max_yaw_accel", "angular"):
        assert VALUES[parameter] == numbers(f".//max_{kind}_acceleration") == -numbers(f".//min_{kind}_acceleration")


def test_the_bridge_carries_what_the_robot_and_the_filter_exchange(server):
    sensors = {ROBOT.findtext(f".//sensor[@name='{name}']/topic") for name in VALUES["observation_sources"]}
    assert sensors == {VALUES[f"{name}.topic"] for name in VALUES["observation_sources"]} < set(server.SENSOR_TOPICS)
    assert VALUES["cmd_vel_topic"] == ROBOT.findtext(".//plugin/topic")
    to_ros = dict.fromkeys(["clock", "tf", *server.SENSOR_TOPICS], "GZ_TO_ROS")
    assert to_ros | {VALUES["cmd_vel_topic"]: "ROS_TO_GZ"} == BRIDGED


def test_the_filter_knows_every_parameter_and_sensor_topic(server):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        pipeline = Pipeline.from_file(ROOT / "gazebo/filter.yaml")
        for topic in server.SENSOR_TOPICS:
            pipeline.receive(topic, None, 0.0)


def test_each_sensor_names_a_frame_that_is_where_it_is(server):
    mounts = {each.child_frame_id: each.transform for each in server.mounts().transforms}
    for sensor, axes in ("laser", np.eye(3)), ("camera", [[0, 0, 1], [-1, 0, 0], [0, -1, 0]]):  # optical: z is ahead
        element = ROBOT.find(f".//sensor[@name='{sensor}']")
        true, named = mounts[element.find("pose").get("relative_to")], mounts[element.findtext("gz_frame_id")]
        assert true.translation == named.translation
        first, second = (Rotation.from_quat(list(vars(each.rotation).values())) for each in (true, named))
        np.testing.assert_allclose((first.inv() * second).as_matrix(), axes, atol=1e-5)
