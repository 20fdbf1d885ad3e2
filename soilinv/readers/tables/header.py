"""Tell a table's header, and its row of units, from the titles and comments around it.

Where only spaces separate the columns, a name may have several words and a cell may be blank. The
places of the words on the line then say which column each belongs to.
"""

import re
import unicodedata
from bisect import bisect_right
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from soilinv import limits
from soilinv.errors import InputError
from soilinv.readers.tables.grid import SPACES, Grid, count_kinds, filled_width, is_data, split_line
from soilinv.readers.tables.labels import Label, Vocabulary, is_bracketed
from soilinv.readers.tables.numerals import is_empty
from soilinv.readers.tables.units import normal_unit

MOST_TITLE_ROWS = 500
_MOST_TITLE_CELLS = 10_000
_MOST_UNIT_ROWS = 3
_MOST_COMMENTS = 30
_LONGEST_PHRASE = 4  # words
_PROSE = {"against", "and", "at", "by", "for", "of", "over", "the", "versus", "vs.", "with"}

_NAME = re.compile(
    r'"[^"]*"|\S+?(?:\s*[(\[（［][^)\]）］]*[)\]）］]\S*)*(?=\s+[^\s(\[（［]|\s*$)|\S+'
)
_PHRASE = re.compile(r"\S+(?: \S+)*")
_LONGEST_LINE = 2000


@dataclass(frozen=True)
class Header:
    line: int  # 0 if there is none
    labels: list[Label]
    doubtful: bool = False  # there is none, but a title has as many words as there are columns


def find_header(grid: Grid, vocabulary: Vocabulary) -> Header:
    """The line that names the most fields, or else a line of words as wide as the data below it."""
    count = _title_rows(grid)
    body = [row for row in grid.rows[count : count + 5] or grid.rows[-20:] if count_kinds(row)[0]]
    widths = Counter(map(filled_width, body))
    width = max(widths, key=lambda width: (widths[width], width), default=0)
    best, rank, doubtful = Header(0, []), (-1, False, 0), False
    for line, cells, spaced in _candidates(grid, count, width):
        commented = line in grid.comments
        labels = _labels(cells, width if spaced else None, vocabulary)
        names = count_names(labels)
        above = count > 0 and line == grid.lines[count - 1]
        if spaced and any(label.text.lower() in _PROSE for label in labels):
            continue
        if spaced or commented:  # any sentence splits at spaces, so it has to prove itself
            fits = len(labels) == width
            with_units = fits and any(vocabulary.is_unit(x.unit) for x in labels)
            accepted = names >= 2 or with_units or (fits and width == 1 and names == 1)
            accepted = accepted and (not commented or abs(len(labels) - width) <= 1)
            doubtful = doubtful or (fits and above and width > 1)
        else:
            accepted = names >= 2 or (len(labels) >= width and (names > 0 or (above and width > 0)))
        if accepted and (names, not commented, line) > rank:
            best, rank = Header(line, labels), (names, not commented, line)
    return best if best.labels else Header(0, [], doubtful)


def count_names(labels: Sequence[Label]) -> int:
    """How many different known quantities these labels name."""
    return len({label.name for label in labels} - {None})


def mentioned_names(grid: Grid, start: int, vocabulary: Vocabulary) -> list[str]:
    """The fields that the titles and comments above a row speak of, in their order."""
    titles = [" ".join(row) for row in grid.rows[:start][-_MOST_COMMENTS:]]
    titles += [text for line, text in grid.comments.items() if line < grid.lines[start]]
    words = re.findall(r"[^\W\d]+", " ".join(titles[-_MOST_COMMENTS:])[:5000])
    names = (vocabulary.find(word) for word in words if len(word.encode()) > 3)
    return list(dict.fromkeys(name for name in names if name))


def _title_rows(grid: Grid) -> int:
    """How many rows may be titles or headers: those before the numbers begin in earnest."""
    previous, cells = False, 0
    for index, row in enumerate(grid.rows[:MOST_TITLE_ROWS]):
        current = is_data(row)
        if previous and current:
            return index - 1
        if (cells := cells + min(len(row), limits.TABLE_COLUMNS)) > _MOST_TITLE_CELLS:
            return index
        previous = current
    return min(len(grid.rows) - previous, MOST_TITLE_ROWS)


def _candidates(grid: Grid, count: int, width: int) -> Iterator[tuple[int, list[str], bool]]:
    """Lines of words with their cells, and whether only spaces separate those."""
    first = grid.lines[count] if count < len(grid.rows) else 0
    for line, row in zip(grid.lines[:count], grid.rows, strict=False):
        numbers, words = count_kinds(row)
        if words > 2 * numbers and len(row) <= limits.TABLE_COLUMNS:
            spaced = _is_spaced(grid, row, width)
            yield line, header_words(grid.source[line - 1], width) if spaced else row, spaced
        elif numbers and len(row) >= width:
            first = min(first or line, line)
    for line in [line for line in grid.comments if line < first][-_MOST_COMMENTS:]:
        yield line, *_comment_cells(grid, line, width)


def _comment_cells(grid: Grid, line: int, width: int) -> tuple[list[str], bool]:
    text = re.sub(r"(?i)^\s*(?:columns?|fields?|units?)\s*[:=]", "", grid.comments[line][:2000])
    for separator in (grid.separator.strip(" "), ",", ";", "" if grid.source else "\t"):
        if separator and separator in text:
            return split_line(text, separator), False
    words = header_words(text, width)
    numbered = len(words) == width - 1 and [row[0] for row in grid.rows[:2]] == ["1", "2"]
    return ["#", *words] if numbered else words, True  # the mark heads a column of row numbers


