"""H/V spectral ratios of three-component motion: one for each time window, or for each event.

The two horizontals can be combined in several ways, whose curves differ by known factors. Machines
add narrow lines to the spectra, which smoothing disguises as peaks of the site.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import repeat
from typing import Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from soilinv.arrays import Booleans, Floats, Integers
from soilinv.site.records.smoothing import USUAL_TAPER, Window
from soilinv.site.records.spectra import Trace, fourier_frequencies, tukey

Horizontals = Literal[
    "squared-average",
    "geometric-mean",
    "arithmetic-mean",
    "vector-sum",
    "single",
    "maximum",
    "power-sum",
]

# The mean of the combined amplitude over that of one component, for Gaussian noise of equal power
# in both. An amplitude is then the length of 2 normal terms, and a vector sum that of 4.
_OVER_ONE_COMPONENT: dict[Horizontals, float] = {
    "squared-average": 1.5 / math.sqrt(2),
    "geometric-mean": math.gamma(1.25) ** 2 / math.gamma(1.5),
    "arithmetic-mean": 1.0,
    "vector-sum": 1.5,
    "single": 1.0,
    "maximum": 2 - 1 / math.sqrt(2),
    "power-sum": math.sqrt(2),
}

_SAMPLES_AT_ONCE = 200_000  # of one component; it bounds the memory, however long the record
# Zeros stretch a piece to this many times its length. Without them, one window's smoothed ratio
# depends by up to 50 % on where its few lowest Fourier frequencies happen to fall.
_PADDING = 4
_CENTRES_AT_ONCE = 16
_DEAD_TIME = 1.0  # s without any change: a gap that a recorder has filled with a constant
_FEWEST_DEAD_SAMPLES = 50  # a slow channel may repeat a count by chance

Components = tuple[Trace, Trace, Trace]  # north, east and vertical, over one stretch of time

_HEIGHT = 2.0  # the least factor in amplitude over the spectrum on either side
_FLANK = (0.01, 0.03)  # the share of its frequency by which those sides lie away from a line
_FLANK_BINS = (2, 6)  # but no fewer Fourier frequencies
_LEAST_DAMPING = 0.02  # of a resonance of the ground, with what it radiates into the rock
_LOG_SCATTER = np.pi / np.sqrt(24)  # σ of the ln of one Fourier amplitude of Gaussian noise
_STEADY_SCATTER = 0.3  # a hum's ln amplitude varies less than this between windows
_STEADY_WINDOWS = 15  # among fewer, that of noise may do so by chance
_DEVIATIONS = 6  # in that σ, so that noise alone makes no line


def conversion(given: Horizontals, wanted: Horizontals) -> float:
    """The factor that turns a smoothed H/V curve of one convention into that of another."""
    return _OVER_ONE_COMPONENT[wanted] / _OVER_ONE_COMPONENT[given]


def combine(north: Floats, east: Floats, horizontals: Horizontals) -> Floats:
    """One Fourier amplitude from two, before smoothing. `single` is the first of them.

    `power-sum` differs from `vector-sum` only in that its square is what is smoothed.
    """
    match horizontals:
        case "squared-average":
            return np.sqrt((north**2 + east**2) / 2)
        case "geometric-mean":
            return np.sqrt(north * east)
        case "arithmetic-mean":
            return (north + east) / 2
        case "vector-sum" | "power-sum":
            return np.sqrt(north**2 + east**2)
        case "single":
            return north
        case "maximum":
            return np.maximum(north, east)


@dataclass(frozen=True)
class Processing:
    """How a piece of motion becomes a ratio."""

    frequency: Floats  # Hz, at which the smoothed ratio is wanted
    smoothing: Window
    horizontals: Horizontals = "squared-average"
    taper: float = USUAL_TAPER  # the share of a piece that the Tukey window's two ends take


@dataclass(frozen=True)
class StaLtaLimits:
    """The limits on the short-term average of |motion| over its long-term average."""

    short: float = 1.0  # s
    long: float = 30.0
    least: float = 0.2
    most: float = 2.5


@dataclass(frozen=True)
class Ratios:
    """The H/V of several windows or events, with their lognormal statistics."""

    frequency: Floats
    log_ratio: Floats  # (windows, frequencies)
    log_spectra: Floats  # (windows, 3, frequencies): the smoothed amplitude of each component

    def __len__(self) -> int:
        return len(self.log_ratio)

    def __getitem__(self, rows: Booleans | Integers) -> "Ratios":
        return replace(self, log_ratio=self.log_ratio[rows], log_spectra=self.log_spectra[rows])

    @cached_property
    def mean(self) -> Floats:
        """The geometric mean of the ratios at each frequency."""
        return np.exp(self.log_ratio.mean(axis=0))

    @cached_property
    def scatter(self) -> Floats:
        """The standard deviation of ln H/V; NaN if there is only one ratio."""
        if len(self) < 2:
            return np.full(len(self.frequency), np.nan)
        return self.log_ratio.std(axis=0, ddof=1)


@dataclass(frozen=True)
class Windowed:
    """A continuous record, cut into time windows."""

    starts: Floats  # s, of every window
    whole: Booleans  # whether a window is free of gaps; the fields below hold only those that are
    ratios: Ratios
    steady: Booleans  # whether a window stays within the limits on STA/LTA
    fourier_frequency: Floats
    log_sum: Floats  # (3, Fourier frequencies): Σ ln amplitude over the windows, unsmoothed
    log_square_sum: Floats  # and Σ (ln amplitude)²


def join(parts: Sequence[Ratios]) -> Ratios:
    """Ratios at the same frequencies, as one set."""
    return Ratios(
        parts[0].frequency,
        np.concatenate([part.log_ratio for part in parts]),
        np.concatenate([part.log_spectra for part in parts]),
    )


def window_starts(components: Components, length: float, overlap: float = 0) -> Floats:
    """The start in s of each window of `length` s that all components cover."""
    spare = min(
        (len(trace.samples) - round(length / trace.step) + 0.49) * trace.step
        for trace in components
    )
    return np.arange(0, spare, length * (1 - overlap))


def window_ratios(
    components: Components,
    length: float,
    processing: Processing,
    overlap: float = 0,
    limits: StaLtaLimits | None = None,
) -> Windowed:
    """The H/V in windows of `length` s, which share the fraction `overlap` with their neighbours.

    NaN marks a gap, and costs only the windows that hold it. At least one window must fit.
    """
    starts, steps = window_starts(components, length, overlap), [trace.step for trace in components]
    whole, steady, parts, sums = [], [], [], np.zeros((2, 3, 1))
    unpadded = slice(_PADDING - 1, None, _PADDING)
    for block in _blocks(components, starts, length):
        whole.append(np.all(list(map(_is_whole, block, steps)), axis=0))
        motion = [_detrended(windows[whole[-1]]) for windows in block]
        within = list(map(_is_steady, motion, steps, repeat(limits or StaLtaLimits())))
        steady.append(np.all(within, axis=0))
        frequency, amplitude = _amplitudes(motion, steps, processing.taper)
        parts.append(_ratios(frequency, amplitude, processing))
        logs = np.log(amplitude[..., unpadded])
        sums = sums + np.array([logs.sum(axis=0), (logs**2).sum(axis=0)])
    return Windowed(
        starts,
        np.concatenate(whole),
        join(parts),
        np.concatenate(steady),
        frequency[unpadded],
        *sums,
    )


def event_ratio(components: Components, processing: Processing) -> Ratios:
    """The one H/V of an earthquake's whole record."""
    motion = [_detrended(trace.samples[None]) for trace in components]
    steps = [trace.step for trace in components]
    return _ratios(*_amplitudes(motion, steps, processing.taper), processing)


