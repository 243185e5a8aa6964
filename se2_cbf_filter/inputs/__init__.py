"""Converts messages to the library's types, and keeps track of whether each input can still be trusted.

Nothing here imports ROS. A message is any object that has the attributes of the ROS message.
Times are in seconds on the node's clock. The "working frame" is the odometry's frame, in which obstacles are kept.
"""
