"""Brings the memory up to date with a laser scan.

A point that the scan sees again stays, and moves along its beam towards the new range, which averages the noise out.
One that beams pass through goes. One that is hidden or out of view is left alone. Returns that no point stands for
become new ones.
"""

from __future__ import annotations

from typing import Any

from .._compile import kernel
from .beams import HOUSING, range_tolerance
from .config import Config
from .memory import LASER, Memory, add_point, grown_radius, refresh
from .scan import (
    BLOCKED,
    DROPOUT,
    LONE,
    NOTHING,
    TOO_CLOSE,
    Scan,
    beams_around,
    locate,
    share_of,
    wrapped,
)

# A beam's `known`, besides 0.
_EXPECTED, _REPRESENTED = 1, 2  # a confirmed point lay close by; a point stands for it

_PLANE = 0.04  # m above or below its plane, within which a laser clears what another saw
_POSE_ERROR = 0.02  # m by which a point may seem to lie beside where it is
_BLIND_EDGE = 0.05  # m
_MISSES = 3  # scans that must pass through a point to clear it, since a chair's leg can slip between two beams
_LEAST_GAIN = 0.25  # of a new range, in a point's average


@kernel
def block_blind_zone(memory: Memory, scan: Scan) -> None:
    """A beam without a return that points at something remembered inside `range_min` has seen nothing beyond it."""
    header = scan.header
    blind = header.range_min + _blind_edge(header)
    for index in range(memory.state[0].count):
        point = memory.points[index]
        if (
            (point.x - header.x) ** 2 + (point.y - header.y) ** 2 < blind * blind
            and point.kind == LASER
            and point.confirmed
        ):
            at, distance = locate(header, point.x, point.y)
            first, last = beams_around(header, at, distance, _POSE_ERROR)
            for k in range(first, last + 1):
                beam = scan.beams[wrapped(header, k)]
                if wrapped(header, k) >= 0 and beam.kind == NOTHING:
                    beam.kind, beam.depth = BLOCKED, 0.0


@kernel
def revisit_points(memory: Memory, config: Config, scan: Scan, sensor: int) -> None:
    """Refresh or forget the points that the scan could see."""
    header = scan.header
    reach, level = min(config.max_range, header.range_max) + 1, not (header.mount[2, 0] or header.mount[2, 1])
    for index in range(memory.state[0].count):
        point = memory.points[index]
        if (
            point.kind != LASER
            or point.transient
            or (point.x - header.x) ** 2 + (point.y - header.y) ** 2 > reach * reach
        ):
            continue
        if abs(point.low - (header.mount[2, 2] if level else _height(header, point.x, point.y))) <= _PLANE:
            at, distance = locate(header, point.x, point.y)
            radius = grown_radius(memory, config, point, distance)
            if distance < HOUSING:  # the laser itself is there now
                point.hits = 0
            elif not _see_again(memory, config, scan, sensor, point, at, distance, radius):
                _miss(scan, point, at, distance, radius)


@kernel
def add_returns(memory: Memory, config: Config, scan: Scan, sensor: int) -> None:
    """Add a point for each few neighbouring returns that none stands for yet."""
    header, beams, index = scan.header, scan.beams, 0
    while index < header.count:
        beam, first = beams[index], index
        index += 1
        wanted = beam.kind >= LONE or beam.kind == TOO_CLOSE or (config.cover_all and beam.kind > TOO_CLOSE)
        if not wanted or beam.known == _REPRESENTED or (beam.depth > config.max_range and not beam.moving):
            continue
        x, y, count, spacing = beam.x, beam.y, 1, _spacing(config, beam.depth)
        while index < header.count and (index - first) * abs(header.increment) * beam.depth <= spacing:
            other = beams[index]
            alike = other.kind == beam.kind and other.moving == beam.moving and other.known != _REPRESENTED
            if not (alike and abs(other.depth - beam.depth) <= _depth_spread(config, beam.depth)):
                break
            x, y, count, index = x + other.x, y + other.y, count + 1, index + 1
        x, y, radius = x / count, y / count, _radius(config, header, float(first), beam.depth)
        point = memory.points[add_point(memory, LASER, sensor, x, y, _height(header, x, y), radius, header.time)]
        # Something that comes so close that it is lost from sight stays known, whether it moved or not.
        point.tracked = beam.moving and beam.depth > header.range_min + 2 * _blind_edge(header)
        point.transient = point.tracked or beam.kind < LONE
        point.confirmed = beam.kind != LONE or beam.known == _EXPECTED or beam.moving or config.cover_all


