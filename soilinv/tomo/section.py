"""A velocity section, and how far it can be trusted.

The posterior σ holds only if the prior and the noise are as assumed. Here is what it does not say:
outliers, a delay that the section has absorbed, errors of the prior, and cells that rays avoid.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg

from soilinv.arrays import Booleans, Floats, Integers, rms
from soilinv.solvers.gaussian import likeliest_scales, signal_covariance
from soilinv.tomo.bayes import Prior, from_slowness, jacobian
from soilinv.tomo.problem import Problem
from soilinv.tomo.rays import Rays, Survey
from soilinv.tomo.solution import Data, Solution
from soilinv.tomo.start import Start
from soilinv.tomo.tuning import LEAST_NOISE, SPREADS, distinct_sample

_OUTLIER = 5  # standard deviations
_MEDIAN_TO_SIGMA = 1.4826  # for the size of normal residuals
_MOST_PICKS = 300  # in the sample that `examine` weighs
_FEWEST_PICKS = 20  # for any evidence
_SHOT_SCATTERS = np.array([0.02, 0.2])  # of the median time; each is then scaled to fit
# The three allowances below were chosen on seeds 0 to 7 of the sections in benchmarks/sections.py.
_WIDER = 1.3  # about what halving the correlation lengths does to σ
_SHIFT = 0.75  # cells
WIDER_DELAY = 2.5  # on the posterior σ of a trigger delay

_AVOIDED = 0.25  # of the median ray length in a cell
_SLOWER = 0.03  # than the median velocity
_CLEARLY_SLOWER = 0.05  # than the fastest cells above and below


@dataclass(frozen=True)
class Delays:
    """For each trigger, by how much its picks are late, in the picks' unit. NaN is unknown."""

    values: Floats
    sigma: Floats


@dataclass(frozen=True)
class Evidence:
    """What the picks say against a fit's assumptions: a trigger delay, or another noise level.

    A section can absorb either, so the residuals need not show them. The marginal likelihood of the
    problem linearised about the result does, since it charges for the structure that absorbs them.
    """

    noise: float  # the likeliest factor on the picks' σ, if there is no delay
    spread_doubt: float  # how many times wider a spread is nearly as likely; 1 if under twice
    delay: float = 0  # one that all picks share; 0 where delays were solved for
    delay_sigma: float = math.inf
    shot_gain: float = 0  # by how much delays that differ by shot lower the deviance


@dataclass(frozen=True)
class Section:
    """A solved problem, with its errors and residuals. What a method does not give is None."""

    problem: Problem
    start: Start
    solution: Solution
    rays: Rays  # of every pick, fitted or not
    noise: Floats | None  # each pick's σ
    prior: Prior | None = None
    sigma: Floats | None = None  # of each cell's velocity, in m/s
    formal_sigma: Floats | None = None  # the same, if the prior were right
    spread_doubt: float = 1  # the factor on the prior's spread with which both were computed
    rejected: Booleans | None = None  # the picks that were found to be outliers, and not fitted
    delays: Delays | None = None
    evidence: Evidence | None = None

    def in_ground(self, values: Floats) -> Floats:
        """A value for each cell, with NaN in the air."""
        return np.where(self.problem.survey.in_ground, values, np.nan)

    @cached_property
    def velocity(self) -> Floats:
        """Each cell's velocity in m/s; NaN in the air."""
        return self.in_ground(self.problem.reciprocal(self.solution.slowness))

    @cached_property
    def pick_delays(self) -> Floats:
        """Each pick's delay. A shot without a fitted pick takes the others' mean."""
        if self.delays is None:
            return np.zeros(len(self.rays.times))
        values = self.delays.values
        return np.where(np.isnan(values), np.nanmean(values), values)[self.problem.triggers]

    @property
    def computed(self) -> Floats:
        """Each pick's time through the section, with its delay."""
        return self.rays.times + self.pick_delays

    @property
    def residuals(self) -> Floats:
        """Observed less computed times."""
        return self.problem.picks.times - self.computed

    @cached_property
    def coverage(self) -> Floats:
        """The length of the fitted rays in each cell, in metres."""
        return self.problem.picks.fitted.astype(float) @ self.rays.lengths

    @cached_property
    def at_most(self) -> Booleans:
        """The cells whose velocity is only an upper bound."""
        problem = self.problem
        if not problem.solver.iterations:
            return np.zeros(problem.grid.size, bool)
        survey, slowness = problem.survey, self.solution.slowness
        flattening = self.start.flattening(survey)
        return upper_bounds(survey, slowness, self.coverage, problem.line, flattening)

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
        """The rms residual of the picks that were left out."""
        return rms(self.residuals[self.left_out]) if self.left_out.any() else None

    @property
    def velocity_error(self) -> float | None:
        """The rms of V / true V − 1 over all cells in the ground."""
        if self.problem.truth is None:
            return None
        return rms((self.velocity / self.problem.truth - 1)[self.problem.survey.in_ground])


