"""The first tier of perception, which carries the safety. It does not import the memory or the tracker.

Whatever the rest of perception does, the outline moves faster than `blind_speed` only through space that a working
sensor has lately seen through, and in which no sensor has had a return since.

Read the files in this order:

1. `view.py`: one measurement of any sensor, as a range image.
2. `sensors/`: how a laser, a depth sensor and a ranger fill in a view.
3. `health.py` and `frozen.py`: which directions of a sensor work.
4. `evidence.py`: what a view says about one place.
5. `update.py`: what a view does to the grid. `rays.py` gives freedom, and `occupancy.py` takes it back.
6. `expiry.py`: when freedom ends by itself.

The grid itself is in `geometry/free_space.py`. The stopping check obeys it through `control/filter/unseen.py`.
"""
