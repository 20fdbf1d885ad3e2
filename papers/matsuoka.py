"""Matsuoka's tables 1 and 2 and figures 4 to 8, and how often each solver succeeds."""

from statistics import median

from papers.common import parameter_values, publish, run, spectra_drawing
from soilinv import Result
from soilinv.output import figure as style
from soilinv.output.report import Drawing, Table

SEEDS = range(1, 31)
SOLVERS = {"gauss-newton": "Gauss–Newton", "marquardt": "Marquardt"}
PRINTED_OPTIMA = {
    1: [90.2, 244.4, 160.3, 347.1],
    3: [125.4, 90.2, 59.1, 110.3, 306.6, 234.5, 300.0, 412.8],
}
PRINTED_ESTIMATES = [102, 103, 119, 96, 340, 274, 377, 525]
PRINTED_ITERATIONS = {1: ("7", "5"), 2: ("diverges", "10"), 3: ("diverges", "43")}


def invert(
    example: int, method: str = "marquardt", search: str = "local", **more: object
) -> Result:
    overrides = {"solver.method": method, "solver.search": search, **more}
    return run("invert", f"matsuoka/example{example}.yaml", overrides)


def cells(values: list[float], digits: int = 1) -> list[str]:
    return [f"{value:.{digits}f}" for value in values]


def table_1(fits: dict[str, Result]) -> Table:
    ours = fits["marquardt"]
    layers = ours.tables["layers"]
    columns = {
        "layer": cells(layers["layer"], 0),
        "h": [*cells(layers["h"][:-1], 0), "-"],
        "rho": cells(layers["rho"]),
        "Q": cells(layers["Q"], 0),
        "true": cells(parameter_values(ours, "true"), 0),
        "initial": cells(parameter_values(ours, "initial"), 0),
        "paper": cells(PRINTED_OPTIMA[1]),
        **{SOLVERS[method]: cells(parameter_values(fit)) for method, fit in fits.items()},
        "±σ": cells(parameter_values(ours, "sigma")),
    }
    return Table(
        "Table 1: example 1, V in m/s", list(columns), list(zip(*columns.values(), strict=True))
    )


def table_2(local: dict[str, Result], searched: Result) -> Table:
    columns = {
        "layer": cells(searched.tables["layers"]["layer"], 0),
        "true": cells(parameter_values(searched, "true"), 0),
        "estimate:\npaper": cells(PRINTED_ESTIMATES, 0),
        "\nours": cells(parameter_values(searched, "initial")),
        "optimum:\npaper": cells(PRINTED_OPTIMA[3]),
        "global\nsearch": cells(parameter_values(searched)),
        "±σ": cells(parameter_values(searched, "sigma")),
        **{
            f"local:\n{SOLVERS[method]}": cells(parameter_values(fit))
            for method, fit in local.items()
        },
    }
    return Table(
        "Table 2: example 3, V in m/s", list(columns), list(zip(*columns.values(), strict=True))
    )


def success_rows(example: int, top: int) -> list[list[str]]:
    """A run succeeds if it fits as well as a descent that starts from the truth."""
    truth = parameter_values(invert(example), "true")
    at_truth = {f"layers.{number}.V": value for number, value in enumerate(truth, start=1)}
    data = [{"observed.synthetic.seed": seed, "frequencies.max": top} for seed in SEEDS]
    optima = [invert(example, **one, **at_truth).summary["residual"] for one in data]
    printed = PRINTED_ITERATIONS[example] if top == 12 else ("-", "-")
    ways = [(name, method, "local") for method, name in SOLVERS.items()]
    rows = []
    for (name, *how), paper in zip(
        [*ways, ("global search", "marquardt", "global")], [*printed, "-"], strict=True
    ):
        runs = [invert(example, *how, **one).summary for one in data]
        good = [
            one for one, best in zip(runs, optima, strict=True) if one["residual"] <= 1.001 * best
        ]
        typical = (
            f"{median(one['iterations'] for one in good):g}" if good and "local" in how else "-"
        )
        failed = sum(not one["converged"] for one in runs)
        rows.append([str(example), str(top), name, str(len(good)), str(failed), typical, paper])
    return rows


def history_drawing(fits: dict[str, Result]) -> Drawing:
    def draw(figure) -> None:
        axes = figure.subplots()
        for (method, fit), marker in zip(fits.items(), style.MARKERS, strict=False):
            axes.plot(fit.tables["history"]["residual"], marker=marker, label=SOLVERS[method])
        axes.set(xlabel="Iteration", ylabel="Sum of squared residuals")
        axes.set_yscale("log")
        style.whole_number_axis(axes)
        style.legend_above(axes)

    return Drawing(draw, (7, 4.5))


def main() -> None:
    fits = {
        example: {method: invert(example, method) for method in SOLVERS} for example in (1, 2, 3)
    }
    searched = invert(3, search="global")
    rows = [row for case in ((1, 12), (2, 12), (3, 12), (3, 20)) for row in success_rows(*case)]
    header = [
        "example",
        "to Hz",
        "solver",
        "reach the\noptimum",
        "do not\nconverge",
        "median\niterations",
        "paper",
    ]
    tables = {
        "table1": table_1(fits[1]),
        "table2": table_2(fits[3], searched),
        "success": Table(f"Over {len(SEEDS)} noise seeds", header, rows, (0, 2)),
    }
    figures = {
        "figure4": ("Figure 4: example 1", spectra_drawing(fits[1]["marquardt"])),
        "figure5": ("Figure 5: the residual in example 1", history_drawing(fits[1])),
        "figure6": ("Figure 6: example 2, by Marquardt", spectra_drawing(fits[2]["marquardt"])),
        "figure7": ("Figure 7: the residual in example 2", history_drawing(fits[2])),
        "figure8": ("Figure 8: example 3, by the global search", spectra_drawing(searched)),
    }
    publish("matsuoka", "Matsuoka: optimal models for underground structure", tables, figures)


if __name__ == "__main__":
    main()
