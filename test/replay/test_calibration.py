from pathlib import Path

import numpy as np
import pytest

from bags import driven, odometry, steps, twist, write
from se2_cbf_filter.replay.bag import Bag
from se2_cbf_filter.replay.calibration import calibrate
from se2_cbf_filter.replay.settings import bag_settings
from se2_cbf_filter.replay.stream import Stream
from se2_cbf_filter.replay.survey import Survey
from se2_cbf_filter.replay.topics import Choices, choose_topics


@pytest.fixture
def measure(tmp_path):
    """The values that a bag of these messages gives, and its calibration."""

    def run(messages):
        with Bag(Path(write(tmp_path / "bag", messages))) as bag:
            stream = Stream(bag, choose_topics(bag, {}, Choices()))
            survey = Survey.of(stream)
        calibration = calibrate(survey.motion())
        return {name: each.value for name, each in bag_settings(stream, survey, calibration).items()}, calibration

    return run


@pytest.mark.parametrize(
    ("speed", "dead_time", "time_constant", "accel", "decel", "dead_band", "rate", "jitter"),
    [
        (0.4, 0.04, 0.03, 1.2, 1.2, 0.0, 25, 0.0),
        (1.0, 0.1, 0.12, 0.5, 1.8, 0.07, 25, 0.003),  # brakes harder than it accelerates
        (1.4, 0.2, 0.08, 1.5, 0.7, 0.03, 20, 0.002),  # and the reverse
        (0.5, 0.3, 0.06, 0.6, 0.6, 0.0, 5, 0.01),
    ],
)
def test_known_figures_are_found_on_the_safe_side(
    measure, speed, dead_time, time_constant, accel, decel, dead_band, rate, jitter
):
    found, _ = measure(driven(steps(speed), dead_time, time_constant, accel, decel, dead_band, rate, jitter))
    assert 0 <= found["latency"] - (dead_time + time_constant) <= 0.04 + 1 / rate
    for name, true in (("max_accel", accel), ("max_decel", decel), ("max_yaw_accel", 2 * min(accel, decel))):
        assert 0.65 * true <= found[name] <= true
    assert dead_band <= found.get("min_speed", 0) <= 1.5 * dead_band
    assert 2 * dead_band <= found.get("min_yaw_rate", 0) <= 3 * dead_band
    assert (found["max_speed"], found["max_reverse_speed"]) == pytest.approx((speed, speed / 2), rel=0.1)
    assert 2 / rate <= found["odom_timeout"] <= 0.6


def test_limits_that_were_never_reached_are_only_bounded(measure):
    found, calibration = measure(driven(steps(0.5)[:5], 0.1, 0.4, 3, 3))
    assert 0.5 <= found["latency"] <= 0.55
    assert found["max_decel"] <= 0.5 / 0.4
    assert "top speed to zero" in calibration.to_drive["max_decel"]


def test_a_drive_that_never_brakes_or_turns_shows_neither(measure):
    found, calibration = measure(driven([(1, 0, 0), (5, 0.6, 0)], 0.1, 0.1, 1, 1))
    assert found["latency"] == pytest.approx(0.22, abs=0.02)
    assert set(calibration.to_drive) == {"max_decel", "max_yaw_accel", "min_speed", "min_yaw_rate"}
    assert not set(calibration.to_drive) & set(found)


def test_commands_that_the_base_did_not_obey_show_nothing(measure):
    moved = [each for each in driven(steps(0.5)[:5], 0.1, 0.1, 1, 1) if each[0] == "/odom"]
    rng = np.random.default_rng(0)
    _, calibration = measure([*moved, *(("/cmd_vel", time / 2, twist(*rng.uniform(-1, 1, 2))) for time in range(26))])
    assert calibration.settings == {}


def test_odometry_that_repeats_the_commands_is_not_believed(measure):
    _, calibration = measure(driven(steps(0.5)[:5], 0, 0.002, 1000, 1000))
    assert calibration.settings == {}
    assert "computed from them" in calibration.notes[0]


def test_a_driver_that_publishes_on_change_gets_no_time_out(measure):
    messages = list(driven(steps(0.5)[:5], 0.1, 0.1, 1, 1))
    found, _ = measure([each for each in messages if each[0] == "/odom" or round(20 * each[1]) % 60 == 20])
    assert (found["nominal_timeout"], found["latency"]) == (0, pytest.approx(0.22, abs=0.02))


def test_a_base_that_stops_when_its_driver_falls_silent_is_not_taken_for_slow(measure):
    messages = driven([(1, 0, 0), (2.5, 0.5, 0), (4, 0, 0), (2, 0.5, 0), (2, 0, 0)], 0.1, 0.1, 1, 1)
    found, _ = measure([each for each in messages if each[0] == "/odom" or not 3 < each[1] < 7.49])
    assert (found["nominal_timeout"], found["latency"]) == (0.25, pytest.approx(0.235, abs=0.036))


def test_a_twist_along_the_worlds_axes_is_noticed(measure):
    found, _ = measure([("/odom", t, odometry(t, (0, t, np.pi / 2), (0, 0, 1))) for t in np.arange(20) / 10])
    assert found["odom_twist_in_world"]


def test_a_base_that_follows_sideways_commands_is_holonomic(measure):
    messages = list(driven(steps(0.5)[:5], 0.1, 0.1, 1, 1))
    for topic, _, message in messages:
        vector = message.linear if topic == "/cmd_vel" else message.pose.pose.position
        vector.x, vector.y = 0, vector.x
    found, _ = measure(messages)
    assert (found["drive"], found["max_lateral_speed"]) == ("holonomic", 0.5)


def test_a_base_that_outruns_its_commands_is_told_with_the_figure(measure):
    messages = list(driven(steps(0.55)[:5], 0.1, 0.1, 1, 1))
    for _, _, message in (each for each in messages if each[0] == "/cmd_vel"):
        message.linear.x /= 1.1
    found, calibration = measure(messages)
    assert "runs 10 % faster" in calibration.too_fast[0]
    assert (found["latency"], found["max_speed"]) == pytest.approx((0.22, 0.55), abs=0.02)


def test_commands_over_the_top_speed_do_not_make_a_base_look_late(measure):
    messages = list(driven(steps(0.3)[:5], 0.1, 0.1, 1, 1))
    for _, _, message in (each for each in messages if each[0] == "/cmd_vel" and each[2].linear.x > 0):
        message.linear.x = 0.8
    found, _ = measure(messages)
    assert (found["latency"], found["max_speed"]) == pytest.approx((0.22, 0.3), abs=0.021)


def test_the_two_ends_of_a_dead_band_never_read_the_same(measure):
    creep = [(1, speed, 0) for speed in (0.0148, 0.0149, 0.0151, 0.0152)]
    _, calibration = measure(driven([*steps(0.5)[:5], *creep], 0.1, 0.1, 1, 1, dead_band=0.015))
    assert calibration.settings["min_speed"].origin == "measured: 0.0149 was ignored, and 0.0151 obeyed"
