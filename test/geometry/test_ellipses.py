import numpy as np
import pytest

from se2_cbf_filter import Ellipses, InvalidInput
from se2_cbf_filter.geometry.ellipses import joined


def test_strided_ints_are_copied_and_frozen():
    source = np.arange(16).reshape(2, 8)
    obstacles = Ellipses(source[:, ::4], source[:, 1:3])
    source[:] = 0
    assert obstacles.center.tolist() == [[0, 4], [8, 12]]
    assert not obstacles.velocity.any()
    with pytest.raises(ValueError, match="read-only"):
        obstacles.center[0, 0] = 1


def test_they_move_and_turn_and_keep_their_ids():
    later = Ellipses([(1, 2)], [(3, 4)], 0.5, [(1, -1)], 0.25, ids=[7]).after(2)
    assert later.table.tolist() == [[3, 0, 3, 4, 1, 1, -1, 0.25]]
    assert joined([later, Ellipses(), later]).ids.tolist() == [7, 7]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"center": (1, 2)}, r"center must have shape \(N, 2\)"),
        ({"center": [(np.inf, 0)]}, "center must be finite"),
        ({"center": [(1e200, 0)]}, "center must be within"),
        ({"semi_axes": [(1, -1)]}, "semi_axes must not be negative"),
        ({"semi_axes": []}, r"semi_axes must have shape \(1, 2\)"),
        ({"yaw": [0, 1]}, "yaw must have shape"),
        ({"velocity": [(0, np.nan)]}, "velocity must be finite, got NaN"),
        ({"yaw_rate": "1"}, "yaw_rate must be numbers"),
        ({"ids": [np.nan]}, "ids must be"),
    ],
)
def test_bad_arguments_are_named(change, message):
    with pytest.raises(InvalidInput, match=message):
        Ellipses(**{"center": [(0, 0)], "semi_axes": [(1, 1)]} | change)
