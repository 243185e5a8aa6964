"""What is said at the start about sections that no node reads, limits that are defaults, and too many sensors."""

import pytest

from se2_cbf_filter import InvalidInput, Pipeline
from se2_cbf_filter.parameters.assumptions import defaults_note
from se2_cbf_filter.parameters.filter import filter_parameters
from se2_cbf_filter.parameters.sections import misnamed_sections
from se2_cbf_filter.parameters.table import cleaned
from se2_cbf_filter.perception.perception import MAX_SENSORS
from se2_cbf_filter.replay.parameters import load_parameters

LIMITS = "{max_speed: 0.3, front.max_drop: 0.1, max_acel: 0.2, use_sim_time: false}"


@pytest.fixture
def file_with(tmp_path):
    def write(sections):
        path = tmp_path / "robot.yaml"
        path.write_text("".join(f"{name}: {{ros__parameters: {values}}}\n" for name, values in sections.items()))
        return path

    return write


def test_the_library_and_the_replay_name_a_section_that_no_node_reads(file_with):
    path = file_with({"/**": "{robot_radius: 0.3}", "safety_filter": LIMITS})
    with pytest.warns(UserWarning, match=r"under safety_filter are ignored.* /\*\*/safety_filter_node"):
        Pipeline.from_file(path)
    (warning,) = load_parameters(path).warnings
    assert "under safety_filter are ignored" in warning
    with pytest.raises(InvalidInput, match="it has them for safety_filter"):
        Pipeline.from_file(file_with({"safety_filter": LIMITS}))


@pytest.mark.parametrize(
    ("full_name", "sections", "ignored"),
    [
        ("", ["robot1/safety_filter_node", "/**/scan_tracker_node", "collision_monitor", "/*"], []),
        ("/safety_filter_node", ["safety_filter_node", "/**/se2_cbf_filter"], ["/**/se2_cbf_filter"]),
        ("/robot1/safety_filter_node", ["/**", "safety_filter_node"], ["safety_filter_node"]),
        ("/robot1/safety_filter_node", ["/robot1/safety_filter_node", "/robot2/safety_filter_node"], []),
        ("/guard", ["/**/safety_filter_node"], ["/**/safety_filter_node"]),
    ],
)
def test_a_shared_file_gets_a_warning_only_for_what_seems_meant_for_the_node(file_with, full_name, sections, ignored):
    other = {"bt_navigator": "{odom_topic: odom, global_frame: map, robot_base_frame: base_link}"}
    path = file_with(dict.fromkeys(sections, LIMITS) | other)
    warnings = misnamed_sections(path, filter_parameters({}), "safety_filter_node", full_name)
    assert [warning.split(" under ")[1].split()[0] for warning in warnings] == ignored


def test_the_limits_that_were_not_given_are_listed_with_the_values_in_force():
    given = {"drive": "ackermann", "latency": 0.1, "max_accel": 0.7, "min_speed": 0, "margin": 0.1, "rate": 20}
    values = cleaned(filter_parameters(given), given)
    assert defaults_note(values, given).endswith(": max_decel 0.7, velocity_uncertainty 0.5, max_steering_rate 1")
    assert defaults_note(values, values) is None


def test_too_many_sensors_are_refused_at_the_start():
    names = [f"sonar{number}" for number in range(MAX_SENSORS + 1)]
    values = {"robot_radius": 0.2, "observation_sources": names} | {f"{name}.type": "range" for name in names}
    with pytest.raises(InvalidInput, match=f"{MAX_SENSORS + 1} sensors"):
        Pipeline(values)
    Pipeline(values | {"sonar0.type": "ellipses"})
