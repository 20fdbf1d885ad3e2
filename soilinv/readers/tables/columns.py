"""Find the table in a grid: the rows between titles and footers, each cell under its column.

A workbook's table is taken as its sheet shows it, with merged cells and units in number formats.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING

from soilinv import journal, limits
from soilinv.errors import InputError
from soilinv.readers.tables.grid import SPACES, Grid, count_kinds, filled_width, is_data
from soilinv.readers.tables.header import (
    MOST_TITLE_ROWS,
    align,
    count_names,
    find_header,
    mentioned_names,
    read_units,
)
from soilinv.readers.tables.labels import Field, Label, Vocabulary, is_bracketed, squash
from soilinv.readers.tables.numerals import cell_number, is_empty, is_formula, is_number
from soilinv.readers.tables.units import has_dimension

if TYPE_CHECKING:
    from soilinv.readers.tables.workbook import Span

_SUMMARY = re.compile(r"(?:(?:grand |sub)?total|sum|mean|average|合計|総計|計|平均値?)\W*", re.I)
_CELLS_JUDGED = 2000

Cell = tuple[int, int]  # line and column


@dataclass(frozen=True)
class Table:
    """The rows below a header. A row may be shorter than `width`, but is never longer."""

    path: Path
    labels: list[Label]  # none without a header
    header_line: int
    rows: list[list[str]]
    lines: list[int]
    width: int
    separator: str
    comments: dict[int, str] = field(default_factory=dict)  # by line
    # Without a header: the fields that the titles speak of, and whether one looks like a header.
    mentioned: list[str] = field(default_factory=list)
    doubtful_title: bool = False
    # Of a workbook: the unit that a column's cells show, and each (row, column) that continues a
    # merged cell above it.
    shown_units: dict[int, str] = field(default_factory=dict)
    continued: frozenset[tuple[int, int]] = frozenset()

    def error(self, cause: str, row: int | None = None) -> InputError:
        """An error about a row, or else about the header."""
        line = self.header_line if row is None else self.lines[row]
        return InputError(cause, self.path, f"line {line}" if line else None)

    def warn(self, cause: str) -> None:
        """Warn of something in the header."""
        journal.warn(str(self.error(cause)))

    def unit(self, column: int) -> str:
        """The unit that a column's header or its cells state, if any."""
        return self.labels[column].unit if self.labels else self.shown_units.get(column, "")

    def ignoring(self, column: int, reason: str) -> "Table":
        """The table in which a column names no field, with a warning that gives the reason."""
        labels = self.labels.copy()
        self.warn(f"the column '{labels[column].text}' is ignored: {reason}")
        labels[column] = replace(labels[column], name=None, dismissed=True)
        return replace(self, labels=labels)

    def naming(self, label: Label, name: str) -> "Table":
        """The table in which a column is guessed to hold a field."""
        labels = [replace(x, name=name, vague=True) if x is label else x for x in self.labels]
        return replace(self, labels=labels)

    def cells(self, column: int) -> list[str]:
        """One column's text, top down. A row that is too short gives an empty cell."""
        return [row[column] if column < len(row) else "" for row in self.rows]

    def named(self, key: str = "observed.columns") -> dict[str, int]:
        """The column of each field that the header names. The deck's `key` overrules it."""
        columns: dict[str, int] = {}
        cure = f", or choose in `{key}`" if key else ""
        for index, label in enumerate(self.labels):
            if label.name in columns:
                both = f"'{self.labels[columns[label.name]].text}' and '{label.text}'"
                raise self.error(f"the columns {both} both give {label.name}; keep one{cure}")
            if label.name is not None:
                columns[label.name] = index
        return columns


def choose_sheet(grids: list[Grid], vocabulary: Vocabulary) -> Grid:
    """The first of the sheets whose header names the most fields."""
    if len(grids) == 1:
        return grids[0]
    scores = [
        (
            count_names(find_header(with_joined_header(grid, vocabulary), vocabulary).labels),
            any(map(is_data, grid.rows)),
        )
        for grid in grids
    ]
    best = scores.index(max(scores))
    if scores.count(scores[best]) > 1:
        journal.warn(f"{grids[0].path}: several sheets hold such a table; the first one is read")
    return grids[best]


