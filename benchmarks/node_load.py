"""Loads the real node over DDS. Run as a script, it is the bare node that the filter is compared with."""

from __future__ import annotations

import contextlib
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO

import numpy as np
import psutil
import rclpy
from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Header

RATE = 50.0
NAMESPACE = f"/se2_cbf_benchmark_{os.getpid()}"


@contextlib.contextmanager
def own_node() -> Iterator[tuple[Node, Callable[[float], None]]]:
    """A node, and a function that spins it until a time of `time.perf_counter`."""
    from se2_cbf_filter.ros.processes import keep_dds_private

    keep_dds_private()
    rclpy.init(args=[])
    node, executor = Node("load", namespace=NAMESPACE), SingleThreadedExecutor()
    executor.add_node(node)

    def spin_until(end: float) -> None:
        while (left := end - time.perf_counter()) > 0:
            executor.spin_once(left)

    try:
        yield node, spin_until
    finally:
        node.destroy_node()
        rclpy.try_shutdown()


@contextlib.contextmanager
def _started(bare: bool, log: IO[str]) -> Iterator[subprocess.Popen]:
    from se2_cbf_filter.ros.processes import node_process
    from se2_cbf_filter.sim.episodes import WHEELCHAIR

    if not bare:
        values = {"footprint": WHEELCHAIR.vertices.ravel().tolist(), "rate": RATE}
        with node_process("safety_filter_node", NAMESPACE, values, log) as process:
            yield process
        return
    with subprocess.Popen([sys.executable, __file__, NAMESPACE], stdout=log) as process:
        try:
            yield process
        finally:
            process.kill()


def measure(bare: bool, seconds: float = 15.0) -> tuple[float, float, float, float]:
    """Milliseconds until it is ready, % of a core, resident MB, and the median round trip in microseconds.

    Odometry, 100 obstacles and a command that is blocked by one of them each come at 50 Hz, spread over the period.
    """
    from scenes import crowd_around

    from se2_cbf_filter import SafetyFilter, Unicycle
    from se2_cbf_filter.ros.messages import ellipse_table
    from se2_cbf_filter.sim.episodes import WHEELCHAIR

    SafetyFilter(WHEELCHAIR, Unicycle())  # fills the cache
    wish, trips, sent = Twist(), [], []
    wish.linear.x = 1.0
    table = ellipse_table(crowd_around(np.random.default_rng(0), 100), Header(frame_id="odom"))
    odometry = Odometry(header=table.header, child_frame_id="base_link")
    with own_node() as (node, spin_until), tempfile.NamedTemporaryFile("w") as log:
        inputs = ((Odometry, "odom"), (PointCloud2, "obstacles"), (Twist, "cmd_vel_nominal"))
        publishers = [node.create_publisher(kind, topic, 1) for kind, topic in inputs]
        node.create_subscription(Twist, "cmd_vel", lambda _: sent and trips.append(time.perf_counter() - sent.pop()), 1)
        began = time.perf_counter()
        with _started(bare, log) as process:
            while "ready" not in Path(log.name).read_text() and process.poll() is None:
                time.sleep(0.02)
            ready, watched = time.perf_counter() - began, psutil.Process(process.pid)
            while not publishers[-1].get_subscription_count() and process.poll() is None:
                time.sleep(0.02)
            spin_until(began := time.perf_counter() + 1)
            watched.cpu_percent()
            for third in range(round(3 * RATE * seconds)):
                table.header.stamp = node.get_clock().now().to_msg()
                sent[:] = [time.perf_counter()] * (third % 3 == 2)
                publishers[third % 3].publish((odometry, table, wish)[third % 3])
                spin_until(began + (third + 1) / (3 * RATE))
            return 1e3 * ready, watched.cpu_percent(), watched.memory_info().rss / 1e6, 1e6 * float(np.median(trips))


if __name__ == "__main__":
    rclpy.init(args=[])
    republisher = Node("bare", namespace=sys.argv[1])
    republisher.create_subscription(
        Twist, "cmd_vel_nominal", republisher.create_publisher(Twist, "cmd_vel", 1).publish, 1
    )
    print("ready", flush=True)
    rclpy.spin(republisher)
