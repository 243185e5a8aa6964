"""What the nodes decide, without ROS: messages and the time go in, and a command and its diagnostics come out.

Start reading at `Pipeline.tick` in pipeline.py. A "tick" is one such decision.
"""
