"""Bases that are not as their parameters say, driven through a pipeline."""

import re
from dataclasses import replace

import numpy as np
import pytest

from driving import through_pipeline
from se2_cbf_filter import Ackermann, Ellipses, Footprint, Unicycle
from se2_cbf_filter.inputs.odometry import State
from se2_cbf_filter.models.motion import Twist
from se2_cbf_filter.pipeline.base_monitor import BaseMonitor
from se2_cbf_filter.pipeline.timing import TickTimer
from se2_cbf_filter.sim import messages
from se2_cbf_filter.sim.laser import Laser
from se2_cbf_filter.sim.run import EPOCH
from se2_cbf_filter.sim.world import World

LIMIT_ZONE = {"polygons": ["z"], "z.type": "circle", "z.radius": 2.5, "z.action_type": "limit", "z.linear_limit": 0.6}


def closed_loop(model, delay=0.1):
    world = World(Footprint.circle(0.3), model, (0, 0, 0), Ellipses([(8, 0)], [(0.05, 30)]).after, delay)
    return through_pipeline(world, [Laser(beams=360)])


def test_a_stop_goes_through_at_once():
    loop = closed_loop(Unicycle(max_speed=1.0))
    assert [loop.step((1, 0)) for _ in range(50)][-1].sent[0] > 0.9
    assert not loop.step((0, 0)).sent.any()


def test_commands_are_zero_or_above_the_dead_band():
    loop = closed_loop(Unicycle(max_speed=1.0, min_speed=0.1))
    sent = [loop.step((speed, 0)).sent for speed in 0.4 * np.sin(np.linspace(0, np.pi, 60))]
    speeds = np.array([abs(twist[0]) for twist in sent if twist is not None])
    assert speeds.max() > 0.3
    assert speeds[speeds > 0].min() >= 0.1 - 1e-9


@pytest.mark.parametrize("seed", range(4))
def test_wild_odometry_never_makes_the_command_faster_than_the_drivers(seed):
    random, loop = np.random.default_rng(seed), closed_loop(Unicycle(max_speed=1.0))
    for speed in (0.0, 0.3, 0.0, -0.1):
        loop.step((speed, 0))
        for _ in range(20):
            now, wild = EPOCH + loop.world.time - 0.03, random.uniform(-1.5, 1.5, 3) * (1, 0, 1)
            if random.random() < 0.3:
                loop.pipeline.receive("odom", messages.odometry(now, loop.world.pose, wild), now)
                loop.pipeline.receive("cmd_vel_nominal", messages.twist((speed, 0, 0)), now)
                assert abs(loop.pipeline.tick(now).twist[0]) <= abs(speed) + 1e-9
            sent = loop.step((speed, 0)).sent
            assert abs(sent[0]) <= abs(speed) + 1e-9
            assert speed or not sent.any()


def test_ticks_at_half_the_rate_still_stop_it_short_and_are_reported():
    loop = closed_loop(Unicycle(max_speed=1.5))
    for _ in range(100):
        loop.step((1.5, 0), period=0.1)
    assert not loop.world.touches
    assert loop.world.pose[0] > 7.5
    assert "after 0.10 s" in loop.pipeline.diagnostics(EPOCH + loop.world.time).message


def test_a_coarse_clock_is_told_from_a_busy_computer():
    timer = TickTimer()
    for now in (0.0, 0.0, 0.1, 0.1, 0.2):
        timer.note(now)
        timer.elapsed(now, 0.05, driven=True)
    assert "the clock advances in steps of 0.10 s" in timer.warnings(0.2)[0]


@pytest.mark.parametrize("repeats", [1, 3], ids=["real time", "simulated time"])
def test_a_fine_clock_is_not_blamed_for_a_stall(repeats):
    timer = TickTimer()
    for now in (0.0, 0.01, 0.05, 0.06, 0.3):
        for _ in range(repeats):
            timer.note(now)
            timer.elapsed(now, 0.05, driven=True)
    assert timer.warnings(0.3) == ["a tick came late (overrun), after 0.24 s; lower the rate or free the CPU"]


def test_a_late_base_is_measured_and_allowed_for():
    loop = closed_loop(Unicycle(max_speed=1.0), delay=0.35)
    for speed in np.repeat([0.8, 0.2, 0.8, 0.2, 1, 1, 1, 1, 1], 30):
        loop.step((speed, 0))
    (late,) = re.findall(r"answers ([\d.]+) s late", " ".join(loop.pipeline.notes()))
    assert 0.3 <= float(late) <= 0.5
    assert not loop.world.touches
    assert loop.world.pose[0] > 7.5


def fast_base(**given):
    """The loop of a base that makes 1.1 times its commands, after a drive of 4 s along a wall that shows it."""
    wall = Ellipses([(0, 2)], [(30, 0.05)])
    world = World(Footprint.circle(0.3), Unicycle(max_speed=2.0), (0, 0, 0), wall.after, 0.1)
    world.send = lambda command: World.send(world, 1.1 * command)
    loop = through_pipeline(world, [Laser(beams=360)], max_speed=1.0, **given)
    for speed in np.repeat([0, 0.8, 0.8, 0.5], 20):
        loop.step((speed, 0))
    return loop


