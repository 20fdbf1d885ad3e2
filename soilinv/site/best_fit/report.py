"""A best fit with its deck, as `invert` and `check` report it."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from soilinv.arrays import Floats
from soilinv.output import figure as style
from soilinv.output.figure import legend_above, legend_below
from soilinv.output.report import (
    Block,
    Columns,
    Drawing,
    Facts,
    Report,
    Table,
    count,
    history_table,
    show,
    with_error,
)
from soilinv.site.best_fit.errors import derived
from soilinv.site.best_fit.fit import Fit, Method
from soilinv.site.best_fit.misfit import Misfit
from soilinv.site.data.dataset import Scales
from soilinv.site.ground.column import Column, Location, deepest, travel_time, vs30
from soilinv.site.ground.load import Profile
from soilinv.site.ground.site_class import classes_of
from soilinv.site.report import common
from soilinv.site.report.inversion import (
    Curves,
    Inversion,
    check_report,
    correlation_columns,
    draw_panel,
    drawn_panels,
    misfit_facts,
)
from soilinv.solvers.nonlinear.covariance import correlation

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_SOLVERS = {"marquardt": "Marquardt", "gauss-newton": "Gauss–Newton", "slp": "SLP"}
_CONTROLS = {"lambda": "λ", "alpha": "α", "move_limit": "move limit"}


@dataclass(frozen=True)
class Inverted:
    """A fit together with its deck: all that its tables and its figure draw on."""

    profile: Profile
    truth: Column | None
    misfit: Misfit
    method: Method
    fit: Fit

    @property
    def initial(self) -> Floats:
        return self.misfit.unknowns.space.initial

    @cached_property
    def true_values(self) -> Floats:
        """Each unknown's value in the deck's truth; NaN where it has none."""
        items = self.misfit.unknowns.items
        return np.array([item.value_in(self.truth) if self.truth else np.nan for item in items])

    @cached_property
    def column(self) -> Column:
        """The deck's layers with the fitted values."""
        return self.misfit.unknowns.column(self.fit.values[None])

    @cached_property
    def deepest(self) -> Location:
        """The bottom of what the data see."""
        return deepest(self.column, (data.bottom(self.column) for data in self.misfit.datasets))

    @property
    def extrapolated_below(self) -> float | None:
        """The depth in m of the deepest sensor, if Vs30 is given and takes in ground below it."""
        if any(data.bottom(self.column).depth is None for data in self.misfit.datasets):
            return None  # some data see the half-space
        depth = self.deepest.depth
        return depth if self.profile.reaches_30_m and depth is not None and depth < 30 else None

    @property
    def Vp(self) -> Floats | None:
        """Of each fitted layer, if the data depend on it."""
        rule = self.misfit.unknowns.p_waves
        return None if rule is None else rule.by_layer(self.column)

    def by_layer(self, symbol: str, numbers: Floats) -> Floats:
        """One number an unknown, laid out by layer; NaN where that property is not sought."""
        laid_out = np.full(self.column.layers, np.nan)
        for item, number in zip(self.misfit.unknowns.items, numbers, strict=True):
            if item.symbol == symbol:
                laid_out[list(item.layers)] = number
        return laid_out

    @cached_property
    def inversion(self) -> Inversion:
        """The travel time and Vs30, which are far better known than any one layer, come first."""
        fit, unknowns = self.fit, self.misfit.unknowns
        at_fit = unknowns, fit.values, fit.covariance
        pairs: dict[str, tuple[float | None, float | None]] = {
            "travel_time": derived(lambda column: travel_time(column, self.deepest), *at_fit),
            "vs30": derived(vs30, *at_fit) if self.profile.reaches_30_m else (None, None),
            **dict(zip(unknowns.names, zip(fit.values, fit.sigma, strict=True), strict=True)),
        }
        estimates: dict[str, float | None] = {}
        for name, (value, sigma) in pairs.items():
            estimates |= {name: value, f"{name}_sigma": sigma}
        return Inversion(
            _curves(self),
            fit.ending,
            fit.iterations,
            fit.residual,
            estimates,
            self.extrapolated_below,
        )


def checked(profile: Profile, misfit: Misfit) -> Report:
    """The layers, each unknown with its bounds and prior, and the solver."""
    unknowns, solver = misfit.unknowns, profile.deck.model.solver
    Vp = unknowns.p_waves.by_layer(profile.column) if unknowns.p_waves else None
    rows = [
        [
            item.name,
            show(item.initial),
            f"{item.lower:g}",
            f"{item.upper:g}",
            "-" if np.isinf(item.prior) else f"{item.prior:g}",
        ]
        for item in unknowns.items
    ]
    blocks: list[Block] = [
        common.layer_table(profile, Vp),
        Table("Unknowns", ["name", "initial", "min", "max", "prior"], rows),
    ]
    scale = "log" if all(dataset.logarithmic for dataset in misfit.datasets) else solver.misfit
    choices = f"{scale} misfit, {solver.errors} errors"
    facts = {
        "Damping": common.damping_text(profile.column),
        "Solver": f"{solver.method}, {solver.search} search, {choices}",
    }
    layers = common.rows_of(common.layer_values(profile, profile.column, Vp))
    return check_report(misfit.datasets, blocks, facts, layers=layers, unknowns=unknowns.names)


