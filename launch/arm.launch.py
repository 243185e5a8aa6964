"""Starts the arm controller. By default it also starts a simulated arm that swings among moving ellipses."""

from __future__ import annotations

from pathlib import Path

from ament_index_python.packages import get_package_share_directory
from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch_ros.actions import Node

PACKAGE = "se2_cbf_filter"
SHARE = Path(get_package_share_directory(PACKAGE))
SWITCHES = {
    "simulator": "Start a simulated arm. Set it to false for a real one",
    "driver": "Let the simulator send goals. With false, send goals on joint_goal or rates on commands_nominal",
    "rviz": "Start RViz",
}


def nodes(context: LaunchContext) -> list[Node]:
    is_on = {name: context.launch_configurations[name] == "true" for name in SWITCHES}
    file = Path(context.launch_configurations["params_file"]).expanduser()
    if not file.is_file():  # Launch itself would only warn, and go on without the file.
        raise FileNotFoundError(f"params_file {file} is not a file")
    shared = {"package": PACKAGE, "output": "screen", "on_exit": Shutdown()}
    started = [Node(executable="arm_controller_node", parameters=[file], **shared)]
    if is_on["simulator"]:
        started.append(Node(executable="arm_simulator_node", parameters=[file, {"driver": is_on["driver"]}], **shared))
    if is_on["rviz"]:
        get_package_share_directory("rviz2")  # Fail now, since a later failure would leave the nodes running.
        started.append(Node(package="rviz2", executable="rviz2", arguments=["-d", str(SHARE / "rviz/arm.rviz")]))
    return started


def generate_launch_description() -> LaunchDescription:
    file = DeclareLaunchArgument(
        "params_file", default_value=str(SHARE / "config/arm.yaml"), description="The parameter file of both nodes"
    )
    switches = [
        DeclareLaunchArgument(name, default_value="true", description=text, choices=["true", "false"])
        for name, text in SWITCHES.items()
    ]
    return LaunchDescription([file, *switches, OpaqueFunction(function=nodes)])
