"""The first tier of perception, which carries the safety. It does not import the memory or the tracker.

Whatever the rest of perception does, the outline moves faster than `blind_speed` only through space that a working
sensor has seen through within `free_space_lifetime`, and in which no sensor has had a return since.

Read the files in this order:

1. `view.py`: one measurement of any sensor, as a range image. This is called a view.
2. `device.py` and `sensors/`: how a laser, a depth sensor and a ranger fill in a view. `sensor.py` has their arrays.
3. `health.py` and `frozen.py`: which directions of a sensor work.
4. `evidence.py`: what a view says about one place.
5. `update.py`: what a view does to the grid. `rays.py` marks cells as seen, and `occupancy.py` marks them as occupied.
6. `expiry.py`: when a cell that was seen becomes unseen again.

The grid itself is in `geometry/free_space.py`. The stopping check obeys it through `control/filter/unseen.py`.

These words are used throughout:

- A *return* is a valid range. A ray is *silent* if it has none: nothing is in range, or the light did not come back.
- The *blind zone* of a sensor is the space that is too close for it to measure.
- The *map frame* is the odometry's frame, corrected by `pose/`. It is private to perception, and is not ROS's `map`.

A function with `@kernel`, `@hot` or `@inlined` is compiled by numba, and cannot create arrays. See `_compile.py`.
"""
