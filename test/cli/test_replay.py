import csv
import math
import re
import subprocess
import sys

import numpy as np
import pytest
from rosbags.rosbag2 import StoragePlugin
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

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
    twist,
    write,
)
from se2_cbf_filter.cli import replay as command
from se2_cbf_filter.cli.main import main
from se2_cbf_filter.inputs.transform_buffer import TransformBuffer
from se2_cbf_filter.parameters.files import filter_values_from


@pytest.fixture
def replay(tmp_path, capsys, monkeypatch):
    """Replays messages or a bag, without the slow pictures, and gives the rows of ticks.csv and what was printed."""
    for name in ("plot_replay", "film_closest"):
        monkeypatch.setattr(command, name, lambda *_: None)

    def run(bag, *options, status=0, **parameters):
        bag = bag if isinstance(bag, str) else write(tmp_path / "bag", bag)
        if parameters:
            (tmp_path / "p.yaml").write_text(str({"/**": {"ros__parameters": {"robot_radius": 0.2} | parameters}}))
            options += "--params", str(tmp_path / "p.yaml")
        assert main(["replay", bag, "--out", str(tmp_path), *options]) == status
        said = capsys.readouterr()
        return (None, said.err) if status else (ticks(tmp_path), said.out)

    return run


def ticks(folder):
    with (folder / "ticks.csv").open() as file:
        return list(csv.DictReader(file))


def without(*topics):
    return [each for each in at_a_wall() if each[0] not in topics]


def twice(topic):
    return [*at_a_wall(), *((f"{topic}2", time, message) for name, time, message in at_a_wall() if name == topic)]


def stops_for_the_wall(rows):
    assert (rows[19]["t"], rows[19]["status"]) == ("1.0000", "passed")
    assert float(rows[19]["clearance"]) == pytest.approx(1.3, abs=0.07)
    assert float(rows[-1]["filtered_vx"]) < 0.15 < float(rows[-1]["recorded_vx"])


def test_a_bag_replays_with_no_options(tmp_path, capsys):
    assert main(["replay", write(tmp_path / "a $bag_$", at_a_wall()), "--out", str(tmp_path)]) == 0
    stops_for_the_wall(ticks(tmp_path))
    said = capsys.readouterr().out
    for words in ("open-loop", "assumed", "robot_radius 0.2", "+9.00 s", "would have stepped in"):
        assert words in said
        assert words in (tmp_path / "summary.txt").read_text()
    assert min((tmp_path / name).stat().st_size for name in ("replay.png", "closest.gif", "report.html")) > 5000


def test_mcap_replays(replay, tmp_path):
    stops_for_the_wall(replay(write(tmp_path / "bag", at_a_wall(), StoragePlugin.MCAP))[0])


def test_ros_1_replays(replay, tmp_path):
    source = write(tmp_path / "two", at_a_wall())
    target = str(tmp_path / "one.bag")
    subprocess.run([sys.executable, "-m", "rosbags.convert", "--src", source, "--dst", target], check=True)
    stops_for_the_wall(replay(target)[0])


def test_it_takes_the_nodes_parameter_file(replay):
    rows, said = replay(twice("/joy_vel"), robot_radius=0.6, nominal_topic="joy_vel2")
    assert "Commands: /joy_vel2" in said
    assert float(rows[19]["clearance"]) == pytest.approx(0.9, abs=0.07)


def test_tf_stands_in_for_odometry(replay):
    poses = [("/tf", time, link(time, "odom", "base_link", time / 2, 0)) for time in np.arange(72) / 20]
    others = [("/tf", 0, link(0, *frames, 5, 1)) for frames in (("map", "odom"), ("odom", "base_footprint"))]
    rows, said = replay([*without("/wheels"), *poses, *others])
    stops_for_the_wall(rows)
    assert "TF from odom to base_link stands in" in said


def test_the_measured_velocity_stands_in_for_commands(replay):
    rows, said = replay(without("/joy_vel"), nominal_timeout=0.01)
    stops_for_the_wall(rows)
    assert "the measured velocity stands in" in said


def clouds_of_a_wall(frame, height):
    messages = [*without("/lidar"), ("/tf_static", 0, link(0, "base_link", "camera", 0, 0, z=0.3))]
    for time in np.arange(36) / 10:
        wall = [(2 - time / 2, y, height) for y in np.arange(-1, 1, 0.02)]
        messages.append(("/depth", time, cloud(time, wall, frame)))
    return messages


