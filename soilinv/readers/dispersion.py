"""Dispersion curves, from a table, dinver, gpdc, swprepost, MASWavesPy, SURF96 or sdpegn96.

Every format is brought to columns of SI numbers, and those to a `DispersionCurve`. All but dinver's
`.target` are tables. Their columns are known by name, or else by their numbers, and their rows are
parted into curves by their own cells, by their column's heading, or by the comments above them.

In Herrmann's Computer Programs in Seismology, a line of SURF96 holds that word, the wave (R or L),
the type (C for phase, U for group), a flag, the mode, the period in s, and the velocity and its σ
in km/s. The programs' tables head the mode `RMODE` or `LMODE`, by the wave.

A `.target`, of version 2 or 3, is a gzipped tar that holds `contents.xml`. Each `ModalCurve` in it
has one or more `Mode`s, and points whose `x` is the frequency and `mean` the slowness in s/m.
"""

import io
import math
import re
import tarfile
import zlib
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Literal
from xml.etree import ElementTree

import numpy as np

from soilinv import journal, limits
from soilinv.arrays import Floats, Integers
from soilinv.errors import InputError, numbered
from soilinv.readers.belief import believe, guessed, note_format
from soilinv.readers.files import read_bytes
from soilinv.readers.hv import recognise
from soilinv.readers.tables.columns import Table, choose_sheet, find_table
from soilinv.readers.tables.grid import Grid, filled_width, read_grids
from soilinv.readers.tables.groups import Curve, check_groups, chosen_rows, group_names, with_rows
from soilinv.readers.tables.labels import (
    FREQUENCY,
    PERIOD,
    SIGMA_NAMES,
    Field,
    Label,
    Marks,
    Vocabulary,
)
from soilinv.readers.tables.table import (
    Numbers,
    assume_order,
    convert,
    list_the_columns,
    marked,
    match_columns,
    missing_column,
    note_columns,
    warn_of_near_misses,
    without_marks,
)
from soilinv.readers.tables.units import METRES, METRES_PER_SECOND, normal_unit
from soilinv.readers.text import decode, parse_number

AXES = ("frequency", "period", "wavelength")
SLOWEST, FASTEST = 15.0, 8_000.0  # m/s; a surface wave outside these shows a wrong column or unit

_GPDC_WAVE = re.compile(r"(?i)\s*\d+ (rayleigh|love) dispersion mode")
_MODE = re.compile(r"(?i)\W*(?:(rayleigh|love)\W*(?:mode)?|mode)\W*([0-9]{1,4})\W*")
_DINVER_HEADER = re.compile(r"(?i)\s*\|\s*frequency.*\|\s*(slowness|velocity).*\|\s*stddev")
_INFINITE = re.compile(r"(?i)\s*[-+]?inf(?:inity)?\s*")

