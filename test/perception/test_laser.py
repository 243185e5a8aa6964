import array
import math

import numpy as np
import pytest

from se2_cbf_filter import InvalidInput
from se2_cbf_filter.perception.laser import scan_points

HEADER = {"angle_min": 0.0, "angle_increment": math.pi / 2, "range_min": 0.1, "range_max": 10.0}


@pytest.mark.parametrize("turn", [1, -1])
def test_beams_fan_out_in_either_direction(turn):
    points = scan_points(array.array("f", [1, 2, 9]), math.pi / 2, turn * math.pi / 2, 0.1, 10)
    np.testing.assert_allclose(points, [(0, 1), (-2 * turn, 0), (0, -9)], atol=1e-12)


@pytest.mark.parametrize("nothing", [math.inf, math.nan, 0, -1, 10, 10.01, 0.007])
def test_no_return_gives_no_point(nothing):
    np.testing.assert_allclose(scan_points([nothing, 3], **HEADER), [(0, 3)], atol=1e-12)


def test_what_is_too_close_to_measure_is_a_point():
    np.testing.assert_allclose(scan_points([-math.inf, 0.06], **HEADER), [(0.1, 0), (0, 0.06)], atol=1e-12)


@pytest.mark.parametrize("dead", [math.nan, 0, 65.535])
def test_a_scan_without_a_valid_reading_is_a_fault_unless_the_field_is_open(dead):
    with pytest.raises(InvalidInput, match=r"sensor fault.*open_field"):
        scan_points([dead] * 4, **HEADER)
    assert scan_points([dead] * 4, **HEADER, open_field=True).shape == (0, 2)
    assert scan_points([dead, math.inf], **HEADER).shape == (0, 2)


def test_range_max_may_be_infinite():
    assert scan_points([500, math.inf], 0, 0.1, 0, math.inf).tolist() == [[500, 0]]


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("ranges", []),
        ("ranges", [[1, 2]]),
        ("ranges", [[1, 2], [3]]),
        ("ranges", ["1"]),
        ("angle_min", math.nan),
        ("angle_min", -135),
        ("angle_increment", 0),
        ("angle_increment", 1),
        ("range_min", -1),
        ("range_max", 0),
        ("range_max", math.nan),
        ("open_field", "false"),
    ],
)
def test_nonsense_is_refused_by_name(name, value):
    with pytest.raises(InvalidInput, match=f"^{name}"):
        scan_points(**{"ranges": np.ones(100), **HEADER, "angle_increment": 0.01, name: value})
