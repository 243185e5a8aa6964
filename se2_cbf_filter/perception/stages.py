"""The way of one measurement into the memory, the free space and the tracks, stage by stage."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from .._checks import Array
from .._compile import kernel
from ..geometry.ellipses import Frame, frame_at, out_of
from ..geometry.free_space import CELL, FreeSpace
from ..geometry.outline import Outline
from ..models.motion import Pose
from .beams import find_dropouts, find_surfaces, mask_body, read_ranges
from .blindness import FROZEN, check_sight, is_frozen
from .cloud_update import add_columns, level_scan, mark_view, revisit_columns
from .config import Config
from .depth_image import BLIND, DepthImage, find_clear
from .ellipse_fit import FitBuffers
from .memory import Memory, move_to, prune
from .range_update import update_cone
from .ray_casting import mark_body, mark_scan
from .scan import deskew, place
from .scan_history import ScanHistory, current, keep, kept
from .scan_timing import Timing, learn_timing, place_in_time
from .scan_update import add_returns, block_blind_zone, revisit_points
from .segmentation import detect, find_still
from .slip import measure_slip
from .tracker import Tracker, shape_movers, track
from .trajectory import pose_at

LEVEL_BEAMS = 360

_MARK_AFTER = 0.06  # s. Casting rays is the dearest stage, and a scan that follows sooner shows little more free space.


class Map(NamedTuple):
    """What all sensors feed."""

    config: Config
    memory: Memory
    free_space: FreeSpace
    buffers: FitBuffers
    body: Outline  # a single point if it is not known
    padding: float  # m around the body, within which a return is the robot itself


class LaserHeader(NamedTuple):
    """The first fields of `scan.HEADER`."""

    angle_min: float
    increment: float
    range_min: float
    range_max: float
    stamp: float
    sweep: float


@kernel
def read_scan(
    world: Map,
    history: ScanHistory,
    timing: Timing,
    trajectory: Array,
    ranges: np.ndarray,
    given: LaserHeader,
    mount: Array,
    sweeps: bool,
    open_field: bool,
    unchanged_since: Array,
) -> int:
    """Make the current scan of `history` from a laser's ranges. Returns SEES, or why the laser is blind.

    Args:
        mount: (3, 3), as `scan.HEADER` has it.
        unchanged_since: the laser's pose when these very ranges first came; NaN if they are new, to be filled in.
    """
    scan = current(history)
    header = scan.header
    _set_header(header, len(ranges), given, mount)
    says_clear = read_ranges(scan, ranges) > 0
    mask_body(scan, world.body, world.padding)
    find_dropouts(scan)
    find_surfaces(scan)
    learn_timing(timing, history, trajectory)
    place_in_time(timing, header, trajectory, sweeps)
    deskew(scan)
    if math.isnan(unchanged_since[0]):
        unchanged_since[0], unchanged_since[1], unchanged_since[2] = (
            header.x,
            header.y,
            math.atan2(header.axes[2], header.axes[0]),
        )
    elif is_frozen(scan, unchanged_since[0], unchanged_since[1], unchanged_since[2]):
        return FROZEN
    return check_sight(scan, kept(history, 0), says_clear, open_field)


@kernel
def take_scan(world: Map, history: ScanHistory, tracker: Tracker, trajectory: Array, sensor: int) -> float:
    """Feed the current scan of `history` to the map and the tracks. Returns its time."""
    config, memory, scan = world.config, world.memory, current(history)
    _move(world, pose_at(trajectory, scan.header.time), sensor)
    block_blind_zone(memory, scan)
    _track(world, history, tracker)
    revisit_points(memory, config, scan, sensor)
    add_returns(memory, config, scan, sensor)
    if not 0 < scan.header.stamp - kept(history, 0).header.stamp < _MARK_AFTER:
        mark_scan(world.free_space, config, scan)
    keep(history)
    return scan.header.time


@kernel
def take_cloud(
    world: Map,
    history: ScanHistory,
    tracker: Tracker,
    image: DepthImage,
    cells: np.ndarray,
    trajectory: Array,
    mount: Array,
    max_depth: float,
    movers: Array,
    sensor: int,
    time: float,
) -> None:
    """Feed a depth image to the map and the tracks. `movers` are ellipses, and `mount` is as for a level laser."""
    config, memory, scan, pose = world.config, world.memory, current(history), pose_at(trajectory, time)
    position, frame = (mount[0, 2], mount[1, 2], mount[2, 2]), _sensor_frame(pose, mount[0, 2], mount[1, 2], 0.0)
    _move(world, pose, sensor)

    given = LaserHeader(-math.pi, math.tau / LEVEL_BEAMS, BLIND, max_depth, time, 0.0)
    _set_header(scan.header, LEVEL_BEAMS, given, mount)
    place(scan.header, trajectory, time, 0.0)
    level_scan(scan, image, max_depth)
    mask_body(scan, world.body, world.padding)
    find_surfaces(scan)
    deskew(scan)
    _track(world, history, tracker)
    keep(history)

    find_clear(image, max_depth)
    revisit_columns(memory, config, image, frame, position[2])
    add_columns(memory, config, image, cells, world.body, world.padding, position, frame, sensor, movers, time)
    mark_view(world.free_space, config, image, frame)


@kernel
def take_range(
    world: Map,
    trajectory: Array,
    mount: tuple[float, ...],
    cone: tuple[float, ...],
    found: bool,
    sensor: int,
    time: float,
) -> None:
    """Add a ranger's reading. `mount` is x, y, z and yaw; `cone` is half its angle, its least range and its depth."""
    pose = pose_at(trajectory, time)
    _move(world, pose, sensor)
    frame = _sensor_frame(pose, mount[0], mount[1], mount[3])
    update_cone(
        world.memory, world.free_space, world.config, frame, mount[2], sensor, cone[0], cone[1], cone[2], found, time
    )


@kernel
def _set_header(header: Any, count: int, given: LaserHeader, mount: Array) -> None:
    header.count = count
    header.angle_min, header.increment, header.range_min, header.range_max, header.stamp, header.sweep = given
    for i in range(3):
        for j in range(3):
            header.mount[i, j] = mount[i, j]


@kernel
def _move(world: Map, pose: Pose, sensor: int) -> None:
    """Where the robot starts, a cell's width around it counts as free, or it could not turn at all but blindly."""
    starting = world.memory.state[0].driven == 0 and world.memory.state[0].count == 0
    move_to(world.memory, pose)
    prune(world.memory, world.config, world.body, sensor)
    mark_body(world.free_space, world.body, pose, CELL if starting else 0.0)


@kernel
def _track(world: Map, history: ScanHistory, tracker: Tracker) -> None:
    measure_slip(history)
    find_still(history, world.config)
    track(tracker, history, detect(current(history), world.config, tracker.detections))
    shape_movers(tracker, current(history), world.buffers)


@kernel
def _sensor_frame(base: Pose, x: float, y: float, yaw: float) -> Frame:
    dx, dy = out_of(frame_at(base.x, base.y, base.yaw), x, y)
    return frame_at(base.x + dx, base.y + dy, base.yaw + yaw)
