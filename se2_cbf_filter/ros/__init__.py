"""Only what needs rclpy or message classes: the nodes, their markers and the TF listener."""
