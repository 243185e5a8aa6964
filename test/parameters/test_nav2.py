import math

import pytest

from se2_cbf_filter import InvalidInput
from se2_cbf_filter.parameters.nav2 import read_nav2

COSTMAP = """
local_costmap:
  local_costmap:
    ros__parameters:
      robot_radius: 0.3
      robot_radius: 0.25
      footprint: "[]"
      odd: [1, two]
      plugins: [near, off, sonars]
      near:
        observation_sources: front depth clearing
        front: {topic: <robot_namespace>/scan}
        depth: {topic: /points, data_type: PointCloud2, max_obstacle_height: 1.2, sensor_frame: lens}
        clearing: {topic: /points2, data_type: PointCloud2, marking: false}
      off: {enabled: False, observation_sources: old, old: {topic: old}}
      unused: {observation_sources: old, old: {topic: old}}
      sonars: {topics: [/sonar/left]}
"""


@pytest.fixture
def read(tmp_path):
    def run(text="", **nodes):
        text += "".join(f"\n{node}:\n  ros__parameters: {values}" for node, values in nodes.items())
        (tmp_path / "nav2.yaml").write_text(text)
        found = read_nav2(tmp_path / "nav2.yaml")
        return plain(found.settings), {name: plain(source) for name, source in found.sources.items()}, found.notes

    return run


def plain(settings):
    return {name: setting.value for name, setting in settings.items()}


def test_a_costmap_gives_the_outline_and_the_sensors_that_mark(read):
    settings, sources, _ = read(COSTMAP)
    assert settings == {"robot_radius": 0.25, "footprint_padding": 0.01}
    assert sources == {
        "front": {"type": "scan", "topic": "scan"},
        "depth": {"type": "pointcloud", "topic": "/points", "max_height": 2.0, "sensor_frame": "lens"},
        "sonar_left": {"type": "range", "topic": "/sonar/left"},
    }


def test_with_no_list_of_plugins_every_layer_counts(read):
    _, sources, _ = read(local_costmap="{voxels: {observation_sources: laser, laser: {topic: /front}}}")
    assert sources == {"laser": {"type": "scan", "topic": "/front"}}


def test_the_monitors_sources_come_before_the_costmaps(read):
    monitor = "{observation_sources: [a, b], a: {type: range, topic: ir}, b: {type: polygon}, cmd_vel_out_topic: out}"
    settings, sources, notes = read(COSTMAP, collision_monitor=monitor)
    assert (sources, settings["cmd_vel_topic"]) == ({"a": {"type": "range", "topic": "ir"}}, "out")
    assert "the source b, since the filter has no type polygon" in notes[-1]


def test_what_is_dropped_of_a_source_is_named(read):
    cloud = "{type: pointcloud, max_height: 3, min_range: 0.2, source_timeout: 1}"
    *_, notes = read(collision_monitor=f"{{source_timeout: 5.0, observation_sources: [a], a: {cloud}}}")
    assert notes[-2].endswith("the source a in collision_monitor: min_range, source_timeout.")
    assert "collision_monitor's source_timeout of 5.0" in notes[-1]


def test_a_costmaps_source_with_no_topic_reads_its_own_name(read):
    _, sources, _ = read(local_costmap="{layer: {observation_sources: front rear, rear: {data_type: LaserScan}}}")
    assert sources == {"front": {"type": "scan", "topic": "front"}, "rear": {"type": "scan", "topic": "rear"}}


def test_the_monitors_reads_scan_and_a_second_on_that_topic_is_named(read):
    _, sources, notes = read(collision_monitor="{observation_sources: [front, rear]}")
    assert sources == {"front": {"type": "scan", "topic": "scan"}}
    assert "the source rear in collision_monitor, since another has its topic scan" in notes[-1]


MONITOR = """
collision_monitor:
  ros__parameters:
    base_frame_id: chassis
    polygons: [Slow, Round, Approach, BySpeed, FromTopic]
    Slow: {type: polygon, points: [1, 1, 1, -1.0, 0, 0], action_type: slowdown, slowdown_ratio: 0.3, max_points: 3,
           visualize: true, enabled: true}
    Round: {type: circle, radius: 0.6, action_type: stop, sources_names: [depth]}
    Approach: {type: polygon, action_type: approach}
    BySpeed: {type: velocity_polygon, action_type: stop}
    FromTopic: {type: polygon, action_type: stop, polygon_sub_topic: shape}
    observation_sources: [depth]
    depth: {type: pointcloud, topic: points, exclusion_zones: [dock]}
    dock: {type: circle, radius: 0.2, frame_id: charger, min_height: -1, max_height: 0.4, enabled: true}
"""