SLOWNESS = {"s/m": 1.0, "s/km": 1e-3, "ms/m": 1e-3, "us/m": 1e-6, "s/ft": 1 / 0.3048}
_VELOCITY = (
    *("v", "c", "vel", "velocities", "phase velocity", "phase vel", "phase speed", "speed", "vph"),
    *("vphase", "vr", "cr", "vl", "cl", "c mean", "v mean", "mean velocity", "velocity mean"),
    *("mean", "average", "observed", "c obs", "v obs", "位相速度", "速度"),
)
_SIGMA = (
    *(*SIGMA_NAMES, "std dev", "standard deviation", "err", "uncertainty", "誤差"),
    *("vel std", "velocity std", "velocity standard deviation", "c std", "v std", "std velocity"),
    *("sigma c", "sigma v", "velocity sigma", "velocity error", "dc", "dv", "slowness std"),
)
_LOW = ("min", "minimum", "lower", "lower bound", "c low", "v low", "c min", "v min", "下限")
_HIGH = (
    *("max", "maximum", "up", "upper", "upper bound", "c up", "v up", "c high", "v high", "c max"),
    *("v max", "上限"),
)
# 999 m/s is a velocity like any other, whatever stands beside it.
_speed = partial(Field, range=(0, FASTEST), marks=Marks(apart=math.inf))
FIELDS = {
    field.name: replace(field, required=False)
    for field in (
        FREQUENCY,
        PERIOD,
        Field("wavelength", ("lambda", "λ", "wl", "wavelengths", "波長"), METRES, marks=Marks()),
        _speed("velocity", _VELOCITY, METRES_PER_SECOND),
        Field(
            "slowness",
            ("slow", "slo", "p", "phase slowness", "スローネス"),
            SLOWNESS,
            marks=Marks(),
        ),
        _speed("group_velocity", ("u", "vg", "cg", "group vel", "群速度"), METRES_PER_SECOND),
        Field(
            "sigma",
            _SIGMA,
            METRES_PER_SECOND | SLOWNESS | {"%": 0.01},
            range=(0, FASTEST),
            marks=Marks(),
            usual=((-math.inf, math.inf),),
        ),
        Field("cov", ("cv", "coefficient of variation", "変動係数"), {"%": 0.01}, marks=Marks()),
        _speed("low", _LOW),
        _speed("high", _HIGH),
        Field("mode", ("mode number", "mode no", "mode index", "モード", "次数")),
        Field("wave", ("wave type", "polarization", "polarisation")),
        Field("weight", ("weights", "重み")),
        Field("valid"),
    )
}
VOCABULARY = Vocabulary(list(FIELDS.values()))
QUANTITIES = ("velocity", "slowness", "group_velocity")
_WAVE_WORDS = re.compile(r"(?i)(?:rayleigh|love|レイリー|レーリー|ラブ)[\s_-]*(?:waves?|波)?")
_TERSE = re.compile(r"(?i)\s*(r|l|rayleigh|love|(?=m))[\s_-]*(?:mode|m)?[\s_-]*(\d\d?)(?![^\W_])")
_CPS = re.compile(r"(?i)([rl])mode")
_TERSE_LETTER = re.compile(r"(?i)[rlm]\W*\d")  # which may as well number a line or a shot
_RANKS = ("first", "second", "third", "fourth", "fifth")
_MODE_WORDS = re.compile(
    r"(?i)(?:fundamental(?:[\s_-]*mode)?|基本モード|mode[\s_#:=-]*(\d{1,4})(?![.\d])"
    rf"|(?:({'|'.join(_RANKS)})|(\d)(?:st|nd|rd|th))[\s_-]*(?:higher[\s_-]*mode|higher|overtone))"
)
_KIND_WORDS = re.compile(r"(?i)(?<![a-z])(?:phase|group)(?![a-z])|位相|群")
_FILLER = re.compile(
    r"(?i)(?:[\W_]|velocit(?:y|ies)|dispersion|curves?|modes?|of|the|速度|分散曲線)*"
)
_NAMES_A_CURVE = re.compile(r"(?i)(?:wave|vel\w*|data|type|mode|curve|branch|kind|name|[\W_])+")
_UNIT_AT_END = re.compile(r"(?i)[\s_]((?:[kc]?m|ft)(?:/|_|_per_)s(?:ec)?|s[/_](?:k?m|ft)|fps)$")
_SURF96_COLUMNS = ("SURF96", "wave", "type", "flag", "mode", "T (s)", "c (km/s)", "sigma (km/s)")
_LEAST_SIGMA = 0.003  # of the velocity
_MOST_TITLES = 50
_MOST_COV = 0.5
_ANOTHER_CURVE = 0.2  # the share by which the velocities of two groups of rows may differ
_SLOWNESS_BELOW = 0.04  # s/m, which is 25 m/s; as km/s it would be 40 m/s

_TARGET_POINTS = ("StatPoint", "RealStatisticalPoint")
_TARGET_NAMES = {"x": "frequency", "mean": "slowness", "stddev": "sigma", "weight": "weight"}
_CURE = list_the_columns("frequency", "velocity", "sigma")
_SAVE_AGAIN = "save the target again in dinver, or export the curve as text"


@dataclass(frozen=True)
class Identity:
    """What a file says that a curve is. None is for what it does not say."""

    wave: Literal["rayleigh", "love"] | None = None
    mode: int | None = None
    group: bool | None = None

    def __bool__(self) -> bool:
        return self != Identity()

    def __or__(self, other: "Identity") -> "Identity":
        """With what the other one says, where it says anything."""
        return replace(self, **{key: x for key, x in vars(other).items() if x is not None})

    def __str__(self) -> str:
        words = [(self.wave or "").title(), "" if self.mode is None else f"mode {self.mode}"]
        return " ".join(filter(None, [*words, "(group velocity)" if self.group else ""]))


@dataclass(frozen=True)
class DispersionCurve:
    """The points of one wave and mode, sorted by frequency, which may repeat."""

    frequency: Floats  # Hz
    velocity: Floats  # m/s
    sigma: Floats | None  # of ln velocity
    lines: Integers  # of the file; 0 where it has none
    identity: Identity
    hint: Identity = Identity()  # what a title or the file's name only suggests


def wave_named(text: str) -> Literal["rayleigh", "love"] | None:
    """The wave that a text names, if it names only one."""
    rayleigh = re.search(r"(?i)rayleigh|レイリー|レーリー|^\s*r\s*$", text)
    love = re.search(r"(?i)(?<![a-z])love(?![a-z])|ラブ|^\s*l\s*$", text)
    return "rayleigh" if rayleigh and not love else "love" if love and not rayleigh else None


