"""Describes an installed message class as a bag does, so that the bag can be read without that class."""

from __future__ import annotations

import functools
import re
from typing import Any, NamedTuple

from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from ..messages import message_class, type_name

# rclpy gives a field's type as IDL spells it, such as "sequence<double, 3>", "float[9]" or "std_msgs/Header".
_SEQUENCE = re.compile(r"sequence<(?P<element>.+?)(, (?P<bound>\d+))?>")
_ELEMENT = re.compile(r"(?P<name>[\w/]+)(<(?P<bound>\d+)>)?(?P<length>\[\d+\])?")
_MSG_NAMES = {"boolean": "bool", "octet": "byte", "float": "float32", "double": "float64"}


class MessageType(NamedTuple):
    """What a bag stores about the type of a topic."""

    name: str  # such as nav_msgs/msg/Odometry
    definition: str  # its .msg text, followed by that of each type that it contains
    digest: str  # its RIHS01 hash


@functools.cache
def message_type(kind: type) -> MessageType:
    """Describe a message class. The class itself is read, since a type such as Range differs between distributions."""
    store = get_typestore(Stores.EMPTY)
    store.register(_definitions(kind))
    name = type_name(kind)
    definition, _ = store.generate_msgdef(name, ros_version=2)
    return MessageType(name, definition, store.hash_rihs01(name))


def _definitions(kind: Any) -> dict[str, Any]:
    """The definitions of `kind` and of every type in it, in the form that rosbags registers."""
    found: dict[str, Any] = {}
    lines = []
    for field, spelling in kind.get_fields_and_field_types().items():
        element, suffix = _as_in_msg(spelling)
        lines.append(f"{element}{suffix} {field}")
        if "/" in element:
            found |= _definitions(message_class(element.replace("/", "/msg/"), type_name(kind)))
    return found | get_types_from_msg("\n".join(lines), type_name(kind))


def _as_in_msg(spelling: str) -> tuple[str, str]:
    """A field's type as a .msg file spells it: the type of its elements, and any bounds and brackets after that."""
    brackets = ""
    if sequence := _SEQUENCE.fullmatch(spelling):
        spelling = sequence["element"]
        brackets = f"[<={sequence['bound']}]" if sequence["bound"] else "[]"
    element = _ELEMENT.fullmatch(spelling)
    assert element is not None
    bound = f"<={element['bound']}" if element["bound"] else ""
    return _MSG_NAMES.get(element["name"], element["name"]), bound + (element["length"] or brackets)
