"""A section as report.html tells it."""

from dataclasses import replace

import numpy as np

from soilinv.output.page import references, validation
from soilinv.output.report import (
    SIMULATED,
    Account,
    Answer,
    Facts,
    Method,
    Part,
    Picture,
    count,
    show,
)
from soilinv.tomo.report import summary
from soilinv.tomo.section import Section

_CAPTION = "The velocity section with its rays and errors, and the travel times with their fit."


def methods(section: Section) -> list[Method]:
    """How the rays were found, and how the section."""
    problem = section.problem
    bent = ", and are then bent until their time is least" if problem.survey.bend else ""
    rays = Method(
        "Rays",
        f"First arrivals follow the shortest paths in time through a grid of cells{bent}.",
        [references.DIJKSTRA],
    )
    if not problem.solver.iterations:
        return [rays]
    text = "The residual of each time is spread along its ray, over and over (SIRT)."
    if problem.bayesian:
        text = (
            "The cells’ slownesses are fitted to the times by Gauss–Newton steps, with new rays at"
            " each. Where the times leave them free, they follow the starting velocity, within a"
            " spread that is correlated from cell to cell."
        )
    tested = validation.TOMOGRAPHY if problem.bayesian else validation.SIRT
    return [rays, Method("Inversion", text, [references.KOBAYASHI], tested)]


def told(section: Section) -> Account:
    """The range of velocities, the section, and then the survey and its fit."""
    problem = section.problem
    shown: list[Part] = []
    if problem.solver.iterations:
        table = summary.depth_table(section)
        header = [name.capitalize() for name in table.header]
        shown.append(replace(table, title=f"{table.title}.", header=header))
    sections: dict[str, list[Part]] = {
        "Velocity section": [*shown, Picture("tomo", _CAPTION)],
        "Survey and fit": [Facts(summary.setup_facts(section) | summary.result_facts(section))],
    }
    assumptions = [
        "The waves stay in the plane of the section, and are equally fast in all directions.",
        "Each pick is the first arrival. First arrivals go around slow ground, so a slow body may"
        " be far slower than it seems, whatever its σ.",
        "Where no ray passes, the section shows what was assumed, and not a measurement.",
    ]
    alerts = {} if problem.picks.rows else SIMULATED
    lead = "These figures are for the cells that rays cross."
    lead += "" if section.sigma is None else " σ is one standard error."
    if bounded := int(section.at_most.sum()):
        lead += (
            f" In {count(bounded, 'slow cell')} that rays avoid, the ground may be slower still."
        )
    subject = "Velocity section from first arrivals"
    return Account(subject, _answers(section), lead, sections, assumptions, alerts)


def _answers(section: Section) -> list[Answer]:
    picks, crossed = section.problem.picks, section.coverage > 0
    unit, factor = section.problem.velocity_unit
    least, median, most = map(show, np.percentile(section.velocity[crossed] * factor, [0, 50, 100]))
    answers = [Answer("Velocity", f"{least}–{most}", unit, f"Median {median} {unit}")]
    if section.sigma is not None:
        shares = np.percentile(100 * (section.sigma / section.velocity)[crossed], [0, 50, 100])
        least, median, most = (show(share, 2) for share in shares)
        answers.append(Answer("Typical σ of a cell", median, "%", f"From {least} to {most} %"))
    misfit, fitted = section.solution.history[-1].rms, count(int(picks.fitted.sum()), "pick")
    return [*answers, Answer("Misfit", show(misfit, 2), picks.unit, f"rms of {fitted}")]
