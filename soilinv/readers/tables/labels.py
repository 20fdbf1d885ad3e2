"""The fields that a reader wants, and which of them a cell of a header names, in what unit."""

import math
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache

from soilinv.readers.tables.units import HERTZ, KNOWN, SECONDS, has_dimension, normal_unit

_BRACKETS = re.compile(r"[(\[{<【〔]([^()\[\]{}<>【】〔〕]*)[)\]}>】〕]")
_DATUM = re.compile(r"(?<=[^A-Za-z])\s*G\.?L\.?\s*[-−]?$")  # as in `深度 GL-(m)`
_LONGEST_NAME = 100

# Ranges of a field's values.
NOT_NEGATIVE = (0.0, math.inf)
POSITIVE = (1e-300, math.inf)
# What every table may call its standard deviations.
SIGMA_NAMES = ("σ", "sd", "std", "stdev", "error", "標準偏差")


@dataclass(frozen=True)
class Marks:
    """When a row of nines, such as 9999 or −999.9, stands for no data in a field's column.

    It always does outside the field's range. Inside, it may as well be a measurement.
    """

    apart: float = 3  # it is a mark if it is over this many times the size of every other value
    repeated: bool = False  # or if it stands three times among values that mostly differ
    stated: float | None = None  # a further mark of any value, which the deck gives


@dataclass(frozen=True)
class Field:
    """A column that a reader wants.

    `units` maps each unit, as `normal_unit` spells it, to its factor to the standard unit, and any
    other unit is an error. Without `units`, the header's unit is only passed on, and a `plain`
    field, which is a pure number, takes none that has a dimension.
    """

    name: str
    synonyms: tuple[str, ...] = ()
    units: Mapping[str, float] = field(default_factory=dict)
    required: bool = True
    phrases: bool = False  # its cells may hold several words
    plain: bool = False
    symbols: tuple[str, ...] = ()  # names that are its own only beside one of its units
    vague: tuple[str, ...] = ()  # names that are its own unless another column has a surer one
    clue: str = ""  # a pattern for other names that may mean it, and get a warning
    instead_of: str = ""  # a field that it replaces where the table lacks that one
    range: tuple[float, float] = (-math.inf, math.inf)  # of a measurement, in the standard unit
    marks: Marks | None = None  # None if every number is data, as among coordinates
    # Of a field that a run can do without: the ranges of its usual values, in the standard unit.
    # A column that has its name, but another unit or other values, is some other quantity.
    usual: tuple[tuple[float, float], ...] = ()

    def suits(self, unit: str) -> bool:
        """Whether a column in this unit, or in none, can hold the field."""
        if self.plain:
            return unit in self.units or not has_dimension(unit)
        return not unit or not self.units or unit in self.units


FREQUENCY = Field(
    "frequency",
    ("f", "freq", "frq", "frequencies", "hz", "周波数", "振動数"),
    HERTZ,
    symbols=("w", "ω", "omega", "angular frequency", "circular frequency", "角振動数", "円振動数"),
    range=NOT_NEGATIVE,
    marks=Marks(),
)
PERIOD = Field(
    "period",
    ("t", "per", "periods", "周期"),
    SECONDS,
    instead_of="frequency",
    range=POSITIVE,
    marks=Marks(),
)


@dataclass(frozen=True)
class Label:
    """One cell of a header."""

    text: str
    name: str | None  # of the field that it names
    unit: str
    vague: bool = False  # it yields to a column that names the field more surely
    dismissed: bool = False  # it had a field's name, and a warning says why it is not used


class Vocabulary:
    """The names that a set of fields answers to."""

    def __init__(self, fields: Sequence[Field]) -> None:
        self.fields = {item.name: item for item in fields}
        self._vague = {squash(word): item.name for item in fields for word in item.vague}
        self._names = self._vague | {squash(x): item.name for item in fields for x in item.synonyms}
        self._names |= {squash(item.name): item.name for item in fields}
        self._units = KNOWN.union(*(item.units for item in fields))
        self._symbols = {
            (squash(word), unit): item.name
            for item in fields
            for word in item.symbols
            for unit in item.units
        }

    def label(self, cell: str) -> Label:
        """The field that a cell of a header names, by its words and its unit together."""
        text = unicodedata.normalize("NFKC", cell.strip()[:_LONGEST_NAME])
        notes = _BRACKETS.findall(text)
        bare = _DATUM.sub("", _BRACKETS.sub(" ", text).strip())
        name = self.find(bare)
        if name is None and not notes:
            name, notes = self._split_unit(bare)
        for note in notes:  # in `Velocity (P)` the bracket is part of the name
            qualified = self._names.get(squash(note + bare))
            if qualified and bare and note and (note == "S" or not self.is_unit(note)):
                name, notes = qualified, [other for other in notes if other != note]
        # In `Thickness (h) (m)` the symbol is no unit.
        units = [
            unit
            for note in notes
            if (unit := normal_unit(note)) in self._units or not name or self.find(note) != name
        ]
        known = [unit for unit in units if unit in self._units]
        label = Label(" ".join(text.split()), name, "", squash(bare) in self._vague)
        return self.with_unit(label, (known or units or [""])[-1])

    def with_unit(self, label: Label, unit: str) -> Label:
        """A label with its unit, which may decide its field: `h (m)` is not `h (%)`."""
        word = squash(_BRACKETS.sub("", label.text))
        name = self._symbols.get((word, unit)) or self._symbols.get((word.removesuffix(unit), unit))
        if name in (None, label.name):
            return replace(label, unit=unit)
        return replace(label, name=name, unit=unit, vague=True)

    def find(self, name: str) -> str | None:
        """The field of a name, or of a name with its symbol, such as `層厚 h` or `density, ρ`."""
        if (whole := self._names.get(squash(name))) is not None:
            return whole
        parts = re.fullmatch(r"(.+?)(?:[\s,:]+|(?<=[ぁ-龥]))([A-Za-zα-ω]{1,3})", name)
        if parts and (first := self._names.get(squash(parts[1]))):
            symbol = squash(parts[2])
            own = self._names.get(symbol) == first or symbol in self.fields[first].symbols
            lettered = len(symbol) == 1 and symbol in self._names and not parts[1].isascii()
            return first if own or lettered else None
        return None

    def is_unit(self, cell: str) -> bool:
        """Whether a cell holds nothing but a known unit, in any of its spellings."""
        return normal_unit(cell[:_LONGEST_NAME]) in self._units

    def _split_unit(self, text: str) -> tuple[str | None, list[str]]:
        """Read `t/ms`, `x_km`, `Vs m/s` and `frequency in Hz`."""
        for gap in re.finditer(r"\s+in\s+|[\s_/,.-]+|(?=%)", text):
            unit = re.sub("_per_|_", "/", text[gap.end() :])
            unit = {"mps": "m/s", "kgm3": "kg/m3", "gcc": "g/cm3"}.get(unit.lower(), unit)
            if (name := self.find(text[: gap.start()])) and self.is_unit(unit):
                return name, [unit]
        return None, []


@lru_cache(maxsize=1024)
def squash(name: str) -> str:
    """A name without case, width, spaces or punctuation."""
    return re.sub(r"[\s_.'\"*:・-]+", "", unicodedata.normalize("NFKC", name).casefold())


def is_bracketed(cell: str) -> bool:
    """Whether brackets enclose the whole cell, as in `(m/s)`; full-width ones count too."""
    return _BRACKETS.fullmatch(unicodedata.normalize("NFKC", cell.strip())) is not None
