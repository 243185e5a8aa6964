"""`step_out_speed`, through the pipeline and a simulated laser."""

import math
from typing import NamedTuple

import numpy as np
import pytest

from driving import SQUARE, through_pipeline
from se2_cbf_filter import Ellipses, Footprint, Pipeline
from se2_cbf_filter.models.drive import make_drive
from se2_cbf_filter.models.motion import Twist
from se2_cbf_filter.pipeline.decision import Cause, Decision
from se2_cbf_filter.sim.laser import Laser
from se2_cbf_filter.sim.run import ClosedLoop
from se2_cbf_filter.sim.scenario import load_scenario
from se2_cbf_filter.sim.world import World

SPEED = 1.0  # m/s that the driver asks for
WALKING = 1.4  # m/s
FRONT = 0.3  # m from the robot's origin to each of its sides
CORNER = 2.5  # m along the way, at which the passage begins or someone stands
BESIDE = 0.65  # m to the left of the way's middle
PASSAGE_WIDTH = 1.2  # m
MOST_TICKS = 300

WALL = Ellipses([(CORNER, BESIDE)], [(20, 0.05)])
PASSAGE = Ellipses(
    [(CORNER - 4, BESIDE), (CORNER + PASSAGE_WIDTH + 4, BESIDE), (CORNER - 0.05, BESIDE + 2.95)],
    [(4, 0.05), (4, 0.05), (0.05, 3)],
)
STANDER = Ellipses([(CORNER, BESIDE + 0.2)], [(0.2, 0.2)])
CHAIR_LEG = Ellipses([(CORNER, BESIDE)], [(0.015, 0.015)])
HEADINGS = {"forwards": 0.0, "in reverse": math.pi, "sideways": math.pi / 2}


class Tick(NamedTuple):
    x: float  # m, of the robot's origin
    speed: float  # m/s that were sent
    decision: Decision


def start(obstacles, heading=0.0, **parameters):
    """A square robot that faces `heading`, and is going to travel along the world's x axis."""
    limits = {"max_speed": SPEED, "max_reverse_speed": SPEED, "max_lateral_speed": SPEED, "max_accel": 1.5}
    world = World(Footprint(SQUARE), make_drive("holonomic", limits), (0, 0, heading), obstacles.after, 0.1)
    return through_pipeline(world, [Laser(rate=10)], latency=0.1, **parameters)


def drive_to(loop, x):
    """The ticks on the way to `x`, apart from those of the first metre, in which the robot gathers speed."""
    heading = loop.world.pose[2]
    command = (SPEED * math.cos(heading), -SPEED * math.sin(heading), 0.0)
    ticks = []
    for _ in range(MOST_TICKS):
        sample = loop.step(command)
        if sample.pose[0] > 1.0:
            ticks.append(Tick(sample.pose[0], math.hypot(*sample.sent[:2]), loop.pipeline.decision))
        if sample.pose[0] >= x:
            return ticks
    pytest.fail(f"the robot got only as far as {loop.world.pose[0]:.2f} m")


def slowest(ticks):
    return min(ticks, key=lambda tick: tick.speed)


def limited(ticks):
    return [tick for tick in ticks if tick.decision.cause is Cause.STEP_OUT]


@pytest.mark.parametrize("way", HEADINGS)
@pytest.mark.parametrize("obstacles", [PASSAGE, STANDER], ids=["a side passage", "someone who stands"])
def test_it_slows_before_a_place_from_which_someone_could_step_out_and_then_drives_on(obstacles, way):
    ticks = drive_to(start(obstacles, HEADINGS[way], step_out_speed=WALKING), CORNER + 2)
    before = [tick for tick in limited(ticks) if tick.x + FRONT < CORNER]
    assert slowest(before).speed < 0.6 * SPEED
    assert ticks[-1].speed == pytest.approx(SPEED)


@pytest.mark.parametrize("obstacles", [WALL, CHAIR_LEG], ids=["a plain wall", "the leg of a chair"])
def test_it_does_not_slow_for_what_hides_nobody(obstacles):
    ticks = drive_to(start(obstacles, step_out_speed=WALKING), CORNER + 1)
    assert slowest(ticks).speed > 0.95 * SPEED
    assert not limited(ticks)


