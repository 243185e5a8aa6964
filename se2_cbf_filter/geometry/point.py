"""From a point to an ellipse: the paper's Procedure 1, made safe for circles and needles.

In the ellipse's frame, take the point (x, y) in the first quadrant and write p = a x, q = b y and
c = a^2 - b^2. The point lies on the normal at (a cos t, b sin t) when cos t = p / (s + c) and
sin t = q / s, that is, at the roots s of

    (p / (s + c))^2 + (q / s)^2 = 1.

With cos t as the unknown this is the paper's quartic. Its closed form gives the root where it is well
conditioned, and Newton's method on s polishes it, or finds it where it is not.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from .._compile import kernel
from .ellipses import Ellipse, extent, norm

_MAX_STEPS = 64  # reached only at a cusp of the evolute; one or two are usual
_OFF_AXIS = 1e-30  # m. Moving a point this far off an axis removes the 0 / 0 there.


class Contact(NamedTuple):
    """Where a part of a body comes nearest to an ellipse, in the body's frame."""

    distance: float  # m; negative on overlap
    nx: float  # the unit direction in which moving the body gains distance
    ny: float
    x: float  # the body's point
    y: float


@kernel
def point_contact(x: float, y: float, ellipse: Ellipse) -> Contact:
    """Signed distance from (x, y) to the ellipse."""
    return normal_through(x, y, ellipse, 1.0)


@kernel
def normal_through(x: float, y: float, ellipse: Ellipse, side: float) -> Contact:
    """The gap along a normal of the ellipse through (x, y), at which that gap is locally largest.

    `side` 1 is the normal on the point's own side of the major axis, which gives the distance. `side` -1
    is the one across it; it exists only inside the evolute, and elsewhere the gap returned is -inf.

    The gap is measured along the normal found, n . (point - centre) - extent(n). An error in the root thus
    enters only squared, and can only understate the distance.
    """
    dx, dy = x - ellipse.x, y - ellipse.y
    along, across = ellipse.cos * dx + ellipse.sin * dy, ellipse.cos * dy - ellipse.sin * dx
    u, v = max(abs(along), _OFF_AXIS), max(abs(across), _OFF_AXIS)
    p, q, c = ellipse.a * u, ellipse.b * v, (ellipse.a - ellipse.b) * (ellipse.a + ellipse.b)
    if side > 0:
        s = _polish(_closed_form(p, q, c), max(q, p - c), p, q, c)
    elif (c * c - p * p - q * q) ** 3 > 27 * (c * p * q) ** 2:  # p^(2/3) + q^(2/3) < c^(2/3)
        s = -_polish(q, q, p, q, -c)
    else:
        return Contact(-math.inf, 1.0, 0.0, x, y)
    major, minor = math.copysign(u, along) / (s + c), math.copysign(v, across) / s
    length = norm(major, minor)
    nx, ny = (ellipse.cos * major - ellipse.sin * minor) / length, (ellipse.sin * major + ellipse.cos * minor) / length
    return Contact(nx * dx + ny * dy - extent(ellipse, nx, ny), nx, ny, x, y)


@kernel
def _closed_form(p: float, q: float, c: float) -> float:
    """The positive root s, by Ferrari's method on L^4 - 2 m L^3 + (m^2 + n^2 - 1) L^2 + 2 m L - m^2, L = cos t."""
    size = norm(p, q)
    if c < 1e-3 * size:  # m and n blow up for a near-circle, whose root is within c of this
        return size - c * (p / size) ** 2
    m, n = p / c, q / c
    y = _resolvent_root((m * m + n * n - 1) / 3, (m * n) ** 2) / 2
    beta = norm(y, m)
    linear, constant = m * (y + 1) / beta - m, m * m / (y + beta)  # the factor L^2 + linear L - constant
    cos_t = 2 * constant / (linear + math.sqrt(linear * linear + 4 * constant))
    return min(p / cos_t - c, size)


@kernel
def _resolvent_root(k: float, mn2: float) -> float:
    """The positive root of z^3 - 3 k z^2 - 4 mn2, by Cardano's formula."""
    cube = k * k * k
    if cube + mn2 >= 0:
        u = (cube + 2 * mn2 + 2 * math.sqrt(mn2 * (cube + mn2))) ** (1 / 3)
        return k + u + k * k / u
    return k - 2 * k * math.cos(math.acos(-1 - 2 * mn2 / cube) / 3)


@kernel
def _polish(guess: float, least: float, p: float, q: float, c: float) -> float:
    """Newton's method on 1 / |(p / (s + c), q / s)| = 1, from any guess, NaN included.

    That function is concave and `least` lies below its root, so after one step the iterates climb to
    the root and never pass it.
    """
    s = guess if guess > least else least
    for _ in range(_MAX_STEPS):
        cos2, sin2 = (p / (s + c)) ** 2, (q / s) ** 2
        excess = math.sqrt(cos2 + sin2) - 1
        if abs(excess) < 1e-15:
            break
        step = excess * (cos2 + sin2) / (cos2 / (s + c) + sin2 / s)
        s = max(s + step, least)
        if abs(step) < 1e-9 * s:
            break
    return s
