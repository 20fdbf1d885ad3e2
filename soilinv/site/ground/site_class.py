"""The site classes of four codes, and how probable each is for a batch of columns.

- ASCE/SEI 7-16, table 20.3-1, and 7-22, table 20.2-1, go by Vs30. Their limits are in ft/s, for
  the top 100 ft. Class F, class E by soft clay and the 10 ft of soil that A and B allow under a
  footing need more than velocities, and are left out.
- EN 1998-1:2004 (Eurocode 8), table 3.1, goes by Vs30 and by the depth of rock. S1 and S2 are left
  out.
- The Japan Road Association's Specifications for Highway Bridges, part V (2002), go by the ground
  period T_G.

A few dozen members would give coarse probabilities if they were counted. So Vs30 is lognormal, as
its reported range is, and each member's other quantities are blurred by a small factor.
"""

import math
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from soilinv.arrays import Floats
from soilinv.site.ground.column import Column, vs30

Probabilities = dict[str, float]  # of a code's classes, the stiffest first

EUROCODE, JAPAN = "Eurocode 8", "Japan road bridges"
_FOOT = 0.3048  # m
# From soft to stiff: each class with the Vs30 in m/s at which it ends.
VS30_LIMITS = {
    "ASCE 7-16": {
        "E": 600 * _FOOT,
        "D": 1200 * _FOOT,
        "C": 2500 * _FOOT,
        "B": 5000 * _FOOT,
        "A": math.inf,
    },
    "ASCE 7-22": {
        **{"E": 500 * _FOOT, "DE": 700 * _FOOT, "D": 1000 * _FOOT, "CD": 1450 * _FOOT},
        **{"C": 2100 * _FOOT, "BC": 3000 * _FOOT, "B": 5000 * _FOOT, "A": math.inf},
    },
    EUROCODE: {"D": 180.0, "C": 360.0, "B": 800.0, "A": math.inf},
}
# Each code's classes, the stiffest first.
CODES = {code: tuple(reversed(limits)) for code, limits in VS30_LIMITS.items()}
CODES |= {EUROCODE: (*CODES[EUROCODE], "E"), JAPAN: ("I", "II", "III")}

_THINNEST_COVER, _THICKEST_COVER = 5.0, 20.0  # m of soil over the rock of Eurocode 8's type E
BASE_VELOCITY = 300.0  # m/s; of the ground at which T_G ends
_PERIOD_LIMITS = (0.2, 0.6)  # s; from which the ground is of type II, and of type III
# The S time from ground slower than 300 m/s down to that base is about lognormal. In 584 measured
# profiles of California and Japan it hardly depends on the depth that it starts from, 5 to 20 m.
_TIME_TO_BASE, _TIME_TO_BASE_SPREAD = 0.045, 1.2  # s, and the σ of its logarithm
_QUANTILES = 51  # that stand for this lognormal
_LEAST_BLUR, _MOST_BLUR = 0.03, 0.15  # σ in ln
_ROUNDING = 1e-9  # relative; a sum of thicknesses that is so near a limit is at it
_SURE = 0.95  # the probability from which a single column is given a class


@dataclass(frozen=True)
class GroundPeriod:
    """T_G = 4·Σ h/V in s, over the layers above the base of 300 m/s."""

    values: Floats  # (models, equally likely values), which differ only where no base is reached
    reached: np.ndarray  # (models,); whether the column has such a base

    @classmethod
    def of(cls, column: Column, known_depth: float = 0.0) -> "GroundPeriod":
        """A slow half-space is trusted to `known_depth` in m; the base is somewhere below that."""
        last_top = column.tops[:, -1]
        _, to_base = _cover(column, BASE_VELOCITY, last_top)
        to_end = (column.h / column.V[:, :-1]).sum(axis=1)
        to_end += np.maximum(known_depth - last_top, 0) / column.V[:, -1]
        unknown = NormalDist(math.log(_TIME_TO_BASE), _TIME_TO_BASE_SPREAD)
        further = np.exp([unknown.inv_cdf((k + 0.5) / _QUANTILES) for k in range(_QUANTILES)])
        reached = column.V[:, -1] >= BASE_VELOCITY
        times = np.where(reached[:, None], to_base[:, None], to_end[:, None] + further)
        return cls(4 * times, reached)


def site_classes(column: Column, period: GroundPeriod) -> dict[str, Probabilities]:
    """The probability of each class of each code, for the members of an ensemble or one column."""
    log_vs30 = np.log(vs30(column))
    spread = float(log_vs30.std(ddof=1)) if len(log_vs30) > 1 else 0.0
    classes = class_probabilities(math.exp(log_vs30.mean()), spread)
    classes[EUROCODE] = _eurocode(column, classes[EUROCODE], spread)
    not_I, III = (
        float(_above(period.values, limit * (1 - _ROUNDING), spread).mean())
        for limit in _PERIOD_LIMITS
    )
    return classes | {JAPAN: {"I": 1 - not_I, "II": not_I - III, "III": III}}


