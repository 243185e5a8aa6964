# Parameters for arm.launch.py. For a real arm, copy this file and describe yours. docs/paper.md lists them all.

/**:
  ros__parameters:
    # From base to tip. Commands go out in this order, so give the velocity controller the same.
    joints: [joint1, joint2, joint3]
    # Each list has a number for each joint, or one for all.
    link_lengths: [1.5, 1.25, 1.0]  # m
    link_widths: [0.1]              # m; 0 for segments
    max_rates: [3.0]                # rad/s
    limit_joints: true
    min_angles: [-3.1, -2.6, -2.6]  # rad
    max_angles: [3.1, 2.6, 2.6]
    frame_id: base_link             # the arm moves in its xy plane

/**/arm_controller_node:
  ros__parameters:
    margin: 0.1                 # m to keep from everything
    latency: 0.06               # s; the longest lag that you measured
    rate: 50.0                  # Hz
    evade: true                 # false keeps the arm still unless it is told to move
    goal_tolerance: 0.02        # rad
    joint_states_timeout: 0.2   # s
    obstacle_timeout: 0.5       # s
    commands_topic: commands    # with ros2_control, /<controller>/commands

/**/arm_simulator_node:
  ros__parameters:
    start: [0.0, -0.3, -0.3]    # rad
    goal: [2.6, -0.3, -0.3]     # the driver sends the arm there and back
    delay: 0.02                 # s
