"""Reads and writes ROS parameter files. It accepts more than ROS does.

ROS refuses a list of lists, a list that mixes 0 with 0.5, and a file in UTF-16. People often write a footprint in one
of the first two ways, so a node hands ROS a tidied copy of its files and arguments.
"""

from __future__ import annotations

import contextlib
import fnmatch
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml

from .._files import MAX_YAML_DEPTH, Field, read_yaml
from ..errors import InvalidInput
from .scan_tracker import with_scan_tracker

NAV2_NODES = ("local_costmap", "global_costmap", "controller_server", "velocity_smoother", "collision_monitor")

INCIDENT_PARAMETERS = "incident_parameters.yaml"
"""The file in an incident's folder that holds the parameters in force."""

_ROS_PARAMETERS = "ros__parameters"
_MAX_VALUES = 100_000  # in one file, counting every use of a YAML anchor
_MERGE_KEY = "<<"  # YAML's way to include the entries of other mappings
_NO_WRAPPING = 1 << 30  # a line width that no value reaches


def read_parameter_file(path: Path) -> dict[str, dict[str, Any]]:
    """Read a parameter file, or raise `InvalidInput` with the line that is wrong.

    Returns:
        For each section, which is headed by a node's name or a wildcard, its values by their dotted names.
    """
    nodes: dict[str, dict[str, Any]] = {}
    for node, name, field in parameter_fields(path):
        if not node:
            raise field.error(f"{name or 'the file'} must lie under a node's name and then {_ROS_PARAMETERS}")
        if name in nodes.setdefault(node, {}):
            raise field.error(f"{name} is given twice")
        nodes[node][name] = value_of(field)
    return nodes


def parameter_fields(path: Path) -> Iterator[tuple[str, str, Field]]:
    """Yield the node's name, the dotted name and the YAML field of each value, in the order of the file.

    The node's name is "" for a value that does not lie under `ros__parameters`.
    """
    for names, field in _leaves(read_yaml(path), (), iter(range(_MAX_VALUES))):
        if _ROS_PARAMETERS in names[1:-1]:
            cut = names.index(_ROS_PARAMETERS, 1)
            yield "/".join(names[:cut]), ".".join(names[cut + 1 :]), field
        elif names[-1:] != (_ROS_PARAMETERS,) or field.node.value != "":
            yield "", ".".join(names), field


def values_for_node(nodes: dict[str, dict[str, Any]], name: str) -> dict[str, Any]:
    """The values for the node called `name` in any namespace, from the result of `read_parameter_file`."""
    matching = [values for pattern, values in nodes.items() if matches_name(pattern, name)]
    return {key: value for values in matching for key, value in values.items()}


def matches_name(pattern: str, name: str) -> bool:
    """Whether a section headed `pattern` is for the node called `name` in some namespace."""
    return fnmatch.fnmatchcase(name, pattern.split("/")[-1])


def matches_full_name(pattern: str, full_name: str) -> bool:
    """Whether ROS gives a section headed `pattern` to the node `full_name`, such as /robot1/safety_filter_node."""
    expression = re.escape("/" + pattern.lstrip("/")).replace(r"/\*\*", "(/.+)?").replace(r"\*", "[^/]+")
    return re.fullmatch(expression, full_name) is not None


def filter_values_from(path: Path) -> dict[str, Any]:
    """The values that a parameter file gives `safety_filter_node`. Raises `InvalidInput` if it gives none."""
    names = {node.split("/")[-1] for node, _, _ in parameter_fields(path)}
    if names & set(NAV2_NODES) and "safety_filter_node" not in names and "**" not in names:
        raise InvalidInput(f"{path}: is Nav2's; make the filter's from it with `se2_cbf_filter init --nav2 FILE`")
    nodes = read_parameter_file(path)
    given = values_for_node(nodes, "safety_filter_node")
    if not given:
        others = f"; it has them for {', '.join(nodes)}" if nodes else ""
        raise InvalidInput(f"{path}: has no parameters for safety_filter_node or /**{others}")
    if given.get("scan_tracker") is True:
        return with_scan_tracker(given, values_for_node(nodes, "scan_tracker_node"))
    return given


def to_yaml(value: Any) -> str:
    """Write `value` as one line of YAML. Every string is quoted, so that ROS does not take it for a number."""
    if isinstance(value, list):
        return f"[{', '.join(map(to_yaml, value))}]"
    style = '"' if isinstance(value, str) else None
    return yaml.safe_dump(value, default_style=style, width=_NO_WRAPPING).partition("\n")[0]


def write_parameter_file(path: Path, nodes: dict[str, dict[str, Any]]) -> None:
    """Write a file that ROS can read. `nodes` has the form that `read_parameter_file` returns."""
    lines = []
    for node, values in nodes.items():
        lines.append(f"{to_yaml(node)}:")
        lines.append(f"  {_ROS_PARAMETERS}:")
        lines += [f"    {to_yaml(name)}: {to_yaml(value)}" for name, value in values.items()]
    if not lines:  # ROS refuses an empty file.
        lines = ['"/**":', f"  {_ROS_PARAMETERS}: {{}}"]
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")


def _leaves(
    field: Field, names: tuple[str, ...], budget: Iterator[int], depth: int = 0
) -> Iterator[tuple[tuple[str, ...], Field]]:
    """Yield each field under `field` that is not a mapping, with the keys that lead to it.

    Args:
        names: the keys that lead to `field`.
        budget: is used up by the values that are read, so that nested anchors cannot make a small file endless.
        depth: how deeply `field` is nested.
    """
    size = sum(len(item.node.value) for item in field.items()) if field.is_list else 0
    for _ in range(1 + size):
        if next(budget, None) is None or depth > MAX_YAML_DEPTH:
            raise field.error("too many values, or nested too deeply")
    if not field.is_mapping:
        yield names, field
        return
    entries = list(field.entries())
    taken = {key.text() for key, _ in entries}
    for key, value in entries:
        if key.text() != _MERGE_KEY:
            yield from _leaves(value, (*names, key.text()), budget, depth + 1)
            continue
        # A mapping's own keys win over merged ones, and an earlier merged mapping wins over a later one.
        for merged in value.items() if value.is_list else [value]:
            given = {name.text() for name, _ in merged.entries()}
            leaves = list(_leaves(merged, names, budget, depth + 1))
            yield from ((keys, leaf) for keys, leaf in leaves if keys[len(names)] not in taken)
            taken |= given


def value_of(field: Field) -> Any:
    """The value of a field, in the type that ROS would give it. A list of pairs and an empty list become strings."""
    if not field.is_list:
        return _scalar(field)
    if any(item.is_list for item in field.items()):
        return str([item.numbers(2) for item in field.items()])
    items = [_scalar(item) for item in field.items()]
    kinds = {type(item) for item in items}
    if len(kinds) > 1 and kinds != {int, float}:
        raise field.error(f"{field.name} mixes values of different types")
    if float in kinds:
        return [float(item) for item in items]
    return items or ""


def _scalar(field: Field) -> Any:
    text = field.text()
    if getattr(field.node, "style", None):  # It is quoted, and so a string.
        return text
    if text.lower() in ("true", "yes", "on", "false", "no", "off"):
        return text.lower() in ("true", "yes", "on")
    for kind in (int, float):
        with contextlib.suppress(ValueError):
            return kind(text)
    return text
