"""Runs a node's callbacks on one thread, at a fraction of the cost of rclpy's executor.

The executor builds its wait set anew, twice, for every message, which takes longer than a whole step of the
filter. This keeps one, as `rclpy.wait_for_message` does, and calls subscriptions and timers directly.
That takes rclpy's handles, which are not public: the tests of every node fail if they change.
"""

from __future__ import annotations

import time

from rclpy.executors import SingleThreadedExecutor
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node
from rclpy.service import Service

_SERVICE_PERIOD = 0.05  # s. A node has seven or so, and waiting on them all the time is expensive.
_EXECUTOR_PERIOD = 1.0  # s, for what is not waited on here, such as QoS events


class Spinner:
    """Unless it `serves`, requests to the node's services are left waiting."""

    def __init__(self, node: Node, serves: bool = True) -> None:
        self._node, self._serves, self._executor = node, serves, SingleThreadedExecutor()
        if serves:
            self._executor.add_node(node)
        self._sizes = (0, 0, 0)
        self._services_due = self._executor_due = 0.0

    def spin_once(self) -> None:
        """Wait for work and do it: the subscriptions in the order that they were made, then the timers."""
        now, services = time.monotonic(), []
        if now > self._services_due:
            self._services_due, services = now + _SERVICE_PERIOD, self._refresh_entities()
        wait_set = self._wait_set
        wait_set.clear_entities()
        for handle, _ in self._subscriptions:
            wait_set.add_subscription(handle)
        for handle, _ in self._timers:
            wait_set.add_timer(handle)
        for service in services:
            wait_set.add_service(service.handle)
        wait_set.wait(round(1e9 * _SERVICE_PERIOD))

        ready, due = wait_set.get_ready_entities("subscription"), wait_set.get_ready_entities("timer")
        for handle, subscription in self._subscriptions if ready else ():
            for _ in range(subscription.qos_profile.depth if handle.pointer in ready else 0):
                if not (taken := handle.take_message(subscription.msg_type, subscription.raw)):
                    break
                subscription.callback(taken[0])
        for handle, timer in self._timers if due else ():
            if handle.pointer in due and timer.is_ready():  # unless a callback has reset it
                handle.call_timer()
                timer.callback()
        if (services and wait_set.get_ready_entities("service")) or now > self._executor_due:
            self._services_due, self._executor_due = 0.0, now + _EXECUTOR_PERIOD
            self._executor.spin_once(timeout_sec=0)

    def _refresh_entities(self) -> list[Service]:
        """Note the node's subscriptions and timers, of which it may have made more, and return its services."""
        node, services = self._node, list(self._node.services if self._serves else ())
        self._subscriptions = [(each.handle, each) for each in node.subscriptions]
        self._timers = [(each.handle, each) for each in node.timers]
        if (sizes := (len(self._subscriptions), len(self._timers), len(services))) != self._sizes:
            self._wait_set = rclpy_implementation.WaitSet(sizes[0], 0, sizes[1], 0, sizes[2], 0, node.context.handle)
            self._sizes = sizes
        return services
