"""PEER AT2 records: a few title lines, one with NPTS and DT, and then samples in g."""

import re
from dataclasses import replace
from pathlib import Path

from soilinv.errors import InputError
from soilinv.readers.records.channels import oriented
from soilinv.readers.records.record import Record
from soilinv.readers.records.samples import in_unit, read_block
from soilinv.readers.text import parse_number

KIND = "PEER AT2"
_SIZE_LINE = r"(?im)^.*\bNPTS\b.*\bDT\b.*$"
_NAMED = r"(?i)NPTS\s*=\s*(\d{1,15})[\s,]*DT\s*=\s*([-+.\dED]*\d)"
_LEADING = r"(?i)^\s*(\d{1,15})[\s,]+([-+.\dED]*\d)[\s,]+NPTS"  # as before NGA-West2


def seems(start: str) -> bool:
    """Whether a text begins as a PEER file does."""
    match = re.search(_SIZE_LINE, start)
    return start.startswith("PEER ") or (match is not None and not match[0].startswith("#"))


def read(text: str, path: Path) -> list[Record]:
    """The one channel of an AT2 file, or of its VT2 or DT2."""
    line = re.search(_SIZE_LINE, text[:2000])
    size = line and (re.search(_NAMED, line[0]) or re.search(_LEADING, line[0]))
    step = parse_number(size[2]) if size else None
    if not line or not size or step is None:
        cause = "this PEER AT2 file lacks a line such as `NPTS= 4000, DT= .0050 SEC`; get it again"
        raise InputError(cause, path)
    titles = text[: line.start()]
    samples = read_block(text[line.end() :], int(size[1]), titles.count("\n") + 1, path, KIND)
    record = in_unit(Record(path, samples, step), _unit(titles), KIND)
    if component := re.search(r"(?m)^.*\d/\d.*,[ \t]*([\w-]+)[ \t]*$", titles):
        record = oriented(replace(record, channel=component[1]), component[1])
    return [record]


def _unit(titles: str) -> str:
    if stated := re.search(r"(?i)units of ([\w/^*]+)", titles):
        return stated[1]
    other = re.search(r"(?i)\b(velocity|displacement) time", titles)
    return {"velocity": "cm/s", "displacement": "cm"}[other[1].lower()] if other else "g"
