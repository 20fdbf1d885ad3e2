"""The report of `ratio` on record pairs: their ratios, their events and a look at the records."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from soilinv.arrays import Floats
from soilinv.output import figure as style
from soilinv.output.figure import legend_above
from soilinv.output.report import Block, Columns, Drawing, Facts, Report, Table, count, show
from soilinv.site.data.gather import FEWEST_SAMPLES
from soilinv.site.data.ratio.entry import RatioEntry, ratio_name
from soilinv.site.data.ratio.pairing import Sensors, UsedPair
from soilinv.site.data.ratio.pooling import azimuth_text, coherency_table, pool_records
from soilinv.site.data.ratio.records import screen_records, steady_level
from soilinv.site.data.ratio.simulation import noisy_records
from soilinv.site.peaks import first_peak
from soilinv.site.records.coherency import Pool
from soilinv.site.records.pairs import Pairs, event_names
from soilinv.site.records.smoothing import USUAL_SMOOTHING, window_sums
from soilinv.site.records.spectra import Trace
from soilinv.site.report import common
from soilinv.site.report.common import finish_spectrum
from soilinv.site.waves.vertical import transfer

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_EVENTS_DRAWN = 8
_NOISE = 0.0, 5.0  # s, where the deck gives no noise window
_PIXELS = 1500
_SENSORS = {"upper": style.PALE, "lower": style.OBSERVED}


@dataclass(frozen=True)
class RecordedRatio:
    """The ratios of an entry's record pairs, with what its report shows beside them."""

    entry: RatioEntry
    name: str
    frequency: Floats
    pairs: Pairs
    left_out: int = 0
    unit_known: bool = True
    simulated: Sequence[Trace] = ()  # upper and lower
    pool: Pool | None = None
    used: Sequence[UsedPair] = ()  # of record files


def _measure(entry: RatioEntry) -> RecordedRatio:
    name = ratio_name(*entry.locations) if entry.locations else "upper over lower"
    simulated: Sequence[Trace] = ()
    used: Sequence[UsedPair] = ()
    if entry.given.records:
        recording, frequency, used = screen_records(entry)
    else:
        simulation = noisy_records(entry)
        recording, frequency = simulation.recording([entry.random()]), simulation.blank.x
        simulated = simulation.traces([entry.random()])
    pairs, _ = recording.ratios(frequency, entry.smoothing)
    pool = pool_records(entry, recording, frequency)
    return RecordedRatio(
        entry,
        name,
        frequency,
        pairs,
        recording.left_out,
        recording.unit_known,
        simulated,
        pool,
        used,
    )


def check(entries: Sequence[RatioEntry]) -> Report:
    """What `check` shows of a deck that serves `ratio` alone."""
    every = [_measure(entry).pairs for entry in entries]
    blocks: list[Block] = [common.event_table(pairs.listing) for pairs in every]
    if any(entry.locations is None for entry in entries):
        blocks.append(Facts({"To invert": "give the sensor's depth, as in response: {over: 100}"}))
    return Report({"event_names": event_names(every)}, blocks)


def process(entries: Sequence[RatioEntry]) -> Report:
    """The report of `ratio`: each entry's mean ratio, its events and its pooled coherency."""
    ratios = [_measure(entry) for entry in entries]
    tables: dict[str, Columns] = {}
    blocks: list[Block] = []
    figures = {"ratio": _ratio_figure(ratios)}
    for number, ratio in enumerate(ratios, start=1):
        suffix = f"-{number}" if number > 1 else ""
        tables |= {name + suffix: columns for name, columns in _tables(ratio).items()}
        blocks += _blocks(ratio, tables[f"events{suffix}"])
        if ratio.used:
            figures[f"records{suffix}"] = _records_figure(ratio.entry, ratio.frequency, ratio.used)
    names = event_names(ratio.pairs for ratio in ratios)
    counts = {"events": len(names), "pairs": sum(len(ratio.pairs.event) for ratio in ratios)}
    peak = _peak(ratios[0].frequency, ratios[0].pairs.mean[0])
    peak |= {"azimuth": ratios[0].pool.azimuth if ratios[0].pool else None}
    return Report(
        {
            **counts,
            "left_out": sum(ratio.left_out for ratio in ratios),
            "event_names": names,
            **peak,
        },
        blocks,
        tables,
        figures,
        counts | peak,
    )


def _peak(frequency: Floats, amplitude: Floats) -> dict[str, float | None]:
    known = np.isfinite(amplitude)
    if (index := first_peak(frequency[known], amplitude[known])) is None:
        return {"f0": None, "peak": None}
    return {"f0": float(frequency[known][index]), "peak": float(amplitude[known][index])}


