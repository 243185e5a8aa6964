"""Starts the simulator, and the filter between its driver and its base."""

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
SWITCHES = {  # the default and the description of each
    "filter": ("true", "Filter the commands. With false, the filter is bypassed"),
    "evade": ("true", "Let the robot get out of the way of what would hit it"),
    "driver": ("true", "Use the built-in driver. With false, drive the robot yourself on cmd_vel_nominal"),
    "laser": ("false", "Give the filter the scenario's sensors or a noisy laser, and not the true obstacles"),
    "rviz": ("true", "Start RViz"),
}


def nodes(context: LaunchContext) -> list[Node]:
    is_on = {name: context.launch_configurations[name] == "true" for name in SWITCHES}
    scenario = context.launch_configurations["scenario"]
    # `ros2` runs on the system's Python, which may lack the package's dependencies. So the scenario is read by the
    # package's own command, which prints the filter's parameters for its robot.
    executable = ExecutableInPackage(PACKAGE, PACKAGE).perform(context)
    flags = ["--laser"] if is_on["laser"] else []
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

    simulator = {
        "scenario": ParameterValue(scenario, value_type=str),
        "driver": is_on["driver"],
        "laser": is_on["laser"],
    }
    safety_filter = robot | {"evade": is_on["evade"], "bypass": not is_on["filter"]}
    started = [node("simulator_node", simulator), node("safety_filter_node", safety_filter)]
    if is_on["rviz"]:
        view = Path(get_package_share_directory(PACKAGE), "rviz", "filter.rviz")
        get_package_share_directory("rviz2")  # Fail now, since a later failure would leave the nodes running.
        started.append(Node(package="rviz2", executable="rviz2", arguments=["-d", str(view)]))
    return started


def generate_launch_description() -> LaunchDescription:
    scenario = DeclareLaunchArgument(
        "scenario", default_value="crossing", description="The name of a shipped scenario, or a scenario file"
    )
    switches = [
        DeclareLaunchArgument(name, default_value=default, description=text, choices=["true", "false"])
        for name, (default, text) in SWITCHES.items()
    ]
    return LaunchDescription([scenario, *switches, OpaqueFunction(function=nodes)])
