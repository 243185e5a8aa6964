"""How long a step takes beside the alternatives, how it scales, its worst ticks, the tracker, and the node."""

from __future__ import annotations

import argparse
import importlib.util
import itertools
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from peers import NOMINAL, Step, cbfpy_circles, coal_and_osqp, numpy_and_osqp
from scenes import crowd_around

from se2_cbf_filter import Ellipses, Footprint, SafetyFilter, ScanTracker, Unicycle
from se2_cbf_filter.perception.laser import scan_points
from se2_cbf_filter.sim.episodes import WHEELCHAIR, crowd, door, generated_pedestrians, ramming
from se2_cbf_filter.sim.laser import NoisyLaser, ray_cast
from se2_cbf_filter.sim.world import World
from se2_cbf_filter.viz.drawing import new_figure

COUNTS = (10, 100, 1000, 10_000)


def ours(obstacles: Ellipses, footprint: Footprint = WHEELCHAIR, **options: Any) -> Step:
    guard, velocity = SafetyFilter(footprint, Unicycle(), **options), np.zeros(2)

    def step() -> None:
        velocity[:] = guard.step((0.0, 0.0, 0.0), velocity, NOMINAL, obstacles).command

    return step


# The module that each needs, the most obstacles that it is given, and how many scenes.
CONTENDERS: dict[str, tuple[Callable[[Ellipses], Step], str, int, int]] = {
    "this filter, DAQP, no look-ahead": (partial(ours, solver="daqp", lookahead=0), "daqp", 10_000, 20),
    "this filter, OSQP, no look-ahead": (partial(ours, lookahead=0), "osqp", 10_000, 20),
    "this filter, defaults": (ours, "osqp", 10_000, 20),
    "coal + OSQP": (coal_and_osqp, "coal", 10_000, 10),
    "the paper in numpy + OSQP": (numpy_and_osqp, "osqp", 10_000, 5),
    "cbfpy, circles only": (cbfpy_circles, "cbfpy", 1000, 2),
}


def timed(step: Step) -> float:
    began = time.perf_counter()
    step()
    return 1e6 * (time.perf_counter() - began)


def median_step(make: Callable[[Ellipses], Step], count: int, scenes: int) -> float:
    """Microseconds, over the ten steps that follow the first in each scene."""
    steps = (make(crowd_around(np.random.default_rng(seed), count)) for seed in range(scenes))
    return float(np.median([[timed(step) for _ in range(11)][1:] for step in steps]))


def heading(title: str, *columns: object) -> None:
    print(f"\n| {title} | " + " | ".join(map(str, columns)) + " |\n" + "|---" * (len(columns) + 1) + "|")


def row(name: str, *values: float) -> None:
    print(f"| {name} | " + " | ".join("" if np.isnan(v) else f"{v:,.0f}" for v in values) + " |", flush=True)


def compare(picture: Path) -> None:
    heading("Median step (us), by obstacles", *COUNTS)
    figure = new_figure(6.5, 4)
    axes = figure.subplots()
    for name, (make, module, most, scenes) in CONTENDERS.items():
        if importlib.util.find_spec(module) is None:
            print(f"| {name} | {module} is not installed | | | |")
            continue
        medians = [median_step(make, count, scenes) if count <= most else np.nan for count in COUNTS]
        row(name, *medians)
        axes.loglog(COUNTS, medians, "o-" if name.startswith("this") else "s--", label=name)
    axes.set(xlabel="obstacles", ylabel="median step (us)")
    axes.grid(alpha=0.3)
    axes.legend(fontsize=8)
    figure.savefig(picture)