def examine(data: Data, prior: Prior, solution: Solution) -> Evidence | None:
    """Weigh a sample of the picks. There is no evidence from very few."""
    chosen = distinct_sample(data)[:_MOST_PICKS]
    G = jacobian(data, solution.rays, solution.slowness, prior.mean)[chosen]
    y = ((data.times - solution.rays.times) / data.sigma)[chosen]
    y += G @ (from_slowness(solution.slowness, prior.mean) - prior.mean)
    data = data.select(chosen)
    G, y = data.without_delays(G), data.without_delays(y)
    if len(y) < _FEWEST_PICKS:
        return None
    K = signal_covariance(G, prior.covariance(data.survey.grid))
    typical, spread = float(np.median(data.times) / np.median(data.sigma)), prior.spread.max()
    spreads, noises = (SPREADS[0] / spread, SPREADS[1] / spread), (LEAST_NOISE * typical, typical)
    # The start was fitted without a delay, so the level of its slowness must be free too.
    level = G @ prior.mean
    rest = _projected_out(level[:, None], K, y)
    evidence = Evidence(
        likeliest_scales(*rest, spreads, noises).noise, _spread_doubt(*rest, spreads[1])
    )
    if data.triggers is not None:
        return evidence
    columns = np.column_stack([level, 1 / data.sigma])
    scales = likeliest_scales(*_projected_out(columns, K, y), spreads, noises)
    covariance = scales.signal**2 * K + scales.noise**2 * np.eye(len(y))
    delay, delay_sigma = _second_coefficient(columns, covariance, y)
    # Delays that differ by shot add to the covariance of the picks of one shot.
    shot = np.unique(data.survey.sources, axis=0, return_inverse=True)[1].ravel()
    together = (shot[:, None] == shot) / np.outer(data.sigma, data.sigma)
    trials = (
        _projected_out(columns, scales.signal**2 * K + scatter**2 * together, y)
        for scatter in _SHOT_SCATTERS * np.median(data.times)
    )
    least = min(likeliest_scales(*trial, (0.01, 3), noises).deviance for trial in trials)
    return replace(
        evidence, delay=delay, delay_sigma=delay_sigma, shot_gain=scales.deviance - least
    )


def _second_coefficient(columns: Floats, covariance: Floats, y: Floats) -> tuple[float, float]:
    """How much of the second of two columns y holds, and its σ, by generalised least squares."""
    weighted = linalg.cho_solve(linalg.cho_factor(covariance), columns)
    (a, b), (_, c) = columns.T @ weighted  # the normal matrix
    if (precision := c - b * b / a) <= 1e-9 * c:  # the columns are alike
        return 0, math.inf
    return float((weighted[:, 1] - b / a * weighted[:, 0]) @ y / precision), precision**-0.5


