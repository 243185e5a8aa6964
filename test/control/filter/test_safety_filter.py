import numpy as np
import pytest

from brute_force import CHAIR, FORKS
from driving import NOSE, SQUARE, drive, wall_ahead
from se2_cbf_filter import Ellipses, Footprint, Holonomic, InvalidInput, SafetyFilter, Status, Unicycle, signed_distance
from se2_cbf_filter.control.filter import status as codes
from se2_cbf_filter.control.qp import Outcome

ORIGIN = (0, 0, 0)


def make(model=None, **options):
    return SafetyFilter(Footprint(CHAIR), model or Unicycle(), **options)


def test_status_codes_follow_the_enum():
    assert [getattr(codes, status.name) for status in Status] == list(range(len(Status)))


def test_a_safe_command_comes_out_unchanged():
    beside = Ellipses([(0, 0.3 + 0.08 + 0.05)], [(40, 0.05)])
    result = make().step(ORIGIN, (0.9, 0), (0.93, 0), beside)
    assert (result.command.tolist(), result.status, result.limiting) == ([0.93, 0], Status.PASSED, None)
    assert result.clearance == pytest.approx(signed_distance(Footprint(CHAIR), ORIGIN, beside).distance[0])


def test_without_obstacles_only_the_limits_apply():
    trip = drive(Ellipses(), (9, -9), 2)
    assert trip.statuses == {Status.LIMITED}
    assert (trip.last.clearance, trip.last.nearest) == (np.inf, None)
    np.testing.assert_allclose(trip.commands[[0, -1]], [(0.075, -0.15), (1, -1.5)])


@pytest.mark.parametrize("solver", ["osqp", "daqp"])
@pytest.mark.parametrize("speed", [0.2, 1.0])
def test_it_docks_straight_at_the_margin(solver, speed, capfd):
    trip = drive(wall_ahead(1), (speed, 0), 8, solver=solver)
    np.testing.assert_allclose(trip.pose, (0.95, 0, 0), atol=0.003)
    assert (trip.last.status, trip.last.limiting) == (Status.BLOCKED, 0)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(("gap", "status"), [(0.01, Status.INSIDE_MARGIN), (-0.04, Status.OVERLAP)])
def test_from_too_close_it_goes_no_deeper_and_leaves_freely(gap, status):
    pushed = drive(wall_ahead(gap), (1, 0), 1)
    assert not pushed.commands.any()
    assert pushed.statuses == {status}
    assert drive(wall_ahead(gap), (-0.5, 0), 2).pose[0] < -0.8


def test_it_does_not_drive_over_something_that_is_wholly_inside_it():
    assert not drive(Ellipses([(0.55, 0)], [(0.03, 0.03)]), (1, 0), 1).commands[:, 0].any()


def test_with_something_inside_it_it_only_crawls_away():
    trip = drive(Ellipses([(0.45, 0)], [(0.03, 0.03)]), (-0.5, 0), 1)
    assert trip.commands[:, 0].min() == pytest.approx(-0.15)


def test_noisy_odometry_does_not_pin_it_against_a_wall():
    guard = make(Unicycle(max_accel=0.2))
    guard.step(ORIGIN, (0, 0), (0, 0), wall_ahead(0.01))
    assert guard.step(ORIGIN, (0.02, 0.02), (-0.5, 0), wall_ahead(0.01)).command[0] == pytest.approx(-0.01)


def test_turning_on_the_spot_it_stops_short_and_stays_on_the_spot():
    trip = drive(Ellipses([(0, 0.6)], [(20, 0.05)]), (0, 1.5), 4)
    assert trip.clearance > 0.04
    assert trip.pose[2] > 0.25
    assert not trip.commands[:, 0].any()


def test_forks_close_around_a_leg_that_their_hull_would_hit():
    leg = Ellipses([(2, 0)], [(0.1, 0.1)])
    assert drive(leg, (0.4, 0), 7, vertices=FORKS, lookahead=0).pose[0] == pytest.approx(1.75, abs=0.01)
    assert drive(leg, (0.4, 0), 7, vertices=FORKS[:4], lookahead=0).pose[0] == pytest.approx(0.85, abs=0.01)


