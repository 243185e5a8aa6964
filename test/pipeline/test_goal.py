"""The goal controller's decisions, with no clock and no DDS."""

from types import SimpleNamespace as Fields

import numpy as np
import pytest

from se2_cbf_filter import Ellipses
from se2_cbf_filter.inputs.odometry import State
from se2_cbf_filter.parameters.table import cleaned
from se2_cbf_filter.pipeline.diagnostics import ERROR, WARN
from se2_cbf_filter.pipeline.goal import GoalDriver, goal_parameters
from se2_cbf_filter.pipeline.pipeline import Pipeline

VALUES = cleaned(goal_parameters({}), {"robot_radius": 0.3})


@pytest.fixture
def driver():
    return GoalDriver(Pipeline({"robot_radius": 0.3}), VALUES)


def nominal(driver, now, frame="odom"):
    """After a tick with fresh inputs, for a robot that stands at (1, 0) and faces along y."""
    around, state = driver._pipeline.surroundings, State(now, (1, 0, np.pi / 2), (0, 0, 0), frame, "base")
    around.odometry.accept(state, now, now)
    around.frames.trail.add(state)
    around.sources[0].accept(Ellipses(), now, now)
    driver.steer(now)
    return np.array(driver._pipeline.command.value)


def goal(frame, w=1):
    pose = Fields(position=Fields(x=2, y=0), orientation=Fields(x=0, y=0, z=0, w=w))
    return Fields(header=Fields(frame_id=frame), pose=pose)


def test_a_goal_waits_briefly_for_odometry_and_is_fixed_in_its_frame(driver):
    driver.receive_goal(goal("base"), 1)
    driver.steer(1)
    assert nominal(driver, 2)[0] > 0
    np.testing.assert_allclose(driver.controller.goal, (1, 2, np.pi / 2))


@pytest.mark.parametrize(
    ("message", "cause"), [(goal("map"), "'map'"), (goal(""), "no frame_id"), (goal("odom", w=0), "quaternion")]
)
def test_a_goal_of_no_use_stops_the_robot_and_says_why(driver, message, cause):
    driver.receive_goal(goal("base"), 1)
    assert nominal(driver, 1).any()
    driver.receive_goal(message, 1)
    assert not nominal(driver, 1).any()
    assert not nominal(driver, 4).any()
    assert driver.report(4).level == ERROR
    assert cause in driver.report(4).message


def test_a_goal_outlasts_new_parameters_and_an_idle_joystick_but_not_its_frame(driver):
    driver.receive_goal(goal("base"), 1)
    nominal(driver, 1)
    driver.configure(VALUES | {"max_speed": 0.2})
    assert not driver.yields_to(Fields(linear=Fields(x=0, y=0), angular=Fields(z=0)))
    assert nominal(driver, 2)[0] == pytest.approx(0.2)
    assert not nominal(driver, 3, frame="other").any()


def test_a_robot_that_gets_nowhere_is_reported(driver):
    driver.receive_goal(goal("base"), 1)
    for now in (1, 5):
        nominal(driver, now)
    assert driver.report(5)[:2] == (WARN, "driving to the goal, but making no progress")
