# A warehouse robot that Nav2 drives. It lifts carts, and docks at a charger. It needs the package nav2_msgs.
#
# The outline and the limits are typical values. They were not measured on any product, and this file has only been
# driven in simulation. Measure your own robot as docs/tutorial.md describes.
#
# TF must say where each sensor is. The file was tested with these places, in metres from the middle of the drive axle:
#
#   SICK nanoScan3 laser     0.42 ahead, 0.27 to the left, 0.18 high, turned left by 45 degrees
#   SICK nanoScan3 laser     0.42 behind, 0.27 to the right, 0.18 high, turned right by 135 degrees
#   Intel RealSense D435     0.42 ahead, 0.3 high, level
#
# The filter only reads the lasers' scans. Keep their protective fields wired to the brakes.

/**/safety_filter_node:
  ros__parameters:
    # This is the outline without a load. Publish a geometry_msgs/Polygon on footprint_topic when the load changes.
    footprint: "[[0.45, 0.3], [-0.45, 0.3], [-0.45, -0.3], [0.45, -0.3]]"
    footprint_topic: outline
    stamped_footprint: false
    margin: 0.08              # m

    drive: unicycle
    max_speed: 1.2            # m/s
    max_reverse_speed: 0.5    # m/s
    max_yaw_rate: 1.2         # rad/s

    # Safety rests on these values. Measure them with the heaviest load.
    latency: 0.15             # s
    max_accel: 0.8            # m/s^2
    max_decel: 1.5            # m/s^2
    max_yaw_accel: 2.0        # rad/s^2
    min_speed: 0.0            # m/s
    min_yaw_rate: 0.0         # rad/s
    rate: 20.0                # Hz
    velocity_uncertainty: 0.5 # m/s

    # Nav2 plans the way, so the filter only slows down.
    keep_curve: true

    # The robot slows down at the ends of aisles, where someone could step out at this speed.
    step_out_speed: 1.4       # m/s

    # Nav2 stays on cmd_vel. The base listens to cmd_vel_safe.
    nominal_topic: cmd_vel
    stamped_input: false      # Set it to true if Nav2 sends TwistStamped, as it does on Kilted.
    cmd_vel_topic: cmd_vel_safe
    stamped_output: true      # ros2_control's diff_drive_controller takes TwistStamped.
    odom_topic: odom

    speed_limit_topic: speed_limit
    state_topic: filter_state
    # incident_folder: /var/log/incidents   # The node's user must be able to write there.

    # The robot waits until all of these have published. Take out keep_out if your site has no mask.
    observation_sources: [front, rear, camera, keep_out]
    front:
      type: scan
      topic: front/scan
      exclusion_zones: [dock]
    rear:
      type: scan
      topic: rear/scan
      exclusion_zones: [dock]
    camera:                   # It finds what lies under or over the lasers' plane, such as pallets and forks.
      type: depth_image
      topic: camera/camera/depth/image_rect_raw
      max_height: 1.8         # m, to the top of the highest load
      # max_drop is not set, so this robot does not look for steps down. Draw stairs and loading bays into the keep-out
      # mask. To let the camera find them too, see "Stop at stairs" in docs/recipes.md.
      exclusion_zones: [dock]
    keep_out:
      type: occupancy_grid
      topic: keepout_filter_mask

    # While the robot docks, set dock.enabled to true, so that it may touch the charger.
    dock:
      type: circle
      radius: 0.45            # m. Choose it so that the zone just holds the charger.
      frame_id: charger
      enabled: false
