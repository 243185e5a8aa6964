"""Notices an odometry that stands still while the robot drives, as it does when the encoders have failed."""

from __future__ import annotations

from ..models.motion import Twist

_MOST_UNREPORTED = 0.1  # m or rad. If the scans show more motion than this and the odometry none, it has failed.

_FAULT = (
    "odom: it stands still, though the commands and the scans show that the robot moves; check the encoders."
    " The stop ends when the odometry moves again, or on ~/clear"
)


class OdometryWatch:
    """Compares the motion that the scans show with the odometry.

    A robot that is pushed by hand may also move without its odometry. So only motion under a command is a fault.
    """

    def __init__(self) -> None:
        self._before_command = 0.0  # how much of the unreported motion happened before the present command
        self._has_failed = False

    def problem(self, unreported: float, sent: Twist | None) -> str | None:
        """The reason why the robot must stop, or None.

        Args:
            unreported: the motion that the scans have shown since the odometry last moved, in m and rad.
            sent: the last command that the base got, or None if that is not known.
        """
        if not unreported:
            self._has_failed = False
        is_commanded = sent is not None and any(sent)
        if not (unreported and is_commanded):
            self._before_command = unreported
        self._has_failed |= unreported - self._before_command > _MOST_UNREPORTED
        return _FAULT if self._has_failed else None
