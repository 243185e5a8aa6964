import numpy as np

from brute_force import CHAIR
from ros_messages import header
from se2_cbf_filter import Ellipses, Footprint, SafetyFilter, Unicycle
from se2_cbf_filter.geometry.free_space import FreeSpace, recenter
from se2_cbf_filter.models.motion import Twist
from se2_cbf_filter.pipeline.palette import GREEN, GREY, RED
from se2_cbf_filter.pipeline.pipeline import Decision
from se2_cbf_filter.ros.markers import FilterPicture

ADD, DELETE = 0, 2


def draw(picture, obstacles, x=0.0):
    footprint, pose, twist = Footprint(CHAIR), np.array([x, 0, 0]), Twist(0.05, 0.0, 0.0)
    result = SafetyFilter(footprint, Unicycle()).step(pose, (0, 0), (0.05, 0), obstacles)
    picture.draw(footprint, pose, obstacles, twist, Decision(twist, result.status.value, result=result), False)
    return {(marker.ns, marker.id): marker for marker in picture.finish("odom", header(1).stamp).markers}


def colour(marker):
    return marker.color.r, marker.color.g, marker.color.b


def test_everything_is_drawn_and_what_vanishes_is_deleted():
    picture, both = FilterPicture(), Ellipses([(5, 0), (0, 7)], [(1, 2), (1, 1)], velocity=[(0, 0), (1, 0)])
    draw(picture, both, -1)
    drawn = draw(picture, both)
    kinds = {"footprint", "status", "obstacles", "velocities", "nearest", "nominal", "filtered", "trail"}
    assert {namespace for namespace, _ in drawn} == kinds
    assert [(point.x, point.y) for point in drawn["nearest", 0].points] == [(0.7, 0), (4, 0)]
    assert (drawn["obstacles", 0].scale.y, colour(drawn["footprint", 0])) == (4, GREEN)
    drawn = draw(picture, Ellipses([(0.8, 0)], [(0.09, 0.09)]))
    assert [drawn[key].action for key in (("obstacles", 0), ("obstacles", 1), ("velocities", 1))] == [
        ADD,
        DELETE,
        DELETE,
    ]
    assert colour(drawn["footprint", 0]) == RED
    assert draw(picture, both)["obstacles", 1].action == ADD


def test_returns_remembered_points_and_free_space_are_drawn():
    picture, space = FilterPicture(), FreeSpace.unseen()
    recenter(space, 0.0, 0.0)
    space.cells[:] = True
    picture.draw_memory(np.array([(1.0, 0.0)]), np.array([(-1.0, 0.5)]), space, np.zeros(3), np.array([(2.0, 3.0)]))
    drawn = {marker.ns: marker.points for marker in picture.finish("odom", header(1).stamp).markers}
    assert [(point.x, point.y) for point in (*drawn["returns"], *drawn["remembered"])] == [(1, 0), (-1, 0.5)]
    assert len(drawn["free space"]) > 100
    assert [(point.x, point.y) for point in drawn["drops"]] == [(2, 3)]


def test_zones_move_with_the_robot_and_are_coloured_while_active():
    picture, corners = FilterPicture(), np.array([(0.0, 0.0), (1.0, 0.0), (0.0, 2.0)])
    picture.draw_zones([("near", "stop", corners, True), ("far", "stop", corners, False)], np.array([5, 0, np.pi / 2]))
    drawn = {marker.ns: marker for marker in picture.finish("odom", header(1).stamp).markers}
    assert (colour(drawn["zone near"]), colour(drawn["zone far"])) == (RED, GREY)
    assert np.allclose([(point.x, point.y) for point in drawn["zone near"].points], [(5, 0), (5, 1), (3, 0), (5, 0)])
