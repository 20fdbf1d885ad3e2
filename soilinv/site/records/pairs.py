"""The ratios of record pairs: their mean over events, and its level at low frequency.

Arrays with a leading axis of realisations hold one row for a deck, and many in a Monte Carlo.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from soilinv.arrays import Booleans, Floats, Integers
from soilinv.site.records.smoothing import USUAL_TAPER, Window, window_sums
from soilinv.site.records.spectra import Spectra, Trace, tukey

_LOWEST = 0.1  # Hz; an accelerometer has little but drift below
_BINS = 8  # in a band, at least: 8 of noise have a squared coherence over 0.8 once in 80,000
_COHERENT = 0.8  # the least squared coherence of a band
_BANDS = 2  # of each pair, the lowest that are coherent
# Levels that pass for 1. Oblique and surface waves raise that of real stations to 1.3, and a single
# band of a weak event to 1.6.
_USUAL = 0.75, 1.5
_USUAL_IN_ONE_BAND = 0.6, 1.75


@dataclass(frozen=True)
class Pairs:
    """The ratios of the record pairs. The pairs of one event are not independent."""

    log_ratio: Floats  # (realisations, pairs, frequencies)
    usable: Booleans  # (pairs, frequencies)
    event: Integers  # of each pair
    names: Sequence[str]  # of each event
    peak_acceleration: Floats  # of each event, at the upper sensor
    draws: Floats  # (realisations, events): how often each event counts

    @cached_property
    def share(self) -> Floats:
        """Each pair's weight in the mean: (realisations, pairs, frequencies)."""
        counts = self.draws[:, self.event, None] * self.usable
        return counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)

    @property
    def mean(self) -> Floats:
        """The geometric mean ratio."""
        return np.exp((self.share * self.log_ratio).sum(axis=1))

    @property
    def listing(self) -> dict[str, tuple[int, float]]:
        """Each event's number of pairs and its peak acceleration, by its name."""
        counts, peaks = np.bincount(self.event).tolist(), self.peak_acceleration.tolist()
        return dict(zip(self.names, zip(counts, peaks, strict=True), strict=True))

    def sum_by_event(self, values: Floats) -> Floats:
        """Sum (..., pairs, frequencies) over each event's pairs."""
        order = np.argsort(self.event, kind="stable")
        first = np.searchsorted(self.event[order], np.arange(len(self.names)))
        return np.add.reduceat(values[..., order, :], first, axis=-2)

    @cached_property
    def by_event(self) -> Floats:
        """Each event's mean ln ratio in the first realisation; NaN where it is not usable."""
        counts = self.sum_by_event(self.usable.astype(float))
        return self.sum_by_event(self.log_ratio[0] * self.usable) / np.where(counts, counts, np.nan)

    @property
    def events(self) -> Integers:
        """How many events there are at each frequency."""
        return np.isfinite(self.by_event).sum(axis=0)

    @property
    def scatter(self) -> Floats:
        """The standard deviation of ln ratio between events; NaN for a single one."""
        squares = np.nansum((self.by_event - np.nanmean(self.by_event, axis=0)) ** 2, axis=0)
        return np.sqrt(squares / np.where(self.events > 1, self.events - 1, np.nan))


def event_names(recorded: Iterable[Pairs | None]) -> list[str]:
    """The events of several sensors' pairs together, sorted."""
    return sorted({name for pairs in recorded if pairs for name in pairs.names})


def _sample(spectra: Sequence[Spectra], frequency: Floats, window: Window | None) -> Floats:
    """Upper and lower window sums, or amplitudes, as (2, realisations, pairs, frequencies)."""
    alike = defaultdict(list)  # records of one length share the windows, which cost the most
    for index, spectrum in enumerate(spectra):
        alike[len(spectrum.frequency), spectrum.frequency[-1]].append(index)
    parts: dict[int, Floats] = {}
    for members in alike.values():
        fourier = spectra[members[0]].frequency
        both = np.array([(spectra[index].upper, spectra[index].lower) for index in members])
        if window is not None:
            sampled = window_sums(window, frequency, fourier, both)
        else:  # all were padded to one duration, so the nearest frequency is the same one
            sampled = both[
                ..., np.rint(np.interp(frequency, fourier, np.arange(len(fourier)))).astype(int)
            ]
        parts.update(zip(members, sampled, strict=True))
    ordered = [parts[index] for index in range(len(spectra))]
    return np.maximum(np.concatenate(ordered, axis=2), np.finfo(float).tiny)


