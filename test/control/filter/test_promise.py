"""The promise of docs/promise.md, judged by the simulator's own contact test."""

import os

import numpy as np
import pytest
from scenes import ramming

from driving import NOSE, drive, filtering
from se2_cbf_filter import Ellipses, SafetyFilter, Unicycle, signed_distance
from se2_cbf_filter.control.filter import policy, tick
from se2_cbf_filter.control.filter.collision import CLEAR
from se2_cbf_filter.geometry.ellipses import VX

EPISODES = int(os.environ.get("PROMISE_EPISODES", 12))
OPTIONS = [{}, {"evade": True}, {"keep_curve": True}, {"lookahead": 0}, {"evade": True, "lookahead": 0}]


def episodes(kind, moving, count=EPISODES):
    for seed in range(count):
        random = np.random.default_rng([kind, seed])
        episode = ramming(random, moving, holonomic=seed % 3 == 2)
        options = OPTIONS[seed % 5] | {"margin": random.uniform(0.02, 0.1), "solver": ("osqp", "daqp")[seed % 2]}
        world = episode.world
        yield (
            episode,
            SafetyFilter(world.footprint, world.model, period=episode.period, latency=episode.latency, **options),
        )


def test_still_obstacles_are_never_touched():
    travelled = 0
    for seed, (episode, guard) in enumerate(episodes(0, moving=False)):
        episode.play(filtering(guard))
        assert not episode.world.touches, seed
        travelled += np.hypot(*episode.world.pose[:2])
    assert travelled > 0.7 * EPISODES


def test_the_robot_never_closes_on_what_moves_into_it():
    touches = []
    for seed, (episode, guard) in enumerate(episodes(1, moving=True)):
        episode.play(filtering(guard))
        assert not [touch for touch in episode.world.touches if touch.at_fault], seed
        touches += episode.world.touches
    assert touches


def test_nor_when_every_track_is_wrong_by_up_to_the_uncertainty():
    for seed, (episode, guard) in enumerate(episodes(2, moving=True)):
        truth = episode.world.obstacles
        errors = 0.48 * np.exp(1j * np.random.default_rng(seed).uniform(0, 7, len(truth)))
        reported = truth.velocity + np.column_stack([errors.real, errors.imag])
        reported = np.where(np.hypot(*reported.T)[:, None] > 0.25, reported, truth.velocity)

        def between(world, nominal, guard=guard, reported=reported):
            now = world.obstacles
            seen = Ellipses(now.center, now.semi_axes, now.yaw, reported, now.yaw_rate)
            return guard.step(world.pose, world.velocity, nominal, seen).command

        episode.play(between)
        assert not [touch for touch in episode.world.touches if touch.at_fault], seed


@pytest.mark.parametrize("uncertainty", [0.0, 0.5])
def test_nor_when_what_moves_stops_dead_in_its_way(uncertainty):
    stops = 0
    for seed, (episode, guard) in enumerate(episodes(6, moving=True)):
        world, random = episode.world, np.random.default_rng(seed)
        guard.reconfigure(velocity_uncertainty=uncertainty)

        def obstacles_at(time, world=world, random=random, period=episode.period):
            table = world.obstacles.after(period).table.copy()
            near = signed_distance(world.footprint, world.pose, world.obstacles).distance < 0.6
            table[near & (random.random(len(table)) < 2 * period), VX:] = 0
            return Ellipses.from_table(table)

        world.obstacles_at = obstacles_at
        episode.play(filtering(guard))
        assert not [touch for touch in world.touches if touch.at_fault], seed
        stops += np.count_nonzero(~world.obstacles.velocity.any(axis=1))
    assert stops > 2 * EPISODES


@pytest.mark.parametrize("walking", [0.0, 1.0], ids=["across", "ahead"])
@pytest.mark.parametrize("own_uncertainty", [-1.0, 0.1])
def test_a_walker_may_stop_anywhere_on_the_way(walking, own_uncertainty):
    start, velocity = ((NOSE + 0.7, 0), (0.9, 0)) if walking else ((NOSE + 2.7, -3.0), (0, 1.4))
    for stops in np.arange(1.5, 3.2, 0.15):

        def walker(time, stops=stops):
            place = np.add(start, min(time, stops) * np.array(velocity))
            moving = [np.multiply(velocity, time < stops)]
            return Ellipses([place], [(0.2, 0.2)], velocity=moving, velocity_uncertainty=own_uncertainty)

        trip = drive(walker, (1.2, 0), stops + 2, model=Unicycle(max_decel=0.7), keep_curve=True)
        assert not [touch for touch in trip.touches if touch.at_fault], stops
        assert trip.pose[0] > walker(stops).center[0, 0] - NOSE - 1, stops  # standing still does not pass


@pytest.mark.parametrize("moving", [False, True])
def test_nor_at_any_input_rate_with_old_data(moving):
    for seed, (episode, guard) in enumerate(episodes(3, moving, EPISODES // 3)):
        world, random, past, elapsed = episode.world, np.random.default_rng(seed), [], episode.period
        while world.time < 6:
            past = [(world.time, world.pose, world.velocity, world.obstacles), *past[:3]]
            (then, pose, velocity, _), (seen_at, *_, seen) = (past[k] for k in random.integers(len(past), size=2))
            ages = {"elapsed": elapsed, "pose_age": world.time - then, "obstacle_age": world.time - seen_at}
            world.send(guard.step(pose, velocity, episode.driver.command(world.pose), seen, **ages).command)
            elapsed = episode.period * random.choice([0.01, 0.1, 0.5, 1])
            world.advance(elapsed)
        assert not [touch for touch in world.touches if touch.at_fault or not moving], seed


def test_without_the_stopping_check_the_same_drives_break_the_promise(monkeypatch):
    monkeypatch.setattr(policy, "check_stop", lambda *arguments: CLEAR)
    monkeypatch.setattr(tick, "choose", policy.choose.__wrapped__)

    def breaks(episode, guard):
        guard._commit = tick.commit.__wrapped__
        guard._work = guard._work._replace(state=guard._work.state.view(np.recarray))
        episode.play(filtering(guard))
        return any(touch.at_fault for touch in episode.world.touches)

    assert any(breaks(*pair) for pair in episodes(1, moving=True))


def test_a_car_never_touches_still_obstacles():
    travelled = 0
    for seed in range(6):
        episode = ramming(np.random.default_rng([4, seed]), car=True)
        world = episode.world
        guard = SafetyFilter(world.footprint, world.model, period=episode.period, latency=episode.latency)
        episode.play(filtering(guard))
        assert not world.touches, seed
        travelled += np.hypot(*world.pose[:2])
    assert travelled > 3
