"""Slow, plain references that share no code with the package."""

import numpy as np
from scipy.optimize import minimize_scalar

CHAIR = np.array([(0.7, 0.3), (-0.3, 0.3), (-0.3, -0.3), (0.7, -0.3)])
FORKS = np.array([(1, 0.4), (-0.5, 0.4), (-0.5, -0.4), (1, -0.4), (1, -0.25), (0.1, -0.25), (0.1, 0.25), (1, 0.25)])


def rotation(yaw):
    return np.array([[np.cos(yaw), -np.sin(yaw)], [np.sin(yaw), np.cos(yaw)]])


def placed(vertices, pose):
    return np.asarray(vertices, float) @ rotation(pose[2]).T + pose[:2]


def convex_distance(points, center, semi_axes, yaw):
    """Signed distance from the hull of `points` to an ellipse: the widest gap over all directions."""
    local = (np.asarray(points, float) - center) @ rotation(yaw)

    def gap(angle):
        direction = np.stack([np.cos(angle), np.sin(angle)], axis=-1)
        return (direction @ local.T).min(axis=-1) - np.linalg.norm(direction * semi_axes, axis=-1)

    angles, step = np.linspace(0, 2 * np.pi, 4000, endpoint=False, retstep=True)
    gaps = gap(angles)
    peaks = angles[(gaps >= np.roll(gaps, 1)) & (gaps >= np.roll(gaps, -1))][:8]
    options = {"bounds": (-step, step), "method": "bounded", "options": {"xatol": 1e-13}}
    return max(-minimize_scalar(lambda d, at=at: -gap(at + d), **options).fun for at in peaks)


def random_polygon(rng, convex=True):
    """A polygon of 3 to 8 corners; if not convex, star-shaped about the origin."""
    count = rng.integers(3, 9) if convex else rng.integers(6, 9)
    angles = (np.arange(count) + rng.uniform(0, 0.7, count)) * 2 * np.pi / count
    reach = 1.0 if convex else rng.uniform(0.35, 1, (count, 1))
    return reach * np.column_stack([np.cos(angles), np.sin(angles)]) * rng.uniform(0.3, 1, 2)


def slope(function, at, step=1e-6):
    """Central differences of `function`, with a last axis for each entry of `at`."""
    at = np.asarray(at, float)
    return np.stack([(function(at + d) - function(at - d)) / (2 * step) for d in step * np.eye(len(at))], axis=-1)
