"""Each event's own inversion beside the joint one: does the soil soften as it shakes harder?"""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from soilinv.output import figure as style
from soilinv.output.report import Drawing, Report, Table, show, with_error
from soilinv.site.report.common import columns_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_LAYERS_DRAWN = 7


def with_events(report: Report, rows: list[dict[str, Any]], joint: Mapping[str, Any]) -> Report:
    """The report of the joint fit, with the events from the weakest to the strongest.

    A row has `event`, `peak_acceleration`, `outcome`, `rms` and the keys of `joint`: the travel
    time, Vs30 and the parameters, each followed by its `_sigma`.
    """
    if not rows:
        return report
    columns = columns_of(rows := sorted(rows, key=lambda row: row["peak_acceleration"]))
    drawing = Drawing(lambda figure: _draw(figure, joint, columns), (11, 5))
    return replace(
        report,
        summary={**report.summary, "by_event": rows},
        blocks=[*report.blocks[:-1], event_table(columns), report.blocks[-1]],
        tables={**report.tables, "events": columns},
        figures={**report.figures, "events": drawing},
    )


def event_table(columns: dict[str, list[Any]]) -> Table:
    """Each event's peak acceleration, misfit, travel time and Vs30."""
    rows = [
        [
            name,
            show(columns["peak_acceleration"][index], 3),
            show(columns["rms"][index], 3),
            *(
                with_error(columns[key][index], columns[f"{key}_sigma"][index])
                for key in ("travel_time", "vs30")
            ),
        ]
        for index, name in enumerate(columns["event"])
    ]
    header = ["event", "peak (gal)", "rms", "travel time (s)", "Vs30 (m/s)"]
    return Table("Each event on its own", header, rows)


def _draw(figure: "Figure", joint: Mapping[str, Any], columns: dict[str, list[Any]]) -> None:
    left, right = figure.subplots(1, 2, sharex=True)
    _draw_series(left, columns, "travel_time", joint["travel_time"], 0, "each event ± σ")
    left.lines[-1].set_label("joint fit")
    left.set(ylabel="Travel time (s)", title="Whole column")
    style.legend_above(left)
    names = [key for key in joint if re.fullmatch(r"V\d+", key)][:_LAYERS_DRAWN]
    for number, name in enumerate(names):
        _draw_series(right, columns, name, joint[name], number, name)
    right.set(ylabel="S-wave velocity (m/s)", title="Layers")
    if names:
        right.set_yscale("log")
        values = np.array([[*columns[name], joint[name]] for name in names])
        # A best fit's σ can be of any size, and must not squeeze the layers.
        low, high = right.get_ylim()
        right.set_ylim(max(low, values.min() / 3), min(high, values.max() * 3))
        style.legend_beside(right)
    for axes in (left, right):
        axes.set_xlabel("Peak acceleration at the upper sensor (gal)")
        axes.set_xscale("log")


def _draw_series(
    axes: "Axes", columns: dict[str, list[Any]], key: str, joint: Any, number: int, label: str
) -> None:
    sigma = np.nan_to_num(columns[f"{key}_sigma"])
    look: dict[str, Any] = {"fmt": style.MARKERS[number], "color": style.SERIES[number], "lw": 1}
    axes.errorbar(columns["peak_acceleration"], columns[key], sigma, label=label, **look)
    axes.axhline(joint, ls="--", lw=0.8, color=style.OBSERVED)
