"""Counts crashes and measures the slowdown, with this filter, with a model of Nav2's Collision Monitor, and with none.

The filters first see only simulated sensors. Further tables compare barriers that are told the true obstacles, and
drive a robot in MuJoCo.
"""

from __future__ import annotations

import argparse
import importlib.util
import itertools
import math
import runpy
import sys
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scenes
import true_tracks
from collision_monitor import STOCK, TUNED, CollisionMonitor, Settings
from robots import ODOMETER, ROBOTS, Robot
from scenes import Episode, crowd
from scenes.pedestrian_file import load_pedestrians
from scenes.pedestrians import generated_pedestrians
from tables import heading, row
from tqdm import tqdm

from se2_cbf_filter import Pipeline, Se2CbfError
from se2_cbf_filter.sim.driver import WaypointDriver
from se2_cbf_filter.sim.run import ClosedLoop, Filter
from se2_cbf_filter.sim.sensor import Sensor
from se2_cbf_filter.sim.world import Touch, World
from se2_cbf_filter.viz.drawing import new_figure

SLOW = 0.15  # m/s. A slower contact counts as a crash too, but the tables also give the number of those.
# A drive to a goal is given up if the robot moves less than this distance in this time.
STUCK_DISTANCE = 0.05  # m
STUCK_SECONDS = 4.0

MakeFilter = Callable[[Episode, list[Sensor]], Filter | None]
"""Makes the filter for an episode whose robot has these sensors, or returns None for no filter."""

SCENES = {
    "ramming": scenes.ramming_furniture,
    "table tops": scenes.table_tops,
    "people crossing": scenes.crossing,
    "someone stops": scenes.stopping,
    "drops": scenes.drops,
    "doors": scenes.door_in_room,
    "a clear route": scenes.clear_route,
    "people passing": scenes.passers,
    "a way that clears": scenes.blocked_door,
    "ramps": scenes.ramps,
}
STEP_OUT_SCENES = {"a blind corner": scenes.blind_corner, "someone sets off": scenes.setting_off}
STEP_OUT_SPEED = 1.4  # m/s, that of the fastest person in those scenes
STEP_OUT_PATIENCE = 4.0  # times a scene's usual time limit, so that the slowest drives count towards the slowdown
NO_GOAL = ("ramming", "drops")  # scenes in which a safe robot arrives nowhere
MAX_DROP = 0.06  # m, half the lowest kerb
MOUNT_ERROR = 0.02  # rad, the most by which the camera is off in roll and in pitch where the floor is not level


def nav2_model(settings: Settings) -> MakeFilter:
    return lambda episode, sensors: CollisionMonitor(episode.world.footprint, settings)


FILTERS: dict[str, MakeFilter] = {
    "no filter": lambda episode, sensors: None,
    "Nav2 model, stock": nav2_model(STOCK),
    "Nav2 model, tuned": nav2_model(TUNED),
    "this filter": lambda episode, sensors: Pipeline(episode.parameters(sensors)),
}


def with_step_out(episode: Episode, sensors: list[Sensor]) -> Pipeline:
    return Pipeline(episode.parameters(sensors) | {"step_out_speed": STEP_OUT_SPEED})


class Outcome(NamedTuple):
    """The result of one drive."""

    crash_speed: float | None  # m/s, the highest closing speed of its crashes, or None without a crash
    arrived: bool
    seconds: float
    distance: float  # m driven


class Score(NamedTuple):
    """The result of all of one filter's drives in one scene."""

    crashes: int  # the number of drives with a crash
    slow_crashes: int  # how many of those had only crashes slower than `SLOW`
    arrived: int | None  # the number of drives that arrived, or None in a scene without a goal
    slowdown: float  # the time taken over that without a filter, or NaN if there is nothing to compare


def sensors_for(scene: str, robot: Robot, random: np.random.Generator) -> list[Sensor]:
    """The robot's odometry and laser. A camera is added in the scenes with things that a laser cannot see."""
    if scene == "table tops":
        return [ODOMETER, robot.laser, robot.camera]
    if scene in ("ramps", "drops"):
        roll_error, pitch_error = random.uniform(-MOUNT_ERROR, MOUNT_ERROR, 2)
        camera = replace(robot.camera, mount_error=(roll_error, pitch_error, 0), max_drop=MAX_DROP)
        return [replace(ODOMETER, tilt=random.random() < 0.5), robot.laser, camera]
    return [ODOMETER, robot.laser]


