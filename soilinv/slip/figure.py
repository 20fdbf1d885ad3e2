"""The figure of a slip inversion: slip and resolution with depth, the fit, and the criterion."""

from typing import TYPE_CHECKING

import numpy as np

from soilinv.arrays import Floats
from soilinv.output.figure import (
    ACCENT,
    FAINT,
    FITTED,
    OBSERVED,
    TRUE,
    draw_band,
    legend_above,
    legend_below,
    staircase,
)
from soilinv.slip.problem import design
from soilinv.slip.solution import Solution

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_ERROR_BARS = 300  # stations; more would hide the curve
_DEEP_SHARE = 0.2  # of the fault's depth, drawn below it for the deep slip


def labelled(name: str, unit: str) -> str:
    """A name with its unit in brackets, if it has one."""
    return f"{name} ({unit})" if unit else name


def draw(solution: Solution, unit: str, figure: "Figure") -> None:
    """Slip and resolution at the left; the fit, its residuals and the criterion at the right."""
    halves = figure.add_gridspec(1, 2, width_ratios=[1, 1.2])
    columns = halves[0].subgridspec(1, 2, width_ratios=[3, 1])
    slip = figure.add_subplot(columns[0])
    heights = [3, 1.2, 2] if solution.lambda2 else [3, 1]
    rows = halves[1].subgridspec(len(heights), 1, height_ratios=heights)
    fit = figure.add_subplot(rows[0])
    _draw_slip(slip, solution, unit)
    _draw_resolution(figure.add_subplot(columns[1], sharey=slip), solution)
    _draw_fit(fit, solution, unit)
    _draw_residuals(figure.add_subplot(rows[1], sharex=fit), solution, unit)
    if solution.lambda2:
        name = solution.problem.criterion
        draw_criterion(figure.add_subplot(rows[2]), name, *solution.curve, solution.lambda2)


def draw_steps(axes: "Axes", edges: Floats, slip: Floats, sigma: Floats, band: str = "± σ") -> None:
    """Slip as steps down the page, in a band of one σ."""
    axes.plot(*staircase(slip, edges), color=FITTED, label="slip")
    draw_band(axes, slip, sigma, edges, band)
    depth_axis(axes, edges[-1])


def depth_axis(axes: "Axes", bottom: float) -> None:
    """Depth down the page, with a line at no slip."""
    axes.axvline(0, color=FAINT, linewidth=1, zorder=1)
    axes.set(ylim=(bottom, 0), ylabel="Depth (km)")
    axes.locator_params(axis="y", steps=[1, 2, 5, 10])


def _edges(solution: Solution) -> Floats:
    """The edges of the steps: a locked fault is one step, and so is the deep part."""
    fault = solution.problem.fault
    edges = fault.edges if fault.patches else np.array([0, fault.depth])
    doubt = solution.sought["depth"].sigma if "depth" in solution.sought else 0.0
    return np.append(edges, fault.depth * (1 + _DEEP_SHARE) + doubt) if fault.deep_slip else edges


def _steps(solution: Solution, values: Floats) -> Floats:
    problem = solution.problem
    return np.pad(values[: problem.slips], (0 if problem.fault.patches else 1, 0))


def _draw_slip(axes: "Axes", solution: Solution, unit: str) -> None:
    problem, edges = solution.problem, _edges(solution)
    slip, sigma = _steps(solution, solution.values), _steps(solution, solution.sigmas)
    bounded = solution.at_bound.any()
    draw_steps(axes, edges, slip, sigma, "± σ (an upper limit)" if bounded else "± σ")
    if bounded:
        reach = float(np.fmax(slip + sigma, slip).max()) or 1.0
        axes.set_xlim(-0.04 * reach, 1.05 * reach)
        axes.axvspan(-0.04 * reach, 0, color="white", linewidth=0, zorder=1.5)
    if problem.fault.deep_slip:
        axes.axhline(
            problem.fault.depth, color=OBSERVED, linewidth=0.8, ls="--", label="top of deep slip"
        )
    if depth := solution.sought.get("depth"):
        ends = depth.value - depth.sigma, depth.value + depth.sigma
        axes.axhspan(*ends, color=FAINT, alpha=0.4, linewidth=0, zorder=0, label="depth ± σ")
        axes.set_ylim(edges[-1], 0)
    if surface := problem.priors.surface_offset:
        label = "surface offset"
        axes.errorbar(surface[0], edges[1] / 2, xerr=surface[1], fmt="D", color=TRUE, label=label)
    sense = "Left" if problem.fault.left_lateral else "Right"
    axes.set(title="Slip with depth", xlabel=labelled(f"{sense}-lateral slip", unit))
    legend_below(axes)