def classes_of(column: Column) -> dict[str, str | None]:
    """A single column's class in each code; None if that depends on the ground below its layers."""
    return {
        code: next((name for name, chance in classes.items() if chance >= _SURE), None)
        for code, classes in site_classes(column, GroundPeriod.of(column)).items()
    }


def class_probabilities(vs30: float, spread: float) -> dict[str, Probabilities]:
    """Of each class by Vs30 alone, which is lognormal with this σ in ln."""
    normal, classes = NormalDist(math.log(vs30), max(spread, 1e-12)), {}
    for code, ends in VS30_LIMITS.items():
        below = [0.0, *(normal.cdf(math.log(end * (1 + _ROUNDING))) for end in ends.values())]
        shares = [(name, below[k + 1] - below[k]) for k, name in enumerate(ends)]
        classes[code] = dict(reversed(shares))
    return classes


def _eurocode(column: Column, by_vs30: Probabilities, spread: float) -> Probabilities:
    """The types by Vs30, each less the share that the members nearest to it put in another.

    Type E is 5 to 20 m of ground of type C or D over ground faster than 800 m/s, whatever its Vs30.
    Type A has at most 5 m of slower ground on top; with more, and unless it is E, it is B.
    """
    limits, log_vs30 = VS30_LIMITS[EUROCODE], np.log(vs30(column))
    depth, time = _cover(column, limits["B"] * (1 + _ROUNDING), np.full(len(column.V), 30.0))
    velocity = np.divide(depth, time, out=np.full_like(depth, limits["B"]), where=depth > 0)
    soft = 1 - _above(velocity, limits["C"] * (1 + _ROUNDING), spread)
    too_thick = _above(depth, _THICKEST_COVER * (1 + _ROUNDING), spread)
    classes, start = dict.fromkeys(CODES[EUROCODE], 0.0), -math.inf
    for name, end in zip(limits, np.log(list(limits.values())), strict=True):
        outside = (log_vs30 - np.clip(log_vs30, start, end)) ** 2
        weights = np.exp(-0.5 * (outside - outside.min()) / max(spread / 2, 1e-12) ** 2)
        weights *= by_vs30[name] / weights.sum()
        # Exactly 5 m over rock suits both A and E, and is A if Vs30 allows.
        rounding = _ROUNDING if name == "A" else -_ROUNDING
        covered = _above(depth, _THINNEST_COVER * (1 + rounding), spread)
        type_E = soft * (covered - too_thick)
        type_B = covered - type_E if name == "A" else np.zeros_like(type_E)
        classes["E"] += float(weights @ type_E)
        classes["B"] += float(weights @ type_B)
        classes[name] += float(weights @ np.maximum(1 - type_E - type_B, 0))
        start = end
    return classes


def _cover(column: Column, velocity: float, deepest: Floats) -> tuple[Floats, Floats]:
    """The thickness in m and the S time in s of what covers the ground of a velocity, by model.

    The cover ends at the depth z, down to `deepest`, where t(z) − z/velocity is greatest. Averaged
    from there to any depth below, the ground is at least so fast, and to any depth above, slower.
    So a thin stiff lens is no base, and a thin soft seam in rock does not end it.
    """
    depths = np.column_stack([np.minimum(column.tops, deepest[:, None]), deepest])
    times = np.pad(np.cumsum(np.diff(depths) / column.V, axis=1), ((0, 0), (1, 0)))
    delay = times - depths / velocity
    base = np.argmax(delay >= delay.max(axis=1, keepdims=True) - 1e-14, axis=1)
    models = np.arange(len(base))
    return depths[models, base], times[models, base]


def _above(values: Floats, limit: float, vs30_spread: float) -> Floats:
    """The probability that each of the members' values, blurred, is above a limit.

    The blur is half of their own spread in ln, as Silverman's rule gives for 32 values. Members
    often share a boundary, so it has a floor; a column without any spread is judged exactly.
    """
    logarithms = np.log(np.maximum(values, limit / 1000))
    blur = 1e-12
    if vs30_spread > _ROUNDING:
        low, high = np.percentile(logarithms, (16, 84))
        blur = np.clip((high - low) / 4, _LEAST_BLUR, _MOST_BLUR)
    return np.vectorize(NormalDist(math.log(limit), float(blur)).cdf)(logarithms)
