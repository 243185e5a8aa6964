"""Rams the real node at 50 Hz for ten minutes, while obstacles come and go and each publisher restarts in turn."""

from __future__ import annotations

import argparse
import sys
import tempfile
import time

import numpy as np
import psutil
from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from node_load import NAMESPACE, RATE, own_node
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Header
from tqdm import trange
from visualization_msgs.msg import MarkerArray

from se2_cbf_filter import Ellipses, Unicycle
from se2_cbf_filter.ros.messages import ellipse_table, quaternion, set_twist
from se2_cbf_filter.ros.processes import node_process
from se2_cbf_filter.sim.driver import RammingDriver
from se2_cbf_filter.sim.episodes import WHEELCHAIR
from se2_cbf_filter.sim.world import World

TOPICS = ((Odometry, "odom"), (PointCloud2, "obstacles"), (Twist, "cmd_vel_nominal"))
RESTART_EVERY, DOWN_FOR = 350, 50  # ticks


def renewed(obstacles: Ellipses, around: np.ndarray, random: np.random.Generator) -> Ellipses:
    """A tenth vanish, and a few posts appear, farther off than the robot needs to stop."""
    kept, count = random.random(len(obstacles)) > 0.1, random.integers(1, 7)
    places = random.uniform(3.5, 6, count) * np.exp(1j * random.uniform(0, 7, count))
    new = Ellipses(around + np.column_stack([places.real, places.imag]), random.uniform(0.05, 0.5, (count, 2)))
    ids = np.concatenate([obstacles.ids[kept], random.integers(1 << 30, size=count)])
    return Ellipses.from_table(np.vstack([obstacles.table[kept], new.table]), ids)


def messages(world: World, nominal: np.ndarray, header: Header) -> tuple[Odometry, PointCloud2, Twist]:
    odometry, wish, (x, y, yaw) = Odometry(header=header, child_frame_id="base_link"), Twist(), world.pose.tolist()
    odometry.pose.pose.position.x, odometry.pose.pose.position.y, odometry.pose.pose.orientation = x, y, quaternion(yaw)
    set_twist(odometry.twist.twist, world.twist)
    set_twist(wish, np.array([nominal[0], 0, nominal[1]]))
    return odometry, ellipse_table(world.obstacles, header), wish


def soak(seconds: float) -> bool:
    random, memory, travelled = np.random.default_rng(0), [], 0.0
    posts = [renewed(Ellipses(), np.zeros(2), random)]
    world = World(WHEELCHAIR, Unicycle(), (0, 0, 0), lambda time: posts[0], delay=0.05)
    driver = RammingDriver(world, random)
    values = {"footprint": WHEELCHAIR.vertices.ravel().tolist(), "rate": RATE, "latency": 0.15}
    with (
        tempfile.TemporaryFile("w+") as log,
        own_node() as (node, spin_until),
        node_process("safety_filter_node", NAMESPACE, values, log) as process,
    ):
        publishers = [node.create_publisher(*topic, 1) for topic in TOPICS]
        node.create_subscription(Twist, "cmd_vel", lambda twist: world.send((twist.linear.x, twist.angular.z)), 10)
        node.create_subscription(MarkerArray, "safety_filter_node/markers", lambda _: None, 1, raw=True)
        while not publishers[-1].get_subscription_count() and process.poll() is None:
            spin_until(time.perf_counter() + 0.1)
        began = time.perf_counter()
        for tick in trange(round(seconds * RATE), mininterval=5):
            turn, phase = (tick // RESTART_EVERY) % 3, tick % RESTART_EVERY
            if phase == 0:
                node.destroy_publisher(publishers[turn])
            elif phase == DOWN_FOR:
                publishers[turn] = node.create_publisher(*TOPICS[turn], 1)
            if tick % RATE == 0 and process.poll() is None:
                posts[0] = renewed(posts[0], world.pose[:2], random)
                memory.append(psutil.Process(process.pid).memory_info().rss / 1e6)
            world.advance(time.perf_counter() - began - world.time)
            travelled += abs(world.twist[0]) / RATE
            header = Header(stamp=node.get_clock().now().to_msg(), frame_id="odom")
            for index, message in enumerate(messages(world, driver.command(world.pose), header)):
                if index != turn or phase >= DOWN_FOR:
                    publishers[index].publish(message)
            spin_until(max(began + (tick + 1) / RATE, time.perf_counter() + 0.001))
        log.seek(0)
        healthy = process.poll() is None and "Traceback" not in log.read()
    early, late = memory[len(memory) // 10], memory[-1]
    print(f"drove {travelled:.0f} m; contacts {len(world.touches)}; node {'healthy' if healthy else 'FAILED'}")
    print(f"memory {early:.1f} MB after a tenth of the time, {late:.1f} MB at the end")
    return healthy and not world.touches and late < early + 5


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=600)
    sys.exit(0 if soak(parser.parse_args().seconds) else 1)
