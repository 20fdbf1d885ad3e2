"""The report of `ratio` on H/V records: the mean curve, its peak, and the windows or events."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from soilinv import journal
from soilinv.arrays import Floats
from soilinv.output import figure as style
from soilinv.output.figure import legend_above, legend_below
from soilinv.output.geopsy import to_geopsy_hv
from soilinv.output.report import Drawing, Facts, Report, Table, count, merged, show
from soilinv.site.data.hv.channels import COMPONENTS
from soilinv.site.data.hv.kind import HVEntry
from soilinv.site.data.hv.records import (
    GAP,
    KEPT,
    STRAY,
    TRANSIENT,
    Earthquakes,
    Microtremors,
    RecordedHV,
    measure,
    warn_of_lines,
)
from soilinv.site.peaks import distinct_peaks, highest_peaks
from soilinv.site.records.hv import conversion
from soilinv.site.records.hv_peak import CLEAR, Criterion, clarity, reliability
from soilinv.site.report.common import abridged, band_text, finish_spectrum

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_PEAKS_SHOWN = 5
_LOST = {GAP: "with a gap", TRANSIENT: "rejected by STA/LTA", STRAY: "rejected by their f0"}
_ANOTHER_PEAK = 1.5  # the windows' f0 against the mean curve's

_MOST_CURVES = 150  # of each colour; more would only fill the panel
_COLOURS = style.FITTED, style.TRUE, style.OBSERVED  # north, east, vertical
_LINES = "-", "--", "-."


def process(entries: Sequence[HVEntry]) -> Report:
    """The report of `ratio`, with a part for each entry."""
    return merged([_report(entry) for entry in entries])


def _report(entry: HVEntry) -> Report:
    """The mean curve and its peak, with what only microtremors or only earthquakes have."""
    given = entry.given
    measured = measure(entry, given.horizontals or "squared-average")
    ratios, peak = measured.used, measured.peak
    details = (
        _microtremors(entry, measured) if isinstance(measured, Microtremors) else _events(measured)
    )
    headline = {
        "windows": len(ratios),
        "f0": peak and peak.frequency,
        "peak": peak and peak.amplitude,
    }
    summary = {
        **headline,
        "f0_mean": peak and peak.mean,
        "f0_sigma": peak and peak.sigma,
        "f0_scatter": peak and peak.scatter,
        "horizontals": measured.horizontals,
        "left_out": measured.left_out,
    }
    curve = {"frequency": ratios.frequency, "amplitude": ratios.mean}
    curve |= {"scatter": ratios.scatter} if len(ratios) > 1 else {}
    curve["to_power_sum"] = np.full(
        len(ratios.frequency), conversion(measured.horizontals, "power-sum")
    )
    north, east, vertical = np.exp(ratios.log_spectra.mean(axis=0))
    spectra = {"frequency": ratios.frequency, "north": north, "east": east, "vertical": vertical}
    text = to_geopsy_hv(
        *(ratios.frequency, ratios.mean, ratios.scatter, len(ratios), measured.horizontals),
        (peak.frequency, peak.amplitude) if peak else None,
        peak.each.tolist() if peak else (),
    )
    if peak is None:
        journal.warn(f"the H/V curve has no peak{' in `f0_range`' if given.f0_range else ''}")
    *tables, facts = details.blocks
    assert isinstance(facts, Facts)
    return replace(
        details,
        summary=summary | dict(details.summary),
        blocks=[*tables, Facts({**_facts(entry, measured), **facts.items})],
        tables={"ratio": curve, "spectra": spectra, **details.tables},
        files={"ratio.hv": text},
        headline=headline | dict(details.headline),
    )


def _facts(entry: HVEntry, measured: RecordedHV) -> dict[str, str]:
    given, peak = entry.given, measured.peak
    assert given.smoothing is not None
    facts = {
        "H/V": f"{measured.horizontals}; {band_text(measured.ratios.frequency)}",
        "Smoothing": f"{given.smoothing.window}; taper {given.taper:g}",
    }
    if peak is None:
        return facts
    facts["Peak"] = f"{show(peak.amplitude, 3)} at f0 = {show(peak.frequency, 3)} Hz"
    ratios = measured.used
    distinct = distinct_peaks(ratios.frequency, ratios.mean, excluded=measured.excluded)
    if others := [f"{other:.3g}" for other in distinct if abs(other / peak.frequency - 1) > 0.1]:
        facts["Peak"] += f"; others at {', '.join(others[:_PEAKS_SHOWN])} Hz"
    if len(peak.each) > 1:
        each = "window" if given.continuous else "event"
        facts["Scatter"] = (
            f"the {each}s' own peaks lie at {show(peak.mean, 3)} ± {show(peak.sigma, 2)} Hz"
        )
        apart = np.abs(np.log(_each_peak(measured)[0][measured.kept] / peak.frequency))
        if (elsewhere := np.count_nonzero(apart > np.log(_ANOTHER_PEAK))) > len(ratios) / 5:
            facts["Scatter"] += f"; {elsewhere:,} have a higher peak elsewhere"
    return facts


def _microtremors(entry: HVEntry, measured: Microtremors) -> Report:
    ratios, peak, verdicts = measured.used, measured.peak, measured.verdicts
    warn_of_lines(entry, measured.lines, ratios.frequency, peak.frequency if peak else None)
    criteria = {
        "reliable": reliability(ratios, peak, measured.length) if peak else [],
        "clear": clarity(ratios, peak, measured.peak_range, measured.excluded) if peak else [],
    }
    passed = {key: sum(criterion.passed for criterion in group) for key, group in criteria.items()}
    listed = [
        {"of": key, "name": c.name, "value": c.value, "limit": c.limit, "passed": c.passed}
        for key, group in criteria.items()
        for c in group
    ]
    summary = {
        "sesame": {**passed, "criteria": listed},
        "rejected": np.flatnonzero(verdicts != KEPT) + 1,
        "lines": [vars(line) for line in measured.lines],
    }
    peaks = np.full((2, len(verdicts)), np.nan)
    peaks[:, verdicts != GAP] = _each_peak(measured)
    windows = {
        "window": np.arange(len(verdicts)) + 1,
        "record": [stretch.name for stretch in measured.stretches for _ in stretch.starts],
        "start": np.concatenate([stretch.starts for stretch in measured.stretches]),
        "f0": peaks[0],
        "peak": peaks[1],
        "verdict": verdicts,
    }
    lost = [
        f"{n:,} {why}" for key, why in _LOST.items() if (n := np.count_nonzero(verdicts == key))
    ]
    facts = {"Windows": "; ".join([f"{len(ratios):,} of {measured.length:g} s", *lost])}
    if peak:
        facts["SESAME"] = _verdict(**passed)
    return Report(
        summary,
        [*([_criteria_table(criteria)] if peak else []), Facts(facts)],
        {"windows": windows},
        {"ratio": Drawing(lambda page: _draw_microtremors(page, measured), (11, 7.5))},
        passed,
    )


def _verdict(reliable: int, clear: int) -> str:
    curve = "reliable" if reliable == 3 else "not reliable"
    peak = "clear" if clear >= CLEAR else "not clear"
    return f"the curve is {curve} ({reliable} of 3), and the peak is {peak} ({clear} of 6)"


def _criteria_table(criteria: dict[str, list[Criterion]]) -> Table:
    rows = [
        [
            "" if index else key,
            criterion.name,
            show(criterion.value, 3),
            f"{'>' if criterion.above else '<'} {criterion.limit:.3g}",
            "passed" if criterion.passed else "FAILED",
        ]
        for key, group in criteria.items()
        for index, criterion in enumerate(group)
    ]
    return Table("SESAME criteria", ["", "criterion", "value", "limit", ""], rows, (0, 1, 4))


def _each_peak(measured: RecordedHV) -> Sequence[np.ndarray]:
    ratios = measured.ratios
    return highest_peaks(ratios.frequency, ratios.log_ratio, measured.peak_range, measured.excluded)


def _events(measured: Earthquakes) -> Report:
    ratios = measured.ratios
    events = {
        "event": measured.names,
        "peak_acceleration": measured.peak_acceleration,
        "f0": _each_peak(measured)[0],
        "departure": np.sqrt(np.mean((ratios.log_ratio - np.log(ratios.mean)) ** 2, axis=1)),
    }
    each = {
        "event": np.repeat(measured.names, len(ratios.frequency)),
        "frequency": np.tile(ratios.frequency, len(ratios)),
        "amplitude": np.exp(ratios.log_ratio).ravel(),
    }
    rows = [
        [name, show(peak, 3), show(f0, 3), f"{apart:.2f}"]
        for name, peak, f0, apart in zip(*events.values(), strict=True)
    ]
    header = ["event", "peak\n(gal)", "own H/V\npeak (Hz)", "from the mean\n(ln rms)"]
    left_out = f"; {measured.left_out} left out" if measured.left_out else ""
    return Report(
        {"events": len(ratios), "event_names": measured.names, "sesame": None},
        [
            Table("Events", header, abridged(rows)),
            Facts({"Records": count(len(ratios), "event") + left_out}),
        ],
        {"events": events, "event_ratios": each},
        {"ratio": Drawing(lambda page: _draw_earthquakes(page, measured), (11, 5))},
    )


def _draw_microtremors(figure: "Figure", measured: Microtremors) -> None:
    """The traces with their windows above, and the spectra and the curves below."""
    axes = figure.subplot_mosaic("tt;sc", height_ratios=[1, 1.7], width_ratios=[1, 1.4])
    _draw_traces(axes["t"], measured)
    _draw_spectra(axes["s"], measured)
    frequency = measured.ratios.frequency
    lines = [x.frequency for x in measured.lines if frequency[0] <= x.frequency <= frequency[-1]]
    for index, at in enumerate(lines):
        label = None if index else "narrow line"
        axes["s"].axvline(at, color=style.ACCENT, lw=0.8, ls=":", label=label)
    legend_below(axes["s"])
    _draw_curves(axes["c"], measured, "window")


def _draw_earthquakes(figure: "Figure", measured: Earthquakes) -> None:
    """The spectra and the curves."""
    left, right = figure.subplots(1, 2, width_ratios=[1, 1.4])
    _draw_spectra(left, measured)
    legend_below(left, 3)
    _draw_curves(right, measured, "event")


def _draw_traces(axes: "Axes", measured: Microtremors) -> None:
    """Several recordings follow one another. A transient is cut off, so that the rest shows."""
    ends = np.cumsum([0, *(stretch.duration for stretch in measured.stretches)])
    unit, seconds = ("h", 3600) if ends[-1] > 4 * 3600 else ("min", 60)
    extremes = np.hstack([envelope for part in measured.stretches for envelope in part.envelopes])
    scale = 2.5 * np.nanpercentile(np.abs(extremes), 98) or 1
    for stretch, start in zip(measured.stretches, ends, strict=False):
        for row, envelope in enumerate(stretch.envelopes):
            time = np.linspace(start, start + stretch.duration, envelope.shape[1]) / seconds
            low, high = np.clip(envelope / scale, -0.5, 0.5) - row
            axes.fill_between(time, low, high, color=_COLOURS[row], lw=0, zorder=2)
    starts = np.concatenate(
        [x.starts + end for x, end in zip(measured.stretches, ends, strict=False)]
    )
    kept, edge = measured.verdicts == KEPT, 1.5 if len(starts) < _MOST_CURVES else 0
    for rows, colour, label in (kept, "#DDDDDD", "kept"), (~kept, style.ACCENT, "rejected"):
        if rows.any():
            spans = [(start / seconds, measured.length / seconds) for start in starts[rows]]
            bars = axes.broken_barh(spans, (-2.5, 3), label=f"{rows.sum():,} {label}")
            bars.set(facecolor=colour, edgecolor="white", alpha=0.45, linewidth=edge)
    axes.set(title="Traces and windows", xlabel=f"Time ({unit})", ylim=(-2.5, 0.5))
    axes.set(xlim=(0, ends[-1] / seconds), yticks=[0, -1, -2], yticklabels=COMPONENTS)
    axes.grid(False)
    legend_above(axes)


def _draw_spectra(axes: "Axes", measured: RecordedHV) -> None:
    frequency, spectra = measured.ratios.frequency, np.exp(measured.used.log_spectra.mean(axis=0))
    for spectrum, name, colour, line in zip(spectra, COMPONENTS, _COLOURS, _LINES, strict=True):
        axes.plot(frequency, spectrum, line, color=colour, label=name)
    finish_spectrum(axes, frequency, "Spectra of the components", logarithmic=True)
    axes.set_ylabel("Fourier amplitude (record's unit × s)")


def _draw_curves(axes: "Axes", measured: RecordedHV, each: str) -> None:
    used, frequency = measured.used, measured.ratios.frequency
    _draw_some(axes, frequency, used.log_ratio, style.FAINT, f"each {each}")
    _draw_some(axes, frequency, measured.ratios.log_ratio[~measured.kept], style.ACCENT, "rejected")
    axes.plot(frequency, used.mean, color=style.FITTED, lw=2.2, label="geometric mean")
    spread = np.exp(np.nan_to_num(used.scatter))
    if len(used) > 1:
        bounds = np.column_stack([used.mean / spread, used.mean * spread])
        axes.plot(frequency, bounds, "--", color=style.FITTED, lw=1)[0].set_label("± σ")
    if peak := measured.peak:
        label = f"f0 = {show(peak.frequency, 3)} Hz"
        axes.plot(peak.frequency, peak.amplitude, "o", color=style.OBSERVED, ms=6, label=label)
        if len(peak.each) > 1:
            ends = peak.mean * np.exp([-peak.scatter, peak.scatter])
            ends = np.clip(ends, frequency[0], frequency[-1])
            label = f"{each}s' peaks ± σ"
            axes.axvspan(*ends, color=style.INITIAL, alpha=0.15, lw=0, label=label)
    finish_spectrum(axes, frequency, f"H/V ({measured.horizontals})", logarithmic=False)
    # Noise at the lowest frequencies must not flatten the peak.
    highest = min((used.mean * spread).max(), 2.5 * peak.amplitude if peak else np.inf)
    axes.set_ylabel("H/V")
    style.hold_outliers(axes, highest)
    legend_below(axes, 3)


def _draw_some(axes: "Axes", frequency: Floats, logs: Floats, colour: str, label: str) -> None:
    if len(logs):
        some = np.exp(logs[:: -(-len(logs) // _MOST_CURVES)])
        axes.plot(frequency, some.T, color=colour, lw=0.6, alpha=0.7)[0].set_label(label)
