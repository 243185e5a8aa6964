"""The parameters that a replay runs with: those of a file, or else assumed ones."""

from __future__ import annotations

from pathlib import Path
from typing import Any, NamedTuple

from ..errors import InvalidInput
from ..parameters.files import INCIDENT_PARAMETERS, filter_values_from, read_parameter_file, values_for_node
from ..parameters.filter import filter_parameters, footprint_from
from ..parameters.scan_tracker import SCAN_TRACKER
from ..parameters.sections import misnamed_filter_sections
from ..parameters.sources import LASER
from ..parameters.table import Values, cleaned, misspelt
from ..parameters.template import CAR
from .settings import steering
from .stream import Stream
from .survey import Survey
from .topics import ACKERMANN

ASSUMED = {"robot_radius": 0.2, "nominal_timeout": 0.0}
"""The parameters that are assumed without a file. There is no time-out, since many teleop tools send only on change."""


class Parameters(NamedTuple):
    """A replay's parameters, and where they came from."""

    given: dict[str, Any]  # those that the file sets, for the filter's node or for the scan tracker's
    filter: Values  # all of the filter's, checked, and with defaults for those that the file does not set
    warnings: list[str]  # sentences on what seems to be misspelt in the file
    assumed: bool  # whether there was no file


def assuming_a_car(parameters: Parameters, stream: Stream) -> Parameters:
    """`parameters`, changed to those of a car if there was no file and the bag's commands are steering angles.

    The wheelbase and the steering limit are measured if the bag shows them.
    """
    if not parameters.assumed or stream.bag.types.get(stream.topics.command or "") != ACKERMANN:
        return parameters
    without_sensors = Stream(stream.bag, stream.topics._replace(sources={}))
    motion = Survey.of(without_sensors).motion()
    found = {name: default for name, default in CAR.items() if default}
    if motion:
        found |= steering(motion)
    values = {name: setting.value for name, setting in found.items()}
    return parameters._replace(filter={**parameters.filter, **values, "drive": "ackermann"})


def incident_parameters(bag: Path) -> Path | None:
    """The parameter file that the node saved with a bag, if `bag` is an incident's folder or a file in it."""
    path = (bag if bag.is_dir() else bag.parent) / INCIDENT_PARAMETERS
    return path if path.is_file() else None


def load_parameters(path: Path | None) -> Parameters:
    """What the nodes would take from the parameter file at `path`, or the `ASSUMED` parameters if that is None."""
    given = filter_values_from(path) if path else dict(ASSUMED)
    tracker = values_for_node(read_parameter_file(path), "scan_tracker_node") if path else {}
    misnamed = misnamed_filter_sections(path) if path else []
    # A file for a separate scan tracker describes the laser in the section of that node.
    given |= {parameter.name: tracker[parameter.name] for parameter in LASER if parameter.name in tracker}
    try:
        table = filter_parameters(given)
        values = cleaned(table, given) | {"bypass": False}
        if footprint_from(values) is None and not values["footprint_topic"]:
            raise InvalidInput("the robot has no shape: set footprint or robot_radius")
        cleaned(SCAN_TRACKER, tracker)  # only to refuse a file that the scan tracker would refuse
    except InvalidInput as error:
        raise InvalidInput(". ".join([f"{path}: {error}", *misnamed])) from None
    if "observation_sources" in given:
        given["observation_sources"] = values["observation_sources"]
    warnings = misnamed + misspelt([*table, *SCAN_TRACKER], given)
    return Parameters(tracker | given, values, warnings, assumed=path is None)
