"""The one table reader: columns of numbers from CSV, other text, or a workbook.

`read_table` finds the table, and `read_columns` takes three steps: `match_columns` says which
column holds which field, `convert` gives their numbers, and `complete_rows` leaves out the rows
with a gap. The rule for a deck's `columns` is `_listed_columns`; that for no data is `marked`.
"""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from soilinv import journal
from soilinv.arrays import Booleans, Floats, Integers
from soilinv.errors import InputError, numbered, suggest
from soilinv.readers.belief import given, guessed, note, stated
from soilinv.readers.tables.columns import Table, choose_sheet, find_table, uncomputed
from soilinv.readers.tables.grid import read_grids
from soilinv.readers.tables.labels import Field, Label, Marks, Vocabulary, squash
from soilinv.readers.tables.numerals import cell_number, decimal_mark, is_empty
from soilinv.readers.tables.units import has_dimension

_SKIP = ("skip", "ignore", "none", "")  # in `columns`, as are `-` and `_`
_NO_DATA = {"*", "**", "***", "?", "nd", "n.d.", "nodata", "no data", "missing", "masked"}
_NINES = re.compile(r"9{3,}(?:\.9+|\.25)?|3276[78]")  # and the ends of a 16-bit integer
_LONGEST_SYMBOL = 4  # bytes
_FILL = 1e19  # the fill values of NetCDF, GDAL, GMT and GSLIB are greater


@dataclass(frozen=True)
class Numbers:
    """A table's columns by the names of their fields, and the line of the file of each row."""

    path: Path
    values: dict[str, Floats]  # the columns that are present, in their standard units
    units: dict[str, str]  # of the columns whose header gives one
    lines: Integers

    def rows(self, chosen: Booleans) -> "Numbers":
        """Only the chosen rows, each with its line of the file."""
        values = {name: column[chosen] for name, column in self.values.items()}
        return Numbers(self.path, values, self.units, self.lines[chosen])

    def refuse(self, bad: Booleans, cause: str) -> None:
        """Raise an error that names the line of the first bad row, if there is one."""
        if count := np.count_nonzero(bad):
            others = f" (and {count - 1:,} more)" if count > 1 else ""
            raise InputError(cause, self.path, f"line {self.lines[np.argmax(bad)]}{others}")


def read_table(data: bytes, path: Path, fields: Sequence[Field]) -> Table:
    """The table in a text or a workbook, with the labels that its header gives to `fields`."""
    vocabulary = Vocabulary(fields)
    return find_table(choose_sheet(read_grids(data, path), vocabulary), vocabulary)


def read_columns(
    table: Table, fields: Sequence[Field], order: Sequence[str] | None = None, cure: str = ""
) -> Numbers:
    """The columns that hold `fields`, without the rows in which one of them has no value."""
    columns = match_columns(table, fields, order, cure)
    return complete_rows(convert(table, fields, columns), fields)


def match_columns(
    table: Table, fields: Sequence[Field], order: Sequence[str] | None = None, cure: str = ""
) -> dict[str, int]:
    """The column of each field that is present.

    The deck's `order` decides, or else the header, or else the order of `fields`. `cure` is a
    further way out, for the error about a required field that has no column.
    """
    usual = [field for field in fields if not field.instead_of]
    if order is not None:
        columns = _listed_columns(table, fields, order)
    elif table.labels:
        columns = table.named()
    else:
        columns = by_position(table, [field.name for field in usual])
    substitutes = [field for field in fields if field.instead_of and field.name in columns]
    present = {*columns, *(field.instead_of for field in substitutes)}
    absent = [field for field in usual if field.name not in present]
    if order is None:
        warn_of_near_misses(table, absent)
    if required := [field.name for field in absent if field.required]:
        raise missing_column(table, required[0], order, cure)
    spare = {field.name for field in substitutes if field.instead_of in columns}
    columns = {name: index for name, index in columns.items() if name not in spare}
    note_columns(table, columns, order)
    return columns