def _draw_resolution(axes: "Axes", solution: Solution) -> None:
    values, depths = staircase(_steps(solution, solution.resolution), _edges(solution))
    axes.fill_betweenx(depths, values, color=FAINT, linewidth=0)
    axes.set(title="Resolution", xlabel="Diagonal of R", xlim=(0, None))
    axes.tick_params(labelleft=False)


def _draw_fit(axes: "Axes", solution: Solution, unit: str) -> None:
    problem = solution.problem
    many = problem.x.size > _MOST_ERROR_BARS
    for side in (-1, 1):  # apart, since slip at the surface breaks the curve at the trace
        reach = 1.03 * float(np.max(side * (problem.x - problem.fault.trace)))
        if reach > 0:
            x = problem.fault.trace + side * reach * np.linspace(1e-3, 1, 300) ** 2
            (line,) = axes.plot(x, design(problem, x) @ solution.values, color=FITTED, zorder=3)
    line.set_label("fitted")
    if many:
        axes.plot(problem.x, problem.u, ".", color=FAINT, markersize=1.5, label="observed")
    else:
        widened = solution.errors.tau or solution.errors.alpha
        label = "observed ± σ" + (" with the model's error" if widened else "")
        errors = solution.errors.sigma
        axes.errorbar(
            problem.x, problem.u, errors, fmt="o", color=OBSERVED, elinewidth=0.8, label=label
        )
    axes.set(title=f"Fit: rms {solution.rms:.3g} {unit}", ylabel=labelled("u", unit))
    axes.tick_params(labelbottom=False)
    legend_above(axes, markerscale=4 if many else 1)


def _draw_residuals(axes: "Axes", solution: Solution, unit: str) -> None:
    x = solution.problem.x
    axes.axhline(0, color=FAINT, linewidth=1)
    size = 1.5 if x.size > _MOST_ERROR_BARS else 6
    axes.plot(x, solution.residuals, ".", color=OBSERVED, markersize=size)
    where = "along the profile" if solution.problem.fault.trace else "from the fault"
    axes.set(xlabel=f"Distance {where}, x (km)", ylabel=labelled("Residual", unit))


def draw_criterion(
    axes: "Axes", criterion: str, dampings: Floats, values: Floats, chosen: float
) -> None:
    """A criterion's curve near its minimum, with the λ² that was used."""
    axes.set_title("Choice of damping")
    if not np.isfinite(values).all():
        text = f"{criterion.upper()} is not defined"
        axes.text(0.5, 0.5, text, ha="center", va="center", transform=axes.transAxes)
        axes.set(xticks=[], yticks=[])
        return
    used, name = values[dampings == chosen][0], criterion.upper()
    axes.plot(dampings, values, color=FITTED, label=name)
    axes.plot(chosen, used, "o", color=ACCENT, markersize=7, label="used")
    axes.set(xscale="log", xlabel="λ²", ylabel=name)
    axes.set_title(f"Damping: λ² = {chosen:.4g}, where {name} = {used:.5g}")
    legend_above(axes)
    shown = np.flatnonzero(values <= _frame_minimum(axes, criterion == "abic", values, used))
    axes.set_xlim(
        max(dampings[shown[0]] / 30, dampings[0] / 2),
        min(dampings[shown[-1]] * 30, dampings[-1] * 2),
    )


def _frame_minimum(axes: "Axes", linear: bool, values: Floats, used: float) -> float:
    """Cut off the curve's walls, which can dwarf its dip, and give the height of the cut."""
    least = values.min()
    if linear:
        height = max(min(np.ptp(values), max(40, 1.5 * (used - least))), 1)
        return axes.set_ylim(least - 0.07 * height, least + 1.05 * height)[1]
    if least == 0:
        return values.max()
    ratio = max(min(values.max() / least, max(2.5, 1.5 * used / least)), 1.001)
    top = axes.set_ylim(least / ratio**0.07, least * ratio**1.05)[1]
    axes.set_yscale("log")
    return top
