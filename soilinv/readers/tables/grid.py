"""Split a text or a workbook into rows of cells, whatever separates them."""

import csv
import re
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING

from soilinv import limits
from soilinv.readers.foreign import refuse_foreign_text
from soilinv.readers.tables.numerals import is_empty, is_formula, is_number, is_spreadsheet_error
from soilinv.readers.text import decode

if TYPE_CHECKING:
    from soilinv.readers.tables.workbook import Sheet, Span

SPACES = " "

_SEPARATORS = ("\t", ";", "|", ",", "，", "、", SPACES)  # the first wins a tie
_COMMENT = re.compile(r'\s*"?(?:#+|%+|!+|//|```\w*|\*+(?=\s|$))')
_COMMENT_STARTS = frozenset('#%!/`*"')
_RULE = re.compile(r"(?=.*?[-=_─━]{3})[-=_─━+|:,;\s]*")
_TRAILING_COMMENT = re.compile(r'(?:(?<=\d) +|  +)(?:#|!|//)(?: |(?=[a-z]))[^"\t]*$')
_WORD = re.compile(r'"([^"]*)"|(\S+)')
_SAMPLED_LINES = 12


@dataclass(frozen=True)
class Grid:
    """The rows that are not blank. Cells keep the spaces around them."""

    path: Path
    rows: list[list[str]]
    lines: list[int]  # each row's line number
    separator: str = ""  # none in a workbook
    comments: dict[int, str] = field(default_factory=dict)  # by line, without their marks
    source: list[str] = field(default_factory=list)  # every line of a text
    # Of a workbook: its merged cells, the units in number formats by line and column, and warnings.
    spans: "list[Span]" = field(default_factory=list)
    units: dict[tuple[int, int], str] = field(default_factory=dict)
    remarks: list[str] = field(default_factory=list)


def read_grids(data: bytes, path: Path) -> list[Grid]:
    """One grid for a text, and one for each sheet of a workbook that is not blank."""
    if not is_workbook(data):
        return [split_text(decode(data, path), path)]
    from soilinv.readers.tables.workbook import read_sheets

    grids = [_sheet_grid(sheet, path) for sheet in read_sheets(data, path)]
    return grids or [Grid(path, [], [])]


def is_workbook(data: bytes) -> bool:
    """Whether a file is a zip archive, as an xlsx workbook is."""
    return data.startswith(b"PK\x03\x04")


def split_text(text: str, path: Path, separator: str | None = None) -> Grid:
    """The grid of a text, cut at `separator`, or else at the one that fits its numbers best."""
    refuse_foreign_text(text, path)
    limits.enforce(text.count("\n"), limits.TABLE_ROWS, "lines", path)
    source = text.split("\n")
    kept, comments = _set_comments_aside(source)
    if kept and (stated := re.fullmatch(r'"?sep=(.)"?\s*', kept[0], re.IGNORECASE)):
        separator, kept[0] = stated[1], ""
    separator = separator or _choose_separator(kept)
    _limit_cells(text, separator, path)
    if '"' in text:
        rows = _split_quoted(kept, separator)
    else:
        rows = [line.split(None if separator == SPACES else separator) for line in kept]
    lines = [number for number, row in enumerate(rows, 1) if "".join(row).strip()]
    return Grid(path, [rows[number - 1] for number in lines], lines, separator, comments, source)


def split_line(line: str, separator: str) -> list[str]:
    """The cells of a line. A separator within double quotes belongs to its cell."""
    if '"' not in line:
        return line.split(None if separator == SPACES else separator)
    if separator == SPACES:
        return [quoted or bare for quoted, bare in _WORD.findall(line)]
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except (csv.Error, ValueError):
        return line.split(separator)


def _sheet_grid(sheet: "Sheet", path: Path) -> Grid:
    grid = _grid_of_rows(sheet.rows, path)
    return replace(grid, spans=sheet.spans, units=sheet.units, remarks=sheet.remarks)


def _grid_of_rows(sheet: dict[int, list[str]], path: Path) -> Grid:
    filled = [row for row in sheet.values() if any(row[1:])]
    if not filled:  # text that was pasted into the first column
        lines = (sheet.get(number, [""])[0] for number in range(1, max(sheet) + 1))
        return split_text("\n".join(line.replace("\n", " ") for line in lines), path)
    comments = {
        number: "\t".join(row)[mark.end() :]
        for number, row in sheet.items()
        if (mark := _comment_mark(row[0]))
    }
    numbers = [number for number in sheet if number not in comments]
    return Grid(path, [sheet[number] for number in numbers], numbers, "", comments)


