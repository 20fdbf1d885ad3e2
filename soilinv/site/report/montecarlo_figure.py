"""The figures of `montecarlo`, after Tsujihara and Sawada's figures 8 and 9."""

from collections.abc import Mapping
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from soilinv.output import figure as style
from soilinv.output.report import Drawing
from soilinv.site.coverage import EXPECTED, Coverage
from soilinv.site.unknowns import Unknowns

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_ACROSS = 4
_MOST_DRAWN = 12
_EDGES = np.linspace(-4, 4, 25)


def drawing(unknowns: Unknowns, coverage: Coverage) -> Drawing:
    names, pairs = unknowns.names[:_MOST_DRAWN], _pairs(unknowns)
    rows = bool(pairs) + -(-len(names) // _ACROSS)

    def draw(figure: "Figure") -> None:
        for slot, pair in enumerate(pairs, start=1):
            draw_scatter(figure.add_subplot(rows, _ACROSS, slot), unknowns.names, coverage, *pair)
        for index, name in enumerate(names):
            axes = figure.add_subplot(rows, _ACROSS, _ACROSS * bool(pairs) + index + 1)
            draw_histogram(axes, name, coverage, index)

    return Drawing(draw, (11, 0.4 + 2.7 * rows))


def _pairs(unknowns: Unknowns) -> list[tuple[int, int]]:
    """The paper's four pairs where there are such, and otherwise neighbours."""
    index = {name: number for number, name in enumerate(unknowns.names)}
    paper = (("V1", "V2"), ("Q1", "Q2"), ("V1", "Q1"), ("V2", "Q2"))
    pairs = [(index[a], index[b]) for a, b in paper if a in index and b in index]
    return list(dict.fromkeys([*pairs, *pairwise(index.values())]))[:_ACROSS]


def draw_scatter(axes: "Axes", names: list[str], coverage: Coverage, a: int, b: int) -> None:
    """Two unknowns' estimates, each over its true value where that is possible."""
    relative = np.abs(coverage.true) > 0
    scaled = coverage.values / np.where(relative, coverage.true, 1)
    axes.plot(scaled[:, a], scaled[:, b], ".", ms=2.5, alpha=0.5, color=style.FITTED)
    axes.plot(*np.where(relative, 1, coverage.true)[[a, b]], "+", ms=12, mew=2, color=style.ACCENT)
    labels = [names[index] + " / true" * bool(relative[index]) for index in (a, b)]
    axes.set(xlabel=labels[0], ylabel=labels[1])
    axes.locator_params(axis="x", nbins=3)
    axes.ticklabel_format(useOffset=False)


def draw_histogram(axes: "Axes", name: str, coverage: Coverage, index: int) -> None:
    """Errors over σ beside the standard normal curve. The end bars hold what lies beyond them."""
    scores = coverage.scores[:, index]
    scores = np.clip(scores[~np.isnan(scores)], _EDGES[0], _EDGES[-1])
    axes.hist(scores, _EDGES.tolist(), color=style.FITTED, alpha=0.6)
    x = np.linspace(_EDGES[0], _EDGES[-1], 100)
    expected = len(scores) * (_EDGES[1] - _EDGES[0]) * np.exp(-(x**2) / 2) / np.sqrt(2 * np.pi)
    axes.plot(x, expected, color=style.OBSERVED)
    axes.set(xlabel="Error / σ", ylabel="Trials", title=f"{name}: χ² = {coverage.chi2[index]:.1f}")


def draw_sweep(figure: "Figure", names: list[str], covers: Mapping[float, Coverage]) -> None:
    shares = np.array([100 * one.within / max(one.count, 1) for one in covers.values()])
    for k, axes in enumerate(figure.subplots(1, 2, sharey=True)):
        axes.axhline(100 * EXPECTED[k], ls="--", color=style.OBSERVED, label="expected")
        for index, name in enumerate(names[: len(style.SERIES)]):
            axes.plot(list(covers), shares[:, k, index], "o-", label=name)
        axes.set(
            xlabel="Noise, as a multiple of the deck's",
            title=f"Truth within ±{k + 1}σ",
            ylim=(0, 101),
        )
        style.log_axis(axes, "x")
    figure.axes[0].set_ylabel("Trials (%)")
    figure.axes[0].legend()
