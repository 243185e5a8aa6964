"""Draws the plot and the GIF of a replay, and the plot of a calibration."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from .._checks import Array, printable
from ..geometry.ellipses import Ellipses
from ..pipeline.palette import BLUE, GREY, RED, STATUS_COLOURS
from ..viz.drawing import draw_body, draw_caption, draw_ellipses, new_figure, plain, show_area, write_gif
from ..viz.report import KINDS
from .calibration import Calibration
from .clips import FRAME_SECONDS
from .events import Kind
from .motion import Motion
from .playback import Tick
from .response import Response
from .tick_log import TickLog

_AXIS_LABELS = {"vx": "forward (m/s)", "vy": "sideways (m/s)", "w": "yaw rate (rad/s)"}
_EVENT_COLOURS = {kind: colour for kind, (_, colour) in zip(Kind, KINDS, strict=True)}
_LONGEST_WHOLE_FIT = 90.0  # s. The fit of a bag up to this long is plotted whole.
_FIT_SECONDS = 60.0  # that are plotted of a longer bag
_LONGEST_JOINED_GAP = 1  # s between two fitted samples, beyond which the model's line is broken
_VIEW_BEYOND_ROBOT = 2.3  # m that the film shows around the robot


def plot_replay(path: Path, title: str, log: TickLog, margin: float) -> None:
    """Write a picture of the clearance and the commands over time, beside the route. `margin` is in m."""
    columns = log.columns()
    times = columns["t"]
    ticks_by_kind = {
        kind: columns["kind"] == number for number, kind in enumerate(Kind, start=1) if number in columns["kind"]
    }
    labels = {axis: label for axis, label in _AXIS_LABELS.items() if axis != "vy" or columns["recorded_vy"].any()}
    figure = new_figure(13, 6.5)
    figure.suptitle(f"{plain(printable(title))}: an open-loop replay; shaded where the filter would have acted")
    panels = figure.subplot_mosaic([[name, name, "map"] for name in ("clearance", *labels)])

    panels["clearance"].plot(times, columns["clearance"], color="0.2", linewidth=1)
    panels["clearance"].axhline(margin, color=RED, linewidth=0.8, label="margin")
    for axis in labels:
        panels[axis].plot(times, columns[f"recorded_{axis}"], color=GREY, linewidth=2.5, label="recorded")
        panels[axis].plot(times, columns[f"filtered_{axis}"], color=BLUE, linewidth=1, label="filtered")
    for name, label in {"clearance": "clearance (m)", **labels}.items():
        axes = panels[name]
        for kind, ticks in ticks_by_kind.items():
            shade = axes.fill_between(times, 0, 1, ticks, transform=axes.get_xaxis_transform())
            shade.set(color=_EVENT_COLOURS[kind], alpha=0.3, label=kind.value if name == "clearance" else None)
        axes.set(ylabel=label, xlim=(0, times[-1]))
        axes.legend(loc="upper right", fontsize=8)
    panels["w"].set_xlabel("time (s)")

    route = panels["map"]
    route.plot(*log.cells().T, ".", color="0.3", markersize=0.6)
    route.plot(columns["x"], columns["y"], color=BLUE, linewidth=1)
    for kind, ticks in ticks_by_kind.items():
        route.plot(columns["x"][ticks], columns["y"][ticks], ".", color=_EVENT_COLOURS[kind])
    route.set(aspect="equal", title="route and returns, by odometry (m)")
    figure.savefig(path)


def plot_fit(path: Path, title: str, motion: Motion, calibration: Calibration) -> None:
    """Write a picture of the command, the measured velocity and the model's velocity, for each commanded axis."""
    commanded_axes = [axis for axis in range(3) if motion.commands[:, axis].any()]
    figure = new_figure(13, 0.6 + 3 * len(commanded_axes))
    figure.suptitle(f"{plain(printable(title))}: how the base follows its commands")
    end = max(motion.command_times[-1], motion.intervals[-1, 1])
    times = np.append(motion.command_times, end)
    panels = figure.subplots(len(commanded_axes), squeeze=False)[:, 0]
    for panel, axis in zip(panels, commanded_axes, strict=True):
        commands = np.append(motion.commands[:, axis], motion.commands[-1, axis])
        panel.step(times, commands, where="post", color=GREY, label="command")
        panel.plot(motion.intervals.mean(axis=1), motion.velocities[:, axis], ".", color="0.1", ms=4, label="odometry")
        fit = calibration.fits.get(axis)
        if fit:
            gaps = np.flatnonzero(np.diff(fit.times) > _LONGEST_JOINED_GAP) + 1
            panel.plot(*np.insert([fit.times, fit.predicted], gaps, np.nan, axis=1), color=BLUE, label="model")
            if end > _LONGEST_WHOLE_FIT:
                panel.set_xlim(*_span_of_most_change(fit))
        panel.set_title(_fit_title(fit), fontsize=10)
        panel.set(xlabel="time (s)", ylabel=list(_AXIS_LABELS.values())[axis])
        panel.legend(loc="upper right", fontsize=8)
    figure.savefig(path)


