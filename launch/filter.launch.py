"""Starts the filter alone, for a real robot. What no argument sets is taken from the parameter file."""

from __future__ import annotations

from pathlib import Path

from ament_index_python.packages import get_package_share_directory
from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

PACKAGE = "se2_cbf_filter"
NODE = "safety_filter_node"
# The parameter that each of these arguments sets.
TOPIC_PARAMETERS = {"cmd_vel_nominal": "nominal_topic", "cmd_vel": "cmd_vel_topic", "odom": "odom_topic"}


def nodes(context: LaunchContext) -> list[Node]:
    given = context.launch_configurations
    file = Path(given["params_file"]).expanduser()
    if not file.is_file():  # Launch itself would only warn, and go on without the file.
        raise FileNotFoundError(f"params_file {file} is not a file")
    overrides = {
        name: ParameterValue(given[key], value_type=str) for key, name in TOPIC_PARAMETERS.items() if given[key]
    }
    if given["scan"]:
        overrides["scan_tracker"] = True
    if given["use_sim_time"].lower() == "true":
        overrides["use_sim_time"] = True
    node = Node(
        package=PACKAGE,
        executable=NODE,
        # Without a name the overrides would go under /**, and the node's own section of the file would win over them.
        name=NODE,
        namespace=given["namespace"],
        parameters=[file, overrides] if overrides else [file],
        remappings=[(topic, given[topic]) for topic in ("scan", "obstacles") if given[topic]],
        output="screen",
    )
    return [node]


def generate_launch_description() -> LaunchDescription:
    default_file = Path(get_package_share_directory(PACKAGE), "config", "filter.yaml")
    arguments = {  # the default and the description of each
        "params_file": (str(default_file), "The filter's parameter file"),
        "cmd_vel_nominal": ("", "The driver's commands, in place of the file's nominal_topic"),
        "cmd_vel": ("", "The filtered commands, in place of the file's cmd_vel_topic"),
        "odom": ("", "The odometry, in place of the file's odom_topic"),
        "scan": ("", "A LaserScan topic. If given, the filter reads it in place of the ellipse table"),
        "obstacles": ("", "The ellipse table, if it is not on the topic obstacles"),
        "namespace": ("", "The node's namespace"),
        "use_sim_time": ("false", "Take the time from /clock"),
    }
    declared = [
        DeclareLaunchArgument(name, default_value=default, description=text)
        for name, (default, text) in arguments.items()
    ]
    return LaunchDescription([*declared, OpaqueFunction(function=nodes)])
