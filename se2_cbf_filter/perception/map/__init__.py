"""The memory of points, which belongs to the second tier. Start reading at `states.py`, and then `update.py`.

The memory keeps the margin, and stops the robot short of what has left the view. A point that it forgets too soon is
still an occupied cell of the first tier, which the robot enters only at `blind_speed`. For a drop, even that speed is
too much, so the edge of a drop is cleared only by a view of the floor there.
"""
