"""A problem or a section as JSON keys, terminal text and CSV tables."""

from typing import Any

import numpy as np

from soilinv.arrays import Floats
from soilinv.output.report import Block, Columns, Facts, Report, Table, count, history_table, show
from soilinv.tomo.figure import drawing
from soilinv.tomo.posterior import MOST_ROWS
from soilinv.tomo.problem import Problem
from soilinv.tomo.section import Section
from soilinv.tomo.start import Start

_CHOSEN = "chosen from the data"
_MOST_BANDS = 10


def problem_report(problem: Problem, start: Start | None) -> Report:
    """What `check` shows. There is no start yet if it depends on synthetic times."""
    facts = _survey_facts(problem)
    facts["Start"] = _start_text(problem, start) if start else "to be fitted to the picks"
    if problem.bayesian:
        facts |= _prior_facts(problem, problem.spread, problem.correlation, problem.picks.sigma)
    facts["Solver"] = _method(problem)
    if problem.solver.iterations:
        facts["Solver"] += f", at most {count(problem.solver.iterations, 'iteration')}"
    summary = _survey_summary(problem)
    headline = {key: summary[key] for key in ("picks", "fitted", "time_unit")}
    return Report(summary, [Facts(facts)], headline=headline | {"cells": problem.grid.size})


def section_report(section: Section) -> Report:
    problem, summary = section.problem, _summary(section)
    facts = _survey_facts(problem) | {"Start": _start_text(problem, section.start)}
    if prior := section.prior:
        facts |= _prior_facts(problem, prior.spread, prior.correlation, section.noise, done=True)
    blocks: list[Block] = [Facts(facts)]
    if problem.solver.iterations:
        blocks += [_depth_table(section), _history_table(section)]
    tables = {"cells": _cells(section), "times": _times(section), "history": _history(section)}
    keys = "rms", "time_unit", "V_min", "V_max", "iterations", "holdout_rms", "picks"
    return Report(
        summary,
        [*blocks, Facts(_result_facts(section))],
        tables,
        {"tomo": drawing(section)},
        {key: summary[key] for key in keys},
        section.solution.converged,
    )


def _survey_summary(problem: Problem) -> dict[str, Any]:
    picks, grid, plane = problem.picks, problem.grid, problem.picks.plane
    return {
        "method": problem.solver.method,
        "time_unit": picks.unit,
        "picks": len(picks.times),
        "fitted": int(picks.fitted.sum()),
        "grid": {
            "x": grid.x[[0, -1]].round(9),
            "z": grid.z[[0, -1]].round(9),
            "cell": grid.cell,
            "columns": grid.columns,
            "rows": grid.rows,
        },
        "rays": {"directions": problem.survey.directions, "bend": problem.survey.bend},
        "plane": plane and {"origin": plane.origin, "azimuth": plane.azimuth},
    }


def _summary(section: Section) -> dict[str, Any]:
    problem, history, prior = section.problem, section.solution.history, section.prior
    crossed, fitted = section.velocity[section.coverage > 0], problem.picks.fitted
    top = float(problem.reciprocal(np.array(section.start.surface)))
    chosen = {
        "prior.V": problem.velocity is None,
        "prior.spread": prior and problem.spread is None,
        "prior.correlation": prior and problem.correlation is None,
        "observed.sigma": prior and not problem.noise_known,
    }
    one_velocity = problem.velocity is None or np.ptp(problem.velocity) == 0
    return {
        "converged": section.solution.converged,
        "iterations": len(history) - 1,
        "rms": history[-1].rms,
        "initial_rms": history[0].rms,
        "holdout_rms": section.holdout_rms,
        "chi2": section.chi2,
        "rejected": 0 if section.rejected is None else int(section.rejected.sum()),
        "V_min": float(crossed.min()),
        "V_max": float(crossed.max()),
        "velocity_error": section.velocity_error,
        **_survey_summary(problem),
        "prior": {
            "V": top if one_velocity else None,
            "gradient": top * section.start.rise if one_velocity else None,
            "spread": prior and float(np.median(prior.spread)),
            "correlation": prior and dict(zip("xz", prior.correlation, strict=True)),
        },
        "noise": None if section.noise is None else float(np.median(section.noise[fitted])),
        "chosen": [key for key, free in chosen.items() if free],
    }


