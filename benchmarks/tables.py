"""Prints Markdown tables, a row at a time."""

from __future__ import annotations

import math


def heading(*columns: object) -> None:
    """Start a new table."""
    print()
    print("| " + " | ".join(map(str, columns)) + " |")
    print("|---" * len(columns) + "|")


def row(*cells: str | float) -> None:
    """Print a row. Numbers are rounded to whole ones, and NaN is left blank."""
    print("| " + " | ".join(map(_text, cells)) + " |", flush=True)


def _text(cell: str | float) -> str:
    if isinstance(cell, str):
        return cell
    return "" if math.isnan(cell) else f"{cell:,.0f}"
