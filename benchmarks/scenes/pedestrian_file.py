"""Reads recorded pedestrians from a CSV file with the columns t, id, x and y, in seconds and metres."""

from __future__ import annotations

import csv
import io
import math
import re
import reprlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from se2_cbf_filter import InvalidInput
from se2_cbf_filter._checks import LARGEST
from se2_cbf_filter._files import read_text

from .pedestrians import Pedestrians

MAX_BYTES = 64 << 20

_COLUMNS = ("t", "id", "x", "y")
_DELIMITERS = ",;\t|"
_HEADER_WITHIN = 20  # lines from the top of the file
_LARGEST_NUMBER = 10 * LARGEST  # A Unix time in seconds is smaller.

# A spreadsheet's error codes, such as #N/A and #DIV/0!, are not comments.
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]?$)")
_UNIT_AFTER_NAME = re.compile(r"\s*[(\[][ms][)\]]$")
_MAY_HAVE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")


def load_pedestrians(path: Path) -> Pedestrians:
    """The people in a file who have at least two samples.

    The rows may come in any order, after a title, and with further columns. The cells may be separated by commas,
    semicolons, tabs or vertical bars.
    """
    samples: dict[str, dict[float, tuple[float, float]]] = {}  # x and y, by id and then by time
    for line, person, (time, x, y) in _rows(path):
        places = samples.setdefault(person, {})
        if places.setdefault(time, (x, y)) != (x, y):
            raise InvalidInput(f"{path}:{line}: id {reprlib.repr(person)} is in two places at t = {time:g}")
    walks = [
        np.array([(time, *places[time]) for time in sorted(places)]) for places in samples.values() if len(places) > 1
    ]
    if not walks:
        raise InvalidInput(f"{path}: no id has two samples")
    return Pedestrians(sorted(walks, key=lambda walk: walk[0].tolist()))


def _rows(path: Path) -> Iterator[tuple[int, str, list[float]]]:
    """The line number, the id, and [t, x, y] of each row. Blank lines, comments and repeated headers are skipped."""
    file = io.StringIO(read_text(path, MAX_BYTES))
    header_line, delimiter, header = _find_header(path, file)
    reader = csv.reader(file, delimiter=delimiter, skipinitialspace=True)
    try:
        for raw_cells in reader:
            line = header_line + reader.line_num
            cells = [cell.strip() for cell in raw_cells]
            if not any(cells) or _COMMENT.match(cells[0]) or _column_names(cells) == header:
                continue
            if any(cells[len(header) :]):
                raise InvalidInput(f"{path}:{line}: {len(cells)} cells under a header of {len(header)}")
            row = dict(zip(header, cells, strict=False))
            if missing := [name for name in _COLUMNS if not row.get(name)]:
                raise InvalidInput(f"{path}:{line}: no value for {', '.join(missing)}")
            yield line, row["id"], [_number(f"{path}:{line}: {name}", row[name], delimiter) for name in "txy"]
    except csv.Error as error:
        raise InvalidInput(f"{path}:{header_line + reader.line_num}: {error}") from None


def _find_header(path: Path, file: io.StringIO) -> tuple[int, str, list[str]]:
    """Read `file` up to its header. Returns the header's line number, the delimiter and the column names."""
    for line in range(1, _HEADER_WITHIN + 1):
        text = file.readline()
        for delimiter in _DELIMITERS:
            header = _column_names(text.split(delimiter))
            if all(header.count(name) == 1 for name in _COLUMNS):
                return line, delimiter, header
    raise InvalidInput(f"{path}:1: no header that names t, id, x and y once each in the first {_HEADER_WITHIN} lines")


def _column_names(cells: list[str]) -> list[str]:
    """The cells in lower case, without quotes, and without a unit such as (m) or [s]."""
    return [_UNIT_AFTER_NAME.sub("", cell.strip(" \t\n\"'#").lower()) for cell in cells]


def _number(where: str, cell: str, delimiter: str) -> float:
    """The number in a cell, which may have a decimal comma. An error starts with `where`.

    In a file that is separated by commas, a cell such as "1,234" is refused, because its comma may mark thousands.
    """
    if delimiter == "," and _MAY_HAVE_THOUSANDS.fullmatch(cell):
        raise InvalidInput(f"{where} is {cell!r}, which can be read in two ways; write a decimal point")
    try:
        value = float(cell.replace(",", "."))
    except ValueError:
        value = math.nan
    if not abs(value) <= _LARGEST_NUMBER:
        raise InvalidInput(f"{where} must be a finite number, got {reprlib.repr(cell)}")
    return value
