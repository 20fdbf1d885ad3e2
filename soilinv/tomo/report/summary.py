"""A problem or a section in numbers and words: JSON keys, CSV columns and terminal text."""

from typing import Any

import numpy as np

from soilinv.arrays import Floats
from soilinv.output.report import (
    Block,
    Columns,
    Facts,
    Table,
    count,
    history_table,
    show,
    with_error,
)
from soilinv.tomo.bayes import MOST_ROWS
from soilinv.tomo.problem import Problem
from soilinv.tomo.section import Section
from soilinv.tomo.start import Start
from soilinv.tomo.tuning import SPREADS

_CHOSEN = "chosen from the data"
_MOST_BANDS = 10  # of depth, in the terminal's table


def survey_summary(problem: Problem) -> dict[str, Any]:
    """The keys that are known before anything is solved."""
    ground = problem.survey.surface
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
        "vertical": "elevation" if picks.elevations else "depth",
        "surface": ground and {"x": ground.x, "z": ground.z},
    }


def section_summary(section: Section) -> dict[str, Any]:
    """The keys of a result."""
    problem, history, prior = section.problem, section.solution.history, section.prior
    crossed, fitted = section.velocity[section.coverage > 0], problem.picks.fitted
    top = float(problem.reciprocal(np.array(section.start.surface)))
    chosen = {
        "prior.V": problem.velocity is None,
        "prior.gradient": problem.velocity is not None and section.start.rise,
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
        **_delay_summary(section),
        "at_most": int(section.at_most.sum()),
        **survey_summary(problem),
        "prior": {
            "V": top if one_velocity else None,
            "gradient": top * section.start.rise if one_velocity else None,
            "ceiling": top * section.start.ceiling if np.isfinite(section.start.ceiling) else None,
            "spread": prior and float(np.median(prior.spread)),
            "correlation": prior and dict(zip("xz", prior.correlation, strict=True)),
        },
        "noise": None if section.noise is None else float(np.median(section.noise[fitted])),
        "chosen": [key for key, free in chosen.items() if free],
    }


def _delay_summary(section: Section) -> dict[str, Any]:
    """One delay as a number, and the shots' as a list in the order of delays.csv."""
    if section.delays is None:
        return {"delay": None, "delay_sigma": None}
    values, sigma = (
        [None if np.isnan(value) else value for value in column.tolist()]
        for column in (section.delays.values, section.delays.sigma)
    )
    if section.problem.solver.delay == "shot":
        return {"delay": values, "delay_sigma": sigma}
    return {"delay": values[0], "delay_sigma": sigma[0]}


def tables(section: Section) -> dict[str, Columns]:
    """The CSV files, by name."""
    always = {"cells": _cells(section), "times": _times(section), "history": _history(section)}
    return always | ({"delays": _delays(section)} if section.problem.solver.delay == "shot" else {})


def _cells(section: Section) -> Columns:
    problem = section.problem
    x, z = (centres.round(9) for centres in problem.grid.centres())

    def column(values: Floats | None) -> Floats:
        return np.full(len(x), np.nan) if values is None else section.in_ground(values)

    return {
        "x": x,
        "z": z,
        "V": section.velocity,
        "sigma": column(section.sigma),
        "ray_length": section.coverage,
        "prior": column(problem.reciprocal(section.start.slowness)),
        **({} if problem.truth is None else {"true": column(problem.truth)}),
        "at_most": section.at_most,
        "formal_sigma": column(section.formal_sigma),
        **({"elevation": 0 - z} if problem.picks.elevations else {}),
    }


def _times(section: Section) -> Columns:
    picks = section.problem.picks
    positions = np.hstack([picks.sources, picks.receivers]).T
    return {
        **dict(zip(("sx", "sz", "rx", "rz"), positions, strict=True)),
        "observed": picks.times,
        "computed": section.computed,
        "residual": np.where(picks.valid | (picks.times > 0), section.residuals, np.nan),
        "sigma": np.full(len(picks.times), np.nan) if section.noise is None else section.noise,
        "valid": picks.fitted,
        **({"delay": section.pick_delays} if section.delays else {}),
    }


