"""PEER AT2 records: a few title lines, one with NPTS and DT, and then samples in g."""

import re
from pathlib import Path

from soilinv.errors import InputError
from soilinv.readers.records.record import Record
from soilinv.readers.records.samples import read_block
from soilinv.readers.tables.units import GALS, normal_unit
from soilinv.readers.text import parse_number

_SIZE_LINE = r"(?im)^.*\bNPTS\b.*\bDT\b.*$"
_NAMED = r"(?i)NPTS\s*=\s*(\d{1,15})[\s,]*DT\s*=\s*([-+.\dED]*\d)"
_LEADING = r"(?i)^\s*(\d{1,15})[\s,]+([-+.\dED]*\d)[\s,]+NPTS"  # as before NGA-West2


def seems(start: str) -> bool:
    found = re.search(_SIZE_LINE, start)
    return start.startswith("PEER ") or (found is not None and not found[0].startswith("#"))


def read(text: str, path: Path) -> Record:
    line = re.search(_SIZE_LINE, text[:2000])
    size = line and (re.search(_NAMED, line[0]) or re.search(_LEADING, line[0]))
    step = parse_number(size[2]) if size else None
    if not line or not size or step is None:
        cause = "this PEER AT2 file lacks a line such as `NPTS= 4000, DT= .0050 SEC`; get it again"
        raise InputError(cause, path)
    titles = text[: line.start()]
    factor = _gals(titles, path)
    samples = read_block(text[line.end() :], int(size[1]), titles.count("\n") + 1, path, "PEER AT2")
    return Record(path, samples * factor, step, unit_known=True)


def _gals(titles: str, path: Path) -> float:
    if other := re.search(r"(?i)\b(velocity|displacement) time", titles):
        cause = f"this PEER file holds {other[1].lower()}, not acceleration; use the .AT2 file"
        raise InputError(cause, path)
    stated = re.search(r"(?i)units of ([\w/^*]+)", titles)
    unit = normal_unit(stated[1]) if stated else "g"
    if unit not in GALS:
        cause = f"this PEER AT2 file is in '{unit}'; use one of: {', '.join(GALS)}"
        raise InputError(cause, path)
    return GALS[unit]
