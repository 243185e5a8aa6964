# Parameters for filter.launch.py. Copy this file, and set at least the footprint, the limits and the latency.
# docs/parameters.md lists all the parameters, and docs/tutorial.md says how to measure your base.
# wheelchair.yaml and warehouse.yaml are complete examples with sensors.

/**:
  ros__parameters:
    # Both nodes need the outline, in the base frame. Paste it from Nav2. For a round robot, set robot_radius instead.
    footprint: "[[0.7, 0.32], [-0.3, 0.32], [-0.3, -0.32], [0.7, -0.32]]"
    odom_timeout: 0.5

/**/safety_filter_node:
  ros__parameters:
    drive: unicycle          # or holonomic, with max_lateral_speed, or ackermann, with wheelbase
    max_speed: 1.0           # m/s
    max_reverse_speed: 0.5   # m/s, as a positive number
    max_yaw_rate: 1.5        # rad/s
    # Safety rests on these values. Give the weakest braking and the longest latency that you measured.
    max_accel: 1.0           # m/s^2
    # max_decel: 1.0         # m/s^2 of braking, if it differs from max_accel
    max_yaw_accel: 2.0       # rad/s^2
    latency: 0.15            # s

    margin: 0.05             # m to keep from everything
    velocity_uncertainty: 0.5  # m/s at which a moving obstacle may leave its predicted path
    # blind_speed: 0.1       # m/s into space that no sensor has shown free
    lookahead: 2.0           # s for which the filter looks for a way round an obstacle; 0 switches that off
    keep_curve: false        # true only slows down, for a path tracker that must stay on its path
    evade: false             # true lets the robot dodge, even when told to stand still
    rate: 20.0               # Hz, at least; a new command is answered at once
    stamped_input: false     # true if the driver sends TwistStamped
    stamped_output: false    # true if the base takes it
    nominal_timeout: 0.5     # s; 0 for a joystick that publishes only on change
    obstacle_timeout: 0.5    # s

    # The robot stops if any of these sources stops publishing.
    observation_sources: [obstacles]
    obstacles:
      type: ellipses         # docs/obstacles.md lists the other types
      topic: obstacles
    # laser: {type: scan, topic: scan}  # with observation_sources: [laser]

    # To slow down near anything, with Nav2's parameters; see docs/zones.md.
    # polygons: [near]
    # near: {type: circle, radius: 1.2, action_type: limit, linear_limit: 0.3}

# For scan_tracker_node, and for the filter when the launch argument `scan` names a topic.
/**/scan_tracker_node:
  ros__parameters:
    body_padding: 0.01       # m; returns this near the footprint are the robot itself
    open_field: false        # if true, a scan with no valid reading means empty space, and not a fault
