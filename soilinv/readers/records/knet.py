"""K-NET and KiK-net ASCII records: 17 header lines, read by position, and then counts."""

import re
from datetime import datetime, timedelta, timezone
from pathlib import Path

import numpy as np

from soilinv import journal
from soilinv.errors import InputError
from soilinv.readers.records.record import Position, Record
from soilinv.readers.records.samples import read_block

_KIND = "K-NET/KiK-net"
_HEADER_LINES = 17
_PRE_TRIGGER = 15.0  # s from the first sample to `Record Time`
_JAPAN = timezone(timedelta(hours=9))
_NUMBER = r"(\d+\.?\d*(?:[eE][-+]?\d{1,2})?)"
_SIGNS = ("origin time", "station code", "record time", "sampling freq", "scale factor", "max. acc")


def seems(start: str) -> bool:
    """Whether a text begins with this header, and is no table that merely quotes it."""
    lines = start.lower().splitlines()[:_HEADER_LINES]
    return sum(line.startswith(_SIGNS) for line in lines) >= 3 or start.startswith("Origin Time  ")


def read(text: str, path: Path) -> Record:
    *header, block = text.lstrip().split("\n", _HEADER_LINES)
    if len(header) < _HEADER_LINES:
        cause = f"this {_KIND} file is truncated inside its header of 17 lines; get it again"
        raise InputError(cause, path)

    def value(line: int, label: str, pattern: str) -> tuple[str, ...]:
        if found := re.search(rf"(?<![\d.]){pattern}\s*$", header[line - 1][:200], re.IGNORECASE):
            return found.groups()
        cause = f"a {_KIND} header has its {label} here, not '{header[line - 1].strip()[:50]}'"
        raise InputError(f"{cause}; get the file again", path, f"line {line}")

    time = value(10, "Record Time", r"(\d{4})[/-](\d\d?)[/-](\d\d?)\s+(\d\d?):(\d\d):(\d\d)")
    rate = float(value(11, "Sampling Freq", _NUMBER + r"\s*(?:Hz)?")[0])
    duration = float(value(12, "Duration Time", _NUMBER)[0])
    position, direction = _channel(value(13, "Dir.", r"([1-6]|N-?S|E-?W|U-?D)")[0])
    gals, counts = map(float, value(14, "Scale Factor", rf"{_NUMBER}\s*\(gal\)\s*/\s*{_NUMBER}"))
    if 0 in (rate, gals, counts):
        raise InputError(f"this {_KIND} header has a rate or a scale of 0; get it again", path)
    samples = read_block(block, duration * rate, _HEADER_LINES + 1, path, _KIND) * (gals / counts)
    _refuse_cut_count(block, path)
    if len(samples) and np.ptp(samples) > 0:
        peak = np.abs(samples - samples.mean()).max()
        _compare_peaks(peak, float(value(15, "Max. Acc.", _NUMBER)[0]), path)
    height = re.search(r"[\s)](-?\d+\.?\d*)\s*$", header[8][:200])
    start = _epoch(time, path) - _PRE_TRIGGER
    level = float(height[1]) if height else None
    station = header[5][18:40].strip()
    return Record(path, samples, 1 / rate, start, True, True, level, position, direction, station)


def _channel(code: str) -> tuple[Position, str]:
    if not code.isdigit():  # K-NET, which has no borehole
        return "surface", code.upper().replace("-", "")
    return "borehole" if int(code) <= 3 else "surface", ("NS", "EW", "UD")[(int(code) - 1) % 3]


def _epoch(parts: tuple[str, ...], path: Path) -> float:
    year, month, day, hour, minute, second = map(int, parts)
    try:
        return datetime(year, month, day, hour, minute, second, tzinfo=_JAPAN).timestamp()
    except ValueError as error:
        raise InputError(f"Record Time is no date ({error})", path, "line 10") from None


def _refuse_cut_count(block: str, path: Path) -> None:
    """A file that ends inside its last count has the right number of samples, and a wrong one."""
    lines = block[-400:].split("\n")
    in_columns = len(lines) > 2 and len(lines[-2].rstrip()) == 71  # eight of nine characters
    if in_columns and lines[-1][-1:].isdigit() and len(lines[-1]) % 9 != 8:
        raise InputError(f"this {_KIND} file is truncated in its last line; get it again", path)


def _compare_peaks(peak: float, stated: float, path: Path) -> None:
    if abs(peak - stated) > 0.002 + 0.01 * stated:
        journal.warn(
            f"{path}: the peak is {peak:.4g} gal, but the header says {stated:g}; "
            "the counts or the scale factor may have been altered"
        )
