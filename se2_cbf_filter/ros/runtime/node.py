"""The base class of all the nodes. It has their checked parameters, their subscriptions and their diagnostics."""

from __future__ import annotations

import math
import sys
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import Polygon, PolygonStamped
from nav_msgs.msg import Odometry
from rcl_interfaces.msg import FloatingPointRange, ParameterDescriptor, SetParametersResult
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.publisher import Publisher
from rclpy.serialization import serialize_message
from std_srvs.srv import Trigger

from ..._checks import printable
from ..._compile import COMPILING, cache_problem
from ...errors import InvalidInput
from ...inputs.sources import Source
from ...inputs.sources.depth_image import DepthImageSource
from ...inputs.transform_buffer import TransformBuffer
from ...inputs.watchdog import seconds_of
from ...parameters.command_line import parameter_files
from ...parameters.sections import misnamed_sections
from ...parameters.table import Parameter, Values, cleaned, misspelt
from ...pipeline.diagnostics import ERROR, OK, Report
from ...pipeline.surroundings import Surroundings
from ..messages import diagnostic_status, message_class, type_name
from .command_topic import CommandTopic
from .executor import spinner_for
from .large_topic import LargeTopic
from .rclpy_version import IS_TESTED
from .spinner import set_polled
from .subscribing import LatchedTopic, Tap, best_effort, subscribe
from .tf_listener import TfListener

T = TypeVar("T")

_MONITOR_PERIOD = 0.25  # s of real time between calls of `monitor`
_CONNECTIONS_PERIOD = 0.9  # s between checks of the connections, so that every fourth call of `monitor` makes one
_LOG_THROTTLE = 5.0  # s before the same warning is logged again
_FAULT_REMINDER = 30.0  # s before the same fault in the connections is logged again
_ODOMETRY_DEPTH = 50  # messages, which is what odometry at 1 kHz queues between two polls
_LARGE_TYPES = {
    "nav_msgs/msg/OccupancyGrid",
    "sensor_msgs/msg/Image",
    "sensor_msgs/msg/PointCloud2",
    "visualization_msgs/msg/MarkerArray",
}