def _blocks(components: Components, starts: Floats, length: float) -> Iterator[list[Floats]]:
    """Some windows at a time, as (windows, samples) for each component."""
    views = [sliding_window_view(trace.samples, round(length / trace.step)) for trace in components]
    at_once = max(_SAMPLES_AT_ONCE // max(view.shape[1] for view in views), 1)
    for first in range(0, len(starts), at_once):
        times = starts[first : first + at_once]
        yield [
            view[np.rint(times / trace.step).astype(int)].astype(float)
            for view, trace in zip(views, components, strict=True)
        ]


def _pieces(windows: Floats, samples: int) -> Floats:
    """The windows cut into pieces, as (windows, pieces, samples), without the remainder."""
    samples = min(max(samples, 1), windows.shape[1])
    count = windows.shape[1] // samples
    return windows[:, : count * samples].reshape(len(windows), count, samples)


def _is_whole(windows: Floats, step: float) -> Booleans:
    """Whether each window is free of gaps, be they NaN or filled with a constant."""
    pieces = _pieces(windows, max(round(_DEAD_TIME / step), _FEWEST_DEAD_SAMPLES))
    return np.isfinite(windows).all(axis=1) & (np.ptp(pieces, axis=2) > 0).all(axis=1)


def _detrended(windows: Floats) -> Floats:
    time = np.linspace(-1, 1, windows.shape[1])
    centred = windows - windows.mean(axis=1, keepdims=True)
    return centred - np.outer(centred @ time / (time @ time), time)


def _is_steady(windows: Floats, step: float, limits: StaLtaLimits) -> Booleans:
    """Whether each window stays within the limits on STA/LTA.

    The long-term average trails the short one, and begins as that of the window's start.
    """
    short = np.abs(_pieces(windows, round(limits.short / step))).mean(axis=2)
    span = min(max(round(limits.long / limits.short), 1), short.shape[1])
    long = sliding_window_view(short, span, axis=1).mean(axis=2)
    long = np.pad(long, [(0, 0), (span - 1, 0)], mode="edge")
    return ((limits.least * long <= short) & (short <= limits.most * long)).all(axis=1)


def _amplitudes(
    motion: Sequence[Floats], steps: Sequence[float], taper: float
) -> tuple[Floats, Floats]:
    """The Fourier frequencies above 0 Hz that all components have, and (windows, 3, those)."""
    slowest = int(np.argmin([windows.shape[1] for windows in motion]))
    frequency = fourier_frequencies(_PADDING * motion[slowest].shape[1], steps[slowest])[1:]
    amplitudes = []
    for windows, step in zip(motion, steps, strict=True):
        spectrum = np.fft.rfft(
            windows * tukey(windows.shape[1], taper), _PADDING * windows.shape[1]
        )
        amplitudes.append(np.abs(spectrum[:, 1 : len(frequency) + 1]) * step)
    return frequency, np.maximum(np.stack(amplitudes, axis=1), 1e-100)


def _ratios(frequency: Floats, amplitude: Floats, processing: Processing) -> Ratios:
    """H/V = (smooth(Hⁿ) / smooth(Zⁿ))^(1/n), with n = 2 for `power-sum` and otherwise 1."""
    centres, exponent = processing.frequency, 2 if processing.horizontals == "power-sum" else 1
    horizontal = combine(amplitude[:, :1], amplitude[:, 1:2], processing.horizontals)
    spectra = np.concatenate([amplitude, horizontal], axis=1) ** exponent
    logs = np.log(_smooth(processing.smoothing, centres, frequency, spectra)) / exponent
    return Ratios(centres, logs[:, 3] - logs[:, 2], logs[:, :3])


def _smooth(window: Window, centres: Floats, frequency: Floats, spectra: Floats) -> Floats:
    """The mean under the window's main lobe, which always holds the two nearest frequencies.

    Its side lobes would carry the power of a strong peak or a machine's line across the spectrum.
    """
    low, high = window.span(centres, centres, 1)
    low, high = np.minimum(low, centres - frequency[0]), np.maximum(high, centres + frequency[0])
    rows, parts = spectra.reshape(-1, len(frequency)), []
    for first in range(0, len(centres), _CENTRES_AT_ONCE):
        some = slice(first, first + _CENTRES_AT_ONCE)
        near = slice(*np.searchsorted(frequency, [low[some].min(), high[some].max()]))
        weights = window.weights(centres[some], frequency[near])
        weights *= (low[some, None] <= frequency[near]) & (frequency[near] <= high[some, None])
        parts.append(rows[:, near] @ weights.T / weights.sum(axis=1))
    return np.concatenate(parts, axis=1).reshape(*spectra.shape[:-1], len(centres))


@dataclass(frozen=True)
class Line:
    """A narrow line in a spectrum."""

    frequency: float  # Hz
    height: float  # the factor over the spectrum beside it, in the component where it is largest


def narrow_lines(
    frequency: Floats, log_sum: Floats, log_square_sum: Floats, windows: int
) -> list[Line]:
    """The lines in so many windows, from their sums as (components, Fourier frequencies).

    A line stands above the mean level on both of its sides, 1–3 % away. The resonance of a site
    is wider than that. At low frequencies a time window cannot resolve 1–3 %, and the sides lie
    farther off, by a share δ. There a line must also beat √(1 + (δ/ζ)²), which is how far a
    resonance with the least damping ζ of real ground stands above them, or else keep its
    amplitude from window to window, as the response to noise never does.
    """
    log_mean = log_sum / windows
    index = np.arange(len(frequency))
    near, far = (
        np.maximum(np.rint(share * (index + 1)).astype(int), bins)
        for share, bins in zip(_FLANK, _FLANK_BINS, strict=True)
    )
    inside = (index >= far) & (index + far < len(index))
    index, near, far = index[inside], near[inside], far[inside]
    total = np.pad(np.cumsum(log_mean, axis=1), [(0, 0), (1, 0)])
    below = total[:, index - near + 1] - total[:, index - far]
    above = total[:, index + far + 1] - total[:, index + near]
    over_sides = log_mean[:, index] - np.maximum(below, above) / (far - near + 1)
    excess, component = over_sides.max(axis=0), over_sides.argmax(axis=0)
    variance = (log_square_sum / windows - log_mean**2)[component, index]
    hums = (variance < _STEADY_SCATTER**2) & (windows >= _STEADY_WINDOWS)
    chance = _DEVIATIONS * _LOG_SCATTER / np.sqrt(windows)
    resonance = np.log(np.hypot(1, (near + far) / 2 / (index + 1) / _LEAST_DAMPING))
    least = np.maximum(max(np.log(_HEIGHT), chance), np.where(hums, 0, resonance + chance / 3))
    lines: list[int] = []
    for candidate in sorted(np.flatnonzero(excess > least).tolist(), key=lambda i: -excess[i]):
        if all(abs(candidate - other) > far[other] for other in lines):
            lines.append(candidate)
    return [Line(float(frequency[index[i]]), float(np.exp(excess[i]))) for i in sorted(lines)]
