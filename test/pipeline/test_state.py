"""The cause of each decision, the state that programs read, and the events that reach the log."""

import math

import pytest

from driving import SQUARE, through_pipeline
from plain_robot import PlainRobot
from se2_cbf_filter import Cause, Ellipses, Footprint, Unicycle
from se2_cbf_filter.models.motion import REST
from se2_cbf_filter.pipeline.decision import Decision
from se2_cbf_filter.pipeline.state import APPROACH, DO_NOTHING, LIMIT, SLOWDOWN, STOP, Event, StateTracker, nav2_state
from se2_cbf_filter.sim import messages
from se2_cbf_filter.sim.laser import Laser
from se2_cbf_filter.sim.messages import Message
from se2_cbf_filter.sim.run import EPOCH
from se2_cbf_filter.sim.world import World

ZONE = {"polygons": ["near"], "near.type": "circle", "near.radius": 3.0}
BESIDE = [(0.0, 2.0, 0.1, 0.0)]
WALL = [(9.8, 0.0, 9.0, 0.0)]


@pytest.mark.parametrize(
    ("given", "things", "seconds", "cause", "nav2"),
    [
        ({}, [], 1, Cause.NONE, (DO_NOTHING, "")),
        ({"max_speed": 0.3}, [], 1, Cause.BASE_LIMITS, (DO_NOTHING, "")),
        ({"bypass": True}, [], 1, Cause.BYPASS, (DO_NOTHING, "")),
        ({}, WALL, 1, Cause.OBSTACLE, (APPROACH, "obstacle")),
        ({}, WALL, 3, Cause.OBSTACLE, (STOP, "obstacle")),
        ({}, [(0.5, 0.0, 0.15, -0.5)], 1, Cause.MOVING_OBSTACLE, (STOP, "moving obstacle")),
        (ZONE | {"near.action_type": "stop"}, BESIDE, 1, Cause.ZONE, (STOP, "near")),
        (ZONE | {"near.action_type": "slowdown"}, BESIDE, 1, Cause.ZONE, (SLOWDOWN, "near")),
        (ZONE | {"near.action_type": "limit", "near.linear_limit": 0.2}, BESIDE, 1, Cause.ZONE, (LIMIT, "near")),
        (ZONE | {"near.action_type": "slowdown"}, WALL, 4, Cause.OBSTACLE, (STOP, "obstacle")),
        ({}, [(math.nan, 0.0, 1.0, 0.0)], 1, Cause.INVALID_INPUT, (STOP, "invalid source")),
        ({"observation_sources": ["rear"]}, [], 1, Cause.STALE_INPUT, (STOP, "invalid source")),
    ],
)
def test_each_decision_has_its_cause_a_reason_and_an_action_for_nav2(given, things, seconds, cause, nav2):
    robot = PlainRobot(keep_curve=True, **given)
    robot.things = things
    decision = robot.run(seconds)
    assert decision.cause is cause
    assert bool(decision.reason) == (decision.state != "passed")
    assert nav2_state(decision, given.get("near.action_type", "")) == nav2


@pytest.mark.parametrize(("gap", "state"), [(-0.02, "overlap"), (0.02, "inside the margin")])
def test_a_robot_that_rests_too_near_to_something_says_to_what(gap, state):
    robot = PlainRobot()
    robot.things = [(0.4 + gap, 0.0, 0.1, 0.0)]
    robot.asked = REST
    decision = robot.run(0.1)
    assert (decision.state, decision.cause, decision.source) == (state, Cause.OBSTACLE, "obstacles")
    assert decision.reason == f"obstacles 0 at ({0.4 + gap:.2f}, 0.00)"


def test_the_state_always_has_the_same_keys():
    robot = PlainRobot(keep_curve=True)
    before = robot.pipeline.state().values
    robot.things = [(0.45, 0.0, 0.1, 0.0)]
    robot.run(2.05)
    assert robot.pipeline.state().values == {
        "status": "blocked",
        "cause": "obstacle",
        "source": "obstacles",
        "obstacle_x": "0.450",
        "obstacle_y": "0.000",
        "zone": "",
        "seconds_blocked": "2.0",
        **{"asked_vx": "0.500", "asked_vy": "0.000", "asked_w": "0.000"},
        **{"sent_vx": "0.000", "sent_vy": "0.000", "sent_w": "0.000"},
    }
    assert list(before) == list(robot.pipeline.state().values)
    del robot.topics["cmd_vel_nominal"]
    robot.run(2)
    idle = robot.pipeline.state().values
    assert [idle[key] for key in ("cause", "seconds_blocked", "asked_vx", "sent_vx")] == [
        "no command",
        "0.0",
        "0.000",
        "",
    ]


def test_a_long_block_and_a_flickering_overlap_are_one_event_each():
    robot = PlainRobot(keep_curve=True)
    events = []
    for tick in range(300):
        robot.things = [(0.39 if tick % 10 else 0.41, 0.0, 0.1, 0.0)]
        robot.run(0.05)
        events += [(event, round(tick / 20)) for event in robot.pipeline.events]
    assert events == [(Event.OVERLAP, 0), (Event.LONG_BLOCK, 10)]


def test_the_causes_that_come_from_a_sensor():
    things = Ellipses([(1.0, 0.36), (2.5, 0.0)], [(0.03, 0.03), (0.05, 9.0)])
    world = World(Footprint(SQUARE), Unicycle(), (0, 0, 0), things.after)
    loop = through_pipeline(world, [Laser(fov=2.0, beams=200)], keep_curve=True, margin=0.02)
    pipeline = loop.pipeline

    def cause_after(command, ticks):
        for _ in range(ticks):
            loop.step(command)
        return pipeline.decision.cause, pipeline.decision.source

    assert cause_after((-0.4, 0), 15) == (Cause.UNSEEN_SPACE, "")
    while world.pose[0] < 0.85:
        loop.step((0.3, 0))
    cause_after((0, 0), 10)
    assert cause_after((0, 0.5), 30) == (Cause.REMEMBERED_POINT, "scan")

    now = EPOCH + world.time
    pipeline.receive("scan", Message(header=messages.header(now, "laser")), now)
    assert pipeline.tick(now).cause is Cause.SENSOR_FAULT
    assert pipeline.events == [Event.SENSOR_FAULT]
    pipeline.clear()
    assert pipeline.tick(now).cause is Cause.STALE_INPUT


def test_a_sensor_that_falls_silent_is_an_event_but_one_that_is_still_starting_is_not():
    tracker = StateTracker(sensors=["scan"])
    waiting = Decision(REST, "stopped", "scan: no message", cause=Cause.STALE_INPUT, source="scan")
    events = []
    for now, decision in enumerate(
        [waiting, PlainRobot().run(0.05), waiting._replace(source="odom"), waiting, waiting]
    ):
        tracker.update(decision, REST, now)
        events.append(tracker.events)
    assert events == [[], [], [], [Event.SENSOR_FAULT], []]
