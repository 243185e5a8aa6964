"""Times the way from a message to a command, the compiling of the kernels, and a step beside other libraries."""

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
from typing import Any, NamedTuple

import numpy as np
from peers import NOMINAL, Step, cbfpy_circles, coal_and_osqp, numpy_and_osqp
from robots import WHEELCHAIR
from scenes.obstacles import crowd_around
from tables import heading, row
from through_pipeline import by_load, over_an_hour

from se2_cbf_filter import Ellipses, Footprint, SafetyFilter, Unicycle
from se2_cbf_filter.viz.drawing import new_figure

COUNTS = (10, 100, 1000, 10_000)  # of obstacles
TIMED_STEPS = 10  # in each scene


def ours(obstacles: Ellipses, footprint: Footprint = WHEELCHAIR, **options: Any) -> Step:
    """One step of a `SafetyFilter` with `options`. The robot stays at the origin, but takes on each command's speed."""
    guard = SafetyFilter(footprint, Unicycle(), **options)
    velocity = np.zeros(2)

    def step() -> None:
        velocity[:] = guard.step((0.0, 0.0, 0.0), velocity, NOMINAL, obstacles).command

    return step


class Contender(NamedTuple):
    """A filter to time."""

    make_step: Callable[[Ellipses], Step]
    module: str  # which must be installed
    most_obstacles: int  # that it is given
    scenes: int  # in which it is timed, for each number of obstacles


CONTENDERS = {
    "this filter, no look-ahead": Contender(partial(ours, lookahead=0), "osqp", most_obstacles=10_000, scenes=20),
    "this filter, defaults": Contender(ours, "osqp", most_obstacles=10_000, scenes=20),
    "coal + OSQP": Contender(coal_and_osqp, "coal", most_obstacles=10_000, scenes=10),
    "the paper in numpy + OSQP": Contender(numpy_and_osqp, "osqp", most_obstacles=10_000, scenes=5),
    "cbfpy, circles only": Contender(cbfpy_circles, "cbfpy", most_obstacles=1000, scenes=2),
}


def microseconds(step: Step) -> float:
    """The time that one call of `step` takes."""
    began = time.perf_counter()
    step()
    return 1e6 * (time.perf_counter() - began)


def median_step(make_step: Callable[[Ellipses], Step], count: int, scenes: int) -> float:
    """The median time of a step in microseconds, over that many `scenes` with `count` people each."""
    times = []
    for seed in range(scenes):
        step = make_step(crowd_around(np.random.default_rng(seed), count))
        step()  # The first step may compile or allocate.
        times += [microseconds(step) for _ in range(TIMED_STEPS)]
    return float(np.median(times))


def compare(picture: Path) -> None:
    """Print and plot the median step of each of `CONTENDERS`, by the number of obstacles."""
    heading("Median step (us), by obstacles", *COUNTS)
    figure = new_figure(6.5, 4)
    axes = figure.subplots()
    for name, (make_step, module, most_obstacles, scenes) in CONTENDERS.items():
        if importlib.util.find_spec(module) is None:
            row(name, f"{module} is not installed", "", "", "")
            continue
        medians = [median_step(make_step, count, scenes) if count <= most_obstacles else np.nan for count in COUNTS]
        row(name, *medians)
        axes.loglog(COUNTS, medians, "o-" if name.startswith("this") else "s--", label=name)
    axes.set(xlabel="obstacles", ylabel="median step (us)")
    axes.grid(alpha=0.3)
    axes.legend(fontsize=8)
    figure.savefig(picture)


def scale() -> None:
    """Print the time and the memory of a step among many obstacles, by the number of the footprint's vertices."""
    heading("Defaults, 10,000 obstacles, by vertices", "median step (us)", "filter (kB)", "peak in a step (kB)")
    for vertices in (4, 16, 64, 256):
        angles = (np.arange(vertices) + 0.5) * 2 * np.pi / vertices
        oval = Footprint(np.column_stack([0.2 + 0.6 * np.cos(angles), 0.4 * np.sin(angles)]))
        make_step = partial(ours, footprint=oval)
        median = median_step(make_step, count=10_000, scenes=10)
        obstacles = crowd_around(np.random.default_rng(0), 10_000)
        tracemalloc.start()
        step = make_step(obstacles)
        step()  # The first step allocates the buffers for this many obstacles.
        held, _ = tracemalloc.get_traced_memory()
        tracemalloc.reset_peak()
        step()
        _, peak = tracemalloc.get_traced_memory()
        row(str(vertices), median, held / 1e3, (peak - held) / 1e3)
        tracemalloc.stop()


def compiling() -> None:
    """Print the processor time that compiling takes with an empty cache, and again with a full one."""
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
