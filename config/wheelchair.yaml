# A powered wheelchair that a person drives with a joystick.
#
# The outline and the limits are typical values. They were not measured on any product, and this file has only been
# driven in simulation. Measure your own chair as docs/tutorial.md describes.
#
# TF must say where each sensor is. The file was tested with these places, in metres from the middle of the drive axle:
#
#   LDROBOT LD19 laser       0.68 ahead, 0.22 to the left, 0.2 high
#   Intel RealSense D435     0.3 ahead, 1.0 high, tilted down by 30 degrees
#   an ultrasonic sensor     0.7 ahead, 0.5 high

/**/safety_filter_node:
  ros__parameters:
    # This is the tutorial's wheelchair, with 5 cm more at the front for the user's feet.
    footprint: "[[0.75, 0.32], [-0.3, 0.32], [-0.3, -0.32], [0.75, -0.32]]"
    margin: 0.05              # m

    drive: unicycle
    max_speed: 1.0            # m/s
    max_reverse_speed: 0.4    # m/s
    max_yaw_rate: 1.0         # rad/s

    # Safety rests on these values. Measure them with the user in the chair.
    latency: 0.25             # s
    max_accel: 0.6            # m/s^2
    max_decel: 1.8            # m/s^2
    max_yaw_accel: 2.5        # rad/s^2
    min_speed: 0.04           # m/s. The motor controller ignores a smaller command.
    min_yaw_rate: 0.06        # rad/s
    rate: 20.0                # Hz
    velocity_uncertainty: 0.5 # m/s

    # The filter helps the user to steer through doors. It never moves the chair by itself.
    lookahead: 2.0            # s
    evade: false

    # If something that no sensor sees any more has blocked the chair for this long, it drives on at blind_speed.
    creep_after: 5.0          # s

    # The joystick must repeat its command. The base listens to cmd_vel_safe.
    nominal_topic: cmd_vel
    nominal_timeout: 0.3      # s
    cmd_vel_topic: cmd_vel_safe
    odom_topic: odom

    # While the user holds a button, the chair may push slowly against a door or a curtain.
    override_topic: override
    override_speed: 0.15      # m/s

    # The chair stops if any of these falls silent. Take out the ones that your chair does not have.
    observation_sources: [laser, camera, sonar]
    laser:
      type: scan
      topic: scan
    camera:                   # It finds table tops, low things and stairs.
      type: depth_image
      topic: camera/camera/depth/image_rect_raw
      max_height: 1.5         # m, to the top of the user's head
      max_drop: 0.08          # m. The chair can still reverse slowly over a step that the camera has not seen.
    sonar:                    # It finds glass doors.
      type: range
      topic: sonar
