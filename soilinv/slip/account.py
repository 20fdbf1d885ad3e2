"""A slip solution as report.html tells it."""

from collections.abc import Mapping
from dataclasses import replace

from soilinv.output.page import references, validation
from soilinv.output.report import Account, Answer, Facts, Method, Part, Picture, Table, with_error
from soilinv.readers.tables.units import METRES
from soilinv.slip.problem import Problem
from soilinv.slip.solution import Solution, Uncertain, moment_magnitude

_CRITERIA = {
    "abic": "Akaike’s Bayesian information criterion (ABIC)",
    "cvss": "the cross-validation sum of squares (CVSS)",
    "gcv": "generalised cross-validation (GCV)",
}
_SYMBOLS = (
    "x is the distance from the fault, and u the motion along it. τ is the error of the model at"
    " each station, and λ² the strength of the damping."
)


def methods(solution: Solution) -> list[Method]:
    """The fault's model, and the inversion."""
    problem = solution.problem
    fault = Method(
        "Fault model",
        "The motion of the surface along the strike is that of slip on a vertical fault in an"
        " elastic half-space.",
        [references.OKADA] if problem.fault.length else [],
    )
    text, works = "The slip is found by least squares.", [references.MITAMURA]
    if solution.scan is not None:
        choice = f"is chosen by {_CRITERIA[problem.criterion]}"
        strength = choice if problem.lambda2 is None else "was given"
        text += f" It is damped towards the stated priors, with a strength λ² that {strength}."
        works += [references.AKAIKE] if problem.criterion == "abic" else []
    return [fault, Method("Inversion", text, works, validation.SLIP)]


def told(
    solution: Solution,
    unit: str,
    tables: list[Table],
    results: Mapping[str, str],
    fit: Mapping[str, str],
) -> Account:
    """The main figures, the slip with depth, and then the lines on the problem and on its fit."""
    note = "A resolution of 1 means that the data alone fix a patch’s slip, and 0 not at all."
    slip: list[Part] = [
        Picture("slipinv", "The slip with depth, the data with their fit, and the damping."),
    ]
    for table in tables:
        header = [name[:1].upper() + name[1:] for name in table.header]
        slip.append(replace(table, title=f"{table.title}. {note}", header=header))
    beside = ["Offset", "Bound", *(["Magnitude"] if unit else [])]  # what the answers leave out
    if further := {label: text for label, text in results.items() if label in beside}:
        slip.append(Facts(further))
    sections: dict[str, list[Part]] = {"Slip": slip, "Data and fit": [Facts(fit), _SYMBOLS]}
    lead = "Each ± is one standard error (σ)."
    subject = "Slip on a strike-slip fault"
    return Account(
        subject, _answers(solution, unit), lead, sections, _assumptions(solution.problem)
    )


def _answer(label: str, estimate: Uncertain, unit: str, where: str = "") -> Answer:
    value, _, error = with_error(estimate.value, estimate.sigma).partition(" ± ")
    notes = [f"± {error} {unit}".strip() if error else "", where]
    return Answer(label, value, unit, ", ".join(filter(None, notes)))


def _answers(solution: Solution, unit: str) -> list[Answer]:
    answers = [_answer("Deep slip", solution.deep_slip, unit)] if solution.deep_slip else []
    if (peak := solution.peak) is not None:
        largest = Uncertain(solution.slip[peak], solution.slip_sigma[peak])
        depth = f"at a depth of {solution.problem.fault.span(peak)} km"
        answers.append(_answer("Peak slip", largest, unit, depth))
        area = f"{unit}·km" if unit else "× km"
        answers.append(_answer("Potency", solution.potency, area, "the slip summed over depth"))
    if moment := solution.moment(METRES.get(unit)):
        answers.append(_answer("Moment magnitude", moment_magnitude(moment), ""))
    for name, estimate in solution.sought.items():
        locking = name == "depth" and solution.deep_slip
        answers.append(_answer("Locking depth" if locking else f"Fault’s {name}", estimate, "km"))
    return answers


def _assumptions(problem: Problem) -> list[str]:
    length = "has no ends"
    if problem.fault.length:
        length = f"is {problem.fault.length:.4g} km long, and the profile crosses its middle"
    return [
        f"The fault is vertical, and lies in a uniform elastic half-space. It {length}.",
        "It slips only along its strike, and the slip varies only with depth.",
        "σ covers the errors of the data, and the slip that the priors allow and the data cannot"
        " see. It leaves out the uncertainty of the damping, and of any geometry that was not"
        " sought.",
    ]
