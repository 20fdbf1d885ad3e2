"""Find the table in a grid: its header, its units, and the rows between titles and footers."""

import re
from bisect import bisect_right
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from soilinv import journal, limits
from soilinv.errors import InputError
from soilinv.readers.aligned import align, header_words
from soilinv.readers.grid import SPACES, Grid, refuse_empty, split_line
from soilinv.readers.header import Label, Vocabulary, is_bracketed
from soilinv.readers.numerals import is_empty, is_number
from soilinv.readers.units import normal_unit

_MOST_TITLE_ROWS = 500
_PROSE = {"against", "and", "by", "for", "of", "over", "the", "versus", "with"}
_SUMMARY = re.compile(r"(?:(?:grand |sub)?total|sum|mean|average|合計|総計|計|平均値?)\W*", re.I)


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

    def error(self, cause: str, row: int | None = None) -> InputError:
        """An error about a row, or else about the header."""
        line = self.header_line if row is None else self.lines[row]
        return InputError(cause, self.path, f"line {line}" if line else None)

    def cells(self, column: int) -> list[str]:
        return [row[column] if column < len(row) else "" for row in self.rows]

    def named(self) -> dict[str, int]:
        """The column of each field that the header names."""
        columns: dict[str, int] = {}
        for index, label in enumerate(self.labels):
            if label.name in columns:
                both = f"'{self.labels[columns[label.name]].text}' and '{label.text}'"
                raise self.error(f"the columns {both} both give {label.name}; keep one")
            if label.name is not None:
                columns[label.name] = index
        return columns


def choose_sheet(grids: list[Grid], vocabulary: Vocabulary) -> Grid:
    """The first of the sheets whose header names the most fields."""
    if len(grids) == 1:
        return grids[0]
    scores = [
        (_count_names(_find_header(grid, vocabulary)[1]), any(map(_is_data, grid.rows)))
        for grid in grids
    ]
    best = scores.index(max(scores))
    if scores.count(scores[best]) > 1:
        journal.warn(f"{grids[0].path}: several sheets hold such a table; the first one is read")
    return grids[best]


def find_table(grid: Grid, vocabulary: Vocabulary, all_rows: bool = False) -> Table:
    """With `all_rows`, a last row that may be data is kept, however few numbers it has."""
    refuse_empty(grid)
    header_line, labels = _find_header(grid, vocabulary)
    if labels:
        start = bisect_right(grid.lines, header_line)
        labels, start = _read_units(grid, start, labels, vocabulary)
    else:
        start = _first_data_row(grid)
    end = _last_data_row(grid, start, all_rows)
    if start >= end:
        raise InputError("there are no rows of numbers; fill in the table", grid.path)
    rows, lines = grid.rows[start:end], grid.lines[start:end]
    if not labels:
        rows = _without_margin(rows)
    width = len(labels) or _usual_width(rows)
    limits.enforce(width, limits.TABLE_COLUMNS, "columns", grid.path)
    table = Table(grid.path, labels, header_line, rows, lines, width, grid.separator)
    return _fit_rows(table, grid)


def _kinds(row: Sequence[str]) -> tuple[int, int]:
    """How many of a row's cells are numbers, and how many are words."""
    filled = [cell for cell in row[: limits.TABLE_COLUMNS] if not is_empty(cell)]
    numbers = sum(map(is_number, filled))
    return numbers, len(filled) - numbers


def _is_data(row: Sequence[str]) -> bool:
    numbers, words = _kinds(row)
    return numbers > 0 and words == 0


def _count_names(labels: Sequence[Label]) -> int:
    return len({label.name for label in labels} - {None})


def _title_rows(grid: Grid) -> int:
    """How many rows may be titles or headers: those before the numbers begin in earnest."""
    previous = False
    for index, row in enumerate(grid.rows[:_MOST_TITLE_ROWS]):
        current = _is_data(row)
        if previous and current:
            return index - 1
        previous = current
    return min(len(grid.rows) - previous, _MOST_TITLE_ROWS)