def find_table(grid: Grid, vocabulary: Vocabulary, all_rows: bool = False) -> Table:
    """The table between a grid's titles and its footers.

    With `all_rows`, a last row that may be data is kept, however few numbers it has.
    """
    for remark in grid.remarks:
        journal.warn(f"{grid.path}: {remark}")
    grid = with_joined_header(grid, vocabulary)
    if not grid.rows:
        cause = "holds only comments" if grid.comments else "is empty"
        raise InputError(f"the file {cause}; it should hold a table", grid.path)
    header = find_header(grid, vocabulary)
    labels, start = read_units(grid, header, vocabulary)
    start = start if labels else _first_data_row(grid)
    end = _last_data_row(grid, start, lambda x: all_rows and _fills_columns(x, labels, vocabulary))
    if start >= end:
        raise InputError("there are no rows of numbers; fill in the table", grid.path)
    rows, lines = grid.rows[start:end], grid.lines[start:end]
    _refuse_uncomputed_header(grid, header.line, start)
    merged = {}
    if grid.spans:
        rows = [row.copy() for row in rows]
        headed = {i for row in ([x.text for x in labels], *rows) for i, x in enumerate(row) if x}
        merged = spread_merged(rows, lines, grid.spans, headed)
    margin = 0 if labels else _margin(rows)
    rows = [row[margin:] for row in rows] if margin else rows
    width = len(labels) or _usual_width(rows)
    limits.enforce(width, limits.TABLE_COLUMNS, "columns", grid.path)
    table = Table(grid.path, labels, header.line, rows, lines, width, grid.separator, grid.comments)
    if not labels:
        mentioned = mentioned_names(grid, start, vocabulary)
        table = replace(table, mentioned=mentioned, doubtful_title=header.doubtful)
    if merged or grid.units:
        table = as_in_sheet(table, grid.units, merged, margin, vocabulary)
    return _by_units(_by_sense(_fit_rows(table, grid, vocabulary), vocabulary), vocabulary)


def _refuse_uncomputed_header(grid: Grid, header_line: int, start: int) -> None:
    """The last line above the data may be the header, if its names are formulas."""
    for line, row in zip(grid.lines[:start], grid.rows, strict=False):
        formula = next(filter(is_formula, row), None)
        if formula and (line >= header_line if header_line else line == grid.lines[start - 1]):
            raise InputError(uncomputed("a cell", formula), grid.path, f"line {line}")


def uncomputed(name: str, formula: str) -> str:
    """The complaint about a formula that was saved without its result."""
    return f"{name} is the formula '{formula[:40]}' without its result; save it from a spreadsheet"


def _by_sense(table: Table, vocabulary: Vocabulary) -> Table:
    """Ignore the optional columns whose unit or values make no sense for their name."""
    for column, label in enumerate(table.labels):
        wanted = vocabulary.fields[label.name] if label.name else None
        if wanted and wanted.usual and (reason := _nonsense(table, column, wanted)):
            table = table.ignoring(column, reason)
    return table


def _nonsense(table: Table, column: int, wanted: Field) -> str | None:
    """One odd value rules out a vague name, and only all of them a sure one.

    Under the field's own name, or beside a unit that may be misspelt, they are left for an error.
    """
    label = table.labels[column]
    if not wanted.suits(label.unit):
        other = label.vague or has_dimension(label.unit) or label.unit in ("s", "api", "ohmm", "ωm")
        return f"'{label.unit}' is no unit of {wanted.name}" if other else None
    if squash(re.split(r"[(\[]", label.text)[0]) == squash(wanted.name) and not label.vague:
        return None
    cells = {cell.strip() for cell in table.cells(column)[:_CELLS_JUDGED] if not is_empty(cell)}
    odd = sorted(cell for cell in cells if not _is_usual(cell, label.unit, wanted))
    if not odd or (len(odd) < len(cells) and not label.vague):
        return None
    lacks_unit = wanted.units and not label.unit and is_number(odd[0])
    cure = "give its unit in brackets" if lacks_unit else "correct its cells"
    return f"'{odd[0][:20]}' is no usual value of {wanted.name}; if it is that, {cure}"


