"""A slip problem and its solution as a report: JSON keys, CSV tables, text and a figure."""

import math
from functools import partial
from typing import Any

import numpy as np

from soilinv.output.report import Columns, Drawing, Facts, Report, Table, show, with_error
from soilinv.readers.tables.units import METRES
from soilinv.slip import account, figure
from soilinv.slip.problem import Problem, roughening
from soilinv.slip.solution import Solution, Uncertain, moment_magnitude

_WHERE_FOUND = ("locking_depth", "trace", "length", "moment_magnitude")  # in a batch's summary
_MOST_ROWS = 40  # of the terminal's table of slip


def problem_report(problem: Problem, unit: str) -> Report:
    """What `check` shows."""
    summary = {
        "stations": problem.x.size,
        "x_range": [problem.x.min(), problem.x.max()],
        "u_range": [problem.u.min(), problem.u.max()],
        "unit": unit or None,
        "patches": problem.fault.patches,
        "unknowns": problem.slips + problem.offset,
    }
    if not roughening(problem.fault, problem.priors).size:
        damping = "none"
    elif problem.lambda2 is None:
        damping = f"λ² at the minimum of {problem.criterion.upper()}"
    else:
        damping = f"λ² = {problem.lambda2:g}, as given"
    facts = _problem_facts(problem, unit) | {"Damping": damping}
    return Report(summary, [Facts(facts)], headline={"stations": problem.x.size})


def solution_report(solution: Solution, unit: str) -> Report:
    """What `slipinv` shows and writes."""
    summary = _summary(solution, unit)
    telling = ["peak_slip", "potency", "rms", "lambda2", "peak_depth", "deep_slip", "offset", "tau"]
    if solution.deep_slip:
        telling = ["deep_slip", "deep_slip_sigma", "rms", *telling]
    telling += [key for key in _WHERE_FOUND if summary[key] is not None]
    given, fit = _problem_facts(solution.problem, unit), _fit_facts(solution, unit)
    patches = [_slip_table(solution, unit)] if solution.slip.size else []
    results = _slip_facts(solution, unit)
    return Report(
        summary=summary,
        blocks=[Facts(given), *patches, Facts(results | fit)],
        tables={
            "slip": _slip_columns(solution),
            "fit": _fit_columns(solution),
            "criterion": _criterion_columns(solution),
        },
        figures={"slipinv": Drawing(partial(figure.draw, solution, unit), (11, 7))},
        headline={key: summary[key] for key in telling},
        account=partial(account.told, solution, unit, patches, results, given | fit),
        methods=account.methods(solution),
    )


def _summary(solution: Solution, unit: str) -> dict[str, Any]:
    problem, peak = solution.problem, solution.peak
    summary = {
        "criterion": problem.criterion,
        "lambda2": solution.lambda2,
        "criterion_value": solution.criterion_value,
        "rms": solution.rms,
        "tau": solution.errors.tau,
        "data_sigma": solution.errors.common,
        "alpha": solution.errors.alpha,
        "correlation": solution.errors.correlation,
        "stations": problem.x.size,
        "unit": unit or None,
        "depth": problem.fault.centres,
        "slip": solution.slip,
        "sigma": solution.slip_sigma,
        "resolution": solution.resolution[: solution.slip.size],
        "peak_slip": None if peak is None else solution.slip[peak],
        "peak_depth": None if peak is None else problem.fault.centres[peak],
    }
    moment = solution.moment(METRES.get(unit))
    uncertain = {
        "potency": solution.potency,
        "deep_slip": solution.deep_slip,
        "offset": solution.offset,
        "locking_depth": solution.sought.get("depth"),
        "trace": solution.sought.get("trace"),
        "length": solution.sought.get("length"),
        "moment": moment,
        "moment_magnitude": moment and moment_magnitude(moment),
    }
    for name, estimate in uncertain.items():
        summary |= {name: estimate and estimate.value, f"{name}_sigma": estimate and estimate.sigma}
    return summary


