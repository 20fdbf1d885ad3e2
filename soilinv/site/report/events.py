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
        blocks=[*report.blocks[:-1], _table(columns), report.blocks[-1]],
        tables={**report.tables, "events": columns},
        figures={**report.figures, "events": drawing},
    )


def _table(columns: dict[str, list[Any]]) -> Table:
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
    _draw_series(left, columns, "travel_time", joint["travel_time"], style.FITTED)
    left.set(ylabel="Travel time (s)", title="Whole column (dashed: joint fit)")
    names = [key for key in joint if re.fullmatch(r"V\d+", key)][:_LAYERS_DRAWN]
    for name, colour in zip(names, style.SERIES, strict=False):
        _draw_series(right, columns, name, joint[name], colour)
    right.set(ylabel="S-wave velocity (m/s)", title="Layers")
    if names:
        style.log_axis(right, "y")
        values = np.array([columns[name] for name in names])
        right.set_ylim(values.min() / 1.3, values.max() * 1.3)
        right.legend(loc="center left", bbox_to_anchor=(1, 0.5))
    for axes in (left, right):
        axes.set_xlabel("Peak acceleration at the upper sensor (gal)")
        style.log_axis(axes, "x")


def _draw_series(
    axes: "Axes", columns: dict[str, list[Any]], key: str, joint: Any, colour: str
) -> None:
    sigma = np.nan_to_num(columns[f"{key}_sigma"])
    axes.errorbar(
        columns["peak_acceleration"], columns[key], sigma, fmt="o", lw=1, color=colour, label=key
    )
    axes.axhline(joint, ls="--", lw=1, color=colour)
