"""Crashes and slowdown from sensors, beside no filter and a model of Nav2; then with true tracks, and in MuJoCo."""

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

SLOW = 0.15  # m/s. Slower contacts are counted too, and also apart.
STUCK_SECONDS, STUCK_DISTANCE = 4.0, 0.05  # a drive to a goal is given up if it gains fewer m than this in that time

MakeFilter = Callable[[Episode, list[Sensor]], Filter | None]

SCENES = {
    "ramming": scenes.ramming_furniture,
    "table tops": scenes.table_tops,
    "people crossing": scenes.crossing,
    "someone stops": scenes.stopping,
    "drops": scenes.drops,
    "doors": scenes.door_in_room,
    "a sound drive": scenes.sound_drive,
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
    crash_speed: float | None  # the highest closing speed of the contacts that were the robot's doing
    arrived: bool
    seconds: float
    distance: float


class Score(NamedTuple):
    crashes: int
    slow_crashes: int
    arrived: int | None  # None without a goal
    slowdown: float


def sensors_for(scene: str, robot: Robot, random: np.random.Generator) -> list[Sensor]:
    """The camera is there for what the laser cannot see."""
    if scene not in ("ramps", "drops"):
        return [ODOMETER, robot.laser, *([robot.camera] if scene == "table tops" else [])]
    camera = replace(robot.camera, mount_error=(*random.uniform(-MOUNT_ERROR, MOUNT_ERROR, 2), 0), max_drop=MAX_DROP)
    return [replace(ODOMETER, tilt=random.random() < 0.5), robot.laser, camera]


def is_crash(world: World, touch: Touch) -> bool:
    """Any contact is, unless a moving obstacle came at the robot. Obstacles' ids are their rows."""
    return (
        touch.at_fault or touch.kind != "obstacle" or not world.obstacles_at(touch.time).velocity[touch.obstacle].any()
    )


def drive(scene: str, make_filter: MakeFilter, seed: int, index: int, patience: float = 1.0) -> Outcome:
    """The robots take turns. `patience` multiplies the scene's time limit."""
    robot = list(ROBOTS.values())[index % len(ROBOTS)]
    random = np.random.default_rng([seed, index])
    episode = (SCENES | STEP_OUT_SCENES)[scene](random, robot)
    episode = replace(episode, duration=patience * episode.duration)
    sensors = sensors_for(scene, robot, random)
    world, driver, distance = episode.world, episode.driver, 0.0
    loop = ClosedLoop(world, make_filter(episode, sensors), sensors, seed=index)
    while world.time < episode.duration - 1e-6 and not driver.arrived:
        driven = loop.run(driver, min(world.time + STUCK_SECONDS, episode.duration)).distance
        distance += driven
        if driven < STUCK_DISTANCE and isinstance(driver, WaypointDriver):
            break
    speeds = [touch.closing_speed for touch in world.touches if is_crash(world, touch)]
    return Outcome(max(speeds, default=None), driver.arrived, world.time, distance)


def score(scene: str, outcomes: list[Outcome], unfiltered: list[Outcome]) -> Score:
    """Obstacles do not stop a simulated base, so the unfiltered drives are those with nothing in the way."""
    speeds = [outcome.crash_speed for outcome in outcomes if outcome.crash_speed is not None]
    crashes = len(speeds), sum(speed < SLOW for speed in speeds)
    if scene == "drops":
        return Score(*crashes, None, np.nan)
    if scene in NO_GOAL:
        driven = sum(outcome.distance for outcome in outcomes)
        return Score(*crashes, None, sum(free.distance for free in unfiltered) / driven if driven else np.nan)
    ratios = [own.seconds / free.seconds for own, free in zip(outcomes, unfiltered, strict=True) if own.arrived]
    return Score(*crashes, len(ratios), float(np.mean(ratios)) if ratios else np.nan)


def from_sensors(count: int, seed: int, picture: Path) -> None:
    plot(picture, compare(list(SCENES), FILTERS, count, seed), count)


def stepping_out(count: int, seed: int) -> None:
    """What `step_out_speed` gains where people step out, and what it costs among furniture."""
    filters = FILTERS | {"with `step_out_speed`": with_step_out}
    compare([*STEP_OUT_SCENES, "a sound drive"], filters, count, seed, STEP_OUT_PATIENCE)


def compare(
    names: list[str], filters: dict[str, MakeFilter], count: int, seed: int, patience: float = 1.0
) -> dict[str, list[Score]]:
    """Print the crashes and the slowdown in the scenes named. The first of `filters` must be no filter."""
    scores: dict[str, list[Score]] = {}
    for scene in tqdm(names, leave=False):
        outcomes = [[drive(scene, make, seed, index, patience) for index in range(count)] for make in filters.values()]
        scores[scene] = [score(scene, each, outcomes[0]) for each in outcomes]
    heading(f"Crashes in {count} drives (of them, under {SLOW} m/s)", *filters)
    for scene, line in scores.items():
        row(scene, *(f"{each.crashes} ({each.slow_crashes})" if each.crashes else 0 for each in line))
    heading(f"Slowdown (arrived, of {count})", *list(filters)[1:])
    for scene, line in scores.items():
        row(
            scene,
            *(_ratio(each.slowdown) + ("" if each.arrived is None else f" ({each.arrived})") for each in line[1:]),
        )
    return scores


def _ratio(value: float) -> str:
    return "-" if np.isnan(value) else f"{value:.2f}"


def plot(path: Path, scores: dict[str, list[Score]], count: int) -> None:
    figure = new_figure(10, 0.8 + 0.5 * len(scores))
    titles = {"crashes": f"crashes, of {count}", "arrived": f"arrived, of {count}", "slowdown": "slowdown"}
    for axes, (key, title) in zip(figure.subplots(1, 3, sharey=True), titles.items(), strict=True):
        for column, (name, colour) in enumerate(zip(FILTERS, ("0.7", "#f2b880", "#d9772b", "#2673cc"), strict=True)):
            values = np.array([getattr(line[column], key) for line in scores.values()], float)
            bars = axes.barh(np.arange(len(scores)) + 0.21 * (column - 1.5), values, 0.2, label=name, color=colour)
            axes.bar_label(bars, ["" if np.isnan(value) else f"{value:.3g}" for value in values], fontsize=7, padding=1)
        axes.set(title=title, yticks=range(len(scores)), yticklabels=list(scores), ylim=(len(scores) - 0.5, -0.5))
        axes.margins(x=0.12)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=len(FILTERS))
    figure.savefig(path)


def tune_nav2(count: int, seed: int) -> None:
    """`TUNED` is a row with the least sum of crashes and drives that do not arrive."""
    heading("time_before_collision, simulation_time_step, min_points, padding", "crashes", "not arrived")
    for horizon, min_points, padding in itertools.product((1.2, 2.0), (1, 3), (0.01, 0.04)):
        settings = Settings(horizon, 0.05, min_points, padding)
        drives = [
            (scene, drive(scene, nav2_model(settings), seed, index)) for scene in SCENES for index in range(count)
        ]
        crashes = sum(outcome.crash_speed is not None for _, outcome in drives)
        row(
            str(tuple(settings)), crashes, sum(not outcome.arrived for scene, outcome in drives if scene not in NO_GOAL)
        )


def in_mujoco(count: int, seed: int) -> None:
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
    count, seed, file = options.count, options.seed, options.pedestrians
    if count < 1 or seed < 0:
        parser.error("--count must be at least 1, and --seed at least 0")
    people = load_pedestrians(file) if file else generated_pedestrians(np.random.default_rng(seed))
    crowd(np.random.default_rng(seed), people)  # refuses a file without a route before the long work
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
