"""Which columns of a table hold a dispersion curve, by their names or else by their numbers."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from soilinv.arrays import Floats
from soilinv.readers.dispersion.curve import (
    AXES,
    FASTEST,
    SLOWEST,
    Identity,
    wave_named,
)
from soilinv.readers.tables.columns import Table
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
    assume_order,
    convert,
    list_the_columns,
    match_columns,
    missing_column,
    note_columns,
    warn_of_near_misses,
)
from soilinv.readers.tables.units import METRES, METRES_PER_SECOND, normal_unit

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
CPS_MODE = re.compile(r"(?i)([rl])mode")
_RANKS = ("first", "second", "third", "fourth", "fifth")
_MODE_WORDS = re.compile(
    r"(?i)(?:fundamental(?:[\s_-]*mode)?|基本モード|mode[\s_#:=-]*(\d{1,4})(?![.\d])"
    rf"|(?:({'|'.join(_RANKS)})|(\d)(?:st|nd|rd|th))[\s_-]*(?:higher[\s_-]*mode|higher|overtone))"
)
_KIND_WORDS = re.compile(r"(?i)(?<![a-z])(?:phase|group)(?![a-z])|位相|群")
_FILLER = re.compile(
    r"(?i)(?:[\W_]|velocit(?:y|ies)|dispersion|curves?|modes?|of|the|速度|分散曲線)*"
)
_UNIT_AT_END = re.compile(r"(?i)[\s_]((?:[kc]?m|ft)(?:/|_|_per_)s(?:ec)?|s[/_](?:k?m|ft)|fps)$")
_SLOWNESS_BELOW = 0.04  # s/m, which is 25 m/s; as km/s it would be 40 m/s
_CURE = list_the_columns("frequency", "velocity", "sigma")


def identity_in(text: str) -> tuple[Identity, str]:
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


def heading_in(text: str) -> Identity:
    """What a text calls a curve, if it says nothing else: `Love wave, first higher mode`."""
    identity, rest = identity_in(text)
    return identity if _FILLER.fullmatch(rest) else Identity()


def relabelled(label: Label) -> Label:
    """`Rayleigh-wave phase velocity` is a velocity too, and so, vaguely, is `R0` or `Love`."""
    if label.name or label.dismissed:
        return replace(label, unit="") if len(label.unit) > 3 and heading_in(label.unit) else label
    if CPS_MODE.fullmatch(label.text):
        return replace(label, name="mode")
    identity, rest = identity_in(label.text)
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


def find_columns(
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
        heading = identity_in(table.labels[places[quantity]].text if table.labels else "")[0]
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
    said = [replace(identity_in(x.text)[0], group=None) for x in labels]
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