def _is_spaced(grid: Grid, row: list[str], width: int) -> bool:
    """Whether spaces separate a header's cells, as they do above the commas of NIED's logs."""
    if grid.separator == SPACES:
        return True
    return bool(grid.source) and filled_width(row) == 1 and width > 1 and " " in row[0].strip()


def _labels(cells: list[str], width: int | None, vocabulary: Vocabulary) -> list[Label]:
    """With a `width` that the words exceed, join those that make one name: `S wave velocity`."""
    cells = cells[: filled_width(cells)]
    labels: list[Label] = []
    index = 0
    while index < len(cells):
        spare = 0 if width is None else len(labels) + len(cells) - index - width
        for length in range(min(max(spare, 0) + 1, _LONGEST_PHRASE, len(cells) - index), 0, -1):
            label = vocabulary.label(" ".join(cells[index : index + length]))
            if length == 1 or (label.name and cells[index + length - 1] != "in"):  # no inches
                break
        labels.append(label)
        index += length
    return labels


def read_units(grid: Grid, header: Header, vocabulary: Vocabulary) -> tuple[list[Label], int]:
    """The labels with the units that follow the header, and the first row after those."""
    labels, start = header.labels, bisect_right(grid.lines, header.line)
    if labels and header.line + 1 in grid.comments:
        cells, _ = _comment_cells(grid, header.line + 1, len(labels))
        if len(cells) == len(labels) and all(_is_unit(x, vocabulary) or is_empty(x) for x in cells):
            labels = _with_units(labels, [normal_unit(cell) for cell in cells], vocabulary)
    last = min(start + _MOST_UNIT_ROWS, len(grid.rows))
    while labels and start < last and _is_words(grid.rows[start]):
        labels = _with_units(labels, _units_in_row(grid, start, header, vocabulary), vocabulary)
        start += 1
    return labels, start


def _is_words(row: list[str]) -> bool:
    text = " ".join(cell for cell in row if not is_empty(cell))
    if not text:
        return not any(map(normal_unit, row))  # dashes say that there is no unit; NaN is data
    return not count_kinds(row)[0] and not re.search(r"(?<![\w^*-])\d", text)


def _is_unit(cell: str, vocabulary: Vocabulary) -> bool:
    return is_bracketed(cell) or vocabulary.is_unit(cell)


def _units_in_row(grid: Grid, index: int, header: Header, vocabulary: Vocabulary) -> list[str]:
    """A row of words under the header holds units, or the names again in another language."""
    row, line, width = grid.rows[index], grid.lines[index], len(header.labels)
    if _is_spaced(grid, row, width):
        text, above = grid.source[line - 1], grid.source[header.line - 1]
        row = text.split() if len(text.split()) == width else align(text, above, width) or []
        row = row or _under_measured(text.split(), header, vocabulary)
    elif grid.source:
        row = _under_measured(row, header, vocabulary) or row
    again = [vocabulary.label(cell) for cell in row[:width]]
    if count_names(again) >= 2 and not all(_is_unit(x.text, vocabulary) for x in again if x.name):
        return [label.unit for label in again]
    if any(_is_unit(cell, vocabulary) for cell in row) or all(map(is_empty, grid.rows[index])):
        return [normal_unit(cell[:100]) for cell in row]
    cause = "expected numbers or a row of units; put each unit in brackets after its column's name"
    raise InputError(cause, grid.path, f"line {line}")


def _under_measured(units: list[str], header: Header, vocabulary: Vocabulary) -> list[str]:
    """Units for all columns but a first one that only counts the rows."""
    counted = len(units) == len(header.labels) - 1 and header.labels[0].name is None
    return ["", *units] if counted and all(map(vocabulary.is_unit, units)) else []


def _with_units(labels: list[Label], units: list[str], vocabulary: Vocabulary) -> list[Label]:
    padded = units + [""] * len(labels)
    return [
        vocabulary.with_unit(x, x.unit or unit) for x, unit in zip(labels, padded, strict=False)
    ]


def header_words(line: str, width: int) -> list[str]:
    """The names in a header, each with its unit; `width` is how many the data suggest."""
    return [name[0].strip('"') for name in _names(line, width)]


def align(line: str, header: str, width: int) -> list[str] | None:
    """Put each word under the one name that it overlaps, or None if the columns do not line up."""
    header, line = header.expandtabs(), line.expandtabs()
    columns = [_span(name) for name in _names(header, width)]
    # Under single spaces, a word would overlap some name by chance.
    if len(columns) != width or len(line) > _LONGEST_LINE or "  " not in header.strip():
        return None
    cells, column = [""] * width, None
    for word in re.finditer(r"\S+", line):
        left, right = _span(word)
        under = [i for i, (start, end) in enumerate(columns) if start < right and left < end]
        continues = column is not None and word[0].isalpha() and line[word.start() - 2].isalpha()
        if len(under) == 1 and not cells[under[0]]:
            column = under[0]
        elif not continues or under not in ([], [column]):
            return None
        assert column is not None
        cells[column] = f"{cells[column]} {word[0]}".strip()
    return cells


def _names(line: str, width: int) -> list[re.Match[str]]:
    line = line[:_LONGEST_LINE]
    words = list(_NAME.finditer(line))
    phrases = list(_PHRASE.finditer(line))
    return phrases if len(words) != width and len(phrases) == width else words


def _span(match: re.Match[str]) -> tuple[int, int]:
    """Where a match stands on the screen, on which Japanese characters are twice as wide."""
    start = _screen_width(match.string[: match.start()])
    return start, start + _screen_width(match[0])


def _screen_width(text: str) -> int:
    if text.isascii():
        return len(text)
    return sum(2 if unicodedata.east_asian_width(character) in "WF" else 1 for character in text)
