"""People whose paths are fixed beforehand, because they were recorded or generated."""

from __future__ import annotations

import math

import numpy as np
from numpy.random import Generator

from se2_cbf_filter import Ellipses

from .obstacles import people

_PEOPLE = 150
_SECONDS_BETWEEN_PEOPLE = 2.0  # on average
_SAMPLE_SECONDS = 0.4
_SAMPLES = 59  # of each walk, at most
_ENTRY_RADIUS = 7  # m from the origin at which a walk starts
_EXIT_RADIUS = 7.5  # m beyond which it ends


class Pedestrians:
    """People who walk straight from each of their samples to the next.

    Attributes:
        walks: for each person, (K, 3) rows of t, x and y, in s and m, in the order of time.
        first_times, last_times: (N,), when each person appears and disappears, s.
    """

    def __init__(self, walks: list[np.ndarray]) -> None:
        self.walks = walks
        self.first_times = np.array([walk[0, 0] for walk in walks])
        self.last_times = np.array([walk[-1, 0] for walk in walks])

    def at(self, time: float) -> Ellipses:
        """The people who are present at `time`, s. A person's id is their index in `walks`."""
        present = np.flatnonzero((self.first_times <= time) & (time < self.last_times))
        places = np.empty((len(present), 2))
        velocities = np.empty((len(present), 2))
        for row, person in enumerate(present):
            walk = self.walks[person]
            following = np.searchsorted(walk[:, 0], time, side="right")
            before = walk[following - 1]
            after = walk[following]
            velocities[row] = (after[1:] - before[1:]) / (after[0] - before[0])
            places[row] = before[1:] + (time - before[0]) * velocities[row]
        return people(places, velocities, ids=present)


def generated_pedestrians(random: Generator) -> Pedestrians:
    """Five minutes of people who cross a round area 14 m wide, one every two seconds, on wavering paths."""
    walks = []
    sample_times = _SAMPLE_SECONDS * np.arange(1, _SAMPLES + 1)
    for start_time in np.cumsum(random.exponential(_SECONDS_BETWEEN_PEOPLE, _PEOPLE)):
        bearing = random.uniform(0, math.tau)
        speed = random.uniform(0.7, 1.5)
        first_heading = bearing + math.pi + random.normal(0, 0.3)
        headings = first_heading + np.cumsum(random.normal(0, 0.06, _SAMPLES))
        steps = _SAMPLE_SECONDS * speed * np.exp(1j * headings)
        places = _ENTRY_RADIUS * np.exp(1j * bearing) + np.cumsum(steps)
        has_not_left = np.cumsum(abs(places) > _EXIT_RADIUS) == 0
        walks.append(np.column_stack([start_time + sample_times, places.real, places.imag])[has_not_left])
    return Pedestrians([walk for walk in walks if len(walk) > 1])
