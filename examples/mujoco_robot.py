"""A MuJoCo robot is rammed at furniture, with and without the filter, and without ROS. Needs `pip install mujoco`.

The filter gets what a real robot would give it: range finders as a scan, and odometry from wheels that slip.
`Pipeline` takes any object with the attributes of a ROS message, so this file builds its messages as plain objects.
"""

from __future__ import annotations

import math
from types import SimpleNamespace as Message

import mujoco
import numpy as np

from se2_cbf_filter import Pipeline

# These three agree with SCENE.
WHEEL_RADIUS = 0.1  # m
TRACK = 0.4  # m between the wheels
BEAMS = 360

PERIOD = 0.05  # s between commands
TICKS_PER_TARGET = 60  # The driver picks a new piece of furniture every three seconds.
REVERSE_CHANCE = 0.25  # that the driver backs into it
FORWARD_SPEED = 1.2  # m/s
REVERSE_SPEED = 0.5  # m/s
MAX_YAW_RATE = 1.5  # rad/s
HEADING_GAIN = 2  # rad/s for each rad between the heading and the target

PARAMETERS = {
    "footprint": "[[0.45, 0.25], [-0.25, 0.25], [-0.25, -0.25], [0.45, -0.25]]",
    "max_speed": 1.2,
    "max_accel": 1.5,
    "max_yaw_accel": 3.0,
    "latency": 0.1,
    "observation_sources": ["scan"],
    "scan.type": "scan",
}
SCENE = """
<mujoco>
  <option timestep="0.005" integrator="implicitfast" cone="elliptic"/>
  <default>
    <geom friction="0.7"/>
    <velocity kv="3" forcerange="-3.5 3.5"/>
    <default class="wheel"><geom type="ellipsoid" size="0.1 0.03 0.1" mass="1"/></default>
    <default class="caster"><geom size="0.04" condim="1" priority="1"/></default>
  </default>
  <worldbody>
    <geom type="plane" size="9 9 1"/>
    <body name="furniture">
      <replicate count="4" euler="0 0 90"><geom type="box" pos="4 0 0.5" size="0.05 4 0.5"/></replicate>
      {furniture}
    </body>
    <body name="robot" pos="0 0 0.1">
      <freejoint/>
      <inertial pos="0.04 0 0" mass="25" diaginertia="0.6 1 1.5"/>
      <geom type="box" pos="0.1 0 0.05" size="0.35 0.25 0.1"/>
      <geom class="caster" pos="0.38 0 -0.06"/>
      <geom class="caster" pos="-0.2 0 -0.058"/>
      <body pos="0 0.2 0"><joint name="left" axis="0 1 0"/><geom class="wheel"/></body>
      <body pos="0 -0.2 0"><joint name="right" axis="0 1 0"/><geom class="wheel"/></body>
      <replicate count="360" euler="0 0 1"><site name="beam" pos="0 0 0.2" zaxis="1 0 0"/></replicate>
    </body>
  </worldbody>
  <actuator><velocity joint="left"/><velocity joint="right"/></actuator>
  <sensor><rangefinder site="beam"/></sensor>
</mujoco>
"""


def furnished_room(random: np.random.Generator) -> mujoco.MjModel:
    """The scene with crates and table legs, in turn, around the robot."""
    pieces = []
    for index in range(14):
        bearing = 0.45 * index  # rad, so that the pieces go once round
        x, y = random.uniform(1.3, 3.4) * np.array([math.cos(bearing), math.sin(bearing)])
        shape = 'type="cylinder" size="0.025 0.4"' if index % 2 else 'type="box" size="0.35 0.2 0.4"'
        pieces.append(f'<geom {shape} pos="{x} {y} 0.4" euler="0 0 {random.uniform(0, 180)}"/>')
    return mujoco.MjModel.from_xml_string(SCENE.format(furniture="".join(pieces)))


def header(now: float, frame: str) -> Message:
    return Message(stamp=Message(sec=int(now), nanosec=int(now % 1 * 1e9)), frame_id=frame)


def twist(v: float, w: float) -> Message:
    return Message(linear=Message(x=v, y=0.0), angular=Message(z=w))


