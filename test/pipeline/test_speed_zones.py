import numpy as np
import pytest

from driving import SQUARE, through_pipeline
from ros_messages import FOOTPRINT, odometry, table, twist
from se2_cbf_filter import Ellipses, Footprint, InvalidInput, Pipeline, Unicycle
from se2_cbf_filter.sim.camera import DepthCamera
from se2_cbf_filter.sim.laser import Laser
from se2_cbf_filter.sim.world import World

AHEAD = "[[2, 1.5], [2, -1.5], [0, -1.5], [0, 1.5]]"
BESIDE = Ellipses([(1.0, 1.6)], [(0.2, 0.2)])  # its edge is in the zone, and its centre is not


def zone(name="near", **settings):
    return {f"{name}.{key}": value for key, value in ({"points": AHEAD, "action_type": "stop"} | settings).items()}


class Rig:
    """A base that takes each command at once, and stays in place."""

    def __init__(self, given):
        self.pipeline = Pipeline({"footprint": FOOTPRINT, "polygons": ["near"]} | given)
        self.now, self.velocity = 100.0, (0, 0)

    def run(self, obstacles, ticks=20, command=(0.8, 0.2), at=(0, 0, 0)):
        decisions = []
        for _ in range(ticks):
            self.now += 0.05
            self.pipeline.receive("odom", odometry(self.now, at, self.velocity), self.now)
            for source in self.pipeline.values["observation_sources"]:
                self.pipeline.receive(source, table(self.now, obstacles if source == "obstacles" else None), self.now)
            if command:
                self.pipeline.receive("cmd_vel_nominal", twist(*command), self.now)
            decisions.append(self.pipeline.tick(self.now))
            self.velocity = (decisions[-1].twist or (0, 0, 0))[::2]
        return decisions

    def active(self):
        return [name for name, _, _, active in self.pipeline.zone_outlines() if active]


@pytest.mark.parametrize(
    ("settings", "left", "state", "words"),
    [
        ({}, (0, 0, 0), "blocked", "stops the robot"),
        ({"action_type": "slowdown"}, (0.4, 0, 0.1), "modified", "slows the command to 50 %"),
        ({"action_type": "limit", "linear_limit": 0.2}, (0.2, 0, 0.05), "modified", "limits the command to 0.2 m/s"),
        ({"action_type": "limit", "angular_limit": 0.1}, (0.4, 0, 0.1), "modified", "limits the command to 0.5 m/s"),
        ({"type": "circle", "radius": 1.7}, (0, 0, 0), "blocked", "stops the robot"),
    ],
)
def test_a_zone_reduces_the_command_on_its_arc_and_is_named(settings, left, state, words):
    rig = Rig(zone(**settings))
    assert rig.run(None)[-1].state == "passed"
    decisions = rig.run(BESIDE)
    for each in decisions:
        assert (each.twist, each.state, each.result.status.value) == (pytest.approx(left), state, state)
        assert each.reason.startswith(f"something is in zone near, which {words}")
        assert each.zone == "near"
    assert rig.pipeline.diagnostics(rig.now).values["active zones"] == "near"
    assert rig.run(None)[-1][:3] == ((0.8, 0, 0.2), "passed", "")


@pytest.mark.parametrize(
    "given",
    [
        zone(action_type="none"),
        zone(action_type="limit", linear_limit=0.9),
        zone(enabled=False),
        zone(type="circle", radius=1.6),
        zone(sources_names=["other"]) | {"observation_sources": ["obstacles", "other"]},
        zone() | {"bypass": True},
    ],
)
def test_a_zone_that_does_not_apply_changes_nothing(given):
    last = Rig(given).run(BESIDE)[-1]
    assert (last.twist, last.zone) == ((0.8, 0, 0.2), "")


@pytest.mark.parametrize(("speed", "left", "strictest"), [(1.0, 0.3, "wide"), (0.4, 0.2, "near")])
def test_the_strictest_zone_wins(speed, left, strictest):
    both = zone(action_type="slowdown") | zone("wide", action_type="limit", linear_limit=0.3)
    last = Rig(both | {"polygons": ["near", "wide"]}).run(BESIDE, command=(speed, 0))[-1]
    assert (last.twist.vx, last.zone) == (pytest.approx(left), strictest)


def test_a_zone_moves_with_the_robot_and_is_watched_with_no_driver():
    for at, active in [((0, 0, np.pi), []), ((1, 3.5, -np.pi / 2), ["near"]), ((1, 3.5, 0), [])]:
        rig = Rig(zone())
        assert rig.run(BESIDE, 1, command=None, at=at)[-1].state == "idle"
        assert rig.active() == active


def test_a_zone_is_switched_while_running_and_a_bad_change_changes_nothing():
    rig = Rig(zone(enabled=False))
    rig.pipeline.reconfigure({"near.enabled": True})
    with pytest.raises(InvalidInput, match="zone near"):
        rig.pipeline.reconfigure({"near.points": "[[0, 0], [1, 1]]", "max_speed": 0.1})
    assert rig.run(BESIDE)[-1].twist == (0, 0, 0)
    rig.pipeline.reconfigure({"near.enabled": False})
    assert rig.pipeline.zone_outlines() == []
    assert rig.run(BESIDE)[-1].twist == (0.8, 0, 0.2)