def _identity_in(text: str) -> tuple[Identity, str]:
    """What a text's words call a curve, and the text without those words."""
    identity, text = Identity(wave_named(text) if len(text.strip()) > 1 else None), text[:200]
    if match := _TERSE.match(text):
        return Identity(wave_named(match[1]), int(match[2])), text[match.end() :]
    text = _WAVE_WORDS.sub(" ", text)
    modes = list(_MODE_WORDS.finditer(text))
    if len(modes) == 1:
        number, rank = modes[0][1] or modes[0][3], (modes[0][2] or "").lower()
        mode = int(number) if number else _RANKS.index(rank) + 1 if rank else 0
        identity, text = replace(identity, mode=mode), _MODE_WORDS.sub(" ", text)
    kinds = {word.lower() in ("group", "群") for word in _KIND_WORDS.findall(text)}
    if len(kinds) == 1:
        identity, text = replace(identity, group=kinds.pop()), _KIND_WORDS.sub(" ", text)
    return identity, text


def _heading(text: str) -> Identity:
    """What a text calls a curve, if it says nothing else: `Love wave, first higher mode`."""
    identity, rest = _identity_in(text)
    return identity if _FILLER.fullmatch(rest) else Identity()


def _as_curve(numbers: Numbers, identity: Identity) -> DispersionCurve | None:
    """The curve in columns of SI numbers, or None if no row has a value.

    The columns are one of AXES, velocity or slowness, and any of sigma, cov, low, high, weight and
    valid. `low` and `high` are one σ from the curve.
    """
    axis = next(name for name in AXES if name in numbers.values)
    quantity = "velocity" if "velocity" in numbers.values else "slowness"
    numbers = _with_values(numbers, axis, quantity)
    values, x = numbers.values, numbers.values[axis]
    if not len(x):
        return None
    numbers.refuse((x < 1e-6) | (x > 1e6), f"this {axis} is absurd; correct it, or empty it")
    velocity = values["velocity"] if quantity == "velocity" else 1 / values["slowness"]
    if (wrong := (velocity < SLOWEST) | (velocity > FASTEST)).any():
        cause = f"no surface wave in the ground travels at {velocity[wrong][0]:.4g} m/s"
        numbers.refuse(wrong, f"{cause}; give the unit in the header, or name the `columns`")
    if axis == "wavelength" and identity.group:
        cause = "a wavelength and a group velocity do not give a frequency; give the frequency"
        raise InputError(cause, numbers.path)
    frequency = {"frequency": x, "period": 1 / x, "wavelength": velocity / x}[axis]
    sigma, order = _sigma(numbers, quantity), np.lexsort((velocity, frequency))
    return DispersionCurve(
        frequency[order],
        velocity[order],
        None if sigma is None else sigma[order],
        numbers.lines[order],
        identity,
    )


def _with_values(numbers: Numbers, axis: str, quantity: str) -> Numbers:
    """The rows that have a value and are not marked as invalid. A warning counts the others."""
    values = numbers.values
    empty = ~(values[axis] > 0) | ~(values[quantity] > 0)
    invalid = np.zeros_like(empty)
    for name in {"valid", "weight"} & values.keys():
        invalid |= values[name] == 0
    for rows, why in ((invalid, "marked as not valid"), (empty & ~invalid, "without a value")):
        if rows.any() and not rows.all():
            count, first = np.count_nonzero(rows), numbers.lines[rows][0]
            points = f"1 point {why} is" if count == 1 else f"{count:,} points {why} are"
            where = f" (line {first}{', ...' if count > 1 else ''})" if first else ""
            journal.warn(f"{numbers.path}: {points} left out{where}")
    numbers = numbers.rows(~empty & ~invalid)
    if len(np.unique(numbers.values.get("weight", []))) > 1:
        journal.warn(f"{numbers.path}: the weights are not used; a point's σ gives its weight")
    return numbers