def note_columns(
    table: Table,
    columns: Mapping[str, int],
    order: Sequence[str] | None,
    key: str = "observed.columns",
) -> None:
    """Record which column gives each field: by the deck's `order`, by its name or by its place."""
    for name, index in columns.items():
        claim = guessed(f"number {index + 1}", "its place")
        if order is not None:
            claim = given(f"number {index + 1}")
        elif table.labels:
            label = table.labels[index]
            claim = (guessed if label.vague else stated)(f"'{label.text}'", "its name")
        note(table.path, f"column of {name}", key, claim)


def assume_order(
    table: Table, names: Sequence[str], key: str = "observed.columns", shown: Sequence[str] = ()
) -> dict[str, int]:
    """The columns of a table without a header, with a warning that lists them, or `shown`."""
    cure = f"a header or `{key}`" if key else "a header"
    taken = f"there is no header, so the columns are taken as {', '.join(shown or names)}"
    journal.warn_of(table.path, f"{taken}; {cure} overrules that")
    columns = {name: index for index, name in enumerate(names)}
    note_columns(table, columns, None, key)
    return columns


def _listed_columns(table: Table, fields: Sequence[Field], order: Sequence[str]) -> dict[str, int]:
    """The columns as a deck's `columns` lists them, by any name that a header may use.

    A word that names no field skips its column, with a warning unless it says `skip`. So does a
    synonym of a field that is listed by its own name, or further left.
    """
    if len(order) > table.width:
        raise table.error(f"{len(order)} columns are named, but the table has {table.width}")
    vocabulary = Vocabulary(fields)
    columns: dict[str, int] = {}
    for index, word in enumerate(order):
        if squash(word) in _SKIP or "=" in word:  # see `groups.chosen_rows`
            continue
        label = vocabulary.label(word)
        name = vocabulary.find(word) or (None if label.unit else label.name)
        skipped = f"{table.path}: the column '{word}' of `columns` is skipped"
        if name is None and label.name:
            journal.warn(f"{skipped}; a name there takes no unit, so put that in the file's header")
        elif name is None:
            journal.warn(f"{skipped}; {suggest(word, [*vocabulary.fields, 'skip'])}")
        elif name != word and (name in order or name in columns):
            journal.warn(f"{skipped}, since another names {name}")
        elif name in columns:
            raise InputError(f"`columns` names {name} twice; write `skip` for one", table.path)
        else:
            columns[name] = index
    return columns


def by_position(table: Table, names: Sequence[str]) -> dict[str, int]:
    """The columns of a table without a header."""
    used = names[: table.width]
    if table.width > len(names):
        cause = f"{table.width} columns and no header; add one that names them ({', '.join(used)})"
        raise table.error(cause, 0)
    if table.doubtful_title or table.mentioned != [x for x in used if x in table.mentioned]:
        return assume_order(table, used)
    return {name: index for index, name in enumerate(used)}


def missing_column(
    table: Table, name: str, order: Sequence[str] | None = None, cure: str = ""
) -> InputError:
    """The error for a required column that the deck's `order`, or else the table, does not have."""
    if order is not None:
        cause = f"`columns` names no {name} (it has {', '.join(order) or 'nothing'})"
        return InputError(f"{cause}; list the file's columns in their order", table.path)
    otherwise = f", or {cure}" if cure else ""
    if not table.labels:
        cause = f"there is no header, and no column for {name} among the {table.width}"
        return table.error(f"{cause}; add the column or a header{otherwise}", 0)
    header = ", ".join(f"'{label.text}'" for label in table.labels[:12])
    return table.error(
        f"no column is named {name} (the header has {header}); name one so{otherwise}"
    )


def list_the_columns(*example: str) -> str:
    """The cure for a table whose header does not tell its columns."""
    return f"name the columns in their order, as in `observed.columns: [{', '.join(example)}]`"


def warn_of_near_misses(table: Table, absent: Sequence[Field], others: Sequence[str] = ()) -> None:
    """Name the ignored columns that resemble an absent field more than any of `others`."""
    for label in unused_labels(table) if absent else ():
        if name := _resembled(label, absent, others):
            table.warn(f"the column '{label.text}' is ignored; did you mean '{name}'?")


