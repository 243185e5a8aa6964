version: 1
name: A wheelchair is aimed carelessly at a 0.84 m door
duration: 25

robot:
  footprint: [[0.7, 0.32], [-0.3, 0.32], [-0.3, -0.32], [0.7, -0.32]]
  start: [0, -0.7, 0.3]
  max_speed: 1.0
  delay: 0.1

driver:
  waypoints: [[7, 0.3]]

obstacles:
  # The wall
  - {center: [3, 2.42], semi_axes: [0.1, 2]}
  - {center: [3, -2.42], semi_axes: [0.1, 2]}
  # Someone passes behind it
  - {center: [5.5, -4.5], semi_axes: [0.2, 0.3], yaw: 1.57, velocity: [0, 0.7]}
