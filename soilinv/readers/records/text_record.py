"""Records in a table: a column a channel, beside the times or at a stated step."""

import io
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from soilinv import limits
from soilinv.arrays import Floats, Integers
from soilinv.errors import InputError
from soilinv.readers.belief import given, note_format, stated
from soilinv.readers.records.channels import unit_of
from soilinv.readers.records.layout import TIME, VOCABULARY, Channels, channels_of, find_record
from soilinv.readers.records.record import Record, Request
from soilinv.readers.records.samples import require_count
from soilinv.readers.tables.columns import Table, choose_sheet
from soilinv.readers.tables.grid import SPACES, Grid, split_text
from soilinv.readers.tables.labels import Field
from soilinv.readers.tables.table import Numbers, convert
from soilinv.readers.tables.units import SECONDS
from soilinv.readers.text import decode

_HEAD_LINES = 300


def read_text(data: bytes, path: Path, request: Request) -> list[Record]:
    """The channels of a table in a text."""
    plain = _read_plain(data, path, request)
    return plain or read([split_text(decode(data, path), path)], request)


def read(grids: list[Grid], request: Request) -> list[Record]:
    """The channels of any table."""
    table = find_record(choose_sheet(grids, VOCABULARY))
    channels, columns = channels_of(table, request)
    return _records(table, channels, _convert(table, columns), request)


def _read_plain(data: bytes, path: Path, request: Request) -> list[Record] | None:
    """The channels of a long text whose rows are all plain numbers; None for any other.

    The table reader finds the columns in the first lines, and numpy reads the rest, which is ten
    times as fast and makes no Python object of a sample.
    """
    head = re.match(rb"(?:[^\n\0]{0,2000}\n){%d}" % _HEAD_LINES, data)
    if not head:
        return None
    try:
        table = find_record(split_text(decode(head[0], path), path))
        channels, columns = channels_of(table, request)
        first = _convert(table, columns)
    except InputError:
        return None
    count = data.count(b"\n", 0, len(data) - 1000) + data[-1000:].rstrip().count(b"\n")
    count += 2 - table.lines[0]
    limits.enforce(count * table.width, limits.ARRAY_VALUES, "cells", path)
    timed = "time" in columns
    kinds = [np.float32 if request.continuous else np.float64] * table.width
    if timed:
        kinds[columns["time"]] = np.float64
    try:
        rows = np.loadtxt(
            io.BytesIO(data),
            np.dtype([(str(index), kind) for index, kind in enumerate(kinds)]),
            comments=None,
            delimiter=None if table.separator == SPACES else table.separator,
            skiprows=table.lines[0] - 1,
            encoding="latin-1",
            ndmin=1,
        )
    except (ValueError, TypeError):
        return None
    values = {name: rows[str(column)] for name, column in columns.items()}
    if timed:
        values["time"] *= SECONDS.get(first.units.get("time", "s"), 1)
    if len(rows) != count or not all(
        np.allclose(values[name][: len(start)], start, 1e-6, 0, equal_nan=True)
        for name, start in first.values.items()
    ):
        return None
    lines = np.arange(table.lines[0], table.lines[0] + count)
    return _records(table, channels, replace(first, values=values, lines=lines), request)


def _convert(table: Table, columns: dict[str, int]) -> Numbers:
    return convert(table, [TIME if name == "time" else Field(name) for name in columns], columns)


