"""First arrivals down one hole: a table of depth and time, or a file of picks from one source."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from soilinv import journal, limits
from soilinv.arrays import Booleans, Floats, Integers
from soilinv.errors import InputError
from soilinv.readers.belief import believe, given, guessed, note_format, stated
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
    ANOTHER_SURVEY,
    ELASTIC,
    GEOEAS_FIELDS,
    sigma_in_unit,
    unpicked,
    warn_of_unpicked,
    without_marked_sigma,
)
from soilinv.readers.tables.columns import Table, choose_sheet, find_table
from soilinv.readers.tables.grid import read_grids
from soilinv.readers.tables.groups import (
    Curve,
    body_waves,
    check_groups,
    chosen_rows,
    group_names,
    with_rows,
)
from soilinv.readers.tables.labels import NOT_NEGATIVE, Field, Label, Marks, Vocabulary
from soilinv.readers.tables.table import (
    Numbers,
    assume_order,
    complete_rows,
    convert,
    list_the_columns,
    match_columns,
    missing_column,
    note_columns,
    warn_of_near_misses,
)
from soilinv.readers.tables.units import METRES, SECONDS, normal_unit

_PICK_FIELDS = {field.name: field for field in GEOEAS_FIELDS}  # −999 is a gap here too
_TIME = _PICK_FIELDS["t"]


def _wave_times(wave: str, *more: str) -> Field:
    """The column of one wave's times: `Ts`, `S-wave arrival`, `S波走時` and the like."""
    waves = (wave, f"{wave} wave", f"{wave}波", *more)
    times = ("t", *_TIME.synonyms, *_TIME.vague)
    names = [name for w in waves for t in times for name in (w + t, t + w, f"{w}の{t}")]
    return replace(_TIME, name=f"t{wave}", synonyms=(*waves, *names), vague=())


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
_POSITION_NAMES = {field.name for field in _POSITIONS}
_VERTICAL_TIME = Field("vertical time", (), _TIME.units, required=False, marks=_TIME.marks)
_MEASURED = re.compile(r"(?i)un-?corrected|measured|recorded|raw|slant|field|実測|測定|補正前")
_CORRECTED = re.compile(r"(?i)(?:corr(?:ected|\b|(?=_))|vert(?:ical)?|補正後?|鉛直)[\s_]*")
_CURE = list_the_columns("depth", "time", "sigma") + ", with `skip` for any other"
_FEWEST_FOR_A_TREND = 6
_SAME_PLACE = 0.02  # m
_LEAN = 0.005  # of the hole's length: what still counts as vertical


class _TimesVocabulary(Vocabulary):
    """It also knows a report's times as measured, and as corrected to a vertical path."""

    def label(self, cell: str) -> Label:
        label = super().label(cell)
        bare, measured = _MEASURED.subn("", label.text)
        bare, corrected = _CORRECTED.subn("", bare)
        plain = super().label(re.sub(r"\(\s*\)", "", bare)) if measured or corrected else label
        if plain.name not in ("t", "ts", "tp") or plain is label:
            return label
        name = plain.name if not corrected else None if plain.name == "tp" else _VERTICAL_TIME.name
        return replace(plain, text=label.text, name=name, vague=True)


_VOCABULARY = _TimesVocabulary((*_POSITIONS, *_FIELDS, _VERTICAL_TIME))


@dataclass(frozen=True)
class DownholeTimes:
    """The first arrivals of a downhole survey, in order of depth."""

    depth: Floats  # m, positive down from the hole's top
    time: Floats  # s
    sigma: Floats | None  # s
    offset: float | None  # m from the hole to the source, if the file gives it
    lines: Integers  # of the file
    unit: float  # s, that the file's times are in
    vertical: bool = False  # the times are corrected to a vertical path, which has no offset


