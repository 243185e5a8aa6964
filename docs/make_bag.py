"""Writes the tutorial's bag, for readers who have no robot. It needs no ROS.

The simulated wheelchair of the scenario `doorway` makes the test drive that the tutorial asks for. Its driver then
heads carelessly for the door. No filter is running.

Run it with `python docs/make_bag.py my_bag`.
"""

from __future__ import annotations

import argparse
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from rosbags.interfaces import Connection, Nodetype
from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore

from se2_cbf_filter.models.motion import REST, Twist
from se2_cbf_filter.pipeline.decision import Decision
from se2_cbf_filter.sim.laser import Laser
from se2_cbf_filter.sim.odometer import Odometer
from se2_cbf_filter.sim.run import ClosedLoop
from se2_cbf_filter.sim.scenario import load_scenario

STORE = get_typestore(Stores.ROS2_JAZZY)
TOPICS = {  # For each topic of the simulator: its name in the bag, and its type.
    "cmd_vel_nominal": ("/cmd_vel", "geometry_msgs/msg/Twist"),
    "odom": ("/odom", "nav_msgs/msg/Odometry"),
    "scan": ("/scan", "sensor_msgs/msg/LaserScan"),
    "tf_static": ("/tf_static", "tf2_msgs/msg/TFMessage"),
}
START = (-3.0, -0.7, 0.0)  # m and rad, far enough from the wall for the test drive
PERIOD = 0.05  # s between two commands
HOLD = 2.0  # s for which each step of the test drive lasts
FULL_COMMANDS = [(1.0, 0.0), (-0.5, 0.0), (0.0, 1.5), (0.0, -1.5)]  # m/s and rad/s
SLOW_RISE = 0.2  # m/s and rad/s, up to which the commands are raised slowly


class Recorder:
    """Takes the filter's place in a `ClosedLoop`. It writes each message to a bag, and changes no command."""

    def __init__(self, bag: Writer) -> None:
        self._bag = bag
        self._command = REST
        self._connections: dict[str, Connection] = {
            topic: bag.add_connection(name, kind, typestore=STORE) for topic, (name, kind) in TOPICS.items()
        }

    def receive(self, topic: str, message: Any, now: float) -> None:
        connection = self._connections[topic]
        data = STORE.serialize_cdr(bag_message(connection.msgtype, message), connection.msgtype)
        self._bag.write(connection, round(1e9 * now), data)
        if topic == "cmd_vel_nominal":
            self._command = Twist(message.linear.x, message.linear.y, message.angular.z)

    def tick(self, now: float) -> Decision:
        return Decision(self._command, "passed")


def bag_message(kind: str, message: Any) -> Any:
    """A simulated message as the bag library's type `kind`. The simulator leaves out covariances, which become zero."""
    values = {}
    for name, (form, detail) in STORE.fielddefs[kind][1]:
        if form == Nodetype.ARRAY:
            values[name] = getattr(message, name, np.zeros(detail[1]))
        elif form == Nodetype.SEQUENCE:
            element_form, element = detail[0]
            items = getattr(message, name)
            is_nested = element_form == Nodetype.NAME
            values[name] = [bag_message(element, item) for item in items] if is_nested else np.array(items, element[0])
        elif form == Nodetype.NAME:
            values[name] = bag_message(detail, getattr(message, name))
        else:
            values[name] = getattr(message, name)
    return STORE.types[kind](**values)


def commands_of_test_drive() -> list[tuple[float, float]]:
    """One (v, w) for each period: a step to each full command and back to rest, and then a slow rise."""
    ticks = round(HOLD / PERIOD)
    rest = [(0.0, 0.0)] * ticks
    commands = list(rest)
    for command in FULL_COMMANDS:
        commands += [command] * ticks + rest
    commands += [(value, value) for value in np.linspace(0, SLOW_RISE, 2 * ticks)]
    return commands + rest


def write_bag(path: Path) -> float:
    """Returns the length of the drive, s."""
    scenario = replace(load_scenario("doorway"), start=np.array(START))
    world = scenario.world()
    with Writer(path, version=9, storage_plugin=StoragePlugin.MCAP) as bag:
        loop = ClosedLoop(world, Recorder(bag), [Odometer(noise=0.003), Laser(rate=10)])
        for command in commands_of_test_drive():
            loop.step(command, PERIOD)
        loop.run(scenario.driver(), world.time + scenario.duration, PERIOD)
    return world.time


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("bag", type=Path, help="the folder to make")
    path = parser.parse_args().bag
    if path.exists():
        parser.error(f"{path} exists already")
    print(f"Wrote a simulated drive of {write_bag(path):.0f} s to {path}")


if __name__ == "__main__":
    main()
