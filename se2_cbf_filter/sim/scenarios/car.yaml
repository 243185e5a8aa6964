version: 1
name: A small car is driven straight at cones
duration: 25

robot:
  footprint: [[0.5, 0.17], [-0.12, 0.17], [-0.12, -0.17], [0.5, -0.17]]
  drive: ackermann
  wheelbase: 0.35
  max_steering_angle: 0.45
  max_steering_rate: 3.0
  max_speed: 1.5
  max_yaw_rate: 2.5
  max_accel: 2.0
  max_decel: 3.0
  delay: 0.05
  lag: 0.05

driver:
  waypoints: [[10, 0]]

sensors:
  - {type: laser, mount: [0.3, 0, 0.15, 0], fov: 4.71, rate: 20}

obstacles:
  - {center: [2.5, 0.12], semi_axes: [0.1, 0.1]}
  - {center: [5.0, -0.3], semi_axes: [0.1, 0.1]}
  - {center: [7.5, 0.15], semi_axes: [0.1, 0.1]}