def _slip_columns(solution: Solution) -> Columns:
    fault = solution.problem.fault
    return {
        "top": fault.edges[:-1],
        "bottom": fault.edges[1:],
        "depth": fault.centres,
        "slip": solution.slip,
        "sigma": solution.slip_sigma,
        "resolution": solution.resolution[: fault.patches],
        "at_bound": solution.at_bound[: fault.patches],
    }


def _fit_columns(solution: Solution) -> Columns:
    return {
        "x": solution.problem.x,
        "observed": solution.problem.u,
        "computed": solution.computed,
        "residual": solution.residuals,
        "sigma": solution.errors.sigma,
    }


def _criterion_columns(solution: Solution) -> Columns:
    dampings, values = solution.curve
    return {"lambda2": dampings, "criterion_value": values, "chosen": dampings == solution.lambda2}


def _problem_facts(problem: Problem, unit: str) -> dict[str, str]:
    """The fault, the stations, their errors and the priors."""
    x, u = problem.x, problem.u
    stations = f"{x.size:,} at x = {x.min():.4g} to {x.max():.4g} km, "
    return {
        "Fault": _fault_text(problem),
        "Stations": stations + _with_unit(f"u = {u.min():.4g} to {u.max():.4g}", unit),
        "Stated σ": _sigma_text(problem, unit) + _correlation_text(problem),
        "Priors": _priors_text(problem, unit),
    }


def _fault_text(problem: Problem) -> str:
    fault = problem.fault
    if fault.patches:
        patches = "1 patch" if fault.patches == 1 else f"{fault.patches:,} patches"
        parts = [f"{patches} down to {fault.depth:.4g} km"]
    else:
        parts = [f"locked down to {fault.depth:.4g} km"]
    if fault.length and fault.patches:
        parts.append(f"{fault.length:.4g} km long")
    if fault.deep_slip:
        parts.append("deep slip below")
    if fault.trace:
        parts.append(f"at x = {fault.trace:.4g} km")
    if problem.seek:
        parts.append(f"{' and '.join(problem.seek)} sought")
    return f"{', '.join(parts)}; {'left' if fault.left_lateral else 'right'}-lateral is positive"


def _sigma_text(problem: Problem, unit: str) -> str:
    if problem.sigma is None:
        return "none; the fit estimates it"
    if not problem.sigma_differs:
        return _with_unit(f"{problem.sigma[0]:.4g}", unit)
    extra = "an estimated τ" if problem.tau is None else _with_unit(f"τ = {problem.tau:g}", unit)
    return (
        _with_unit(f"{problem.sigma.min():.4g} to {problem.sigma.max():.4g}", unit)
        + f", and {extra}"
    )


def _correlation_text(problem: Problem) -> str:
    if problem.correlation == "auto":
        return "; the correlation is estimated"
    return f"; correlated over {problem.correlation:g} km" if problem.correlation else ""


def _priors_text(problem: Problem, unit: str) -> str:
    priors = problem.priors
    parts = [[], ["continuous"], ["smooth"]][priors.differences]
    if priors.no_slip_below is not None:
        parts.append(f"no slip below {priors.no_slip_below:.4g} km")
    if priors.surface_offset:
        parts.append(_with_unit("surface offset {:g} ± {:g}".format(*priors.surface_offset), unit))
    if priors.non_negative:
        parts.append("non-negative")
    if problem.offset:
        parts.append("a free offset of the data")
    return ", ".join(parts) or "none"


def _slip_table(solution: Solution, unit: str) -> Table:
    """The patches, or an even sample of many."""
    fault, slip = solution.problem.fault, solution.slip
    step = math.ceil(slip.size / _MOST_ROWS)
    style = _number_format(float(np.fmax(np.abs(slip), solution.slip_sigma).max()))
    rows = [
        [
            fault.span(index),
            format(slip[index], style),
            format(solution.slip_sigma[index], style).replace("nan", "-"),
            f"{solution.resolution[index]:z.3f}",
            "at the bound" if solution.at_bound[index] else "",
        ]
        for index in range(0, slip.size, step)
    ]
    header = [
        "depth (km)",
        figure.labelled("slip", unit),
        figure.labelled("±σ", unit),
        "resolution",
    ]
    title = "Slip" if step == 1 else f"Slip of one patch in {step} (slip.csv has all)"
    return Table(title, [*header, ""], rows, left=(4,))


