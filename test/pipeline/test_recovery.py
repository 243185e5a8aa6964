"""Clock steps, late commands and changed parameters lose nothing, and a stop ends when its cause has."""

from dataclasses import replace

import pytest

from driving import SQUARE, through_pipeline
from plain_robot import PlainRobot, discs, link
from se2_cbf_filter import Ellipses, Footprint, Unicycle
from se2_cbf_filter.models.motion import REST, Pose
from se2_cbf_filter.sim import messages, run
from se2_cbf_filter.sim.laser import Laser
from se2_cbf_filter.sim.messages import Message
from se2_cbf_filter.sim.world import World

LATCHED = {"obstacles.timeout": 0.0}


def past_a_post():
    """A robot whose laser looks only ahead, and which has left a post behind on its side."""
    things = Ellipses([(1.0, 0.6), (6.0, 0.0)], [(0.1, 0.1), (0.05, 9.0)])
    loop = through_pipeline(World(Footprint(SQUARE), Unicycle(), (0, 0, 0), things.after), [Laser(fov=2.0, beams=120)])
    for speed in [0.6] * 50 + [0.0] * 20:
        loop.step((speed, 0))
    assert remembers_the_post(loop)
    return loop


def remembers_the_post(loop):
    return any(abs(x - 1.0) < 0.2 and abs(y - 0.6) < 0.2 for x, y in loop.pipeline.surroundings.remembered())


@pytest.mark.parametrize("step", [-0.2, -2.0, -600.0])
def test_time_synchronisation_keeps_what_was_seen(monkeypatch, step):
    loop = past_a_post()
    monkeypatch.setattr(run, "EPOCH", run.EPOCH + step)
    last = [loop.step((0.1, 0)) for _ in range(10)][-1]
    assert last.state == "passed"
    assert remembers_the_post(loop)


@pytest.mark.parametrize(("clock", "moved"), [(999.5, 0.0), (0.6, 0.0), (500.0, 1.0)], ids=["loop", "zero", "pose"])
def test_a_bag_that_loops_or_a_simulation_that_restarts_forgets_it(monkeypatch, clock, moved):
    loop = past_a_post()
    monkeypatch.setattr(run, "EPOCH", clock - loop.world.time)
    if moved:
        loop.pipeline.receive("odom", messages.odometry(clock, loop.world.pose + moved, REST), clock)
    for _ in range(10):
        loop.step((0, 0))
    assert not remembers_the_post(loop)


def test_a_short_step_back_does_not_slow_the_robot_or_lengthen_a_time_out():
    robot = PlainRobot()
    robot.run(1)
    robot.now -= 0.35
    del robot.topics["obstacles"]
    assert robot.run(0.05).twist == (0.5, 0, 0)
    assert robot.run(0.6).state == "stopped"


def test_a_command_that_waited_out_its_time_out_does_not_start_the_robot():
    robot = PlainRobot()
    robot.asked = (1.0, 0.0, 0.0)
    robot.run(2)
    del robot.topics["cmd_vel_nominal"]
    robot.now += 1.0
    robot.sent = REST
    robot.pipeline.receive("cmd_vel_nominal", messages.twist(robot.asked), robot.now, waited=0.9)
    decision = robot.run(0.05)
    assert decision.state == "idle"
    assert not any(decision.twist or REST)


@pytest.fixture(scope="module")
def weak_base():
    """A pipeline that has measured a base to be much weaker than stated."""
    world = World(Footprint(SQUARE), Unicycle(max_speed=1.0, max_accel=1.0), (0, 0, 0), Ellipses().after, 0.05)
    loop = through_pipeline(world, [], max_accel=3.0, **LATCHED)
    loop.pipeline.receive("obstacles", discs(run.EPOCH - 0.5, []), run.EPOCH - 0.5)
    for tick in range(240):
        loop.step((float(tick % 80 < 40), 0))
    return loop.pipeline


