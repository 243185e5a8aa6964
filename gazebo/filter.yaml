# The filter's parameters for robot.sdf. Drivers stay on cmd_vel, and the base listens on cmd_vel_safe.

/**/safety_filter_node:
  ros__parameters:
    footprint: "[[0.2, 0.25], [-0.5, 0.25], [-0.5, -0.25], [0.2, -0.25]]"
    max_speed: 0.8
    max_reverse_speed: 0.4
    max_yaw_rate: 1.5
    max_accel: 1.0
    max_yaw_accel: 2.0
    latency: 0.1
    max_slope: 0.1
    nominal_topic: cmd_vel
    cmd_vel_topic: cmd_vel_safe

    observation_sources: [laser, camera]
    laser:
      type: scan
      topic: scan
    camera:
      type: depth_image
      topic: camera/depth
      max_height: 0.9
      max_drop: 0.05
