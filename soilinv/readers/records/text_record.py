"""Records in a table: a column a channel, beside the times or at a stated step."""

import io
import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from soilinv import limits
from soilinv.arrays import Floats, Integers
from soilinv.errors import InputError
from soilinv.readers.records.channels import UNITS, WORDS, direction_of, quantity_named, unit_of
from soilinv.readers.records.record import Quantity, Record
from soilinv.readers.records.samples import one_quantity, require_count
from soilinv.readers.tables.columns import Table, choose_sheet, find_table
from soilinv.readers.tables.grid import SPACES, Grid, split_text
from soilinv.readers.tables.labels import Field, Vocabulary
from soilinv.readers.tables.numerals import is_empty, is_number
from soilinv.readers.tables.table import Numbers, convert
from soilinv.readers.tables.units import GALS, SECONDS
from soilinv.readers.text import decode, parse_number

_TIME = Field(
    "time", ("t", "times", "sec", "seconds", "elapsed time", "時間", "時刻", "経過時間"), SECONDS
)
_ACCELERATION = Field("acceleration", ("a", "acc", "accel", "acceleration", "加速度"), GALS)
_DIRECTIONS = [
    Field(name, tuple(words.split("|"))) for name, words in WORDS.items() if len(name) > 1
]
_VOCABULARY = Vocabulary((_TIME, _ACCELERATION, *_DIRECTIONS))
_UNCALIBRATED = {"", "count", "counts", "digit", "digits", "v", "mv"}
_HEAD_LINES = 300


@dataclass(frozen=True)
class _Channel:
    column: int
    name: str = ""
    direction: str | None = None
    quantity: Quantity | None = None
    factor: float | None = None  # to gal, cm/s or cm


def read(grids: list[Grid], step: float | None, continuous: bool) -> list[Record]:
    """The channels of any table."""
    table = find_table(choose_sheet(grids, _VOCABULARY), _VOCABULARY)
    channels, columns = _columns(table)
    return _records(table, channels, _convert(table, columns), step, continuous)


def read_plain(
    data: bytes, path: Path, step: float | None, continuous: bool
) -> list[Record] | None:
    """The channels of a long text whose rows are all plain numbers; None for any other.

    The table reader finds the columns in the first lines, and numpy reads the rest, which is ten
    times as fast and makes no Python object of a sample.
    """
    head = re.match(rb"(?:[^\n\0]{0,2000}\n){%d}" % _HEAD_LINES, data)
    if not head:
        return None
    try:
        table = find_table(split_text(decode(head[0], path), path), _VOCABULARY)
        channels, columns = _columns(table)
        first = _convert(table, columns)
    except InputError:
        return None
    count = data.count(b"\n", 0, len(data) - 1000) + data[-1000:].rstrip().count(b"\n")
    count += 2 - table.lines[0]
    limits.enforce(count * table.width, limits.ARRAY_VALUES, "cells", path)
    timed = "time" in columns
    kinds = [np.float32 if continuous else np.float64] * table.width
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
    return _records(table, channels, replace(first, values=values, lines=lines), step, continuous)


def _convert(table: Table, columns: dict[str, int]) -> Numbers:
    return convert(table, [_TIME if name == "time" else Field(name) for name in columns], columns)


def _columns(table: Table) -> tuple[dict[str, _Channel], dict[str, int]]:
    """The channels under the names that messages give them, and their columns with the time's."""
    time = _time_column(table)
    others = [index for index in range(table.width) if index != time]
    if not others:
        raise table.error("there are times but no acceleration; add that column")
    if not table.labels:
        candidates = [_Channel(i, f"column {i + 1}" if len(others) > 1 else "") for i in others]
    else:
        candidates = _named_channels(table, others)
    channels = {
        "acceleration"
        if len(candidates) == 1
        else f"{channel.name} (column {channel.column + 1})": channel
        for channel in candidates
    }
    columns = {} if time is None else {"time": time}
    return channels, columns | {name: channel.column for name, channel in channels.items()}


