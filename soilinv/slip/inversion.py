"""Slip with depth from a displacement profile: the errors, the fault, the fit and its σ.

On a given fault the problem is linear, and `Fit` solves it. The fault's depth, trace or length
enter nonlinearly. They are sought by the marginal likelihood of that linear problem, and their
uncertainty is carried into the slip by a quadrature over the faults that the data allow.

A "point" holds the sought values in the order of `Problem.seek`: the trace as it is, and the depth
and the length as logarithms. Beforehand, every point within the search's ranges is equally likely.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from soilinv.arrays import Floats, rms
from soilinv.slip.fit import Fit
from soilinv.slip.noise import error_scale, estimate_noise, stated_noise
from soilinv.slip.problem import Problem, Sought, design
from soilinv.slip.solution import DataErrors, Solution, Uncertain
from soilinv.solvers.regularised.quadrature import descend, quadrature

_RANGES = {"depth": (0.5, 100.0), "length": (2.0, 1000.0)}  # km
_TRIALS = 25  # along each range, in the first look
_ROUNDS = 3  # of seeking the fault and then estimating the errors
_SETTLED = 0.2  # a fall of −2 ln likelihood that is not worth new weights
_NEGLIGIBLE = 1e-7  # the weight of a node of the quadrature that is left out
_LENGTHS = np.geomspace(0.4, 16, 17)  # that are tried on a fault without ends, in fault depths
_SOME_REVERSE = 0.02  # of the peak slip
_CLEAR_GAIN = 9  # in −2 ln likelihood: three standard deviations


def invert(problem: Problem) -> Solution:
    """Weigh the data, find what is sought of the fault, choose λ², and solve at that λ²."""
    fit = _seek_fault(problem) if problem.seek else Fit(problem, estimate_noise(problem))
    scale, understated = error_scale(fit)
    values, variances = _quantities(fit, scale)
    if problem.seek:
        variances = _mean_square_errors(problem, fit, values, scale)
    unknowns, sigmas = fit.values.size, np.sqrt(variances)
    pairs = zip(values[unknowns:].tolist(), sigmas[unknowns:].tolist(), strict=True)
    potency, area_potency, *sought = (Uncertain(*pair) for pair in pairs)
    gain = fit.opposite_gain() if problem.priors.non_negative else 0.0
    return Solution(
        problem=fit.problem,
        values=fit.values,
        sigmas=sigmas[:unknowns],
        resolution=fit.unbounded.resolution,
        potency=potency,
        area_potency=area_potency if fit.problem.fault.length and problem.fault.patches else None,
        sought=dict(zip(problem.seek, sought, strict=True)),
        ranges=_search_ranges(problem),
        computed=fit.computed,
        unbounded_rms=rms(problem.u - fit.matrix[: problem.x.size] @ fit.unbounded.model),
        errors=_data_errors(fit, scale / fit.noise.unit, understated),
        lambda2=fit.lambda2 if fit.scan else None,
        criterion_value=float(fit.criterion(np.array([fit.lambda2]))[0]),
        scan=fit.scan,
        undetermined=fit.modes.form.undetermined,
        oscillates=not fit.believable(fit.unbounded.model),
        opposite_gain=gain / scale**2 if scale > 0 else (math.inf if gain > 0 else 0.0),
        ends=_suspected_length(fit),
    )


def _quantities(fit: Fit, scale: float) -> tuple[Floats, Floats]:
    """The unknowns, the potency by length and by area, and what is sought; and their variances."""
    fault = fit.problem.fault
    sums = np.outer([1, fault.length or 0], np.diff(fault.edges))
    root = scale * fit.unbounded.covariance_root
    sought = [getattr(fault, name) for name in fit.problem.seek]
    values = np.concatenate([fit.values, sums @ fit.values[: fault.patches], sought])
    variances = np.sum(np.vstack([root, sums @ root[: fault.patches]]) ** 2, axis=1)
    return values, np.append(variances, np.zeros(len(sought)))


def _mean_square_errors(problem: Problem, best: Fit, reported: Floats, scale: float) -> Floats:
    """About the reported values, over all the faults that the data allow."""
    total = np.zeros(reported.size)
    for weight, other in _allowed_faults(problem, best):
        values, variances = _quantities(Fit(other, best.noise), scale)
        total += weight * (variances + (values - reported) ** 2)
    return total


def _data_errors(fit: Fit, factor: float, understated: bool) -> DataErrors:
    errors, stations = fit.noise.errors, slice(fit.problem.x.size)
    sigma, shared = errors.sigma[stations], errors.parts()[1][stations]
    steady = math.hypot(max(errors.stated[0], errors.nugget), errors.tau)
    return DataErrors(
        sigma=factor * sigma,
        tau=errors.tau if fit.problem.sigma_differs else None,
        common=None if fit.problem.sigma_differs else factor * steady,
        alpha=factor * errors.alpha if errors.alpha else 0.0,
        correlation=errors.length,
        correlated_share=float(shared @ shared / (sigma @ sigma)),
        understated=factor if understated else None,
    )


def _search_ranges(problem: Problem) -> dict[Sought, tuple[float, float]]:
    """Where each value is sought, in km. The range always holds the fault as it is given."""
    ranges = {}
    for name in problem.seek:
        low, high = _RANGES.get(name) or (float(problem.x.min()), float(problem.x.max()))
        given = getattr(problem.fault, name)
        ranges[name] = (low, high) if given is None else (min(low, given), max(high, given))
    return ranges


def _seek_fault(problem: Problem) -> Fit:
    """The fit on the likeliest fault. The fault and the errors are estimated in turn."""
    bounds, noise = _point_bounds(problem), stated_noise(problem)
    searched = replace(problem, criterion="abic", lambda2=None, scan_ends=None)

    def evidence(point: Floats) -> float:
        return Fit(_moved(searched, point), noise).evidence

    point = _point(problem, bounds)
    for axis in 2 * list(range(point.size)):
        trials = np.tile(point, (_TRIALS + 1, 1))
        trials[1:, axis] = _first_look(problem, axis, bounds[axis])
        point = min(trials, key=evidence)
    steps = np.ptp(bounds, axis=1) / (2 * _TRIALS)
    for done in range(_ROUNDS):
        before, point = evidence(point), descend(evidence, point, steps, bounds, 1e-3)
        if done and before - evidence(point) < _SETTLED:
            break
        slopes = _derivatives(Fit(_moved(searched, point), noise), point, steps)
        noise = estimate_noise(_moved(problem, point), slopes)
    return Fit(_moved(problem, point), noise)


def _allowed_faults(problem: Problem, best: Fit) -> list[tuple[float, Problem]]:
    """The faults that the data allow, at the best fit's λ², with weights that sum to 1."""
    bounds, fixed = _point_bounds(problem), replace(best.problem, lambda2=best.lambda2)
    mode, noise = _point(fixed, bounds), best.noise
    nodes, weights = quadrature(
        lambda point: Fit(_moved(fixed, point), noise).evidence, mode, bounds
    )
    pairs = zip(weights, nodes, strict=True)
    return [(weight, _moved(fixed, node)) for weight, node in pairs if weight > _NEGLIGIBLE]


