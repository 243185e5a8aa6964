import pytest

from driving import SQUARE, through_pipeline
from plain_robot import link
from se2_cbf_filter import Ellipses, Footprint, Unicycle
from se2_cbf_filter.sim.laser import Laser
from se2_cbf_filter.sim.run import EPOCH
from se2_cbf_filter.sim.world import World

CHARGER, POST = (0.8, 0.0), (0.6, 0.27)
ZONE = {
    "scan.exclusion_zones": ["dock"],
    "dock.type": "polygon",
    "dock.points": "[[1.0, 0.15], [0.2, 0.15], [0.2, -0.15], [1.0, -0.15]]",
}


def loop_with(places, frame, enabled=True):
    things = Ellipses(places, [(0.05, 0.05)] * len(places))
    world, sensors = World(Footprint(SQUARE), Unicycle(), (0, 0, 0), things.after), [Laser()]
    zone = ZONE | {"dock.frame_id": frame, "dock.enabled": enabled}
    return through_pipeline(world, sensors, **zone)


def creep(loop):
    world = loop.world
    for _ in range(160):
        loop.step((0.1, 0))
        if world.touches:
            break
    return world


@pytest.mark.parametrize("frame", ["", "odom"])
@pytest.mark.parametrize("enabled", [False, True])
def test_the_robot_touches_its_charger_only_through_an_enabled_zone(frame, enabled):
    world = creep(loop_with([CHARGER], frame, enabled))
    assert bool(world.touches) == enabled
    assert world.pose[0] > 0.2


@pytest.mark.parametrize("frame", ["", "odom"])
def test_a_post_beside_the_zone_is_not_touched(frame):
    world = creep(loop_with([CHARGER, POST], frame))
    assert not world.touches
    assert world.pose[0] > 0.05


def test_a_zone_is_switched_while_running():
    loop = loop_with([CHARGER], "odom", enabled=False)
    assert not creep(loop).touches
    loop.pipeline.reconfigure({"dock.enabled": True})
    assert creep(loop).touches


def test_a_zone_stays_where_its_frame_last_was_even_if_that_hung_on_the_robot():
    loop = loop_with([CHARGER], "tag")
    world = loop.world
    for _ in range(5):  # The tag is seen from the base, at the odometry's origin, and then never again.
        now = EPOCH + world.time
        loop.pipeline.receive("tf", link(now, "base_link", "tag"), now)
        loop.step((0, 0))
    for _ in range(40):
        loop.step((-0.2, 0))
    assert world.pose[0] < -0.15
    loop.pipeline.reconfigure({"margin": 0.06})
    assert loop.pipeline.notes() == ["exclusion zone dock stays where it last was, since TF has lost 'tag'"]
    assert loop.pipeline.surroundings.frames.last_known("tag").translation == pytest.approx((0, 0, 0), abs=0.01)
    creep(loop)
    assert creep(loop).touches


def test_a_zone_whose_frame_is_unknown_excludes_nothing_and_stops_nothing():
    loop = loop_with([CHARGER], "tag")
    world = creep(loop)
    assert world.pose[0] > 0.2
    assert not world.touches
    assert loop.pipeline.notes() == ["exclusion zone dock excludes nothing, since TF does not place 'tag'"]


@pytest.mark.parametrize(("speed", "expected"), [(0.0, 0.1), (0.3, 0.3), (0.05, 0.05)])
def test_a_curtain_in_a_zone_is_met_at_the_zones_own_speed(speed, expected):
    things = Ellipses([(1.5, 0), (6, 0)], [(0.01, 0.6), (0.05, 30)])
    world = World(Footprint(SQUARE), Unicycle(), (0, 0, 0), things.after)
    zone = {"points": "[[1.2, -0.9], [2.5, -0.9], [2.5, 0.9], [1.2, 0.9]]", "frame_id": "odom", "enabled": True}
    given = {f"strips.{name}": value for name, value in (zone | {"speed": speed}).items()}
    loop = through_pipeline(world, [Laser(rate=10)], **{"scan.exclusion_zones": ["strips"]}, **given)
    while not world.touches and world.time < 6:
        loop.step((0.8, 0))
    assert world.touches[0].closing_speed == pytest.approx(expected, rel=0.15)
