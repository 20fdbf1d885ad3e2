"""Layer tables and NIED PS logs. No row is dropped, and an empty cell is a key not given."""

import math
import re
from pathlib import Path

from soilinv import journal, limits
from soilinv.readers.layers.read import LAYER_KEYS, LAYER_SYNONYMS, LayerRow
from soilinv.readers.layers.thickness import with_thicknesses
from soilinv.readers.tables.columns import Table, choose_sheet, find_table
from soilinv.readers.tables.grid import SPACES, read_grids
from soilinv.readers.tables.labels import Field, Vocabulary
from soilinv.readers.tables.numerals import (
    cell_number,
    decimal_mark,
    is_empty,
    is_number,
    is_spreadsheet_error,
)
from soilinv.readers.tables.table import not_a_number, unit_factor, warn_of_near_misses
from soilinv.readers.tables.units import METRES, METRES_PER_SECOND, TONNES_PER_CUBIC_METRE

_UNITS = {"h": METRES, "V": METRES_PER_SECOND, "rho": TONNES_PER_CUBIC_METRE, "damping": {"%": 1.0}}
_TOP = (
    "top depth",
    "depth top",
    "depth to top",
    "depth from",
    "from",
    "z top",
    "上端深度",
    "上端",
    "上面深度",
)
_BOTTOM = (
    *("bottom depth", "depth bottom", "depth to bottom", "depth to", "to", "z bottom", "base"),
    *("base depth", "下端深度", "下端", "下面深度", "下限深度"),
)
_WEIGHT = ("unit weight", "gamma", "γ", "γt", "ρt", "単位体積重量", "単位重量")
_FIELDS = {
    key: Field(
        key,
        tuple(word for word in LAYER_SYNONYMS if LAYER_SYNONYMS[word] == key)
        + (_WEIGHT if key == "rho" else ()),
        _UNITS.get(key.split("_")[0], {}),
        phrases=key == "soil",
    )
    for key in LAYER_KEYS
} | {
    "Q_exponent": Field("Q_exponent"),
    "top": Field("top", _TOP, METRES),
    "bottom": Field("bottom", _BOTTOM, METRES),
    "depth": Field("depth", ("z", "depths", "深度", "深さ"), METRES),
}
_WORDS = ("soil", "era", "fixed")
_LENGTHS = ("h", "top", "bottom", "depth")
_ENDLESS = r"(?i)\.?inf(?:inity|inite)?|∞|half[- ]?space|半無限|基盤"
_ANOTHER_VELOCITY = r"(?i)(?<![a-z])vs(?![a-z])|S波"
# What `invert` writes beside the layers, and what resembles a key but is another quantity.
_IGNORED = ("V_sigma", "Q_sigma", "h_sigma", "vp", "p wave velocity", "P波速度")


def parse_layers(data: bytes, path: Path) -> list[LayerRow]:
    vocabulary = Vocabulary(list(_FIELDS.values()))
    table = find_table(choose_sheet(read_grids(data, path), vocabulary), vocabulary, all_rows=True)
    limits.enforce(len(table.rows), limits.LAYERS, "layers", path)
    columns = _named_columns(table) if table.labels else _by_position(table)
    cells = {key: table.cells(column) for key, column in columns.items()}
    mark = decimal_mark((cell for column in cells.values() for cell in column), table.separator)
    rows = [_read_row(table, row, columns, mark) for row in range(len(table.rows))]
    return [
        LayerRow(f"line {line}", values)
        for line, values in zip(table.lines, with_thicknesses(table, rows), strict=True)
    ]


def _named_columns(table: Table) -> dict[str, int]:
    columns = table.named()
    found = ", ".join(f"'{label.text}'" for label in table.labels[:12])
    if not {"V", "N"} & columns.keys():
        raise table.error(f"no column is named V or N (the header has {found}); name one so")
    if len(table.rows) > 1 and not columns.keys() & _LENGTHS:
        cause = f"no column is named h, top or bottom (the header has {found}); name one so"
        raise table.error(cause)
    absent = [_FIELDS[key] for key in LAYER_KEYS if key not in columns]
    warn_of_near_misses(table, absent, _IGNORED)
    for label in table.labels:
        if label.name is None and re.search(_ANOTHER_VELOCITY, label.text):
            cause = f"the column '{label.text}' is ignored; velocities go in the column V"
            journal.warn(str(table.error(cause)))
    return columns


def _by_position(table: Table) -> dict[str, int]:
    """The orders of the papers' tables and of NIED's logs."""
    numbers = [str(number) for number in range(1, len(table.rows) + 1)]
    counted = [cell.strip() for cell in table.cells(0)] == numbers
    if table.width == 4 and not counted:
        names = ["h", "rho", "Q", "V"]
    elif table.width == 5 and counted and _sums_up(table):
        names = ["No", "h", "bottom", "Vp", "V"]
    elif table.width == 5 and counted:
        names = ["No", "h", "rho", "Q", "V"]
    else:
        cause = "no header names the columns of this layer table; add one, such as h, rho, Q, V"
        raise table.error(cause, 0)
    journal.warn(
        f"{table.path}: there is no header, so the columns are taken as {', '.join(names)}"
    )
    return {name: index for index, name in enumerate(names) if name in _FIELDS}


def _sums_up(table: Table) -> bool:
    """Whether the third column starts as the running sum of the second."""
    first = [cell.strip() for cell in table.rows[0][1:3]]
    return len(first) == 2 and first[0] == first[1]


def _read_row(
    table: Table, row: int, columns: dict[str, int], mark: str | None
) -> dict[str, str | float]:
    cells = table.rows[row]
    if not cells and table.separator == SPACES:
        cause = f"fewer cells than the {table.width} columns; write - in each empty cell"
        raise table.error(cause, row)
    values: dict[str, str | float] = {}
    for key, column in columns.items():
        cell = cells[column].strip() if column < len(cells) else ""
        if is_spreadsheet_error(cell):
            raise table.error(f"{key} is the spreadsheet error {cell[:20]}; correct it", row)
        if not is_empty(cell):
            factor = unit_factor(table, _FIELDS[key], column)
            percent = bool(table.labels) and table.labels[column].unit == "%"
            try:
                values[key] = _value(key, cell, mark, factor, percent)
            except ValueError as error:
                raise table.error(str(error), row) from None
    return values


def _value(key: str, cell: str, mark: str | None, factor: float, percent: bool) -> str | float:
    if key in _WORDS:
        return cell
    if key in ("Q", *_LENGTHS) and re.fullmatch(_ENDLESS, cell):
        return math.inf
    if key == "damping" and (percent or cell.endswith(("%", "％"))):
        return f"{_number(key, cell.rstrip('%％'), mark):.15g}%"
    if key == "N" and not is_number(cell):
        return cell  # a range, or a bound such as 50<
    if key == "depth" and (span := re.fullmatch(r"([\d.,]+) *[-–~〜～] *([\d.,]*)", cell[:50])):
        top, bottom = (_number(key, end or "inf", mark) * factor for end in span.groups())
        return f"{top!r} {bottom!r}"
    number = _number(key, cell, mark)
    return number if factor == 1 else float(f"{number * factor:.15g}")


def _number(key: str, cell: str, mark: str | None) -> float:
    if (number := cell_number(cell, mark)) is None:
        raise ValueError(not_a_number(key, cell))
    return number
