"""The parameters of `scan_tracker_node`, and what they become when its work is done inside the filter node."""

from __future__ import annotations

from typing import Any

from .filter import BODY, ODOMETRY
from .sources import LASER, OBSTACLES, source_parameters
from .table import Parameter, Values, cleaned

_OWN = [
    Parameter("scan_topic", "scan", "sensor_msgs/LaserScan.", fixed=True),
    Parameter("scan_timeout", 0.5, "A scan older than this is reported and not used, s.", 0.01, 60),
    Parameter("obstacles_topic", "obstacles", "The ellipse table, in the odometry's frame.", fixed=True),
]

SCAN_TRACKER = [*_OWN, *BODY, *LASER, *ODOMETRY]


def as_source(values: Values) -> dict[str, Any]:
    """The tracker's values, with those of the one source that it reads."""
    source = {"observation_sources": ["scan"], "scan.type": "scan"}
    source |= {"scan.topic": values["scan_topic"], "scan.timeout": values["scan_timeout"]}
    return {**values, **cleaned([*OBSTACLES, *source_parameters(source)], source)}


def with_scan_tracker(given: Values, tracker: Values) -> dict[str, Any]:
    """What the filter was `given`, with a scan source in place of the table that the `tracker` would have sent it.

    A file that has a scan source already keeps its sources.
    """
    own = cleaned(_OWN, tracker)
    sources = cleaned([*OBSTACLES, *source_parameters(given)], given)
    merged = {name: value for name, value in given.items() if name not in own}
    merged |= {parameter.name: tracker[parameter.name] for parameter in LASER if parameter.name in tracker}
    names = sources["observation_sources"]
    if any(sources[f"{name}.type"] == "scan" for name in names):
        return merged
    table_topic = own["obstacles_topic"].lstrip("/")
    name = next((name for name in names if sources[f"{name}.topic"].lstrip("/") == table_topic), "scan")
    merged |= {"observation_sources": list(dict.fromkeys([*names, name]))}
    merged |= {f"{name}.type": "scan", f"{name}.topic": own["scan_topic"]}
    return merged | ({f"{name}.timeout": own["scan_timeout"]} if "scan_timeout" in tracker else {})
