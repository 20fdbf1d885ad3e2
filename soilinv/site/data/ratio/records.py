"""From record pairs to screened spectra, and on to a dataset.

A bad pair is named and left out, and the rest go on. Records that can be used, but may not give the
ratio of small-strain ground, get a warning.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from soilinv import journal, limits
from soilinv.arrays import Booleans, Floats
from soilinv.output.report import count
from soilinv.site.data import gather
from soilinv.site.data.dataset import Dataset, event_listing
from soilinv.site.data.deck import STRONG_SHAKING
from soilinv.site.data.ratio import pooling
from soilinv.site.data.ratio.entry import RatioEntry
from soilinv.site.data.ratio.kind import blank_ratio, for_best_fit, for_ensemble
from soilinv.site.data.ratio.pairing import Files, UsedPair, aligned, find_events, read_pairs
from soilinv.site.data.ratio.simulation import noisy_records
from soilinv.site.ground.column import Location
from soilinv.site.peaks import first_peak
from soilinv.site.records.pairs import Component, Pairs, Recording, wrong_level
from soilinv.site.records.smoothing import USUAL_SMOOTHING, USUAL_TAPER, Window, smooth
from soilinv.site.records.spectra import Trace, pair_spectra

_LEVEL_PAIRS = 24  # the strongest ones, which have the most long-period motion
_TYPICAL_VELOCITY = 400.0  # m/s, down to a sensor whose ratio shows no peak
_NAMED = 5


def load(entry: RatioEntry) -> Dataset:
    """The ratio of record files or simulated records, in the form that the deck's method fits."""
    entry.required_locations()
    simulation = noisy_records(entry) if entry.given.synthetic else None
    if simulation:
        spectra, frequency = simulation.recording([entry.random()]), simulation.blank.x
    else:
        spectra, frequency, _ = screen_records(entry)
        if not spectra.unit_known and not entry.given.peak:
            gather.warn_of_unknown_shaking()
    if entry.for_ensemble:
        pooled = replace(pooling.from_records(entry, spectra, frequency), simulation=simulation)
        return for_ensemble(entry, pooled, _source(entry, pooled))
    ratio = blank_ratio(entry, frequency).from_records(spectra, entry.smoothing)
    if simulation:
        size = simulation.upper.size + (ratio.averaging.size if ratio.averaging else 0)
        ratio = replace(ratio, simulation=replace(simulation, size=size))
    return for_best_fit(entry, ratio, _source(entry, ratio))


def _source(entry: RatioEntry, dataset: Dataset) -> str:
    events = event_listing(dataset)
    pairs = sum(number for number, _ in events.values())
    used = f"{count(pairs, 'pair')} of {count(len(events), 'event')}"
    return f"simulated, {used}" if entry.given.synthetic else used


def screen_records(entry: RatioEntry) -> tuple[Recording, Floats, list[UsedPair]]:
    """The usable pairs' spectra, the frequencies of their ratios, and their time series."""
    events, faults = find_events(entry)
    pairs: list[UsedPair] = []
    samples = 0
    for event, files in events.items():
        of_event = _screen_by_peak(entry, _read_event(entry, event, files, faults), faults)
        samples += sum(
            trace.samples.size for pair in of_event for side in pair.signal for trace in side
        )
        limits.enforce(samples, 2 * limits.ARRAY_VALUES, "samples in all", entry.deck.path)
        pairs += of_event
    if not pairs:
        raise gather.none_left(entry, "pair of records", faults)
    gather.warn_of_several_stations(pair.whole.station for pair in pairs)
    # Unsmoothed ratios can only be averaged at common Fourier frequencies.
    duration = 0 if entry.smoothing else max(pair.signal[0][0].duration for pair in pairs)
    spectra = [pair_spectra(*pair.signal, entry.taper, duration) for pair in pairs]
    slowest = min((spectrum.frequency for spectrum in spectra), key=lambda frequency: frequency[-1])
    frequency = entry.frequencies(slowest, highest=slowest[-1])
    if entry.smoothing:
        entry.limit_smoothing(frequency, len(pairs), 2 * max(len(s.frequency) for s in spectra))
    usable = np.array([_above_noise(entry, pair, frequency, faults) for pair in pairs])
    kept = np.flatnonzero(usable.any(axis=1))
    gather.report_faults(entry, "pair of records", faults, len(kept) > 0)
    covered = usable.any(axis=0)
    if not covered.all():
        journal.warn(f"no pair stands above its noise at {(~covered).sum()} of the frequencies")
    names, peaks = [pairs[i].event for i in kept], np.array([pairs[i].whole.peak for i in kept])
    recording = Recording(
        [spectra[i] for i in kept],
        names,
        peaks,
        usable[kept][:, covered],
        len(faults),
        all(pair.whole.unit_known for pair in pairs),
        [part for number, index in enumerate(kept) for part in _components(pairs[index], number)],
    )
    used = [pairs[index] for index in kept]
    _check_quality(entry, recording, frequency[covered], used)
    return recording, frequency[covered], used


