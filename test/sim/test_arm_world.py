import numpy as np

from se2_cbf_filter import Ellipses
from se2_cbf_filter.models.arm import PlanarArm
from se2_cbf_filter.sim.arm_world import ArmWorld, to_and_fro


def test_the_arm_obeys_late_within_its_rates_and_counts_a_contact_once():
    world = ArmWorld(PlanarArm([2], max_rates=1), [0], Ellipses([(1, 1)], [(0.3, 0.3)]).after, delay=0.25)
    world.send([5])
    for _ in range(20):
        world.advance(0.1)
    np.testing.assert_allclose(world.angles, [1.75])
    assert world.contacts == 1


def test_obstacles_turn_round_and_say_so():
    at = to_and_fro(Ellipses([(0, 0)], [(1, 1)], velocity=[(1, 0)]), turn_at=2)
    assert [at(time).center[0, 0] for time in (0, 1, 3, 5, 7)] == [0, 1, 1, -1, -1]
    assert [at(time).velocity[0, 0] for time in (0, 1, 3, 5, 7)] == [1, 1, -1, -1, 1]