def _sigma(numbers: Numbers, quantity: str) -> Floats | None:
    """The σ of ln velocity. A point that has none, or 0, takes the median of the others."""
    values, mean = numbers.values, numbers.values[quantity]
    values = {name: np.where(column > 0, column, np.nan) for name, column in values.items()}
    if "cov" in values:
        sigma = values["cov"]
    elif "sigma" in values and quantity == "velocity":
        sigma = values["sigma"] / mean
    elif "sigma" in values:
        sigma = _from_slowness(np.minimum(values["sigma"], 1e6), mean)
    elif "low" in values and "high" in values:
        low, high = np.sort([values["low"], values["high"]], axis=0)
        outside = (mean < low * 0.999) | (mean > high * 1.001)
        numbers.refuse(outside, f"the {quantity} is not between its bounds; correct them")
        sigma = (high - low) / (2 * mean)
    else:
        return None
    numbers.refuse(sigma >= 1, f"σ is as large as the {quantity} itself; check its column and unit")
    known = sigma > 1e-9
    if not known.any():
        return None
    if (typical := np.median(sigma[known])) < _LEAST_SIGMA:
        cause = f"σ is {100 * typical:.2g} % of the {quantity}, which no survey reaches"
        cure = "if it is a share of it, name it `cov` in `observed.columns`"
        bare = "sigma" in values and "sigma" not in numbers.units and quantity == "velocity"
        if bare and np.nanmax(values["sigma"]) < _MOST_COV:
            journal.warn(f"{numbers.path}: {cause}, so it is ignored; {cure}, or state its unit")
            return None
        journal.warn(f"{numbers.path}: {cause}, so the error bars are too narrow; {cure}")
    if not known.all():
        usual, count = np.median(sigma[known]), np.count_nonzero(~known)
        taken = f"the others' median of {100 * usual:.2g} % is taken"
        journal.warn(f"{numbers.path}: σ is missing at {count:,} of the points, so {taken}")
        sigma = np.where(known, sigma, usual)
    return sigma


def _from_slowness(spread: Floats, slowness: Floats) -> Floats:
    """The velocity's coefficient of variation c, from the σ beside a slowness.

    In dinver 3 it is the factor (1 + c + 1/(1 − c))/2, which is 1 or more. Elsewhere it is in s/m:
    half the range between the slownesses of (1 ± c) times the velocity.
    """
    ratio = spread / slowness
    from_factor = spread - np.hypot(spread - 1, 1)
    return np.where(spread >= 1, from_factor, 2 * ratio / (1 + np.hypot(1, 2 * ratio)))


def read_dispersion(
    path: Path, columns: Sequence[str] | None = None, group: bool = False
) -> list[DispersionCurve]:
    """The curves in a file, whose content shows its format.

    `columns` overrides a table's header, and `group` prefers its group velocities, if it has both.
    """
    data = read_bytes(path)
    if _is_target(data):
        if columns:
            journal.warn(f"{path}: `columns` has no effect on a target of dinver")
        note_format(path, "target of dinver")
        curves = _read_target(data, path)
    else:
        curves = _read_table(choose_sheet(read_grids(data, path), VOCABULARY), columns, group)
    if not curves:
        raise InputError("there is no point of a dispersion curve with a value", path)
    return curves


def _read_table(grid: Grid, order: Sequence[str] | None, group: bool) -> list[DispersionCurve]:
    _refuse_other_files(grid)
    grid = _first_model(grid)
    # dinver's header names four of its five columns, and is written again above each curve.
    dinver = next(filter(None, map(_DINVER_HEADER.match, grid.comments.values())), None)
    surf96 = _surf96(grid)
    table = surf96 or find_table(replace(grid, comments={}) if dinver else grid, VOCABULARY)
    note_format(grid.path, "SURF96" if surf96 else "text of dinver" if dinver else "table")
    if dinver and not order:
        names = ["frequency", dinver[1].lower(), "sigma", "weight", "valid"][: table.width]
        table = replace(table, labels=[Label(x, x, "") for x in names], width=len(names))
    limits.enforce(len(table.rows), limits.FREQUENCIES, "points", grid.path)
    rows = [["" if _INFINITE.fullmatch(cell) else cell for cell in row] for row in table.rows]
    table = chosen_rows(replace(table, rows=rows, labels=[*map(_relabelled, table.labels)]), order)
    curves, hint = [], _hint(grid, table)
    for places, heading in _find_columns(table, order, group):
        identities, telling = _row_identities(grid, table, places, heading, order is None)
        numbers = _in_si_units(table, {x: at for x, at in places.items() if at not in telling})
        if order and "sigma" in places:  # the deck vouches for it, as a unit would
            numbers.units.setdefault("sigma", "m/s")
        identities = _with_numbered_modes(numbers, identities)
        for identity in dict.fromkeys(identities):
            chosen = np.array([of_row == identity for of_row in identities])
            if curve := _as_curve(numbers.rows(chosen), identity):
                points = Curve(curve.frequency, curve.velocity, curve.lines)
                check_groups(table, places.items(), points, order, _ANOTHER_CURVE)
                curves.append(replace(curve, hint=hint))
    return curves


