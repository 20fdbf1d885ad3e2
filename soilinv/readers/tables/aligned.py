"""Columns that only spaces separate: names of several words, and cells that are left blank."""

import re
import unicodedata

_NAME = re.compile(
    r'"[^"]*"|\S+?(?:\s*[(\[（［][^)\]）］]*[)\]）］]\S*)*(?=\s+[^\s(\[（［]|\s*$)|\S+'
)
_PHRASE = re.compile(r"\S+(?: \S+)*")
_LONGEST_LINE = 2000


def header_words(line: str, width: int) -> list[str]:
    """The names in a header, each with its unit; `width` is how many the data suggest."""
    return [found[0].strip('"') for found in _names(line, width)]


def align(line: str, header: str, width: int) -> list[str] | None:
    """Put each word under the one name that it overlaps, or None if the columns do not line up."""
    header, line = header.expandtabs(), line.expandtabs()
    columns = [_span(found) for found in _names(header, width)]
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


def _span(found: re.Match[str]) -> tuple[int, int]:
    """Where a match stands on the screen, on which Japanese characters are twice as wide."""
    start = _screen_width(found.string[: found.start()])
    return start, start + _screen_width(found[0])


def _screen_width(text: str) -> int:
    if text.isascii():
        return len(text)
    return sum(2 if unicodedata.east_asian_width(character) in "WF" else 1 for character in text)
