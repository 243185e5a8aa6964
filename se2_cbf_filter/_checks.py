"""Turns what a caller passed into clean numbers, or raises an error that names the argument."""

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


def array(name: str, value: ArrayLike, shape: tuple[int | None, ...]) -> Array:
    """A finite, read-only float copy of `value`. None in `shape` stands for any length, 0 too."""
    try:
        raw = np.asarray(value)
        if raw.dtype.kind not in "iufO":
            raise TypeError
        result = np.array(raw, dtype=float, order="C")
    except (TypeError, ValueError, OverflowError):
        raise InvalidInput(f"{name} must be numbers of shape {_spell(shape)}, got {reprlib.repr(value)}") from None
    if result.shape == (0,) and len(shape) > 1 and not shape[0]:
        result = result.reshape([size or 0 for size in shape])
    if result.ndim != len(shape) or any(want not in (None, got) for want, got in zip(shape, result.shape, strict=True)):
        raise InvalidInput(f"{name} must have shape {_spell(shape)}, got {result.shape}")
    if result.size and not np.abs(result).max() <= LARGEST:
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
    """A hint for a message about a misspelt name."""
    nearest = difflib.get_close_matches(word.lower(), known, n=1, cutoff=0.5)
    return f"did you mean {nearest[0]}?" if nearest else f"the valid names are {', '.join(known)}"


def printable(text: str) -> str:
    """Text from a file or a message, with control characters spelt out so that no terminal obeys them."""
    return text if text.isprintable() else "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def instance(name: str, value: object, kind: type[T]) -> T:
    """`value`, if it is a `kind`."""
    if not isinstance(value, kind):
        raise InvalidInput(f"{name} must be of type {kind.__name__}, got {type(value).__name__}")
    return value


def _spell(shape: tuple[int | None, ...]) -> str:
    return str(shape).replace("None", "N")
