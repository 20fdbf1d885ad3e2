"""Choose the damping λ², and an extra variance of the data, at a criterion's lowest minimum."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from soilinv.arrays import Booleans, Floats
from soilinv.solvers.damping import Modes, StandardForm, abic_at_known_scale, decompose

Criterion = Callable[[Floats], Floats]  # its value at each of several points
Outcome = Literal["inside", "low end", "high end", "flat", "undefined"]

_DAMPINGS_A_DECADE = 20
_SIGMAS_A_DECADE = 3
_LEVEL = 1e-9  # values this close, relative to their size, differ only by rounding


@dataclass(frozen=True)
class Scan:
    """A criterion on a grid, and where it is lowest."""

    points: Floats
    values: Floats
    best: float
    outcome: Outcome
    others: tuple[float, ...] = ()  # the other local minima, lowest first


def damping_grid(modes: Modes, ends: tuple[float, float] | None = None) -> Floats:
    """Values of λ² even in logarithm: by default from where all modes pass to where none does."""
    if ends is None:
        strengths = modes.strengths[modes.damped]
        squares = strengths[strengths > 0] ** 2 if strengths.any() else modes.weights**2
        # Weaker modes would take data of more than seven digits.
        ends = max(1e-3 * squares.min(), 1e-14 * squares.max()), 1e4 * squares.max()
    return _grid(*ends, _DAMPINGS_A_DECADE)


def _grid(low: float, high: float, density: int) -> Floats:
    return np.geomspace(low, high, max(math.ceil(density * math.log10(high / low)), 8) + 1)


def scan(criterion: Criterion, points: Floats, tolerance: float = 1e-6) -> Scan:
    """Evaluate a criterion on a grid, then refine each of its dips to a relative tolerance."""
    values = criterion(points)
    if not np.isfinite(values).all():
        return Scan(points, values, float(points[-1]), "undefined")
    rounding = _LEVEL * np.abs(values)
    if np.ptp(values) <= rounding.max():
        return Scan(points, values, float(points[-1]), "flat")
    walls = np.minimum(np.maximum.accumulate(values), np.maximum.accumulate(values[::-1])[::-1])
    lowest = (values[1:-1] < values[:-2]) & (values[1:-1] <= values[2:])
    dips = np.flatnonzero(lowest & (walls - values > rounding)[1:-1])
    minima = sorted(_refine(criterion, points[i], points[i + 2], tolerance) for i in dips)
    inner = tuple(point for _, point in minima)
    if minima and minima[0][0] < min(values[0], values[-1]):
        return Scan(points, values, inner[0], "inside", inner[1:])
    if values[0] < values[-1]:
        return Scan(points, values, float(points[0]), "low end", inner)
    return Scan(points, values, float(points[-1]), "high end", inner)


def _refine(criterion: Criterion, low: float, high: float, tolerance: float) -> tuple[float, float]:
    """The least value in a bracket and its place, by golden section in the logarithm.

    scipy.optimize would take longer to import than a whole inversion takes to run.
    """

    def probe(start: float, end: float) -> tuple[float, float]:
        point = float(start * (end / start) ** ((3 - math.sqrt(5)) / 2))
        return float(criterion(np.array([point]))[0]), point

    best, near, far = probe(low, high), low, high
    while abs(math.log(far / near)) > tolerance:
        trial = probe(best[1], far)
        if trial[0] < best[0]:
            near, best = best[1], trial
        else:
            near, far = trial[1], near
    return best


def extra_sigma(form: StandardForm, data: Floats, sigma: Floats, affected: Booleans) -> float:
    """The τ for which variances σ² + τ² on the affected data have the greatest marginal likelihood.

    Each trial τ has its own best λ². Where σ is 0, τ is the whole of the data's error.
    """

    def evidence(extra: float) -> float:
        modes = decompose(form, data, 1 / np.hypot(sigma, extra * affected))
        criterion = partial(abic_at_known_scale, modes)
        return float(criterion(np.array([scan(criterion, damping_grid(modes), 1e-4).best]))[0])

    high = 3 * max(np.abs(data[affected]).max(), sigma[affected].max())
    low = max(0.01 * sigma[affected].min(), 1e-8 * high)
    trials = _grid(low, high, _SIGMAS_A_DECADE)
    found = scan(lambda extras: np.array([evidence(extra) for extra in extras]), trials, 1e-4)
    if found.outcome in ("inside", "high end"):
        return found.best
    return 0.0 if sigma[affected].all() else float(low)
