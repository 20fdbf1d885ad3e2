"""First arrivals down one hole: a table of depth and time, or a file of picks from one source."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from soilinv import journal, limits
from soilinv.arrays import Booleans, Floats
from soilinv.errors import InputError
from soilinv.readers.files import read_bytes
from soilinv.readers.picks import geoeas
from soilinv.readers.picks.read import (
    FARTHEST,
    USUAL_UNITS,
    Picks,
    read_picks,
    text_format,
    text_lines,
)
from soilinv.readers.picks.table import (
    ELASTIC,
    GEOEAS_FIELDS,
    sigma_in_unit,
    unpicked,
    warn_of_unpicked,
    without_marked_sigma,
)
from soilinv.readers.tables.columns import Table
from soilinv.readers.tables.labels import NOT_NEGATIVE, Field, Marks, Vocabulary
from soilinv.readers.tables.table import (
    Numbers,
    complete_rows,
    convert,
    list_the_columns,
    match_columns,
    missing_column,
    read_table,
)
from soilinv.readers.tables.units import METRES, SECONDS, normal_unit

_PICK_FIELDS = {field.name: field for field in GEOEAS_FIELDS}  # −999 is a gap here too
_TIME = _PICK_FIELDS["t"]


def _wave_times(wave: str, *more: str) -> Field:
    """The column of one wave's times: `Ts`, `S-wave arrival`, `S波走時` and the like."""
    waves = (wave, f"{wave} wave", f"{wave}波", *more)
    times = ("t", *_TIME.synonyms)
    names = [name for w in waves for t in times for name in (w + t, t + w, f"{w}の{t}")]
    return replace(_TIME, name=f"t{wave}", synonyms=(*waves, *names))


_DEPTHS = (
    *("z", "d", "rz", "receiver depth", "geophone depth", "sensor depth", "measured depth", "md"),
    *("test depth", "深度", "深さ", "測定深度", "受振深度", "受振点深度", "受振器深度"),
)
_OFFSETS = ("source offset", "shot offset", "オフセット", "振源距離", "震源距離", "孔口距離")
_FIELDS = (
    Field("depth", _DEPTHS, METRES, required=False, range=NOT_NEGATIVE, marks=Marks()),
    _TIME,
    _PICK_FIELDS["sigma"],
    _wave_times("s", "sh", "sh wave", "sh波", "shear", "shear wave"),
    _wave_times("p", "compression", "compression wave", "compressional", "compressional wave"),
    Field("offset", _OFFSETS, METRES, required=False, range=NOT_NEGATIVE, marks=Marks()),
    replace(_PICK_FIELDS["valid"], marks=Marks()),
)
_POSITIONS = tuple(_PICK_FIELDS[name] for name in ("sx", "sy", "sz", "rx", "ry"))
_VOCABULARY = Vocabulary((*_POSITIONS, *_FIELDS))
_CURE = list_the_columns("depth", "time", "sigma") + ", with `skip` for any other"
_SAME_PLACE = 0.02  # m
_LEAN = 0.005  # of the hole's length: what still counts as vertical


@dataclass(frozen=True)
class DownholeTimes:
    """The first arrivals of a downhole survey, in order of depth."""

    depth: Floats  # m, positive down from the hole's top
    time: Floats  # s
    sigma: Floats | None  # s
    offset: float | None  # m from the hole to the source, if the file gives it


def read_downhole(
    path: Path, columns: Sequence[str] | None = None, time_unit: str | None = None
) -> DownholeTimes:
    """Read a table of depth and time, or picks that have one source and one vertical hole.

    `columns` names the columns in order, in place of the header, with `skip` for those to ignore.
    `time_unit` serves where the header names none, and overrides it together with `columns`.
    Without either, the unit is the one of s and ms that gives a velocity of ground. Of a table
    with P and S times, the S times are read.
    """
    path = Path(path)
    names = columns and [_VOCABULARY.find(word) or word for word in columns]
    table = _depth_table(path, names)
    if table is None:
        order = names and [{"depth": "rz", "ts": "t"}.get(name, name) for name in names]
        picks = read_picks(path, order)
        rows, format = _along_hole(picks), picks.format
    else:
        rows, format = _from_table(table, columns), "table"
    used = _used_rows(rows)
    offset = _one_offset(rows, used)
    depth, times = rows.values["depth"], rows.values["t"]
    speed = float(np.median(np.hypot(depth, offset or 0)[used] / times[used]))
    unit = _time_unit(rows, speed, time_unit, overrides=columns is not None, format=format)
    sigma = _sigma(rows, unit, used, format)
    kept = np.flatnonzero(used)[np.argsort(depth[used], kind="stable")]
    seconds = SECONDS[unit]
    return DownholeTimes(
        depth[kept], times[kept] * seconds, None if sigma is None else sigma[kept] * seconds, offset
    )