def test_a_cloud_in_the_base_frame_needs_its_sensor_frame(replay, tmp_path):
    bag = write(tmp_path / "bag", clouds_of_a_wall("base_link", 0.5))
    assert "set depth.sensor_frame" in replay(bag, status=2)[1]
    source = {"type": "pointcloud", "sensor_frame": "camera"}
    stops_for_the_wall(replay(bag, blind_speed=1.0, observation_sources=["depth"], depth=source)[0])


def test_clouds_replay_but_not_a_map(replay):
    messages = [*clouds_of_a_wall("camera", 0.2), ("/map_cloud", 0, cloud(0, [(1, 0, 0.5)], "map"))]
    rows, said = replay(messages, blind_speed=1.0)
    stops_for_the_wall(rows)
    assert "Obstacles: /depth." in said
    assert "Not used: /map_cloud" in said


@pytest.mark.parametrize("info", ["/cam/depth/camera_info", "/calibration"])
def test_depth_images_replay_but_not_colour_images(replay, info):
    rows, said = replay(camera_at(wall=2.0, info=info), blind_speed=1.0)
    stops_for_the_wall(rows)
    assert "Obstacles: /cam/depth/image." in said
    assert "colour" not in said


def test_a_depth_image_without_its_camera_info_says_so(replay):
    messages = [each for each in camera_at(wall=2.0) if "camera_info" not in each[0]]
    assert "/cam/depth/image (for want of a CameraInfo)" in replay(messages, status=2)[1]


def test_ranges_replay(replay):
    def reading(time):
        return make("sensor_msgs/Range", header(time, "base_link"), 0, 0.3, 0.02, 4.0, 2 - time / 2)

    messages = [*without("/lidar"), *(("/sonar", time, reading(time)) for time in np.arange(36) / 10)]
    stops_for_the_wall(replay(messages, blind_speed=1.0)[0])


def test_topics_that_reduce_to_one_name_are_two_sources(replay):
    messages = [("/a/scan" if topic == "/lidar" else topic, time, message) for topic, time, message in at_a_wall()]
    messages += [("/a_scan", time, scan(time, (time / 2, 0, 0), "base_link")) for time in np.arange(20) / 10]
    rows, said = replay(messages)
    assert "Obstacles: /a/scan, /a_scan." in said
    assert rows[19]["status"] == "passed"
    assert rows[-1]["reason"].startswith("a_scan_2: the last is")


@pytest.mark.parametrize(
    ("messages", "error"),
    [
        (lambda: twice("/lidar"), "/lidar, /lidar2 are all possible; choose with --obstacles"),
        (lambda: without("/wheels"), "no messages of type nav_msgs/msg/Odometry, and no TF"),
        (lambda: without("/lidar"), "sensor_msgs/msg/LaserScan"),
        (lambda: without("/tf_static"), "could never run; lidar: no transform from 'laser'"),
        (lambda: without("/tf_static"), "set `laser_from_tf` to false and `laser_pose` to"),
        (lambda: [*without("/lidar"), ("/c", 0, cloud(0, [(1, 0, 0)], "cam"))], "puts 'cam', the frame of /c, on the"),
        (lambda: [], "It holds no topic that can be read"),
    ],
)
def test_a_missing_or_ambiguous_topic_is_named(messages, error, replay):
    assert error in replay(messages(), status=2)[1]


@pytest.mark.parametrize("storage", StoragePlugin)
def test_a_damaged_bag_is_named(storage, replay, tmp_path):
    bag = write(tmp_path / "bag", at_a_wall(), storage)
    (data,) = (tmp_path / "bag").glob("bag*")
    data.write_bytes(data.read_bytes()[:30_000])
    assert "the bag is damaged" in replay(bag, status=2)[1]


def test_a_cut_bag_is_replayed_up_to_the_cut(replay, tmp_path):
    bag = write(tmp_path / "bag", at_a_wall(), StoragePlugin.MCAP)
    data = tmp_path / "bag/bag.mcap"
    data.write_bytes(data.read_bytes()[:60_000])
    assert "bag.mcap is cut short" in replay(bag, status=2)[1]
    assert 1.5 < float(ticks(tmp_path)[-1]["t"]) < 3
    assert "Not all was replayed" in (tmp_path / "summary.txt").read_text()


def test_the_start_of_a_recording_is_no_fault(replay):
    late = {"/wheels": 0.2, "/lidar": 1.0}
    messages = [each for each in without("/tf_static") if each[1] >= late.get(each[0], 0)]
    rows, said = replay([*messages, ("/tf_static", 2.0, next(at_a_wall())[2])])
    assert [row["status"] for row in rows[:20]] == ["starting"] * 20
    assert "The first 1.0 s were not judged: /lidar had not begun." in said
    assert "good input" not in said


