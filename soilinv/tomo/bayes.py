"""Bayesian least squares by Gauss–Newton: Kobayashi and Shiojiri's eqs. 4 and 5.

J = ½ (x − x̄)ᵀ M⁻¹ (x − x̄) + ½ (y − L(x))ᵀ R⁻¹ (y − L(x)), with R diagonal.
Trigger delays have no prior: y − L(x) is taken less the delays that fit it best.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from soilinv.arrays import Floats, Integers, rms
from soilinv.context import Progress
from soilinv.solvers.gaussian import FieldCovariance, solve_normal
from soilinv.tomo.grid import Grid
from soilinv.tomo.rays import Rays, trace
from soilinv.tomo.solution import Data, Solution, Step

_KNEE = 0.5  # of the prior slowness
_EASE, _STIFFEN = 3, 5  # factors on 1 + λ after a step that succeeds, and one that fails
_MOST_DAMPING = 1e12
_ENOUGH = 0.1  # of the fall that the slope of J promises


@dataclass(frozen=True)
class Prior:
    """A normal distribution of the slowness, with an exponential correlation between cells."""

    mean: Floats  # x̄, each cell's slowness
    spread: Floats  # its standard deviation, relative to the mean
    correlation: tuple[float, float]  # lengths along x and z, in metres
    flattening: Integers | None = None  # the order of cells that makes x follow the ground
    level: float = 0  # the standard deviation of a part that all cells share, over the spread

    def covariance(self, grid: Grid) -> FieldCovariance:
        """M, as an operator."""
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
