"""A robot in Gazebo, with the filter in front of it. Drive it on cmd_vel, for example with teleop_twist_keyboard."""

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
SWITCHES = {"filter": "Off, the filter is bypassed", "gui": "Show Gazebo's window", "rviz": "Start RViz"}


def mount(frame: ElementTree.Element) -> Node:
    """Publishes a <frame> of the robot on TF."""
    name = frame.attrib["name"]
    pose = frame.findtext("pose", "").split()
    options = dict(zip(("x", "y", "z", "roll", "pitch", "yaw"), pose, strict=True))
    options |= {"frame-id": "base_link", "child-frame-id": name}
    arguments = [word for option, value in options.items() for word in (f"--{option}", value)]
    return Node(package="tf2_ros", executable="static_transform_publisher", name=f"{name}_mount", arguments=arguments)


def processes(context: LaunchContext) -> list[Action]:
    on = {name: context.launch_configurations[name] == "true" for name in SWITCHES}
    file = Path(context.launch_configurations["params_file"]).expanduser()
    # Fail now: once processes have started, launch would leave them running.
    file.stat()
    for package in ["ros_gz_bridge", "tf2_ros", *["rviz2"] * on["rviz"]]:
        get_package_share_directory(package)
    if shutil.which("gz") is None:
        raise FileNotFoundError("the command gz is not on the PATH; install Gazebo Harmonic or later, and ros_gz")

    needed = {"output": "screen", "on_exit": Shutdown()}
    clock = {"use_sim_time": True}
    gazebo = ["gz", "sim", "-r", *([] if on["gui"] else ["-s", "--headless-rendering"]), str(FILES / "world.sdf")]
    topics = {"config_file": str(FILES / "bridge.yaml")}
    overrides = clock | {"bypass": not on["filter"]}
    node = "safety_filter_node"  # as its name too, or the node's own section of the file would beat the overrides
    started = [
        ExecuteProcess(cmd=gazebo, additional_env={"GZ_SIM_RESOURCE_PATH": str(FILES)}, **needed),
        Node(package="ros_gz_bridge", executable="parameter_bridge", parameters=[topics], **needed),
        *map(mount, ElementTree.parse(FILES / "robot.sdf").iter("frame")),
        Node(package=PACKAGE, executable=node, name=node, parameters=[file, overrides], **needed),
    ]
    if on["rviz"]:
        view = ["-d", str(SHARE / "rviz/filter.rviz")]
        started.append(Node(package="rviz2", executable="rviz2", arguments=view, parameters=[clock]))
    return started


def generate_launch_description() -> LaunchDescription:
    file = DeclareLaunchArgument("params_file", default_value=str(FILES / "filter.yaml"), description="The filter's")
    switches = [
        DeclareLaunchArgument(name, default_value="true", description=text, choices=["true", "false"])
        for name, text in SWITCHES.items()
    ]
    return LaunchDescription([file, *switches, OpaqueFunction(function=processes)])
