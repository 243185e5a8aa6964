import numpy as np
import pytest

from driving import NOSE, drive
from se2_cbf_filter import Ellipses
from se2_cbf_filter.control.filter.settings import Inputs
from se2_cbf_filter.control.filter.uncertainty import (
    ERROR_GROWTH,
    advance_past_tracks,
    empty_past_tracks,
    estimate_error_growth,
    prediction_error,
)
from se2_cbf_filter.geometry.free_space import ALL_FREE
from se2_cbf_filter.models.motion import REST, Pose

PERIOD = 0.05
RATE, ONSET = range(2)


def estimated(obstacles, past_tracks):
    error_growth, times = np.zeros(len(obstacles), ERROR_GROWTH), (0.0, 0.0, 0.0)
    inputs = Inputs(
        Pose(0.0, 0.0, 0.0),
        REST,
        REST,
        *times,
        obstacles.table,
        obstacles.velocity_uncertainty,
        ALL_FREE,
        np.empty((0, 2)),
        0,
        0,
    )
    estimate_error_growth(past_tracks, inputs, 0.5, error_growth)
    return error_growth


def growth_after(velocities, shuffle=False, others=()):
    """Of a person who has walked at `velocities`, a row a tick, and of `others`, which are rows of a table."""
    past_tracks, place, random = empty_past_tracks(), np.array([1.0, 0.0]), np.random.default_rng(0)
    for velocity in np.array(velocities, float):
        place += PERIOD * velocity
        table = np.array([[*place, 0.2, 0.3, 0, *velocity, 0], *others])
        order = random.permutation(len(table)) if shuffle else np.arange(len(table))
        advance_past_tracks(past_tracks, PERIOD)
        error_growth = estimated(Ellipses.from_table(table[order]), past_tracks)
    return np.column_stack([error_growth["top_rate"], error_growth["onset"]])[order.argsort()]


def test_a_steady_walker_strays_by_the_uncertainty_and_a_stranger_by_more():
    assert growth_after([(1, 0)] * 80)[0].tolist() == [0.5, 0]
    assert growth_after([(1, 0)])[0, RATE] == pytest.approx(0.8)


def test_one_who_swerves_gets_up_to_three_times_the_room_until_steady_again():
    assert growth_after([(1, 0)] * 40 + [(1, 0.2)])[0, RATE] == pytest.approx(1.0)
    assert growth_after([(1, 0)] * 40 + [(-1, 0)])[0, RATE] == 1.5
    assert growth_after([(1, 0)] * 20 + [(0, 0.5)] * 160)[0, RATE] == 0.5


def test_one_who_stops_short_is_not_trusted_to_stay_until_seconds_later():
    assert growth_after([(1.5, 0)] * 20 + [(0, 0)] * 10)[0].tolist() == [1.5, 0]
    assert growth_after([(1.5, 0)] * 20 + [(0, 0)] * 60)[0, ONSET] > 0
    assert growth_after([(1.5, 0)] * 20 + [(0, 0)] * 140)[0, RATE] == 0
    assert growth_after([(0, 0)])[0, RATE] == 0


def test_the_order_of_the_rows_does_not_matter():
    others, walk = [(x, 2, 0.2, 0.2, 0, 0.01, 0, 0) for x in range(-4, 5)], [(1, 0)] * 30 + [(0, 1)] * 5
    np.testing.assert_array_equal(growth_after(walk, True, others), growth_after(walk, False, others))


def test_variation_does_not_spread_along_a_wall():
    pieces = [(x, 0.2, 0.05, 0.01, 0, 0, 0, 0) for x in np.arange(0, 4, 0.1)]
    error_growth = growth_after([(1, 0), (-1, 0)] * 20, others=pieces)
    assert np.count_nonzero(error_growth[:, RATE]) <= 2


def test_noise_on_a_long_things_velocity_is_no_sign_that_it_may_set_off():
    wall, post = (3, 2, 2.0, 0.05, 0, 0.02, 0, 0), (3, -2, 0.2, 0.2, 0, 0.02, 0, 0)
    assert growth_after([(1, 0)] * 100, others=[wall, post])[1:, RATE].tolist() == [0, 0.5]


def test_more_movers_than_can_be_watched_all_stray():
    others = [(x, y, 0.1, 0.1, 0, 0, 0.3, 0) for x in np.linspace(-3, 3, 20) for y in np.linspace(1, 4, 20)]
    assert (growth_after([(1, 0)] * 3, others=others)[:, RATE] >= 0.5).all()


def test_the_robot_passes_someone_who_fidgets_more_slowly_than_someone_who_does_not():
    def distance(sway):
        def person(time):
            return Ellipses([(NOSE + 2, 0.75)], [(0.2, 0.2)], velocity=[(0.01 + sway * np.sin(8 * time), 0)])

        return drive(person, (1, 0), 4, keep_curve=True).pose[0]

    assert distance(0.5) < distance(0) - 0.2


@pytest.mark.parametrize(
    ("speed", "own", "after_a_second", "later"),
    [(1, 0.1, 0.25625, 0.8), (1, 0, 0.15625, 0.6), (0, 0.1, 0.25625, 0.8), (0, 0, 0, 0)],
)
def test_a_track_with_an_uncertainty_strays_by_that_and_by_a_walkers_acceleration(speed, own, after_a_second, later):
    (error_growth,) = estimated(
        Ellipses([(1, 0)], [(0.2, 0.2)], velocity=[(speed, 0)], velocity_uncertainty=own), empty_past_tracks()
    )
    assert (prediction_error(error_growth, 1.0), prediction_error(error_growth, 2.0)) == pytest.approx(
        (after_a_second, later)
    )
