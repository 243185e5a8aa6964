"""The node that filters the commands on their way from the driver to the base."""

from __future__ import annotations

import math
import sys
import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import rclpy
from std_msgs.msg import Bool
from std_srvs.srv import SetBool, Trigger
from visualization_msgs.msg import MarkerArray

from .._checks import printable
from ..inputs.speed_limit import SpeedLimitInput
from ..inputs.watchdog import seconds_of
from ..models.motion import REST, Twist
from ..parameters.assumptions import defaults_note
from ..parameters.command_line import values_in_files
from ..parameters.filter import filter_parameters
from ..parameters.scan_tracker import SCAN_TRACKER, with_scan_tracker
from ..parameters.table import Parameter, Values
from ..pipeline.diagnostics import Report, headline
from ..pipeline.pipeline import Pipeline
from .incidents.recorder import IncidentRecorder
from .markers import FilterPicture
from .messages import command_type, message_class, set_command
from .runtime.command_topic import PUBLISHER_GONE
from .runtime.commanding import CommandingNode
from .runtime.main import run
from .runtime.subscribing import Tap
from .state_publisher import StatePublisher

# After a command, the timer waits this many periods. So a driver at the same rate causes one tick for each command,
# and the timer causes none.
_PERIODS_AFTER_COMMAND = 1.2
_REPORT_GAP = 0.1  # s after the last report before a change of status causes another


