"""Holds the direction of imports, and the docs to the code."""

import ast
import collections
import graphlib
import importlib.util
import os
import pkgutil
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PACKAGE = "se2_cbf_filter"
LAYERS = ["geometry", "models", "control", "perception", "parameters", "inputs", "pipeline"]
OFF_THE_ROBOT = ["sim", "viz", "replay"]
LAYERS += [*OFF_THE_ROBOT, "ros", "cli"]
ROS = re.compile(r"rcl\w+|tf2\w*|launch\w*|ament\w+|\w+_(msgs|srvs|interfaces)")
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def imports():
    """Pairs of the importing and the imported module, each split at its dots."""
    for path in (ROOT / PACKAGE).rglob("*.py"):
        module = path.relative_to(ROOT).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                yield from ((module, alias.name.split(".")) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                base = importlib.util.resolve_name("." * node.level + (node.module or ""), ".".join(module[:-1]))
                yield from ((module, [*base.split("."), alias.name]) for alias in node.names)


def python(code, **environment):
    environment = {k: v for k, v in os.environ.items() if k != "_ROS_WHEELS_BOOTSTRAP_COMPLETE"} | environment
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, env=environment)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_imports_point_up_the_list_of_folders():
    def rank(name):
        return LAYERS.index(name) if name in LAYERS else -1 if name.startswith("_") or name == "errors" else 99

    inner = [(module, other) for module, other in imports() if other[0] == PACKAGE and module[1] != "__init__"]
    assert len(inner) > 100
    assert [(module, other) for module, other in inner if rank(other[1]) > rank(module[1])] == []


def test_the_first_tier_and_the_pose_import_neither_the_memory_nor_the_tracker():
    def parts_used_by(folder):
        inner = [other for module, other in imports() if module[1:3] == ("perception", folder)]
        return {other[2] for other in inner if other[:2] == [PACKAGE, "perception"]}

    assert parts_used_by("free_space") == {"free_space"}
    assert parts_used_by("pose") == {"pose", "free_space", "trajectory"}


def test_no_modules_import_each_other_in_a_circle():
    graph = collections.defaultdict(set)
    for module, other in imports():
        graph[module] |= {tuple(other), tuple(other[:-1])}  # the last name may be a module, or something in one
    assert (PACKAGE, "pipeline", "diagnostics") in graph[PACKAGE, "pipeline", "pipeline"]
    graphlib.TopologicalSorter(graph).prepare()  # raises CycleError


def test_only_the_ros_folder_imports_ros():
    assert {module[1] for module, other in imports() if ROS.fullmatch(other[0])} == {"ros"}


def test_the_library_and_its_commands_load_no_ros():
    loaded = python(f"import sys, {PACKAGE}.cli.replay, {PACKAGE}.cli.demo, {PACKAGE}.cli.paper; print(*sys.modules)")
    assert [name for name in loaded.split() if ROS.fullmatch(name)] == []


@pytest.mark.parametrize("node", ["safety_filter", "scan_tracker", "goal_controller", "arm_controller"])
def test_what_runs_on_a_robot_loads_no_simulator_drawing_or_replay(ros, node):
    loaded = python(f"import sys, {PACKAGE}.ros.{node}_node; print(*sys.modules)").split()
    assert f"{PACKAGE}.pipeline" in loaded
    assert [folder for folder in OFF_THE_ROBOT if f"{PACKAGE}.{folder}" in loaded] == []


def test_kernels_run_where_no_cache_can_be_written():
    code = f"from {PACKAGE}.geometry.ellipses import norm; print(norm(3.0, 4.0))"
    assert python(code, NUMBA_CACHE_DIR=os.devnull) == "5.0\n"


def test_the_parameter_reference_is_what_the_nodes_declare(ros):
    from se2_cbf_filter.parameters.filter import filter_parameters
    from se2_cbf_filter.parameters.scan_tracker import SCAN_TRACKER
    from se2_cbf_filter.ros import simulator_node

    def row(parameter):
        default = str(parameter.default).replace("'", "") if parameter.default != "" else '""'
        default = default.lower() if isinstance(parameter.default, bool) else default
        bounded = parameter.high < float("inf")
        allowed = f"{parameter.low:g} to {parameter.high:g}" if bounded else ", ".join(parameter.choices)
        name = parameter.name.replace("obstacles.", "NAME.")
        return f"| `{name}`{' †' * parameter.fixed} | `{default}` | {allowed} | {parameter.description} |"

    of_filter = filter_parameters({})
    tables = of_filter, [each for each in SCAN_TRACKER if each not in of_filter], simulator_node.PARAMETERS
    assert all(
        f"`{each.name}`" in (ROOT / "docs/parameters.md").read_text().split("## scan_tracker_node")[1]
        for each in SCAN_TRACKER
    )
    documented = [line for line in (ROOT / "docs/parameters.md").read_text().splitlines() if line.startswith("| `")]
    assert documented == [row(parameter) for table in tables for parameter in table]


def test_the_readmes_example_prints_what_it_says():
    code = re.search(r"```python\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)[1]
    assert python(code).strip() == code.rsplit("# ", 1)[1].strip()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, section in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists()
        if section:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert section in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_the_functions_that_the_paper_page_names_exist():
    names = re.findall(rf"`((?:{'|'.join(LAYERS)})\.[\w.]+)`", (ROOT / "docs/paper.md").read_text())
    assert len(names) > 15
    assert all(pkgutil.resolve_name(f"{PACKAGE}.{name}") for name in names)
