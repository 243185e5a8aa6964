from dataclasses import asdict, fields

import numpy as np
import pytest

from se2_cbf_filter import Holonomic, InvalidInput
from se2_cbf_filter.models.drive import DRIVES
from se2_cbf_filter.sim.camera import DepthCamera, DepthImageCamera
from se2_cbf_filter.sim.laser import Laser
from se2_cbf_filter.sim.lidar import Lidar
from se2_cbf_filter.sim.odometer import Odometer
from se2_cbf_filter.sim.ranger import Ranger
from se2_cbf_filter.sim.scenario import load_scenario

VERSION_1 = """\
version: 1
name: Café
duration: 12
robot:
  footprint: [[1, 0], [-0.5, 0.5], [-0.5, -0.5]]
  drive: holonomic
  start: [1, 2, 0.5]
  delay: 2e-1
  max_speed: 2
  max_reverse_speed: 0
  max_lateral_speed: 0.7
  max_yaw_rate: 1
  max_accel: 3
  max_yaw_accel: 4
driver:
  waypoints: [[5, 0], [5, 5]]
  tolerance: 0.2
obstacles:
  - {center: [3, 0], semi_axes: [0.5, 0.25], yaw: 1, velocity: [0, -1], yaw_rate: 0.1}
"""
SENSORS = """\
version: 1
robot: {robot_radius: 0.3, lag: 0.2}
sensors:
  - {type: laser, mount: [0.2, 0, 0.1, 1], beams: 360, sweep: clockwise, no_return: nan}
  - {type: camera, topic: depth, pitch: 0.3}
  - {type: odometry, turn_error: 0.02}
obstacles:
  - {center: [3, 0], semi_axes: [0.5, 0.5], heights: [0.7, 0.75]}
  - {center: [5, 0], semi_axes: [0.5, 0.5]}
"""
FLOOR = """\
version: 1
robot: {robot_radius: 0.3, brake_pitch: 0.02, max_slope: 0.15}
floor:
  - {start: [1, 0], end: [3, 0], width: 2, heights: [0, 0.2]}
  - {start: [3, 0], end: [4, 0], width: 2, heights: [0.2, -0.4], steps: 4}
sensors:
  - {type: depth_image, encoding: 32FC1, mount_error: [0, 0.02, 0], max_drop: 0.06}
  - {type: lidar, times: livox, pattern: non_repeating, rain: 50}
  - {type: ranger, radiation: infrared, pitch: 1.5}
  - {type: laser, masked: [2, -2], masked_as: range_max+1}
  - {type: odometry, tilt: True}
"""


def load(tmp_path, text, encoding="utf-8"):
    (tmp_path / "s.yaml").write_bytes(text.encode(encoding))
    return load_scenario(tmp_path / "s.yaml")


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        *((VERSION_1, encoding) for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        (VERSION_1.replace("\n", "\r\n"), "utf-16-le"),
        (VERSION_1.replace("robot", "Robot").replace("holonomic", "HOLONOMIC"), "utf-8"),
        (VERSION_1.replace("[[1, 0], [-0.5, 0.5], [-0.5, -0.5]]", '"[1, 0, -0.5, 0.5, -0.5, -0.5]"'), "utf-8"),
        (f"# A title\n---\n{VERSION_1}---\n", "utf-8"),
    ],
)
def test_version_1_opens_whole_however_it_was_saved(tmp_path, text, encoding):
    scenario = load(tmp_path, text, encoding)
    assert (scenario.name, scenario.duration, scenario.delay, scenario.tolerance) == ("Café", 12, 0.2, 0.2)
    assert scenario.footprint.vertices.tolist() == [[1, 0], [-0.5, 0.5], [-0.5, -0.5]]
    assert scenario.model == Holonomic(2, 0, 1, 3, 4, 0.7)
    assert (scenario.start.tolist(), scenario.waypoints.tolist()) == ([1, 2, 0.5], [[5, 0], [5, 5]])
    assert scenario.obstacles.table.tolist() == [[3, 0, 0.5, 0.25, 1, 0, -1, 0.1]]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("version: 1", "version: 2\nweather: rain", ":1: version 2 is not known"),
        ("version: 1\n", "", ":1: the file lacks version"),
        ("max_accel", "max_acel", ":13: unknown name 'max_acel' in robot; did you mean max_accel?"),
        ("max_accel: 3", "max_accel: -3", ":13: max_accel must be positive"),
        ("max_accel: 3", "max_accel: 1,5", ":13: max_accel must be a finite number with a decimal point"),
        ("duration: 12", "duration: 12\nDuration: 13", ":4: duration is given twice"),
        ("[0.5, 0.25]", "[0.5, -0.25]", ":19: semi_axes must not be negative"),
        ("[0.5, 0.25]", "[0,5, 0,25]", ":19: semi_axes must be a list of 2 numbers, got 4"),
        ("[-0.5, -0.5]]", "[-0.5, 0.5]]", ":5: footprint needs 3"),
        ("  tolerance", "\ttolerance", ":17: not valid YAML.*not tabs"),
        ("Café", "[" * 40 + "]" * 40, ":2: nested deeper than 16"),
        ("Café", "x" * 2**20, ": larger than the limit of 1 MiB"),
        ("Café", "\x00", ": not valid YAML"),
    ],
    ids=lambda text: text[:20],
)
def test_a_mistake_is_refused_with_file_line_and_cause(tmp_path, old, new, message):
    with pytest.raises(InvalidInput, match=f"s.yaml{message}"):
        load(tmp_path, VERSION_1.replace(old, new))


