"""The commands that the base can reach on this tick, for the stopping check to choose from."""

from __future__ import annotations

from ..._compile import kernel
from ...models.motion import REST, Twist, blend, clipped, ramp, ramp_apart, shares_in_reach, slowed
from .settings import Settings


@kernel
def within_limits(twist: Twist, settings: Settings) -> Twist:
    return slowed(twist, settings.limits) if settings.keep_curve else clipped(twist, settings.limits)


@kernel
def candidates(
    settings: Settings, last: Twist, target: Twist, share: float, goal: Twist, seconds: float
) -> tuple[Twist, Twist, Twist, Twist, Twist]:
    """Commands in reach of `last`, best first. `goal` is what the barrier allows: `share` of `target`, on an arc."""
    limits = settings.limits
    braking = ramp(last, REST, limits, seconds)
    if goal == REST:
        return braking, braking, braking, braking, braking
    if settings.keep_curve:
        low, high = shares_in_reach(last, target, limits, seconds)
        slowest, best = braking, ramp(last, goal, limits, seconds)
        if low <= high:
            slowest, best = blend(REST, target, low), blend(REST, target, min(max(share, low), high))
        return best, blend(slowest, best, 0.75), blend(slowest, best, 0.5), blend(slowest, best, 0.25), slowest
    best, slowest = ramp_apart(last, goal, limits, seconds), ramp_apart(last, REST, limits, seconds)
    straight_on, on_the_spot = Twist(best.vx, best.vy, slowest.w), Twist(slowest.vx, slowest.vy, best.w)
    return best, blend(braking, best, 0.7), straight_on, blend(braking, best, 0.4), on_the_spot
