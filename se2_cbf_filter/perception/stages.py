"""The way of one measurement through perception.

A `view_of_` function turns it into the sensor's current view, and says whether the sensor is blind. `integrate` then
does the same for every kind of sensor.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._checks import Array
from .._compile import kernel
from ..geometry.ellipses import frame_at, into
from ..geometry.free_space import CELL, FreeSpace
from .config import Config, SensorConfig
from .ground import GroundBuffers, add_drops, segment
from .map.anchors import GRID, check_anchors, find_anchors
from .map.blind_zone import explain_silence
from .map.body import Body
from .map.cover import CoverBuffers
from .map.free_space import mark_body, mark_view
from .map.marking import add_points
from .map.memory import Memory, move_to, prune
from .map.update import revisit_points
from .registration import Localisation, base_pose, judge_scene, place, register, set_odometry_frame
from .sensors.depth import ANGLE_MIN, INCREMENT, Canvas, Cloud, draw, fill_gaps, finish_returns, read_canvas
from .sensors.faults import FROZEN, NO_VALID_READING, SEES, check_sight, is_frozen
from .sensors.laser import ScanLayout, read_scan
from .sensors.range import Cone, read_range
from .sensors.sensor import Sensor, append, current, exists, place_returns, previous, start_view
from .tracking.motion import MAX_CLUSTERS, MAX_TRACKS, track_view
from .tracking.movers import list_paths, revisit_movers
from .tracking.tracker import Tracker
from .trajectory import pose_at
from .view import COLUMNS, LASER, RANGER, TOO_CLOSE, is_camera

_MARK_AFTER = 0.06  # s. Casting rays is the slowest stage, and a scan that follows sooner shows little more free space.


class Map(NamedTuple):
    """What all sensors feed."""

    config: Config
    body: Body
    memory: Memory
    free_space: FreeSpace
    tracker: Tracker
    localisation: Localisation
    buffers: CoverBuffers
    paths: Array  # for `list_paths`
    grid: np.ndarray  # for `check_anchors`

    @classmethod
    def empty(cls, config: Config, body: Body) -> Map:
        tracker = Tracker.empty(MAX_TRACKS, MAX_CLUSTERS)
        buffers = CoverBuffers.empty(), np.zeros((MAX_TRACKS + 1, 5)), np.zeros((GRID, GRID), bool)
        return cls(config, body, Memory.empty(), FreeSpace.unseen(), tracker, Localisation.empty(), *buffers)


class Timing(NamedTuple):
    stamp: float  # s, of the middle of the measurement
    sweep: float  # s that it may have taken
    sweeps: bool  # it surely did take that long, in an order that the message does not give


@kernel
def integrate(world: Map, sensor: Sensor, trajectory: Array, leads: bool, lasers: int) -> float:
    """Feed the current view to the pose, the tracks, the points and the free space. Returns its time.

    Args:
        leads: this sensor corrects the pose.
        lasers: a bit for each sensor that is one.
    """
    config, memory, header = world.config, world.memory, current(sensor).header
    if header.kind != RANGER and not is_camera(header):
        register(world.localisation, memory, sensor, trajectory, leads)
    set_odometry_frame(world.free_space, world.localisation.state[0], trajectory)
    place_returns(sensor)
    _move_robot(world, sensor)
    if header.kind != RANGER:
        track_view(world.tracker, config, sensor, lasers)
        revisit_movers(memory, world.tracker, sensor)
    if leads:
        judge_scene(world.localisation.state[0], sensor)
    find_anchors(memory, sensor, world.buffers.discs)
    revisit_points(memory, config, sensor, world.paths[: list_paths(world.tracker, world.paths)])
    add_points(memory, config, sensor)
    check_anchors(memory, config, header, world.grid)
    if header.kind != LASER or not 0 < header.stamp - previous(sensor, 0).header.stamp < _MARK_AFTER:
        mark_view(world.free_space, config, sensor)
    append(sensor)
    return header.time


@kernel
def view_of_scan(
    world: Map,
    sensor: Sensor,
    settings: SensorConfig,
    trajectory: Array,
    timing: Timing,
    layout: ScanLayout,
    ranges: np.ndarray,
    unchanged_since: Array,
) -> int:
    """`unchanged_since` is as `is_frozen` takes it."""
    valid = read_scan(sensor, settings, world.body, layout, ranges)
    _place(world, sensor, trajectory, timing)
    if is_frozen(sensor, unchanged_since):
        return FROZEN
    return check_sight(sensor, valid, explain_silence(world.memory, sensor), settings.open_field)


@kernel
def view_of_cloud(
    world: Map,
    sensor: Sensor,
    settings: SensorConfig,
    trajectory: Array,
    timing: Timing,
    mount: tuple[float, float, float],
    cloud: Cloud,
    canvas: Canvas,
    ground: GroundBuffers,
) -> int:
    header = current(sensor).header
    start_view(header, COLUMNS, ANGLE_MIN, INCREMENT, mount)
    _place(world, sensor, trajectory, timing)
    draw(canvas, cloud, header, settings)
    read_canvas(sensor, settings, world.body, canvas)
    segment(sensor, settings, world.config, canvas, ground)
    fill_gaps(sensor)
    finish_returns(sensor, settings)
    if settings.max_drop:
        add_drops(sensor, ground.drops, world.free_space)
    return check_sight(sensor, sensor.state[0].most > 0, explain_silence(world.memory, sensor), settings.open_field)


@kernel
def view_of_range(
    world: Map, sensor: Sensor, settings: SensorConfig, trajectory: Array, timing: Timing, cone: Cone, reading: float
) -> int:
    before, advance = previous(sensor, 0), 0.0
    if exists(before) and before.pixels[0, 0].kind != TOO_CLOSE:
        start, end = pose_at(trajectory, before.header.stamp), pose_at(trajectory, timing.stamp)
        ahead, aside = into(frame_at(0.0, 0.0, end.yaw + cone.yaw), end.x - start.x, end.y - start.y)
        advance = (
            ahead if ahead > abs(aside) + abs(end.yaw - start.yaw) * cone.min_range * math.cos(cone.half_angle) else 0.0
        )
    valid = read_range(sensor, settings, world.config.max_slope, world.body, cone, reading, advance)
    _place(world, sensor, trajectory, timing)
    explain_silence(world.memory, sensor)
    return SEES if valid else NO_VALID_READING


@kernel
def _place(world: Map, sensor: Sensor, trajectory: Array, timing: Timing) -> None:
    header = current(sensor).header
    header.stamp, header.sweep = timing.stamp, timing.sweep
    place(world.localisation.state[0], sensor, trajectory, timing.sweeps)


@kernel
def _move_robot(world: Map, sensor: Sensor) -> None:
    """At the start, a cell's width around the robot counts as free. Otherwise it could turn only at `blind_speed`."""
    header, state = current(sensor).header, world.memory.state[0]
    pose, starting = base_pose(header), state.driven == 0 and state.count == 0
    move_to(world.memory, pose, header.time)
    prune(world.memory, world.config, world.body.outline, sensor.state[0].number)
    mark_body(world.free_space, world.body.outline, pose, CELL if starting else 0.0)
