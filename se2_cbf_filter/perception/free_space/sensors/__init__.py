"""The kinds of sensor. To add one, write a subclass of `Device` in a file of its own, and list it here."""

from typing import Any

from ..device import Device
from .depth import DepthSensor
from .laser import Laser
from .ranger import Ranger

KINDS: tuple[type[Device[Any]], ...] = (Laser, DepthSensor, Ranger)
"""At most seven. Where two kinds can do a job, such as following a person or fixing the pose, the earlier does it."""