def _surf96(grid: Grid) -> Table | None:
    """The lines of SURF96 as a table, if the file has any."""
    rows = [index for index, row in enumerate(grid.rows) if row[0].strip().upper() == "SURF96"]
    width = len(_SURF96_COLUMNS)
    if not rows or len(grid.rows[rows[-1]]) < width - 1:
        return None
    labels = [VOCABULARY.label(name) for name in _SURF96_COLUMNS]
    table = Table(grid.path, labels, 0, [x[:width] for x in grid.rows], grid.lines, width, " ")
    known = [kind.strip().upper() in ("C", "U") for kind in table.cells(2)]
    if not any(known):
        raise table.error("no line of this SURF96 file is of type C or U; give velocities", 0)
    if not all(known):
        others = numbered("line", np.array(table.lines)[np.logical_not(known)])
        table.warn(f"only phase and group velocities, of type C and U, are read; not {others}")
    return with_rows(table, known)


def _hint(grid: Grid, table: Table) -> Identity:
    """What the titles and the file's name suggest that a curve is."""
    end = table.header_line or table.lines[0]
    above = [" ".join(row) for row in grid.rows[: bisect_right(grid.lines, end - 1)]]
    above += [text for line, text in grid.comments.items() if line < table.lines[0] and line != end]
    said = [_identity_in(re.sub(r"[\s_-]+", " ", text))[0] for text in above[:_MOST_TITLES]]
    words = [text for text in above[:_MOST_TITLES] if re.search(r"(?i)group\W+(?:vel|slow)", text)]
    waves = {x.wave for x in said} - {None} or {wave_named(f"{grid.path.stem} curve")}
    modes = {x.mode for x in said} - {None}
    group = bool(words) and {x.group for x in said} <= {None, True}
    wave = waves.pop() if len(waves) == 1 else None
    return Identity(wave, modes.pop() if len(modes) == 1 else None, group or None)


def _refuse_other_files(grid: Grid) -> None:
    widths = [filled_width(row) for row in grid.rows[:3]]
    if widths in ([1, 4, 4], [1, 6, 6]) and grid.rows[0][0].strip().isdigit():
        cause = "this is a layered model, not a dispersion curve; give it as `layers`"
        raise InputError(cause, grid.path)
    if recognised := recognise(grid):
        cause = f"this is an H/V curve of {recognised[0].program}; give it `kind: microtremor-hv`"
        raise InputError(cause, grid.path)


def _first_model(grid: Grid) -> Grid:
    """gpdc writes the curves of many models in turn, each wave once for each."""
    seen = set()
    for line, text in grid.comments.items():
        if match := _GPDC_WAVE.match(text):
            if match[1] in seen:
                journal.warn(f"{grid.path}: there are curves of several models; the first is read")
                end = bisect_right(grid.lines, line)
                comments = {at: text for at, text in grid.comments.items() if at < line}
                return replace(
                    grid, rows=grid.rows[:end], lines=grid.lines[:end], comments=comments
                )
            seen.add(match[1])
    return grid


def _in_si_units(table: Table, places: dict[str, int]) -> Numbers:
    """The numbers, with σ and the bounds in the unit of their curve unless they state another."""
    quantity = "velocity" if "velocity" in places else "slowness"
    known = METRES_PER_SECOND if quantity == "velocity" else SLOWNESS
    stated = {
        name: table.labels[index].unit if table.labels else "" for name, index in places.items()
    }
    if stated.get("sigma") == "%":
        places = {"cov" if name == "sigma" else name: index for name, index in places.items()}
    spreads = {"sigma", "low", "high"} & places.keys()
    fields = [replace(FIELDS[x], units=known) if x in spreads else FIELDS[x] for x in places]
    numbers = convert(table, fields, places)
    values, unit = numbers.values, stated[quantity]
    if not unit and (given := values[quantity][values[quantity] > 0]).size:
        middle = np.median(given)
        if middle < SLOWEST if quantity == "velocity" else middle > 1 / SLOWEST:
            unit = "km/s" if quantity == "velocity" else "s/km"
            values[quantity] = values[quantity] * known[unit]
            believe(table.path, f"unit of the {quantity}", "", guessed(unit, "its size"))
    for name in spreads:
        if unit and not stated[name]:
            values[name] = values[name] * known[unit]
    return numbers


def _row_identities(
    grid: Grid, table: Table, places: dict[str, int], heading: Identity, by_header: bool
) -> tuple[list[Identity], set[int]]:
    """What each row is, by the comments above it and by its own words; and the columns of those."""
    identities, telling = _by_comments(grid, table, heading), set()
    spare = [at for at in range(len(table.labels)) if by_header and at not in places.values()]
    for column in [*spare, *(places[name] for name in ("mode", "wave") if name in places)]:
        name = table.labels[column].text if table.labels else ""
        cells, is_wave = group_names(table, column), column == places.get("wave")
        terse = is_wave or column == places.get("mode") or bool(_NAMES_A_CURVE.fullmatch(name[:30]))
        said = _in_cells(cells, terse)
        if is_wave and (wrong := [row for row, x in enumerate(cells) if x not in said]):
            raise table.error("a wave is `rayleigh` or `love`", wrong[0])
        if said.keys() == set(cells):
            identities = [x | said[cell] for x, cell in zip(identities, cells, strict=True)]
            telling.add(column)
            if column in spare and not _in_cells(cells, terse=False) and table.header_line:
                taken = f"the letters under '{name}' are taken to name the curves"
                table.warn(f"{taken}; `observed.columns` overrules that")
    if (
        "mode" in places
        and table.labels
        and (cps := _CPS.fullmatch(table.labels[places["mode"]].text))
    ):
        identities = [x | Identity(wave_named(cps[1])) for x in identities]
    return identities, telling


