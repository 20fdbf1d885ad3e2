"""What the text formats of records share: values in a header, and the block of samples below it.

The header says how many samples there are and how large. Errors name the format, as `kind`.
"""

import io
import math
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, timedelta, timezone
from pathlib import Path
from typing import cast

import numpy as np

from soilinv import journal, limits
from soilinv.arrays import Floats
from soilinv.errors import InputError
from soilinv.readers.records.channels import unit_of
from soilinv.readers.records.record import Quantity, Record
from soilinv.readers.text import parse_number

NUMBER = r"[-+]?(?:\d{1,15}\.?\d{0,20}|\.\d{1,20})(?:[eE][-+]?\d{1,2})?"
JAPAN = 9  # hours ahead of UTC

_JOINED = re.compile(r"(?<=[\d.])(?=-)")  # a full Fortran field leaves no space before the sign


def number(text: str | None) -> float | None:
    """The finite number that a header's value spells, or None."""
    value = parse_number(text.strip().replace(",", ".")) if text else None
    return value if value is not None and math.isfinite(value) else None


def number_after(label: str, text: str) -> float | None:
    """The number that follows a regular expression."""
    match = re.search(rf"(?i){label}\s*({NUMBER})", text)
    return float(match[1]) if match else None


def positive(value: float | None, label: str, path: Path, kind: str) -> float:
    """A value that the header must give."""
    if value is None or not value > 0:
        raise lacking(label, path, kind)
    return value


def lacking(label: str, path: Path, kind: str) -> InputError:
    """The error for a header without a part that the format requires."""
    cause = f"this {kind} file lacks a valid {label}: it is damaged or truncated; get it again"
    return InputError(cause, path)


def epoch(parts: Sequence[str | float], hours_ahead: float = 0) -> float | None:
    """Seconds since 1970 in UTC from year, month, day, hour, minute and second, if a date."""
    try:
        year, month, day, hour, minute = (int(part) for part in parts[:5])
        zone = timezone(timedelta(hours=hours_ahead))
        start = datetime(year, month, day, hour, minute, tzinfo=zone).timestamp()
        return start + float(parts[5]) if 0 <= float(parts[5]) < 62 else None
    except (ValueError, IndexError, OverflowError):
        return None


def stated_unit(text: str, path: Path, kind: str) -> tuple[Quantity, float]:
    """The quantity of a header's unit, and its factor to gal, cm/s or cm."""
    if (unit := unit_of(text)) is None:
        cause = f"this {kind} file is in '{text[:20]}', which is no known unit of ground motion"
        raise InputError(f"{cause}; use the file of its acceleration", path)
    return unit


def in_unit(record: Record, unit: str, kind: str) -> Record:
    """A record whose samples are in the unit that its header states, in gal, cm/s or cm."""
    if record.unit_known:  # by its column's name
        return record
    quantity, factor = stated_unit(unit, record.path, kind)
    samples = record.samples * factor
    return replace(record, samples=samples, unit_known=True, unit=unit, quantity=quantity)


def one_quantity(records: list[Record]) -> list[Record]:
    """Of a file that gives each channel in several quantities, the one nearest acceleration."""
    for quantity in ("acceleration", "velocity"):
        if chosen := [record for record in records if record.quantity == quantity]:
            return [record for record in records if record.quantity is None] + chosen
    return records


def read_block(
    text: str,
    expected: float,
    first_line: int,
    path: Path,
    kind: str,
    width: int = 0,
    spare: int = 0,
) -> Floats:
    """Exactly the number of samples that the header of a file of this kind promises.

    `width` is that of the format's Fortran fields, which touch when they are full. Up to `spare`
    further values are padding.
    """
    limits.enforce(expected, limits.SAMPLES, "samples", path)
    count = round(expected)
    samples = _spaced(text, count)
    if width and (samples is None or not 0 <= len(samples) - count <= spare):
        samples = _in_fields(text, width)
    if samples is None:
        samples = _read_by_line(text, count, first_line, path, kind)
    if len(samples) <= count + spare:
        samples = samples[:count]
    require_count(len(samples), count, path, kind)
    _refuse_cut_number(text, path, kind)
    return samples


def require_count(count: int, stated: int, path: Path, kind: str) -> None:
    """Refuse a file that holds another number of samples than its header states."""
    if count != stated:
        held = f"only {count:,}: it is truncated" if count < stated else "more"
        cause = f"this {kind} file should hold {stated:,} samples by its header, but holds {held}"
        raise InputError(f"{cause}; get the file again", path)


