"""From shot gathers to the coherencies between receivers, against their distance.

The spectra u of a source's stacked blows are levelled along the line, v = u·√(r/⟨r|u|²⟩), where r
is the offset and ⟨⟩ an average over neighbours. Then, with each source's v at unit mean power,

    image(c) = |mean of v·exp(iωr/c)|²        coherency(lag) = mean of v(r + lag)·conj v(r)

Both are averaged over the sources, each with a share that grows with the clarity of its image.
Time goes as exp(+iωt). The image is the phase-shift transform, with levelled amplitudes kept.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from soilinv.arrays import Booleans, Complexes, Floats, Integers
from soilinv.site.ensemble import calibration
from soilinv.site.records import picks
from soilinv.site.records.picks import Band, Image
from soilinv.site.records.spectra import Trace, tukey

STEP = 0.5  # Hz, of the spectra
FEWEST_RECEIVERS = 6  # on one side of a source

_LOG_STEP = np.log(20) / 29  # in ln f, between the frequencies that are fitted
_JITTER = np.arange(-0.1, 0.1, 2.5e-4)  # s; the errors of a trigger that are undone
_LEAST_PHASE, _MOST_PHASE = 0.4, 10.0  # rad, over a lag that is fitted
_LONGEST_LAG = 0.7  # of the line's length, about; the lags double from one spacing
_LAG_TOLERANCE = 0.3  # of a lag, by which the distance of a pair may differ from it
_SLOWEST_GROUP = 0.45  # of the slowest pick
_FADE = 0.15  # s, at each end of the time that is kept
_TINY = 1e-200

# Stacking.
_TAPER = 0.2  # the parameter of the Tukey window whose second half ends a blow
_CANDIDATES = 5  # blows, among which the most typical is sought
_LEAST_LIKENESS = 0.4  # of a blow to that one, over the next best blow's

# A spread is reversed if its near traces are weaker than its far ones and some waves run backward,
# or if they are about as strong and most waves do. Each limit is of near/far, or backward/away.
_WEAKER, _SOME_BACKWARD = 0.75, 0.5
_AS_STRONG, _MOST_BACKWARD = 1.25, 1.5
_BACKWARD_POWER, _BACKWARD_SHARE = 0.5, 0.05  # that the image must pass, at that share of its rows

# Channels.
_LOUD = 3  # times its neighbours' size; such a trace is brought down to theirs to be judged
_JUDGING_POWER = 0.3  # of the image, at the frequencies at which traces should agree
_UNPLUGGED_GAIN, _DEAD_GAIN = 1e-6, 0.2  # of the largest gain, and of the median one
_DEAD_AGREEMENT = 1 / 4.5  # of the upper quartile, since half of the line may be unplugged

# Picks.
_SHORTEST_WAVE, _ALIASING_WAVE = 1.2, 1.5  # spacings
_LONGEST_WAVE = 2  # lengths of the line
_HALVING_NOISE, _MOST_NOISE = (
    0.2,
    0.3,
)  # of the power: to halve a spread's share, and to drop a pick
_MOST_SCATTER = 0.25  # of ln pick, between the spreads


@dataclass(frozen=True)
class Spread:
    """The stacked blows at one source, as the receivers on one side of it saw them."""

    source: complex  # x + iy in m
    receivers: Complexes  # from the nearest to the farthest
    channels: Integers  # their numbers in the files, from 1
    frequency: Floats
    motion: Complexes  # (frequencies, receivers)
    variance: Floats  # of that mean, from the scatter between blows; 0 for a single one

    @cached_property
    def offset(self) -> Floats:
        return np.abs(self.receivers - self.source)

    @cached_property
    def neighbours(self) -> Floats:
        """The matrix of ⟨⟩, a Gaussian average over an eighth of the receivers either way."""
        index = np.arange(len(self.offset))
        weight = np.exp(-0.5 * (8 * (index - index[:, None]) / len(index)) ** 2)
        return weight / weight.sum(axis=0)

    @cached_property
    def levelling(self) -> Floats:
        """v/u as (frequencies, receivers), for a mean power of 1."""
        power = np.abs(self.motion) ** 2
        weight = self.offset / ((self.offset * power) @ self.neighbours + _TINY)
        return np.sqrt(weight / ((weight * power).mean(axis=1, keepdims=True) + _TINY))

    @cached_property
    def levelled(self) -> Complexes:
        return self.levelling * self.motion

    def image(self, velocity: Floats, shortest: float) -> Floats:
        """(frequencies, velocities), and 0 below the shortest wavelength. c < 0 runs backward."""
        image = np.zeros((len(self.frequency), len(velocity)))
        for row, frequency, v in zip(image, self.frequency, self.levelled, strict=True):
            seen = np.abs(velocity) > shortest * frequency
            phase = np.outer(2 * np.pi * frequency / velocity[seen], self.offset).astype(np.float32)
            row[seen] = np.abs((np.cos(phase) + 1j * np.sin(phase)) @ v.astype(np.complex64)) ** 2
        return image / len(self.offset) ** 2

    def only(self, traces: Integers | Booleans) -> "Spread":
        """Some of its traces, in the order given."""
        places = self.receivers[traces], self.channels[traces]
        spectra = self.motion[:, traces], self.variance[:, traces]
        return Spread(self.source, *places, self.frequency, *spectra)

    def scaled(self, factor: Floats) -> "Spread":
        """With each trace multiplied by a factor, and without those whose factor is 0."""
        scaled = replace(self, motion=self.motion * factor, variance=self.variance * factor**2)
        return scaled.only(factor != 0)

    def muted(self, image: Image) -> "Spread":
        """Without the noise from before the blow, and from after its slowest waves have passed.

        At each frequency, those are judged by the picks up to twice as high. The blow is timed by
        the peaks of the nearest traces, since a text states no trigger.
        """
        frequency, period = image.frequency[image.kept], 1 / STEP
        least = np.minimum.accumulate(image.pick[image.kept])
        slowest = _SLOWEST_GROUP * np.interp(2 * self.frequency, frequency, least)
        bins = np.rint(self.frequency / STEP).astype(int)
        spectra = np.zeros((2 * bins[-1] + 1, len(self.offset)), complex)
        spectra[bins] = self.motion
        traces = np.fft.irfft(spectra, axis=0)
        time = np.arange(len(traces))[:, None] * period / len(traces)
        nearest_peaks = time[np.abs(traces[:, :3]).argmax(axis=0)]
        to_nearest = self.offset[1] / slowest[-1]
        blow = np.median(nearest_peaks) - to_nearest
        motion, variance = self.motion.copy(), self.variance.copy()
        for row, f in enumerate(self.frequency):
            fade = max(_FADE, 1 / f)
            lasting = self.offset / slowest[row] + to_nearest + 3 * fade
            since = (time - blow + fade) % period
            ramp = np.clip(np.minimum(since, lasting - since) / fade, 0, 1)
            window = np.where(lasting < period, ramp * ramp * (3 - 2 * ramp), 1)
            motion[row] = np.exp(-2j * np.pi * f * time[:, 0]) @ (traces * window)
            variance[row] *= np.mean(window**2, axis=0)
        return replace(self, motion=motion, variance=variance)

    def at(self, rows: Booleans) -> "Spread":
        """The spread at some of its frequencies."""
        cut = self.frequency[rows], self.motion[rows], self.variance[rows]
        return Spread(self.source, self.receivers, self.channels, *cut)


def frequencies(low: float, high: float) -> tuple[Floats, Booleans]:
    """The frequencies of the spectra in a band in Hz, and which of them may be fitted."""
    number = np.arange(max(np.ceil(low / STEP), 1), high // STEP + 1)
    steps = round(np.log(high / number[0] / STEP) / _LOG_STEP)
    wanted = np.geomspace(number[0], number[-1], steps + 1)
    return number * STEP, np.isin(number, wanted.round())


def spectrum(trace: Trace, frequency: Floats) -> Complexes:
    """(frequencies, receivers) of a blow, whose end is tapered. The trigger is at the time 0."""
    count, periods = trace.samples.shape[1], int(np.ceil(trace.duration * STEP - 1e-6))
    taper = np.where(np.arange(count) < count / 2, 1, tukey(count, _TAPER))
    centred = (trace.samples - trace.samples.mean(axis=1, keepdims=True)) * taper
    transform = np.fft.rfft(centred, round(periods / STEP / trace.step))
    chosen = transform[:, periods * np.rint(frequency / STEP).astype(int)]
    return (chosen * trace.step * np.exp(-2j * np.pi * frequency * trace.start)).T


def stack(blows: Complexes, frequency: Floats) -> tuple[Complexes, Floats, Booleans]:
    """The mean of (blows, frequencies, receivers), its variance, and which blows it holds.

    Their triggers are aligned on the most typical one, and those that are unlike it are left out.
    """
    unit = blows / (np.abs(blows) + _TINY)
    turn = np.exp(2j * np.pi * np.outer(frequency, _JITTER)) / unit[0].size
    candidates = unit[:: math.ceil(len(unit) / _CANDIDATES)]
    correlations = [(np.vecdot(candidate, unit) @ turn).real for candidate in candidates]
    correlation = max(correlations, key=lambda each: each.max(axis=1).sum())
    likeness = correlation.max(axis=1)
    next_best = np.sort(likeness)[-2:][0]  # the best is the typical one itself
    alike = likeness >= _LEAST_LIKENESS * next_best
    aligned = blows * turn.T[correlation.argmax(axis=1), :, None] * unit[0].size
    blows = aligned[alike]
    mean = blows.mean(axis=0)
    strength = np.vecdot(mean, blows) / (np.vecdot(mean, mean) + _TINY)
    scatter = np.abs(blows - strength[..., None] * mean) ** 2
    return mean, scatter.mean(axis=0) / max(len(blows) - 1, 1), alike


def spacing(spreads: Sequence[Spread]) -> float:
    """The usual distance in m between neighbouring receivers."""
    return float(np.median(np.concatenate([np.diff(spread.offset) for spread in spreads])))


def runs_backward(spread: Spread, velocity: Floats) -> bool:
    """Whether both the amplitudes and the waves say that the source is beyond the far end.

    Neither is enough: traces may have been scaled alike, and an alias runs backward too.
    """
    images = (spread.image(sign * velocity[::4], 2 * spacing([spread])) for sign in (1, -1))
    peaks = np.array([image.max(axis=1) for image in images])
    if np.mean(peaks[1] > _BACKWARD_POWER) < _BACKWARD_SHARE:  # noise runs neither way
        return False
    away, back = peaks**2 @ (1 / spread.frequency)
    above_the_lowest = np.abs(spread.motion[len(spread.frequency) // 8 :])
    near, _, far = np.array_split(above_the_lowest, 3, axis=1)
    decay = np.median(np.median(near, axis=1) / (np.median(far, axis=1) + _TINY))
    by_amplitudes = decay < _WEAKER and back > _SOME_BACKWARD * away
    by_waves = decay < _AS_STRONG and back > _MOST_BACKWARD * away
    return bool(by_amplitudes or by_waves)


def channel_factors(spreads: Sequence[Spread], velocity: Floats) -> list[Floats]:
    """For each spread, what evens out its receivers' gains: 0 if dead, and below 0 if reversed.

    With the strongest wave's phase taken off, a trace should agree with its neighbours. The traces
    of one place are judged together.
    """
    gains, agreements, counts = [], [], []
    for spread in spreads:
        size = np.median(np.abs(spread.motion), axis=0)
        excess = size / (picks.running_median(size, width=5) + _TINY)
        damper = np.where(excess > _LOUD, 1 / (excess + _TINY), 1)
        tamed = spread.scaled(damper)
        gains.append(np.median(np.abs(tamed.levelled), axis=0) / damper)
        image = tamed.image(velocity, spacing([spread]))
        wavenumber = 2 * np.pi * spread.frequency / velocity[image.argmax(axis=1)]
        phase = np.angle(tamed.levelled) + np.outer(wavenumber, spread.offset)
        z = np.exp(1j * phase[image.max(axis=1) > _JUDGING_POWER])
        others = spread.neighbours * (1 - np.eye(len(size)))
        of_neighbours = z @ (others / others.sum(axis=0))
        agreements.append((z * of_neighbours.conj()).real.sum(axis=0))
        counts.append(np.full(len(size), len(z)))
    places = np.concatenate([spread.receivers for spread in spreads]).round(2)
    place = np.unique(places, return_inverse=True)[1]
    sums = [np.bincount(place, np.hstack(each)) for each in (gains, agreements, counts)]
    gain, agreement = sums[0] / np.bincount(place), sums[1] / np.maximum(sums[2], 1)
    gain /= np.median(gain[gain >= _UNPLUGGED_GAIN * gain.max()])
    least = _DEAD_AGREEMENT * np.percentile(agreement, 75)
    dead = (gain < _DEAD_GAIN) | (np.abs(agreement) < least)
    polarity = np.where(agreement < -abs(least), -1, 1)
    factor = np.where(dead, 0, polarity / (gain + _TINY))
    return np.split(factor[place], np.cumsum([len(spread.offset) for spread in spreads])[:-1])


@dataclass(frozen=True)
class Pairs:
    """The pairs of traces at some lags, among the traces of all spreads in a row."""

    members: Floats  # (traces, spreads): 1 where it belongs
    farther: Integers  # (lags, traces): each trace's partner, or itself if it has none
    nearer: Integers  # the trace whose partner it is, or one with no weight
    weight: Floats  # (lags, traces + 1), of the pair of a trace and its partner; the last is 0

    def coherency(self, v: Complexes, slopes: bool = False) -> tuple[Floats, Complexes | None]:
        """The real and then the imaginary parts, from v as (models, traces); and A with
        δ value = Re Σ A·δv, as (models, values, traces)."""
        members, weight = self.members.astype(v.real.dtype), self.weight.astype(v.real.dtype)
        mean = members / members.sum(axis=0)
        scale = ((v.real**2 + v.imag**2) @ mean) ** -0.5 @ members.T
        v = v * scale
        by_conjugate = weight[:, :-1] * v[:, self.farther]
        products = by_conjugate * v.conj()[:, None]
        total = products.sum(axis=2)
        values = np.hstack([total.real, total.imag])
        if not slopes:
            return values, None
        direct = np.take_along_axis(weight, self.nearer, 1) * v.conj().take(
            self.nearer, 1, mode="clip"
        )
        of_scale = (products.reshape(-1, v.shape[1]) @ mean @ members.T).reshape(products.shape)
        direct -= of_scale * v.conj()[:, None]
        mirrored = (by_conjugate - of_scale * v[:, None]).conj()
        return values, np.hstack([direct + mirrored, 1j * (mirrored - direct)]) * scale[:, None]


def _partners(spreads: Sequence[Spread], lags: Floats) -> tuple[Integers, Integers]:
    """`Pairs.farther` and `Pairs.nearer`: two traces pair if each suits the other best."""
    count, first = sum(len(spread.offset) for spread in spreads), 0
    farther, nearer = np.tile(np.arange(count), (len(lags), 1)), np.full((len(lags), count), count)
    for spread in spreads:
        for row, lag in enumerate(lags):
            miss = np.abs(spread.offset - spread.offset[:, None] - lag)
            best, index = miss.argmin(axis=1), np.arange(len(miss))
            mutual = miss.argmin(axis=0)[best] == index
            paired = mutual & (miss.min(axis=1) < _LAG_TOLERANCE * lag)
            near, far = first + index[paired], first + best[paired]
            farther[row, near], nearer[row, far] = far, near
        first += len(spread.offset)
    return farther, nearer


@dataclass(frozen=True)
class Survey:
    """Sound spreads at the same frequencies, their image, and each one's share in it."""

    spreads: Sequence[Spread]
    image: Image
    share: Floats  # (frequencies, spreads), summing to 1
    errors: calibration.CoherencyErrors
    noise: Floats  # at each frequency, the share of the stacks' power that the blows do not repeat

    @classmethod
    def of(cls, spreads: Sequence[Spread], velocity: Floats, tried: Booleans) -> "Survey":
        """Pick the image, and keep the `tried` frequencies at which a clear wave is resolved."""
        frequency, step = spreads[0].frequency, spacing(spreads)
        length = float(np.percentile([np.ptp(spread.offset) for spread in spreads], 75))
        images = np.stack([spread.image(velocity, step) for spread in spreads], axis=1)
        noise = np.transpose([(x.variance * x.levelling**2).mean(axis=1) for x in spreads])
        share = images.max(axis=2) ** 2 / (1 + (noise / _HALVING_NOISE) ** 2) + _TINY
        share *= [len(spread.offset) for spread in spreads]
        share /= share.sum(axis=1, keepdims=True)
        power = (share[..., None] * images).sum(axis=1)
        pick = velocity[power.argmax(axis=1)]
        wavelength = pick / frequency
        near = np.abs(frequency[:, None] / velocity - 1 / wavelength[:, None]) < 1 / length
        own_picks = velocity[(images * near[:, None]).argmax(axis=2)]  # each spread's, on that wave
        apart = np.log(own_picks / pick[:, None])
        scatter = np.sqrt(np.vecdot(share, apart**2) * len(spreads) / max(len(spreads) - 1, 1))

        limits, mean_noise = (
            (_SHORTEST_WAVE * step, _LONGEST_WAVE * length),
            np.vecdot(share, noise),
        )
        usable = tried & (power.max(axis=1) > picks.CLEAR_POWER)
        usable &= (mean_noise < _MOST_NOISE) & (scatter < _MOST_SCATTER)
        usable &= (velocity[0] < pick) & (pick < picks.FASTEST_PICK * velocity[-1])
        usable &= (limits[0] < wavelength) & (wavelength < limits[1])
        kept = picks.on_a_curve(frequency, pick, usable)
        # Once the curve has reached the shortest waves, longer ones are aliases.
        short = wavelength < _ALIASING_WAVE * step
        kept &= short | ~np.logical_or.accumulate(short & kept)
        errors = calibration.SHOT_ERRORS if len(spreads) > 1 else calibration.LONE_SHOT_ERRORS
        long_wave = calibration.LONG_WAVE_ERROR * wavelength / length
        sigma = np.sqrt(errors.velocity**2 + scatter**2 + long_wave**2)
        image = Image(frequency, velocity, power, limits, tried, kept, pick, sigma)
        return cls(spreads, image, share, errors, mean_noise)

    @cached_property
    def offset(self) -> Floats:
        return np.concatenate([spread.offset for spread in self.spreads])

    def bands(self) -> Iterator[tuple[Band, Pairs, Floats]]:
        """For each kept frequency its coherencies, their pairs, and the levelling of each trace."""
        spreads, image, step = self.spreads, self.image, spacing(self.spreads)
        members = np.eye(len(spreads)).repeat([len(spread.offset) for spread in spreads], axis=0)
        longest = _LONGEST_LAG * image.wavelengths[1] / _LONGEST_WAVE / step  # in spacings
        lags = step * 2.0 ** np.arange(np.log2(longest + 0.71))  # a short line keeps its first lag
        farther, nearer = _partners(spreads, lags)
        apart = self.offset[farther] - self.offset
        each = (apart > 0) / np.maximum((apart > 0) @ members @ members.T, 1)
        for row in np.flatnonzero(image.kept):
            weight = each * (members @ self.share[row])
            weight /= weight.sum(axis=1, keepdims=True) + _TINY
            distance = np.vecdot(weight, apart)
            phase = 2 * np.pi * image.frequency[row] / image.pick[row] * distance
            used = (phase >= _LEAST_PHASE) & (phase <= _MOST_PHASE)
            from_the_middle = np.abs(phase - (_LEAST_PHASE + _MOST_PHASE) / 2)
            used[np.where(distance == 0, np.inf, from_the_middle).argmin()] = True  # at least one
            pairs = Pairs(
                members, farther[used], nearer[used], np.pad(weight[used], [(0, 0), (0, 1)])
            )
            (values,), _ = pairs.coherency(np.hstack([x.levelled[row] for x in spreads])[None])
            phase, (real, imaginary) = np.tile(phase[used], 2), np.split(values, 2)
            incoherent = calibration.INCOHERENT_ERROR * (1 - image.power[row].max())
            incoherent = np.hypot(incoherent, calibration.NOISE_ERROR * self.noise[row] ** 0.5)
            band = Band(
                frequency=image.frequency[row],
                coherency=values,
                distance=np.tile(distance[used], 2),
                part=["real"] * len(real) + ["imaginary"] * len(real),
                phase=phase,
                shift=image.sigma[row] * phase * np.append(-imaginary, real),
                sigma=picks.own_error(self.errors, phase, incoherent),
            )
            yield band, pairs, np.hstack([spread.levelling[row] for spread in spreads])