def _in_cells(cells: list[str], terse: bool) -> dict[str, Identity]:
    """What the cells call a curve, up to the first that calls it nothing.

    `R0`, `L` and `U` count only if they may be `terse`. Elsewhere they are lines or shots.
    """
    said = {}
    for cell in dict.fromkeys(cells):
        word = cell.strip().lower()
        identity = _heading(word) if terse or not _TERSE_LETTER.match(word) else Identity()
        if terse and len(word) == 1:
            identity = Identity(wave_named(word), None, {"c": False, "u": True}.get(word))
        if not identity:
            break
        said[cell] = identity
    return said


def _by_comments(grid: Grid, table: Table, heading: Identity) -> list[Identity]:
    """A comment that only names a curve heads the rows below it, as in gpdc and swprepost."""
    starts, said = [0], [Identity()]
    for line, text in grid.comments.items():
        if match := _GPDC_WAVE.match(text):
            identity = said[-1] | Identity(wave_named(match[1]))
        elif match := _MODE.fullmatch(text[:200]):
            identity = said[-1] | Identity(wave_named(match[1] or ""), int(match[2]))
            if match[1] and starts[-1] and line == starts[-1] + 1:
                journal.warn(f"{grid.path}: the curve may be of several modes; {said[-1]} is taken")
                identity = said[-1]
        elif line != table.header_line and (named := _in_cells([text], terse=False).get(text)):
            identity = said[-1] | named
            if named.wave == "love" or named.mode or named.group:
                taken = f"'{text.strip()}' is taken as the heading of the rows below"
                keys = "`observed.wave`, `mode` and `velocity` overrule that"
                journal.warn(f"{grid.path}, line {line}: {taken}; {keys}")
        else:
            continue
        starts.append(line)
        said.append(identity)
    return [said[bisect_right(starts, line) - 1] | heading for line in table.lines]


def _with_numbered_modes(numbers: Numbers, identities: list[Identity]) -> list[Identity]:
    if (modes := numbers.values.get("mode")) is None:
        return identities
    wrong = (modes < 0) | (modes > 9999) | (modes % 1 > 0)
    numbers.refuse(wrong, "a mode is a whole number, and 0 is the fundamental")
    if np.nanmin(modes, initial=np.inf) == 1:
        taken = "the modes start at 1, which is taken as the first higher mode"
        journal.warn(f"{numbers.path}: {taken}")
    return [
        of_row if np.isnan(mode) else replace(of_row, mode=int(mode))
        for of_row, mode in zip(identities, modes, strict=True)
    ]


def _relabelled(label: Label) -> Label:
    """`Rayleigh-wave phase velocity` is a velocity too, and so, vaguely, is `R0` or `Love`."""
    if label.name or label.dismissed:
        return replace(label, unit="") if len(label.unit) > 3 and _heading(label.unit) else label
    if _CPS.fullmatch(label.text):
        return replace(label, name="mode")
    identity, rest = _identity_in(label.text)
    if identity:
        plain = VOCABULARY.label(rest.strip(" _-,"))
        if plain.name is None and (identity.wave or identity.mode is not None):
            plain = replace(VOCABULARY.label(f"velocity {rest.strip(' _-,')}"), vague=True)
        if plain.name == "velocity" and identity.group:
            plain = replace(plain, name="group_velocity")
        of_a_curve = identity.wave or identity.mode is not None or "vel" in rest.lower()
        if plain.name in QUANTITIES or (plain.name and of_a_curve):  # unlike `phase error`
            return replace(plain, text=label.text)
    if not label.unit and (match := _UNIT_AT_END.search(label.text)):
        return replace(label, unit=normal_unit(re.sub("_per_|_", "/", match[1])))
    return label


