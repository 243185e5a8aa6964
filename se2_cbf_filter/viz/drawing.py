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
"""How the floor's steps are drawn."""

_FLOOR_PIXELS = 600  # along each side of the floor's image
_LEAST_HEIGHT_SCALE = 0.1  # m, so that a nearly level floor is not strongly shaded
_COLOUR_SCALE = 3  # The colour map spans this many times the floor's heights, so that only its pale part is used.
_LABELS_ACROSS = 12  # A rectangle is labelled if it is longer than the view's width over this, so that the words fit.

_PALETTE_FRAMES = 30  # about this many frames are sampled to choose a GIF's colours
_PALETTE_COLOURS = 64
_LAST_FRAME_MS = 1500  # for which a GIF rests before it starts again


def new_figure(width: float, height: float, dpi: int = 100) -> Figure:
    """A figure that needs no window. Its `width` and `height` are in inches."""
    figure = Figure(figsize=(width, height), dpi=dpi, layout="constrained")
    FigureCanvasAgg(figure)
    return figure


def plain(text: str) -> str:
    """`text` with its dollar signs escaped, so that matplotlib does not read it as mathematics."""
    return text.replace("$", r"\$")


def show_area(axes: Axes, low: ArrayLike, high: ArrayLike) -> None:
    """Show the rectangle between the corners `low` and `high`, each an x and a y, with the same scale on both axes."""
    left, bottom = np.asarray(low)
    right, top = np.asarray(high)
    axes.set(xlim=(left, right), ylim=(bottom, top), aspect="equal")
    axes.tick_params(labelsize=8, length=2)


def draw_floor(axes: Axes, floor: Floor) -> None:
    """Draw the floor over the area that is shown, with its steps in red. It is darker the farther it is from z = 0."""
    if not floor.rectangles:
        return
    left, right = axes.get_xlim()
    bottom, top = axes.get_ylim()
    places = np.linspace(left, right, _FLOOR_PIXELS) + 1j * np.linspace(bottom, top, _FLOOR_PIXELS)[:, None]
    heights = floor.heights(places)
    scale = _COLOUR_SCALE * max(abs(heights).max(), _LEAST_HEIGHT_SCALE)
    axes.imshow(heights, "BrBG_r", vmin=-scale, vmax=scale, origin="lower", extent=(left, right, bottom, top))
    axes.add_collection(LineCollection(list(floor.edge_ends()[..., :2]), **EDGE_STYLE), autolim=False)
    for rectangle in floor.rectangles:
        x, y, z = rectangle.corners().mean(axis=0)
        if rectangle.length > (right - left) / _LABELS_ACROSS:
            words = f"{abs(rectangle.slope):.0%} ramp" if rectangle.slope else f"{z:+.2f} m"
            axes.text(x, y - rectangle.width / 4, words, fontsize=8, color="0.3", ha="center", clip_on=True)


def draw_ellipses(axes: Axes, obstacles: Ellipses, colour: Colour = SLATE) -> list[Artist]:
    """Draw the ellipses, each with an arrow to where it will be in a second. Returns the artists that were added."""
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
    """Draw a robot's (M, 2) `vertices`, given in its base frame, at `pose`. Returns the artists that were added."""
    return [axes.add_patch(Polygon(placed(vertices, pose), facecolor=(*colour, alpha), edgecolor="0.15", zorder=3))]


def draw_caption(axes: Axes, time: float, status: str, clearance: float) -> list[Artist]:
    """Write the time in s, the status and the clearance in m at the bottom. Returns the artists that were added."""
    words = f"{time:5.1f} s  {status:<18}"
    if np.isfinite(clearance):
        words += f"{clearance:5.2f} m clear"
    box = {"facecolor": "white", "edgecolor": "none", "pad": 2}
    return [axes.text(0.01, 0.03, words, transform=axes.transAxes, family="monospace", bbox=box, zorder=5)]


def write_gif(path: Path, figure: Figure, frames: Iterable[list[Artist]], seconds_each: float) -> None:
    """Write a GIF that loops.

    Args:
        path: the file to write.
        figure: whatever is on it beforehand is the backdrop, and is drawn only once.
        frames: adds the artists of one frame to the figure at a time, and yields them. They are removed after it.
        seconds_each: how long a frame is shown.
    """
    canvas = figure.canvas
    assert isinstance(canvas, FigureCanvasAgg)
    canvas.draw()
    backdrop = canvas.copy_from_bbox(figure.bbox)
    images = []
    for artists in frames:
        canvas.restore_region(backdrop)
        for artist in sorted(artists, key=Artist.get_zorder):
            figure.draw_artist(artist)
            artist.remove()
        images.append(Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB"))
    # With one palette for all frames, only what changes between them is stored.
    sampled = np.vstack([np.asarray(image)[::2, ::2] for image in images[:: 1 + len(images) // _PALETTE_FRAMES]])
    palette = Image.fromarray(sampled).quantize(_PALETTE_COLOURS, Image.Quantize.FASTOCTREE)
    images = [image.quantize(palette=palette, dither=Image.Dither.NONE) for image in images]
    durations = [round(1000 * seconds_each)] * (len(images) - 1) + [_LAST_FRAME_MS]
    images[0].save(path, "GIF", save_all=True, append_images=images[1:], duration=durations, loop=0)
