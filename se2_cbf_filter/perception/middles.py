"""Where the middle of an object is, from the side of it that the laser sees.

The centroid of the returns is a poor guide to velocity. It circles a body as the robot passes, and moves at
half speed while the body walks into a shadow.
"""

from __future__ import annotations

from .._checks import Array
from .._compile import kernel
from ..geometry.ellipses import Frame, into, norm, out_of
from .clusters import Clusters, unbroken
from .views import Views, cut_off

_USUAL_BODY, _WIDEST_BODY = 0.4, 0.7  # m wide
_ROUNDNESS = 0.4  # share of a round body's width by which its centre lies behind the centroid of its returns
_CLOSE = 0.5  # m from the laser, within which it sees only part of a body's width


@kernel
def find_middles(views: Views, clusters: Clusters, sensor: Array, widths: Array, middles: Array) -> None:
    """Fill `middles`. `widths` holds how wide each object last looked in full, or -inf, and is brought up to date."""
    for index in range(len(widths)):
        right, left = clusters.points[clusters.bounds[index]], clusters.points[clusters.bounds[index + 1] - 1]
        x, y = clusters.centroids[index, 0], clusters.centroids[index, 1]
        distance = max(norm(x - sensor[0], y - sensor[1]), 1e-9)
        beam = Frame(x, y, (x - sensor[0]) / distance, (y - sensor[1]) / distance)
        visible = abs(into(beam, left[0] - right[0], left[1] - right[1])[1])
        on_left, on_right = cut_off(views, left[0], left[1], 1), cut_off(views, right[0], right[1], -1)
        known = widths[index] if 0 <= widths[index] <= _WIDEST_BODY else _USUAL_BODY
        width = max(visible, known) if on_left or on_right or distance < _CLOSE else visible
        behind = _ROUNDNESS * width if width <= _WIDEST_BODY and unbroken(clusters, index) else 0.0
        dx, dy = out_of(beam, behind, (int(on_left) - int(on_right)) * (width - visible) / 2)
        middles[index, 0], middles[index, 1], widths[index] = x + dx, y + dy, width
