"""Which rclpy is installed. Its private handles are used only on the versions that they were tested with."""

from __future__ import annotations

import importlib.metadata

# The major version of rclpy in each ROS distribution.
HUMBLE = 3
JAZZY = 7
KILTED = 9


def _installed_version() -> str:
    try:
        return importlib.metadata.version("rclpy") or "unknown"
    except importlib.metadata.PackageNotFoundError:
        return "unknown"


VERSION = _installed_version()
_FIRST_NUMBER = VERSION.partition(".")[0]
MAJOR = int(_FIRST_NUMBER) if _FIRST_NUMBER.isdecimal() else 0
IS_TESTED = MAJOR in (HUMBLE, JAZZY, KILTED)
