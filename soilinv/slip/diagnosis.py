"""Warnings about a solution and its residuals, each with what to do about it."""

from collections.abc import Iterator

import numpy as np

from soilinv.arrays import Floats
from soilinv.output.report import count, show, with_error
from soilinv.slip.kernel import Fault, kernel
from soilinv.slip.problem import Problem, design
from soilinv.slip.solution import Solution

# Shares of the peak slip: reverse slip is named past the first if it exceeds its σ, or the second.
_SOME_REVERSE, _MUCH_REVERSE = 0.05, 0.25
_WILD = 30  # times the uniform slip that would move the ground as far
_NEAR_END = 2  # standard deviations
_OUTLYING = 5  # standard deviations
_CLEAR = 3  # standard deviations
_CLEAR_CORRELATION = 2.5  # σ; a fit leaves its residuals less correlated than the noise
_FEWEST_NEIGHBOURS = 12  # stations, for a test of correlation
_MATTERS = 1.5  # a factor on a variance
_LITTLE = 0.1  # of the variance


def concerns(solution: Solution) -> list[str]:
    """The warnings for a solution, causes before symptoms."""
    # Noise in place of slip would set off the other checks of the slip too.
    slip = [*_unresolved(solution)] or [*_reverse_slip(solution), *_no_slip(solution)]
    return [
        *_missing_deep_slip(solution.problem),
        *_damping(solution),
        *_unresolved_fault(solution),
        *slip,
        *_misstated_errors(solution),
        *_residual_patterns(solution),
    ]


def _missing_deep_slip(problem: Problem) -> Iterator[str]:
    """Compare uniform slip above the fault's depth with uniform slip below it."""
    depth, x = problem.fault.depth, problem.x - problem.fault.trace
    if problem.fault.deep_slip or x.size < 6 or x.min() > -depth or x.max() < depth:
        return
    shapes = kernel(Fault(depth, 1, deep_slip=True), x)
    shapes, u = shapes - shapes.mean(axis=0), problem.u - problem.u.mean()
    shallow, deep = u @ u - (u @ shapes) ** 2 / np.sum(shapes**2, axis=0)
    if deep < shallow / 3:
        yield (
            "u does not die away with distance, as if the fault slipped below `fault.depth`; "
            "set `fault.deep_slip: true` for a profile between earthquakes, or a greater depth"
        )


def _damping(solution: Solution) -> Iterator[str]:
    problem, scan = solution.problem, solution.scan
    if scan is None or problem.lambda2 is not None:
        return
    name = problem.criterion.upper()
    if scan.passed_over:
        yield (
            f"{name} is lowest at λ² = {scan.passed_over:.3g}, where the slip oscillates wildly, "
            f"so the minimum at {scan.best:.3g} is taken; `solver.lambda2` can set either"
        )
    if scan.outcome == "flat":
        yield (
            f"{name} does not depend on λ² here, so λ² is arbitrary: the undamped unknowns fit "
            "whatever the damped ones could; add `priors.smoothing` or stations"
        )
    elif scan.outcome != "inside":
        if problem.scan_ends:
            advice = "widen `solver.scan`"
        elif scan.outcome == "low end":
            advice = "the data are fitted as if exact; check `observed.sigma`, or give `lambda2`"
        else:
            advice = "the data ask for nothing but the simplest slip that the priors allow"
        yield (
            f"{name} has its minimum at the {scan.outcome} of the scan, "
            f"λ² = {scan.best:.3g}: {advice}"
        )


def _unresolved_fault(solution: Solution) -> Iterator[str]:
    for name, estimate in solution.sought.items():
        low, high = solution.ranges[name]
        gap = min(estimate.value - low, high - estimate.value)
        at_end = gap < 0.01 * (high - low if name == "trace" else estimate.value)
        if at_end or estimate.sigma > (gap / _NEAR_END if name == "trace" else estimate.value):
            yield (
                f"the data hardly constrain the fault's {name}, "
                f"{with_error(estimate.value, estimate.sigma)} km, so the results depend on the "
                f"range of the search, {low:.4g} to {high:.4g} km; "
                f"give `fault.{name}` from other evidence, and take it out of `fault.seek`"
            )


