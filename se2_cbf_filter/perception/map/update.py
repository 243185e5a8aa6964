"""What one view does to the tracks and to the memory. This one update serves every kind of sensor."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..._compile import hot, kernel
from ..free_space.body import base_of
from ..free_space.evidence import is_in_view
from ..free_space.sensor import HOUSING, Scene, Sensor, current, header_of
from ..free_space.view import DROP, locate
from ..tracking.motion import track_view
from ..tracking.tracker import Tracker, is_moving
from ..tracking.virtual_scan import RECENT
from .clearing import look_through
from .marking import Labels, add_points, find_again
from .memory import Memory, grown_radius, move_robot, prune
from .states import GONE, LOST, REMOVED, TRANSIENT, change_state

_LOST_AFTER = 1.5  # s. That is about as long as one person hides another.


@kernel
def update_memory(scene: Scene, memory: Memory, tracker: Tracker, sensor: Sensor, labels: Labels) -> None:
    """Follow the movers in a sensor's current view, compare each point with the view, and add the new points."""
    header = header_of(sensor)
    source = sensor.state[0]
    for column in range(header.columns):
        for k in range(sensor.columns[column].returns):
            labels.movers[column, k] = -1
            labels.points[column, k] = -1
    move_robot(memory, base_of(header))
    prune(memory, scene.body.outline, scene.config.max_range)
    if source.resolves_bearing:
        track_view(tracker, sensor, labels.scan, labels.movers, scene.config.track_range)

    reach = scene.config.max_range + 1
    for index in range(memory.state[0].count):
        point = memory.points[index]
        if point.state == TRANSIENT:
            if point.sensor == source.number and not _is_on_hidden_mover(point, tracker.tracks):
                change_state(point, REMOVED)
            continue
        is_in_range = (point.x - header.x) ** 2 + (point.y - header.y) ** 2 < reach * reach
        if is_in_range and point.kind == source.kind and point.state != GONE:
            _revisit(memory, sensor, labels, index)
        if header.time - point.seen > _LOST_AFTER:
            change_state(point, LOST)
    add_points(memory, sensor, labels, scene.config.max_range)


@hot
def _revisit(memory: Memory, sensor: Sensor, labels: Labels, index: int) -> None:
    """Compare one point with the current view. A point that is out of view is left alone."""
    view = current(sensor)
    point = memory.points[index]
    place = locate(view.header, point.x, point.y)
    radius = grown_radius(memory, point, place.distance)
    if place.distance < HOUSING and point.layers != DROP:  # The sensor itself is there now.
        change_state(point, REMOVED)
    elif is_in_view(view, sensor.columns, place) and not find_again(memory, sensor, labels, index, place, radius):
        look_through(memory, sensor, point, place, radius)


@hot
def _is_on_hidden_mover(point: Any, tracks: np.ndarray) -> bool:
    """Whether a point is the last that was seen of a mover that this view does not have."""
    track = tracks[point.track]
    return point.track >= 0 and is_moving(track) and track.detection < 0 and track.time - point.seen < RECENT
