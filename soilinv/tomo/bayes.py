"""Bayesian least squares by Gauss–Newton, and its posterior σ: Kobayashi and Shiojiri's eqs. 4, 5.

    J = ½ (x − x̄)ᵀ M⁻¹ (x − x̄) + ½ (y − L(x))ᵀ R⁻¹ (y − L(x))

x is each cell's slowness, with the prior mean x̄ and covariance M. y is the picked times, with the
diagonal covariance R, and L(x) the times of the rays. Trigger delays have no prior: y − L(x) is
taken less the delays that fit it best.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from soilinv.arrays import Floats, Integers, rms
from soilinv.context import Progress
from soilinv.solvers.gaussian import FieldCovariance, contrasts, posterior_variance, solve_normal
from soilinv.tomo.grid import Grid
from soilinv.tomo.rays import Rays, trace
from soilinv.tomo.solution import Data, Solution, Step

_KNEE = 0.5  # of the prior slowness; see `to_slowness`
_EASE, _STIFFEN = 3, 5  # factors on 1 + λ after a step that succeeds, and one that fails
_MOST_DAMPING = 1e12  # of 1 + λ, at which the search for a step is given up
_ENOUGH = 0.1  # of the fall that the slope of J promises
MOST_ROWS = 4000  # picks in the posterior; their covariance takes 128 MB


@dataclass(frozen=True)
class Prior:
    """A normal distribution of the slowness, with an exponential correlation between cells."""

    mean: Floats  # x̄, each cell's slowness
    spread: Floats  # its standard deviation, relative to the mean
    correlation: tuple[float, float]  # lengths along x and z, in metres
    flattening: Integers | None = None  # the order of cells that makes x follow the ground
    level: float = 0  # the standard deviation of a part that all cells share, over the spread

    def covariance(self, grid: Grid) -> FieldCovariance:
        """The covariance M of the cells' slowness, as an operator."""
        across, down = (length / grid.cell for length in self.correlation)
        return FieldCovariance.exponential(
            self.mean * self.spread, grid.shape, (down, across), self.flattening, self.level**2
        )


def to_slowness(x: Floats, mean: Floats) -> Floats:
    """The unknown x is the slowness itself down to k = x̄/2, and below that s = k² / (2k − x).

    A normal prior allows negative values. This curve stays positive, with no break in its slope.
    """
    knee = _KNEE * mean
    return np.where(x >= knee, x, knee**2 / np.maximum(2 * knee - x, knee))


def from_slowness(slowness: Floats, mean: Floats) -> Floats:
    """The inverse of `to_slowness`."""
    knee = _KNEE * mean
    return np.where(slowness >= knee, slowness, 2 * knee - knee**2 / slowness)


def slope(slowness: Floats, mean: Floats) -> Floats:
    """ds/dx of `to_slowness`."""
    return np.minimum(slowness / (_KNEE * mean), 1) ** 2


def jacobian(data: Data, rays: Rays, slowness: Floats, mean: Floats) -> sparse.csr_array:
    """G = R^(−½) ∂L/∂x. By Fermat's principle a ray's own shift adds nothing to first order."""
    G = rays.lengths.copy()
    G.data *= slope(slowness, mean)[G.indices] / np.repeat(data.sigma, np.diff(G.indptr))
    return G


@dataclass(frozen=True)
class Estimate:
    """The unknowns of `to_slowness`, one a cell."""

    x: Floats
    prior_gradient: Floats  # M⁻¹ (x − x̄), carried along since M is never inverted


@dataclass(frozen=True)
class _Point(Estimate):
    slowness: Floats
    rays: Rays
    step: Step


def invert(
    data: Data,
    prior: Prior,
    tolerance: float,
    max_iterations: int,
    progress: Progress,
    guess: Estimate | None = None,
) -> Solution:
    """Descend from the prior mean until J falls by less than `tolerance` of itself.

    That must hold for one undamped step, or for two damped ones together. A `guess` that halves J
    serves as the first step.
    """
    covariance = prior.covariance(data.survey.grid)
    point = _evaluate(data, prior, prior.mean, np.zeros_like(prior.mean), math.nan)
    history = [point.step]
    for iteration in range(max_iterations):
        progress("Gauss–Newton", iteration, max_iterations)
        negligible, better = tolerance * max(point.step.objective, 1), None
        if guess and not iteration:
            better = _evaluate(data, prior, guess.x, guess.prior_gradient, 0)
        if better is None or better.step.objective >= point.step.objective / 2:
            better = _descend(data, prior, covariance, point, negligible)
        if better is None:
            return Solution(point.slowness, point.rays, history, True)
        point = better
        history.append(point.step)
        earlier = history[-3:][0] if point.step.damping else history[-2]
        if earlier.objective - point.step.objective <= negligible:
            return Solution(point.slowness, point.rays, history, True)
    return Solution(point.slowness, point.rays, history, False)


