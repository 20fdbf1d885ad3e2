"""Layers from a file that states them: a layer table, an NIED log or a Geopsy model.

In a table each column gives a key, and each row a layer. No row is dropped, and an empty cell is a
key not given.
"""

import math
import re
from itertools import pairwise
from pathlib import Path

from soilinv import limits
from soilinv.readers.belief import note_format
from soilinv.readers.files import read_bytes
from soilinv.readers.layers import geopsy, knet_log
from soilinv.readers.layers.keys import LAYER_KEYS, LAYER_SYNONYMS, LayerRow, are_kilometres
from soilinv.readers.layers.thickness import Values, stack_layers
from soilinv.readers.tables.columns import Table, choose_sheet, find_table
from soilinv.readers.tables.grid import SPACES, Grid, read_grids
from soilinv.readers.tables.groups import SITE, listed, with_value
from soilinv.readers.tables.labels import Field, Vocabulary
from soilinv.readers.tables.numerals import (
    cell_number,
    decimal_mark,
    is_empty,
    is_formula,
    is_number,
    is_spreadsheet_error,
)
from soilinv.readers.tables.table import (
    assume_order,
    missing_column,
    not_a_number,
    note_columns,
    unit_factor,
    warn_of_near_misses,
)
from soilinv.readers.tables.units import METRES, METRES_PER_SECOND, TONNES_PER_CUBIC_METRE
from soilinv.readers.text import parse_number

_WORDS = ("soil", "era", "fixed")
_ENDLESS = r"(?i)\.?inf(?:inity|inite)?|∞|half[- ]?space|(?:bed)?rock|半無限|(?:工学的)?基盤|以深"
# A layer with V can do without these, so a cell that cannot be read is passed on as it stands.
_DISPENSABLE = ("soil", "era", "N", "Vp", "poisson")

_UNITS = {
    **{"h": METRES, "V": METRES_PER_SECOND, "Vp": METRES_PER_SECOND},
    **{"rho": TONNES_PER_CUBIC_METRE, "damping": {"%": 0.01}},
}
_TOP = (
    *("top depth", "depth top", "depth to top", "depth from", "from", "z top"),
    *("上端深度", "上端", "上面深度", "深度 自"),
)
_BOTTOM = (
    *("bottom depth", "depth bottom", "depth to bottom", "depth to", "to", "z bottom", "base"),
    *("base depth", "下端深度", "下端", "下面深度", "下限深度", "深度 至"),
)
# The names that tables have beside those of decks.
_NAMES = {
    "rho": ("unit weight", "gamma", "γ", "γt", "ρt", "単位体積重量", "単位重量"),
    "poisson": ("動ポアソン比", "νd"),
    "Vp": ("速度 vp", "velocity vp", "velocity p wave"),
}
_VAGUE = {
    "V": ("速度 vs", "velocity s wave"),
    "rho": ("total unit weight", "bulk unit weight", "wet density", "湿潤単位体積重量"),
    "damping": (
        *("dmin", "minimum damping", "small strain damping", "small strain damping ratio"),
        *("zeta", "ζ", "減衰率"),
    ),
}
_SYMBOLS = {
    "h": ("t", "th"),
    "damping": ("h", "h0", "hmin", "d", "d0", "ds", "β", "beta", "減衰", "減衰h"),
    "V": ("β", "beta", "s", "s波", "swave"),
    "Vp": ("α", "alpha", "p", "p波", "pwave"),
    "rho": ("w", "r", "weight"),
}
_USUAL = {"rho": ((0.8, 3.5), (800, 3500)), "damping": ((0, 0.3),)}  # rho may be in kg/m³
_CLUES = {
    "V": r"(?i)(?<![a-z])vs(?![a-z])|S波|m/s",
    "Q": r"(?i)(?<![a-z])qs?(?![a-z_])|quality|attenu",
    "damping": r"(?i)damp|減衰|^D$",
    "rho": r"(?i)densit|unit +w|rho(?![a-z])|ρ|密度|重量|[km]g/m\^?3|g/cm|t/m\^?3|kN/m\^?3",
    "N": r"(?i)(?<![a-z])(?:spt|n\)?1?\)?60)|blow|N値",
}
# The names of columns that describe a stratum, the surest first.
_DESCRIPTIONS = ("uscs|group symbol", "descr|desc$", "lithology|material|classification")
_MODULUS = r"(?i)^G(?:max|[0o])?\b|shear modulus|せん断弾性|剛性"
FIELDS = {
    key: Field(
        key,
        (*(word for word in LAYER_SYNONYMS if LAYER_SYNONYMS[word] == key), *_NAMES.get(key, ())),
        _UNITS.get(key.split("_")[0], {}),
        required=key in ("h", "V"),
        phrases=key == "soil",
        plain=key in ("Q", "Q_min", "Q_max", "N", "poisson"),
        symbols=_SYMBOLS.get(key, ()),
        vague=_VAGUE.get(key, ()),
        clue=_CLUES.get(key, ""),
        usual=_USUAL.get(key, ()),
    )
    for key in LAYER_KEYS
} | {
    "Q_exponent": Field("Q_exponent"),
    "top": Field("top", _TOP, METRES),
    "bottom": Field("bottom", _BOTTOM, METRES),
    "depth": Field("depth", ("z", "depths", "深度", "深さ"), METRES),
}
LENGTHS = ("h", "top", "bottom", "depth")
# What `invert` writes beside the layers, and what resembles a key but is another quantity.
_IGNORED = ("V_sigma", "Q_sigma", "h_sigma", "Vp_sigma", "Qp")