@kernel
def _see_again(
    memory: Memory, config: Config, scan: Scan, sensor: int, point: Any, at: float, distance: float, radius: float
) -> bool:
    """If the beams through a point have returns there, let it stand for them. Says whether they have."""
    header, tolerance = scan.header, range_tolerance(distance) + radius
    first, last = beams_around(header, at, distance, _spacing(config, distance))
    total, count, moving = 0.0, 0, False
    for k in range(first, last + 1):
        index = wrapped(header, k)
        beam = scan.beams[index]
        own = abs(k - at) < 1  # one of the two on either side
        if index >= 0 and own and beam.kind >= LONE and abs(beam.depth - distance) <= tolerance:
            total, count, moving = total + beam.depth, count + 1, moving or beam.moving
    if not count:
        return False
    if moving:  # what it stood for may be hidden among them, so it stays as it is
        return True
    change = total / count - distance
    if not config.cover_all and abs(change) <= range_tolerance(distance) and radius <= 2 * point.radius:
        change *= max(1 / (point.hits + 1), _LEAST_GAIN)
    spread, needed = _depth_spread(config, distance), False
    for k in range(first, last + 1):
        index = wrapped(header, k)
        beam = scan.beams[index]
        if index >= 0 and beam.kind >= LONE and not beam.moving:
            aside = abs(k - at) * abs(header.increment) * distance
            if abs(beam.depth - distance - change) <= spread and aside <= _spacing(config, distance):
                needed |= beam.known != _REPRESENTED and abs(k - at) < 1
                beam.known = _REPRESENTED
    if not needed:  # other points stand for these returns, or new ones will
        point.hits = 0
        return True
    stretch = change / distance
    x, y = point.x + stretch * (point.x - header.x), point.y + stretch * (point.y - header.y)
    refresh(memory, point, x, y, _radius(config, header, at, distance), header.time)
    point.sensor, point.confirmed = sensor, True
    return True


@kernel
def _miss(scan: Scan, point: Any, at: float, distance: float, radius: float) -> None:
    """Forget a point if beams pass through it, and all round it either do so too or find it a little aside."""
    header, tolerance = scan.header, range_tolerance(distance) + radius
    first, last = beams_around(header, at, distance, radius + _POSE_ERROR)
    found = -1
    for k in range(first, last + 1):
        index = wrapped(header, k)
        beam, own = scan.beams[index], abs(k - at) < 1
        if index < 0 or (beam.kind == NOTHING and distance < header.range_min + _blind_edge(header) + radius):
            return
        if beam.kind >= LONE and abs(beam.depth - distance) <= tolerance:
            found = index
        elif (beam.kind == DROPOUT and own) or (
            beam.kind != DROPOUT and (beam.kind == TOO_CLOSE or beam.depth < distance)
        ):
            return
    point.misses += 1
    if found >= 0:
        scan.beams[found].known = max(scan.beams[found].known, _EXPECTED)
    if point.misses >= _MISSES:
        point.hits = 0


@kernel
def _blind_edge(header: Any) -> float:
    """How far beyond `range_min` noise still loses returns, m. A laser that measures very near is as precise."""
    return min(_BLIND_EDGE, header.range_min)


@kernel
def _spacing(config: Config, distance: float) -> float:
    """How far to either side a point stands for the returns, m. Far ones need not be as fine.

    Points that must cover their returns whole are finer, or they would narrow a door by their own size.
    """
    return (0.004 if config.cover_all else 0.01) + 0.004 * distance


@kernel
def _depth_spread(config: Config, distance: float) -> float:
    """The same, along the beam."""
    return _spacing(config, distance) / 2 if config.cover_all else range_tolerance(distance)


@kernel
def _radius(config: Config, header: Any, index: float, distance: float) -> float:
    """Of a new point. While the direction of the sweep is not known, it covers both."""
    unsure = abs(share_of(header, index)) * 2 * (header.unsure_turn * distance + header.unsure_shift)
    return _spacing(config, distance) * (1.12 if config.cover_all else 0.4) + unsure


@kernel
def _height(header: Any, x: float, y: float) -> float:
    """Of the laser's plane above a point."""
    dx, dy, inverse, mount = x - header.x, y - header.y, header.inverse, header.mount
    return (
        mount[2, 2]
        + mount[2, 0] * (inverse[0] * dx + inverse[1] * dy)
        + mount[2, 1] * (inverse[2] * dx + inverse[3] * dy)
    )
