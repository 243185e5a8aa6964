"""Starts the simulator and the goal controller. Set a goal with RViz's 2D Goal Pose tool, or on /goal_pose."""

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
SHARE = Path(get_package_share_directory(PACKAGE))


def nodes(context: LaunchContext) -> list[Node]:
    given = context.launch_configurations
    scenario = given["scenario"]
    file = Path(given["params_file"]).expanduser()
    if not file.is_file():  # Launch itself would only warn, and go on without the file.
        raise FileNotFoundError(f"params_file {file} is not a file")
    # `ros2` runs on the system's Python, which may lack the package's dependencies. So the scenario is read by the
    # package's own command, which prints the filter's parameters for its robot.
    command = shlex.join([ExecutableInPackage(PACKAGE, PACKAGE).perform(context), "parameters", "--", scenario])
    robot = yaml.safe_load(Command(command, on_stderr="warn").perform(context))["/**"]["ros__parameters"]
    parameters = {
        "simulator_node": [{"scenario": ParameterValue(scenario, value_type=str), "driver": False}],
        "goal_controller_node": [robot, file],
    }
    started = [
        Node(package=PACKAGE, executable=name, parameters=values, output="screen", on_exit=Shutdown())
        for name, values in parameters.items()
    ]
    if given["rviz"] == "true":
        get_package_share_directory("rviz2")  # Fail now, since a later failure would leave the nodes running.
        started.append(Node(package="rviz2", executable="rviz2", arguments=["-d", str(SHARE / "rviz/goal.rviz")]))
    return started


def generate_launch_description() -> LaunchDescription:
    scenario = DeclareLaunchArgument(
        "scenario", default_value="doorway", description="The name of a shipped scenario, or a scenario file"
    )
    file = DeclareLaunchArgument(
        "params_file", default_value=str(SHARE / "config/goal.yaml"), description="The goal controller's parameter file"
    )
    rviz = DeclareLaunchArgument("rviz", default_value="true", description="Start RViz", choices=["true", "false"])
    return LaunchDescription([scenario, file, rviz, OpaqueFunction(function=nodes)])
