"""From measurements to free space and obstacles, in two tiers. `perception.py` calls the parts in this order:

| Folder | Gives | If it errs |
|---|---|---|
| `pose/` | where each view was taken | both tiers are misplaced |
| `free_space/`, the first tier | where the robot may move faster than `blind_speed` | the robot may crash |
| `tracking/` and `map/`, the second tier | the obstacles, and how they move | it touches at `blind_speed`, or waits |
"""