def film_closest(path: Path, clips: list[list[Tick]]) -> None:
    """Write a GIF of `clips`, one after another. During each, the view holds still in the odometry's frame."""
    figure = new_figure(5.2, 5.2)
    axes = figure.subplots()
    reach = max(tick.footprint.radius for clip in clips for tick in clip if tick.footprint) + _VIEW_BEYOND_ROBOT
    show_area(axes, (-reach, -reach), (reach, reach))
    axes.set_title("The closest moments, open-loop (m)", fontsize=10)

    def frames() -> Iterator[list[Artist]]:
        for clip in clips:
            centre = np.mean([tick.pose for tick in clip if tick.pose is not None], axis=0)[:2]
            for tick in clip:
                if artists := _draw_tick(axes, tick, centre):
                    yield artists

    write_gif(path, figure, frames(), FRAME_SECONDS)


def _fit_title(fit: Response | None) -> str:
    if not fit:
        return "no fit: the drive does not show how this axis responds"
    model = fit.model
    dead_time = model.latency - model.time_constant
    title = f"dead time {dead_time:.2f} s, time constant {model.time_constant:.2f} s, gain {model.gain:.2f}"
    for name, found in (("acceleration", fit.accel), ("braking", fit.decel)):
        if found.low:
            title += f", {name} {'' if found.high else 'at least '}{found.low:.2g}"
    return title


def _span_of_most_change(fit: Response) -> tuple[float, float]:
    """The start and the end of the `_FIT_SECONDS` in which the model's velocity changes most, s."""
    change_so_far = np.cumsum(abs(np.diff(fit.predicted, prepend=0)))
    change_in_span = np.interp(fit.times + _FIT_SECONDS, fit.times, change_so_far) - change_so_far
    start = fit.times[np.argmax(change_in_span)]
    return start, start + _FIT_SECONDS


def _draw_tick(axes: Axes, tick: Tick, centre: Array) -> list[Artist]:
    """Draw a frame of the film, with the odometry's x and y `centre` at the origin. Nothing is drawn without a pose."""
    result = tick.decision.result
    obstacles = tick.decision.obstacles
    if tick.pose is None or not result or obstacles is None or not tick.footprint:
        return []
    x, y, yaw = tick.pose - (*centre, 0)
    radius = tick.footprint.radius
    shifted = Ellipses(obstacles.center - centre, obstacles.semi_axes, obstacles.yaw, obstacles.velocity)
    return [
        *draw_ellipses(axes, shifted),
        *axes.plot(*(tick.points - centre).T, ".", color=RED, markersize=2),
        *draw_body(axes, tick.footprint.vertices, (x, y, yaw), STATUS_COLOURS[result.status]),
        *axes.plot([x, x + radius * np.cos(yaw)], [y, y + radius * np.sin(yaw)], color="0.1", zorder=4),  # the heading
        *draw_caption(axes, tick.time, result.status.value, result.clearance),
    ]
