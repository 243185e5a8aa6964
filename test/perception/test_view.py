import math

import numpy as np

from se2_cbf_filter.perception.free_space.view import HEADER, locate


def test_a_place_is_found_at_its_bearing_all_round():
    header = np.zeros(1, HEADER)
    header["columns"], header["angle_min"], header["increment"], header["cos"] = 3601, -math.pi, math.tau / 3600, 1
    for column in np.linspace(0.01, 3599.99, 721):
        bearing = -math.pi + column * math.tau / 3600
        place = locate(header[0], 2 * math.cos(bearing), 2 * math.sin(bearing))
        assert abs(place.column - column) * math.tau / 3600 < 2e-5
