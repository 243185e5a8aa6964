"""Makes a GIF of trips through a scenario."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from .._checks import Array
from ..geometry.distance import signed_distance
from ..geometry.ellipses import joined
from ..geometry.poses import placed
from ..models.motion import Pose, Twist, moved
from ..pipeline.palette import BLUE, GREEN, GREY, ORANGE, PURPLE, RED, STATUS_COLOURS
from ..sim.run import Trip
from ..sim.scenario import Scenario
from .drawing import (
    EDGE_STYLE,
    draw_body,
    draw_caption,
    draw_ellipses,
    draw_floor,
    new_figure,
    plain,
    show_area,
    write_gif,
)

_FRAME_SECONDS = 0.12
_MAX_FRAMES = 150  # A longer trip is shown faster than real time.
_TIME_TOLERANCE = 1e-6  # s, so that rounding does not hide a sample at a frame's own time
_ARC_SECONDS = 1.0  # A command is drawn as the path that holding it for this long would give.
_ARC_POINTS = 12

_BORDER = np.array([0.4, 0.7])  # m that are shown along x and y, beyond where the robot reaches
_FLATTEST_SIDE_BY_SIDE = 0.5  # Panels whose height over their width is less lie one above the other.
_FIGURE_WIDTH = 8  # inches
_PANELS_WIDTH = 7.6  # inches of that which the panels fill
_TEXT_HEIGHT = 0.8  # inches for the title and the legend
_FIGURE_HEIGHTS = 2.5, 8  # inches, the least and the most

_STATE_COLOURS = {status.value: colour for status, colour in STATUS_COLOURS.items() if status}
_STYLES: dict[str, dict] = {
    "returns": {"color": ORANGE, "linestyle": "", "marker": ".", "markersize": 4, "zorder": 4.2},
    "remembered": {"color": PURPLE, "linestyle": "", "marker": ".", "markersize": 5, "zorder": 4.1},
    "asked": {"color": "0.1", "linestyle": (0, (2, 1.5)), "linewidth": 1.5, "zorder": 4.4},
    "sent": {"color": BLUE, "linewidth": 4, "zorder": 4.3},
}
_LEGEND = {"returns": "returns", "remembered": "remembered", "asked": "command asked", "sent": "command sent"}


def film_trips(path: Path, scenario: Scenario, trips: Sequence[Trip]) -> None:
    """Write a GIF with a panel for each of `trips` through `scenario`. It plays in real time unless they are long."""
    route = np.vstack([scenario.start[:2], scenario.waypoints])
    visited = np.vstack([route, *([sample.pose[:2] for sample in trip.samples] for trip in trips)])
    border = scenario.footprint.radius + _BORDER
    low = visited.min(axis=0) - border
    high = visited.max(axis=0) + border
    width, height = high - low
    figure, panels = _figure_with_panels(len(trips), aspect=height / width)
    figure.suptitle(plain(scenario.name), fontsize=10)
    handles = [Line2D([], [], label=_LEGEND[name], **style) for name, style in _STYLES.items()]
    if len(scenario.floor.edges):
        handles.append(Line2D([], [], label="step", **EDGE_STYLE))
    figure.legend(handles=handles, loc="outside lower center", ncols=len(handles), fontsize=9, frameon=False)
    for axes in panels:
        show_area(axes, low, high)
        draw_floor(axes, scenario.floor)
        axes.plot(*route.T, linestyle=":", color="0.7", marker="*", markevery=[len(route) - 1], mfc=GREEN, ms=14)

    def frames() -> Iterator[list[Artist]]:
        end = max(trip.samples[-1].time for trip in trips)
        for time in np.linspace(0, end, int(min(end / _FRAME_SECONDS + 1, _MAX_FRAMES))):
            artists = []
            for axes, trip in zip(panels, trips, strict=True):
                artists += _draw_moment(axes, trip, scenario, time)
            yield artists

    write_gif(path, figure, frames(), _FRAME_SECONDS)


def _figure_with_panels(count: int, aspect: float) -> tuple[Figure, list[Axes]]:
    """A figure that fits `count` panels, whose height over their width is `aspect`."""
    rows, columns = (count, 1) if aspect < _FLATTEST_SIDE_BY_SIDE else (1, count)
    height = float(np.clip(_PANELS_WIDTH * aspect * rows / columns + _TEXT_HEIGHT, *_FIGURE_HEIGHTS))
    figure = new_figure(_FIGURE_WIDTH, height)
    return figure, list(figure.subplots(rows, columns, squeeze=False, sharex=True, sharey=True).ravel())


def _draw_moment(axes: Axes, trip: Trip, scenario: Scenario, time: float) -> list[Artist]:
    """Draw a trip as it was at `time`, s. Returns the artists that were added."""
    past = [sample for sample in trip.samples if sample.time <= time + _TIME_TOLERANCE] or trip.samples[:1]
    now = past[-1]
    footprint = scenario.footprint
    obstacles = scenario.obstacles.after(now.time)
    distances = signed_distance(footprint, now.pose, joined([obstacles, scenario.floor.edges])).distance
    clearance = distances.min(initial=np.inf)
    artists = draw_ellipses(axes, obstacles)
    colour = RED if clearance <= 0 else _STATE_COLOURS.get(now.state, GREY)
    artists += draw_body(axes, footprint.vertices, now.pose, colour, alpha=0.35)
    artists += axes.plot(*np.array([sample.pose[:2] for sample in past]).T, color="0.5", linewidth=1)
    points_by_style = {
        "returns": now.returns,
        "remembered": now.remembered,
        "asked": _arc(now.pose, now.asked),
        "sent": _arc(now.pose, now.sent),
    }
    for style, points in points_by_style.items():
        artists += axes.plot(*points.T, **_STYLES[style])
    for touch in trip.touches:
        if touch.time <= now.time:
            artists += axes.plot(*touch.place, marker="X", color=RED, mec="white", markersize=15, zorder=4.5)
    return artists + draw_caption(axes, now.time, now.state, clearance)


def _arc(pose: Array, twist: Array | None) -> Array:
    """(K, 2) points in the world's frame, along which holding `twist` would take a base from `pose`."""
    if twist is None:
        return np.empty((0, 2))
    origin = Pose(0.0, 0.0, 0.0)
    held = Twist(*twist.tolist())
    return placed([moved(origin, held, seconds)[:2] for seconds in np.linspace(0, _ARC_SECONDS, _ARC_POINTS)], pose)
