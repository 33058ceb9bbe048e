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
_NOT_SPACE = re.compile(r"\S")
_SLASH_COMMENT = re.compile(r"^[ \t]*//.*", re.MULTILINE)
_NOT_FINITE = re.compile(r"[+-]?(NaN|Infinity|\.(?i:nan|inf))")
_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}


def read_document(path: Path | str, text_keys: Collection[str] = ()) -> Any:
    """The file's one document. The values of `text_keys` stay text even if they look like numbers."""
    return parse_document(read_text(path), path, text_keys)


def parse_document(text: str, path: Path | str, text_keys: Collection[str] = ()) -> Any:
    return parse_documents(text, path, text_keys, only_one=True)[0]


def parse_documents(
    text: str, path: Path | str, text_keys: Collection[str] = (), only_one: bool = False
) -> list[Any]:
    """A YAML stream, or JSON values one after another."""
    text = _SLASH_COMMENT.sub("", text)
    documents = [] if UNREADABLE in text else _read_json(text)
    if not documents or (only_one and len(documents) > 1):
        documents = _YamlReader(path, text_keys, only_one).read(text)
    if not documents:
        raise InputError(f"{path} is empty")
    return documents


def yaml_text(document: Any) -> str:
    """It reads back the same here, and by YAML 1.1 and 1.2."""
    return yaml.dump(document, Dumper=_Dumper, sort_keys=False, default_flow_style=None, width=2**20)


def plain_value(text: str) -> Any:
    """What a word means without quotes: a number, true, false, null or itself."""
    if _INTEGER.fullmatch(text):
        return int(text)
    if _FLOAT.fullmatch(text) and math.isfinite(float(text)):
        return float(text)
    return _WORDS.get(text.lower(), text)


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


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: object) -> bool:
        return True

    def represent_text(self, text: str) -> yaml.Node:
        is_plain = (
            plain_value(text) == text and not _FLOAT.fullmatch(text) and not _NOT_FINITE.fullmatch(text)
        )
        return self.represent_scalar("tag:yaml.org,2002:str", text, style=None if is_plain else '"')


_Dumper.add_representer(str, _Dumper.represent_text)


def _read_json(text: str) -> list[Any]:
    """Empty if this may be YAML, whose reader takes JSON too, and knows the line of a mistake."""

    def mapping(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(result := dict(pairs)) < len(pairs):
            raise ValueError("a key is repeated")
        return result

    def finite(number: str) -> float:
        if not math.isfinite(float(number)):
            raise ValueError("a number is not finite")
        return float(number)

    decoder = json.JSONDecoder(object_pairs_hook=mapping, parse_float=finite, parse_constant=finite)
    documents, end = [], 0
    try:
        while start := _NOT_SPACE.search(text, end):
            document, end = decoder.raw_decode(text, start.start())
            documents.append(document)
    except (ValueError, RecursionError):
        return []
    return [document for document in documents if document is not None]


class _YamlReader:
    """Builds values from the parser's events, so that depth and size are checked as they grow."""

    def __init__(self, path: Path | str, text_keys: Collection[str], only_one: bool) -> None:
        self._path = path
        self._only_one = only_one
        self._text_keys = text_keys
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._values = 0

    def read(self, text: str) -> list[Any]:
        try:
            self._events = yaml.parse(text, _Loader)
            return self._documents()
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

    def _documents(self) -> list[Any]:
        documents: list[Any] = []
        for event in self._events:
            if isinstance(event, yaml.NodeEvent) and (value := self._value(event, None, 0)) is not None:
                if documents and self._only_one:
                    raise self._error(event, "a second document starts here: give each its own file")
                documents.append(value)
        return documents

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
        if _NOT_FINITE.fullmatch(text):
            raise self._error(event, f"{key or 'a value'} is {text}: write a finite number")
        if (value := plain_value(text)) == text and _FLOAT.fullmatch(text):
            raise self._error(event, f"{key or 'a value'} is {text[:70]}: that is too large")
        return value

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
