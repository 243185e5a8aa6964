import numpy as np
import pytest

from brute_force import CHAIR
from ros_messages import header
from se2_cbf_filter import Ellipses, Footprint, SafetyFilter, Unicycle
from se2_cbf_filter.geometry.free_space import FreeSpace
from se2_cbf_filter.models.motion import Twist
from se2_cbf_filter.pipeline.palette import GREEN, GREY, RED
from se2_cbf_filter.pipeline.pipeline import Decision
from se2_cbf_filter.ros.markers import FilterPicture

ADD, DELETE = 0, 2


def draw(picture, obstacles, x=0.0, speed=0.05, reason=""):
    footprint, pose = Footprint(CHAIR), np.array([x, 0, 0])
    result = SafetyFilter(footprint, Unicycle(), keep_curve=True).step(pose, (0, 0), (speed, 0), obstacles)
    decision = Decision(
        Twist(result.command[0], 0.0, result.command[1]), result.status.value, reason, result, obstacles
    )
    picture.draw(footprint, pose, obstacles, Twist(speed, 0.0, 0.0), decision, False)
    return {(marker.ns, marker.id): marker for marker in picture.finish("odom", header(1).stamp).markers}


def colour(marker):
    return marker.color.r, marker.color.g, marker.color.b


def test_everything_is_drawn_and_what_vanishes_is_deleted():
    picture, both = FilterPicture(), Ellipses([(5, 0), (0, 7)], [(1, 2), (1, 1)], velocity=[(0, 0), (1, 0)])
    draw(picture, both, -1)
    drawn = draw(picture, both)
    kinds = {"footprint", "status", "obstacles", "velocities", "nearest", "nominal", "filtered", "trail"}
    assert {namespace for namespace, _ in drawn} == kinds | {"asked", "sent", "text background"}
    assert all(marker.frame_locked for marker in drawn.values())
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


def test_a_deletion_is_repeated_for_a_while_in_case_rviz_skips_it():
    picture, post = FilterPicture(), Ellipses([(5, 0)], [(1, 1)])
    draw(picture, post)
    arrows = [draw(picture, post, speed=0).get(("nominal", 0)) for _ in range(30)]
    assert [(each.action, each.points) for each in arrows[:5]] == [(DELETE, [])] * 5
    assert arrows[-1] is None


def test_it_says_what_was_asked_what_was_sent_and_why_and_circles_the_cause():
    posts = Ellipses([(0, 0.5), (0.85, 0)], [(0.1, 0.1), (0.1, 0.1)])
    drawn = draw(FilterPicture(), posts, speed=0.8, reason="a post")
    texts = [drawn[name, 0] for name in ("asked", "sent", "status", "reason")]
    expected = ["asked: 0.80 m/s, 0.00 rad/s", "sent: 0.00 m/s, 0.00 rad/s", "blocked", "a post"]
    assert [each.text for each in texts] == expected
    assert all(0 < each.scale.x < each.scale.z for each in texts)  # the width of a space
    assert np.diff([each.pose.position.y for each in texts]).max() <= -texts[0].scale.z
    assert all(0.1 < np.hypot(point.x - 0.85, point.y) < 0.2 for point in drawn["limiting", 0].points)


def test_a_long_reason_in_any_alphabet_fits_its_background():
    drawn = draw(FilterPicture(), Ellipses([(5, 0)], [(1, 1)]), reason="no transform from 'l\u00e4ser'\n" * 100)
    text, background = drawn["reason", 0], drawn["text background", 0]
    assert text.text.startswith("no transform from 'l\\xe4ser' no")
    assert len(lines := text.text.splitlines()) == 4
    assert text.pose.position.y - len(lines) * text.scale.z / 2 > background.points[0].y - background.scale.x / 2


@pytest.mark.parametrize(("speed", "span"), [(0.5, (0.7, 1.2)), (0.01, (0.7, 0.71)), (-0.5, (-0.8, -0.3))])
def test_an_arrow_shows_a_seconds_travel_from_the_leading_end(speed, span):
    along = [point.x for point in draw(FilterPicture(), Ellipses([(5, 0)], [(1, 1)]), speed=speed)["nominal", 0].points]
    assert (min(along), max(along)) == pytest.approx(span)


def test_the_trail_does_not_cross_a_jump_of_the_odometry():
    picture, far = FilterPicture(), Ellipses([(0, 9)], [(1, 1)])
    trails = [draw(picture, far, x).get(("trail", 0)) for x in (5.0, 5.5, 0.0, 0.5)]
    assert [point.x for point in trails[-1].points] == [0, 0.5]


def test_returns_remembered_points_and_free_space_are_drawn():
    picture, space = FilterPicture(), FreeSpace.unseen()
    space.seen[:] = 0.0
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
