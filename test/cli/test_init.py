import math
import re

import numpy as np
import pytest

from bags import (
    at_a_wall,
    camera_at,
    cloud,
    driven,
    drop_definitions,
    header,
    link,
    make,
    odometry,
    scan,
    steered,
    steps,
    write,
)
from se2_cbf_filter import Pipeline
from se2_cbf_filter.cli.main import main
from se2_cbf_filter.parameters.files import filter_values_from

pytestmark = pytest.mark.filterwarnings("error:unknown parameter")

NAV2 = """
local_costmap:
  local_costmap:
    ros__parameters:
      footprint: "[[0.3, 0.2], [-0.3, 0.2], [-0.3, -0.2], [0.3, -0.2]]"
      plugins: [layer]
      layer:
        observation_sources: margin depth
        margin: {topic: lidar}
        depth: {topic: points, data_type: PointCloud2, min_obstacle_height: 0.1}
velocity_smoother:
  ros__parameters: {max_velocity: [0.8, 0.0, 1.2], max_accel: [10.0, 0.0, 10.0], odom_topic: odom}
"""


@pytest.fixture
def init(tmp_path):
    """Runs init, checks that the file is taken and that each value has its origin, and gives the values and text."""

    def run(*options, nav2=None):
        if nav2:
            (tmp_path / "nav2.yaml").write_text(nav2)
            options += "--nav2", str(tmp_path / "nav2.yaml")
        out = tmp_path / "robot.yaml"
        assert main(["init", *options, "--out", str(out)]) == 0
        Pipeline.from_file(out)
        values = filter_values_from(out)
        text = out.read_text()
        assert len(re.findall(r"^ +[\w.]+: .* # (measured|copied|default to check)", text, re.M)) == len(values)
        return values, text

    return run


def test_with_nothing_it_writes_a_template(init, capsys):
    values, text = init()
    assert (values["observation_sources"], values["scan.type"]) == (["scan"], "scan")
    assert not re.search("# (measured|copied)", text)
    assert "SET THE OUTLINE" in capsys.readouterr().out


def test_a_nav2_file_gives_no_brakes(init):
    values, text = init(nav2=NAV2)
    assert (values["max_speed"], values["depth.min_height"], values["margin_2.topic"]) == (0.8, 0.05, "lidar")
    assert "robot_radius" not in values
    assert re.search(r"max_decel: 0.5 +# default to check", text)
    assert "max_decel: go from top speed to zero" in text


@pytest.mark.parametrize(
    ("node", "heights", "max_height"),
    [
        ("collision_monitor", "min_height: 0.1, max_height: 0.5", 2.0),
        ("local_costmap", "min_obstacle_height: 0.0, max_obstacle_height: 0.5", 2.0),
        ("local_costmap", "min_obstacle_height: -0.2, max_obstacle_height: 2.5", 2.5),
    ],
)
def test_nav2s_heights_never_narrow_the_filters_and_are_marked(init, node, heights, max_height):
    source = f"observation_sources: lidar, lidar: {{type: pointcloud, {heights}}}"
    values, text = init(nav2=f"{node}: {{ros__parameters: {{{source}, layer: {{{source}}}}}}}")
    assert (values["lidar.min_height"], values["lidar.max_height"]) == (0.05, max_height)
    assert len(re.findall(r"lidar.m.._height: .* # default to check: .* Nav2's .* only cuts by z", text)) == 2


@pytest.mark.parametrize(
    ("frame", "heights", "chosen", "unused"),
    [
        ("laser", (-0.2, 0.3), "/points", "/lidar"),
        ("laser", (0.0, 0.0), "/lidar", "/points"),  # made from the scan
        ("base_link", (0.1, 0.5), "/lidar", "/points"),  # its rays cannot be placed
    ],
)
def test_a_lidars_cloud_is_preferred_to_its_scan(init, tmp_path, frame, heights, chosen, unused):
    points = [(math.nan,) * 3, *((2, 0, z) for z in heights)]
    clouds = [("/points", 0, cloud(0, [], frame)), ("/points", 0.1, cloud(0.1, points, frame))]
    still = [(topic, time, each) for topic, time, each in at_a_wall(frame) if time < 0.3]
    values, text = init(write(tmp_path / "bag", [*still, *clouds]))
    assert [values[f"{name}.topic"] for name in values["observation_sources"]] == [chosen]
    assert f"Not used: {unused}." in text


