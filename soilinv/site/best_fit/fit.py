"""One inversion: the search, the descent by the chosen solver, and the error bars."""

from dataclasses import dataclass, replace

import numpy as np

from soilinv.arrays import Floats, Integers
from soilinv.site.best_fit.errors import Uncertainty, estimate_errors
from soilinv.site.best_fit.misfit import Misfit
from soilinv.site.data.dataset import FIRST
from soilinv.site.fitting import joint_stages
from soilinv.solvers.nonlinear.descent import CONVERGED, Settings, descend
from soilinv.solvers.nonlinear.noise import autocorrelation
from soilinv.solvers.nonlinear.search import group, search

_POLISHED = 6
# Differences in χ², at the noise level that the best fit shows.
_AS_WELL = 0.05
_ABOUT_AS_WELL = 9.0


@dataclass(frozen=True)
class Method:
    """The deck's `solver`, with its defaults resolved."""

    settings: Settings
    starts: int  # 0 for one local descent
    seed: int
    robust: bool  # the errors allow for smoothing and events; or else the papers' formula


@dataclass(frozen=True)
class Minima:
    """The best minimum, then others that fit about as well."""

    values: Floats
    residual: Floats
    reached: Integers  # by so many of the starts
    starts: int


@dataclass(frozen=True)
class Fit:
    """The optimum, the way there, and its errors."""

    values: Floats
    modelled: list[Floats]  # what they give for each dataset, smoothed as the data were
    ending: int
    history: Floats  # a row an iteration, from 0: residual, control, values
    minima: Minima | None
    errors: Uncertainty | None  # None if the model is not finite

    @property
    def converged(self) -> bool:
        return self.ending == CONVERGED

    @property
    def iterations(self) -> int:
        return len(self.history) - 1

    @property
    def residual(self) -> float:
        """E, the weighted sum of squares at the end."""
        return float(self.history[-1, 0])

    @property
    def sigma(self) -> Floats:
        """Each value's standard error in its own unit; NaN where there is none."""
        return np.full_like(self.values, np.nan) if self.errors is None else self.errors.sigma[0]

    @property
    def covariance(self) -> Floats:
        """(unknowns, unknowns), of the measures: the logarithms of the positive values."""
        return (
            np.outer(self.sigma, self.sigma) if self.errors is None else self.errors.covariance[0]
        )


def invert(misfit: Misfit, method: Method, start: Floats | None = None) -> Fit:
    """Fit the datasets, from `start` or else from the unknowns' initial values.

    If plain descent reaches the search's optimum, its history is the one reported. If not, the
    search counts as the first iteration, and the solver goes on from there.
    """
    problem, settings = misfit.problem, method.settings
    start = problem.space.initial if start is None else start
    descent = descend(problem, start[None], settings, keep_history=True)
    history, minima = descent.history[0], None
    if method.starts and settings.max_iterations:
        minima = _search(misfit, start, method)
        best = problem.objective(minima.values[:1], FIRST)[0]
        as_good = best * (1 + _AS_WELL / problem.independent) + problem.negligible
        if descent.ending[0] != CONVERGED or descent.point.objective[0] > as_good:
            rest = replace(settings, max_iterations=settings.max_iterations - 1)
            descent = descend(problem, minima.values[:1], rest, keep_history=True)
            history = np.concatenate([history[:1], descent.history[0]])
    values, errors = descent.point.values, None
    if np.isfinite(descent.point.objective[0]):
        errors = estimate_errors(misfit, values, FIRST, method.robust)
    modelled = misfit.modelled(values[0])
    return Fit(values[0], modelled, int(descent.ending[0]), history, minima, errors)


def _search(misfit: Misfit, start: Floats, method: Method) -> Minima:
    problem, budget = misfit.problem, method.settings.max_iterations
    spread = np.array([item.traits.spread for item in misfit.unknowns.items])
    stages = joint_stages(misfit.datasets, misfit.unknowns.column(start[None]), len(start))
    ends = search(
        [misfit.of(stage).problem for stage in stages],
        start,
        np.minimum(spread, 3 * problem.space.prior.sigma),
        method.starts,
        budget,
        np.random.default_rng(method.seed),
        lambda values: _featureless(misfit, values),
    )
    # The stages only approximate the problem, so their best minima are settled on the real one.
    point = descend(problem, ends.values[:_POLISHED], Settings(max_iterations=budget)).point
    leaders, members = group(problem, point.values)
    reached = np.bincount(members, ends.reached[:_POLISHED]).astype(np.intp)
    limit = point.objective[leaders[0]] * np.exp(_ABOUT_AS_WELL / problem.independent)
    close = point.objective[leaders] <= limit + problem.negligible
    chosen = leaders[close]
    return Minima(point.values[chosen], point.residual[chosen], reached[close], ends.starts)


def _featureless(misfit: Misfit, values: Floats) -> bool:
    """Whether residuals a smoothing window apart are unrelated, unlike a wrong minimum's."""
    problem, residuals = misfit.problem, misfit.residuals(values[None], FIRST, False)[0]
    residuals = (residuals * problem.balance(residuals).factor)[0]
    if residuals @ residuals <= 1e6 * problem.negligible:
        return True
    independent = sum(misfit.independent)
    lag = int(np.ceil(len(residuals) / independent - 1e-9))
    threshold = min(2 / np.sqrt(independent), 0.15)
    return lag < len(residuals) and bool(autocorrelation(residuals)[lag] < threshold)
