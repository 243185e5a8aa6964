"""Counterparts of the paper's five figures, and a GIF of each run."""

from __future__ import annotations

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Circle

from .._checks import Array
from ..geometry.distance import outline_distances
from ..geometry.ellipses import Ellipses
from ..models.arm import PlanarArm
from ..models.part import Part
from ..pipeline.palette import AMBER, BLUE, GREEN, GREY, ORANGE, PURPLE, RED
from ..sim.paper.closed_loop import Run
from ..sim.paper.scenes import CIRCLE, CIRCLE_CENTER, TRIANGLE, Scene
from .drawing import draw_body, draw_ellipses, new_figure, show_area, write_gif

LEVELS = (0.2, 2.0)
"""The distances whose level sets figure 1 shows, m."""

_HEADINGS = (0, 45, 90, 180, 270)  # degrees, one for each panel of figure 1
_DIP_SECONDS = 0.5  # A dip of h is the least value within this time before and after it.
_FRAME_SECONDS = 0.1
_ROW_WIDTH = 13.0  # inches, for a row of five panels
_ROW_HEIGHT = 3.1  # inches
_LEGEND = {"loc": "upper right", "fontsize": 9}


def distance_field(part: Part, yaw: float, obstacle: Ellipses, positions: Array) -> Array:
    """The signed distance from `part` to one ellipse, m, for each of many positions of the part.

    Args:
        part: the shape, in its own frame.
        yaw: its heading in the fixed frame, rad.
        obstacle: a single ellipse in the fixed frame.
        positions: (..., 2) places for the part's origin, m. The result has their shape without the last axis.
    """
    # Moving copies of the ellipse the other way, and not the part, gives all the distances in one call.
    table = np.repeat(obstacle.table, positions.size // 2, axis=0)
    table[:, :2] -= positions.reshape(-1, 2)
    distances = outline_distances(part.outline, (0, 0, yaw), Ellipses.from_table(table)).distance
    return distances.reshape(positions.shape[:-1]) - part.radius


def level_sets() -> Figure:
    """Figure 1: where the circle's centre is when the triangle, or the circle, is each of `LEVELS` from an ellipse."""
    obstacle = Ellipses([(0, 0)], [(2, 1)], yaw=0.4)
    triangle = Part(TRIANGLE.vertices - CIRCLE_CENTER)
    circle = Part([(0, 0)], CIRCLE.radius)
    grid = np.stack(np.meshgrid(*[np.linspace(-5.5, 5.5, 161)] * 2), axis=-1)
    figure = new_figure(_ROW_WIDTH, _ROW_HEIGHT)
    for axes, degrees in zip(figure.subplots(1, len(_HEADINGS), sharey=True), _HEADINGS, strict=True):
        pose = (-4.2, 4.2, math.radians(degrees))  # where the two shapes are drawn, in a corner
        show_area(axes, grid[0, 0], grid[-1, -1])
        axes.set_title(f"heading {degrees}°", fontsize=10)
        draw_ellipses(axes, obstacle)
        draw_body(axes, circle.boundary(), pose, ORANGE, alpha=0.15)
        draw_body(axes, triangle.boundary(), pose, BLUE)
        for part, colour, style in ((triangle, BLUE, "-"), (circle, ORANGE, "--")):
            field = distance_field(part, pose[2], obstacle, grid)
            lines = axes.contour(grid[..., 0], grid[..., 1], field, LEVELS, colors=[colour], linestyles=style)
            if part is triangle:
                axes.clabel(lines, fmt="%g m", fontsize=8)
    keys = [Line2D([], [], color=BLUE), Line2D([], [], color=ORANGE, linestyle="--")]
    figure.legend(keys, ["SE(2): the triangle", "R²: its circle"], loc="lower center", ncol=2, frameon=False)
    figure.supxlabel(" ")  # This leaves room for the legend.
    return figure


def navigation(scene: Scene, run: Run, circle_scene: Scene, circle_run: Run) -> Figure:
    """Figure 2: the triangle at four moments, and the circle's way through the same ellipses."""
    figure = new_figure(_ROW_WIDTH, _ROW_HEIGHT)
    *panels, last = figure.subplots(1, 5, sharey=True)
    for axes, sample in zip(panels, [0, *_closest_passes(run), -1], strict=True):
        _snapshot(axes, scene, run, sample, "triangle, ")
    _snapshot(last, circle_scene, circle_run, len(circle_run.times) // 2, "circle, ")
    last.plot(*circle_scene.path(circle_run).T, color=RED, linewidth=1.2, linestyle=":")
    return figure


def arm_snapshots(scene: Scene, run: Run) -> Figure:
    """Figure 3: the arm at five moments."""
    figure = new_figure(_ROW_WIDTH, 2.2)
    first, second = _closest_passes(run)
    samples = [0, first, (first + second) // 2, second, -1]
    for axes, sample in zip(figure.subplots(1, 5, sharey=True), samples, strict=True):
        _snapshot(axes, scene, run, sample)
    return figure


def arm_inputs(run: Run) -> Figure:
    """Figure 4: the joint rates."""
    figure = new_figure(6.4, 3.0)
    axes = figure.subplots()
    for joint, rates in enumerate(run.series("command").T, start=1):
        axes.plot(run.times, rates, label=f"joint {joint}")
    axes.hlines([*run.system.lower, *run.system.upper], 0, run.times[-1], color=GREY, linestyle=":", label="limit")
    axes.set(xlabel="time, s", ylabel="rate, rad/s")
    axes.legend(**_LEGEND)
    return figure


def arm_values(run: Run) -> Figure:
    """Figure 5: the Lyapunov function V and the least barrier value h. The times with an active barrier are shaded."""
    figure = new_figure(6.4, 3.8)
    active = [result.limiting is not None for result in run.results]
    above, below = figure.subplots(2, sharex=True)
    for axes, name, label, colour in ((above, "lyapunov", "V", BLUE), (below, "clearance", "h, m", RED)):
        axes.plot(run.times, run.series(name), color=colour)
        shading = {"color": AMBER, "alpha": 0.2, "linewidth": 0, "transform": axes.get_xaxis_transform()}
        axes.fill_between(run.times, 0, 1, where=active, label="a barrier is active", **shading)
        axes.set(ylabel=label, ylim=(0, None))
    below.set(xlabel="time, s", yscale="log", ylim=(0.01, 10))
    above.legend(**_LEGEND)
    return figure


def film_run(path: Path, scene: Scene, run: Run) -> None:
    """Write a GIF of a run, which plays in real time."""
    figure = new_figure(4.8, 3.5 if isinstance(scene.system, PlanarArm) else 4.8)
    axes = figure.subplots()
    track = scene.path(run)
    _draw_backdrop(axes, scene)

    def frames() -> Iterator[list[Artist]]:
        frame_times = np.arange(0, run.times[-1], _FRAME_SECONDS)
        for sample in [*np.searchsorted(run.times, frame_times), len(track) - 1]:
            caption = f"{run.times[sample]:4.1f} s   h = {run.results[sample].clearance:4.2f} m"
            text = axes.text(0.98, 0.02, caption, transform=axes.transAxes, ha="right", family="monospace")
            yield [*_draw_moment(axes, run, track[: sample + 1]), text]

    write_gif(path, figure, frames(), _FRAME_SECONDS)


def _closest_passes(run: Run) -> list[int]:
    """The indices of the samples at the two deepest dips of the barrier value h, in the order of time."""
    clearance = run.series("clearance")
    dips = [
        sample
        for sample, time in enumerate(run.times)
        if clearance[sample] == clearance[abs(run.times - time) <= _DIP_SECONDS].min()
    ]
    deepest = sorted(dips, key=lambda sample: clearance[sample])[:2]
    return sorted(deepest)


def _snapshot(axes: Axes, scene: Scene, run: Run, sample: int, title: str = "") -> None:
    """Draw the run as it is at the index `sample`, which may be -1 for its end."""
    _draw_backdrop(axes, scene)
    _draw_moment(axes, run, scene.path(run)[: sample % len(run.times) + 1])
    axes.set_title(f"{title}t = {run.times[sample]:.2f} s", fontsize=10)


def _draw_backdrop(axes: Axes, scene: Scene) -> None:
    """Set the area that is shown, and draw what does not move: the goal region, and an arm's base."""
    if isinstance(scene.system, PlanarArm):
        show_area(axes, (-5.2, -2.0), (4.6, 4.6))
        axes.plot(*scene.system.base[:2], marker="s", markersize=11, color=GREY)
    else:
        show_area(axes, (-2, -2), (14, 14))
    axes.add_patch(Circle(tuple(scene.goal), scene.goal_radius, color=GREEN, alpha=0.5))


def _draw_moment(axes: Axes, run: Run, track: Array) -> list[Artist]:
    """Draw the run as it is at the end of `track`, the (K, 2) path of the tracked point so far."""
    sample = len(track) - 1
    state = run.states[sample]
    obstacles = run.obstacles.after(run.times[sample])
    artists = draw_ellipses(axes, obstacles)
    artists += axes.plot(*np.stack([run.obstacles.center.T, obstacles.center.T], axis=1), color=PURPLE, linewidth=0.8)
    artists += axes.plot(*track.T, color=RED, linewidth=1.2)
    if isinstance(run.system, PlanarArm):
        return [*artists, *axes.plot(*run.system.joints(state).T, color=BLUE, linewidth=2, marker="o", markersize=3)]
    return artists + draw_body(axes, run.system.parts[0].boundary(), state, BLUE)
