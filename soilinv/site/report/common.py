"""What the site reports share: the column as a table and as a panel, and lines about the data."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from soilinv.arrays import Floats
from soilinv.output.figure import FITTED, OBSERVED, staircase
from soilinv.output.report import Facts, Report, Table, show
from soilinv.site.data.dataset import Dataset
from soilinv.site.ground.column import HALF_SPACE, Column, Location, travel_time, vs30
from soilinv.site.ground.load import Profile

if TYPE_CHECKING:
    from matplotlib.axes import Axes

LAYER_HEADER = ("layer", "h\n(m)", "rho\n(t/m³)", "Q")
_EVENTS_SHOWN = 40
_PEAKS_SHOWN = 8


def layer_values(
    profile: Profile, column: Column, Vp: Floats | None = None
) -> dict[str, list[Any]]:
    """The columns of a layer table; with Vp where that matters."""
    properties = {key: getattr(column, key)[0].tolist() for key in ("rho", "Q", "V")}
    of_p_waves = {} if Vp is None else {"Vp": Vp.tolist()}
    return {"h": profile.thicknesses(column), **properties, **of_p_waves}


def layer_cells(profile: Profile, column: Column) -> list[list[str]]:
    """The cells under LAYER_HEADER."""
    values = layer_values(profile, column)
    return [
        [
            str(number),
            "-" if h is None else f"{h:.4g}",
            f"{rho:.2f}",
            f"{quality:.3g}" if quality < 999 else f"{quality:.0f}",
        ]
        for number, (h, rho, quality, _) in enumerate(zip(*values.values(), strict=True), start=1)
    ]


def layer_table(profile: Profile, Vp: Floats | None = None) -> Table:
    """The layers as they were understood."""
    header, rows = [*LAYER_HEADER], layer_cells(profile, profile.column)
    for name, velocities in (("V", profile.column.V[0]), ("Vp", Vp)):
        if velocities is not None:
            header.append(f"{name}\n(m/s)")
            rows = [[*row, show(V)] for row, V in zip(rows, velocities, strict=True)]
    if not any(layer.soil for layer in profile.layers):
        return Table("Profile", header, rows)
    for row, layer in zip(rows, profile.layers, strict=True):
        row += ["-" if layer.N is None else f"{layer.N:.3g}", layer.soil or "-", layer.era or "-"]
        row.append("given" if layer.V else "Ohta–Goto")
    words = range(len(header) + 1, len(header) + 4)
    return Table("Profile", [*header, "N", "soil", "era", "V is"], rows, (0, *words))


def event_table(events: Mapping[str, tuple[int, float]]) -> Table:
    """A row for each event, from its number of record pairs and its peak acceleration in gal."""
    rows = [[name, str(pairs), show(peak, 3)] for name, (pairs, peak) in events.items()]
    return Table("Events", ["event", "pairs", "peak (gal, if a unit is known)"], rows)


def abridged(rows: list[list[str]]) -> list[list[str]]:
    """The first rows of a long table of events, and a last one that counts the rest."""
    if len(rows) <= _EVENTS_SHOWN:
        return rows
    return [*rows[:_EVENTS_SHOWN], [f"and {len(rows) - _EVENTS_SHOWN} more"]]


def rows_of(columns: dict[str, Any]) -> list[dict[str, Any]]:
    """From columns of equal length to a mapping for each row, as JSON lists them."""
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def columns_of(rows: list[dict[str, Any]]) -> dict[str, list[Any]]:
    """The inverse of `rows_of`, with the first row's keys."""
    return {key: [row[key] for row in rows] for key in rows[0]}


def known_vs30(profile: Profile) -> float | None:
    """The deck's own Vs30 in m/s; None if its layers end above 30 m."""
    return float(vs30(profile.column)[0]) if profile.reaches_30_m else None


def vs30_caveat(profile: Profile, column: Column) -> str:
    """Words to follow a Vs30 that rests partly on the half-space; otherwise none."""
    top = column.tops[0, -1]
    return f", with the half-space below {top:.4g} m" if profile.bottom is None and top < 30 else ""


def damping_text(column: Column) -> str:
    """Such as `hysteretic, Q(f) = Q·f^0.5`."""
    exponent = column.Q_exponent[0]
    return column.damping_model + (f", Q(f) = Q·f^{exponent:.3g}" if exponent else "")


def band_text(frequency: Floats) -> str:
    """Such as `200 frequencies from 0.2 to 20 Hz`."""
    return f"{len(frequency):,} frequencies from {frequency.min():.3g} to {frequency.max():.3g} Hz"