@pytest.mark.parametrize("changes", [{"max_speed": 0.95}, {"max_speed": 0.3}, {"latency": 0.2}, {"max_accel": 2.5}])
def test_weak_brakes_are_still_allowed_for_after_a_change_of_parameters(weak_base, changes):
    measured = weak_base.base_monitor.model
    assert measured.max_decel < 1.3
    weak_base.reconfigure(changes)
    assert weak_base.base_monitor.model == replace(measured, max_speed=weak_base.values["max_speed"])
    assert any("brakes at" in note for note in weak_base.notes())


def test_a_new_padding_does_not_take_the_load_off_the_outline():
    robot = PlainRobot(footprint_topic="load")
    robot.things = [(3.0, 0.0, 0.5, 0.0)]
    robot.asked = REST
    robot.send("load", Message(points=[Message(x=x, y=y) for x, y in [(2, 0), (0, 1), (0, -1)]]))
    robot.pipeline.reconfigure({"footprint_padding": 0.02})
    assert robot.run(0.05).result.clearance == pytest.approx(0.5)


def test_changing_parameters_does_not_keep_a_zone_from_triggering():
    zone = {"type": "circle", "radius": 3.0, "action_type": "stop", "trigger_consecutive_points": 3}
    robot = PlainRobot(polygons=["near"], **{f"near.{name}": value for name, value in zone.items()})
    robot.things = [(0.0, 2.0, 0.1, 0.0)]
    for margin in (0.05, 0.06, 0.07):
        robot.pipeline.reconfigure({"margin": margin})
        decision = robot.run(0.05)
    assert decision.zone == "near"


def test_a_latched_source_that_is_switched_off_and_on_needs_no_new_message():
    robot = PlainRobot(**LATCHED)
    robot.things = [(0.0, 2.0, 0.7, 0.0)]
    robot.asked = REST
    robot.run(0.05)
    del robot.topics["obstacles"]
    robot.pipeline.reconfigure({"obstacles.enabled": False})
    robot.run(1)
    robot.pipeline.reconfigure({"obstacles.enabled": True})
    assert robot.run(0.05).result.clearance == pytest.approx(1.0)


def test_a_latched_message_that_waits_for_its_transform_outlasts_a_jump_of_the_odometry():
    robot = PlainRobot(**LATCHED)
    del robot.topics["obstacles"]
    robot.send("obstacles", discs(robot.now, [(0.0, 9.0, 0.1, 0.0)], "map"))
    assert "no transform from 'map'" in robot.run(0.1).reason
    robot.pose = Pose(5.0, 0.0, 0.0)
    robot.run(0.1)
    robot.send("tf_static", link(0, "map", "odom"))
    assert robot.run(1).state == "passed"


def test_a_latched_marker_is_placed_again_once_its_frame_is_back():
    robot = PlainRobot(**LATCHED, **{"obstacles.type": "markers"})
    del robot.topics["obstacles"]
    pose = messages.odometry(0, (0, 9, 0), REST).pose.pose
    marker = Message(header=messages.header(0, "cart"), ns="", id=0, type=3, action=0, pose=pose, points=[])
    vars(marker).update(scale=Message(x=1, y=1, z=1), lifetime=Message(sec=0, nanosec=0), frame_locked=True)
    robot.send("tf", link(robot.now, "odom", "cart"))
    robot.send("obstacles", Message(markers=[marker]))
    robot.run(1.2)
    robot.send("tf", link(robot.now, "elsewhere", "cart"))
    assert "no transform from 'cart'" in robot.run(0.2).reason
    robot.send("tf", link(robot.now, "odom", "cart"))
    assert robot.run(0.5).state == "passed"


def test_one_transform_from_the_future_does_not_hide_all_later_ones():
    robot = PlainRobot()
    robot.topics["tf"] = lambda: link(robot.now, "odom", "mast")
    robot.topics["obstacles"] = lambda: discs(robot.now, [(0.0, 9.0, 0.1, 0.0)], "mast")
    robot.send("tf", link(robot.now + 3600, "odom", "mast"))
    assert robot.run(1).state == "passed"


@pytest.mark.parametrize("topic", ["tf_static", "load"])
def test_a_stop_that_no_stream_of_messages_will_end_says_what_does(topic):
    robot = PlainRobot(footprint_topic="load")
    robot.send(topic, Message())
    assert robot.run(0.1).reason.endswith("(a valid message ends the stop)")
