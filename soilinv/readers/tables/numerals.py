"""Numbers in the cells of a table: empty cells, decimal commas and thousands separators."""

import re
import unicodedata
from collections.abc import Iterable

from soilinv.readers.text import parse_number

_EMPTY = {"nan", "-nan", "na", "n/a", "n.a.", "<na>", "null", "none", "欠測", "なし"}
_SPREADSHEET_ERRORS = ("#n/a", "#div/0", "#value", "#ref", "#num", "#name", "#null")
_DASHES = "-−–—―ー－‐"
_GROUPED = r"[-+−]?[1-9]\d{{0,2}}(?:{0}\d{{3}})+"
_POINT_STYLE = re.compile(_GROUPED.format("[, '’]") + r"(?:\.\d*)?")
_COMMA_STYLE = re.compile(_GROUPED.format("[. '’]") + r"(?:,\d+)?|[-+−]?\d*,\d+(?:[eEdD][-+]?\d+)?")
_EITHER_STYLE = re.compile(r"[-+−]?[1-9]\d{0,2}[.,]\d{3}")


def is_empty(cell: str) -> bool:
    """Whether a cell says that it has no value."""
    word = cell.strip().lower()
    return not word.strip(_DASHES) or word in _EMPTY or is_spreadsheet_error(word)


def is_spreadsheet_error(cell: str) -> bool:
    """Whether a cell holds what a spreadsheet shows for a formula that failed."""
    return cell.lower().startswith(_SPREADSHEET_ERRORS)


def is_formula(cell: str) -> bool:
    """Whether a cell holds a spreadsheet's formula in place of its result."""
    return cell[:1] == "=" and cell[1:2] not in ("", "=", " ")


def is_number(cell: str) -> bool:
    """Whether a cell is a number with either decimal mark."""
    number = _read(cell, ".")
    return number == number if number is not None else _read(cell, ",") is not None


def decimal_mark(cells: Iterable[str], separator: str) -> str | None:
    """The mark that the unambiguous cells use, or None if they use both or do not tell."""
    marks = set()
    commas = False
    for cell in cells:
        commas = commas or ("," in cell and _is_ambiguous(cell))
        for mark in ".,":
            if mark not in marks and mark in cell and not _is_ambiguous(cell):
                marks |= {mark} if _read(cell, mark) is not None else set()
    if not marks:
        return "." if not commas else "," if separator == ";" else None
    return marks.pop() if len(marks) == 1 else None


def cell_number(cell: str, mark: str | None) -> float | None:
    """A cell's number, or None. Raises ValueError if the table leaves `1,234` or `1.234` open."""
    if mark != "." and _is_ambiguous(cell) and not (mark == "," and "," in cell):
        raise ValueError(
            f"'{cell.strip()}' may have a decimal mark or a thousands separator; "
            "write every number with a decimal point and without separators"
        )
    number = _read(cell, mark or ".")
    return number if number is not None else _read(cell, "." if mark == "," else ",")


def _is_ambiguous(cell: str) -> bool:
    return _EITHER_STYLE.fullmatch(_narrow(cell)) is not None


def _read(cell: str, mark: str) -> float | None:
    if mark == "." and (number := parse_number(cell)) is not None:
        return number
    text = _narrow(cell)
    if not (_POINT_STYLE if mark == "." else _COMMA_STYLE).fullmatch(text):
        return None
    separators = "[, '’]" if mark == "." else "[. '’]"
    return parse_number(re.sub(separators, "", text).replace(",", "."))


def _narrow(cell: str) -> str:
    if cell.isascii() or re.search("[²³¹⁰-₉①-⑳]", cell):
        return cell.strip()
    return unicodedata.normalize("NFKC", cell).strip()