def _tables(ratio: RecordedRatio) -> dict[str, Columns]:
    pairs, frequency = ratio.pairs, ratio.frequency
    mean: dict[str, Any] = {"frequency": frequency, "amplitude": pairs.mean[0]}
    if len(pairs.names) > 1:
        mean |= {"scatter": pairs.scatter, "events": pairs.events}
    each = np.exp(pairs.by_event)
    tables: dict[str, Columns] = {
        "ratio": mean,
        "events": {
            "event": pairs.names,
            "pairs": np.bincount(pairs.event),
            "peak_acceleration": pairs.peak_acceleration,
            "f0": [_peak(frequency, amplitude)["f0"] for amplitude in each],
            "departure": np.sqrt(np.nanmean(np.log(each / pairs.mean) ** 2, axis=1)),
        },
        "event_ratios": {
            "event": np.repeat(pairs.names, len(frequency)),
            "frequency": np.tile(frequency, len(each)),
            "amplitude": each.ravel(),
        },
    }
    if ratio.pool is not None:
        tables["coherency"] = coherency_table(ratio.pool.pooled())
    if ratio.simulated:
        upper, lower = (trace.samples[0, 0] for trace in ratio.simulated)
        time = np.arange(len(upper)) * ratio.simulated[0].step
        tables["records"] = {"time": time, "upper": upper, "lower": lower}
    return tables


def _blocks(ratio: RecordedRatio, events: Columns) -> list[Block]:
    rows = [
        [name, str(pairs), show(peak, 3), show(f0, 3), f"{apart:.2f}"]
        for name, pairs, peak, f0, apart in zip(*events.values(), strict=True)
    ]
    given, pairs = ratio.entry.given, ratio.pairs
    unit = "gal" if ratio.unit_known else "no unit"
    header = ["event", "pairs", f"peak\n({unit})", "first peak\n(Hz)", "from the mean\n(ln rms)"]
    used = f"{count(len(pairs.event), 'pair')} of {count(len(pairs.names), 'event')}"
    facts = {
        "Records": used + (f"; {ratio.left_out} left out" if ratio.left_out else ""),
        "Ratio": f"{ratio.name}; {common.band_text(ratio.frequency)}",
        "Smoothing": f"{ratio.entry.smoothing or 'none'}; taper {given.taper:g}",
    }
    if (peak := _peak(ratio.frequency, pairs.mean[0]))["f0"]:
        facts["First peak"] = f"{show(peak['peak'], 3)} at {show(peak['f0'], 3)} Hz"
    if ratio.pool is not None and ratio.pool.azimuth is not None:
        facts["Azimuth"] = azimuth_text(ratio.pool.azimuth)
    if np.isfinite(pairs.scatter).any():
        facts["Scatter"] = f"{np.sqrt(np.nanmean(pairs.scatter**2)):.2f} in ln rms between events"
    return [Table("Events", header, common.abridged(rows)), Facts(facts)]


def _ratio_figure(ratios: Sequence[RecordedRatio]) -> Drawing:
    """A panel for each entry: its events, their mean, and the ratio of the deck's layers."""

    def draw(figure: "Figure") -> None:
        panels = figure.subplots(len(ratios), squeeze=False)[:, 0]
        for axes, ratio in zip(panels, ratios, strict=True):
            _draw_ratio(axes, ratio)

    return Drawing(draw, (10, 1 + 4.5 * len(ratios)))


def _draw_ratio(axes: "Axes", ratio: RecordedRatio) -> None:
    frequency, pairs = ratio.frequency, ratio.pairs
    mean = pairs.mean[0]
    if len(pairs.names) > 1:
        lines = axes.plot(frequency, np.exp(pairs.by_event.T), color=style.FAINT, lw=0.7)
        lines[0].set_label("each event")
        spread = np.exp(pairs.scatter)
        band = axes.fill_between(frequency, mean / spread, mean * spread, label="± scatter")
        band.set(color=style.FITTED, alpha=style.BAND_ALPHA, linewidth=0, zorder=2)
    axes.plot(frequency, mean, color=style.FITTED, lw=2, label="geometric mean")
    f0, height = _peak(frequency, mean).values()
    if f0 and height:
        label = f"first peak, {show(f0, 3)} Hz"
        axes.plot(f0, height, "o", color=style.ACCENT, ms=6, zorder=4, label=label)
    if (of_layers := layers_ratio(ratio.entry, frequency)) is not None:
        # An undamped log has peaks without bound, which must not set the scale.
        of_layers = np.clip(of_layers, axes.dataLim.y0 / 3, axes.dataLim.y1 * 3)
        axes.plot(frequency, of_layers, "--", color=style.INITIAL, label="deck's layers")
    axes.axhline(1, color=style.OBSERVED, lw=0.6, zorder=1)
    finish_spectrum(axes, frequency, ratio.name, logarithmic=True)
    legend_above(axes)


