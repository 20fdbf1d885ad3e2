"""The ratio of two sensors with its phase: powers and cross-powers, pooled over events in bins.

With U the upper and L the lower spectrum, a pair gives each bin the means of |U|², |L|² and L·U*.
Pairs are pooled with weights that even out their sizes but keep their peaks and troughs. The
amplitude is √(Σ|U|² / Σ|L|²), and the coherency is ΣL·U* / √(Σ|U|²·Σ|L|²).
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from soilinv.arrays import Booleans, Complexes, Floats
from soilinv.site.peaks import local_maxima
from soilinv.site.records.pairs import Component
from soilinv.site.records.spectra import Trace, align, fourier_frequencies, tukey

USUAL_LOWEST = 0.3  # Hz
_AZIMUTH_BAND = 0.25, 0.6  # Hz; long waves move both sensors alike
_LEAST_AGREEMENT = 0.5  # of the two sensors in that band, for an azimuth to be trusted
_LEAST_OVERLAP = 0.5  # of an event's two components, for them to be turned together
_WEIGHT_SMOOTHING = 2.0  # bins
_PULSE_CORNER = 12.0  # Hz
_PULSE_VELOCITIES = 60.0, 4000.0  # m/s, between which any ground's mean velocity lies
_PULSE_STEP = 5e-4  # s
# A pulse is clear if it is so many times the noise, and no other peak has this share of its height.
_CLEAR_PULSE, _RIVAL_PULSE = 4.0, 0.65


@dataclass(frozen=True)
class Coherency:
    """A ratio and its coherency, pooled in bins from `low` to `high` in Hz."""

    low: Floats
    high: Floats
    amplitude: Floats  # of upper over lower
    coherency: Complexes | None  # None where the phase is not known

    @property
    def frequency(self) -> Floats:
        """The bins' centres in Hz."""
        return (self.low + self.high) / 2

    def bins(self, chosen: Booleans) -> "Coherency":
        """The same ratio in the chosen bins only."""
        coherency = None if self.coherency is None else self.coherency[chosen]
        return Coherency(self.low[chosen], self.high[chosen], self.amplitude[chosen], coherency)

    def pulse_time(self, distance: float) -> float | None:
        """When the upgoing pulse peaks in the cross-correlation, in s; None if it is not clear.

        It owes nothing to a model: the sensors' distance in m only bounds the search. It runs
        early, by a few per cent in soil, and by up to a third where it is under 0.1 s.
        """
        if self.coherency is None:
            return None
        widths, frequency = self.high - self.low, self.frequency
        latest = min(distance / _PULSE_VELOCITIES[0], 0.9 / widths.max())  # bins alias later ones
        time = np.arange(distance / _PULSE_VELOCITIES[1], latest, _PULSE_STEP)
        weighted = self.coherency * widths * np.exp(-((frequency / _PULSE_CORNER) ** 4))
        correlation = (np.exp(-2j * np.pi * time[:, None] * frequency) @ weighted).real
        if not len(peaks := local_maxima(correlation)):
            return None
        highest = peaks[correlation[peaks].argmax()]
        rival = correlation[[0, -1, *peaks[peaks != highest]]].max()
        noise = np.linalg.norm(weighted) / 2**0.5  # its rms, if the phases were random
        clear = correlation[highest] > max(_CLEAR_PULSE * noise, rival / _RIVAL_PULSE)
        return float(time[highest]) if clear else None


@dataclass(frozen=True)
class Pool:
    """Each component's weighted powers, as (components, bins); 0 where it has none."""

    edges: Floats
    events: Sequence[str]
    upper: Floats
    lower: Floats
    cross: Complexes | None
    azimuth: float | None  # in degrees, by which the lower sensor was turned back

    @property
    def events_without_data(self) -> list[str]:
        """The names of the events that add to no bin, sorted."""
        held = {name for name, row in zip(self.events, self.upper, strict=True) if row.any()}
        return sorted(set(self.events) - held)

    def of_event(self, name: str) -> "Pool":
        """That event's components alone, with the weights and the azimuth that they have here."""
        rows = np.array(self.events) == name
        cross = None if self.cross is None else self.cross[rows]
        events = [name] * rows.sum()
        return replace(
            self, events=events, upper=self.upper[rows], lower=self.lower[rows], cross=cross
        )

    def pooled(self) -> Coherency:
        """The sum over all components, in the bins that any of them has."""
        upper, lower = self.upper.sum(axis=0), self.lower.sum(axis=0)
        with np.errstate(divide="ignore", invalid="ignore"):
            coherency = None if self.cross is None else self.cross.sum(0) / np.sqrt(upper * lower)
            whole = Coherency(self.edges[:-1], self.edges[1:], np.sqrt(upper / lower), coherency)
        return whole.bins(upper * lower > 0)


def bin_edges(lowest: float, highest: float) -> Floats:
    """The edges in Hz of the bins whose centres lie in a band.

    A bin is 20 % wide at 0.3 Hz, and 0.3 Hz wide from 4 Hz.
    """
    edges = [USUAL_LOWEST]
    while edges[0] > max(lowest, 0.01):
        edges.insert(0, edges[0] / 1.2)
    while edges[-1] < highest:
        edges.append(edges[-1] + min(0.04 + 0.06 * edges[-1], max(0.3, 0.012 * edges[-1])))
    every = np.array(edges)
    centres = (every[1:] + every[:-1]) / 2
    inside = np.flatnonzero((lowest <= centres) & (centres <= highest))
    return every[inside[0] : inside[-1] + 2] if len(inside) else every[:0]


