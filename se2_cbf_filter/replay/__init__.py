"""Runs the filter over a recorded bag, with no ROS installed."""