def test_a_fast_base_is_reported_and_a_clear_command_still_passes():
    loop = fast_base()
    sample = [loop.step((0.5, 0)) for _ in range(10)][-1]
    assert (sample.state, *sample.sent) == ("passed", pytest.approx(0.5), 0, 0)
    said = loop.pipeline.diagnostics(EPOCH + loop.world.time).message
    assert "the base runs 10 % faster than it is told; that is allowed for" in said


@pytest.mark.parametrize(("given", "limit"), [({}, 1.0), (LIMIT_ZONE, 0.6)])
def test_a_fast_base_truly_keeps_to_max_speed_and_to_a_zones_limit(given, limit):
    loop = fast_base(**given)
    for _ in range(30):
        loop.step((1, 0))
    assert loop.world.twist[0] == pytest.approx(limit, abs=0.01)


def test_a_fast_base_stops_within_the_path_that_was_checked():
    loop = fast_base()
    for _ in range(30):
        loop.step((0.9, 0))
    checked = loop.pipeline.stopping_path()[-1, 0]
    for _ in range(30):
        loop.step((0, 0))
    assert loop.world.pose[0] <= checked


def test_a_base_that_does_not_move_is_reported():
    loop = closed_loop(Unicycle(max_speed=1.0))
    loop.world.send = lambda command: None
    for _ in range(100):
        loop.step((0.3, 0))
    assert "does not follow its commands" in " ".join(loop.pipeline.notes())


def watched(commands, gains=(1, 1), dead_band=0.0, delay=0.1, model=None):
    """A monitor of a base that is sent a (v, w) every 0.05 s, and its warnings after each."""
    model = model or Unicycle(max_speed=1.0)
    world = World(
        Footprint.circle(0.3), replace(model, max_speed=2.0, max_yaw_rate=3.0), (0, 0, 0), Ellipses().after, delay
    )
    monitor, said = BaseMonitor(model, 0.1), []
    for v, w in commands:
        state = State(world.time, tuple(world.pose), tuple(model.twist(world.velocity)), "odom", "base")
        monitor.update(world.time, Twist(v, 0.0, w), state)
        said.append(" ".join(monitor.warnings()))
        world.send(np.multiply(gains, (v, w)) * (abs(v) + 0.3 * abs(w) >= dead_band))
        world.advance(0.05)
    return monitor, said


def test_the_warning_stands_while_commands_dither_in_a_dead_band_and_goes_when_the_base_follows():
    dither = [(0.05, 0.1), (0.1, -0.1), (0.02, 0.3), (0, 0), (0, 0), (0, -0.2), (0.08, -0.02)] * 20
    _, said = watched([*dither, *[(0.5, 0)] * 70], dead_band=0.15)
    warned = ["does not follow" in each for each in said]
    assert all(warned[50 : len(dither)])
    assert not warned[-1]


def test_a_base_that_is_only_late_is_not_said_not_to_follow():
    _, said = watched(np.repeat([(0, 0), (0.8, 0), (0, 0), (0, 1), (0, 0)] * 2, 40, axis=0), delay=0.7)
    assert not any("does not follow" in each for each in said)
    assert "late" in said[-1]


@pytest.mark.parametrize(
    ("gains", "assumed"), [((1.1, 1), (1.1, 1)), ((1, 1.2), (1, 1.2)), ((1.02, 0.98), (1, 1)), ((0.85, 0.8), (1, 1))]
)
def test_a_base_that_is_faster_than_it_is_told_is_measured(gains, assumed):
    monitor, said = watched(np.repeat([(0, 0), (0.8, 0), (0.4, 1), (0, 0)], 40, axis=0), gains)
    assert monitor.gains == pytest.approx(assumed, abs=0.021)
    assert [int(figure) for figure in re.findall(r"(\d+) % faster", said[-1])] == [
        round(100 * (gain - 1)) for gain in monitor.gains if gain != 1
    ]
    assert (monitor.latency, monitor.model.limits().decel) == (0.1, 1.5)
    assert monitor.command_for(monitor.velocity_for(Twist(0.3, 0.1, 0.2))) == pytest.approx((0.3, 0.1, 0.2))


def test_a_fast_car_keeps_its_steering():
    car = Ackermann(max_speed=1.0, wheelbase=0.3, max_steering_angle=0.5)
    monitor, _ = watched(np.repeat([(0, 0), (0.8, 0.4)], 50, axis=0), (1.1, 1.1), model=car)
    assert monitor.gains[0] == monitor.gains[1] == pytest.approx(1.1, abs=0.021)


@pytest.mark.parametrize("seed", range(5))
def test_stamps_that_jitter_do_not_make_a_base_look_fast(seed):
    random, monitor = np.random.default_rng(seed), BaseMonitor(Unicycle(max_speed=0.15, max_accel=0.3), 0.3)
    for time in np.arange(100) * 0.16:
        pose = 0.15 * max(time - 1.2, 0), 0, 0
        state = State(time + random.normal(0, 0.02), pose, (0.15 * (time > 1.2), 0, 0), "odom", "base")
        monitor.update(time, Twist(0.15 * (time > 0.9), 0.0, 0.0), state)
        assert monitor.gains == (1, 1)
