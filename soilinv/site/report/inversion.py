"""One result that both methods report through: the estimates, and the data beside their fit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from soilinv.arrays import Floats, rms
from soilinv.output import figure as style
from soilinv.output.report import Block, Columns, Facts, Report, show
from soilinv.site.data.dataset import Dataset, Panel, event_listing, event_names, root_weight
from soilinv.site.ground.column import Column
from soilinv.site.report import common
from soilinv.site.report.events import with_events
from soilinv.solvers.nonlinear.descent import CONVERGED, ENDINGS

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_PANELS = 4  # fit.csv has them all
BAND = "16–84 %"  # of an ensemble's members
_WORST_POINTS = 3


@dataclass(frozen=True)
class Curves:
    """One dataset and its fit, in the unit of its data."""

    dataset: Dataset
    initial: Floats
    fitted: Floats
    root_weight: Floats
    level: float  # of its noise
    ground: Column  # the best fit, or the members of an ensemble
    band: tuple[Floats, Floats] | None = None  # the range of an ensemble's curves
    details: Mapping[str, Any] | None = None  # the method's own keys for the JSON list `datasets`
    from_layers: bool = True  # whether `initial` is of the user's layers, and so worth showing

    def residuals(self, modelled: Floats) -> Floats:
        """Modelled values less the data on the fitted scale, where the main quantity has weight."""
        dataset = self.dataset
        counted = dataset.noise_model.root_weight[0] > 0
        for panel in dataset.panels():
            counted[panel.rows] &= not panel.name
        safe = np.maximum(modelled, 1e-300) if dataset.logarithmic else modelled
        return (dataset.to_fitted(safe) - dataset.target[0])[counted]


@dataclass(frozen=True)
class Inversion:
    """What a best fit or an ensemble found."""

    curves: Sequence[Curves]
    ending: int  # indexes ENDINGS
    iterations: int
    residual: float
    # The travel time, Vs30 and then the parameters, each followed by its `_sigma`.
    estimates: Mapping[str, float | None]
    extrapolated_below: float | None  # the depth in m at which the data end, if that is above 30 m

    @property
    def summary(self) -> dict[str, Any]:
        """The JSON keys that both methods have. Each dataset enters an rms on its fitted scale."""
        overall = ("travel_time", "travel_time_sigma", "vs30", "vs30_sigma")
        return {
            "converged": self.ending == CONVERGED,
            "outcome": ENDINGS[self.ending],
            "iterations": self.iterations,
            "residual": self.residual,
            "rms": rms(np.concatenate([fit.residuals(fit.fitted) for fit in self.curves])),
            "initial_rms": rms(np.concatenate([fit.residuals(fit.initial) for fit in self.curves])),
            **{key: self.estimates[key] for key in overall},
            "vs30_extrapolated_below": self.extrapolated_below,
        }

    def report(self, own: Report, events: Mapping[str, "Inversion"]) -> Report:
        """A method's own report, which has the table `parameters`, with all that both share."""
        datasets = [
            {
                "kind": fit.dataset.kind,
                "rms": rms(fit.residuals(fit.fitted)),
                "initial_rms": rms(fit.residuals(fit.initial)),
                "level": fit.level,
                **fit.dataset.notes.checks,
                **(fit.details or {}),
            }
            for fit in self.curves
        ]
        parameters = common.rows_of(dict(own.tables["parameters"]))
        report = replace(
            own,
            summary={**own.summary, "parameters": parameters, "datasets": datasets},
            tables={**own.tables, "fit": fit_columns(self.curves)},
            headline={**own.headline, **self.estimates},
            converged=self.ending == CONVERGED,
        )
        rows = [alone.event_row(name) for name, alone in events.items()]
        return with_events(report, rows, self.estimates)

    def event_row(self, name: str) -> dict[str, Any]:
        """For the inversion of this event alone, with its largest peak in any of the datasets."""
        peak = max(event_listing(fit.dataset)[name][1] for fit in self.curves)
        fit = {key: self.summary[key] for key in ("outcome", "rms")}
        return {"event": name, "peak_acceleration": peak, **fit, **self.estimates}


def check_report(
    datasets: Sequence[Dataset], blocks: Sequence[Block], facts: Mapping[str, str], **summary: Any
) -> Report:
    """`check` on a deck with data: a method's own blocks and facts, with the events and data."""
    events = [common.event_table(dataset.events.listing) for dataset in datasets if dataset.events]
    summary["points"] = sum(len(dataset.x) for dataset in datasets)
    summary["event_names"] = event_names(datasets)
    return Report(summary, [*blocks, *events, Facts({**common.data_facts(datasets), **facts})])


def correlation_columns(names: Sequence[str], matrix: Floats) -> Columns:
    """correlation.csv."""
    return {"name": names, **dict(zip(names, matrix, strict=True))}


def about_entry(datasets: Sequence[Dataset], index: int, message: str) -> str:
    """A message that names the entry of `observed` that it is about, if there are several."""
    if len(datasets) == 1:
        return message
    return f"entry {index + 1} ({datasets[index].panels()[0].title}): {message}"


def worst_points(dataset: Dataset, fitted: Floats) -> str:
    """The points that a poor fit misses most, with their lines if they come from a table."""
    panels = [panel for panel in dataset.panels() if not panel.name]
    points = np.concatenate([np.arange(len(dataset.x))[panel.rows] for panel in panels])
    misses = np.abs(dataset.to_fitted(fitted) - dataset.target[0]) * root_weight(dataset)[0]
    misses = np.nan_to_num(misses[points])
    worst = np.argsort(-misses)[:_WORST_POINTS]
    named = []
    for point in points[worst[misses[worst] >= misses.max() / 3]]:
        x, observed = dataset.x[point], dataset.observed[0, point]
        named.append(f"{x:.3g} {'m' if panels[0].axis == 'depth' else 'Hz'}")
        if (rows := dataset.notes.rows) is not None:
            row = np.lexsort((np.abs(rows[1] - observed), np.abs(rows[0] - x)))[0]
            near = "" if rows[0, row] == x else "near "
            named[-1] += f" ({near}line {rows[2, row]:.0f})" if rows[2, row] else ""
    return f"check the data first at {', '.join(named)}, where the fit is worst"


