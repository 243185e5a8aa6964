"""Decides which objects move, and which of the others may be people who are about to.

In an empty building, nothing moves without proof. Among people the proof often comes too late, as one steps out
from behind another or sets off from a standstill, so there the doubt goes the other way.
"""

from __future__ import annotations

import math

from .._checks import Array
from .._compile import kernel
from ..geometry.ellipses import VX, VY, YAW_RATE, A, B, X, Y, norm
from .clusters import PERSON, Clusters, apart, behind_chord
from .memory import COMPANY_AT, PROVEN_AT, STILL_SINCE, USUAL_AT, USUAL_VX, USUAL_VY, WALKED, WARY
from .motion import MOVING, STILL, is_settled
from .tracks import Flags, Indices

_TRUST = 0.6  # s for which a proof of motion holds
_WALK = 0.4  # m of proven motion that make an object a walker
_LONGEST_STEP = 0.2  # s of motion that one proof vouches for
_COMPANY = 5.0  # m around a walker within which others are expected,
_COMPANY_LASTS = 3.0  # for this many s
_PATIENCE = 10.0  # s for which something must stay in place to be taken for furniture
_NARROWEST_BODY = 0.2  # m
_BULGE = 0.04  # m by which a body stands out from its chord, at least
_HABIT = 0.5  # s over which a usual velocity is averaged
_SWERVE = 0.25  # s for which a departure from it is allowed for,
_WIDEST_SWERVE = 0.25  # up to this many m
_FEWEST = 3  # returns. Fewer are mostly the flicker of an edge.
_FIRST_LOOK = 0.25  # s for which something new may be walking with no velocity to show for it
_STANDING, _UNKNOWN = 0.15, 0.25  # m/s, the token speeds of one who stands and of one not yet timed


@kernel
def believe(clusters: Clusters, verdicts: Indices, velocity: Array, stamp: float, sightings: Array) -> None:
    """Give each object's row of `sightings` its fitted `velocity`, or zero, and say whether to be wary of it."""
    for index in range(len(verdicts)):
        if verdicts[index] == MOVING:
            _note_proof(sightings[index], norm(velocity[index, 0], velocity[index, 1]), stamp)
            if sightings[index, WALKED] >= _WALK:
                _note_company(clusters, index, stamp, sightings)
    for index in range(len(verdicts)):
        row, small = sightings[index], clusters.sizes[index] <= PERSON
        walker = small and row[WALKED] >= _WALK
        suspect = small and stamp - row[COMPANY_AT] <= _COMPANY_LASTS and _may_be_person(clusters, index)
        moving = verdicts[index] != STILL and (suspect or stamp - row[PROVEN_AT] <= _TRUST)
        row[VX], row[VY] = (velocity[index, 0], velocity[index, 1]) if moving else (0.0, 0.0)
        if moving or row[STILL_SINCE] == -math.inf:
            row[STILL_SINCE] = stamp
        row[YAW_RATE], row[WARY] = 0.0, (walker or suspect) and stamp - row[STILL_SINCE] <= _PATIENCE


@kernel
def _note_proof(sighting: Array, speed: float, stamp: float) -> None:
    seconds = stamp - sighting[PROVEN_AT]
    if 0 < seconds <= _TRUST:
        sighting[WALKED] = max(sighting[WALKED], 0.0) + speed * min(seconds, _LONGEST_STEP)
    sighting[PROVEN_AT] = stamp


@kernel
def _note_company(clusters: Clusters, walker: int, stamp: float, sightings: Array) -> None:
    for index in range(len(clusters.sizes)):
        if apart(clusters.centroids, walker, index) <= _COMPANY:
            sightings[index, COMPANY_AT] = stamp


@kernel
def _may_be_person(clusters: Clusters, index: int) -> bool:
    """Whether a small object is new to its place, or bulges towards the laser as a body does."""
    first, last = clusters.bounds[index], clusters.bounds[index + 1] - 1
    if last - first + 1 < _FEWEST:
        return False
    bulge = -behind_chord(clusters.points, first, last, (first + last) // 2)
    return not is_settled(clusters, index) or (clusters.sizes[index] >= _NARROWEST_BODY and bulge >= _BULGE)


@kernel
def allow_for_swerves(walking: Flags, stamp: float, sightings: Array) -> None:
    """Widen each person whose velocity departs from their usual one, since either may be the true one.

    When two people brush past each other their returns merge, and the fitted velocities swing wildly.
    """
    for index in range(len(walking)):
        row = sightings[index]
        if row[USUAL_AT] == -math.inf:
            row[USUAL_VX], row[USUAL_VY], row[USUAL_AT] = row[VX], row[VY], stamp
        kept = math.exp(min(row[USUAL_AT] - stamp, 0.0) / _HABIT)
        dx, dy = kept * (row[USUAL_VX] - row[VX]), kept * (row[USUAL_VY] - row[VY])
        row[USUAL_VX], row[USUAL_VY], row[USUAL_AT] = row[VX] + dx, row[VY] + dy, stamp
        if walking[index] and row[WARY]:
            room = min(_SWERVE * norm(dx, dy), _WIDEST_SWERVE)
            row[A], row[B] = row[A] + room, row[B] + room


@kernel
def stir(table: Array, tracks: Indices, sightings: Array, sensor: Array, stamp: float) -> None:
    """Give a token velocity, towards the laser, to each row of `table` at rest whose track is one to be wary of.

    The filter trusts an ellipse to stay only if its velocity is exactly zero, and expects a faster one to stray sooner.
    """
    for index in range(len(table)):
        row, sighting = table[index], sightings[tracks[index]]
        if sighting[WARY] and row[VX] == row[VY] == 0:
            dx, dy = sensor[0] - row[X], sensor[1] - row[Y]
            speed = _UNKNOWN if stamp - sighting[STILL_SINCE] < _FIRST_LOOK else _STANDING
            scale = speed / max(norm(dx, dy), 1e-9)
            row[VX], row[VY] = scale * dx, scale * dy