def is_crash(world: World, touch: Touch) -> bool:
    """Every contact is a crash, unless a moving obstacle ran into a robot that was not moving towards it."""
    if touch.at_fault or touch.kind != "obstacle":
        return True
    velocity = world.obstacles_at(touch.time).velocity[touch.obstacle]  # In these scenes, an obstacle's id is its row.
    return not velocity.any()


def drive(scene: str, make_filter: MakeFilter, seed: int, index: int, patience: float = 1.0) -> Outcome:
    """Run one drive.

    Args:
        scene: a name in `SCENES` or `STEP_OUT_SCENES`.
        make_filter: makes the filter to drive with.
        seed, index: together they seed the scene. The index also picks the robot, so that the robots take turns.
        patience: multiplies the scene's time limit.
    """
    robot = list(ROBOTS.values())[index % len(ROBOTS)]
    random = np.random.default_rng([seed, index])
    episode = (SCENES | STEP_OUT_SCENES)[scene](random, robot)
    episode = replace(episode, duration=patience * episode.duration)
    sensors = sensors_for(scene, robot, random)
    world = episode.world
    driver = episode.driver
    loop = ClosedLoop(world, make_filter(episode, sensors), sensors, seed=index)
    distance = 0.0
    while world.time < episode.duration - 1e-6 and not driver.arrived:
        driven = loop.run(driver, min(world.time + STUCK_SECONDS, episode.duration)).distance
        distance += driven
        if driven < STUCK_DISTANCE and isinstance(driver, WaypointDriver):
            break
    speeds = [touch.closing_speed for touch in world.touches if is_crash(world, touch)]
    return Outcome(max(speeds, default=None), driver.arrived, world.time, distance)


def score(scene: str, outcomes: list[Outcome], unfiltered: list[Outcome]) -> Score:
    """Sum up a filter's `outcomes`, against the same drives without a filter.

    Obstacles do not stop a simulated base, so an unfiltered drive takes as long as one with nothing in the way.
    """
    speeds = [outcome.crash_speed for outcome in outcomes if outcome.crash_speed is not None]
    crashes = len(speeds)
    slow_crashes = sum(speed < SLOW for speed in speeds)
    if scene == "drops":  # A safe robot stops for good, so its slowdown means nothing.
        return Score(crashes, slow_crashes, arrived=None, slowdown=np.nan)
    if scene in NO_GOAL:
        driven = sum(outcome.distance for outcome in outcomes)
        driven_freely = sum(outcome.distance for outcome in unfiltered)
        return Score(crashes, slow_crashes, arrived=None, slowdown=driven_freely / driven if driven else np.nan)
    ratios = [own.seconds / free.seconds for own, free in zip(outcomes, unfiltered, strict=True) if own.arrived]
    return Score(crashes, slow_crashes, arrived=len(ratios), slowdown=float(np.mean(ratios)) if ratios else np.nan)


def from_sensors(count: int, seed: int, picture: Path) -> None:
    """Compare `FILTERS` in `count` drives of each of `SCENES`, and plot the result."""
    plot(picture, compare(list(SCENES), FILTERS, count, seed), count)


def stepping_out(count: int, seed: int) -> None:
    """Show what `step_out_speed` gains where people step out, and what it costs among furniture."""
    filters = FILTERS | {"with `step_out_speed`": with_step_out}
    compare([*STEP_OUT_SCENES, "a clear route"], filters, count, seed, STEP_OUT_PATIENCE)


def compare(
    names: list[str], filters: dict[str, MakeFilter], count: int, seed: int, patience: float = 1.0
) -> dict[str, list[Score]]:
    """Print the crashes and the slowdown in the scenes named. The first of `filters` must be no filter.

    Returns:
        By scene, the score of each filter.
    """
    scores: dict[str, list[Score]] = {}
    for scene in tqdm(names, leave=False):
        by_filter = [[drive(scene, make, seed, index, patience) for index in range(count)] for make in filters.values()]
        scores[scene] = [score(scene, outcomes, unfiltered=by_filter[0]) for outcomes in by_filter]
    heading(f"Crashes in {count} drives (of them, under {SLOW} m/s)", *filters)
    for scene, line in scores.items():
        row(scene, *map(_crashes_cell, line))
    heading(f"Slowdown (arrived, of {count})", *list(filters)[1:])
    for scene, line in scores.items():
        row(scene, *map(_slowdown_cell, line[1:]))
    return scores


def _crashes_cell(result: Score) -> str:
    return f"{result.crashes} ({result.slow_crashes})" if result.crashes else "0"


