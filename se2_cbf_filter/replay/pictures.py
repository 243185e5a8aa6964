"""The plot and the GIF of a replay, and the plot of a calibration."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from matplotlib.artist import Artist

from .._checks import printable
from ..geometry.ellipses import Ellipses
from ..pipeline.palette import BLUE, GREY, RED, STATUS_COLOURS
from ..viz.drawing import draw_body, draw_caption, draw_ellipses, new_figure, plain, show_area, write_gif
from ..viz.report import KINDS
from .calibration import Calibration
from .clips import FRAME_SECONDS
from .events import Kind
from .motion import Motion
from .playback import Tick
from .tick_log import TickLog

_AXES = {"vx": "forward (m/s)", "vy": "sideways (m/s)", "w": "yaw rate (rad/s)"}
_SHADES = {kind: colour for kind, (_, colour) in zip(Kind, KINDS, strict=True)}
_FIT_SECONDS = 60.0  # shown of a longer bag


def plot_replay(path: Path, title: str, log: TickLog, margin: float) -> None:
    """Clearance and commands over time, beside the route."""
    columns = log.columns()
    during = {kind: columns["kind"] == number for number, kind in enumerate(Kind, 1) if number in columns["kind"]}
    speeds = {axis: label for axis, label in _AXES.items() if axis != "vy" or columns["recorded_vy"].any()}
    figure = new_figure(13, 6.5)
    figure.suptitle(f"{plain(printable(title))}: an open-loop replay; shaded where the filter would have acted")
    panels = figure.subplot_mosaic([[name, name, "map"] for name in ("clearance", *speeds)])
    panels["clearance"].plot(columns["t"], columns["clearance"], color="0.2", linewidth=1)
    panels["clearance"].axhline(margin, color=RED, linewidth=0.8, label="margin")
    for axis in speeds:
        panels[axis].plot(columns["t"], columns[f"recorded_{axis}"], color=GREY, linewidth=2.5, label="recorded")
        panels[axis].plot(columns["t"], columns[f"filtered_{axis}"], color=BLUE, linewidth=1, label="filtered")
    for name, label in {"clearance": "clearance (m)", **speeds}.items():
        axes = panels[name]
        for kind, ticks in during.items():
            shade = axes.fill_between(columns["t"], 0, 1, ticks, transform=axes.get_xaxis_transform())
            shade.set(color=_SHADES[kind], alpha=0.3, label=kind.value if name == "clearance" else None)
        axes.set(ylabel=label, xlim=(0, columns["t"][-1]))
        axes.legend(loc="upper right", fontsize=8)
    panels["w"].set_xlabel("time (s)")
    route = panels["map"]
    route.plot(*log.cells().T, ".", color="0.3", markersize=0.6)
    route.plot(columns["x"], columns["y"], color=BLUE, linewidth=1)
    for kind, ticks in during.items():
        route.plot(columns["x"][ticks], columns["y"][ticks], ".", color=_SHADES[kind])
    route.set(aspect="equal", title="route and returns, by odometry (m)")
    figure.savefig(path)


def plot_fit(path: Path, title: str, motion: Motion, calibration: Calibration) -> None:
    """Each axis that was commanded: the command, the measured velocity and the model's, where it changes most."""
    shown = [axis for axis in range(3) if motion.commands[:, axis].any()]
    figure = new_figure(13, 0.6 + 3 * len(shown))
    figure.suptitle(f"{plain(printable(title))}: how the base follows its commands")
    times = np.append(motion.command_times, max(motion.command_times[-1], motion.intervals[-1, 1]))
    for axes, axis in zip(figure.subplots(len(shown), squeeze=False)[:, 0], shown, strict=True):
        commands = np.append(motion.commands[:, axis], motion.commands[-1, axis])
        axes.step(times, commands, where="post", color=GREY, label="command")
        axes.plot(motion.intervals.mean(axis=1), motion.velocities[:, axis], ".", color="0.1", ms=4, label="odometry")
        words = "no fit: the drive does not show how this axis responds"
        if fit := calibration.fits.get(axis):
            gaps = np.flatnonzero(np.diff(fit.times) > 1) + 1
            axes.plot(*np.insert([fit.times, fit.predicted], gaps, np.nan, axis=1), color=BLUE, label="model")
            latency, lag, *_, gain = fit.model
            words = f"dead time {latency - lag:.2f} s, time constant {lag:.2f} s, gain {gain:.2f}"
            for name, found in (("acceleration", fit.accel), ("braking", fit.decel)):
                words += f", {name} {'' if found.high else 'at least '}{found.low:.2g}" if found.low else ""
            if times[-1] > 1.5 * _FIT_SECONDS:
                change = np.cumsum(abs(np.diff(fit.predicted, prepend=0)))
                start = fit.times[np.argmax(np.interp(fit.times + _FIT_SECONDS, fit.times, change) - change)]
                axes.set_xlim(start, start + _FIT_SECONDS)
        axes.set_title(words, fontsize=10)
        axes.set(xlabel="time (s)", ylabel=list(_AXES.values())[axis])
        axes.legend(loc="upper right", fontsize=8)
    figure.savefig(path)


def film_closest(path: Path, clips: list[list[Tick]]) -> None:
    """The view holds still in the odometry's frame for each clip."""
    figure = new_figure(5.2, 5.2)
    axes = figure.subplots()
    reach = max(tick.footprint.radius for clip in clips for tick in clip if tick.footprint) + 2.3
    show_area(axes, (-reach, -reach), (reach, reach))
    axes.set_title("The closest moments, open-loop (m)", fontsize=10)

    def frames() -> Iterator[list[Artist]]:
        for clip in clips:
            centre = np.mean([tick.pose for tick in clip if tick.pose is not None], axis=0) * (1, 1, 0)
            for tick in clip:
                time, pose, _, decision, points, *_ = tick
                result, seen = decision.result, decision.obstacles
                footprint = tick.footprint
                if pose is not None and result and seen is not None and footprint:
                    shifted = Ellipses(seen.center - centre[:2], seen.semi_axes, seen.yaw, seen.velocity)
                    yield [
                        *draw_ellipses(axes, shifted),
                        *axes.plot(*(points - centre[:2]).T, ".", color=RED, markersize=2),
                        *draw_body(axes, footprint.vertices, pose - centre, STATUS_COLOURS[result.status]),
                        *axes.plot(*_heading(pose - centre, footprint.radius), color="0.1", zorder=4),
                        *draw_caption(axes, time, result.status.value, result.clearance),
                    ]

    write_gif(path, figure, frames(), FRAME_SECONDS)


def _heading(pose: np.ndarray, length: float) -> tuple[list[float], list[float]]:
    x, y, yaw = pose
    return [x, x + length * np.cos(yaw)], [y, y + length * np.sin(yaw)]
