"""The building blocks of the deck models."""

import math
import os
import re
from collections.abc import Callable, Mapping
from functools import cache
from pathlib import Path
from typing import Annotated, Any, ClassVar, Self, get_args

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    PlainSerializer,
    PlainValidator,
    SerializationInfo,
    ValidationInfo,
    model_validator,
)
from pydantic_core import PydanticCustomError

from soilinv.errors import suggest
from soilinv.readers.decks.document import Merged, Overriding, lookalike_hint
from soilinv.readers.text import fold, parse_number


def key_error(key: str | int, cause: str) -> PydanticCustomError:
    """An error for a validator to raise about one key or entry of what it validates."""
    return PydanticCustomError("key", "{cause}", {"key": key, "cause": cause})


class Section(BaseModel):
    """A mapping in a deck. Keys may come in any case or as a synonym; unknown ones are errors."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)
    synonyms: ClassVar[Mapping[str, str]] = {}
    hints: ClassVar[Mapping[str, str]] = {}  # for keys whose nearest spelling would mislead

    @classmethod
    def expand(cls, data: Any) -> Any:
        """Turn a short form into the mapping that it stands for."""
        return data

    @classmethod
    def defaults(cls) -> Self:
        """The section of a deck that leaves it out."""
        return cls.model_validate({})

    @model_validator(mode="before")
    @classmethod
    def _name_keys(cls, data: Any) -> Any:
        data = cls.expand(data)
        if not isinstance(data, dict):
            return data
        names = _names(cls)
        given: dict[str, str] = {}
        for key in data:
            name = key if key in cls.model_fields else names.get(fold(str(key)))
            if name is None:
                raise key_error(str(key), f"unknown key{_advice(str(key), cls)}")
            beats = isinstance(key, Overriding) or isinstance(given.get(name), Merged)
            if name in given and not beats:
                raise key_error(key, f"'{given[name]}' and '{key}' are the same key; keep one")
            given[name] = key
        return {name: data[key] for name, key in given.items() if data[key] is not None}


def _advice(key: str, section: type[Section]) -> str:
    if key.isdecimal():  # inside braces, the comma of 1,6 ends the value
        return "; a number needs a decimal point, not a comma, and no thousands separator"
    if lookalike := lookalike_hint(key):
        return lookalike
    if re.match(r"\w+:", key, re.ASCII):
        return "; put a space after the colon"
    if fold(key) in section.hints:
        return f"; {section.hints[fold(key)]}"
    nearest = suggest(key, section.model_fields)
    parents = [
        f"`{name}`"
        for name, field in section.model_fields.items()
        if any(key in inner.model_fields for inner in sections_in(field.annotation))
    ]
    if parents and not nearest.endswith("?"):
        return f"; it belongs under {' or '.join(parents)}"
    return f"; {nearest}"


def sections_in(annotation: Any) -> list[type[Section]]:
    """The sections that a field may hold."""
    if isinstance(annotation, type) and issubclass(annotation, Section):
        return [annotation]
    for part in get_args(annotation):
        if hasattr(part, "variants"):  # an annotation that chooses among sections
            return part.variants()
    return list(
        dict.fromkeys(section for part in get_args(annotation) for section in sections_in(part))
    )


@cache
def _names(section: type[Section]) -> dict[str, str]:
    spellings = {**{name: name for name in section.model_fields}, **section.synonyms}
    return {fold(spelling): name for spelling, name in spellings.items()}


def to_number(value: Any) -> Any:
    """Convert text to a number, or say why it is none."""
    if isinstance(value, bool):
        raise ValueError(f"must be a number, not {value}")
    if not isinstance(value, str):
        return value
    special = {".inf": math.inf, "+.inf": math.inf, "-.inf": -math.inf, ".nan": math.nan}
    number = special.get(value.lower(), parse_number(value))
    if number is None:
        advice = "; write a decimal point, and no thousands separator" if "," in value else ""
        raise ValueError(f"must be a number, not '{value[:40]}'{lookalike_hint(value) or advice}")
    return number


def to_word(value: Any) -> Any:
    """Spell a choice as the models do: lower case, with hyphens."""
    return fold(value).replace("_", "-") if isinstance(value, str) else value


class OneOrMore:
    """Annotates a list that a single value may stand for."""

    @classmethod
    def __get_pydantic_core_schema__(cls, source: Any, handler: Any) -> Any:
        listed = BeforeValidator(lambda value: value if isinstance(value, list) else [value])
        return listed.__get_pydantic_core_schema__(source, handler)

    @classmethod
    def __get_pydantic_json_schema__(cls, schema: Any, handler: Any) -> Any:
        many = handler(schema)
        return {"anyOf": [many, many["items"]]}


class ShortForm:
    """Tells editors, through the JSON Schema, of a form that `Section.expand` accepts."""

    def __init__(self, **schema: Any) -> None:
        self.schema = schema

    def __get_pydantic_json_schema__(self, schema: Any, handler: Any) -> Any:
        return {"anyOf": [handler(schema), self.schema]}


def _to_path(value: Any, info: ValidationInfo) -> Path:
    if not isinstance(value, str | Path) or not str(value) or "\0" in str(value):
        raise ValueError("must be the path of a file")
    folder = (info.context or {}).get("folder", Path())
    return folder / os.path.expanduser(str(value).replace("\\", "/"))  # noqa: PTH111


def _from_path(path: Path, info: SerializationInfo) -> str:
    folder = (info.context or {}).get("folder", Path())
    target = Path(os.path.realpath(path.parent), path.name)
    try:
        return Path(os.path.relpath(target, os.path.realpath(folder))).as_posix()
    except ValueError:  # on another drive
        return target.as_posix()


def within(least: float, most: float) -> AfterValidator:
    """Keep a number far inside what can be squared without overflow, or to what is physical."""

    def check(value: float) -> float:
        if not least <= value <= most:
            raise ValueError(f"must lie between {least:g} and {most:g}, not {value:g}")
        return value

    return AfterValidator(check)


def _rising(ends: list[float]) -> list[float]:
    if ends[0] >= ends[1]:
        raise ValueError(f"is empty: it must rise, not run from {ends[0]:g} to {ends[1]:g}")
    return ends


def by_shape(choose: Callable[[Any], str] | None = None) -> Discriminator:
    """Pick a union's member by the value's shape, so that an error speaks of that member alone.

    Tag the members `<list>`, `<mapping>` and `<text>`; a message leaves out tags in brackets.
    """

    def shape(value: Any) -> str:
        if isinstance(value, list | tuple):
            return "<list>"
        return "<mapping>" if isinstance(value, dict | BaseModel) else "<text>"

    return Discriminator(choose or shape)


Number = Annotated[float, Field(allow_inf_nan=False), BeforeValidator(to_number)]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False), BeforeValidator(to_number)]
NonNegative = Annotated[float, Field(ge=0, allow_inf_nan=False), BeforeValidator(to_number)]
Whole = BeforeValidator(to_number)  # Annotated[int, Field(ge=1), Whole]
Word = BeforeValidator(to_word)  # Annotated[Literal["abic", "cvss"], Word]
Rising = AfterValidator(_rising)  # of the two ends of a range
Seed = Annotated[int, Field(ge=0, le=2**53), Whole]
# Joined to the deck's folder when read, and made relative to the result directory when written.
DeckPath = Annotated[
    Path, PlainValidator(_to_path, json_schema_input_type=str), PlainSerializer(_from_path)
]


class DeckModel(Section):
    """The top level of a deck."""

    title: str = Field("", description="Heads the tables and figures.")


# A word of `columns`. The table's reader knows what it may name; YAML's null is `skip`.
ColumnName = Annotated[str, BeforeValidator(lambda word: "skip" if word is None else word)]