def _slowdown_cell(result: Score) -> str:
    slowdown = "-" if np.isnan(result.slowdown) else f"{result.slowdown:.2f}"
    return slowdown if result.arrived is None else f"{slowdown} ({result.arrived})"


def plot(path: Path, scores: dict[str, list[Score]], count: int) -> None:
    """Write a bar chart of `scores`, with a group of bars for each scene and a bar for each of `FILTERS`."""
    colours = "0.7", "#f2b880", "#d9772b", "#2673cc"
    bar_height = 0.2
    bar_spacing = 0.21
    figure = new_figure(10, 0.8 + 0.5 * len(scores))
    titles = {"crashes": f"crashes, of {count}", "arrived": f"arrived, of {count}", "slowdown": "slowdown"}
    for axes, (key, title) in zip(figure.subplots(1, 3, sharey=True), titles.items(), strict=True):
        for column, (name, colour) in enumerate(zip(FILTERS, colours, strict=True)):
            values = np.array([getattr(line[column], key) for line in scores.values()], float)
            positions = np.arange(len(scores)) + bar_spacing * (column - (len(FILTERS) - 1) / 2)
            bars = axes.barh(positions, values, bar_height, label=name, color=colour)
            axes.bar_label(bars, ["" if np.isnan(value) else f"{value:.3g}" for value in values], fontsize=7, padding=1)
        axes.set(title=title, yticks=range(len(scores)), yticklabels=list(scores), ylim=(len(scores) - 0.5, -0.5))
        axes.margins(x=0.12)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=len(FILTERS))
    figure.savefig(path)


def tune_nav2(count: int, seed: int) -> None:
    """Try settings of the Nav2 model. `TUNED` is one with the least sum of crashes and drives that do not arrive."""
    heading("time_before_collision, simulation_time_step, min_points, padding", "crashes", "not arrived")
    for horizon, min_points, padding in itertools.product((1.2, 2.0), (1, 3), (0.01, 0.04)):
        settings = Settings(horizon, 0.05, min_points, padding)
        drives = [
            (scene, drive(scene, nav2_model(settings), seed, index)) for scene in SCENES for index in range(count)
        ]
        crashes = sum(outcome.crash_speed is not None for _, outcome in drives)
        not_arrived = sum(not outcome.arrived for scene, outcome in drives if scene not in NO_GOAL)
        row(str(tuple(settings)), crashes, not_arrived)


def in_mujoco(count: int, seed: int) -> None:
    """Ram furniture with the robot of examples/mujoco_robot.py, `count` times with the filter and without."""
    if importlib.util.find_spec("mujoco") is None:
        print("\nMuJoCo is not installed.")
        return
    ram = runpy.run_path(str(Path(__file__).parents[1] / "examples/mujoco_robot.py"))["ram"]
    heading(f"MuJoCo, {count} drives", "drives with a contact", "pieces hit", "m driven")
    for name, filtered in (("no filter", False), ("this filter", True)):
        hits, distances = np.array([ram(seed * count + index, filtered) for index in range(count)]).T
        row(name, np.count_nonzero(hits), hits.sum(), distances.sum())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=16, help="drives of each scene (default: 16)")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--pedestrians", type=Path, metavar="CSV", help="t,id,x,y rows to use as the tracks' crowd")
    parser.add_argument("--only", choices=["sensors", "step-out", "tracks", "mujoco", "tuning"])
    parser.add_argument("--out", type=Path, default=Path("out"), metavar="DIR")
    options = parser.parse_args()
    count = options.count
    seed = options.seed
    if count < 1 or seed < 0:
        parser.error("--count must be at least 1, and --seed at least 0")
    if options.pedestrians:
        people = load_pedestrians(options.pedestrians)
    else:
        people = generated_pedestrians(np.random.default_rng(seed))
    crowd(np.random.default_rng(seed), people)  # This refuses a file without a route before the long work.
    options.out.mkdir(parents=True, exist_ok=True)
    if options.only in (None, "sensors"):
        from_sensors(count, seed, options.out / "safety.png")
    if options.only in (None, "step-out"):
        stepping_out(count, seed)
    if options.only in (None, "tracks"):
        true_tracks.compare(count, seed, people)
    if options.only in (None, "mujoco"):
        in_mujoco(math.ceil(count / 2), seed)
    if options.only == "tuning":
        tune_nav2(count, seed)


if __name__ == "__main__":
    try:
        main()
    except (Se2CbfError, OSError) as error:
        sys.exit(f"error: {error}")
