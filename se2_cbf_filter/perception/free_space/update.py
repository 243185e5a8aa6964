"""What the view of a working sensor does to the grid. Nothing else marks a cell as seen, or clears an occupied one."""

from __future__ import annotations

from ..._compile import kernel
from .body import base_of
from .evidence import HIT, evidence_at
from .occupancy import Occupancy, clear_cells, occupy_cells
from .rays import mark_seen_along_rays, mark_seen_under_robot, recenter
from .sensor import Scene, Sensor, exists, header_of, previous
from .view import locate, range_tolerance, to_map_frame

_FREE_EVERY = 0.06  # s. Freeing cells is the slow part, so a view that follows sooner only occupies cells.


@kernel
def update_free_space(scene: Scene, occupancy: Occupancy, sensor: Sensor) -> None:
    """Apply a sensor's current view to the grid. `occupancy` is that of the sensor's kind."""
    header = header_of(sensor)
    base = base_of(header)
    _place_returns(sensor)
    recenter(scene.space, base.x, base.y)
    occupy_cells(scene, occupancy, sensor)
    if not 0 < header.stamp - previous(sensor, 0).header.stamp < _FREE_EVERY:
        mark_seen_under_robot(scene.space, scene.body.outline, base, header.time)
        mark_seen_along_rays(scene.space, sensor, scene.config.free_range)
        clear_cells(scene, occupancy, sensor)


@kernel
def _place_returns(sensor: Sensor) -> None:
    """Put each return in the map frame, and decide whether to believe it.

    Dust, rain and reflections give small false returns. So a small return counts only if the previous view had a return
    in the same place. Without that rule, the robot would brake for every drop of rain. A return is small if its surface
    has one beam of a laser, or fewer than twelve pixels of a depth sensor.
    """
    header = header_of(sensor)
    before = previous(sensor, 0)
    for index in range(header.columns):
        for k in range(sensor.columns[index].returns):
            found = sensor.returns[index, k]
            found.x, found.y = to_map_frame(header, float(index), float(found.ahead), float(found.left))
            found.is_believed = not found.is_small
            if found.is_small and exists(before.header):
                place = locate(before.header, found.x, found.y)
                tolerance = range_tolerance(header, place.distance)
                evidence = evidence_at(before, place, float(found.low), float(found.high), tolerance / 2, tolerance)
                found.is_believed = evidence == HIT
