"""`se2_cbf_filter compile`."""

from __future__ import annotations

import argparse
import time

from .._compile import COMPILING, cache_problem, cache_root
from ..errors import Se2CbfError
from ..pipeline.warm_up import compile_all


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Run it as the user who will run the nodes, or give both the same NUMBA_CACHE_DIR."


def run(options: argparse.Namespace) -> int:
    if problem := cache_problem(must_write=True):
        raise Se2CbfError(problem)
    print(COMPILING, flush=True)
    began = time.monotonic()
    compile_all()
    print(f"Done in {time.monotonic() - began:.0f} s. The kernels are in {cache_root()}")
    return 0
