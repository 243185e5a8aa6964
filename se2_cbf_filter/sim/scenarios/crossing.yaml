version: 1
name: A wheelchair is driven blindly across a busy hall
duration: 25

robot:
  footprint: [[0.7, 0.32], [-0.3, 0.32], [-0.3, -0.32], [0.7, -0.32]]
  start: [0, 0, 0]
  max_speed: 1.2
  delay: 0.1

driver:
  waypoints: [[11, 0]]

obstacles:
  # People
  - {center: [2.6, -2.0], semi_axes: [0.2, 0.3], yaw: 1.57, velocity: [0, 0.9]}
  - {center: [4.2, 4.6], semi_axes: [0.2, 0.3], yaw: -1.57, velocity: [0, -1.2]}
  - {center: [15.5, 1.6], semi_axes: [0.2, 0.3], yaw: 0.3, velocity: [-0.7, -0.2]}
  # A cart that swings round as it rolls
  - {center: [7.6, -1.2], semi_axes: [0.8, 0.35], velocity: [0, 0.4], yaw_rate: 0.35}
  # A pillar
  - {center: [5.6, 0.45], semi_axes: [0.25, 0.25]}
