"""The report of `montecarlo`. Its figures follow Tsujihara and Sawada's figures 8 and 9."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from soilinv import journal
from soilinv.arrays import Floats
from soilinv.output import figure as style
from soilinv.output.report import Block, Columns, Drawing, Facts, Report, Table, show
from soilinv.site.data.dataset import Dataset
from soilinv.site.report import common
from soilinv.site.trials import CHI2_LIMIT, EXPECTED, OUTCOMES, Coverage, Sweep, Trials, cover

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_ENOUGH_FOR_CHI2 = 100  # about five trials a bin
_CLEARLY_WIDER = 1.3
_ACROSS = 4
_MOST_DRAWN = 12
_EDGES = np.linspace(-4, 4, 25)


@dataclass(frozen=True)
class Experiment:
    """What the trials were, and what their estimates are compared with."""

    datasets: Sequence[Dataset]
    source: str
    names: list[str]
    true: Floats
    reference: str = "true"  # or "fit": with real data, the fit to all of them stands in
    whole_sigma: Floats | None = None  # of that fit, if the trials resample its events
    reading: str = ""


def montecarlo_report(
    experiment: Experiment, by_factor: Mapping[float, Trials], swept_factors: Sequence[float]
) -> Report:
    """The statistics of the trials at the deck's noise, and of a sweep over multiples of it."""
    trials, sweep = by_factor[1.0], {factor: by_factor[factor] for factor in sorted(swept_factors)}
    names, true, total = experiment.names, experiment.true, len(trials.outcome)
    coverage = cover(trials, true)
    statistics = coverage.statistics(names)
    parameters = common.rows_of(
        {key: statistics[key] for key in ("name", "true", "mean", "std", "mean_sigma", "chi2")}
    )
    for parameter, within in zip(parameters, coverage.within.T, strict=True):
        parameter["within"] = within
    summary = {
        "trials": total,
        "failed": trials.failed,
        "source": experiment.source,
        "parameters": parameters,
    }
    tables = {"statistics": statistics, "trials": _trial_columns(names, trials)}
    reference = experiment.reference
    blocks: list[Block] = [_estimate_table(statistics, reference)]
    facts = {"Trials": f"{total:,} of {experiment.source}; {trials.failed:,} failed"}
    if experiment.reading:
        facts["Reading"] = experiment.reading
    if resampled := experiment.whole_sigma is not None:
        facts["Reading"] = "std is how far the answer depends on the events; σ also counts misfit"
    else:
        blocks.append(_coverage_table(names, coverage, reference))
        facts["χ² test"] = f"error over σ is standard normal at the 1 % level below {CHI2_LIMIT}"
        if total < _ENOUGH_FOR_CHI2:
            facts["χ² test"] += f"; it says little with under {_ENOUGH_FOR_CHI2} trials"
    drawing = _drawing(names, coverage, reference, not resampled)
    figures = {"montecarlo": drawing}
    if sweep:
        swept = Sweep(names, sweep, true)
        tables["sweep"], summary["errors_fail_from"] = _sweep_columns(swept), swept.first_failure
        figures["sweep"] = Drawing(lambda figure: _draw_sweep(swept, figure), (11, 4.5))
        facts["Sweep"] = "the error bars hold at every level"
        if swept.first_failure is not None:
            facts["Sweep"] = (
                f"the error bars stop holding at {swept.first_failure:g} times the noise"
            )
        blocks.append(_sweep_table(swept))
    for message in _concerns(experiment, trials, coverage):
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
        [Facts(common.data_facts(experiment.datasets)), *blocks, Facts(facts)],
        tables,
        figures,
        headline,
        trials.failed < total,
    )


def _concerns(experiment: Experiment, trials: Trials, coverage: Coverage) -> Iterator[str]:
    if trials.failed:
        kinds = Counter(OUTCOMES[outcome] for outcome in trials.outcome if outcome)
        failed = f"{trials.failed} of {len(trials.outcome)} trials failed"
        listing = ", ".join(f"{number} {kind}" for kind, number in kinds.items())
        yield f"{failed} ({listing}); they are in trials.csv, and not in the statistics"
    narrow, verdict = coverage.too_narrow, "hold the truth less often than they should"
    if experiment.whole_sigma is not None:
        # A resample repeats events, so its own σ runs low: the one to judge is the whole fit's.
        narrow = coverage.std > _CLEARLY_WIDER * experiment.whole_sigma
        verdict = "are well below the scatter over resampled events"
    if narrow.any():
        names = ", ".join(np.array(experiment.names)[narrow])
        yield f"the error bars of {names} {verdict}"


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
            row["name"],
            show(row["true"], 5),
            show(row["mean"], 5),
            *(show(row[key], 3) for key in ("std", "mean_sigma", "cv")),
        ]
        for row in common.rows_of(statistics)
    ]
    return Table("Estimates", ["", reference, "mean", "std", "mean σ", "mean σ / mean"], rows)


def _coverage_table(names: list[str], coverage: Coverage, reference: str) -> Table:
    rows = [
        [name, *map(str, within), show(chi2, 3)]
        for name, within, chi2 in zip(names, coverage.within.T, coverage.chi2, strict=True)
    ]
    rows.append(["expected", *(f"{share * coverage.count:.0f}" for share in EXPECTED), "20"])
    title = f"Trials whose error bar holds the {reference.replace('true', 'truth')}"
    return Table(title, ["", "±1σ", "±2σ", "±3σ", "χ²"], rows)