def test_obstacles_made_by_aliases_count_towards_the_limit(tmp_path):
    obstacles = "[&a {center: [3, 0], semi_axes: [1, 1]}" + ", *a" * 20_000 + "]"
    (tmp_path / "many.yaml").write_text(f"version: 1\nrobot: {{robot_radius: 0.2}}\nobstacles: {obstacles}")
    with pytest.raises(InvalidInput, match="20001 obstacles are over the limit"):
        load_scenario(tmp_path / "many.yaml")


@pytest.mark.parametrize("drive", DRIVES)
def test_every_field_of_every_drive_can_be_given_and_reaches_the_filter(tmp_path, drive):
    limits = {each.name: 0.05 if each.name.startswith("min") else 0.7 for each in fields(DRIVES[drive])}
    scenario = load(tmp_path, f"version: 1\nrobot: {limits | {'robot_radius': 1, 'drive': drive}}")
    assert asdict(scenario.model) == limits
    assert scenario.parameters().items() > (limits | {"drive": drive}).items()


def test_sensors_heights_and_lag_are_read(tmp_path):
    scenario = load(tmp_path, SENSORS)
    laser = Laser(mount=(0.2, 0, 0.1, 1), beams=360, sweep="clockwise", no_return="nan")
    assert scenario.sensing(True) == [laser, DepthCamera(topic="depth", pitch=0.3), Odometer(turn_error=0.02)]
    assert scenario.world().heights().tolist() == [[0.7, 0.75], [0, 2]]
    values = scenario.parameters(laser=True)
    assert (values["observation_sources"], values["depth.type"]) == (["scan", "depth"], "pointcloud")
    assert values["latency"] >= scenario.world().delay + scenario.world().lag == pytest.approx(0.3)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("type: laser", "type: radar", ":4: type must be one of laser, camera, odometry"),
        ("beams: 360", "fov: 270", ":4: fov must be from 0.01 to 6.3"),
        ("beams: 360", "beams: 1e9", ":4: beams must be from 2 to"),
        ("beams: 360", "beam: 360", ":4: unknown name 'beam' in sensors; did you mean beams?"),
        ("beams: 360", "range_min: 20", ":4: range_max must be above range_min"),
        ("topic: depth", "topic: scan", ":5: each sensor needs a topic of its own"),
        ("topic: depth", "topic: a b", ":5: each sensor needs a topic of its own"),
        ("[0.7, 0.75]", "[0.7, 0.05]", ":8: heights must be the bottom and then a higher top"),
    ],
)
def test_so_is_a_mistake_in_them(tmp_path, old, new, message):
    with pytest.raises(InvalidInput, match=f"s.yaml{message}"):
        load(tmp_path, SENSORS.replace(old, new))


def test_the_floor_and_its_sensors_are_read(tmp_path):
    scenario = load(tmp_path, FLOOR)
    assert scenario.world().floor.heights(np.array([2, 3.3])) == pytest.approx((0.1, -0.1))
    assert scenario.brake_pitch == 0.02
    assert scenario.sensors == (
        DepthImageCamera(encoding="32FC1", mount_error=(0, 0.02, 0), max_drop=0.06),
        Lidar(times="livox", pattern="non_repeating", rain=50),
        Ranger(radiation="infrared", pitch=1.5),
        Laser(masked=(2, -2), masked_as="range_max+1"),
        Odometer(tilt=True),
    )
    wanted = {"depth.type": "depth_image", "depth.info_topic": "depth/camera_info", "depth.max_drop": 0.06}
    assert scenario.parameters(laser=True).items() > (wanted | {"range.type": "range", "max_slope": 0.15}).items()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("end: [3, 0]", "end: [1, 0]", ":4: start and end must be at least 1 mm apart"),
        ("width: 2, heights: [0, 0.2]", "heights: [0, 0.2]", ":4: floor lacks width"),
        ("steps: 4", "steps: 2.5", ":5: steps must be a whole number"),
        ("steps: 4", "steps: 100", ":4: the floor has more than 100"),
        ("32FC1", "mono8", ":7: encoding must be one of 16UC1, 32FC1"),
        ("[0, 0.02, 0]", "[0, 2, 0]", ":7: mount_error must be from -0.5 to 0.5"),
        ("rain: 50", "elevations: [-15, 15]", ":8: elevations must rise, within -1.6 to 1.6"),
        ("[2, -2]", "[120, 240]", ":10: masked must be from -6.3 to 6.3"),
        ("True", "maybe", ":11: tilt must be true or false"),
    ],
)
def test_and_so_is_a_mistake_in_those(tmp_path, old, new, message):
    with pytest.raises(InvalidInput, match=f"s.yaml{message}"):
        load(tmp_path, FLOOR.replace(old, new))
