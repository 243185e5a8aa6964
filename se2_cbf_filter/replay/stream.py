"""A bag's messages on the robot's clock, with odometry made from TF where the bag has none."""

from __future__ import annotations

import statistics
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any

from ..control.identification import mean_twist
from ..errors import InvalidInput
from ..inputs.transforms import yaw_of
from ..inputs.watchdog import seconds_of
from ..sim.messages import Message, twist
from .bag import Bag
from .topics import Topics

_SAME_CLOCK = 0.5  # s. A topic whose stamps are further ahead of the odometry's is on another clock.
_CLOCK_MESSAGES = 50  # of each topic, whose stamps are compared with their times of recording
_CLOCK_TF_MESSAGES = 1000  # the same for TF, in which only some messages hold the odometry
_VELOCITY_SECONDS = 0.09  # the least time over which a velocity is taken from poses


class Stream:
    """The messages on the chosen `topics` of a `bag`, as the node would have received them.

    Attributes:
        odometry_topic: the topic on which the odometry comes, whether it was recorded or is made from TF.
        clock_offset: s by which the robot's clock was ahead of the recorder's.
        start: when the bag starts, in s on the robot's clock.
    """

    def __init__(self, bag: Bag, topics: Topics) -> None:
        self.bag = bag
        self.topics = topics
        self.odometry_topic = topics.odometry or "odometry from TF"
        self.clock_offset = self._clock_offset()
        self.start = bag.start + self.clock_offset

    def messages(self, progress: Callable[[], object]) -> Iterator[tuple[str, float, Any]]:
        """Each message in order, as its topic, its time of arrival in s on the robot's clock, and itself.

        `progress` is called for each message that is read from the bag.
        """
        from_tf = _TfOdometry()
        for topic, recorded_at, message in self.bag.messages(self.topics.all):
            now = recorded_at + self.clock_offset
            yield topic, now, message
            for link in self._odometry_links(topic, message):
                if (odometry := from_tf.odometry(link)) is not None:
                    yield self.odometry_topic, now, odometry
            progress()

    def _odometry_links(self, topic: str, message: Any) -> Iterator[Any]:
        """The transforms in a message that stand in for the odometry."""
        if self.topics.odometry_link and topic in self.topics.transforms:
            for link in message.transforms:
                if (link.header.frame_id.lstrip("/"), link.child_frame_id.lstrip("/")) == self.topics.odometry_link:
                    yield link

    def _clock_offset(self) -> float:
        """How far the robot's clock was ahead of the recorder's, s.

        The odometry's stamps define the robot's clock. A message is recorded some time after its stamp, so each topic
        gives a lower bound. Of the topics on that clock, the one with the least delay is taken to have none.
        """
        odometry_lead = _median_lead(self._first_odometry())
        source_leads = []
        for topic in self.topics.sources:
            lead = _median_lead((time, message) for _, time, message in self.bag.first([topic], _CLOCK_MESSAGES))
            if lead is not None:
                source_leads.append(lead)
        if odometry_lead is None:
            return max(source_leads, default=0.0)
        return max([odometry_lead, *(lead for lead in source_leads if lead - odometry_lead < _SAME_CLOCK)])

    def _first_odometry(self) -> Iterator[tuple[float, Any]]:
        """The first odometry messages, or the transforms that stand in for them, each after its time of recording."""
        if self.topics.odometry:
            for _, time, message in self.bag.first([self.topics.odometry], _CLOCK_MESSAGES):
                yield time, message
        else:
            for topic, time, message in self.bag.first(self.topics.transforms, _CLOCK_TF_MESSAGES):
                for link in self._odometry_links(topic, message):
                    yield time, link


def _median_lead(messages: Iterator[tuple[float, Any]]) -> float | None:
    """How far the stamps of some messages are usually ahead of their times of recording, s. None without stamps."""
    stamps = [(time, seconds_of(message.header.stamp)) for time, message in messages if hasattr(message, "header")]
    leads = [stamp - time for time, stamp in stamps if stamp]
    return statistics.median(leads) if leads else None


class _TfOdometry:
    """Makes odometry messages from the transforms between the odometry's frame and the base."""

    def __init__(self) -> None:
        self._recent: deque[tuple[float, tuple[float, float, float]]] = deque()  # stamps and poses, oldest first

    def odometry(self, link: Any) -> Message | None:
        """A nav_msgs/Odometry from a geometry_msgs/TransformStamped, with the mean velocity since an earlier one.

        It is None if the transform is not valid, or if there is no earlier one.
        """
        place = link.transform
        recent = self._recent
        stamp = seconds_of(link.header.stamp)
        try:
            pose = place.translation.x, place.translation.y, yaw_of(place.rotation)
        except InvalidInput:
            return None
        while recent and recent[-1][0] >= stamp:  # Time has gone back.
            recent.pop()
        recent.append((stamp, pose))
        while len(recent) > 2 and stamp - recent[1][0] >= _VELOCITY_SECONDS:
            recent.popleft()
        if len(recent) < 2:
            return None
        earlier_stamp, earlier_pose = recent[0]
        velocity = mean_twist(earlier_pose, pose, stamp - earlier_stamp)
        return Message(
            header=link.header,
            child_frame_id=link.child_frame_id,
            pose=Message(pose=Message(position=place.translation, orientation=place.rotation)),
            twist=Message(twist=twist(velocity)),
        )