def _depth_table(path: Path, order: Sequence[str] | None) -> Table | None:
    """The file's table, or None if the file gives the positions of sources and receivers."""
    data = read_bytes(path)
    lines = text_lines(data, path)
    format, fields = text_format(lines, path), tuple(_VOCABULARY.fields.values())
    if format not in ("table", "Geo-EAS"):
        return None
    table = (
        read_table(data, path, fields) if format == "table" else geoeas.read(lines, path, fields)
    )
    limits.enforce(len(table.rows), limits.PICKS, "picks", path)
    names = order or [label.name or "skip" for label in table.labels]
    positions = {"sx", "rx"} <= set(names) if names else table.width >= 5
    return None if positions else table


def _from_table(table: Table, order: Sequence[str] | None) -> Numbers:
    """The columns depth and t, and whichever of sigma, offset and valid there are."""
    guessed = order is None and not table.labels
    if guessed and table.width > 3:
        raise table.error(f"{table.width} columns and no header; {_CURE}", 0)
    columns = _with_s_times(table, match_columns(table, _FIELDS, order))
    if absent := [name for name in ("depth", "t") if name not in columns]:
        raise missing_column(table, "time" if absent[0] == "t" else "depth", order, _CURE)
    if guessed:
        journal.warn(
            f"{table.path}: no line is a header, so the columns are taken as "
            f"{', '.join(('depth', 'time', 'sigma')[: table.width])}; `observed.columns` names them"
        )
    rows = without_marked_sigma(convert(table, _FIELDS, columns))
    needed = [replace(field, required=field.name in ("depth", "t")) for field in _FIELDS]
    return _pointing_down(complete_rows(rows, needed))


def _with_s_times(table: Table, columns: dict[str, int]) -> dict[str, int]:
    """The columns with the S wave's as t, and without the P wave's."""
    columns = dict(columns)
    p, s = columns.pop("tp", None), columns.pop("ts", None)
    if s is None and p is not None and "t" not in columns:
        raise table.error(
            "the times are those of the P wave, and the S wave's are needed; if they are S times, "
            + _CURE
        )
    if s is not None and (p is not None or "t" in columns):
        name = f"'{table.labels[s].text}'" if table.labels else f"column {s + 1}"
        journal.warn(f"{table.path}: the S times ({name}) are read, and the other times are not")
    return columns if s is None else columns | {"t": s}


def _pointing_down(rows: Numbers) -> Numbers:
    depth = rows.values["depth"]
    rows.refuse(np.abs(depth) > FARTHEST, f"the depth is beyond {FARTHEST:g} m; correct it")
    if depth.max() <= 0 and depth.min() < 0:
        journal.warn(f"{rows.path}: no depth is positive, so their sign is changed")
        return replace(rows, values=rows.values | {"depth": np.abs(depth)})
    rows.refuse(depth < 0, "the depth is negative; measure every one down from the hole's top")
    return rows


