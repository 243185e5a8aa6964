version: 1
name: A wheelchair is driven blindly across a busy hall
duration: 25

robot:
  footprint: [[0.7, 0.32], [-0.3, 0.32], [-0.3, -0.32], [0.7, -0.32]]
  start: [0, 0, 0]
  max_speed: 1.2
  delay: 0.1

driver:
  waypoints: [[10.5, 0]]

obstacles:
  # People
  - {center: [2.8, -2.2], semi_axes: [0.2, 0.3], yaw: 1.57, velocity: [0, 0.9]}
  - {center: [4.6, 3.4], semi_axes: [0.2, 0.3], yaw: -1.7, velocity: [-0.1, -0.75]}
  - {center: [13.5, 0.3], semi_axes: [0.2, 0.3], velocity: [-0.7, 0]}
  - {center: [9.0, -6.5], semi_axes: [0.2, 0.3], yaw: 1.57, velocity: [0, 0.7]}
  # A cart that swings round as it rolls
  - {center: [6.8, -3.0], semi_axes: [0.8, 0.35], velocity: [-0.05, 0.3], yaw_rate: 0.35}
  # A pillar
  - {center: [5.6, 0.35], semi_axes: [0.25, 0.25]}
