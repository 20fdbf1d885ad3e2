"""Estimate the noise of the data from the residuals of a fit, for a batch of fits.

The covariance is D·L·Lᵀ·D. L carries the correlation between neighbouring points: the caller knows
it where the data were smoothed, and otherwise the residuals show it. D is the size of the noise,
whose logarithm is regressed on smooth covariates. The regression allows for the share of the noise
that the fit has absorbed, which is largest just where the data matter most.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from soilinv.arrays import Booleans, Floats, Integers

_BUMPS = 6  # along a series, each free to raise or lower the variance by about a factor of e
_ROUNDS = 6  # of Fisher scoring for the variance
_FEWEST_COMMON = 10  # points that two series must share for their correlation to be estimated
# Of ln σ, per unit of variance of ln σ². Student's t has 1/4 for a single variance; doubts at
# different points partly cancel, and 1/12 centres the coverage of simulated records on 68 %.
_WIDENING = 1 / 12


@dataclass(frozen=True)
class Series:
    """A run of residuals whose neighbours may share their noise."""

    rows: slice
    family: str
    positions: Floats  # two series of one family may share noise where these are the same
    factor: Floats | None  # L, with rows of length 1; None if the caller knows of no correlation
    log_variance: Floats  # the expected shape, up to a constant
    covariates: Floats  # (fits, covariates, points); a slope of 1 on each would be no surprise
    used: Booleans  # (fits, points); a point without weight has a residual of 0, not little noise
    stated: Floats  # a variance at each point of each fit, below which the estimate may not fall


class Colour:
    """The colouring of one series' noise: multiplication by L, along the last axis."""

    def __init__(self, factor: Floats | None, residuals: Floats) -> None:
        self.factor, self.points = factor, residuals.shape[1]
        self.gain: Floats | None = None
        self.sources = self.points if factor is None else factor.shape[1]
        if factor is not None:
            self.length = correlation_length(factor)[None]
            return
        self.length = _apparent_length(residuals)[:, None]
        if (self.length > 1).any():  # a Gaussian correlation of that length, applied by FFT
            width = np.pi * np.fft.rfftfreq(2 * self.points) * self.length
            power = np.where(self.length > 1, np.exp(-(width**2) / np.pi), 1)
            self.gain = np.sqrt(power / np.fft.irfft(power)[:, :1])[:, None]
            self.sources = 2 * self.points

    def onto_sources(self, rows: Floats) -> Floats:
        """rows·L: weights on the points become weights on independent sources."""
        if self.factor is not None:
            return rows @ self.factor
        if self.gain is None:
            return rows
        return np.fft.irfft(np.fft.rfft(rows, 2 * self.points) * self.gain)

    def mix(self, sources: Floats) -> Floats:
        """sources·Lᵀ: independent sources become noise on the points."""
        if self.factor is not None:
            return sources @ self.factor.T
        return self.onto_sources(sources)[..., : self.points]


def correlation_length(factor: Floats) -> Floats:
    """At each point, how many points are worth one independent one."""
    return np.maximum(factor @ factor.sum(axis=0), 1)


def autocorrelation(residuals: Floats) -> Floats:
    """Σ rᵢ·rᵢ₊ₖ / Σ rᵢ² along the last axis, for each lag k from 0. The mean is not removed."""
    points = residuals.shape[-1]
    sums = np.fft.irfft(np.abs(np.fft.rfft(residuals, 2 * points)) ** 2)[..., :points]
    return sums / np.maximum(sums[..., :1], np.finfo(float).tiny)


def _apparent_length(residuals: Floats) -> Floats:
    """The sum of the correlations out to their first zero; 1 unless neighbours clearly agree."""
    # Tamed, so that a few large residuals at a peak do not pass for a pattern.
    typical = np.abs(residuals).mean(axis=1, keepdims=True) + np.finfo(float).tiny
    correlation = autocorrelation(np.tanh(residuals / (2 * typical)))[:, 1:]
    length = 1 + 2 * (correlation * np.cumprod(correlation > 0, axis=1)).sum(axis=1)
    return np.where(correlation[:, :1].sum(axis=1) > 3 / np.sqrt(residuals.shape[1]), length, 1)


@dataclass(frozen=True)
class Link:
    """The correlation of two series at the points that they have in common."""

    first: Integers  # among all points
    second: Integers
    correlation: Floats  # (fits,)


@dataclass(frozen=True)
class Noise:
    series: Sequence[Series]
    colours: Sequence[Colour]
    sigma: Floats  # (fits, points)
    links: Sequence[Link] = ()

    def correlate(self, rows: Floats) -> Floats:
        """rows·L·Lᵀ, within each series."""
        pairs = zip(self.series, self.colours, strict=True)
        mixed = [colour.mix(colour.onto_sources(rows[..., part.rows])) for part, colour in pairs]
        return np.concatenate(mixed, axis=-1)

    def project(self, rows: Floats) -> Floats:
        """The covariance of rows·noise."""
        scaled = rows * self.sigma[:, None]
        spread = self.correlate(scaled)
        total = spread @ scaled.mT
        for link in self.links:
            cross = spread[..., link.first] @ scaled[..., link.second].mT
            cross += scaled[..., link.first] @ spread[..., link.second].mT
            total += link.correlation[:, None, None] * (cross + cross.mT) / 2
        return total

    def draw(self, random: np.random.Generator) -> Floats:
        """New noise like that of the first fit."""
        parts = [part.mix(random.standard_normal((1, 1, part.sources))) for part in self.colours]
        unlinked = np.concatenate(parts, axis=-1)[0, 0]
        noise = unlinked.copy()
        for link in self.links:  # a series follows the last earlier one that it is linked to
            share, rest = link.correlation[0], np.sqrt(1 - link.correlation[0] ** 2)
            noise[link.second] = share * noise[link.first] + rest * unlinked[link.second]
        return self.sigma[0] * noise