def scale() -> None:
    heading("Defaults, 10,000 obstacles, by vertices", "median step (us)", "filter (kB)", "peak in a step (kB)")
    for vertices in (4, 16, 64, 256):
        angles = (np.arange(vertices) + 0.5) * 2 * np.pi / vertices
        make = partial(ours, footprint=Footprint(np.column_stack([0.2 + 0.6 * np.cos(angles), 0.4 * np.sin(angles)])))
        median, obstacles = median_step(make, 10_000, 10), crowd_around(np.random.default_rng(0), 10_000)
        tracemalloc.start()
        step = make(obstacles)
        step()  # makes room for this many
        held = tracemalloc.get_traced_memory()[0]
        tracemalloc.reset_peak()
        step()
        row(str(vertices), median, held / 1e3, (tracemalloc.get_traced_memory()[1] - held) / 1e3)
        tracemalloc.stop()


def worst_ticks() -> None:
    heading("Ticks of 30 drives (us)", "median", "99th percentile", "worst")
    people = generated_pedestrians(np.random.default_rng(0))
    scenes = {"doors": door, "crowd": partial(crowd, people=people), "ramming, moving": partial(ramming, moving=True)}
    for (name, scene), mode in itertools.product(scenes.items(), ("", "evade", "laser")):
        ticks: list[float] = []
        for episode in map(scene, map(np.random.default_rng, range(30))):
            world = episode.world
            guard = SafetyFilter(world.footprint, world.model, 0.05, episode.period, episode.latency, mode == "evade")
            laser = (NoisyLaser(), ScanTracker()) if mode == "laser" else None
            episode.play(partial(_timed_step, guard, laser, ticks))
        row(", ".join(filter(None, [name, mode])), *np.percentile(ticks, [50, 99, 100]))


def _timed_step(
    guard: SafetyFilter,
    laser: tuple[NoisyLaser, ScanTracker] | None,
    ticks: list[float],
    world: World,
    nominal: np.ndarray,
) -> np.ndarray:
    """With a laser, the tracker is timed too, and the simulated scan is not."""
    points = laser[0].points(world.pose, world.obstacles) if laser else ()
    began = time.perf_counter()
    obstacles = laser[1].update(points, world.pose, world.time) if laser else world.obstacles
    command = guard.step(world.pose, world.velocity, nominal, obstacles).command
    ticks.append(1e6 * (time.perf_counter() - began))
    return command


def tracker() -> None:
    """A robot circles in a room with a dozen people, at 20 scans a second."""
    random, following, ticks = np.random.default_rng(0), ScanTracker(), []
    room = Ellipses([(6, 0), (-6, 0), (0, 5), (0, -5)], [(0.05, 9)] * 4, [0, 0, np.pi / 2, np.pi / 2])
    people = Ellipses(random.uniform(-5, 5, (12, 2)), np.full((12, 2), 0.2), velocity=random.normal(0, 0.4, (12, 2)))
    for t in np.arange(200) / 20:
        pose, scene = (np.sin(t / 2), -np.cos(t / 2), t / 2), np.vstack([room.table, people.after(t).table])
        ranges = ray_cast(pose, Ellipses.from_table(scene), 1080, 12) + random.normal(0, 0.005, 1080)
        ticks.append(timed(partial(following.update, scan_points(ranges, -np.pi, np.pi / 540, 0.05, 12), pose, t)))
    heading("Scan tracker (us)", "median", "99th percentile")
    row("1,080 beams", *np.percentile(ticks[2:], [50, 99]))


def node() -> None:
    if importlib.util.find_spec("rclpy") is None:
        print("\nThe node was not measured: ROS 2 is not installed.")
        return
    from node_load import measure

    heading("50 Hz, 100 obstacles", "ready (ms)", "CPU (% of a core)", "memory (MB)", "round trip (us)")
    row("a bare republishing node", *measure(bare=True))
    row("safety_filter_node", *measure(bare=False))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("out"), metavar="DIR")
    parser.add_argument("--only", choices=["compare", "scale", "worst", "tracker", "node"])
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)
    parts = {"node": node, "scale": scale, "worst": worst_ticks, "tracker": tracker}
    for name, part in (parts | {"compare": partial(compare, options.out / "speed.png")}).items():
        if options.only in (None, name):
            part()


if __name__ == "__main__":
    main()
