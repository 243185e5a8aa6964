"""What the nodes share that needs rclpy."""
