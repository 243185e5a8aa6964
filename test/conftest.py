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
