"""The errors that this package raises."""

from __future__ import annotations


class Se2CbfError(Exception):
    """The base class of every error that is raised on purpose. Its message can be shown to the user as it is."""


class InvalidInput(Se2CbfError, ValueError):
    """An argument, parameter, message or file cannot be used. The message names it and the cause."""