def read_downhole(
    path: Path,
    columns: Sequence[str] | None = None,
    time_unit: str | None = None,
    deck_offset: float | None = None,
) -> DownholeTimes:
    """Read a table of depth and time, or picks that have one source and one vertical hole.

    `columns` names the columns in order, in place of the header, with `skip` for those to ignore.
    `time_unit` serves where the header names none, and overrides it together with `columns`.
    Without either, the unit is the one of s and ms that gives a velocity of ground. Of a table
    with P and S times, the S times are read. Times as measured come before those corrected to a
    vertical path, unless neither `deck_offset` nor the table gives the source's offset.
    """
    path = Path(path)
    names = columns and [_VOCABULARY.find(word) or word for word in columns]
    table = _depth_table(path, names)
    if table is None:
        order = names and [{"depth": "rz", "ts": "t"}.get(name, name) for name in names]
        picks = read_picks(path, order)
        rows, format, vertical = _along_hole(picks), picks.format, False
    else:
        (rows, vertical), format = _from_table(table, columns, deck_offset is not None), "table"
    used = _used_rows(rows)
    offset = 0.0 if vertical else _one_offset(rows, used)
    depth, times = rows.values["depth"], rows.values["t"]
    speed = float(np.median(np.hypot(depth, offset or 0)[used] / times[used]))
    unit = _time_unit(rows, speed, time_unit, overrides=columns is not None, format=format)
    sigma = _sigma(rows, unit, used, format)
    kept = np.flatnonzero(used)[np.argsort(depth[used], kind="stable")]
    _require_growth(rows.rows(used), max(offset or 0, deck_offset or 0))
    seconds = SECONDS[unit]
    return DownholeTimes(
        depth[kept],
        times[kept] * seconds,
        None if sigma is None else sigma[kept] * seconds,
        offset,
        rows.lines[kept],
        seconds,
        vertical,
    )


def _depth_table(path: Path, order: Sequence[str] | None) -> Table | None:
    """The file's table, or None if the file gives the positions of sources and receivers."""
    data = read_bytes(path)
    lines = text_lines(data, path)
    format, fields = text_format(lines, path), tuple(_VOCABULARY.fields.values())
    if format not in ("table", "Geo-EAS"):
        return None
    if format == "table":
        table = find_table(choose_sheet(read_grids(data, path), _VOCABULARY), _VOCABULARY)
    else:
        table = geoeas.read(lines, path, fields)
    note_format(path, format)
    limits.enforce(len(table.rows), limits.PICKS, "picks", path)
    names = order or [label.name or "skip" for label in table.labels]
    positions = {"sx", "rx"} <= set(names) if names else table.width >= 5
    return None if positions else table


def _from_table(
    table: Table, order: Sequence[str] | None, has_offset: bool
) -> tuple[Numbers, bool]:
    """The columns depth and t with any sigma, offset and valid, and whether t is vertical."""
    table = chosen_rows(table, order)
    if order is not None:
        columns = _with_s_times(table, match_columns(table, (*_FIELDS, _VERTICAL_TIME), order))
    elif table.labels:
        spare = [x for x in table.labels if x.name == _VERTICAL_TIME.name][:-1]
        labels = [
            replace(x, name=None) if x in spare or x.name in _POSITION_NAMES else x
            for x in table.labels
        ]
        named = replace(table, labels=labels).named()
        columns = _with_s_times(table, named)
        warn_of_near_misses(table, [x for x in _FIELDS if x.name not in (*columns, "ts", "tp")])
    elif table.width > 3:
        raise table.error(f"{table.width} columns and no header; {_CURE}", 0)
    else:
        names = ("depth", "t", "sigma")[: table.width]
        columns = assume_order(table, names, shown=("depth", "time", "sigma")[: table.width])
    corrected = columns.pop(_VERTICAL_TIME.name, None)
    vertical = False
    if corrected is not None and not ("t" in columns and (has_offset or "offset" in columns)):
        columns["t"], vertical = corrected, True
    if absent := [name for name in ("depth", "t") if name not in columns]:
        raise missing_column(table, "time" if absent[0] == "t" else "depth", order, _CURE)
    if table.labels and has_offset:
        label = table.labels[columns["t"]]
        if label.name == _VERTICAL_TIME.name and not vertical:
            table.warn(f"'{label.text}' seems corrected to a vertical path; if so, set `offset: 0`")
    if table.labels and order is None:
        note_columns(table, columns, order)
    table = table if order else _s_rows(table, columns)
    rows = without_marked_sigma(convert(table, _FIELDS, columns))
    needed = [replace(field, required=field.name in ("depth", "t")) for field in _FIELDS]
    rows = _pointing_down(complete_rows(rows, needed))
    picked = rows.rows(~unpicked(rows.values["t"]))
    curve = Curve(picked.values["depth"], picked.values["t"], picked.lines)
    check_groups(table, columns.items(), curve, order, ANOTHER_SURVEY, times=True)
    return rows, vertical