def _find_columns(
    table: Table, order: Sequence[str] | None, group: bool
) -> list[tuple[dict[str, int], Identity]]:
    """For each curve that stands side by side, the columns of its fields, and what they call it.

    Each has one of AXES, and velocity or slowness. `group` prefers a column of group velocities.
    """
    if order is not None:
        every = [match_columns(table, list(FIELDS.values()), order)]
    elif table.labels:
        every = _by_header(table)
    else:
        every = [{name: at for at, name in enumerate(_by_numbers(table)) if name in FIELDS}]
    curves = []
    for places in every:
        if (axis := next((name for name in AXES if name in places), None)) is None:
            raise missing_column(table, "frequency, period or wavelength", order, _CURE)
        if not (present := [name for name in QUANTITIES if name in places]):
            raise missing_column(table, "velocity or slowness", order, _CURE)
        quantity = "group_velocity" if group and "group_velocity" in places else present[0]
        kept = {name: index for name, index in places.items() if name not in (*AXES, *QUANTITIES)}
        kept |= {axis: places[axis], quantity.removeprefix("group_"): places[quantity]}
        heading = _identity_in(table.labels[places[quantity]].text if table.labels else "")[0]
        curves.append((kept, heading | Identity(group=quantity == "group_velocity" or None)))
        if order is None and table.labels:
            note_columns(table, kept, order)
    return curves


def _by_header(table: Table) -> list[dict[str, int]]:
    """The columns of each curve that the header names.

    A column that names no curve belongs to the nearest if it is a spread or has a namesake, and
    else to all.
    """
    labels = table.labels
    if any(x.name in QUANTITIES and not x.vague for x in labels):  # then `R2` is no curve
        labels = [replace(x, name=None) if x.vague and x.name in QUANTITIES else x for x in labels]
    said = [replace(_identity_in(x.text)[0], group=None) for x in labels]
    names = [label.name for label in labels]
    velocities = [at for at, name in enumerate(names) if name in QUANTITIES]
    heads = [at for at in velocities if said[at] or names.count(names[at]) > 1]
    curves, owners = [*dict.fromkeys(said[at] for at in heads)], []
    for column, name in enumerate(names):
        side = range(column, len(names)) if name in AXES else range(column, -1, -1)
        nearest = next((said[at] for at in side if at in heads), None)
        single = names.count(name) > 1 or name in ("sigma", "cov", "low", "high")
        owners.append(said[column] or (nearest if single else None))
    every = []
    for curve in curves or [Identity()]:
        mine = [owner in (None, curve) or len(curves) < 2 for owner in owners]
        own_labels = [
            x if kept else replace(x, name=None) for x, kept in zip(labels, mine, strict=True)
        ]
        places = replace(table, labels=own_labels).named()
        if ("low" in places) != ("high" in places):
            table.warn("one bound gives no σ, and is ignored; name `low` and `high`")
        elif not places.keys() & {"sigma", "cov", "low"}:
            warn_of_near_misses(table, [FIELDS["sigma"]])
        every.append(places)
    return every


def _by_numbers(table: Table) -> list[str]:
    """The columns of a table without a header, as far as its numbers leave no real doubt."""
    if not 2 <= table.width <= 5:
        raise table.error(f"{table.width} columns and no header; {_CURE}", 0)
    fields = [Field(f"column {index + 1}") for index in range(table.width)]
    places = {field.name: index for index, field in enumerate(fields)}
    numbers = np.array(list(convert(table, fields, places).values.values()))
    x, y, *rest = numbers[:, (numbers[:2] > 0).all(axis=0) & (numbers[1] < 9999)]
    if not len(x):
        raise table.error("no row has a frequency and a velocity; fill in the table", 0)
    slowness = np.median(y) < _SLOWNESS_BELOW
    order = ["frequency", "slowness" if slowness else "velocity"]
    if len(rest) == 2 and np.mean((rest[0] - y) * (rest[1] - y) <= 0) > 0.9 and not slowness:
        order += ["low", "high"]
    elif slowness:
        order += ["sigma", "weight", "valid"][: len(rest)]
    elif len(rest) == 1:
        # Below 2 m/s it may as well be a quality, a relative error or a mode's number.
        small = np.median(y) > SLOWEST and 0 < np.nanmax(rest[0], initial=0) < 2
        if small or {0, 1} <= set(rest[0]) <= set(range(10)):
            cause = "there is no header, and the third column does not look like σ in m/s"
            raise table.error(f"{cause}; {_CURE}, with `cov`, `mode` or `skip` for `sigma`", 0)
        order += ["sigma"]
    elif rest:
        raise table.error(f"{table.width} columns and no header; {_CURE}", 0)
    if not slowness and _rises(x, y):
        if "low" not in order or np.median(y) < SLOWEST or x.max() < 5:
            cause = "there is no header, and the velocity rises with the first column"
            cure = "say what it is: `columns: [wavelength, velocity]`, or `period` or `frequency`"
            raise table.error(f"{cause}; {cure}", 0)
        order[0] = "wavelength"  # as MASWavesPy writes it
    if not slowness and np.median(y) < SLOWEST and not _falls(x, y):
        cause = "there is no header, and the second column is no falling velocity in m/s or km/s"
        raise table.error(f"{cause}; add a header, such as `frequency (Hz), slowness (s/km)`", 0)
    if "mode" not in table.mentioned or order != ["frequency", "slowness"]:  # as gpdc writes it
        units = {"frequency": " in Hz", "wavelength": " in m", "slowness": " in s/m"}
        units["velocity"] = " in m/s" if np.median(y) > SLOWEST else " in km/s"
        if slowness and rest:
            units["sigma"] = " as a factor" if np.nanmax(rest[0], initial=0) >= 1 else " in s/m"
        assume_order(table, order, shown=[name + units.get(name, "") for name in order])
    return order


