"""Chooses what runs a node's callbacks: the fast `Spinner`, or rclpy's own executor if its version is untested."""

from __future__ import annotations

from typing import Any

from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.service import Service

from .rclpy_version import IS_TESTED, VERSION
from .spinner import LONGEST_WAIT, Spinner

UNTESTED_RCLPY = (
    f"this package was not tested with this rclpy (version {VERSION}), so the node runs on rclpy's own executor,"
    " which takes more processor time"
)


class _WithoutServices(SingleThreadedExecutor):
    """An executor that leaves the requests to services waiting."""

    def can_execute(self, entity: Any) -> bool:
        return not isinstance(entity, Service) and super().can_execute(entity)


class _PublicSpinner:
    """Replaces a `Spinner` using only rclpy's public interface.

    Every message wakes it, and a command does not go ahead of a large message.
    """

    def __init__(self, node: Node, serves: bool) -> None:
        self._executor = SingleThreadedExecutor() if serves else _WithoutServices()
        self._executor.add_node(node)

    def spin_once(self) -> None:
        self._executor.spin_once(timeout_sec=1e-9 * LONGEST_WAIT)


def spinner_for(node: Node, serves: bool = True) -> Spinner | _PublicSpinner:
    """An object whose `spin_once` runs the callbacks of `node`. Unless it `serves`, requests to services wait."""
    return Spinner(node, serves) if IS_TESTED else _PublicSpinner(node, serves)
