import signal
import subprocess
import sys
import time

import psutil
import pytest
from PIL import Image

from se2_cbf_filter.cli.main import main

SHORT = """
version: 1
name: $\\nonsense{ and $5
robot: {robot_radius: 0.3}
driver: {waypoints: [[2.5, 0]]}
obstacles: [{center: [1.4, 0.35], semi_axes: [0.15, 0.15]}]
"""


@pytest.fixture
def arguments(tmp_path):
    (tmp_path / "short.yaml").write_text(SHORT)
    return ["demo", "--scenario", str(tmp_path / "short.yaml"), "--gif", str(tmp_path / "film.gif")]


def start(arguments):
    command = [sys.executable, "-m", "se2_cbf_filter.cli.main", *arguments]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)


def test_without_ros_it_runs_in_one_process_and_says_so(arguments, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("importlib.util.find_spec", lambda name: None)
    assert main(arguments) == 0
    assert "in one process, because ROS 2 is not installed" in capsys.readouterr().out
    with Image.open(tmp_path / "film.gif") as film:
        assert film.n_frames > 10


def test_a_contact_is_a_failure(arguments, capsys):
    assert main([*arguments, "--no-ros", "--no-filter"]) == 1
    assert "contacts:        1" in capsys.readouterr().out


def test_bad_input_gets_one_line(capsys):
    assert main(["demo", "--scenario", "nowhere.yaml"]) == 2
    assert capsys.readouterr().err.startswith("error: scenario 'nowhere.yaml' is neither")


def test_over_dds(ros, arguments, tmp_path):
    with start(arguments) as demo:
        said = demo.communicate(timeout=300)[0]
    assert demo.returncode == 0, said
    assert all(words in said for words in ("over DDS", "arrived:         after", "contacts:        0", "step time"))
    assert (tmp_path / "film.gif").exists()


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
def test_it_leaves_no_process_behind(ros, ending, tmp_path):
    with start(["demo", "--gif", str(tmp_path / "film.gif")]) as demo:
        while len(nodes := psutil.Process(demo.pid).children()) < 2:
            assert demo.poll() is None
            time.sleep(0.1)
        time.sleep(2)
        demo.send_signal(ending)
        said = demo.communicate(timeout=60)[0]
    _, left = psutil.wait_procs(nodes, timeout=5)
    assert all(node.status() == psutil.STATUS_ZOMBIE for node in left)
    assert "Traceback" not in said
