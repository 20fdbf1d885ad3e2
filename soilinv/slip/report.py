"""A slip problem and its solution as JSON keys, CSV tables and terminal text."""

import math
from functools import partial
from typing import Any

import numpy as np

from soilinv.output.report import Block, Columns, Drawing, Facts, Report, Table, show, with_error
from soilinv.slip import figure
from soilinv.slip.inversion import Problem, Solution, Uncertain
from soilinv.slip.priors import roughening

_MOST_ROWS = 40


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
    blocks: list[Block] = [Facts(_problem_facts(solution.problem, unit))]
    if solution.slip.size:
        blocks.append(_slip_table(solution, unit))
    return Report(
        summary=summary,
        blocks=[*blocks, Facts(_slip_facts(solution, unit) | _fit_facts(solution, unit))],
        tables={
            "slip": _slip_columns(solution),
            "fit": _fit_columns(solution),
            "criterion": _criterion_columns(solution),
        },
        figures={"slipinv": Drawing(partial(figure.draw, solution, unit), (11, 7))},
        headline={key: summary[key] for key in telling},
    )


def _summary(solution: Solution, unit: str) -> dict[str, Any]:
    problem, peak = solution.problem, _peak(solution)
    summary = {
        "criterion": problem.criterion,
        "lambda2": solution.lambda2,
        "criterion_value": solution.criterion_value,
        "rms": solution.rms,
        "tau": solution.tau,
        "data_sigma": None if problem.sigma_differs else solution.data_sigma[0],
        "stations": problem.x.size,
        "unit": unit or None,
        "depth": problem.fault.centres,
        "slip": solution.slip,
        "sigma": solution.slip_sigma,
        "resolution": solution.resolution[: solution.slip.size],
        "peak_slip": None if peak is None else solution.slip[peak],
        "peak_depth": None if peak is None else problem.fault.centres[peak],
    }
    for name in ("potency", "deep_slip", "offset"):
        found = getattr(solution, name)
        summary |= {name: found and found.value, f"{name}_sigma": found and found.sigma}
    return summary


def _peak(solution: Solution) -> int | None:
    return int(np.abs(solution.slip).argmax()) if solution.slip.any() else None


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
        "sigma": solution.data_sigma,
    }


def _criterion_columns(solution: Solution) -> Columns:
    dampings, values = solution.curve
    return {"lambda2": dampings, "criterion_value": values, "chosen": dampings == solution.lambda2}


def _problem_facts(problem: Problem, unit: str) -> dict[str, str]:
    x, u = problem.x, problem.u
    stations = f"{x.size:,} at x = {x.min():.4g} to {x.max():.4g} km, "
    return {
        "Fault": _fault_text(problem),
        "Stations": stations + _with(f"u = {u.min():.4g} to {u.max():.4g}", unit),
        "Stated σ": _sigma_text(problem, unit),
        "Priors": _priors_text(problem, unit),
    }


def _fault_text(problem: Problem) -> str:
    fault = problem.fault
    if fault.patches:
        patches = "1 patch" if fault.patches == 1 else f"{fault.patches:,} patches"
        parts = [f"{patches} down to {fault.depth:g} km"]
    else:
        parts = [f"locked down to {fault.depth:g} km"]
    parts += ["deep slip below"] * fault.deep_slip
    return f"{', '.join(parts)}; {'left' if fault.left_lateral else 'right'}-lateral is positive"


def _sigma_text(problem: Problem, unit: str) -> str:
    if problem.sigma is None:
        return "none; the fit estimates it"
    if not problem.sigma_differs:
        return _with(f"{problem.sigma[0]:.4g}", unit)
    extra = "an estimated τ" if problem.tau is None else _with(f"τ = {problem.tau:g}", unit)
    return _with(f"{problem.sigma.min():.4g} to {problem.sigma.max():.4g}", unit) + f", and {extra}"


def _priors_text(problem: Problem, unit: str) -> str:
    priors = problem.priors
    parts = [[], ["continuous"], ["smooth"]][priors.differences]
    if priors.no_slip_below is not None:
        parts.append(f"no slip below {priors.no_slip_below:.4g} km")
    if priors.surface_offset:
        parts.append(_with("surface offset {:g} ± {:g}".format(*priors.surface_offset), unit))
    parts += ["non-negative"] * priors.non_negative + ["a free offset of the data"] * problem.offset
    return ", ".join(parts) or "none"


def _slip_table(solution: Solution, unit: str) -> Table:
    fault, slip = solution.problem.fault, solution.slip
    step = math.ceil(slip.size / _MOST_ROWS)
    style = _style(float(np.fmax(np.abs(slip), solution.slip_sigma).max()))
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


def _style(largest: float) -> str:
    """A format that gives the largest number of a column four digits, and lines up the points."""
    if not 1e-4 <= largest < 1e6:
        return "z.3g"
    return f"z.{max(3 - math.floor(math.log10(largest)), 0)}f"


def _slip_facts(solution: Solution, unit: str) -> dict[str, str]:
    facts = {}
    if (peak := _peak(solution)) is not None:
        amount = _amount(Uncertain(solution.slip[peak], solution.slip_sigma[peak]), unit)
        facts["Peak"] = f"{amount} at {solution.problem.fault.span(peak)} km"
        facts["Potency"] = _amount(solution.potency, f"{unit}·km" if unit else "× km")
    if solution.deep_slip:
        facts["Deep slip"] = _amount(solution.deep_slip, unit)
    if solution.offset:
        facts["Offset"] = _amount(solution.offset, unit)
    if held := int(solution.at_bound.sum()):
        facts["Bound"] = (
            f"holds {held:,} of {solution.at_bound.size:,} slips at 0. σ is that without the "
            "bound, and so an upper limit"
        )
    return facts


def _fit_facts(solution: Solution, unit: str) -> dict[str, str]:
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
    fit = _with(f"rms {show(solution.rms)}", unit)
    if solution.tau == 0:
        fit += "; τ = 0, so each station's σ stands as stated"
    elif solution.tau is not None:
        fit += _with(f"; τ = {show(solution.tau, 3)}", unit) + " is added to each station's σ"
    elif np.isfinite(sigma := solution.data_sigma[0]):
        fit += _with(f"; the errors rest on σ = {show(sigma, 3)}", unit)
    return {"Damping": damping, "Misfit": fit}


def _amount(found: Uncertain, unit: str) -> str:
    return _with(with_error(found.value, found.sigma), unit)


def _with(text: str, unit: str) -> str:
    return f"{text} {unit}".rstrip()
