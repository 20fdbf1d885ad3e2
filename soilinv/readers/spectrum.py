"""An observed spectral ratio: any table of amplitudes, or the coherency.csv that `ratio` writes."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from soilinv import journal, limits
from soilinv.arrays import Complexes, Floats
from soilinv.readers.files import read_bytes
from soilinv.readers.tables.columns import Table
from soilinv.readers.tables.labels import Field
from soilinv.readers.tables.table import (
    Numbers,
    by_position,
    complete_rows,
    convert,
    match_columns,
    read_table,
    unused_labels,
    warn_of_rivals,
)
from soilinv.readers.tables.units import HERTZ, SECONDS, has_dimension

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
    *("σ", "sd", "std", "stdev", "std dev", "standard deviation", "standard error", "error"),
    *("err", "uncertainty", "標準偏差", "標準誤差", "誤差"),
)
_FREQUENCY = Field(
    "frequency",
    ("f", "freq", "frq", "frequencies", "hz", "周波数", "振動数"),
    HERTZ,
    symbols=("w", "ω", "omega", "angular frequency", "circular frequency", "角振動数", "円振動数"),
)
_PERIOD = Field("period", ("t", "periods", "周期"), SECONDS)
_RATIO = Field(
    "amplitude",
    _AMPLITUDE,
    plain=True,
    vague=_ANY_AMPLITUDE,
    clue=r"(?i)ratio(?!n)|ampl?\b|ampli|振幅|増幅|比",
)
# Names of what is surely no amplitude.
_OTHER = (
    r"(?i)phase|angle|coheren|real|imag|veloc|slowness|depth|time|^(?:no|index|#)\W*$|位相|速度"
    r"|^(?!.*(?:ratio|比)).*(?:fourier|フーリエ|\b(?:fas|psa|psd)\b)"
)
_VALUES = (
    _RATIO,
    Field("sigma", _SIGMA, required=False, clue=r"(?i)sigma|σ|(?<![a-z])(?:std|sd)|偏差|誤差"),
    Field("weight", ("w", "wt", "weights", "重み", "重み係数"), required=False, plain=True),
    Field("scatter", required=False),
    Field("events", required=False),
)

_FIELDS = (
    Field("frequency", (), HERTZ, required=False),
    Field("amplitude"),
    Field("bin_low", (), HERTZ),
    Field("bin_high", (), HERTZ),
    Field("coherency_real", required=False),
    Field("coherency_imaginary", required=False),
)


@dataclass(frozen=True)
class Spectrum:
    """Sorted by frequency."""

    frequency: Floats
    amplitude: Floats
    sigma: Floats | None = None
    weight: Floats | None = None
    scatter: Floats | None = None  # the standard deviation of ln amplitude between events
    events: Floats | None = None  # how many events gave the scatter
    pooled: bool = False  # the rows are the bins of a coherency table


def read_spectrum(path: Path, order: Sequence[str] | None = None) -> Spectrum:
    """Amplitude ratios by frequency in Hz. `order` names the columns, in place of the header."""
    table = read_table(read_bytes(path), path, (_FREQUENCY, _PERIOD, *_VALUES))
    limits.enforce(len(table.rows), limits.FREQUENCIES, "frequencies", path)
    table = _with_amplitude(table) if order is None else table
    named = table.named() if order is None else [name.lower() for name in order]
    fields = (_PERIOD if "period" in named and "frequency" not in named else _FREQUENCY, *_VALUES)
    columns = _columns(table, fields) if order is None else match_columns(table, fields, order)
    numbers = convert(table, fields, columns)
    numbers = complete_rows(_without_partial_scatter(numbers), fields)
    _check(numbers)
    values = dict(numbers.values)
    if "period" in values:
        values["frequency"] = 1 / values.pop("period")
    rising = np.argsort(values["frequency"], kind="stable")
    pooled = any(label.text == "bin_low" for label in table.labels)
    return Spectrum(**{name: column[rising] for name, column in values.items()}, pooled=pooled)


def _with_amplitude(table: Table) -> Table:
    """Settle the amplitude's column. It may have any name, such as a motion's, if it is alone."""
    named = table.named()
    if "amplitude" in named:
        label = table.labels[named["amplitude"]]
        if not _RATIO.suits(label.unit) and not re.match("db|%|log|ln", label.unit):
            cause = f"'{label.text}' is a spectrum in '{label.unit}', not a ratio of two spectra"
            raise table.error(f"{cause}; give the ratio, in a column named amplitude")
        warn_of_rivals(table, _RATIO)
        return table
    others = [x for x in unused_labels(table) if _RATIO.suits(x.unit)]
    others = [x for x in others if not re.search(_OTHER, x.text)]
    if len(others) != 1 or not named.keys() & {"frequency", "period"}:
        return table
    table.warn(f"the column '{others[0].text}' is taken as the amplitude")
    labels = [replace(x, name="amplitude") if x is others[0] else x for x in table.labels]
    return replace(table, labels=labels)


def _columns(table: Table, fields: tuple[Field, ...]) -> dict[str, int]:
    if table.doubtful_title and table.mentioned[:1] == ["period"]:
        raise table.error("the line above names a period but no amplitude; name both columns", 0)
    if not table.labels and table.width > 2:
        columns = by_position(table, ("frequency", "amplitude", "sigma"))
        journal.warn(f"{table.path}: there is no header, so the third column is taken as sigma")
        return columns
    names = {field.name for field in fields}
    return {name: index for name, index in match_columns(table, fields).items() if name in names}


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


def _check(numbers: Numbers) -> None:
    values = numbers.values
    if has_dimension(unit := numbers.units.get("sigma", "")):
        cause = f"sigma is given in '{unit}'; convert it to a plain ratio"
        numbers.refuse(numbers.lines == numbers.lines[0], cause)
    for name in ("frequency", "weight", "scatter", "events"):
        if name in values:
            numbers.refuse(values[name] < 0, f"{name} is negative; it must be 0 or more")
    for name in ("period", "sigma"):
        if name in values:
            numbers.refuse(values[name] < 1e-300, f"{name} must be above 0; correct or empty it")


def read_coherency(path: Path) -> tuple[Floats, Floats, Floats, Complexes | None] | None:
    """Each bin's ends in Hz, its amplitude and its coherency; None if it is no such table."""
    with_parts = [field.name for field in _FIELDS[2:]]
    table = read_table(read_bytes(path), path, _FIELDS)
    if not set(with_parts) & set(table.named()):
        return None
    limits.enforce(len(table.rows), limits.LAYERS, "bins", path)
    numbers = complete_rows(convert(table, _FIELDS, match_columns(table, _FIELDS)), _FIELDS)
    values = numbers.values
    low, high, amplitude = values["bin_low"], values["bin_high"], values["amplitude"]
    numbers.refuse((low <= 0) | (high <= low), "bin_low must lie between 0 and bin_high")
    numbers.refuse(amplitude <= 0, "amplitude must be above 0")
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