def data_facts(
    datasets: Sequence[Dataset], remarks: bool = True, data: bool = True
) -> dict[str, str]:
    """A line on each dataset, and any remarks that it has."""
    facts: dict[str, str] = {}
    for number, dataset in enumerate(datasets, start=1):
        suffix = f" {number}" if len(datasets) > 1 else ""
        lines = ({"Data": dataset.description} if data else {}) | dict(
            dataset.notes.remarks if remarks else {}
        )
        facts |= {label + suffix: text for label, text in lines.items()}
    return facts


def finish_spectrum(
    axes: "Axes",
    frequency: Floats,
    title: str,
    logarithmic: bool,
    quantity: str = "Amplitude ratio",
) -> None:
    """Label a panel of spectra. Frequency is logarithmic if the points are spaced so."""
    axes.set(xlabel="Frequency (Hz)", ylabel=quantity, title=title[0].upper() + title[1:])
    low, middle, high = np.quantile(frequency, [0, 0.5, 1])
    if low > 0 and middle < (np.sqrt(low * high) + (low + high) / 2) / 2:
        axes.set_xscale("log")
    if logarithmic:
        axes.set_yscale("log")
    elif axes.dataLim.y0 >= 0:
        axes.set_ylim(0, 1.05 * axes.dataLim.y1 or 1)
    axes.margins(x=0.015)


def profile_depth(profile: Profile, column: Column, deepest: float = 0) -> float:
    """How deep to draw: to the log's end, or some way into the half-space."""
    return max(profile.bottom or 1.15 * column.tops[0, -1], 1.03 * deepest) or 30.0


def edges(column: Column, depth: float) -> Floats:
    """The layers' boundaries, down to the bottom of the figure."""
    return np.append(column.tops[0], max(depth, column.tops[0, -1]))


def steps(column: Column, depth: float) -> tuple[Floats, Floats]:
    """The V in m/s and the depth in m at the corners of a single column's profile."""
    return staircase(column.V[0], edges(column, depth))


def finish_profile(axes: "Axes", depth: float, title: str) -> None:
    """Label a panel of V against depth, which runs down to `depth` in m."""
    axes.set(xlabel="S-wave velocity (m/s)", ylabel="Depth (m)", ylim=(depth, 0), title=title)
    axes.set_xlim(left=0)


def mark_sensors(axes: "Axes", depths: Sequence[float]) -> None:
    """Put a triangle on the depth axis at each of these depths in m."""
    if depths:
        marker: dict[str, Any] = {"color": OBSERVED, "ms": 7, "clip_on": False, "label": "sensor"}
        axes.plot([0] * len(depths), depths, ">", transform=axes.get_yaxis_transform(), **marker)


def draw_column(axes: "Axes", profile: Profile, deepest: float = 0) -> None:
    """The deck's profile, down to at least a depth."""
    depth = profile_depth(profile, profile.column, deepest)
    axes.plot(*steps(profile.column, depth), color=FITTED)
    finish_profile(axes, depth, "Profile")


def forward_report(
    profile: Profile,
    own: Report,
    facts: Mapping[str, str],
    bottom: Location = HALF_SPACE,
    Vp: Floats | None = None,
) -> Report:
    """A kind's own report, with the layers, Vs30 and the travel time from `bottom` added.

    `Vp` has a value for each layer, where the response depends on it.
    """
    column, average = profile.column, known_vs30(profile)
    delay, layers = float(travel_time(column, bottom)[0]), layer_values(profile, column, Vp)
    overall = {"Travel time": f"{show(delay)} s", "Vs30": "not known: the layers end above 30 m"}
    if average is not None:
        overall["Vs30"] = f"{show(average)} m/s{vs30_caveat(profile, column)}"
    return replace(
        own,
        summary={
            "layers": rows_of(layers),
            **own.summary,
            "vs30": average,
            "travel_time": delay,
        },
        blocks=[layer_table(profile, Vp), *own.blocks, Facts({**facts, **overall})],
        tables={**own.tables, "layers": layers},
        headline={**own.headline, "vs30": average},
    )


def peak_tables(frequency: Floats, height: Floats, quantity: str) -> list[Table]:
    """The terminal's table of a response's lowest peaks, in Hz; no table if there are none."""
    peaks = zip(frequency[:_PEAKS_SHOWN], height, strict=False)
    rows = [[str(number), *map(show, peak)] for number, peak in enumerate(peaks, start=1)]
    return [Table("Peaks", ["peak", "frequency (Hz)", quantity], rows)] if rows else []


def response_report(profile: Profile, response: str) -> Report:
    """`check` on a deck without data, which serves `forward` alone."""
    facts = {"Damping": damping_text(profile.column), "Response": response}
    layers = rows_of(layer_values(profile, profile.column))
    return Report({"layers": layers}, [layer_table(profile), Facts(facts)])
