"""The goal controller's decisions, with no clock and no DDS."""

from types import SimpleNamespace as Fields

import numpy as np
import pytest

from se2_cbf_filter import Ellipses
from se2_cbf_filter.inputs.odometry import State
from se2_cbf_filter.parameters.table import cleaned
from se2_cbf_filter.pipeline.diagnostics import ERROR, WARN
from se2_cbf_filter.pipeline.goal import Pilot, goal_parameters
from se2_cbf_filter.pipeline.pipeline import Supervisor
from se2_cbf_filter.pipeline.surroundings import sources_from

VALUES = cleaned(goal_parameters({}), {"robot_radius": 0.3})


@pytest.fixture
def pilot():
    return Pilot(Supervisor(VALUES, sources_from(VALUES)), VALUES)


def nominal(pilot, now, frame="odom"):
    """After a tick with fresh inputs, for a robot that stands at (1, 0) and faces along y."""
    around, state = pilot._supervisor.surroundings, State(now, (1, 0, np.pi / 2), (0, 0, 0), frame, "base")
    around.odometry.accept(state, now, now)
    around.frames.trail.add(state)
    around.sources[0].accept(Ellipses(), now, now)
    pilot.steer(now)
    return pilot._supervisor.nominal.value


def goal(frame, w=1):
    pose = Fields(position=Fields(x=2, y=0), orientation=Fields(x=0, y=0, z=0, w=w))
    return Fields(header=Fields(frame_id=frame), pose=pose)


def test_a_goal_waits_briefly_for_odometry_and_is_fixed_in_its_frame(pilot):
    pilot.receive_goal(goal("base"), 1)
    pilot.steer(1)
    assert nominal(pilot, 2)[0] > 0
    np.testing.assert_allclose(pilot.controller.goal, (1, 2, np.pi / 2))


@pytest.mark.parametrize(
    ("message", "cause"), [(goal("map"), "'map'"), (goal(""), "no frame_id"), (goal("odom", w=0), "quaternion")]
)
def test_a_goal_of_no_use_stops_the_robot_and_says_why(pilot, message, cause):
    pilot.receive_goal(goal("base"), 1)
    assert nominal(pilot, 1).any()
    pilot.receive_goal(message, 1)
    assert not nominal(pilot, 1).any()
    assert not nominal(pilot, 4).any()
    assert pilot.report(4).level == ERROR
    assert cause in pilot.report(4).message


def test_a_goal_outlasts_new_parameters_and_an_idle_joystick_but_not_its_frame(pilot):
    pilot.receive_goal(goal("base"), 1)
    nominal(pilot, 1)
    pilot.configure(VALUES | {"max_speed": 0.2})
    assert not pilot.yields_to(Fields(linear=Fields(x=0, y=0), angular=Fields(z=0)))
    assert nominal(pilot, 2)[0] == pytest.approx(0.2)
    assert not nominal(pilot, 3, frame="other").any()


def test_a_robot_that_gets_nowhere_is_reported(pilot):
    pilot.receive_goal(goal("base"), 1)
    for now in (1, 5):
        nominal(pilot, now)
    assert pilot.report(5)[:2] == (WARN, "driving to the goal, but making no progress")