def test_zones_are_copied_switched_off_and_the_rest_are_named(read):
    settings, sources, notes = read(MONITOR)

    def of(zone):
        return {name.partition(".")[2]: value for name, value in settings.items() if name.startswith(f"{zone}.")}

    assert (settings["polygons"], sources["depth"]["exclusion_zones"]) == (["Slow", "Round"], ["dock"])
    slow = {"points": [1, 1, 1, -1, 0, 0], "action_type": "slowdown", "slowdown_ratio": 0.3, "max_points": 3}
    circle = {"enabled": False, "type": "circle"}
    assert of("Slow") == {"enabled": False, "type": "polygon"} | slow
    assert of("Round") == circle | {"radius": 0.6, "action_type": "stop", "sources_names": ["depth"]}
    assert of("dock") == circle | {"radius": 0.2, "frame_id": "charger", "min_height": -1, "max_height": 0.4}
    for note, words in zip(notes[2:], ["approach zone Approach", "velocity_polygon", "from a topic"], strict=True):
        assert note.startswith("Not copied")
        assert words in note


def test_the_frames_of_the_outline_and_the_zones_are_named(read):
    *_, notes = read(MONITOR, global_costmap="{robot_radius: 0.3, robot_base_frame: axle}")
    assert "the outline in the frame axle and the zones in the frame chassis" in notes[0]
    assert read(COSTMAP)[2][0].startswith("Nav2 gives the outline in the frame base_link. ")


def test_a_footprint_wins_over_a_radius(read):
    settings, *_ = read(
        global_costmap="{robot_radius: 1, footprint: [[1, 0], [0, 1], [0, 0]], footprint_padding: 0.04}"
    )
    assert settings == {"footprint": "[[1.0, 0.0], [0.0, 1.0], [0.0, 0.0]]", "footprint_padding": 0.04}


@pytest.mark.parametrize(
    ("controller", "expected"),
    [
        ("max_vel_x: 0.4, min_vel_x: 0.0, max_vel_y: 0.0, max_vel_theta: 1, acc_lim_x: 10", {"max_yaw_rate": 1}),
        ("max_vel_x: 0.4, min_vel_x: 0.1, max_vel_y: 0.3", {"drive": "holonomic", "max_lateral_speed": 0.3}),
        ("vx_max: 0.4, vx_min: -0.3, vy_max: 0.5, ax_min: -3, motion_model: DiffDrive", {"max_reverse_speed": 0.3}),
        (
            "vx_max: 0.4, vy_max: 0.2, motion_model: mine, mine: {plugin: 'mppi::OmniMotionModel'}",
            {"drive": "holonomic", "max_lateral_speed": 0.2},
        ),
        ("vx_max: 0.4, vy_max: 0.5, plugin: 'nav2_mppi_controller::MPPIController'", {}),
        ("max_vel_x: 0.4, max_vel_theta: 0.7, rotate_to_heading_angular_vel: 1.8", {"max_yaw_rate": 0.7}),
        ("desired_linear_vel: 0.4, rotate_to_heading_angular_vel: 1.8", {"max_yaw_rate": 1.8}),
    ],
)
def test_each_controller_gives_its_speeds_and_no_acceleration(read, controller, expected):
    settings, *_ = read(controller_server=f"{{controller_plugins: [F], F: {{{controller}}}, Old: {{vx_max: 9}}}}")
    assert settings == {"max_speed": 0.4, "drive": "unicycle"} | expected


def test_a_car_keeps_its_turning_radius(read):
    settings, *_ = read(controller_server="{F: {motion_model: Ackermann, AckermannConstraints: {min_turning_r: 0.8}}}")
    assert settings["drive"] == "ackermann"
    assert settings["wheelbase"] / math.tan(settings["max_steering_angle"]) == pytest.approx(0.8, rel=0.01)


@pytest.mark.parametrize("limits", ["[0.7, 0, 2.0]", "[0.7, 0, 0, 0, 0, 2.0]"])
def test_the_smoothers_speeds_win(read, limits):
    smoother = (
        f"{{max_velocity: {limits}, min_velocity: [-0.1, 0, -2], max_accel: [10, 0, 10], max_decel: [-10, 0, -10]}}"
    )
    settings, *_ = read(controller_server="{F: {max_vel_x: 0.9}}", velocity_smoother=smoother)
    assert settings == {"max_speed": 0.7, "max_reverse_speed": 0.1, "max_yaw_rate": 2, "drive": "unicycle"}


def test_namespaces_and_wildcards_are_followed(read):
    text = "/**:\n  ros__parameters: {enable_stamped_cmd_vel: true}\nrobot1:\n  local_costmap/local_costmap:\n"
    settings, *_ = read(text + "    ros__parameters: {robot_radius: 0.3}")
    assert (settings["robot_radius"], settings["stamped_input"], settings["stamped_output"]) == (0.3, True, True)


@pytest.mark.parametrize(
    ("nodes", "error"),
    [
        ({"amcl": "{a: 1}"}, "is no Nav2 parameter file"),
        ({"local_costmap": "{robot_radius: 220}"}, ":3: .*the unit is metres"),
        ({"local_costmap": "{robot_radius: $(var radius)}"}, ":3: robot_radius must be a number"),
        ({"velocity_smoother": "{max_velocity: [0.5, 1]}"}, ":3: max_velocity must be a list of 3"),
    ],
)
def test_a_bad_file_is_refused_with_its_line(read, nodes, error):
    with pytest.raises(InvalidInput, match=error):
        read(**nodes)
