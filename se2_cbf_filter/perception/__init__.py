"""Laser returns and bare detections to ellipses with velocities."""
