"""The figure of `ratio` on H/V records: the traces, the components' spectra and the curves."""

from typing import TYPE_CHECKING

import numpy as np

from soilinv.arrays import Floats
from soilinv.output import figure as style
from soilinv.output.figure import legend_above, legend_below
from soilinv.site.data.hv.channels import COMPONENTS
from soilinv.site.data.hv.records import KEPT, Earthquakes, Measured, Microtremors
from soilinv.site.report.common import finish_spectrum

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_CURVES = 150  # of each colour; more would only fill the panel
_COLOURS = style.FITTED, style.TRUE, style.OBSERVED  # north, east, vertical


def draw_microtremors(figure: "Figure", found: Microtremors) -> None:
    """The traces with their windows above, and the spectra and the curves below."""
    axes = figure.subplot_mosaic("tt;sc", height_ratios=[1, 1.7], width_ratios=[1, 1.4])
    _draw_traces(axes["t"], found)
    _draw_spectra(axes["s"], found)
    frequency = found.ratios.frequency
    lines = [x.frequency for x in found.lines if frequency[0] <= x.frequency <= frequency[-1]]
    for index, at in enumerate(lines):
        label = None if index else "narrow line"
        axes["s"].axvline(at, color=style.ACCENT, lw=0.8, ls=":", label=label)
    legend_below(axes["s"])
    _draw_curves(axes["c"], found, "window")


def draw_earthquakes(figure: "Figure", found: Earthquakes) -> None:
    """The spectra and the curves."""
    left, right = figure.subplots(1, 2, width_ratios=[1, 1.4])
    _draw_spectra(left, found)
    legend_below(left, 3)
    _draw_curves(right, found, "event")


def _draw_traces(axes: "Axes", found: Microtremors) -> None:
    """Several recordings follow one another. A transient is cut off, so that the rest shows."""
    ends = np.cumsum([0, *(one.duration for one in found.stretches)])
    unit, seconds = ("h", 3600) if ends[-1] > 4 * 3600 else ("min", 60)
    extremes = np.hstack([envelope for one in found.stretches for envelope in one.envelopes])
    scale = 2.5 * np.nanpercentile(np.abs(extremes), 98) or 1
    for stretch, start in zip(found.stretches, ends, strict=False):
        for row, envelope in enumerate(stretch.envelopes):
            time = np.linspace(start, start + stretch.duration, envelope.shape[1]) / seconds
            low, high = np.clip(envelope / scale, -0.5, 0.5) - row
            axes.fill_between(time, low, high, color=_COLOURS[row], lw=0, zorder=2)
    starts = np.concatenate([x.starts + end for x, end in zip(found.stretches, ends, strict=False)])
    kept, edge = found.verdicts == KEPT, 1.5 if len(starts) < _MOST_CURVES else 0
    for rows, colour, label in (kept, style.FAINT, "kept"), (~kept, style.ACCENT, "rejected"):
        if rows.any():
            spans = [(start / seconds, found.length / seconds) for start in starts[rows]]
            bars = axes.broken_barh(spans, (-2.5, 3), label=f"{rows.sum():,} {label}")
            bars.set(facecolor=colour, edgecolor="white", alpha=0.3, linewidth=edge)
    axes.set(title="Traces and windows", xlabel=f"Time ({unit})", ylim=(-2.5, 0.5))
    axes.set(xlim=(0, ends[-1] / seconds), yticks=[0, -1, -2], yticklabels=COMPONENTS)
    axes.grid(False)
    legend_above(axes)


def _draw_spectra(axes: "Axes", found: Measured) -> None:
    frequency, spectra = found.ratios.frequency, np.exp(found.used.log_spectra.mean(axis=0))
    for spectrum, name, colour in zip(spectra, COMPONENTS, _COLOURS, strict=True):
        axes.plot(frequency, spectrum, color=colour, label=name)
    finish_spectrum(axes, frequency, "Spectra of the components", logarithmic=True)
    axes.set_ylabel("Fourier amplitude (the record's unit × s)")


def _draw_curves(axes: "Axes", found: Measured, each: str) -> None:
    used, frequency = found.used, found.ratios.frequency
    _draw_some(axes, frequency, used.log_ratio, style.FAINT, f"each {each}")
    _draw_some(axes, frequency, found.ratios.log_ratio[~found.kept], style.ACCENT, "rejected")
    axes.plot(frequency, used.mean, color=style.FITTED, lw=2.2, label="geometric mean")
    spread = np.exp(np.nan_to_num(used.scatter))
    if len(used) > 1:
        bounds = np.column_stack([used.mean / spread, used.mean * spread])
        axes.plot(frequency, bounds, "--", color=style.FITTED, lw=1)[0].set_label("± σ")
    if peak := found.peak:
        label = f"f0 = {peak.frequency:.3g} Hz"
        axes.plot(peak.frequency, peak.amplitude, "o", color=style.OBSERVED, ms=6, label=label)
        if len(peak.each) > 1:
            ends = peak.mean * np.exp([-peak.scatter, peak.scatter])
            ends = np.clip(ends, frequency[0], frequency[-1])
            label = f"f0 of the {each}s ± σ"
            axes.axvspan(*ends, color=style.INITIAL, alpha=0.15, lw=0, label=label)
    finish_spectrum(axes, frequency, f"H/V ({found.horizontals})", logarithmic=False)
    # Noise at the lowest frequencies must not flatten the peak.
    highest = min((used.mean * spread).max(), 2.5 * peak.amplitude if peak else np.inf)
    axes.set(ylabel="H/V", ylim=(0, 1.35 * highest))
    legend_below(axes, 3)


def _draw_some(axes: "Axes", frequency: Floats, logs: Floats, colour: str, label: str) -> None:
    if len(logs):
        some = np.exp(logs[:: -(-len(logs) // _MOST_CURVES)])
        axes.plot(frequency, some.T, color=colour, lw=0.6, alpha=0.6)[0].set_label(label)
