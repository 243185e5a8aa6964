"""Prints Markdown tables, a row at a time."""

from __future__ import annotations

import math


def heading(*columns: object) -> None:
    print("\n| " + " | ".join(map(str, columns)) + " |\n" + "|---" * len(columns) + "|")


def row(*cells: str | float) -> None:
    """Numbers are rounded to whole ones, and NaN is left blank."""
    words = (cell if isinstance(cell, str) else "" if math.isnan(cell) else f"{cell:,.0f}" for cell in cells)
    print("| " + " | ".join(words) + " |", flush=True)
