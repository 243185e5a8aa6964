"""`se2_cbf_filter paper`: runs the paper's experiments and draws its figures."""

from __future__ import annotations

import argparse
import functools
import tempfile
from pathlib import Path

from tqdm import tqdm

from ..sim.paper.closed_loop import Run
from ..sim.paper.scenes import CIRCLE, Scene, arm_scene, unicycle_scene
from ..viz import paper_figures as figures


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out", type=Path, default=Path("paper_figures"), metavar="DIR", help="the folder to fill (%(default)s)"
    )


def run(options: argparse.Namespace) -> int:
    """Write the figures and the GIFs, and print a table. Returns 1 if a run does not arrive untouched, or else 0."""
    folder = options.out.expanduser()
    folder.mkdir(parents=True, exist_ok=True)
    tempfile.TemporaryFile(dir=folder).close()  # If the folder cannot be written, fail before the long work.
    scenes = {"triangle": unicycle_scene(), "circle": unicycle_scene(CIRCLE), "arm": arm_scene()}
    runs = {name: scene.run() for name, scene in tqdm(scenes.items(), "simulating (a first run compiles)")}
    pictures = {
        "1_level_sets": figures.level_sets,
        "2_navigation": functools.partial(
            figures.navigation, scenes["triangle"], runs["triangle"], scenes["circle"], runs["circle"]
        ),
        "3_arm": functools.partial(figures.arm_snapshots, scenes["arm"], runs["arm"]),
        "4_arm_inputs": functools.partial(figures.arm_inputs, runs["arm"]),
        "5_arm_values": functools.partial(figures.arm_values, runs["arm"]),
    }
    for name, draw in tqdm(pictures.items(), "drawing"):
        draw().savefig(folder / f"figure_{name}.png")
    for name, scene in tqdm(scenes.items(), "filming"):
        figures.film_run(folder / f"{name}.gif", scene, runs[name])

    print(f"{'run':<10}{'arrived':>8}{'touched':>9}{'time, s':>9}{'path, m':>9}{'least h, m':>12}{'QPs unsolved':>14}")
    touched = {name: result.touched() for name, result in runs.items()}
    for name, result in runs.items():
        print(_table_row(name, scenes[name], result, touched[name]))
    print(f"Wrote {len(pictures)} figures and {len(scenes)} GIFs to {folder}")
    return 0 if all(result.arrived and not touched[name] for name, result in runs.items()) else 1


def _table_row(name: str, scene: Scene, result: Run, touched: bool) -> str:
    least_h = result.series("clearance").min()
    unsolved = (~result.series("solved")).sum()
    return (
        f"{name:<10}{'yes' if result.arrived else 'no':>8}{'yes' if touched else 'no':>9}"
        f"{result.times[-1]:9.2f}{scene.path_length(result):9.2f}{least_h:12.3f}{unsolved:14d}"
    )