def _descend(
    data: Data, prior: Prior, covariance: FieldCovariance, point: _Point, negligible: float
) -> _Point | None:
    """Solve (Gᵀ G + (1 + λ) M⁻¹) Δx = −∇J, raising λ until J falls with the rays traced anew.

    λ = 0 is eq. 5. Damping by M⁻¹ holds back the rough part of a step, which is what diverts rays.
    There is no step if J does not fall before the fall that is promised becomes negligible.
    """
    G = jacobian(data, point.rays, point.slowness, prior.mean)
    downhill = G.T @ (data.residuals(point.rays.times) / data.sigma) - point.prior_gradient
    G = data.without_delays(G)
    weight = max((1 + point.step.damping) / _EASE, 1) if point.step.damping > 0 else 1
    while weight < _MOST_DAMPING:
        step, prior_gradient = solve_normal(G / math.sqrt(weight), covariance, downhill / weight)
        promised = float(step @ downhill)
        trial = _evaluate(
            data, prior, point.x + step, point.prior_gradient + prior_gradient, weight - 1
        )
        if point.step.objective - trial.step.objective > _ENOUGH * promised > 0:
            return trial
        if promised <= negligible:
            break
        weight *= _STIFFEN
    return None


def _evaluate(
    data: Data, prior: Prior, x: Floats, prior_gradient: Floats, damping: float
) -> _Point:
    slowness = to_slowness(x, prior.mean)
    rays = trace(data.survey, slowness)
    residuals = data.residuals(rays.times)
    misfit = float(np.sum(np.square(residuals / data.sigma)))
    objective = (misfit + float((x - prior.mean) @ prior_gradient)) / 2
    return _Point(
        x, prior_gradient, slowness, rays, Step(rms(residuals), misfit, objective, damping)
    )


def posterior_sigma(
    data: Data, rays: Rays, slowness: Floats, prior: Prior, progress: Progress
) -> tuple[Floats, Floats]:
    """Each cell's σ(V) / V, and each trigger's σ of its delay.

    σ(V) / V = σ(s) / s to first order, with σ(s)² the diagonal of eq. 5's P⁻¹. A delay is the mean
    residual of its picks, so its variance is that of their mean noise plus that of their mean
    computed time.

    Both are exact up to MOST_ROWS picks. Beyond that, neighbouring rays are averaged. An average
    holds less information than its members, so σ errs on the large side.
    """
    G = jacobian(data, rays, slowness, prior.mean)
    mean_rays, noise = G[:0], np.zeros(0)
    if data.triggers is not None:
        means = data.trigger_means @ sparse.diags_array(data.sigma)
        mean_rays, noise = sparse.csr_array(means @ G), means.power(2).sum(axis=1)
    of_cells, of_means = posterior_variance(
        _bundled(data, G) if G.shape[0] > MOST_ROWS else data.without_delays(G),
        prior.covariance(data.survey.grid),
        lambda done, total: progress("Posterior σ", done, total),
        mean_rays,
    )
    return np.sqrt(of_cells) * slope(slowness, prior.mean) / slowness, np.sqrt(of_means + noise)


def _bundled(data: Data, G: sparse.csr_array) -> sparse.csr_array:
    """The rows of G for the weighted means of picks with nearly the same ends, without delays."""
    bundle = _bundles(data)
    sigma = np.bincount(bundle, data.sigma**-2.0).astype(np.float64) ** -0.5
    G = sparse.csr_array((sigma[bundle] / data.sigma, (bundle, np.arange(len(bundle))))) @ G
    if data.triggers is None:
        return G
    return contrasts(data.triggers[np.unique(bundle, return_index=True)[1]], sigma) @ G


def _bundles(data: Data) -> Integers:
    """The number of each pick's bundle. The picks of a bundle share their trigger."""
    ends = np.hstack([data.survey.sources, data.survey.receivers])
    ends -= ends.min(axis=0)
    triggers = [] if data.triggers is None else [data.triggers]
    used_by_delays = sum(len(np.unique(numbers)) for numbers in triggers)
    size = data.survey.grid.cell / 4
    while True:
        # One integer a pick sorts far sooner than rows of four.
        bundle = np.zeros(len(ends), np.intp)
        for column in (*(ends // size).T, *triggers):
            box = np.unique(column, return_inverse=True)[1]
            bundle = np.unique(bundle * (box.max() + 1) + box, return_inverse=True)[1]
        if bundle.max() < MOST_ROWS + used_by_delays:
            return bundle
        size *= 1.05
