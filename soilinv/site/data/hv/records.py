"""From recordings to a mean H/V curve: over the windows of microtremor, or over earthquakes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from soilinv import journal, limits
from soilinv.arrays import Booleans, Floats
from soilinv.errors import InputError
from soilinv.output.report import count
from soilinv.readers.records.calibration import as_acceleration
from soilinv.site.data import gather
from soilinv.site.data.dataset import Dataset
from soilinv.site.data.deck import PeakRange
from soilinv.site.data.entry import between
from soilinv.site.data.gather import FEWEST_SAMPLES, VERTICAL
from soilinv.site.data.hv.channels import Motion, read_motions
from soilinv.site.data.hv.dataset import HV
from soilinv.site.data.hv.deck import EarthquakeObserved, MicrotremorObserved
from soilinv.site.data.hv.kind import (
    Curve,
    HVEntry,
    fitted_curve,
    frequencies_of,
    is_alone,
    require_a_scale,
)
from soilinv.site.peaks import Bands, Range, around, distinct_peaks
from soilinv.site.records import hv
from soilinv.site.records.hv import Horizontals, Line, narrow_lines
from soilinv.site.records.hv_peak import CLEAR, Peak, agreeing_windows, clarity, find_peak
from soilinv.site.records.spectra import Trace

KEPT, GAP, TRANSIENT, STRAY = "kept", "gap", "STA/LTA", "f0"  # what became of a window

_ENVELOPE_POINTS = 1500
_LINE_REACH = 0.12  # the share of its frequency over which smoothing spreads a line
_LINES_SHOWN = 6
_FEW = 3  # events or windows; fewer leave the mean curve mostly noise


@dataclass(frozen=True)
class Stretch:
    """What is kept of a continuous recording, to show it."""

    name: str
    duration: float  # s
    envelopes: Sequence[Floats]  # of each component: its least and largest values, as (2, times)
    starts: Floats  # s, of its windows


@dataclass(frozen=True)
class RecordedHV:
    """The ratios of all windows that are free of gaps, or of all events in use."""

    horizontals: Horizontals
    ratios: hv.Ratios
    kept: Booleans
    peak_range: Range  # where the peak of each is sought
    excluded: Bands  # and where it is not
    left_out: int  # recordings

    @cached_property
    def used(self) -> hv.Ratios:
        """The ratios that make the mean curve."""
        return self.ratios[self.kept]

    @cached_property
    def peak(self) -> Peak | None:
        """The peak of the mean curve, if it has one."""
        return find_peak(self.used, self.peak_range, self.excluded)


@dataclass(frozen=True)
class Microtremors(RecordedHV):
    """The ratios of the time windows of continuous records."""

    length: float  # of a window, in s
    stretches: Sequence[Stretch]
    verdicts: np.ndarray  # for every window, those with a gap included
    lines: Sequence[Line]


@dataclass(frozen=True)
class Earthquakes(RecordedHV):
    """The ratios of whole events."""

    names: Sequence[str]
    peak_acceleration: Floats  # gal; NaN where the unit is not known


def load(entry: HVEntry) -> Dataset:
    """The dataset of the mean H/V curve of an entry's records."""
    require_a_scale(entry)
    measured = measure(entry, entry.given.horizontals or "power-sum")
    ratios = measured.used
    curve = Curve(ratios.frequency, ratios.mean, measured.horizontals, count(len(ratios), "event"))
    if isinstance(measured, Earthquakes):
        if np.isnan(measured.peak_acceleration).any():
            gather.warn_of_unknown_shaking()
        dataset = fitted_curve(entry, curve)
        return _with_events(dataset, measured) if entry.deck.model.solver.each_event else dataset
    if (peak := measured.peak) and is_alone(entry):
        criteria = clarity(ratios, peak, measured.peak_range, measured.excluded)
        if (passed := sum(criterion.passed for criterion in criteria)) < CLEAR:
            journal.warn(
                f"the H/V peak at {peak.frequency:.3g} Hz meets only {passed} of SESAME's 6 "
                "criteria for a clear one; look at `soilinv ratio`, and set `f0_range` or `band`"
            )
    source = f"{count(len(ratios), 'window')} of {measured.length:g} s"
    dataset = fitted_curve(entry, replace(curve, source=source))
    warn_of_lines(entry, measured.lines, dataset.x, dataset.resonance)
    return dataset


def _with_events(dataset: HV, measured: Earthquakes) -> HV:
    """The dataset, which also knows each event's own curve at its frequencies."""
    ratios = measured.ratios
    factor = hv.conversion(measured.horizontals, dataset.convention)
    curves = factor * np.exp(ratios.log_ratio[:, np.isin(ratios.frequency, dataset.x)])
    each = zip(measured.names, measured.peak_acceleration.tolist(), curves, strict=True)
    return replace(dataset, each_event={name: (peak, curve) for name, peak, curve in each})