def _find_header(grid: Grid, vocabulary: Vocabulary) -> tuple[int, list[Label]]:
    """The line that names the most fields, or else a line of words as wide as the data below it."""
    count = _title_rows(grid)
    width = _filled_width(grid.rows[count]) if count < len(grid.rows) else 0
    best: tuple[tuple[int, bool, int], list[Label]] = ((0, False, 0), [])
    for line, cells, commented in _header_candidates(grid, count, width):
        labels = [vocabulary.label(cell) for cell in cells[: _filled_width(cells)]]
        names = _count_names(labels)
        spaced = commented or grid.separator == SPACES
        if spaced and any(label.text.lower() in _PROSE for label in labels):
            continue
        if (commented and names < 2 and width != len(labels)) or (commented and not names):
            continue
        above = not commented and count > 0 and line == grid.lines[count - 1]
        if names >= 2 or (len(labels) >= width > 0 and (names or above)) or (names and not width):
            best = max(best, ((names, not commented, line), labels), key=lambda item: item[0])
    return best[0][2], best[1]


def _header_candidates(grid: Grid, count: int, width: int) -> Iterator[tuple[int, list[str], bool]]:
    for line, row in zip(grid.lines[:count], grid.rows, strict=False):
        numbers, words = _kinds(row)
        if words > 2 * numbers and len(row) <= limits.TABLE_COLUMNS:
            spaced = _is_spaced(grid, row, width)
            yield line, header_words(grid.source[line - 1], width) if spaced else row, False
    first = grid.lines[count] if count < len(grid.rows) else 0
    for line in [line for line in grid.comments if line < first][-3:]:
        text = re.sub(r"(?i)^\s*(?:columns?|fields?)\s*[:=]", "", grid.comments[line][:2000])
        separator = next((mark for mark in (grid.separator or "\t") + ",;" if mark in text), SPACES)
        if grid.separator == SPACES and "," in text:
            separator = ","
        cells = header_words(text, width) if separator == SPACES else split_line(text, separator)
        if len(cells) >= width and (len(cells) == width or separator == grid.separator != SPACES):
            yield line, cells, True


def _is_spaced(grid: Grid, row: list[str], width: int) -> bool:
    """Whether spaces separate a header's cells, as they do above the commas of NIED's logs."""
    if grid.separator == SPACES:
        return True
    return bool(grid.source) and len(row) == 1 and width > 1 and "  " in row[0].strip()


def _read_units(
    grid: Grid, start: int, labels: list[Label], vocabulary: Vocabulary
) -> tuple[list[Label], int]:
    """Take in the rows of words that follow the header: its units, or its names again."""
    while start < len(grid.rows) and not re.search(r"(?<![\w^])\d", " ".join(grid.rows[start])):
        row, place = grid.rows[start], f"line {grid.lines[start]}"
        if _is_spaced(grid, row, len(labels)) and len(row) != len(labels):
            header = grid.source[grid.lines[start - 1] - 1]
            row = align(grid.source[grid.lines[start] - 1], header, len(labels)) or []
        again = [vocabulary.label(cell) for cell in row]
        if any(is_bracketed(cell) or vocabulary.is_unit(cell) for cell in row):
            units = [normal_unit(cell[:100]) for cell in row]
        elif _count_names(again) >= 2 or (row and not any(map(normal_unit, row))):
            units = [label.unit for label in again]
        else:
            cause = "expected numbers or a row of units; put units in brackets in the header"
            raise InputError(cause, grid.path, place)
        units += [""] * len(labels)
        labels = [replace(x, unit=x.unit or unit) for x, unit in zip(labels, units, strict=False)]
        start += 1
    return labels, start


def _first_data_row(grid: Grid) -> int:
    """Without a header: the first row that begins with a number, or that is shaped as the last."""
    last = next((row for row in reversed(grid.rows[-50:]) if _kinds(row)[0]), [])
    shape = [is_number(cell) for cell in last[: limits.TABLE_COLUMNS]]
    for index, row in enumerate(grid.rows):
        numbers, words = _kinds(row)
        same = len(row) == len(last) and numbers > 0
        if (numbers and not words) or (same and list(map(is_number, row)) == shape):
            return index
        if same and index + 1 < len(grid.rows) and _is_data(grid.rows[index + 1]):
            journal.warn(f"{grid.path}, line {grid.lines[index]}: taken as a title, not as data")
    return len(grid.rows)


