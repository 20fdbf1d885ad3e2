"""An observed spectral ratio: any table of amplitudes, or the coherency.csv that `ratio` writes."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from soilinv import journal, limits
from soilinv.arrays import Complexes, Floats, Integers
from soilinv.readers.belief import note_format
from soilinv.readers.files import read_bytes
from soilinv.readers.tables.columns import Table
from soilinv.readers.tables.groups import Curve, check_groups, chosen_rows
from soilinv.readers.tables.labels import (
    FREQUENCY,
    NOT_NEGATIVE,
    PERIOD,
    POSITIVE,
    SIGMA_NAMES,
    Field,
    Marks,
)
from soilinv.readers.tables.table import (
    Numbers,
    assume_order,
    by_position,
    complete_rows,
    convert,
    list_the_columns,
    match_columns,
    read_columns,
    read_table,
    refuse_out_of_range,
    unused_labels,
    warn_of_rivals,
)
from soilinv.readers.tables.units import HERTZ

_AMPLITUDE = (
    *("ratio", "spectral ratio", "amplitude ratio", "amp ratio", "mean ratio", "ratio mean"),
    *("fourier amplitude ratio", "fourier ratio", "fas ratio", "transfer function", "tf", "gain"),
    *("amplification", "amplification factor", "振幅比", "スペクトル比", "フーリエスペクトル比"),
    *("増幅率", "増幅度", "増幅特性", "伝達関数", "応答倍率"),
)
# These may also name a Fourier spectrum that stands beside the ratio.
_ANY_AMPLITUDE = (
    *("amplitude", "amp", "ampl", "amplitudes", "a", "magnitude", "spectrum", "observed", "mean"),
    *("g", "|g|", "h", "|h|", "振幅", "観測値"),
)
_SIGMA = (
    *SIGMA_NAMES,
    *("std dev", "standard deviation", "standard error", "err", "uncertainty", "標準誤差", "誤差"),
)
_RATIO = Field(
    "amplitude",
    _AMPLITUDE,
    plain=True,
    vague=_ANY_AMPLITUDE,
    clue=r"(?i)ratio(?!n)|ampl?\b|ampli|振幅|増幅|比",
    marks=Marks(),
)
# Names of what is surely no amplitude.
_OTHER = (
    r"(?i)phase|angle|coheren|real|imag|veloc|slowness|depth|time|^(?:no|index|#)\W*$|位相|速度"
    r"|^(?!.*(?:ratio|比)).*(?:fourier|フーリエ|\b(?:fas|psa|psd)\b)"
)
_SIGMA_CLUE = r"(?i)sigma|σ|(?<![a-z])(?:std|sd)|偏差|誤差"
_WEIGHT = ("w", "wt", "weights", "重み", "重み係数")
_FIELDS = (
    FREQUENCY,
    PERIOD,
    _RATIO,
    Field(
        "sigma",
        _SIGMA,
        {"%": 0.01},
        required=False,
        plain=True,
        clue=_SIGMA_CLUE,
        range=POSITIVE,
        marks=Marks(),
        usual=(NOT_NEGATIVE,),
    ),
    Field("weight", _WEIGHT, {"%": 1.0}, required=False, plain=True, range=NOT_NEGATIVE),
    Field("scatter", required=False, range=NOT_NEGATIVE, marks=Marks()),
    Field("events", required=False, range=NOT_NEGATIVE),
)
_CURE = list_the_columns("frequency", "amplitude")

_BIN_FIELDS = (
    Field("frequency", (), HERTZ, required=False),
    Field("amplitude", range=POSITIVE, marks=Marks()),
    Field("bin_low", (), HERTZ),
    Field("bin_high", (), HERTZ),
    Field("coherency_real", required=False, marks=Marks()),
    Field("coherency_imaginary", required=False, marks=Marks()),
)


@dataclass(frozen=True)
class Spectrum:
    """The rows of a table of amplitude ratios, sorted by frequency."""

    frequency: Floats
    amplitude: Floats
    lines: Integers  # of the file
    sigma: Floats | None = None
    weight: Floats | None = None
    scatter: Floats | None = None  # the standard deviation of ln amplitude between events
    events: Floats | None = None  # how many events gave the scatter
    pooled: bool = False  # the rows are the bins of a coherency table


def read_spectrum(path: Path, order: Sequence[str] | None = None) -> Spectrum:
    """Amplitude ratios by frequency in Hz. `order` names the columns, in place of the header."""
    table = chosen_rows(read_table(read_bytes(path), path, _FIELDS), order)
    limits.enforce(len(table.rows), limits.FREQUENCIES, "frequencies", path)
    note_format(path, "table")
    table = table if order else _with_amplitude(table)
    columns = _columns(table, order)
    table = _without_motion_unit(table, columns["amplitude"], listed=order is not None)
    numbers = complete_rows(_without_partial_scatter(convert(table, _FIELDS, columns)), _FIELDS)
    refuse_out_of_range(numbers, _FIELDS)
    values = dict(numbers.values)
    if "period" in values:
        values["frequency"] = 1 / values.pop("period")
    if numbers.units.get("sigma") == "%":
        values["sigma"] = values["sigma"] * np.abs(values["amplitude"])
    curve = Curve(values["frequency"], values["amplitude"], numbers.lines)
    check_groups(table, columns.items(), curve, order)
    rising = np.argsort(values["frequency"], kind="stable")
    pooled = any(label.text == "bin_low" for label in table.labels)
    values = {name: column[rising] for name, column in values.items()}
    return Spectrum(**values, lines=numbers.lines[rising], pooled=pooled)


def _with_amplitude(table: Table) -> Table:
    """Settle the amplitude's column. It may have any name, such as a motion's, if it is alone."""
    named = table.named()
    if "amplitude" in named:
        warn_of_rivals(table, _RATIO)
        return table
    others = [x for x in unused_labels(table) if _RATIO.suits(x.unit)]
    others = [x for x in others if not re.search(_OTHER, x.text)]
    if len(others) != 1 or not named.keys() & {"frequency", "period"}:
        return table
    taken = f"the column '{others[0].text}' is taken as the amplitude"
    table.warn(f"{taken}; `observed.columns` overrules that")
    return table.naming(others[0], "amplitude")


def _without_motion_unit(table: Table, column: int, listed: bool) -> Table:
    """A ratio is often headed with its records' unit. Only `g-s` and its like rule a ratio out.

    Those are units of a Fourier spectrum, and yield to the deck, if it has `listed` the columns.
    """
    unit = table.unit(column)
    if not table.labels or _RATIO.suits(unit) or re.match("db|%|log|ln", unit):
        return table
    labels, label = table.labels.copy(), table.labels[column]
    if re.search(r"[-·⋅・*×.]s$", unit) and label.vague and not listed:
        cause = f"'{label.text}' is a spectrum in '{unit}', not a ratio of two spectra"
        raise table.error(f"{cause}; give the ratio, in a column named ratio")
    taken = f"'{label.text}' is taken as a ratio of two spectra, in which '{unit}' cancels"
    table.warn(f"{taken}; one motion's spectrum would give a wrong result")
    labels[column] = replace(label, unit="")
    return replace(table, labels=labels)


def _columns(table: Table, order: Sequence[str] | None) -> dict[str, int]:
    if order is None and table.doubtful_title and table.mentioned[:1] == ["period"]:
        raise table.error(f"the line above names a period but no amplitude; {_CURE}", 0)
    if order is None and not table.labels and table.width > 2:
        return assume_order(table, [*by_position(table, ("frequency", "amplitude", "sigma"))])
    return match_columns(table, _FIELDS, order, _CURE)


def _without_partial_scatter(numbers: Numbers) -> Numbers:
    """A frequency that only one event gave has no scatter, and is still data."""
    values = dict(numbers.values)
    single = values.get("events", np.array(np.nan)) <= 1
    if "scatter" in values and np.isnan(values["scatter"]).all():
        if single.all():
            del values["scatter"]
    elif "scatter" in values:
        values["scatter"] = np.where(single & np.isnan(values["scatter"]), 0, values["scatter"])
    return replace(numbers, values=values)


def read_coherency(path: Path) -> tuple[Floats, Floats, Floats, Complexes | None] | None:
    """Each bin's ends in Hz, its amplitude and its coherency; None if it is no such table."""
    with_parts = [field.name for field in _BIN_FIELDS[2:]]
    data = read_bytes(path)
    with journal.silenced():  # any other table is the business of `read_spectrum`
        labels = read_table(data, path, (*_FIELDS, *_BIN_FIELDS[2:])).labels
    if not any(label.name in with_parts for label in labels):
        return None
    table = read_table(data, path, _BIN_FIELDS)
    limits.enforce(len(table.rows), limits.LAYERS, "bins", path)
    numbers = read_columns(table, _BIN_FIELDS)
    refuse_out_of_range(numbers, _BIN_FIELDS)
    values = numbers.values
    low, high, amplitude = values["bin_low"], values["bin_high"], values["amplitude"]
    numbers.refuse((low <= 0) | (high <= low), "bin_low must lie between 0 and bin_high")
    order = np.argsort(low, kind="stable")
    overlap = np.zeros(len(low), bool)
    overlap[order[1:]] = low[order[1:]] < high[order[:-1]] * (1 - 1e-3)
    numbers.refuse(overlap, "this bin overlaps the one below it; is a row repeated?")
    coherency = None
    if parts := [values[name] for name in with_parts[2:] if name in values]:
        if len(parts) == 1:
            raise table.error("give both coherency_real and coherency_imaginary, or neither")
        numbers.refuse(np.hypot(*parts) > 1.01, "a coherency cannot be larger than 1")
        coherency = (parts[0] + 1j * parts[1])[order]
    return low[order], high[order], amplitude[order], coherency
