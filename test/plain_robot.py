"""A pipeline that is fed plain messages, on a base that does at once what it is told. It is quick, and needs no ROS."""

import numpy as np

from driving import SQUARE
from se2_cbf_filter import Pipeline
from se2_cbf_filter.models.motion import REST, Pose, moved
from se2_cbf_filter.sim import messages
from se2_cbf_filter.sim.messages import Message

PERIOD = 0.05  # s


def link(stamp, parent, child, x=0.0, y=0.0, yaw=0.0):
    """A tf2_msgs/TFMessage that puts the frame `child` at x, y and yaw in the frame `parent`."""
    return Message(transforms=[messages.transform(stamp, parent, child, messages.pose((x, y, yaw)))])


def discs(stamp, rows, frame="odom"):
    """An ellipse table from rows of x, y, radius and vx."""
    table = np.array([(x, y, radius, radius, vx) for x, y, radius, vx in rows], float).reshape(1, -1, 5)
    return messages.cloud(stamp, frame, ["x", "y", "a", "b", "vx"], table)


class PlainRobot:
    """A square robot, 0.6 m wide, whose pipeline has the parameters `given`.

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
        """Publish, tick and move for `seconds`. Returns the last decision."""
        for _ in range(round(seconds / PERIOD)):
            self.now += PERIOD
            self.pose = moved(self.pose, self.sent, PERIOD)
            for topic, make in self.topics.items():
                self.send(topic, make())
            decision = self.pipeline.tick(self.now)
            self.sent = decision.twist or REST
        return decision
