"""The filter alone, for a real robot."""

from __future__ import annotations

from pathlib import Path

from ament_index_python.packages import get_package_share_directory
from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch_ros.actions import Node

PACKAGE = "se2_cbf_filter"
TOPICS = {
    "cmd_vel_nominal": "The driver's commands",
    "cmd_vel": "The filtered commands, for the base",
    "odom": "The odometry",
    "obstacles": "The ellipse table",
}


def nodes(context: LaunchContext) -> list[Node]:
    given = context.launch_configurations
    remappings = [(topic, given[topic]) for topic in TOPICS]
    # Unless asked for, use_sim_time is left to the file.
    parameters = [given["params_file"], *([{"use_sim_time": True}] if given["use_sim_time"].lower() == "true" else [])]
    if not Path(given["params_file"]).is_file():  # launch would only warn, and go on without it
        raise FileNotFoundError(f"params_file {given['params_file']} is not a file")
    executables = ["safety_filter_node"]
    if given["scan"]:
        executables.append("scan_tracker_node")
        remappings.append(("scan", given["scan"]))
    shared = {"namespace": given["namespace"], "parameters": parameters, "remappings": remappings, "output": "screen"}
    return [Node(package=PACKAGE, executable=executable, **shared) for executable in executables]


def generate_launch_description() -> LaunchDescription:
    arguments = {
        "params_file": (str(Path(get_package_share_directory(PACKAGE), "config", "filter.yaml")), "The parameters"),
        "scan": ("", "A LaserScan topic. If given, the scan tracker runs in front of the filter"),
        **{topic: (topic, text) for topic, text in TOPICS.items()},
        "namespace": ("", "Of the nodes"),
        "use_sim_time": ("false", "Run on /clock"),
    }
    declared = [DeclareLaunchArgument(name, default_value=v, description=text) for name, (v, text) in arguments.items()]
    return LaunchDescription([*declared, OpaqueFunction(function=nodes)])
