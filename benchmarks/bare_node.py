"""Takes a filter's inputs without reading them, and republishes the commands. This is the least that rclpy can cost.

Its arguments are the namespace, and the load: scan, pointcloud or depth_image.
"""

import sys

import rclpy
from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import Image, LaserScan, PointCloud2

from se2_cbf_filter.ros.runtime.allocator import keep_freed_memory
from se2_cbf_filter.ros.runtime.spinner import Spinner, set_polled

if __name__ == "__main__":
    rclpy.init(args=[])
    node = Node("bare", namespace=sys.argv[1])
    output = node.create_publisher(Twist, "cmd_vel", 1)
    node.create_subscription(Twist, "cmd_vel_nominal", output.publish, 1, raw=True)
    odometry = node.create_subscription(Odometry, "odom", lambda _: None, qos_profile_sensor_data, raw=True)
    set_polled(odometry, True)
    node.create_subscription(LaserScan, "scan", lambda _: None, qos_profile_sensor_data, raw=True)
    if camera := {"pointcloud": PointCloud2, "depth_image": Image}.get(sys.argv[2]):
        node.create_subscription(camera, "points", lambda _: None, 2, raw=True)
    keep_freed_memory()
    spinner = Spinner(node)
    print("ready", flush=True)
    while True:
        spinner.spin_once()