def _s_rows(table: Table, columns: dict[str, int]) -> Table:
    """Without the P wave's rows, where a column tells the waves apart."""
    for column in (x for x in range(len(table.labels)) if x not in columns.values()):
        if "p" in (waves := body_waves(group_names(table, column)) or ()):
            name = f"the column '{table.labels[column].text}'"
            if "s" not in waves:
                table.warn(f"{name} suggests that all times are P; if so, they give Vp, and no V")
                continue
            table.warn(f"{name} tells P from S, and only the S times are read")
            return with_rows(table, [wave == "s" for wave in waves])
    return table


def _with_s_times(table: Table, columns: dict[str, int]) -> dict[str, int]:
    """The columns with the S wave's as t, and without the P wave's."""
    columns = dict(columns)
    p, s = columns.pop("tp", None), columns.pop("ts", None)
    if s is None and p is not None and not columns.keys() & {"t", _VERTICAL_TIME.name}:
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


def _require_growth(rows: Numbers, offset: float) -> None:
    """Well below the source's offset, a deeper receiver is reached later."""
    depth, time = (rows.values[name][rows.values["depth"] >= 2 * offset] for name in ("depth", "t"))
    if len(depth) >= _FEWEST_FOR_A_TREND and np.ptp(depth) > max(depth.min(), 5):
        upper, lower = (np.median(half) for half in np.array_split(time[np.argsort(depth)], 2))
        if lower <= upper:
            cause = "the times do not grow with depth, as first arrivals do; give depths, and not"
            cure = f"elevations, whole travel times, and any `observed.offset`; or {_CURE}"
            raise InputError(f"{cause} {cure}", rows.path)


def _one_offset(rows: Numbers, used: Booleans) -> float | None:
    if "offset" not in rows.values:
        return None
    offsets = np.abs(rows.values["offset"])
    offset = float(offsets[used][0])
    cause = "the source's offset changes; keep one offset in a file, or skip this column"
    rows.refuse(used & (np.abs(offsets - offset) > _SAME_PLACE), cause)
    return offset


def _time_unit(rows: Numbers, speed: float, asked: str | None, overrides: bool, format: str) -> str:
    """The unit of the times, in which `speed` is a typical distance over time."""
    written, asked = rows.units.get("t"), asked and normal_unit(asked)
    if asked and asked not in SECONDS:
        raise InputError(f"`observed.time_unit` must be one of {', '.join(SECONDS)}", rows.path)
    if written and asked and written != asked and not overrides:
        idle = f"the header gives the times in {written}, so `observed.time_unit` is not used"
        journal.warn(f"{rows.path}: {idle}; beside `observed.columns` it overrules the header")
        asked = None
    fitting = [name for name in SECONDS if ELASTIC[0] <= speed / SECONDS[name] <= ELASTIC[1]]
    likely = next((name for name in fitting[:1] if name in ("s", "ms")), None)
    is_usual = likely == USUAL_UNITS.get(format) and not (asked or written)
    velocity = f"the velocity of about {speed / SECONDS[likely or 's']:.0f} m/s that it gives"
    unit = believe(
        rows.path,
        "unit of the times",
        "observed.time_unit",
        given(asked),
        stated(written, "the header"),
        stated(likely if is_usual else None, "the format"),
        guessed(likely, velocity),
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
