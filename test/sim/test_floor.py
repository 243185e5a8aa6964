import math

import numpy as np
import pytest

from se2_cbf_filter import Ellipses, Footprint, InvalidInput, Unicycle
from se2_cbf_filter.sim.floor import Floor, Patch
from se2_cbf_filter.sim.rays import cast
from se2_cbf_filter.sim.run import clearance
from se2_cbf_filter.sim.world import World

BOX = Footprint([(0.5, 0.3), (-0.3, 0.3), (-0.3, -0.3), (0.5, -0.3)])
RAMP = Patch((2, 0), (6, 0), 4, (0, 0.4))
LANDING = Patch((6, 0), (8, 0), 4, (0.4, 0.4))
STAIRS = Patch((8, 0), (10, 0), 4, (0.4, 0), steps=2)


def world_on(*patches, start=(0, 0, 0), obstacles=None, **options):
    return World(BOX, Unicycle(), start, (obstacles or Ellipses()).after, floor=Floor(patches), **options)


def driven(world, speed, seconds):
    world.send((speed, 0))
    for _ in range(round(20 * seconds)):
        world.advance(0.05)
    return world


def test_heights_follow_ramps_and_steps_and_the_later_patch_counts():
    floor = Floor([RAMP, LANDING, STAIRS, Patch((7, 1), (7, 2), 1, (-1, -1))])
    places = np.array([1, 3, 3 + 2.1j, 7, 7 + 1.5j, 8.1, 9.1, 11])
    assert floor.heights(places) == pytest.approx([0, 0.1, 0, 0.4, -1, 0.2, 0, 0])


def test_edges_lie_only_where_the_floor_jumps_by_more_than_a_threshold():
    ends = Floor([RAMP, LANDING, STAIRS, Patch((0, 0), (0.1, 0), 4, (0.03, 0.03))]).edge_ends()
    across = [(8, -2, 0.4, 8, 2, 0.4), (9, -2, 0.2, 9, 2, 0.2)]
    sides = [(2.4, 0.04, 6, 0.4), (6, 0.4, 8, 0.4), (8, 0.2, 9, 0.2)]
    along = [(x, y, z, far_x, y, far_z) for x, z, far_x, far_z in sides for y in (-2, 2)]
    found = sorted(np.ravel(sorted(pair.round(3).tolist())).tolist() for pair in ends)
    np.testing.assert_allclose(found, sorted(across + along), atol=0.011)


def test_a_ray_ends_where_it_first_passes_under_the_floor():
    random = np.random.default_rng(0)
    for _ in range(6):
        lines = random.uniform(-2, 2, (4, 2, 2))
        world = world_on(*(Patch(*line, 1.5, random.uniform(-0.5, 0.5, 2), k) for k, line in enumerate(lines)))
        origins = random.uniform((-2, -2, 0.5), (2, 2, 1), (100, 3))
        directions = random.normal(size=(100, 3))
        directions[:, 2] = -0.3 * abs(directions[:, 2])
        directions[:3] = (0, 0, -1), (1, 0, -0.2), (0, -1, -0.2)
        lengths = np.arange(0, 4, 0.001)
        x, y, z = np.moveaxis(origins[:, None] + lengths[:, None] * directions[:, None], -1, 0)
        under = z < world.floor.heights(x + 1j * y)
        marched = np.where(under.any(axis=1), lengths[under.argmax(axis=1)], 4)
        assert cast(world, origins, directions, 0.0).clip(max=4) == pytest.approx(marched, abs=0.0011)


def test_no_ray_falls_between_two_treads():
    world = world_on(Patch((0, 0), (3, 0.7), 9, (-1, -1), steps=7))
    x = np.linspace(-0.5, 0.5, 99)
    origins = np.column_stack([0.3 + 0 * x, x, -0.5 + 0 * x])
    assert cast(world, origins, np.tile([2.5, 0.1, -0.5], (99, 1)), 0.0) == pytest.approx(1)


def test_obstacles_stand_on_the_floor_and_leave_no_gap_under_them():
    wall = Ellipses([(7, 1)], [(6, 0.01)])
    world = world_on(RAMP, LANDING, obstacles=wall, heights={0: (0, 0.11)})
    origins = np.array([(7, 0, 0.5), (7, 0, 0.52), (1.5, 0, 0.05)])
    assert cast(world, origins, np.tile([0.0, 1, 0], (3, 1)), 0.0) == pytest.approx((1, np.inf, 1), abs=0.011)


@pytest.mark.parametrize(("yaw", "roll", "pitch"), [(0, 0, -1), (math.pi, 0, 1), (math.pi / 2, -1, 0)])
def test_the_body_lies_on_a_ramp(yaw, roll, pitch):
    tilt = world_on(RAMP, start=(4, 0, yaw)).tilts_at(0.0)[0]
    assert tilt == pytest.approx((0.2, roll * math.atan(0.1), pitch * math.atan(0.1)))


def test_the_nose_rises_in_speeding_up_dips_in_braking_and_settles():
    world = world_on(brake_pitch=0.01)
    accel = Unicycle().max_accel
    pitches = [driven(world, *leg).tilts_at(world.time)[0, 2] for leg in ((1, 0.6), (1, 1.5), (0, 0.6), (0, 1.5))]
    assert pitches == pytest.approx((-0.01 * accel, 0, 0.01 * accel, 0), abs=1e-4)


@pytest.mark.parametrize(("height", "kind"), [(-0.15, "fall"), (0.15, "step")])
@pytest.mark.parametrize(("yaw", "speed"), [(0, 0.4), (0.6, 0.4), (math.pi, -0.4)])
def test_reaching_a_step_is_one_contact(height, kind, yaw, speed):
    world = world_on(Patch((1, 0), (9, 0), 9, (height, height)), start=(0, 0, yaw))
    assert clearance(world) == pytest.approx(1 - max(BOX.vertices @ (math.cos(yaw), -math.sin(yaw))), abs=2e-3)
    (touch,) = driven(world, speed, 6).touches
    assert (touch.kind, touch.at_fault) == (kind, True)
    assert (touch.place[0], touch.closing_speed) == pytest.approx((1, speed * math.cos(yaw)), abs=0.01)
    assert world.tilts_at(world.time)[0] == pytest.approx((height, 0, 0))


def test_a_ramp_and_a_threshold_are_no_contact_and_the_stairs_after_them_are():
    world = world_on(RAMP, LANDING, STAIRS, Patch((1, 0), (1.1, 0), 4, (0.03, 0.03)))
    assert driven(world, 1, 7).touches == []
    assert [(touch.kind, round(touch.place[0], 1)) for touch in driven(world, 1, 4).touches] == [
        ("fall", 8),
        ("fall", 9),
    ]


def test_too_many_steps_are_refused():
    with pytest.raises(InvalidInput, match="more than 100"):
        Floor([STAIRS] * 51)
