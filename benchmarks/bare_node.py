"""A node that only republishes commands, in the namespace given: the least that a Python filter can cost."""

import sys

import rclpy
from geometry_msgs.msg import Twist
from rclpy.node import Node

if __name__ == "__main__":
    rclpy.init(args=[])
    node = Node("bare", namespace=sys.argv[1])
    node.create_subscription(Twist, "cmd_vel_nominal", node.create_publisher(Twist, "cmd_vel", 1).publish, 1)
    print("ready", flush=True)
    rclpy.spin(node)
