"""What the picks say against the assumptions of a fit: a trigger delay, or another noise level.

A section can absorb either, so the residuals need not show them. The marginal likelihood of the
problem linearised about the result does, since it charges for the structure that absorbs them.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from soilinv.arrays import Floats
from soilinv.solvers.gaussian import likeliest_scales, signal_covariance
from soilinv.tomo.bayes import Prior, from_slowness, jacobian
from soilinv.tomo.solution import Data, Solution
from soilinv.tomo.tuning import LEAST_NOISE, SPREADS, distinct_sample

_MOST_PICKS = 300
_FEWEST_PICKS = 20
_SHOT_SCATTERS = np.array([0.02, 0.2])  # of the median time; each is then scaled to fit


@dataclass(frozen=True)
class Evidence:
    """What the marginal likelihood makes of the picks' noise, the spread and a delay."""

    noise: float  # the likeliest factor on the picks' σ, if there is no delay
    spread_doubt: float  # how many times wider a spread is nearly as likely; 1 if under twice
    delay: float = 0  # one that all picks share; 0 where delays were solved for
    delay_sigma: float = math.inf
    shot_gain: float = 0  # by how much delays that differ by shot lower the deviance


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
    rest = _beside(level[:, None], K, y)
    found = Evidence(likeliest_scales(*rest, spreads, noises).noise, _doubt(*rest, spreads[1]))
    if data.triggers is not None:
        return found
    columns = np.column_stack([level, 1 / data.sigma])
    scales = likeliest_scales(*_beside(columns, K, y), spreads, noises)
    covariance = scales.signal**2 * K + scales.noise**2 * np.eye(len(y))
    delay, delay_sigma = _second_amount(columns, covariance, y)
    # Delays that differ by shot add to the covariance of the picks of one shot.
    shot = np.unique(data.survey.sources, axis=0, return_inverse=True)[1].ravel()
    together = (shot[:, None] == shot) / np.outer(data.sigma, data.sigma)
    trials = (
        _beside(columns, scales.signal**2 * K + scatter**2 * together, y)
        for scatter in _SHOT_SCATTERS * np.median(data.times)
    )
    least = min(likeliest_scales(*trial, (0.01, 3), noises).deviance for trial in trials)
    return replace(found, delay=delay, delay_sigma=delay_sigma, shot_gain=scales.deviance - least)


def _second_amount(columns: Floats, covariance: Floats, y: Floats) -> tuple[float, float]:
    """How much of the second of two columns y holds, and its σ, by generalised least squares."""
    weighted = linalg.cho_solve(linalg.cho_factor(covariance), columns)
    (a, b), (_, c) = columns.T @ weighted
    if (precision := c - b * b / a) <= 1e-9 * c:  # the columns are alike
        return 0, math.inf
    return float((weighted[:, 1] - b / a * weighted[:, 0]) @ y / precision), precision**-0.5


def _beside(columns: Floats, K: Floats, y: Floats) -> tuple[Floats, Floats]:
    """K and y in the space that is orthogonal to the columns, whose amounts are then free."""
    rest = linalg.qr(columns)[0][:, columns.shape[1] :]
    return rest.T @ K @ rest, rest.T @ y


def _doubt(K: Floats, y: Floats, most: float) -> float:
    """How often the spread can be doubled before the deviance rises by 1, as a factor."""

    def deviance(factor: float) -> float:
        return likeliest_scales(K, y, (factor, factor), (1, 1)).deviance

    factor, limit = 1.0, deviance(1) + 1
    while 2 * factor <= most and deviance(2 * factor) < limit:
        factor *= 2
    return factor
