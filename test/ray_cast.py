"""The ranges of an ideal laser, for tests that need a scan without a simulated world."""

import numpy as np

from se2_cbf_filter.sim.rays import to_obstacles
from se2_cbf_filter.sim.sensor import unit_rays


def ray_cast(pose, obstacles, beams, max_range):
    """(beams,) exact ranges from `pose` in m, and inf where nothing is hit. Beam i points at -pi + 2 pi i / beams."""
    x, y, yaw = np.asarray(pose, float)
    directions = unit_rays(yaw + np.linspace(-np.pi, np.pi, beams, endpoint=False))
    heights = np.tile([-1.0, 1.0], (len(obstacles), 1))
    ranges = to_obstacles(np.array([x, y, 0]), directions, obstacles, heights)
    return np.where(ranges <= max_range, ranges, np.inf)
