"""An H/V curve and what its file says of its making: from Geopsy, hvsrpy, Grilla or a table."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from soilinv import journal, limits
from soilinv.arrays import Floats, Integers
from soilinv.errors import InputError, numbered
from soilinv.readers.belief import note_format
from soilinv.readers.files import read_bytes
from soilinv.readers.tables.columns import Table, choose_sheet, find_table
from soilinv.readers.tables.grid import Grid, filled_width, read_grids
from soilinv.readers.tables.groups import Curve, check_groups, chosen_rows
from soilinv.readers.tables.labels import FREQUENCY, PERIOD, SIGMA_NAMES, Field, Marks, Vocabulary
from soilinv.readers.tables.numerals import is_number
from soilinv.readers.tables.table import (
    Numbers,
    assume_order,
    complete_rows,
    convert,
    list_the_columns,
    match_columns,
    refuse_out_of_range,
)
from soilinv.readers.text import fold, read_text

_AMPLITUDE = (
    *("h/v", "hv", "hvsr", "hvr", "mhvr", "ehvr", "h/v ratio", "hv ratio", "h/v spectral ratio"),
    *("amp", "a", "ratio", "spectral ratio", "mean", "average", "median", "mean curve", "observed"),
    *("median curve", "mean h/v", "mean hv", "mean hvsr", "average h/v", "h/v mean", "hv mean"),
    *("振幅", "振幅比", "スペクトル比", "H/Vスペクトル", "H/Vスペクトル比", "平均"),
)
_SCATTER = ("sigma ln", "ln sigma", "σ ln", "std ln", "ln std", "log std", "std log", "sigma log")
_COMPUTABLE = (1e-30, 1e30)  # the range of every column that is read
_FIELDS = (
    FREQUENCY,
    PERIOD,
    Field("amplitude", _AMPLITUDE, marks=Marks()),
    Field("to_power_sum", required=False),
)
# The spread between windows is no error of their mean. Its columns may be named, and help to
# tell the decimal mark, but their numbers are not read.
_SPREADS = (
    Field("sigma", (*SIGMA_NAMES, "std dev", "standard deviation"), required=False),
    Field("scatter", _SCATTER, required=False),
    Field("low", ("min", "minimum", "lower"), required=False),
    Field("high", ("max", "maximum", "upper"), required=False),
)
_BEGINS_AS_HV = re.compile(r"(?i)h ?/? ?v(?:sr)?(?![a-z])")
_FEWEST_POINTS = 3
_ANOTHER_SITE = 0.2  # the share by which the curves of two groups of rows may differ
_CURE = list_the_columns("frequency", "amplitude")

_GEOPSY = {
    "squared": "squared-average",
    "energy": "vector-sum",
    "azimuth": "single",
    "geometric": "geometric-mean",
}
_HVSRPY = {
    **dict.fromkeys(
        ("squared_average", "quadratic_mean", "root_mean_square", "effective_amplitude_spectrum"),
        "squared-average",
    ),
    **dict.fromkeys(("total_horizontal_energy", "vector_summation"), "vector-sum"),
    **dict.fromkeys(("single_azimuth", "directional_energy", "azimuthal"), "single"),
    "arithmetic_mean": "arithmetic-mean",
    "geometric_mean": "geometric-mean",
    "maximum_horizontal_value": "maximum",
    "diffuse_field": "power-sum",
}
_HVSRPY_CURVE = re.compile(r"(?i)\bhvsr curve 1\b")
_HVSRPY_COLUMNS = {
    "frequency_(hz)": "frequency",
    "mean_curve_(lognormal)": "amplitude",
    "mean_curve_(normal)": "amplitude",
}
_TITLE_ROWS = 100


@dataclass(frozen=True)
class Source:
    """What a file says of its making."""

    program: str = ""
    horizontals: str | None = None  # how they were combined, in a deck's words
    usual: str = "squared-average"  # what to assume if it does not say


@dataclass(frozen=True)
class HVCurve:
    """An H/V curve, sorted by frequency and in the file's own convention."""

    frequency: Floats
    amplitude: Floats
    lines: Integers  # of the file
    source: Source
    to_power_sum: float | None = None  # the factor to the theory's convention, if the file has it


def read_hv(path: Path, columns: Sequence[str] | None = None) -> HVCurve:
    """The curve in a file, whose content shows its format. `columns` overrides its header."""
    vocabulary = Vocabulary(_FIELDS + _SPREADS)
    grid = choose_sheet(read_grids(read_bytes(path), path), vocabulary)
    source, table, places = recognise(grid) or (Source(), find_table(grid, vocabulary), None)
    limits.enforce(len(table.rows), limits.FREQUENCIES, "frequencies", path)
    note_format(path, source.program or "table")
    table = chosen_rows(table, columns)
    if not (places and columns is None):
        places = _columns(_with_amplitude_named(table), columns)
    numbers = _usable(convert(table, _FIELDS, places), source)
    values = numbers.values
    frequency = values["frequency"] if "frequency" in values else 1 / values["period"]
    if len(set(frequency.tolist())) < len(frequency) or not source.program:
        curve = Curve(frequency, values["amplitude"], numbers.lines)
        check_groups(table, places.items(), curve, columns, apart=_ANOTHER_SITE)
    frequency, first = np.unique(frequency, return_index=True)
    repeated = np.isin(np.arange(len(numbers.lines)), first, invert=True)
    numbers.refuse(repeated, "this frequency is there twice; keep one curve in a file")
    if len(frequency) < _FEWEST_POINTS:
        raise InputError(f"an H/V curve needs {_FEWEST_POINTS} frequencies or more", path)
    factor = float(np.nanmedian(values["to_power_sum"])) if "to_power_sum" in values else None
    return HVCurve(frequency, values["amplitude"][first], numbers.lines[first], source, factor)


