"""The figure of `invert`: the spectra, the profile with its errors, and the history."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from soilinv.output import figure as style
from soilinv.output.figure import legend_above, legend_below
from soilinv.output.report import Drawing, with_error
from soilinv.site.fit.result import Inverted
from soilinv.site.report import common
from soilinv.site.report.curves import Curves, draw_panel, drawn_panels, misfit_facts

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def drawing(run: Inverted, every: Sequence[Curves]) -> Drawing:
    """The figure of a best fit, which grows in height with the number of its data's panels."""
    return Drawing(
        lambda figure: _draw(figure, run, every), (11, 3.2 + 3.3 * len(drawn_panels(every)))
    )


def _draw(figure: "Figure", run: Inverted, every: Sequence[Curves]) -> None:
    panels = drawn_panels(every)
    heights = [2.6] * len(panels) + [1]
    grid = figure.add_gridspec(len(heights), 2, width_ratios=[2.3, 1], height_ratios=heights)
    for index, panel in enumerate(panels):
        axes = figure.add_subplot(grid[index, 0])
        draw_panel(axes, *panel)
        legend_above(axes)
    bottom = grid[-1, 0].subgridspec(1, 2, width_ratios=[1.3, 1])
    _draw_history(figure.add_subplot(bottom[0]), run)
    _write_results(figure.add_subplot(bottom[1]), run, every)
    _draw_profile(figure.add_subplot(grid[:, 1]), run)


def _draw_history(axes: "Axes", run: Inverted) -> None:
    style.draw_history(axes, run.fit.history[:, 0].tolist(), "Residual")
    if run.fit.iterations and np.isnan(run.fit.history[1, 1]):
        axes.set_xlabel("Iteration (1 is the global search)")


def _write_results(axes: "Axes", run: Inverted, every: Sequence[Curves]) -> None:
    overall, lines = run.overall(run.fit), misfit_facts(every[:2])
    for key, label, unit in (("travel_time", "Travel time", "s"), ("vs30", "Vs30", "m/s")):
        if overall[key] is not None:
            lines[label] = f"{with_error(overall[key], overall[f'{key}_sigma'])} {unit}"
    for name, value, sigma in zip(
        run.misfit.unknowns.names, run.fit.values, run.fit.sigma, strict=True
    ):
        if name in ("Q", "Q_exponent"):
            lines["Q at 1 Hz" if name == "Q" else "Q exponent"] = with_error(value, sigma)
    for x, texts in ((0.04, lines), (0.4, lines.values())):
        axes.text(x, 1, "\n".join(texts), va="top", linespacing=1.6, in_layout=False)
    axes.set_title("Result" if run.fit.converged else "Result (not converged)", x=0.04)
    axes.set_axis_off()


def _draw_profile(axes: "Axes", run: Inverted) -> None:
    column, start = run.column, run.profile.column
    depth = common.profile_depth(run.profile, column, run.deepest.depth or 0)
    for number, values in enumerate(run.fit.searched.values[1:] if run.fit.searched else ()):
        other = run.misfit.unknowns.column(values[None])
        label = None if number else "fits about as well"
        axes.plot(*common.steps(other, depth), color=style.FAINT, lw=1, label=label)
    axes.plot(*common.steps(start, depth), "--", color=style.INITIAL, label="initial")
    axes.plot(*common.steps(column, depth), color=style.FITTED, lw=2, label="fitted")
    if run.truth:
        axes.plot(
            *common.steps(run.truth, depth),
            ":",
            color=style.TRUE,
            lw=2,
            label="true",
        )
    right = 1.3 * axes.dataLim.x1
    sigma = run.by_layer("V", np.nan_to_num(run.fit.sigma, nan=10 * right))
    style.draw_band(axes, column.V[0], np.nan_to_num(sigma), common.edges(column, depth), "± σ")
    sensors = [depth for one in run.misfit.datasets for depth in one.sensors]
    common.mark_sensors(axes, sensors)
    common.finish_profile(axes, depth, "Profile")
    axes.set_xlim(right=min(axes.get_xlim()[1], right))
    legend_below(axes)
