"""From an array's vertical microtremors to their coherency against distance.

Waves of phase velocity c from all sides give two sensors a distance r apart the coherency
γ·J0(ωr/c), where γ ≤ 1 is the share of the power that is not their own noise. This is the spatial
autocorrelation (SPAC). Pairs of about the same distance form a ring, and are averaged.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import j0, j1

from soilinv.arrays import Booleans, Complexes, Floats, Integers
from soilinv.site.ensemble.calibration import ARRAY_ERRORS
from soilinv.site.records import picks
from soilinv.site.records.picks import Band, Image
from soilinv.site.records.spectra import Trace

FEWEST_WINDOWS = 5  # that two sensors must share

_LOG_STEP, _DRAWN = 0.125, 3  # in ln f between fitted frequencies; and the image's in one step
_HALF_BAND = 0.05  # of its frequency, over which spectra are pooled
_SILENT, _TRANSIENT = 0.05, 3.0  # times a sensor's median rms; windows beyond are left out
_RING_WIDTH = 1.2  # its longest distance over its shortest
_LARGEST_PHASE = 7.0  # rad, of a ring that is fitted
_TINY = 1e-30

# Faulty sensors.
_PARTNERS = 3  # the nearest sensors, by which one is judged
_CLEAR_LAG = 8  # times the median correlation
_CLOCK_TOLERANCE = 0.02  # s
_LOWEST_SCANNED, _SCANNED = 0.3, 30  # Hz, and how many frequencies are scanned for polarity
_COHERENT = 0.5  # the median coherency of waves that are long beside the array

# Picks.
_SHORTEST_SOUGHT, _SHORTEST_WAVE = 1.5, 2  # times the shortest distance
_LONGEST_WAVE = 4  # times the longest distance
_ALIASING = 0.85  # of the shortest wave that is resolved
_LEAST_GAMMA, _USABLE_GAMMA = 0.3, 0.4  # that is fitted, and that a pick needs
_INCOHERENCE_COST = 0.1  # the misfit of one ring that γ = 0 is worth
_MOST_MISFIT = 0.6  # rms, over that of the coherencies
_TABLE_POINTS = 4000  # wavenumbers, between which J0 is interpolated


@dataclass(frozen=True)
class Windows:
    """The spectra of half overlapping Hann windows, which all sensors take at the same times."""

    frequency: Floats
    spectra: np.ndarray  # (sensors, windows, frequencies); 0 in a gap or a transient

    @classmethod
    def of(cls, sensors: Sequence[Sequence[Trace]], length: float, highest: float) -> "Windows":
        """From each sensor's pieces on one clock, in windows so many s long, up to so many Hz."""
        frequency = np.arange(int(highest * length) + 1) / length
        each = [[_transformed(piece, length, frequency) for piece in pieces] for pieces in sensors]
        every = np.unique(np.hstack([number for pieces in each for number, _ in pieces]))
        spectra = np.zeros((len(sensors), len(every), len(frequency)), np.complex64)
        for rows, pieces in zip(spectra, each, strict=True):
            while pieces:
                number, values = pieces.pop()
                rows[np.searchsorted(every, number)] = values
            size = np.linalg.norm(rows, axis=1)
            if (live := size > 0).any():
                usual = np.median(size[live])
                steady = (size > _SILENT * usual) & (size < _TRANSIENT * usual)
                rows *= steady[:, None] / usual
        return cls(frequency, spectra)

    @cached_property
    def live(self) -> Floats:
        """(sensors, windows): 1 where the window is used."""
        return self.spectra.any(axis=2).astype(float)

    @cached_property
    def shared(self) -> Booleans:
        """(sensors, sensors): whether two different ones ran together for long enough."""
        return (self.live @ self.live.T >= FEWEST_WINDOWS) & ~np.eye(len(self.live), dtype=bool)

    def coherency(self, frequency: float) -> Floats:
        """The real part as (sensors, sensors), in a band in which each window has unit power."""
        reach = max(_HALF_BAND * frequency, 0.51 * self.frequency[1])  # at least one frequency
        first, last = np.searchsorted(self.frequency, [frequency - reach, frequency + reach])
        band = self.spectra[:, :, first:last]
        power = np.vecdot(band, band).real
        weight = self.live.sum(axis=0) / (power.sum(axis=0) + _TINY) * power.any(axis=0)
        flat = (band * np.sqrt(weight)[:, None]).reshape(len(band), -1)
        auto = (power * weight) @ self.live.T
        return (flat @ flat.conj().T).real / np.sqrt(auto * auto.T + _TINY)

    def lag(self, sensor: int, other: int) -> tuple[float, bool]:
        """By how many s one's waves follow the other's, and whether that stands out of noise."""
        first, second = (x / (np.abs(x) + _TINY) for x in self.spectra[[sensor, other]])
        correlation = np.abs(np.fft.irfft(np.vecdot(second.T, first.T)))
        times = np.fft.fftfreq(len(correlation), self.frequency[1])
        return times[correlation.argmax()], correlation.max() > _CLEAR_LAG * np.median(correlation)