def read_layers(path: Path, hole: str | None = None) -> list[LayerRow]:
    """The layers in a file, top down. Its content tells its format. A table may hold many holes."""
    grids = read_grids(read_bytes(path, limits.LOG_BYTES), path)
    if geopsy.resembles(grids[0]):
        return geopsy.parse_model(grids[0])
    if knet_log.resembles(grids[0].source):
        return knet_log.parse_log(grids[0].source, path)
    return _parse_layers(grids, hole)


def _parse_layers(grids: list[Grid], hole: str | None) -> list[LayerRow]:
    """The rows of a table, top down, each with its thickness."""
    vocabulary = Vocabulary(list(FIELDS.values()))
    table = find_table(choose_sheet(grids, vocabulary), vocabulary, all_rows=True)
    note_format(table.path, "table")
    table = _of_one_hole(table, hole)
    limits.enforce(len(table.rows), limits.LAYERS, "layers", table.path)
    table = _without_spare_columns(_with_damping_as_h(table))
    columns = _named_columns(table) if table.labels else _by_position(table)
    _refuse_merged_lengths(table, columns)
    needed = {key: column for key, column in columns.items() if key not in ("Vp", "poisson")}
    mark = _decimal_mark(table, columns) or _decimal_mark(table, needed)
    rows = [_read_row(table, row, columns, mark) for row in range(len(table.rows))]
    _correct_kilometres(table, columns, rows)
    return stack_layers(table, rows)


def _of_one_hole(table: Table, hole: str | None) -> Table:
    """The rows of the deck's hole, where a column names several.

    One profile may be pieced together from several holes. Its depths then go on down.
    """
    named = [column for column, label in enumerate(table.labels) if SITE.fullmatch(label.text)]
    if hole is not None and named:
        return with_value(table, named[0], hole, "layers.hole")
    if hole is not None:
        table.warn("`hole` has no effect, since no column names the holes")
    lengths = {label.name: at for at, label in enumerate(table.labels) if label.name in LENGTHS}
    for column in named:
        holes = [cell.strip() for cell in table.cells(column) if cell.strip()]
        if not 2 <= len(set(holes)) <= len(table.rows) / 2:
            continue
        cause = f"the column '{table.labels[column].text}' names several holes ({listed(holes)})"
        cure = f"choose one with `layers: {{file: {table.path.name}, hole: {holes[0]}}}`"
        if any(_begins_again(table.cells(at), key) for key, at in lengths.items() if key):
            raise table.error(f"{cause}; {cure}")
        if lengths.keys() <= {"h"}:
            table.warn(f"{cause}, whose layers are stacked as one profile; or else {cure}")
    return table


def _begins_again(cells: list[str], key: str) -> bool:
    """Whether a column of lengths goes on below a half-space, or its depths go back up."""
    numbers = [abs(parse_number(cell.replace(",", ".")) or 0) for cell in cells]
    if key == "h":
        return not all(numbers[:-1])
    return any(lower < upper for upper, lower in pairwise(numbers[:-1]))


def _decimal_mark(table: Table, columns: dict[str, int]) -> str | None:
    cells = (cell for column in columns.values() for cell in table.cells(column))
    return decimal_mark(cells, table.separator)


def _refuse_merged_lengths(table: Table, columns: dict[str, int]) -> None:
    """Rows that share one thickness may be parts of a layer, or layers that are each so thick."""
    lengths = {column: key for key, column in columns.items() if key in LENGTHS}
    for row, column in sorted(table.continued):
        if column in lengths and not is_empty(table.rows[row][column]):
            cause = f"{lengths[column]} is merged with the cell above; give each row its own"
            raise table.error(cause, row)


def _correct_kilometres(table: Table, columns: dict[str, int], rows: list[Values]) -> None:
    """Some of NIED's PS logs hold km/s under a header that says m/s.

    Where no unit is stated for the lengths, those may be in km as well, so nothing is corrected.
    """
    lengths = [column for key, column in columns.items() if key in LENGTHS]
    if "Vp" not in columns or (table.labels and not any(map(table.unit, lengths))):
        return
    cells = [(row, key) for row in rows for key in ("V", "Vp") if isinstance(row.get(key), float)]
    if are_kilometres([float(row[key]) for row, key in cells], table.path):
        for row, key in cells:
            row[key] = round(float(row[key]) * 1000, 9)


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
        if is_spreadsheet_error(cell) and key in _DISPENSABLE:
            values[key] = cell
        elif is_spreadsheet_error(cell):
            raise table.error(f"{key} is the spreadsheet error {cell[:20]}; correct it", row)
        elif is_formula(cell) and key in (*_WORDS, "N") and "V" not in columns:
            raise table.error(not_a_number(key, cell), row)
        elif not is_empty(cell):
            factor = unit_factor(table, FIELDS[key], column)
            percent = table.unit(column) == "%"
            try:
                values[key] = _value(key, cell, mark, factor, percent)
            except ValueError as error:
                if key not in ("Vp", "poisson"):
                    raise table.error(str(error), row) from None
                values[key] = cell
    return values


