"""Nodes, parameters, message conversions and markers. No other folder imports ROS."""
