"""What is kept for each sensor: its views of the last second, the returns of the current one, and what it can see."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from ..._compile import inlined, kernel
from ..view import (
    BINS,
    BLOCKED,
    COLUMNS,
    DEPTH,
    HEADER,
    LASER,
    PIXEL,
    ROWS,
    SECTOR,
    View,
    layers_between,
    to_fixed,
    wrapped,
)

ANCHOR_FIELDS = [("anchor_x", float), ("anchor_y", float), ("anchor_kind", np.int8)]
"""A part of the same thing that is easier to check, and the kind of sensor that saw it; -1 for none."""

RETURN = np.dtype(
    [
        ("x", float),  # in the fixed frame
        ("y", float),
        ("layers", int),
        ("u", np.float32),  # from the sensor, along the base's axes
        ("v", np.float32),
        ("depth", np.float32),
        ("low", np.float32),  # m above the ground
        ("high", np.float32),
        ("size", np.int32),  # pixels of the surface that it lies on
        ("width", np.int16),  # columns of it, for a depth sensor
        ("drop", bool),  # it is the edge of a drop
        ("partial", bool),  # the thing may begin nearer, as the top of a table does
        # Filled in by the tracking.
        ("still", bool),  # earlier views had a return in the same place
        ("new", bool),  # an earlier view saw through its place
        ("track", np.int32),  # the slot of the mover that it belongs to, or -1
        # And by the update of the points.
        ("point", np.int32),  # that represents it, or -1
        ("sightings", np.uint8),  # of a point a little to its side
        ("transient", bool),  # its point goes with the sensor's next measurement
        *ANCHOR_FIELDS,
    ],
    align=True,
)
"""An obstacle in one column of a view."""

COLUMN = np.dtype(
    [
        ("returns", np.int32),
        ("gap", bool),  # it has no reading of its own, and lies between columns that have
        ("free_from", np.float32),  # m between which it shows free space
        ("free_to", np.float32),
        ("floor_from", np.float32),  # m between which it shows unbroken floor
        ("floor_to", np.float32),
        ("front", np.int32),  # the nearest return that may be part of a mover, or -1; filled in by the tracking
        ("bottom", np.int32),  # the first and last row that has ever had a return
        ("top", np.int32),
    ],
    align=True,
)

STATE = np.dtype(
    [
        ("number", int),  # by which the points know it
        ("bit", int),  # with which it marks free space
        ("current", int),  # the slot of the view being worked on,
        ("previous", int),  # and of the newest one in the history
        ("least", float),  # m, the shortest range and
        ("most", float),  # the longest distance that it has measured
        ("most_floor", float),  # m, the farthest floor that it has seen
        ("reports_close", bool),  # it has said that something is too close to measure
        ("usual", int),  # pixels with a return, in its last good view
        ("speckle", float),  # false returns in a view, on average
        ("floor_views", int),  # that showed the floor, and
        ("mount_tilt_x", float),  # its mean rise along the base's axes in them: the error of the mounting
        ("mount_tilt_y", float),
        # Found by the scan matcher.
        ("offset", float),  # s to add to a stamp
        ("offset_variance", float),
        ("direction", float),  # of the sweep, as `HEADER` has it
        ("direction_known", bool),
        ("direction_sum", float),  # of the estimates so far, weighted
        ("direction_weight", float),
        ("matched_at", float),  # s, the last stamp that was matched, and
        ("yaw_rate", float),  # rad/s then
        ("mean_turn", float),  # the motion during a sweep, as `HEADER` has it, averaged over the last few
        ("mean_shift_x", float),
        ("mean_shift_y", float),
    ],
    align=True,
)

AGES = (0.3, 0.8)
"""s. The current view is compared with two earlier ones: the first soon shows a walker, the other what is slow."""

_SPACING = 0.085  # s between the views in the history, so that a fast sensor's is as long as a slow one's
_SLOTS = 12  # views, which span the longer of those ages
_LONGEST_BLIND_ZONE = 1.5  # m, unless a longer one is stated
_SOME_SPECKLE = 0.5  # false returns in a view
_DEPTH_PIXELS = 6  # that count as one sighting, since a depth sensor's false returns come in patches
_BLIND_EDGE = 1.1  # times the least range, up to which noise still loses returns


class Sensor(NamedTuple):
    """The views are a ring. An empty slot has the stamp -inf."""

    state: np.ndarray  # one `STATE`
    headers: np.ndarray
    pixels: np.ndarray
    ground: np.ndarray
    has_seen: np.ndarray  # (columns, rows), whether a pixel has ever had a return
    columns: np.ndarray  # of the current view
    returns: np.ndarray  # (columns, most), of the current view, the nearest first

    @classmethod
    def empty(cls, kind: int, number: int, bit: int, columns: int) -> Sensor:
        rows, sectors, most = (ROWS, COLUMNS // SECTOR, 8) if kind == DEPTH else (1, 0, 1 if kind == LASER else 2)
        sensor = cls(
            np.zeros(1, STATE),
            np.zeros(_SLOTS, HEADER),
            np.zeros((_SLOTS, columns, rows), PIXEL),
            np.zeros((_SLOTS, sectors, BINS), np.float32),
            np.zeros((columns, rows), bool),
            np.zeros(columns, COLUMN),
            np.zeros((columns, most), RETURN),
        )
        state, sensor.headers["kind"], sensor.columns["top"] = sensor.state, kind, -1
        state["number"], state["bit"], state["previous"] = number, bit, _SLOTS - 1
        state["least"], state["offset_variance"] = math.inf, 0.01
        sensor.forget_views()
        return sensor

    def with_room_for(self, columns: int) -> Sensor:
        """For a laser whose scans have more beams than so far."""
        wider = Sensor.empty(LASER, 0, 0, columns + columns // 8)
        wider.state[:], wider.has_seen[: len(self.has_seen)] = self.state, self.has_seen
        return wider

    def forget_views(self) -> None:
        self.headers["stamp"] = self.state["matched_at"] = -math.inf

    def reset_field_of_view(self) -> None:
        """For a depth sensor on a head that turns."""
        self.has_seen[:], self.columns["top"] = False, -1
        self.pixels["kind"] = BLOCKED
        self.state["floor_views"] = self.state["mount_tilt_x"] = self.state["mount_tilt_y"] = 0


@inlined
def current(sensor: Sensor) -> View:
    slot = sensor.state[0].current
    return View(sensor.headers[slot], sensor.pixels[slot], sensor.ground[slot])


@inlined
def previous(sensor: Sensor, back: int) -> View:
    """The newest view of the history for `back` 0, or one before it."""
    slot = (sensor.state[0].previous - back) % _SLOTS
    return View(sensor.headers[slot], sensor.pixels[slot], sensor.ground[slot])


@kernel
def older_by(sensor: Sensor, seconds: float) -> int:
    """How far back the newest view lies that is `seconds` older than the current one; else the oldest."""
    stamp, back = current(sensor).header.stamp - seconds, 0
    while back < _SLOTS - 2 and previous(sensor, back).header.stamp > stamp and exists(previous(sensor, back + 1)):
        back += 1
    return back


@kernel
def exists(view: View) -> bool:
    return view.header.stamp > -math.inf


@kernel
def append(sensor: Sensor) -> None:
    """Put the current view into the history, unless it follows the last one too closely."""
    state = sensor.state[0]
    if current(sensor).header.stamp - previous(sensor, 0).header.stamp >= _SPACING:
        state.previous, state.current = state.current, (state.current + 1) % _SLOTS


@kernel
def start_view(header: Any, columns: int, angle_min: float, increment: float, mount: tuple[float, ...]) -> None:
    """`mount` is the sensor's x and y on the base, and its height above the floor."""
    header.columns, header.angle_min, header.increment = columns, angle_min, increment
    header.mount_x, header.mount_y, header.height = mount[0], mount[1], mount[2]


