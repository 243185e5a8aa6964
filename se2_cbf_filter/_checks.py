"""Checks the values that callers pass in.

Each check takes the `name` that the user knows the value by. It returns the value in a standard form, or raises
`InvalidInput` with a message that starts with that name.
"""

from __future__ import annotations

import difflib
import math
import numbers
import reprlib
from collections.abc import Collection
from typing import TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .errors import InvalidInput

Array: TypeAlias = NDArray[np.float64]
T = TypeVar("T")

LARGEST = 1e9
"""No length, speed or angle may be larger, so that nothing overflows. Map coordinates fit easily."""

_NUMERIC_KINDS = "iufO"  # numpy's kinds for integers, floats and Python objects, which leaves out bools and text
_LEAST_SIMILARITY = 0.5  # from 0 to 1, of a name that is suggested for a misspelt one


def array(name: str, value: ArrayLike, shape: tuple[int | None, ...]) -> Array:
    """A finite, read-only float copy of `value`. A None in `shape` allows any length, including 0."""
    try:
        raw = np.asarray(value)
        if raw.dtype.kind not in _NUMERIC_KINDS:
            raise TypeError
        result = np.array(raw, dtype=float, order="C")
    except (TypeError, ValueError, OverflowError):
        raise InvalidInput(f"{name} must be numbers of shape {_shape_text(shape)}, got {reprlib.repr(value)}") from None
    if result.shape == (0,) and len(shape) > 1 and not shape[0]:
        result = result.reshape([size or 0 for size in shape])  # An empty list stands for a table without rows.
    if not _has_shape(result, shape):
        raise InvalidInput(f"{name} must have shape {_shape_text(shape)}, got {result.shape}")
    if result.size and not np.abs(result).max() <= LARGEST:  # The comparison is also false for NaN.
        index = np.argwhere(~(np.abs(result) <= LARGEST))[0]
        bad = result[tuple(index)]
        cause = f"within +-{LARGEST:g}" if math.isfinite(bad) else "finite"
        raise InvalidInput(f"{name} must be {cause}, got {'NaN' if math.isnan(bad) else bad} at {index.tolist()}")
    return frozen(result)


def frozen(values: np.ndarray) -> np.ndarray:
    """`values` itself, made read-only."""
    values.flags.writeable = False
    return values


def number(name: str, value: object, low: float = -math.inf, high: float = math.inf) -> float:
    """`value` as a finite float from `low` to `high`."""
    if isinstance(value, bool) or not isinstance(value, (float, numbers.Real)):
        raise InvalidInput(f"{name} must be a number, got {reprlib.repr(value)}")
    try:
        result = float(value)
    except OverflowError:
        result = math.inf
    if not math.isfinite(result):
        raise InvalidInput(f"{name} must be finite, got {result}")
    if not low <= result <= high:
        wanted = f"at least {low:g}" if high == math.inf else f"from {low:g} to {high:g}"
        raise InvalidInput(f"{name} must be {wanted}, got {result:g}")
    return result


def positive(name: str, value: object) -> float:
    """`value` as a finite float above zero."""
    result = number(name, value)
    if result <= 0:
        raise InvalidInput(f"{name} must be positive, got {result:g}")
    return number(name, result, 0, LARGEST)


def flag(name: str, value: object) -> bool:
    """`value` as a bool. Text is refused, since "false" would count as true."""
    if not isinstance(value, (bool, np.bool_)):
        raise InvalidInput(f"{name} must be true or false, got {reprlib.repr(value)}")
    return bool(value)


def choice(name: str, value: object, choices: Collection[str]) -> str:
    """`value`, if it is one of `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise InvalidInput(f"{name} must be one of {', '.join(choices)}; got {reprlib.repr(value)}")
    return value


def did_you_mean(word: str, known: Collection[str]) -> str:
    """A clause that suggests the `known` name nearest to a misspelt `word`, or lists them all if none is near."""
    nearest = difflib.get_close_matches(word.lower(), known, n=1, cutoff=_LEAST_SIMILARITY)
    return f"did you mean {nearest[0]}?" if nearest else f"the valid names are {', '.join(known)}"


def printable(text: str) -> str:
    """`text` with its control characters escaped, so that a name from a file or a message cannot control a terminal."""
    if text.isprintable():
        return text
    return "".join(character if character.isprintable() else ascii(character)[1:-1] for character in text)


def instance(name: str, value: object, kind: type[T]) -> T:
    """`value`, if it is a `kind`."""
    if not isinstance(value, kind):
        raise InvalidInput(f"{name} must be of type {kind.__name__}, got {type(value).__name__}")
    return value


def _has_shape(values: np.ndarray, shape: tuple[int | None, ...]) -> bool:
    if values.ndim != len(shape):
        return False
    return all(wanted in (None, size) for wanted, size in zip(shape, values.shape, strict=True))


def _shape_text(shape: tuple[int | None, ...]) -> str:
    """A shape as messages give it, such as (N, 2)."""
    return str(shape).replace("None", "N")
