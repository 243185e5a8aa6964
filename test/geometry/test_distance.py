import numpy as np
import pytest

from brute_force import CHAIR, FORKS, convex_distance, placed, random_polygon, slope
from se2_cbf_filter import Ellipses, Footprint, InvalidInput, signed_distance
from se2_cbf_filter.geometry.distance import nearest_obstacle, outline_distances
from se2_cbf_filter.geometry.ellipses import frame_at
from se2_cbf_filter.geometry.outline import outline_of


@pytest.mark.parametrize("ratio", [1, 1 - 1e-13, 1 - 1e-8, 1 + 1e-5, 0.999, 0.5, 3, 1e-2, 1e-5, 0])
def test_agrees_with_brute_force_apart_and_overlapping(ratio):
    rng = np.random.default_rng(1)
    overlaps = 0
    for _ in range(40):
        vertices, pose = random_polygon(rng), rng.uniform(-3, 3, 3)
        center, yaw = pose[:2] + rng.normal(size=2) * rng.choice([0.3, 2]), rng.uniform(-4, 4)
        axes = 10 ** rng.uniform(-1.5, 0.5) * np.array([1, ratio])
        got = signed_distance(Footprint(vertices), pose, Ellipses([center], [axes], [yaw])).distance[0]
        assert got == pytest.approx(convex_distance(placed(vertices, pose), center, axes, yaw), abs=1e-9)
        overlaps += got < 0
    assert 5 < overlaps < 35


@pytest.mark.parametrize(
    ("center", "axes", "expected"),
    [
        ((2, 0), (0.5, 0.2), 0.8),
        ((2, 0.3), (0.5, 0.2), 0.8),  # a vertex on the major axis
        ((0.7, 1), (0.5, 0.2), 0.5),  # and on the minor one
        ((1.0, 0.7), (0, 0), 0.5),  # a point
        ((0.7, 0.3), (0.1, 0.1), -0.1),  # a vertex at the centre
        ((0.2, 0), (0.1, 0.1), -0.4),  # inside the robot
        ((0.2, 0), (5, 5), -5.3),  # around the robot
    ],
)
def test_axis_aligned_cases(center, axes, expected):
    result = signed_distance(Footprint(CHAIR), (0, 0, 0), Ellipses([center], [axes]))
    assert result.distance[0] == pytest.approx(expected, abs=1e-11)
    assert np.hypot(*result.robot_gradient[0, :2]) == pytest.approx(1)


@pytest.mark.parametrize("points", [[(0.2, 0.1)], [(0, 0), (1.5, 0)]])
def test_points_and_segments_are_bodies_too(points):
    rng = np.random.default_rng(2)
    obstacles = Ellipses(rng.normal(size=(60, 2)), rng.uniform(0.05, 1.5, (60, 2)), rng.uniform(-3, 3, 60))
    got = outline_distances(outline_of(np.array(points, float)), (0, 0, 0), obstacles).distance
    expected = [convex_distance(points, row[:2], row[2:4], row[4]) for row in obstacles.table]
    np.testing.assert_allclose(got, expected, atol=1e-9)


def test_a_non_convex_footprint_uses_its_real_outline():
    legs = Ellipses([(0.7, 0), (0.7, 0.16), (-0.3, 0)], np.full((3, 2), 0.1))
    np.testing.assert_allclose(signed_distance(Footprint(FORKS), (0, 0, 0), legs).distance, [0.15, -0.01, -0.3])


@pytest.mark.parametrize("convex", [True, False])
def test_gradients_agree_with_finite_differences(convex):
    rng = np.random.default_rng(3)
    for _ in range(40):
        footprint, axes = Footprint(random_polygon(rng, convex)), rng.uniform(0.1, 1, (1, 2))
        poses = rng.uniform(-1.5, 1.5, 6)

        def measure(poses, footprint=footprint, axes=axes):
            return signed_distance(footprint, poses[:3], Ellipses([poses[3:5]], axes, poses[5:]))

        result = measure(poses)
        if convex or result.distance[0] > 0:
            gradient = np.hstack([result.robot_gradient, result.obstacle_gradient])
            np.testing.assert_allclose(gradient, slope(lambda p: measure(p).distance, poses), atol=1e-6)


def test_nearest_points_lie_on_both_shapes():
    result = signed_distance(Footprint(CHAIR), (1, 1, np.pi / 2), Ellipses([(1.1, 3)], [(0.2, 0.5)]))
    np.testing.assert_allclose([result.robot_point[0], result.obstacle_point[0]], [(1.1, 1.7), (1.1, 2.5)])


def test_culling_never_loses_the_nearest_obstacle():
    rng = np.random.default_rng(4)
    for k in range(200):
        footprint, pose = Footprint(random_polygon(rng, convex=k % 2)), rng.uniform(-2, 2, 3)
        obstacles = Ellipses(rng.uniform(-9, 9, (30, 2)), 10 ** rng.uniform(-2, 0.3, (30, 2)), rng.uniform(-3, 3, 30))
        distances = signed_distance(footprint, pose, obstacles).distance
        least, row = nearest_obstacle(footprint.outline, frame_at(*pose), obstacles.table, 0.0)
        if distances.min() > 0 or k % 2:
            assert (least, row) == (distances.min(), distances.argmin())
        else:
            assert least < 0


def test_no_obstacles_give_empty_results():
    result = signed_distance(Footprint(CHAIR), [0, 0, 0], Ellipses([], []))
    assert result.distance.shape == (0,)
    assert result.robot_gradient.shape == result.obstacle_gradient.shape == (0, 3)


@pytest.mark.parametrize(("pose", "cause"), [((0, 0), "shape"), ((0, np.nan, 0), "NaN"), ("abc", "numbers")])
def test_a_bad_pose_is_named(pose, cause):
    with pytest.raises(InvalidInput, match=f"pose.*{cause}"):
        signed_distance(Footprint(CHAIR), pose, Ellipses())
