"""From time series to Fourier amplitudes."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache, reduce

import numpy as np

from soilinv.arrays import Floats


@dataclass(frozen=True)
class Trace:
    """Evenly spaced samples, of which the first is at the time `start` in s."""

    samples: Floats  # time is the last axis
    step: float  # s
    start: float = 0.0

    @property
    def duration(self) -> float:
        """Its length in s, with a whole step for each sample."""
        return self.samples.shape[-1] * self.step

    def cut(self, start: float, end: float) -> "Trace":
        """The part between two times, on a clock that reads 0 at the first of them.

        Its own start keeps the fraction of a step by which its samples miss that time.
        """
        first = max(round((start - self.start) / self.step), 0)
        samples = self.samples[..., first : first + round((end - start) / self.step)]
        return Trace(samples, self.step, self.start + first * self.step - start)


@dataclass(frozen=True)
class Spectra:
    """Fourier amplitudes of record pairs of one length: (realisations, pairs, frequencies)."""

    frequency: Floats
    upper: Floats
    lower: Floats


def by_frequencies(spectra: Sequence[Spectra]) -> list[tuple[list[int], Spectra]]:
    """Spectra with the same frequencies joined, each with the numbers of its pairs among all."""
    groups: dict[tuple[int, float], tuple[list[int], list[Spectra]]] = {}
    count = 0
    for spectrum in spectra:
        numbers, members = groups.setdefault(
            (len(spectrum.frequency), spectrum.frequency[-1]), ([], [])
        )
        numbers += range(count, count + spectrum.upper.shape[1])
        count += spectrum.upper.shape[1]
        members.append(spectrum)
    return [(numbers, _joined(members)) for numbers, members in groups.values()]


def _joined(alike: Sequence[Spectra]) -> Spectra:
    if len(alike) == 1:
        return alike[0]
    upper = np.concatenate([part.upper for part in alike], axis=1)
    return Spectra(
        alike[0].frequency, upper, np.concatenate([part.lower for part in alike], axis=1)
    )


def align(traces: Sequence[Trace]) -> list[Trace]:
    """Cut traces to the time that all of them cover, which may be none."""
    start = max(trace.start for trace in traces)
    end = max(min(trace.start + trace.duration for trace in traces), start)
    return [trace.cut(start, end) for trace in traces]


def fourier_frequencies(samples: int, step: float) -> Floats:
    """The frequencies of a real FFT in Hz, from 0 up, for samples `step` seconds apart."""
    return np.arange(samples // 2 + 1) / (samples * step)


def tukey(samples: int, fraction: float) -> Floats:
    """A window whose cosine ends together take up `fraction` of it."""
    if fraction == 0:
        return np.ones(samples)
    length = fraction * (samples - 1) / 2  # of a ramp, in steps
    ramp = (1 - np.cos(np.pi * np.arange(np.ceil(length)) / (length or 1))) / 2
    return np.concatenate([ramp, np.ones(samples - 2 * len(ramp)), ramp[::-1]])


def fourier_amplitude(trace: Trace, taper: float, duration: float = 0) -> tuple[Floats, Floats]:
    """Frequencies above 0 Hz and amplitudes; zeros pad the trace to `duration`."""
    samples = trace.samples.shape[-1]
    centred = trace.samples - trace.samples.mean(axis=-1, keepdims=True)
    padded = max(samples, round(duration / trace.step))
    amplitude = np.abs(np.fft.rfft(centred * _scaled_taper(samples, taper, trace.step), padded))
    return fourier_frequencies(padded, trace.step)[1:], amplitude[..., 1:]


@lru_cache(maxsize=2)
def _scaled_taper(samples: int, fraction: float, step: float) -> Floats:
    return tukey(samples, fraction) * step


def pair_spectra(
    uppers: Sequence[Trace], lowers: Sequence[Trace], taper: float, duration: float = 0
) -> Spectra:
    """The spectra of one aligned pair, at the frequencies of its slowest sampling.

    Several components of a sensor give their vector sum, which does not depend on its azimuth.
    """
    spectra = [fourier_amplitude(trace, taper, duration) for trace in (*uppers, *lowers)]
    grids = [grid for grid, _ in spectra]
    frequency = min(grids, key=lambda grid: grid[-1])
    same = all(len(grid) == len(frequency) and grid[-1] == frequency[-1] for grid in grids)
    each = [values if same else np.interp(frequency, grid, values) for grid, values in spectra]
    upper, lower = reduce(np.hypot, each[: len(uppers)]), reduce(np.hypot, each[len(uppers) :])
    return Spectra(frequency, upper[None, None], lower[None, None])
