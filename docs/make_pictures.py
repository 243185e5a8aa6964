"""Draws img/step_out.png and img/two_tiers.png, from the real `Pipeline` in the simulator.

Run it with `python docs/make_pictures.py`.
"""

from __future__ import annotations

import math
from pathlib import Path

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Ellipse, Patch, Polygon

from se2_cbf_filter import Ellipses, Footprint, Pipeline, Unicycle
from se2_cbf_filter.geometry.free_space import CELL, OCCUPIED, FreeSpace, flags_at, is_free, to_map
from se2_cbf_filter.geometry.poses import placed
from se2_cbf_filter.pipeline.decision import Cause
from se2_cbf_filter.pipeline.palette import BLUE, PURPLE, RED, SLATE
from se2_cbf_filter.sim.camera import DepthCamera
from se2_cbf_filter.sim.laser import Laser
from se2_cbf_filter.sim.run import ClosedLoop, filter_parameters
from se2_cbf_filter.sim.scenario import load_scenario
from se2_cbf_filter.sim.world import World
from se2_cbf_filter.viz.drawing import draw_body, draw_ellipses, new_figure, show_area

FOLDER = Path(__file__).with_name("img")

ORANGE = "#d9772b"
CELL_COLOURS = {"unseen": "#d4d4d4", "free": "#dcf3dc", "occupied": "#202020"}

PASSAGE_AREA = (0.0, -0.8), (8.5, 2.4)  # m, the lower left and the upper right corner
PASSAGE_MOMENT = 3.0  # s into the drive, at which the scene is drawn

ROOM_AREA = (-0.5, -2.2), (6.0, 2.4)  # m
ROOM_SPEED = 1.0  # m/s
ROOM_MOMENT = 2.5  # s
ROOM = Ellipses(
    [(3.0, 1.8), (3.9, 1.15), (2.3, -0.65), (4.7, -3.3)],
    [(8.0, 0.05), (0.5, 0.25), (0.18, 0.15), (0.2, 0.2)],
    velocity=[(0, 0), (0, 0), (0, 0), (0, 0.8)],
)
ROOM_LABELS = {"wall": (0.8, 2.05), "cupboard": (3.9, 1.15), "low box": (2.3, -1.1), "walker": (5.35, -1.3)}
LOW_BOX = {2: (0.0, 0.15)}  # its row in `ROOM`, and its bottom and top, m


def step_out_picture() -> Figure:
    """The scenario `side_passage` from above, and the speed along the way with the parameter on and off."""
    figure = new_figure(9, 6.2)
    scene, speeds = figure.subplots(2, 1, sharex=True, height_ratios=(3, 2))
    draw_passage(scene)
    scenario = load_scenario("side_passage")
    for step_out_speed, colour in ((0.0, ORANGE), (scenario.step_out_speed, BLUE)):
        pipeline = Pipeline(scenario.parameters(laser=True) | {"step_out_speed": step_out_speed})
        world = scenario.world()
        loop = ClosedLoop(world, pipeline, scenario.sensing(laser=True))
        driver = scenario.driver()
        places = []
        velocities = []
        while not driver.arrived and not world.touches and world.time < scenario.duration:
            loop.step(driver.command(world.pose))
            places.append(world.pose[0])
            velocities.append(world.twist[0])
        speeds.plot(places, velocities, color=colour, label=f"step_out_speed: {step_out_speed:g}")
        if world.touches:
            speeds.plot(places[-1], velocities[-1], "X", color=colour, markersize=10, label="contact with the person")
    speeds.set(xlabel="place of the robot's centre (m)", ylabel="speed (m/s)", ylim=(0, None))
    speeds.legend(loc="lower left", bbox_to_anchor=(0.08, 0.0))
    return figure


def draw_passage(axes: Axes) -> None:
    """Draw the first moment after `PASSAGE_MOMENT` at which a hiding place limits the speed."""
    scenario = load_scenario("side_passage")
    pipeline = Pipeline(scenario.parameters(laser=True))
    world = scenario.world()
    loop = ClosedLoop(world, pipeline, scenario.sensing(laser=True))
    driver = scenario.driver()
    while world.time < PASSAGE_MOMENT or pipeline.decision.cause is not Cause.STEP_OUT:
        if driver.arrived or world.time > scenario.duration:
            raise RuntimeError("no hiding place limited the speed")
        loop.step(driver.command(world.pose))
    assert pipeline.surroundings.sensing is not None
    assert pipeline.decision.place is not None
    legend = draw_cells(axes, pipeline.surroundings.sensing.free_space, *PASSAGE_AREA)
    draw_ellipses(axes, world.obstacles)
    draw_body(axes, world.footprint.vertices, world.pose, BLUE)
    axes.annotate("person", world.obstacles.center[0], xytext=(-17, 26), textcoords="offset points")
    ring = {"marker": "o", "markersize": 15, "markerfacecolor": "none", "markeredgewidth": 2}
    legend += axes.plot(*pipeline.decision.place, color=RED, linestyle="", label="the hiding place", **ring)
    legend.append(Patch(color=BLUE, label="the robot"))
    axes.legend(handles=legend, loc="upper left", labelspacing=0.7)
    axes.set(ylabel="m", aspect="auto")


