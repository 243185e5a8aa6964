"""What depth images and clouds may look like, and which are refused."""

import math
from types import SimpleNamespace

import numpy as np
import pytest

from se2_cbf_filter import Pipeline
from se2_cbf_filter.inputs.sources.depth_image import image_points, read_intrinsics
from se2_cbf_filter.perception.free_space.view import GROUND
from se2_cbf_filter.sim import messages

NOW = 1.7e9
OPTICAL = np.array([[0, 0, 1], [-1, 0, 0], [0, -1, 0.0]])
DEPTHS = np.linspace(1, 2, 24 * 32).reshape(24, 32)


def pipeline_with(kind, twist=(0, 0, 0), **given):
    values = {"robot_radius": 0.2, "observation_sources": ["s"], "s.type": kind, "s.topic": "camera/depth"}
    pipeline = Pipeline(values | {f"s.{name}": value for name, value in given.items()})
    mounts = [messages.mount(frame, (0, 0, 0.5), turn) for frame, turn in (("link", np.eye(3)), ("optical", OPTICAL))]
    pipeline.receive("tf_static", SimpleNamespace(transforms=mounts), NOW)
    pipeline.receive("odom", messages.odometry(NOW, (0, 0, 0), twist), NOW)
    return pipeline


def problem_with(pipeline, *sent):
    for topic, message in sent:
        pipeline.receive(topic, message, NOW)
    return pipeline.surroundings.problem(NOW)


def info(frame="optical", width=32, focal_length=30.0):
    return "camera/camera_info", messages.camera_info(NOW, frame, width, 24, focal_length)


def image(frame="optical", **fields):
    message = messages.image(NOW, frame, "32FC1", DEPTHS.astype("<f4"))
    vars(message).update(fields)
    return "camera/depth", message


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize(("encoding", "number", "scale"), [("16UC1", "u2", 1000), ("32FC1", "f4", 1)])
def test_the_encoding_the_byte_order_and_the_row_step_are_honoured(encoding, number, scale, order):
    padded = np.zeros((24, 35), order + number)
    padded[:, :32], padded[0, 0] = scale * DEPTHS, 0
    message = image(encoding=encoding, is_bigendian=order == ">", step=padded.strides[0], data=padded.tobytes())[1]
    x, y, z = image_points(message, read_intrinsics(info()[1]))[0].reshape(3, 24, 32)
    np.testing.assert_allclose(z.ravel()[1:], DEPTHS.ravel()[1:], atol=2e-3)
    np.testing.assert_allclose((x[-1, -1], y[-1, -1]), (2 * 15.5 / 30, 2 * 11.5 / 30), atol=2e-3)
    assert z[0, 0] == 0


def test_binning_and_the_region_of_interest_are_honoured():
    whole = messages.camera_info(NOW, "optical", 640, 480, 200.0)
    whole.binning_x = whole.binning_y = 2
    whole.roi = SimpleNamespace(x_offset=320, y_offset=192, width=64, height=48)
    (x, y, z), _ = image_points(image()[1], read_intrinsics(whole))
    assert (x[0] / z[0], y[0] / z[0]) == pytest.approx((1 / 200, -47 / 200), abs=1e-5)


def test_the_nearest_pixel_of_a_block_counts():
    depths = np.full((480, 640), 3000, "<u2")
    depths[100:104, 200:204], depths[101, 202] = 0, 700
    points, _ = image_points(
        messages.image(NOW, "optical", "16UC1", depths),
        read_intrinsics(messages.camera_info(NOW, "optical", 640, 480, 450.0)),
    )
    assert points.shape[1] < depths.size / 10
    assert points[2].min() == pytest.approx(0.7)


@pytest.mark.parametrize(
    ("sent", "cause"),
    [
        ([image()], "camera/camera_info: no message yet"),
        ([info(width=64), image()], "is for 64 x 24"),
        ([info("colour"), image()], "it is for 'colour'"),
        ([info(focal_length=0.0), image()], "not calibrated"),
        ([info(), image(encoding="rgb8")], "16UC1 or 32FC1"),
        ([info(), image(step=5)], "inconsistent sizes"),
        ([info("link"), image("link")], "set s.frame_id"),
    ],
)
def test_a_bad_image_or_camera_info_stops_the_robot_and_is_named(sent, cause):
    assert cause in problem_with(pipeline_with("depth_image"), *sent)
    assert not problem_with(pipeline_with("depth_image"), info(), image())


