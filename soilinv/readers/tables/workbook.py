"""The sheets of an xlsx workbook, as cells of text."""

import io
import warnings
import zipfile
from pathlib import Path
from typing import Any

from soilinv import limits
from soilinv.errors import InputError

Sheet = dict[int, list[str]]  # the rows that are not blank, by their number

_LAST_ROW = 1_048_576  # the most that the format allows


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

    values, formulas = (
        load_workbook(io.BytesIO(data), read_only=True, data_only=computed, keep_links=False)
        for computed in (True, False)
    )
    sheets = []
    budget = limits.TABLE_CELLS
    for page, written in zip(values.worksheets, formulas.worksheets, strict=True):
        if page.sheet_state == "visible":
            sheet, cells = _read_sheet(page, budget, path)
            budget -= cells
            _restore_formulas(sheet, written)
            sheets += [sheet] if sheet else []
    return sheets


def _read_sheet(page: Any, budget: int, path: Path) -> tuple[Sheet, int]:
    page.reset_dimensions()  # the stated size may be wrong in either direction
    sheet, cells = {}, 0
    for number, row in enumerate(page.iter_rows(), start=1):
        cells += len(row)
        limits.enforce(number, min(_LAST_ROW, limits.TABLE_ROWS), "rows", path)
        limits.enforce(limits.TABLE_CELLS - budget + cells, limits.TABLE_CELLS, "cells", path)
        texts = [_text(cell) for cell in row]
        if any(texts):
            sheet[number] = texts
    return sheet, cells


def _restore_formulas(sheet: Sheet, page: Any) -> None:
    """Show a formula that was saved without its result, so that it cannot pass as empty."""
    page.reset_dimensions()
    for number, row in enumerate(page.iter_rows(values_only=True), start=1):
        for index, value in enumerate(row):
            if isinstance(value, str) and value.startswith("=") and '""' not in value:
                texts = sheet.get(number, [])
                if index < len(texts) and not texts[index]:
                    texts[index] = value


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(int(value))
    if isinstance(value, int | float) and "%" in (cell.number_format or ""):
        return f"{value * 100:.15g}%"  # as the user sees it
    return str(value).strip()
