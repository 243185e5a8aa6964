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
_REPLACEMENTS = {"\r\n": "\n", "\r": "\n", "\N{NO-BREAK SPACE}": " ", "\N{MINUS SIGN}": "-"}
_BYTE_ORDER_MARK = "\ufeff"
_DOS_END_OF_FILE = "\x1a"
_MARKDOWN_FENCE = re.compile(r"(?m)^```\w* *$")


def read_text(path: Path, max_bytes: int) -> str:
    """The text of a file of at most `max_bytes`, with Unix line ends, and with plain spaces and minus signs.

    A file that is not UTF-8, UTF-16 or UTF-32 is read as Windows-1252.
    """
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
    for special, plain in _REPLACEMENTS.items():
        text = text.replace(special, plain)
    return text.lstrip(_BYTE_ORDER_MARK).rstrip(_DOS_END_OF_FILE)


def _encoding(data: bytes) -> str:
    """The encoding that the first bytes suggest."""
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if b"\0" in data[:2]:  # UTF-16 without a byte order mark has a zero byte in each ASCII character.
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return "utf-8-sig"


def read_yaml(path: Path) -> Field:
    """The top level of a YAML file with one document. The fences of a block pasted from Markdown are ignored."""
    text = _MARKDOWN_FENCE.sub("", read_text(path, MAX_YAML_BYTES))
    try:
        _refuse_deep_nesting(path, text)
        documents = [node for node in yaml.compose_all(text, _LOADER) if node.value != ""]
    except yaml.MarkedYAMLError as error:
        line = _line(error.problem_mark)
        faulty_line = "".join(text.split("\n")[line - 1 : line])  # It is empty if the error is after the last line.
        hint = "; indent with spaces, not tabs" if "\t" in faulty_line else ""
        raise InvalidInput(f"{path}:{line}: not valid YAML: {error.problem}{hint}") from None
    except yaml.YAMLError as error:
        raise InvalidInput(f"{path}: not valid YAML: {str(error).splitlines()[0]}") from None
    if not documents:
        raise InvalidInput(f"{path}: is empty, or holds only comments")
    if len(documents) > 1:
        raise InvalidInput(f"{path}: must hold one YAML document, and holds {len(documents)}")
    return Field(path, "the file", documents[0])


def _refuse_deep_nesting(path: Path, text: str) -> None:
    """This runs before the document is built, because building a very deep one would overflow the stack."""
    depth = 0
    for event in yaml.parse(text, _LOADER):
        if isinstance(event, yaml.CollectionStartEvent):
            depth += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            depth -= 1
        if depth > MAX_YAML_DEPTH:
            raise InvalidInput(f"{path}:{_line(event.start_mark)}: nested deeper than {MAX_YAML_DEPTH} levels")


def _line(mark: Any) -> int:
    """The line of one of PyYAML's marks, counted from 1."""
    return mark.line + 1 if mark else 1


@dataclass(frozen=True)
class Field:
    """A value in a YAML file. Its methods read it as some type, or raise an error with the file and the line.

    Attributes:
        path: the file.
        name: what errors call the value, which is usually its key.
        node: the value as PyYAML parsed it.
    """

    path: Path
    name: str
    node: yaml.Node

    def error(self, cause: str) -> InvalidInput:
        """An error with this field's file and line, for the caller to raise."""
        return InvalidInput(f"{self.path}:{_line(self.node.start_mark)}: {cause}")

    @contextlib.contextmanager
    def blamed(self) -> Iterator[None]:
        """A context that adds this field's file and line to any `InvalidInput` that does not have them yet."""
        try:
            yield
        except InvalidInput as error:
            if str(error).startswith(f"{self.path}:"):
                raise
            raise self.error(str(error)) from None

    @property
    def is_mapping(self) -> bool:
        return isinstance(self.node, yaml.MappingNode)

    @property
    def is_list(self) -> bool:
        return isinstance(self.node, yaml.SequenceNode)

    def entries(self) -> Iterator[tuple[Field, Field]]:
        """The keys and values of a mapping, in the order and the spelling of the file."""
        if not self.is_mapping:
            raise self.error(f"{self.name} must be a mapping of names to values")
        for key_node, value in self.node.value:
            key = Field(self.path, "a name", key_node)
            yield key, Field(self.path, key.text(), value)

    def mapping(self, required: Collection[str], optional: Collection[str] = ()) -> dict[str, Field]:
        """The fields of a mapping by lower-case name. Names that are missing, unknown or repeated are errors."""
        known = [*required, *optional]
        found = {}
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
        """A single value as it was typed, without spaces around it."""
        if not isinstance(self.node, yaml.ScalarNode):
            raise self.error(f"{self.name} must be a single value")
        return str(self.node.value).strip()

    def number(self) -> float:
        """A finite number."""
        with contextlib.suppress(ValueError):
            if math.isfinite(value := float(self.text())):
                return value
        raise self.error(f"{self.name} must be a finite number with a decimal point, got {reprlib.repr(self.text())}")

    def numbers(self, count: int) -> list[float]:
        """A list of exactly `count` finite numbers."""
        items = self.items()
        if len(items) != count:
            raise self.error(f"{self.name} must be a list of {count} numbers, got {len(items)}")
        return [item.number() for item in items]