@pytest.mark.parametrize("blind_speed", [0.15, 0.3])
def test_it_slows_down_to_blind_speed_and_no_further(blind_speed):
    ticks = drive_to(start(STANDER, step_out_speed=5.0, blind_speed=blind_speed), CORNER)
    assert slowest(ticks).speed == pytest.approx(blind_speed, abs=0.005)


def test_it_is_off_by_default():
    ticks = drive_to(start(STANDER), CORNER + 1)
    assert slowest(ticks).speed > 0.95 * SPEED
    assert not limited(ticks)


def test_it_can_be_switched_on_and_off_while_the_robot_drives():
    loop = start(STANDER)
    assert not limited(drive_to(loop, 1.1))
    loop.pipeline.reconfigure({"step_out_speed": WALKING})
    assert drive_to(loop, CORNER - 0.6)[-1].decision.cause is Cause.STEP_OUT
    loop.pipeline.reconfigure({"step_out_speed": 0.0})
    assert not limited(drive_to(loop, CORNER + 0.5))


@pytest.mark.parametrize("way", HEADINGS)
def test_the_decision_gives_the_place_of_the_person_in_the_odometrys_frame(way):
    ticks = limited(drive_to(start(STANDER, HEADINGS[way], step_out_speed=WALKING), CORNER - 0.6))
    assert ticks
    for tick in ticks:
        x, y = tick.decision.place
        assert math.dist((x, y), STANDER.center[0]) < 0.35
        assert f"someone could step out at ({x:.2f}, {y:.2f})" in tick.decision.reason


def test_the_place_at_a_side_passage_is_in_its_mouth():
    x, y = slowest(limited(drive_to(start(PASSAGE, step_out_speed=WALKING), CORNER))).decision.place
    assert CORNER - 0.1 < x < CORNER + PASSAGE_WIDTH
    assert BESIDE - 0.1 < y < BESIDE + 1.0


def test_rviz_gets_a_ring_round_the_place():
    pytest.importorskip("visualization_msgs")
    from ros_messages import header
    from se2_cbf_filter.ros.markers import FilterPicture

    loop = start(STANDER, step_out_speed=WALKING)
    decision = drive_to(loop, CORNER - 0.6)[-1].decision
    picture = FilterPicture()
    picture.draw(loop.world.footprint, loop.world.pose, decision.obstacles, Twist(SPEED, 0.0, 0.0), decision, False)
    (ring,) = [marker for marker in picture.finish("odom", header(1).stamp).markers if marker.ns == "hiding place"]
    radii = [math.dist((point.x, point.y), decision.place) for point in ring.points]
    np.testing.assert_allclose(radii, 0.2)


def test_the_shipped_scenario_slows_before_the_passage_and_is_a_crash_with_the_parameter_off():
    scenario = load_scenario("side_passage")
    trips = []
    for changes in ({}, {"step_out_speed": 0.0}):
        pipeline = Pipeline(scenario.parameters() | changes)
        loop = ClosedLoop(scenario.world(), pipeline, scenario.sensing(laser=False))
        trips.append(loop.run(scenario.driver(), scenario.duration))
    on, off = trips
    assert any("someone could step out" in sample.reason for sample in on.samples)
    assert on.arrived
    assert not on.touches
    assert any(touch.at_fault for touch in off.touches)


def test_a_base_with_a_dead_band_can_still_be_steered_while_it_is_slowed():
    model = make_drive("unicycle", {"max_speed": SPEED, "min_yaw_rate": 0.1})
    beside_the_nose = Ellipses([(FRONT + 0.3, FRONT + 0.35)], [(0.2, 0.2)])
    world = World(Footprint(SQUARE), model, (0, 0, 0), beside_the_nose.after, 0.1)
    loop = through_pipeline(world, [Laser(rate=10)], latency=0.1, step_out_speed=WALKING, lookahead=0.0)
    sent = [loop.step((SPEED, -0.12)).sent for _ in range(20)]
    assert loop.pipeline.decision.cause is Cause.STEP_OUT
    assert sent[-1][-1] == pytest.approx(-0.1)
