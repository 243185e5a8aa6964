import numpy as np
import pytest

from se2_cbf_filter import Footprint
from se2_cbf_filter.control.filter.swept import bound_from_outline, bound_from_segment, swept_contact, swept_until
from se2_cbf_filter.geometry.ellipses import YAW_RATE, frame_at, seen_from
from se2_cbf_filter.geometry.outline import edge
from se2_cbf_filter.geometry.segment import segment_contact

OUTLINE = Footprint([(0.7, 0.3), (-0.3, 0.4), (-0.2, -0.3), (0.5, -0.3)]).outline


@pytest.mark.parametrize("turns", [False, True])
def test_the_distance_is_that_to_the_nearest_place_to_stop_and_the_bounds_lie_below_it(turns):
    random, frame, apart = np.random.default_rng(0), frame_at(0.1, -0.2, 0.5), 0
    for _ in range(60):
        obstacle = random.uniform((-3, -3, 0, 0, 0, -2, -2, -2), (3, 3, 1, 0.4, 3, 2, 2, 2))
        obstacle[YAW_RATE] *= turns
        time, error = random.uniform((0.1, 0), (1.5, 0.5))
        swept = swept_until(frame, obstacle, time, error)
        places = [(seen_from(frame, obstacle, share * time), share * error) for share in np.linspace(0, 1, 60)]
        for side in (edge(OUTLINE, index) for index in range(4)):
            true = max(min(segment_contact(side, place).distance - wider for place, wider in places), 0.0)
            found = swept_contact(side, swept).distance
            assert max(found, bound_from_segment(side, swept), bound_from_outline(OUTLINE, swept)) <= true + 1e-9
            assert turns or true < 0.05 or found == pytest.approx(true, abs=0.005)
            apart += found > 0
    assert apart > 120