def test_ticks_in_a_row_trigger_and_release_a_zone():
    rig, found = Rig(zone(trigger_consecutive_points=2, release_consecutive_points=3)), ""
    for occupied in "x.xx..x...x":
        rig.run(BESIDE if occupied == "x" else None, 1)
        found += "x" if rig.active() else "."
    assert found == "...xxxxxx.."


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (zone(action_type="approach"), "the filter always does"),
        (zone(action_type=""), "near.action_type must be one of stop, slowdown"),
        (zone(type="velocity_polygon"), "one fixed polygon"),
        (zone(points=""), "near.points must be set"),
        (zone(type="circle"), "near.radius must be set"),
        (zone(points=np.array([(0, 0), (500, 0), (0, 500)])), "the unit is metres"),
        (zone(points="[[0, 0], [1]]", enabled=False), "^zone near: points needs two numbers"),
        (zone(slowdown_ratio=50), "near.slowdown_ratio must be from 0 to 1"),
        (zone(min_points=2.5), "near.min_points must be a whole number"),
        (zone(sources_names="lidar"), "has lidar, but observation_sources are obstacles"),
        ({"polygons": ["obstacles"]}, "already names a source"),
        ({"polygons": 3}, "polygons must be a list of names"),
    ],
)
def test_a_bad_zone_is_refused_by_name(given, message):
    with pytest.raises(InvalidInput, match=message):
        Rig(given)


@pytest.mark.parametrize(
    ("name", "hint"), [("near.visualize", "drawn in ~/markers"), ("far.action_type", "far is not listed in polygons")]
)
def test_what_is_pasted_from_nav2_and_unused_is_explained(name, hint):
    with pytest.warns(UserWarning, match=hint):
        Rig(zone() | {name: "stop"})


def laser_finds(post, radius, laser, **settings):
    """Whether the zone is active for a round post, and how many of the laser's beams end on it in the zone."""
    things = Ellipses([post], [(radius, radius)])
    world = World(Footprint(SQUARE), Unicycle(), (0, 0, 0), things.after)
    angles = np.linspace(-np.pi, np.pi, laser.beams, endpoint=False)
    directions, offset = np.column_stack([np.cos(angles), np.sin(angles)]), np.subtract(post, laser.mount[:2])
    along = directions @ offset
    inside_post = radius**2 - offset @ offset + along**2
    hit = (along > 0) & (inside_post > 0)
    x, y = (laser.mount[:2] + directions[hit] * (along[hit] - np.sqrt(inside_post[hit]))[:, None]).T
    beams = int(((x > 0) & (x < 2) & (abs(y) < 1.5)).sum())
    loop = through_pipeline(world, [laser], polygons=["near"], **zone(**settings or {"min_points": max(beams, 1)}))
    for _ in range(3):
        loop.step((0, 0))
    return loop.pipeline.zone_outlines()[0].active, beams


def test_thinning_never_hides_what_has_min_points_beams_in_the_zone():
    random, counted = np.random.default_rng(0), 0
    for trial in range(60):
        laser = Laser(beams=int(random.choice([360, 720, 3600])), mount=(random.uniform(0, 0.28), 0, 0.2, 0))
        radius = random.choice([0.02, 0.06, 0.3])
        on_the_edge = 2 + radius * random.uniform(0, 1), random.uniform(-1.5, 1.5)
        post = on_the_edge if trial % 2 else (random.uniform(0.35 + radius, 2), random.uniform(-1.5, 1.5))
        active, beams = laser_finds(post, radius, laser)
        assert active or not beams, (post, radius, laser)
        counted += beams > 0
    assert counted > 45


@pytest.mark.parametrize(
    ("post", "settings", "active"),
    [
        ((1.5, 0.5), {"min_points": 4}, True),
        ((1.5, 0.5), {"min_points": 40}, False),
        ((1.5, 0.5), {"min_points": 4, "max_points": 39}, False),
        ((2.1, 0.0), {"min_points": 1}, False),
    ],
)
def test_a_post_with_few_beams_or_outside_does_not_trigger(post, settings, active):
    assert laser_finds(post, 0.04, Laser(), **settings)[0] == active


@pytest.mark.parametrize(("yaw", "active"), [(np.pi / 2, True), (np.pi / 2 + 0.4, False)])
def test_any_point_of_a_cloud_triggers_a_zone_where_the_robot_now_points(yaw, active):
    world = World(Footprint(SQUARE), Unicycle(), (3, 1, yaw), Ellipses([(3, 2.5)], [(0.05, 0.05)]).after)
    narrow = zone(points="[[2, 0.3], [2, -0.3], [0, -0.3], [0, 0.3]]", min_points=500)
    loop = through_pipeline(world, [DepthCamera()], polygons=["near"], **narrow)
    for _ in range(5):
        loop.step((0, 0))
    assert len(loop.pipeline.surroundings.returns()) > 0
    assert loop.pipeline.zone_outlines()[0].active == active


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    ("post", "seen_by"), [((1.5, 0.0), ["wide", "narrow", "points"]), ((0.5, 1.2), ["wide"])], ids=["ahead", "beside"]
)
def test_a_zone_is_triggered_by_the_sensors_that_it_names_whichever_measured_last(post, seen_by, order):
    world = World(Footprint(SQUARE), Unicycle(), (0, 0, 0), Ellipses([post], [(0.1, 0.1)]).after)
    sensors = [Laser(topic="wide"), Laser(topic="narrow", fov=1.0, beams=100), DepthCamera()][::order]
    names = [sensor.topic for sensor in sensors]
    zones = {key: value for name in names for key, value in zone(f"of_{name}", sources_names=[name]).items()}
    loop = through_pipeline(world, sensors, polygons=[f"of_{name}" for name in names], **zones)
    for tick in range(10):
        loop.step((0, 0))
        active = {each.name for each in loop.pipeline.zone_outlines() if each.active}
        assert tick < 3 or active == {f"of_{name}" for name in seen_by}
