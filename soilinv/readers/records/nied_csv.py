"""NIED's CSV download: a header of `#` lines, and then every channel of a station in gal.

K-NET's columns are N-S, E-W and U-D. KiK-net's are 1 to 6, of which 1 to 3 are the borehole's.
"""

import re
from contextlib import suppress
from itertools import pairwise
from pathlib import Path

import numpy as np

from soilinv import limits
from soilinv.arrays import Floats
from soilinv.errors import InputError
from soilinv.readers.records.knet import nied_record
from soilinv.readers.records.record import Record
from soilinv.readers.records.samples import JAPAN, epoch, lacking, number, positive, require_count

KIND = "K-NET/KiK-net CSV"
_COLUMNS = re.compile(r'(?im)^[ \t]*"?#\s*Time"?\s*([,;\t])\s*"?RelativeTime.*$')


def seems(start: str) -> bool:
    """Whether a text begins as NIED's CSV does."""
    return bool(re.match(r'(?i)\s*"?#\s*Ki?K?-NET CSV', start) or _COLUMNS.search(start))


def read(text: str, path: Path) -> list[Record]:
    """The three or six channels."""
    if not (match := _COLUMNS.search(text[:5000])):
        raise lacking("line `#Time,RelativeTime(s),...`", path, KIND)
    separator = match[1]
    header = _header(text[: match.start()], separator)
    rate = positive(number(header.get("samplingfrequency")), "SamplingFrequency", path, KIND)
    duration = positive(number(header.get("durationtime")), "DurationTime", path, KIND)
    names = _cells(match[0], separator)[2:]
    codes = [re.fullmatch(r"(?i)([1-6]|N-?S|E-?W|U-?D)\s*\(gal\)", name) for name in names]
    if not codes or not all(codes):
        raise lacking("name of a column, such as `N-S(gal)` or `1(gal)`", path, KIND)
    limits.enforce(max(duration * rate, text.count("\n")), limits.SAMPLES, "samples", path)
    body = text[match.end() :].replace('"', "")
    body = body if separator == "," else body.replace(",", ".").replace(separator, ",")
    first_line = text.count("\n", 0, match.end()) + 1
    lines = {n: line for n, line in enumerate(body.split("\n"), first_line) if line.strip(", ")}
    require_count(len(lines), max(round(duration * rate), 1), path, KIND)
    times, *columns = _numbers(lines, len(codes) + 1, path)
    if (
        off := ~(np.abs(times - times[0] - np.arange(len(times)) / rate) < 0.011 + 0.5 / rate)
    ).any():
        cause = f"RelativeTime is out of step with the rate of {rate:g} Hz; get the file again"
        raise InputError(cause, path, f"line {list(lines)[np.argmax(off)]}")
    start = epoch(re.findall(r"[\d.]+", next(iter(lines.values())).split(",")[0]), JAPAN)
    records = []
    for code, samples in zip(filter(None, codes), columns, strict=True):
        sensor = "height1" if code[1] in "123" else "height2"
        height = number(header.get(sensor, header.get("height")))
        station = header.get("code", "")
        records.append(nied_record(path, samples, 1 / rate, start, code[1], station, height))
    return records


def _cells(line: str, separator: str) -> list[str]:
    return [cell.strip(' "#') for cell in line.rstrip(f" {separator}").split(separator)]


def _header(text: str, separator: str) -> dict[str, str]:
    """The header's values by name. Each line of names stands above a line of their values."""
    rows = [_cells(line, separator) for line in text.split("\n") if line.strip()]
    return {
        name.split("(")[0].strip().lower(): value
        for names, values in pairwise(rows)
        for name, value in zip(names, values, strict=False)
    }


def _numbers(lines: dict[int, str], width: int, path: Path) -> Floats:
    """The columns after the date, as (columns, rows)."""
    rows = [line.rstrip(", ") for line in lines.values()]
    if all(row.count(",") == width for row in rows):
        with suppress(ValueError):
            used = range(1, width + 1)
            return np.loadtxt(rows, delimiter=",", usecols=used, comments=None, ndmin=2).T
    cells = zip(lines, (row.split(",")[1:] for row in rows), strict=True)
    bad = (f"line {n}" for n, row in cells if len(row) != width or None in map(number, row))
    cause = f"a row of this {KIND} file has a date and {width} plain numbers; get the file again"
    raise InputError(cause, path, next(bad, None))
