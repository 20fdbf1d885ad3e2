"""What the user should know about a best fit, in plain words."""

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np

from soilinv.arrays import Floats
from soilinv.output.report import count
from soilinv.site.best_fit.fit import Fit, Method
from soilinv.site.best_fit.misfit import Misfit
from soilinv.site.data.dataset import Dataset, Outcome
from soilinv.site.fitting import FAR_FROM_THE_DECK
from soilinv.site.report.inversion import about_entry, worst_points
from soilinv.solvers.nonlinear.covariance import correlation, standard_errors
from soilinv.solvers.nonlinear.descent import DIVERGED

_PRIOR_ALONE = 0.8  # of the prior's standard deviation, left after the fit
_TRADE_OFF = 0.97
_WORTH_TRADING = 0.02  # a standard error below which a correlation does no harm
_WELL_ABOVE = 2.5
_MINOR_MISFIT = 0.05  # ln rms
_POOR_FIT = 0.35  # ln rms; single events at KMMH14 are fitted to 0.18 to 0.30
_FEW_STARTS = 2


def concerns(misfit: Misfit, method: Method, fit: Fit) -> Iterator[str]:
    """The warnings of a best fit: on its descent, on its values, and on each dataset's misfit."""
    yield from _of_the_descent(method, fit)
    if fit.errors is not None:
        yield from _of_the_values(misfit, fit)
        yield from _far_from_the_deck(misfit, fit)
        yield from _of_the_misfit(misfit, method, fit)


def _not_resolved(names: Sequence[str]) -> str:
    return f"{', '.join(names)} {'are' if len(names) > 1 else 'is'} not resolved by the data"


def _of_the_descent(method: Method, fit: Fit) -> Iterator[str]:
    after = count(fit.iterations, "iteration")
    if fit.ending == DIVERGED:
        cure = "start nearer, or use method: marquardt with search: global"
        yield f"the solver diverged after {after}: no step lowers the residual; {cure}"
    elif not fit.converged:
        yield f"not converged after {after}; raise solver.max_iterations"
    if (minima := fit.minima) is None:
        return
    if len(minima.values) > 1:
        others = "another profile fits" if len(minima.values) == 2 else "other profiles fit"
        yield f"{others} about as well (minima.csv); the error bars describe only the best"
    if minima.reached[0] <= _FEW_STARTS < minima.starts:
        reached = f"only {minima.reached[0]} of {minima.starts} starts reached the best fit"
        yield f"{reached}, so a better one may exist; raise solver.starts"


def _of_the_values(misfit: Misfit, fit: Fit) -> Iterator[str]:
    items, errors = misfit.unknowns.items, standard_errors(fit.covariance)
    bounded, held, loose = [], [], []
    for item, value, error in zip(items, fit.values, errors, strict=True):
        for end, bound in (("lower", item.lower), ("upper", item.upper)):
            if abs(value - bound) <= 1e-6 * max(abs(bound), 1e-3):
                bounded.append(f"{item.name} is on its {end} bound of {bound:g}")
        if item.symbol and error >= _PRIOR_ALONE * item.prior:
            held.append(item.name)
        elif error > item.traits.unresolved:
            loose.append(item.name)
    if bounded:
        yield f"{', '.join(bounded)}; there the bound sets the value, not the data"
    if held:
        yield f"{_not_resolved(held)}, and held by the prior alone"
    if loose:
        cure = "fix or share values, merge layers, or narrow them by a prior"
        yield f"{_not_resolved(loose)}; {cure}"
    yield from _trade_offs(misfit, fit.covariance)


def _far_from_the_deck(misfit: Misfit, fit: Fit) -> Iterator[str]:
    far = [
        f"{item.name} went from {item.initial:.4g} to {value:.4g} m/s"
        for item, value in zip(misfit.unknowns.items, fit.values, strict=True)
        if item.symbol == "V" and abs(np.log(value / item.initial)) > np.log(FAR_FROM_THE_DECK)
    ]
    if far:
        advice = "a good fit does not make that true; check it against the log, or narrow the prior"
        yield f"{', '.join(far)}: {advice}"