def _time_column(table: Table) -> int | None:
    named = [index for index, label in enumerate(table.labels) if label.name == "time"]
    if named:
        return next((i for i in named if is_number(table.cells(i)[0])), named[0])
    if table.width == 1:
        return None
    if table.labels and table.labels[0].unit in SECONDS:
        return 0
    rising = (
        np.diff([parse_number(cell.replace(",", ".")) or 0 for cell in table.cells(0)[:50]]) > 0
    ).all()
    if not table.labels:
        return 0 if table.width == 2 or rising else None
    # Beside named channels, a column of another name may only count the samples.
    if table.width > 2 or "acceleration" in (label.name for label in table.labels):
        return None
    return 0 if rising or not direction_of(table.labels[0].text) else None


def _named_channels(table: Table, columns: list[int]) -> list[_Channel]:
    """The columns that name a direction; or else the acceleration; or else all with numbers."""
    directions = {index: direction_of(table.labels[index].text) for index in columns}
    if len(columns) > 2 and set(directions.values()) - {None} and "UD" not in directions.values():
        vertical = [i for i in columns if re.match(r"(?i)v\b", table.labels[i].text)]
        directions |= dict.fromkeys(vertical, "UD")
    filled = [i for i in columns if is_number(cell := table.cells(i)[0]) or is_empty(cell)]
    chosen = (
        [index for index in columns if directions[index]]
        or [index for index in columns if table.labels[index].name == "acceleration"]
        or filled
        or columns
    )
    return [_channel(table, index, directions[index], len(chosen) == 1) for index in chosen]


def _channel(table: Table, column: int, direction: str | None, alone: bool) -> _Channel:
    label = table.labels[column]
    name = re.sub(r"\s*[(\[].*", "", label.text) or label.text
    stated = unit_of(label.unit)
    # The table reader knows a unit outside brackets only behind a name that it knows.
    if not label.unit and (split := re.fullmatch(r"(.+?)[_ ]+([^_ ]+)", name)):
        stated = unit_of(split[2])
    named = "acceleration" if label.name == "acceleration" else quantity_named(name)
    plain = label.unit in _UNCALIBRATED or direction_of(label.text[len(name) :])
    if (stated and named not in (None, stated[0])) or (
        not stated and not plain and (alone or direction)
    ):
        known = ", ".join(UNITS[named] if named and named != "acceleration" else GALS)
        unit = f"'{label.unit}' is not a known unit of {named or 'acceleration'}"
        raise table.error(f"{unit}; use one of: {known}")
    return _Channel(column, name, direction, *(stated or (named, None)))


def _records(
    table: Table,
    channels: dict[str, _Channel],
    numbers: Numbers,
    step: float | None,
    continuous: bool,
) -> list[Record]:
    if deepsoil := _is_deepsoil(table, numbers):
        values = {name: column[1:] for name, column in numbers.values.items()}
        numbers = replace(numbers, values=values, lines=numbers.lines[1:])
    times, start, places = numbers.values.get("time"), None, None
    gap = "is empty or NaN, which leaves a gap; mend it, or leave the event out"
    faults: dict[str, InputError] = {}
    for name, column in numbers.values.items():
        try:
            if name == "time" or not continuous:
                numbers.refuse(np.isnan(column), f"{name} {gap}")
        except InputError as error:
            if name == "time" or len(channels) == 1:
                raise
            faults[name] = error
    if times is not None:
        numbers.refuse(np.abs(times) > 1e15, "the time is absurdly large; give it in seconds")
        places = _places(times, table.path) if continuous else None
        step, start = _step(numbers, times, places), float(times[0])
    elif step is None:
        width = "one column" if table.width == 1 else f"{table.width} columns"
        raise table.error(f"{width} and no times; state the time step, or add a time column", 0)
    records = []
    for name, channel in channels.items():
        samples = numbers.values[name] * (channel.factor or 1)
        if places is not None:
            given, samples = samples, np.full(places[-1] + 1, np.nan, samples.dtype)
            samples[places] = given
        record = Record(
            table.path,
            samples,
            step,
            start,
            undated=True,
            unit_known=channel.factor is not None,
            direction=channel.direction,
            channel=channel.name,
            quantity=channel.quantity,
            usual_unit="g" if deepsoil else None,
            fault=faults.get(name),
        )
        records.append(record)
    return one_quantity(records)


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
