"""A planar arm of K revolute joints that takes joint rates."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._checks import Array
from ..errors import InvalidInput
from .affine import ControlAffine
from .part import Part

_LIMIT_GAIN = 3.0  # 1/s. A joint approaches its limit no faster than this times the remaining angle.


class PlanarArm(ControlAffine):
    """An arm whose state is its K joint angles, and whose input is their rates.

    Each angle is measured from the link before. Link i starts where link i - 1 ends, and lies along its own x axis.
    The links do not avoid each other.

    Args:
        lengths: (K,), m.
        widths: (K,), m. A link is a capsule of that width, or a segment if the width is 0.
        max_rates: (K,), rad/s, in either direction.
        joint_limits: (K, 2), rad, the lower and upper limit of each angle. With None, the joints turn freely.
        base: the x, y and yaw of the first joint in the fixed frame, in m and rad.

    A single number for `widths` or `max_rates` applies to every link.
    """

    def __init__(
        self,
        lengths: ArrayLike,
        widths: ArrayLike = 0.0,
        max_rates: ArrayLike = 3.0,
        joint_limits: ArrayLike | None = None,
        base: ArrayLike = (0.0, 0.0, 0.0),
    ) -> None:
        self.lengths = check.array("lengths", lengths, (None,))
        count = len(self.lengths)
        if not count:
            raise InvalidInput("lengths must name at least one link")
        widths = _for_each_link("widths", widths, count)
        rates = _for_each_link("max_rates", max_rates, count)
        check.positive("lengths", self.lengths.min())
        check.number("widths", widths.min(), 0)
        check.positive("max_rates", rates.min())
        self.base = check.array("base", base, (3,))
        self.joint_limits = None if joint_limits is None else check.array("joint_limits", joint_limits, (count, 2))
        if self.joint_limits is not None and (np.diff(self.joint_limits) < 0).any():
            raise InvalidInput(f"joint_limits must be (least, most) pairs, got {self.joint_limits.tolist()}")
        super().__init__(
            f=lambda angles: np.zeros(count),
            g=lambda angles: np.eye(count),
            lower=-rates,
            upper=rates,
            parts=[Part([(0, 0), (length, 0)], width / 2) for length, width in zip(self.lengths, widths, strict=True)],
            states=count,
            poses=self._link_poses,
            jacobians=self._link_jacobians,
        )

    def joints(self, angles: ArrayLike) -> Array:
        """The positions of the joints and then of the tip in the fixed frame, (K + 1, 2), m. `angles` are in rad."""
        yaws = self.base[2] + np.cumsum(self.checked_state(angles))
        links = self.lengths * np.array([np.cos(yaws), np.sin(yaws)])
        return np.cumsum([self.base[:2], *links.T], axis=0)

    def input_bounds(self, state: Array) -> tuple[Array, Array]:
        """The limits of the joint rates, rad/s, which shrink near a joint limit.

        A joint that is beyond its limit goes no farther, but it is not pushed back.
        """
        if self.joint_limits is None:
            return self.lower, self.upper
        down, up = _LIMIT_GAIN * (self.joint_limits.T - state)
        return np.clip(down, self.lower, 0.0), np.clip(up, 0.0, self.upper)

    def _link_poses(self, angles: Array) -> Array:
        return np.column_stack([self.joints(angles)[:-1], self.base[2] + np.cumsum(angles)])

    def _link_jacobians(self, angles: Array) -> Array:
        """Joint j rotates every link i >= j about the position of that joint."""
        origins = self.joints(angles)[:-1]
        levers = origins[:, None] - origins  # from joint j to link i
        is_moved = np.tri(self.states)  # 1 where joint j moves link i
        return np.stack([-levers[..., 1] * is_moved, levers[..., 0] * is_moved, is_moved], axis=1)


def _for_each_link(name: str, value: ArrayLike, count: int) -> Array:
    """An argument that is one number, or one for each link, as an array of shape (count,)."""
    return np.broadcast_to(check.array(name, value, () if np.isscalar(value) else (count,)), count)