def _trade_offs(misfit: Misfit, covariance: Floats) -> Iterator[str]:
    """Each unknown's closest partner, a layer's own h and V first."""
    items = misfit.unknowns.items
    matrix, errors = correlation(covariance), standard_errors(covariance)
    close = [
        (a, b)
        for a, b in combinations(np.flatnonzero(errors > _WORTH_TRADING).tolist(), 2)
        if abs(matrix[a, b]) >= _TRADE_OFF
    ]
    close.sort(key=lambda ab: (items[ab[0]].layers != items[ab[1]].layers, -abs(matrix[ab])))
    named: set[int] = set()
    pairs = []
    for a, b in close:
        if not named & {a, b}:
            named |= {a, b}
            pairs.append(f"{items[a].name} and {items[b].name} ({matrix[a, b]:+.2f})")
    if pairs:
        cure = "the data fix only a combination of each pair; fix one, or merge layers"
        yield f"these trade off, with their correlation: {', '.join(pairs)}; {cure}"


def _of_the_misfit(misfit: Misfit, method: Method, fit: Fit) -> Iterator[str]:
    noise = fit.errors.noise if fit.errors else None
    column = misfit.unknowns.seen(fit.values[None])
    for index, (dataset, modelled) in enumerate(zip(misfit.datasets, fit.modelled, strict=True)):
        patterned = noise is not None and bool(noise.colours[index].length[0, 0] > 1)
        fault = _fault(dataset, modelled, patterned)
        initial, nuisance = misfit.initial_prediction[index], fit.values[misfit.nuisance[index]]
        yield from dataset.concerns(Outcome(initial, modelled, column, nuisance, poor=bool(fault)))
        if fault:
            sign, _, cause = fault.partition(": ")
            message = f"{sign}; {worst_points(dataset, modelled)}; if they are right, {cause}"
            yield about_entry(misfit.datasets, index, message)
    if not method.robust and any(
        dataset.noise_model.correlation_root is not None for dataset in misfit.datasets
    ):
        yield "errors: propagation is too confident on smoothed data; robust allows for smoothing"


def _fault(dataset: Dataset, modelled: Floats, patterned: bool) -> str | None:
    """What is wrong with the fit to one dataset, by the best measure of its noise that it has."""
    unexplained = "the 1-D model does not explain the site, and the error bars do not cover that"
    observed, smoothed = dataset.observed[0], dataset.noise_model.correlation_root is not None
    if not (used := (dataset.weight > 0) & (observed > 0)).any():
        return None
    rms = _rms(np.log(np.maximum(modelled[used], 1e-300) / observed[used]))
    if (
        dataset.noise_model.mean_error is not None
        and (allowed := _rms(dataset.noise_model.mean_error[used])) > 0
    ):
        if rms > max(_WELL_ABOVE * allowed, _MINOR_MISFIT):
            above = f"is well above the {allowed:.2f} that the scatter between events allows"
            return f"the misfit of {rms:.2f} in ln rms {above}: {unexplained}"
    elif dataset.sigma is not None:
        if (ratio := _rms(((modelled - observed) / dataset.sigma)[used])) > _WELL_ABOVE:
            return f"the misfit is {ratio:.1f} times sigma: sigma is too small, or {unexplained}"
    elif not smoothed and rms > 1e-3 and patterned:
        return f"the residuals form a pattern, not noise: {dataset.noise_model.cause_of_a_pattern}"
    elif smoothed and rms > _POOR_FIT:
        return f"the misfit of {rms:.2f} in ln rms is large for smoothed data: {unexplained}"
    return None


def _rms(values: Floats) -> float:
    """Of the values that exist; 0 if none does."""
    return float(np.sqrt(np.nansum(values**2) / max(np.isfinite(values).sum(), 1)))
