"""Shows how to use the paper's controller on a system of your own, of the form x' = f(x) + g(x) u.

A boat crosses a river, whose current carries it towards a pier and a drifting log. Its state is x, y and yaw.
"""

import math

import numpy as np

from se2_cbf_filter import ClfCbfQp, ControlAffine, Ellipses, Footprint, PolarClf
from se2_cbf_filter.sim.paper.closed_loop import Run, run_closed_loop

WIDTH = 20.0  # m; the river runs along x, between y = 0 and y = WIDTH
CURRENT = 0.9  # m/s in midstream
JETTY = (4.0, 19.0)  # m, the goal
GOAL_RADIUS = 0.5  # m
# The pier and the log.
OBSTACLES = Ellipses(
    center=[(5.0, 9.0), (-9.0, 15.0)],
    semi_axes=[(2.0, 1.0), (1.5, 0.3)],
    velocity=[(0.0, 0.0), (0.7, 0.0)],
    yaw_rate=[0.0, 0.1],
)


def current(state: np.ndarray) -> tuple[float, float, float]:
    """f(x), the motion without any input. The water is fastest in midstream, and its shear turns the hull."""
    _, y, yaw = state
    share = y / WIDTH
    speed = 4 * CURRENT * share * (1 - share)
    shear = 4 * CURRENT * (1 - 2 * share) / WIDTH  # the derivative of the speed by y
    return speed, 0.0, -shear * math.sin(yaw) ** 2


def propulsion(state: np.ndarray) -> list[list[float]]:
    """g(x), the effect of the two inputs: the speed through the water in m/s, and the yaw rate in rad/s."""
    _, _, yaw = state
    return [[math.cos(yaw), 0.0], [math.sin(yaw), 0.0], [0.0, 1.0]]


HULL = Footprint([(1.6, 0.0), (0.7, 0.55), (-1.0, 0.5), (-1.0, -0.5), (0.7, -0.55)])
BOAT = ControlAffine(current, propulsion, lower=(-0.5, -1.0), upper=(2.0, 1.0), parts=[HULL])


def cross(seen: bool = True) -> Run:
    """One crossing. Unless the obstacles are `seen`, the controller is told of none."""
    controller = ClfCbfQp(BOAT, slack_weight=2.0, alpha_v=np.tanh, alpha_h=1.0, margin=0.2)
    clf = PolarClf(JETTY)
    nominal = 1.0, 0.0  # straight ahead at 1 m/s
    return run_closed_loop(
        BOAT,
        lambda state, obstacles: controller.step(state, obstacles if seen else Ellipses(), nominal, clf),
        start=(0.0, 1.0, math.pi / 2),
        obstacles=OBSTACLES,
        arrived=lambda state: math.dist(state[:2], JETTY) < GOAL_RADIUS,
        duration=60.0,
        period=0.05,
    )


if __name__ == "__main__":
    for name, run in (("without the barrier", cross(seen=False)), ("with the barrier", cross())):
        print(
            f"{name}: {'arrived' if run.arrived else 'gave up'} after {run.times[-1]:.1f} s,"
            f" {'hit something' if run.touched() else 'touched nothing'},"
            f" {(~run.series('solved')).sum()} QPs unsolved"
        )