def _components(pair: UsedPair, number: int) -> list[Component]:
    whole = pair.whole
    return [
        Component(pair.event, number, direction, upper, lower, whole.on_one_clock, whole.origin)
        for direction, upper, lower in zip(whole.directions, *pair.signal, strict=True)
    ]


def _read_event(
    entry: RatioEntry, event: str, files: list[Files], faults: list[str]
) -> list[UsedPair]:
    given = entry.given
    summed = given.components == "vector-sum"
    known = len(faults)
    read = read_pairs(entry, files, faults)
    if summed and len(read) != 2:
        if len(faults) == known:
            faults.append(f"event {event}: a vector sum needs 2 components, and it has {len(read)}")
        return []
    pairs = []
    for group in [read] if summed else [[channels] for channels in read]:
        with gather.noting(faults):
            whole = aligned(group)
            signal = whole.cut(given.window, "window")
            noise = whole.cut(given.snr.noise, "snr.noise") if given.snr else None
            pairs.append(UsedPair(event, whole, signal, noise))
            if not whole.unit_known and (given.peak or entry.deck.model.solver.each_event):
                gather.warn_of_peaks_without_unit()
    return pairs


def _screen_by_peak(entry: RatioEntry, pairs: list[UsedPair], faults: list[str]) -> list[UsedPair]:
    if not pairs or (allowed := entry.given.peak) is None:
        return pairs
    peak = max(pair.whole.peak for pair in pairs)
    if (fault := allowed.fault(pairs[0].event, peak)) is None:
        return pairs
    faults.append(fault)
    return []


def steady_level(
    uppers: Sequence[Trace], lowers: Sequence[Trace], frequency: Floats, window: Window
) -> Floats:
    """Both sensors' smoothed spectra over √duration, so that steady noise has one level."""
    spectra = pair_spectra(uppers, lowers, USUAL_TAPER)
    smoothed = smooth(
        window, frequency, spectra.frequency, np.stack([spectra.upper, spectra.lower])
    )
    return smoothed / np.sqrt(uppers[0].duration)


def _above_noise(
    entry: RatioEntry, pair: UsedPair, frequency: Floats, faults: list[str]
) -> Booleans:
    if pair.noise is None or entry.given.snr is None:
        return np.ones(len(frequency), bool)
    window = entry.smoothing or USUAL_SMOOTHING
    signal, noise = (steady_level(*part, frequency, window) for part in (pair.signal, pair.noise))
    above = (signal / noise).min(axis=(0, 1, 2)) >= entry.given.snr.min
    if above.mean() >= 0.5:
        return above
    reached = f"its signal-to-noise ratio reaches {entry.given.snr.min:g}"
    faults.append(f"{pair.whole.path}: {reached} at only {above.mean():.0%} of the frequencies")
    return np.zeros_like(above)


