"""What the nodes decide, given messages and the time. None of it imports ROS."""
