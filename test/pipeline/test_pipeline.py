import math

import numpy as np
import pytest

from driving import wall_ahead
from ros_messages import FOOTPRINT, header, odometry, table, twist
from se2_cbf_filter import Ellipses, InvalidInput, Pipeline
from se2_cbf_filter.pipeline.diagnostics import ERROR, WARN
from se2_cbf_filter.pipeline.timing import ClockWatch

msg = pytest.importorskip("geometry_msgs.msg")


class Rig:
    """A pipeline that is fed every 50 ms. Each input is a function of the time, or None for silence."""

    def __init__(self, **given):
        self.pipeline, self.now, self.speed = Pipeline({"footprint": FOOTPRINT} | given), 100.0, 0.0
        self.source = self.pipeline.values["observation_sources"][0]
        self.heal()

    def heal(self):
        self.command = lambda t: twist(0.5)
        self.odometry = lambda t: odometry(t, velocity=(self.speed, 0))
        self.obstacles = table

    def run(self, seconds):
        decisions = []
        for _ in range(round(seconds / 0.05)):
            self.now += 0.05
            for topic, make in (
                ("odom", self.odometry),
                (self.source, self.obstacles),
                ("cmd_vel_nominal", self.command),
            ):
                if make:
                    self.pipeline.receive(topic, make(self.now), self.now)
            decisions.append(self.pipeline.tick(self.now))
            self.speed = 0.0 if decisions[-1].twist is None else decisions[-1].twist[0]
        self.last = decisions[-1]
        return decisions

    def report(self):
        return self.pipeline.diagnostics(self.now)


POST = Ellipses([(9, 9)], [(1, 1)])
FAULTS = [
    ("command", lambda t: twist(math.nan), "command: not finite"),
    ("command", lambda t: twist(0.5, -math.inf), "command: not finite"),
    ("command", lambda t: msg.TwistStamped(header=header(t - 7), twist=twist(0.5)), "command: stamped 7.00 s before"),
    ("command", lambda t: None, "command: the message is malformed"),
    ("odometry", lambda t: twist(1), "odom: the message is malformed"),
    ("obstacles", lambda t: odometry(t), "obstacles: the message is malformed"),
    ("odometry", None, "odom: the last is"),
    ("odometry", lambda t: odometry(t, (0, 0, msg.Quaternion(w=0.0))), "not a valid quaternion"),
    ("odometry", lambda t: odometry(t, (0, 0, msg.Quaternion(w=math.nan))), "not a valid quaternion"),
    ("odometry", lambda t: odometry(t, (math.inf, 0, 0)), "not finite"),
    ("odometry", lambda t: odometry(t + 3600), "odom: stamped 3600.00 s in the future; check"),
    ("obstacles", None, "obstacles: the last is"),
    ("obstacles", lambda t: table(t - 90), "obstacles: stamped 90.00 s before it arrived"),
    ("obstacles", lambda t: table(t, POST, "mast"), "no transform from 'mast'"),
    ("obstacles", lambda t: table(t, POST, ""), "no frame_id"),
]


@pytest.mark.parametrize(("name", "faulty", "reason"), FAULTS)
def test_a_bad_input_brakes_within_the_limits_says_why_and_recovers(name, faulty, reason):
    rig = Rig()
    rig.run(1)
    setattr(rig, name, faulty)
    speeds = [0.5, *(decision.twist[0] for decision in rig.run(1.5))]
    assert speeds[-1] == 0
    assert np.diff(speeds).min() >= -1.5 * 0.0625 - 1e-9
    assert rig.report().level == ERROR
    assert reason in rig.report().message
    rig.heal()
    assert rig.run(1.5)[-1].twist == (0.5, 0, 0)


def test_a_silent_driver_is_braked_to_zero_and_then_the_output_is_silent_too():
    rig = Rig()
    rig.command = None
    assert {decision.twist is None for decision in rig.run(1)} == {True}
    rig.heal()
    rig.run(1)
    rig.command = None
    sent = [decision.twist for decision in rig.run(2) if decision.twist is not None]
    assert rig.last.twist is None
    assert not any(sent[-1])