class ConfiguredNode(Node):
    """A node whose parameters are declared and checked from a table.

    Args:
        name: the node's default name.
        table: makes the table from the values that the node was given, since those name its sources and zones.

    Attributes:
        values: the checked value of every parameter.
        status_name: the node's name in the diagnostics.
    """

    def __init__(self, name: str, table: Callable[[Values], Sequence[Parameter]]) -> None:
        super().__init__(name)
        given = self.given_values()
        self._table = table(given)
        self.values = cleaned(self._table, given)
        for warning in self._misnamed_sections(name) + misspelt(self._table, given):
            self.get_logger().warning(warning)
        for parameter in self._table:
            value = self.values[parameter.name]
            self.declare_parameter(parameter.name, value, _descriptor(parameter), ignore_override=True)
        self.status_name = self.get_fully_qualified_name().lstrip("/")
        self._is_compiling = False
        self.add_on_set_parameters_callback(self._on_parameters)
        self._muted_until: dict[str, float] = {}  # for the letters of each warning, when it may be logged again
        self._diagnostics = self.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._tf_listener: TfListener | None = None
        self._large_topics: list[LargeTopic] = []
        self._latched_topics: list[LatchedTopic] = []
        self._command_topics: list[CommandTopic] = []
        self._faults: list[str] = []
        self._connections_at = -math.inf
        self.create_timer(_MONITOR_PERIOD, self._on_monitor_timer, clock=_real_time())

    def given_values(self) -> dict[str, Any]:
        """The parameters on the command line and in its files. rclpy has no public way to list undeclared ones."""
        return {name: parameter.value for name, parameter in self._parameter_overrides.items()}

    def compile(self, build: Callable[[], T]) -> T:
        """Call `build` on another thread, and return its result.

        It may have to compile kernels. Meanwhile the diagnostics say so, and requests to services wait.
        """
        self.get_logger().info(COMPILING)
        warnings = list(filter(None, [cache_problem()]))
        for warning in warnings:
            self.get_logger().warning(warning)
        report = Report(OK, "starting", {"status": "compiling"}).with_warnings(["compiling the kernels", *warnings])
        timer = self.create_timer(_MONITOR_PERIOD, partial(self.publish_report, report), clock=_real_time())
        spinner = spinner_for(self, serves=False)
        self._is_compiling = True
        with ThreadPoolExecutor(1) as pool:
            built = pool.submit(build)
            while not built.done():
                spinner.spin_once()
        self.destroy_timer(timer)
        self._is_compiling = False
        return built.result()

    def configure(self, values: Values) -> None:
        """Take changed parameters, or raise `InvalidInput` and change nothing."""

    def monitor(self) -> None:
        """Check the node's health and publish its diagnostics. It is called even while the ROS clock stands still."""

    def check_connections(self) -> list[str]:
        """What the user should mend in the topics. Each entry is logged, and is added to every report."""
        return list(filter(None, [topic.check() for topic in self._large_topics]))

    def finish(self) -> None:
        """Do the last things before the node ends, while it can still publish."""

    def now(self) -> float:
        """The time on the node's clock, in s."""
        clock = self.get_clock()
        moment = clock.handle.get_now() if IS_TESTED else clock.now()  # The second takes four times as long.
        return 1e-9 * moment.nanoseconds

    def listen(
        self, kind: type, topic: str, callback: Callable[[Any], None], depth: int = 1, latched: bool = False
    ) -> None:
        """Subscribe to a topic so that any publisher is heard, whatever its QoS.

        Args:
            kind: the message class.
            topic: the topic's name.
            callback: gets each message.
            depth: how many messages are queued.
            latched: whether to ask also for the messages that were sent before the node started.
        """
        if type_name(kind) in _LARGE_TYPES:
            self._large_topics.append(LargeTopic(self, kind, topic, callback, depth))
        else:
            subscribe(self, kind, topic, callback, best_effort(depth))
        if latched:
            self.listen_to_latched(kind, topic, callback, depth)

    def listen_to_latched(self, kind: type, topic: str, callback: Callable[[Any], None], depth: int = 1) -> None:
        """Ask for the messages that were sent earlier, from any publisher that offers them."""
        self._latched_topics.append(LatchedTopic(self, kind, topic, callback, depth))

    def listen_to_commands(self, kind: type, topic: str, callback: Callable[[Any, float], None]) -> CommandTopic:
        """Subscribe to a topic whose last message must not be lost.

        `callback` gets each message, and the seconds for which it has waited.
        """
        command_topic = CommandTopic(self, kind, topic, callback)
        self._command_topics.append(command_topic)
        return command_topic

    def listen_to_tf(self, buffer: TransformBuffer) -> None:
        """Fill `buffer` from TF's topics."""
        self._tf_listener = TfListener(self, buffer)

    def listen_to_source(self, source: Source[Any], topic: str, callback: Callable[[Any], None]) -> None:
        """Subscribe to the topic of an obstacle source. One without a time-out may be sent only once, and latched."""
        kind = message_class(source.message_type, f"source {source.name}")
        self.listen(kind, topic, callback, source.queue_depth, latched=source.timeout == 0)

    def listen_to_surroundings(self, surroundings: Surroundings, receive: Callable[[str, Any], None]) -> None:
        """Subscribe to the odometry, the outline, TF and each source, and offer the service ~/clear.

        `receive` gets the topic and each message, except those of TF.
        """
        values = surroundings.values
        sources = surroundings.sources
        self.listen_to_tf(surroundings.transforms)
        self.create_service(Trigger, "~/clear", partial(_on_clear, surroundings))
        self._listen_to_odometry(values["odom_topic"], receive)
        if topic := values["footprint_topic"]:
            kind = PolygonStamped if values["stamped_footprint"] else Polygon
            self.listen(kind, topic, partial(receive, topic), latched=True)
        # Several sources may share a topic, which must be subscribed to only once.
        by_info_topic = {source.info_topic: source for source in sources if isinstance(source, DepthImageSource)}
        for topic, camera in by_info_topic.items():
            kind = message_class(camera.info_type, f"source {camera.name}")
            self.listen(kind, topic, partial(receive, topic), latched=True)  # Some drivers send it only once.
        by_topic = {values[f"{source.name}.topic"]: source for source in sources}
        for topic, source in by_topic.items():
            self.listen_to_source(source, topic, partial(receive, topic))

    def tap_for(self, topic: str, kind: type) -> Tap | None:
        """The function that records the messages of an input or an output, or None if they are not recorded."""
        return None

    def ignored_topics(self) -> list[str]:
        """The topics that the node receives but does not use."""
        return self._tf_listener.ignored_topics() if self._tf_listener else []

    def sender(self, publisher: Publisher, topic: str) -> Callable[[Any], None]:
        """A function that publishes a message on `publisher`, and also records it under `topic` if the node records."""
        kind: Any = publisher.msg_type
        tap = self.tap_for(topic, kind)

        def send(message: Any) -> None:
            publisher.publish(message)
            if tap:
                tap(serialize_message(message))

        return send

    def publish_report(self, report: Report) -> None:
        """Publish a report on /diagnostics. An error is logged as well."""
        if report.level == ERROR:
            self.warn(report.message)
        if not self._diagnostics.get_subscription_count():
            return
        status = diagnostic_status(self.status_name, report.with_warnings(self._faults))
        message = DiagnosticArray(status=[status])
        message.header.stamp = self.get_clock().now().to_msg()
        self._diagnostics.publish(message)

    def warn(self, text: str, every: float = _LOG_THROTTLE) -> None:
        """Log a warning, unless one that differs only in its numbers was logged within the last `every` seconds."""
        letters = "".join(filter(str.isalpha, text))
        now = time.monotonic()
        if now > self._muted_until.get(letters, -math.inf):
            self._muted_until = {key: until for key, until in self._muted_until.items() if until > now}
            self._muted_until[letters] = now + every
            self.get_logger().warning(printable(text))

    def _misnamed_sections(self, executable: str) -> list[str]:
        # A path may name a pipe, which has been read already and cannot be read again.
        files = [path for path in map(Path, parameter_files(sys.argv)) if path.is_file()]
        full_name = self.get_fully_qualified_name()
        return [warning for path in files for warning in misnamed_sections(path, self._table, executable, full_name)]

    def _listen_to_odometry(self, topic: str, receive: Callable[[str, Any], None]) -> None:
        def on_message(message: Any) -> None:
            # A message without a stamp is dated by its arrival, so it must wake the node and not wait to be polled.
            set_polled(subscription, seconds_of(message.header.stamp) != 0)
            receive(topic, message)

        subscription = subscribe(self, Odometry, topic, on_message, best_effort(_ODOMETRY_DEPTH))

    def _on_monitor_timer(self) -> None:
        if self._is_compiling:
            return
        if self._tf_listener:
            self._tf_listener.update()
        for command_topic in self._command_topics:
            command_topic.update()
        if (now := time.monotonic()) - self._connections_at > _CONNECTIONS_PERIOD:
            for topic in self._latched_topics:
                topic.update()
            self._connections_at = now
            self._faults = self.check_connections()
            for fault in self._faults:
                self.warn(fault, every=_FAULT_REMINDER)
        self.monitor()

    def _on_parameters(self, changes: Sequence[rclpy.Parameter]) -> SetParametersResult:
        try:
            values = cleaned(self._table, self.values | {change.name: change.value for change in changes})
            if values != self.values:
                self.configure(values)
        except InvalidInput as error:
            self.get_logger().warning(f"parameters unchanged: {error}")
            return SetParametersResult(successful=False, reason=str(error))
        self.values = values
        return SetParametersResult(successful=True)


def _on_clear(surroundings: Surroundings, request: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
    surroundings.clear()
    response.success = surroundings.sensing is not None
    response.message = (
        "forgot what was seen" if response.success else "this node has no sensor; call scan_tracker_node's"
    )
    return response


def _real_time() -> Clock:
    return Clock(clock_type=ClockType.STEADY_TIME)


def _descriptor(parameter: Parameter) -> ParameterDescriptor:
    descriptor = ParameterDescriptor(description=parameter.description, read_only=parameter.fixed, dynamic_typing=True)
    if parameter.choices:
        descriptor.additional_constraints = f"one of {', '.join(parameter.choices)}"
    if isinstance(parameter.default, float) and math.isfinite(parameter.high - parameter.low):
        bounds = FloatingPointRange(from_value=float(parameter.low), to_value=float(parameter.high))
        descriptor.floating_point_range = [bounds]
    return descriptor
