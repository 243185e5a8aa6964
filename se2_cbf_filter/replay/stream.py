"""A bag's messages on the robot's clock, with odometry made from TF where the bag has none."""

from __future__ import annotations

import statistics
from collections import deque
from collections.abc import Callable, Iterator
from types import SimpleNamespace as Message
from typing import Any

from ..control.identification import mean_twist
from ..errors import InvalidInput
from ..inputs.transforms import yaw_of
from ..inputs.watchdog import seconds_of
from .bag import Bag
from .topics import Topics

_SAME_CLOCK = 0.5  # s by which two topics' delays may differ
_BASELINE = 0.09  # s over which a velocity is taken from poses, at least


class Stream:
    """
    Attributes:
        odometry_topic: on which the odometry comes, recorded or made.
        clock_offset: s by which the robot's clock was ahead of the recorder's.
        start: when the bag starts, on the robot's clock.
    """

    def __init__(self, bag: Bag, topics: Topics) -> None:
        self.bag, self.topics = bag, topics
        self.odometry_topic = topics.odometry or "odometry from TF"
        self.clock_offset = self._clock_offset()
        self.start = bag.start + self.clock_offset

    def messages(self, progress: Callable[[], object]) -> Iterator[tuple[str, float, Any]]:
        """The topic, the time of arrival and the message. `progress` is called for each in the bag."""
        from_tf = _TfOdometry()
        for topic, recorded_at, message in self.bag.messages(self.topics.all):
            now = recorded_at + self.clock_offset
            yield topic, now, message
            for link in self._odometry_links(topic, message):
                if (odometry := from_tf.odometry(link)) is not None:
                    yield self.odometry_topic, now, odometry
            progress()

    def _odometry_links(self, topic: str, message: Any) -> Iterator[Any]:
        if self.topics.odometry_link and topic in self.topics.transforms:
            for link in message.transforms:
                if (link.header.frame_id.lstrip("/"), link.child_frame_id.lstrip("/")) == self.topics.odometry_link:
                    yield link

    def _clock_offset(self) -> float:
        """The odometry's stamps set the clock. Of the topics on that clock, the quickest is taken to have no delay."""

        def lead(topic: str) -> list[float]:
            return _median_lead((time, message) for _, time, message in self.bag.first([topic], 50))

        if self.topics.odometry:
            odometry = lead(self.topics.odometry)
        else:
            first = self.bag.first(self.topics.transforms, 1000)
            odometry = _median_lead((time, link) for tf, time, m in first for link in self._odometry_links(tf, m))
        others = [each for topic in self.topics.sources for each in lead(topic)]
        return max(odometry + [x for x in others if odometry and x - odometry[0] < _SAME_CLOCK] or others or [0.0])


def _median_lead(messages: Iterator[tuple[float, Any]]) -> list[float]:
    """Of the stamps over the times of recording, if there are stamps."""
    stamps = [(time, seconds_of(message.header.stamp)) for time, message in messages if hasattr(message, "header")]
    leads = [stamp - time for time, stamp in stamps if stamp]
    return [statistics.median(leads)] if leads else []


class _TfOdometry:
    def __init__(self) -> None:
        self._recent: deque[tuple[float, tuple[float, float, float]]] = deque()  # stamp and pose

    def odometry(self, link: Any) -> Message | None:
        """A nav_msgs/Odometry from a geometry_msgs/TransformStamped, with the velocity since an earlier one."""
        place, recent = link.transform, self._recent
        stamp = seconds_of(link.header.stamp)
        try:
            pose = place.translation.x, place.translation.y, yaw_of(place.rotation)
        except InvalidInput:
            return None
        while recent and recent[-1][0] >= stamp:
            recent.pop()
        recent.append((stamp, pose))
        while len(recent) > 2 and stamp - recent[1][0] >= _BASELINE:
            recent.popleft()
        if len(recent) < 2:
            return None
        vx, vy, w = mean_twist(recent[0][1], pose, stamp - recent[0][0])
        twist = Message(linear=Message(x=vx, y=vy), angular=Message(z=w))
        return Message(
            header=link.header,
            child_frame_id=link.child_frame_id,
            pose=Message(pose=Message(position=place.translation, orientation=place.rotation)),
            twist=Message(twist=twist),
        )
