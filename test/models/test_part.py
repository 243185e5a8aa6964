import numpy as np
import pytest

from brute_force import CHAIR
from se2_cbf_filter import Footprint, InvalidInput
from se2_cbf_filter.models.part import Part


def test_the_circle_just_holds_the_footprint():
    circle = Part.circle_around(Footprint(CHAIR), center=(0.2, 0))
    assert circle.radius == pytest.approx(np.hypot(0.5, 0.3))
    np.testing.assert_allclose(np.linalg.norm(circle.boundary() - (0.2, 0), axis=1), circle.radius)


def test_a_capsule_is_rounded_at_both_ends():
    boundary = Part([(0, 0), (0, 2)], radius=0.5).boundary()
    np.testing.assert_allclose([boundary.min(axis=0), boundary.max(axis=0)], [(-0.5, -0.5), (0.5, 2.5)])


@pytest.mark.parametrize(
    ("vertices", "radius", "cause"),
    [([], 0, "needs a point"), ([(1, 1), (1, 1)], 0, "distinct"), (CHAIR, 0.1, "margin"), ([(0, 0)], -1, "radius")],
)
def test_bad_parts_are_refused(vertices, radius, cause):
    with pytest.raises(InvalidInput, match=cause):
        Part(vertices, radius)
