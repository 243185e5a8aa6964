"""The parameters of `scan_tracker_node`, and what they become when its work is done inside the filter node."""

from __future__ import annotations

from typing import Any

from .filter import BODY, ODOMETRY
from .sources import LASER, OBSTACLES, source_parameters
from .table import Parameter, Values, cleaned

_OWN = [
    Parameter("scan_topic", "scan", "The topic of the sensor_msgs/LaserScan.", fixed=True),
    Parameter(
        "scan_timeout", 0.5, "The node reports a scan that is older than this, in s, and does not use it.", 0.01, 60
    ),
    Parameter(
        "obstacles_topic",
        "obstacles",
        "The topic on which the node publishes the ellipse table, in the odometry's frame.",
        fixed=True,
    ),
]

SCAN_TRACKER = [*_OWN, *BODY, *LASER, *ODOMETRY]


def as_source(values: Values) -> dict[str, Any]:
    """Add the parameters of a single scan source to the tracker's `values`, so that `Surroundings` can take them."""
    source = {"observation_sources": ["scan"], "scan.type": "scan"}
    source |= {"scan.topic": values["scan_topic"], "scan.timeout": values["scan_timeout"]}
    return {**values, **cleaned([*OBSTACLES, *source_parameters(source)], source)}


def with_scan_tracker(given: Values, tracker: Values) -> dict[str, Any]:
    """The filter's parameters for reading the scans itself, in place of the ellipse table that the tracker would send.

    If the filter has a scan source already, its sources stay as they are.

    Args:
        given: the values that were set for the filter.
        tracker: those that were set for `scan_tracker_node`.
    """
    own = cleaned(_OWN, tracker)
    sources = cleaned([*OBSTACLES, *source_parameters(given)], given)
    merged = {name: value for name, value in given.items() if name not in own}
    merged |= {parameter.name: tracker[parameter.name] for parameter in LASER if parameter.name in tracker}
    names = sources["observation_sources"]
    if any(sources[f"{name}.type"] == "scan" for name in names):
        return merged

    # The scan takes the place of the source that would have read the tracker's table, if there is one.
    table_topic = own["obstacles_topic"].lstrip("/")
    name = next((name for name in names if sources[f"{name}.topic"].lstrip("/") == table_topic), "scan")
    merged["observation_sources"] = list(dict.fromkeys([*names, name]))
    merged[f"{name}.type"] = "scan"
    merged[f"{name}.topic"] = own["scan_topic"]
    if "scan_timeout" in tracker:
        merged[f"{name}.timeout"] = own["scan_timeout"]
    return merged