def measure(entry: HVEntry, horizontals: Horizontals) -> Microtremors | Earthquakes:
    """Read an entry's records, and take their ratios in this convention."""
    given, frequency = entry.given, frequencies_of(entry)
    assert given.smoothing is not None
    assert given.taper is not None
    processing = hv.Processing(frequency, given.smoothing.window, horizontals, given.taper)
    measured: Microtremors | Earthquakes
    if isinstance(given, MicrotremorObserved):
        measured = _microtremors(entry, given, processing)
    else:
        assert isinstance(given, EarthquakeObserved)
        measured = _earthquakes(entry, given, processing)
    if (used := int(measured.kept.sum())) < _FEW:
        what = count(used, "window" if given.continuous else "event")
        journal.warn(f"the H/V curve rests on only {what}, and is mostly noise")
    return measured


def warn_of_lines(
    entry: HVEntry, lines: Sequence[Line], frequency: Floats, f0: float | None
) -> None:
    """Name the lines that reach into these frequencies, unless the deck leaves them out."""
    bands = entry.given.exclude_bands or ()
    lines = [
        line
        for line in lines
        if (np.abs(frequency / line.frequency - 1) < _LINE_REACH).any()
        and not any(low <= line.frequency <= high for low, high in bands)
    ]
    if not lines:
        return
    highest = sorted(lines, key=lambda line: -line.height)[:_LINES_SHOWN]
    named = ", ".join(f"{x.frequency:.3g} Hz (×{x.height:.1f})" for x in lines if x in highest)
    at_f0 = [line for line in lines if f0 and abs(line.frequency / f0 - 1) < _LINE_REACH / 2]
    worst = max(at_f0 or lines, key=lambda line: line.height)
    low, high = (worst.frequency * (1 + side * _LINE_REACH) for side in (-1, 1))
    harm = "f0 lies on one, and may be no peak of the site" if at_f0 else "they distort the curve"
    journal.warn(
        f"the spectra have narrow lines, as machines make them: {named}; {harm}; "
        f"`exclude_bands: [[{low:.3g}, {high:.3g}]]` keeps {'it' if at_f0 else 'the highest'} "
        "out of the search for f0, and out of a fit"
    )


