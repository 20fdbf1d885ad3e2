"""Choose the prior's spread and correlation, and the noise level, by the marginal likelihood.

About a section x₀ the times are linear in x, and y − L(x₀) + L (x₀ − x̄) is normal with covariance
L M Lᵀ + R. The values that make the picks most likely under it are chosen, as by Akaike's ABIC.
They give a better section to linearise about, so the choice is made a few times over.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial

import numpy as np
from scipy import sparse

from soilinv.arrays import Floats, Integers, rms
from soilinv.context import Progress
from soilinv.solvers.gaussian import (
    Bounds,
    Scales,
    likeliest_scales,
    signal_covariance,
    solve_normal,
)
from soilinv.tomo.bayes import Estimate, Prior, jacobian, to_slowness
from soilinv.tomo.grid import Grid
from soilinv.tomo.rays import Rays, trace
from soilinv.tomo.solution import Data

SPREADS = (0.005, 1.0)  # the bounds of the prior's relative standard deviation
LEAST_NOISE = 0.001  # of the median time: about the error of the rays themselves

_MOST_PICKS = 1500  # for the final scales
_FEW_PICKS = 300  # for the many trials before them
_MOST_ROUNDS = 8  # of linearising anew at one pair of lengths
_MOST_SEARCHES = 3  # for the correlation lengths
_SETTLED = 0.15  # a fall of the misfit too small for another round
_FAR = 0.15  # an rms relative misfit at which the first rays mislead
_LONGEST = 4  # times the grid's extent

Lengths = tuple[float, float]
Rung = tuple[int, int]  # correlation lengths of 2ⁿ cells along x and z


@dataclass(frozen=True)
class Free:
    """What is to be chosen. The spread and σ are chosen as factors on those given."""

    spread: bool
    correlation: bool
    noise: bool


@dataclass(frozen=True)
class Tuned:
    """The prior and the noise level that make the picks most likely."""

    prior: Prior
    noise: float  # the factor on σ
    guess: Estimate | None  # the last linear estimate, a good first step for the inversion


def tune(data: Data, prior: Prior, free: Free, progress: Progress) -> Tuned:
    """Choose what is free. If nothing is, only a prior far from the picks needs a guess."""
    report = partial(progress, "Choosing the prior")
    sample = data.select(distinct_sample(data))
    typical = float(np.median(sample.times) / np.median(sample.sigma))
    spreads = SPREADS if free.spread else (1.0, 1.0)
    noises = (LEAST_NOISE * typical, typical) if free.noise else (1.0, 1.0)
    linear = _Linear(sample, prior, prior.mean, trace(sample.survey, prior.mean), spreads, noises)
    near = rms(sample.residuals(linear.rays.times) / sample.times) < _FAR
    if near and not (free.spread or free.correlation or free.noise):
        return Tuned(prior, 1.0, None)
    report(0, _MOST_SEARCHES + 2)
    linear, lengths = _layered(linear, typical), prior.correlation
    for number in range(_MOST_SEARCHES):
        report(number + 1, _MOST_SEARCHES + 2)
        lengths = _likeliest_lengths(linear, lengths) if free.correlation else lengths
        before, linear = linear, _settle(linear, lengths)
        if linear.misfit > before.misfit / 2:
            break
    report(_MOST_SEARCHES + 1, _MOST_SEARCHES + 2)
    scales = linear.scales(lengths, _MOST_PICKS)
    chosen = replace(prior, spread=prior.spread * scales.signal, correlation=lengths)
    return Tuned(chosen, scales.noise, linear.estimate(lengths, scales))


def distinct_sample(data: Data) -> Integers:
    """Some picks, in a shuffled order that does not depend on the file's.

    Each pair of sensors counts once: a pick that is listed twice would suggest there is no noise.
    """
    ends = np.sort([data.survey.sources @ (1, 1j), data.survey.receivers @ (1, 1j)], axis=0)
    pair = np.unique(np.column_stack([*ends.real, *ends.imag]), axis=0, return_inverse=True)[1]
    order, counts = np.lexsort([data.sigma, data.times, pair.ravel()]), np.bincount(pair.ravel())
    generator = np.random.default_rng(0)
    chosen = order[np.cumsum(counts) - 1 - generator.integers(counts)]
    return generator.permutation(chosen)[:_MOST_PICKS]


@dataclass(frozen=True)
class _Linear:
    """The problem linearised about x, and the bounds of the factors on the spread and on σ."""

    data: Data
    prior: Prior
    x: Floats
    rays: Rays
    spreads: Bounds
    noises: Bounds

    @property
    def grid(self) -> Grid:
        return self.data.survey.grid

    @property
    def slowness(self) -> Floats:
        return to_slowness(self.x, self.prior.mean)

    @property
    def residuals(self) -> Floats:
        return self.data.residuals(self.rays.times) / self.data.sigma

    @property
    def misfit(self) -> float:
        return rms(self.residuals)

    @cached_property
    def system(self) -> tuple[sparse.csr_array, Floats]:
        """G and y, such that y = G (x − x̄) plus noise of unit variance."""
        G = jacobian(self.data, self.rays, self.slowness, self.prior.mean)
        return G, self.residuals + G @ (self.x - self.prior.mean)

    def scales(self, lengths: Lengths, picks: int) -> Scales:
        some = self.data.select(slice(picks))
        G, y = (some.without_delays(part[:picks]) for part in self.system)
        M = replace(self.prior, correlation=lengths).covariance(self.grid)
        return likeliest_scales(signal_covariance(G, M), y, self.spreads, self.noises)

    def estimate(self, lengths: Lengths, scales: Scales) -> Estimate:
        prior = replace(self.prior, spread=self.prior.spread * scales.signal, correlation=lengths)
        G, y = (self.data.without_delays(part) / scales.noise for part in self.system)
        step, prior_gradient = solve_normal(G, prior.covariance(self.grid), G.T @ y)
        return Estimate(prior.mean + step, prior_gradient)

    def towards(self, goal: Floats) -> "_Linear":
        """Linearise anew on the way to a linear estimate, if the fit is better there."""
        for length in (1, 0.5, 0.25):
            x = self.x + length * (goal - self.x)
            rays = trace(self.data.survey, to_slowness(x, self.prior.mean))
            if (moved := replace(self, x=x, rays=rays)).misfit < self.misfit:
                return moved
        return self


def _layered(linear: _Linear, typical_time: float) -> _Linear:
    """Fit horizontal layers first, with all else counted as noise.

    Straight rays through strong layering suggest lateral changes, and rays then bent around those
    would keep them.
    """
    lengths = 1000 * linear.grid.cell * linear.grid.columns, 4 * linear.grid.cell
    loose = replace(linear, noises=(linear.noises[0], max(typical_time, 1)))
    return replace(_settle(loose, lengths), noises=linear.noises)


def _settle(linear: _Linear, lengths: Lengths) -> _Linear:
    """Choose the scales and move to their estimate, until the fit gains little."""
    for _ in range(_MOST_ROUNDS):
        before = linear
        linear = linear.towards(linear.estimate(lengths, linear.scales(lengths, _FEW_PICKS)).x)
        if linear.misfit >= (1 - _SETTLED) * before.misfit:
            break
    return linear


def _likeliest_lengths(linear: _Linear, start: Lengths) -> Lengths:
    cell = linear.grid.cell

    def lengths(rung: Rung) -> Lengths:
        return cell * 2 ** rung[0], cell * 2 ** rung[1]

    @cache
    def deviance(rung: Rung) -> float:
        return linear.scales(lengths(rung), _FEW_PICKS).deviance

    across, down = (max(round(math.log2(length / cell)), 0) for length in start)
    top = int(math.log2(_LONGEST * max(linear.grid.shape)))
    return lengths(_descend_rungs(deviance, (across, down), top))


def _descend_rungs(deviance: Callable[[Rung], float], rung: Rung, top: int) -> Rung:
    """Double or halve the lengths while that gains more than chance would."""
    moves = [(1, 0), (0, -1), (-1, 0), (0, 1), (1, 1), (-1, -1)]
    while True:
        for move in moves:
            near = rung[0] + move[0], rung[1] + move[1]
            if min(near) >= 0 and max(near) <= top and deviance(near) < deviance(rung) - 1:
                rung = near
                moves = [move, *(other for other in moves if other != move)]
                break
        else:
            return rung
