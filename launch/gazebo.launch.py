"""Starts Gazebo with a robot and the filter. Drive the robot on cmd_vel, for example with teleop_twist_keyboard."""

from __future__ import annotations

import shutil
from pathlib import Path
from xml.etree import ElementTree

from ament_index_python.packages import get_package_share_directory
from launch import Action, LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, ExecuteProcess, OpaqueFunction, Shutdown
from launch_ros.actions import Node

PACKAGE = "se2_cbf_filter"
SHARE = Path(get_package_share_directory(PACKAGE))
FILES = SHARE / "gazebo"
SWITCHES = {
    "filter": "Filter the commands. With false, the filter is bypassed",
    "gui": "Show Gazebo's window",
    "rviz": "Start RViz",
}


def mount(frame: ElementTree.Element) -> Node:
    """The node that publishes one <frame> of the robot's SDF file on TF."""
    name = frame.attrib["name"]
    pose = frame.findtext("pose", "").split()
    options = dict(zip(("x", "y", "z", "roll", "pitch", "yaw"), pose, strict=True))
    options |= {"frame-id": "base_link", "child-frame-id": name}
    arguments = [word for option, value in options.items() for word in (f"--{option}", value)]
    return Node(package="tf2_ros", executable="static_transform_publisher", name=f"{name}_mount", arguments=arguments)


def processes(context: LaunchContext) -> list[Action]:
    is_on = {name: context.launch_configurations[name] == "true" for name in SWITCHES}
    file = Path(context.launch_configurations["params_file"]).expanduser()
    if not file.is_file():  # Launch itself would only warn, and go on without the file.
        raise FileNotFoundError(f"params_file {file} is not a file")
    # Each of these raises if something is missing. A later failure would leave the other processes running.
    get_package_share_directory("ros_gz_bridge")
    get_package_share_directory("tf2_ros")
    if is_on["rviz"]:
        get_package_share_directory("rviz2")
    if shutil.which("gz") is None:
        raise FileNotFoundError("the command gz is not on the PATH; install Gazebo Harmonic or later, and ros_gz")

    essential = {"output": "screen", "on_exit": Shutdown()}
    clock = {"use_sim_time": True}
    headless = [] if is_on["gui"] else ["-s", "--headless-rendering"]
    gazebo = ["gz", "sim", "-r", *headless, str(FILES / "world.sdf")]
    topics = {"config_file": str(FILES / "bridge.yaml")}
    overrides = clock | {"bypass": not is_on["filter"]}
    # The node gets this as its name too. Otherwise its own section of the file would win over the overrides.
    node = "safety_filter_node"
    started = [
        ExecuteProcess(cmd=gazebo, additional_env={"GZ_SIM_RESOURCE_PATH": str(FILES)}, **essential),
        Node(package="ros_gz_bridge", executable="parameter_bridge", parameters=[topics], **essential),
        *map(mount, ElementTree.parse(FILES / "robot.sdf").iter("frame")),
        Node(package=PACKAGE, executable=node, name=node, parameters=[file, overrides], **essential),
    ]
    if is_on["rviz"]:
        view = ["-d", str(SHARE / "rviz/filter.rviz")]
        started.append(Node(package="rviz2", executable="rviz2", arguments=view, parameters=[clock]))
    return started


def generate_launch_description() -> LaunchDescription:
    file = DeclareLaunchArgument(
        "params_file", default_value=str(FILES / "filter.yaml"), description="The filter's parameter file"
    )
    switches = [
        DeclareLaunchArgument(name, default_value="true", description=text, choices=["true", "false"])
        for name, text in SWITCHES.items()
    ]
    return LaunchDescription([file, *switches, OpaqueFunction(function=processes)])
