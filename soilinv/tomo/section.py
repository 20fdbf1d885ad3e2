"""Solve a problem by the deck's method, choosing from the data what the deck left open."""

from dataclasses import dataclass, replace

import numpy as np

from soilinv.arrays import Booleans, Floats, rms
from soilinv.context import Progress
from soilinv.tomo import bayes, sirt
from soilinv.tomo.posterior import relative_sigma
from soilinv.tomo.problem import Problem
from soilinv.tomo.rays import Rays, trace
from soilinv.tomo.solution import Data, Solution
from soilinv.tomo.start import Start, best_start
from soilinv.tomo.tuning import LEAST_NOISE, Free, tune

_OUTLIER = 5  # standard deviations
_MEDIAN_TO_SIGMA = 1.4826  # for the size of normal residuals
_MOST_ROUNDS = 4


@dataclass(frozen=True)
class Section:
    """A result. What a method does not give is None."""

    problem: Problem
    start: Start
    solution: Solution
    rays: Rays  # of every pick, fitted or not
    noise: Floats | None  # each pick's σ
    prior: bayes.Prior | None = None
    sigma: Floats | None = None  # of each cell's velocity, in m/s
    rejected: Booleans | None = None  # the picks that were found to be outliers, and not fitted

    @property
    def velocity(self) -> Floats:
        return self.problem.reciprocal(self.solution.slowness)

    @property
    def residuals(self) -> Floats:
        return self.problem.picks.times - self.rays.times

    @property
    def coverage(self) -> Floats:
        """The length of the fitted rays in each cell, in metres."""
        return self.problem.picks.fitted.astype(float) @ self.rays.lengths

    @property
    def chi2(self) -> float | None:
        """The mean of (residual / σ)² over the fitted picks."""
        fitted = self.problem.picks.fitted
        return None if self.noise is None else rms(self.residuals[fitted] / self.noise[fitted]) ** 2

    @property
    def outliers(self) -> Booleans:
        """The fitted picks far beyond their σ, the residuals' scatter, and the rays' own error."""
        picks, sizes = self.problem.picks, np.abs(self.residuals)
        noise = np.where(picks.fitted, 1 if self.noise is None else self.noise, 1)
        scatter = _MEDIAN_TO_SIGMA * float(np.median((sizes / noise)[picks.fitted]))
        scatter = scatter if self.noise is None else max(scatter, 1)
        usual = np.maximum(scatter * noise, 4 * LEAST_NOISE * picks.times)
        return picks.fitted & (sizes > _OUTLIER * usual)

    @property
    def left_out(self) -> Booleans:
        """The picks that test the section: those that the user kept out of the fit."""
        left_out = self.problem.picks.left_out
        return left_out if self.rejected is None else left_out & ~self.rejected

    @property
    def holdout_rms(self) -> float | None:
        return rms(self.residuals[self.left_out]) if self.left_out.any() else None

    @property
    def velocity_error(self) -> float | None:
        """The rms over all cells of V / true V − 1."""
        return None if self.problem.truth is None else rms(self.velocity / self.problem.truth - 1)


def starting_medium(problem: Problem) -> Start:
    if problem.velocity is not None:
        slowness = problem.reciprocal(problem.velocity)
        return Start(slowness, float(slowness[0]), 0)
    data = _data(problem)
    return best_start(
        problem.grid, data.survey.sources, data.survey.receivers, data.times, data.sigma
    )


def solve(problem: Problem, progress: Progress) -> Section:
    """Gross outliers hide lesser ones, so rejecting them may take a few rounds."""
    section, rejected = _fit(problem, progress), np.zeros_like(problem.picks.valid)
    for _ in range(_MOST_ROUNDS if problem.reject_outliers else 0):
        if not section.outliers.any():
            break
        rejected = rejected | section.outliers
        picks = replace(problem.picks, valid=problem.picks.valid & ~rejected)
        section = replace(_fit(replace(problem, picks=picks), progress), rejected=rejected)
    return section


def _fit(problem: Problem, progress: Progress) -> Section:
    data, start, solver = _data(problem), starting_medium(problem), problem.solver
    noise = problem.picks.sigma
    if not problem.bayesian:
        solution = sirt.invert(data, start.slowness, solver.tolerance, solver.iterations, progress)
        solution = replace(solution, converged=solution.converged or not solver.iterations)
        return Section(problem, start, solution, _all_rays(problem, solution), noise)
    free = Free(problem.spread is None, problem.correlation is None, not problem.noise_known)
    tuned = tune(data, _first_prior(problem, start), free, progress)
    data = replace(data, sigma=data.sigma * tuned.noise)
    noise = tuned.noise * (np.ones(len(problem.picks.times)) if noise is None else noise)
    solution = bayes.invert(
        data, tuned.prior, solver.tolerance, solver.iterations, progress, tuned.guess
    )
    share = relative_sigma(data, solution.rays, solution.slowness, tuned.prior, progress)
    sigma = share * problem.reciprocal(solution.slowness)
    return Section(
        problem, start, solution, _all_rays(problem, solution), noise, tuned.prior, sigma
    )


def _data(problem: Problem) -> Data:
    picks = problem.picks
    sigma = np.ones(len(picks.times)) if picks.sigma is None else picks.sigma
    return Data(problem.survey, picks.times, sigma).select(picks.fitted)


def _first_prior(problem: Problem, start: Start) -> bayes.Prior:
    """The deck's prior. A free spread is a factor on 1; free lengths start as in bedded soil."""
    span = float(np.median(problem.picks.distances[problem.picks.fitted]))
    spread = np.ones(problem.grid.size) if problem.spread is None else problem.spread
    return bayes.Prior(start.slowness, spread, problem.correlation or (span, span / 3))


def _all_rays(problem: Problem, solution: Solution) -> Rays:
    return solution.rays if problem.picks.fitted.all() else trace(problem.survey, solution.slowness)
