"""Notices an odometry that stands still while the robot drives, as it does when the encoders have failed."""

from __future__ import annotations

from ..models.motion import Twist

_UNREPORTED = 0.1  # m and rad of motion that the scans must have shown

_FAULT = (
    "odom: it stands still, though the commands and the scans show that the robot moves; check the encoders."
    " The stop ends when the odometry moves again, or on ~/clear"
)


class OdometryWatch:
    """A robot that is pushed by hand moves without its odometry too. So only motion under a command is a fault."""

    def __init__(self) -> None:
        self._before_command = 0.0
        self._has_failed = False

    def problem(self, unreported: float, sent: Twist | None) -> str | None:
        """Why the robot must stop, or None.

        Args:
            unreported: m and rad that the scans have shown since the odometry last moved.
            sent: the last command that the base got.
        """
        if not unreported:
            self._has_failed = False
        if not (unreported and sent and any(sent)):
            self._before_command = unreported
        self._has_failed |= unreported - self._before_command > _UNREPORTED
        return _FAULT if self._has_failed else None