def warn_of_rivals(table: Table, field: Field) -> None:
    """Name the ignored columns that look like a second one of a field that is present."""
    used = next(label.text for label in table.labels if label.name == field.name)
    for label in unused_labels(table):
        if field.suits(label.unit) and re.search(field.clue, label.text):
            table.warn(f"the column '{label.text}' is ignored: '{used}' gives {field.name}")


def unused_labels(table: Table) -> list[Label]:
    """The labels that name no field, and of which no warning has spoken."""
    return [x for x in table.labels if x.text and x.name is None and not x.dismissed]


def _resembled(label: Label, absent: Sequence[Field], others: Sequence[str]) -> str | None:
    """The field that a label comes nearest to, of those that its unit does not rule out."""
    from difflib import get_close_matches

    name = squash(label.text.split("(")[0].split("[")[0])
    if name in map(squash, others):
        return None
    fields = [x for x in absent if x.suits(label.unit) or not has_dimension(label.unit)]
    if clued := [x.name for x in fields if x.clue and re.search(x.clue, label.text)]:
        return clued[0]
    names = {
        squash(word): item.name
        for item in fields
        for word in (item.name, *item.synonyms, *item.vague)
    }
    words = [*names, *map(squash, others)] if len(label.text) > 2 else []
    if len(name.encode()) <= _LONGEST_SYMBOL:  # `Dmax` is no slip for `h_max`
        words = [word for word in words if word[:1] == name[:1]]
    inside = [word for word in words if len(word.encode()) > 4 and word in name]
    near = get_close_matches(name, words, 1, 0.75) or inside
    return names.get(near[0]) if near else None


def unit_factor(table: Table, field: Field, column: int) -> float:
    """What turns a column's numbers into the field's standard unit."""
    unit = table.unit(column)
    if field.plain and not field.suits(unit):
        raise table.error(f"{field.name} is given in '{unit}'; convert it to a plain ratio")
    if not unit or not field.units or (field.plain and unit not in field.units):
        return 1.0
    if unit not in field.units:
        known = ", ".join(field.units)
        raise table.error(f"'{unit}' is not a known unit of {field.name}; use one of: {known}")
    return field.units[unit]


def convert(table: Table, fields: Sequence[Field], columns: Mapping[str, int]) -> Numbers:
    """Every row's numbers in the standard units, with NaN for an empty cell or a no-data mark."""
    cells = {name: table.cells(column) for name, column in columns.items()}
    plain = {name: _plain_numbers(texts) for name, texts in cells.items()}
    mark: str | None = "."
    if any("," in "".join(cells[name]) for name in cells if plain[name] is None):
        mark = decimal_mark((cell for texts in cells.values() for cell in texts), table.separator)
    values, units = {}, {}
    for field in (field for field in fields if field.name in columns):
        name, numbers = field.name, plain[field.name]
        if mark == "," and "." not in "".join(cells[name]):
            numbers = _plain_numbers([cell.replace(",", ".") for cell in cells[name]])
        elif mark != ".":
            numbers = None
        if numbers is None:
            numbers = _any_numbers(table, field, cells[name], mark)
        factor = unit_factor(table, field, columns[name])
        if field.marks:
            numbers = without_marks(numbers, marked(numbers, field, factor), name, table.path)
        with np.errstate(over="ignore"):
            values[name] = numbers * factor
        if unit := table.unit(columns[name]):
            units[name] = unit
    result = Numbers(table.path, values, units, np.array(table.lines, dtype=np.intp))
    for name, column in values.items():
        result.refuse(np.isinf(column), f"{name} is infinite; give a number, or leave it empty")
    return result