def _last_data_row(grid: Grid, start: int, all_rows: bool) -> int:
    """Where the footers begin: notes in one cell, prose, and rows of totals."""
    end = len(grid.rows)
    while end > start:
        row = grid.rows[end - 1]
        first = next((cell.strip() for cell in row if not is_empty(cell)), "")
        if _SUMMARY.fullmatch(first):
            journal.warn(f"{grid.path}, line {grid.lines[end - 1]}: '{first}' is left out")
        elif not _is_note(row, first, grid.separator):
            break
        elif all_rows and sum(_kinds(row)) > 1 and len(row) == len(grid.rows[start]):
            break  # a layer such as `, 50<, gravel`
        end -= 1
    return end


def _is_note(row: list[str], first: str, separator: str) -> bool:
    if not first or re.match(r"[-+.>]*\d\S*$", first[:100]):
        return False
    numbers, words = _kinds(row)
    return not numbers or (separator == SPACES and not is_empty(row[0]) and words >= 2 * numbers)


def _filled_width(row: Sequence[str]) -> int:
    width = len(row)
    while width and not row[width - 1].strip():
        width -= 1
    return width


def _without_margin(rows: list[list[str]]) -> list[list[str]]:
    """Drop the columns at the left that are empty in every row."""
    if rows[0][0].strip():
        return rows
    margin = min(next(i for i, cell in enumerate(row) if cell.strip()) for row in rows)
    return [row[margin:] for row in rows]


def _usual_width(rows: list[list[str]]) -> int:
    """The cells in a typical row, but for those at the right that no row fills."""
    widths = Counter(map(len, rows))
    width = max(widths, key=lambda width: (widths[width], width))
    while width > 1 and not any(len(row) >= width and row[width - 1].strip() for row in rows):
        width -= 1
    return width


def _fit_rows(table: Table, grid: Grid) -> Table:
    """Make sure that each cell stands under its own column."""
    odd = [index for index, row in enumerate(table.rows) if len(row) != table.width]
    if not odd:
        return table
    if grid.separator == "\t" and (tabbed := _without_padding_tabs(table)):
        return tabbed
    for index in odd:
        row = table.rows[index]
        if grid.separator == SPACES:
            table.rows[index] = _place_words(table, grid, index)
        elif _filled_width(row) > table.width:
            raise _too_wide(table, index)
    return table


def _without_padding_tabs(table: Table) -> Table | None:
    """Read a table whose columns were lined up with as many tabs as each needed."""
    if all(_filled_width(row) <= table.width for row in table.rows):
        return None
    labels = [label for label in table.labels if label.text]
    rows = [[cell for cell in row if cell.strip()] for row in table.rows]
    width = len(labels) or len(rows[0])
    if any(len(row) != width for row in rows):
        return None
    return replace(table, labels=labels, rows=rows, width=width)


def _place_words(table: Table, grid: Grid, index: int) -> list[str]:
    """Spaces do not mark an empty cell, so the position under the header has to."""
    row, line = table.rows[index], grid.source[table.lines[index] - 1]
    if table.labels and (placed := align(line, grid.source[table.header_line - 1], table.width)):
        return placed
    if len(row) < table.width:
        notes = table.labels and not any(label.name for label in table.labels[len(row) :])
        return row if notes and not _has_numbers(table, len(row)) else []
    # A name of several words, such as `fine sand`.
    joined = re.split(r"(?<![^\W\d]) +| +(?![^\W\d])| {2,}|\t", " ".join(line.split("\t")).strip())
    if len(joined := [cell for cell in joined if cell]) != table.width:
        raise _too_wide(table, index)
    return joined


def _has_numbers(table: Table, column: int) -> bool:
    return any(is_number(cell) for row in table.rows[:50] for cell in row[column : table.width])


def _too_wide(table: Table, index: int) -> InputError:
    others = "the header has" if table.labels else "the other rows have"
    cures = {
        ",": "a comma cannot both separate cells and stand inside a number or an unquoted name",
        SPACES: "put names with spaces in quotes, or separate the cells with commas",
    }
    cure = cures.get(table.separator, "give every column a name, or remove the extra cells")
    count = _filled_width(table.rows[index])
    return table.error(f"{count} cells, but {others} {table.width}; {cure}", index)
