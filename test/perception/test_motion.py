"""What the tracker takes to be moving, where that is hard to tell."""

import math

import numpy as np

from se2_cbf_filter import Ellipses, ScanTracker
from se2_cbf_filter.perception.laser import scan_points
from se2_cbf_filter.sim.laser import ray_cast

ORIGIN = (0.0, 0.0, 0.0)
BEAMS = 720


def watch(world_at, seconds, period=0.05):
    tracker, random = ScanTracker(), np.random.default_rng(0)
    for time in np.arange(0, seconds, period):
        ranges = ray_cast(ORIGIN, world_at(time), BEAMS, 8.0) + random.normal(0, 0.005, BEAMS)
        yield tracker.update(scan_points(ranges, -math.pi, math.tau / BEAMS, 0.0, 8.0), ORIGIN, time)


def test_a_slow_walker_on_open_ground_is_found_moving():
    walker = Ellipses([(1.2, -1.2)], [(0.17, 0.3)], velocity=[(0, 0.5)])
    posts = [(6 * math.cos(angle), 6 * math.sin(angle)) for angle in (-1.2, 1.2)]

    def world_at(time):
        return Ellipses([*walker.after(time).center, *posts], [(0.17, 0.3)] + [(0.1, 0.1)] * 2)

    for seen in list(watch(world_at, 3))[30:]:
        assert np.abs(seen.velocity - (0, 0.5)).max(axis=1).min() < 0.2


def test_the_wall_behind_a_pair_of_legs_gives_them_no_velocity_across_the_corridor():
    def world_at(time):
        swing = 0.2 * math.sin(5.5 * time)
        legs = [(-3 + 1.2 * time + side * swing, 0.8 + 0.09 * side) for side in (1, -1)]
        return Ellipses([*legs, (0, 1.3), (0, -1.3)], [(0.06, 0.06)] * 2 + [(7, 0.02)] * 2)

    velocities = np.vstack([seen.velocity for seen in watch(world_at, 5)])
    assert velocities[:, 0].max() > 1
    assert np.abs(velocities[:, 1]).max() < 0.6


def test_what_has_passed_over_the_laser_leaves_nothing_behind():
    walker = Ellipses([(-2, 0)], [(0.2, 0.2)], velocity=[(1, 0)])
    posts = [(5 * math.cos(angle), 5 * math.sin(angle)) for angle in np.arange(0.2, math.tau, 0.1)]

    def world_at(time):
        return Ellipses([*walker.after(time).center, *posts], [(0.2, 0.2)] + [(0.05, 0.05)] * len(posts))

    *_, seen = watch(world_at, 4, period=0.0497)
    assert np.hypot(*seen.center.T).min() > 1
