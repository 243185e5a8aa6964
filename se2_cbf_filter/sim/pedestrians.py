"""Recorded pedestrians, from a CSV file with the columns t, id, x and y in seconds and metres."""

from __future__ import annotations

import csv
import io
import math
import re
import reprlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from .._checks import LARGEST, Array
from .._files import read_text
from ..errors import InvalidInput
from ..geometry.ellipses import Ellipses

MAX_BYTES = 64 << 20
RADIUS = 0.22  # m, of a person

_COLUMNS = ("t", "id", "x", "y")
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]?$)")  # but not a spreadsheet's #N/A or #DIV/0!
_HEADER_WITHIN = 20  # lines


class Pedestrians:
    """People who walk straight from each of their samples to the next. `walks` holds rows of t, x, y for each."""

    def __init__(self, walks: list[Array]) -> None:
        self.walks = walks
        self.first, self.last = np.array([(walk[0, 0], walk[-1, 0]) for walk in walks]).T

    def at(self, time: float) -> Ellipses:
        """Those who are present at `time`. An id is a place in `walks`."""
        present = np.flatnonzero((self.first <= time) & (time < self.last))
        center, velocity = np.empty((len(present), 2)), np.empty((len(present), 2))
        for row, person in enumerate(present):
            walk = self.walks[person]
            before, after = walk[np.searchsorted(walk[:, 0], time, side="right") - 1 :][:2]
            velocity[row] = (after[1:] - before[1:]) / (after[0] - before[0])
            center[row] = before[1:] + (time - before[0]) * velocity[row]
        return Ellipses(center, np.full_like(center, RADIUS), velocity=velocity, ids=present)


def load_pedestrians(path: Path) -> Pedestrians:
    """Rows may come in any order, after a title, with further columns, and separated by , ; | or tabs."""
    samples: dict[str, dict[float, tuple[float, float]]] = {}
    for line, person, (time, x, y) in _rows(path):
        if samples.setdefault(person, {}).setdefault(time, (x, y)) != (x, y):
            raise InvalidInput(f"{path}:{line}: id {reprlib.repr(person)} is in two places at t = {time:g}")
    walks = [np.array([(t, *walk[t]) for t in sorted(walk)]) for walk in samples.values() if len(walk) > 1]
    if not walks:
        raise InvalidInput(f"{path}: no id has two samples")
    return Pedestrians(sorted(walks, key=lambda walk: walk[0].tolist()))


def _rows(path: Path) -> Iterator[tuple[int, str, list[float]]]:
    """The line number, the id, and t, x and y of each row."""
    file = io.StringIO(read_text(path, MAX_BYTES))
    skipped, delimiter, header = _find_header(path, file)
    reader = csv.reader(file, delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            line, cells = skipped + reader.line_num, [cell.strip() for cell in cells]
            if not any(cells) or _COMMENT.match(cells[0]) or _names(cells) == header:
                continue
            if any(cells[len(header) :]):
                raise InvalidInput(f"{path}:{line}: {len(cells)} cells under a header of {len(header)}")
            row = dict(zip(header, cells, strict=False))
            if missing := [name for name in _COLUMNS if not row.get(name)]:
                raise InvalidInput(f"{path}:{line}: no value for {', '.join(missing)}")
            yield line, row["id"], [_number(f"{path}:{line}: {name}", row[name], delimiter) for name in "txy"]
    except csv.Error as error:
        raise InvalidInput(f"{path}:{skipped + reader.line_num}: {error}") from None


def _find_header(path: Path, file: io.StringIO) -> tuple[int, str, list[str]]:
    """Read up to the header; return its line number, the delimiter and the column names."""
    for line in range(1, _HEADER_WITHIN + 1):
        text = file.readline()
        for delimiter in ",;\t|":
            header = _names(text.split(delimiter))
            if all(header.count(name) == 1 for name in _COLUMNS):
                return line, delimiter, header
    raise InvalidInput(f"{path}:1: no header that names t, id, x and y once each in the first {_HEADER_WITHIN} lines")


def _names(cells: list[str]) -> list[str]:
    return [re.sub(r"\s*[(\[][ms][)\]]$", "", cell.strip(" \t\n\"'#").lower()) for cell in cells]


def _number(where: str, cell: str, delimiter: str) -> float:
    """A decimal comma is taken as one, except in a file of commas where it may as well mark thousands."""
    if delimiter == "," and re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", cell):
        raise InvalidInput(f"{where} is {cell!r}, which can be read in two ways; write a decimal point")
    try:
        value = float(cell.replace(",", "."))
    except ValueError:
        value = math.nan
    if not abs(value) <= 10 * LARGEST:  # Unix times fit
        raise InvalidInput(f"{where} must be a finite number, got {reprlib.repr(cell)}")
    return value
