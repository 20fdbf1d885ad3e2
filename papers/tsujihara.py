"""Tsujihara and Sawada's tables 1 to 5 and figures 3 to 9, and the noise sweep that they left."""

from collections.abc import Sequence

import numpy as np

from papers.common import parameter_values, publish, run, spectra_drawing
from soilinv import Result
from soilinv.output import figure as style
from soilinv.output.report import Drawing, Facts, Table, show
from soilinv.site.report.montecarlo import draw_histogram, draw_scatter
from soilinv.site.trials import Coverage

DECK = "tsujihara/array.yaml"
NAMES = ["V1", "V2", "Q1", "Q2"]
TRUE = np.array([100, 200, 10, 10])
SOLVERS = {"slp": "SLP", "marquardt": "Marquardt"}
SOURCES = ["paper", *SOLVERS.values()]
PRINTED = {
    "value": [99.80, 200.00, 10.74, 9.00],
    "sigma": [0.269, 0.724, 0.398, 0.390],
    "within": [[679, 948, 996], [671, 946, 996], [694, 944, 998], [702, 953, 991]],
    "mean": [99.98, 200.05, 10.04, 9.98],
    "mean_sigma": [0.279, 0.728, 0.362, 0.488],
    "chi2": [27.87, 28.52, 36.20, 35.72],
}
MANY_TRIALS = 20_000
SWEEP = [0.5, 1, 2, 3, 4, 6, 8]


def side_by_side(key: str, results: Sequence[Result]) -> np.ndarray:
    """The paper's numbers, then each solver's."""
    return np.array([PRINTED[key], *(parameter_values(result, key) for result in results)])


def table(title: str, groups: dict[str, tuple[np.ndarray, str]]) -> Table:
    """A row for each group and source, and a column a parameter."""
    rows = [
        [group * (source == "paper"), source, *(format(value, spec) for value in values)]
        for group, (numbers, spec) in groups.items()
        for source, values in zip(SOURCES, numbers, strict=True)
    ]
    return Table(title, ["quantity", "from", *NAMES], rows, (0, 1))


def paper_tables(fits: Sequence[Result], trials: Sequence[Result]) -> dict[str, Table]:
    value, sigma = (side_by_side(key, fits) for key in ("value", "sigma"))
    within, mean, mean_sigma, chi2 = (
        side_by_side(key, trials) for key in ("within", "mean", "mean_sigma", "chi2")
    )
    averages = {
        "estimate": (mean, ".2f"),
        "σ": (mean_sigma, ".3f"),
        "σ / estimate": (mean_sigma / mean, ".5f"),
        "σ / σ of V1": (mean_sigma / mean_sigma[:, :1], ".2f"),
    }
    coverage = {f"±{k + 1}σ": (within[:, :, k], "d") for k in range(3)}
    return {
        "table1": table(
            "Table 1: one trial; the truth is 100, 200, 10, 10", {"estimate": (value, ".2f")}
        ),
        "table2": table(
            "Table 2: its errors", {"σ": (sigma, ".3f"), "σ / estimate": (sigma / value, ".5f")}
        ),
        "table3": table("Table 3: trials that hold the truth; expected 683, 954, 997", coverage),
        "table4": table("Table 4: means over 1,000 trials", averages),
        "table5": table(
            "Table 5: χ² of error over σ; the 1 % limit is 37.57", {"χ²": (chi2, ".2f")}
        ),
    }


def many_trials_table() -> Table:
    """1,000 trials count coverage only to ±15 at 1σ, whatever the seed."""
    result = run(
        "montecarlo", DECK, {"solver.method": "marquardt", "montecarlo.trials": MANY_TRIALS}
    )
    within = 1000 * np.array(parameter_values(result, "within")) / MANY_TRIALS
    rows = [[f"±{k + 1}σ", *(f"{count:.0f}" for count in within[:, k])] for k in range(3)]
    return Table(
        f"Coverage per 1,000, from {MANY_TRIALS:,} trials by Marquardt", ["within", *NAMES], rows
    )


def sweep_table(result: Result, surface_peak: float) -> Table:
    sweep = {key: column.reshape(len(SWEEP), -1) for key, column in result.tables["sweep"].items()}
    rows = [
        [
            f"{10 * factor:g}",
            f"{10 * factor / surface_peak:.0%}",
            str(sweep["failed"][level, 0]),
            *map(str, sweep["within_1"][level]),
            f"{sweep['mean'][level, 2] / TRUE[2] - 1:+.1%}",
        ]
        for level, factor in enumerate(SWEEP)
    ]
    header = [
        "noise\n(gal)",
        "of surface\npeak",
        "failed",
        *(f"±1σ\n{name}" for name in NAMES),
        "bias\nof Q1",
    ]
    return Table("Noise sweep: 1,000 trials a level, by Marquardt", header, rows, ())