def _transformed(piece: Trace, length: float, frequency: Floats) -> tuple[Integers, Complexes]:
    """The numbers of the windows that a record covers, and the spectra of its differences."""
    size, start = round(length / piece.step), piece.start + piece.step / 2
    number = np.arange(
        np.ceil(2 * (start - piece.step) / length), 2 * (start + piece.duration) / length
    )
    first = np.maximum(np.rint((number * length / 2 - start) / piece.step), 0).astype(np.intp)
    whole = first + size <= len(piece.samples)
    number, first = number[whole], first[whole]
    if not len(first):
        return number.astype(np.intp), np.zeros((0, len(frequency)), complex)
    differences = np.diff(piece.samples, append=piece.samples[-1:]).astype(np.float32)
    windows = np.lib.stride_tricks.sliding_window_view(differences, size)[first]
    spectra = np.fft.rfft(windows * np.hanning(size))[:, : len(frequency)]
    late = start + first * piece.step - number * length / 2  # under a step, since clocks differ
    if np.abs(late - late[0]).max() < 1e-6:
        late = late[:1]
    return number.astype(np.intp), np.nan_to_num(
        spectra * np.exp(-2j * np.pi * np.outer(late, frequency))
    )


def sensor_faults(
    windows: Windows, places: Complexes, slowest: float
) -> tuple[Floats, Booleans, Booleans]:
    """Judge each sensor by its three nearest partners, which no wave below `slowest` m/s reaches.

    Gives the error of its clock in s, or 0; whether it shares no wave with them; and whether it is
    reversed, which shows at the lowest frequencies at which most sensors are coherent.
    """
    distance = np.where(windows.shared, np.abs(places - places[:, None]), np.inf)
    scan = np.geomspace(_LOWEST_SCANNED, windows.frequency[-1], _SCANNED)
    coherency = np.array([windows.coherency(frequency) for frequency in scan])
    clock, late = np.zeros(len(places)), np.zeros(len(places), bool)
    curves = np.zeros((len(places), len(scan)))
    for sensor in np.flatnonzero(windows.shared.any(axis=1)).tolist():
        nearest = np.argsort(distance[sensor])[: min(_PARTNERS, windows.shared[sensor].sum())]
        lag, clear = np.transpose([windows.lag(sensor, other) for other in nearest])
        late[sensor] = np.all(np.abs(lag) > distance[sensor, nearest] / slowest + _CLOCK_TOLERANCE)
        clock[sensor] = np.median(lag) if late[sensor] and clear.mean() > 0.5 else 0
        curves[sensor] = np.median(coherency[:, sensor, nearest], axis=1)
    coherent = np.flatnonzero(np.median(curves, axis=0) > _COHERENT)
    long_waves = curves[:, coherent[:3]]
    reversed_ = (long_waves.sum(axis=1) < -1) & (-curves.min(axis=1) > curves.max(axis=1))
    return clock, late & (clock == 0), reversed_ & ~late


@dataclass(frozen=True)
class Rings:
    """The pairs of sensors that ran together, in rising order of distance."""

    first: Integers
    second: Integers
    distance: Floats  # m
    mean: Floats  # (pairs, rings): the matrix that averages over each ring

    @classmethod
    def of(cls, places: Complexes, shared: Booleans) -> "Rings":
        """From the sensors' x + iy in m, and whether each two ran together."""
        apart = np.abs(places - places[:, None])
        first, second = np.nonzero(np.triu(shared))
        order = np.argsort(apart[first, second])
        distance, starts = apart[first, second][order], [0]
        while starts[-1] < len(distance):
            starts.append(int(np.searchsorted(distance, _RING_WIDTH * distance[starts[-1]])))
        sizes = np.diff(starts)
        return cls(first[order], second[order], distance, np.diag(1 / sizes).repeat(sizes, axis=0))

    @property
    def radius(self) -> Floats:
        """Each ring's mean distance in m."""
        return self.distance @ self.mean

    def bessel(self, wavenumber: Floats) -> Floats:
        """J0(kr), averaged over each ring: (wavenumbers, rings)."""
        return j0(np.outer(wavenumber, self.distance)) @ self.mean


