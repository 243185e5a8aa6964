"""The arrays that are kept for each sensor: its views of the last second, and the details of the current one."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from ..._compile import hot, inlined, kernel
from ...geometry.free_space import DIRECTIONS, FreeSpace
from .body import Body
from .config import Config
from .view import BINS, HEADER, PIXEL, SECTOR, View, layers_between, wrapped

RETURN = np.dtype(
    [
        ("x", float),  # m, in the map frame
        ("y", float),
        ("layers", int),  # the heights that it fills, or `DROP`
        ("ahead", np.float32),  # m from the sensor, along the base's axes
        ("left", np.float32),
        ("depth", np.float32),  # m
        ("low", np.float32),  # m above the ground
        ("high", np.float32),
        ("size", np.int32),  # rays that met the surface on which it lies
        ("is_small", bool),  # so few rays met that surface that it may be a false return
        ("is_believed", bool),  # it is not small, or the previous view had it too
        ("may_begin_nearer", bool),  # its thing may reach nearer to the sensor, as the top of a table does
    ],
    align=True,
)
"""An obstacle in one column of a view."""

COLUMN = np.dtype(
    [
        # The sensor model fills in these for each view.
        ("returns", np.int32),  # how many of its returns are obstacles or drops
        ("has_rays", bool),  # the sensor has rays here that get past the robot
        ("has_any_return", bool),  # one of those rays has a return, if only from the floor
        ("is_gap", bool),  # it has no reading of its own, and lies between columns that have one
        ("free_from", np.float32),  # m between which it shows free space
        ("free_to", np.float32),
        ("floor_from", np.float32),  # m between which it shows unbroken floor
        ("floor_to", np.float32),
        ("bottom", np.int32),  # the first and the last row that has ever had a return
        ("top", np.int32),
        # `health.py` keeps these.
        ("has_failed", bool),  # it has lost its returns for no visible reason, and has had none since
        ("is_shadowed", bool),  # something that is too close to measure lies in it
        ("missed_at", float),  # s, when it missed a known surface; -inf if it has had a return since
        ("missed_x", float),  # m, where that surface is in the map frame
        ("missed_y", float),
    ],
    align=True,
)

_STATE = np.dtype(
    [
        ("number", int),  # of the sensor, among all of the robot
        ("kind", int),  # the number of its model. Each kind sees things that the others miss.
        ("resolves_bearing", bool),  # each column has rays of its own, as those of a sonar have not
        ("has_scanner_beside", bool),  # the robot has a sensor that resolves bearings
        ("may_touch", bool),  # it has an exclusion zone in which a cell is occupied
        ("axis", float),  # rad, the bearing in the base frame in which it is taken to look until it has had a return
        ("current", int),  # the slot of the view that is being worked on
        ("previous", int),  # the slot of the newest view in the history
        ("least", float),  # m, the shortest range that it has measured
        ("most", float),  # m, the longest
        ("reports_close", bool),  # it has said that something is too close to measure
        ("fault", int),  # as `health.py` names them
    ],
    align=True,
)

HOUSING = 0.02
"""m. A shorter reading would lie inside the sensor."""

_SPACING = 0.085  # s between the views in the history, so that it is as long for a fast sensor as for a slow one
_SLOTS = 12  # views, which then span about a second
_LONGEST_BLIND_ZONE = 1.5  # m, unless a longer one is stated
_NOISY_EDGE = 1.1  # times the least range, up to which noise still loses returns


class Scene(NamedTuple):
    """What all sensors share."""

    config: Config
    body: Body
    space: FreeSpace


class Sensor(NamedTuple):
    """The views are stored in a ring of slots. An empty slot has the stamp -inf."""

    state: np.ndarray  # one `_STATE`
    headers: np.ndarray  # these four as a `View` has them, for each slot
    pixels: np.ndarray
    surfaces: np.ndarray
    ground: np.ndarray
    has_returned: np.ndarray  # (columns, rows), whether a pixel has ever had a return
    columns: np.ndarray  # of `COLUMN`
    returns: np.ndarray  # (columns, most) of `RETURN`, the nearest first
    directions: np.ndarray  # what its health allows, as `FreeSpace.directions` has it

    @classmethod
    def empty(cls, columns: int, rows: int, returns_per_column: int) -> Sensor:
        sensor = cls(
            np.zeros(1, _STATE),
            np.zeros(_SLOTS, HEADER),
            np.zeros((_SLOTS, columns, rows), PIXEL),
            np.zeros((_SLOTS, columns), np.float32),
            np.zeros((_SLOTS, columns // SECTOR if rows > 1 else 0, BINS), np.float32),
            np.zeros((columns, rows), bool),
            np.zeros(columns, COLUMN),
            np.zeros((columns, returns_per_column), RETURN),
            np.zeros(DIRECTIONS, np.uint8),
        )
        sensor.state["previous"] = _SLOTS - 1
        sensor.state["least"] = math.inf
        sensor.columns["top"] = 0 if rows == 1 else -1
        sensor.columns["missed_at"] = -math.inf
        sensor.forget_views()
        return sensor

    def forget_views(self, keep_current: bool = False) -> None:
        others = np.arange(_SLOTS) != self.state[0]["current"]
        self.headers["stamp"][others | (not keep_current)] = -math.inf


@inlined
def current(sensor: Sensor) -> View:
    slot = sensor.state[0].current
    return View(sensor.headers[slot], sensor.pixels[slot], sensor.surfaces[slot], sensor.ground[slot])


@inlined
def previous(sensor: Sensor, back: int) -> View:
    """The newest view of the history if `back` is 0, and otherwise one before it."""
    slot = (sensor.state[0].previous - back) % _SLOTS
    return View(sensor.headers[slot], sensor.pixels[slot], sensor.surfaces[slot], sensor.ground[slot])


@inlined
def header_of(sensor: Sensor) -> Any:
    """The header of the current view."""
    return sensor.headers[sensor.state[0].current]


@kernel
def older_by(sensor: Sensor, seconds: float) -> int:
    """How far back the newest view lies that is `seconds` older than the current one; or else the oldest."""
    state = sensor.state[0]
    wanted = sensor.headers[state.current].stamp - seconds
    for back in range(_SLOTS - 2):
        is_oldest = not exists(sensor.headers[(state.previous - back - 1) % _SLOTS])
        if is_oldest or sensor.headers[(state.previous - back) % _SLOTS].stamp <= wanted:
            return back
    return _SLOTS - 2


@kernel
def exists(header: Any) -> bool:
    """Whether a slot holds a view."""
    return header.stamp > -math.inf


@kernel
def keep_view(sensor: Sensor) -> float:
    """Put the current view into the history, unless it follows the last one too closely. Returns its time."""
    state = sensor.state[0]
    header = header_of(sensor)
    if header.stamp - sensor.headers[state.previous].stamp >= _SPACING:
        state.previous = state.current
        state.current = (state.current + 1) % _SLOTS
    return header.time


@kernel
def near_limit(state: Any, stated: float) -> float:
    """From how far on a sensor is known to see, m.

    A driver may understate its least range, so the sensor must have measured that near. Some sensors report -inf when a
    thing is too close. For those, a missing return means that nothing is there.
    """
    if state.reports_close:
        return 0.0
    return _NOISY_EDGE * max(stated, min(state.least, _LONGEST_BLIND_ZONE))


@kernel
def set_return(found: Any, ahead: float, left: float, depth: float, height: float) -> None:
    """Fill in a `RETURN` for an obstacle of one ray. The arguments are as its fields."""
    found.ahead = ahead
    found.left = left
    found.depth = depth
    found.low = height
    found.high = height
    found.layers = layers_between(height, height)
    found.size = 1
    found.is_small = False
    found.may_begin_nearer = False


@hot
def neighbour(columns: np.ndarray, header: Any, column: int, step: int) -> int:
    """The next column that is no gap, to the side that `step` gives; or -1 outside the view."""
    for _ in range(header.columns):
        column = wrapped(header, column + step)
        if column < 0 or not columns[column].is_gap:
            break
    return column