def _delays(section: Section) -> Columns:
    assert section.delays
    x, z = np.unique(section.problem.picks.sources, axis=0).T
    return {"sx": x, "sz": z, "delay": section.delays.values, "sigma": section.delays.sigma}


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


def problem_blocks(problem: Problem, start: Start | None) -> list[Block]:
    """What `check` shows. There is no start yet if it depends on synthetic times."""
    facts = _survey_facts(problem)
    facts["Start"] = _start_text(problem, start) if start else "to be fitted to the picks"
    if problem.bayesian:
        facts |= _prior_facts(problem, problem.spread, problem.correlation, problem.picks.sigma)
    facts["Solver"] = _method(problem)
    if problem.solver.iterations:
        facts["Solver"] += f", at most {count(problem.solver.iterations, 'iteration')}"
    return [Facts(facts)]


def section_blocks(section: Section) -> list[Block]:
    """What `tomo` shows."""
    blocks: list[Block] = [Facts(setup_facts(section))]
    if section.problem.solver.iterations:
        blocks += [depth_table(section), _history_table(section)]
    return [*blocks, Facts(result_facts(section))]


def setup_facts(section: Section) -> dict[str, str]:
    """The survey, the start and the prior, as they were used."""
    problem = section.problem
    facts = _survey_facts(problem) | {"Start": _start_text(problem, section.start)}
    if prior := section.prior:
        facts |= _prior_facts(problem, prior.spread, prior.correlation, section.noise, done=True)
    return facts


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
    if ground := survey.surface:
        facts["Ground"] = f"at {_vertical(problem)} {_span(problem, ground.z)} m; no ray runs above"
    x, z = "{:.9g} to {:.9g}".format(*grid.x[[0, -1]].round(9)), _span(problem, grid.z)
    cells = f"{grid.columns} × {grid.rows} cells of {grid.cell:g} m"
    bent = ", then bent" if survey.bend else ""
    return facts | {
        "Grid": f"{cells}; x {x} m, {_vertical(problem)} {z} m",
        "Rays": f"shortest paths in {survey.directions} directions{bent}",
    }


def _vertical(problem: Problem) -> str:
    return "elevation" if problem.picks.elevations else "depth"


def _span(problem: Problem, depths: Floats) -> str:
    """From the highest of some depths to the lowest, as the picks' file gives z."""
    ends = np.array([depths.min(), depths.max()]).round(9)
    top, bottom = 0 - ends if problem.picks.elevations else ends
    return f"{top:.7g}" if top == bottom else f"{top:.7g} to {bottom:.7g}"


def _start_text(problem: Problem, start: Start) -> str:
    unit, factor = problem.velocity_unit
    ground, top = (
        problem.survey.surface,
        float(problem.reciprocal(np.array(start.surface))) * factor,
    )
    uneven = ground is not None and ground.relief > 0
    if start.rise:
        below = (
            "of depth" if not uneven else "below the ground" if start.hung else "below the crest"
        )
        limit = f" up to {show(top * start.ceiling)}" if np.isfinite(start.ceiling) else ""
        rise = show(top * start.rise, 3)
        return f"{show(top)} {unit}, rising by {rise} per m {below}{limit}, {_CHOSEN}"
    if problem.velocity is not None:
        hung = ", hung from the ground" if problem.hung else ""
        return f"{_range(problem.velocity * factor)} {unit}, from the deck{hung}"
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
    if spread is not None and _on_the_floor(problem, spread):
        share += " (the least allowed)"
    extent = "" if lengths is None else "{:g} m across and {:g} m down".format(*lengths)
    level = "" if noise is None else f"{_range(noise[picks.fitted], 3)} {picks.unit}"
    return {
        "Spread": line(share, problem.spread is not None),
        "Correlation": line(
            extent if lengths != (0, 0) else "none", problem.correlation is not None
        ),
        "Pick σ": line(level, problem.noise_known),
    }


