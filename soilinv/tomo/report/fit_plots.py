"""The plots of the fit: traveltime curves, residuals, and their history."""

from typing import TYPE_CHECKING, Any

import numpy as np

from soilinv.arrays import Floats
from soilinv.output import figure as style
from soilinv.output.figure import legend_above
from soilinv.output.report import show
from soilinv.tomo.section import Section

if TYPE_CHECKING:
    from matplotlib.axes import Axes

TIGHT_LEGEND: dict[str, Any] = {
    "ncols": 2,
    "handletextpad": 0,
    "columnspacing": 0.4,
    "markerscale": 1.6,
}

_MOST_CURVES = 7


def traveltime_curves(section: Section, axes: "Axes") -> None:
    """Observed and computed times of some shots, against where along the spread they arrive."""
    picks = section.problem.picks
    shown = picks.fitted | section.left_out
    gathered, along, noun = picks.sources, picks.receivers, "Receiver"
    if len(np.unique(along[shown], axis=0)) < 3:  # many shots into a geophone or two
        gathered, along, noun = along, gathered, "Source"
    axis = 0 if section.problem.line else _longer_axis(along[shown])
    upward = axis == 1 and picks.elevations
    place = -along[:, 1] if upward else along[:, axis]
    gather = np.unique(gathered, axis=0, return_inverse=True)[1].ravel()
    gathers = np.unique(gather[shown])
    if len(gathers) > shown.sum() / 2:  # sources and receivers move together
        gather, gathers = 0 * gather, np.zeros(1, np.intp)
    some = np.unique(np.linspace(0, len(gathers) - 1, _MOST_CURVES).round().astype(np.intp))
    for colour, number in zip(style.SERIES, gathers[some], strict=False):
        chosen = np.flatnonzero(shown & (gather == number))
        chosen = chosen[np.argsort(place[chosen], kind="stable")]
        x, computed = place[chosen], section.computed[chosen]
        if section.problem.line and x[0] < (shot := gathered[chosen[0], 0]) < x[-1]:
            at = np.searchsorted(x, shot)  # the two branches meet at the shot
            x, computed = (
                np.insert(x, at, shot),
                np.insert(computed, at, section.pick_delays[chosen[0]]),
            )
        axes.plot(x, computed, color=colour, lw=1)
        axes.plot(place[chosen], picks.times[chosen], "o", color=colour, ms=3, mew=0)
    axes.plot([], [], "o", color=style.OBSERVED, ms=2, mew=0, label="observed")
    axes.plot([], [], color=style.OBSERVED, lw=1, label="computed")
    axes.legend(
        loc="lower right", bbox_to_anchor=(1.01, 0.97), **TIGHT_LEGEND | {"handletextpad": 0.4}
    )
    part = f" ({len(some)} of {len(gathers):,} shots)" if len(some) < len(gathers) else ""
    name = "x" if axis == 0 else "elevation" if upward else "depth"
    axes.set(title=f"Traveltime curves{part}", xlabel=f"{noun} {name} (m)")
    axes.set_ylabel(f"Time ({_time_unit(section)})")
    axes.ticklabel_format(useOffset=False, style="plain")


def _longer_axis(along: Floats) -> int:
    """Whether the sensors follow each other in x (0) or in z (1)."""
    steps = np.abs(np.diff(np.unique(along, axis=0), axis=0))
    return int(np.median(steps[:, 1] - steps[:, 0]) > 0) if len(steps) else 0


def _time_unit(section: Section) -> str:
    return section.problem.picks.unit.replace("us", "µs")


def residuals(section: Section, axes: "Axes") -> None:
    """Each pick's residual against its time."""
    picks = section.problem.picks
    size = 2.5 if len(picks.times) < 3000 else 1
    for chosen, colour, label in (
        (picks.fitted, style.FITTED, "fitted"),
        (section.left_out, style.ACCENT, "left out"),
    ):
        if chosen.any():
            points = picks.times[chosen], section.residuals[chosen]
            axes.plot(*points, "o", color=colour, ms=size, mew=0, alpha=0.7, label=label)
    axes.axhline(0, color=style.OBSERVED, lw=0.8)
    axes.set(title="Residuals", xlabel=f"Observed time ({_time_unit(section)})")
    axes.set_ylabel(f"Observed − computed ({_time_unit(section)})")
    if section.left_out.any():
        axes.legend(loc="lower right", bbox_to_anchor=(1.03, 0.95), **TIGHT_LEGEND)


def histogram(section: Section, axes: "Axes") -> None:
    """The distribution of the fitted picks' residuals."""
    picks = section.problem.picks
    residuals = section.residuals[picks.fitted]
    half_width = max(np.abs(residuals).max(), 1e-6 * picks.times.max(), 1e-12)
    axes.hist(residuals, np.linspace(-half_width, half_width, 42).tolist(), color=style.FITTED)
    title = f"rms {show(section.solution.history[-1].rms, 3)} {_time_unit(section)}"
    axes.set(title=title, xlabel=f"Observed − computed ({_time_unit(section)})", ylabel="Picks")
    axes.locator_params(axis="x", nbins=5)


def history(section: Section, axes: "Axes") -> None:
    """The rms residual after each iteration."""
    picks, values = section.problem.picks, [step.rms for step in section.solution.history]
    if section.noise is not None:
        level = float(np.median(section.noise[picks.fitted]))
        axes.axhline(level, color=style.OBSERVED, lw=0.8, ls="--", label="σ of a pick")
        legend_above(axes)
    style.draw_history(axes, values, f"rms ({_time_unit(section)})")