def _comment_mark(line: str) -> re.Match[str] | None:
    return None if is_spreadsheet_error(line.lstrip(' "')[:10]) else _COMMENT.match(line)


def _set_comments_aside(source: list[str]) -> tuple[list[str], dict[int, str]]:
    """The lines with comments and rules blanked, and the comments by line number."""
    kept, comments = source.copy(), {}
    for index, line in enumerate(source):
        if line.lstrip()[:1] in _COMMENT_STARTS and (mark := _comment_mark(line)):
            kept[index], comments[index + 1] = "", line[mark.end() :]
        elif not line[-1:].isdigit() and _RULE.fullmatch(line[:1000]):
            kept[index] = ""
        elif ("#" in line or "!" in line or "//" in line) and len(line) < 1000:
            kept[index] = _TRAILING_COMMENT.sub("", line)
    return kept, comments


def _choose_separator(lines: list[str]) -> str:
    """The separator that leaves the most digits inside whole numbers."""
    filled = [line for line in lines if line.strip()]
    # The end of a file is data more surely than its start, where the titles are.
    sample = [line[:500] for line in filled[:: -(len(filled) // _SAMPLED_LINES + 1)]]
    joined = "".join(sample)
    present = [mark for mark in _SEPARATORS if mark in joined or mark == SPACES]
    if len(present) == 1 or (len(present) == 2 and "," in present and len(joined.split()) == 1):
        return SPACES if _is_one_column(filled, sample) else present[0]
    best = max(present, key=lambda mark: sum(_digits(line, mark) for line in sample))
    return SPACES if best == "," and _is_one_column(filled, sample) else best


def _is_one_column(filled: list[str], sample: list[str]) -> bool:
    """Whether commas are decimal marks: `0,05` and `-0,31` are no pairs of numbers."""
    if any(re.search(r"[^\W\d]\W*,", line[:500]) for line in filled[:3] if not is_number(line)):
        return False
    numbers = [line for line in sample if is_number(line)]
    return len(numbers) >= len(sample) - 1 and any(re.search(r",0\d", line) for line in numbers)


def _digits(line: str, separator: str) -> float:
    cells = split_line(line, separator)
    if len(cells) < 2 and separator != SPACES:
        return 0
    # A row that starts with a word may be a title, whose spaces say nothing about the table.
    weight = 0.1 if separator == SPACES and cells and not is_number(cells[0]) else 1
    return weight * sum(sum(map(str.isdigit, cell)) for cell in cells if is_number(cell))


def _limit_cells(text: str, separator: str, path: Path) -> None:
    if len(text) <= limits.TABLE_CELLS:
        return
    if separator == SPACES:
        starts = range(0, len(text), 1_000_000)
        count = sum(len(text[start : start + 1_000_000].split()) for start in starts)
    else:
        count = text.count(separator) + text.count("\n")
    limits.enforce(count, limits.TABLE_CELLS, "cells", path)


def _split_quoted(lines: list[str], separator: str) -> list[list[str]]:
    """One row a line. A quoted cell may hold line ends; its later lines are then blank."""
    rows: list[list[str]] = []
    while len(rows) < len(lines):
        start = len(rows)
        end = start if separator == SPACES else _closing_line(lines, start, separator)
        rows.append(split_line(" ".join(lines[start : end + 1]), separator))
        rows += [[] for _ in range(end - start)]
    return rows


def _closing_line(lines: list[str], start: int, separator: str) -> int:
    """Where a quote that a line leaves open is closed; a stray quote swallows nothing."""
    line, mark = lines[start], re.escape(separator)
    if line.count('"') % 2 == 0 or not re.search(rf'(?:^|{mark}) *"(?:[^"]|"")*$', line[-1000:]):
        return start
    for end in range(start + 1, min(start + 20, len(lines))):
        if lines[end].count('"') % 2:
            return end if re.match(rf'(?:[^"]|"")*" *(?:{mark}|$)', lines[end]) else start
    return start


def count_kinds(row: list[str]) -> tuple[int, int]:
    """How many of a row's cells are numbers, and how many are words. A formula is a number."""
    filled = [cell for cell in row[: limits.TABLE_COLUMNS] if not is_empty(cell)]
    numbers = sum(is_number(cell) or is_formula(cell) for cell in filled)
    return numbers, len(filled) - numbers


def is_data(row: list[str]) -> bool:
    """Whether a row holds numbers and no word."""
    numbers, words = count_kinds(row)
    return numbers > 0 and words == 0


def filled_width(row: list[str]) -> int:
    """The number of cells up to the last that is not blank."""
    width = len(row)
    while width and not row[width - 1].strip():
        width -= 1
    return width