def test_the_measured_velocity_stands_in_until_the_first_command(replay):
    rows, said = replay([each for each in at_a_wall() if each[0] != "/joy_vel" or each[1] > 3.45])
    stops_for_the_wall(rows)
    assert "It moved for 3.5 s before the first command on /joy_vel" in said


def test_motion_that_no_command_asked_for_is_named(replay):
    _, said = replay([*without("/joy_vel"), ("/joy_vel", 0, twist(0))])
    assert "For 3.5 s it moved though /joy_vel did not tell it to. That was not judged." in said


def test_an_overlap_is_advice(replay):
    post = [("/posts", time, post_at(time, 1.0)) for time in np.arange(36) / 10]
    _, said = replay([*without("/lidar"), *post], robot_radius=0.2)
    assert re.search(r"- The outline overlapped an obstacle for 1\.\d+ s, first at 1\.[345] s", said)


def post_at(time, x):
    names = "x", "y", "a", "b", "yaw"
    fields = [make("sensor_msgs/PointField", name, 4 * index, 7, 1) for index, name in enumerate(names)]
    data = np.frombuffer(np.array([x, 0, 0.1, 0.1, 0], np.float32).tobytes(), np.uint8)
    return make("sensor_msgs/PointCloud2", header(time, "odom"), 1, 1, fields, False, 20, 20, data, True)


def test_a_gap_is_a_fault_and_no_reason_for_a_longer_time_out(replay):
    _, said = replay([each for each in at_a_wall() if each[0] != "/lidar" or not 1 < each[1] < 2.5])
    assert "/lidar comes at 10 Hz, but has a gap of 1.50 s at 1.0 s. That is a fault" in said
    assert "lidar.timeout" not in said
    assert re.search(r"Time lost: .* to bad input:\n.*bad input\n.*walls and other still things", said)


def test_steering_angles_replay_with_no_options_and_no_definitions(replay, tmp_path, monkeypatch):
    monkeypatch.delenv("AMENT_PREFIX_PATH", raising=False)
    drive = [("/drive", time, steered(time, 0.5, 0)) for time in np.arange(36) / 10]
    bag = write(tmp_path / "bag", [*without("/joy_vel"), *drive])
    drop_definitions(bag)
    rows, said = replay(bag)
    assert (rows[19]["status"], rows[19]["recorded_vx"]) == ("passed", "0.5000")
    assert "wheelbase" in said


def test_of_several_command_topics_the_multiplexers_output_is_taken(replay):
    def sent(topic, speeds):
        return [(topic, time, twist(speed)) for time, speed in speeds]

    joy = [(0, 0.5), (1, 0.5)]
    nav = [(2, 0.4), (3, 0.4)]
    _, said = replay([*without("/joy_vel"), *sent("/joy", joy), *sent("/nav", nav), *sent("/out", joy + nav)])
    assert "Commands: /out." in said


def test_a_folder_whose_data_file_was_renamed_replays(replay, tmp_path):
    bag = write(tmp_path / "bag", at_a_wall())
    (tmp_path / "bag/bag.db3").rename(tmp_path / "bag/monday.db3")
    rows, said = replay(bag)
    stops_for_the_wall(rows)
    assert "lacks bag.db3, which its metadata.yaml names. Read in its place: monday.db3" in said


def test_tracks_in_a_bag_without_definitions_are_read_by_a_sourced_package(replay, tmp_path, monkeypatch):
    definitions = {
        "Detection3DArray": "std_msgs/Header header\nDetection3D[] detections",
        "Detection3D": "std_msgs/Header header\nBoundingBox3D bbox\nstring id",
        "BoundingBox3D": "geometry_msgs/Pose center\ngeometry_msgs/Vector3 size",
    }
    store = get_typestore(Stores.ROS2_HUMBLE)
    folder = tmp_path / "share/vision_msgs/msg"
    folder.mkdir(parents=True)
    for name, text in definitions.items():
        (folder / f"{name}.msg").write_text(text)
        store.register(get_types_from_msg(text, f"vision_msgs/msg/{name}"))
    array, detection, box = (store.types[f"vision_msgs/msg/{name}"] for name in definitions)
    post = box(odometry(0, (2.07, 0, 0), (0, 0)).pose.pose, make("Vector3", 0.1, 0.1, 1))
    headers = {time: header(time, "odom") for time in np.arange(36) / 10}
    tracks = [("/tracks", time, array(at, [detection(at, post, "a")])) for time, at in headers.items()]
    bag = write(tmp_path / "bag", [*without("/lidar"), *tracks], store=store)
    drop_definitions(bag)
    monkeypatch.delenv("AMENT_PREFIX_PATH", raising=False)
    assert "/tracks holds vision_msgs/msg/Detection3DArray, but the bag has no definition" in replay(bag, status=2)[1]
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path))
    assert float(replay(bag)[0][19]["clearance"]) == pytest.approx(1.3, abs=0.07)


