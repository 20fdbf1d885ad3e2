"""Solve a problem by the deck's method, choosing from the data what the deck left open."""

from dataclasses import replace

import numpy as np

from soilinv.arrays import Floats
from soilinv.context import Progress
from soilinv.tomo import bayes, sirt
from soilinv.tomo.bayes import posterior_sigma
from soilinv.tomo.problem import Problem
from soilinv.tomo.rays import Rays, trace
from soilinv.tomo.section import WIDER_DELAY, Delays, Section, examine, widened
from soilinv.tomo.solution import Data, Solution
from soilinv.tomo.start import Start, line_start, uniform_start
from soilinv.tomo.tuning import Free, tune

_MOST_ROUNDS = 4  # of rejecting outliers
_FREE_LEVEL = 10  # times the spread


def starting_medium(problem: Problem) -> Start:
    """The deck's velocity, with what it leaves open fitted to the picks."""
    data = fitted_data(problem)
    if problem.velocity is None:
        if problem.line:
            return line_start(data, hung=problem.hung)
        return replace(uniform_start(data), hung=bool(problem.hung))
    slowness = problem.reciprocal(problem.velocity)
    if problem.seek_gradient and problem.solver.iterations and data.times.min() > 0:
        return line_start(data, float(slowness[0]), problem.hung)
    return Start(slowness, float(slowness[0]), hung=bool(problem.hung))


def fitted_data(problem: Problem) -> Data:
    """The picks to fit. Their σ is 1 where none is given."""
    picks = problem.picks
    sigma = np.ones(len(picks.times)) if picks.sigma is None else picks.sigma
    return Data(problem.survey, picks.times, sigma, problem.triggers).select(picks.fitted)


def solve(problem: Problem, progress: Progress) -> Section:
    """Fit the picks. Gross outliers hide lesser ones, so rejecting them may take a few rounds."""
    section, rejected = _fit(problem, progress), np.zeros_like(problem.picks.valid)
    for _ in range(_MOST_ROUNDS if problem.reject_outliers else 0):
        if not section.outliers.any():
            break
        rejected = rejected | section.outliers
        picks = replace(problem.picks, valid=problem.picks.valid & ~rejected)
        section = replace(_fit(replace(problem, picks=picks), progress), rejected=rejected)
    return section


def _fit(problem: Problem, progress: Progress) -> Section:
    data, start, solver = fitted_data(problem), starting_medium(problem), problem.solver
    prior, noise = _first_prior(problem, start), problem.picks.sigma
    if not problem.bayesian:
        solution = sirt.invert(data, start.slowness, solver.tolerance, solver.iterations, progress)
        solution = replace(solution, converged=solution.converged or not solver.iterations)
        rays, delays = _all_rays(problem, solution), _delays(problem, data, solution)
        evidence = examine(data, prior, solution) if solver.iterations else None
        return Section(problem, start, solution, rays, noise, delays=delays, evidence=evidence)
    free = Free(problem.spread is None, problem.correlation is None, not problem.noise_known)
    tuned = tune(data, prior, free, progress)
    data, prior = replace(data, sigma=data.sigma * tuned.noise), tuned.prior
    noise = tuned.noise * (np.ones(len(problem.picks.times)) if noise is None else noise)
    solution = bayes.invert(data, prior, solver.tolerance, solver.iterations, progress, tuned.guess)
    evidence = examine(data, prior, solution)
    doubt = evidence.spread_doubt if evidence and free.spread else 1
    widest = replace(prior, spread=doubt * prior.spread)
    formal, delay_sigma = posterior_sigma(data, solution.rays, solution.slowness, widest, progress)
    chosen = free.spread or free.correlation
    coverage = solution.rays.lengths.sum(axis=0)
    share = widened(problem.survey, solution.slowness, coverage, formal) if chosen else formal
    velocity = problem.reciprocal(solution.slowness)
    return Section(
        problem,
        start,
        solution,
        _all_rays(problem, solution),
        noise,
        prior,
        sigma=share * velocity,
        formal_sigma=formal * velocity,
        spread_doubt=doubt,
        delays=_delays(problem, data, solution, delay_sigma * (WIDER_DELAY if chosen else 1)),
        evidence=evidence,
    )


def _first_prior(problem: Problem, start: Start) -> bayes.Prior:
    """The deck's prior. A free spread is a factor on 1; free lengths start as in bedded soil."""
    span = float(np.median(problem.picks.distances[problem.picks.fitted]))
    spread = np.ones(problem.grid.size) if problem.spread is None else problem.spread
    flattening = start.flattening(problem.survey)
    # A delay trades with the overall velocity, so a start that was fitted must not pin that.
    level = _FREE_LEVEL if problem.solver.delay and problem.velocity is None else 0
    lengths = problem.correlation or (span, span / 3)
    return bayes.Prior(start.slowness, spread, lengths, flattening, level)


def _delays(
    problem: Problem, data: Data, solution: Solution, sigma: Floats | None = None
) -> Delays | None:
    """Each trigger's delay. One that has no fitted pick has none."""
    if data.triggers is None or problem.triggers is None:
        return None
    values, errors = np.full((2, problem.triggers.max() + 1), np.nan)
    fitted = np.unique(data.triggers)
    values[fitted] = (data.trigger_means @ (data.times - solution.rays.times))[fitted]
    if sigma is not None:
        errors[fitted] = sigma[fitted]
    return Delays(values, errors)


def _all_rays(problem: Problem, solution: Solution) -> Rays:
    return solution.rays if problem.picks.fitted.all() else trace(problem.survey, solution.slowness)
