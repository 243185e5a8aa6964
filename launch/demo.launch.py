"""The simulator with the filter in front of it."""

from __future__ import annotations

import shlex
from pathlib import Path

import yaml
from ament_index_python.packages import get_package_share_directory
from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch.substitutions import Command
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue
from launch_ros.substitutions import ExecutableInPackage

PACKAGE = "se2_cbf_filter"
SWITCHES = {
    "filter": ("true", "Off, the filter is bypassed"),
    "evade": ("true", "Let the robot get out of the way"),
    "driver": ("true", "Off, drive it yourself on cmd_vel_nominal"),
    "laser": ("false", "Let the filter see only the scenario's sensors, or a noisy laser"),
    "rviz": ("true", "Start RViz"),
}


def nodes(context: LaunchContext) -> list[Node]:
    on = {name: context.launch_configurations[name] == "true" for name in SWITCHES}
    scenario = context.launch_configurations["scenario"]
    # `ros2` runs on the system's Python, which lacks the package's dependencies. Its executables have them.
    executable = ExecutableInPackage(PACKAGE, PACKAGE).perform(context)
    flags = ["--laser"] if on["laser"] else []
    command = shlex.join([executable, "parameters", *flags, "--", scenario])
    robot = yaml.safe_load(Command(command, on_stderr="warn").perform(context))["/**"]["ros__parameters"]

    def node(executable: str, parameters: dict[str, object]) -> Node:
        return Node(
            package=PACKAGE,
            executable=executable,
            parameters=[parameters],
            output="screen",
            on_exit=Shutdown(),
        )

    simulator = {"scenario": ParameterValue(scenario, value_type=str), "driver": on["driver"], "laser": on["laser"]}
    safety_filter = robot | {"evade": on["evade"], "bypass": not on["filter"]}
    started = [node("simulator_node", simulator), node("safety_filter_node", safety_filter)]
    if on["rviz"]:
        view = Path(get_package_share_directory(PACKAGE), "rviz", "filter.rviz")
        get_package_share_directory("rviz2")  # fail now: once nodes have started, launch would leave them running
        started.append(Node(package="rviz2", executable="rviz2", arguments=["-d", str(view)]))
    return started


def generate_launch_description() -> LaunchDescription:
    scenario = DeclareLaunchArgument("scenario", default_value="crossing", description="A name, or a file")
    switches = [
        DeclareLaunchArgument(name, default_value=default, description=text, choices=["true", "false"])
        for name, (default, text) in SWITCHES.items()
    ]
    return LaunchDescription([scenario, *switches, OpaqueFunction(function=nodes)])
