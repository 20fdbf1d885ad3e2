"""USGS SMC files: 11 text lines, 48 integers, 50 reals, comments, and samples in cm and s.

The format numbers the header's values from 1, and so does this module. A file without a sampling
rate was digitised from film, and has times between its samples.
"""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from soilinv.errors import InputError
from soilinv.readers.records.channels import along, oriented
from soilinv.readers.records.record import Quantity, Record
from soilinv.readers.records.samples import (
    compare_peak,
    epoch,
    evenly_spaced,
    lacking,
    positive,
    read_block,
)

KIND = "USGS SMC"
_UNITS = {None: "", "acceleration": "gal", "velocity": "cm/s", "displacement": "cm"}
_TITLE = re.compile(
    r"\s*(?:0 UNKNOWN|[12] (?:UN)?CORRECTED ACCELEROGRAM|3 VELOCITY|4 DISPLACEMENT|\d .*SPECTR)"
)
_QUANTITIES: dict[str, Quantity] = {
    "1": "acceleration",
    "2": "acceleration",
    "3": "velocity",
    "4": "displacement",
}
_PADDING = 16  # values: real files may end with a line that was left in the writer's buffer
_NO_INTEGER = -32768
_NO_REAL = 1e38  # written as 1.7E+38


def seems(start: str) -> bool:
    """Whether a text begins as an SMC file does."""
    return bool(_TITLE.match(start))


def read(text: str, path: Path) -> list[Record]:
    """The one channel."""
    *lines, rest = text.lstrip().split("\n", 27)
    if len(lines) < 27:
        raise lacking("header of 27 lines", path, KIND)
    if "SPECTR" in lines[0]:
        raise InputError("this USGS SMC file holds a spectrum; use the accelerogram's file", path)
    integers = np.append(0, read_block("\n".join(lines[11:17]) + "\n", 48, 12, path, KIND, 10))
    reals = np.append(0, read_block("\n".join(lines[17:]) + "\n", 50, 18, path, KIND, 15))
    if not (np.abs(integers) < 1e10).all() or integers[17] <= 0:
        raise lacking("number of samples (integer 17)", path, KIND)
    *comments, block = rest.split("\n", max(int(integers[16]), 0))
    samples = read_block(block, integers[17], 28 + len(comments), path, KIND, 10, _PADDING)
    even = reals[2] < _NO_REAL
    if (extremes := np.abs(reals[[30, 32]])).max() < _NO_REAL:
        compare_peak(samples if even else samples[1::2], extremes.max(), path)
    if even:
        step = 1 / positive(float(reals[2]), "sampling rate (real 2)", path, KIND)
    else:
        samples, step = evenly_spaced(samples, path)
    start = None
    if _NO_INTEGER not in integers[2:8]:  # without milliseconds it is only the event's time
        year, day, hour, minute, second, milliseconds = integers[2:8].tolist()
        new_year = epoch([year, 1, 1, hour, minute, second + milliseconds / 1000])
        start = None if new_year is None else new_year + (day - 1) * 86_400
    quantity = _QUANTITIES.get(lines[0][0])
    component = lines[5].partition("component")[2].strip(" =")
    record = Record(
        path,
        samples,
        step,
        start,
        unit_known=quantity is not None,
        unit=_UNITS[quantity],
        station=f"{integers[30]:.0f}" if integers[30] > 0 else "",
        channel=component,
        quantity=quantity,
    )
    if integers[13] in (0, 180):
        return [replace(record, direction="UD")]
    if integers[13] == 90 and 0 <= integers[14] <= 360:
        return [along(record, float(integers[14]))]
    return [oriented(record, component)]
