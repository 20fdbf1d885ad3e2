"""Read a deck into its model, with errors that give the file, the line and the key."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, TypeVar

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from soilinv import limits
from soilinv.errors import InputError, and_more, suggest
from soilinv.readers.decks.document import Document, Key, lookalike_hint, override, parse_document
from soilinv.readers.decks.fields import DeckModel
from soilinv.readers.text import read_text

Model = TypeVar("Model", bound=DeckModel)

_MOST_ERRORS_SHOWN = 8


@dataclass(frozen=True)
class Deck(Generic[Model]):
    model: Model
    path: Path
    document: Document

    def error(self, cause: str, *key: str | int) -> InputError:
        """An error about a key, such as `("layers", 0, "V")`, found after validation."""
        return InputError(cause, self.path, _place(self.document, key))


def read_document(path: Path, settings: Sequence[str] = ()) -> Document:
    """A deck's keys and values, with `--set` applied."""
    document = parse_document(read_text(path, limits.DECK_BYTES), path)
    if document.data is None:
        raise InputError("the deck is empty; `soilinv init` writes one to start from", path)
    if not isinstance(document.data, dict):
        cause = "not a deck: expected lines of `key: value`; `soilinv init` writes an example"
        raise InputError(f"{cause}, and `init spectrum --from` starts one from a log", path)
    return override(document, settings)


def validate(document: Document, model: type[Model], path: Path) -> Deck[Model]:
    """Check a document against a deck model, and report its faults together."""
    try:
        valid = model.model_validate(document.data, context={"folder": path.parent})
    except ValidationError as error:
        raise explain(error, path, lambda key: _place(document, key)) from None
    return Deck(valid, path, document)


def explain(error: ValidationError, path: Path, place: Callable[[Key], str]) -> InputError:
    """Put a model's complaints into plain words, one a line."""
    faults = error.errors(include_url=False)
    lines = [
        str(InputError(_cause(fault), path, place(_key(fault))))
        for fault in faults[:_MOST_ERRORS_SHOWN]
    ]
    return InputError("\n".join(lines + and_more(faults, _MOST_ERRORS_SHOWN)))


def _place(document: Document, key: Key) -> str:
    name = ".".join(str(part + 1) if isinstance(part, int) else part for part in key)
    name = re.sub(r"\.?\blayers\.(\d+)\.?", r", layer \1, ", name).strip(", ")
    return ", ".join(part for part in (document.place(key), name) if part)


def _key(fault: ErrorDetails) -> Key:
    key = tuple(part for part in fault["loc"] if not re.fullmatch("<.*>", str(part)))
    return (*key, fault["ctx"]["key"]) if fault["type"] == "key" else key


def _cause(fault: ErrorDetails) -> str:
    kind, value, context = fault["type"], fault["input"], fault.get("ctx", {})
    if kind == "key":
        return context["cause"]
    if kind == "value_error":
        return str(context["error"])
    if kind == "missing":
        return "this key is required"
    if kind == "too_long":
        return f"takes at most {context['max_length']:,} entries, not {len(value):,}"
    if kind == "too_short":
        return f"needs at least {context['min_length']} entries, not {len(value)}"
    if kind == "literal_error":
        known = re.findall("'([^']*)'", context["expected"])
        if known:
            return f"{_show(value)} is not known; {suggest(str(value), known)}"
    if kind == "union_tag_invalid":
        forms = {"<list>": "a list", "<mapping>": "keys and values", "<text>": "a single value"}
        tags = re.findall("<.*?>", context["expected_tags"])
        wanted = "must be " + " or ".join(forms.get(tag, tag.strip("<>")) for tag in tags)
    else:
        wanted = {
            "model_type": "must be keys and values",
            "dict_type": "must be keys and values",
            "list_type": "must be a list in [brackets]",
            "tuple_type": "must be a list in [brackets]",
            "bool_parsing": "must be true or false",
            "bool_type": "must be true or false",
            "string_type": "must be text (put it in quotes)",
            "int_from_float": "must be a whole number",
            "less_than_equal": f"must be within the limit of {context.get('le', 0):,}",
        }.get(kind, fault["msg"].replace("Input should", "must"))
    return f"{wanted}, not {_show(value)}{lookalike_hint(value) if isinstance(value, str) else ''}"


def _show(value: Any) -> str:
    if isinstance(value, list | tuple | dict):
        return "keys and values" if isinstance(value, dict) else "a list"
    if isinstance(value, float):
        return f"{value:g}"
    return "nothing" if value is None else repr(value)[:60]
