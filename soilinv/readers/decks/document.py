"""YAML text to plain data that remembers its lines.

Scalars stay text, and the deck models convert them. So YAML 1.1's guesses never apply:
`1e-4` is a number where one is wanted, `010` is ten, and an event name keeps its leading zero.
"""

import json
import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from soilinv import limits
from soilinv.errors import InputError
from soilinv.readers.text import fold

Key = tuple[str | int, ...]

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_NULLS = {"", "~", "null", "Null", "NULL"}
_LOOKALIKES = "\t\u3000\u00a0：，｛｝［］“”‘’"
_WIDE_COLON = re.compile(
    r"^( *(?:- +)?[A-Za-z_]\w*)(?:：|:[\u3000\u00a0])", re.MULTILINE | re.ASCII
)
_ODD_INDENT = re.compile(r"^ *([\t\u3000\u00a0])[^\S\n]*[^\s#]", re.MULTILINE)
_NEEDS_QUOTES = re.compile(r"(\w+): +([>*%@|][^,}\n#]*[^\s,}#]|-(?=\s*(?:[,}#]|$)))")
_COLON = re.compile(r" *(?:- +)?(\w+): +([^\s\"'{\[#][^#]{0,200}?:(?: .*?)??)\s*(?: #.*)?$")


class Overriding(str):
    """A key from `--set`: it beats the deck's, however that one is spelt."""


class Merged(str):
    """A key that `<<` brought in: the mapping's own beats it, however that one is spelt."""


class Added(dict):
    """A section that the deck left to its default, and that `--set` has since put keys in."""


@dataclass(frozen=True)
class Document:
    data: Any
    lines: dict[Key, int] = field(default_factory=dict)  # by folded key; 0 for `--set`

    def place(self, key: Key) -> str | None:
        """Where a key, or else its nearest parent, was given."""
        folded = tuple(fold(part) if isinstance(part, str) else part for part in key)
        for length in range(len(folded), 0, -1):
            if (line := self.lines.get(folded[:length])) is not None:
                return f"line {line}" if line else "--set"
        return None


def parse_document(text: str, source: Path | str) -> Document:
    """Parse one YAML document."""
    text = _WIDE_COLON.sub(r"\1: ", text)
    builder = _Builder(yaml.parse(text, _LOADER), source)
    try:
        data = builder.document()
    except yaml.YAMLError as error:
        _refuse_odd_indent(text, source)
        raise _explain(error, text, source) from None
    _refuse_odd_indent(text.replace("\t", " "), source)  # tabs that YAML accepted are harmless
    return Document(data, builder.lines)


def lookalike_hint(text: str) -> str:
    """Name a character that looks like YAML's punctuation and is not."""
    for character in text:
        if character in _LOOKALIKES:
            return f"; replace the {_describe(character)} with its plain form"
    return ""


def _describe(character: str) -> str:
    names = {"\t": "tab", "\u3000": "full-width space"}
    name = names.get(character) or unicodedata.name(character).lower()
    return f"{name.replace('fullwidth', 'full-width')} (U+{ord(character):04X})"


def _refuse_odd_indent(text: str, source: Path | str) -> None:
    if match := _ODD_INDENT.search(text):
        line = text.count("\n", 0, match.start()) + 1
        cause = f"indented with a {_describe(match[1])}; indent with plain spaces"
        raise InputError(cause, source, f"line {line}")


def _explain(error: yaml.YAMLError, text: str, source: Path | str) -> InputError:
    if not isinstance(error, yaml.MarkedYAMLError) or error.problem_mark is None:
        return InputError(f"not YAML: {str(error).splitlines()[0]}", source)
    lines = text.split("\n")
    marks = [mark for mark in (error.problem_mark, error.context_mark) if mark]
    numbers = [min(mark.line, len(lines) - 1) for mark in marks]
    for number in numbers:
        if match := _NEEDS_QUOTES.search(lines[number]):
            cause = f'YAML cannot read {match[2]} as it stands; quote it: {match[1]}: "{match[2]}"'
            return InputError(cause, source, f"line {number + 1}")
    if "mapping values" in str(error.problem) and (match := _COLON.match(lines[numbers[0]])):
        cure = f"quote it: {match[1]}: {json.dumps(match[2], ensure_ascii=False)}"
        if re.match(r"[a-z_]+: ", match[2]):
            cure += f"; or, if it holds keys, write {match[1]}: {{{match[2]}}}"
        cause = f"YAML cannot read a colon inside a value; {cure}"
        return InputError(cause, source, f"line {numbers[0] + 1}")
    begun = f" ({error.context} from line {numbers[-1] + 1})" if numbers[0] != numbers[-1] else ""
    hint = lookalike_hint("".join(lines[number].partition(" #")[0] for number in numbers))
    if "escape" in str(error.problem) or "hexdecimal" in str(error.problem):
        hint = "; write a path with / or in single quotes"
    cause = f"not valid YAML: {error.problem}{begun}{hint}"
    return InputError(cause, source, f"line {numbers[0] + 1}")


def _line(event: Any) -> int:
    return event.start_mark.line + 1


