from pathlib import Path

import numpy as np
import pytest

from se2_cbf_filter import InvalidInput
from se2_cbf_filter.parameters.command_line import tidied_arguments
from se2_cbf_filter.parameters.files import read_parameter_file, values_for_node, write_parameter_file
from se2_cbf_filter.parameters.filter import filter_parameters, footprint_from
from se2_cbf_filter.parameters.table import cleaned, misspelt

TRIANGLE = [[1, 0], [-0.5, 0.5], [-0.5, -0.5]]


def values(**given):
    return cleaned(filter_parameters(given), given)


@pytest.mark.parametrize(
    "typed",
    [
        "[[1, 0], [-0.5, 0.5], [-0.5, -0.5]]",
        '"[ [1,0],[-.5,.5], [-5e-1, -0.5], ]"',
        "[(1, 0), (-0.5, 0.5),\n (-0.5, -0.5)]",
        "[1, 0, -0.5, 0.5, -0.5, -0.5]",
        [1, 0, -0.5, 0.5, -0.5, -0.5],
    ],
)
def test_a_footprint_as_people_type_it(typed):
    assert footprint_from(values(footprint=typed, robot_radius=9)).vertices.tolist() == TRIANGLE


@pytest.mark.parametrize("unset", ["", "[]", '"[]"'])
def test_a_radius_stands_in_for_a_missing_footprint(unset):
    assert footprint_from(values(footprint=unset, robot_radius=2)).radius == pytest.approx(2, rel=0.006)


@pytest.mark.parametrize(
    "typed",
    [
        "[[1, 0, 0], [0, 1, 0], [0, 0, 0], [1, 1, 0]]",
        "[[0,5, 0,3], [-0,5, 0,3], [0, -1,0]]",
        "[[1, 0], [0, 1], [0, 0]",
        "[[1, 0], [0, one], [0, 0]]",
        [1.0, 0.0, 0.0, 1.0, 0.0],
        0.3,
    ],
)
def test_a_mistyped_footprint_is_refused_by_name(typed):
    with pytest.raises(InvalidInput, match="footprint"):
        footprint_from(values(footprint=typed))


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"max_speed": -1}, "max_speed must be from 0.001 to 50, got -1"),
        ({"margin": "wide"}, "margin must be a number"),
        ({"margin": np.nan}, "margin must be finite"),
        ({"evade": 1}, "evade must be true or false"),
        ({"obstacles.type": "boxes"}, "obstacles.type must be one of ellipses, scan"),
        ({"observation_sources": ["a", "a"]}, "distinct names"),
    ],
)
def test_a_bad_value_is_named(given, message):
    with pytest.raises(InvalidInput, match=message):
        values(**given)


@pytest.mark.parametrize("shape", [{"footprint": [65, 50, -65, 50, -65, -50, 65, -50]}, {"robot_radius": 175}])
def test_an_outline_in_millimetres_is_refused(shape):
    with pytest.raises(InvalidInput, match="the unit is metres"):
        footprint_from(values(**shape))


@pytest.mark.parametrize(("length", "width"), [(53.5, 2.6), (40, 35), (400, 61)])
def test_the_largest_vehicles_are_not(length, width):
    assert footprint_from(values(footprint=[0, 0, length, 0, length, width, 0, width])).vertices.max() == length


def test_padding_moves_every_edge_outwards():
    def corners(typed):
        grown = footprint_from(values(footprint=typed, footprint_padding=0.1))
        return sorted(grown.vertices.round(9).tolist())

    fork = [(0, 0), (2, 0), (2, 1), (1, 1), (1, 2), (0, 2)]
    assert corners(fork) == [[-0.1, -0.1], [-0.1, 2.1], [1.1, 1.1], [1.1, 2.1], [2.1, -0.1], [2.1, 1.1]]
    assert corners([(3, 0), (0, 0.2), (0, -0.2)])[-1][0] == pytest.approx(3.1)
    assert footprint_from(values(robot_radius=1, footprint_padding=0.1)).radius == pytest.approx(1.1, rel=0.006)
    with pytest.raises(InvalidInput, match="closes a notch"):
        corners([(0, 0), (2, 0), (2, 1), (1, 1), (1, 1.1), (2, 1.1), (2, 2), (0, 2)])


