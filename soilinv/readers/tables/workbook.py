"""The sheets of an xlsx workbook, as the cells of text that they show.

openpyxl streams the values. What is hidden, merged or uncomputed it does not tell as it streams, so
that is read from the sheet's XML. A number format may add a percentage, a scale or a unit.
"""

import io
import operator
import re
import warnings
import zipfile
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

from soilinv import limits
from soilinv.errors import InputError, and_more
from soilinv.readers.tables.units import KNOWN, normal_unit

_LAST_COLUMN = 16_384
_WORTH_READING = re.compile(rb"""[<:]f[ />]|hidden=|mergeCell|(?:ht|width)=["']0["']|\0""")

_LAST_ROW = 1_048_576  # the most that the format allows
_OTHER_DOCUMENTS = {
    "xl/workbook.bin": "a binary workbook (xlsb); save it as xlsx or CSV",
    "content.xml": "an OpenDocument file (ods or odt); save it as xlsx or CSV",
    "word/document.xml": "a Word document; copy the table to a workbook or a text file",
    "Index/Document.iwa": "a document of Apple's Numbers or Pages; export it as xlsx or CSV",
}

# Quoted text, an escaped, padding or filling character, a colour or condition, or one character.
_TOKEN = re.compile(r'"[^"]*"|[\\_*].|\[[^\]]*\]|General|.', re.IGNORECASE | re.DOTALL)
_CONDITION = re.compile(r"\[(<=|>=|<>|<|>|=) *(-?\d+\.?\d*)\]")
_TESTS = {
    **{"<": operator.lt, "<=": operator.le, "=": operator.eq},
    **{">": operator.gt, ">=": operator.ge, "<>": operator.ne},
}
_DIGITS = ("0", "#", "?", "general")


class Span(NamedTuple):
    """A block of cells: rows by their number, and columns from 0. Both ends belong to it."""

    top: int
    left: int
    bottom: int
    right: int


@dataclass(frozen=True)
class Layout:
    hidden_rows: set[int] = field(default_factory=set)
    hidden_columns: set[int] = field(default_factory=set)
    merged: list[Span] = field(default_factory=list)
    uncomputed: list[tuple[Span, str]] = field(default_factory=list)  # formulas without a result


def read_layout(xml: bytes, recalculated: bool) -> Layout:
    """Scan a sheet's XML. `recalculated` says that the workbook asks to be computed when opened."""
    layout = Layout()
    zeros, computed, number = [], False, 0
    if not _WORTH_READING.search(xml):
        return layout
    for _, element in ElementTree.iterparse(io.BytesIO(xml)):
        tag = element.tag.rpartition("}")[2]
        if tag == "col" and _is_hidden(element, "width"):
            first, last = (min(int(element.attrib[end]), _LAST_COLUMN) for end in ("min", "max"))
            layout.hidden_columns.update(range(max(first, 1) - 1, last))
        elif tag == "mergeCell":
            layout.merged.append(_span(element.attrib["ref"]))
        elif tag == "row":
            number = int(float(element.get("r", number + 1)))
            if _is_hidden(element, "ht"):
                layout.hidden_rows.add(number)
            for span, formula, result in _formulas(element, number):
                computed = computed or result not in (None, "0")
                if result is None:
                    layout.uncomputed.append((span, formula))
                elif result == "0":
                    zeros.append((span, formula))
            element.clear()
    if recalculated and not computed:  # XlsxWriter saves 0 in place of every result
        layout.uncomputed.extend(zeros)
    return layout


def _is_hidden(element: ElementTree.Element, size: str) -> bool:
    return element.get("hidden") in ("1", "true") or float(element.get(size, 1)) == 0


def _formulas(row: ElementTree.Element, number: int) -> list[tuple[Span, str, str | None]]:
    """The cells that each formula of a row fills, its text, and its saved result."""
    formulas, column = [], -1
    for cell in row:
        column = _span(cell.attrib["r"]).left if "r" in cell.attrib else column + 1
        if (formula := cell.find("{*}f")) is None:
            continue
        is_text = cell.get("t") in ("str", "inlineStr")  # the result may be an empty text
        result = cell.findtext("{*}v") or ("" if is_text else None)
        whole = formula.get("t") in ("array", "dataTable") and "ref" in formula.attrib
        span = _span(formula.attrib["ref"]) if whole else Span(number, column, number, column)
        formulas.append((span, f"={formula.text or '…'}", result))
    return formulas


def _span(reference: str) -> Span:
    from openpyxl.utils import range_boundaries

    left, top, right, bottom = range_boundaries(reference)
    return Span(top, left - 1, bottom, right - 1)


@dataclass
class Sheet:
    """Rows go by their number, and columns count from 0."""

    rows: dict[int, list[str]] = field(default_factory=dict)  # those that are not blank
    units: dict[tuple[int, int], str] = field(default_factory=dict)  # that number formats show
    spans: list[Span] = field(default_factory=list)  # merged cells
    remarks: list[str] = field(default_factory=list)  # for the user, if this sheet is read


