"""The text formats of microtremor recorders: SESAME's SAF, which Grilla exports, and MiniShark's.

Both have a header and three columns. They can be a day long, so the rows are never decoded.
"""

import re
from pathlib import Path

from soilinv.readers.records.channels import along, oriented, quantity_named, unit_of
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


def is_minishark(start: str) -> bool:
    """Whether a text has MiniShark's header."""
    return "#Sample rate (sps)" in start


def read_saf(data: bytes, path: Path) -> list[Record]:
    """The three channels. `NORTH_ROT` is the azimuth of the north one."""
    if not (end := re.search(rb"(?m)^[ \t]*####.*\n", data[:_HEADER_BYTES])):
        raise lacking("line `####` below its header", path, "SAF")
    lines = re.findall(r"(?m)^[ \t]*(\w+)[ \t]*=(.*)$", data[: end.start()].decode("latin-1"))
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


def read_minishark(data: bytes, path: Path) -> list[Record]:
    """The vertical, north and east channels, over the header's gain and conversion factor."""
    lines = re.findall(r"(?m)^#([^:\n]*):(.*)$", data[:_HEADER_BYTES].decode("latin-1"))
    header = {key.strip(): number(value) for key, value in lines}
    rate = positive(header.get("Sample rate (sps)"), "Sample rate", path, "MiniShark")
    count = positive(header.get("Sample number"), "Sample number", path, "MiniShark")
    columns = read_columns(data, 0, 3, path, "MiniShark", whole=True)
    require_count(columns.shape[1], round(count), path, "MiniShark")
    columns /= (header.get("Gain") or 1) * (header.get("Conversion factor") or 1)
    return [
        oriented(Record(path, samples, 1 / rate, channel=channel), channel)
        for channel, samples in zip(_ORDER, columns, strict=True)
    ]