def _unresolved(solution: Solution) -> Iterator[str]:
    problem = solution.problem
    if solution.undetermined:
        shown = "one of many that fit" if problem.priors.non_negative else "the minimum-norm one"
        unknowns = solution.values.size
        yield (
            f"the problem is rank-deficient (rank {unknowns - solution.undetermined} for "
            f"{count(unknowns, 'unknown')}): the solution shown is {shown}, and σ leaves out "
            "what the data cannot see; add `priors.smoothing`, or use fewer patches"
        )
        return
    if solution.scan is None or not problem.priors.differences:
        advice = "add `priors.smoothing`, or use fewer patches"
    elif problem.tau is not None or problem.alpha == 0:
        advice = f"leave out `observed.{'alpha' if problem.tau is None else 'tau'}`"
    else:
        advice = "give a larger `solver.lambda2`, fewer patches, or another `solver.criterion`"
    reach = np.abs(design(problem, problem.x)[:, : problem.slips]).sum(axis=1).max()
    largest = solution.sigmas[: problem.slips].max()
    if solution.oscillates:
        which = "without the bound, the slip" if problem.priors.non_negative else "the slip"
        yield (
            f"{which} swings between forward and reverse slip that mostly cancel at the surface, "
            f"so the model is fitting noise; {advice}"
        )
    elif largest * reach > _WILD * np.abs(problem.u).max():
        yield f"σ reaches {show(largest, 3)}, so the data hardly constrain the slip; {advice}"


def _reverse_slip(solution: Solution) -> Iterator[str]:
    problem = solution.problem
    if problem.priors.non_negative:
        return
    slips = solution.values[: problem.slips]
    # The sense that moves the stations most is the fault's own, whichever sign it has.
    matrix = design(problem, problem.x)[:, : problem.slips]
    backwards = (matrix @ slips) @ matrix.sum(axis=1) < 0
    if backwards:
        other = "right-lateral" if problem.fault.left_lateral else "left-lateral"
        yield (
            f"slip is mainly negative, which is {other}; if the signs of x and u are as meant, "
            f"`fault.sense: {other}` makes it positive"
        )
    against = slips if backwards else -slips
    peak = np.abs(slips).max()
    clear = against > np.fmin(solution.sigmas[: slips.size], _MUCH_REVERSE * peak)
    worst = int(np.argmax(against * clear))
    if clear[worst] and against[worst] > _SOME_REVERSE * peak:
        yield (
            f"reverse slip, against the fault's main sense, reaches {show(slips[worst], 3)} ± "
            f"{show(solution.sigmas[worst], 2)} at {problem.fault.span(worst)} km; "
            "`priors.non_negative: true` forbids it"
        )


def _no_slip(solution: Solution) -> Iterator[str]:
    if solution.problem.priors.non_negative and not solution.values[: solution.problem.slips].any():
        yield (
            "`non_negative` holds all slip at 0; check the signs of x and u, and whether "
            "`fault.sense` is right-lateral or left-lateral"
        )


def _misstated_errors(solution: Solution) -> Iterator[str]:
    """Warn where the errors are not those that the deck states."""
    errors, stated = solution.errors, solution.problem.sigma
    if np.isnan(errors.sigma).any():
        yield "the fit leaves no residual from which to estimate errors; give `observed.sigma`"
    elif errors.common and stated is not None and errors.common > 1.25 * stated[0]:
        yield (
            f"the scatter about the fit, {show(errors.common, 3)}, is "
            f"{show(errors.common / stated[0], 2)} times the stated sigma, "
            "so the errors of the results are taken from the scatter"
        )
    elif errors.understated:
        yield (
            f"the scatter about the fit is {show(errors.understated, 2)} times what the stations' "
            "errors allow, so the errors of the results are taken from the scatter; λ² may be too "
            "large"
        )
    if errors.correlation and errors.correlated_share < _LITTLE:
        yield (
            f"the residuals show next to no noise that is correlated over {errors.correlation:.3g} "
            "km, so `observed.correlation` has little effect"
        )


