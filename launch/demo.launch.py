"""The simulator with the filter in front of it."""

from __future__ import annotations

from pathlib import Path

from ament_index_python.packages import get_package_share_directory
from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from se2_cbf_filter.sim.scenario import SHIPPED, load_scenario

PACKAGE = "se2_cbf_filter"
SWITCHES = {
    "filter": ("true", "Off, the filter is bypassed"),
    "evade": ("true", "Let the robot get out of the way"),
    "driver": ("true", "Off, drive it yourself on cmd_vel_nominal"),
    "laser": ("false", "Let the filter see only a noisy laser scan"),
    "rviz": ("true", "Start RViz"),
}


def nodes(context: LaunchContext) -> list[Node]:
    on = {name: context.launch_configurations[name] == "true" for name in SWITCHES}
    scenario = context.launch_configurations["scenario"]
    robot = load_scenario(scenario).parameters()

    def node(executable: str, parameters: dict[str, object]) -> Node:
        return Node(
            package=PACKAGE,
            executable=executable,
            parameters=[parameters],
            output="screen",
            on_exit=Shutdown(),
        )

    simulator = {"scenario": ParameterValue(scenario, value_type=str), "driver": on["driver"], "laser": on["laser"]}
    started = [node("simulator_node", simulator)]
    started.append(node("safety_filter_node", robot | {"evade": on["evade"], "bypass": not on["filter"]}))
    if on["laser"]:
        started.append(node("scan_tracker_node", {"footprint": robot["footprint"]}))
    if on["rviz"]:
        view = Path(get_package_share_directory(PACKAGE), "rviz", "filter.rviz")
        started.append(Node(package="rviz2", executable="rviz2", arguments=["-d", str(view)]))
    return started


def generate_launch_description() -> LaunchDescription:
    scenario = DeclareLaunchArgument(
        "scenario", default_value="crossing", description=f"{', '.join(SHIPPED)}, or a file"
    )
    switches = [
        DeclareLaunchArgument(name, default_value=default, description=text, choices=["true", "false"])
        for name, (default, text) in SWITCHES.items()
    ]
    return LaunchDescription([scenario, *switches, OpaqueFunction(function=nodes)])
