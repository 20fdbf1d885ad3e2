"""What the stations' errors are taken to be: the stated σ, and what the fit shows beyond it."""

import math
from dataclasses import replace

import numpy as np

from soilinv.arrays import Floats
from soilinv.slip.fit import Fit, Noise
from soilinv.slip.problem import Problem, equations, oscillation_judge
from soilinv.solvers.regularised.data_errors import (
    Errors,
    Likelihood,
    with_correlation,
    with_growth,
    with_tau,
)
from soilinv.solvers.regularised.tikhonov import standard_form

_FEWEST_FOR_GROWTH = 8  # data beyond the undamped unknowns
_EXACT = 1e-7  # of the largest u: a scatter below it is rounding
_TAU_TOLERANCE = 1.003  # the ratio of a bracket's ends at which its bisection stops


def stated_noise(problem: Problem) -> Noise:
    """The errors as stated, to start a search with. Without σ, all the data are weighted alike."""
    errors = _stated(problem)
    if problem.sigma is None:
        return Noise(replace(errors, stated=np.ones(errors.x.size)), measured=False)
    return Noise(errors, 1.0 if problem.sigma_differs else float(problem.sigma[0]))


def estimate_noise(problem: Problem, further: Floats | None = None) -> Noise:
    """Choose τ, the correlation and α in turn by ABIC, and then let τ answer to the bound.

    `further` holds the derivatives of u by what is sought of the fault, which absorbs some noise.
    Without α or correlation, one σ or none leaves the stations unweighted, as in the report.
    """
    matrix, data, rough = equations(problem, further)
    judge = oscillation_judge(problem, matrix)
    likelihood = Likelihood(standard_form(matrix, rough), data, judge)
    steady = _steady(problem, likelihood)
    free = {"tau": likelihood.tau_range(steady)} if problem.tau is None else {}
    errors = steady
    if steady.typical > _EXACT * np.abs(problem.u).max():
        errors = _structured(problem, likelihood, steady, free)
    if not (problem.sigma_differs or errors.alpha or errors.length):
        if problem.sigma is None and problem.priors.surface_offset:
            # The surface offset's weight needs the stations' σ before any fit can give it.
            return Noise(steady, steady.tau)
        return stated_noise(problem)
    if problem.priors.non_negative and free:
        errors = _widened(problem, errors, *free["tau"])
    return _noise(problem, errors)


def error_scale(fit: Fit) -> tuple[float, bool]:
    """The σ of a datum of weight 1, and whether the scatter about the fit has overruled it."""
    noise = fit.noise
    if fit.freedom < 0.5:  # the fit passes through the data, and says nothing of their error
        return noise.unit if noise.measured else math.nan, False
    scatter = math.sqrt(fit.misfit / fit.freedom)
    if not noise.measured:
        return scatter, False
    # χ²/ν four standard deviations above 1, and enough above it to matter.
    limit = max(math.sqrt(1 + 4 * math.sqrt(2 / fit.freedom)), 1.25)
    understated = fit.problem.tau is None and scatter > limit * noise.unit
    return scatter if understated else noise.unit, understated


def _stated(problem: Problem) -> Errors:
    sigma, x = np.zeros(problem.x.size) if problem.sigma is None else problem.sigma, problem.x
    if surface := problem.priors.surface_offset:
        sigma, x = np.append(sigma, surface[1]), np.append(x, np.inf)
    return Errors(sigma, x, signal=np.zeros(x.size), tau=problem.tau or 0.0)


def _steady(problem: Problem, likelihood: Likelihood) -> Errors:
    """Independent errors of variance σ² + τ²."""
    errors = _stated(problem)
    if problem.tau is not None:
        return errors
    if problem.sigma_differs or (problem.sigma is None and problem.priors.surface_offset):
        return with_tau(likelihood, errors)
    noise, stated = stated_noise(problem), errors.stated[0]
    scatter = noise.unit * likelihood.at_any_scale(noise.errors)[1]
    return replace(errors, tau=math.sqrt(max(scatter**2 - stated**2, 0)))


def _structured(
    problem: Problem, likelihood: Likelihood, errors: Errors, free: dict[str, tuple[float, float]]
) -> Errors:
    """Add what is given of α and the correlation, and what the data show of them."""

    def with_signal(errors: Errors, fitted: Errors) -> Errors:
        # The fitted displacement: the observed one would favour data that happen to be small.
        slips = likelihood.fit(fitted)[1][: problem.slips]
        moved = likelihood.form.kernel[:, : problem.slips] @ slips
        return replace(errors, signal=moved * errors.on_line)

    if problem.alpha:
        errors = replace(with_signal(errors, errors), alpha=problem.alpha)
        errors = with_signal(errors, errors)
        errors = with_tau(likelihood, errors) if free else errors
    if problem.correlation:
        length = None if problem.correlation == "auto" else problem.correlation
        errors = with_correlation(likelihood, errors, length, free)
    spare = problem.x.size - likelihood.form.undamped
    if problem.alpha is not None or not free or spare < _FEWEST_FOR_GROWTH:
        return errors
    growing = with_growth(likelihood, with_signal(errors, errors), free)
    if growing.alpha:  # again, with the signal of the better fit
        growing = with_growth(likelihood, with_signal(errors, growing), free)
    return growing


def _noise(problem: Problem, errors: Errors) -> Noise:
    """λ² is per unit of u squared where σ differs; elsewhere the weights' geometric mean is 1."""
    if problem.sigma_differs:
        return Noise(errors)
    return Noise(errors, math.exp(errors.weights().log_variance / errors.x.size / 2))


def _widened(problem: Problem, errors: Errors, low: float, high: float) -> Errors:
    """If the bound lifts χ² two standard deviations above its freedom, the τ that undoes that.

    Without this step, α would let the far stations halve the potency of a rupture that is fitted
    without its ends.
    """

    def excess(tau: float) -> float:
        fit = Fit(replace(problem, lambda2=None), _noise(problem, replace(errors, tau=tau)))
        freedom = max(fit.freedom, 1)
        return (fit.misfit / fit.noise.unit**2 - freedom) / math.sqrt(2 * freedom)

    if excess(errors.tau) <= 2:
        return errors
    low = max(low, errors.tau)
    while 2 * low < high and excess(2 * low) > 0:
        low *= 2
    high = 2 * low
    while high > _TAU_TOLERANCE * low:
        middle = math.sqrt(low * high)
        low, high = (middle, high) if excess(middle) > 0 else (low, middle)
    return replace(errors, tau=high)
