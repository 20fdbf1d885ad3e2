"""Estimate the noise of the data from the residuals of a fit, for a batch of fits.

The covariance is D·L·Lᵀ·D. L carries the correlation between neighbouring points: the caller knows
it where the data were smoothed, and otherwise the residuals show it. D is the size of the noise,
whose logarithm is regressed on smooth covariates. The regression allows for the share of the noise
that the fit has absorbed, which is largest just where the data matter most.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from soilinv.arrays import Floats

_BUMPS = 6  # along a series, each free to raise or lower the variance by about a factor of e
_ROUNDS = 6
# Of ln σ, per unit of variance of ln σ². Student's t has 1/4 for a single variance; doubts at
# different points partly cancel, and 1/6 gives 68 % coverage on simulated records.
_WIDENING = 1 / 6


@dataclass(frozen=True)
class Series:
    """A run of residuals whose neighbours may share their noise."""

    rows: slice
    positions: Floats  # two series with the same positions may share noise with each other
    factor: Floats | None  # L, with rows of length 1; None if the caller knows of no correlation
    log_variance: Floats  # the expected shape, up to a constant
    covariates: Floats  # (fits, covariates, points); a slope of 1 on each would be no surprise
    stated: float = 0.0  # a mean variance below which the estimate may not fall


class Colour:
    """Multiplication by L, along the last axis."""

    def __init__(self, factor: Floats | None, residuals: Floats) -> None:
        self.factor, self.points = factor, residuals.shape[1]
        self.gain: Floats | None = None
        if factor is not None:
            self.length = correlation_length(factor)[None]
            return
        self.length = _apparent_length(residuals)[:, None]
        if (self.length > 1).any():  # a Gaussian correlation of that length, applied by FFT
            width = np.pi * np.fft.rfftfreq(2 * self.points) * self.length
            power = np.where(self.length > 1, np.exp(-(width**2) / np.pi), 1)
            self.gain = np.sqrt(power / np.fft.irfft(power)[:, :1])[:, None]

    def whiten(self, rows: Floats) -> Floats:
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
        return self.whiten(sources)[..., : self.points]


def correlation_length(factor: Floats) -> Floats:
    """At each point, how many points are worth one independent one."""
    return np.maximum(factor @ factor.sum(axis=0), 1)


def autocorrelation(residuals: Floats) -> Floats:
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
class Noise:
    series: Sequence[Series]
    colours: Sequence[Colour]
    sigma: Floats  # (fits, points)
    shared: Floats  # (fits, series, series): the correlation of their sources

    def sources(self, rows: Floats) -> list[Floats]:
        return [
            colour.whiten(rows[..., one.rows] * self.sigma[:, None, one.rows])
            for one, colour in zip(self.series, self.colours, strict=True)
        ]

    def project(self, rows: Floats) -> Floats:
        """The covariance of rows·noise."""
        sources = self.sources(rows)
        total = sum(source @ source.mT for source in sources)
        for a, b in combinations(range(len(sources)), 2):
            if self.shared[:, a, b].any():
                cross = self.shared[:, a, b, None, None] * (sources[a] @ sources[b].mT)
                total = total + cross + cross.mT
        return np.asarray(total)

    def draw(self, random: np.random.Generator) -> Floats:
        """New noise like that of the first fit."""
        white = [
            random.standard_normal(int(s.shape[-1])) for s in self.sources(self.sigma[:, None])
        ]
        spread, axes = np.linalg.eigh(self.shared[0])
        root = axes * np.sqrt(np.maximum(spread, 0)) @ axes.T
        parts = []
        for weights, colour, own in zip(root, self.colours, white, strict=True):
            mixed = sum(
                w * one for w, one in zip(weights, white, strict=True) if len(one) == len(own)
            )
            parts.append(colour.mix(np.asarray(mixed)[None, None])[0, 0])
        return self.sigma[0] * np.concatenate(parts)


def estimate_noise(
    residuals: Floats, jacobian: Floats, inverse: Floats, series: Sequence[Series]
) -> Noise:
    """The noise behind the residuals (fits, points), given the inverse of the normal matrix."""
    colours = [Colour(one.factor, residuals[:, one.rows]) for one in series]
    models = [_Variance(one, residuals[:, one.rows]) for one in series]
    influence = inverse @ jacobian
    apart = np.eye(len(series)) + np.zeros((len(residuals), 1, 1))
    for _ in range(_ROUNDS):
        sigma = np.concatenate([model.sigma() for model in models], axis=1)
        expected = _expected_squares(Noise(series, colours, sigma, apart), jacobian, influence)
        for one, colour, model in zip(series, colours, models, strict=True):
            model.improve(residuals[:, one.rows], expected[:, one.rows], colour.length)
    sigma = np.concatenate([model.cautious_sigma() for model in models], axis=1)
    noise = Noise(series, colours, sigma, apart)
    _fill_shared(noise, residuals / np.sqrt(expected))
    return noise


def _expected_squares(noise: Noise, jacobian: Floats, influence: Floats) -> Floats:
    """The diagonal of M·C·Mᵀ, where M turns noise into residuals."""
    parts = zip(noise.colours, noise.sources(jacobian), strict=True)
    coloured = np.concatenate([colour.mix(source) for colour, source in parts], axis=2)
    coloured *= noise.sigma[:, None]
    change = (influence * ((coloured @ jacobian.mT) @ influence - 2 * coloured)).sum(axis=1)
    return np.maximum(noise.sigma**2 + change, 1e-6 * noise.sigma**2)


def _fill_shared(noise: Noise, standardised: Floats) -> None:
    """Ratios over one reference sensor share its noise."""
    sizes = [source.shape[-1] for source in noise.sources(noise.sigma[:, None])]
    for (a, one), (b, other) in combinations(enumerate(noise.series), 2):
        if sizes[a] == sizes[b] and np.array_equal(one.positions, other.positions):
            x, y = standardised[:, one.rows], standardised[:, other.rows]
            norm = np.sqrt(np.vecdot(x, x) * np.vecdot(y, y)) + np.finfo(float).tiny
            noise.shared[:, a, b] = noise.shared[:, b, a] = np.vecdot(x, y) / norm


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
        level = np.mean(residuals**2 / np.exp(series.log_variance), axis=1, keepdims=True)
        self.shape = series.log_variance + np.log(level + 1e-100)
        self.information = self.precision
        self.stated = series.stated

    def sigma(self) -> Floats:
        return np.exp((self.shape + (self.coefficients[:, None] @ self.basis)[:, 0]) / 2)

    def improve(self, residuals: Floats, expected: Floats, length: Floats) -> None:
        """One step of Fisher scoring, each point counting as its share of a degree of freedom."""
        kept = expected / self.sigma() ** 2
        freedom = np.minimum(kept, 1 / kept) / np.maximum(length / np.sqrt(2), 1)
        weighted = self.basis * (freedom / 2)[:, None]
        self.information = weighted @ self.basis.mT + self.precision
        score = np.vecdot(weighted, (residuals**2 / expected - 1)[:, None])
        score -= self.coefficients @ self.precision
        step = np.linalg.solve(self.information, score[:, :, None])
        largest = np.abs(step.mT @ self.basis).max(axis=2)
        self.coefficients += step[:, :, 0] / np.maximum(largest / 2, 1)

    def cautious_sigma(self) -> Floats:
        """Widened for the doubt in the variance itself, as Student's t widens a normal."""
        doubt = (self.basis * (np.linalg.inv(self.information) @ self.basis)).sum(axis=1)
        sigma = self.sigma() * np.exp(_WIDENING * np.minimum(doubt, 4))
        mean = np.mean(sigma**2, axis=1, keepdims=True)
        return sigma * np.sqrt(np.maximum(self.stated / mean, 1))
