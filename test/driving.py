"""Short drives for the filter's tests."""

from types import SimpleNamespace

import numpy as np

from brute_force import CHAIR
from se2_cbf_filter import Ellipses, Footprint, Pipeline, SafetyFilter, Unicycle
from se2_cbf_filter.sim.run import ClosedLoop, filter_parameters
from se2_cbf_filter.sim.world import World

NOSE = 0.7  # m from the chair's origin to its front
SQUARE = [(0.3, 0.3), (-0.3, 0.3), (-0.3, -0.3), (0.3, -0.3)]


def wall_ahead(gap):
    """A long wall `gap` m ahead of the front of a chair at the origin."""
    return Ellipses([(NOSE + gap + 0.05, 0)], [(0.05, 30)])


def filtering(guard):
    """The function that `Episode.play` takes, for the `SafetyFilter` `guard`."""
    return lambda world, nominal: guard.step(world.pose, world.velocity, nominal, world.obstacles).command


def through_pipeline(world, sensors, **given):
    """A closed loop whose pipeline is fitted to the world's robot and to `sensors`."""
    return ClosedLoop(world, Pipeline(filter_parameters(world.footprint, world.model, sensors) | given), sensors)


def drive(obstacles, nominal, seconds, vertices=CHAIR, model=None, start=(0, 0, 0), **options):
    """Drive through a `SafetyFilter` that is told the true obstacles, on a base with a delay of 0.1 s.

    Args:
        obstacles: as they are at time 0, or a function of the time.
        nominal: the driver's command, or a function that takes the world and returns it.
        options: further arguments of the filter.
    """
    footprint = Footprint(vertices)
    model = model or Unicycle(max_speed=1.0)
    guard = SafetyFilter(footprint, model, **options)
    world = World(footprint, model, start, obstacles if callable(obstacles) else obstacles.after, 0.1)
    results = []
    for _ in range(round(seconds / 0.05)):
        command = nominal(world) if callable(nominal) else nominal
        results.append(guard.step(world.pose, world.velocity, command, world.obstacles))
        world.send(results[-1].command)
        world.advance(0.05)
    return SimpleNamespace(
        pose=world.pose,
        touches=world.touches,
        last=results[-1],
        commands=np.array([result.command for result in results]),
        statuses={result.status for result in results},
        clearance=min(result.clearance for result in results),
    )