@dataclass(frozen=True)
class Survey:
    """The rings' coherencies, and the fit of γ·J0 to them that makes the image."""

    rings: Rings
    image: Image
    coherency: Floats  # (frequencies, rings)
    gamma: Floats
    scatter: Floats  # the rms of that fit's residuals

    @classmethod
    def of(
        cls, windows: Windows, rings: Rings, band: Sequence[float], velocity: Floats
    ) -> "Survey":
        """Pick the image within a band in Hz, and keep the frequencies that one wave explains."""
        steps = max(round(np.log(band[1] / band[0]) / _LOG_STEP), 1)
        frequency = np.geomspace(band[0], band[1], _DRAWN * steps + 1)
        tried = np.arange(len(frequency)) % _DRAWN == 0
        rho = np.array([windows.coherency(f)[rings.first, rings.second] for f in frequency])
        rho, (shortest, longest) = rho @ rings.mean, rings.distance[[0, -1]]
        wavenumber = 2 * np.pi * frequency[:, None] / velocity
        table = np.geomspace(wavenumber.min(), wavenumber.max(), _TABLE_POINTS)
        waves = np.stack([np.interp(wavenumber, table, x) for x in rings.bessel(table).T], axis=2)
        gamma = np.clip(np.vecdot(waves, rho[:, None]) / np.vecdot(waves, waves), _LEAST_GAMMA, 1)
        misfit = np.mean((gamma[..., None] * waves - rho[:, None]) ** 2, axis=2)
        misfit[wavenumber > 2 * np.pi / (_SHORTEST_SOUGHT * shortest)] = np.inf
        # Few rings are fitted by several waves; of those, the most coherent is the likeliest.
        best = (misfit + (_INCOHERENCE_COST * (1 - gamma)) ** 2 / rho.shape[1]).argmin(axis=1)
        rows, pick = np.arange(len(best)), velocity[best]
        power = np.maximum(1 - misfit / (np.mean(rho**2, axis=1, keepdims=True) + _TINY), 0)
        limits = _SHORTEST_WAVE * shortest, _LONGEST_WAVE * longest
        usable = tried & (limits[0] < pick / frequency) & (pick / frequency < limits[1])
        usable &= (pick < picks.FASTEST_PICK * velocity[-1]) & (best > 0)
        usable &= (gamma[rows, best] > _USABLE_GAMMA) & (power[rows, best] > 1 - _MOST_MISFIT**2)
        # Past the frequency at which the curve gets too short for the array, all picks are aliases.
        slowest = np.where(picks.on_a_curve(frequency, pick, usable), pick, np.inf)
        usable &= np.minimum.accumulate(slowest) / frequency > _ALIASING * limits[0]
        kept = picks.on_a_curve(frequency, pick, usable)
        sigma = np.full_like(pick, ARRAY_ERRORS.velocity)
        image = Image(frequency, velocity, power, limits, tried, kept, pick, sigma)
        return cls(rings, image, rho, gamma[rows, best], np.sqrt(misfit[rows, best]))

    def bands(self) -> Iterator[Band]:
        """For each kept frequency, the coherencies of its inner rings."""
        rings, image = self.rings, self.image
        for row in np.flatnonzero(image.kept):
            wavenumber = 2 * np.pi * image.frequency[row] / image.pick[row]
            inner = int(np.sum(wavenumber * rings.radius <= _LARGEST_PHASE))
            used = slice(max(inner, 2))
            rho, phase = self.coherency[row, used], wavenumber * rings.radius[used]
            slope = (wavenumber * rings.distance * j1(wavenumber * rings.distance)) @ rings.mean
            shift = image.sigma[row] * self.gamma[row] * slope[used]
            yield Band(
                frequency=image.frequency[row],
                coherency=rho,
                distance=rings.radius[used],
                part=["real"] * len(rho),
                phase=phase,
                shift=shift - rho * (shift @ rho) / (rho @ rho),  # the model takes the data's size
                sigma=picks.own_error(ARRAY_ERRORS, phase, self.scatter[row]),
            )
