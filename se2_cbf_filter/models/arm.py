"""A planar arm of K revolute joints that takes joint rates."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as check
from .._checks import Array
from ..errors import InvalidInput
from .affine import ControlAffine
from .part import Part

_LIMIT_GAIN = 3.0  # 1/s. A joint closes on a limit at no more than this times the angle that is left.


class PlanarArm(ControlAffine):
    """The state is the K joint angles, each from the link before, and the input is their rates.

    Link i starts where link i - 1 ends and lies along its own x. Links do not avoid each other.

    Args:
        lengths: (K,), m.
        widths: (K,), m. A link is a capsule that wide, or with 0 a segment.
        max_rates: (K,), rad/s, either way.
        joint_limits: (K, 2), rad, the least and the most of each angle; None for joints that turn freely.
        base: x, y and yaw of the first joint in the fixed frame.

    A single number for `widths` or `max_rates` applies to all.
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
        widths, rates = _for_each("widths", widths, count), _for_each("max_rates", max_rates, count)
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
        """(K + 1, 2): where each joint is in the fixed frame, and last the tip."""
        yaws = self.base[2] + np.cumsum(self.checked_state(angles))
        links = self.lengths * np.array([np.cos(yaws), np.sin(yaws)])
        return np.cumsum([self.base[:2], *links.T], axis=0)

    def input_bounds(self, state: Array) -> tuple[Array, Array]:
        """The rate limits, narrowed near a joint limit. A joint beyond one goes no farther, and is not pushed back."""
        if self.joint_limits is None:
            return self.lower, self.upper
        down, up = _LIMIT_GAIN * (self.joint_limits.T - state)
        return np.clip(down, self.lower, 0.0), np.clip(up, 0.0, self.upper)

    def _link_poses(self, angles: Array) -> Array:
        return np.column_stack([self.joints(angles)[:-1], self.base[2] + np.cumsum(angles)])

    def _link_jacobians(self, angles: Array) -> Array:
        """Joint j swings every link i >= j about itself."""
        origins = self.joints(angles)[:-1]
        levers, carried = origins[:, None] - origins, np.tri(self.states)
        return np.stack([-levers[..., 1] * carried, levers[..., 0] * carried, carried], axis=1)


def _for_each(name: str, value: ArrayLike, count: int) -> Array:
    return np.broadcast_to(check.array(name, value, () if np.isscalar(value) else (count,)), count)
