import numpy as np
import pytest

from brute_force import CHAIR, FORKS, convex_distance, placed, slope
from se2_cbf_filter import Ellipses, Footprint
from se2_cbf_filter.control.goals.system_barrier import time_varying_barrier
from se2_cbf_filter.models.affine import ControlAffine, kinematic_unicycle
from se2_cbf_filter.models.arm import PlanarArm
from se2_cbf_filter.models.part import Part


def tractor_and_trailer(x):
    return [x[:3], (x[0] - 1.2 * np.cos(x[3]), x[1] - 1.2 * np.sin(x[3]), x[3])]


SYSTEMS = {
    "forks": kinematic_unicycle(Footprint(FORKS), (-1, -1), (1, 1)),
    "circle": kinematic_unicycle(Part([(0.3, 0.1)], 0.5), (-1, -1), (1, 1)),
    "segments": PlanarArm((1, 0.8, 0.6)),
    "capsules": PlanarArm([0.4] * 6, widths=0.2, base=(0.3, 0, 1)),
    "trailer": ControlAffine(
        np.zeros_like, np.diag, [-1] * 4, [1] * 4, [Footprint(CHAIR)] * 2, states=4, poses=tractor_and_trailer
    ),
}


def cases(system, count):
    """States among turning ellipses, none of which touches the body."""
    rng = np.random.default_rng(system.states)
    for _ in range(count):
        centers = rng.uniform(4.5, 6, (3, 1)) * np.exp(1j * rng.uniform(0, 7, (3, 1))).view(float)
        motion = rng.uniform(0, 3, 3), rng.normal(size=(3, 2)), rng.normal(size=3)
        yield rng.uniform(-1, 1, system.states), Ellipses(centers, rng.uniform(0.1, 1.2, (3, 2)), *motion)


@pytest.mark.parametrize("nearest_only", [True, False])
@pytest.mark.parametrize("system", SYSTEMS.values(), ids=SYSTEMS)
def test_gradients_and_rates_match_finite_differences(system, nearest_only):
    for state, obstacles in cases(system, 10):

        def values(point, obstacles=obstacles):
            return time_varying_barrier(system, point[:-1], obstacles.after(point[-1]), nearest_only=nearest_only).value

        barrier = time_varying_barrier(system, state, obstacles, nearest_only=nearest_only)
        found = np.column_stack([barrier.gradient, barrier.rate])
        np.testing.assert_allclose(found, slope(values, [*state, 0]), atol=1e-6)


@pytest.mark.parametrize("name", ["circle", "segments", "capsules", "trailer"])
def test_the_least_value_is_the_distance_of_the_nearest_part(name):
    system = SYSTEMS[name]
    for state, obstacles in cases(system, 4):
        parts = list(zip(system.parts, system.poses(state), strict=True))
        expected = [
            min(convex_distance(placed(part.vertices, pose), e[:2], e[2:4], e[4]) - part.radius for part, pose in parts)
            for e in obstacles.table
        ]
        np.testing.assert_allclose(time_varying_barrier(system, state, obstacles, nearest_only=True).value, expected)
        features = time_varying_barrier(system, state, obstacles)
        np.testing.assert_allclose([features.value[features.obstacle == i].min() for i in range(3)], expected)


@pytest.mark.parametrize("nearest_only", [True, False])
def test_no_obstacles_give_no_rows(nearest_only):
    barrier = time_varying_barrier(SYSTEMS["segments"], (0, 0, 0), Ellipses(), nearest_only=nearest_only)
    assert barrier.gradient.shape == (0, 3)
