# Parameters of goal_controller_node. It takes all those of safety_filter_node too; see filter.yaml.
# goal.launch.py takes the footprint, the limits and the latency from its scenario. On a robot, add them here.

/**/goal_controller_node:
  ros__parameters:
    clf: polar                # or quadratic, as published, which can stall when the goal is beside the robot
    position_tolerance: 0.15  # m
    yaw_tolerance: 0.1        # rad; 3.15 accepts any heading
    margin: 0.05              # m to keep from everything
    evade: true               # get out of the way, even when standing at the goal or without one
