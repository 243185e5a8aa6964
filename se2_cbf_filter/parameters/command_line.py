"""Reads the parameters on a node's command line: `--params-file FILE` and `-p NAME:=VALUE`."""

from __future__ import annotations

import itertools
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from .files import matches_full_name, read_parameter_file, write_parameter_file

_LIST_WITH_A_FLOAT = re.compile(r"\[[-+.,\deE\s]*\.[-+.,\deE\s]*\]")
_WHOLE_NUMBER_IN_A_LIST = re.compile(r"([\[,]\s*[-+]?\d+)(?=\s*[,\]])")


def parameter_files(arguments: Sequence[str]) -> list[str]:
    """The paths that follow `--params-file` on a command line."""
    return [path for flag, path in itertools.pairwise(arguments) if flag == "--params-file"]


def values_in_files(arguments: Sequence[str], name: str, namespace: str) -> dict[str, Any]:
    """What the parameter files on a command line give the node called `name` in `namespace`."""
    full_name = f"{namespace.rstrip('/')}/{name}"
    return {
        key: value
        for path in parameter_files(arguments)
        for pattern, values in read_parameter_file(Path(path)).items()
        if matches_full_name(pattern, full_name)
        for key, value in values.items()
    }


def tidied_arguments(arguments: Sequence[str], scratch: Path) -> list[str]:
    """Rewrite a node's command line so that ROS accepts lists of lists, and lists that mix 0 with 0.5.

    Args:
        arguments: the command line.
        scratch: a folder for the rewritten copies of the parameter files.
    """
    tidy = list(arguments)
    for index in range(1, len(tidy)):
        if tidy[index - 1] == "--params-file":
            copy = scratch / f"{index}.yaml"
            write_parameter_file(copy, read_parameter_file(Path(tidy[index])))
            tidy[index] = str(copy)
        elif tidy[index - 1] in ("-p", "--param"):
            tidy[index] = _tidied_assignment(tidy[index])
    return tidy


def _tidied_assignment(assignment: str) -> str:
    """Quote a footprint in NAME:=VALUE, or write the whole numbers in a list of floats as floats."""
    name, _, value = assignment.partition(":=")
    if name.split(":")[-1] == "footprint" and value.startswith("["):
        return f"{name}:='{value}'"
    if _LIST_WITH_A_FLOAT.fullmatch(value):
        floats = _WHOLE_NUMBER_IN_A_LIST.sub(r"\1.0", value)
        return f"{name}:={floats}"
    return assignment
