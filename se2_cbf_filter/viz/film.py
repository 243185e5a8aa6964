"""A GIF of trips through a scenario."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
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
_MAX_FRAMES = 150
_ARC_SECONDS = 1.0
_COLOURS = {status.value: colour for status, colour in STATUS_COLOURS.items() if status}
_STYLES: dict[str, dict] = {
    "returns": {"color": ORANGE, "linestyle": "", "marker": ".", "markersize": 4, "zorder": 4.2},
    "remembered": {"color": PURPLE, "linestyle": "", "marker": ".", "markersize": 5, "zorder": 4.1},
    "asked": {"color": "0.1", "linestyle": (0, (2, 1.5)), "linewidth": 1.5, "zorder": 4.4},
    "sent": {"color": BLUE, "linewidth": 4, "zorder": 4.3},
}
_LEGEND = {"returns": "returns", "remembered": "remembered", "asked": "command asked", "sent": "command sent"}


def film_trips(path: Path, scenario: Scenario, trips: Sequence[Trip]) -> None:
    """A panel for each trip, in real time unless they are long."""
    route = np.vstack([scenario.start[:2], scenario.waypoints])
    shown = np.vstack([route, *([sample.pose[:2] for sample in trip.samples] for trip in trips)])
    border = scenario.footprint.radius + np.array([0.4, 0.7])
    low, high = shown.min(axis=0) - border, shown.max(axis=0) + border
    aspect = (high - low)[1] / (high - low)[0]
    rows, columns = (len(trips), 1) if aspect < 0.5 else (1, len(trips))
    figure = new_figure(8, float(np.clip(7.6 * aspect * rows / columns + 0.8, 2.5, 8)))
    figure.suptitle(plain(scenario.name), fontsize=10)
    handles = [Line2D([], [], label=_LEGEND[name], **style) for name, style in _STYLES.items()]
    if len(scenario.floor.edges):
        handles.append(Line2D([], [], label="step", **EDGE_STYLE))
    figure.legend(handles=handles, loc="outside lower center", ncols=len(handles), fontsize=9, frameon=False)
    panels = figure.subplots(rows, columns, squeeze=False, sharex=True, sharey=True).ravel()
    for axes in panels:
        show_area(axes, low, high)
        draw_floor(axes, scenario.floor)
        axes.plot(*route.T, linestyle=":", color="0.7", marker="*", markevery=[len(route) - 1], mfc=GREEN, ms=14)

    def frames() -> Iterator[list[Artist]]:
        end = max(trip.samples[-1].time for trip in trips)
        for time in np.linspace(0, end, int(min(end / _FRAME_SECONDS + 1, _MAX_FRAMES))):
            yield [each for pair in zip(panels, trips, strict=True) for each in _draw_moment(*pair, scenario, time)]

    write_gif(path, figure, frames(), _FRAME_SECONDS)


def _draw_moment(axes: Axes, trip: Trip, scenario: Scenario, time: float) -> list[Artist]:
    past = [sample for sample in trip.samples if sample.time <= time + 1e-6] or trip.samples[:1]
    now, footprint = past[-1], scenario.footprint
    obstacles = scenario.obstacles.after(now.time)
    clearance = signed_distance(footprint, now.pose, joined([obstacles, scenario.floor.edges])).distance.min(
        initial=np.inf
    )
    artists = draw_ellipses(axes, obstacles)
    colour = RED if clearance <= 0 else _COLOURS.get(now.state, GREY)
    artists += draw_body(axes, footprint.vertices, now.pose, colour, alpha=0.35)
    artists += axes.plot(*np.array([sample.pose[:2] for sample in past]).T, color="0.5", linewidth=1)
    arcs = {name: _arc(now.pose, twist) for name, twist in (("asked", now.asked), ("sent", now.sent))}
    for name, points in ({"returns": now.returns, "remembered": now.remembered} | arcs).items():
        artists += axes.plot(*points.T, **_STYLES[name])
    for touch in trip.touches:
        if touch.time <= now.time:
            artists += axes.plot(*touch.place, marker="X", color=RED, mec="white", markersize=15, zorder=4.5)
    return artists + draw_caption(axes, now.time, now.state, clearance)


def _arc(pose: Array, twist: Array | None) -> Array:
    """(K, 2), where holding `twist` takes the base."""
    if twist is None:
        return np.empty((0, 2))
    start, held = Pose(0.0, 0.0, 0.0), Twist(*twist.tolist())
    return placed([moved(start, held, seconds)[:2] for seconds in np.linspace(0, _ARC_SECONDS, 12)], pose)
