"""The error bars of a best fit: the papers' formula, and one that holds on smoothed data.

With B the Jacobian of the weighted residuals, H = BᵀB + κP the normal matrix and κP the prior's
part of it, the covariance of the estimates is H⁻¹(M + κ²P)H⁻¹. M is the covariance of Bᵀ·noise.
Tsujihara and Sawada's eq. 26 takes M = m₀²·BᵀB. The robust M is the sum of what the residuals
show, what the scatter between events shows, and the square of the bias that each dataset states.
Arrays are (fits, unknowns, points) unless a comment says otherwise.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from soilinv.arrays import Floats, Integers
from soilinv.site.best_fit.misfit import Misfit
from soilinv.site.best_fit.unknowns import Unknowns
from soilinv.site.data.dataset import Dataset, Prediction, event_names, of_realisation
from soilinv.site.ground.column import Column
from soilinv.solvers.nonlinear.covariance import invert_normal, standard_errors
from soilinv.solvers.nonlinear.noise import Noise, Series, estimate_noise

_NO_BOUND = 10.0  # a relative standard error that says only that the data set no bound
# These two were chosen on simulated records of Tsujihara and Sawada's column.
_RESIDUAL_FREEDOM = 2  # how many events' worth of trust the residuals' own estimate gets
_CHANCE_EXCESS = 1.5  # residual variance, over that expected from the events, that chance can give


@dataclass(frozen=True)
class Uncertainty:
    covariance: Floats  # (fits, unknowns, unknowns), of the measures
    sigma: Floats  # (fits, unknowns), in the values' units; NaN where the data set no bound
    root_weight: Floats  # (fits, points), with each dataset's level of noise allowed for
    noise: Noise | None  # of the residuals so weighted; None under the papers' formula


@dataclass(frozen=True)
class _AtTheFit:
    misfit: Misfit
    realisation: Integers
    predictions: list[Prediction]  # of each dataset
    balance: Floats  # (fits, points): the factor that brings the datasets to one level of noise
    root_weight: Floats  # (fits, points), with that factor

    def each_dataset(self) -> Iterator[tuple[Dataset, slice, Prediction]]:
        """Each dataset, its place among the residuals, and what the fits predict for it."""
        return zip(self.misfit.datasets, self.misfit.rows, self.predictions, strict=True)


def estimate_errors(
    misfit: Misfit, values: Floats, realisation: Integers, robust: bool
) -> Uncertainty:
    """The errors of each row of values, as the fit to its own realisation of the data."""
    problem = misfit.problem
    residuals, jacobian = misfit.residuals(values, realisation)
    balance, scale = problem.balance(residuals), problem.space.scale(values)
    factor = np.broadcast_to(balance.factor, residuals.shape)
    residuals = factor * residuals
    root_weight = factor * of_realisation(misfit.root_weight, realisation)
    jacobian *= scale[:, :, None] * balance.factor[:, None]
    normal = invert_normal(jacobian, problem.space.prior, balance.variance)
    noise = None
    if robust:
        predictions = [misfit.predict(k, values, realisation) for k in range(len(misfit.datasets))]
        fit = _AtTheFit(misfit, realisation, predictions, factor, root_weight)
        noise = estimate_noise(residuals, jacobian, normal.inverse, _series(fit))
        shift = jacobian @ _bias(fit, noise)[:, :, None]
        spread = _with_events(fit, jacobian, noise) + shift @ shift.mT
    else:
        freedom = np.count_nonzero(misfit.root_weight[0]) - values.shape[1]
        spread = (balance.residual / max(freedom, 1))[:, None, None] * (jacobian @ jacobian.mT)
    covariance = normal.covariance(spread)
    relative = standard_errors(covariance)
    sigma = np.where(relative < _NO_BOUND, relative * scale, np.nan)
    return Uncertainty(covariance, sigma, root_weight, noise)


def _series(fit: _AtTheFit) -> list[Series]:
    """What each dataset expects of its noise. It may also vary with the size and the weight."""
    series = []
    for dataset, rows, prediction in fit.each_dataset():
        size, weight = prediction.values, dataset.noise_model.root_weight[0]
        log_size = size if dataset.logarithmic else np.log(np.maximum(np.abs(size), 1e-300))
        log_weight = np.log(np.where(weight > 0, weight, weight.max()))
        series.append(
            Series(
                rows,
                dataset.kind,
                dataset.x,
                dataset.noise_model.correlation_root,
                dataset.noise_model.expected_log_variance(log_size),
                covariates=np.stack(
                    [log_size, np.broadcast_to(2 * log_weight, size.shape)], axis=1
                ),
                used=fit.root_weight[:, rows] > 0,
                stated=dataset.weight * (dataset.sigma is not None) * fit.balance[:, rows] ** 2,
            )
        )
    return series


def _with_events(fit: _AtTheFit, jacobian: Floats, noise: Noise) -> Floats:
    """M from the residuals, and from the events of those datasets that have several.

    With k events, their scatter has the weight (k − 1)/(k + 1). Misfit beyond that scatter is
    common to all events, does not average out, and is added as the residuals show it.
    """
    from_residuals = noise.project(jacobian)
    deviation, draws, recorded = _event_departures(fit)  # (fits, events, points), (fits, events)
    if not recorded.any():
        return from_residuals
    events = draws.sum(axis=1)[:, None, None]
    deviation = deviation * np.sqrt(events / (events - 1) / np.maximum(draws, 1)[:, :, None])
    scores = deviation @ jacobian.mT
    expected = ((deviation**2).sum(axis=1) / noise.sigma**2)[:, recorded].mean(axis=1)
    freedom = np.count_nonzero(draws, axis=1)[:, None, None] - 1
    trust = freedom / (freedom + _RESIDUAL_FREEDOM)
    explained = np.minimum(_CHANCE_EXCESS * expected, 1)[:, None, None]
    of_records = from_residuals if recorded.all() else noise.project(jacobian * recorded)
    return from_residuals + trust * (scores.mT @ scores - explained * of_records)


def _event_departures(fit: _AtTheFit) -> tuple[Floats, Floats, np.ndarray]:
    """Each event's part of the weighted residuals, how often it counts, and the points it has."""
    misfit, names = fit.misfit, event_names(fit.misfit.datasets)
    deviation = np.zeros((len(fit.realisation), len(names), misfit.target.shape[1]))
    draws, recorded = np.zeros(deviation.shape[:2]), np.zeros(deviation.shape[2], bool)
    for dataset, rows, prediction in fit.each_dataset():
        if (events := dataset.events) and events.departures:
            places = np.searchsorted(names, list(events.listing))
            departures = events.departures(prediction, fit.realisation)
            deviation[:, places, rows], draws[:, places] = departures
            recorded[rows] = True
    return deviation * fit.root_weight[:, None], draws, recorded


def _bias(fit: _AtTheFit, noise: Noise) -> Floats:
    """(fits, points): what noise adds to the weighted residuals of every record alike."""
    sigma = noise.sigma / np.where(fit.root_weight > 0, fit.root_weight, np.inf)
    each = [
        dataset.noise_model.bias(prediction.values, sigma[:, rows], fit.realisation)
        for dataset, rows, prediction in fit.each_dataset()
    ]
    return fit.root_weight * np.concatenate(each, axis=1)


def derived(
    function: Callable[[Column], Floats], unknowns: Unknowns, values: Floats, covariance: Floats
) -> tuple[float, float]:
    """A positive function of the column, such as Vs30, and its standard error."""
    step = 1e-5
    nudges = step * np.concatenate(
        [np.zeros((1, len(values))), np.eye(len(values)), -np.eye(len(values))]
    )
    around = np.where(unknowns.space.positive, values * np.exp(nudges), values + nudges)
    results = function(unknowns.column(around))
    gradient = np.subtract(*np.split(results[1:], 2)) / (2 * step)
    sigma = np.sqrt(np.abs(gradient @ covariance @ gradient))
    return float(results[0]), float(sigma) if sigma < _NO_BOUND * results[0] else np.nan