def _microtremors(
    entry: HVEntry, given: MicrotremorObserved, processing: hv.Processing
) -> Microtremors:
    assert given.window_length is not None
    faults: list[str] = []
    length, overlap = given.window_length, given.overlap or 0
    asked = given.sta_lta
    sta_lta = None if asked is None else hv.StaLtaLimits(asked.sta, asked.lta, asked.min, asked.max)
    if sta_lta and 2 * sta_lta.short > length:
        raise entry.error(f"must be at most half a window of {length:g} s", "sta_lta", "sta")
    parts, stretches, size = [], [], 0
    for motion in read_motions(entry, faults):
        vertical, components = motion.components[VERTICAL], motion.components
        if length < FEWEST_SAMPLES * max(trace.step for trace in components):
            cause = f"holds fewer than {FEWEST_SAMPLES} samples of {motion.name}; lengthen it"
            raise entry.error(cause, "window_length")
        if not len(starts := hv.window_starts(components, length, overlap)):
            short = f"its {vertical.duration:g} s hold no window of {length:g} s"
            faults.append(f"{motion.channels[VERTICAL].path}: {short}; shorten `window_length`")
            continue
        size += len(starts) * len(processing.frequency)
        limits.enforce(size, limits.ARRAY_VALUES // 10, "windows × frequencies", entry.deck.path)
        _warn_of_losses(motion, length, given.window)
        reachable = _within_reach(processing, components, length)
        parts.append(hv.window_ratios(components, length, reachable, overlap, sta_lta))
        envelopes = [_envelope(trace) for trace in components]
        stretches.append(Stretch(motion.name, vertical.duration, envelopes, starts))
    gather.report_faults(entry, "record", faults, bool(parts))
    ratios = _joined(entry, [part.ratios for part in parts], processing)
    whole = np.concatenate([part.whole for part in parts])
    steady = np.concatenate([part.steady for part in parts]) | (sta_lta is None)
    if not whole.any():
        raise entry.error(f"every window of {length:g} s has a gap; shorten `window_length`")
    if not whole.all():
        journal.warn(f"gaps cost {np.count_nonzero(~whole):,} of {count(len(whole), 'window')}")
    if not steady.any():
        cure = "widen its limits, or shorten `window_length`"
        raise entry.error(f"rejects all {len(steady):,} windows; {cure}", "sta_lta")
    kept, sought = steady.copy(), (given.f0_range, given.exclude_bands or ())
    if given.f0_rejection:
        kept[steady] = agreeing_windows(ratios[steady], given.f0_rejection, *sought)
    verdicts = np.full(len(whole), GAP, object)
    verdicts[whole] = np.select([kept, steady], [KEPT, STRAY], TRANSIENT)
    shared = processing.horizontals, ratios, kept, *sought, len(faults)
    return Microtremors(*shared, length, stretches, verdicts, _lines(parts))


def _warn_of_losses(motion: Motion, length: float, window: Sequence[float] | None) -> None:
    path, common = motion.channels[VERTICAL].path, motion.components[VERTICAL].duration
    longest = max(len(record.samples) * record.step for record in motion.channels)
    if window is None and longest - common > length:
        journal.warn(f"{path}: the three components share only {common:g} s of {longest:g} s")
    for record in motion.channels:
        if (cause := record.clipping) and cause.endswith("clipped"):
            journal.warn(f"{record.path}: {cause}; `sta_lta: true` rejects the loud windows")


def _envelope(trace: Trace) -> Floats:
    edges = np.linspace(0, len(trace.samples), _ENVELOPE_POINTS, endpoint=False).astype(int)
    return np.array([end.reduceat(trace.samples, edges) for end in (np.fmin, np.fmax)], float)


def _lines(parts: Sequence[hv.Windowed]) -> list[Line]:
    frequency = min((part.fourier_frequency for part in parts), key=len)
    windows = sum(len(part.ratios) for part in parts)
    sums = [np.array([part.log_sum, part.log_square_sum])[..., : len(frequency)] for part in parts]
    log_sum, log_square_sum = np.sum(sums, axis=0)
    return narrow_lines(frequency, log_sum, log_square_sum, windows)


def _earthquakes(
    entry: HVEntry, given: EarthquakeObserved, processing: hv.Processing
) -> Earthquakes:
    faults: list[str] = []
    parts, names, peaks = [], [], []
    # Single events are listed by their peak, so it is needed even without a unit.
    allowed = given.peak or (PeakRange.defaults() if entry.deck.model.solver.each_event else None)
    for motion in read_motions(entry, faults, given.exclude or ()):
        try:
            peaks.append(_screened_peak(motion, allowed))
        except InputError as error:
            faults.append(str(error))
            continue
        reachable = _within_reach(
            processing, motion.components, motion.components[VERTICAL].duration
        )
        parts.append(hv.event_ratio(motion.components, reachable))
        names.append(motion.name)
    gather.report_faults(entry, "record", faults, bool(parts))
    ratios = _joined(entry, parts, processing)
    # In earthquakes a higher mode is often the highest peak, so f0 is the lowest distinct one.
    within: Range = entry.given.f0_range
    excluded, kept = given.exclude_bands or (), np.ones(len(ratios), bool)
    if distinct := distinct_peaks(ratios.frequency, ratios.mean, within, excluded):
        within = around(distinct[0], within)
    shared = processing.horizontals, ratios, kept, within, excluded, len(faults)
    return Earthquakes(*shared, names, np.array(peaks))


def _screened_peak(motion: Motion, allowed: PeakRange | None) -> float:
    """An event's largest horizontal acceleration. An InputError says why it cannot be used."""
    for record in motion.channels:
        if cause := record.clipping:
            raise InputError(f"{cause}; `exclude` leaves its event out", record.path)
    horizontal = motion.channels[:VERTICAL]
    peak = max(float(np.abs(as_acceleration(record).samples).max()) for record in horizontal)
    if allowed is None:
        return peak if horizontal[0].unit_known else np.nan
    if not horizontal[0].unit_known:
        gather.warn_of_peaks_without_unit()
    if fault := allowed.fault(motion.name, peak):
        raise InputError(fault)
    return peak


def _within_reach(
    processing: hv.Processing, components: hv.Components, length: float
) -> hv.Processing:
    """The frequencies that so many seconds of these samples cannot show are moved to its limits."""
    nyquist = 0.5 / max(trace.step for trace in components)
    return replace(processing, frequency=np.clip(processing.frequency, 1 / length, nyquist))


def _joined(entry: HVEntry, parts: Sequence[hv.Ratios], processing: hv.Processing) -> hv.Ratios:
    """All ratios, at the frequencies that every one of them has."""
    frequency, joined = processing.frequency, hv.join(parts)
    low, high = max(part.frequency[0] for part in parts), min(part.frequency[-1] for part in parts)
    if not (held := between(frequency, low, high)).any():
        raise entry.error("the band is empty: the records are too short or too coarse for it")
    if not held[0]:
        journal.warn(
            f"{1 / low:.3g} s of motion say nothing below {low:.3g} Hz; the band starts there"
        )
    if not held[-1]:
        journal.warn(f"the records hold nothing above {high:g} Hz; the band ends there")
    return hv.Ratios(frequency[held], joined.log_ratio[:, held], joined.log_spectra[..., held])
