"""A dispersion curve, from the columns of SI numbers to which every format is brought."""

import re
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from soilinv import journal
from soilinv.arrays import Floats, Integers
from soilinv.errors import InputError
from soilinv.readers.tables.table import (
    Numbers,
)

AXES = ("frequency", "period", "wavelength")
SLOWEST, FASTEST = 15.0, 8_000.0  # m/s; a surface wave outside these shows a wrong column or unit

_LEAST_SIGMA = 0.003  # of the velocity
_MOST_COV = 0.5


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


def as_curve(numbers: Numbers, identity: Identity) -> DispersionCurve | None:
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
