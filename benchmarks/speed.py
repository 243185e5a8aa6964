"""Time from messages to a command, compiling from cold, and a step beside the alternatives."""

from __future__ import annotations

import argparse
import importlib.util
import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from peers import NOMINAL, Step, cbfpy_circles, coal_and_osqp, numpy_and_osqp
from robots import WHEELCHAIR
from scenes.obstacles import crowd_around
from tables import heading, row
from through_pipeline import by_load, over_an_hour

from se2_cbf_filter import Ellipses, Footprint, SafetyFilter, Unicycle
from se2_cbf_filter.viz.drawing import new_figure

COUNTS = (10, 100, 1000, 10_000)


def ours(obstacles: Ellipses, footprint: Footprint = WHEELCHAIR, **options: Any) -> Step:
    guard, velocity = SafetyFilter(footprint, Unicycle(), **options), np.zeros(2)

    def step() -> None:
        velocity[:] = guard.step((0.0, 0.0, 0.0), velocity, NOMINAL, obstacles).command

    return step


# The module that each needs, the most obstacles that it is given, and how many scenes.
CONTENDERS: dict[str, tuple[Callable[[Ellipses], Step], str, int, int]] = {
    "this filter, no look-ahead": (partial(ours, lookahead=0), "osqp", 10_000, 20),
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


def compare(picture: Path) -> None:
    heading("Median step (us), by obstacles", *COUNTS)
    figure = new_figure(6.5, 4)
    axes = figure.subplots()
    for name, (make, module, most, scenes) in CONTENDERS.items():
        if importlib.util.find_spec(module) is None:
            row(name, f"{module} is not installed", "", "", "")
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


def compiling() -> None:
    heading("se2_cbf_filter compile", "processor time (s)")
    with tempfile.TemporaryDirectory() as cache:
        command = [sys.executable, "-m", "se2_cbf_filter.cli.main", "compile"]
        for name in ("from cold", "again"):
            before = os.times()
            subprocess.run(command, env=os.environ | {"NUMBA_CACHE_DIR": cache}, capture_output=True, check=True)
            after = os.times()
            row(name, after.children_user + after.children_system - before.children_user - before.children_system)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("out"), metavar="DIR")
    parser.add_argument("--only", choices=["pipeline", "hour", "compile", "compare", "scale"])
    parser.add_argument("--fraction", type=float, default=1.0, help="of each drive's full length (default: 1)")
    options = parser.parse_args()
    if not 0.001 <= options.fraction <= 100:
        parser.error("--fraction must be from 0.001 to 100")
    options.out.mkdir(parents=True, exist_ok=True)
    parts = {
        "hour": partial(over_an_hour, options.fraction),  # first, while the process holds nothing else
        "pipeline": partial(by_load, options.fraction),
        "compile": compiling,
        "compare": partial(compare, options.out / "speed.png"),
        "scale": scale,
    }
    for name, part in parts.items():
        if options.only in (None, name):
            part()


if __name__ == "__main__":
    main()
