"""A batch of inverted sites side by side: Vs30, its range, the site class and the poor fits."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

from soilinv.output import figure as style
from soilinv.output.report import Drawing, Overview, count, show
from soilinv.site.ground.site_class import CODES, JAPAN, VS30_LIMITS

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Row = Mapping[str, Any]  # a deck's headline; empty if the deck failed

_FIRST = ("vs30", "vs30_low", "vs30_high", *(f"class {code}" for code in CODES), "poor_fit")
# The codes that the terminal shows.
_HEADINGS = {
    "ASCE 7-22": "ASCE\n7-22",
    "Eurocode 8": "EC8",
    JAPAN: "Japan\ntype",
}
_SHADED, _DASHED, _ = _HEADINGS
_MOST_NAMED = 60
_INCHES_A_SITE = 0.17
_STRIP_INCHES = 0.7


@dataclass(frozen=True)
class _Site:
    name: str
    vs30: float
    low: float
    high: float
    ensemble: bool
    doubtful: bool  # a poor fit, or one that did not converge


def overview(names: Sequence[str], statuses: Sequence[str], headlines: Sequence[Row]) -> Overview:
    """The summary of `invert` on several decks, which may be ensembles, best fits or failures."""
    rows = list(map(dict, headlines))
    sites = [
        _site(name, status, row)
        for name, status, row in zip(names, statuses, rows, strict=True)
        if row.get("vs30")
    ]
    if any(site.ensemble for site in sites):
        rows = [dict.fromkeys(_FIRST) | row for row in rows]
    cells = {
        "Vs30\n(m/s)": [f"{row['vs30']:.0f}" if row.get("vs30") else "-" for row in rows],
        "range\n(m/s)": list(map(_range, rows)),
        **{
            heading: [row.get(f"class {code}") or "-" for row in rows]
            for code, heading in _HEADINGS.items()
        },
    }
    if any(row.get("poor_fit") is not None for row in rows):
        cells["fit"] = [{True: "POOR", False: "ok", None: "-"}[row.get("poor_fit")] for row in rows]
    height = 2.5 + _INCHES_A_SITE * min(max(len(sites), 4), _MOST_NAMED)
    drawing = Drawing(
        partial(_draw, sites, len(rows) - len(sites)),
        (9, height if len(sites) <= _MOST_NAMED else 9),
    )
    return Overview(
        rows,
        cells if sites else {},
        ("rms", "travel_time", "iterations"),
        _facts(rows, sites),
        drawing if sites else None,
        spare=[_HEADINGS[JAPAN]],
    )


def _site(name: str, status: str, row: Row) -> _Site:
    vs30, sigma = row["vs30"], row.get("vs30_sigma") or 0
    low, high = row.get("vs30_low") or vs30 - sigma, row.get("vs30_high") or vs30 + sigma
    return _Site(name, vs30, low, high, "vs30_low" in row, row.get("poor_fit") or status != "ok")


def _range(row: Row) -> str:
    if row.get("vs30_low") and row.get("vs30_high"):
        return f"{row['vs30_low']:.0f}–{row['vs30_high']:.0f}"
    sigma = row.get("vs30_sigma")
    return f"± {show(sigma, 2 if sigma >= 1 else 1)}" if row.get("vs30") and sigma else "-"


def _facts(rows: Sequence[Row], sites: Sequence[_Site]) -> dict[str, str]:
    facts = {}
    for code in _HEADINGS if sites else ():
        tally = Counter(row.get(f"class {code}") for row in rows)
        facts[code] = ", ".join(f"{tally[x]} {x}" for x in CODES[code] if tally[x])
    if poor := sum(bool(row.get("poor_fit")) for row in rows):
        facts["Poor fits"] = f"{poor}; the warnings say why"
    readings = {
        True: "an ensemble's holds about 68 %",
        False: "± is a best fit's σ, which takes the layering as true",
    }
    if kinds := sorted({site.ensemble for site in sites}, reverse=True):
        facts["Ranges"] = "; ".join(readings[kind] for kind in kinds)
    return facts


def _draw(sites: Sequence[_Site], missing: int, figure: "Figure") -> None:
    sites = sorted(sites, key=lambda site: site.vs30)
    heights = [_STRIP_INCHES, figure.get_figheight() - 2.2]
    strip, axes = figure.subplots(2, sharex=True, height_ratios=heights)
    # A best fit's σ can be of any size, and must not squeeze the other sites.
    low = min(max(site.low, site.vs30 / 2) for site in sites) / 1.15
    high = max(min(site.high, site.vs30 * 2) for site in sites) * 1.15
    middle = math.sqrt(low * high)
    low, high = min(low, middle / 1.6), max(high, middle * 1.6)
    _draw_sites(axes, sites, low)
    axes.set(xlim=(low, high), xlabel="Vs30 (m/s)")
    axes.set_xscale("log")
    _draw_classes(strip, axes, low, high)
    without = f"; {count(missing, 'deck')} without a Vs30" if missing else ""
    strip.set_title(f"Vs30 and site class of {count(len(sites), 'site')}{without}")
    style.legend_of_all(figure, columns=3)


def _draw_sites(axes: "Axes", sites: Sequence[_Site], left: float) -> None:
    named = len(sites) <= _MOST_NAMED
    width, size = (1.6, 5) if named else (min(250 / len(sites), 1.6), 2.5)
    kinds = (
        ("ensemble, with its 68 % range", style.FITTED, "o", lambda x: x.ensemble),
        ("best fit ± σ", style.OBSERVED, "s", lambda x: not x.ensemble),
    )
    for label, colour, marker, belongs in kinds:
        if chosen := [(k, x.vs30, x.low, x.high) for k, x in enumerate(sites, 1) if belongs(x)]:
            place, vs30, low, high = zip(*chosen, strict=True)
            low = tuple(max(one, left) for one in low)
            axes.hlines(place, low, high, color=colour, lw=width, alpha=1 if named else 0.55)
            axes.plot(vs30, place, marker, color=colour, ms=size, mew=0, label=label)
    if doubtful := [(x.vs30, k) for k, x in enumerate(sites, 1) if x.doubtful]:
        look: dict[str, Any] = {"color": style.ACCENT, "ms": size + 4, "mew": 1.5}
        axes.plot(*zip(*doubtful, strict=True), "x", label="poor fit, or not converged", **look)
    margin = max(0.7, len(sites) / 80)
    axes.set_ylim(len(sites) + margin, 1 - margin)
    axes.grid(False, axis="x")
    if named:
        axes.set_yticks(range(1, len(sites) + 1), [x.name for x in sites], parse_math=False)
        for text, site in zip(axes.get_yticklabels(), sites, strict=True):
            text.set_color(style.ACCENT if site.doubtful else "black")
    else:
        axes.set_ylabel("Sites, from the softest")


def _draw_classes(strip: "Axes", axes: "Axes", low: float, high: float) -> None:
    """Each code's classes by Vs30 alone, in a strip. Two codes carry their limits down."""
    for row, (code, ends) in enumerate(VS30_LIMITS.items()):
        edges = [min(max(edge, low), high) for edge in (0, *ends.values())]
        for k, (name, start, end) in enumerate(zip(ends, edges, edges[1:], strict=False)):
            if end == start:
                continue
            shade = ("#F3F3F3", "#DDDDDD")[k % 2]
            strip.fill_between([start, end], row - 0.45, row + 0.45, color=shade, lw=0)
            if math.log(end / start) > 0.035 * math.log(high / low):
                strip.text(math.sqrt(start * end), row, name, ha="center", va="center_baseline")
            if code == _SHADED and k % 2:
                axes.axvspan(start, end, color="#F1F1F1", lw=0, zorder=0, label=f"{code} classes")
            if code == _DASHED and end < high:
                axes.axvline(end, color="grey", lw=0.8, ls="--", zorder=1, label=f"{code} limits")
    strip.set_yticks(range(len(VS30_LIMITS)), list(VS30_LIMITS))
    strip.set_ylim(len(VS30_LIMITS) - 0.5, -0.5)
    strip.grid(False)
    strip.spines[:].set_visible(False)
    strip.tick_params(which="both", length=0)
