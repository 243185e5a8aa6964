import numpy as np
import pytest

from brute_force import CHAIR, FORKS
from se2_cbf_filter import Footprint, InvalidInput


def test_winding_repeats_and_collinear_points_do_not_matter():
    messy = [(1, 1), (1, 1), (1, 0), (1, -1), (-1, -1), (-1, 1), (0, 1), (1, 1)]
    assert Footprint(messy).vertices.tolist() == [[1, 1], [-1, 1], [-1, -1], [1, -1]]


def test_convexity_is_recognised():
    assert Footprint(CHAIR[::-1]).outline.convex
    assert not Footprint(FORKS).outline.convex


def test_a_circle_is_held_tightly():
    vertices = Footprint.circle(2).vertices
    np.testing.assert_allclose(np.hypot(*(vertices + np.roll(vertices, 1, axis=0)).T) / 2, 2)


def ring(count):
    angles = np.linspace(0, 2 * np.pi, count, endpoint=False)
    return np.column_stack([np.cos(angles), np.sin(angles)])


def test_the_largest_footprint_is_kept_whole():
    assert len(Footprint(ring(256)).vertices) == 256


@pytest.mark.parametrize(
    ("vertices", "cause"),
    [
        ([], "3 to 256"),
        ([(0, 0), (1, 1), (2, 2)], "in a line"),
        (ring(257), "got 257"),
        ([(0, 0, 0), (1, 0, 0), (0, 1, 0)], r"shape \(N, 2\)"),
        ([(0, 0), (1, 0), (0,)], "must be numbers"),
        ([(0, 0), (1, np.nan), (0, 1)], "NaN"),
        ([(2, 1), (-1, -1), (2, -1), (-1, 1)], "crosses itself"),
        (ring(5)[[0, 2, 4, 1, 3]], "crosses itself"),
        ([(0, 0), (2, 0), (2, 2), (1, 0), (0, 2)], "crosses itself"),
        ([(0, 0), (3, 0), (2, 0), (2, 2)], "doubles back"),
    ],
)
def test_bad_vertices_are_refused_with_the_cause(vertices, cause):
    with pytest.raises(InvalidInput, match=f"footprint.*{cause}"):
        Footprint(vertices)
