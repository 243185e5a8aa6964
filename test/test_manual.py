"""Runs the manual's examples, and holds its links and its tables to the code."""

import ast
import re
import runpy
import shlex
from pathlib import Path

import numpy as np
import pytest
import yaml

from plain_robot import link
from se2_cbf_filter import Cause, Ellipses, Footprint, Pipeline, Status, Unicycle
from se2_cbf_filter.cli.main import main
from se2_cbf_filter.parameters.filter import filter_parameters
from se2_cbf_filter.perception.free_space.health import FAULTS
from se2_cbf_filter.sim import messages
from se2_cbf_filter.sim.camera import DepthCamera
from se2_cbf_filter.sim.laser import Laser
from se2_cbf_filter.sim.ranger import Ranger
from se2_cbf_filter.sim.run import EPOCH, ClosedLoop
from se2_cbf_filter.sim.scenario import load_scenario
from se2_cbf_filter.sim.world import World

pytestmark = pytest.mark.filterwarnings("error::UserWarning")  # A misspelt parameter gives only a warning.

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
PAGES = [*sorted(ROOT.glob("*.md")), *sorted(DOCS.glob("*.md"))]
RADIUS = 0.3  # m, of the robot that tries the recipes
LASER = Laser(beams=360, rate=10)
WALLS = [(3, 2, 9, 0.05), (3, -2, 9, 0.05), (9, 0, 0.05, 3), (-2, 0, 0.05, 3)]  # x, y and the two semi-axes, m


def blocks(text, language):
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.DOTALL | re.MULTILINE)


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text(), flags=re.DOTALL | re.MULTILINE)


def section(name, heading):
    """The text of a page from a heading to the next one."""
    return re.split(r"\n##+ ", (DOCS / name).read_text().split(f"# {heading}\n")[1])[0]


def first_column(text):
    """All that is written as code in the first column of the tables."""
    cells = re.findall(r"^\| (.*?) \|", text, re.MULTILINE)
    return {name for cell in cells for name in re.findall(r"`(.*?)`", cell)}


def pipeline_for(example):
    """A round robot with a laser, and with the parameters of an example in YAML."""
    given = yaml.safe_load(example)
    values = {"robot_radius": RADIUS, "observation_sources": ["scan"]}
    if "scan" in given.get("observation_sources", ["scan"]):
        values["scan.type"] = "scan"
    for name, value in given.items():
        values |= {f"{name}.{key}": each for key, each in value.items()} if isinstance(value, dict) else {name: value}
    return Pipeline(values)


def follow_recipe(heading, things_at, sensors=(LASER,), heights=None):
    """A robot in a room, with a recipe's parameters. `things_at` gives more rows like those of `WALLS`, for a time."""

    def obstacles_at(time):
        rows = np.array([*things_at(time), *WALLS])
        return Ellipses(rows[:, :2], rows[:, 2:])

    world = World(Footprint.circle(RADIUS), Unicycle(), (0, 0, 0), obstacles_at, 0.1, heights=heights)
    return ClosedLoop(world, pipeline_for(blocks(section("recipes.md", heading), "yaml")[0]), sensors)


def drive(loop, speed, seconds):
    """Returns the x that the robot has reached, m."""
    for _ in range(round(seconds / 0.05)):
        loop.step((speed, 0))
    return loop.world.pose[0]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_each_linked_file_heading_and_function_exists(page):
    for words, name, anchor in re.findall(r"\[([^\]]*)\]\((?!http)([^)#]*)#?([^)]*)\)", prose(page)):
        target = page.parent / name if name else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", prose(target), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
        if target.suffix == ".py" and re.fullmatch(r"`\w+`", words):
            nodes = ast.walk(ast.parse(target.read_text()))
            assert words.strip("`") in [node.name for node in nodes if isinstance(node, ast.FunctionDef | ast.ClassDef)]


@pytest.mark.parametrize("name", ["library.md", "paper.md"])
def test_a_python_example_prints_what_its_last_line_says(name, capsys):
    (code,) = blocks((DOCS / name).read_text(), "python")
    exec(code, {})
    assert f"# {capsys.readouterr().out}" == code.splitlines(keepends=True)[-1]


def test_the_example_of_the_ellipse_table_publishes_one_ellipse(ros):
    from std_msgs.msg import Header

    (code,) = blocks((DOCS / "obstacles.md").read_text(), "python")
    published = []
    exec(code, {"publisher": messages.Message(publish=published.append), "header": Header()})
    assert [cloud.width * cloud.height for cloud in published] == [1]


@pytest.mark.parametrize("name", ["recipes.md", "obstacles.md", "zones.md", "stepping-out.md"])
def test_the_filter_takes_each_example_of_parameters_without_a_warning(name):
    examples = blocks((DOCS / name).read_text(), "yaml")
    assert examples
    for example in examples:
        pipeline_for(example)


def test_the_example_of_a_scenario_loads(tmp_path):
    file = tmp_path / "scenario.yaml"
    file.write_text(blocks((DOCS / "simulator.md").read_text(), "yaml")[0])
    assert len(load_scenario(str(file)).world().obstacles) == 1


