"""A pipeline that is fed plain messages, on a base that does at once what it is told. It is quick, and needs no ROS."""

import numpy as np

from driving import SQUARE
from se2_cbf_filter import Pipeline
from se2_cbf_filter.models.motion import REST, Pose, moved
from se2_cbf_filter.sim import messages
from se2_cbf_filter.sim.messages import Message

PERIOD = 0.05  # s


def link(stamp, parent, child, x=0.0, y=0.0, yaw=0.0):
    """A tf2_msgs/TFMessage."""
    pose = messages.odometry(stamp, (x, y, yaw), REST).pose.pose
    transform = Message(translation=pose.position, rotation=pose.orientation)
    return Message(
        transforms=[Message(header=messages.header(stamp, parent), child_frame_id=child, transform=transform)]
    )


def discs(stamp, rows, frame="odom"):
    """An ellipse table from rows of x, y, radius and vx."""
    table = np.array([(x, y, radius, radius, vx) for x, y, radius, vx in rows], float).reshape(1, -1, 5)
    return messages.cloud(stamp, frame, ["x", "y", "a", "b", "vx"], table)


class PlainRobot:
    """A square of 0.6 m.

    Attributes:
        things: the rows of the source `obstacles`, as `discs` takes them.
        topics: for each topic that is published before every tick, a function that makes its message.
    """

    def __init__(self, **given):
        self.pipeline = Pipeline({"footprint": np.ravel(SQUARE).tolist(), "max_speed": 1.0, **given})
        self.now = 100.0
        self.pose = Pose(0.0, 0.0, 0.0)
        self.sent = REST
        self.asked = (0.5, 0.0, 0.0)
        self.things = []
        self.topics = {
            "odom": lambda: messages.odometry(self.now, self.pose, self.sent),
            "cmd_vel_nominal": lambda: messages.twist(self.asked),
        }
        if "obstacles" in self.pipeline.values["observation_sources"]:
            self.topics["obstacles"] = lambda: discs(self.now, self.things)

    def send(self, topic, message):
        self.pipeline.receive(topic, message, self.now)

    def run(self, seconds):
        """Returns the last decision."""
        for _ in range(round(seconds / PERIOD)):
            self.now += PERIOD
            self.pose = moved(self.pose, self.sent, PERIOD)
            for topic, make in self.topics.items():
                self.send(topic, make())
            decision = self.pipeline.tick(self.now)
            self.sent = decision.twist or REST
        return decision