def test_driving_on_a_command_that_timed_out_is_told(replay):
    _, said = replay([*without("/joy_vel"), ("/joy_vel", 0, twist(0.5))], nominal_timeout=0.52)
    assert "told to move for 0.5 s, and moved for 3.5 s" in said
    assert "For 3.0 s it drove on a command that had timed out" in said
    assert "`nominal_timeout` is 0.52" in said


def test_a_slow_laser_gets_a_time_out_that_fits(replay):
    messages = [each for each in at_a_wall() if each[0] != "/lidar" or round(10 * each[1]) % 7 == 0]
    _, said = replay(messages, obstacle_timeout=0.42)
    assert "for want of a good input for 1.5 s" in said
    assert "Set `lidar.timeout` to 1.4" in said


def test_a_base_that_is_slower_than_its_parameters_is_told(replay):
    messages = list(driven([(1, 0, 0), (1.5, 0.5, 0), (1.5, 0, 0), (1.5, -0.5, 0), (1.5, 0, 0)], 0.24, 0.06, 1, 0.7))
    messages += [("/scan", time, scan(time, (0, 0, 0), "base_link")) for time in np.arange(0, 7, 0.4)]
    _, said = replay(messages, latency=0.1, max_accel=1.5)
    assert "The base lags 0.30 s and `latency` is 0.1" in said
    assert "The base brakes at 0.7 m/s^2, and the filter counts on 1.5" in said
    assert "the base brakes at" not in said  # the node's own, coarser figure


def test_the_node_does_not_contradict_what_init_measures_on_the_same_bag(replay, tmp_path):
    """The first turn looks sluggish, and the node's fit keeps to that. The fit of the whole bag does not."""
    turn = [(1, 0, 1), (1, 0, 0)]
    messages = list(driven([(0.5, 0, 0), *turn], 0.1, 0.02, 0.5, 0.5, rate=10))
    later = driven([(3, 0, 0), *turn * 5], 0.1, 0.02, 5, 5, rate=10, noise=0.02)
    messages += [each for each in later if each[1] > 2.9]
    messages += [("/scan", time, scan(time, (0, 0, 0), "base_link")) for time in np.arange(0, 1, 0.4)]
    bag = write(tmp_path / "bag", messages)
    file = tmp_path / "robot.yaml"
    assert main(["init", bag, "--out", str(file)]) == 0
    _, said = replay(bag, "--params", str(file))
    assert f"supports a `max_yaw_accel` of {filter_values_from(file)['max_yaw_accel']:g}." in said
    assert "changes its turn" not in said


def test_a_zone_is_named_in_the_report_and_keeps_the_sources_that_are_replayed(replay, tmp_path):
    given = {"observation_sources": ["lidar", "rear"], "lidar.type": "scan", "rear.type": "scan"}
    for zone, sources in (("near", ["lidar", "rear"]), ("back", ["rear"])):
        given[zone] = {"type": "circle", "radius": 1.2, "sources_names": sources}
        given[zone] |= {"action_type": "slowdown" if zone == "near" else "stop"}
    rows, said = replay(at_a_wall(), polygons=["near", "back"], **given)
    assert [float(rows[tick]["filtered_vx"]) for tick in (19, 39)] == [0.5, 0.25]
    assert "warning zones" in said
    assert "something is in zone near, which slows the command to 50 %" in (tmp_path / "report.html").read_text()


def test_a_folder_of_bags_names_one_and_a_topic_with_no_definition_is_listed(replay, tmp_path):
    store = get_typestore(Stores.EMPTY)
    store.register(get_types_from_msg("bool left", "own/msg/Bump"))
    drop_definitions(bag := write(tmp_path / "bag", [("/bump", 0, store.types["own/msg/Bump"](True))], store=store))
    assert f"such as {bag}" in replay(str(tmp_path), status=2)[1]
    assert "It holds /bump (own/msg/Bump, with no definition)" in replay(bag, status=2)[1]


