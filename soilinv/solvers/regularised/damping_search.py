"""Choose the damping λ² at a criterion's lowest minimum."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from soilinv.arrays import Floats
from soilinv.solvers.regularised.tikhonov import Modes, solve

Criterion = Callable[[Floats], Floats]  # its value at each of several points
Judge = Callable[[Floats], bool]  # whether a model can be believed
Outcome = Literal["inside", "low end", "high end", "flat", "undefined"]

_DAMPINGS_A_DECADE = 20  # in the scan that brackets the minima
_LEVEL = 1e-9  # values this close, relative to their size, differ only by rounding


@dataclass(frozen=True)
class Scan:
    """A criterion on a grid, and the minimum that was taken."""

    points: Floats
    values: Floats
    best: float
    outcome: Outcome
    others: tuple[float, ...] = ()  # the higher minima inside the grid, lowest first
    passed_over: float | None = None  # the lowest minimum, if it was not sound


def damping_grid(modes: Modes, ends: tuple[float, float] | None = None) -> Floats:
    """Values of λ² even in logarithm: by default from where all modes pass to where none does."""
    if ends is None:
        strengths = modes.strengths[modes.damped]
        weight = np.exp([-modes.weights.log_variance / modes.remainder.size])
        squares = strengths[strengths > 0] ** 2 if strengths.any() else weight
        # Weaker modes would take data of more than seven digits.
        ends = max(1e-3 * squares.min(), 1e-14 * squares.max()), 1e4 * squares.max()
    return log_grid(*ends, _DAMPINGS_A_DECADE)


def log_grid(low: float, high: float, density: int) -> Floats:
    """Values even in logarithm, `density` to a decade, and 9 at least."""
    return np.geomspace(low, high, max(math.ceil(density * math.log10(high / low)), 8) + 1)


def scan(
    criterion: Criterion,
    points: Floats,
    sound: Callable[[float], bool] | None = None,
    tolerance: float = 1e-6,
) -> Scan:
    """Find a criterion's lowest minimum that is `sound`, or its lowest of all if none is."""
    values = criterion(points)
    if not np.isfinite(values).all():
        return Scan(points, values, float(points[-1]), "undefined")
    if np.ptp(values) <= _LEVEL * np.abs(values).max():
        return Scan(points, values, float(points[-1]), "flat")
    minima = _minima(criterion, points, values, tolerance)
    taken = next((i for i, point in enumerate(minima) if sound is None or sound(point)), 0)
    ends: dict[float, Outcome] = {points[0]: "low end", points[-1]: "high end"}
    others = tuple(point for point in minima[taken + 1 :] if point not in ends)
    best, passed_over = minima[taken], minima[0] if taken else None
    return Scan(points, values, best, ends.get(best, "inside"), others, passed_over)


def _minima(criterion: Criterion, points: Floats, values: Floats, tolerance: float) -> list[float]:
    """The refined dips of a curve and the ends towards which it falls, lowest first."""
    rounding = _LEVEL * np.abs(values)
    walls = np.minimum(np.maximum.accumulate(values), np.maximum.accumulate(values[::-1])[::-1])
    lowest = (values[1:-1] < values[:-2]) & (values[1:-1] <= values[2:])
    dips = np.flatnonzero(lowest & (walls - values > rounding)[1:-1])
    minima = [_refine(criterion, points[i], points[i + 2], tolerance) for i in dips]
    for end, inner in ((0, 1), (-1, -2)):
        if values[end] <= values[inner] + rounding[end]:
            minima.append((values[end], points[end]))
    return [float(point) for _, point in sorted(minima)]


def scan_damping(criterion: Criterion, modes: Modes, judge: Judge, tolerance: float = 1e-6) -> Scan:
    """Scan all of λ², and pass over the minima whose model the judge rejects."""
    if not modes.strengths[modes.damped].size:
        return scan(criterion, np.ones(1))
    return scan(criterion, damping_grid(modes), lambda at: judge(solve(modes, at)), tolerance)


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
