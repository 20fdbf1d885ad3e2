"""Microtremor recorders' texts: SESAME's SAF, which Grilla exports, CityShark's and MiniShark's.

All have a header and three columns. They can be a day long, so the rows are never decoded.
"""

import re
from itertools import cycle
from pathlib import Path

from soilinv.readers.belief import stated
from soilinv.readers.records.channels import (
    along,
    direction_named,
    oriented,
    quantity_named,
    unit_of,
)
from soilinv.readers.records.record import Record
from soilinv.readers.records.samples import (
    epoch,
    lacking,
    number,
    positive,
    read_columns,
    require_count,
)

_HEADER_BYTES = 50_000
_ORDER = "VNE"


def is_saf(start: str) -> bool:
    """Whether a text begins as a SAF file does."""
    return "sesame ascii data format" in start[:200].lower()


def shark(start: str) -> str | None:
    """Which of the two recorders' headers a text has, if either."""
    if "#Sample rate (sps)" in start:
        return "MiniShark"
    labels = ("Original file name", "Sample rate", "Sample number")
    return "CityShark" if all(re.search(f"(?m)^#?{label} *:", start) for label in labels) else None


def read_saf(data: bytes, path: Path) -> list[Record]:
    """The three channels. `NORTH_ROT` is the azimuth of the north one."""
    # Comments may begin with #### too, so the header ends at the last one above the samples.
    first = re.search(rb"(?m)^[ \t]*[-+]?[\d.][-+\d.,eE \t\r]*$", data[:_HEADER_BYTES])
    head = data[: first.start() if first else _HEADER_BYTES]
    if not (end := re.search(rb"(?ms).*^[ \t]*####[^\n]*\n", head)):
        raise lacking("line `####` below its header", path, "SAF")
    lines = re.findall(r"(?m)^[ \t]*(\w+)[ \t]*=(.*)$", data[: end.end()].decode("latin-1"))
    header = {key.upper(): value.split("#")[0].strip() for key, value in lines}
    rate = positive(number(header.get("SAMP_FREQ")), "SAMP_FREQ", path, "SAF")
    count = positive(number(header.get("NDAT")), "NDAT", path, "SAF")
    columns = read_columns(data, end.end(), 3, path, "SAF")
    require_count(columns.shape[1], round(count), path, "SAF")
    quantity, factor = unit_of(header.get("UNITS", "")) or (None, None)
    columns *= factor or 1
    start = epoch(header.get("START_TIME", "").split())
    turn = number(header.get("NORTH_ROT")) or 0
    records = []
    for index, samples in enumerate(columns):
        channel = header.get(f"CH{index}_ID") or _ORDER[index]
        record = Record(
            path,
            samples,
            1 / rate,
            start,
            unit_known=factor is not None,
            unit=header["UNITS"] if factor else "",
            station=header.get("STA_CODE", ""),
            channel=channel,
            quantity=quantity or quantity_named(header.get("SENSOR_TYPE", "")),
        )
        record = oriented(record, channel)
        if record.direction is None:
            record = oriented(record, _ORDER[index])
        if turn and record.direction in ("NS", "EW"):
            record = along(record, turn + (90 if record.direction == "EW" else 0))
        records.append(record)
    return records


def read_shark(data: bytes, path: Path, kind: str) -> list[Record]:
    """The vertical, north and east channels, over the header's gain and conversion factor.

    A CityShark may have several sensors, which follow each other, and are numbered from 1.
    """
    lines = list(re.finditer(rb"(?m)^#?([A-Za-z][^:\n]*):[ \t]*(\S*).*", data[:_HEADER_BYTES]))
    header = {x[1].split(b"(")[0].strip().decode("latin-1"): x[2].decode("latin-1") for x in lines}
    rate = positive(number(header.get("Sample rate", "").rstrip("Hz")), "Sample rate", path, kind)
    count = positive(number(header.get("Sample number")), "Sample number", path, kind)
    width = round(number(header.get("Channel number")) or 3) if kind == "CityShark" else 3
    columns = read_columns(data, lines[-1].end(), width, path, kind, whole=kind == "MiniShark")
    require_count(columns.shape[1], round(count), path, kind)
    columns /= (number(header.get("Gain")) or 1) * (number(header.get("Conversion factor")) or 1)
    return [
        Record(
            path, samples, 1 / rate, channel=axis, location=f"{i // 3 + 1}" * (width > 3)
        ).claiming(direction=stated(direction_named(axis), "the format"))
        for i, (samples, axis) in enumerate(zip(columns, cycle(_ORDER)))
    ]
