"""Finds the sections of a parameter file that were meant for a node, but that ROS ignores because of their heading."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from pathlib import Path

from .._checks import printable
from .files import NAV2_NODES, matches_full_name, matches_name, read_parameter_file
from .filter import filter_parameters
from .table import Parameter

_OUR_NODES = (
    "safety_filter_node",
    "scan_tracker_node",
    "goal_controller_node",
    "simulator_node",
    "arm_controller_node",
    "arm_simulator_node",
)


def misnamed_filter_sections(path: Path) -> list[str]:
    """`misnamed_sections` for a `safety_filter_node` whose namespace is not known."""
    return misnamed_sections(path, filter_parameters({}), "safety_filter_node")


def misnamed_sections(path: Path, table: Iterable[Parameter], executable: str, full_name: str = "") -> list[str]:
    """A warning for each section that holds mostly a node's parameters, under a name that is not that node's.

    Several nodes may share a file. So there is no warning for a section of this package's other nodes, of Nav2, or
    of another robot.

    Args:
        path: the parameter file.
        table: the node's parameters.
        executable: the node's usual name.
        full_name: its actual name with the namespace, or "" if it is not running.
    """
    sections = read_parameter_file(path)
    known = {_last_part(parameter.name) for parameter in table}
    name = full_name.rpartition("/")[2] or executable
    if full_name:
        applied = [pattern for pattern in sections if matches_full_name(pattern, full_name)]
    else:
        applied = [pattern for pattern in sections if matches_name(pattern, name)]
    other_nodes = [node for node in (*_OUR_NODES, *NAV2_NODES) if node != executable]
    # If the node has a section of its own, those with the same name in other namespaces are for other robots.
    if any(pattern.rpartition("/")[2] == name for pattern in applied):
        other_nodes += [name, executable]
    return [
        printable(
            f"{path}: the parameters under {pattern} are ignored, since the node is {full_name or name};"
            f" if they are meant for it, put them under /**/{name}"
        )
        for pattern, values in sections.items()
        if pattern not in applied and pattern.rpartition("/")[2] not in other_nodes and _are_mostly(values, known)
    ]


def _are_mostly(names: Iterable[str], known: Collection[str]) -> bool:
    """Whether at least half of `names` are `known`. A few would prove nothing, since many nodes have an odom_topic."""
    are_known = [_last_part(name) in known for name in names if name != "use_sim_time"]
    return any(are_known) and sum(are_known) >= len(are_known) / 2


def _last_part(name: str) -> str:
    """A parameter's name without that of its source or zone."""
    return name.rpartition(".")[2]
