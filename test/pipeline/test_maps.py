"""Sources of the type occupancy_grid."""

import math

import numpy as np
import pytest

from plain_robot import PlainRobot, link
from se2_cbf_filter import Cause
from se2_cbf_filter.inputs.sources.grid_cells import GridCells
from se2_cbf_filter.models.motion import REST, Pose
from se2_cbf_filter.sim import messages
from se2_cbf_filter.sim.messages import Message


def grid(cells, origin=(0, 0, 0), resolution=0.05, frame="map", **wrong):
    height, width = cells.shape
    pose = messages.odometry(0, origin, REST).pose.pose
    info = Message(**{"resolution": resolution, "width": width, "height": height, "origin": pose, **wrong})
    return Message(header=messages.header(3, frame), info=info, data=cells.ravel())


def with_map(message, **given):
    robot = PlainRobot(observation_sources=["mask"], keep_curve=True, **{"mask.type": "occupancy_grid"}, **given)
    robot.send("tf", link(robot.now, "map", "odom"))
    robot.send("mask", message)
    return robot


def block(x, length=2.0):
    """A grid that is occupied all over: from `x` on, and 2 m to each side."""
    return grid(np.full((80, round(length / 0.05)), 100, np.int8), (x, -2, 0))


@pytest.mark.parametrize("seed", range(3))
def test_the_border_has_each_edge_between_an_occupied_cell_and_another_once(seed):
    random = np.random.default_rng(seed)
    cells = np.kron(random.choice([-1, 0, 99, 100, 100], (6, 8)), np.ones((1, 3), int)).astype(np.int8)
    starts, ends = GridCells(grid(cells, resolution=0.25)).border(np.array([2.0, 1.0]), 9.0)
    found = []
    for start, end in zip(starts @ (4, 4j), ends @ (4, 4j), strict=True):
        length = round(abs(end - start))
        assert 1 <= length <= 4
        found += [(start + k * (end - start) / length, (end - start) / length) for k in range(length)]
    occupied = {complex(column, row) for row, column in np.argwhere(cells == 100)}
    sides = [(0, 1), (1, 1j), (1 + 1j, -1), (1j, -1j)]  # the corner and the direction, anticlockwise
    expected = {(cell + corner, way) for cell in occupied for corner, way in sides if cell - 1j * way not in occupied}
    assert len(found) == len(expected)
    assert set(found) == expected


def test_a_wall_far_off_in_a_large_turned_map_stops_the_robot_at_the_margin():
    cells = np.zeros((4000, 4000), np.int8)
    cells[1700, :] = 100  # 15 m ahead, in a grid whose rows run against the robot's way
    robot = with_map(grid(cells, (100.05, -100, math.pi / 2)))
    robot.asked = (1.0, 0.0, 0.0)
    assert robot.run(13).state == "passed"
    decision = robot.run(4)
    assert robot.pose.x == pytest.approx(15 - 0.3 - 0.05, abs=0.005)
    assert (decision.cause, decision.source) == (Cause.KEEP_OUT, "mask")
    assert len(decision.obstacles) < 40


def test_the_wall_follows_the_maps_transform_new_cells_and_the_switch():
    robot = with_map(block(2.0))
    robot.asked = REST
    assert robot.run(1).result.clearance == pytest.approx(1.7)
    robot.send("tf", link(robot.now, "map", "odom", x=0.5))
    assert robot.run(0.05).result.clearance == pytest.approx(1.2)
    robot.send("mask", block(1.5))
    assert robot.run(0.05).result.clearance == pytest.approx(0.7)
    robot.pipeline.reconfigure({"mask.enabled": False})
    assert robot.run(0.05).result.clearance == math.inf
    robot.pipeline.reconfigure({"mask.enabled": True})
    robot.pose = Pose(-0.5, 0.0, 0.0)  # The odometry jumps, too.
    assert robot.run(0.05).result.clearance == pytest.approx(1.2)


@pytest.mark.parametrize("border", [0.1, -0.1, -0.8])
def test_a_robot_that_finds_itself_on_occupied_cells_may_leave_and_goes_no_deeper(border):
    robot = with_map(block(border, 4.0))
    decision = robot.run(1)
    assert (decision.state, decision.cause, robot.pose.x) == ("overlap", Cause.KEEP_OUT, 0)
    robot.asked = (-0.5, 0.0, 0.0)
    assert robot.run(5).state == "passed"
    assert robot.pose.x < border - 0.35


@pytest.mark.parametrize(
    ("message", "words"),
    [
        (grid(np.zeros((1, 1), np.int8), width=20_000, height=30_000), "its 20000 by 30000 cells are over the limit"),
        (grid(np.zeros((2, 2), np.int8), width=3), "it has 4 cells, and its size is 3 by 2"),
        (grid(np.zeros((2, 2), np.int8), resolution=0.0), "its resolution must be"),
        (grid(np.zeros((2, 2), np.int8), (math.nan, 0, 0)), "its origin"),
        (grid(np.zeros((2, 2), np.int8), frame=""), "no frame_id"),
        (grid(np.zeros((2, 2), np.int8), frame="floor_2"), "no transform from 'floor_2'"),
        (grid(np.full((800, 800), 100, np.int8), (-20, -20, 0)), "deep inside the occupied cells; correct its place"),
        (grid(100 * (np.indices((200, 200)).sum(0) % 2), (-5.02, -5.02, 0)), "obstacles are over the limit"),
    ],
)
def test_a_map_that_cannot_be_used_stops_the_robot_until_a_good_one_comes(message, words):
    robot = with_map(message)
    decision = robot.run(0.1)
    assert (decision.state, decision.source) == ("stopped", "mask")
    assert words in decision.reason
    robot.send("mask", block(9.0))
    assert robot.run(1).state == "passed"
