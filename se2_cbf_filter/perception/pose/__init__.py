"""Where each view was taken: the odometry, corrected by matching views to each other.

Perception works in a map frame, in which the walls stay in place while the odometry drifts. The filter keeps the
odometry's pose, which therefore never jumps, and the obstacles are moved into the odometry's frame.

Both tiers rest on this pose, so it uses neither the memory nor the tracker. Start reading at `registration.py`.
"""
