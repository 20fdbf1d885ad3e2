"""The figures of an ensemble: the fit and the members' profiles, and the surface amplification."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from soilinv.output import figure as style
from soilinv.output.figure import legend_above, legend_below
from soilinv.output.report import Drawing, show
from soilinv.site.ensemble.estimates import PERCENTILES, Posterior
from soilinv.site.ensemble.terminal import described
from soilinv.site.report import common
from soilinv.site.report.inversion import BAND, Curves, draw_panel, drawn_panels

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MEMBERS_DRAWN = 64
# A few fast members must not squeeze the soil: beyond this multiple of the median's top, V is
# drawn on a logarithmic axis.
_WIDEST_LINEAR = 2
_OF_A_FURTHER_PANEL = 0.6  # its height, over that of a main one


def drawings(run: Posterior, every: Sequence[Curves]) -> dict[str, Drawing]:
    """The figures `invert` and `amplification`, which are drawn only if they are written."""
    heights = [_OF_A_FURTHER_PANEL if panel.name else 1 for _, panel in drawn_panels(every)]
    return {
        "invert": Drawing(
            lambda figure: _draw(figure, run, every, heights),
            (11, max(1 + 3.2 * sum(heights), 6.5)),
        ),
        "amplification": Drawing(
            lambda figure: _draw_amplification(figure.subplots(), run), (9, 5)
        ),
    }


def _draw(figure: "Figure", run: Posterior, every: Sequence[Curves], heights: list[float]) -> None:
    halves = figure.add_gridspec(1, 2, width_ratios=[1.9, 1])
    left, right = (figure.add_subfigure(halves[index]) for index in (0, 1))
    stack = left.subplots(len(heights), height_ratios=heights, squeeze=False)[:, 0]
    for axes, (curves, panel) in zip(stack, drawn_panels(every), strict=True):
        draw_panel(axes, curves, panel)
        if not panel.name:
            legend_above(axes)
    _draw_profile(right.subplots(), run)


def _draw_profile(axes: "Axes", run: Posterior) -> None:
    members, depth = run.members, run.depth
    if run.profile is None and run.prior.sensitivity.bottom is None:  # made tables go very deep
        bedrock = run.bedrock_range[np.isfinite(run.bedrock_range)].max(initial=0)
        depth = min(depth, max(2 * run.resolved_depth, 1.2 * bedrock, 30))
    for index in range(min(len(members.V), _MEMBERS_DRAWN)):
        steps = common.steps(members.models(slice(index, index + 1)), depth)
        axes.plot(
            *steps, color=style.FITTED, lw=0.5, alpha=0.25, label=None if index else "members"
        )
    depths, (low, median, high) = run.velocity_profile
    axes.fill_betweenx(
        depths, low, high, color=style.FITTED, alpha=style.BAND_ALPHA, lw=0, label=BAND
    )
    axes.plot(median, depths, color=style.FITTED, lw=2, label="median")
    if run.profile is not None:
        axes.plot(
            *common.steps(run.profile.column, depth),
            "--",
            color=style.INITIAL,
            label="deck's layers",
        )
    if run.truth is not None:
        axes.plot(*common.steps(run.truth, depth), ":", color=style.TRUE, lw=2, label="true")
    if run.resolved_depth < 0.99 * depth:
        axes.axhspan(
            run.resolved_depth,
            depth,
            color="grey",
            alpha=0.15,
            lw=0,
            zorder=3,
            label="not resolved",
        )
    common.mark_sensors(axes, run.prior.sensitivity.scales.sensors)
    common.finish_profile(axes, depth, f"Vs30 {described(run.of('vs30'), 'm/s')}")
    drawn = [members.models(slice(_MEMBERS_DRAWN)), run.truth, run.profile and run.profile.column]
    velocities = np.concatenate([column.V[column.tops < depth] for column in drawn if column])
    axes.set_xlim(right=1.03 * velocities.max())
    if velocities.max() > _WIDEST_LINEAR * median[depths <= depth].max():
        axes.set_xlim(velocities.min() / 1.1, 1.1 * velocities.max())
        axes.set_xscale("log")
    legend_below(axes)


def _draw_amplification(axes: "Axes", run: Posterior) -> None:
    frequency, amplitude = run.amplification
    lines = axes.plot(
        frequency, amplitude[:_MEMBERS_DRAWN].T, color=style.FITTED, lw=0.5, alpha=0.2
    )
    lines[0].set_label("members")
    low, median, high = np.percentile(amplitude, PERCENTILES, axis=0)
    axes.fill_between(
        frequency, low, high, color=style.FITTED, alpha=style.BAND_ALPHA, lw=0, label=BAND
    )
    axes.plot(frequency, median, color=style.FITTED, lw=2, label="median")
    if np.isfinite(period := run.period_range[1]):
        label = f"members' first peak, {show(period, 2)} s"
        axes.axvline(1 / period, ls="--", lw=1, color=style.ACCENT, label=label)
    common.finish_spectrum(axes, frequency, "surface over outcrop", False, "Amplification")
    style.hold_outliers(axes, high.max(), usual_bottom=median.min())
    legend_above(axes)
