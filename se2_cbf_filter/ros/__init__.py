"""Nodes, parameters, message conversions and markers. No other folder imports ROS.

A node only converts, calls and publishes. The modules that decide things read messages by their fields and
import no ROS either, so they run in tests without a clock or DDS, and on the messages of a bag.
"""
