"""Runs a node's callbacks on one thread, at a fraction of the cost of rclpy's executor.

The executor builds its wait set anew, twice, for every message, which takes longer than a whole step of the
filter. This keeps one, as `rclpy.wait_for_message` does, and calls subscriptions and timers directly.
That takes rclpy's handles, which are not public, so `spinner_for` uses it only on the versions that were tested.
"""

from __future__ import annotations

import time
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.executors import SingleThreadedExecutor
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node
from rclpy.subscription import Subscription

from .rclpy_version import IS_TESTED

LONGEST_WAIT = 50_000_000  # ns
_SERVICE_PERIOD = 0.1  # s. A node has seven or so, and waiting on them all the time is expensive.
_EXECUTOR_PERIOD = 1.0  # s, for what is not waited on here, such as QoS events
_LARGE = 256 << 10  # bytes, from which a message takes about a millisecond to process


def set_polled(subscription: Subscription, polled: bool) -> None:
    """A polled subscription does not wake the node. It is read first whenever the node wakes, and within 50 ms.

    That suits a fast stream whose messages have stamps and need no answer: waking costs more than reading.
    """
    vars(subscription)["polled"] = polled


def set_gate(subscription: Subscription, gate: Callable[[dict[str, Any]], bool]) -> None:
    """Before each message, `gate` gets what the middleware knows of it, and says whether to call the callback.

    The subscription must be in a `SpinnerOnly` group.
    """
    if IS_TESTED:
        vars(subscription)["gate"] = gate
        return
    callback: Any = subscription.callback

    def call_if_open(message: Any, info: Any) -> None:
        if gate(info):
            callback(message)

    subscription.callback = call_if_open  # Since Iron, rclpy gives the information to a callback of two arguments.


class SpinnerOnly(ReentrantCallbackGroup):
    """A group whose subscriptions the executor within a `Spinner` leaves alone. It would pass over their gate."""

    def can_execute(self, entity: Any) -> bool:
        return not IS_TESTED


class _Reader(NamedTuple):
    handle: Any
    pointer: int
    take: Callable[[], Any]
    callback: Callable[[Any], None]
    depth: int
    gate: Callable[[dict[str, Any]], bool] | None


class Spinner:
    """Unless it `serves`, requests to the node's services are left waiting.

    A large message is taken in one call of `spin_once`, and processed at the end of a later one, one at a time.
    So a command waits for one such step at most, however many cameras there are.
    """

    def __init__(self, node: Node, serves: bool = True) -> None:
        self._node = node
        self._serves = serves
        self._executor = SingleThreadedExecutor()
        if serves:
            self._executor.add_node(node)
        self._entities: list[Any] = []
        self._deferred: dict[int, Callable[[], None]] = {}  # by reader, oldest first: processes its large message
        self._services_due = self._executor_due = 0.0
        self._refresh_entities()

    def spin_once(self) -> None:
        """Wait for work and do it: the subscriptions in the order that they were made, then the timers."""
        now = time.monotonic()
        services = []
        wait_set = self._wait_set
        if now > self._services_due:
            self._services_due = now + _SERVICE_PERIOD
            services = self._services
        wait_set.clear_entities()
        for reader in self._awaited:
            wait_set.add_subscription(reader.handle)
        for handle in services:
            wait_set.add_service(handle)
        # In the wait set, a timer would wake the node each time that it is reset. On simulated time, /clock wakes it.
        waits = [wait for handle in self._real_timers if (wait := handle.time_until_next_call()) is not None]
        has_backlog = bool(self._deferred)
        wait_set.wait(0 if has_backlog else max(min([LONGEST_WAIT, *waits]), 0))

        ready = wait_set.get_ready_entities("subscription")
        changed = False
        for reader in self._polled:
            self._read(reader)
        for reader in self._awaited:
            if reader.pointer in ready:
                self._read(reader)
        for handle, timer in self._timers:
            if handle.is_timer_ready():
                handle.call_timer()
                timer.callback()
                changed = True
        if (services and wait_set.get_ready_entities("service")) or now > self._executor_due:
            self._services_due = 0.0
            self._executor_due = now + _EXECUTOR_PERIOD
            while self._deferred:  # first, since the executor may take a later message of the same topic
                self._process_oldest()
            self._executor.spin_once(timeout_sec=0)
            changed = True
        if changed:
            self._refresh_entities()
        if has_backlog and self._deferred:
            self._process_oldest()

    def _process_oldest(self) -> None:
        self._deferred.pop(next(iter(self._deferred)))()

    def _read(self, reader: _Reader) -> None:
        """Process a subscription's messages in order, up to the first large one."""
        for _ in range(reader.depth):
            if reader.pointer in self._deferred or not (taken := reader.take()):
                break
            message, info = taken
            if reader.gate and not reader.gate(info):
                continue
            if isinstance(message, bytes) and len(message) >= _LARGE:
                self._deferred[reader.pointer] = partial(reader.callback, message)
            else:
                reader.callback(message)

    def _refresh_entities(self) -> None:
        """Note what the node has. Only its timers and services may make or destroy any while it spins."""
        node = self._node
        subscriptions = [(each, getattr(each, "polled", False)) for each in node.subscriptions]
        timers = [(each, getattr(each.clock, "ros_time_is_active", False)) for each in node.timers]
        services = list(node.services if self._serves else ())
        if (entities := [subscriptions, timers, services]) == self._entities:
            return
        self._entities = entities
        self._polled = [_reader(each) for each, polled in subscriptions if polled]
        self._awaited = [_reader(each) for each, polled in subscriptions if not polled]
        self._timers = [(each.handle, each) for each, _ in timers]
        self._real_timers = [each.handle for each, simulated in timers if not simulated]
        self._services = [each.handle for each in services]
        sizes = len(self._awaited), 1, 0, 0, len(services), 0
        self._wait_set = rclpy_implementation.WaitSet(*sizes, node.context.handle)


def _reader(subscription: Subscription) -> _Reader:
    handle = subscription.handle
    take = partial(handle.take_message, subscription.msg_type, subscription.raw)
    gate = getattr(subscription, "gate", None)
    return _Reader(handle, handle.pointer, take, subscription.callback, subscription.qos_profile.depth, gate)
