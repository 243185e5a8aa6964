"""Runs a node's callbacks on one thread, at a fraction of the cost of rclpy's executor.

That executor builds a new wait set twice for every message, which takes longer than a whole step of the filter.
The `Spinner` keeps one wait set, as `rclpy.wait_for_message` does, and calls subscriptions and timers directly.
This needs rclpy's handles, which are not public, so `spinner_for` uses it only on the versions that were tested.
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

LONGEST_WAIT = 50_000_000
"""The nanoseconds for which `spin_once` waits at most."""

_SERVICE_PERIOD = 0.1  # s between looks at the services. A node has about seven, and waiting on all is expensive.
_EXECUTOR_PERIOD = 1.0  # s between runs of rclpy's executor, which handles all else, such as QoS events
_LARGE_BYTES = 256 << 10  # A message of this size takes about a millisecond to process.


def set_polled(subscription: Subscription, polled: bool) -> None:
    """Choose whether a subscription is polled.

    A polled subscription does not wake the node. It is read first whenever the node wakes for another reason, and
    at least every 50 ms. Waking costs more than reading, so that suits a fast stream of stamped messages.
    """
    vars(subscription)["polled"] = polled


def set_gate(subscription: Subscription, gate: Callable[[dict[str, Any]], bool]) -> None:
    """Let a function decide for each message of a subscription whether its callback is called.

    Args:
        subscription: it must be in a `SpinnerOnly` group.
        gate: gets the middleware's information on the message, such as its source_timestamp, and returns the decision.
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
    """A callback group that the executor inside a `Spinner` leaves alone, since that executor knows no gates."""

    def can_execute(self, entity: Any) -> bool:
        return not IS_TESTED


class _Reader(NamedTuple):
    """What is needed to read one subscription, looked up once."""

    handle: Any
    pointer: int  # by which the wait set names the subscription
    take: Callable[[], Any]  # returns the next message and the middleware's information on it, or None
    callback: Callable[[Any], None]
    depth: int
    gate: Callable[[dict[str, Any]], bool] | None


class Spinner:
    """Runs the callbacks of one node.

    A large message is taken in one call of `spin_once`, and is processed at the end of a later call, one in each.
    So a command waits for at most one large message, however many cameras there are.

    Args:
        node: the node.
        serves: whether to answer requests to its services. If not, they are left waiting.
    """

    def __init__(self, node: Node, serves: bool = True) -> None:
        self._node = node
        self._serves = serves
        self._executor = SingleThreadedExecutor()
        if serves:
            self._executor.add_node(node)
        self._entities: list[Any] = []
        # The callbacks of the large messages that wait to be processed, by their reader's pointer and oldest first.
        self._deferred: dict[int, Callable[[], None]] = {}
        self._services_due = 0.0  # the monotonic time at which the services are next looked at
        self._executor_due = 0.0  # likewise for rclpy's executor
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
        may_have_changed = False
        for reader in self._polled:
            self._read(reader)
        for reader in self._awaited:
            if reader.pointer in ready:
                self._read(reader)
        for handle, timer in self._timers:
            if handle.is_timer_ready():
                handle.call_timer()
                timer.callback()
                may_have_changed = True
        if (services and wait_set.get_ready_entities("service")) or now > self._executor_due:
            self._services_due = 0.0
            self._executor_due = now + _EXECUTOR_PERIOD
            while self._deferred:  # These go first, since the executor may take a later message of the same topic.
                self._process_oldest()
            self._executor.spin_once(timeout_sec=0)
            may_have_changed = True
        if may_have_changed:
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
            if isinstance(message, bytes) and len(message) >= _LARGE_BYTES:
                self._deferred[reader.pointer] = partial(reader.callback, message)
            else:
                reader.callback(message)

    def _refresh_entities(self) -> None:
        """Note the node's subscriptions, timers and services. Only timers and services may create or destroy any."""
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
        # The numbers of subscriptions, guard conditions, timers, clients, services and events. The one guard condition
        # is never used, but keeps the wait set from being empty.
        sizes = len(self._awaited), 1, 0, 0, len(services), 0
        self._wait_set = rclpy_implementation.WaitSet(*sizes, node.context.handle)


def _reader(subscription: Subscription) -> _Reader:
    handle = subscription.handle
    take = partial(handle.take_message, subscription.msg_type, subscription.raw)
    gate = getattr(subscription, "gate", None)
    return _Reader(handle, handle.pointer, take, subscription.callback, subscription.qos_profile.depth, gate)
