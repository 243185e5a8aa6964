"""Rams the real node, with a laser and a camera, while furniture comes and goes and each publisher restarts in turn."""

from __future__ import annotations

import argparse
import sys
import tempfile
from dataclasses import asdict

import numpy as np
import psutil
from node_load import LASER, NAMESPACE, ROBOT, node_values, simulated_robot
from robots import ODOMETER
from scenes import furniture
from tqdm import trange
from visualization_msgs.msg import MarkerArray

from se2_cbf_filter import Ellipses
from se2_cbf_filter.inputs.transforms import Transform
from se2_cbf_filter.ros.processes import node_process
from se2_cbf_filter.sim import messages
from se2_cbf_filter.sim.camera import DepthCamera
from se2_cbf_filter.sim.driver import RammingDriver
from se2_cbf_filter.sim.world import World

RESTART_EVERY = 7  # s; each time a publisher is down for one
SLOW = 0.15  # m/s. The robot may enter space that it has not seen at blind_speed, which is less.


class CameraInBaseFrame(DepthCamera):
    """So that the soak needs no TF, which the ROS wheels lack."""

    def read(self, world: World, time: float, stamp: float, random: np.random.Generator) -> messages.Message:
        cloud = super().read(world, time, stamp, random)
        optical = np.frombuffer(cloud.data, "<f4").reshape(cloud.height, cloud.width, -1)[..., :3]
        points = Transform(self.rotation(), np.array(self.mount[:3])).apply(optical)
        return messages.cloud(stamp, messages.BASE_FRAME, "xyz", points.astype("<f4"))


def renewed(obstacles: Ellipses, pose: np.ndarray, random: np.random.Generator) -> Ellipses:
    """A tenth vanish, and a few appear in view, farther off than the robot needs to stop."""
    kept, count = random.random(len(obstacles)) > 0.1, random.integers(1, 5)
    places = random.uniform(3.5, 6, count) * np.exp(1j * (pose[2] + random.uniform(-1.2, 1.2, count)))
    new = furniture(random, pose[:2] + np.column_stack([places.real, places.imag]))
    ids = np.concatenate([obstacles.ids[kept], random.integers(1 << 30, size=count)])
    return Ellipses.from_table(np.vstack([obstacles.table[kept], new.table]), ids)


def soak(seconds: int) -> bool:
    random, memory, travelled = np.random.default_rng(0), [], 0.0
    pieces = [renewed(Ellipses(), np.zeros(3), random)]
    world = World(ROBOT.footprint, ROBOT.model, (0, 0, 0), lambda time: pieces[0], ROBOT.delay, lag=ROBOT.lag)
    sensors = [ODOMETER, LASER, CameraInBaseFrame(**asdict(ROBOT.camera))]
    with (
        tempfile.TemporaryFile("w+") as log,
        simulated_robot(world, RammingDriver(world, random), sensors) as robot,
        node_process("safety_filter_node", NAMESPACE, node_values(sensors), log) as process,
    ):
        robot.create_subscription(MarkerArray, "safety_filter_node/markers", lambda _: None, 1, raw=True)
        robot.wait_for(process)
        topics = list(robot.outputs)
        for second in trange(seconds, mininterval=5):
            if process.poll() is not None:
                break
            if second % RESTART_EVERY in (RESTART_EVERY - 2, RESTART_EVERY - 1):
                robot.toggle(topics[second // RESTART_EVERY % len(topics)])
            memory.append(psutil.Process(process.pid).memory_info().rss / 1e6)
            pieces[0], before = renewed(pieces[0], world.pose, random), world.pose[:2]
            robot.drive(1)
            travelled += np.linalg.norm(world.pose[:2] - before)
        log.seek(0)
        healthy = process.poll() is None and "Traceback" not in log.read()
    early, late = memory[len(memory) // 10], memory[-1]
    fast = sum(touch.closing_speed > SLOW for touch in world.touches)
    print(f"drove {travelled:.0f} m; contacts {len(world.touches)}, {fast} over {SLOW} m/s")
    print(
        f"node {'healthy' if healthy else 'FAILED'}; {early:.1f} MB after a tenth of the time, {late:.1f} MB at the end"
    )
    return healthy and not fast and late < early + 5


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=600)
    sys.exit(0 if soak(max(round(parser.parse_args().seconds), 1)) else 1)
