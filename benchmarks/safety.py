"""Contacts, arrivals and time with no filter, a bounding circle, the barrier as published, and this filter."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from tqdm import tqdm

from se2_cbf_filter import ClfCbfQp, SafetyFilter, Se2CbfError
from se2_cbf_filter.models.affine import kinematic_unicycle
from se2_cbf_filter.models.part import Part
from se2_cbf_filter.sim.episodes import Episode, crowd, door, generated_pedestrians, posts, ramming
from se2_cbf_filter.sim.pedestrians import load_pedestrians
from se2_cbf_filter.sim.world import World
from se2_cbf_filter.viz.drawing import new_figure

MARGIN = 0.05  # m, for every filter

Between = Callable[[World, np.ndarray], np.ndarray]


class Score(NamedTuple):
    contacts: int  # episodes with any
    at_fault: int
    arrived: int | None  # None without a goal
    seconds: float  # the mean of those that arrived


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


def score(episodes: list[Episode], has_goal: bool) -> Score:
    times = [episode.world.time for episode in episodes if episode.driver.arrived]
    return Score(
        contacts=sum(bool(episode.world.touches) for episode in episodes),
        at_fault=sum(any(touch.at_fault for touch in episode.world.touches) for episode in episodes),
        arrived=len(times) if has_goal else None,
        seconds=float(np.mean(times)) if times else np.nan,
    )


def plot(path: Path, scores: dict[str, dict[str, Score]], count: int) -> None:
    figure = new_figure(11, 3.2)
    titles = (f"contacts, of {count}", f"at fault, of {count}", f"arrived, of {count}", "mean time to arrive (s)")
    for column, (axes, title) in enumerate(zip(figure.subplots(1, 4, sharey=True), titles, strict=True)):
        for row, name in enumerate(FILTERS):
            values = np.array([by_filter[name][column] for by_filter in scores.values()], float)
            bars = axes.barh(np.arange(len(scores)) + 0.17 * (row - 2), values, 0.16, label=name)
            axes.bar_label(bars, ["" if np.isnan(value) else f"{value:.3g}" for value in values], fontsize=6, padding=1)
        axes.set(title=title, yticks=range(len(scores)), yticklabels=list(scores), ylim=(len(scores) - 0.5, -0.5))
        axes.margins(x=0.12)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=len(FILTERS))
    figure.savefig(path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=50, help="episodes of each scene (default: 50)")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--pedestrians", type=Path, metavar="CSV", help="t,id,x,y rows to use as the crowd")
    parser.add_argument("--out", type=Path, default=Path("out"), metavar="DIR")
    options = parser.parse_args()
    if options.count < 1 or options.seed < 0:
        parser.error("--count must be at least 1, and --seed at least 0")
    file = options.pedestrians
    people = load_pedestrians(file) if file else generated_pedestrians(np.random.default_rng(options.seed))
    options.out.mkdir(parents=True, exist_ok=True)
    scenes = {
        "crowd": partial(crowd, people=people),
        "doors": door,
        "posts": posts,
        "ramming, still": ramming,
        "ramming, moving": partial(ramming, moving=True),
    }
    scores: dict[str, dict[str, Score]] = {scene: {} for scene in scenes}
    for scene, name in tqdm([(scene, name) for scene in scenes for name in FILTERS]):
        episodes = [scenes[scene](np.random.default_rng([options.seed, k])) for k in range(options.count)]
        for episode in episodes:
            episode.play(FILTERS[name](episode))
        scores[scene][name] = score(episodes, has_goal="ramming" not in scene)
    print(
        f"| Scene, {options.count} episodes | Filter | Contacts | At fault | Arrived | Mean time |\n" + "|---" * 6 + "|"
    )
    for scene, by_filter in scores.items():
        for name, (contacts, at_fault, arrived, seconds) in by_filter.items():
            time = f"{seconds:.1f} s" if arrived else ""
            print(f"| {scene} | {name} | {contacts} | {at_fault} | {'' if arrived is None else arrived} | {time} |")
    plot(options.out / "safety.png", scores, options.count)


if __name__ == "__main__":
    try:
        main()
    except (Se2CbfError, OSError) as error:
        sys.exit(f"error: {error}")
