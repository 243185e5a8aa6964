"""Draws the pictures in img/ that explain the filter. What they show comes from the package's own code.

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

from se2_cbf_filter import Ellipses, Footprint, Pipeline, SafetyFilter, Status, Unicycle, signed_distance
from se2_cbf_filter.geometry.free_space import CELL, OCCUPIED, FreeSpace, flags_at, is_free, to_map
from se2_cbf_filter.geometry.poses import placed
from se2_cbf_filter.pipeline.decision import Cause
from se2_cbf_filter.pipeline.palette import BLUE, GREEN, PURPLE, RED, SLATE
from se2_cbf_filter.sim.camera import DepthCamera
from se2_cbf_filter.sim.laser import Laser
from se2_cbf_filter.sim.run import ClosedLoop, filter_parameters
from se2_cbf_filter.sim.scenario import load_scenario
from se2_cbf_filter.sim.world import World
from se2_cbf_filter.viz.drawing import draw_body, draw_ellipses, new_figure, show_area

FOLDER = Path(__file__).with_name("img")

ORANGE = "#d9772b"
LIGHT_PURPLE = "#c77dff"  # It shows on black cells.
CELL_COLOURS = {"unseen": "#d4d4d4", "free": "#dcf3dc", "occupied": "#202020"}

WHEELCHAIR = Footprint([(0.7, 0.32), (-0.3, 0.32), (-0.3, -0.32), (0.7, -0.32)])
MARGIN = 0.1  # m. That is twice the default, so that it is easy to see.
POINTER = {"arrowstyle": "-", "color": "0.3", "linewidth": 0.8}

POST = Ellipses([(1.6, 0.12)], [(0.08, 0.08)])
STOP_AREA = (-0.4, -0.62), (2.1, 0.5)  # m
STOP_SPEEDS = (0.8, 1.2)  # m/s. The first passes the check, and the second does not.
STOP_OPTIONS = {"margin": MARGIN, "latency": 0.25, "keep_curve": True}

HALL_AREA = (-2.0, -2.0), (6.0, 2.0)  # m
HALL = Ellipses([(2, 1.7), (2, -1.7), (0.9, -0.8), (3.2, 0.7)], [(12, 0.05), (12, 0.05), (0.25, 0.2), (0.25, 0.25)])
HALL_MOMENT = 2.0  # s
HALL_LABELS = [  # the words, the place that they point to, and their own place
    ("a bin that has left the view", (1.15, -0.8), (2.5, -1.2)),
    ("hidden by the pillar", (3.8, 1.1), (2.2, 1.25)),
    ("never looked at", (-0.3, 0.7), (-1.0, 1.1)),
    ("where the robot started", (-0.1, -0.1), (-0.9, -0.8)),
    ("too far to\nmatter yet", (5.3, 0.0), (5.5, -0.9)),
]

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


def footprint_picture() -> Figure:
    """The footprint, its margin, and the distance to one ellipse."""
    figure = new_figure(7, 3.9)
    axes = figure.subplots()
    obstacle = Ellipses([(1.65, 0.6)], [(0.35, 0.18)], yaw=[-0.9])
    nearest = signed_distance(WHEELCHAIR, (0, 0, 0), obstacle)
    on_robot = nearest.robot_point[0]
    on_obstacle = nearest.obstacle_point[0]
    on_margin = on_robot + MARGIN * (on_obstacle - on_robot) / nearest.distance[0]

    axes.add_patch(Polygon(around(WHEELCHAIR, MARGIN), facecolor=(*BLUE, 0.15), edgecolor=BLUE, linestyle="--"))
    draw_body(axes, WHEELCHAIR.vertices, (0, 0, 0), BLUE, alpha=0.45)
    draw_ellipses(axes, obstacle)
    for name, tip in (("x", (0.25, 0)), ("y", (0, 0.22))):
        axes.annotate("", tip, xytext=(0, 0), arrowprops={"arrowstyle": "->", "shrinkA": 0}, zorder=4)
        axes.text(tip[0] + 0.02, tip[1], name, va="center")
    for words, start, shift, colour in (("d", on_robot, 0.0, "black"), ("h = d - margin", on_margin, -0.07, RED)):
        ends = np.array([start, on_obstacle]) + np.array([-0.4 * shift, shift])
        axes.annotate("", ends[1], ends[0], arrowprops={"arrowstyle": "<->", "color": colour, "shrinkA": 0})
        offset = (-18, -26) if shift else (-4, 7)
        axes.annotate(words, ends.mean(axis=0), offset, textcoords="offset points", color=colour, fontsize=12)
    axes.text(0, -0.1, "base frame", ha="center")
    axes.text(0.48, -0.24, "footprint", ha="center")
    axes.text(1.65, 0.58, "obstacle", ha="center")
    axes.annotate("margin", (0.76, -0.2), (1.0, -0.35), arrowprops=POINTER)
    show_area(axes, (-0.55, -0.5), (2.1, 1.0))
    axes.set(xlabel="m", ylabel="m")
    return figure


def around(footprint: Footprint, distance: float) -> np.ndarray:
    """The (K, 2) points that lie `distance` m outside a convex footprint."""
    angles = np.linspace(0, math.tau, 360, endpoint=False) + 0.001
    directions = np.column_stack([np.cos(angles), np.sin(angles)])
    outermost = footprint.vertices[np.argmax(directions @ footprint.vertices.T, axis=1)]
    return outermost + distance * directions


def stopping_check_picture() -> Figure:
    """The stop that would follow each of two commands, and whether it stays clear of a post."""
    figure = new_figure(7, 6.2)
    model = Unicycle(max_accel=1.2)
    for axes, speed in zip(figure.subplots(2, 1, sharex=True), STOP_SPEEDS, strict=True):
        velocity = (speed, 0.0)
        unhindered = SafetyFilter(WHEELCHAIR, model, **STOP_OPTIONS)
        unhindered.step((0, 0, 0), velocity, velocity, Ellipses())
        stop = unhindered.stopping_path()[-1]
        passes = signed_distance(WHEELCHAIR, stop, POST).distance[0] > MARGIN / 2
        result = SafetyFilter(WHEELCHAIR, model, **STOP_OPTIONS).step((0, 0, 0), velocity, velocity, POST)
        assert passes == (result.status is Status.PASSED), "the filter must agree with the picture"

        colour = GREEN if passes else RED
        draw_body(axes, WHEELCHAIR.vertices, (0, 0, 0), BLUE, alpha=0.45)
        corners = placed(WHEELCHAIR.vertices, stop)
        axes.add_patch(Polygon(corners, fill=False, edgecolor=colour, linestyle="--", linewidth=2, zorder=4))
        draw_ellipses(axes, POST)
        front = WHEELCHAIR.vertices[:, 0].max()
        brakes_at = front + stop[0] - speed**2 / (2 * model.max_accel)
        for words, start, end in (("delay", front, brakes_at), ("braking", brakes_at, front + stop[0])):
            axes.annotate("", (end, -0.42), (start, -0.42), arrowprops={"arrowstyle": "|-|", "mutation_scale": 3})
            axes.text((start + end) / 2, -0.54, words, ha="center", fontsize=9)
        axes.text(-0.05, 0, "now", ha="center", va="center")
        axes.text(front + stop[0], 0.36, "at rest", ha="right", color=colour)
        axes.text(1.72, 0.12, "post", va="center")
        show_area(axes, *STOP_AREA)
        verdict = "passes the check" if passes else "fails the check"
        axes.set(title=f"A command of {speed:g} m/s {verdict}", ylabel="m")
    axes.set(xlabel="m")
    return figure


def space_picture() -> Figure:
    """What a robot with a forward laser knows, just after it has driven past a bin."""
    model = Unicycle(max_speed=1.0)
    world = World(WHEELCHAIR, model, (0, 0, 0), HALL.after, 0.1)
    sensors = [Laser(mount=(0.7, 0, 0.2, 0), fov=math.pi, rate=15)]
    pipeline = Pipeline(filter_parameters(WHEELCHAIR, model, sensors) | {"keep_curve": True})
    loop = ClosedLoop(world, pipeline, sensors)
    while world.time < HALL_MOMENT:
        loop.step((1.0, 0.0))

    figure = new_figure(9, 5.3)
    axes = figure.subplots()
    known = pipeline.surroundings
    assert known.sensing is not None
    legend = draw_cells(axes, known.sensing.free_space, *HALL_AREA)
    draw_true_shapes(axes, HALL)
    draw_body(axes, WHEELCHAIR.vertices, world.pose, BLUE)
    draw_heading(axes, world.pose)
    legend += axes.plot(*known.returns().T, ".", color=RED, markersize=5, label="points in view")
    legend += axes.plot(*known.remembered().T, ".", color=LIGHT_PURPLE, markersize=5, label="remembered points")
    legend.append(Patch(color=BLUE, label="the robot"))
    for words, place, words_place in HALL_LABELS:
        axes.annotate(words, place, words_place, ha="center", arrowprops=POINTER)
    figure.legend(handles=legend, loc="outside lower center", ncols=3, frameon=False, markerscale=2)
    axes.set(xlabel="m", ylabel="m")
    return figure


def draw_heading(axes: Axes, pose: np.ndarray) -> None:
    """A white arrow on the robot, which points forwards."""
    forwards = np.array([math.cos(pose[2]), math.sin(pose[2])])
    axes.arrow(*(pose[:2] - 0.2 * forwards), *(0.3 * forwards), color="white", width=0.025, zorder=4)


def draw_true_shapes(axes: Axes, obstacles: Ellipses) -> None:
    for center, (a, b) in zip(obstacles.center, obstacles.semi_axes, strict=True):
        axes.add_patch(Ellipse(center, 2 * a, 2 * b, fill=False, edgecolor="0.4", linestyle=":"))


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
    legend.append(Patch(facecolor=(*SLATE, 0.45), edgecolor=SLATE, label="the true walls and person"))
    draw_heading(axes, world.pose)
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
    titles = "First tier: free space", "Second tier: memory and tracking"
    for axes, title, legend in zip((first, second), titles, legends, strict=True):
        show_area(axes, *ROOM_AREA)
        draw_body(axes, footprint.vertices, world.pose, BLUE)
        draw_heading(axes, world.pose)
        draw_true_shapes(axes, world.obstacles)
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
    footprint_picture().savefig(FOLDER / "footprint.png")
    stopping_check_picture().savefig(FOLDER / "stopping_check.png")
    space_picture().savefig(FOLDER / "space.png")
    step_out_picture().savefig(FOLDER / "step_out.png")
    two_tiers_picture().savefig(FOLDER / "two_tiers.png")
