"""Finds the definition of each type of message in a bag."""

from __future__ import annotations

import contextlib
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from rosbags.typesys import Stores, TypesysError, get_types_from_idl, get_types_from_msg, get_typestore

_IDL_SEPARATOR = "=" * 80 + "\n"
_BUILT_IN = {
    "nav2_msgs/msg/SpeedLimit": "std_msgs/Header header\nbool percentage\nfloat64 speed_limit",
    "ackermann_msgs/msg/AckermannDriveStamped": "std_msgs/Header header\nAckermannDrive drive",
    "ackermann_msgs/msg/AckermannDrive": "\n".join(
        f"float32 {name}" for name in ("steering_angle", "steering_angle_velocity", "speed", "acceleration", "jerk")
    ),
}


class Definitions:
    """The definitions by which a bag's messages are read.

    A definition that the bag carries comes first. Next come the few that are built in here, and then those of ROS 2
    Humble. Any other type is looked for in the sourced ROS packages.

    Args:
        carried: by type, the .msg or IDL text that the bag has for it.

    Attributes:
        store: reads the messages of every type that has been passed to `define`.
    """

    def __init__(self, carried: dict[str, str]) -> None:
        self.store = get_typestore(Stores.EMPTY)
        self._known: dict[str, Any] = dict(get_typestore(Stores.ROS2_HUMBLE).fielddefs)  # parsed, by type
        for kind, text in (_BUILT_IN | {kind: text for kind, text in carried.items() if text}).items():
            self._learn(kind, text)

    def define(self, kind: str) -> bool:
        """Add a type to `store`, with the types of its fields. Returns whether that could be done."""
        found: dict[str, Any] = {}
        wanted = [kind]
        while wanted:
            name = wanted.pop()
            if name in found:
                continue
            if name not in self._known and (file := _sourced_file(name)):
                self._learn(name, file.read_text(encoding="utf-8", errors="replace"))
            if name not in self._known:
                return False
            found[name] = self._known[name]
            wanted += _nested_types(found[name])
        try:
            self.store.register({name: fields for name, fields in found.items() if name not in self.store.types})
        except TypesysError:
            return False
        return True

    def _learn(self, kind: str, text: str) -> None:
        """Parse the definition of `kind`. If that fails it is skipped, so that only its own topics are lost."""
        with contextlib.suppress(TypesysError):
            if text.startswith(f"{_IDL_SEPARATOR}IDL: "):
                # rosbag2 joins the IDL files of a type and its fields, each after a separator and a line with its name.
                for part in text.split(_IDL_SEPARATOR)[1:]:
                    self._known |= get_types_from_idl(part.partition("\n")[2])
            elif re.search(r"^module \w+", text, re.MULTILINE):
                self._known |= get_types_from_idl(text)
            else:
                self._known |= get_types_from_msg(text, kind)


def _nested_types(definition: Any) -> Iterator[str]:
    """The types of message that the fields of a parsed definition hold, alone or in arrays.

    In the rosbags library, a field's detail is the name of a type of message, or (primitive type, length), or for an
    array ((kind of element, element's detail), length).
    """
    _, fields = definition
    for _, (_, detail) in fields:
        inner = detail if isinstance(detail, str) else detail[0]
        element = inner if isinstance(inner, str) else inner[1]
        if isinstance(element, str) and "/" in element:
            yield element


def _sourced_file(kind: str) -> Path | None:
    """The .msg file of a type in the sourced ROS packages, or None."""
    if not re.fullmatch(r"\w+/msg/\w+", kind):  # The name comes from the bag, and must not lead to any other file.
        return None
    prefixes = os.environ.get("AMENT_PREFIX_PATH", "").split(":")
    files = (Path(prefix, "share", f"{kind}.msg") for prefix in prefixes)
    return next(filter(Path.is_file, files), None)
