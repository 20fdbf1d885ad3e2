"""What the cells of a header name: a field, and its unit."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache

from soilinv.readers.tables.units import KNOWN, normal_unit

_BRACKETS = re.compile(r"[(\[{<【〔]([^()\[\]{}<>【】〔〕]*)[)\]}>】〕]")
_LONGEST_NAME = 100


@dataclass(frozen=True)
class Field:
    """A column that a reader wants.

    `units` maps each unit, as `normal_unit` spells it, to its factor to the standard unit, and any
    other unit is an error. Without `units`, the header's unit is only passed on.
    """

    name: str
    synonyms: tuple[str, ...] = ()
    units: Mapping[str, float] = field(default_factory=dict)
    required: bool = True
    phrases: bool = False  # its cells may hold several words


@dataclass(frozen=True)
class Label:
    """One cell of a header."""

    text: str
    name: str | None  # of the field that it names
    unit: str


class Vocabulary:
    """The names that a set of fields answers to."""

    def __init__(self, fields: Sequence[Field]) -> None:
        self.fields = {item.name: item for item in fields}
        self._names = {squash(word): item.name for item in fields for word in item.synonyms}
        self._names |= {squash(item.name): item.name for item in fields}
        self._units = KNOWN.union(*(item.units for item in fields))

    def label(self, cell: str) -> Label:
        text = unicodedata.normalize("NFKC", cell.strip()[:_LONGEST_NAME])
        notes = _BRACKETS.findall(text)
        bare = _BRACKETS.sub(" ", text).strip()
        name = self.find(bare)
        if name is None and not notes:
            name, notes = self._split_unit(bare)
        # In `Thickness (h) (m)` the symbol is no unit.
        units = [
            unit
            for note in notes
            if (unit := normal_unit(note)) in self._units or not name or self.find(note) != name
        ]
        known = [unit for unit in units if unit in self._units]
        return Label(" ".join(text.split()), name, (known or units or [""])[-1])

    def find(self, name: str) -> str | None:
        """The field of a name, or of a name with its symbol, such as `層厚 h` or `density, ρ`."""
        if (whole := self._names.get(squash(name))) is not None:
            return whole
        parts = re.fullmatch(r"(.+?)(?:[\s,:]+|(?<=[ぁ-龥]))([A-Za-zα-ω]{1,3})", name)
        if parts and (first := self._names.get(squash(parts[1]))):
            symbol = self._names.get(squash(parts[2]))
            # Japanese tables write the damping ratio as h.
            return first if symbol == first or (symbol and not parts[1].isascii()) else None
        return None

    def is_unit(self, cell: str) -> bool:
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
    return _BRACKETS.fullmatch(unicodedata.normalize("NFKC", cell.strip())) is not None
