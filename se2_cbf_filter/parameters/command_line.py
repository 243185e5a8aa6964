"""The parameters on a node's command line: `--params-file FILE` and `-p NAME:=VALUE`."""

from __future__ import annotations

import itertools
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from .files import matches_full_name, read_parameter_file, write_parameter_file


def parameter_files(arguments: Sequence[str]) -> list[str]:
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
    """A node's command line as ROS can read it. Tidied files are put in `scratch`."""
    tidy = list(arguments)
    for index in range(1, len(tidy)):
        if tidy[index - 1] == "--params-file":
            copy = scratch / f"{index}.yaml"
            write_parameter_file(copy, read_parameter_file(Path(tidy[index])))
            tidy[index] = str(copy)
        elif tidy[index - 1] in ("-p", "--param"):
            name, _, value = tidy[index].partition(":=")
            if name.split(":")[-1] == "footprint" and value.startswith("["):
                tidy[index] = f"{name}:='{value}'"
            elif re.fullmatch(r"\[[-+.,\deE\s]*\.[-+.,\deE\s]*\]", value):
                tidy[index] = name + ":=" + re.sub(r"([\[,]\s*[-+]?\d+)(?=\s*[,\]])", r"\1.0", value)
    return tidy
