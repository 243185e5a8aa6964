"""The simulator with the goal controller. Set a goal with RViz's 2D Goal Pose tool, or on /goal_pose."""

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
    file = Path(given["params_file"])
    file.stat()  # of a missing file, launch would only warn
    # `ros2` runs on the system's Python, which lacks the package's dependencies. Its executables have them.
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
        get_package_share_directory("rviz2")  # fail now: once nodes have started, launch would leave them running
        started.append(Node(package="rviz2", executable="rviz2", arguments=["-d", str(SHARE / "rviz/goal.rviz")]))
    return started


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription(
        [
            DeclareLaunchArgument("scenario", default_value="doorway", description="A name, or a file"),
            DeclareLaunchArgument("params_file", default_value=str(SHARE / "config/goal.yaml"), description="Settings"),
            DeclareLaunchArgument("rviz", default_value="true", description="Start RViz", choices=["true", "false"]),
            OpaqueFunction(function=nodes),
        ]
    )
