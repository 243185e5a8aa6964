"""A depth camera's lens, its intrinsics, and the check of its distances against the floor."""

import math
from types import SimpleNamespace

import numpy as np
import pytest

from se2_cbf_filter import InvalidInput, Pipeline
from se2_cbf_filter.inputs.sources.camera_info import read_intrinsics
from se2_cbf_filter.sim import messages

NOW = 1.7e9
OPTICAL = np.array([[0, 0, 1], [-1, 0, 0], [0, -1, 0.0]])
HEIGHT = 0.5  # m, of the camera
LENSES = {
    "barrel": ("plumb_bob", [-0.28, 0.07, 0.002, -0.001, 0.0]),
    "time of flight": ("rational_polynomial", [5.0, 3.2, 1e-4, -1e-4, 0.16, 5.33, 4.85, 0.86]),
    "pole beside a zero": ("rational_polynomial", [-2.1, 0.2, 0.001, 0.0, 0.0, -2.00005, 0.0, 0.0]),
    "fisheye": ("equidistant", [-0.01, 0.04, -0.04, 0.007]),
}


def camera_info(model="plumb_bob", d=(), width=160, height=120, focal_length=110.0):
    info = messages.camera_info(NOW, "optical", width, height, focal_length)
    info.distortion_model = model
    info.d = list(d)
    return info


def project(model, d, x, y):
    """The column and the row at which `camera_info` sees the ray (x, y, 1), by OpenCV's formulas."""
    r2 = x * x + y * y
    if model == "equidistant":
        angle = np.arctan(np.sqrt(r2))
        scale = (angle + d[0] * angle**3 + d[1] * angle**5 + d[2] * angle**7 + d[3] * angle**9) / np.sqrt(r2)
        return 79.5 + 110 * x * scale, 59.5 + 110 * y * scale
    k1, k2, p1, p2, k3, k4, k5, k6 = [*d, 0, 0, 0][:8]
    scale = (1 + k1 * r2 + k2 * r2**2 + k3 * r2**3) / (1 + k4 * r2 + k5 * r2**2 + k6 * r2**3)
    right = x * scale + 2 * p1 * x * y + p2 * (r2 + 2 * x * x)
    down = y * scale + p1 * (r2 + 2 * y * y) + 2 * p2 * x * y
    return 79.5 + 110 * right, 59.5 + 110 * down


@pytest.mark.parametrize("lens", LENSES)
def test_each_pixel_gets_the_ray_that_the_lens_bent_to_it(lens):
    x, y = np.random.default_rng(0).uniform(-0.8, 0.8, (2, 2000))
    rays = read_intrinsics(camera_info(*LENSES[lens])).rays(*project(*LENSES[lens], x, y))
    errors = np.hypot(rays[0] - x, rays[1] - y)
    assert np.quantile(errors, 0.97 if "pole" in lens else 1.0) < 2e-3


def test_corners_that_the_calibration_does_not_reach_get_no_ray():
    rays = read_intrinsics(camera_info(d=[-0.3])).rays(np.array([0, 79.5, 100]), np.array([0, 59.5, 59.5]))
    assert rays[:, :2].T.tolist() == [[0, 0, 0], [0, 0, 1]]


@pytest.mark.parametrize(
    ("topic", "projected_focal_length", "is_undone"),
    [
        ("camera/depth/image_raw", 110, True),
        ("camera/depth/image_raw", 90, True),
        ("camera/depth/image_rect_raw", 110, False),
        ("direct/depth", 110, True),
        ("stereo/depth", 90, False),
    ],
)
def test_a_rectified_image_is_not_rectified_again(topic, projected_focal_length, is_undone):
    info = camera_info(*LENSES["barrel"])
    info.p[[0, 5]] = projected_focal_length
    intrinsics = read_intrinsics(info, topic)
    assert (intrinsics.distortion is not None) == is_undone
    assert intrinsics.fx == (110 if is_undone else projected_focal_length)


def resized(width, height):
    """The driver has changed the size, and kept the matrices."""
    return SimpleNamespace(**vars(camera_info()) | {"width": width, "height": height})