def _residual_patterns(solution: Solution) -> Iterator[str]:
    """Warn of a pattern in the residuals, and of outliers."""
    problem, errors = solution.problem, solution.errors.sigma
    if not np.all(errors > 1e-9 * np.abs(problem.u).max()):
        return  # the residuals are rounding
    # The first pattern that is found would set off the later ones too.
    yield from (
        [*_offset_or_poor_fit(solution)]
        or [*_missing_ends(solution)]
        or [*_correlated_residuals(solution), *_costly_bound(solution)]
    )
    scores = np.abs(solution.residuals) / errors
    if (outlying := int(np.sum(scores > _OUTLYING))) > 0:
        yield (
            f"the fit misses {count(outlying, 'station')} by more than {_OUTLYING}σ, the worst at "
            f"x = {problem.x[scores.argmax()]:g} km by {scores.max():.1f}σ; see fit.csv"
        )


def _offset_or_poor_fit(solution: Solution) -> Iterator[str]:
    problem, errors = solution.problem, solution.errors
    weights = errors.sigma**-2 / np.sum(errors.sigma**-2)
    shift, square = float(weights @ solution.residuals), float(weights @ solution.residuals**2)
    spread = weights @ (problem.u - weights @ problem.u) ** 2
    alike = 1.0  # how many stations are worth one independent one
    if errors.correlation:
        reach = 2 * errors.correlation / (np.ptp(problem.x) + 2 * errors.correlation)
        alike += errors.correlated_share * reach * problem.x.size
    shift_variance = alike / float(np.sum(errors.sigma**-2))
    if not problem.offset and shift**2 > max(square / 2, _CLEAR**2 * shift_variance):
        yield (
            f"the data lie {show(shift, 3)} from the fit on average, as if in another reference "
            "frame; `observed.offset: true` solves for that"
        )
    elif square > spread / 2 > 0:
        yield (
            "the fit explains less than half of the data's variance; check that x is measured "
            "from the fault, and that u is the component along its strike"
        )


def _missing_ends(solution: Solution) -> Iterator[str]:
    if ends := solution.ends:
        yield (
            "u dies away faster than a fault without ends allows, as if the rupture's length were "
            f"roughly {float(f'{ends:.2g}'):g} km; without it, deep slip and the potency come out "
            "too small, and shallow slip too large. Give `fault.length`, or "
            "`fault.seek: [length]`"
        )


def _costly_bound(solution: Solution) -> Iterator[str]:
    bounded, free = solution.rms**2, solution.unbounded_rms**2
    excess = (bounded - free) * solution.problem.x.size / np.mean(solution.errors.sigma**2)
    if bounded > 2 * free and excess > _CLEAR**2:
        length = "`fault.length`, " if solution.problem.fault.patches else ""
        yield (
            f"`non_negative` raises the rms misfit from {show(solution.unbounded_rms, 3)} to "
            f"{show(solution.rms, 3)}, so no slip of one sign on this fault explains the data; "
            f"check {length}`fault.depth` and the place of the trace"
        )


def _correlated_residuals(solution: Solution) -> Iterator[str]:
    problem, fault = solution.problem, solution.problem.fault
    if problem.correlation is not None or problem.x.size < _FEWEST_NEIGHBOURS:
        return
    scores = (solution.residuals / solution.errors.sigma)[np.argsort(problem.x, kind="stable")]
    if (neighbours := _neighbour_correlation(scores)) is None:
        return
    advice = "`observed.correlation: auto` allows for correlated noise"
    if not fault.patches and not {"depth", "trace"} <= set(problem.seek):
        advice += ", and `fault.seek: [depth, trace]` for a misplaced fault"
    yield (
        f"the residuals are correlated along the profile ({neighbours:.2f} between neighbours), "
        f"so the σ of the results is too small; {advice}"
    )


def _neighbour_correlation(scores: Floats) -> float | None:
    """The correlation of residuals over σ with their neighbours', if it is clear and matters.

    The sum of the first k correlations of N independent values has the variance k/N. Several k are
    tried, since a weak correlation over many stations does as much harm as a strong one over few.
    """
    size, power = scores.size, float(scores @ scores)
    if not power:
        return None
    lags = np.arange(1, min(max(size // 8, 1), 256) + 1)
    sums = np.cumsum([scores[lag:] @ scores[:-lag] / power for lag in lags])
    clear = (sums > _CLEAR_CORRELATION * np.sqrt(lags / size)) & np.isin(lags, 4 ** np.arange(5))
    # Residuals under half of σ leave room for some correlation.
    matters = (1 + 2 * sums) * min(4 * power / size, 1) > _MATTERS
    return float(sums[0]) if np.any(clear & matters) else None
