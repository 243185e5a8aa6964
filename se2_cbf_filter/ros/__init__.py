"""The nodes, and all else that needs rclpy or ROS's message classes. What the nodes decide is in `pipeline`."""