@kernel
def near_limit(state: Any, stated: float) -> float:
    """From how far on the sensor is known to see. A driver may understate that, so it must have measured as near."""
    return 0.0 if state.reports_close else _BLIND_EDGE * max(stated, min(state.least, _LONGEST_BLIND_ZONE))


@kernel
def set_return(found: Any, u: float, v: float, depth: float, height: float) -> None:
    found.u, found.v, found.depth, found.low, found.high, found.size = u, v, depth, height, height, 1
    found.drop = found.partial = found.still = found.new = found.transient = False
    found.track, found.point, found.sightings, found.anchor_kind, found.width = -1, -1, 0, -1, 1


@kernel
def place_returns(sensor: Sensor) -> None:
    """Put each return where it was when its column was measured."""
    header = current(sensor).header
    for column in range(header.columns):
        for k in range(sensor.columns[column].returns):
            found = sensor.returns[column, k]
            found.x, found.y = to_fixed(header, float(column), float(found.u), float(found.v))
            found.layers = layers_between(found.low, found.high)


@kernel
def neighbour(sensor: Sensor, header: Any, column: int, step: int) -> int:
    """The next column that is no gap, or -1 outside the image."""
    for _ in range(header.columns):
        column = wrapped(header, column + step)
        if column < 0 or not sensor.columns[column].gap:
            break
    return column


@kernel
def is_outside(sensor: Sensor, column: int) -> bool:
    """Whether a column, as `wrapped` gives it, lies outside the field of view or on the robot."""
    if column < 0:
        return True
    view = current(sensor)
    return sensor.columns[column].top < 0 if view.header.kind == DEPTH else view.pixels[column, 0].kind == BLOCKED


@kernel
def sightings_needed(state: Any) -> int:
    """How often a small thing must be seen before it is believed. In dust or rain, two false returns meet by chance."""
    return 2 + (state.speckle > _SOME_SPECKLE) + (state.speckle > 8 * _SOME_SPECKLE)


@kernel
def is_large(found: Any, kind: int, sightings: int) -> bool:
    """Whether a return lies on a surface so large that it counts as that many sightings."""
    return found.size >= sightings * (_DEPTH_PIXELS if kind == DEPTH else 1)