def _rises(x: Floats, y: Floats) -> bool:
    """Whether y is clearly larger in the last third of x than in the first."""
    ordered, third = y[np.argsort(x)], max(len(y) // 3, 1)
    return bool(np.median(ordered[-third:]) > 1.1 * np.median(ordered[:third]))


def _falls(x: Floats, y: Floats) -> bool:
    """Whether y never climbs far above its least value so far, as an H/V curve would."""
    ordered = y[np.argsort(x)]
    return bool((ordered < 1.3 * np.minimum.accumulate(ordered)).all())


def _is_target(data: bytes) -> bool:
    """Whether a file is gzipped, or is the XML that such a file holds."""
    return data.startswith(b"\x1f\x8b") or b"<Dinver>" in data[:400].replace(b"\0", b"")


def _read_target(data: bytes, path: Path) -> list[DispersionCurve]:
    """The curves of a `.target` file that are enabled."""
    text = decode(_target_contents(data, path) if data.startswith(b"\x1f\x8b") else data, path)
    if "<!DOCTYPE" in text:
        raise InputError(f"dinver writes no DOCTYPE; {_SAVE_AGAIN}", path)
    try:
        # dinver copies file names into its log without escaping them.
        root = ElementTree.fromstring(re.sub(r"&(?!#?\w+;)", "&amp;", text))
    except ElementTree.ParseError as error:
        raise InputError(f"its XML is damaged ({error}); {_SAVE_AGAIN}", path) from None
    curves = []
    for target in root.iterfind(".//*[ModalCurve]"):
        if (kind := target.get("type", "dispersion")) != "dispersion":
            journal.warn(f"{path}: the {kind} curve is not used")
            continue
        for number, element in enumerate(target.iterfind("ModalCurve"), 1):
            if _child_text(element, "enabled") == "false":
                journal.warn(f"{path}: curve {number} is disabled, and is left out")
            elif curve := _as_curve(
                _target_points(element, path), _target_identity(element, number, path)
            ):
                curves.append(curve)
    return curves


def _target_contents(data: bytes, path: Path) -> bytes:
    try:
        with tarfile.open(fileobj=io.BytesIO(data), mode="r|gz") as archive:
            for member in archive:
                limits.enforce(member.offset_data + member.size, limits.LOG_BYTES, "bytes", path)
                is_contents = member.isfile() and Path(member.name).name == "contents.xml"
                if is_contents and (stream := archive.extractfile(member)):
                    return stream.read()
    except (tarfile.TarError, OSError, EOFError, zlib.error):
        pass
    cause = "this gzip archive is not a whole target of dinver; save it again, or unpack it first"
    raise InputError(cause, path)


def _child_text(element: ElementTree.Element, tag: str) -> str:
    return element.findtext(tag, "").strip().lower()


def _target_identity(curve: ElementTree.Element, number: int, path: Path) -> Identity:
    identities = [
        Identity(
            wave_named(_child_text(mode, "polarization") or _child_text(mode, "polarisation")),
            int(index)
            if re.fullmatch(r"[0-9]{1,4}", index := _child_text(mode, "index"))
            else None,
            {"group": True, "phase": False}.get(_child_text(mode, "slowness")),
        )
        for mode in curve.iterfind("Mode")
    ]
    if len(identities) > 1:
        listed = " or ".join(map(str, identities))
        journal.warn(f"{path}: curve {number} may be {listed}; it is taken as the first")
    return identities[0] if identities else Identity()


def _target_points(curve: ElementTree.Element, path: Path) -> Numbers:
    points = [element for element in curve if element.tag in _TARGET_POINTS]
    values = {
        name: np.array([parse_number(_child_text(point, tag)) for point in points], float)
        for tag, name in _TARGET_NAMES.items()
    }
    for name in ("slowness", "sigma"):
        values[name] = without_marks(values[name], marked(values[name], FIELDS[name]), name, path)
    values["valid"] = np.array([_child_text(point, "valid") != "false" for point in points], float)
    return Numbers(path, values, {}, np.zeros(len(points), np.intp))