def test_it_keeps_pace_with_someone_ahead():
    assert drive(Ellipses([(2, 0)], [(0.2, 0.3)], velocity=[(0.8, 0)]), (0.8, 0), 6).pose[0] > 4.4


def test_a_zero_command_stands_still_unless_it_may_evade():
    walker = Ellipses([(4, 0.35)], [(0.2, 0.2)], velocity=[(-0.6, 0)])
    stood, dodged = drive(walker, (0, 0), 8), drive(walker, (0, 0), 8, evade=True)
    assert not stood.commands.any()
    assert stood.touches
    assert not dodged.touches
    assert Status.EVADING in dodged.statuses


def test_evading_by_the_barrier_alone_backs_away_and_copes_with_the_impossible():
    slow, fast = (Ellipses([(2, 0)], [(0.2, 2)], velocity=[(-speed, 0)]) for speed in (0.3, 2.0))
    assert not drive(slow, (0, 0), 8, evade=True, lookahead=0).touches
    overrun = drive(fast, (0, 0), 2, evade=True, lookahead=0)
    assert overrun.touches
    assert Status.SOLVER_FAILED not in overrun.statuses


@pytest.mark.parametrize("model", [Unicycle(max_speed=1), Holonomic(max_speed=1)])
def test_without_evade_it_is_never_faster_than_asked(model):
    random = np.random.default_rng(0)
    obstacles = Ellipses(random.uniform((1.5, -2), (5, 2), (12, 2)), np.full((12, 2), 0.2), velocity=[(-0.3, 0)] * 12)
    trip = drive(obstacles, np.array([0.5, 0, 0.1])[model.axes], 8, model=model)
    assert Status.PASSED in trip.statuses
    assert np.linalg.norm(trip.commands[:, :-1], axis=1).max() <= 0.5 + 1e-9


def test_keep_curve_only_slows_along_the_arc():
    def wish(world):
        return np.array([1.4, 0.5 + 0.03 * world.time])

    trip = drive(Ellipses([(2.2, 1.4)], [(0.3, 0.3)]), wish, 5, keep_curve=True)
    wishes = np.column_stack([np.full(100, 1.4), 0.5 + 0.03 * 0.05 * np.arange(100)])
    np.testing.assert_allclose(trip.commands[:, 1] * 1.4, trip.commands[:, 0] * wishes[:, 1], atol=1e-3)
    assert trip.commands[:, 0].max() == pytest.approx(1)
    assert trip.last.status is Status.BLOCKED


def test_a_holonomic_base_slides_along_a_wall():
    trip = drive(wall_ahead(0.3), (0.5, 0.5, 0), 4, model=Holonomic(), lookahead=0)
    assert 0.02 < trip.clearance < 0.06
    assert trip.pose[1] > 1.8
    assert trip.statuses == {Status.LIMITED, Status.MODIFIED}


@pytest.mark.parametrize(
    "answer",
    [
        (Outcome.INFEASIBLE, np.zeros(3)),
        (Outcome.FAILED, np.zeros(3)),
        (Outcome.SOLVED, np.full(3, np.nan)),
        (Outcome.SOLVED, np.full(3, np.inf)),
        (Outcome.SOLVED, np.zeros(3)),  # claims that the target will do
    ],
)
def test_a_failing_solver_is_reported_and_the_robot_still_stops(answer, monkeypatch):
    monkeypatch.setattr("se2_cbf_filter.control.solvers.OsqpSolver._run", lambda self, height: answer)
    funnel = Ellipses([(NOSE + 1.5, 0.3), (NOSE + 1.5, -0.3)], [(9, 0.01)] * 2, [-0.8, 0.8])  # two rows bind
    trip = drive(funnel, (1, 0), 4)
    assert trip.last.status is Status.SOLVER_FAILED
    assert 0.02 < trip.clearance < 0.07


