version: 1
name: A wheelchair turns into a post that its laser no longer sees
duration: 30

robot:
  footprint: [[0.7, 0.32], [-0.3, 0.32], [-0.3, -0.32], [0.7, -0.32]]
  max_speed: 0.9
  max_accel: 0.8
  max_decel: 2.0
  delay: 0.1
  lag: 0.1

driver:
  waypoints: [[3.9, 0], [3.6, 3.2]]

sensors:
  - {type: laser, mount: [0.7, 0, 0.2, 0], fov: 3.14, rate: 15, noise: 0.008}
  - {type: odometry, distance_error: 0.01, turn_error: 0.01}

obstacles:
  # The post
  - {center: [3.6, 0.62], semi_axes: [0.08, 0.08]}
  # Walls
  - {center: [2, -0.95], semi_axes: [4, 0.06]}
  - {center: [4.95, 1.8], semi_axes: [0.06, 3.6]}
  - {center: [2, 4.4], semi_axes: [4, 0.06]}
  # A sofa and a bin
  - {center: [1.5, 1.3], semi_axes: [0.8, 0.35]}
  - {center: [2.2, -0.15], semi_axes: [0.15, 0.15]}