def _on_the_floor(problem: Problem, spread: Floats) -> bool:
    return problem.spread is None and bool(spread[0] < 1.01 * SPREADS[0])


def _method(problem: Problem) -> str:
    if not problem.solver.iterations:
        return "none: the rays are only traced"
    return "Bayesian Gauss–Newton" if problem.bayesian else "SIRT"


def result_facts(section: Section) -> dict[str, str]:
    """How the solver ended, the misfit, any delays, and the cells' velocities and errors."""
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
    if delays := section.delays:
        known = delays.values[~np.isnan(delays.values)]
        if problem.solver.delay == "shot":
            facts["Delays"] = f"{_range(known, 3)} {unit} at {count(len(known), 'shot')}"
            if section.sigma is not None:
                facts["Delays"] += f", typically ± {show(np.nanmedian(delays.sigma), 2)}"
        else:
            facts["Delay"] = f"{with_error(known[0], delays.sigma[0])} {unit}"
    return facts | _cell_facts(section)


def _cell_facts(section: Section) -> dict[str, str]:
    problem, crossed = section.problem, section.coverage > 0
    unit, factor = problem.velocity_unit
    total = int(problem.survey.in_ground.sum())
    cells = f"the {crossed.sum():,} of {count(total, 'cell')} that rays cross"
    facts = {"Velocity": f"{_range(section.velocity[crossed] * factor)} {unit} in {cells}"}
    if section.sigma is not None:
        facts["Cell σ"] = (
            f"{_range(100 * (section.sigma / section.velocity)[crossed], 2)} % of the velocity"
        )
        if problem.picks.fitted.sum() > MOST_ROWS:
            facts["Cell σ"] += "; an upper bound, from bundles of rays"
        if section.prior and _on_the_floor(problem, section.prior.spread):
            facts["Cell σ"] += "; the spread is at its floor"
    if bounded := int(section.at_most.sum()):
        facts["At most"] = f"V is an upper bound in {count(bounded, 'slow cell')} that rays avoid"
    if section.velocity_error is not None:
        facts["True error"] = f"rms {show(100 * section.velocity_error, 3)} % over all cells"
    return facts


def _history_table(section: Section) -> Table:
    header = [
        f"rms ({section.problem.picks.unit})",
        *(("J", "λ") if section.problem.bayesian else ()),
    ]
    rows = [
        [show(step.rms), show(step.objective, 5), show(step.damping, 2)][: len(header)]
        for step in section.solution.history
    ]
    return history_table(header, rows)


def depth_table(section: Section) -> Table:
    """The section in a few lines, a row for each band of depth."""
    grid, crossed, rows = section.problem.grid, section.coverage > 0, []
    unit, factor = section.problem.velocity_unit
    height = -(-grid.rows // _MOST_BANDS)
    for top in range(0, grid.rows, height):
        bottom = min(top + height, grid.rows)
        cells = np.arange(top * grid.columns, bottom * grid.columns)
        if len(cells := cells[(crossed | section.at_most)[cells]]):
            depths = _span(section.problem, grid.z[[top, bottom]])
            velocities = np.percentile(section.velocity[cells] * factor, [50, 0, 100])
            rows.append([depths, *map(show, velocities)])
            if section.at_most[cells[section.velocity[cells].argmin()]]:
                rows[-1][2] = f"≤ {rows[-1][2]}"
            if section.sigma is not None:
                rows[-1].append(show(np.median(section.sigma[cells]) * factor, 2))
    header = [f"{_vertical(section.problem)} (m)", "median", "least", "most"]
    header += [] if section.sigma is None else ["median σ"]
    key = "; ≤ is this or slower" if section.at_most.any() else ""
    return Table(f"Velocity where rays pass ({unit}){key}", header, rows)