def test_an_outline_in_millimetres_is_refused(replay, tmp_path):
    bag = write(tmp_path / "bag", at_a_wall())
    assert "the unit is metres" in replay(bag, status=2, footprint="[[300, 200], [-300, 200], [0, -200]]")[1]


def test_an_outline_in_centimetres_is_told(replay):
    _, said = replay(at_a_wall(), footprint="[[1, 20], [-30, 20], [-30, -20], [1, -20]]")
    assert "The outline is 31 m by 40 m, and hides every return within it" in said


def test_control_characters_from_a_bag_reach_no_terminal_or_file(replay, tmp_path):
    hostile = [each for each in at_a_wall("\x1b[2J\x9b\u202e") if each[0] == "/lidar"]
    said = replay(write(tmp_path / "never", [*without("/lidar"), *hostile]), status=2)[1]
    later = replay([*(each for each in at_a_wall() if each[0] != "/lidar" or each[1] < 2), *hostile[20:]])[1]
    for text in (said, later, *((tmp_path / name).read_text() for name in ("summary.txt", "ticks.csv", "report.html"))):
        assert r"\x1b[2J\x9b\u202e" in text
        assert not set(text) & set("\x1b\x9b\u202e")


def test_a_nav2_file_is_sent_to_init(replay, tmp_path):
    (tmp_path / "nav2.yaml").write_text("controller_server:\n  ros__parameters: {a: 1, a: 2}")
    assert "init --nav2" in replay(at_a_wall(), "--params", str(tmp_path / "nav2.yaml"), status=2)[1]


def test_the_recorded_tree_interpolates_across_branches():
    tree = TransformBuffer()
    tree.add(link(0, "map", "dock", 1, 0), static=True)
    for time, x, yaw in ((1, 0, 3.0), (2, 6, -3.0)):
        tree.add(link(time, "map", "odom", x, yaw), static=False)
    found = tree.lookup("dock", "odom", 110.5)
    assert (found.translation[0], abs(found.yaw)) == pytest.approx((2, math.pi))


def test_a_published_outline_is_replayed_as_it_changes(replay):
    def outline(nose):
        return make("Polygon", [make("Point32", x, y, 0) for x, y in [(nose, 0), (-0.2, 0.2), (-0.2, -0.2)]])

    bag = [*at_a_wall(), ("/load", 0, outline(0.2)), ("/load", 1.0, outline(0.7))]
    rows, said = replay(bag, robot_radius=0.0, footprint_topic="load")
    noses = {row["t"]: 2 - float(row["x"]) - float(row["clearance"]) for row in rows if row["clearance"]}
    assert (noses["0.8000"], noses["1.5000"]) == pytest.approx((0.2, 0.7), abs=0.03)
    assert "the outline on /load" in said


def test_a_robot_whose_outline_is_not_in_the_bag_is_refused(replay):
    _, said = replay(at_a_wall(), status=2, robot_radius=0.0, footprint_topic="load")
    assert "has no outline on load; set footprint" in said


def test_the_speed_limit_the_override_and_a_named_map_are_replayed(replay, tmp_path):
    store = get_typestore(Stores.ROS2_HUMBLE)
    kind = "nav2_msgs/msg/SpeedLimit"
    store.register(get_types_from_msg("std_msgs/Header header\nbool percentage\nfloat64 speed_limit", kind))
    origin = make("Pose", make("Point", 1.5, -1, 0), make("Quaternion", 0, 0, 0, 1))
    info = make("nav_msgs/MapMetaData", header(0, "").stamp, 0.1, 1, 20, origin)
    messages = [
        *at_a_wall(),
        ("/mask", 0, make("nav_msgs/OccupancyGrid", header(0, "odom"), info, np.full(20, 100, np.int8))),
        ("/limit", 0.5, store.types[kind](header(0.5, "odom"), False, 0.3)),
        ("/button", 1.0, make("std_msgs/Bool", True)),
    ]
    bag = write(tmp_path / "bag", messages, store=store)
    sources = {"observation_sources": ["lidar", "mask"]}
    rows, _ = replay(bag, speed_limit_topic="limit", override_topic="button", **sources)
    causes = {row["t"]: row["cause"] for row in rows}
    assert [causes[time] for time in ("0.8000", "1.3000", "2.5000")] == ["speed limit", "override", "keep-out"]
    rows, _ = replay(bag, margin=0.05)
    assert not {"speed limit", "override", "keep-out"} & {row["cause"] for row in rows}