def layers_ratio(entry: RatioEntry, frequency: Floats) -> Floats | None:
    """The ratio of the deck's layers, smoothed as records with a flat upper spectrum would be."""
    if entry.profile is None or entry.locations is None:
        return None
    if (window := entry.smoothing) is None:
        return np.abs(transfer(entry.profile.column, frequency, *entry.locations)[0])
    low, high = window.span(frequency[0], frequency[-1], 1)
    grid = np.geomspace(max(low, frequency[0] / 10), high, 3000)
    ratio = np.abs(transfer(entry.profile.column, grid, *entry.locations)[0])
    spectra = grid * np.stack([np.ones(len(grid)), 1 / np.maximum(ratio, 1e-30)])
    upper, lower = window_sums(window, frequency, grid, spectra)
    return upper / lower


def _records_figure(entry: RatioEntry, frequency: Floats, used: Sequence[UsedPair]) -> Drawing:
    """A row for each of some events, from the weakest to the strongest: its strongest pair."""
    strongest = {pair.event: pair for pair in sorted(used, key=lambda pair: pair.whole.peak)}
    events = sorted(strongest.values(), key=lambda pair: pair.whole.peak)
    rows = np.linspace(0, len(events) - 1, min(len(events), _EVENTS_DRAWN)).round().astype(int)
    shown = [events[row] for row in rows]
    draw = partial(_draw_records, entry=entry, frequency=frequency, shown=shown, events=len(events))
    return Drawing(draw, (11, 1.3 + 1.7 * len(shown)))


def _draw_records(
    figure: "Figure", entry: RatioEntry, frequency: Floats, shown: Sequence[UsedPair], events: int
) -> None:
    panels = figure.subplots(len(shown), 2, squeeze=False, width_ratios=(2, 1))
    centres = np.geomspace(frequency[0], max(frequency[-1], 2 * frequency[0]), 80)
    for (waves, spectra), pair in zip(panels, shown, strict=True):
        noise, span = _noise(entry, pair)
        _draw_waves(waves, pair, entry.given.window, span)
        _draw_spectra(spectra, centres, pair.signal, noise)
    some = f"; {len(shown)} of {events} events, by peak" if events > len(shown) else ""
    panels[-1, 0].set_xlabel(f"Time from when both sensors are running (s){some}")
    panels[-1, 1].set_xlabel("Frequency (Hz)")
    panels[0, 1].set_title("Spectra over √duration")
    style.legend_of_all(figure)


def _noise(entry: RatioEntry, pair: UsedPair) -> tuple[Sensors | None, Sequence[float] | None]:
    """The noise of a pair, and its time window."""
    if entry.given.snr:
        return pair.noise, entry.given.snr.noise
    uppers, lowers = (
        [trace.cut(*_NOISE) for trace in side] for side in (pair.whole.uppers, pair.whole.lowers)
    )
    quiet = all(
        len(trace.samples) > FEWEST_SAMPLES and np.ptp(trace.samples)
        for trace in (*uppers, *lowers)
    )
    if not quiet or pair.whole.uppers[0].duration < 3 * _NOISE[1]:
        return None, None
    return (uppers, lowers), _NOISE


def _draw_waves(
    axes: "Axes", pair: UsedPair, signal: Sequence[float] | None, noise: Sequence[float] | None
) -> None:
    whole = pair.whole
    for (name, colour), traces in zip(_SENSORS.items(), (whole.uppers, whole.lowers), strict=True):
        axes.plot(*_outline(traces[0]), color=colour, lw=0.5, label=name)
    duration = whole.uppers[0].duration
    axes.axvspan(
        *(signal or (0, duration)), color=style.TRUE, alpha=0.1, lw=0, label="signal window"
    )
    if noise:
        axes.axvspan(*noise, color=style.ACCENT, alpha=0.3, lw=0, label="noise window")
    direction = f", {whole.directions[0]}" if whole.directions[0] else ""
    axes.set_title(f"{pair.event[-60:]}{direction}", parse_math=False)
    axes.set(xlim=(0, duration), ylabel=whole.unit or "No unit")


def _outline(trace: Trace) -> tuple[Floats, Floats]:
    """Times and samples; of a long trace, the least and the greatest in each pixel."""
    time, samples = np.arange(len(trace.samples), dtype=float) * trace.step, trace.samples
    if len(samples) <= 4 * _PIXELS:
        return time, samples
    first = np.arange(0, len(samples), len(samples) // _PIXELS)
    extremes = np.minimum.reduceat(samples, first), np.maximum.reduceat(samples, first)
    return time[first].repeat(2), np.column_stack(extremes).ravel()


def _draw_spectra(axes: "Axes", frequency: Floats, signal: Sensors, noise: Sensors | None) -> None:
    for part, line in (signal, "-"), (noise, ":"):
        if part is None:
            continue
        levels = steady_level(*part, frequency, USUAL_SMOOTHING)[:, 0, 0]
        for (name, colour), level in zip(_SENSORS.items(), levels, strict=True):
            label = f"{name} noise" if part is noise else None
            axes.plot(frequency, level, line, color=colour, lw=1.2, label=label)
    axes.set_xscale("log")
    axes.set_yscale("log")
    axes.margins(x=0)
