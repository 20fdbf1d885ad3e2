"""COSMOS strong-motion files, format 1.20: V0 (counts), V1 and V2.

Each channel has text lines, 100 integers, 100 reals, comments and its samples, and ends with a line
`End-of-data`. The format numbers the header's values from 1, and so does this module.
"""

import re
from dataclasses import replace
from pathlib import Path

from soilinv.errors import InputError
from soilinv.readers.records.channels import along, direction_of, quantity_named
from soilinv.readers.records.record import Record
from soilinv.readers.records.samples import (
    compare_peak,
    epoch,
    lacking,
    number_after,
    one_quantity,
    positive,
    read_block,
    stated_unit,
)
from soilinv.readers.tables.units import GRAVITY

KIND = "COSMOS"
_END = re.compile(r"(?im)^[ \t]*(?:End-of-data|/&).*\n?")
_FIELDS = r"Format\s*=\s*\(\d*[IFEG]([1-9]\d?)"
_SIZE = re.compile(rf"(?im)^[ \t]*(\d{{1,15}})\s(.*)pts,.*units\s*=([^(]*).*{_FIELDS}.*$")
_ORIENTATIONS = {400: "UD", 401: "UD", 402: "UD", 700: "1", 701: "2"}

Values = dict[int, float]  # the header's values that are known, by their number


def seems(start: str) -> bool:
    """Whether a text begins as a COSMOS file does."""
    return bool(re.match(r"(?i)\s*.{0,40}\(Format v0?1\.\d+ with", start))


def read(text: str, path: Path) -> list[Record]:
    """Every channel; its acceleration alone, if the file also has velocity and displacement."""
    if "spectr" in text.lstrip()[:26].lower():
        raise InputError("this COSMOS file holds spectra (V3); use the V1 or V2 file", path)
    records, line = [], 1
    for part in _END.split(text):
        if part.strip():
            records.append(_channel(part, line, path))
        line += part.count("\n") + 1
    return one_quantity(records)


def _channel(text: str, line: int, path: Path) -> Record:
    if not (size := _SIZE.search(text[:50_000])):
        raise lacking("line such as `4000 acceleration pts, ... units=..., Format=`", path, KIND)
    head = text[: size.start()]
    integers, reals = _values("Integer", head, line, path), _values("Real", head, line, path)
    step = reals[62] / 1000 if 62 in reals else reals.get(34)
    line += head.count("\n")
    samples = read_block(text[size.end() :], int(size[1]), line, path, KIND, int(size[4]))
    compare_peak(samples, reals.get(64), path)
    quantity, factor = quantity_named(size[2]), None
    if "count" not in size[3].lower():
        quantity, factor = stated_unit(size[3].strip(), path, KIND)
    elif quantity == "acceleration" and reals.get(22) and reals.get(42):
        # µV a count, over V/g and the amplifier's gain
        factor = reals[22] * 1e-6 / reals[42] / (reals.get(47) or 1) * GRAVITY
    start = epoch([*(integers.get(n, -1) for n in (40, 42, 43, 44, 45)), reals.get(30, -1)])
    station = re.search(r"Code:\s*(?:\w*-)?(\S+)", head)
    codes = re.search(r"<SCNL>\w*\.(\w*)\.\w*\.(\w*)", head)
    numbered = re.search(r"(?i)Sta Chan?:?\s*(\d+)", head)
    record = Record(
        path,
        samples * (factor or 1),
        positive(step, "time step (real value 62)", path, KIND),
        start,
        unit_known=factor is not None,
        unit=size[3].strip(),
        direction=direction_of(codes[1]) if codes else None,
        station=station[1] if station else "",
        channel=codes[1] if codes else numbered[1] if numbered else "",
        quantity=quantity,
        location=codes[2] if codes else "",
    )
    azimuth = round(integers.get(54, -1))
    if azimuth in _ORIENTATIONS:
        return replace(record, direction=_ORIENTATIONS[azimuth])
    horizontal = 0 <= azimuth <= 360 and record.direction != "UD"  # some write 0 for a vertical
    return along(record, azimuth) if horizontal else record


def _values(kind: str, head: str, line: int, path: Path) -> Values:
    table = rf"(?im)^[ \t]*(\d{{1,4}})\s+{kind}-header.*{_FIELDS}.*$([-+.\dE\s]*\n)"
    if not (match := re.search(table, head)):
        raise lacking(f"{kind}-header", path, KIND)
    line += head.count("\n", 0, match.start())
    values = read_block(match[3], int(match[1]), line, path, KIND, int(match[2]))
    unknown = number_after("unknown/unspecified:", head) or -999
    return {
        n: value
        for n, value in enumerate(values.tolist(), 1)
        if abs(value) < 1e30 and value != unknown
    }
