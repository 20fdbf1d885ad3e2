"""K-NET and KiK-net ASCII records: 17 header lines, read by position, and then counts."""

import re
from pathlib import Path

import numpy as np

from soilinv.arrays import Floats
from soilinv.errors import InputError
from soilinv.readers.records.record import Position, Record
from soilinv.readers.records.samples import JAPAN, compare_peak, epoch, read_block

KIND = "K-NET/KiK-net"
_HEADER_LINES = 17
_PRE_TRIGGER = 15.0  # s from the first sample to `Record Time`
_NUMBER = r"(\d+\.?\d*(?:[eE][-+]?\d{1,2})?)"
_SIGNS = ("origin time", "station code", "record time", "sampling freq", "scale factor", "max. acc")


def seems(start: str) -> bool:
    """Whether a text begins with this header, and is no table that merely quotes it."""
    lines = start.lower().splitlines()[:_HEADER_LINES]
    return sum(line.startswith(_SIGNS) for line in lines) >= 3 or start.startswith("Origin Time  ")


def read(text: str, path: Path) -> list[Record]:
    """The one channel, in gal."""
    *header, block = text.lstrip().split("\n", _HEADER_LINES)
    if len(header) < _HEADER_LINES:
        cause = f"this {KIND} file is truncated inside its header of 17 lines; get it again"
        raise InputError(cause, path)

    def value(line: int, label: str, pattern: str) -> tuple[str, ...]:
        if match := re.search(rf"(?<![\d.]){pattern}\s*$", header[line - 1][:200], re.IGNORECASE):
            return match.groups()
        cause = f"a {KIND} header has its {label} here, not '{header[line - 1].strip()[:50]}'"
        raise InputError(f"{cause}; get the file again", path, f"line {line}")

    time = value(10, "Record Time", r"(\d{4})[/-](\d\d?)[/-](\d\d?)\s+(\d\d?):(\d\d):(\d\d)")
    rate = float(value(11, "Sampling Freq", _NUMBER + r"\s*(?:Hz)?")[0])
    duration = float(value(12, "Duration Time", _NUMBER)[0])
    code = value(13, "Dir.", r"([1-6]|N-?S|E-?W|U-?D)")[0]
    gals, counts = map(float, value(14, "Scale Factor", rf"{_NUMBER}\s*\(gal\)\s*/\s*{_NUMBER}"))
    if 0 in (rate, gals, counts):
        raise InputError(f"this {KIND} header has a rate or a scale of 0; get it again", path)
    samples = read_block(block, duration * rate, _HEADER_LINES + 1, path, KIND) * (gals / counts)
    _refuse_cut_count(block, path)
    if len(samples) and np.ptp(samples) > 0:
        compare_peak(samples - samples.mean(), float(value(15, "Max. Acc.", _NUMBER)[0]), path)
    if (trigger := epoch(time, JAPAN)) is None:
        raise InputError("Record Time is no date; get the file again", path, "line 10")
    height = re.search(r"[\s)](-?\d+\.?\d*)\s*$", header[8][:200])
    station = re.sub(r"(?i)^\s*station\s*code", "", header[5][:40]).strip()
    start, level = trigger - _PRE_TRIGGER, float(height[1]) if height else None
    return [nied_record(path, samples, 1 / rate, start, code, station, level)]


def nied_record(
    path: Path,
    samples: Floats,
    step: float,
    start: float | None,
    code: str,
    station: str,
    height: float | None,
) -> Record:
    """A channel in gal, under NIED's code: K-NET's N-S, E-W and U-D, or KiK-net's 1 to 6."""
    position: Position = "surface"
    channel = direction = code.upper().replace("-", "")
    if code.isdigit():
        direction = ("NS", "EW", "UD")[(int(code) - 1) % 3]
        position = "borehole" if int(code) <= 3 else "surface"
        channel = direction + ("1" if position == "borehole" else "2")
    return Record(
        path,
        samples,
        step,
        start,
        unit_known=True,
        unit="gal",
        height=height,
        position=position,
        direction=direction,
        station=station,
        channel=channel,
        quantity="acceleration",
    )


def _refuse_cut_count(block: str, path: Path) -> None:
    """A file that ends inside its last count has the right number of samples, and a wrong one."""
    lines = block[-400:].split("\n")
    in_columns = len(lines) > 2 and len(lines[-2].rstrip()) == 71  # eight of nine characters
    if in_columns and lines[-1][-1:].isdigit() and len(lines[-1]) % 9 != 8:
        raise InputError(f"this {KIND} file is truncated in its last line; get it again", path)
