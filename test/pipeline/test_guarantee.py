"""The first tier's guarantee: with a broken second tier or a failing sensor, nothing still is met above blind_speed."""

import copy
import math
import os

import numpy as np
import pytest

from se2_cbf_filter import Ellipses, Footprint, Pipeline
from se2_cbf_filter.geometry.free_space import FLOOR, SensedEllipses
from se2_cbf_filter.models.drive import make_drive
from se2_cbf_filter.perception.free_space.device import Device
from se2_cbf_filter.perception.perception import Perception
from se2_cbf_filter.sim.camera import DepthCamera, DepthImageCamera
from se2_cbf_filter.sim.laser import Laser
from se2_cbf_filter.sim.lidar import Lidar
from se2_cbf_filter.sim.ranger import Ranger
from se2_cbf_filter.sim.run import ClosedLoop, filter_parameters
from se2_cbf_filter.sim.world import World

KINDS = ["laser", "cloud", "image", "lidar", "ranger"]
SEEDS = range(int(os.environ.get("PROMISE_EPISODES", 1)))
BLIND_SPEED = 0.1
WALLS = Ellipses([(4, 0), (-2, 0), (0, 2.5), (0, -2.5)], [(0.05, 9), (0.05, 9), (9, 0.05), (9, 0.05)])


def random_robot(random):
    front, back, side = random.uniform((0.2, 0.1, 0.15), (0.5, 0.3, 0.27))
    footprint = Footprint([(front, side), (-back, side), (-back, -side), (front, -side)])
    limits = {"max_speed": random.uniform(0.7, 1.4), "max_accel": random.uniform(1, 2.5)}
    kind = str(random.choice(["unicycle", "holonomic", "ackermann"]))
    return footprint, make_drive(kind, limits | {"wheelbase": front, "max_steering_angle": 0.5}), front


def random_sensor(kind, front, random):
    if kind == "laser":
        code = str(random.choice(["inf", "nan", "zero", "range_max"]))
        return Laser(mount=(front / 2, 0, 0.2, 0), fov=random.uniform(3.2, 6.28), rate=10, beams=540, no_return=code)
    if kind == "ranger":
        return Ranger(mount=(-0.1, 0, 0.2, 0), fov=1.55, rate=10, range_max=6.0)
    if kind == "lidar":
        return Lidar(mount=(0, 0, random.uniform(0.3, 0.5), 0), range_min=0.2, columns=360)
    camera = DepthCamera if kind == "cloud" else DepthImageCamera
    return camera(mount=(0, 0, random.uniform(0.3, 0.5), 0), range_max=6.0, pitch=random.uniform(0, 0.2))


def drive_at_a_post(kind, seed, appears_at, fault=None):
    """Drive at full speed until the first contact. Returns the top speed before it, and the speed at it or 0.

    The post is put down where the sensor has just seen free space, but farther off than the robot needs to stop.
    """
    random = np.random.default_rng([seed, KINDS.index(kind)])
    footprint, model, front = random_robot(random)
    sensor = random_sensor(kind, front, random)
    post = Ellipses([(front + 1.5, random.uniform(-0.1, 0.1))], [(random.uniform(0.03, 0.15),) * 2])
    both = Ellipses.from_table(np.vstack([WALLS.table, post.table]))
    world = World(footprint, model, (0, 0, 0), lambda time: both if time >= appears_at else WALLS, delay=0.1)
    values = filter_parameters(footprint, model, [sensor]) | {"blind_speed": BLIND_SPEED, "keep_curve": True}
    loop = ClosedLoop(world, Pipeline(values), [sensor], seed)
    if fault:
        fault(loop.sensors[1], random)
    top_speed = 0.0
    while world.time < 5 and not world.touches:
        loop.step(np.array([model.max_speed * (world.time > 0.5), 0, 0])[model.axes])
        top_speed = max(top_speed, world.twist[0])
    return top_speed, world.twist[0] if world.touches else 0.0


def without_obstacles(table):
    return table[:0]


def displaced(table):
    return table + np.array([0.7, 0, 0, 0, 0, 0, 0, 0])


def fleeing(table):
    return table + np.array([0.3, 0, 0, 0, 0, 3.0, 0, 0])


