"""The arm controller, by default with a simulated arm that swings to and fro among moving ellipses."""

from __future__ import annotations

from pathlib import Path

from ament_index_python.packages import get_package_share_directory
from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch_ros.actions import Node

PACKAGE = "se2_cbf_filter"
SHARE = Path(get_package_share_directory(PACKAGE))
SWITCHES = {
    "simulator": "Off, the controller runs alone, for a real arm",
    "driver": "Off, send goals on joint_goal or rates on commands_nominal yourself",
    "rviz": "Start RViz",
}


def nodes(context: LaunchContext) -> list[Node]:
    on = {name: context.launch_configurations[name] == "true" for name in SWITCHES}
    file = Path(context.launch_configurations["params_file"])
    file.stat()  # of a missing file, launch would only warn
    shared = {"package": PACKAGE, "output": "screen", "on_exit": Shutdown()}
    started = [Node(executable="arm_controller_node", parameters=[file], **shared)]
    if on["simulator"]:
        started.append(Node(executable="arm_simulator_node", parameters=[file, {"driver": on["driver"]}], **shared))
    if on["rviz"]:
        get_package_share_directory("rviz2")  # fail now: once nodes have started, launch would leave them running
        started.append(Node(package="rviz2", executable="rviz2", arguments=["-d", str(SHARE / "rviz/arm.rviz")]))
    return started


def generate_launch_description() -> LaunchDescription:
    file = DeclareLaunchArgument("params_file", default_value=str(SHARE / "config/arm.yaml"), description="The arm")
    switches = [
        DeclareLaunchArgument(name, default_value="true", description=text, choices=["true", "false"])
        for name, text in SWITCHES.items()
    ]
    return LaunchDescription([file, *switches, OpaqueFunction(function=nodes)])
