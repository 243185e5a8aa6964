"""A GIF of a trip through a scenario."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from matplotlib.artist import Artist

from ..geometry.distance import signed_distance
from ..pipeline.palette import BLUE, GREEN, RED, STATUS_COLOURS
from ..sim.run import Trip
from ..sim.scenario import Scenario
from .drawing import draw_body, draw_caption, draw_ellipses, new_figure, plain, show_area, write_gif

_FRAME_SECONDS = 0.12
_MAX_FRAMES = 150


def film_trip(path: Path, scenario: Scenario, trip: Trip) -> None:
    """In real time, unless the trip is long."""
    times, poses = np.array([s.time for s in trip.samples]), np.array([s.pose for s in trip.samples])
    route = np.vstack([scenario.start[:2], scenario.waypoints])
    shown, border = np.vstack([route, poses[:, :2]]), scenario.footprint.radius + np.array([0.4, 1.6])
    low, high = shown.min(axis=0) - border, shown.max(axis=0) + border
    figure = new_figure(7.2, float(np.clip(7 * (high - low)[1] / (high - low)[0] + 0.5, 2.5, 7)))
    axes = figure.subplots()
    show_area(axes, low, high)
    axes.set_title(plain(scenario.name), fontsize=10, loc="left")
    axes.plot(*route.T, linestyle=":", color="0.6", marker="*", markevery=[len(route) - 1], mfc=GREEN, markersize=14)

    def frames() -> Iterator[list[Artist]]:
        count = int(min((times[-1] - times[0]) / _FRAME_SECONDS + 1, _MAX_FRAMES))
        for k in np.searchsorted(times, np.linspace(times[0], times[-1], count)):
            time, pose, status = trip.samples[k]
            obstacles = scenario.obstacles.after(time)
            artists = draw_ellipses(axes, obstacles)
            artists += draw_body(axes, scenario.footprint.vertices, pose, STATUS_COLOURS[status])
            artists += axes.plot(*poses[: k + 1, :2].T, color=BLUE, linewidth=1.2)
            gaps = signed_distance(scenario.footprint, pose, obstacles)
            for row in gaps.distance.argsort()[:1]:
                artists += axes.plot(*np.array([gaps.robot_point[row], gaps.obstacle_point[row]]).T, color=RED)
            words = status.value if status else "no filter"
            yield artists + draw_caption(axes, time, words, gaps.distance.min(initial=np.inf))

    write_gif(path, figure, frames(), _FRAME_SECONDS)
