"""Parses the command line and reports errors. Each subcommand is a module with `add_arguments` and `run`."""

from __future__ import annotations

import argparse
import signal
import sys
from collections.abc import Sequence
from importlib import import_module

from .._checks import printable
from ..errors import Se2CbfError

SUBCOMMANDS = {
    "demo": "watch a carelessly driven robot get through moving obstacles",
    "init": "write a parameter file for a robot, from a bag and from its Nav2 parameters",
    "replay": "show what the filter would have done in a recorded bag",
    "compile": "compile the kernels now, so that a node's first start is quick",
    "parameters": "print a parameter file that fits the filter to a scenario's robot",
    "paper": "run the paper's experiments and draw its figures",
}

_BAD_INPUT = 2
_INTERRUPTED = 130  # as a shell reports a command that Ctrl-C has ended


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a subcommand. The `arguments` are the process's own by default.

    Returns:
        The exit status: 0 on success, 1 on a bad outcome such as a contact, and 2 on bad input.
    """
    arguments = sys.argv[1:] if arguments is None else arguments
    parser = argparse.ArgumentParser(prog="se2_cbf_filter", description="A safety filter for cmd_vel.")
    subparsers = parser.add_subparsers(required=True, metavar="COMMAND")
    # SIGTERM acts like Ctrl-C, so that a demo still ends the nodes that it has started.
    previous_handler = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        for name, summary in SUBCOMMANDS.items():
            subparser = subparsers.add_parser(name, help=summary, description=summary)
            if name in arguments[:1]:  # Only the chosen one is imported, because each is slow to import.
                module = import_module(f"{__package__}.{name}")
                module.add_arguments(subparser)
                subparser.set_defaults(run=module.run)
        options = parser.parse_args(arguments)
        return int(options.run(options))
    except (Se2CbfError, OSError) as error:
        for line in f"error: {error}".split("\n"):
            print(printable(line), file=sys.stderr)
        return _BAD_INPUT
    except KeyboardInterrupt:
        print("\ninterrupted", file=sys.stderr)
        return _INTERRUPTED
    finally:
        signal.signal(signal.SIGTERM, previous_handler)


if __name__ == "__main__":
    sys.exit(main())
