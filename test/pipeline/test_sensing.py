from se2_cbf_filter import Ellipses, Footprint, Pipeline, Unicycle
from se2_cbf_filter.sim.laser import Laser
from se2_cbf_filter.sim.run import ClosedLoop, filter_parameters
from se2_cbf_filter.sim.world import World

SQUARE = [(0.3, 0.3), (-0.3, 0.3), (-0.3, -0.3), (0.3, -0.3)]
POST = Ellipses([(1.2, 0)], [(0.1, 0.1)])


def loop_with(sensors, things=POST, **given):
    world = World(Footprint(SQUARE), Unicycle(), (0, 0, 0), things.after)
    return ClosedLoop(world, Pipeline(filter_parameters(world.footprint, world.model, sensors) | given), sensors)


def drive(loop, speed, ticks):
    return [loop.step((speed, 0)) for _ in range(ticks)][-1]


def test_reversing_into_unseen_space_is_held_to_blind_speed():
    last = drive(loop_with([Laser(fov=3)], blind_speed=0.07), -0.3, 30)
    assert -0.0701 <= last.sent[0] < -0.03
    assert "blind_speed" in last.reason