def _is_usual(cell: str, unit: str, wanted: Field) -> bool:
    text = cell.rstrip("%％ ")
    if not is_number(text):
        return is_formula(text)  # which has an error of its own
    factor = wanted.units.get(unit if text == cell else "%", 1)
    readings = (cell_number(text.replace(",", mark), ".") for mark in (".", ""))
    values = [number * factor for number in readings if number is not None]
    return any(low <= value <= high for value in values for low, high in wanted.usual)


def _by_units(table: Table, vocabulary: Vocabulary) -> Table:
    """Of the columns that have one field's name, keep the one whose unit suits that field.

    A sure name beats a vague one, and of one quantity in two units the first is kept.
    """
    for column, label in enumerate(table.labels):
        if label.name is None:
            continue
        wanted = vocabulary.fields[label.name]
        rivals = [x for x in table.labels if x.name == label.name and x is not label]
        rival = min(
            (x for x in rivals if wanted.suits(x.unit)), key=lambda x: x.vague, default=None
        )
        if not wanted.suits(label.unit):
            if rival or (wanted.plain and not wanted.required):
                table = table.ignoring(column, f"'{label.unit}' is no unit of {label.name}")
        elif rival:
            two_units = len({label.unit, rival.unit} & wanted.units.keys()) == 2
            later = two_units and rival in table.labels[:column]
            if label.vague > rival.vague or (later and label.vague == rival.vague):
                table = table.ignoring(column, f"'{rival.text}' gives {label.name}")
    return table


def _first_data_row(grid: Grid) -> int:
    """Where the data begin without a header: at a row of numbers, or one shaped as the last."""
    last = next((row for row in reversed(grid.rows[-50:]) if count_kinds(row)[0]), [])
    shape = [is_number(cell) for cell in last[: limits.TABLE_COLUMNS]]
    for index, row in enumerate(grid.rows[:MOST_TITLE_ROWS]):
        numbers, words = count_kinds(row)
        same = len(row) == len(last) and numbers > 0
        if not words or (same and list(map(is_number, row)) == shape):
            return index
        if same and index + 1 < len(grid.rows) and is_data(grid.rows[index + 1]):
            journal.warn(f"{grid.path}, line {grid.lines[index]}: taken as a title, not as data")
    return len(grid.rows)


def _last_data_row(grid: Grid, start: int, may_be_data: Callable[[list[str]], bool]) -> int:
    """Where the footers begin: notes in one cell, prose, and rows of totals."""
    end = len(grid.rows)
    while end > max(start, len(grid.rows) - MOST_TITLE_ROWS):
        row = grid.rows[end - 1]
        first = next((cell.strip() for cell in row if not is_empty(cell)), "")
        if _SUMMARY.fullmatch(first):
            journal.warn(f"{grid.path}, line {grid.lines[end - 1]}: '{first}' is left out")
        elif not _is_note(row, first, grid.separator) or may_be_data(row):
            break
        end -= 1
    return end


def _fills_columns(row: list[str], labels: list[Label], vocabulary: Vocabulary) -> bool:
    """Whether a row of words, such as `, 50<, gravel`, is more than a note in the first column."""
    margin = next((index for index, label in enumerate(labels) if label.text), 0)
    return len(row) >= len(labels) >= filled_width(row) and any(
        label.name and not is_empty(cell) and (i > margin or vocabulary.fields[label.name].phrases)
        for i, (label, cell) in enumerate(zip(labels, row, strict=False))
    )


def _is_note(row: list[str], first: str, separator: str) -> bool:
    if not first or re.match(r"[-+.>]*\d\S*$", first[:100]):
        return False
    numbers, words = count_kinds(row)
    return not numbers or (separator == SPACES and not is_empty(row[0]) and words >= 2 * numbers)


def _margin(rows: list[list[str]]) -> int:
    """How many columns at the left are empty in every row."""
    if rows[0][0].strip():
        return 0
    return min(next(i for i, cell in enumerate(row) if cell.strip()) for row in rows)


def _usual_width(rows: list[list[str]]) -> int:
    """The cells in a typical row, but for those at the right that no row fills."""
    widths = Counter(map(len, rows))
    width = max(widths, key=lambda width: (widths[width], width))
    while width > 1 and not any(len(row) >= width and row[width - 1].strip() for row in rows):
        width -= 1
    return width


