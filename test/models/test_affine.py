import math

import numpy as np
import pytest

from brute_force import CHAIR
from se2_cbf_filter import Footprint, InvalidInput
from se2_cbf_filter.models.affine import ControlAffine

GOOD = {
    "f": lambda x: np.zeros(3),
    "g": lambda x: np.eye(3, 2),
    "lower": (-1, -1),
    "upper": (1, 1),
    "parts": [Footprint(CHAIR)],
}


def test_differences_see_through_a_yaw_that_wraps():
    system = ControlAffine(**GOOD, poses=lambda x: [(x[0], 2 * x[1], math.remainder(x[2], math.tau))])
    np.testing.assert_allclose(system.jacobians((1, 2, math.pi))[0], np.diag([1, 2, 1]), atol=1e-8)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"f": np.zeros(3)}, "f must be a function"),
        ({"poses": np.zeros((1, 3))}, "poses must be a function"),
        ({"lower": (2, -1)}, "lower <= upper"),
        ({"upper": (1, 1, 1)}, "upper must have shape"),
        ({"parts": []}, "at least one"),
        ({"parts": [CHAIR]}, "each part"),
        ({"states": 2}, "poses must be given"),
    ],
)
def test_a_bad_system_is_refused(change, cause):
    with pytest.raises(InvalidInput, match=cause):
        ControlAffine(**GOOD | change)


@pytest.mark.parametrize(
    ("change", "cause"),
    [({"f": lambda x: [0, np.nan, 0]}, r"f\(x\) must be finite"), ({"g": lambda x: np.eye(2, 3)}, r"g\(x\) must have")],
)
def test_bad_dynamics_are_named(change, cause):
    with pytest.raises(InvalidInput, match=cause):
        ControlAffine(**GOOD | change).dynamics((0, 0, 0))
