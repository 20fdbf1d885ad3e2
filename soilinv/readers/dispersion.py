"""Dispersion curves, from a table, dinver, gpdc, swprepost or MASWavesPy.

Every format is brought to columns of SI numbers, and those to a `DispersionCurve`. All but dinver's
`.target` are tables. Their columns are known by name, or else by their numbers, and their rows are
parted into curves by the columns `wave` and `mode`, or by the comments above them.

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
from soilinv.arrays import Floats
from soilinv.errors import InputError
from soilinv.readers.files import read_bytes
from soilinv.readers.hv import recognise
from soilinv.readers.tables.columns import Table, choose_sheet, find_table
from soilinv.readers.tables.grid import Grid, filled_width, read_grids
from soilinv.readers.tables.labels import (
    FREQUENCY,
    PERIOD,
    SIGMA_NAMES,
    Field,
    Marks,
    Vocabulary,
)
from soilinv.readers.tables.table import (
    Numbers,
    convert,
    list_the_columns,
    marked,
    match_columns,
    missing_column,
    warn_of_near_misses,
    without_marks,
)
from soilinv.readers.tables.units import METRES, METRES_PER_SECOND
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
        Field("sigma", _SIGMA, range=(0, FASTEST), marks=Marks()),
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
_MODE_HEADING = re.compile(r"(?i)(r|l|rayleigh|love|(?=m))[\s_-]*(?:mode|m)?[\s_-]*([0-9]{1,2})")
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

    def __str__(self) -> str:
        words = [(self.wave or "").title(), "" if self.mode is None else f"mode {self.mode}"]
        return " ".join(filter(None, [*words, "(group velocity)" if self.group else ""]))


@dataclass(frozen=True)
class DispersionCurve:
    """The points of one wave and mode, sorted by frequency, which may repeat."""

    frequency: Floats  # Hz
    velocity: Floats  # m/s
    sigma: Floats | None  # of ln velocity
    identity: Identity


def wave_named(text: str) -> Literal["rayleigh", "love"] | None:
    """The wave that a text names, if it names only one."""
    rayleigh = re.search(r"(?i)rayleigh|レイリー|レーリー|^\s*r\s*$", text)
    love = re.search(r"(?i)(?<![a-z])love(?![a-z])|ラブ|^\s*l\s*$", text)
    return "rayleigh" if rayleigh and not love else "love" if love and not rayleigh else None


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
        frequency[order], velocity[order], None if sigma is None else sigma[order], identity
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
    table = find_table(replace(grid, comments={}) if dinver else grid, VOCABULARY)
    if dinver and not order:
        order = ["frequency", dinver[1].lower(), "sigma", "weight", "valid"][: table.width]
    limits.enforce(len(table.rows), limits.FREQUENCIES, "points", grid.path)
    rows = [["" if _INFINITE.fullmatch(cell) else cell for cell in row] for row in table.rows]
    table, curves = replace(table, rows=rows), []
    for places, heading in _find_columns(table, order, group):
        numbers = _in_si_units(table, places)
        identities = _row_identities(grid, table, places, numbers, heading)
        for identity in dict.fromkeys(identities):
            chosen = np.array([of_row == identity for of_row in identities])
            curves.append(_as_curve(numbers.rows(chosen), identity))
    return [curve for curve in curves if curve]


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
    places = {name: index for name, index in places.items() if name != "wave"}
    fields = [replace(FIELDS[x], units=known) if x in spreads else FIELDS[x] for x in places]
    numbers = convert(table, fields, places)
    values, unit = numbers.values, stated[quantity]
    if not unit and (given := values[quantity][values[quantity] > 0]).size:
        middle = np.median(given)
        if middle < SLOWEST if quantity == "velocity" else middle > 1 / SLOWEST:
            unit = "km/s" if quantity == "velocity" else "s/km"
            values[quantity] = values[quantity] * known[unit]
            journal.warn(f"{table.path}: the {quantity} has no unit, and is taken as {unit}")
    for name in spreads:
        if unit and not stated[name]:
            values[name] = values[name] * known[unit]
    return numbers


def _row_identities(
    grid: Grid, table: Table, places: dict[str, int], numbers: Numbers, heading: Identity
) -> list[Identity]:
    """What each row is said to be: by its own cells, or else by the comments above it."""
    starts, said = [0], [heading]
    for line, text in grid.comments.items():
        if match := _GPDC_WAVE.match(text):
            identity = replace(said[-1], wave=wave_named(match[1]))
        elif match := _MODE.fullmatch(text[:200]):
            wave = wave_named(match[1] or "") or said[-1].wave
            identity = replace(said[-1], wave=wave, mode=int(match[2]))
            if match[1] and starts[-1] and line == starts[-1] + 1:
                journal.warn(f"{grid.path}: the curve may be of several modes; {said[-1]} is taken")
                identity = said[-1]
        else:
            continue
        starts.append(line)
        said.append(identity)
    identities = [said[bisect_right(starts, line) - 1] for line in table.lines]
    if "mode" in places:
        modes = numbers.values["mode"]
        wrong = (modes < 0) | (modes > 9999) | (modes % 1 > 0)
        numbers.refuse(wrong, "a mode is a whole number, and 0 is the fundamental")
        if np.nanmin(modes, initial=np.inf) == 1:
            journal.warn(
                f"{grid.path}: the modes start at 1, which is taken as the first higher mode"
            )
        identities = [
            of_row if np.isnan(mode) else replace(of_row, mode=int(mode))
            for of_row, mode in zip(identities, modes, strict=True)
        ]
    if "wave" in places:
        waves = [wave_named(cell) for cell in table.cells(places["wave"])]
        numbers.refuse(np.array([not wave for wave in waves]), "a wave is `rayleigh` or `love`")
        identities = [replace(x, wave=wave) for x, wave in zip(identities, waves, strict=True)]
    return identities


def _find_columns(
    table: Table, order: Sequence[str] | None, group: bool
) -> list[tuple[dict[str, int], Identity]]:
    """For each curve that stands side by side, the columns of its fields, and what they call it.

    Each has one of AXES, and velocity or slowness. `group` prefers a column of group velocities.
    """
    if order is not None:
        places = match_columns(table, list(FIELDS.values()), order)
    elif table.labels:
        places = _by_header(table)
    else:
        places = {name: index for index, name in enumerate(_by_numbers(table)) if name in FIELDS}
    axis = next((name for name in AXES if name in places), None)
    if axis is None:
        raise missing_column(table, "frequency, period or wavelength", order, _CURE)
    present = [name for name in QUANTITIES if name in places]
    if not present:
        headings = [(index, _mode_heading(label.text)) for index, label in enumerate(table.labels)]
        if curves := [({axis: places[axis], "velocity": i}, name) for i, name in headings if name]:
            return curves
        raise missing_column(table, "velocity or slowness", order, _CURE)
    quantity = "group_velocity" if group and "group_velocity" in places else present[0]
    kept = {name: index for name, index in places.items() if name not in (*AXES, *QUANTITIES)}
    kept |= {axis: places[axis], quantity.removeprefix("group_"): places[quantity]}
    heading = table.labels[places[quantity]].text if table.labels else ""
    is_group = (
        True if quantity == "group_velocity" else False if "phase" in heading.lower() else None
    )
    return [(kept, Identity(wave_named(heading), None, is_group))]


def _by_header(table: Table) -> dict[str, int]:
    """`Rayleigh-wave phase velocity` is a velocity too."""
    labels = [
        label
        if label.name
        else replace(VOCABULARY.label(_WAVE_WORDS.sub("", label.text)), text=label.text)
        for label in table.labels
    ]
    table = replace(table, labels=labels)
    places = table.named()
    if ("low" in places) != ("high" in places):
        table.warn("one bound gives no σ, and is ignored; name `low` and `high`")
    elif not places.keys() & {"sigma", "cov", "low"}:
        warn_of_near_misses(table, [FIELDS["sigma"]])
    return places


def _mode_heading(text: str) -> Identity | None:
    """What `R0`, `Love 1` or `mode 2 (m/s)` heads."""
    match = _MODE_HEADING.fullmatch(re.split(r"[(\[]", text)[0].strip())
    return Identity(wave_named(match[1]), int(match[2])) if match else None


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
        taken = ", ".join(name + units.get(name, "") for name in order)
        journal.warn(f"{table.path}: there is no header, so the columns are taken as {taken}")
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
