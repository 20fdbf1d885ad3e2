"""The table of the kinds of data, and the choice of a deck's section by its `kind`.

The module of a kind has:

- `Observed` and `Response`, its sections of the deck;
- `load(entry)`, which gives the dataset of an entry of `observed`;
- `forward(response, profile)`, the report of that command, and `describe(response, profile)`, one
  line for `check` that also refuses what `forward` would;
- `ENTRY`, if its entries are of a subclass of `Entry`.

A kind with records also has `process(entries)`, the report on its entries that have time series.
`check` shows that report too, unless the kind has a `check(entries)` beside it.
"""

from importlib import import_module
from types import ModuleType
from typing import Any, Literal, NamedTuple

from pydantic_core import core_schema

from soilinv.errors import suggest
from soilinv.readers.decks.fields import Section, key_error, to_word
from soilinv.readers.text import fold


class Kind(NamedTuple):
    """Where a kind of data lies in this package.

    A module is imported only when a deck uses it, so that more kinds do not slow the start. For the
    same reason, a kind may keep what only records need in modules of their own.
    """

    module: str
    records: str | None = None  # has `load` for the entries with records, in place of `module`
    report: str | None = None  # has `process`, in place of `module`
    prefix: str = ""  # on the names of its sections, where two kinds share a module


KINDS = {
    "ratio": Kind("ratio.kind", records="ratio.records", report="ratio.report"),
    "downhole": Kind("downhole"),
    "microtremor-hv": Kind("hv.kind", "hv.records", "hv.report", prefix="Microtremor"),
    "earthquake-hv": Kind("hv.kind", "hv.records", "hv.report", prefix="Earthquake"),
    "dispersion": Kind("dispersion.kind"),
    "shots": Kind("wavefield.shots"),
    "array": Kind("wavefield.array"),
}
DEFAULT_KIND = "ratio"


def module_of(kind: str, part: Literal["module", "records", "report"] = "module") -> ModuleType:
    """Import the module that holds this part of a kind."""
    return import_module(f"{__package__}.{getattr(KINDS[kind], part) or KINDS[kind].module}")


class ByKind:
    """Annotates a mapping in a deck as the section of this name, of whichever kind it states."""

    def __init__(self, name: str) -> None:
        self.name = name

    def section(self, kind: str) -> type[Section]:
        """The model of this section for a kind, whose module is imported now."""
        return getattr(module_of(kind), KINDS[kind].prefix + self.name)

    def variants(self) -> list[type[Section]]:
        """The models of all kinds, for the JSON Schema and the reference."""
        return [self.section(kind) for kind in KINDS]

    def _validate(self, data: Any, info: core_schema.ValidationInfo) -> Section:
        keys = data.items() if isinstance(data, dict) else ()
        stated = [value for key, value in keys if fold(str(key)) == "kind" and value is not None]
        kind = to_word(str(stated[-1])) if stated else DEFAULT_KIND
        if kind not in KINDS:
            raise key_error("kind", f"'{kind[:40]}' is not known; {suggest(kind, KINDS)}")
        return self.section(kind).model_validate(data, context=info.context)

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> Any:
        dump = core_schema.plain_serializer_function_ser_schema(_dump, info_arg=True)
        return core_schema.with_info_plain_validator_function(self._validate, serialization=dump)

    def __get_pydantic_json_schema__(self, schema: Any, handler: Any) -> Any:
        for section in (sections := self.variants()):
            section.model_rebuild()
        return {"anyOf": [handler(section.__pydantic_core_schema__) for section in sections]}


def _dump(value: Any, info: Any) -> Any:
    if not isinstance(value, Section):
        raise TypeError("not a section")  # so that a union tries its next member
    return value.model_dump(exclude_none=info.exclude_none, context=info.context)
