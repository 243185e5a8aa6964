"""Each use of a private part of numba or rclpy. Run these before raising an upper bound in setup.py."""

import os
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest

from se2_cbf_filter._compile import kernel, specialised


@pytest.fixture
def geometry_kernel(monkeypatch):
    """`kernel` for a function of this file, with no cache."""
    monkeypatch.setattr("se2_cbf_filter._compile._cache_folder", lambda layer: None)

    def compile_(function):
        function.__module__ = "se2_cbf_filter.geometry"
        return kernel(function)

    return compile_


def test_kernels_run_without_numbas_allocator(geometry_kernel):
    assert numba.njit(lambda size: np.empty(size).size)(3) == 3
    with pytest.raises(Exception, match="NRT"):
        geometry_kernel(lambda size: np.empty(size).size)(3)


def test_a_specialised_kernel_bypasses_the_dispatcher(geometry_kernel):
    double = geometry_kernel(lambda x: 2 * x)
    for_floats = specialised(double, 1.0)
    assert (repr(for_floats(2)), repr(double(2))) == ("4.0", "4")


def test_kernels_are_cached_in_the_packages_folder_and_loaded_from_there(tmp_path):
    code = """if True:
        import numba
        from se2_cbf_filter.geometry.ellipses import norm
        with numba.core.event.install_recorder("numba:compile") as compiled:
            norm(3.0, 4.0)
        print("compiled" if compiled.buffer else "loaded", numba.config.CACHE_DIR)
    """
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    runs = [subprocess.check_output([sys.executable, "-c", code], env=environment, text=True) for _ in range(2)]
    assert runs == [f"compiled {tmp_path}\n", f"loaded {tmp_path}\n"]
    assert list(tmp_path.rglob("*.nbi")) == list(tmp_path.glob("se2_cbf_filter/geometry-*/*/*.nbi")) != []


def test_a_cache_that_cannot_be_written_is_still_read(tmp_path):
    """Permissions do not hold root back, so an audit hook makes the folder read-only."""
    code = """if True:
        import os, sys
        def refuse_writing(event, arguments):
            writes = event == "os.mkdir" or (event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR))
            if writes and str(arguments[0]).startswith(os.environ["NUMBA_CACHE_DIR"]):
                raise OSError(30, "Read-only file system")
        if sys.argv[1] == "read-only":
            sys.addaudithook(refuse_writing)
        import numba
        from se2_cbf_filter._compile import cache_problem
        from se2_cbf_filter.geometry.ellipses import norm
        with numba.core.event.install_recorder("numba:compile") as compiled:
            norm(3.0, 4.0)
        print("compiled" if compiled.buffer else "loaded", cache_problem(), bool(cache_problem(must_write=True)))
    """
    (scratch := tmp_path / "scratch").mkdir()
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "TMPDIR": str(scratch)}
    runs = [
        subprocess.check_output([sys.executable, "-c", code, mode], env=environment, text=True)
        for mode in ("writable", "read-only")
    ]
    assert runs == ["compiled None False\n", "loaded None True\n"]
    assert not list(scratch.iterdir())


def test_a_loaded_kernel_runs_and_can_be_called_by_a_new_one_after_its_llvm_code_is_freed():
    code = """if True:
        import numba
        from se2_cbf_filter.geometry.ellipses import norm
        from se2_cbf_filter.ros.runtime.allocator import free_llvm_code
        norm(3.0, 4.0)
        (library,) = (compiled.library for compiled in norm.dispatcher.overloads.values())
        assert library._shared_module is not None
        free_llvm_code()
        print(library._shared_module, norm(3.0, 4.0), numba.njit(lambda x: norm(x, 8.0))(6.0))
    """
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "None 5.0 10.0\n"


def test_without_the_compiler_a_drive_from_a_laser_gives_the_same_commands():
    code = """if True:
        import numpy as np
        from se2_cbf_filter import Pipeline
        import sys
        sys.path.append(sys.argv[1])
        from scenes import door
        from se2_cbf_filter.sim.laser import Laser
        from se2_cbf_filter.sim.run import ClosedLoop
        episode, sensors = door(np.random.default_rng(0)), [Laser(beams=90, rate=5)]
        episode.world.pose[0] = 1.5
        loop = ClosedLoop(episode.world, Pipeline(episode.parameters(sensors)), sensors)
        print(*(value for sample in loop.run(episode.driver, 0.5).samples for value in sample.sent))
    """
    command = [sys.executable, "-c", code, Path(__file__).parents[1] / "benchmarks"]
    compiled, interpreted = (
        subprocess.check_output(command, env=os.environ | {"NUMBA_DISABLE_JIT": flag}).split() for flag in "01"
    )
    assert np.array(compiled, float).any()
    np.testing.assert_allclose(np.array(interpreted, float), np.array(compiled, float), atol=1e-6)


def test_without_the_compiler_records_and_division_work_as_with_it(geometry_kernel, monkeypatch):
    def fill(tables, zero):
        one = tables[0][1]
        one.size, one.inner.mean = 1 / zero, one.small + 200

    def filled():
        table = np.zeros(2, [("size", float), ("small", np.uint8), ("inner", [("mean", float)])])
        table["small"] = 100
        geometry_kernel(fill)((table,), 0.0)
        return table[1].tolist()

    compiled = filled()
    monkeypatch.setattr(numba.config, "DISABLE_JIT", True)
    assert filled() == compiled == (np.inf, 100, (300.0,))


def test_rclpy_lists_the_parameters_that_a_node_was_given_and_has_not_declared(ros):
    import rclpy

    from se2_cbf_filter.ros.runtime.node import ConfiguredNode

    node = rclpy.create_node("undeclared", cli_args=["--ros-args", "-p", "front.topic:=scan", "-p", "margin:=0.1"])
    assert ConfiguredNode.given_values(node) == {"front.topic": "scan", "margin": 0.1}
    node.destroy_node()


def test_the_spinner_runs_timers_and_subscriptions_through_rclpys_handles(bench, monkeypatch):
    import rclpy
    from std_msgs.msg import Int32

    from se2_cbf_filter.ros.runtime.spinner import Spinner

    node, heard = rclpy.create_node("spun", namespace=bench.namespace), []
    bench.callback(node.destroy_node)
    publisher = node.create_publisher(Int32, "numbers", 1)
    node.create_subscription(Int32, "numbers", lambda message: heard.append(message.data), 1)
    node.create_timer(0.01, lambda: publisher.publish(Int32(data=7)))
    spinner = Spinner(node)
    monkeypatch.setattr(spinner._executor, "spin_once", lambda timeout_sec: None)
    bench.until(lambda: spinner.spin_once() or len(heard) >= 3, 20)
    assert heard[:3] == [7, 7, 7]
