"""Picks the moments of least clearance from a stream of ticks, for the film."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence

from .playback import TIME_TOLERANCE, Tick

FRAME_SECONDS = 0.15
"""The time between the frames of a clip, s."""

_CLIP_FRAMES = 27  # about 4 s
_CLIPS = 3


class ClosestClips:
    """Keeps a few clips, each of a few seconds around one of the closest moments. They do not overlap."""

    def __init__(self) -> None:
        self._recent: deque[Tick] = deque(maxlen=_CLIP_FRAMES)
        self._clips: list[list[Tick]] = []

    def is_due(self, time: float) -> bool:
        """Whether a tick at `time`, s, comes late enough after the last frame to be the next."""
        return not self._recent or time - self._recent[-1].time > FRAME_SECONDS - TIME_TOLERANCE

    def add(self, frame: Tick) -> None:
        """Take the next frame. The latest frames are a candidate once their closest moment has reached their middle."""
        self._recent.append(frame)
        if len(self._recent) < _CLIP_FRAMES:
            return
        _, closest_at = _closest(self._recent)
        if closest_at <= self._recent[_CLIP_FRAMES // 2].time:
            self._consider(self._recent)

    def in_order(self) -> list[list[Tick]]:
        """The clips in the order of time. Call it after the last frame."""
        self._consider(self._recent)
        return sorted(self._clips, key=lambda clip: clip[0].time)

    def _consider(self, frames: deque[Tick]) -> None:
        """Keep `frames` as a clip if it is among the closest, and closer than every clip that it overlaps."""
        if not frames:
            return
        overlapping = [clip for clip in self._clips if clip[-1].time >= frames[0].time]
        if all(_closest(clip) > _closest(frames) for clip in overlapping):
            earlier = [clip for clip in self._clips if clip[-1].time < frames[0].time]
            self._clips = sorted([*earlier, list(frames)], key=_closest)[:_CLIPS]


def _closest(frames: Sequence[Tick]) -> tuple[float, float]:
    """The least clearance in m, and its time in s."""
    return min((tick.clearance, tick.time) for tick in frames)
