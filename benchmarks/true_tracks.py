"""Compares `SafetyFilter` with the paper's barrier, on the polygon and on a bounding circle, given true obstacles."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
from scenes import Episode, crowd, door, posts, ramming
from scenes.episode import CommandFilter
from scenes.pedestrians import Pedestrians
from tables import heading, row

from se2_cbf_filter import ClfCbfQp, SafetyFilter
from se2_cbf_filter.models.affine import kinematic_unicycle
from se2_cbf_filter.models.part import Part

MARGIN = 0.05  # m, for every filter


def published(episode: Episode, circle: bool = False) -> CommandFilter:
    """The paper's QP, with one constraint for each obstacle and alpha(h) = 3 h. It allows for neither lag nor brakes.

    Args:
        circle: whether to take the robot's bounding circle in place of its polygon.
    """
    footprint = episode.world.footprint
    model = episode.world.model
    middle = (footprint.vertices.min(axis=0) + footprint.vertices.max(axis=0)) / 2
    body = Part.circle_around(footprint, middle) if circle else footprint
    system = kinematic_unicycle(
        body, (-model.max_reverse_speed, -model.max_yaw_rate), (model.max_speed, model.max_yaw_rate)
    )
    controller = ClfCbfQp(system, margin=MARGIN, nearest_only=True)
    return lambda world, nominal: controller.step(world.pose, world.obstacles, nominal).command


def this_filter(episode: Episode, evade: bool = False) -> CommandFilter:
    guard = SafetyFilter(episode.world.footprint, episode.world.model, MARGIN, episode.period, episode.latency, evade)
    return lambda world, nominal: guard.step(world.pose, world.velocity, nominal, world.obstacles).command


FILTERS: dict[str, Callable[[Episode], CommandFilter]] = {
    "no filter": lambda episode: lambda world, nominal: nominal,
    "bounding circle": partial(published, circle=True),
    "barrier as published": published,
    "this filter": this_filter,
    "this filter, evade": partial(this_filter, evade=True),
}


def compare(count: int, seed: int, people: Pedestrians) -> None:
    """Print a table of `count` drives of each scene with each of `FILTERS`. The crowd is made of `people`."""
    heading(f"True tracks, {count} drives: at fault / touched / arrived", *FILTERS)
    with_goal = {"crowd": partial(crowd, pedestrians=people), "doors": door, "posts": posts}
    without_goal = {"ramming what moves": partial(ramming, moving=True)}
    for scene, make_episode in (with_goal | without_goal).items():
        cells = []
        for make_filter in FILTERS.values():
            episodes = [make_episode(np.random.default_rng([seed, index])) for index in range(count)]
            for episode in episodes:
                episode.play(make_filter(episode))
            at_fault = sum(any(touch.at_fault for touch in episode.world.touches) for episode in episodes)
            touched = sum(bool(episode.world.touches) for episode in episodes)
            arrived = sum(episode.driver.arrived for episode in episodes) if scene in with_goal else "-"
            cells.append(f"{at_fault} / {touched} / {arrived}")
        row(scene, *cells)
