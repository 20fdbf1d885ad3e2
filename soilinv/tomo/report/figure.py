"""The figure of a section: velocity, rays and σ, above the plots of the fit."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from soilinv.arrays import Booleans, Floats
from soilinv.output import figure as style
from soilinv.output.figure import legend_above
from soilinv.output.report import Drawing
from soilinv.tomo.grid import Grid
from soilinv.tomo.report import fit_plots
from soilinv.tomo.resolution import between_rays
from soilinv.tomo.section import Section

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Panel = Callable[["Axes"], tuple[Any, str]]  # gives what the colours show, and their label

VELOCITY_COLOURS = "viridis"

_MOST_RAYS = 400
_WIDE = 0.6  # height over width, below which the sections are stacked
_SLENDER = 0.25  # and below which each takes the whole width
_NARROW = 2  # and above which a legend in one row would reach the title
_SHAPES = (0.12, 3.5)  # beyond these, true scale would leave a sliver
_PLOTS_HEIGHT = 5.2  # inches
_WIDTH = 11


def drawing(section: Section) -> Drawing:
    """The figure, in a size that suits the section's shape."""
    panels = _panels(section)
    shape = _shape(section.problem.grid)
    if shape < _WIDE:
        columns = 1 if shape < _SLENDER else 2
        height = -(-len(panels) // columns) * ((_WIDTH / columns - 1.6) * shape + 0.85)
    else:
        columns = len(panels)
        height = min((_WIDTH / columns - 0.7) * shape, 5.6) + 1.8
    draw = partial(_draw, section, panels, columns, height)
    return Drawing(draw, (_WIDTH, height + _PLOTS_HEIGHT + 0.3))


def _shape(grid: Grid) -> float:
    return float(np.clip(grid.rows / grid.columns, *_SHAPES))


def _panels(section: Section) -> list[Panel]:
    problem, velocity = section.problem, section.velocity
    ground = problem.survey.in_ground
    shown = velocity[section.coverage > 0] if problem.solver.iterations else velocity[ground]
    if problem.solver.iterations:  # a few wild cells must not take the whole colour scale
        low, high = np.percentile(shown, [1, 99])
        shown = shown.clip(low - (high - low) / 4, high + (high - low) / 4)
    shown = shown if problem.truth is None else np.append(shown, problem.truth[ground])
    middle = float(np.median(shown))
    # Rounding errors in a uniform section must not fill the colour scale.
    limits = min(shown.min(), 0.99 * middle), max(shown.max(), 1.01 * middle)
    panels: list[Panel] = [partial(_result, section, limits), partial(_rays, section)]
    if problem.truth is not None:
        panels.insert(0, partial(_velocity, section, limits, "True velocity", problem.truth))
    if section.sigma is not None:
        panels.append(partial(_sigma, section, 100 * section.sigma / velocity))
    if _SLENDER <= _shape(problem.grid) < _WIDE and len(panels) % 2:  # fills the second row
        start = problem.reciprocal(section.start.slowness)
        panels.append(partial(_velocity, section, limits, "Starting velocity", start))
    return panels


def _draw(
    section: Section, panels: list[Panel], columns: int, height: float, figure: "Figure"
) -> None:
    places = figure.add_gridspec(2, height_ratios=(height, _PLOTS_HEIGHT))
    upper = places[0].subgridspec(-(-len(panels) // columns), columns)
    for index, panel in enumerate(panels):
        axes = figure.add_subplot(upper[index])
        colours, label = panel(axes)
        _ground_and_vertical(section, axes, labelled=index % columns == 0)
        if _shape(section.problem.grid) < _WIDE:
            beside = axes.inset_axes((1 + 0.015 * columns, 0, 0.012 * columns, 1))
            figure.colorbar(colours, beside, label=label)
        else:
            below: dict[str, Any] = {"location": "bottom", "shrink": 0.8, "aspect": 16, "pad": 0.02}
            bar = figure.colorbar(colours, ax=axes, label=label, **below)
            bar.ax.locator_params(axis="x", nbins=5, steps=[1, 2, 5, 10])
    plots = [fit_plots.residuals, fit_plots.histogram]
    plots += [fit_plots.history] if len(section.solution.history) > 1 else []
    lower = places[1].subgridspec(2, len(plots), height_ratios=(1.2, 1))
    fit_plots.traveltime_curves(section, figure.add_subplot(lower[0, :]))
    for index, plot in enumerate(plots):
        plot(section, figure.add_subplot(lower[1, index]))


def _ground_and_vertical(section: Section, axes: "Axes", labelled: bool) -> None:
    """Draw the surface, and label the vertical axis as the picks' file gives z."""
    from matplotlib import ticker

    problem = section.problem
    if (ground := problem.survey.surface) is not None:
        x = np.union1d(ground.x, problem.grid.x[[0, -1]])
        axes.fill_between(x, ground.at(x), problem.grid.top - 1, color="white", lw=0, zorder=1.5)
        axes.plot(x, ground.at(x), color=style.OBSERVED, lw=0.9)
    if problem.picks.elevations:
        axes.yaxis.set_major_formatter(ticker.FuncFormatter(lambda z, _: f"{0 - z:.8g}"))
    if labelled:
        axes.set_ylabel("Elevation (m)" if problem.picks.elevations else "Depth (m)")


def _to_the_surface(section: Section, values: Floats) -> Floats:
    """The air's cells filled from below, so that the colours reach the line of the ground."""
    return values[section.problem.survey.stand_ins]


def draw_cells(axes: "Axes", grid: Grid, values: Floats, title: str, **options: Any) -> Any:
    """A value for each cell, at true scale unless the section is very slender."""
    extent = grid.x[0], grid.x[-1], grid.z[-1], grid.z[0]
    image = axes.imshow(
        values.reshape(grid.shape), extent=extent, interpolation="nearest", aspect="auto", **options
    )
    axes.set_box_aspect(_shape(grid))
    label = "x (m)" if _shape(grid) == grid.rows / grid.columns else "x (m), not to scale"
    axes.set(title=title, xlabel=label, xlim=extent[:2], ylim=extent[2:])
    axes.ticklabel_format(useOffset=False, style="plain")
    if abs(grid.left) >= 1000:  # map coordinates make long labels
        axes.locator_params(axis="x", nbins=2)
    axes.grid(False)
    axes.spines[:].set_visible(True)
    return image


def _velocity(
    section: Section, limits: tuple[float, float], title: str, values: Floats, axes: "Axes"
) -> tuple[Any, str]:
    unit, factor = section.problem.velocity_unit
    scale = {"cmap": VELOCITY_COLOURS, "vmin": limits[0] * factor, "vmax": limits[1] * factor}
    values = _to_the_surface(section, values) * factor
    return draw_cells(axes, section.problem.grid, values, title, **scale), f"V ({unit})"


def _result(section: Section, limits: tuple[float, float], axes: "Axes") -> tuple[Any, str]:
    image, label = _velocity(section, limits, "Velocity", section.velocity, axes)
    # Gaps between rays stay in colour, or the picture would be speckled.
    grid, keys = section.problem.grid, []
    crossed = _to_the_surface(section, section.coverage).reshape(grid.shape) > 0
    bounded = section.at_most.reshape(grid.shape)
    within = between_rays(crossed) | bounded
    if section.problem.solver.iterations and not within.all():
        image.set_alpha(np.where(within, 1, 0.35))
        keys.append("pale: no rays")
    if bounded.any():
        _hatch(axes, grid, bounded)
        keys.append("hatched: this or slower")
    if keys:
        gap = " " if _shape(grid) < _WIDE else "\n"
        axes.set_title(f"Velocity{gap}({f';{gap}'.join(keys)})")
    return image, label


def _hatch(axes: "Axes", grid: Grid, cells: Booleans) -> None:
    from matplotlib.collections import PolyCollection

    corners = np.column_stack(grid.centres())[cells.ravel(), None]
    corners = corners + grid.cell / 2 * np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)])
    look: dict[str, Any] = {"facecolors": "none", "edgecolors": "white", "linewidths": 0}
    axes.add_collection(PolyCollection(list(corners), hatch="////", **look))