class SafetyFilterNode(CommandingNode):
    """Connects a `Pipeline` to ROS. The pipeline decides, and the node subscribes, keeps time and publishes.

    Args:
        name: the node's default name.
        table: makes the table of its parameters. A subclass may add to the filter's.
    """

    def __init__(
        self, name: str = "safety_filter_node", table: Callable[[Values], Sequence[Parameter]] = filter_parameters
    ) -> None:
        super().__init__(name, table)
        values = self.values
        input_type = command_type(self.values, "input")
        if note := defaults_note(values, self.given_values()):
            self.get_logger().info(note)
        self.picture = FilterPicture()
        self._recorder: IncidentRecorder | None = None
        # This sends the zeros while the pipeline is built. It is replaced below by a function that also records.
        self._publish_command: Callable[[Any], None] = lambda message: self.output.publish(message)
        self._reported_state = ""
        self._reported_at = -math.inf
        self._message = command_type(values, "output")()  # It is reused, since making a message is slow.
        self.pipeline = self.start(
            type(self._message), values["cmd_vel_topic"], input_type, lambda: Pipeline(_filter_values(values))
        )
        if values["incident_folder"]:
            self._recorder = IncidentRecorder(self, self.pipeline)
        self._publish_command = self.sender(self.output, values["cmd_vel_topic"])
        self._state_publisher = StatePublisher(self)

        self.listen_to_surroundings(self.pipeline.surroundings, self._receive)
        self._listen_to_restrictions()
        self._driver_topic = self.listen_to_commands(input_type, values["nominal_topic"], self._on_command)
        self.create_service(SetBool, "~/bypass", self._on_bypass)
        self.create_service(Trigger, "~/snapshot", self._on_snapshot)
        self._tick_timer = self.create_timer(1 / values["rate"], self._on_timer)

    def given_values(self) -> dict[str, Any]:
        """With `scan_tracker` set, the values that were given for `scan_tracker_node` are included."""
        given = super().given_values()
        if given.get("scan_tracker") is not True:
            return given
        shared = {parameter.name: given[parameter.name] for parameter in SCAN_TRACKER if parameter.name in given}
        return with_scan_tracker(given, shared | values_in_files(sys.argv, "scan_tracker_node", self.get_namespace()))

    def configure(self, values: Values) -> None:
        self.pipeline.reconfigure(_filter_values(values))
        if values["rate"] != self.values["rate"]:
            self._restart_timer(1 / values["rate"])

    def monitor(self) -> None:
        # Without a time-out, the last command of a driver that has died would hold for ever.
        if self._driver_topic.has_just_lost_publishers and not self.values["nominal_timeout"]:
            self.pipeline.command.withdraw(PUBLISHER_GONE)
        super().monitor()
        self._state_publisher.update(self.pipeline)
        if self._recorder:
            self._recorder.update()

    def check_connections(self) -> list[str]:
        faults = super().check_connections()
        if self._recorder and self._recorder.fault:
            faults.append(self._recorder.fault)
        return faults

    def tap_for(self, topic: str, kind: type) -> Tap | None:
        return self._recorder.tap(topic, kind) if self._recorder else None

    def finish(self) -> None:
        super().finish()
        if self._recorder:
            self._recorder.close()

    def command(self, now: float, clock_problem: str | None) -> None:
        decision = self.pipeline.tick(now, clock_problem)
        if decision.twist is not None:
            if hasattr(self._message, "header") and (state := self.pipeline.surroundings.odometry.value):
                self._message.header.frame_id = state.base_frame
            self._send(decision.twist)
        self._state_publisher.update(self.pipeline)
        for event in self.pipeline.events:
            self.get_logger().warning(printable(f"{event.value} ({headline(decision)})"))
            if self._recorder:
                self._recorder.note(event)
        if decision.state != self._reported_state and time.monotonic() - self._reported_at > _REPORT_GAP:
            self.report()

    def command_stop(self) -> None:
        self._send(REST)

    def report(self) -> None:
        decision = self.pipeline.decision
        for note in self.pipeline.notes():
            self.warn(note, every=math.inf)
        if decision.state == "idle" and decision.twist is not None:
            self.warn(f"stopping: {decision.reason}")
        self.publish_report(self.diagnostics())
        self._reported_state = decision.state
        self._reported_at = time.monotonic()

    def diagnostics(self) -> Report:
        """The report for /diagnostics."""
        return self.pipeline.diagnostics(self.now())

    def draw(self, now: float) -> MarkerArray | None:
        pipeline = self.pipeline
        surroundings = self.pipeline.surroundings
        state = surroundings.odometry.value
        footprint = surroundings.footprint.value
        if state is None or footprint is None:
            return None
        obstacles, _ = surroundings.obstacles(now)
        nominal = None if pipeline.command.problem(now) else pipeline.command.value
        pose = np.array(state.pose)
        if surroundings.sensing:
            free_space = surroundings.sensing.free_space
            self.picture.draw_memory(
                surroundings.returns(), surroundings.remembered(), free_space, pose, surroundings.drops()
            )
        self.picture.draw_zones(pipeline.zone_outlines(), pose)
        self.picture.draw(footprint, pose, obstacles, nominal, pipeline.decision, pipeline.bypassed)
        return self.picture.finish(state.frame, self.get_clock().now().to_msg())

    def _listen_to_restrictions(self) -> None:
        if topic := self.values["override_topic"]:
            self.listen_to_commands(Bool, topic, partial(self._receive, topic))
        if topic := self.values["speed_limit_topic"]:
            kind = message_class(SpeedLimitInput.message_type, "speed_limit_topic")
            self.listen_to_commands(kind, topic, partial(self._receive, topic))
            self.listen_to_latched(kind, topic, partial(self._receive, topic))

    def _receive(self, topic: str, message: Any, waited: float = 0.0) -> None:
        self.pipeline.receive(topic, message, self.now(), waited)

    def _on_command(self, message: Any, waited: float) -> None:
        # The stamp of a message shows its age already, so the time that it has waited must not count again.
        is_stamped = hasattr(message, "header") and seconds_of(message.header.stamp) != 0
        self._receive(self.values["nominal_topic"], message, 0.0 if is_stamped else waited)
        self._restart_timer(_PERIODS_AFTER_COMMAND / self.values["rate"])
        self.tick()

    def _on_timer(self) -> None:
        if self._tick_timer.timer_period_ns != round(1e9 / self.values["rate"]):
            self._restart_timer(1 / self.values["rate"])
        self.tick()

    def _on_bypass(self, request: SetBool.Request, response: SetBool.Response) -> SetBool.Response:
        response.success = self.set_parameters([rclpy.Parameter("bypass", value=request.data)])[0].successful
        response.message = "BYPASSED: commands pass unchecked" if self.pipeline.bypassed else "filtering"
        self.get_logger().warning(response.message)
        return response

    def _on_snapshot(self, request: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        """Start to save an incident, and answer at once with the folder in which it will appear."""
        if self._recorder is None:
            response.message = "nothing is recorded; start the node with incident_folder"
        elif path := self._recorder.save("snapshot"):
            response.success = True
            response.message = str(path)
        else:
            response.message = "an incident is being saved; try again in a moment"
        return response

    def _restart_timer(self, seconds: float) -> None:
        self._tick_timer.timer_period_ns = round(1e9 * seconds)
        self._tick_timer.reset()

    def _send(self, twist: Twist) -> None:
        if hasattr(self._message, "header"):
            self._message.header.stamp = self.get_clock().now().to_msg()
        set_command(self._message, twist, self.values["wheelbase"])
        self._publish_command(self._message)


def _filter_values(values: Values) -> dict[str, Any]:
    """The filter's parameters among a node's `values`, without those that a subclass has added."""
    return {parameter.name: values[parameter.name] for parameter in filter_parameters(values)}


def main() -> int:
    return run(SafetyFilterNode)


if __name__ == "__main__":
    sys.exit(main())