@pytest.mark.parametrize(
    ("info", "cause"),
    [
        (resized(320, 240), "far from the middle of 320 x 240"),
        (resized(80, 60), "far from the middle of 80 x 60"),
        (camera_info(focal_length=1.93), "must be in pixels"),
        (camera_info(focal_length=1e5), "must be in pixels"),
        (camera_info("double_sphere", [0.1, 0.5]), "'double_sphere' is none of"),
        (camera_info(d=[math.nan]), "finite coefficients"),
        (camera_info(d=[0.0] * 8 + [0.1]), "up to 8"),
        (camera_info(d=[-30.0]), "no ray reaches"),
    ],
)
def test_intrinsics_that_cannot_belong_to_the_image_are_refused(info, cause):
    with pytest.raises(InvalidInput, match=cause):
        read_intrinsics(info).rays(np.arange(160.0), np.full(160, 60.0))


class Camera:
    """A level camera on a robot, whose images go to a pipeline."""

    def __init__(self):
        source = {"front.type": "depth_image", "front.topic": "depth/image_raw"}
        self.pipeline = Pipeline({"robot_radius": 0.2, "observation_sources": ["front"], **source})
        mount = messages.mount("optical", (0, 0, HEIGHT), OPTICAL)
        self.pipeline.receive("tf_static", SimpleNamespace(transforms=[mount]), NOW)
        self.now = NOW
        self.x = 0.0

    def show(self, depths, seconds, speed=0.0, lens=()):
        """Send these depths for a while, and return the warning on the floor, or ""."""
        for _ in range(round(seconds / 0.3)):
            self.now += 0.3
            self.x += 0.3 * speed
            image = messages.image(self.now, "optical", "32FC1", depths.astype("<f4"))
            self.pipeline.receive("odom", messages.odometry(self.now, (self.x, 0, 0), (speed, 0, 0)), self.now)
            self.pipeline.receive("depth/camera_info", camera_info(*lens), self.now)
            self.pipeline.receive("depth/image_raw", image, self.now)
        assert not self.pipeline.surroundings.sources[0].is_invalid
        return "".join(note for note in self.pipeline.notes() if "as TF says" in note)


def level_surface(below, wall=6.0):
    """The depths of a surface that lies this far below the camera, up to a wall."""
    dips = np.maximum((np.arange(120) - 59.5) / 110, 1e-9)
    noise = np.random.default_rng(0).normal(1, 0.005, (120, 160))
    return np.minimum(below / dips, wall)[:, None] * noise


def test_the_floor_of_a_distorted_image_stays_flat():
    lens = LENSES["time of flight"]
    columns, rows = np.meshgrid(np.arange(160.0), np.arange(120.0))
    x, y, _ = read_intrinsics(camera_info(*lens)).rays(columns.ravel(), rows.ravel())
    np.testing.assert_allclose(project(*lens, x, y), [columns.ravel(), rows.ravel()], atol=0.05)
    depths = np.minimum(HEIGHT / np.maximum(y, 1e-9), 4.0).reshape(120, 160)

    def nearest(lens):
        camera = Camera()
        camera.show(depths, 0.6, lens=lens)
        return camera.pipeline.surroundings.returns()[:, 0].min(initial=4.0)

    assert nearest(lens) > 3.5
    assert nearest(()) < 2.0


@pytest.mark.parametrize("scale", [0.1, 4, 10, 1000])
def test_a_wrong_unit_is_reported_at_rest(scale):
    warning = Camera().show(scale * level_surface(HEIGHT), 1.8)
    assert "millimetres" in warning
    assert float(warning.split()[4]) == pytest.approx(scale, rel=0.02)


def test_a_wrong_height_is_reported_once_it_has_followed_the_robot_and_until_the_floor_is_right():
    camera = Camera()
    assert not camera.show(level_surface(2 * HEIGHT), 3)
    assert "2 times as far" in camera.show(level_surface(2 * HEIGHT), 1.5, speed=1.0)
    assert not camera.show(level_surface(HEIGHT), 0.3)


def test_walls_boxes_and_drops_in_the_view_are_not_reported():
    camera = Camera()
    assert not camera.show(level_surface(HEIGHT, wall=0.1), 2.4, speed=1.0)
    assert not camera.show(level_surface(HEIGHT, wall=0.5), 2.4, speed=1.0)
    assert not camera.show(level_surface(0.1), 2.4)
    assert not camera.show(level_surface(HEIGHT), 0.3)
    assert not camera.show(level_surface(5 * HEIGHT), 2.4, speed=1.0)