def estimate_noise(
    residuals: Floats, jacobian: Floats, inverse: Floats, series: Sequence[Series]
) -> Noise:
    """The noise behind the residuals (fits, points), given the inverse of the normal matrix."""
    colours = [Colour(part.factor, residuals[:, part.rows]) for part in series]
    variances = [_Variance(part, residuals[:, part.rows]) for part in series]
    influence = inverse @ jacobian
    for _ in range(_ROUNDS):
        sigma = np.concatenate([variance.sigma() for variance in variances], axis=1)
        expected = _expected_squares(Noise(series, colours, sigma), jacobian, influence)
        for part, colour, variance in zip(series, colours, variances, strict=True):
            variance.improve(residuals[:, part.rows], expected[:, part.rows], colour.length)
    sigma = np.concatenate([variance.cautious_sigma() for variance in variances], axis=1)
    return Noise(series, colours, sigma, list(_links(series, residuals / np.sqrt(expected))))


def _expected_squares(noise: Noise, jacobian: Floats, influence: Floats) -> Floats:
    """The diagonal of M·C·Mᵀ, where M turns noise into residuals."""
    coloured = noise.correlate(jacobian * noise.sigma[:, None]) * noise.sigma[:, None]
    change = (influence * ((coloured @ jacobian.mT) @ influence - 2 * coloured)).sum(axis=1)
    return np.maximum(noise.sigma**2 + change, 1e-6 * noise.sigma**2)


def _links(series: Sequence[Series], standardised: Floats) -> Iterator[Link]:
    """Ratios over one reference sensor share its noise."""
    for earlier, later in combinations(series, 2):
        _, first, second = np.intersect1d(earlier.positions, later.positions, return_indices=True)
        if len(first) >= _FEWEST_COMMON and earlier.family == later.family:
            first, second = first + earlier.rows.start, second + later.rows.start
            x, y = standardised[:, first], standardised[:, second]
            norm = np.sqrt(np.vecdot(x, x) * np.vecdot(y, y)) + np.finfo(float).tiny
            yield Link(first, second, np.clip(np.vecdot(x, y) / norm, -1, 1))


class _Variance:
    """ln variance = shape + coefficients·basis, with a unit normal prior on all but the mean."""

    def __init__(self, series: Series, residuals: Floats) -> None:
        fits, points = residuals.shape
        distance = (np.linspace(0, _BUMPS - 1, points) - np.arange(_BUMPS)[:, None]) / 0.6
        fixed = np.vstack([np.ones(points), np.exp(-(distance**2) / 2)])
        covariates = series.covariates - series.covariates.mean(axis=2, keepdims=True)
        self.basis = np.concatenate([np.broadcast_to(fixed, (fits, *fixed.shape)), covariates], 1)
        self.precision = np.diag([1e-9] + [1.0] * (self.basis.shape[1] - 1))
        self.coefficients = np.zeros(self.basis.shape[:2])
        squares = np.sum(residuals**2 / np.exp(series.log_variance), axis=1, keepdims=True)
        level = squares / np.maximum(series.used.sum(axis=1, keepdims=True), 1)
        self.shape = series.log_variance + np.log(level + 1e-100)
        self.information = self.precision
        self.used, self.stated = series.used, series.stated

    def sigma(self) -> Floats:
        return np.exp((self.shape + (self.coefficients[:, None] @ self.basis)[:, 0]) / 2)

    def improve(self, residuals: Floats, expected: Floats, length: Floats) -> None:
        """One step of Fisher scoring, each point counting as its share of a degree of freedom."""
        kept = expected / self.sigma() ** 2
        freedom = self.used * np.minimum(kept, 1 / kept) / np.maximum(length / np.sqrt(2), 1)
        weighted = self.basis * (freedom / 2)[:, None]
        self.information = weighted @ self.basis.mT + self.precision
        score = np.vecdot(weighted, (residuals**2 / expected - 1)[:, None])
        score -= self.coefficients @ self.precision
        step = np.linalg.solve(self.information, score[:, :, None])
        largest = np.abs(step.mT @ self.basis).max(axis=2)
        self.coefficients += step[:, :, 0] / np.maximum(largest / 2, 1)

    def cautious_sigma(self) -> Floats:
        """Widened for the doubt in the variance itself, as Student's t widens a normal."""
        variance_of_log = (self.basis * (np.linalg.inv(self.information) @ self.basis)).sum(axis=1)
        sigma = self.sigma() * np.exp(_WIDENING * np.minimum(variance_of_log, 4))
        return np.maximum(sigma, np.sqrt(self.stated))