def marked(written: Floats, field: Field, factor: float = 1) -> Booleans:
    """Which of a column's numbers stand for no data: fill values, and nines as `Marks` describes.

    The numbers are as the file writes them, and `factor` turns them into the field's unit.
    """
    marks, sizes = field.marks or Marks(), np.abs(written)
    large = set(sizes[sizes >= 999].tolist())
    nines = np.isin(sizes, [size for size in large if _NINES.fullmatch(f"{size:.10g}")])
    fill = sizes > _FILL
    others = sizes[~nines & ~fill & ~np.isnan(sizes)]
    least, most = field.range
    unlikely = (written < least / factor) | (written > most / factor)
    unlikely |= sizes > marks.apart * float(others.max(initial=0))
    # A measured value that repeats has neighbours that do so too.
    if marks.repeated and np.unique(others).size > 0.75 * others.size:
        values, counts = np.unique(written[nines], return_counts=True)
        unlikely |= np.isin(written, values[counts > 2])
    stated = written == (math.nan if marks.stated is None else marks.stated)
    no_data: Booleans = fill | (nines & unlikely) | stated
    return no_data


def without_marks(written: Floats, marks: Booleans, name: str, path: Path) -> Floats:
    """The column `name` with NaN in place of its marks, which a warning lists."""
    if not marks.any():
        return written
    listed = ", ".join(f"{mark:g}" for mark in np.unique(written[marks])[:3])
    journal.warn(f"{path}: {listed} in the column {name} is taken to mean no data")
    return np.where(marks, np.nan, written)


def _plain_numbers(cells: list[str]) -> Floats | None:
    """The fast way, for a column that Python reads as it stands."""
    try:
        numbers = np.fromiter(map(float, [cell or "nan" for cell in cells]), np.float64, len(cells))
    except ValueError:
        return None
    return None if "_" in "".join(cells) else numbers


def _any_numbers(table: Table, field: Field, cells: list[str], mark: str | None) -> Floats:
    name, numbers = field.name, np.empty(len(cells))
    for row, cell in enumerate(cells):
        try:
            number = cell_number(cell, mark)
        except ValueError as error:
            raise table.error(f"{name}: {error}", row) from None
        says_no_data = field.marks and cell.strip().lower() in _NO_DATA
        if number is None and not (is_empty(cell) or says_no_data):
            raise table.error(not_a_number(name, cell), row)
        numbers[row] = math.nan if number is None else number
    return numbers


def not_a_number(name: str, cell: str) -> str:
    """The cause and the cure for a cell of the column `name` that holds text or a formula."""
    text = cell.strip()[:40]
    if text.startswith("="):
        return uncomputed(name, text)
    return f"{name} must be a number, not '{text}'; correct it, or start the line with #"


def complete_rows(numbers: Numbers, fields: Sequence[Field]) -> Numbers:
    """Leave out the optional columns that are wholly empty, and then the rows with a gap."""
    values, path = dict(numbers.values), numbers.path
    for field in fields:
        if field.name in values and np.isnan(values[field.name]).all():
            if field.required:
                raise InputError(f"the column {field.name} is empty; fill it in", path)
            journal.warn(f"{path}: the column {field.name} is empty, and is not used")
            del values[field.name]
    gaps = np.isnan(np.array(list(values.values()))).any(axis=0)
    if gaps.all():
        raise InputError(f"no row has all of {', '.join(values)}; fill in the empty cells", path)
    if count := np.count_nonzero(gaps):
        rows = "1 row with an empty or NaN value is"
        if count > 1:
            rows = f"{count:,} rows with an empty or NaN value are"
        journal.warn(f"{path}: {rows} left out ({numbered('line', numbers.lines[gaps], 5)})")
    kept = {name: column[~gaps] for name, column in values.items()}
    units = {name: unit for name, unit in numbers.units.items() if name in kept}
    return Numbers(path, kept, units, numbers.lines[~gaps])


def refuse_out_of_range(numbers: Numbers, fields: Sequence[Field]) -> None:
    """Refuse what lies outside its field's range, which must start at 0 or just above it."""
    for field in (field for field in fields if field.name in numbers.values):
        name, column, (least, most) = field.name, numbers.values[field.name], field.range
        rule = "must be above 0" if least else "is negative"
        numbers.refuse(column < least, f"{name} {rule}; correct it, or empty it")
        numbers.refuse(column > most, f"{name} is absurdly large; correct it, or empty it")
