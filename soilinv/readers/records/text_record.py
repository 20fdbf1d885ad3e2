"""Records in a table: time and acceleration, or acceleration alone at a stated step."""

from dataclasses import replace

import numpy as np

from soilinv.arrays import Floats
from soilinv.readers.records.record import Record
from soilinv.readers.tables.columns import Table, choose_sheet, find_table
from soilinv.readers.tables.grid import Grid
from soilinv.readers.tables.labels import Field, Vocabulary
from soilinv.readers.tables.table import Numbers, convert
from soilinv.readers.tables.units import GALS, SECONDS

_TIME = Field(
    "time", ("t", "times", "sec", "seconds", "elapsed time", "時間", "時刻", "経過時間"), SECONDS
)
_ACCELERATION = Field("acceleration", ("a", "acc", "accel", "acceleration", "加速度"), GALS)
_UNCALIBRATED = {"count", "counts", "digit", "digits", "v", "mv", "ew", "ns", "ud"}


def read(grids: list[Grid], step: float | None) -> Record:
    vocabulary = Vocabulary((_TIME, _ACCELERATION))
    table = find_table(choose_sheet(grids, vocabulary), vocabulary)
    columns = _columns(table)
    unit = table.labels[columns["acceleration"]].unit if table.labels else ""
    known = bool(unit) and unit not in _UNCALIBRATED
    field = _ACCELERATION if known else replace(_ACCELERATION, units={})
    numbers = convert(table, (_TIME, field), columns)
    for name, column in numbers.values.items():
        cause = f"{name} is empty or NaN, which leaves a gap; mend it, or leave the event out"
        numbers.refuse(np.isnan(column), cause)
    samples, times = numbers.values["acceleration"], numbers.values.get("time")
    if times is not None:
        numbers.refuse(np.abs(times) > 1e15, "the time is absurdly large; give it in seconds")
        return Record(table.path, samples, _step(numbers, times), float(times[0]), False, known)
    if step is None:
        raise table.error("one column and no times; state the time step, or add a time column", 0)
    return Record(table.path, samples, step, unit_known=known)


def _columns(table: Table) -> dict[str, int]:
    """A channel may have any name, such as EW, as long as it is the only one."""
    columns = table.named()
    others = [index for index in range(table.width) if index not in columns.values()]
    if not columns and table.width == 2:
        return {"time": 0, "acceleration": 1}
    if "acceleration" not in columns:
        if not others:
            raise table.error("there are times but no acceleration; add that column")
        if len(others) > 1:
            cause = (
                f"this text record has {table.width} columns; give time and one acceleration, "
                "or name those two in a header"
            )
            raise table.error(cause, None if table.labels else 0)
        columns["acceleration"] = others[0]
    elif others == [0] and table.width == 2 and table.labels[0].unit in SECONDS:
        columns["time"] = 0
    return columns


def _step(numbers: Numbers, times: Floats) -> float:
    """The even step of times that may have been rounded for printing."""
    if len(times) < 2:
        numbers.refuse(np.array([True]), "one sample is no record; is the file cut short?")
    steps = np.diff(times, prepend=np.nan)
    numbers.refuse(steps <= 0, "the time does not increase; sort the rows, or print more digits")
    usual = float(np.median(steps[1:]))
    gap = f"a gap: the time jumps by more than the step of {usual:g} s; mend or cut the record"
    numbers.refuse(steps > 1.6 * usual, gap)
    step = float(times[-1] - times[0]) / (len(times) - 1)
    uneven = f"uneven time steps; resample the record at one step, such as {usual:g} s"
    numbers.refuse(np.abs(steps - usual) > 0.35 * usual, uneven)
    numbers.refuse(np.abs(times - times[0] - step * np.arange(len(times))) > 0.25 * step, uneven)
    # Times since 1970 leave few digits for the step.
    noise = np.spacing(np.abs(times).max()) / (times[-1] - times[0])
    return float(f"{step:.{int(np.clip(-np.log10(noise) - 1, 3, 12))}g}")