def _check_quality(
    entry: RatioEntry, recording: Recording, frequency: Floats, used: Sequence[UsedPair]
) -> None:
    """Warn of short records, swapped sensors, stray events, strong shaking and unequal gains."""
    lowest = max(spectra.frequency[0] for spectra in recording.spectra)
    if frequency[0] < lowest * (1 - 1e-9):
        journal.warn(
            f"a record of {1 / lowest:.3g} s says nothing below {lowest:.3g} Hz; cut the band"
        )
    # Judged on a few smoothed points, whatever the deck's own smoothing.
    coarse = np.unique(
        np.geomspace(max(frequency[0], min(lowest, frequency[-1])), frequency[-1], 60)
    )
    pairs, _ = replace(recording, usable=None).ratios(coarse, USUAL_SMOOTHING)
    locations = entry.locations
    if not locations or locations[0] == Location(0.0):  # a buried sensor has troughs of its own
        weaker = np.median(pairs.log_ratio[0], axis=1) < 0
        weaker &= -pairs.log_ratio[0].min(axis=1) > pairs.log_ratio[0].max(axis=1)
        if names := sorted({pairs.names[event] for event in pairs.event[weaker]}):
            which = count(len(names), "event") if len(names) > 3 else f"event {', '.join(names)}"
            journal.warn(f"{which}: the upper motion is the weaker; are upper and lower swapped?")
    for name, apart, usual in _outliers(pairs):
        far = f"event {name} is far from the others ({apart:.2f} in ln rms, against {usual:.2f})"
        journal.warn(f"{far}; `exclude` leaves it out")
    _warn_of_strong_shaking(entry, used)
    peak = first_peak(coarse, pairs.mean[0])
    _warn_of_level(entry, used, None if peak is None else float(coarse[peak]))


def _outliers(pairs: Pairs) -> list[tuple[str, float, float]]:
    """The events much further from the median ratio than the typical event is."""
    if len(pairs.names) < 4:
        return []
    apart = np.sqrt(np.mean((pairs.by_event - np.median(pairs.by_event, axis=0)) ** 2, axis=1))
    usual = float(np.median(apart))
    far = np.flatnonzero(apart > max(2 * usual, 0.15)).tolist()
    return [(pairs.names[index], float(apart[index]), usual) for index in far]


def _warn_of_strong_shaking(entry: RatioEntry, used: Sequence[UsedPair]) -> None:
    if entry.given.peak and entry.given.peak.max:
        return
    by_peak = sorted(used, key=lambda pair: pair.whole.peak)
    strong = {
        pair.event: pair.whole.peak
        for pair in by_peak
        if pair.whole.unit_known and pair.whole.peak > STRONG_SHAKING
    }
    if not strong:
        return
    named = [
        f"{event} ({peak:.0f} gal)"
        for event, peak in sorted(strong.items(), key=lambda item: -item[1])
    ]
    more = f" and {len(named) - _NAMED} more" if len(named) > _NAMED else ""
    journal.warn(
        f"strong shaking in event {', '.join(named[:_NAMED])}{more} may have softened the soil, "
        "which lowers V and Q; observed.peak.max leaves such events out"
    )


def _warn_of_level(entry: RatioEntry, used: Sequence[UsedPair], resonance: float | None) -> None:
    """Only two sensors in one column must move alike at low frequency."""
    if entry.locations:
        at, over = entry.locations
        if over.motion != "within":
            return
        resonance = resonance or _TYPICAL_VELOCITY / 4 / max(over.depth or 0, at.depth or 0, 1)
    elif not any(pair.whole.borehole for pair in used):
        return
    by_direction: dict[str | None, list[tuple[Trace, Trace]]] = defaultdict(list)
    for pair in sorted(used, key=lambda pair: -pair.whole.peak)[:_LEVEL_PAIRS]:
        for direction, upper, lower in zip(pair.whole.directions, *pair.signal, strict=True):
            by_direction[direction].append((upper, lower))
    levels = {name: wrong_level(traces, resonance or 1) for name, traces in by_direction.items()}
    off = [
        f"{level:.2g}" + (f" ({name})" if name and len(levels) > 1 else "")
        for name, level in sorted(levels.items(), key=str)
        if level is not None
    ]
    if off:
        counts = any(pair.whole.counts for pair in used)
        cause = (
            "the files hold integer counts, so the sensors' gains"
            if counts
            else "the sensors' gains or units"
        )
        journal.warn(
            f"the ratio tends to {' and '.join(off)} at low frequency, not to 1: {cause} may "
            "differ; state them in observed.gain"
        )