def misfit_facts(every: Sequence[Curves]) -> dict[str, str]:
    """The rms of each dataset, after that of the deck's layers if it has any."""
    facts = {}
    for number, fit in enumerate(every, start=1):
        data, panel = fit.dataset, fit.dataset.panels()[0]
        scale, name = (1, "ln rms") if data.logarithmic else (panel.scale, "rms")
        curves = (fit.initial, fit.fitted) if fit.from_layers else (fit.fitted,)
        misfits = (scale * rms(fit.residuals(curve)) for curve in curves)
        fell = " → ".join(show(misfit, 3) for misfit in misfits)
        unit = "" if data.logarithmic else panel.unit
        facts["Misfit" if len(every) == 1 else f"Misfit {number}"] = f"{name} {fell} {unit}".strip()
    return facts


def fit_columns(every: Sequence[Curves]) -> Columns:
    """A row for each point. Columns that only some datasets have are empty for the others."""
    parts: list[dict[str, Any]] = []
    for number, fit in enumerate(every, start=1):
        data = fit.dataset
        curves = {"observed": data.observed[0], "initial": fit.initial, "fitted": fit.fitted}
        for panel in data.panels():
            cells = {key: curve[panel.rows] for key, curve in curves.items()}
            if panel.name:
                parts[-1] |= {f"{panel.name}_{key}": cells[key] for key in ("observed", "fitted")}
                continue
            x, weight = data.x[panel.rows], fit.root_weight[panel.rows] ** 2
            parts.append({panel.axis: x, **cells, "weight": weight, "entry": [number] * len(x)})
            parts[-1] |= panel.columns
            if sum(not other.name for other in data.panels()) > 1:
                parts[-1]["curve"] = [panel.title] * len(x)
    keys = dict.fromkeys(key for part in parts for key in part)
    return {
        key: _joined([part.get(key, [None] * len(part["entry"])) for part in parts]) for key in keys
    }


def _joined(parts: Sequence[Any]) -> Any:
    if all(isinstance(part, np.ndarray) for part in parts):
        return np.concatenate(parts)
    return [cell for part in parts for cell in part]


def drawn_panels(every: Sequence[Curves]) -> list[tuple[Curves, Panel]]:
    """Those that the figure has room for. Every entry's main panels go before any further one."""
    panels = [(fit, panel) for fit in every for panel in fit.dataset.panels()]
    chosen = sorted(range(len(panels)), key=lambda index: bool(panels[index][1].name))
    return [panels[index] for index in sorted(chosen[:MOST_PANELS])]


def draw_panel(axes: "Axes", curves: Curves, panel: Panel) -> None:
    """Observed, fitted and initial values. Against depth, the panel hangs as a profile does."""
    if panel.draw is not None:
        panel.draw(axes, curves.ground)
        return
    data, x = curves.dataset, curves.dataset.x[panel.rows]
    upright = panel.axis == "depth"
    fill: Any = axes.fill_betweenx if upright else axes.fill_between

    def shown(values: Floats) -> Floats:
        return panel.scale * values[panel.rows]

    def plot(values: Floats, line: str, **keys: Any) -> None:
        axes.plot(*((shown(values), x) if upright else (x, shown(values))), line, **keys)

    observed = data.observed[0]
    faint = {"facecolor": (style.OBSERVED, 0.07), "edgecolor": (style.OBSERVED, 0.5), "lw": 0.5}
    if (mean_error := data.noise_model.mean_error) is not None:
        spread = np.exp(2 * mean_error)
        fill(
            x,
            shown(observed / spread),
            shown(observed * spread),
            label="± 2 errors of the mean",
            **faint,
        )
    elif data.sigma is not None:
        half = data.sigma / observed if data.logarithmic else data.sigma
        ends = (data.from_fitted(data.target[0] + sign * half) for sign in (-1, 1))
        fill(x, *map(shown, ends), label="± stated σ", **faint)
    label = "synthetic" if data.simulation else "observed"
    plot(observed, ".", color=style.OBSERVED, label=label, zorder=3)
    if curves.band is not None:
        band = {"color": style.FITTED, "alpha": style.BAND_ALPHA, "lw": 0}
        fill(x, *map(shown, curves.band), label=BAND, **band)
    plot(curves.fitted, "-", color=style.FITTED, lw=2, label="fitted")
    if curves.from_layers:
        label = "initial" if curves.band is None else "deck's layers"
        plot(curves.initial, "--", color=style.INITIAL, label=label, zorder=1)
    if upright:
        title = panel.title[0].upper() + panel.title[1:]
        axes.set(title=title, xlabel=panel.quantity, ylabel="Depth (m)", ylim=(1.03 * x.max(), 0))
        return
    common.finish_spectrum(axes, x, panel.title, panel.logarithmic, panel.quantity)
    top = max(shown(observed).max(), shown(curves.fitted).max())
    style.hold_outliers(axes, top)
    if axes.get_yscale() == "linear" and axes.dataLim.y1 > 2 * top > 0:
        # Data below 0 allow no logarithms, and a wild start must not flatten them.
        axes.set_ylim(axes.dataLim.y0 - 0.05 * top, 2 * top)
