"""How many seeded small changes to the paper's scenes still arrive untouched. Exits with 1 below 95 %."""

import argparse
import sys

import numpy as np
from tqdm import trange

from se2_cbf_filter.sim.paper.scenes import CIRCLE, arm_scene, unicycle_scene


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    enough = True
    for name, scene in (("triangle", unicycle_scene()), ("circle", unicycle_scene(CIRCLE)), ("arm", arm_scene())):
        rng, good, unsolved, least = np.random.default_rng(options.seed), 0, 0, np.inf
        for _ in trange(options.count, desc=name, leave=False, disable=None):
            run = scene.perturbed(rng).run()
            good += run.arrived and not run.touched()
            unsolved += (~run.series("solved")).sum()
            least = min(least, run.series("clearance").min())
        print(f"{name}: {good} of {options.count} arrive untouched; least h {least:.3f} m; {unsolved} QPs unsolved")
        enough &= good >= 0.95 * options.count
    return 0 if enough else 1


if __name__ == "__main__":
    sys.exit(main())
