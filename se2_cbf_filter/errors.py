"""The one family of errors that this package raises."""

from __future__ import annotations


class Se2CbfError(Exception):
    """Base of every error raised on purpose. The message is meant for the user as it stands."""


class InvalidInput(Se2CbfError, ValueError):
    """An argument, parameter, message or file cannot be used. The message names it and the cause."""
