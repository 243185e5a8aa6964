version: 1
name: A wheelchair climbs a ramp, and is aimed at the corner of a stairwell
duration: 35

robot:
  footprint: [[0.7, 0.32], [-0.3, 0.32], [-0.3, -0.32], [0.7, -0.32]]
  max_speed: 0.9
  max_accel: 0.8
  max_decel: 2.0
  delay: 0.1
  lag: 0.1
  brake_pitch: 0.01

driver:
  waypoints: [[10.5, 0]]

sensors:
  - {type: laser, mount: [0.7, 0, 0.2, 0], fov: 3.14, rate: 15}
  - {type: depth_image, mount: [0.3, 0, 1.0, 0], pitch: 0.55, mount_error: [0, 0.02, 0], max_drop: 0.06}
  - {type: odometry, tilt: true}

floor:
  # A ramp of 6 %, and the landing
  - {start: [1.5, 0], end: [5.5, 0], width: 3.6, heights: [0, 0.24]}
  - {start: [5.5, 0], end: [14, 0], width: 3.6, heights: [0.24, 0.24]}
  # Stairs down, to the left
  - {start: [8.2, 0.2], end: [8.2, 1.8], width: 1.4, heights: [0.24, -0.61], steps: 5}

obstacles:
  # Walls
  - {center: [6, 1.6], semi_axes: [9, 0.06]}
  - {center: [6, -1.6], semi_axes: [9, 0.06]}
