"""Random drives for the benchmarks and the tests.

A scene is a function that takes a random generator and returns an `Episode`. Most scenes also take the `Robot` to
drive, and the others choose their own. In every scene the driver ignores the obstacles. Lengths are in metres, and
the robot starts near the origin and heads along x unless the scene says otherwise.

The order in which a scene draws its random numbers decides what a seed gives. Changing that order changes the
benchmarks' figures and the inputs of the tests.
"""

from .episode import Episode
from .floors import drops, ramps
from .people import blind_corner, crossing, crowd, passers, setting_off, stopping
from .rams import among_walkers, ramming, ramming_furniture
from .routes import blocked_door, clear_route, door, door_in_room, posts, table_tops

__all__ = [
    "Episode",
    "among_walkers",
    "blind_corner",
    "blocked_door",
    "clear_route",
    "crossing",
    "crowd",
    "door",
    "door_in_room",
    "drops",
    "passers",
    "posts",
    "ramming",
    "ramming_furniture",
    "ramps",
    "setting_off",
    "stopping",
    "table_tops",
]
