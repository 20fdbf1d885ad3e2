"""The California Geological Survey's CSMIP files, V1 (uncorrected) and V2 (corrected).

Each channel has text lines, two tables of numbers, and its samples in Fortran fields, and ends with
a line that begins `/&`. V2 adds velocity and displacement. An old V1 has times between its samples.
"""

import re
from pathlib import Path

from soilinv.arrays import Floats
from soilinv.errors import InputError
from soilinv.readers.records.channels import oriented
from soilinv.readers.records.record import Record
from soilinv.readers.records.samples import (
    NUMBER,
    compare_peak,
    epoch,
    evenly_spaced,
    lacking,
    number_after,
    positive,
    read_block,
    stated_unit,
)

KIND = "CSMIP"
_END = re.compile(r"(?m)^[ \t]*/&.*\n?")
_SIZE = re.compile(r"(?im)^[ \t]*(\d{1,15})\s+(?:points of accel data|accelerogram points).*$")
_NEXT = re.compile(r"(?im)^[ \t]*\d+\s+points of (?:veloc|displ) data")
_START = re.compile(
    r"(?i)(?:start|trigger) time:\s*(\d+)/ ?(\d+)/ ?(\d+),\s*(\d+): ?(\d+): ?([\d.]+)\s*(\w+)"
)
_ZONES = {"UTC": 0, "GMT": 0, "PST": -8, "PDT": -7}
_V1_HEADER_LINES = 27


def seems(start: str) -> bool:
    """Whether a text begins as a V1 or V2 file does."""
    return bool(re.match(r"(?i)\s*(?:un)?corrected accelerogram", start))


def read(text: str, path: Path) -> list[Record]:
    """Every channel's acceleration."""
    records, line = [], 1
    for part in _END.split(text):
        if part.strip():
            records.append(_channel(part, line, path))
        line += part.count("\n") + 1
    return records


def _channel(text: str, line: int, path: Path) -> Record:
    head = text[:2400]
    samples, step, unit = _even(text, line, path) or _digitised(text, line, path)
    named = re.search(r"(?i)\bchan\s*(\d+):[ \t]*(\S*)", head)
    station = re.search(r"(?i)station (?:no|id)\.?\s*(\S+)", head)
    start = _start(head)
    record = Record(
        path,
        samples,
        step,
        start,
        unit_known=True,
        unit=unit,
        station=station[1] if station else "",
        channel=named[1] if named else "",
        quantity="acceleration",
    )
    return oriented(record, named[2]) if named else record


def _even(text: str, line: int, path: Path) -> tuple[Floats, float, str] | None:
    if not (size := _SIZE.search(text[:10_000])):
        return None
    rate = re.search(rf"(?i)at\s+({NUMBER})\s*pts/sec", size[0])
    if rate:
        step = 1 / positive(float(rate[1]), "sampling rate", path, KIND)
    else:
        step = positive(number_after("spaced at", size[0]), "time step", path, KIND)
    unit = re.search(r"(?i)(?:units of|units:|, in)\s*([\w/]+)", size[0])
    factor = _gals(unit[1] if unit else "", path)
    corrected = not text.lstrip().lower().startswith("un")
    fields = re.search(r"(?i)\(\d+f([1-9]\d?)\.\d+\)", size[0])
    width = int(fields[1]) if fields else 10 if corrected else 9
    end = _NEXT.search(text, size.end())
    block = text[size.end() : end.start() if end else None]
    line += text.count("\n", 0, size.end())
    samples = read_block(block, int(size[1]), line, path, KIND, width) * factor
    _compare_peak(samples, text[: size.start()], corrected, path)
    return samples, step, unit[1] if unit else ""


def _digitised(text: str, line: int, path: Path) -> tuple[Floats, float, str]:
    *header, block = text.lstrip().split("\n", _V1_HEADER_LINES)
    head = "\n".join(header)
    count = number_after(r"no\. of points\s*=", head)
    unit = re.search(r"(?i)units of uncor \w+ are sec and ([\w/]+)", head)
    if not count or not unit:
        raise lacking("line such as `3000 points of accel data equally spaced at`", path, KIND)
    pairs = read_block(block, 2 * count, line + _V1_HEADER_LINES, path, KIND, 7)
    pairs[1::2] *= _gals(unit[1], path)
    _compare_peak(pairs[1::2], head, False, path)
    return *evenly_spaced(pairs, path), unit[1]


def _gals(unit: str, path: Path) -> float:
    quantity, factor = stated_unit(unit.removesuffix("/10"), path, KIND)
    if quantity != "acceleration":
        raise InputError(f"this {KIND} file has acceleration in '{unit}'; get it again", path)
    return factor / 10 if unit.endswith("/10") else factor


def _compare_peak(gals: Floats, head: str, corrected: bool, path: Path) -> None:
    if corrected:
        compare_peak(gals, number_after(r"peak acceleration\s*=", head), path)
    else:
        compare_peak(gals / _gals("g", path), number_after(r"max\s*=", head), path, 0.001)


def _start(head: str) -> float | None:
    if not (match := _START.search(head)) or match[7].upper() not in _ZONES:
        return None
    month, day, year = map(int, match.groups()[:3])
    year += 0 if year > 99 else 1900 if year >= 60 else 2000
    return epoch([year, month, day, *match.groups()[3:6]], _ZONES[match[7].upper()])
