"""Writes the report of a replay: one HTML file that needs no network. Its parts are in page/."""

from __future__ import annotations

import base64
import gzip
import hashlib
import html
import json
import re
from importlib import resources
from pathlib import Path
from string import Template
from typing import Any, NamedTuple

import numpy as np

from .._checks import Array, printable
from ..pipeline.palette import AMBER, PURPLE, RED

STOP_POSES = 3
"""How many poses along each tick's stopping path the page draws."""

KINDS = (("Intervention", AMBER), ("Bad input", RED), ("Command time-out", PURPLE))
"""The name and the colour of each kind of event."""

_SHORTEST_PAUSE = 1e-3  # s. An event that acted for all but this much of its span had no pause.
_GZIP_LEVEL = 6


class Entry(NamedTuple):
    """An event in the page's list. Times are in s."""

    kind: int  # its index in `KINDS`
    start: float
    end: float
    seconds: float  # for which the filter acted between them
    key: float  # the moment that the page shows when the event is clicked
    sentence: str


class Text(NamedTuple):
    """The words on the page."""

    title: str
    findings: list[str]  # A line that starts with a space is a detail of the one before.
    entries: list[Entry]
    total: int  # the number of events, including those that are not listed
    setting: list[str]  # what was replayed, and with which parameters
    advice: list[str]  # Names between backticks are shown as code.


class Snapshot(NamedTuple):
    """The surroundings at one time, in the odometry's frame. Units are SI."""

    time: float
    returns: Array  # (K, 2), the sensors' latest returns
    remembered: Array  # (K, 2), the remembered points that are not among those
    obstacles: Array  # (K, 7): x, y, a, b, yaw, vx, vy
    drops: Array  # (K, 2), points on edges of the floor


class Recording(NamedTuple):
    """The N ticks that the page plays back, in the odometry's frame. Units are SI, and NaN stands for no value."""

    columns: dict[str, Array]  # (N,) each, as `TickLog.columns` gives them
    states: list[str]  # the filter's state at each tick
    limiting: Array  # (N, 5): x, y, a, b, yaw of the obstacle that held the command back
    stops: Array  # (N, STOP_POSES, 3): poses along the stop
    snapshots: list[Snapshot]
    cells: Array  # (K, 2), the returns of the whole drive
    outlines: list[tuple[float, Array]]  # the time from which each holds, and its (M, 2) corners in the base frame
    margin: float
    zones: list[Array]  # (M, 2) each, in the base frame
    active_zones: list[list[int]]  # for each tick, the indices in `zones` of those that hold something


def write_report(path: Path, text: Text, recording: Recording) -> None:
    """Write the page to `path`, with its style, its script and its data inside it."""
    script = _read_part("report.js")
    kind_styles = "".join(f".kind{index} {{ --kind: {_css(colour)}; }}\n" for index, (_, colour) in enumerate(KINDS))
    main_findings = [re.sub(":$", ".", line) for line in text.findings if not line.startswith(" ")]
    listed = len(text.entries)
    data = json.dumps(_data(recording), separators=(",", ":"))
    page = Template(_read_part("report.html")).substitute(
        title=_escaped(text.title),
        style=_read_part("report.css") + kind_styles,
        headline=_escaped(" ".join(main_findings)),
        findings="".join(map(_paragraph, text.findings)),
        count=f"the longest {listed} of {text.total}" if listed < text.total else f"{listed}, longest first",
        entries="".join(map(_entry, text.entries)) or "<p>The filter would not have acted.</p>",
        setting="".join(map(_paragraph, text.setting)),
        advice="".join(f"<li>{_with_code(line)}</li>" for line in text.advice),
        data=base64.b64encode(gzip.compress(data.encode(), _GZIP_LEVEL)).decode(),
        script=script,
        # The page's content security policy lets only the script with this hash run.
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )
    path.write_text(page, encoding="utf-8")


def duration(seconds: float) -> str:
    """A time as text, such as "1.25 s". Totals and events are all given to a hundredth, so that they add up."""
    return f"{seconds:.2f}".removesuffix("0") + " s"


def _read_part(name: str) -> str:
    return (resources.files(__package__) / "page" / name).read_text(encoding="utf-8")


def _escaped(text: str) -> str:
    return html.escape(printable(text))


def _with_code(text: str) -> str:
    """`text` as HTML, in which the names between backticks are marked as code."""
    return re.sub(r"`([\w. ]+)`", r"<code>\1</code>", _escaped(text))


def _paragraph(line: str) -> str:
    return f'<p class="detail">{_escaped(line.strip())}</p>' if line.startswith(" ") else f"<p>{_escaped(line)}</p>"


def _entry(entry: Entry) -> str:
    """The HTML of the button for an event."""
    times = f'data-start="{entry.start:.3f}" data-end="{entry.end:.3f}" data-key="{entry.key:.3f}"'
    paused = entry.end - entry.start > entry.seconds + _SHORTEST_PAUSE
    when = f"between {entry.start:.1f} and {entry.end:.1f} s" if paused else f"from {entry.start:.1f} s"
    kind_name, _ = KINDS[entry.kind]
    heading = f"{kind_name} for {duration(entry.seconds)}, {when}"
    words = f"<b>{heading}</b><span>{_escaped(entry.sentence)}</span>"
    return f'<button class="event kind{entry.kind}" {times}>{words}</button>'


def _css(colour: tuple[float, float, float]) -> str:
    """A colour as #rrggbb, from its shares of red, green and blue."""
    return "#" + "".join(f"{round(255 * share):02x}" for share in colour)


def _data(recording: Recording) -> dict[str, Any]:
    """The recording as report.js reads it. Each tick's state is an index into `stateNames`."""
    names, states = np.unique(recording.states, return_inverse=True)
    return {
        "columns": {name: _packed(column) for name, column in recording.columns.items()},
        "stateNames": names.tolist(),
        "states": states.tolist(),
        "limiting": _packed(recording.limiting),
        "stops": _packed(recording.stops),
        "stopPoses": STOP_POSES,
        "snapshots": [[time, *map(_packed, tables)] for time, *tables in recording.snapshots],
        "cells": _packed(recording.cells),
        # The ticks' times are packed in thousandths. An unrounded time could lie just after its own tick.
        "outlines": [[round(time, 3), corners.tolist()] for time, corners in recording.outlines],
        "margin": recording.margin,
        "zones": [zone.tolist() for zone in recording.zones],
        "activeZones": recording.active_zones,
        "colours": [_css(colour) for _, colour in KINDS],
    }


def _packed(rows: Array) -> list[list[int | None]]:
    """A table in a form that compresses well, and that `unpack` in report.js reads.

    Each column becomes a list. A finite value is given in whole thousandths, as its difference from the finite value
    before it. Any other value becomes None.
    """
    columns = []
    for column in rows.reshape(len(rows), int(np.prod(rows.shape[1:]))).T:
        steps = np.full(len(column), None)
        finite = np.isfinite(column)
        steps[finite] = np.diff(np.round(1000 * column[finite]).astype(np.int64), prepend=0)
        columns.append(steps.tolist())
    return columns