def test_a_time_out_of_zero_lets_a_command_stand():
    rig = Rig(nominal_timeout=0)
    rig.run(0.05)
    rig.command = None
    assert rig.run(30)[-1].twist[0] == 0.5


def test_after_a_mux_has_driven_it_carries_on_from_the_measured_speed():
    rig = Rig()
    rig.command = None
    rig.run(1)
    rig.command, rig.speed = lambda t: twist(1.0), 1.0
    assert rig.run(0.05)[0].twist[0] == 1


def test_a_unicycle_that_is_sent_sideways_names_the_parameter():
    unicycle, holonomic = Rig(), Rig(drive="holonomic")
    for rig in (unicycle, holonomic):
        rig.command = lambda t: twist(0, vy=0.05)
        rig.run(0.5)
    assert "drive to holonomic" in unicycle.report().message
    assert (unicycle.last.twist[1], holonomic.last.twist[1], holonomic.pipeline.notes()) == (0, 0.05, [])


def test_a_twist_in_the_world_frame_is_turned_into_the_bases():
    rig = Rig(odom_twist_in_world=True)
    rig.odometry = lambda t: odometry(t, (0, 0, math.pi / 2), (0, 0.1, 0.5))
    assert rig.run(0.05)[0].twist[0] == pytest.approx(0.5)
    assert rig.pipeline.surroundings.odometry.value.twist == pytest.approx((0.5, 0, 0.1))


def test_a_pose_jump_drops_the_old_obstacles_and_causes_no_lurch():
    rig = Rig(evade=True)
    rig.obstacles = lambda t: table(t, Ellipses([(6, 0)], [(0.3, 0.3)], velocity=[(-0.1, 0)]))
    rig.run(1)
    rig.odometry, rig.obstacles = lambda t: odometry(t, (5.5, 0, 0), (rig.speed, 0)), None
    jumped = rig.run(0.1)
    assert "odometry jumped" in jumped[0].reason
    assert 0.3 < jumped[-1].twist[0] < 0.5
    rig.obstacles = table
    assert rig.run(0.5)[-1].twist == (0.5, 0, 0)


def test_when_the_clock_jumps_back_old_inputs_are_forgotten():
    rig = Rig()
    rig.run(1)
    assert not any(rig.pipeline.tick(20.0).twist)
    rig.now = 20.0
    assert rig.run(1)[-1].state == "passed"


def test_a_clock_that_has_not_started_or_is_paused_stops_the_robot_and_a_slow_one_does_not():
    watch, rig = ClockWatch(), Rig()
    assert "nothing has come on /clock" in watch.problem(0, 10)
    assert [watch.problem(5 + 0.001 * k, 11 + 0.9 * k) for k in range(3)] == [None] * 3
    rig.run(1)
    paused = rig.pipeline.tick(rig.now, watch.problem(5.002, 15))
    assert (paused.twist, paused.reason) == ((0, 0, 0), "clock: paused at 5.00 s")


def test_a_late_tick_is_reported():
    rig = Rig()
    rig.run(1)
    assert rig.report().values["overruns"] == "0"
    rig.now += 0.2
    rig.run(0.05)
    assert (rig.report().level, rig.report().values["overruns"]) == (WARN, "1")


def test_the_report_says_why_the_robot_is_not_moving():
    rig = Rig()
    rig.obstacles = lambda t: table(t - 0.1, Ellipses([(9, 9), (0.85, 0)], [(1, 1), (0.1, 9)], ids=[5, 42]))
    rig.run(2)
    level, message, values = rig.report()
    assert (level, message) == (WARN, "blocked: obstacles 42 at (0.85, 0.00)")
    assert (values["clearance (m)"], values["obstacles age (s)"], values["odom rate (Hz)"]) == (
        "0.050",
        "0.100",
        "20.0",
    )
    assert values["limiting obstacle"] == "obstacles 42 at (0.85, 0.00)"
    assert float(values["step time, median (ms)"]) > 0


def test_bypassed_it_passes_commands_visibly_but_still_no_nan():
    rig = Rig(bypass=True)
    rig.odometry = rig.obstacles = None
    assert rig.run(0.1)[-1].twist[0] == 0.5
    assert rig.report()[:2] == (WARN, "bypassed: commands pass unchecked")
    rig.command = lambda t: twist(math.nan)
    assert not any(rig.run(0.05)[-1].twist)


