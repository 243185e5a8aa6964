"""The parameters of `arm_controller_node`, and the arm that they describe."""

from __future__ import annotations

import numpy as np

from .._checks import Array
from ..control.solvers import SOLVERS
from ..errors import InvalidInput
from ..models.arm import PlanarArm
from .sources import LASER, OBSTACLES, source_parameters
from .table import Parameter, Values

ARM = [
    Parameter(
        "joints",
        ["joint1", "joint2", "joint3"],
        "The names of the joints from the base to the tip. Commands have this order too.",
        fixed=True,
    ),
    Parameter(
        "link_lengths",
        [1.5, 1.25, 1.0],
        "The length of each link, in m. One number applies to all.",
        0.001,
        100,
        fixed=True,
    ),
    Parameter("link_widths", [0.0], "The width of each link, in m. One number applies to all.", 0, 100, fixed=True),
    Parameter(
        "max_rates",
        [3.0],
        "The highest speed of each joint, in rad/s. One number applies to all.",
        0.001,
        100,
        fixed=True,
    ),
    Parameter("limit_joints", False, "If true, the joints stay between min_angles and max_angles.", fixed=True),
    Parameter(
        "min_angles",
        [-3.14],
        "The lowest angle of each joint, in rad. One number applies to all.",
        -100,
        100,
        fixed=True,
    ),
    Parameter(
        "max_angles",
        [3.14],
        "The highest angle of each joint, in rad. One number applies to all.",
        -100,
        100,
        fixed=True,
    ),
    Parameter("frame_id", "base_link", "The arm moves in the xy plane of this frame.", fixed=True),
    Parameter("base_pose", [0.0, 0.0, 0.0], "The first joint's x, y and yaw in frame_id, in m and rad.", fixed=True),
]

_CONTROLLER = [
    Parameter("margin", 0.05, "The distance to keep from every obstacle, in m.", 0, 10, fixed=True),
    Parameter("latency", 0.05, "The longest time that the arm needs to react to a command, in s.", 0, 1, fixed=True),
    Parameter("rate", 50.0, "How often the node sends a command, in Hz.", 5, 500, fixed=True),
    Parameter(
        "evade", False, "If true, the arm gets out of an obstacle's way, even when told to stand still.", fixed=True
    ),
    Parameter(
        "solver", "daqp", "The library that solves the quadratic program (QP).", choices=tuple(SOLVERS), fixed=True
    ),
    Parameter(
        "goal_tolerance", 0.02, "The arm has arrived when every joint is this near to its goal, in rad.", 0.0001, 7
    ),
    Parameter(
        "joint_states_topic",
        "joint_states",
        "The topic of the sensor_msgs/JointState. Other joints in it are ignored.",
        fixed=True,
    ),
    Parameter("joint_states_timeout", 0.2, "The arm stops if a joint's angle is older than this, in s.", 0.01, 10),
    Parameter(
        "goal_topic",
        "joint_goal",
        "The topic of the goal, which is the positions of a sensor_msgs/JointState.",
        fixed=True,
    ),
    Parameter(
        "nominal_topic",
        "commands_nominal",
        "The topic of the joint rates to filter, as std_msgs/Float64MultiArray.",
        fixed=True,
    ),
    Parameter(
        "nominal_timeout",
        0.5,
        "The arm stops if the driver sends nothing for this long, in s. With 0, there is no time-out.",
        0,
        3600,
    ),
    Parameter(
        "commands_topic",
        "commands",
        "The topic of the filtered joint rates, as std_msgs/Float64MultiArray.",
        fixed=True,
    ),
]


def arm_parameters(given: Values) -> list[Parameter]:
    """The table of the arm controller's parameters, with those of the sources that `given` names."""
    return [*ARM, *_CONTROLLER, *OBSTACLES, *LASER, *source_parameters(given)]


def for_each_joint(values: Values, name: str) -> Array:
    """A number for each joint, from the list parameter `name`. A list of one number applies to all joints."""
    count = len(values["joints"])
    if len(values[name]) not in (1, count):
        raise InvalidInput(f"{name} must have one number, or one for each of the {count} joints; got {values[name]}")
    return np.broadcast_to(values[name], count).copy()


def arm_from(values: Values) -> PlanarArm:
    """The arm that the parameters describe. Raises `InvalidInput` if they do not fit together."""
    if len(set(values["joints"])) < len(values["joints"]):
        raise InvalidInput(f"joints must be distinct names, got {values['joints']}")
    if not values["frame_id"].lstrip("/"):
        raise InvalidInput("frame_id must not be empty")
    if len(values["base_pose"]) != 3:
        raise InvalidInput(f"base_pose must be x, y and yaw, got {values['base_pose']}")
    lengths = for_each_joint(values, "link_lengths")
    widths = for_each_joint(values, "link_widths")
    rates = for_each_joint(values, "max_rates")
    lowest = for_each_joint(values, "min_angles")
    highest = for_each_joint(values, "max_angles")
    if (lowest > highest).any():
        raise InvalidInput(f"min_angles must not exceed max_angles, got {lowest.tolist()} and {highest.tolist()}")
    limits = np.column_stack([lowest, highest]) if values["limit_joints"] else None
    return PlanarArm(lengths, widths, rates, limits, values["base_pose"])
