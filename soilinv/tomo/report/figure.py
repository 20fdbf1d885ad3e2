"""The figure of a section: velocity, rays and σ, above the traveltimes and their residuals."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from soilinv.arrays import Booleans, Floats
from soilinv.output import figure as style
from soilinv.output.figure import legend_above
from soilinv.output.report import Drawing, show
from soilinv.tomo.grid import Grid
from soilinv.tomo.section import Section, between_rays

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Panel = Callable[["Axes"], tuple[Any, str]]  # gives what the colours show, and their label

VELOCITY_COLOURS = "viridis"

_MOST_RAYS = 400  # that are drawn
_WIDE = 0.6  # height over width, below which the sections are stacked
_SLENDER = 0.25  # and below which each takes the whole width
_NARROW = 2  # and above which a legend in one row would reach the title
_SHAPES = (0.12, 3.5)  # beyond these, true scale would leave a sliver
_PLOT_HEIGHTS = 3.0, 2.8  # inches
_WIDTH = 11  # inches
_HATCH_GAP = 0.025  # of the width of a square section
_MOST_CURVES = 7  # of traveltime, one for each source
_TIGHT_LEGEND: dict[str, Any] = {"handlelength": 0.8, "columnspacing": 0.6, "markerscale": 1.6}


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
    return Drawing(draw, (_WIDTH, height + sum(_PLOT_HEIGHTS) + 0.3))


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
    places = figure.add_gridspec(3, height_ratios=(height, *_PLOT_HEIGHTS))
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
    plots = [_plot_residuals, _plot_histogram]
    plots += [_plot_history] if len(section.solution.history) > 1 else []
    _plot_traveltimes(section, figure.add_subplot(places[1].subgridspec(1, 1)[0]))
    lower = places[2].subgridspec(1, len(plots))
    for index, plot in enumerate(plots):
        plot(section, figure.add_subplot(lower[index]))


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
    """White lines that are clipped to the cells. Not every reader of SVG shows a fill pattern."""
    from matplotlib.collections import LineCollection
    from matplotlib.path import Path

    corners = np.column_stack(grid.centres())[cells.ravel(), None]
    corners = corners + grid.cell / 2 * np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)])
    run = _shape(grid)  # across a line at 45°, as a share of the panel's width
    starts = np.arange(-run, 1, _HATCH_GAP * min(max(run, 0.25), 1.5))
    lines = [[(start, 0), (start + run, 1)] for start in starts]
    hatching = LineCollection(lines, colors="white", linewidths=0.8, transform=axes.transAxes)
    axes.add_collection(hatching, autolim=False)
    hatching.set_clip_path(Path.make_compound_path_from_polys(corners), axes.transData)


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
    axes.add_collection(
        LineCollection(lines, colors="black", linewidths=0.35, alpha=alpha, label="ray")
    )
    if section.problem.survey.surface is not None:
        axes.plot([], [], color=style.OBSERVED, lw=0.9, label="ground")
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
    legend_above(axes, ncols=1 if narrow else 4, **_TIGHT_LEGEND)


def _sigma(section: Section, share: Floats, axes: "Axes") -> tuple[Any, str]:
    image = draw_cells(
        axes,
        section.problem.grid,
        _to_the_surface(section, share),
        "σ of the velocity",
        cmap="YlOrBr",
    )
    return image, "σ / V (%)"


def _plot_traveltimes(section: Section, axes: "Axes") -> None:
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
    for colour, marker, number in zip(style.SERIES, style.MARKERS, gathers[some], strict=False):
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
        label = _place(gathered[chosen], picks.elevations)
        axes.plot(place[chosen], picks.times[chosen], marker, color=colour, mew=0, label=label)
    axes.plot([], [], color=style.OBSERVED, lw=1, label="computed")
    fixed = "source" if noun == "Receiver" else "receiver"
    style.legend_beside(axes, title=f"Observed, by {fixed}", labelspacing=0.1, alignment="left")
    part = f" ({len(some)} of {len(gathers):,} shots)" if len(some) < len(gathers) else ""
    name = "x" if axis == 0 else "elevation" if upward else "depth"
    axes.set(title=f"Traveltime curves{part}", xlabel=f"{noun} {name} (m)")
    axes.set_ylabel(f"Time ({_time_unit(section)})")
    axes.ticklabel_format(useOffset=False, style="plain")


def _place(sensors: Floats, elevations: bool) -> str:
    """Where the sensor that a curve's picks share stands, if they share one."""
    if np.ptp(sensors, axis=0).any():
        return "all"
    x, z = sensors[0].round(1)
    return f"x {x:.8g}, z {0 - z if elevations else z:.8g} m"


def _longer_axis(along: Floats) -> int:
    """Whether the sensors follow each other in x (0) or in z (1)."""
    steps = np.abs(np.diff(np.unique(along, axis=0), axis=0))
    return int(np.median(steps[:, 1] - steps[:, 0]) > 0) if len(steps) else 0


def _time_unit(section: Section) -> str:
    return section.problem.picks.unit.replace("us", "µs")


def _plot_residuals(section: Section, axes: "Axes") -> None:
    """Each pick's residual against its time."""
    picks = section.problem.picks
    size = 4 if len(picks.times) < 3000 else 1.5
    for chosen, colour, marker, label in (
        (picks.fitted, style.FITTED, ".", "fitted"),
        (section.left_out, style.ACCENT, "x", "left out"),
    ):
        if chosen.any():
            points = picks.times[chosen], section.residuals[chosen]
            axes.plot(*points, marker, color=colour, ms=size, mew=0.7, alpha=0.7, label=label)
    axes.axhline(0, color=style.OBSERVED, lw=0.8)
    axes.set(title="Residuals", xlabel=f"Observed time ({_time_unit(section)})")
    axes.set_ylabel(f"Residual ({_time_unit(section)})")
    if section.left_out.any():
        legend_above(axes, **_TIGHT_LEGEND)


def _plot_histogram(section: Section, axes: "Axes") -> None:
    """The distribution of the fitted picks' residuals."""
    picks = section.problem.picks
    residuals = section.residuals[picks.fitted]
    half_width = max(np.abs(residuals).max(), 1e-6 * picks.times.max(), 1e-12)
    axes.hist(residuals, np.linspace(-half_width, half_width, 42).tolist(), color=style.FITTED)
    title = f"rms {show(section.solution.history[-1].rms, 3)} {_time_unit(section)}"
    axes.set(title=title, xlabel=f"Observed − computed ({_time_unit(section)})", ylabel="Picks")
    axes.locator_params(axis="x", nbins=5)


def _plot_history(section: Section, axes: "Axes") -> None:
    """The rms residual after each iteration."""
    picks, values = section.problem.picks, [step.rms for step in section.solution.history]
    style.draw_history(axes, values, f"rms ({_time_unit(section)})", "rms")
    if section.noise is not None:
        level = float(np.median(section.noise[picks.fitted]))
        axes.axhline(level, color=style.OBSERVED, lw=0.8, ls="--", label="σ of a pick")
        axes.autoscale(axis="y")
        legend_above(axes)