MONITOR = """
collision_monitor:
  ros__parameters:
    polygons: [Slow]
    Slow: {type: circle, radius: 0.8, action_type: slowdown, enabled: true, sources_names: [margin]}
    observation_sources: [margin, rear]
    margin: {type: scan, topic: lidar}
    rear: {type: scan, topic: rear}
"""


@pytest.mark.parametrize(("with_bag", "source"), [(False, "margin_2"), (True, "lidar")])
def test_zones_are_written_switched_off_and_follow_a_source_that_is_renamed(init, tmp_path, with_bag, source):
    values, _ = init(*[write(tmp_path / "bag", at_a_wall())] * with_bag, nav2=MONITOR)
    assert (values["Slow.sources_names"], values["observation_sources"]) == ([source], [source, "rear"])
    pipeline = Pipeline(values)
    assert pipeline.zone_outlines() == []
    pipeline.reconfigure({"Slow.enabled": True})
    assert [zone[:2] for zone in pipeline.zone_outlines()] == [("Slow", "slowdown")]


def test_a_bag_gives_the_topics_and_the_base_and_a_plot(init, tmp_path):
    messages = [*driven(steps(0.6)[:5], 0.1, 0.1, 1, 0.8)]
    messages += [("/front/scan", time / 5, scan(time / 5, (0, 0, 0), "base_link")) for time in range(10)]
    values, text = init(write(tmp_path / "bag", messages))
    assert (values["cmd_vel_topic"], values["front_scan.topic"]) == ("/cmd_vel", "/front/scan")
    assert (values["front_scan.type"], values["front_scan.timeout"]) == ("scan", 0.4)
    assert (values["latency"], values["max_decel"]) == (pytest.approx(0.22, abs=0.02), pytest.approx(0.66, abs=0.05))
    assert "max_yaw_accel: start and stop a fast turn" in text
    assert (tmp_path / "robot_fit.png").stat().st_size > 5000


def test_a_cars_bag_gives_its_wheelbase_with_no_definitions(init, tmp_path, monkeypatch):
    monkeypatch.delenv("AMENT_PREFIX_PATH", raising=False)
    messages = [
        (topic, time, steered(time, each.linear.x, math.atan(0.4 * each.angular.z)) if topic == "/cmd_vel" else each)
        for topic, time, each in driven([(1, 0, 0), (4, 1, 0.8), (2, 0, 0)], 0.05, 0.05, 2, 2)
    ]
    drop_definitions(bag := write(tmp_path / "bag", messages))
    values, _ = init(bag)
    assert (values["drive"], values["ackermann_input"], values["ackermann_output"]) == ("ackermann", True, True)
    assert (values["wheelbase"], values["max_steering_angle"]) == pytest.approx((0.4, math.atan(0.32)), rel=0.05)


def test_the_outline_may_be_given_and_wins_over_nav2s(init, capsys):
    values, _ = init("--radius", "0.35", nav2=NAV2)
    assert (values["robot_radius"], "footprint" in values) == (0.35, False)
    assert init("--force", "--footprint", "[[1, 0],\n[0, 1], [0, -1]]")[0]["footprint"] == "[[1, 0], [0, 1], [0, -1]]"
    assert "SET THE OUTLINE" not in capsys.readouterr().out


@pytest.mark.parametrize(
    "option", ["--radius=0", "--radius=nan", "--radius=300", "--footprint=", "--footprint=[[1, 0], [0, 1]]"]
)
def test_a_bad_outline_is_refused(option, tmp_path, capsys):
    assert main(["init", option, "--out", str(tmp_path / "robot.yaml")]) == 2
    assert re.search("radius|footprint", capsys.readouterr().err)
    assert not list(tmp_path.iterdir())


def test_gaps_are_faults_and_leave_the_time_outs_alone(init, tmp_path):
    messages = [
        each for each in driven([(1, 0, 0), (8, 2, 0)], 0.1, 0.1, 2, 2) if each[0] == "/odom" or not 4 < each[1] < 5.5
    ]
    # The scans of the gap come late, and all at once.
    messages += [("/scan", 5.0 if 3 < t < 5 else t, scan(t, (0, 0, 0), "base_link")) for t in np.arange(90) / 10]
    values, text = init(write(tmp_path / "bag", messages))
    assert (values["nominal_timeout"], values["scan.timeout"]) == (0.25, pytest.approx(0.3, abs=0.11))
    assert "/scan comes at" in text
    assert "/cmd_vel comes at 20 Hz, but has a gap of 1.50 s at 4.0 s" in text


