"""YAML and JSON files as plain data, without YAML's surprises.

`no`, `12:30` and `2026-01-01` stay text, `010` is ten, `1e3` is a thousand, and a repeated key is an error.
"""

import json
import math
import re
from collections.abc import Collection
from pathlib import Path
from typing import Any

import yaml

from walras.errors import InputError
from walras.formats.text import UNREADABLE, check_legible, read_text

MAX_DEPTH = 32
MAX_VALUES = 5_000_000  # Aliases let a few lines stand for billions.

_Loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_INTEGER = re.compile(r"[+-]?[0-9]{1,64}")
_FLOAT = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
_SLASH_COMMENT = re.compile(r"^[ \t]*//.*", re.MULTILINE)
_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}


def read_document(path: Path | str, text_keys: Collection[str] = ()) -> Any:
    """The file's one document. The values of `text_keys` stay text even if they look like numbers."""
    return parse_document(read_text(path), path, text_keys)


def parse_document(text: str, path: Path | str, text_keys: Collection[str] = ()) -> Any:
    text = _SLASH_COMMENT.sub("", text)
    document = None if UNREADABLE in text else _read_json(text)
    if document is None:
        document = _YamlReader(path, text_keys).read(text)
    if document is None:
        raise InputError(f"{path} is empty")
    return document


def line_of(text: str, field: str) -> int | None:
    """The line of "tenants.vision.weight", or of as much of it as there is. List items go by their `name`."""
    try:
        node = yaml.compose(_SLASH_COMMENT.sub("", text), _Loader)
    except yaml.YAMLError:
        return None
    line, rest = None, f"{field}."
    # Names may hold dots themselves, so the longest one that fits is taken.
    while fitting := [(key, value) for key, value in _children(node) if rest.startswith(f"{key.value}.")]:
        key, node = max(fitting, key=lambda child: len(child[0].value))
        line, rest = key.start_mark.line + 1, rest.removeprefix(f"{key.value}.")
    return line


def _children(node: yaml.Node | None) -> list[tuple[yaml.Node, yaml.Node]]:
    if isinstance(node, yaml.SequenceNode):
        named = [(name, item) for item in node.value for key, name in _children(item) if key.value == "name"]
        return named + [(item, item) for item in node.value if isinstance(item, yaml.ScalarNode)]
    return node.value if isinstance(node, yaml.MappingNode) else []


def _read_json(text: str) -> Any:
    """None if this may be YAML, which also takes JSON with comments and trailing commas."""

    def mapping(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(result := dict(pairs)) < len(pairs):
            raise ValueError("The YAML reader knows the line of the repeated key.")
        return result

    try:
        return json.loads(text, object_pairs_hook=mapping)
    except (ValueError, RecursionError):
        return None


class _YamlReader:
    """Builds values from the parser's events, so that depth and size are checked as they grow."""

    def __init__(self, path: Path | str, text_keys: Collection[str]) -> None:
        self._path = path
        self._text_keys = text_keys
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._values = 0

    def read(self, text: str) -> Any:
        try:
            self._events = yaml.parse(text, _Loader)
            return self._only_document()
        except yaml.MarkedYAMLError as error:
            line = error.problem_mark.line if error.problem_mark else 0
            source = "".join(text.split("\n")[line : line + 1])
            cause = f"{error.problem} {error.context or ''}".strip()
            if error.context_mark and error.context_mark.line != line:
                cause += f" that starts on line {error.context_mark.line + 1}"
            hint = ": indent with spaces, not tabs" if re.match(r" *\t", source) else ""
            raise InputError(f"{self._path}, line {line + 1}: {cause}{hint}") from None
        except yaml.YAMLError as error:
            raise InputError(f"{self._path}: {' '.join(str(error).split())}") from None

    def _only_document(self) -> Any:
        document = None
        for event in self._events:
            if isinstance(event, yaml.NodeEvent) and (value := self._value(event, None, 0)) is not None:
                if document is not None:
                    raise self._error(event, "a second document starts here: give each its own file")
                document = value
        return document

    def _value(self, event: Any, key: str | None, depth: int) -> Any:
        before = self._values
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise self._error(event, f"*{event.anchor} has no complete &{event.anchor} above it")
            value, size = self._anchors[event.anchor]
            self._count(event, size)
            return value
        self._count(event, 1)
        if depth > MAX_DEPTH:
            raise self._error(event, f"this is nested more than {MAX_DEPTH} deep")
        if event.tag not in (None, "tag:yaml.org,2002:str"):
            raise self._error(event, f"the tag {event.tag} is not supported: delete it")
        if isinstance(event, yaml.MappingStartEvent):
            value = self._mapping(depth + 1)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = []
            while not isinstance(item := next(self._events), yaml.SequenceEndEvent):
                value.append(self._value(item, None, depth + 1))
        else:
            value = self._scalar(event, key)
        if event.anchor:
            self._anchors[event.anchor] = value, self._values - before
        return value

    def _mapping(self, depth: int) -> dict[str, Any]:
        own: dict[str, Any] = {}
        inherited: dict[str, Any] = {}
        lines: dict[str, int] = {}
        while not isinstance(event := next(self._events), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                raise self._error(event, "a key must be plain text")
            key = self._text(event)
            if key in lines:
                raise self._error(event, f"{key!r} is already set on line {lines[key]}: delete one")
            lines[key] = _line(event)
            value = self._value(next(self._events), key, depth)
            if key != "<<":
                own[key] = value
                continue
            for parent in value if isinstance(value, list) else [value]:
                if not isinstance(parent, dict):
                    raise self._error(event, "only a mapping can be merged with <<")
                inherited = parent | inherited
        return inherited | own

    def _scalar(self, event: yaml.ScalarEvent, key: str | None) -> Any:
        text = self._text(event)
        if event.style or event.tag or (key in self._text_keys and text not in ("", "~", "null")):
            return text
        if _INTEGER.fullmatch(text):
            return int(text)
        if _FLOAT.fullmatch(text):
            if not math.isfinite(float(text)):
                raise self._error(event, f"{text[:70]} is too large")
            return float(text)
        return _WORDS.get(text.lower(), text)

    def _text(self, event: yaml.ScalarEvent) -> str:
        try:
            return check_legible(event.value)
        except InputError as error:
            raise self._error(event, str(error)) from None

    def _count(self, event: yaml.Event, values: int) -> None:
        self._values += values
        if self._values > MAX_VALUES:
            raise self._error(event, f"the file holds more than {MAX_VALUES:,} values")

    def _error(self, event: yaml.Event, message: str) -> InputError:
        return InputError(f"{self._path}, line {_line(event)}: {message}")


def _line(event: yaml.Event) -> int:
    return event.start_mark.line + 1 if event.start_mark else 1
