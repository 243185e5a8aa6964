"""What an install on a robot needs: declared dependencies, and launch files that the system's Python can load."""

import ast
import importlib.metadata
import re
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

from se2_cbf_filter.cli.main import main
from se2_cbf_filter.parameters.files import filter_values_from
from se2_cbf_filter.sim.scenario import SHIPPED, load_scenario

ROOT = Path(__file__).parents[1]
PACKAGE = "se2_cbf_filter"
LAUNCH_FILES = sorted(ROOT.glob("launch/*.py"))
ROSDEP_KEYS = {each.text for each in ElementTree.parse(ROOT / "package.xml").iter("exec_depend")}


def imported_by(paths):
    """The top-level names, less the standard library's."""
    nodes = [node for path in paths for node in ast.walk(ast.parse(path.read_text()))]
    names = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    names += [node.module for node in nodes if isinstance(node, ast.ImportFrom) and not node.level]
    return {name.partition(".")[0] for name in names} - sys.stdlib_module_names - {"compression"}  # in it from 3.14


@pytest.fixture(scope="module")
def linked_build(tmp_path_factory):
    """The metadata from a folder of links, as `colcon build --symlink-install` makes. README.md is not among them."""
    folder = tmp_path_factory.mktemp("build")
    for name in ("setup.py", "setup.cfg", "package.xml", "resource", PACKAGE):
        (folder / name).symlink_to(ROOT / name)
    done = subprocess.run([sys.executable, "setup.py", "egg_info"], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return importlib.metadata.Distribution.at(folder / f"{PACKAGE}.egg-info")


def test_a_symlink_install_finds_the_readme(linked_build):
    assert linked_build.metadata["Description"].strip() == (ROOT / "README.md").read_text().strip()


def test_the_files_that_are_not_code_are_installed_too(linked_build):
    listed = set(linked_build.read_text("SOURCES.txt").splitlines())
    assert {f"{PACKAGE}/py.typed", f"{PACKAGE}/sim/scenarios/gap.yaml"} <= listed


def test_every_import_is_declared_to_pip_or_to_rosdep(linked_build):
    required = {re.match(r"[\w.-]+", each)[0].lower() for each in linked_build.requires if "extra ==" not in each}
    providers = importlib.metadata.packages_distributions()
    names = imported_by((ROOT / PACKAGE).rglob("*.py"))
    from_pip = {name for name in names if required & {each.lower() for each in providers.get(name, [name])}}
    assert {"numba", "yaml"} <= from_pip
    assert names - from_pip - ROSDEP_KEYS == set()


def test_pip_replaces_the_old_coverage_that_comes_with_colcon_and_breaks_numba(linked_build):
    assert "coverage>=7.6.1" in linked_build.requires


def test_rosdep_brings_what_the_install_steps_run():
    assert {"python3-venv", "ros2launch"} <= ROSDEP_KEYS


@pytest.mark.parametrize("path", LAUNCH_FILES, ids=lambda path: path.name)
def test_a_launch_file_imports_only_what_comes_with_ros(path):
    assert imported_by([path]) <= {"ament_index_python", "launch", "launch_ros", "yaml"}


@pytest.mark.parametrize("flags", [[], ["--laser"]])
@pytest.mark.parametrize("scenario", SHIPPED)
def test_the_parameters_command_prints_a_file_that_the_filter_reads(scenario, flags, tmp_path, capsys):
    assert main(["parameters", *flags, scenario]) == 0
    (tmp_path / "robot.yaml").write_text(capsys.readouterr().out)
    assert filter_values_from(tmp_path / "robot.yaml") == load_scenario(scenario).parameters(laser=bool(flags))
