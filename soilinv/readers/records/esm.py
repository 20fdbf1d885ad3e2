"""ESM and ITACA ASCII (DYNA 1.2): lines of `KEY: value`, and then one sample a line."""

import re
from pathlib import Path

from soilinv.errors import InputError
from soilinv.readers.records.channels import direction_of
from soilinv.readers.records.record import Record
from soilinv.readers.records.samples import (
    compare_peak,
    epoch,
    number,
    positive,
    read_block,
    stated_unit,
)

KIND = "ESM"
_KEY = re.compile(r"(?m)^[ \t]*([A-Z][A-Z\d_/^]*):(.*)$")
_SIGNS = {"EVENT_NAME", "EVENT_ID", "STATION_CODE", "SAMPLING_INTERVAL_S", "NDATA", "HEADER_FORMAT"}


def seems(start: str) -> bool:
    """Whether a text begins with this header."""
    return len(_SIGNS.intersection(key for key, _ in _KEY.findall(start))) >= 2


def read(text: str, path: Path) -> list[Record]:
    """The one channel, of acceleration, velocity or displacement."""
    lines = list(_KEY.finditer(text[:20_000]))
    header = {line[1]: line[2].strip() for line in lines}
    if "SPECTR" in header.get("DATA_TYPE", "").upper():
        raise InputError("this ESM file holds a response spectrum; use the .ACC.ASC file", path)
    step = positive(number(header.get("SAMPLING_INTERVAL_S")), "SAMPLING_INTERVAL_S", path, KIND)
    count = positive(number(header.get("NDATA")), "NDATA", path, KIND)
    quantity, factor = stated_unit(header.get("UNITS", ""), path, KIND)
    end = lines[-1].end()
    samples = read_block(text[end:], count, text.count("\n", 0, end) + 1, path, KIND) * factor
    peak = {"acceleration": "PGA_CM/S^2", "velocity": "PGV_CM/S", "displacement": "PGD_CM"}
    compare_peak(samples, number(header.get(peak[quantity])), path)
    first = header.get("DATE_TIME_FIRST_SAMPLE_YYYYMMDD_HHMMSS", "")
    date = re.fullmatch(r"(\d{4})(\d\d)(\d\d)_(\d\d)(\d\d)([\d.]+)", first)
    start = epoch(date.groups()) if date else None
    record = Record(
        path,
        samples,
        step,
        start,
        unit_known=True,
        unit=header["UNITS"],
        direction=direction_of(header.get("STREAM", "")),
        station=header.get("STATION_CODE", ""),
        channel=header.get("STREAM", ""),
        quantity=quantity,
        location=header.get("LOCATION", ""),
        depth=number(header.get("SENSOR_DEPTH_M")),
    )
    return [record]
