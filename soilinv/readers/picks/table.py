"""The columns of first arrivals in any format: their names and units, and the unpicked traces."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from soilinv import journal, limits
from soilinv.arrays import Booleans, Floats
from soilinv.errors import numbered
from soilinv.readers.belief import guessed, note
from soilinv.readers.tables.columns import Table
from soilinv.readers.tables.groups import Curve, check_groups
from soilinv.readers.tables.labels import NOT_NEGATIVE, SIGMA_NAMES, Field, Marks, squash
from soilinv.readers.tables.table import (
    Numbers,
    convert,
    marked,
    match_columns,
    missing_column,
    without_marks,
)
from soilinv.readers.tables.units import METRES, SECONDS

Vertical = Literal["depth", "elevation"]

VERTICALS: dict[Vertical, tuple[str, ...]] = {
    "depth": ("depth", "深度", "深さ"),
    "elevation": ("elevation", "elev", "altitude", "height", "標高"),
}

# Times stay in the file's unit, so that they come out as they went in.
_AS_GIVEN = dict.fromkeys(SECONDS, 1.0)
# A trace whose time is a row of nines keeps its row, as one that was not picked.
_FILL_ONLY = Marks(apart=math.inf)
_PICKED = Field("t", marks=Marks(apart=2))
_ENDS = {
    "s": (
        *("s", "t", "src", "source", "shot", "tx", "transmitter"),
        *("震源", "振源", "発振", "発信", "起振", "送信"),
    ),
    "r": ("r", "g", "rec", "rcv", "rx", "receiver", "geophone", "受振", "受信", "観測"),
}
_AXES = {
    "x": ("x", "x座標", "距離", "水平距離"),
    "y": ("y", "y座標"),
    "z": ("z", "z座標", *VERTICALS["depth"]),
}
# These names yield to the others, as `source elevation` does where `sz` stands beside it.
_OTHER_AXES = {
    axis: (f"{axis} coordinate", f"{axis} position", *(VERTICALS["elevation"] * (axis == "z")))
    for axis in "xyz"
}
_TIMES = (
    *("time", "tt", "traveltime", "arrival time", "first arrival", "first break", "t obs"),
    *("走時", "初動走時", "観測走時", "初動", "初動時間", "時間"),
)
_OTHER_TIMES = (
    *("arrival", "pick", "observed", "first arrival time", "first break time", "pick time"),
    *("observed time", "測定走時", "初動時刻", "到達時間", "到達時刻", "伝播時間", "時刻"),
)
_ERRORS = (*SIGMA_NAMES, "err", "uncertainty", "t err", "sigma t", "t std", "誤差", "読取誤差")

DOWNHOLE_ADVICE = (
    "invert it for layers with `soilinv invert`, under `observed: {kind: downhole, file: ...}` in "
    "a site deck (`soilinv init downhole` writes one)"
)

# Velocities in m/s that ground can have, with a margin.
ELASTIC = (15, 12_000)
RADAR = (1.5e7, 3.3e8)

ANOTHER_SURVEY = 0.15  # the share by which the times of two groups of rows may differ
_USUAL_SIGMA = 0.01  # of the time


def _position(end: str, axis: str) -> Field:
    sure, vague = (
        tuple(
            name
            for who in _ENDS[end]
            for what in words[axis]
            for name in (who + what, what + who, f"{who}点{what}", f"{who}点の{what}")
        )
        for words in (_AXES, _OTHER_AXES)
    )
    return Field(end + axis, sure, METRES, required=False, vague=vague)


# None is required here: the reader of picks says what is missing, and how to name it.
FIELDS = (
    *(_position(end, axis) for end in "sr" for axis in "xz"),
    Field("t", _TIMES, _AS_GIVEN, required=False, vague=_OTHER_TIMES, marks=_FILL_ONLY),
    Field(
        "sigma",
        _ERRORS,
        _AS_GIVEN | {"%": 1.0},
        required=False,
        marks=_FILL_ONLY,
        usual=((-math.inf, math.inf),),
    ),
    Field(
        "valid", ("use", "used", "active", "有効", "使用"), required=False, usual=((0, 0), (1, 1))
    ),
    *(_position(end, "y") for end in "sr"),
)
# In Geo-EAS, −999 and its like say that a row has no value.
GEOEAS_FIELDS = tuple(replace(field, range=NOT_NEGATIVE) for field in FIELDS)
PLAIN_ORDER = tuple(field.name for field in FIELDS[:7])  # of a table without a header


def columns_key(width: int) -> str:
    """An example of `observed.columns`, for messages, that suits a table of this width."""
    if width < 7:
        names = list(PLAIN_ORDER[: max(width, 5)])
    else:  # a pick's number often comes first
        names = [*(["skip"] if width > 7 else []), "sx", "sy", "sz", "rx", "ry", "rz", "t"]
    return f"`observed.columns: [{', '.join(names)}]`"


def pick_columns(
    table: Table, fields: Sequence[Field], order: Sequence[str] | None
) -> tuple[Numbers, Vertical | None]:
    """A table's picks, and what its header calls the vertical."""
    limits.enforce(len(table.rows), limits.PICKS, "picks", table.path)
    if order is None and not table.labels:
        if table.width > len(PLAIN_ORDER):
            cause = f"{table.width} columns and no header; name them, as in"
            raise table.error(f"{cause} {columns_key(table.width)}", 0)
        columns = {name: index for index, name in enumerate(PLAIN_ORDER[: table.width])}
    else:
        columns = match_columns(table, fields, order)
    if not {"sz", "rz"} & set(columns):  # in two dimensions, y is the vertical
        columns = {name.replace("y", "z"): index for name, index in columns.items()}
    wanted = [*PLAIN_ORDER[:5], *(("sy", "ry") if {"sy", "ry"} & set(columns) else ())]
    if absent := [name for name in wanted if name not in columns]:
        cure = f"give the columns' true order, as in {columns_key(table.width)}"
        if table.width < 5 or (table.labels and not {"sx", "rx"} & set(columns)):
            cure += f". If this is a downhole survey's table of depth and time, {DOWNHOLE_ADVICE}"
        raise missing_column(table, absent[0], order, cure)
    numbers = convert(table, fields, columns)
    places = np.column_stack([numbers.values[name] for name in wanted if name != "t"])
    curve = Curve(places, numbers.values["t"], numbers.lines)
    check_groups(table, columns.items(), curve, order, ANOTHER_SURVEY, one_site=False, times=True)
    return with_length_units(numbers), _vertical(table, columns, named=order is not None)