def two_tiers_picture() -> Figure:
    """One moment of one drive, as each tier of the perception knows it."""
    footprint = Footprint([(0.35, 0.25), (-0.35, 0.25), (-0.35, -0.25), (0.35, -0.25)])
    model = Unicycle(max_speed=ROOM_SPEED)
    world = World(footprint, model, (0, 0, 0), ROOM.after, 0.1, heights=LOW_BOX)
    sensors = [
        Laser(mount=(0.3, 0, 0.3, 0), fov=math.radians(240), rate=15),
        DepthCamera(mount=(0.25, 0, 0.7, 0), pitch=0.35, width=160, height=90),
    ]
    pipeline = Pipeline(filter_parameters(footprint, model, sensors) | {"latency": 0.1})
    loop = ClosedLoop(world, pipeline, sensors)
    while world.time < ROOM_MOMENT:
        loop.step((ROOM_SPEED, 0.0))

    figure = new_figure(11, 5.4)
    figure.set_layout_engine("none")  # The automatic layout cuts off the legends.
    margins = {"left": 0.04, "right": 0.99, "bottom": 0.25, "top": 0.95, "wspace": 0.04}
    first, second = figure.subplots(1, 2, sharey=True, gridspec_kw=margins)
    legends = draw_first_tier(first, pipeline, footprint), draw_second_tier(second, pipeline)
    for axes, title, legend in zip((first, second), ("First tier", "Second tier"), legends, strict=True):
        show_area(axes, *ROOM_AREA)
        draw_body(axes, footprint.vertices, world.pose, BLUE)
        for x, y, a, b in world.obstacles.table[:, :4]:
            axes.add_patch(Ellipse((x, y), 2 * a, 2 * b, fill=False, edgecolor="0.4", linestyle=":"))
        for words, place in ROOM_LABELS.items():
            axes.text(*place, words, ha="center", va="center", fontsize=9)
        legend.append(Patch(color=BLUE, label="the robot"))
        legend.append(Line2D([], [], color="0.4", linestyle=":", label="the true shapes"))
        axes.set(title=title, xlabel="m")
        axes.legend(handles=legend, loc="upper center", bbox_to_anchor=(0.5, -0.12), ncols=2, frameon=False)
    return figure


def draw_first_tier(axes: Axes, pipeline: Pipeline, footprint: Footprint) -> list[Artist]:
    """Draw the grid and the checked stop, and return the entries of the legend."""
    assert pipeline.surroundings.sensing is not None
    legend = draw_cells(axes, pipeline.surroundings.sensing.free_space, *ROOM_AREA)
    corners = placed(footprint.vertices, pipeline.stopping_path()[-1])
    stop = Polygon(corners, fill=False, edgecolor=BLUE, linestyle="--", linewidth=1.5, label="the checked stop")
    return [*legend, axes.add_patch(stop)]


def draw_second_tier(axes: Axes, pipeline: Pipeline) -> list[Artist]:
    """Draw the points and the ellipses, and return the entries of the legend."""
    around = pipeline.surroundings
    assert pipeline.decision.obstacles is not None
    draw_ellipses(axes, pipeline.decision.obstacles)
    return [
        *axes.plot(*around.returns().T, ".", color=RED, markersize=3, label="points in view"),
        *axes.plot(*around.remembered().T, ".", color=PURPLE, markersize=3, label="remembered points"),
        Patch(facecolor=(*SLATE, 0.45), edgecolor=SLATE, label="ellipses that cover the points"),
        Line2D([], [], color="0.2", marker=r"$\rightarrow$", markersize=14, linestyle="", label="velocity, over 1 s"),
    ]


def draw_cells(axes: Axes, space: FreeSpace, low: tuple[float, float], high: tuple[float, float]) -> list[Artist]:
    """Draw the grid between two corners, and return the entries of the legend."""
    xs = np.arange(low[0] + CELL / 2, high[0], CELL)
    ys = np.arange(low[1] + CELL / 2, high[1], CELL)
    names = list(CELL_COLOURS)
    cells = [[names.index(state_of_cell(space, x, y)) for x in xs] for y in ys]
    colours = ListedColormap(list(CELL_COLOURS.values()))
    extent = (low[0], high[0], low[1], high[1])
    axes.imshow(cells, colours, vmin=0, vmax=len(names) - 1, origin="lower", extent=extent, interpolation="nearest")
    show_area(axes, low, high)
    return [Patch(facecolor=colour, edgecolor="0.5", label=f"{name} cells") for name, colour in CELL_COLOURS.items()]


def state_of_cell(space: FreeSpace, x: float, y: float) -> str:
    """One of the keys of `CELL_COLOURS`, for a place in the odometry's frame."""
    if is_free(space, x, y):
        return "free"
    return "occupied" if flags_at(space, *to_map(space, x, y)) & OCCUPIED else "unseen"


if __name__ == "__main__":
    step_out_picture().savefig(FOLDER / "step_out.png")
    two_tiers_picture().savefig(FOLDER / "two_tiers.png")
