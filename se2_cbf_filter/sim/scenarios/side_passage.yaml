version: 1
name: A cart slows before a side passage, from which someone steps out
duration: 20

robot:
  footprint: [[0.45, 0.3], [-0.45, 0.3], [-0.45, -0.3], [0.45, -0.3]]
  max_speed: 1.5
  max_accel: 1.5
  max_decel: 1.5
  delay: 0.1
  lag: 0.1
  step_out_speed: 1.4

driver:
  waypoints: [[8.5, 0]]

sensors:
  - {type: laser, mount: [0.35, 0, 0.2, 0], fov: 4.71, rate: 15, noise: 0.008}

obstacles:
  # The person, who walks down the passage and does not give way
  - {center: [5.3, 5.2], semi_axes: [0.22, 0.22], velocity: [0, -1.3]}
  # The wall on the left, before and after the passage
  - {center: [1, 0.65], semi_axes: [4, 0.06]}
  - {center: [9.2, 0.65], semi_axes: [3, 0.06]}
  # The walls of the passage
  - {center: [4.95, 3.6], semi_axes: [0.06, 3]}
  - {center: [6.25, 3.6], semi_axes: [0.06, 3]}
