import numpy as np
import pytest

from brute_force import CHAIR, random_polygon
from se2_cbf_filter import Ellipses, Footprint, signed_distance
from se2_cbf_filter.control.barrier import COLUMNS, DISTANCE, DRIFT, barrier_rows
from se2_cbf_filter.geometry.ellipses import frame_at
from se2_cbf_filter.models.motion import Pose, Twist, moved


def rows_of(footprint, pose, obstacles, time=0.0, reach=99.0, nearest_only=False, capacity=64):
    rows = np.zeros((capacity, COLUMNS))
    frame = frame_at(*map(float, pose))
    return rows[: barrier_rows(footprint.outline, frame, obstacles.table, time, reach, 0.0, nearest_only, rows)]


@pytest.mark.parametrize("nearest_only", [False, True])
def test_each_row_gives_the_rate_of_its_distance(nearest_only):
    random = np.random.default_rng(0)
    for k in range(50):
        footprint, pose, twist = (
            Footprint(random_polygon(random, k % 2)),
            Pose(0.2, -0.1, 1.0 * k),
            random.normal(size=3),
        )
        obstacle = Ellipses([(2.6, 0.5)], random.uniform(0.1, 1, (1, 2)), 1.0, random.normal(size=(1, 2)), 0.7)
        before, rows, after = (
            rows_of(footprint, moved(pose, Twist(*twist), time), obstacle, time, nearest_only=nearest_only)
            for time in (-1e-6, 0.0, 1e-6)
        )
        np.testing.assert_allclose(
            rows[:, :3] @ twist + rows[:, DRIFT], (after - before)[:, DISTANCE] / 2e-6, atol=1e-5
        )
        assert rows[:, DISTANCE].min() == pytest.approx(signed_distance(footprint, pose, obstacle).distance[0])


def test_both_ends_of_a_side_that_faces_a_wall_get_rows():
    rows = rows_of(Footprint(CHAIR), (0, 0, 0.01), Ellipses([(0, 1)], [(500, 0.1)]))
    assert sorted(rows[:, 2].round(1)) == [-0.7, 0.3]


def test_rows_out_of_reach_or_room_are_left_out():
    poles = Ellipses([(2, 0), (9, 0)], np.full((2, 2), 0.1))
    assert len(rows_of(Footprint(CHAIR), (0, 0, 0), poles, reach=1.21)) == 1
    assert len(rows_of(Footprint(CHAIR), (0, 0, 0), poles, capacity=2)) == 2