def draw_records(figure, records: dict) -> None:
    titles = {"upper": "Surface, with noise", "lower": "20 m down"}
    for axes, (key, title) in zip(
        figure.subplots(2, sharex=True, sharey=True), titles.items(), strict=True
    ):
        axes.plot(records["time"], records[key], lw=0.8)
        axes.set(title=title, ylabel="Acceleration (gal)")
    axes.set_xlabel("Time (s)")


def draw_histories(figure, fits: Sequence[Result], keys: Sequence[str]) -> None:
    side = int(len(keys) ** 0.5)
    for axes, key in zip(figure.subplots(side, side, squeeze=False).flat, keys, strict=True):
        for fit, solver, line in zip(fits, SOLVERS.values(), ("o-", "x--"), strict=True):
            axes.plot(fit.tables["history"][key], line, lw=1, label=solver)
        if key in NAMES:
            axes.axhline(TRUE[NAMES.index(key)], ls=":", color=style.TRUE, label="true")
        axes.set(xlabel="Iteration", ylabel=key if key in NAMES else "Sum of squared residuals")
    style.legend_of_all(figure)


def draw_error_bars(figure, fit: Result) -> None:
    value, sigma = (np.array(parameter_values(fit, key)) / TRUE for key in ("value", "sigma"))
    for axes, (a, b) in zip(figure.subplots(1, 2), ((0, 1), (2, 3)), strict=True):
        for k in (3, 2, 1):
            bars = {"xerr": k * sigma[a], "yerr": k * sigma[b], "capsize": 4, "color": style.FITTED}
            axes.errorbar(value[a], value[b], fmt="o", label="±1, 2, 3σ" * (k == 1), **bars)
        axes.plot(1, 1, "+", ms=12, mew=2, color=style.ACCENT, label="true")
        axes.set(xlabel=f"{NAMES[a]} / true", ylabel=f"{NAMES[b]} / true")
        axes.locator_params(nbins=5)
    style.legend_of_all(figure)


def coverage_of(result: Result) -> Coverage:
    trials = result.tables["trials"]
    good = trials["outcome"] == "converged"
    return Coverage(
        TRUE,
        *(np.column_stack([trials[name + end][good] for name in NAMES]) for end in ("", "_sigma")),
    )


def draw_trials(figure, trials: Sequence[Result], histograms: bool) -> None:
    for row, result, solver in zip(figure.subfigures(2), trials, SOLVERS.values(), strict=True):
        row.supylabel(solver)
        pairs = ((0, 1), (2, 3), (0, 2), (1, 3))
        for index, axes in enumerate(row.subplots(1, 4)):
            if histograms:
                draw_histogram(axes, NAMES[index], coverage_of(result), index)
            else:
                draw_scatter(axes, NAMES, coverage_of(result), pairs[index])
    style.legend_of_all(figure)


def main() -> None:
    fits, trials = (
        [run(command, DECK, {"solver.method": method}) for method in SOLVERS]
        for command in ("invert", "montecarlo")
    )
    records = run("ratio", DECK).tables["records"]
    swept = run("montecarlo", DECK, {"solver.method": "marquardt", "montecarlo.sweep": SWEEP})
    limit = swept.summary["errors_fail_from"]
    facts = {
        solver: f"{one.summary['failed']} trials failed; "
        f"median of {np.median(one.tables['trials']['iterations']):g} iterations"
        for solver, one in zip(SOLVERS.values(), trials, strict=True)
    }
    facts["Sweep"] = f"the error bars stop holding at {show(limit and 10 * limit, 2)} gal of noise"
    blocks = {
        **paper_tables(fits, trials),
        "coverage": many_trials_table(),
        "sweep": sweep_table(swept, np.abs(records["upper"]).max()),
        "facts": Facts(facts),
    }
    figures = {
        "figure3": (
            "Figure 3: simulated records",
            Drawing(lambda f: draw_records(f, records), (9, 5)),
        ),
        "figure4": ("Figure 4: convergence", Drawing(lambda f: draw_histories(f, fits, NAMES))),
        "figure5": ("Figure 5: the spectral ratio", spectra_drawing(fits[0])),
        "figure6": (
            "Figure 6: the residual",
            Drawing(lambda f: draw_histories(f, fits, ["residual"]), (7, 4.5)),
        ),
        "figure7": (
            "Figure 7: one trial's error bars",
            Drawing(lambda f: draw_error_bars(f, fits[0]), (9, 4.5)),
        ),
        "figure8": (
            "Figure 8: 1,000 estimates",
            Drawing(lambda f: draw_trials(f, trials, False), (11, 6.4)),
        ),
        "figure9": (
            "Figure 9: error over σ",
            Drawing(lambda f: draw_trials(f, trials, True), (11, 6.4)),
        ),
    }
    publish(
        "tsujihara",
        "Tsujihara and Sawada: accuracy of V and Q from vertical arrays",
        blocks,
        figures,
    )


if __name__ == "__main__":
    main()
