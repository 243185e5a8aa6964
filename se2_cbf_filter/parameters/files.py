"""Reads ROS parameter files, more leniently than ROS does.

ROS refuses a list of lists, a list that mixes 0 with 0.5, and a file in UTF-16. People type footprints in
both ways, so a node hands ROS a tidied copy of its files and arguments.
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
_MAX_VALUES = 100_000  # counting every use of a YAML anchor


def read_parameter_file(path: Path) -> dict[str, dict[str, Any]]:
    """The values by dotted name, for each node or wildcard in the file."""
    nodes: dict[str, dict[str, Any]] = {}
    for node, name, field in parameter_fields(path):
        if not node:
            raise field.error(f"{name or 'the file'} must lie under a node's name and then {_ROS_PARAMETERS}")
        if name in nodes.setdefault(node, {}):
            raise field.error(f"{name} is given twice")
        nodes[node][name] = value_of(field)
    return nodes


def parameter_fields(path: Path) -> Iterator[tuple[str, str, Field]]:
    """The node, the dotted name and the field of each value, in the file's order. The node is "" outside any."""
    for names, field in _leaves(read_yaml(path), (), iter(range(_MAX_VALUES))):
        if _ROS_PARAMETERS in names[1:-1]:
            cut = names.index(_ROS_PARAMETERS, 1)
            yield "/".join(names[:cut]), ".".join(names[cut + 1 :]), field
        elif names[-1:] != (_ROS_PARAMETERS,) or field.node.value != "":
            yield "", ".".join(names), field


def values_for_node(nodes: dict[str, dict[str, Any]], name: str) -> dict[str, Any]:
    """What a parameter file gives the node called `name`, in whichever namespace."""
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
    """What a parameter file gives `safety_filter_node`."""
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
    """`value` in YAML. Every text is quoted, so that ROS takes none for a number."""
    if isinstance(value, list):
        return f"[{', '.join(map(to_yaml, value))}]"
    style = '"' if isinstance(value, str) else None
    return yaml.safe_dump(value, default_style=style, width=1 << 30).partition("\n")[0]


def write_parameter_file(path: Path, nodes: dict[str, dict[str, Any]]) -> None:
    lines = []
    for node, values in nodes.items():
        lines += [
            f"{to_yaml(node)}:",
            f"  {_ROS_PARAMETERS}:",
            *(f"    {to_yaml(k)}: {to_yaml(v)}" for k, v in values.items()),
        ]
    path.write_text("\n".join(lines or ['"/**":', f"  {_ROS_PARAMETERS}: {{}}"]) + "\n", encoding="utf-8")


def _leaves(
    field: Field, names: tuple[str, ...], budget: Iterator[int], depth: int = 0
) -> Iterator[tuple[tuple[str, ...], Field]]:
    for _ in range(1 + (sum(len(item.node.value) for item in field.items()) if field.is_list else 0)):
        if next(budget, None) is None or depth > MAX_YAML_DEPTH:
            raise field.error("too many values, or nested too deeply")
    if not field.is_mapping:
        yield names, field
        return
    entries = list(field.entries())
    taken = {key.text() for key, _ in entries}
    for key, value in entries:
        if key.text() != "<<":
            yield from _leaves(value, (*names, key.text()), budget, depth + 1)
            continue
        for merged in value.items() if value.is_list else [value]:  # YAML's merge key: the first to give a name wins
            given = {name.text() for name, _ in merged.entries()}
            leaves = list(_leaves(merged, names, budget, depth + 1))
            yield from (leaf for leaf in leaves if leaf[0][len(names)] not in taken)
            taken |= given


def value_of(field: Field) -> Any:
    """In the type that ROS would give it. A list of pairs becomes a text."""
    if not field.is_list:
        return _scalar(field)
    if any(item.is_list for item in field.items()):
        return str([item.numbers(2) for item in field.items()])
    items = [_scalar(item) for item in field.items()]
    kinds = {type(item) for item in items}
    if len(kinds) > 1 and kinds != {int, float}:
        raise field.error(f"{field.name} mixes values of different types")
    return [float(item) for item in items] if float in kinds else items or ""


def _scalar(field: Field) -> Any:
    text = field.text()
    if getattr(field.node, "style", None):  # quoted
        return text
    if text.lower() in ("true", "yes", "on", "false", "no", "off"):
        return text.lower() in ("true", "yes", "on")
    for kind in (int, float):
        with contextlib.suppress(ValueError):
            return kind(text)
    return text