def test_old_data_and_a_late_tick_make_it_brake_sooner():
    def speed(**ages):
        oncoming = Ellipses([(NOSE + 3.0, 0)], [(0.2, 0.2)], velocity=[(-1, 0)])
        return make(lookahead=0).step(ORIGIN, (1, 0), (1, 0), oncoming, **ages).command[0]

    assert speed() == 1
    assert max(speed(pose_age=0.9), speed(obstacle_age=0.9), speed(elapsed=0.5)) < 1


def test_the_ramp_is_the_same_at_any_rate():
    guard = make()
    speeds = [guard.step(ORIGIN, (0, 0), (1.5, 0), Ellipses(), elapsed=0.001).command[0] for _ in range(501)]
    assert speeds[-1] == pytest.approx(0.075 + 0.5 * 1.5)


def test_brake_keeps_the_arc_and_reset_forgets_it():
    guard = make()
    guard.step(ORIGIN, (0.3, 0.15), (0.3, 0.15), Ellipses())
    np.testing.assert_allclose(
        [guard.brake() for _ in range(5)], np.outer([0.225, 0.15, 0.075, 0, 0], (1, 0.5)), atol=1e-12
    )
    guard.reset()
    assert guard.step(ORIGIN, (1, 0), (1, 0), Ellipses()).status is Status.PASSED


def test_a_base_far_too_fast_to_check_is_braked():
    assert make().step(ORIGIN, (500, 0), (1.5, 0), Ellipses()).status is Status.BRAKING


def test_any_array_like_will_do():
    strided = np.arange(6)[::2]
    assert make().step(strided, [0, 0], np.float32([1, 0]), Ellipses()).command.tolist() == pytest.approx([0.075, 0])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"pose": (0, 0)}, "pose must have shape"),
        ({"pose": 1.0}, "pose must have shape"),
        ({"velocity": (0, np.inf)}, "velocity must be finite"),
        ({"velocity": (0, 0, 0), "nominal": (0,)}, "velocity must have shape"),
        ({"nominal": (np.nan, 0)}, "nominal must be finite, got NaN"),
        ({"nominal": ("1", "0")}, "nominal must be numbers"),
        ({"nominal": (1, 0, 0)}, r"nominal must have shape \(2,\)"),
        ({"obstacles": []}, "obstacles must be of type Ellipses"),
        ({"elapsed": -1}, "elapsed must be from 0"),
        ({"pose_age": None}, "pose_age must be a number"),
    ],
)
def test_a_bad_step_is_named_and_changes_nothing(change, message):
    guard, good = make(), {"pose": ORIGIN, "velocity": (0, 0), "nominal": (1, 0), "obstacles": Ellipses()}
    guard.step(**good)
    with pytest.raises(InvalidInput, match=message):
        guard.step(**good | change)
    assert guard.step(**good).command[0] == pytest.approx(0.15)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"margin": -0.1}, "margin must be from 0"),
        ({"period": 0}, "period must be from"),
        ({"latency": np.nan}, "latency must be finite"),
        ({"evade": "false"}, "evade must be true or false"),
        ({"solver": "cvx"}, "solver must be one of osqp, daqp"),
        ({"evade": True, "keep_curve": True}, "exclude each other"),
        ({"model": Unicycle(max_accel=1e-4)}, "check max_accel"),
    ],
)
def test_bad_settings_are_named(options, message):
    with pytest.raises(InvalidInput, match=message):
        make(**options)


@pytest.mark.parametrize("options", [{}, {"keep_curve": True}], ids=["steering", "keep_curve"])
def test_it_backs_out_from_between_guides_that_are_inside_the_margin_and_cannot_turn_into_them(options):
    posts = [(x, side * 0.345) for x in np.arange(0.1, 0.31, 0.04) for side in (1, -1)]
    dock = Ellipses([*posts, (0.32, 0)], [*[(0.005, 0.005)] * len(posts), (0.01, 0.4)])
    out = drive(dock, (-0.2, 0), 3, SQUARE, **options)
    assert out.pose[0] < -0.5
    turning = drive(dock, (-0.2, 0.5), 3, SQUARE, **options)
    assert not turning.touches
    assert turning.clearance > 0.009
    assert drive(dock, (0.2, 0), 1, SQUARE, **options).pose[0] < 1e-3