def break_second_tier(monkeypatch, spoil):
    """Change the table of obstacles on its way from the memory to the filter."""
    sound = Perception.obstacles

    def broken(self, zones=()):
        found, time = sound(self, zones)
        table = spoil(found.table)
        rows = len(table)
        columns = table, found.ids[:rows], found.velocity_uncertainty[:rows]
        return SensedEllipses(*columns, found.free_space, np.empty((0, 2)), rows, rows), time

    monkeypatch.setattr(Perception, "obstacles", broken)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("spoil", [without_obstacles, displaced, fleeing])
@pytest.mark.parametrize("kind", KINDS)
def test_a_broken_second_tier_causes_no_contact_above_blind_speed(monkeypatch, kind, spoil, seed):
    break_second_tier(monkeypatch, spoil)
    top_speed, contact_speed = drive_at_a_post(kind, 3 * seed + len(spoil.__name__), appears_at=0.4)
    assert top_speed > 3 * BLIND_SPEED
    assert contact_speed <= 1.15 * BLIND_SPEED


@pytest.mark.parametrize("kind", KINDS)
def test_the_same_drive_crashes_if_returns_do_not_take_freedom_back(monkeypatch, kind):
    break_second_tier(monkeypatch, without_obstacles)
    sound = Perception.integrate

    def without_occupied_cells(self, device, trajectory):
        sound(self, device, trajectory)
        self.scene.space.flags[:] &= FLOOR

    monkeypatch.setattr(Perception, "integrate", without_occupied_cells)
    _, contact_speed = drive_at_a_post(kind, len(without_obstacles.__name__), appears_at=0.4)
    assert contact_speed > 2 * BLIND_SPEED


def readings_of(message):
    """A writable view of a message's readings, with one row for each, in order from side to side."""
    if hasattr(message, "ranges"):
        return message.ranges[:, None]
    message.data = np.array(np.frombuffer(message.data, np.uint8))
    if hasattr(message, "encoding"):
        pixels = message.data.view(np.uint16 if message.encoding == "16UC1" else np.float32)
        return pixels.reshape(message.height, message.width).T
    points = np.ndarray(
        (message.height, message.width, 3), np.float32, message.data, 0, (message.row_step, message.point_step, 4)
    )
    return points.swapaxes(0, 1) if message.height > 1 else points[0]


def failing(manner):
    """Makes a sensor fail at 0.3 s, while the robot still stands: at once, ahead, little by little, or by hanging."""

    def fault(sensor, random):
        sound = sensor.read
        code = random.choice([math.nan, 0.0, math.inf])
        last = []

        def read(world, time, stamp, dice):
            message = sound(world, time, stamp, dice)
            if time < 0.3:
                last[:] = [message]
            elif manner == "frozen":
                header = message.header
                message = copy.copy(last[0])
                message.header = header
            elif hasattr(message, "range"):
                message.range = code
            else:
                readings = readings_of(message)
                if manner == "fading":
                    lost = dice.random(readings.shape[: max(readings.ndim - 1, 1)]) < (time - 0.3) / 0.6
                elif manner == "ahead" and readings.ndim == 2 and readings.shape[1] == 3:
                    lost = abs(readings[:, 1]) < readings[:, 0] / 2
                else:
                    lost = abs(np.linspace(-1, 1, len(readings))) < (0.3 if manner == "ahead" else 2)
                readings[lost] = code if readings.dtype.kind == "f" else 0
            return message

        sensor.read = read

    return fault


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("manner", ["silent", "ahead", "fading", "frozen"])
@pytest.mark.parametrize("kind", KINDS)
def test_a_failing_sensor_causes_no_contact_above_blind_speed(kind, manner, seed):
    """The post comes after the failure, so the sensor never shows it."""
    _, contact_speed = drive_at_a_post(kind, 4 * seed + len(manner), appears_at=1.0, fault=failing(manner))
    assert contact_speed <= 1.15 * BLIND_SPEED


@pytest.mark.parametrize("manner", ["silent", "ahead", "frozen"])
def test_the_same_drive_crashes_without_the_test_of_health(monkeypatch, manner):
    monkeypatch.setattr(Device, "take", lambda self, scene, measurement: self.read(scene, measurement) >= 0)
    _, contact_speed = drive_at_a_post("laser", len(manner), appears_at=1.0, fault=failing(manner))
    assert contact_speed > 2 * BLIND_SPEED