def test_a_gap_that_fills_the_whole_drive_does_not_switch_the_time_out_off(init, tmp_path):
    messages = driven([(3, 0, 0), (2, 1, 0), (1, 0, 0)], 0.1, 0.1, 2, 2)
    values, text = init(write(tmp_path / "bag", [m for m in messages if m[0] == "/odom" or not 3.01 < m[1] < 4.99]))
    assert values["nominal_timeout"] == 0.25
    assert "/cmd_vel comes at 20 Hz, but has a gap of 2.00 s at 3.0 s" in text


def test_odometry_that_stalls_and_catches_up_gives_no_top_speed(init, tmp_path):
    places = np.arange(40) / 5
    places[20:25] = places[19], places[19], places[19], places[19], places[22]
    messages = [("/odom", step / 5, odometry(step / 5, (x, 0, 0), (1, 0))) for step, x in enumerate(places)]
    assert init(write(tmp_path / "bag", messages))[0]["max_speed"] == 1


def test_a_bag_without_tf_says_what_to_set(init, tmp_path):
    _, text = init(write(tmp_path / "bag", [each for each in at_a_wall() if each[0] != "/tf_static"]))
    assert "puts 'laser', the frame of /lidar, on the base" in text
    assert "`laser_pose`" in text


@pytest.mark.parametrize(("height", "max_drop"), [(0.4, 0.08), (5.0, None)])
def test_a_depth_camera_looks_for_drops_if_it_sees_the_floor_nearby(init, tmp_path, height, max_drop):
    values, _ = init(write(tmp_path / "bag", camera_at(wall=6.0, height=height)))
    assert (values["observation_sources"], values["cam_depth_image.type"]) == (["cam_depth_image"], "depth_image")
    assert values["cam_depth_image.info_topic"] == "/cam/depth/camera_info"
    assert values.get("cam_depth_image.max_drop") == max_drop


def test_only_the_ranger_that_points_down_is_a_cliff_sensor(init, tmp_path):
    messages = list(at_a_wall())
    for name, pitch in (("cliff", 1.4), ("sonar", 0)):
        messages.append(("/tf_static", 0, link(0, "base_link", name, 0.2, 0, 0.05, pitch)))
        messages.append((f"/{name}", 0, make("sensor_msgs/Range", header(0, name), 1, 0.1, 0.01, 1.0, 0.05)))
    values, _ = init(write(tmp_path / "bag", messages))
    assert [name for name in values if name.endswith("max_drop")] == ["cliff.max_drop"]


def test_both_together_give_a_file_that_replays(init, tmp_path, capsys):
    values, text = init(bag := write(tmp_path / "bag\nmargin: 0", at_a_wall()), nav2=NAV2)
    assert (values["odom_topic"], values["max_speed"], values["observation_sources"]) == ("/wheels", 0.8, ["lidar"])
    assert "the costmap's source on /points" in text
    assert main(["replay", bag, "--params", str(tmp_path / "robot.yaml"), "--out", str(tmp_path)]) == 0
    said = capsys.readouterr().out
    assert "would have stepped in" in said
    assert "unknown parameter" not in said


def test_the_node_takes_the_file(init, bench, tmp_path):
    init(nav2=NAV2)
    bench.start("safety_filter_node", "--params-file", str(tmp_path / "robot.yaml"))
    bench.until(lambda: "ready" in bench.log)
    assert "unknown parameter" not in bench.log


@pytest.mark.parametrize("name", ["robot.yaml", "robot_fit.png"])
def test_nothing_is_overwritten_unasked(name, tmp_path, capsys):
    (tmp_path / name).write_text("mine")
    command = ["init", write(tmp_path / "bag", at_a_wall()), "--out", str(tmp_path / "robot.yaml")]
    assert (main(command), (tmp_path / name).read_text()) == (2, "mine")
    assert "--force" in capsys.readouterr().err
    assert main([*command, "--force"]) == 0
    assert (tmp_path / name).read_bytes() != b"mine"