def invert_report(run: Inverted, events: Mapping[str, Inversion]) -> Report:
    """The JSON summary, the terminal's tables, the files and the figure of a best fit."""
    inversion, minima = run.inversion, run.fit.minima
    summary = inversion.summary | {
        "independent_points": sum(run.misfit.independent),
        "starts": minima and minima.starts,
        "starts_at_best": minima and minima.reached[0],
        "other_minima": minima and len(minima.values) - 1,
    }
    blocks: list[Block] = [Facts(common.data_facts(run.misfit.datasets)), _layer_table(run)]
    blocks += [*_other_values(run), _history_table(run), _facts(run, summary)]
    size = (11, 3.2 + 3.3 * len(drawn_panels(inversion.curves)))
    figures = {"invert": Drawing(lambda figure: _draw(figure, run), size)}
    headline = {key: summary[key] for key in ("rms", "vs30", "travel_time", "iterations")}
    headline |= {key: summary[key] for key in ("initial_rms", "vs30_sigma", "travel_time_sigma")}
    if summary["vs30"] is not None:
        headline |= {f"class {code}": name for code, name in classes_of(run.column).items()}
    return inversion.report(Report(summary, blocks, _tables(run), figures, headline), events)


def _tables(run: Inverted) -> dict[str, Columns]:
    fit, names = run.fit, run.misfit.unknowns.names
    parameters = {"name": names, "initial": run.initial, "value": fit.values, "sigma": fit.sigma}
    headings = ["residual", run.method.settings.rule.control_name, *names]
    history = dict(zip(headings, fit.history.T, strict=True))
    layers = {
        "layer": range(1, run.column.layers + 1),
        "top": run.column.tops[0],
        **common.layer_values(run.profile, run.column, run.Vp),
        **{f"{kind}_sigma": run.by_layer(kind, fit.sigma) for kind in ("V", "Q", "h")},
    }
    if exponent := run.column.Q_exponent[0]:
        layers["Q_exponent"] = [exponent] * run.column.layers
    tables: dict[str, Columns] = {
        "parameters": parameters | {"true": run.true_values},
        "layers": layers,
        "history": {"iteration": range(len(fit.history)), **history},
        "correlation": correlation_columns(names, correlation(fit.covariance)),
    }
    if minima := fit.minima:
        tables["minima"] = {
            "rank": range(1, len(minima.values) + 1),
            "starts": minima.reached,
            "residual": minima.residual,
            **dict(zip(names, minima.values.T, strict=True)),
        }
    return tables


def _curves(run: Inverted) -> list[Curves]:
    """A dataset's level is the rms of its residuals: over its σ, if it states one."""
    misfit, errors, curves = run.misfit, run.fit.errors, []
    root_weight = (misfit.root_weight if errors is None else errors.root_weight)[0]
    ground = misfit.unknowns.seen(run.fit.values[None])  # with the Vp that its modes need
    for dataset, rows, initial, fitted in zip(
        misfit.datasets, misfit.rows, misfit.initial_prediction, run.fit.modelled, strict=True
    ):
        residuals = dataset.noise_model.root_weight[0] * (
            dataset.to_fitted(fitted) - dataset.target[0]
        )
        level = float(np.sqrt(residuals @ residuals / dataset.weight.sum()))
        curves.append(Curves(dataset, initial, fitted, root_weight[rows], level, ground))
    return curves


def _layer_table(run: Inverted) -> Table:
    rows = common.layer_cells(run.profile, run.column)
    sought = np.isfinite(run.by_layer("V", run.initial))
    sigma = run.by_layer("V", run.fit.sigma)
    for index, row in enumerate(rows):
        row += [show(run.truth.V[0, index])] if run.truth else []
        row += [show(run.profile.column.V[0, index]), show(run.column.V[0, index])]
        unseen = index >= run.misfit.unknowns.layers_seen
        row.append(_error(sigma[index]) if sought[index] else "unseen" if unseen else "fixed")
    velocities = ["true", "initial", "optimum"] if run.truth else ["initial", "optimum"]
    return Table(
        "Profile",
        [*common.LAYER_HEADER, *(f"{name}\nV (m/s)" for name in velocities), "±σ\n(m/s)"],
        rows,
    )


