"""The views in rviz/ show what the nodes publish."""

from pathlib import Path

import pytest
import yaml

from se2_cbf_filter.sim.messages import BASE_FRAME, ODOM_FRAME

ROOT = Path(__file__).parents[1]


def view(name):
    return yaml.safe_load((ROOT / f"rviz/{name}.rviz").read_text())["Visualization Manager"]


def durabilities(name):
    topics = [display["Topic"] for display in view(name)["Displays"] if "Topic" in display]
    return {topic["Value"]: topic["Durability Policy"] for topic in topics}


@pytest.mark.parametrize(
    ("name", "node"), [("filter", "safety_filter"), ("goal", "goal_controller"), ("arm", "arm_controller")]
)
def test_each_view_shows_its_nodes_markers(name, node):
    assert durabilities(name)[f"/{node}_node/markers"] == "Volatile"


def test_the_floor_is_shown_though_it_is_sent_once():
    assert durabilities("filter")["/floor_markers"] == "Transient Local"


def test_the_robot_cannot_drive_out_of_the_filters_view():
    camera = view("filter")["Views"]["Current"]
    assert view("filter")["Global Options"]["Fixed Frame"] == ODOM_FRAME
    assert (camera["Target Frame"], camera["X"], camera["Y"]) == (BASE_FRAME, 0, 0)
