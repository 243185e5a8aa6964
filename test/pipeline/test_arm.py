"""The arm node's decisions, with no clock and no DDS."""

import math
from types import SimpleNamespace as Fields

import numpy as np
import pytest

from se2_cbf_filter import Ellipses, InvalidInput
from se2_cbf_filter.parameters.arm import arm_parameters
from se2_cbf_filter.parameters.table import cleaned
from se2_cbf_filter.pipeline.arm import ArmPipeline
from se2_cbf_filter.pipeline.diagnostics import ERROR, WARN

CLEAR = Ellipses()


def joint_state(names, positions):
    return Fields(header=Fields(stamp=Fields(sec=0, nanosec=0)), name=list(names), position=positions)


def moving(obstacles=CLEAR, **given):
    """A pipeline of the joints a and b that has a goal and, at 10 s, fresh inputs."""
    pipeline = ArmPipeline(cleaned(arm_parameters({}), {"joints": ["a", "b"], "link_lengths": [1]} | given))
    pipeline.receive_joint_states(joint_state("ab", [0, 0]), 10)
    pipeline.surroundings.sources[0].accept(obstacles, 10, 10)
    pipeline.receive_goal(joint_state("ba", [0, 1]))
    return pipeline


def test_joints_are_matched_by_name_across_messages():
    pipeline = moving()
    for names, positions in (("xb", [math.nan, 0.2]), ("y", []), ("a", [0.1])):
        pipeline.receive_joint_states(joint_state(names, positions), 10)
    assert (pipeline.angles.tolist(), pipeline.goal.tolist()) == ([0.1, 0.2], [1, 0])
    assert np.sign(pipeline.tick(10)).tolist() == [1, -1]


def test_arrival_outlasts_a_repeat_of_the_goal_but_not_a_new_one():
    pipeline = moving()
    pipeline.receive_joint_states(joint_state("a", [0.99]), 10)
    pipeline.tick(10)
    pipeline.receive_goal(joint_state("", [1, 0]))
    assert pipeline.arrived
    pipeline.receive_goal(joint_state("", [2, 0]))
    assert not pipeline.arrived


def test_an_encoder_may_wrap():
    pipeline = moving()
    for angle in (3, -3):
        pipeline.receive_joint_states(joint_state("a", [angle]), 10)
    assert pipeline.angles[0] == pytest.approx(math.tau - 3)


FAULTS = {
    "joint b: its position must be finite": lambda s: s.receive_joint_states(joint_state("ab", [0, math.nan]), 10),
    "2 names and 0 positions": lambda s: s.receive_joint_states(joint_state("ab", []), 10),
    "joint b: the last is 1.00 s old": lambda s: s.receive_joint_states(joint_state("b", [0]), 9),
    "obstacles: no message yet": lambda s: s.surroundings.sources[0].reset(),
    "goal refused: it lacks b": lambda s: s.receive_goal(joint_state("ac", [1, 1])),
    "goal refused: its positions must have shape": lambda s: s.receive_goal(joint_state("", [1])),
    "goal refused: b at 4 is outside": lambda s: s.receive_goal(joint_state("ab", [1, 4])),
    "command: the rates must have shape": lambda s: s.receive_nominal(Fields(data=[1]), 10),
    "command: the rates must be finite": lambda s: s.receive_nominal(Fields(data=[0, math.nan]), 10),
    "joint a: no message yet": lambda s: s.tick(5),
}


@pytest.mark.parametrize("words", FAULTS)
def test_a_fault_stops_the_arm_and_is_named(words):
    pipeline = moving(limit_joints=True)
    assert pipeline.tick(10).any()
    FAULTS[words](pipeline)
    assert not pipeline.tick(10).any()
    assert pipeline.report(10).level == ERROR
    assert words in pipeline.report(10).message


def test_rates_take_over_from_a_goal_unless_they_are_zero_and_then_time_out():
    pipeline = moving(nominal_timeout=0.1)
    pipeline.receive_nominal(Fields(data=[0, 0]), 10)
    assert pipeline.tick(10)[0] > 0
    pipeline.receive_nominal(Fields(data=[-1, 9]), 10)
    assert pipeline.tick(10).tolist() == [-1, 3]
    assert not pipeline.tick(10.15).any()
    assert pipeline.state == "idle"


def test_an_infeasible_problem_is_reported():
    pipeline = moving(Ellipses([(-0.4, 0)], [(0.3, 0.3)], velocity=[(1, 0)]), evade=True)
    pipeline.tick(10)
    assert pipeline.report(10)[:2] == (WARN, "QP infeasible: limited by obstacles 0 at (-0.40, 0.00)")


@pytest.mark.parametrize(
    "given",
    [{"joints": ["a", "a"]}, {"max_rates": [1, 1, 1]}, {"min_angles": [4]}, {"base_pose": [0]}, {"frame_id": ""}],
)
def test_bad_parameters_are_refused_by_name(given):
    with pytest.raises(InvalidInput, match=next(iter(given))):
        moving(**given)
