"""Draws shapes with matplotlib, without a display, and writes GIFs."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import EllipseCollection, LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import Polygon
from numpy.typing import ArrayLike
from PIL import Image

from .._checks import Array
from ..geometry.ellipses import Ellipses
from ..geometry.poses import placed
from ..pipeline.palette import RED, SLATE, Colour

if TYPE_CHECKING:
    from ..sim.floor import Floor

EDGE_STYLE: dict[str, Any] = {"color": RED, "linewidth": 1.2}


def new_figure(width: float, height: float, dpi: int = 100) -> Figure:
    """A figure of that many inches, which needs no window."""
    figure = Figure(figsize=(width, height), dpi=dpi, layout="constrained")
    FigureCanvasAgg(figure)
    return figure


def plain(text: str) -> str:
    """Users' text, such that matplotlib does not read it as mathematics."""
    return text.replace("$", r"\$")


def show_area(axes: Axes, low: ArrayLike, high: ArrayLike) -> None:
    """Show the rectangle between two corners, to scale."""
    (left, bottom), (right, top) = np.asarray(low), np.asarray(high)
    axes.set(xlim=(left, right), ylim=(bottom, top), aspect="equal")
    axes.tick_params(labelsize=8, length=2)


def draw_floor(axes: Axes, floor: Floor) -> None:
    """Over the area shown: shaded and labelled by height, darker where it is farther from 0, with its edges in red."""
    if not floor.rectangles:
        return
    (left, right), (bottom, top) = axes.get_xlim(), axes.get_ylim()
    heights = floor.heights(np.linspace(left, right, 600) + 1j * np.linspace(bottom, top, 600)[:, None])
    most = max(abs(heights).max(), 0.1)
    axes.imshow(heights, "BrBG_r", vmin=-3 * most, vmax=3 * most, origin="lower", extent=(left, right, bottom, top))
    axes.add_collection(LineCollection(list(floor.edge_ends()[..., :2]), **EDGE_STYLE), autolim=False)
    for rectangle in floor.rectangles:
        x, y, z = rectangle.corners().mean(axis=0)
        if rectangle.length > (right - left) / 12:  # so that the words fit
            words = f"{abs(rectangle.slope):.0%} ramp" if rectangle.slope else f"{z:+.2f} m"
            axes.text(x, y - rectangle.width / 4, words, fontsize=8, color="0.3", ha="center", clip_on=True)


def draw_ellipses(axes: Axes, obstacles: Ellipses, colour: Colour = SLATE) -> list[Artist]:
    """The ellipses, with an arrow to where each will be in a second."""
    widths, heights = 2 * obstacles.semi_axes.T
    shapes = EllipseCollection(
        widths,
        heights,
        np.degrees(obstacles.yaw),
        units="xy",
        offsets=obstacles.center,
        offset_transform=axes.transData,
        facecolors=[(*colour, 0.45)],
        edgecolors=[colour],
    )
    artists: list[Artist] = [axes.add_collection(shapes, autolim=False)]
    moving = obstacles.velocity.any(axis=1)
    if moving.any():
        arrows = (*obstacles.center[moving].T, *obstacles.velocity[moving].T)
        artists.append(axes.quiver(*arrows, angles="xy", scale_units="xy", scale=1, width=0.003, color="0.2"))
    return artists


def draw_body(axes: Axes, vertices: Array, pose: ArrayLike, colour: Colour, alpha: float = 0.85) -> list[Artist]:
    """A polygon at `pose`."""
    return [axes.add_patch(Polygon(placed(vertices, pose), facecolor=(*colour, alpha), edgecolor="0.15", zorder=3))]


def draw_caption(axes: Axes, time: float, status: str, clearance: float) -> list[Artist]:
    """A line at the bottom of a film's frame."""
    words = f"{time:5.1f} s  {status:<18}" + (f"{clearance:5.2f} m clear" if np.isfinite(clearance) else "")
    box = {"facecolor": "white", "edgecolor": "none", "pad": 2}
    return [axes.text(0.01, 0.03, words, transform=axes.transAxes, family="monospace", bbox=box, zorder=5)]


def write_gif(path: Path, figure: Figure, frames: Iterable[list[Artist]], seconds_each: float) -> None:
    """Write a GIF of `figure`. Each item of `frames` lists the artists that were added to it for that frame alone.

    All that is on the figure beforehand is the backdrop, and is drawn once.
    """
    canvas = figure.canvas
    assert isinstance(canvas, FigureCanvasAgg)
    canvas.draw()
    backdrop, images = canvas.copy_from_bbox(figure.bbox), []
    for artists in frames:
        canvas.restore_region(backdrop)
        for artist in sorted(artists, key=Artist.get_zorder):
            figure.draw_artist(artist)
            artist.remove()
        images.append(Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB"))
    # With one palette for all frames, only what changes between them is stored.
    sampled = np.vstack([np.asarray(image)[::2, ::2] for image in images[:: 1 + len(images) // 30]])
    palette = Image.fromarray(sampled).quantize(64, Image.Quantize.FASTOCTREE)
    images = [image.quantize(palette=palette, dither=Image.Dither.NONE) for image in images]
    durations = [round(1000 * seconds_each)] * (len(images) - 1) + [1500]
    images[0].save(path, "GIF", save_all=True, append_images=images[1:], duration=durations, loop=0)