def _rays(section: Section, axes: "Axes") -> tuple[Any, str]:
    from matplotlib.collections import LineCollection

    picks, paths, coverage = section.problem.picks, section.solution.rays.paths, section.coverage
    total = int(picks.fitted.sum())
    title = "Rays" if total <= _MOST_RAYS else f"Rays ({_MOST_RAYS} of {total:,})"
    most = 1.3 * np.percentile(coverage[coverage > 0], 98)
    coverage = _to_the_surface(section, coverage)
    image = draw_cells(axes, section.problem.grid, coverage, title, cmap="Blues", vmin=0, vmax=most)
    chosen = np.random.default_rng(0).permutation(total)[:_MOST_RAYS]
    points = np.column_stack([paths.points.real, paths.points.imag])
    lines = [points[slice(*np.searchsorted(paths.ray, [ray, ray + 1]))] for ray in chosen]
    alpha = float(np.clip(60 / len(lines), 0.25, 0.9))
    axes.add_collection(LineCollection(lines, colors="black", linewidths=0.35, alpha=alpha))
    _sensors(section, axes)
    return image, "Ray length in cell (m)"


def _sensors(section: Section, axes: "Axes") -> None:
    picks = section.problem.picks
    for ends, marker, size, colour, label in (
        (picks.receivers, "s", 3.6, style.TRUE, "receiver"),
        (picks.sources, "o", 2.8, style.ACCENT, "source"),
    ):
        x, z = np.unique(ends, axis=0).T
        axes.plot(x, z, marker, color=colour, ms=size, mew=0, clip_on=False, zorder=5, label=label)
    narrow = _shape(section.problem.grid) > _NARROW
    legend_above(axes, fontsize=8, **fit_plots.TIGHT_LEGEND | {"ncols": 1 if narrow else 2})


def _sigma(section: Section, share: Floats, axes: "Axes") -> tuple[Any, str]:
    image = draw_cells(
        axes,
        section.problem.grid,
        _to_the_surface(section, share),
        "σ of the velocity",
        cmap="YlOrBr",
    )
    return image, "σ / V (%)"