class _Builder:
    """Builds data from the parser's events, refusing duplicates and unbounded growth."""

    def __init__(self, events: Iterator[Any], source: Path | str) -> None:
        self.events = events
        self.source = source
        self.lines: dict[Key, int] = {}
        self.anchors: dict[str, tuple[Any, int]] = {}
        self.size = 0

    def document(self) -> Any:
        documents = []
        for event in self.events:
            if isinstance(event, yaml.DocumentStartEvent):
                if (data := self.value(next(self.events), ())) is not None:
                    documents.append(data)
                if len(documents) > 1:
                    raise self.error("a second YAML document; keep one deck a file", event)
        return documents[0] if documents else None

    def value(self, event: Any, key: Key) -> Any:
        place = f"line {_line(event)}"
        limits.enforce(len(key), limits.NESTING, "levels of nesting", self.source, place)
        before = self.size
        self.size += 1
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                cause = f"*{event.anchor} names no earlier anchor; if it is a pattern, quote it"
                raise self.error(cause, event)
            data, size = self.anchors[event.anchor]
            self.size += size
        elif isinstance(event, yaml.ScalarEvent):
            data = None if not event.style and event.value in _NULLS else event.value.strip()
            if event.style in ("|", ">") and not data:  # `N: >5` scans as an empty block of text
                raise self.error("a value that starts with > or | needs quotes: quote it", event)
        elif isinstance(event, yaml.SequenceStartEvent):
            data = self.sequence(key)
        else:
            data = self.mapping(key)
        limits.enforce(self.size, limits.DECK_VALUES, "values (with aliases)", self.source, place)
        if event.anchor and not isinstance(event, yaml.AliasEvent):
            self.anchors[event.anchor] = data, self.size - before
        return data

    def sequence(self, key: Key) -> list[Any]:
        items: list[Any] = []
        while not isinstance(event := next(self.events), yaml.SequenceEndEvent):
            self.lines[*key, len(items)] = _line(event)
            items.append(self.value(event, (*key, len(items))))
        return items

    def mapping(self, key: Key) -> dict[str, Any]:
        items: dict[str, Any] = {}
        while not isinstance(event := next(self.events), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                raise self.error("a key must be plain text", event)
            name, line = event.value.strip(), _line(event)
            inner = (*key, fold(name))
            if name in items:
                cause = f"'{name}' is given twice, on line {self.lines[inner]} and line {line}"
                raise self.error(f"{cause}; keep one", event)
            self.lines[inner] = line
            items[name] = self.value(next(self.events), inner)
        merged = items.pop("<<", [])
        for defaults in merged if isinstance(merged, list) else [merged]:
            if not isinstance(defaults, dict):
                raise self.error("'<<' merges only keys and their values", event)
            items = {Merged(k): v for k, v in defaults.items() if k not in items} | items
        return items

    def error(self, cause: str, event: Any) -> InputError:
        return InputError(cause, self.source, f"line {_line(event)}")


def override(document: Document, settings: Sequence[str]) -> Document:
    """Apply `KEY=VALUE` settings. Entries of a list count from 1, and `null` removes a key."""
    data, lines = document.data, dict(document.lines)
    for setting in settings:
        name, equals, text = setting.partition("=")
        parts = [part.strip() for part in name.split(".")]
        source = f"--set {setting}"
        if re.search("[\ud800-\udfff]", setting):
            raise InputError("this is not UTF-8 text", f"--set {setting!a}")
        if not equals or not all(parts):
            raise InputError("write KEY=VALUE, such as solver.tolerance=1e-6", source)
        limits.enforce(len(parts), limits.NESTING, "levels of nesting", source)
        structured = text.strip()[:1] in ("[", "{", "'", '"') or text.strip() in _NULLS
        value = parse_document(text, source).data if structured else text.strip()
        data = _replace(data, parts, value, source)
        key = tuple(int(part) - 1 if part.isdecimal() else fold(part) for part in parts)
        lines = {known: line for known, line in lines.items() if known[: len(key)] != key}
        lines[key] = 0
    return Document(data, lines)


def _replace(data: Any, parts: list[str], value: Any, source: str) -> Any:
    """A copy with one value replaced; what an alias shares with other places stays as it is."""
    if not parts:
        return value
    part, rest = parts[0], parts[1:]
    if isinstance(data, list) and not part.isdecimal() and all(isinstance(x, str) for x in data):
        data = {name: {} for name in data}  # a short form such as `unknowns: [V]`
    if isinstance(data, list):
        if not (part.isdecimal() and 1 <= int(part) <= len(data)):
            raise InputError(
                f"'{part}' is no entry of the list: count from 1 to {len(data)}", source
            )
        index = int(part) - 1
        return [*data[:index], _replace(data[index], rest, value, source), *data[index + 1 :]]
    if isinstance(data, str) and part.isdecimal():
        raise InputError(f"the entries are in {data}, not in the deck; edit that file", source)
    items = data.__class__(data) if isinstance(data, dict) else Added() if data is None else {}
    previous = items.pop(next((name for name in items if fold(name) == fold(part)), None), None)
    if rest or value is not None or isinstance(items, Added):
        items[Overriding(part)] = _replace(previous, rest, value, source)
    return items