def _number_format(largest: float) -> str:
    """A format that gives the largest number of a column four digits, and lines up the points."""
    if not 1e-4 <= largest < 1e6:
        return "z.3g"
    return f"z.{max(3 - math.floor(math.log10(largest)), 0)}f"


def _slip_facts(solution: Solution, unit: str) -> dict[str, str]:
    """The peak slip, the potency and the other results, each with its σ."""
    facts = {}
    if (peak := solution.peak) is not None:
        amount = _amount(Uncertain(solution.slip[peak], solution.slip_sigma[peak]), unit)
        facts["Peak"] = f"{amount} at {solution.problem.fault.span(peak)} km"
        facts["Potency"] = _amount(solution.potency, f"{unit}·km" if unit else "× km")
    if moment := solution.moment(METRES.get(unit)):
        magnitude, rigidity = moment_magnitude(moment), solution.problem.fault.rigidity
        facts["Magnitude"] = (
            f"Mw {magnitude.value:.2f} ± {show(magnitude.sigma, 1)}, from M₀ = {moment.value:.2e} "
            f"N·m at a rigidity of {rigidity:g} GPa"
        )
    elif solution.area_potency and not unit:
        facts["Magnitude"] = "needs the unit of u, in the file's header or `observed.unit`"
    if solution.deep_slip:
        facts["Deep slip"] = _amount(solution.deep_slip, unit)
    for name, estimate in solution.sought.items():
        locking = name == "depth" and solution.deep_slip
        facts["Locking depth" if locking else name.capitalize()] = _amount(estimate, "km")
    if solution.offset:
        facts["Offset"] = _amount(solution.offset, unit)
    if held := int(solution.at_bound.sum()):
        facts["Bound"] = (
            f"holds {held:,} of {solution.at_bound.size:,} slips at 0. σ is that without the "
            "bound, and so an upper limit"
        )
    return facts


def _fit_facts(solution: Solution, unit: str) -> dict[str, str]:
    """The damping, the misfit, and the errors that were taken for the data."""
    problem, scan = solution.problem, solution.scan
    score = f"{problem.criterion.upper()} = {show(solution.criterion_value, 6)}"
    if scan is None:
        damping = f"none; {score}"
    elif problem.lambda2 is not None:
        damping = f"λ² = {problem.lambda2:g}, as given; {score}"
    else:
        damping = f"λ² = {solution.lambda2:.4e}, where {score}"
        if scan.others:
            damping += f"; the next minimum is at {scan.others[0]:.2e}"
    rms = _with_unit(f"rms {show(solution.rms)}", unit)
    facts = {"Damping": damping, "Misfit": rms + _errors_text(solution, unit)}
    errors = solution.errors
    if errors.correlation:
        share = f"{100 * errors.correlated_share:.0f} % of the variance"
        facts["Correlation"] = f"{share}, over {show(errors.correlation, 3)} km"
    elif problem.correlation:
        facts["Correlation"] = "none is found, so the errors are taken as independent"
    return facts


def _errors_text(solution: Solution, unit: str) -> str:
    errors = solution.errors
    added = [_with_unit(f"τ = {show(errors.tau, 3)}", unit)] if errors.tau else []
    if errors.alpha:
        added.append(f"α = {show(errors.alpha, 2)} of its displacement")
    if errors.common is not None:
        rest = _with_unit(f"; the errors rest on σ = {show(errors.common, 3)}", unit)
        return " and ".join([rest, *added]) if math.isfinite(errors.common) else ""
    if errors.understated:
        return "; the errors rest on the scatter about the fit"
    if not added:
        return "; τ = 0, so each station's σ stands as stated"
    return f"; {' and '.join(added)} {'are' if added[1:] else 'is'} added to each station's σ"


def _amount(estimate: Uncertain, unit: str) -> str:
    return _with_unit(with_error(estimate.value, estimate.sigma), unit)


def _with_unit(text: str, unit: str) -> str:
    return f"{text} {unit}".rstrip()
