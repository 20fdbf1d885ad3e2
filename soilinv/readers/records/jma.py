"""The strong-motion CSV of the Japan Meteorological Agency: lines of `KEY= value`, then a table."""

import re
from dataclasses import replace
from pathlib import Path

from soilinv.readers.records import text_record
from soilinv.readers.records.record import Record, Request
from soilinv.readers.records.samples import JAPAN, epoch, in_unit, number_after, positive

KIND = "JMA CSV"
_LINE = re.compile(r'(?m)^[ "]*(SITE CODE|LAT\.|LON\.|SAMPLING RATE|UNIT|INITIAL TIME) *= *(.*)')


def seems(start: str) -> bool:
    """Whether a text begins with this header."""
    return {"SAMPLING RATE", "UNIT", "INITIAL TIME"} <= dict(_LINE.findall(start)).keys()


def read(text: str, path: Path) -> list[Record]:
    """The channels, which are NS, EW and UD. `INITIAL TIME` is the first sample's, in JST."""
    lines = list(_LINE.finditer(text[:2000]))
    header, end = {line[1]: line[2] for line in lines}, lines[-1].end()
    rate = positive(number_after("^", header["SAMPLING RATE"]), "SAMPLING RATE", path, KIND)
    table = "\n" * text.count("\n", 0, end) + text[end:]  # so that lines keep their numbers
    start = epoch(re.findall(r"[\d.]+", header["INITIAL TIME"]), JAPAN)
    station = re.split(r"[^A-Za-z0-9]", header.get("SITE CODE", ""))[0]
    unit = re.split(r'[\s(,;"]', header["UNIT"])[0]
    records = text_record.read_text(table.encode("latin-1"), path, Request(1 / rate))
    return [
        in_unit(replace(record, start=start, undated=False, station=station, claims={}), unit, KIND)
        for record in records
    ]
