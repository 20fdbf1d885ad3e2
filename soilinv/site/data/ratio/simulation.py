"""Tsujihara and Sawada's synthetic records: band-limited white motion, with noise on it."""

from dataclasses import dataclass

import numpy as np

from soilinv import limits
from soilinv.arrays import Booleans, Complexes, Floats
from soilinv.site.data.dataset import Randoms
from soilinv.site.data.ratio.dataset import AmplitudeRatio
from soilinv.site.data.ratio.entry import RatioEntry
from soilinv.site.data.ratio.kind import blank_ratio
from soilinv.site.ground.column import Column, Location
from soilinv.site.records.pairs import Component, Recording
from soilinv.site.records.smoothing import Window
from soilinv.site.records.spectra import Spectra, Trace, fourier_amplitude, fourier_frequencies
from soilinv.site.waves.vertical import transfer


@dataclass(frozen=True)
class WhiteNoise:
    """Periodic motion with a flat Fourier amplitude within a band, and random phases."""

    step: float
    samples: int
    band: tuple[float, float]

    @property
    def frequency(self) -> Floats:
        """The Fourier frequencies in Hz, from 0 up to the Nyquist frequency."""
        return fourier_frequencies(self.samples, self.step)

    @property
    def inside(self) -> Booleans:
        """Which frequencies lie in the band. 0 Hz and Nyquist's have no phase, and are out."""
        index = np.arange(self.samples // 2 + 1)
        low, high = self.band
        in_band = (low * (1 - 1e-12) <= self.frequency) & (self.frequency <= high * (1 + 1e-12))
        return in_band & (index > 0) & (2 * index < self.samples)

    def draw(self, randoms: Randoms, events: int, peak: float) -> Floats:
        """Random motions as (realisations, events, samples), each scaled to the peak."""
        if peak == 0:
            return np.zeros((len(randoms), events, self.samples))
        shape = events, int(self.inside.sum())
        motion = self.in_time(np.exp(2j * np.pi * np.array([r.random(shape) for r in randoms])))
        return motion * (peak / np.abs(motion).max(axis=-1, keepdims=True))

    def in_time(self, in_band: Complexes) -> Floats:
        """The motion (..., samples) that has this spectrum in the band, and none outside it."""
        spectrum = np.zeros((*in_band.shape[:-1], len(self.frequency)), complex)
        spectrum[..., self.inside] = in_band
        return np.fft.irfft(spectrum, self.samples)


@dataclass(frozen=True)
class NoisyRecords:
    """The same true motions in every realisation, with new noise on them."""

    blank: AmplitudeRatio  # with the locations and the frequencies
    white: WhiteNoise
    upper: Floats  # (events, samples), without noise
    lower: Floats
    noise_peaks: tuple[float, float]  # upper, lower
    taper: float
    smoothing: Window | None
    size: int = 0

    @property
    def noisy(self) -> bool:
        return any(self.noise_peaks)

    def traces(self, randoms: Randoms, factor: float = 1) -> list[Trace]:
        """The upper and the lower records: (realisations, events, samples)."""
        return [
            Trace(clean + self.white.draw(randoms, len(clean), factor * peak), self.white.step)
            for clean, peak in zip((self.upper, self.lower), self.noise_peaks, strict=True)
        ]

    def recording(self, randoms: Randoms, factor: float = 1) -> Recording:
        """The spectra of all realisations, and the time series of the first."""
        traces, inside = self.traces(randoms, factor), self.white.inside
        upper, lower = (
            fourier_amplitude(trace, self.taper)[1][..., inside[1:]] for trace in traces
        )
        events = [
            f"{number:0{len(str(len(self.upper)))}}" for number in range(1, len(self.upper) + 1)
        ]
        spectra = Spectra(self.white.frequency[inside], upper, lower)
        first = [[Trace(row, trace.step) for row in trace.samples[0]] for trace in traces]
        components = [
            Component(event, index, None, first[0][index], first[1][index], True)
            for index, event in enumerate(events)
        ]
        peaks = np.abs(traces[0].samples[0]).max(axis=-1)
        return Recording([spectra], events, peaks, components=components)

    def observe(self, randoms: Randoms, factor: float = 1) -> AmplitudeRatio:
        """The mean ratio over the events, with new noise on the records for each generator."""
        return self.blank.from_records(self.recording(randoms, factor), self.smoothing)


def shake(truth: Column, at: Location, over: Location, white: WhiteNoise, lower: Floats) -> Floats:
    """The upper motion that a lower one causes."""
    response = transfer(truth, white.frequency[white.inside], at, over)[0]
    return white.in_time(np.fft.rfft(lower)[..., white.inside] * response)


def noisy_records(entry: RatioEntry) -> NoisyRecords:
    """The simulation that an entry's `synthetic.records` describes."""
    synthetic = entry.given.synthetic
    assert synthetic is not None
    assert synthetic.records is not None
    given, truth = synthetic.records, entry.truth()
    size = given.samples * given.events
    limits.enforce(size, limits.ARRAY_VALUES // 5, "samples × events", entry.deck.path)
    white = WhiteNoise(given.dt, given.samples, (given.band[0], given.band[1]))
    if white.inside.sum() < 4:
        cause = "holds hardly a Fourier frequency; widen it, or take more samples"
        raise entry.error(cause, "synthetic", "records", "band")
    frequency = entry.frequencies(
        white.frequency[white.inside], lowest=given.band[0], highest=given.band[1]
    )
    if entry.smoothing is not None:
        entry.limit_smoothing(frequency, given.events, given.samples)
    # Entries with one seed share their lower motion, as sensors of one array do.
    lower = white.draw([np.random.default_rng([synthetic.seed, 0, 1])], given.events, given.peak)[0]
    blank = blank_ratio(entry, frequency)
    return NoisyRecords(
        blank,
        white,
        shake(truth, blank.at, blank.over, white, lower),
        lower,
        (given.noise_peak, given.lower_noise_peak),
        entry.taper,
        entry.smoothing,
    )
