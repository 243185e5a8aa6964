"""Counts how many small random changes to the paper's scenes still arrive untouched. Exits with 1 below 95 %."""

import argparse
import dataclasses
import sys

import numpy as np
from tqdm import trange

from se2_cbf_filter import Ellipses
from se2_cbf_filter.sim.paper.scenes import CIRCLE, Scene, arm_scene, unicycle_scene

LEAST_SHARE = 0.95  # of the runs, which must arrive untouched

_SHIFT = -0.1, 0.1  # m or rad, added to the start and to each ellipse's pose
_SCALE = 0.95, 1.05  # the factor on each ellipse's size and motion


def perturbed(scene: Scene, random: np.random.Generator) -> Scene:
    """`scene` with its start and its ellipses changed a little."""
    ellipses = scene.obstacles
    count = len(ellipses)
    obstacles = Ellipses(
        center=ellipses.center + random.uniform(*_SHIFT, (count, 2)),
        semi_axes=ellipses.semi_axes * random.uniform(*_SCALE, (count, 2)),
        yaw=ellipses.yaw + random.uniform(*_SHIFT, count),
        velocity=ellipses.velocity * random.uniform(*_SCALE, (count, 2)),
        yaw_rate=ellipses.yaw_rate * random.uniform(*_SCALE, count),
    )
    start = scene.start + random.uniform(*_SHIFT, len(scene.start))
    return dataclasses.replace(scene, start=start, obstacles=obstacles)


def is_robust(name: str, scene: Scene, count: int, seed: int) -> bool:
    """Run `count` changed copies of `scene`, print the result, and return whether enough of them went well."""
    random = np.random.default_rng(seed)
    good = 0
    unsolved = 0
    least_h = np.inf
    for _ in trange(count, desc=name, leave=False, disable=None):
        run = perturbed(scene, random).run()
        good += run.arrived and not run.touched()
        unsolved += (~run.series("solved")).sum()
        least_h = min(least_h, run.series("clearance").min())
    print(f"{name}: {good} of {count} arrive untouched; least h {least_h:.3f} m; {unsolved} QPs unsolved")
    return good >= LEAST_SHARE * count


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    scenes = {"triangle": unicycle_scene(), "circle": unicycle_scene(CIRCLE), "arm": arm_scene()}
    results = [is_robust(name, scene, options.count, options.seed) for name, scene in scenes.items()]
    return 0 if all(results) else 1


if __name__ == "__main__":
    sys.exit(main())