def _sweep_columns(sweep: Sweep) -> Columns:
    """A row for each multiple of the noise and each unknown, with the statistics of its trials."""
    rows = [
        {"factor": factor, "failed": sweep.levels[factor].failed, **row}
        for factor, coverage in sweep.covers.items()
        for row in common.rows_of(coverage.statistics(sweep.names))
    ]
    return common.columns_of(rows)


def _sweep_table(sweep: Sweep) -> Table:
    """For the terminal: the lowest coverage of any unknown, at each multiple of the noise."""
    rows = [
        [
            f"× {factor:g}",
            str(trials.failed),
            *("-" if np.isnan(share) else f"{share:.1%}" for share in np.fmin.reduce(shares, 1)),
            "yes" if sweep.holds(factor) else "no",
        ]
        for (factor, trials), shares in zip(sweep.levels.items(), sweep.shares, strict=True)
    ]
    title = "Coverage of the worst parameter, as the noise grows"
    return Table(title, ["noise", "failed", "±1σ", "±2σ", "±3σ", "holds"], rows)


def _drawing(every: list[str], coverage: Coverage, reference: str, scores: bool) -> Drawing:
    """Histograms are of error over σ if `scores`, and otherwise of the estimates themselves."""
    names, pairs = every[:_MOST_DRAWN], _pairs(every)
    rows = bool(pairs) + -(-len(names) // _ACROSS)

    def draw(figure: "Figure") -> None:
        for slot, pair in enumerate(pairs, start=1):
            draw_scatter(figure.add_subplot(rows, _ACROSS, slot), every, coverage, pair, reference)
        for index, name in enumerate(names):
            axes = figure.add_subplot(rows, _ACROSS, _ACROSS * bool(pairs) + index + 1)
            if scores:
                draw_histogram(axes, name, coverage, index)
            else:
                _draw_estimates(axes, name, coverage, index)
        style.legend_of_all(figure)

    return Drawing(draw, (11, 0.8 + 2.7 * rows))


def _pairs(names: list[str]) -> list[tuple[int, int]]:
    """The paper's four pairs where there are such, and otherwise neighbours."""
    index = {name: number for number, name in enumerate(names)}
    paper = (("V1", "V2"), ("Q1", "Q2"), ("V1", "Q1"), ("V2", "Q2"))
    pairs = [(index[a], index[b]) for a, b in paper if a in index and b in index]
    return list(dict.fromkeys([*pairs, *pairwise(index.values())]))[:_ACROSS]


def draw_scatter(
    axes: "Axes",
    names: list[str],
    coverage: Coverage,
    pair: tuple[int, int],
    reference: str = "true",
) -> None:
    """Two unknowns' estimates, each over its true value where that is possible."""
    a, b = pair
    relative = np.abs(coverage.true) > 0
    scaled = coverage.values / np.where(relative, coverage.true, 1)
    axes.plot(
        scaled[:, a], scaled[:, b], ".", ms=2.5, alpha=0.6, color=style.FITTED, label="a trial"
    )
    centre = np.where(relative, 1, coverage.true)[[a, b]]
    axes.plot(*centre, "+", ms=12, mew=2, color=style.ACCENT, label=reference)
    labels = [names[index] + (f" / {reference}" if relative[index] else "") for index in (a, b)]
    axes.set(xlabel=labels[0], ylabel=labels[1])
    axes.locator_params(axis="x", nbins=2)
    axes.ticklabel_format(useOffset=False)


def _draw_estimates(axes: "Axes", name: str, coverage: Coverage, index: int) -> None:
    values, fit = coverage.values[:, index], coverage.true[index]
    half_width = np.abs(values - fit).max(initial=1e-6 * max(abs(fit), 1))
    axes.hist(
        values,
        np.linspace(fit - half_width, fit + half_width, 22).tolist(),
        color=style.FITTED,
        alpha=0.6,
        label="trials",
    )
    axes.axvline(fit, color=style.OBSERVED, label="fit to all events")
    axes.set(xlabel=name, ylabel="Trials")
    axes.locator_params(axis="x", nbins=2)


def draw_histogram(axes: "Axes", name: str, coverage: Coverage, index: int) -> None:
    """Errors over σ beside the standard normal curve. The end bars hold what lies beyond them."""
    scores = coverage.scores[:, index]
    scores = np.clip(scores[~np.isnan(scores)], _EDGES[0], _EDGES[-1])
    axes.hist(scores, _EDGES.tolist(), color=style.FITTED, alpha=0.6, label="trials")
    x = np.linspace(_EDGES[0], _EDGES[-1], 100)
    expected = len(scores) * (_EDGES[1] - _EDGES[0]) * np.exp(-(x**2) / 2) / np.sqrt(2 * np.pi)
    axes.plot(x, expected, color=style.OBSERVED, label="standard normal")
    axes.set_xticks(range(-4, 5, 2))
    axes.set(xlabel="Error / σ", ylabel="Trials", title=f"{name}: χ² = {coverage.chi2[index]:.1f}")


def _draw_sweep(sweep: Sweep, figure: "Figure") -> None:
    for k, axes in enumerate(figure.subplots(1, 2, sharey=True)):
        axes.axhline(100 * EXPECTED[k], ls="--", color=style.OBSERVED, label="expected")
        for index, name in enumerate(sweep.names[: len(style.SERIES)]):
            shares = 100 * sweep.shares[:, k, index]
            axes.plot(list(sweep.levels), shares, marker=style.MARKERS[index], ms=5, label=name)
        axes.set(xlabel="Noise, as a multiple of the deck's", ylim=(-3, 103))
        axes.set_title(f"Truth within ±{k + 1}σ")
        axes.set_xscale("log")
    figure.axes[0].set_ylabel("Trials (%)")
    style.legend_of_all(figure, columns=8)
