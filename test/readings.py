"""A pipeline that is fed readings which a test writes out beam by beam."""

import math

import numpy as np

from se2_cbf_filter import Footprint, Pipeline, signed_distance
from se2_cbf_filter.geometry.free_space import is_free
from se2_cbf_filter.sim import messages
from se2_cbf_filter.sim.messages import Message

DOT = Footprint.circle(1e-4)
SIZE = 0.15  # m, the robot's radius


class Robot:
    """A pipeline with one source of type `kind`, which is told its pose and one reading every 0.1 s.

    The sensor's frame is "low" or "high", at 0.2 or 0.5 m above the base's origin. Places are in the odometry's frame.
    """

    def __init__(self, kind="scan", **given):
        values = {"robot_radius": SIZE, "observation_sources": ["s"], "s.type": kind, "open_field": True}
        self.pipeline = Pipeline(values | given)
        self.now = 100.0
        self.pose = 0.0, 0.0, 0.0
        for frame, height in (("low", 0.2), ("high", 0.5)):
            mount = messages.mount(frame, (0, 0, height), np.eye(3))
            self.pipeline.receive("tf_static", Message(transforms=[mount]), self.now)

    def send(self, frame="low", **fields):
        """Send a message with any `fields` to the last source."""
        self._receive(Message(header=messages.header(self.now, frame), **fields))

    def _receive(self, message):
        self.pipeline.receive(self.pipeline.values["observation_sources"][-1], message, self.now)

    def move(self, x=0.0, y=0.0, yaw=0.0):
        """Move to a pose, in steps so small that the odometry does not seem to jump."""
        steps = max(math.ceil(10 * math.dist(self.pose, (x, y, yaw))), 1)
        twist = np.subtract((x, y, yaw), self.pose) * 10 / steps * (0, 0, 1)
        for pose in np.linspace(self.pose, (x, y, yaw), steps + 1)[1:]:
            self.now += 0.1
            self.pipeline.receive("odom", messages.odometry(self.now, pose, twist), self.now)
        self.pose = x, y, yaw

    def scan(self, readings, *pose, rest=5.0, beams=360, range_min=0.05, fov=math.tau, sweep=0.0, frame="low"):
        """Move to `pose`, if one is given, and send a scan.

        Args:
            readings: ranges in m by beam. Beams are counted to the left from straight ahead.
            rest: the range of every other beam, m.
            beams: how many a full circle would have.
            sweep: s that a full circle would take.
        """
        self.move(*pose or self.pose)
        count = round(beams * fov / math.tau)
        ranges = np.full(count, rest, np.float32)
        for beam, reading in readings.items():
            ranges[count // 2 + beam] = reading
        message = messages.scan(
            self.now,
            frame,
            ranges,
            angle_min=-(count // 2) * math.tau / beams,
            angle_increment=math.tau / beams,
            range_min=range_min,
            range_max=12.0,
            time_increment=sweep / beams,
        )
        self._receive(message)

    def sonar(self, reading, *pose):
        self.move(*pose or self.pose)
        self.send(range=reading, field_of_view=0.5, min_range=0.3, max_range=3.0)

    def cloud(self, depth_at, spacing=0.01, rows=(-0.4, 0.4)):
        """Send a cloud from a grid of rays, which are given by their slopes to the left and upwards.

        Args:
            depth_at: takes the two slopes, and returns how far ahead the ray ends, m.
            spacing: the difference in slope between neighbouring rays.
            rows: the least and the greatest slope upwards.
        """
        self.move(*self.pose)
        left, up = np.meshgrid(np.arange(-0.5, 0.5, spacing), np.arange(*rows, spacing))
        points = np.stack([np.ones_like(up), left, up], axis=-1) * depth_at(left, up)[..., None]
        self.pipeline.receive("s", messages.cloud(self.now, "high", "xyz", points.astype("<f4")), self.now)

    def problem(self):
        return self.pipeline.surroundings.problem(self.now)

    def gap(self, x, y=0.0):
        """The distance from a place to the nearest thing that the filter keeps clear of, m."""
        assert not self.problem()
        obstacles = self.pipeline.surroundings.obstacles(self.now)[0]
        return signed_distance(DOT, (x, y, 0), obstacles).distance.min(initial=math.inf)

    def is_free(self, x, y=0.0):
        assert not self.problem()
        space = self.pipeline.surroundings.sensing.free_space
        return all(is_free(space, x + dx, y + dy) for dx in (-0.01, 0.01) for dy in (-0.01, 0.01))

    def doubts(self, x, y=0.0):
        """Whether the robot would enter a place at `blind_speed`."""
        return not self.knows(x, y) and not self.is_free(x, y)

    def knows(self, x, y=0.0):
        """Whether the filter has an obstacle at a place."""
        return self.gap(x, y) < 0.03


def post(distance, beam=0):
    """The `readings` of a scan in which three beams end on a post."""
    return dict.fromkeys((beam - 1, beam, beam + 1), distance)


def board(depth, low=-0.1, high=0.1):
    """The `depth_at` of a board between the upward slopes `low` and `high`, before a wall 3 m ahead."""
    return lambda left, up: np.where((abs(left) < 0.1) & (low < up) & (up < high), depth, 3.0)