def _value(key: str, cell: str, mark: str | None, factor: float, percent: bool) -> str | float:
    if key in _WORDS:
        return {"1": "yes", "0": "no"}.get(cell, cell) if key == "fixed" else cell
    if key in ("Q", *LENGTHS) and re.fullmatch(_ENDLESS, cell):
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


def _with_damping_as_h(table: Table) -> Table:
    """Japanese tables write the damping ratio as h, beside a thickness of another name."""
    named = [(column, x) for column, x in enumerate(table.labels) if x.name in ("h", "damping")]
    for column, label in named if len(named) == 2 and all(x.name == "h" for _, x in named) else ():
        cells = [cell.strip() for cell in table.cells(column) if not is_empty(cell)]
        ratios = all(re.fullmatch(r"0(?:[.,][0-4]\d*)?|[\d.,]+ ?[%％]", cell) for cell in cells)
        if re.match(r"h(?!\w)", label.text) and not label.unit and ratios:
            table.warn(f"the column '{label.text}' is taken as the damping ratio")
            return table.naming(label, "damping")
    return table


def _without_spare_columns(table: Table) -> Table:
    """Pass over columns that would stop a table for nothing, such as a second soil name."""
    first: dict[str, str] = {}
    for column, label in enumerate(table.labels):
        if (key := label.name) is None:
            continue
        optional = key not in ("V", "rho", "damping", *LENGTHS)
        if not FIELDS[key].suits(label.unit) and optional:
            table = table.ignoring(column, f"'{label.unit}' is no unit of {key}")
        elif key in first and key in ("soil", "era", "Vp", "poisson"):
            table = table.ignoring(column, f"'{first[key]}' gives {key}")
        else:
            first[key] = label.text
    return table


def _named_columns(table: Table) -> dict[str, int]:
    columns = table.named(key="")
    columns |= _description_as_soil(table, columns)
    if not {"V", "N"} & columns.keys():
        raise missing_column(table, "V or N")
    if len(table.rows) > 1 and not columns.keys() & LENGTHS:
        raise missing_column(table, "h, top or bottom")
    given = {*columns, *(("Q", "damping") if {"Q", "damping"} & columns.keys() else ())}
    for column, label in enumerate(table.labels):
        velocity = re.search(r"(?i)(?<![a-z])vs(?![a-z])|S波", label.text)
        if label.name is None and not label.dismissed and velocity:
            table = table.ignoring(column, "velocities go in the column V")
        elif label.name is None and "V" not in columns and re.search(_MODULUS, label.text):
            table = table.ignoring(column, "give V = √(G/rho) in place of a shear modulus")
    warn_of_near_misses(table, [FIELDS[key] for key in LAYER_KEYS if key not in given], _IGNORED)
    note_columns(table, columns, None, key="")
    return columns


def _description_as_soil(table: Table, columns: dict[str, int]) -> dict[str, int]:
    """The column that gives the soil, where an N-value needs one and none is named so."""
    measured = "V" in columns and not any(map(is_empty, table.cells(columns["V"])))
    if "soil" in columns or "N" not in columns or measured:
        return {}
    for words in _DESCRIPTIONS:
        for column, label in enumerate(table.labels):
            if label.name is None and re.search(words, label.text, re.IGNORECASE):
                return {"soil": column}
    return {}


def _by_position(table: Table) -> dict[str, int]:
    """The orders of the papers' tables and of NIED's logs."""
    numbers = [str(number) for number in range(1, len(table.rows) + 1)]
    counted = [cell.strip() for cell in table.cells(0)] == numbers
    if table.width == 4 and not counted:
        names = ["h", "rho", "Q", "V"]
        if all(map(_is_elastic, table.rows)):
            table.warn("these columns look like h, Vp, Vs, rho; if so, add that header")
    elif table.width == 5 and counted and _sums_up(table):
        names = ["No", "h", "bottom", "Vp", "V"]
    elif table.width == 5 and counted:
        names = ["No", "h", "rho", "Q", "V"]
    else:
        cause = "no header names the columns of this layer table; add one, such as h, rho, Q, V"
        raise table.error(cause, 0)
    return {name: at for name, at in assume_order(table, names, key="").items() if name in FIELDS}


def _is_elastic(row: list[str]) -> bool:
    """Whether a row is that of a Geopsy model, whose Vs would pass for Q and its density for V."""
    Vp, V, rho = (parse_number(cell) or 0 for cell in [*row, *[""] * 4][1:4])
    return Vp > V > 50 and 1000 <= rho <= 3000


def _sums_up(table: Table) -> bool:
    """Whether the third column starts as the running sum of the second."""
    first = [cell.strip() for cell in table.rows[0][1:3]]
    return len(first) == 2 and first[0] == first[1]