def odometry(now: float, pose: np.ndarray, v: float, w: float) -> Message:
    x, y, yaw = pose
    orientation = Message(x=0, y=0, z=math.sin(yaw / 2), w=math.cos(yaw / 2))
    return Message(
        header=header(now, "odom"),
        child_frame_id="base",
        pose=Message(pose=Message(position=Message(x=x, y=y), orientation=orientation)),
        twist=Message(twist=twist(v, w)),
    )


def scan(now: float, distances: np.ndarray) -> Message:
    """A LaserScan from the range finders, which give a negative distance where they meet nothing."""
    return Message(
        header=header(now, "base"),
        angle_min=0.0,
        angle_increment=math.tau / BEAMS,
        time_increment=0.0,
        range_min=0.05,
        range_max=12.0,
        ranges=np.where(distances < 0, np.inf, distances),
    )


def head_for(data: mujoco.MjData, target: np.ndarray, reverse: bool) -> tuple[float, float]:
    """The v and w that drive the robot at a `target` in the world's frame, forwards or in `reverse`."""
    robot = data.body("robot")
    ahead, left, _ = (target - robot.xpos) @ robot.xmat.reshape(3, 3) * (-1 if reverse else 1)
    v = -REVERSE_SPEED if reverse else FORWARD_SPEED
    w = float(np.clip(HEADING_GAIN * math.atan2(left, ahead), -MAX_YAW_RATE, MAX_YAW_RATE))
    return v, w


def ram(seed: int, filtered: bool, seconds: float = 20.0) -> tuple[int, float]:
    """Drive at one piece of furniture after another. Returns the number of pieces hit, and the metres driven."""
    random = np.random.default_rng(seed)
    model = furnished_room(random)
    data = mujoco.MjData(model)
    furniture = np.flatnonzero(model.geom_bodyid == model.body("furniture").id)
    pipeline = Pipeline(PARAMETERS)
    pose = np.zeros(3)  # x, y and yaw by the wheels' odometry
    touching = set()  # the ids of all the geoms that have been in a contact
    driven = 0.0
    for tick in range(round(seconds / PERIOD)):
        # Cast the range finders' rays once a tick, and not at every step of the physics.
        model.opt.disableflags = 0
        mujoco.mj_forward(model, data)
        model.opt.disableflags = mujoco.mjtDisableBit.mjDSBL_SENSOR

        if tick % TICKS_PER_TARGET == 0:
            target = data.geom_xpos[random.choice(furniture)].copy()
            reverse = random.random() < REVERSE_CHANCE
        v, w = head_for(data, target, reverse)

        if filtered:
            now = 1 + data.time  # A stamp of 0 would mean that there is none.
            pipeline.receive("odom", odometry(now, pose, *wheel_twist(data)), now)
            pipeline.receive("scan", scan(now, data.sensordata), now)
            pipeline.receive("cmd_vel_nominal", twist(v, w), now)
            v, _, w = pipeline.tick(now).twist or (0.0, 0.0, 0.0)

        data.ctrl = (v - w * TRACK / 2) / WHEEL_RADIUS, (v + w * TRACK / 2) / WHEEL_RADIUS
        for _ in range(round(PERIOD / model.opt.timestep)):
            mujoco.mj_step(model, data)
            v, w = wheel_twist(data)
            pose += model.opt.timestep * np.array([v * math.cos(pose[2]), v * math.sin(pose[2]), w])
            driven += model.opt.timestep * math.hypot(*data.qvel[:2])
            touching.update(data.contact.geom.flat)
    return len(touching.intersection(furniture)), driven


def wheel_twist(data: mujoco.MjData) -> tuple[float, float]:
    """The speed v in m/s and the yaw rate w in rad/s, as the wheels' encoders measure them."""
    left, right = WHEEL_RADIUS * data.actuator_velocity
    return (left + right) / 2, (right - left) / TRACK


if __name__ == "__main__":
    for name, filtered in (("no filter", False), ("filtered", True)):
        hits, metres = ram(seed=0, filtered=filtered)
        print(f"{name}: hit {hits} pieces of furniture in {metres:.1f} m")