def _fit_rows(table: Table, grid: Grid, vocabulary: Vocabulary) -> Table:
    """Make sure that each cell stands under its own column."""
    odd = [index for index, row in enumerate(table.rows) if len(row) != table.width]
    if not odd:
        return table
    if grid.separator == "\t" and (tabbed := _without_padding_tabs(table)):
        return tabbed
    if grid.separator == SPACES and len(odd) == len(table.rows) and table.labels:
        _refuse_unmatched_header(table, grid)
    for index in odd:
        row = table.rows[index]
        if grid.separator == SPACES:
            table.rows[index] = _place_words(table, grid, index, vocabulary)
        elif filled_width(row) > table.width:
            raise _too_wide(table, index)
    return table


def _refuse_unmatched_header(table: Table, grid: Grid) -> None:
    line, header = grid.source[table.lines[0] - 1], grid.source[table.header_line - 1]
    if len(table.rows[0]) < table.width and not align(line, header, table.width):
        counts = f"{table.width} names stand above {len(table.rows[0])} columns"
        raise table.error(f"{counts}; give each column one word, or separate them with commas")


def _without_padding_tabs(table: Table) -> Table | None:
    """Read a table whose columns were lined up with as many tabs as each needed."""
    if all(filled_width(row) <= table.width for row in table.rows):
        return None
    labels = [label for label in table.labels if label.text]
    rows = [[cell for cell in row if cell.strip()] for row in table.rows]
    width = len(labels) or len(rows[0])
    if any(len(row) != width for row in rows):
        return None
    return replace(table, labels=labels, rows=rows, width=width)


def _place_words(table: Table, grid: Grid, index: int, vocabulary: Vocabulary) -> list[str]:
    """Spaces do not mark an empty cell, so the position under the header has to."""
    row, line = table.rows[index], grid.source[table.lines[index] - 1]
    if table.labels and (placed := align(line, grid.source[table.header_line - 1], table.width)):
        return placed
    if len(row) < table.width:
        notes = table.labels and not any(label.name for label in table.labels[len(row) :])
        return row if notes and not _has_numbers(table, len(row)) else []
    # The spare words belong to a name such as `fine sand`, or to a note in the last column.
    spare = len(row) - table.width
    for column, label in enumerate(table.labels):
        words = row[column : column + spare + 1]
        note = label.name is None and column == table.width - 1 and not is_number(words[0])
        phrase = label.name is not None and vocabulary.fields[label.name].phrases
        last = column == table.width - 1
        if note or (phrase and not any(map(is_number, words[:1] if last else words))):
            return [*row[:column], " ".join(words), *row[column + spare + 1 :]]
    raise _too_wide(table, index)


def _has_numbers(table: Table, column: int) -> bool:
    return any(is_number(cell) for row in table.rows[:50] for cell in row[column : table.width])


def _too_wide(table: Table, index: int) -> InputError:
    others = "the header has" if table.labels else "the other rows have"
    cures = {
        ",": "a comma cannot both separate cells and stand inside a number or an unquoted name",
        SPACES: "put names with spaces in quotes, or separate the cells with commas",
    }
    cure = cures.get(table.separator, "give every column a name, or remove the extra cells")
    count = filled_width(table.rows[index])
    return table.error(f"{count} cells, but {others} {table.width}; {cure}", index)


def with_joined_header(grid: Grid, vocabulary: Vocabulary) -> Grid:
    """Make one row of a header in which a cell heads several: `Depth` over `top` and `bottom`."""
    wide = defaultdict(list)
    for span in grid.spans:
        if span.left < span.right:
            wide[span.top].append(span)
    for index, line in enumerate(grid.lines[:-1] if wide else ()):
        upper, lower = grid.rows[index : index + 2]
        if is_data(upper):
            break
        groups = [x for x in wide[line] if sum(map(bool, lower[x.left : x.right + 1])) > 1]
        if groups and not _is_title(upper, lower, groups[0]) and not count_kinds(upper + lower)[0]:
            heads = [*upper, *[""] * len(lower)]
            for span in groups:
                for column in range(span.left, min(span.right + 1, len(lower))):
                    heads[column] = heads[span.left] if lower[column] else ""
            row = [
                _joined(*pair, vocabulary)
                for pair in zip(heads, lower + [""] * len(upper), strict=True)
            ]
            rows = [*grid.rows[:index], row[: filled_width(row)], *grid.rows[index + 2 :]]
            return replace(grid, rows=rows, lines=grid.lines[: index + 1] + grid.lines[index + 2 :])
    return grid