def _point_bounds(problem: Problem) -> Floats:
    """The least and the greatest of each of a point's values: (sought, 2)."""
    return np.array(
        [x if name == "trace" else np.log(x) for name, x in _search_ranges(problem).items()]
    )


def _point(problem: Problem, bounds: Floats) -> Floats:
    fault = problem.fault
    length = fault.length or 3 * fault.depth
    values = {"depth": math.log(fault.depth), "trace": fault.trace, "length": math.log(length)}
    return np.clip([values[name] for name in problem.seek], *bounds.T)


def _moved(problem: Problem, point: Floats) -> Problem:
    """The problem with the fault of a point."""
    pairs = zip(problem.seek, point.tolist(), strict=True)
    changes: dict[str, Any] = {name: x if name == "trace" else math.exp(x) for name, x in pairs}
    return replace(problem, fault=replace(problem.fault, **changes))


def _first_look(problem: Problem, axis: int, bounds: Floats) -> Floats:
    """The trace is tried between stations, and so most closely where they are densest."""
    if problem.seek[axis] != "trace":
        return np.linspace(bounds[0], bounds[1], _TRIALS)
    places = np.unique(np.append(problem.x, bounds))
    return np.quantile((places[1:] + places[:-1]) / 2, np.linspace(0, 1, _TRIALS), method="nearest")


def _derivatives(fit: Fit, point: Floats, steps: Floats) -> Floats:
    """The direction in which each sought value moves the stations: (stations, sought)."""
    moved = [_moved(fit.problem, point + step) for step in np.diag(1e-4 * steps)]
    changes = np.array([design(nearby, nearby.x) @ fit.values - fit.computed for nearby in moved]).T
    return changes / np.maximum(np.linalg.norm(changes, axis=0), np.finfo(float).tiny)


def _suspected_length(fit: Fit) -> float | None:
    """The likeliest length in km, if slip of one sign fits clearly better with it than without.

    Far from a fault with ends the displacement dies away as 1/x² and not as 1/x. A fault without
    them can mimic that only by reverse slip at depth, so without any there is nothing to explain.
    """
    problem, fault = fit.problem, fit.problem.fault
    slip = fit.unbounded.model[: fault.patches]
    if fault.length or not fault.patches or fit.modes.form.undetermined:
        return None
    moved = fit.matrix[:, : fault.patches]
    backwards = bool((moved @ slip) @ moved.sum(axis=1) < 0) and not problem.priors.non_negative
    if fault.patches > 1 and (slip if backwards else -slip).max() < _SOME_REVERSE * np.ptp(slip):
        return None
    fault = replace(fault, left_lateral=fault.left_lateral != backwards)
    priors = replace(problem.priors, non_negative=True)
    if backwards and priors.surface_offset:
        value, sigma = priors.surface_offset
        priors = replace(priors, surface_offset=(-value, sigma))
    bounded = replace(problem, priors=priors, criterion="abic", lambda2=None, scan_ends=None)

    def trial(length: float | None) -> Fit:
        return Fit(replace(bounded, fault=replace(fault, length=length)), fit.noise)

    length = float(min(fault.depth * _LENGTHS, key=lambda length: trial(length).evidence))
    return length if trial(length).evidence < trial(None).evidence - _CLEAR_GAIN else None
