"""The still picture in which steps are timed."""

from __future__ import annotations

import numpy as np

from se2_cbf_filter import Ellipses


def crowd_around(random: np.random.Generator, count: int) -> Ellipses:
    """People on a sunflower spiral around a wheelchair at the origin, 1.5 m^2 each, the first of them in its way."""
    rank = np.arange(count)
    places = 0.2 + np.sqrt(1.7 + 1.5 * rank / np.pi) * np.exp(1j * (2.39996 * rank + random.normal(0, 0.1)))
    axes, yaw = random.uniform((0.15, 0.22), (0.2, 0.3), (count, 2)), random.uniform(0, np.pi, count)
    return Ellipses(np.column_stack([places.real, places.imag]), axes, yaw, random.normal(0, 0.3, (count, 2)))
