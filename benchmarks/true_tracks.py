"""The library, told the true obstacles, beside the barrier as published on the polygon and on a bounding circle."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
from scenes import Episode, crowd, door, posts, ramming
from scenes.pedestrians import Pedestrians
from tables import heading, row

from se2_cbf_filter import ClfCbfQp, SafetyFilter
from se2_cbf_filter.models.affine import kinematic_unicycle
from se2_cbf_filter.models.part import Part
from se2_cbf_filter.sim.world import World

MARGIN = 0.05  # m, for every filter

Between = Callable[[World, np.ndarray], np.ndarray]


def published(episode: Episode, circle: bool = False) -> Between:
    """One row for each obstacle and alpha(h) = 3 h, with no thought of lag or brakes."""
    footprint, model = episode.world.footprint, episode.world.model
    middle = (footprint.vertices.min(axis=0) + footprint.vertices.max(axis=0)) / 2
    body = Part.circle_around(footprint, middle) if circle else footprint
    system = kinematic_unicycle(
        body, (-model.max_reverse_speed, -model.max_yaw_rate), (model.max_speed, model.max_yaw_rate)
    )
    controller = ClfCbfQp(system, margin=MARGIN, nearest_only=True)
    return lambda world, nominal: controller.step(world.pose, world.obstacles, nominal).command


def this_filter(episode: Episode, evade: bool = False) -> Between:
    guard = SafetyFilter(episode.world.footprint, episode.world.model, MARGIN, episode.period, episode.latency, evade)
    return lambda world, nominal: guard.step(world.pose, world.velocity, nominal, world.obstacles).command


FILTERS: dict[str, Callable[[Episode], Between]] = {
    "no filter": lambda episode: lambda world, nominal: nominal,
    "bounding circle": partial(published, circle=True),
    "barrier as published": published,
    "this filter": this_filter,
    "this filter, evade": partial(this_filter, evade=True),
}


def compare(count: int, seed: int, people: Pedestrians) -> None:
    heading(f"True tracks, {count} drives: at fault / touched / arrived", *FILTERS)
    scenes = {"crowd": partial(crowd, people=people), "doors": door, "posts": posts}
    for scene, make in (scenes | {"ramming what moves": partial(ramming, moving=True)}).items():
        cells = []
        for between in FILTERS.values():
            episodes = [make(np.random.default_rng([seed, index])) for index in range(count)]
            for episode in episodes:
                episode.play(between(episode))
            at_fault = sum(any(touch.at_fault for touch in episode.world.touches) for episode in episodes)
            touched = sum(bool(episode.world.touches) for episode in episodes)
            arrived = sum(episode.driver.arrived for episode in episodes) if scene in scenes else "-"
            cells.append(f"{at_fault} / {touched} / {arrived}")
        row(scene, *cells)
