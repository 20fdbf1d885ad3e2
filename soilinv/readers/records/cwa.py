"""The strong-motion ASCII of Taiwan's Central Weather Administration, as TSMIP publishes it.

Lines of `#Key: value` stand above the times and the channels, whose order `DataSequence` gives.
"""

import re
from dataclasses import replace
from pathlib import Path

from soilinv.readers.records import text_record
from soilinv.readers.records.channels import oriented
from soilinv.readers.records.record import Record, Request
from soilinv.readers.records.samples import epoch, in_unit, lacking, number, require_count

KIND = "Taiwan CWA ASCII"
_LINE = re.compile(r"(?m)^#(\w+)(?:\((.*?)\))? *:(.*)")


def seems(start: str) -> bool:
    """Whether a text begins with this header."""
    return {"DataSequence", "SampleRate"} <= {key for key, _, _ in _LINE.findall(start)}


def read(text: str, path: Path) -> list[Record]:
    """The three channels. A `StartTime` that names no zone, as in `(GMT+08)`, is in UTC."""
    lines = _LINE.findall(text[:5000])
    header = {key: value.strip() for key, _, value in lines}
    table = re.sub(r"(?m)^#.*", "", text[:5000].rpartition("\n")[0])
    table += text[text[:5000].rfind("\n") :]
    records = text_record.read_text(table.encode("latin-1"), path, Request())
    axes = re.findall(r"\b([UNESWZ]) *\(([-+])\)", header["DataSequence"])
    if len(axes) != len(records):
        raise lacking("DataSequence", path, KIND)
    count = round((number(header.get("RecordLength")) or 0) / records[0].step)
    if len(records[0].samples) < count - 1 / records[0].step:  # the length may be in whole seconds
        require_count(len(records[0].samples), count, path, KIND)
    zone = next((number(note[3:]) for key, note, _ in lines if key == "StartTime"), None)
    start = epoch(re.findall(r"[\d.]+", header.get("StartTime", "")), zone or 0)
    unit = re.split(r"\.?(?:\s|$)", header.get("AmplitudeUnit", "gal"))[0]
    station = header.get("StationCode", "")
    channels = []
    for record, (axis, sign) in zip(records, axes, strict=True):
        samples = record.samples if sign == "+" else -record.samples
        channel = replace(record, samples=samples, channel=axis, station=station)
        if start is not None:
            channel = replace(channel, start=start + (record.start or 0), undated=False)
        channels.append(oriented(in_unit(channel, unit, KIND), axis))
    return channels