def read_sheets(data: bytes, path: Path) -> list[Sheet]:
    """The visible sheets that are not blank, in their order."""
    try:
        _check_archive(data, path)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions
            return _read(data, path)
    except InputError:
        raise
    except Exception as error:  # openpyxl lets out whatever its parsers raise
        cause = f"this workbook is damaged ({str(error)[:80]}); save it again, or as CSV"
        raise InputError(cause, path) from None


def _check_archive(data: bytes, path: Path) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = archive.infolist()
        for name in _OTHER_DOCUMENTS.keys() & archive.namelist():
            raise InputError(f"this is {_OTHER_DOCUMENTS[name]}", path)
        if not any(part.filename.startswith("xl/") for part in parts):
            cause = "this is a zip archive but no xlsx workbook; unpack it, or save it as CSV"
            raise InputError(cause, path)
        size = sum(part.file_size for part in parts)
        limits.enforce(size, limits.WORKBOOK_BYTES, "bytes of unpacked workbook", path)
        for part in parts:
            if b"<!ENTITY" in archive.read(part).replace(b"\0", b""):
                raise InputError("this workbook defines XML entities; save it as CSV", path)


def _read(data: bytes, path: Path) -> list[Sheet]:
    from openpyxl import load_workbook

    book = load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
    sheets, budget = [], _Budget(path)
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = (archive.read(x) for x in archive.namelist() if x.endswith("workbook.xml"))
        recalculated = any(re.search(rb'fullCalcOnLoad="(?:1|true)"', part) for part in parts)
        for page in (page for page in book.worksheets if page.sheet_state == "visible"):
            sheet = _read_cells(page, budget)
            layout = read_layout(archive.read(page._worksheet_path), recalculated)
            _show_formulas(sheet, layout, budget)
            sheet = _as_shown(sheet, layout, budget)
            sheets += [sheet] if sheet.rows else []
    return sheets


@dataclass
class _Budget:
    """Counts the cells of a workbook, and those that its ranges cover, against the limit."""

    path: Path
    cells: int = 0

    def spend(self, cells: int) -> None:
        self.cells += cells
        limits.enforce(self.cells, limits.TABLE_CELLS, "cells", self.path)


def _read_cells(page: Any, budget: _Budget) -> Sheet:
    page.reset_dimensions()  # the stated size may be wrong in either direction
    sheet, struck = Sheet(), []
    any_struck = any(font.strike for font in page.parent._fonts)
    for number, row in enumerate(page.iter_rows(), start=1):
        limits.enforce(number, min(_LAST_ROW, limits.TABLE_ROWS), "rows", budget.path)
        budget.spend(len(row))
        shown = [_shown(cell) for cell in row]
        if any(texts := [text for text, _ in shown]):
            sheet.rows[number] = texts
            sheet.units |= {(number, column): x[1] for column, x in enumerate(shown) if x[1]}
        if any_struck and any(cell.value is not None and cell.font.strike for cell in row):
            struck.append(number)
    if struck:
        cure = "delete what is not meant"
        sheet.remarks.append(f"what is struck through in {_some('line', struck)} is read; {cure}")
    return sheet


def _shown(cell: Any) -> tuple[str, str]:
    """A cell's text, and the unit that its format adds."""
    value = cell.value
    if value is None:
        return "", ""
    if isinstance(value, bool):
        return str(int(value)), ""
    if isinstance(value, int | float):
        return shown_number(value, cell.number_format or "General")
    if isinstance(value, date):
        # A range such as 2-4 that became a date may still be shown as it was typed.
        if order := re.fullmatch(r"(m-d|d-m)(?:;@)?", re.sub(r'[\\"]', "", cell.number_format)):
            parts = (value.month, value.day) if order[1] == "m-d" else (value.day, value.month)
            return "{}-{}".format(*parts), ""
        return value.isoformat().removesuffix("T00:00:00"), ""
    return str(value).strip(), ""


def _show_formulas(sheet: Sheet, layout: Layout, budget: _Budget) -> None:
    """Show a formula that was saved without its result, so that it cannot pass as empty."""
    for span, formula in layout.uncomputed:
        budget.spend(abs(span.bottom - span.top + 1) * (span.right + 1))
        for number in range(span.top, span.bottom + 1):
            row = sheet.rows.setdefault(number, [])
            row += [""] * (span.right + 1 - len(row))
            row[span.left : span.right + 1] = [formula] * (span.right + 1 - span.left)