def _range(values: Floats, digits: int = 4) -> str:
    low, high = show(values.min(), digits), show(values.max(), digits)
    return low if low == high else f"{low} to {high}"


def _survey_facts(problem: Problem) -> dict[str, str]:
    picks, grid, survey = problem.picks, problem.grid, problem.survey
    origin = f"from {picks.rows.path.name} ({picks.format})" if picks.rows else "synthetic"
    unfitted = int((~picks.fitted).sum())
    sources, receivers = (len(np.unique(end, axis=0)) for end in (picks.sources, picks.receivers))
    facts = {
        "Picks": f"{len(picks.times):,} {origin}, in {picks.unit}"
        + (f"; {unfitted:,} not fitted" if unfitted else ""),
        "Sensors": f"{count(sources, 'source')}, {count(receivers, 'receiver')}",
    }
    if plane := picks.plane:
        x, y = plane.origin
        facts["Plane"] = f"x runs from ({x:.2f}, {y:.2f}) at {plane.azimuth:.1f}° from the y axis"
    x, z = (" to ".join(f"{end:.9g}" for end in at[[0, -1]].round(9)) for at in (grid.x, grid.z))
    return facts | {
        "Grid": f"{grid.columns} × {grid.rows} cells of {grid.cell:g} m; x {x} m, depth {z} m",
        "Rays": f"shortest paths in {survey.directions} directions{', then bent' * survey.bend}",
    }


def _start_text(problem: Problem, start: Start) -> str:
    unit, factor = problem.velocity_unit
    if problem.velocity is not None:
        return f"{_range(problem.velocity * factor)} {unit}, from the deck"
    top = float(problem.reciprocal(np.array(start.surface))) * factor
    if start.rise:
        return (
            f"{show(top)} {unit}, rising by {show(top * start.rise, 3)} per m of depth, {_CHOSEN}"
        )
    return f"{show(top)} {unit}, the best uniform velocity"


def _prior_facts(
    problem: Problem,
    spread: Floats | None,
    lengths: tuple[float, float] | None,
    noise: Floats | None,
    done: bool = False,
) -> dict[str, str]:
    def line(text: str, given: bool) -> str:
        return text if given else f"{text}, {_CHOSEN}" if done else f"to be {_CHOSEN}"

    picks = problem.picks
    share = "" if spread is None else f"{_range(100 * spread, 3)} % of the slowness"
    reach = "" if lengths is None else "{:g} m across and {:g} m down".format(*lengths)
    level = "" if noise is None else f"{_range(noise[picks.fitted], 3)} {picks.unit}"
    return {
        "Spread": line(share, problem.spread is not None),
        "Correlation": line(
            reach if lengths != (0, 0) else "none", problem.correlation is not None
        ),
        "Pick σ": line(level, problem.noise_known),
    }


def _method(problem: Problem) -> str:
    if not problem.solver.iterations:
        return "none: the rays are only traced"
    return "Bayesian Gauss–Newton" if problem.bayesian else "SIRT"


def _result_facts(section: Section) -> dict[str, str]:
    problem, history, unit = section.problem, section.solution.history, section.problem.picks.unit
    facts = {"Solver": _method(problem), "Misfit": f"rms {show(history[-1].rms, 3)} {unit}"}
    if problem.solver.iterations:
        ending = "converged" if section.solution.converged else "out of iterations"
        facts["Solver"] += f": {ending} after {count(len(history) - 1, 'iteration')}"
        facts["Misfit"] = f"rms {show(history[0].rms, 3)} → {show(history[-1].rms, 3)} {unit}"
    if section.chi2 is not None:
        facts["Misfit"] += f"; χ² per pick {show(section.chi2, 2)}"
    if section.holdout_rms is not None:
        picks = count(int(section.left_out.sum()), "pick")
        facts["Left out"] = f"{picks}, predicted to rms {show(section.holdout_rms, 3)} {unit}"
    return facts | _cell_facts(section)