def _records(table: Table, channels: Channels, numbers: Numbers, request: Request) -> list[Record]:
    if deepsoil := _is_deepsoil(table, numbers):
        values = {name: column[1:] for name, column in numbers.values.items()}
        numbers = replace(numbers, values=values, lines=numbers.lines[1:])
    times, start, places = numbers.values.get("time"), None, None
    gap = "is empty or NaN, which leaves a gap; mend it, or leave the event out with `exclude`"
    faults: dict[str, InputError] = {}
    for name, column in numbers.values.items():
        try:
            if name == "time" or not request.continuous:
                numbers.refuse(np.isnan(column), f"{name} {gap}")
        except InputError as error:
            if name == "time" or len(channels) == 1:
                raise
            faults[name] = error
    step = given(request.step)
    if times is not None:
        numbers.refuse(np.abs(times) > 1e15, "the time is absurdly large; give it in seconds")
        places = _places(times, table.path) if request.continuous else None
        step, start = stated(_step(numbers, times, places), "the times"), float(times[0])
    elif step is None:
        width = "one column" if table.width == 1 else f"{table.width} columns"
        cure = "state the time step as `dt`, or name a column `time` in `columns`"
        raise table.error(f"{width} and no times; {cure}", 0)
    records = []
    for name, blank in channels.items():
        samples = numbers.values[name] * (unit_of(blank.unit) or (None, 1))[1]
        if places is not None:
            present, samples = samples, np.full(places[-1] + 1, np.nan, samples.dtype)
            samples[places] = present
        usual, fault = "g" if deepsoil else None, blank.fault or faults.get(name)
        record = replace(blank, samples=samples, start=start, usual_unit=usual, fault=fault)
        records.append(record.claiming(step=step))
    note_format(table.path, "DEEPSOIL motion" if deepsoil else "table")
    return records


def _is_deepsoil(table: Table, numbers: Numbers) -> bool:
    """Whether the first row is the count and the step, as in DEEPSOIL's motions."""
    if table.width != 2 or "time" not in numbers.values or len(numbers.lines) < 4:
        return False
    (count, first, second), step = numbers.values["time"][:3], numbers.values["acceleration"][0]
    if not (count.is_integer() and count > max(first, 3) and second > first and 0 < step <= 1):
        return False
    require_count(len(numbers.lines) - 1, int(count), table.path, "DEEPSOIL")
    own = (numbers.values["time"][-1] - first) / (count - 1)
    if abs(own - step) > 0.05 * step:
        raise table.error(f"this DEEPSOIL file states a step of {step:g} s, but has {own:g} s", 0)
    return True


def _places(times: Floats, path: Path) -> Integers | None:
    """The number of each sample in a record with gaps; None if it has none."""
    steps = np.diff(times)
    if not len(steps) or steps.min() <= 0:
        return None
    jumps = steps > 1.6 * np.median(steps[:10_000])
    if not jumps.any():
        return None
    counts = np.maximum(np.rint(steps / steps[~jumps].mean()), 1)
    limits.enforce(counts.sum(), limits.CONTINUOUS_SAMPLES, "samples, with the gaps,", path)
    return np.append(0, np.cumsum(counts)).astype(np.intp)


def _step(numbers: Numbers, times: Floats, places: Integers | None) -> float:
    """The even step of times that may have been rounded for printing."""
    if len(times) < 2:
        numbers.refuse(np.array([True]), "one sample is no record; is the file cut short?")
    steps = np.diff(times, prepend=np.nan)
    numbers.refuse(steps <= 0, "the time does not increase; sort the rows, or print more digits")
    if places is None:
        places = np.arange(len(times))
    else:
        steps[1:] /= np.diff(places)
    usual = float(np.median(steps[1:100_000]))
    gap = f"a gap: the time jumps by more than the step of {usual:g} s; mend or cut the record"
    numbers.refuse(steps > 1.6 * usual, gap)
    step = float(times[-1] - times[0]) / int(places[-1])
    uneven = f"uneven time steps; resample the record at one step, such as {usual:g} s"
    numbers.refuse(np.abs(steps - usual) > 0.35 * usual, uneven)
    numbers.refuse(np.abs(times - times[0] - step * places) > 0.25 * step, uneven)
    # Times since 1970 leave few digits for the step.
    noise = np.spacing(np.abs(times).max()) / (times[-1] - times[0])
    return float(f"{step:.{int(np.clip(-np.log10(noise) - 1, 3, 12))}g}")