def test_a_misspelt_name_gets_the_nearest_right_one():
    warnings = misspelt(filter_parameters({}), ["max_sped", "use_sim_time", "margin"])
    assert warnings == ["unknown parameter max_sped is ignored; did you mean max_speed?"]


@pytest.mark.parametrize(
    ("theirs", "ours"),
    [
        ("max_vel_x", "max_speed"),
        ("FollowPath.wz_max", "max_yaw_rate"),
        ("max_vel_x_backwards", "max_reverse_speed, a positive number"),
        ("decel_lim_x", "max_decel, as measured on the base"),
        ("obstacles.source_timeout", "obstacles.timeout"),
    ],
)
def test_a_name_of_nav2_gets_ours(theirs, ours):
    assert misspelt(filter_parameters({}), [theirs])[0].endswith(f"Nav2's name, and here it is {ours}")


def test_numbers_and_flags_may_be_quoted():
    given = values(max_speed="1.0", evade="True", keep_curve="false", laser_pose=["0.1", 0, "-1"])
    assert [given[name] for name in ("max_speed", "evade", "keep_curve")] == [1.0, True, False]
    assert given["laser_pose"] == [0.1, 0, -1]


def test_a_merge_key_gives_what_is_not_typed_beside_it(tmp_path):
    text = "a:\n  ros__parameters: &shared {x: 1, y: 2}\nb:\n  ros__parameters: {y: 3, <<: *shared}"
    (tmp_path / "merged.yaml").write_text(text)
    assert read_parameter_file(tmp_path / "merged.yaml")["b"] == {"x": 1, "y": 3}


def test_a_file_may_keep_the_fence_that_it_was_pasted_with(tmp_path):
    (tmp_path / "pasted.yaml").write_text("```yaml\na:\n  ros__parameters: {x: 1}\n```\n")
    assert read_parameter_file(tmp_path / "pasted.yaml") == {"a": {"x": 1}}


def test_the_shipped_file_has_only_known_and_valid_parameters():
    given = values_for_node(read_parameter_file(Path(__file__).parents[2] / "config/filter.yaml"), "safety_filter_node")
    assert misspelt(filter_parameters(given), given) == []
    assert len(footprint_from(values(**given)).vertices) == 4


def test_a_file_that_ros_would_refuse_is_tidied_and_loses_nothing(tmp_path):
    typed = """
        robot:
          safety_filter_node:
            ros__parameters:
              footprint: [[1, 0], [-0.5, 0.5], [-0.5, -0.5]]
              laser_pose: [0, 1e-3, 2]
              front: {topic: "12", timeout: 1}
              evade: True
              note: 'é "x": \\ #'
    """
    (tmp_path / "typed.yaml").write_text(typed, encoding="utf-16")
    nodes = read_parameter_file(tmp_path / "typed.yaml")
    write_parameter_file(tmp_path / "tidy.yaml", nodes)
    assert read_parameter_file(tmp_path / "tidy.yaml") == nodes
    assert values_for_node(nodes, "safety_filter_node") == {
        "footprint": "[[1.0, 0.0], [-0.5, 0.5], [-0.5, -0.5]]",
        "laser_pose": [0.0, 0.001, 2.0],
        "front.topic": "12",
        "front.timeout": 1,
        "evade": True,
        "note": 'é "x": \\ #',
    }


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("node:\n  margin: 1", ":2: node.margin must lie under"),
        ("node:\n  ros__parameters:\n    a: 1\n    a: 2", ":4: a is given twice"),
        ("a: &a\n  b: *a", "nested too deeply"),
        ("# nothing", "is empty"),
        ("a: &a\n  <<: *a", "nested too deeply"),
    ],
)
def test_a_bad_file_is_refused_with_its_line(tmp_path, text, message):
    (tmp_path / "bad.yaml").write_text(text)
    with pytest.raises(InvalidInput, match=message):
        read_parameter_file(tmp_path / "bad.yaml")


def test_lists_on_the_command_line_are_tidied(tmp_path):
    typed = ["node", "-p", "footprint:=[[1, 0], [0, 1.5]]", "-p", "laser_pose:=[0, 0.5,-1]", "-p", "ids:=[1, 2]"]
    assert tidied_arguments(typed, tmp_path)[2::2] == [
        "footprint:='[[1, 0], [0, 1.5]]'",
        "laser_pose:=[0.0, 0.5,-1.0]",
        "ids:=[1, 2]",
    ]
