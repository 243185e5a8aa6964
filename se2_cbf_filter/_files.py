"""Reads the text files that users type, however their editor or spreadsheet saved them."""

from __future__ import annotations

import codecs
import contextlib
import math
import re
import reprlib
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from ._checks import did_you_mean
from .errors import InvalidInput

MAX_YAML_BYTES = 1 << 20
MAX_YAML_DEPTH = 16

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


def read_text(path: Path, max_bytes: int) -> str:
    """The file's text with plain line ends. What is neither UTF-8, -16 nor -32 is read as Windows-1252."""
    try:
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as error:
        raise InvalidInput(f"{path}: {error.strerror}") from None
    if len(data) > max_bytes:
        raise InvalidInput(f"{path}: larger than the limit of {max_bytes >> 20} MiB")
    encoding = _encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8-sig":
            raise InvalidInput(f"{path}: damaged or cut short; it starts as {encoding} and does not go on so") from None
        text = data.decode("cp1252", errors="replace")
    for odd, plain in (("\r\n", "\n"), ("\r", "\n"), ("\N{NO-BREAK SPACE}", " "), ("\N{MINUS SIGN}", "-")):
        text = text.replace(odd, plain)
    return text.lstrip("\ufeff").rstrip("\x1a")


def _encoding(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if b"\0" in data[:2]:
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return "utf-8-sig"


def read_yaml(path: Path) -> Field:
    """The top of a YAML file, to be taken apart by one who knows what it should hold."""
    text = re.sub(r"(?m)^```\w* *$", "", read_text(path, MAX_YAML_BYTES))  # as pasted from Markdown
    try:
        depth = 0
        for event in yaml.parse(text, _LOADER):
            depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
            if depth > MAX_YAML_DEPTH:
                raise InvalidInput(f"{path}:{_line(event.start_mark)}: nested deeper than {MAX_YAML_DEPTH} levels")
        documents = [node for node in yaml.compose_all(text, _LOADER) if node.value != ""]
    except yaml.MarkedYAMLError as error:
        line = _line(error.problem_mark)
        hint = "; indent with spaces, not tabs" if "\t" in "".join(text.split("\n")[line - 1 : line]) else ""
        raise InvalidInput(f"{path}:{line}: not valid YAML: {error.problem}{hint}") from None
    except yaml.YAMLError as error:
        raise InvalidInput(f"{path}: not valid YAML: {str(error).splitlines()[0]}") from None
    if not documents:
        raise InvalidInput(f"{path}: is empty, or holds only comments")
    if len(documents) > 1:
        raise InvalidInput(f"{path}: must hold one YAML document, and holds {len(documents)}")
    return Field(path, "the file", documents[0])


def _line(mark: Any) -> int:
    return mark.line + 1 if mark else 1


@dataclass(frozen=True)
class Field:
    """A value in a YAML file. Its errors give the file and the line."""

    path: Path
    name: str
    node: yaml.Node

    def error(self, cause: str) -> InvalidInput:
        return InvalidInput(f"{self.path}:{_line(self.node.start_mark)}: {cause}")

    @contextlib.contextmanager
    def blamed(self) -> Iterator[None]:
        """Gives this field's place to errors that have none yet."""
        try:
            yield
        except InvalidInput as error:
            raise (error if str(error).startswith(f"{self.path}:") else self.error(str(error))) from None

    @property
    def is_mapping(self) -> bool:
        return isinstance(self.node, yaml.MappingNode)

    @property
    def is_list(self) -> bool:
        return isinstance(self.node, yaml.SequenceNode)

    def entries(self) -> Iterator[tuple[Field, Field]]:
        """The keys and values of a mapping, as typed."""
        if not self.is_mapping:
            raise self.error(f"{self.name} must be a mapping of names to values")
        for key_node, value in self.node.value:
            key = Field(self.path, "a name", key_node)
            yield key, Field(self.path, key.text(), value)

    def mapping(self, required: Collection[str], optional: Collection[str] = ()) -> dict[str, Field]:
        """The fields of a mapping by lower-case name."""
        known, found = [*required, *optional], {}
        for key, value in self.entries():
            name = key.text().lower()
            if name not in known:
                raise key.error(f"unknown name {reprlib.repr(key.text())} in {self.name}; {did_you_mean(name, known)}")
            if name in found:
                raise key.error(f"{name} is given twice")
            found[name] = value
        if missing := [name for name in required if name not in found]:
            raise self.error(f"{self.name} lacks {', '.join(missing)}")
        return found

    def items(self) -> list[Field]:
        """The entries of a list. A field left blank is an empty list."""
        if self.node.tag.endswith(":null"):
            return []
        if not self.is_list:
            raise self.error(f"{self.name} must be a list")
        return [Field(self.path, self.name, node) for node in self.node.value]

    def text(self) -> str:
        if not isinstance(self.node, yaml.ScalarNode):
            raise self.error(f"{self.name} must be a single value")
        return str(self.node.value).strip()

    def number(self) -> float:
        with contextlib.suppress(ValueError):
            if math.isfinite(value := float(self.text())):
                return value
        raise self.error(f"{self.name} must be a finite number with a decimal point, got {reprlib.repr(self.text())}")

    def numbers(self, count: int) -> list[float]:
        items = self.items()
        if len(items) != count:
            raise self.error(f"{self.name} must be a list of {count} numbers, got {len(items)}")
        return [item.number() for item in items]
