version: 1
name: A narrow gap between moving ellipses, too tight for the robot's bounding circle
duration: 25

robot:
  footprint: [[0.8, 0], [-0.4, 0.35], [-0.4, -0.35]]
  start: [0, 0, 0]
  max_speed: 1.2
  delay: 0.1

driver:
  waypoints: [[8, 0]]

obstacles:
  - {center: [4.6, 2.3], semi_axes: [0.6, 1.3], velocity: [-0.15, -0.03]}
  - {center: [4.6, -1.2], semi_axes: [1.1, 0.9], yaw: 0.8, velocity: [-0.15, -0.03], yaw_rate: 0.2}
