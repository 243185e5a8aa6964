import math

import numpy as np
import pytest

from se2_cbf_filter import Ackermann, Holonomic, Unicycle
from se2_cbf_filter.control.filter.lookahead import _next_steering_row
from se2_cbf_filter.control.filter.manoeuvres import EVASIONS, MANOEUVRES, STEERS, evasion, steering
from se2_cbf_filter.control.filter.workspace import STATE
from se2_cbf_filter.models.motion import Twist

BASES = [Unicycle(), Holonomic(), Ackermann(wheelbase=0.4, max_steering_angle=0.5, max_steering_rate=10)]
NOMINAL = Twist(0.6, 0.0, 0.0)


def possible_commands(model):
    """The first commands of the evasions, and of the ways to steer, that a base may use."""
    limits = model.limits()
    evasions = [evasion(row, limits, 0.0) for row in range(EVASIONS)]
    steers = [steering(row, limits, 0.5, NOMINAL, 0.0, False) for row in range(EVASIONS, len(MANOEUVRES))]
    return [[each.first for each, _, penalty in sort if penalty < math.inf] for sort in (evasions, steers)]


@pytest.mark.parametrize("model", BASES, ids=lambda model: type(model).__name__)
def test_each_manoeuvre_has_a_mirror_image_and_only_a_holonomic_base_steps_aside(model):
    for commands in possible_commands(model):
        assert set(commands) == {Twist(vx, -vy, -w) for vx, vy, w in commands}
        assert any(command.vy for command in commands) == isinstance(model, Holonomic)


@pytest.mark.parametrize("model", BASES, ids=lambda model: type(model).__name__)
def test_steering_is_never_faster_than_the_driver(model):
    _, steers = possible_commands(model)
    assert max(math.hypot(vx, vy) for vx, vy, _ in steers) == pytest.approx(NOMINAL.vx)


def test_the_search_comes_to_every_way_to_steer():
    state = np.zeros(1, STATE)[0]
    assert sorted(_next_steering_row(state) for _ in range(STEERS)) == list(range(EVASIONS, len(MANOEUVRES)))
