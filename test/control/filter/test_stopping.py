import numpy as np
import pytest

from brute_force import CHAIR
from driving import NOSE, wall_ahead
from se2_cbf_filter import Ellipses, Footprint, SafetyFilter, Unicycle
from se2_cbf_filter.control.filter.collision import CLEAR
from se2_cbf_filter.control.filter.history import empty_history, pass_time, record, restart
from se2_cbf_filter.control.filter.settings import Situation
from se2_cbf_filter.control.filter.stopping import check_stop
from se2_cbf_filter.models.motion import Pose, Twist


def passes(obstacles, speed, latency=0.1, uncertainty=0.5, vertices=CHAIR, **limits):
    """Whether a robot that has long driven straight at `speed` may go on."""
    model = Unicycle(max_speed=3, **limits)
    guard = SafetyFilter(Footprint(vertices), model, latency=latency, velocity_uncertainty=uncertainty)
    guard.step((0, 0, 0), (speed, 0), (speed, 0), obstacles)
    work, inputs, twist = guard._work, guard._inputs, Twist(float(speed), 0.0, 0.0)
    restart(work.history, twist)
    situation = Situation(Pose(0.0, 0.0, 0.0), twist, 0.0, 0.0, 0.05, obstacles.table, work.error_growth, (0, 0))
    found = check_stop(work.path, guard._settings, guard._outline, situation, inputs.free_space, work.history, twist)
    return found == CLEAR


@pytest.mark.parametrize(("speed", "latency"), [(1.5, 0.1), (3, 0.0), (0.6, 0.4)])
def test_it_needs_the_stopping_distance_and_little_more(speed, latency):
    needed = speed * (latency + 0.05) + speed**2 / (2 * 1.5)
    assert not passes(wall_ahead(needed + 0.01), speed, latency)
    assert passes(wall_ahead(needed + 0.03), speed, latency)


def test_no_pole_slips_between_samples():
    sliver = [(0.01, 0.3), (-0.01, 0.3), (0, -0.3)]
    assert not any(passes(Ellipses([(x, 0.29)], [(0, 0)]), 3, vertices=sliver) for x in np.linspace(0.1, 3, 40))


def test_it_may_slide_along_a_wall_inside_the_margin():
    assert passes(Ellipses([(0, 0.41)], [(1e7, 0.1)]), 1)


def test_an_obstacle_on_the_move_is_given_room_to_stray_and_a_still_one_is_not():
    def beside(velocity):
        return Ellipses([(NOSE + 0.3, 0.65)], [(0.2, 0.2)], velocity=[velocity])

    assert passes(beside((0, 0)), 1)
    assert not passes(beside((0.5, 0)), 1)
    assert passes(beside((0.5, 0)), 1, uncertainty=0.0)
    assert not passes(beside((0.01, 0)), 1)  # someone standing, who may set off
    assert passes(beside((0.01, 0)), 0.3)


def test_it_needs_the_stopping_distance_to_where_a_walker_ahead_was_seen():
    def ahead(gap):
        return Ellipses([(NOSE + gap + 0.2, 0)], [(0.2, 0.2)], velocity=[(1.5, 0)])

    needed = 1.5 * 0.15 + 1.5**2 / (2 * 1.5)
    assert not passes(ahead(needed + 0.01), 1.5)
    assert passes(ahead(needed + 0.04), 1.5)


def test_what_crosses_and_is_gone_before_the_robot_comes_may_stop_halfway():
    def crossing(x):
        return Ellipses([(NOSE + x, -1.0)], [(0.1, 0.1)], velocity=[(0, 5)])

    assert not passes(crossing(0.9), 1.5, uncertainty=0.0)
    assert passes(crossing(1.15), 1.5, uncertainty=0.0)


def test_a_flood_of_commands_fits_the_history_and_keeps_its_distance():
    history, speeds = empty_history(0.05, 0.1), np.random.default_rng(0).uniform(0, 1, 2000)
    restart(history, Twist(0.0, 0.0, 0.0))
    for speed in speeds:
        record(history, Twist(speed, 0.0, 0.0), 0.05)
        pass_time(history, 0.0005)
    kept = history[: np.isinf(history["age"]).argmax()]
    assert kept["age"][-1] == pytest.approx(1)
    assert np.diff(kept["age"], prepend=0) @ kept["vx"] == pytest.approx(speeds.mean())
