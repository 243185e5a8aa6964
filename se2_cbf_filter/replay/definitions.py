"""Finds the definition of each type of message in a bag."""

from __future__ import annotations

import contextlib
import os
import re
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
    """Those that the bag carries; else Humble's and a few more that are built in; else the sourced ROS packages'."""

    def __init__(self, carried: dict[str, str]) -> None:
        self.store = get_typestore(Stores.EMPTY)
        self._known: dict[str, Any] = dict(get_typestore(Stores.ROS2_HUMBLE).fielddefs)
        for kind, text in (_BUILT_IN | {kind: text for kind, text in carried.items() if text}).items():
            self._learn(kind, text)

    def define(self, kind: str) -> bool:
        """Add a type to `store`, with those of its fields. Says whether that could be done."""
        found: dict[str, Any] = {}
        wanted = [kind]
        while wanted:
            name = wanted.pop()
            if name in found:
                continue
            if name not in self._known and (file := _sourced(name)):
                self._learn(name, file.read_text(encoding="utf-8", errors="replace"))
            if name not in self._known:
                return False
            found[name] = self._known[name]
            for _, (_, detail) in found[name][1]:
                inner = detail if isinstance(detail, str) else detail[0]
                inner = inner if isinstance(inner, str) else inner[1]  # the element of an array
                wanted += [inner] if isinstance(inner, str) and "/" in inner else []
        try:
            self.store.register({name: fields for name, fields in found.items() if name not in self.store.types})
        except TypesysError:
            return False
        return True

    def _learn(self, kind: str, text: str) -> None:
        """A definition that cannot be parsed costs only its own topics."""
        with contextlib.suppress(TypesysError):
            if text.startswith(f"{_IDL_SEPARATOR}IDL: "):
                for part in text.split(_IDL_SEPARATOR)[1:]:
                    self._known |= get_types_from_idl(part.partition("\n")[2])
            elif re.search(r"^module \w+", text, re.MULTILINE):
                self._known |= get_types_from_idl(text)
            else:
                self._known |= get_types_from_msg(text, kind)


def _sourced(kind: str) -> Path | None:
    files = [Path(prefix, "share", f"{kind}.msg") for prefix in os.environ.get("AMENT_PREFIX_PATH", "").split(":")]
    return next(filter(Path.is_file, files), None) if re.fullmatch(r"\w+/msg/\w+", kind) else None
