"""`se2_cbf_filter parameters`: prints the filter's parameter file for a scenario's robot.

The launch files run it, since their Python cannot import this package.
"""

from __future__ import annotations

import argparse

import yaml

from ..sim.scenario import SHIPPED, load_scenario


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("scenario", help=f"{', '.join(SHIPPED)}, or a file")
    parser.add_argument("--laser", action="store_true", help="take its sensors as the sources, not the true obstacles")


def run(options: argparse.Namespace) -> int:
    values = load_scenario(options.scenario).parameters(options.laser)
    print(yaml.safe_dump({"/**": {"ros__parameters": values}}, default_flow_style=None), end="")
    return 0