def _is_title(upper: list[str], lower: list[str], span: "Span") -> bool:
    """Whether a merged cell is alone in its row, and spans all of the next."""
    return not any(any(row[: span.left] + row[span.right + 1 :]) for row in (upper, lower))


def _joined(upper: str, lower: str, vocabulary: Vocabulary) -> str:
    if not upper or not lower:
        return upper or lower
    if is_bracketed(lower) or vocabulary.is_unit(lower):
        return f"{upper} {lower}" if is_bracketed(lower) else f"{upper} ({lower})"
    unit = vocabulary.label(upper).unit
    alone = f"{lower} ({unit})" if unit and not vocabulary.label(lower).unit else lower
    names = (f"{upper} {lower}", f"{lower} {upper}", alone)
    return next((name for name in names if vocabulary.label(name).name), names[0])


def spread_merged(
    rows: list[list[str]], lines: list[int], spans: "list[Span]", columns: set[int]
) -> dict[Cell, Cell]:
    """Copy each merged cell into the rows that it covers, and a number into its `columns` too.

    Gives each cell that was filled, with the cell that it was filled from.
    """
    by_line, filled = dict(zip(lines, rows, strict=True)), {}
    for span in spans:
        first = by_line.get(span.top, [])
        if span.left >= len(first) or not (text := first[span.left]):
            continue
        right = span.right if is_number(text.removesuffix("%")) else span.left
        covered = [x for x in range(span.left, right + 1) if x in columns or x == span.left]
        for line in range(span.top, span.bottom + 1):
            row = by_line.get(line, [])
            for column in covered if row else ():
                row += [""] * (column + 1 - len(row))
                if not row[column]:
                    row[column], filled[line, column] = text, (span.top, span.left)
    return filled


def as_in_sheet(
    table: Table,
    units: dict[Cell, str],
    merged: dict[Cell, Cell],
    margin: int,
    vocabulary: Vocabulary,
) -> Table:
    """Note the merged cells, and give each column the unit that its number formats show."""
    index = {line: row for row, line in enumerate(table.lines)}
    continued = {(index[line], x - margin) for (line, x), at in merged.items() if at[0] < line}
    table = replace(table, continued=frozenset(continued), labels=table.labels.copy())
    for column in sorted(
        {x - margin for line, x in units if line in index} & {*range(table.width)}
    ):
        label = table.labels[column] if table.labels else None
        cells = {row: (line, column + margin) for row, line in enumerate(table.lines)}
        shown = {
            row: units.get(merged.get(cells[row], cells[row]), label.unit if label else "")
            for row, text in enumerate(table.cells(column))
            if is_number(text)
        }
        column_units = {*shown.values(), *([label.unit] if label and label.unit else [])}
        if len(column_units) == 1:
            table.shown_units[column] = column_units.pop()
            if label:
                table.labels[column] = vocabulary.with_unit(label, table.shown_units[column])
        elif column_units and (label is None or label.name):
            _unify_units(table, column, shown, column_units, vocabulary)
    return table


def _unify_units(
    table: Table, column: int, shown: dict[int, str], column_units: set[str], vocabulary: Vocabulary
) -> None:
    """Cells that show several units are converted, unless the header says otherwise."""
    label = table.labels[column] if table.labels else Label(f"{column + 1}", None, "")
    factors = {"": 1.0, **vocabulary.fields[label.name].units} if label.name else {}
    # A bare number among centimetres may be in either unit.
    doubtful = "" in column_units and any(factors.get(unit) != 1 for unit in column_units)
    contradicted = label.unit and len({factors.get(unit) for unit in column_units}) > 1
    if contradicted or doubtful or not column_units <= factors.keys():
        listed = " and ".join(
            f"in {unit}" if unit else "without a unit" for unit in sorted(column_units)
        )
        row = next((row for row, unit in shown.items() if unit != label.unit), 0)
        raise table.error(f"the column '{label.text}' is shown {listed}; use one unit", row)
    for row, unit in shown.items():
        number = cell_number(table.rows[row][column], ".") or 0
        table.rows[row][column] = f"{number * factors[unit]:.15g}"
