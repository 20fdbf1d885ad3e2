"""Figures 1 to 10 of Mitamura, "Geophysical Data Analysis Quiz #2" (2025)."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from papers.common import publish, run
from soilinv import Result
from soilinv.output.figure import MARKERS, SERIES, legend_above, legend_below
from soilinv.output.report import Drawing, Facts, Table
from soilinv.slip.figure import depth_axis, draw_criterion, draw_steps

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

PRIORS = {
    1: "no prior",
    2: "continuous",
    3: "continuous, no slip at the bottom",
    4: "continuous, no slip below 14 km",
    5: "smooth, no slip below 14 km",
    7: "continuous, no slip below 14 km, surface offset",
    8: "smooth, no slip below 14 km, surface offset",
}
# The figures that compare others: the caption, and each panel's figures.
COMPARISONS = {
    6: ("the four priors, by ABIC", [(2, 3, 4, 5)]),
    9: ("both smoothings with the offset, by CVSS", [(7, 8)]),
    10: ("without the surface offset (ABIC) and with it (CVSS)", [(4, 7), (5, 8)]),
}
PATCHES = (1, 7, 14, 20)
# λ², the criterion, and the slip of those patches in m. The report gives its results only as
# plots, so these were computed apart from soilinv, from its equations.
REFERENCE = {
    2: (2.8463e-4, -90.0159, (0.5581, 2.5066, 0.5899, -1.0754)),
    3: (5.3070e-4, -85.7625, (0.6946, 2.3695, 0.4506, -0.2904)),
    4: (5.6420e-4, -84.4080, (0.7211, 2.3391, 0.3808, -0.1961)),
    5: (9.9062e-3, -82.3266, (0.7610, 2.1035, 0.4784, -0.0247)),
    7: (2.8929e-2, 1.17951, (1.0517, 1.6933, 0.8082, 0.0323)),
    8: (2.2447e-1, 1.08246, (1.0296, 1.8580, 0.5910, -0.0141)),
}


def main() -> None:
    """Run the report's decks, and write its figures and the comparison with the reference."""
    results = {number: run("slipinv", f"mitamura/figure-{number}.yaml") for number in PRIORS}
    noise = Drawing(partial(_draw_noise, results[1]), (7, 5))
    figures = {1: ("no prior, the minimum-norm solution", noise)}
    for number in REFERENCE:
        figures[number] = (PRIORS[number], Drawing(partial(_draw_case, results[number]), (10, 5)))
    for number, (caption, panels) in COMPARISONS.items():
        draw = partial(_draw_comparison, results, panels)
        figures[number] = (caption, Drawing(draw, (7 if len(panels) == 1 else 11, 6)))
    publish(
        "mitamura",
        "Mitamura (2025): fault slip with depth",
        {"reference": _reference_table(results), "agreement": _agreement(results)},
        {
            f"figure-{number:02}": (f"Figure {number}: {caption}", drawing)
            for number, (caption, drawing) in sorted(figures.items())
        },
    )


def _ours(result: Result) -> tuple[float, float, list[float]]:
    summary = result.summary
    return summary["lambda2"], summary["criterion_value"], [summary["slip"][n - 1] for n in PATCHES]


def _reference_table(results: Mapping[int, Result]) -> Table:
    rows = []
    for number, reference in REFERENCE.items():
        name = results[number].summary["criterion"].upper()
        for source, row in (("reference", reference), ("soilinv", _ours(results[number]))):
            numbers = [f"{row[0]:.4e}", f"{row[1]:#.6g}", *(f"{slip:.4f}" for slip in row[2])]
            rows.append([str(number), name, source, *numbers])
    header = ["fig.", "by", "source", "λ²", "value", *(f"slip {n}" for n in PATCHES)]
    return Table("Damping, and the slip of four patches in m", header, rows, (0, 1, 2))


def _agreement(results: Mapping[int, Result]) -> Facts:
    pairs = [(_ours(results[number]), reference) for number, reference in REFERENCE.items()]
    damping = max(abs(ours[0] / reference[0] - 1) for ours, reference in pairs)
    slip = max(np.abs(np.subtract(ours[2], reference[2])).max() for ours, reference in pairs)
    return Facts(
        {
            "Reference": "recomputed from the report's equations; it prints no numbers",
            "Agreement": f"λ² within {100 * damping:.4f} %, slip within {1000 * slip:.2f} mm",
            "Figure 1": "; ".join(results[1].summary["warnings"]),
        }
    )


def _draw_points(axes: "Axes", result: Result, number: int, label: str = "") -> None:
    table = result.tables["slip"]
    axes.plot(
        table["slip"], table["depth"], marker=MARKERS[number], color=SERIES[number], label=label
    )
    depth_axis(axes, table["bottom"][-1])
    axes.set_xlabel("Slip (m)")


def _draw_noise(result: Result, figure: "Figure") -> None:
    axes = figure.subplots()
    _draw_points(axes, result, 0)
    axes.set_title("Rank-deficient: the slip is amplified noise")
    axes.ticklabel_format(axis="x", useMathText=True)


def _draw_case(result: Result, figure: "Figure") -> None:
    curve, slip = figure.subplots(1, 2)
    summary, table = result.summary, result.tables["criterion"]
    dampings, values = table["lambda2"], table["criterion_value"]
    draw_criterion(curve, summary["criterion"], dampings, values, summary["lambda2"])
    patches = result.tables["slip"]
    draw_steps(slip, np.append(0, patches["bottom"]), patches["slip"], patches["sigma"])
    slip.set(title="Slip with depth", xlabel="Slip (m)")
    legend_above(slip)


def _draw_comparison(
    results: Mapping[int, Result], panels: Sequence[Sequence[int]], figure: "Figure"
) -> None:
    row = figure.subplots(1, len(panels), sharex=True, squeeze=False)[0]
    for axes, numbers in zip(row, panels, strict=True):
        for index, number in enumerate(numbers):
            label = f"{PRIORS[number]} (fig. {number})"
            _draw_points(axes, results[number], index, label)
        legend_below(axes, 1)


if __name__ == "__main__":
    main()