def _projected_out(columns: Floats, K: Floats, y: Floats) -> tuple[Floats, Floats]:
    """K and y in the space that is orthogonal to the columns, whose amounts are then free."""
    rest = linalg.qr(columns)[0][:, columns.shape[1] :]
    return rest.T @ K @ rest, rest.T @ y


def _spread_doubt(K: Floats, y: Floats, most: float) -> float:
    """How often the spread can be doubled before the deviance rises by 1, as a factor."""

    def deviance(factor: float) -> float:
        return likeliest_scales(K, y, (factor, factor), (1, 1)).deviance

    factor, limit = 1.0, deviance(1) + 1
    while 2 * factor <= most and deviance(2 * factor) < limit:
        factor *= 2
    return factor


def widened(survey: Survey, slowness: Floats, coverage: Floats, share: Floats) -> Floats:
    """σ(V) / V with allowance for ground that is unlike the prior, from the posterior's `share`.

        σ² = (1.3 share)² + (0.75 cell |∇ ln V|)² + (ln V − ln V of the deepest ray above)²

    The picks barely see changes between two holes, and so choose correlation lengths that are too
    long. A smooth prior smears a sharp boundary, which errs as if the section were shifted. And
    the last term, which only cells below all rays have, says that a trend may end where they do.
    """
    shape = survey.grid.shape
    field = np.where(survey.in_ground, np.log(slowness), np.nan).reshape(shape)
    steepness = np.hypot(_row_gradient(field), _row_gradient(field.T).T)
    row = np.arange(shape[0])[:, None]
    deepest = np.where(coverage.reshape(shape) > 0, row, -1).max(axis=0)
    beyond = np.where((row > deepest) & (deepest >= 0), field - field[deepest, range(shape[1])], 0)
    return np.hypot(_WIDER * share, np.hypot(_SHIFT * steepness, beyond).ravel())


def _row_gradient(field: Floats) -> Floats:
    """The mean change from one row to the next, to whichever neighbours are not NaN."""
    steps = np.diff(field, axis=0, prepend=np.nan, append=np.nan)
    both = np.array([steps[:-1], steps[1:]])
    return np.nansum(both, axis=0) / np.maximum(np.sum(~np.isnan(both), axis=0), 1)


def upper_bounds(
    survey: Survey, slowness: Floats, coverage: Floats, line: bool, flattening: Integers | None
) -> Booleans:
    """The slow cells that rays go around. They could be much slower, and give the same times.

    Such a cell lies among the rays, has under a quarter of the median ray length, and is slower
    than the median of the section or of its own depth. Under a refraction `line` all the soil is
    slower than the section's median, so only the cells at its depth count. The rows are of one
    depth when the cells are in the order of `flattening`.
    """
    crossed, shape = coverage > 0, survey.grid.shape
    order = np.arange(len(slowness)) if flattening is None else flattening
    usual = np.empty(len(slowness))
    usual[order] = np.median(slowness[order].reshape(shape), axis=1).repeat(shape[1])
    if not line:
        usual = np.minimum(usual, np.median(slowness[crossed]))
    avoided = coverage < _AVOIDED * np.median(coverage[crossed])
    among = between_rays(crossed.reshape(shape)) | between_rays(crossed.reshape(shape).T).T
    return (slowness > (1 + _SLOWER) * usual) & avoided & among.ravel() & survey.in_ground


def enclosed(slowness: Floats) -> Booleans:
    """The cells, of shape (rows, columns), that have clearly faster ground above and below them."""
    above, below = np.minimum.accumulate(slowness), np.minimum.accumulate(slowness[::-1])[::-1]
    return slowness > (1 + _CLEARLY_SLOWER) * np.maximum(above, below)


def between_rays(crossed: Booleans) -> Booleans:
    """The cells, of shape (rows, columns), with a crossed one at or above and at or below them."""
    return np.maximum.accumulate(crossed) & np.maximum.accumulate(crossed[::-1])[::-1]