@dataclass(frozen=True)
class Component:
    """One horizontal direction of one event at both sensors, over the time that is used."""

    event: str
    pair: int  # the index of the pair that it belongs to; a vector sum has two components
    direction: str | None  # EW, NS, 1 or 2, where the files say
    upper: Trace
    lower: Trace
    on_one_clock: bool  # both files state their start by the calendar
    origin: float = 0.0  # the time on the files' own clock at which the traces' clock reads 0


@dataclass(frozen=True)
class Recording:
    """Record pairs in the frequency domain, before their ratios are taken."""

    spectra: Sequence[Spectra]
    events: Sequence[str]  # of each pair
    peak_acceleration: Floats  # of each pair
    usable: Booleans | None = None  # (pairs, frequencies); None for all
    left_out: int = 0  # files, pairs or events that could not be used
    unit_known: bool = True
    components: Sequence[Component] = ()  # the time series behind the spectra

    @property
    def listing(self) -> dict[str, tuple[int, float]]:
        """Each event's number of pairs and its peak acceleration, by its name, sorted."""
        names, event = np.unique(self.events, return_inverse=True)
        by_event = (self.peak_acceleration[event == index] for index in range(len(names)))
        return {
            name: (len(peaks), float(peaks.max()))
            for name, peaks in zip(names.tolist(), by_event, strict=True)
        }

    def ratios(self, frequency: Floats, window: Window | None) -> tuple[Pairs, Floats]:
        """The pairs' ratios, and the sampled spectra that they are the ratios of."""
        sampled = _sample(self.spectra, frequency, window)
        names, event = np.unique(self.events, return_inverse=True)
        peaks = np.zeros(len(names))
        np.maximum.at(peaks, event, self.peak_acceleration)
        usable = np.ones(sampled.shape[2:], bool) if self.usable is None else self.usable
        log_ratio = np.log(sampled[0]) - np.log(sampled[1])
        draws = np.ones((1, len(names)))
        return Pairs(log_ratio, usable, event, names.tolist(), peaks, draws), sampled


def wrong_level(pairs: Sequence[tuple[Trace, Trace]], resonance: float) -> float | None:
    """The median of upper over lower in each pair's lowest coherent bands, if it is far from 1.

    A wave much longer than the hole moves both sensors alike, so any other level is the ratio of
    their gains. Noise has a ratio of its own, so only bands in which the records cohere count.

    The bands lie under half the first `resonance` f₀, in Hz. Their ratio is divided by that of one
    undamped layer, 1/cos(π f / 2f₀), which is 1.41 at most.
    """
    levels = [level for pair in pairs for level in _levels(*pair, resonance)[:_BANDS]]
    if not levels:
        return None
    level, (least, most) = float(np.median(levels)), _USUAL if levels[1:] else _USUAL_IN_ONE_BAND
    return None if least < level < most else level


def _levels(upper: Trace, lower: Trace, resonance: float) -> list[float]:
    """Upper over lower in each coherent band under half the resonance, from the lowest up."""
    duration, spectra = min(upper.duration, lower.duration), []
    for trace in upper, lower:
        centred = trace.samples - trace.samples.mean()
        spectra.append(np.fft.rfft(centred * tukey(len(centred), USUAL_TAPER)) * trace.step)
    first, end = (
        max(round(_LOWEST * duration), 2),
        min(resonance / 2 * duration, *map(len, spectra)),
    )
    levels = []
    while (last := max(first + _BINS, round(1.5 * first))) <= end:
        top, bottom = (spectrum[first:last] for spectrum in spectra)
        top = top * np.cos(np.pi / 2 * np.arange(first, last) / duration / resonance)
        upper_power, lower_power = np.vdot(top, top).real, np.vdot(bottom, bottom).real
        if abs(np.vdot(top, bottom)) ** 2 > _COHERENT * upper_power * lower_power:
            levels.append(float(np.sqrt(upper_power / lower_power)))
        first = last
    return levels
