"""The signed distance from a point to an ellipse. This is the paper's Procedure 1, extended to any ellipse.

The ellipse has the semi-axes a >= b. In its frame, take the point (x, y) in the first quadrant, and write p = a x,
q = b y and c = a^2 - b^2. The point lies on the ellipse's normal at (a cos t, b sin t) when cos t = p / (s + c) and
sin t = q / s. So s is a root of

    (p / (s + c))^2 + (q / s)^2 = 1.

With cos t as the unknown, this is the paper's quartic. Its closed form is inaccurate for an ellipse that is nearly a
circle or nearly a segment. So the closed form gives only a first guess, which Newton's method on s refines.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from .._compile import kernel
from .ellipses import Ellipse, extent, norm

_OFF_AXIS = 1e-30  # m. A point on an axis is moved this far off it, which avoids 0 / 0.
_NEARLY_A_CIRCLE = 1e-3  # Where c / |(p, q)| is smaller, the quartic's coefficients are too large to use.

# Newton's method usually takes one or two steps. It needs many only at a cusp of the ellipse's evolute.
_MAX_STEPS = 64
_RESIDUAL_TOLERANCE = 1e-15
_RELATIVE_STEP_TOLERANCE = 1e-9  # The method converges quadratically, so the next step would be below rounding.


class Contact(NamedTuple):
    """Where a part of a body comes nearest to an ellipse, in the body's frame."""

    distance: float  # m, negative on overlap
    nx: float  # the unit vector along which moving the body increases the distance
    ny: float
    x: float  # m, the nearest point of the body
    y: float


@kernel
def point_contact(x: float, y: float, ellipse: Ellipse) -> Contact:
    """The signed distance from the point (x, y) to an ellipse in the same frame, m."""
    return normal_through(x, y, ellipse, 1.0)


@kernel
def normal_through(x: float, y: float, ellipse: Ellipse, side: float) -> Contact:
    """The gap between a point and an ellipse, along one of the ellipse's normals through that point.

    The gap along a unit vector n is n . (point - centre) - extent(n). It has a local maximum at the normal that is
    wanted. An error in the root therefore enters only squared, and can only make the distance too small.

    Args:
        x, y: the point, m, in the same frame as `ellipse`.
        side: 1 selects the normal on the point's own side of the major axis, whose gap is the signed distance.
            -1 selects the normal on the other side. That one exists only for a point inside the ellipse's evolute,
            and for any other point the gap returned is -inf.
    """
    dx = x - ellipse.x
    dy = y - ellipse.y
    along = ellipse.cos * dx + ellipse.sin * dy
    across = ellipse.cos * dy - ellipse.sin * dx
    u = max(abs(along), _OFF_AXIS)
    v = max(abs(across), _OFF_AXIS)
    p = ellipse.a * u
    q = ellipse.b * v
    c = (ellipse.a - ellipse.b) * (ellipse.a + ellipse.b)

    if side > 0:
        s = _refined_root(_closed_form_root(p, q, c), max(q, p - c), p, q, c)
    elif (c * c - p * p - q * q) ** 3 > 27 * (c * p * q) ** 2:  # inside the evolute: p^(2/3) + q^(2/3) < c^(2/3)
        s = -_refined_root(q, q, p, q, -c)
    else:
        return Contact(-math.inf, 1.0, 0.0, x, y)

    normal_along = math.copysign(u, along) / (s + c)
    normal_across = math.copysign(v, across) / s
    length = norm(normal_along, normal_across)
    nx = (ellipse.cos * normal_along - ellipse.sin * normal_across) / length
    ny = (ellipse.sin * normal_along + ellipse.cos * normal_across) / length
    return Contact(nx * dx + ny * dy - extent(ellipse, nx, ny), nx, ny, x, y)


@kernel
def _closed_form_root(p: float, q: float, c: float) -> float:
    """The positive root s, by Ferrari's method.

    With L = cos t, m = p / c and n = q / c, the quartic is L^4 - 2 m L^3 + (m^2 + n^2 - 1) L^2 + 2 m L - m^2.
    """
    size = norm(p, q)
    if c < _NEARLY_A_CIRCLE * size:
        return size - c * (p / size) ** 2  # The root lies within c of this.
    m = p / c
    n = q / c
    y = _resolvent_root((m * m + n * n - 1) / 3, (m * n) ** 2) / 2
    beta = norm(y, m)

    # The root that is wanted belongs to the quartic's factor L^2 + linear L - constant.
    linear = m * (y + 1) / beta - m
    constant = m * m / (y + beta)
    cos_t = 2 * constant / (linear + math.sqrt(linear * linear + 4 * constant))
    return min(p / cos_t - c, size)


@kernel
def _resolvent_root(k: float, mn_squared: float) -> float:
    """The positive root of z^3 - 3 k z^2 - 4 mn_squared, by Cardano's formula."""
    cube = k * k * k
    if cube + mn_squared >= 0:
        u = (cube + 2 * mn_squared + 2 * math.sqrt(mn_squared * (cube + mn_squared))) ** (1 / 3)
        return k + u + k * k / u
    return k - 2 * k * math.cos(math.acos(-1 - 2 * mn_squared / cube) / 3)


@kernel
def _refined_root(guess: float, lower_bound: float, p: float, q: float, c: float) -> float:
    """The root s, by Newton's method on 1 / |(p / (s + c), q / s)| = 1. Any guess will do, even NaN.

    The left side is concave in s, and `lower_bound` lies below the root. So after the first step the iterates rise
    towards the root, and never pass it.
    """
    s = guess if guess > lower_bound else lower_bound
    for _ in range(_MAX_STEPS):
        cos_squared = (p / (s + c)) ** 2
        sin_squared = (q / s) ** 2
        residual = math.sqrt(cos_squared + sin_squared) - 1
        if abs(residual) < _RESIDUAL_TOLERANCE:
            break
        step = residual * (cos_squared + sin_squared) / (cos_squared / (s + c) + sin_squared / s)
        s = max(s + step, lower_bound)
        if abs(step) < _RELATIVE_STEP_TOLERANCE * s:
            break
    return s