def _as_shown(sheet: Sheet, layout: Layout, budget: _Budget) -> Sheet:
    """The sheet without what is hidden, and without the columns that only widen merged cells."""
    if not (layout.merged or layout.hidden_rows or layout.hidden_columns):
        sheet.rows = dict(sorted(sheet.rows.items()))
        return sheet
    last, width = max(sheet.rows, default=0), max(map(len, sheet.rows.values()), default=0)
    clipped = [
        Span(span.top, span.left, min(span.bottom, last), min(span.right, width - 1))
        for span in layout.merged
    ]
    budget.spend(sum(max(x.bottom - x.top + 1, 0) * max(x.right - x.left + 1, 0) for x in clipped))
    spans = [seen for span in clipped if (seen := _merge(sheet, span, layout))]
    filled = {number: row for number, row in sorted(sheet.rows.items()) if any(row)}
    used = {column for row in filled.values() for column, text in enumerate(row) if text}
    covered = {column for span in spans for column in range(span.left, span.right + 1)}
    kept = sorted(set(range(width)) - layout.hidden_columns - (covered - used))
    place = {column: index for index, column in enumerate(kept)}
    rows = {
        number: cells
        for number, row in filled.items()
        if number not in layout.hidden_rows
        and any(cells := [row[column] for column in kept[: bisect_left(kept, len(row))]])
    }
    return Sheet(
        rows,
        {(line, place[x]): unit for (line, x), unit in sheet.units.items() if x in place},
        [x._replace(left=place[x.left], right=bisect_right(kept, x.right) - 1) for x in spans],
        sheet.remarks + _left_out(layout.hidden_rows & filled.keys(), layout.hidden_columns & used),
    )


def _merge(sheet: Sheet, span: Span, layout: Layout) -> Span | None:
    """Leave a merged cell's text in its first visible place alone, and give its visible part."""
    lines, columns = range(span.top, span.bottom + 1), range(span.left, span.right + 1)
    text = "".join(sheet.rows.get(span.top, [])[span.left : span.left + 1])
    top = next((line for line in lines if line not in layout.hidden_rows), None)
    left = next((column for column in columns if column not in layout.hidden_columns), None)
    if top is None or left is None:
        return None
    for row in filter(None, map(sheet.rows.get, lines)):  # LibreOffice keeps what it covers
        row[span.left : span.right + 1] = [""] * len(row[span.left : span.right + 1])
    if not text:
        return None
    row = sheet.rows.setdefault(top, [])
    row += [""] * (left + 1 - len(row))
    row[left] = text
    if unit := sheet.units.pop((span.top, span.left), ""):
        sheet.units[top, left] = unit
    return span._replace(top=top, left=left)


def _left_out(rows: set[int], columns: set[int]) -> list[str]:
    from openpyxl.utils import get_column_letter

    letters = [get_column_letter(column + 1) for column in sorted(columns)]
    return [
        f"what is hidden in {_some(noun, names)} is left out; unhide it to have it read"
        for noun, names in (("line", sorted(rows)), ("column", letters))
        if names
    ]


def _some(noun: str, names: Sequence[object]) -> str:
    listed = " ".join([", ".join(map(str, names[:5])), *and_more(names, 5)])
    return f"{noun}s {listed}" if names[1:] else f"{noun} {listed}"


def shown_number(value: float, number_format: str) -> tuple[str, str]:
    """A number as its cell shows it, but with all its digits; and the unit that follows it, if any.

    `0.0%` shows 0.05 as `5%`, whereas `0.0"%"` shows 5 so. `0.0," km"` shows 1200 as 1.2 km.
    """
    if number_format == "General":
        return str(value), ""
    scale, sign, unit = _meaning(_section(value, _sections(number_format[:255])))
    return (str(value) if scale == 1 else f"{value * scale:.15g}") + sign, unit


@lru_cache(maxsize=256)
def _sections(number_format: str) -> list[tuple[str, ...]]:
    sections: list[tuple[str, ...]] = [()]
    for token in _TOKEN.findall(number_format):
        if token == ";":
            sections.append(())
        else:
            sections[-1] += (token,)
    return sections[:3]  # a fourth is for text


def _section(value: float, sections: list[tuple[str, ...]]) -> tuple[str, ...]:
    """Sections serve positive numbers, negative ones and zero, unless they state conditions."""
    conditions = [next(filter(None, map(_CONDITION.fullmatch, part)), None) for part in sections]
    if not any(conditions):
        index = 1 if value < 0 else 2 if value == 0 else 0
        return sections[index if index < len(sections) else 0]
    for section, condition in zip(sections, conditions, strict=True):
        if condition is None or _TESTS[condition[1]](value, float(condition[2])):
            return section
    return ()


@lru_cache(maxsize=256)
def _meaning(section: tuple[str, ...]) -> tuple[float, str, str]:
    """The factor on the number, its per cent sign, and its unit."""
    digits = [index for index, token in enumerate(section) if token.lower() in _DIGITS]
    after = section[digits[-1] + 1 :] if digits else ()
    thousands = next((n for n, token in enumerate(after) if token != ","), len(after))
    text = "".join(map(_literal, after[thousands:]))
    percent = "%" in section or "%" in text or "％" in text
    unit = "" if percent else normal_unit(text)
    scale = 100.0 ** section.count("%") / 1000.0**thousands
    return scale, "%" if percent else "", unit if unit in KNOWN else ""


def _literal(token: str) -> str:
    if token.startswith("[$"):  # a currency sign, which may be any text
        return token[2:-1].partition("-")[0]
    return "" if token[0] in "_*[" else token.removeprefix("\\").strip('"')
