"""The .sgt files of pyGIMLi: a block of sensors, then one of picks that number them.

Each block is a count, a comment that names the columns, and that many rows.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from soilinv import limits
from soilinv.arrays import Floats
from soilinv.errors import InputError
from soilinv.readers.picks.table import FIELDS, with_length_units
from soilinv.readers.tables.columns import Table
from soilinv.readers.tables.grid import SPACES
from soilinv.readers.tables.header import header_words
from soilinv.readers.tables.labels import Field, Vocabulary
from soilinv.readers.tables.table import Numbers, convert, match_columns
from soilinv.readers.tables.units import METRES

_SENSOR_FIELDS = (
    Field("x", units=METRES),
    Field("y", units=METRES, required=False),
    Field("z", units=METRES, required=False),
)
_PICK_FIELDS = (
    Field("s", ("shot", "source")),
    Field("g", ("geophone", "receiver")),
    *(replace(x, required=x.name == "t") for x in FIELDS if x.name in ("t", "sigma", "valid")),
)
_COUNT = re.compile(r"\s*\d{1,9}\s*(?:#.*)?")


def resembles(lines: Sequence[str]) -> bool:
    """Whether a file of another name starts with a count and has the comment `# s g t`."""
    first = next((line for line in lines if line.strip()[:1] not in ("", "#")), "")
    comments = (line.strip("# \t").lower().split() for line in lines if line.startswith("#"))
    return bool(_COUNT.fullmatch(first)) and any({"s", "g"} <= set(words) for words in comments)


def read(lines: Sequence[str], path: Path) -> Numbers:
    """The columns of a table of picks. z points up, as in the file."""
    table, end = _block(lines, 0, path, _SENSOR_FIELDS, "sensors")
    sensors = convert(table, _SENSOR_FIELDS, match_columns(table, _SENSOR_FIELDS))
    positions = _positions(with_length_units(sensors))
    table, end = _block(lines, end, path, _PICK_FIELDS, "picks")
    _refuse_more_picks(lines, end, table)
    picks = convert(table, _PICK_FIELDS, match_columns(table, _PICK_FIELDS))
    values = dict(picks.values)
    for column, name in (("s", "s"), ("g", "r")):
        number = values.pop(column)
        known = np.isin(number, np.arange(1, len(sensors.lines) + 1))
        picks.refuse(~known, f"{column} must be a sensor's number, from 1 to {len(sensors.lines)}")
        values |= {name + axis: at[number.astype(np.intp) - 1] for axis, at in positions.items()}
    return replace(picks, values=values)


def _positions(sensors: Numbers) -> dict[str, Floats]:
    """pyGIMLi writes a section as `x y z` with z all zero: y is then the vertical."""
    for name, column in sensors.values.items():
        sensors.refuse(np.isnan(column), f"this sensor has no {name}; fill it in")
    x = sensors.values["x"]
    y, z = (sensors.values.get(axis, np.zeros_like(x)) for axis in "yz")
    return {"x": x, "y": y, "z": z} if y.any() and z.any() else {"x": x, "z": y + z}


def _cells(line: str) -> list[str]:
    return line.partition("#")[0].split()


def _block(
    lines: Sequence[str], start: int, path: Path, fields: Sequence[Field], what: str
) -> tuple[Table, int]:
    """The block that begins at or after line index `start`, and the index that follows it."""
    filled = (index for index in range(start, len(lines)) if _cells(lines[index]))
    head = next(filled, None)
    if head is None:
        raise InputError(f"this .sgt file ends before its {what}; it may be cut short", path)
    if not _COUNT.fullmatch(lines[head]):
        cure = "check the number of sensors above" if start else "an .sgt file begins with it"
        raise InputError(f"expected the number of {what}; {cure}", path, f"line {head + 1}")
    count = int(_cells(lines[head])[0])
    limits.enforce(count, limits.PICKS, what, path, f"line {head + 1}")
    indices = [index for _, index in zip(range(count), filled, strict=False)]
    if not count or len(indices) < count:
        cause = f"{count:,} {what} are stated, and {len(indices):,} follow"
        raise InputError(f"{cause}; complete the file, or correct this", path, f"line {head + 1}")
    rows = [_cells(lines[index]) for index in indices]
    table = Table(path, [], 0, rows, [index + 1 for index in indices], len(rows[0]), SPACES)
    table = _with_header(table, lines, range(head + 1, indices[0]), Vocabulary(fields))
    for index, row in enumerate(rows):
        if len(row) != table.width:
            cause = f"{len(row)} value(s), where {what} have {table.width}"
            raise table.error(f"{cause}; correct the row, or the count on line {head + 1}", index)
    return table, indices[-1] + 1


def _with_header(table: Table, lines: Sequence[str], above: range, names: Vocabulary) -> Table:
    for index in reversed(above):
        text = re.sub(r"/\((\w+|%)\)", r"/\1", lines[index].strip().lstrip("#")[:1000])  # t/(ms)
        words = header_words(text, table.width)
        labels = [names.label(word) for word in words]
        if sum(label.name is not None for label in labels) * 2 >= min(max(len(labels), 1), 5):
            return replace(table, labels=labels, header_line=index + 1, width=len(labels))
    return table


def _refuse_more_picks(lines: Sequence[str], end: int, picks: Table) -> None:
    """What may follow is a count of topography points, usually 0, and those points."""
    index = next((index for index in range(end, len(lines)) if _cells(lines[index])), None)
    if index is not None and len(_cells(lines[index])) > 1:
        cause = f"more picks than the {len(picks.rows):,} stated; correct their count"
        raise InputError(cause, picks.path, f"line {index + 1}")