def _along_hole(picks: Picks) -> Numbers:
    """Picks as depths below their one source, which stands level with the hole's top."""
    rows, source = picks.rows, picks.sources[0]
    rows.refuse(
        np.linalg.norm(picks.sources - source, axis=1) > _SAME_PLACE,
        "a second source, where a downhole survey has one; keep one source's picks in the file, "
        "or find a section from all of them with `soilinv tomo`",
    )
    across, down = picks.receivers[:, :-1], picks.receivers[:, -1] - source[-1]
    hole = np.median(across, axis=0)
    rows.refuse(
        np.linalg.norm(across - hole, axis=1) > _SAME_PLACE + _LEAN * np.abs(down).max(),
        "the receivers are not in one vertical hole; keep one hole's picks in the file",
    )
    upward = picks.vertical == "elevation" if picks.vertical else np.median(down) < 0
    depth = -down if upward else down
    rows.refuse(depth < -_SAME_PLACE, "this receiver is above the source, which must be on top")
    if source[-1] or (not picks.vertical and upward != (picks.format == "sgt")):
        journal.warn(
            f"{rows.path}: z is taken as {'elevation' if upward else 'depth'}, and the hole's top "
            f"as level with the source, at z = {source[-1]:.10g} m"
        )
    offset = np.full(len(depth), np.linalg.norm(hole - source[:-1]))
    return replace(rows, values=rows.values | {"depth": depth.clip(0) + 0.0, "offset": offset})


def _used_rows(rows: Numbers) -> Booleans:
    valid = rows.values.get("valid", np.ones(len(rows.lines)))
    rows.refuse((valid != 0) & (valid != 1), "valid must be 0 or 1; correct it")
    blank = unpicked(rows.values["t"]) & (valid == 1)
    used: Booleans = (valid == 1) & ~blank
    if not (used & (rows.values["depth"] > 0)).any():
        cause = "no receiver below the hole's top has a picked time; check the columns"
        raise InputError(cause, rows.path)
    warn_of_unpicked(rows, blank)
    return used


def _one_offset(rows: Numbers, used: Booleans) -> float | None:
    if "offset" not in rows.values:
        return None
    offsets = np.abs(rows.values["offset"])
    offset = float(offsets[used][0])
    cause = "the source's offset changes; keep one offset in a file, or skip this column"
    rows.refuse(used & (np.abs(offsets - offset) > _SAME_PLACE), cause)
    return offset


def _time_unit(rows: Numbers, speed: float, given: str | None, overrides: bool, format: str) -> str:
    """The unit of the times, in which `speed` is a typical distance over time."""
    stated, given = rows.units.get("t"), given and normal_unit(given)
    if given and given not in SECONDS:
        raise InputError(f"`observed.time_unit` must be one of {', '.join(SECONDS)}", rows.path)
    unit = given if given and (overrides or not stated) else stated
    if stated and given and stated != given:
        journal.warn(
            f"{rows.path}: the header gives the times in {stated}, and `observed.time_unit` in "
            f"{given}; they are read as {unit}"
        )
    fitting = [name for name in SECONDS if ELASTIC[0] <= speed / SECONDS[name] <= ELASTIC[1]]
    if unit is None and fitting and fitting[0] in ("s", "ms"):
        unit = fitting[0]
        if USUAL_UNITS.get(format) != unit:
            journal.warn(
                f"{rows.path}: the times name no unit, and are taken in {unit}, which gives about "
                f"{speed / SECONDS[unit]:.0f} m/s; set `observed.time_unit` to confirm that"
            )
    if unit not in fitting:
        cure = f"they would fit in {fitting[0]}, so " if fitting else "check the columns, and "
        raise InputError(
            f"with times in {unit or 's'} the velocity is about {speed / SECONDS[unit or 's']:.3g} "
            f"m/s, as in no ground; {cure}correct the header's unit or `observed.time_unit`",
            rows.path,
        )
    assert unit
    return unit


def _sigma(rows: Numbers, unit: str, used: Booleans, format: str) -> Floats | None:
    """σ in the unit of the times."""
    if "sigma" not in rows.values:
        return None
    sigma = sigma_in_unit(rows, unit, used, sgt=format == "sgt")
    if not sigma[used].any():
        journal.warn(f"{rows.path}: every σ is 0, so the file is taken to give none")
        return None
    rows.refuse(used & (sigma <= 0), "sigma must be positive; correct it")
    if np.median(sigma[used]) > np.median(rows.values["t"][used]) / 2:
        cause = "the column taken as σ is as large as the times; correct its unit"
        raise InputError(f"{cause}, or {_CURE}", rows.path)
    return sigma
