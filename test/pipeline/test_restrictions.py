"""The override and the speed limit."""

import math

import pytest

from driving import SQUARE, through_pipeline
from plain_robot import PlainRobot
from se2_cbf_filter import Cause, Ellipses, Footprint, Unicycle
from se2_cbf_filter.sim.camera import DepthCamera
from se2_cbf_filter.sim.floor import Floor, Patch
from se2_cbf_filter.sim.messages import Message
from se2_cbf_filter.sim.run import EPOCH
from se2_cbf_filter.sim.world import World

STOP_ZONE = {"polygons": ["near"], "near.type": "circle", "near.radius": 3.0, "near.action_type": "stop"}


def holding_the_button(**given):
    robot = PlainRobot(override_topic="button", **given)
    robot.things = [(0.45, 0.0, 0.1, 0.0)]
    robot.topics["button"] = lambda: Message(data=True)
    return robot


@pytest.mark.parametrize(
    "given", [{}, STOP_ZONE, {"observation_sources": ["dead"]}], ids=["obstacle", "zone", "source"]
)
def test_the_override_passes_what_holds_the_robot_at_its_own_speed(given):
    robot = holding_the_button(**given)
    decision = robot.run(3)
    assert (decision.state, decision.cause) == ("overridden", Cause.OVERRIDE)
    assert decision.twist == pytest.approx((0.15, 0, 0))
    assert robot.pose.x > 0.4


def test_the_override_limits_the_outlines_fastest_point_and_never_adds_speed():
    robot = holding_the_button()
    robot.asked = (0.0, 0.0, 1.0)
    assert robot.run(1).twist.w * math.hypot(0.3, 0.3) == pytest.approx(0.15)
    robot.asked = (0.05, 0.0, 0.0)
    assert robot.run(1).twist == (0.05, 0, 0)


@pytest.mark.parametrize(("last", "lasts"), [(False, 0.0), ("yes", 0.0), (True, 0.45)])
def test_the_override_ends_on_false_on_nonsense_and_on_silence(last, lasts):
    robot = holding_the_button(**STOP_ZONE)
    robot.run(0.5)
    del robot.topics["button"]
    robot.send("button", Message(data=last))
    if lasts:
        assert robot.run(lasts).cause is Cause.OVERRIDE
    assert robot.run(0.1).cause is Cause.ZONE


def test_the_override_still_needs_the_odometry():
    robot = holding_the_button()
    robot.run(0.5)
    del robot.topics["odom"]
    decision = robot.run(1)
    assert (decision.twist, decision.cause, decision.source) == ((0, 0, 0), Cause.STALE_INPUT, "odom")


def test_the_override_does_not_pass_a_known_drop_even_after_its_camera_has_died():
    floor = Floor([Patch((1.5, 0), (12, 0), 9, (-0.3, -0.3))])
    world = World(Footprint(SQUARE), Unicycle(), (0, 0, 0), Ellipses([(5, 0)], [(0.05, 30)]).after, floor=floor)
    camera = DepthCamera(mount=(0.25, 0, 0.6, 0), pitch=0.6)
    given = {f"{camera.topic}.max_drop": 0.08, "override_topic": "button", "override_speed": 0.3}
    loop = through_pipeline(world, [camera], keep_curve=True, **given)
    for _ in range(10):
        loop.step((0.1, 0))
    del loop.sensors[1:]
    for _ in range(120):
        loop.pipeline.receive("button", Message(data=True), EPOCH + world.time)
        loop.step((1.0, 0))
    assert 0.9 < world.pose[0] < 1.2
    assert loop.pipeline.decision.cause is Cause.DROP


def test_the_speed_limit_keeps_the_arc_follows_max_speed_and_is_lifted_by_zero():
    robot = PlainRobot(speed_limit_topic="limit")
    robot.asked = (0.8, 0.0, 0.4)
    assert robot.run(1).state == "passed"
    robot.send("limit", Message(percentage=False, speed_limit=0.4))
    decision = robot.run(1)
    assert decision.twist == pytest.approx((0.4, 0, 0.2))
    assert (decision.state, decision.cause) == ("modified", Cause.SPEED_LIMIT)
    robot.send("limit", Message(percentage=True, speed_limit=30.0))
    assert robot.run(1).twist.vx == pytest.approx(0.3)
    robot.pipeline.reconfigure({"max_speed": 2.0})
    assert robot.run(1).twist.vx == pytest.approx(0.6)
    robot.asked = (-0.1, 0.0, 0.0)
    assert robot.run(1).state == "passed"
    robot.asked = (0.8, 0.0, 0.0)
    robot.send("limit", Message(percentage=True, speed_limit=0.0))
    assert robot.run(1).twist == (0.8, 0, 0)


@pytest.mark.parametrize("amount", [math.nan, -1.0, "fast"])
def test_a_speed_limit_that_makes_no_sense_stops_the_robot_until_the_next(amount):
    robot = PlainRobot(speed_limit_topic="limit")
    robot.send("limit", Message(percentage=False, speed_limit=amount))
    decision = robot.run(0.5)
    assert (decision.twist, decision.cause) == ((0, 0, 0), Cause.INVALID_INPUT)
    assert decision.reason.startswith("speed limit: speed_limit must be")
    robot.send("limit", Message(percentage=False, speed_limit=0.0))
    assert robot.run(1).state == "passed"
