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
KINDS = (("Intervention", AMBER), ("Bad input", RED), ("Command time-out", PURPLE))


class Entry(NamedTuple):
    """An event in the page's list. Times are in s."""

    kind: int  # its place in `KINDS`
    start: float
    end: float
    seconds: float  # for which the filter acted in between
    key: float  # the time to show
    sentence: str


class Text(NamedTuple):
    title: str
    findings: list[str]  # a line that starts with a space is a detail of the one before
    entries: list[Entry]
    total: int  # of events, listed or not
    setting: list[str]
    advice: list[str]  # with names between backticks


class Snapshot(NamedTuple):
    """The surroundings at one time."""

    time: float
    returns: Array  # (K, 2)
    remembered: Array  # (K, 2)
    obstacles: Array  # (K, 7): x, y, a, b, yaw, vx, vy
    drops: Array  # (K, 2)


class Recording(NamedTuple):
    """N ticks, in the odometry's frame. NaN stands for none."""

    columns: dict[str, Array]  # t, x, y, yaw, clearance, kind (from 1), and recorded_, filtered_ and measured_vx, vy, w
    states: list[str]
    limiting: Array  # (N, 5): x, y, a, b, yaw of the obstacle that held the command back
    stops: Array  # (N, STOP_POSES, 3): poses along the stop
    snapshots: list[Snapshot]
    cells: Array  # (K, 2), the returns of the whole drive
    outlines: list[tuple[float, Array]]  # the time from which each holds, and its (M, 2) corners in the base frame
    margin: float
    zones: list[Array]  # (M, 2) each, in the base frame
    active_zones: list[list[int]]  # for each tick, the places in `zones` of those that hold something


def write_report(path: Path, text: Text, recording: Recording) -> None:
    def part(name: str) -> str:
        return (resources.files(__package__) / "page" / name).read_text(encoding="utf-8")

    script, listed = part("report.js"), len(text.entries)
    page = Template(part("report.html")).substitute(
        title=_escaped(text.title),
        style=part("report.css") + "".join(f".kind{k} {{ --kind: {_css(c)}; }}\n" for k, (_, c) in enumerate(KINDS)),
        headline=_escaped(" ".join(re.sub(":$", ".", line) for line in text.findings if not line.startswith(" "))),
        findings="".join(map(_paragraph, text.findings)),
        count=f"the longest {listed} of {text.total}" if listed < text.total else f"{listed}, longest first",
        entries="".join(map(_entry, text.entries)) or "<p>The filter would not have acted.</p>",
        setting="".join(map(_paragraph, text.setting)),
        advice="".join(f"<li>{_with_code(line)}</li>" for line in text.advice),
        data=base64.b64encode(gzip.compress(json.dumps(_data(recording), separators=(",", ":")).encode(), 6)).decode(),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )
    path.write_text(page, encoding="utf-8")


def duration(seconds: float) -> str:
    """To a hundredth, in totals and events alike, so that they add up."""
    return f"{seconds:.2f}".removesuffix("0") + " s"


def _escaped(text: str) -> str:
    return html.escape(printable(text))


def _with_code(text: str) -> str:
    return re.sub(r"`([\w. ]+)`", r"<code>\1</code>", _escaped(text))


def _paragraph(line: str) -> str:
    return f'<p class="detail">{_escaped(line.strip())}</p>' if line.startswith(" ") else f"<p>{_escaped(line)}</p>"


def _entry(entry: Entry) -> str:
    times = f'data-start="{entry.start:.3f}" data-end="{entry.end:.3f}" data-key="{entry.key:.3f}"'
    paused = entry.end - entry.start > entry.seconds + 1e-3
    when = f"between {entry.start:.1f} and {entry.end:.1f} s" if paused else f"from {entry.start:.1f} s"
    heading = f"{KINDS[entry.kind][0]} for {duration(entry.seconds)}, {when}"
    words = f"<b>{heading}</b><span>{_escaped(entry.sentence)}</span>"
    return f'<button class="event kind{entry.kind}" {times}>{words}</button>'


def _css(colour: tuple[float, float, float]) -> str:
    return "#" + "".join(f"{round(255 * share):02x}" for share in colour)


def _data(recording: Recording) -> dict[str, Any]:
    names, states = np.unique(recording.states, return_inverse=True)
    return {
        "columns": {name: _packed(column) for name, column in recording.columns.items()},
        "stateNames": names.tolist(),
        "states": states.tolist(),
        "limiting": _packed(recording.limiting),
        "stops": _packed(recording.stops),
        "stopPoses": STOP_POSES,
        "snapshots": [[each.time, *map(_packed, each[1:])] for each in recording.snapshots],
        "cells": _packed(recording.cells),
        # The ticks' times are packed in thousandths. An unrounded time could lie just after its own tick.
        "outlines": [[round(time, 3), corners.tolist()] for time, corners in recording.outlines],
        "margin": recording.margin,
        "zones": [zone.tolist() for zone in recording.zones],
        "activeZones": recording.active_zones,
        "colours": [_css(colour) for _, colour in KINDS],
    }


def _packed(rows: Array) -> list[list[int | None]]:
    """For each column, the steps between its finite values in thousandths, which compress well; None for the rest."""
    columns = []
    for column in rows.reshape(len(rows), int(np.prod(rows.shape[1:]))).T:
        steps, finite = np.full(len(column), None), np.isfinite(column)
        steps[finite] = np.diff(np.round(1000 * column[finite]).astype(np.int64), prepend=0)
        columns.append(steps.tolist())
    return columns