def wall(frame, points_in):
    """2 m ahead."""
    left, up = np.meshgrid(np.linspace(-1, 1, 60), np.linspace(-0.4, 0.4, 30))
    points = np.stack([np.full_like(up, 2), left, up], axis=-1)
    points = {"link": points, "optical": points @ OPTICAL, "base_link": points + np.array([0, 0, 0.5])}[points_in]
    return "camera/depth", messages.cloud(NOW, frame, "xyz", points.astype("<f4"))


@pytest.mark.parametrize(
    ("frame", "points_in", "remedy"),
    [
        ("base_link", "base_link", {"sensor_frame": "link"}),
        ("optical", "link", {"frame_id": "link"}),
        ("link", "optical", {"frame_id": "optical"}),
    ],
)
def test_a_cloud_in_a_wrong_frame_is_refused_and_the_remedy_works(frame, points_in, remedy):
    problem = problem_with(pipeline_with("pointcloud"), wall(frame, points_in))
    assert repr(frame) in problem
    assert f"s.{next(iter(remedy))}" in problem
    pipeline = pipeline_with("pointcloud", **remedy)
    assert not problem_with(pipeline, wall(frame, points_in))
    np.testing.assert_allclose(pipeline.surroundings.returns()[:, 0], 2, atol=0.02)


@pytest.mark.parametrize(
    ("limits", "is_seen"), [({"max_range": 2.1}, True), ({"max_range": 1.9}, False), ({"min_range": 2.4}, False)]
)
def test_points_outside_the_stated_ranges_do_not_count(limits, is_seen):
    pipeline = pipeline_with("pointcloud", **limits)
    problem_with(pipeline, wall("link", "link"))
    assert bool(len(pipeline.surroundings.returns())) == is_seen


def test_an_empty_cloud_from_the_start_is_a_fault():
    empty = messages.cloud(NOW, "link", "xyz", np.zeros((1, 0, 3), "<f4"))
    pipeline = pipeline_with("pointcloud")
    problem_with(pipeline, ("camera/depth", empty))
    assert "none of its readings is valid" in pipeline.notes()[0]


@pytest.mark.parametrize(
    ("field", "number", "value"),
    [("time", "<f4", lambda t: t), ("t", "<u4", lambda t: 1e9 * t), ("timestamp", "<f8", lambda t: 1e9 * (NOW + t))],
)
def test_a_lidars_points_are_placed_by_their_own_times(field, number, value):
    bearing, up = np.meshgrid(np.linspace(-1, 1, 400), np.linspace(-0.1, 0.1, 8))
    time = 0.05 * (bearing + 1)
    distance = (3 - 2 * time) / np.cos(bearing)  # to a wall at x = 3, from a robot at 2 m/s
    points = np.zeros(up.shape, [*((name, "<f4") for name in "xyz"), (field, number)])
    points["x"], points["y"], points["z"] = distance * np.cos(bearing), distance * np.sin(bearing), distance * up
    points[field] = value(time)
    pipeline = pipeline_with("pointcloud", twist=(2, 0, 0))
    assert not problem_with(pipeline, ("camera/depth", messages.cloud_of_records(NOW, "link", points)))
    np.testing.assert_allclose(pipeline.surroundings.returns()[:, 0], 3, atol=0.03)
    assert math.isclose(pipeline.surroundings.sensing.time, NOW + 0.05, abs_tol=1e-3)


def test_a_dense_lidars_rings_on_the_floor_are_floor_in_every_direction():
    bearing, distance = np.meshgrid(np.linspace(-math.pi, math.pi, 2600), np.linspace(1, 3.5, 12))
    points = np.stack([distance * np.cos(bearing), distance * np.sin(bearing), np.full_like(bearing, -0.5)], axis=-1)
    pipeline = pipeline_with("pointcloud")
    for _ in range(2):
        assert not problem_with(pipeline, ("camera/depth", messages.cloud(NOW, "link", "xyz", points.astype("<f4"))))
    view = pipeline.surroundings.sensing.perception.devices[0].sensor.pixels[0]
    measured = view["depth"][view["kind"] == GROUND]
    assert len(measured) > 3000
    assert np.abs(measured[:, None] - distance[:, 0]).min(axis=1).max() < 0.02