def _with_amplitude_named(table: Table) -> Table:
    """Where no label is the amplitude's own, the only one that begins as `H/V` stands for it."""
    likely = [x for x in table.labels if x.name is None and _BEGINS_AS_HV.match(x.text)]
    if len(likely) != 1 or any(label.name == "amplitude" for label in table.labels):
        return table
    return table.naming(likely[0], "amplitude")


def _columns(table: Table, order: Sequence[str] | None) -> dict[str, int]:
    if order or table.labels or table.width <= 2:
        return match_columns(table, _FIELDS + _SPREADS, order, _CURE)
    if table.width > 4:
        raise table.error(f"{table.width} columns and no header; {_CURE}", 0)
    spread = ["sigma"] if table.width == 3 else ["low", "high"]
    return assume_order(table, ["frequency", "amplitude", *spread])


def _usable(numbers: Numbers, source: Source) -> Numbers:
    """The rows that hold a ratio. A missing `to_power_sum` costs no row."""
    curve = {name: column for name, column in numbers.values.items() if name != "to_power_sum"}
    lines = complete_rows(replace(numbers, values=curve), _FIELDS).lines
    rows = np.isin(numbers.lines, lines) & (curve.get("frequency", np.array(1)) != 0)
    # Programs write 0 where they compute nothing: Grilla at the start, Geopsy at Nyquist's end.
    zeros = rows & (curve["amplitude"] == 0)
    if zeros.any() and not source.program:
        where = numbered("line", numbers.lines[zeros])
        journal.warn(f"{numbers.path}: an H/V of 0 is taken to mean no data ({where})")
    numbers = numbers.rows(rows & ~zeros)
    if np.isnan(numbers.values.get("to_power_sum", 0)).all():
        del numbers.values["to_power_sum"]
    if (unit := numbers.units.get("amplitude", "")) in ("db", "%", "log", "log10", "ln"):
        raise InputError(f"H/V is given in '{unit}'; convert it to a plain ratio", numbers.path)
    refuse_out_of_range(numbers, [replace(field, range=_COMPUTABLE) for field in _FIELDS])
    return numbers


_Recognised = tuple[Source, Table, Mapping[str, int]]  # with the column of each field


def recognise(grid: Grid) -> _Recognised | None:
    """The curve of a file that one of these programs wrote, or None for any other."""
    titles = "\n".join(" ".join(row) for row in grid.rows[:_TITLE_ROWS])
    comments = "\n".join(grid.comments.values())
    if re.search(r"(?i)GEOPSY\W+output", comments):
        return _geopsy(grid, comments)
    if _HVSRPY_CURVE.search(comments):
        return _hvsrpy(grid, comments)
    if re.search(r"(?i)freq\.\W+H/V\W+Std\.Dev\.\W+95", titles):
        # Its H/V is that of the smoothed components' mean, and every such mean has one level.
        source = Source("Grilla", usual="arithmetic-mean")
        return source, _rows_of_numbers(grid, 3), {"frequency": 0, "amplitude": 1, "sigma": 2}
    return None


def _rows_of_numbers(grid: Grid, least_width: int) -> Table:
    """All rows from the first that begins with a number."""
    starts = (i for i, row in enumerate(grid.rows) if len(row) > 1 and is_number(row[0]))
    if (first := next(starts, None)) is None:
        raise InputError("there are no rows of numbers; is the file cut short?", grid.path)
    rows = grid.rows[first:]
    width = max(filled_width(rows[0]), least_width)
    table = Table(grid.path, [], 0, rows, grid.lines[first:], width, grid.separator)
    for index, row in enumerate(rows):
        if len(row) < width or filled_width(row) > width:
            raise table.error(f"{len(row)} cells, and not {width}; is the file damaged?", index)
    return table


def _geopsy(grid: Grid, comments: str) -> _Recognised:
    """Geopsy's columns are the frequency, the average, and a minimum and a maximum."""
    stated = re.search(r"(?m)^\W*Horizontals\W+([a-z-]+)", comments)  # soilinv adds this line
    horizontals = stated[1] if stated else _from_geopsy_log(grid.path.with_suffix(".log"))
    source = Source("Geopsy", horizontals)
    return source, _rows_of_numbers(grid, 4), {"frequency": 0, "amplitude": 1, "low": 2, "high": 3}


def _from_geopsy_log(path: Path) -> str | None:
    if not path.is_file():
        return None
    stated = re.search(r"(?m)^\s*HORIZONTAL[ _]COMPONENTS\s*=\s*(\w+)", read_text(path))
    return _GEOPSY.get(stated[1].lower()) if stated else None


def _hvsrpy(grid: Grid, comments: str) -> _Recognised:
    """hvsrpy gives each window a column, and then the mean of those that it did not reject."""
    methods = re.findall(
        r"(?:processing_method|method_to_combine_horizontals)\W+([\w-]+)", comments
    )
    known = [_HVSRPY[name] for name in map(fold, methods) if name in _HVSRPY]
    source = Source("hvsrpy", known[0] if known else None, "geometric-mean")
    header = next(text for text in grid.comments.values() if _HVSRPY_CURVE.search(text))
    names = [fold(cell.strip('" ')) for cell in re.split(r"[,;\t|]", header.rstrip(",;\t| "))]
    places = {_HVSRPY_COLUMNS[name]: i for i, name in enumerate(names) if name in _HVSRPY_COLUMNS}
    if len(names) == 2:  # its diffuse-field method has one curve for all windows
        places["amplitude"] = 1
    if not {"frequency", "amplitude"} <= places.keys():
        raise InputError("the header names no frequency or no mean curve; is it cut?", grid.path)
    return source, _rows_of_numbers(grid, len(names)), places
