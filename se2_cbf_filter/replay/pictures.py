"""The plot and the GIF of a replay."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from matplotlib.artist import Artist

from ..geometry.ellipses import Ellipses
from ..geometry.footprint import Footprint
from ..pipeline.palette import AMBER, BLUE, GREY, RED, STATUS_COLOURS
from ..viz.drawing import draw_body, draw_caption, draw_ellipses, new_figure, plain, show_area, write_gif
from .playback import Tick
from .tally import FRAME_SECONDS, Tally


def plot_replay(path: Path, title: str, tally: Tally, margin: float) -> None:
    """Clearance and commands over time, beside the route."""
    columns, stepped_in = tally.columns, np.array(tally.stepped_in, bool)
    speeds = {"vx": "forward (m/s)", "vy": "sideways (m/s)", "w": "yaw rate (rad/s)"}
    if not columns["recorded_vy"].any():
        del speeds["vy"]
    figure = new_figure(13, 6.5)
    figure.suptitle(f"{plain(title)}: an open-loop replay; shaded where the filter would have stepped in")
    panels = figure.subplot_mosaic([[name, name, "map"] for name in ("clearance", *speeds)])
    panels["clearance"].plot(columns["t"], columns["clearance"], color="0.2", linewidth=1)
    panels["clearance"].axhline(margin, color=RED, linewidth=0.8, label="margin")
    for axis in speeds:
        panels[axis].plot(columns["t"], columns[f"recorded_{axis}"], color=GREY, linewidth=2.5, label="recorded")
        panels[axis].plot(columns["t"], columns[f"filtered_{axis}"], color=BLUE, linewidth=1, label="filtered")
    for name, label in {"clearance": "clearance (m)", **speeds}.items():
        axes = panels[name]
        axes.fill_between(columns["t"], 0, 1, stepped_in, color=AMBER, alpha=0.3, transform=axes.get_xaxis_transform())
        axes.set(ylabel=label, xlim=(0, columns["t"][-1]))
        axes.legend(loc="upper right", fontsize=8)
    panels["w"].set_xlabel("time (s)")
    cells, route = np.array(list(tally.cells)), panels["map"]
    route.plot(cells.real, cells.imag, ".", color="0.3", markersize=0.6)
    route.plot(columns["x"], columns["y"], color=BLUE, linewidth=1)
    route.plot(columns["x"][stepped_in], columns["y"][stepped_in], ".", color=AMBER)
    route.set(aspect="equal", title="route and laser returns, by odometry (m)")
    figure.savefig(path)


def film_closest(path: Path, clips: list[list[Tick]], footprint: Footprint) -> None:
    """The view holds still in the odometry's frame for each clip."""
    figure = new_figure(5.2, 5.2)
    axes, reach = figure.subplots(), footprint.radius + 2.3
    show_area(axes, (-reach, -reach), (reach, reach))
    axes.set_title("The closest moments, open-loop (m)", fontsize=10)

    def frames() -> Iterator[list[Artist]]:
        for clip in clips:
            centre = np.mean([tick.pose for tick in clip if tick.pose is not None], axis=0) * (1, 1, 0)
            for time, pose, _, decision, points in clip:
                result, seen = decision.result, decision.obstacles
                if pose is not None and result and seen is not None:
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
