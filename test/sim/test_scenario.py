import pytest

from se2_cbf_filter import Holonomic, InvalidInput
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
