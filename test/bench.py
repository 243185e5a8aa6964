"""Talks to the package's real nodes over real DDS."""

import contextlib
import time
from collections import deque

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rcl_interfaces.srv import SetParameters
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import qos_profile_sensor_data

from se2_cbf_filter.ros.processes import node_process

PATIENCE = 120  # s to wait for anything, which is enough for a node that has to compile


class Bench(contextlib.ExitStack):
    """A node of the test's own in `namespace`. The nodes that it starts print to a log in `folder`."""

    def __init__(self, namespace, folder):
        super().__init__()
        self.namespace = namespace
        self._log_path = folder / "nodes.log"
        self._log = self.enter_context(self._log_path.open("a"))
        self.node = self.add_node("bench")
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(self.node)
        self._reports = {}
        self.node.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, 50)

    def add_node(self, name, namespace=None, arguments=()):
        """A further node in this process, which is not spun."""
        node = rclpy.create_node(name, namespace=namespace or self.namespace, cli_args=list(arguments))
        self.callback(node.destroy_node)
        return node

    def start(self, executable, *arguments, **values):
        """Start a node with these parameters. It is ended with the bench."""
        return self.enter_context(node_process(executable, self.namespace, values, self._log, arguments))

    @property
    def log(self):
        """All that the nodes have printed."""
        return self._log_path.read_text()

    def report(self, node):
        """The values of a node's last diagnostics by key, with its message under the key "message"."""
        return self._reports.get(f"{self.namespace[1:]}/{node}", {"message": ""})

    def record(self, kind, topic):
        """A queue that the messages on a topic are added to as they come."""
        messages = deque(maxlen=10_000)
        self.node.create_subscription(kind, topic, lambda message: messages.append(message), 50)
        return messages

    def hears(self, node, *recordings):
        """Wait for a node's diagnostics and a message in each recording. DDS may take seconds to find a node."""
        self.until(lambda: self.report(node)["message"] and all(recordings))

    def repeat(self, kind, topic, make, period=0.02, reliable=False):
        """Keep publishing what `make` returns, unless that is None."""
        publisher = self.node.create_publisher(kind, topic, 10 if reliable else qos_profile_sensor_data)
        return self.node.create_timer(period, lambda: (message := make()) is not None and publisher.publish(message))

    def stamp(self):
        return self.node.get_clock().now().to_msg()

    def spin(self, seconds):
        end = time.monotonic() + seconds
        self.until(lambda: time.monotonic() > end, seconds + 5)

    def until(self, condition, seconds=PATIENCE):
        """Spin until `condition()` holds, or fail."""
        end = time.monotonic() + seconds
        while not condition():
            assert time.monotonic() < end, f"timed out; the reports are {self._reports} and the log is\n{self.log}"
            self._executor.spin_once(0.02)

    def call(self, kind, service, request):
        """Call a service, and return its response."""
        client = self.node.create_client(kind, service)
        self.until(client.service_is_ready)
        answer = client.call_async(request)
        self.until(answer.done, 30)
        return answer.result()

    def set_parameter(self, node, name, value):
        request = SetParameters.Request(parameters=[rclpy.Parameter(name, value=value).to_parameter_msg()])
        return self.call(SetParameters, f"{node}/set_parameters", request).results[0]

    def _on_diagnostics(self, message):
        for status in message.status:
            self._reports[status.name] = {pair.key: pair.value for pair in status.values} | {"message": status.message}
