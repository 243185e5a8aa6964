import pytest

from driving import SQUARE, through_pipeline
from se2_cbf_filter import Ellipses, Footprint, Unicycle
from se2_cbf_filter.sim.laser import Laser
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