def pool(
    components: Sequence[Component], taper: float, edges: Floats, usable: Booleans, phase: bool
) -> Pool:
    """Each component's powers in the bins between `edges`, in Hz, weighted for summing.

    `usable` is (components, bins), and `taper` is the share of a record that the Tukey window's
    ends take. With `phase`, the lower sensor is first turned into line with the upper, and the
    cross-powers are kept.
    """
    top = max(edges[-1], _AZIMUTH_BAND[1])
    components, couples = _coupled(components) if phase else (components, [])
    spectra = [_spectra(component, taper, top) for component in components]
    if (azimuth := _azimuth([(spectra[a], spectra[b]) for a, b in couples])) is not None:
        cosine, sine = np.cos(azimuth), np.sin(azimuth)
        for east, north in ((spectra[a].lower, spectra[b].lower) for a, b in couples):
            east[:], north[:] = cosine * east - sine * north, sine * east + cosine * north
        # A lone component of a sensor that is turned far would be compared with another direction.
        if cosine < _LEAST_AGREEMENT:
            usable = usable & np.isin(np.arange(len(components)), couples)[:, None]
    upper, lower, cross = np.stack([spectrum.in_bins(edges) for spectrum in spectra], axis=1)
    upper, lower = upper.real, lower.real
    held = usable & (upper * lower > 0)
    bins = np.arange(len(edges) - 1)
    smoother = np.exp(-0.5 * ((bins - bins[:, None]) / _WEIGHT_SMOOTHING) ** 2)
    size = np.log(np.where(held, upper * lower, 1)) @ smoother / np.maximum(held @ smoother, 1e-300)
    weight = held * np.exp(-size / 2)
    return Pool(
        edges,
        [component.event for component in components],
        weight * upper,
        weight * lower,
        weight * cross if phase else None,
        None if azimuth is None else float(np.degrees(azimuth)),
    )


@dataclass(frozen=True)
class _Spectra:
    frequency: Floats
    upper: Complexes
    lower: Complexes

    def in_bins(self, edges: Floats) -> Complexes:
        """The means of |U|², |L|² and L·U*, as (3, bins); 0 in a bin that holds no frequency."""
        ends = np.searchsorted(self.frequency, edges)
        products = [
            np.abs(self.upper) ** 2,
            np.abs(self.lower) ** 2,
            self.lower * self.upper.conj(),
        ]
        padded = np.pad(products, ((0, 0), (0, 1)))
        counts = np.diff(ends)
        return np.add.reduceat(padded, ends, axis=1)[:, :-1] * (counts > 0) / np.maximum(counts, 1)


def _spectra(component: Component, taper: float, top: float) -> _Spectra:
    """Both complex spectra on the pair's clock, at the upper record's frequencies up to `top`."""

    def transform(trace: Trace) -> tuple[Floats, Complexes]:
        count = round(component.upper.duration / trace.step)
        frequency = fourier_frequencies(count, trace.step)
        centred = (trace.samples - trace.samples.mean()) * tukey(len(trace.samples), taper)
        frequency = frequency[: np.searchsorted(frequency, top) + 1]
        spectrum = np.fft.rfft(centred, count)[: len(frequency)] * trace.step
        return frequency, spectrum * np.exp(-2j * np.pi * frequency * trace.start)

    (frequency, upper), (_, lower) = transform(component.upper), transform(component.lower)
    common = slice(1, min(len(upper), len(lower)))
    return _Spectra(frequency[common], upper[common], lower[common])


def _coupled(components: Sequence[Component]) -> tuple[list[Component], list[tuple[int, int]]]:
    """Cut the two components of an event to one time. Give their indices too, the eastern first.

    Channel 1 stands for north and 2 for east, since 2 is a quarter turn clockwise from 1.
    """
    by_event, cut, couples = defaultdict(list), list(components), []
    for index, component in enumerate(components):
        by_event[component.event].append(index)
    for a, b in (indices for indices in by_event.values() if len(indices) == 2):
        a, b = (b, a) if components[a].direction in ("NS", "1") else (a, b)
        east, north = components[a], components[b]
        later = north.origin - east.origin
        traces = [east.upper, east.lower]
        traces += [
            replace(trace, start=trace.start + later) for trace in (north.upper, north.lower)
        ]
        common = align(traces)
        alike = (east.upper.step, east.lower.step) == (north.upper.step, north.lower.step)
        if alike and common[0].duration >= _LEAST_OVERLAP * max(trace.duration for trace in traces):
            length = min(len(trace.samples) for trace in common[::2])
            common[::2] = [replace(trace, samples=trace.samples[:length]) for trace in common[::2]]
            cut[a] = replace(east, upper=common[0], lower=common[1])
            cut[b] = replace(north, upper=common[2], lower=common[3])
            couples.append((a, b))
    return cut, couples


def _azimuth(couples: Sequence[tuple[_Spectra, _Spectra]]) -> float | None:
    """The angle in radians, anticlockwise, that turns the lower motion onto the upper.

    With E and N the spectra at long periods, it is the argument of the sum over events of
    Re(Eₗ·Eᵤ* + Nₗ·Nᵤ*) + i·Re(Eₗ·Nᵤ* − Nₗ·Eᵤ*), each event scaled to a size of 1. It is None if the
    sensors agree too little at any angle.
    """
    total, count = 0j, 0
    for east, north in couples:
        band = (_AZIMUTH_BAND[0] <= east.frequency) & (east.frequency <= _AZIMUTH_BAND[1])
        upper, lower = np.array([[east.upper, north.upper], [east.lower, north.lower]])[..., band]
        if (size := np.linalg.norm(upper) * np.linalg.norm(lower)) > 0:
            products = (lower @ upper.conj().T).real
            total += complex(np.trace(products), products[0, 1] - products[1, 0]) / float(size)
            count += 1
    return float(np.angle(total)) if abs(total) > _LEAST_AGREEMENT * count else None