def with_length_units(numbers: Numbers) -> Numbers:
    """Settle the positions that name no unit, where others name one that is not the metre.

    A source's coordinate and the receiver's share their unit. Any other is in metres, unless
    all that name a unit are in feet.
    """
    positions = [name for name in numbers.values if re.fullmatch("[sr]?[xyz]", name)]
    stated = {name[-1]: numbers.units[name] for name in positions if name in numbers.units}
    usual = "ft" if set(stated.values()) == {"ft"} else "m"
    bare = {name: stated.get(name[-1], usual) for name in positions if name not in numbers.units}
    if not bare or set(stated.values()) <= {"m"}:
        return numbers
    journal.warn(
        f"{numbers.path}: only some positions name their unit, and the others are taken as "
        f"{', '.join(f'{name} in {unit}' for name, unit in bare.items())}; give each its unit"
    )
    for name, unit in bare.items():
        note(numbers.path, f"unit of {name}", "", guessed(unit, "the other positions"))
    scaled = {name: numbers.values[name] * METRES[unit] for name, unit in bare.items()}
    return replace(numbers, values=numbers.values | scaled)


def _vertical(table: Table, columns: Mapping[str, int], named: bool) -> Vertical | None:
    """Depth or elevation, if the header uses such a word. The user may have `named` the columns."""
    texts = [squash(table.labels[columns[name]].text) for name in ("sz", "rz") if table.labels]
    senses = [
        sense
        for sense, words in VERTICALS.items()
        if any(word in text for word in words for text in texts)
    ]
    if len(senses) > 1 and not named:
        raise table.error("one z is a depth and the other an elevation; give both in one way")
    return senses[0] if len(senses) == 1 else None


def is_ground_velocity(velocity: float) -> bool:
    """Whether elastic waves or radar can have this velocity, in m/s, in the ground."""
    return any(low <= velocity <= high for low, high in (ELASTIC, RADAR))


def unpicked(times: Floats) -> Booleans:
    """The traces with a picker's mark for no arrival: 0, a negative time, or a row of nines."""
    return (times <= 0) | marked(times.clip(0), _PICKED)


def without_marked_sigma(numbers: Numbers) -> Numbers:
    """The picks with NaN for a σ that is a no-data mark. A trace that is not used needs no σ."""
    if (sigma := numbers.values.get("sigma")) is None:
        return numbers
    used = ~unpicked(numbers.values["t"]) & (numbers.values.get("valid", 1) != 0)
    marks = used & marked(sigma, Field("sigma", range=NOT_NEGATIVE))
    sigma = without_marks(sigma, marks, "sigma", numbers.path)
    return replace(numbers, values=numbers.values | {"sigma": sigma})


def warn_of_unpicked(numbers: Numbers, chosen: Booleans) -> None:
    """Count the traces that are left out for having no arrival."""
    if count := np.count_nonzero(chosen):
        traces = "1 trace is" if count == 1 else f"{count:,} traces are"
        journal.warn(
            f"{numbers.path}: {traces} left out as not picked, with a time of 0, below 0, or of "
            f"all nines ({numbered('line', numbers.lines[chosen])})"
        )


def sigma_in_unit(numbers: Numbers, unit: str, picked: Booleans, sgt: bool = False) -> Floats:
    """The column `sigma` in `unit`, the unit of the column `t`.

    Where only t names a unit, σ shares it. In an .sgt file it may also be in seconds, as pyGIMLi
    reads it: the reading that puts σ nearer to 1 % of the times is taken. A warning says which.
    """
    sigma, times = numbers.values["sigma"], numbers.values["t"]
    stated = numbers.units.get("sigma")
    if stated == "%":
        return sigma / 100 * np.abs(times)
    if stated:
        return sigma * (SECONDS[stated] / SECONDS[unit])
    if not picked.any() or not sigma[picked].any() or (sgt and unit == "s"):
        return sigma
    typical = float(np.median(sigma[picked]))
    boundary = _USUAL_SIGMA * math.sqrt(SECONDS[unit]) * np.median(times[picked])
    in_seconds = sgt and typical < boundary
    if sgt or "t" in numbers.units:
        taken = "s, as pyGIMLi takes it" if in_seconds else f"{unit}, as the times are"
        example = f"err/{'s' if in_seconds else unit}" if sgt else f"sigma ({unit})"
        journal.warn(
            f"{numbers.path}: σ, typically {typical:.3g}, names no unit and is taken in {taken}; "
            f"head its column `{example}` to confirm that"
        )
    return sigma / SECONDS[unit] if in_seconds else sigma