def test_the_tutorial_writes_a_file_with_the_parameters_that_it_shows(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(DOCS / "make_bag.py"))["write_bag"](Path("my_bag"))
    step = section("tutorial.md", "4. Write the parameter file")
    assert main(shlex.split(blocks(step, "sh")[0])[1:]) == 0

    (written,) = yaml.safe_load(Path("my_robot.yaml").read_text()).values()
    (shown,) = yaml.safe_load(blocks(step, "text")[0].split("\nWrote ")[0]).values()
    assert written["ros__parameters"].keys() == shown["ros__parameters"].keys()
    for name, value in shown["ros__parameters"].items():
        assert written["ros__parameters"][name] == (pytest.approx(value, rel=0.2) if type(value) is float else value)


def test_the_recipe_for_a_curtain_passes_it_at_the_speed_of_the_zone():
    loop = follow_recipe("Drive through a strip curtain", lambda time: [(3, 0, 0.01, 0.8)])
    loop.pipeline.receive("tf_static", link(0, "map", "odom"), EPOCH - 0.5)
    assert drive(loop, 0.8, 8) > 4
    assert 0.3 < loop.world.touches[0].closing_speed < 0.46


def test_the_recipe_for_glass_waits_until_the_door_has_opened():
    def door_at(time):
        return [(2, np.clip(time - 4, 0, 1.3), 0.02, 0.7)]

    sonar = Ranger(topic="sonar", mount=(RADIUS, 0, 0.5, 0))
    loop = follow_recipe("Stop for glass", door_at, [LASER, sonar], heights={0: (0.3, 2)})  # The laser misses it.
    assert 1.3 < drive(loop, 0.8, 4) < 1.7
    assert drive(loop, 0.8, 7) > 2.5
    assert not loop.world.touches


def test_the_recipe_for_a_cart_carries_it_away_and_keeps_it_from_a_wall():
    wall = (3.55, 0, 0.05, 4)
    cart = np.array([1.2, 0.0])
    legs = np.array([(0.5, 0.45), (-0.5, 0.45), (-0.5, -0.45), (0.5, -0.45)])
    loop = follow_recipe("Lift a cart", lambda time: [wall, *((x, y, 0.02, 0.02) for x, y in cart + legs)])
    drive(loop, 0.4, 3)
    assert drive(loop, 0, 1) == pytest.approx(cart[0], abs=0.05)

    *_, topic, _, outline = shlex.split(blocks(section("recipes.md", "Lift a cart"), "sh")[0].replace("\\\n", ""))
    points = [messages.Message(**point) for point in yaml.safe_load(outline)["points"]]
    loop.pipeline.receive(topic, messages.Message(points=points), EPOCH + loop.world.time)
    for _ in range(70):
        drive(loop, 0.8, 0.05)
        cart[:] = loop.world.pose[:2]
    assert 2.7 < cart[0] < 2.9  # The cart reaches 0.6 m ahead, and the robot only 0.3 m.


def test_the_manual_lists_the_causes_and_the_statuses():
    assert first_column(section("operation.md", "The causes")) == {cause.value for cause in Cause}
    of_pipeline = {"stopped", "idle", "bypassed", "overridden"}
    assert first_column(section("operation.md", "The statuses")) == {status.value for status in Status} | of_pipeline


def test_the_manual_lists_each_fault_of_a_sensor():
    listed = tuple(first_column(section("operation.md", "Faults of a sensor")))
    assert [words for words in FAULTS.values() if not words.startswith(listed)] == []


def test_the_manual_lists_the_keys_of_the_state_and_of_the_diagnostics():
    pipeline = pipeline_for(blocks(section("recipes.md", "Stop at stairs"), "yaml")[0])
    values = pipeline.values | {"camera.type": "pointcloud", "camera.topic": "points", "polygons": ["near"]}
    pipeline = Pipeline(values | {"near.type": "circle", "near.radius": 0.5, "near.action_type": "stop"})
    walls = np.array(WALLS)
    world = World(Footprint.circle(RADIUS), Unicycle(), (0, 0, 0), Ellipses(walls[:, :2], walls[:, 2:]).after)
    drive(ClosedLoop(world, pipeline, [LASER, DepthCamera(pitch=0.4)]), 0.2, 0.5)

    assert first_column(section("operation.md", "The state")) == set(pipeline.state().values)
    keys = pipeline.diagnostics(EPOCH + world.time).values
    general = {re.sub(r"^(command|odom|scan|camera) ", "NAME ", key) for key in keys}
    assert first_column(section("operation.md", "The diagnostics")) == general


def test_the_manual_lists_each_parameter_of_a_zone():
    """test_layout.py checks the other parameters."""
    listed = set(re.findall(r"`((?:POLYGON|ZONE)\.\w+)`", (DOCS / "parameters.md").read_text()))
    table = filter_parameters({"polygons": ["POLYGON"], "obstacles.exclusion_zones": ["ZONE"]})
    assert listed == {parameter.name for parameter in table if parameter.name.startswith(("POLYGON.", "ZONE."))}
