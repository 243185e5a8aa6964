"""The fixtures for tests that need ROS."""

import importlib.util
import itertools
import os

import pytest

from se2_cbf_filter.ros.processes import keep_dds_private

_namespaces = itertools.count()


@pytest.fixture(scope="session")
def ros():
    if importlib.util.find_spec("rclpy") is None:
        pytest.skip("ROS 2 is not installed")
    import rclpy

    keep_dds_private()
    rclpy.init(args=[], signal_handler_options=rclpy.signals.SignalHandlerOptions.NO)
    yield
    rclpy.shutdown()


@pytest.fixture
def bench(ros, tmp_path):
    """A node of the test's own, in a namespace of its own, that starts the package's nodes as processes."""
    from bench import Bench

    with Bench(f"/test_{os.getpid()}_{next(_namespaces)}", tmp_path) as bench:
        yield bench


@pytest.fixture(params=["installed rclpy", "untested rclpy"])
def either_executor(request, tmp_path, monkeypatch):
    """Runs a test again with nodes that find rclpy's version to be 99. Says whether they use its own executor."""
    from se2_cbf_filter.ros.runtime.rclpy_version import HUMBLE, IS_TESTED, MAJOR

    if request.param == "installed rclpy":
        return not IS_TESTED
    if MAJOR == HUMBLE:
        pytest.skip("Humble's executor does not tell a callback when its message was sent")
    metadata = tmp_path / "site" / "rclpy-99.0.0.egg-info"
    metadata.mkdir(parents=True)
    (metadata / "PKG-INFO").write_text("Metadata-Version: 2.1\nName: rclpy\nVersion: 99.0.0\n")
    monkeypatch.setenv("PYTHONPATH", str(metadata.parent), prepend=os.pathsep)
    return True
