"""Picks the moments of least clearance from a stream of ticks, for the film."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence

from .playback import Tick

FRAME_SECONDS = 0.15

_CLIP_FRAMES, _CLIPS = 27, 3


class ClosestClips:
    def __init__(self) -> None:
        self._recent: deque[Tick] = deque(maxlen=_CLIP_FRAMES)
        self._clips: list[list[Tick]] = []

    def is_due(self, time: float) -> bool:
        """Whether a frame's time has passed since the last."""
        return not self._recent or time - self._recent[-1].time > FRAME_SECONDS - 1e-6

    def add(self, frame: Tick) -> None:
        self._recent.append(frame)
        if len(self._recent) == _CLIP_FRAMES and _closest(self._recent)[1] <= self._recent[_CLIP_FRAMES // 2].time:
            self._offer(self._recent)

    def in_order(self) -> list[list[Tick]]:
        """A few seconds around each of the closest moments."""
        self._offer(self._recent)
        return sorted(self._clips, key=lambda clip: clip[0].time)

    def _offer(self, frames: deque[Tick]) -> None:
        """Keep the clip if it is among the closest, and none that it overlaps is as close."""
        if not frames:
            return
        overlapping = [clip for clip in self._clips if clip[-1].time >= frames[0].time]
        if all(_closest(clip) > _closest(frames) for clip in overlapping):
            apart = [clip for clip in self._clips if clip[-1].time < frames[0].time]
            self._clips = sorted([*apart, list(frames)], key=_closest)[:_CLIPS]


def _closest(frames: Sequence[Tick]) -> tuple[float, float]:
    """The least clearance, and its time."""
    return min((tick.clearance, tick.time) for tick in frames)