def _spaced(text: str, count: int) -> Floats | None:
    """The numbers between the spaces, or None if a word is no plain number."""
    # numpy reads whole numbers five times as fast as Python. It takes a last lone sign for 0.
    whole = not text.encode("ascii", "replace").translate(None, b"0123456789 -\n")
    if whole and text[-80:].rstrip()[-1:].isdigit():
        with suppress(ValueError, DeprecationWarning):
            if len(counts := np.fromstring(text, np.int64, sep=" ")) == count:
                return counts.astype(np.float64)
    words = text.split(maxsplit=count + 1000)
    with suppress(ValueError):
        return np.fromiter(map(float, words), np.float64, len(words))
    return None


def _in_fields(text: str, width: int) -> Floats | None:
    lines = [line.rstrip() for line in text.split("\n")]
    if any(len(line) % width for line in lines):
        return None
    with suppress(ValueError):
        return np.frombuffer("".join(lines).encode("ascii"), f"S{width}").astype(np.float64)
    return None


def _read_by_line(text: str, count: int, first_line: int, path: Path, kind: str) -> Floats:
    samples: list[float] = []
    for number, line in enumerate(re.finditer(r"^.*$", text, re.MULTILINE), start=first_line):
        for word in _JOINED.sub(" ", line[0]).split(maxsplit=count + 1):
            if (value := parse_number(word)) is not None:
                samples.append(value)
            elif len(samples) > count or not text[line.end() :].strip():
                return np.array(samples)  # the count tells what is wrong
            else:
                cause = f"'{word[:20]}' is no sample: this {kind} file is damaged; get it again"
                raise InputError(cause, path, f"line {number}")
        if len(samples) > count:
            break
    return np.array(samples)


def _refuse_cut_number(text: str, path: Path, kind: str) -> None:
    """A file that ends inside its last number has the right count, and a wrong sample."""
    *others, last = [0, *map(len, re.findall(r"\.\d*(?:[EeDd][-+]?\d*)?", text[-200:]))]
    if text[-1:].strip() and len(others) > 6 and len(set(others[1:])) == 1 and last < others[-1]:
        raise InputError(f"this {kind} file is truncated in its last line; get it again", path)


def read_columns(
    data: bytes, start: int, width: int, path: Path, kind: str, whole: bool = False
) -> Floats:
    """The rows of numbers from byte `start` on, as (columns, rows) in single precision."""
    limits.enforce(width * data.count(b"\n", start), limits.ARRAY_VALUES, "samples", path)
    if not re.compile(rb"(?m)^\s*[^#\s]").search(data, start):
        return np.empty((width, 0))
    if not whole and re.search(rb"\d,\d+[ \t]", data[start : start + 1000]):  # decimal commas
        data = data.replace(b",", b".")
    stream = io.BytesIO(data)
    stream.seek(start)
    with suppress(ValueError):
        rows = np.loadtxt(stream, np.int32 if whole else np.float32, ndmin=2, encoding="latin-1")
        if rows.shape[1] == width:
            return cast(Floats, rows.T.astype(np.float32, "C"))
    stream.seek(start)
    for number, line in enumerate(stream, data.count(b"\n", 0, start) + 1):
        words = line.split(b"#")[0].decode("latin-1").split()
        valid = [re.fullmatch(r"[-+]?\d+", w) if whole else parse_number(w) for w in words]
        if words and (len(words) != width or None in valid):
            row = f"{width} {'whole ' if whole else ''}numbers between spaces or tabs"
            cause = f"a row of a {kind} file has {row}: it is damaged or truncated"
            raise InputError(f"{cause}; get it again", path, f"line {number}")
    raise InputError(f"the samples of this {kind} file are damaged; get it again", path)


def evenly_spaced(pairs: Floats, path: Path) -> tuple[Floats, float]:
    """The samples and the step of a digitised film record, from its times and values in turn.

    The points were picked so that straight lines join them, so this loses next to nothing.
    """
    times, values = pairs[:-1:2], pairs[1::2]
    steps = np.diff(times)
    usual = float(np.median(steps)) if len(steps) else 0.0
    if not (np.isfinite(times).all() and usual > 1e-6 and steps.min() > -10 * usual):
        raise InputError("the times of the samples do not increase; get the file again", path)
    step = float(f"{usual:.2g}")
    limits.enforce(np.ptp(times) / step, limits.SAMPLES, "samples", path)
    journal.warn(f"{path}: the samples are unevenly spaced, and are interpolated at {step:g} s")
    even = np.arange(times[0], times[-1] + step / 2, step)
    return np.interp(even, np.maximum.accumulate(times), values), step


def compare_peak(samples: Floats, stated: float | None, path: Path, slack: float = 0.002) -> None:
    """Warn if the largest sample is not the header's. `slack` covers the header's rounding."""
    if stated is None or not len(samples):
        return
    peak, stated = np.abs(samples).max(), abs(stated)
    if abs(peak - stated) > slack + 0.01 * stated:
        journal.warn(
            f"{path}: the peak is {peak:.4g}, but the header says {stated:g}; "
            "the samples or the scale factor may have been altered"
        )