def test_new_parameters_take_over_smoothly_and_bad_ones_change_nothing():
    rig = Rig()
    rig.run(1)
    with pytest.raises(InvalidInput, match="footprint"):
        rig.pipeline.reconfigure({"footprint": "[[0, 0]]", "max_speed": 0.1})
    assert rig.run(0.1)[-1].twist[0] == 0.5
    rig.pipeline.reconfigure({"max_speed": 0.4, "rate": 10.0})
    rig.speed = 0.0  # it goes on from what was sent
    assert rig.run(0.05)[0].twist[0] == pytest.approx(0.4)
    rig.pipeline.reconfigure({"max_speed": 0.1})
    assert rig.run(1)[-1].twist[0] == 0.1


def test_a_footprint_topic_is_waited_for_and_may_be_in_the_odometrys_frame():
    def polygon(corners):
        return msg.Polygon(points=[msg.Point32(x=float(x), y=float(y)) for x, y in corners])

    rig = Rig(footprint="", footprint_topic="load")
    rig.odometry, rig.obstacles = lambda t: odometry(t, (1, 0, 0)), lambda t: table(t, wall_ahead(2.3))
    assert "footprint: no message yet" in rig.run(0.1)[-1].reason
    loaded = msg.PolygonStamped(header=header(rig.now), polygon=polygon([(2.5, 0), (0, 1), (0, -1)]))
    rig.pipeline.receive("load", loaded, rig.now)
    assert rig.run(0.1)[-1].result.clearance == pytest.approx(0.5)
    rig.pipeline.reconfigure({"margin": 0.1})
    assert rig.run(0.1)[-1].result.clearance == pytest.approx(0.5)
    rig.pipeline.receive("load", polygon([(0, 0), (1, 1)]), rig.now)
    assert "footprint needs 3" in rig.run(0.1)[-1].reason


def test_every_source_must_be_fresh_and_all_are_brought_to_one_time():
    rig = Rig(observation_sources=["front", "rear"], **{"rear.timeout": 2})
    around, walker = rig.pipeline.surroundings, Ellipses([(9, 0)], [(1, 1)], velocity=[(1, 0)])
    rig.obstacles = lambda t: table(t, walker)
    assert rig.run(0.1)[-1].reason == "rear: no message yet"
    around.sources[1].receive(table(rig.now, walker), rig.now, around.frames)
    assert rig.run(1)[-1].state == "passed"
    obstacles, age = around.obstacles(rig.now)
    np.testing.assert_allclose(obstacles.after(age).center[:, 0], (9, 10), atol=1e-6)
    assert around.describe(obstacles, 1, rig.now).startswith("rear 0")
    assert "rear: the last is" in rig.run(1.1)[-1].reason


def test_an_unknown_name_or_topic_is_a_warning_and_a_bad_value_an_error():
    with pytest.warns(UserWarning, match="did you mean max_speed"):
        pipeline = Pipeline({"robot_radius": 0.2, "max_sped": 1})
    with pytest.warns(UserWarning, match="did you mean odom"):
        pipeline.receive("/odum", odometry(1), 1)
    with pytest.raises(InvalidInput, match="margin must be"):
        Pipeline({"robot_radius": 0.2, "margin": -1})
    with pytest.raises(InvalidInput, match="drive is read only at the start"):
        pipeline.reconfigure({"drive": "holonomic"})


def test_a_file_with_a_trackers_section_runs_in_one_pipeline(tmp_path):
    (tmp_path / "robot.yaml").write_text("""
        /**: {ros__parameters: {robot_radius: 0.2}}
        safety_filter_node: {ros__parameters: {scan_tracker: true, observation_sources: [obstacles, people]}}
        scan_tracker_node: {ros__parameters: {scan_topic: front, open_field: true, scan_timeout: 2}}
    """)
    values = Pipeline.from_file(tmp_path / "robot.yaml").values
    assert [values[f"obstacles.{name}"] for name in ("type", "topic", "timeout")] == ["scan", "front", 2]
    assert (values["people.type"], values["open_field"]) == ("ellipses", True)