def _error(sigma: float) -> str:
    return "unbounded" if np.isnan(sigma) else show(sigma, 2)


def _other_values(run: Inverted) -> list[Table]:
    rows = [
        [
            item.name,
            *([show(true)] if run.truth else []),
            show(item.initial),
            show(value),
            _error(sigma),
        ]
        for item, true, value, sigma in zip(
            run.misfit.unknowns.items, run.true_values, run.fit.values, run.fit.sigma, strict=True
        )
        if item.symbol != "V"
    ]
    header = ["", *(["true"] if run.truth else []), "initial", "optimum", "±σ"]
    return [Table("", header, rows)] if rows else []


def _history_table(run: Inverted) -> Table:
    rows = [
        [show(residual, 5), "search" if np.isnan(control) else f"{control:.3g}"]
        for residual, control in run.fit.history[:, :2]
    ]
    rows[0][1] = "-"
    return history_table(["residual", _CONTROLS[run.method.settings.rule.control_name]], rows)


def _facts(run: Inverted, summary: Mapping[str, Any]) -> Facts:
    solver = run.profile.deck.model.solver
    iterations = count(summary["iterations"], "iteration")
    facts = {"Solver": f"{_SOLVERS[str(solver.method)]}: {summary['outcome']} after {iterations}"}
    if summary["starts"]:
        facts["Search"] = (
            f"{summary['starts_at_best']} of {summary['starts']} starts reached this fit"
        )
    facts |= misfit_facts(run.inversion.curves)
    facts["Errors"] = solver.errors
    if run.method.robust and any(
        dataset.noise_model.correlation_root is not None for dataset in run.misfit.datasets
    ):
        worth = summary["independent_points"]
        facts["Errors"] += f"; the data are worth {worth:.0f} independent points"
    if run.column.Q_exponent[0]:
        facts["Damping"] = common.damping_text(run.column)
    time = with_error(summary["travel_time"], summary["travel_time_sigma"])
    start = "the half-space" if run.deepest.depth is None else f"{run.deepest.depth:g} m"
    facts["Travel time"] = f"{time} s from {start}"
    if summary["vs30"] is not None:
        facts["Vs30"] = f"{with_error(summary['vs30'], summary['vs30_sigma'])} m/s"
        if run.deepest.depth is None:
            facts["Vs30"] += common.vs30_caveat(run.profile, run.column)
        elif run.extrapolated_below:
            facts["Vs30"] += f", in part assumed: the data end at {start}"
    return Facts(facts)


def _draw(figure: "Figure", run: Inverted) -> None:
    panels = drawn_panels(run.inversion.curves)
    heights = [2.6] * len(panels) + [1]
    grid = figure.add_gridspec(len(heights), 2, width_ratios=[2.3, 1], height_ratios=heights)
    for index, panel in enumerate(panels):
        axes = figure.add_subplot(grid[index, 0])
        draw_panel(axes, *panel)
        legend_above(axes)
    bottom = grid[-1, 0].subgridspec(1, 2, width_ratios=[1, 1.1])
    _draw_history(figure.add_subplot(bottom[0]), run)
    _write_results(figure.add_subplot(bottom[1]), run)
    _draw_profile(figure.add_subplot(grid[:, 1]), run)


def _draw_history(axes: "Axes", run: Inverted) -> None:
    style.draw_history(axes, run.fit.history[:, 0].tolist(), "Residual")
    if run.fit.iterations and np.isnan(run.fit.history[1, 1]):
        axes.set_xlabel("Iteration (1 is the global search)")


def _write_results(axes: "Axes", run: Inverted) -> None:
    overall, lines = run.inversion.estimates, misfit_facts(run.inversion.curves[:2])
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
    for number, values in enumerate(run.fit.minima.values[1:] if run.fit.minima else ()):
        other = run.misfit.unknowns.column(values[None])
        label = None if number else "fits about as well"
        axes.plot(*common.steps(other, depth), color=style.FAINT, lw=1, label=label)
    axes.plot(*common.steps(start, depth), "--", color=style.INITIAL, label="initial")
    axes.plot(*common.steps(column, depth), color=style.FITTED, lw=2, label="fitted")
    if run.truth:
        axes.plot(*common.steps(run.truth, depth), ":", color=style.TRUE, lw=2, label="true")
    right = 1.3 * axes.dataLim.x1
    sigma = run.by_layer("V", np.nan_to_num(run.fit.sigma, nan=10 * right))
    style.draw_band(axes, column.V[0], np.nan_to_num(sigma), common.edges(column, depth), "± σ")
    common.mark_sensors(axes, Scales.of(run.misfit.datasets).sensors)
    common.finish_profile(axes, depth, "Profile")
    axes.set_xlim(right=min(axes.get_xlim()[1], right))
    legend_below(axes)