def _cell_facts(section: Section) -> dict[str, str]:
    problem, crossed = section.problem, section.coverage > 0
    unit, factor = problem.velocity_unit
    cells = f"the {crossed.sum():,} of {count(crossed.size, 'cell')} that rays cross"
    facts = {"Velocity": f"{_range(section.velocity[crossed] * factor)} {unit} in {cells}"}
    if section.sigma is not None:
        facts["Cell σ"] = (
            f"{_range(100 * (section.sigma / section.velocity)[crossed], 2)} % of the velocity"
        )
        if problem.picks.fitted.sum() > MOST_ROWS:
            facts["Cell σ"] += "; an upper bound, from bundles of rays"
    if section.velocity_error is not None:
        facts["True error"] = f"rms {show(100 * section.velocity_error, 3)} % over all cells"
    return facts


def _history_table(section: Section) -> Table:
    header = [f"rms ({section.problem.picks.unit})", *["J", "λ"] * section.problem.bayesian]
    rows = [
        [show(step.rms), show(step.objective, 5), show(step.damping, 2)][: len(header)]
        for step in section.solution.history
    ]
    return history_table(header, rows)


def _depth_table(section: Section) -> Table:
    """The section in a few lines, for a terminal that shows no figure."""
    grid, crossed, rows = section.problem.grid, section.coverage > 0, []
    unit, factor = section.problem.velocity_unit
    height = -(-grid.rows // _MOST_BANDS)
    for top in range(0, grid.rows, height):
        bottom = min(top + height, grid.rows)
        cells = np.arange(top * grid.columns, bottom * grid.columns)
        if len(cells := cells[crossed[cells]]):
            depths = "{:.7g} to {:.7g}".format(*grid.z[[top, bottom]].round(9))
            velocities = np.percentile(section.velocity[cells] * factor, [50, 0, 100])
            rows.append([depths, *map(show, velocities)])
            if section.sigma is not None:
                rows[-1].append(show(np.median(section.sigma[cells]) * factor, 2))
    header = ["depth (m)", "median", "least", "most", *["median σ"] * (section.sigma is not None)]
    return Table(f"Velocity where rays pass ({unit})", header, rows)


def _cells(section: Section) -> Columns:
    problem = section.problem
    x, z = problem.grid.centres()
    return {
        "x": x.round(9),
        "z": z.round(9),
        "V": section.velocity,
        "sigma": np.full(len(x), np.nan) if section.sigma is None else section.sigma,
        "ray_length": section.coverage,
        "prior": problem.reciprocal(section.start.slowness),
    } | ({} if problem.truth is None else {"true": problem.truth})


def _times(section: Section) -> Columns:
    picks = section.problem.picks
    return {
        **dict(
            zip(
                ("sx", "sz", "rx", "rz"), np.hstack([picks.sources, picks.receivers]).T, strict=True
            )
        ),
        "observed": picks.times,
        "computed": section.rays.times,
        "residual": section.residuals,
        "sigma": np.full(len(picks.times), np.nan) if section.noise is None else section.noise,
        "valid": picks.fitted,
    }


def _history(section: Section) -> Columns:
    history = section.solution.history
    columns = {
        "iteration": list(range(len(history))),
        "rms": [step.rms for step in history],
        "residual": [step.residual for step in history],
    }
    if not section.problem.bayesian:
        return columns
    return columns | {
        "objective": [step.objective for step in history],
        "lambda": [step.damping for step in history],
    }
