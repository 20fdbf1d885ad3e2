"""The summary and tables of `montecarlo`."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from soilinv import journal
from soilinv.output.report import Block, Columns, Drawing, Facts, Report, Table, show
from soilinv.site.coverage import CHI2_LIMIT, EXPECTED, Coverage, cover
from soilinv.site.report import common, montecarlo_figure
from soilinv.site.report.inverted import Inverted
from soilinv.site.trials import OUTCOMES, Plan, ResampledEvents, Simulated, Trials

_CLEARLY_WIDER = 1.3
_TOLERATED_FAILURES = 0.05  # of the trials at one level of a sweep


def montecarlo_report(
    run: Inverted, plan: Plan, trials: Trials, sweep: Mapping[float, Trials]
) -> Report:
    """With real data the fit to all of them stands in for the truth."""
    simulated = isinstance(plan.source, Simulated)
    true = run.true_values if simulated else run.fit.values
    names, total = run.misfit.unknowns.names, len(trials.outcome)
    coverage = cover(trials, true)
    statistics = _statistics(names, coverage)
    parameters = common.rows_of(
        {key: statistics[key] for key in ("name", "true", "mean", "std", "mean_sigma", "chi2")}
    )
    for parameter, within in zip(parameters, coverage.within.T, strict=True):
        parameter["within"] = within
    summary = {
        "trials": total,
        "failed": trials.failed,
        "source": plan.source.name,
        "parameters": parameters,
    }
    tables = {"statistics": statistics, "trials": _trial_columns(names, trials)}
    blocks: list[Block] = [
        _estimate_table(statistics, "true" if simulated else "fit"),
        _coverage_table(names, coverage),
    ]
    facts = {
        "Trials": f"{total:,} of {plan.source.name}; {trials.failed:,} failed",
        "χ² test": f"error over σ is standard normal at the 1 % level if χ² is below {CHI2_LIMIT}",
    }
    if not simulated:
        facts["Truth"] = "not known: the fit to all the data stands in for it"
    figures = {"montecarlo": montecarlo_figure.drawing(run.misfit.unknowns, coverage)}
    if sweep:
        covers = {factor: cover(one, true) for factor, one in sweep.items()}
        tables["sweep"] = _sweep_columns(names, sweep, covers)
        broken = [factor for factor in sweep if not _holds(sweep[factor], covers[factor])]
        summary["errors_fail_from"] = min(broken, default=None)
        blocks.append(_sweep_table(sweep, covers))
        facts["Sweep"] = (
            f"the error bars stop holding at {min(broken):g} times the noise"
            if broken
            else "the error bars hold at every level"
        )
        figures["sweep"] = Drawing(
            lambda figure: montecarlo_figure.draw_sweep(figure, names, covers), (11, 4.5)
        )
    for message in _concerns(run, plan, trials, coverage):
        journal.warn(message)
    shares = coverage.within.sum(axis=1) / max(coverage.judged.sum(), 1)
    headline = {
        "trials": total,
        "failed": trials.failed,
        "within_1": shares[0],
        "within_2": shares[1],
    }
    return Report(
        summary,
        [Facts(common.data_facts(run.loaded)), *blocks, Facts(facts)],
        tables,
        figures,
        headline,
        trials.failed < total,
    )


def _concerns(run: Inverted, plan: Plan, trials: Trials, coverage: Coverage) -> Iterator[str]:
    if trials.failed:
        kinds = Counter(OUTCOMES[outcome] for outcome in trials.outcome if outcome)
        failed = f"{trials.failed} of {len(trials.outcome)} trials failed"
        listing = ", ".join(f"{number} {kind}" for kind, number in kinds.items())
        yield f"{failed} ({listing}); they are in trials.csv, and not in the statistics"
    narrow, verdict = coverage.too_narrow, "hold the truth less often than they should"
    if isinstance(plan.source, ResampledEvents):
        # A resample repeats events, so its own σ runs low: the one to judge is the whole fit's.
        narrow = coverage.std > _CLEARLY_WIDER * run.fit.sigma
        verdict = "are well below the scatter over resampled events"
    if narrow.any():
        names = ", ".join(np.array(run.misfit.unknowns.names)[narrow])
        yield f"the error bars of {names} {verdict}"


def _statistics(names: list[str], coverage: Coverage) -> dict[str, Any]:
    size = np.where(coverage.mean == 0, np.nan, np.abs(coverage.mean))
    return {
        "name": names,
        "true": coverage.true,
        "mean": coverage.mean,
        "std": coverage.std,
        "mean_sigma": coverage.mean_sigma,
        "cv": coverage.mean_sigma / size,
        **{f"within_{k}": within for k, within in enumerate(coverage.within, start=1)},
        "chi2": coverage.chi2,
    }


def _trial_columns(names: list[str], trials: Trials) -> Columns:
    return {
        "trial": range(1, len(trials.outcome) + 1),
        "outcome": [OUTCOMES[outcome] for outcome in trials.outcome],
        "iterations": trials.iterations,
        "residual": trials.residual,
        **dict(zip(names, trials.values.T, strict=True)),
        **{f"{name}_sigma": sigma for name, sigma in zip(names, trials.sigma.T, strict=True)},
    }


def _estimate_table(statistics: dict[str, Any], reference: str) -> Table:
    rows = [
        [
            one["name"],
            show(one["true"], 5),
            show(one["mean"], 5),
            *(show(one[key], 3) for key in ("std", "mean_sigma", "cv")),
        ]
        for one in common.rows_of(statistics)
    ]
    return Table("Estimates", ["", reference, "mean", "std", "mean σ", "mean σ / mean"], rows)


def _coverage_table(names: list[str], coverage: Coverage) -> Table:
    rows = [
        [name, *map(str, within), show(chi2, 3)]
        for name, within, chi2 in zip(names, coverage.within.T, coverage.chi2, strict=True)
    ]
    rows.append(["expected", *(f"{share * coverage.count:.0f}" for share in EXPECTED), "20"])
    return Table("Trials whose error bar holds the truth", ["", "±1σ", "±2σ", "±3σ", "χ²"], rows)


def _holds(trials: Trials, coverage: Coverage) -> bool:
    return not coverage.too_narrow.any() and trials.failed <= _TOLERATED_FAILURES * len(
        trials.outcome
    )


def _sweep_columns(
    names: list[str], sweep: Mapping[float, Trials], covers: Mapping[float, Coverage]
) -> Columns:
    rows = [
        {"factor": factor, "failed": sweep[factor].failed, **row}
        for factor, coverage in covers.items()
        for row in common.rows_of(_statistics(names, coverage))
    ]
    return {key: [row[key] for row in rows] for key in rows[0]}


def _sweep_table(sweep: Mapping[float, Trials], covers: Mapping[float, Coverage]) -> Table:
    rows = []
    for factor, coverage in covers.items():
        shares = (coverage.within / max(coverage.count, 1)).min(axis=1)
        verdict = "yes" if _holds(sweep[factor], coverage) else "no"
        rows.append(
            [f"× {factor:g}", str(sweep[factor].failed), *(f"{s:.1%}" for s in shares), verdict]
        )
    title = "Coverage of the worst parameter, as the noise grows"
    return Table(title, ["noise", "failed", "±1σ", "±2σ", "±3σ", "holds"], rows)
