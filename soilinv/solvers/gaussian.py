"""Bayesian estimation in y = G x + v, with G sparse and x a Gaussian random field on a grid.

The rows of G and y are divided by the data's standard deviations, so v has unit covariance. The
field's covariance M is too large to store: only products with it are needed, and none with its
inverse. Unknown offsets of groups of data are taken out beforehand, by `contrasts`.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy import fft, linalg, sparse

from soilinv.arrays import Floats, Integers

Bounds = tuple[float, float]

_TRANSFORMED_AT_ONCE = 100_000  # keeps the transforms in the processor's cache
# For many fields on a small grid, one matrix product is quicker than their transforms.
_MANY_FIELDS, _FEW_CELLS = 100, 1500
_VALUES_AT_ONCE = 4_000_000  # in a dense block of rows of G, which bounds the memory
_MOST_PRODUCTS = 1000  # steps of conjugate gradients
_RECENT_STEPS = 10
_LEAST_GAIN = 1e-4  # of the whole fall; once the recent steps gain less, the solver stops
_RATIOS_A_DECADE = 25  # of noise to signal variance, in the scan for the likeliest


@dataclass(frozen=True)
class FieldCovariance:
    """M[i, j] = σᵢ σⱼ exp(−√((Δrow / a)² + (Δcolumn / b)²)), for cells numbered row by row.

    The correlation depends on the offset alone, so a product with it is a convolution. On a grid
    of twice the size no offset wraps around, and the FFT gives the product exactly.
    """

    deviation: Floats
    shape: tuple[int, int]
    kernel: Floats  # the correlation at each offset, on the padded grid
    spectrum: Floats
    order: Integers | None = None  # the cell at each place of the grid, if they are rearranged

    @classmethod
    def exponential(
        cls,
        deviation: Floats,
        shape: tuple[int, int],
        lengths: tuple[float, float],
        order: Integers | None = None,
        common: float = 0,
    ) -> "FieldCovariance":
        """`lengths` are a and b, in cells; 0 means no correlation along that axis.

        `common` is added to the exponential: the variance of a part that all cells share.
        """
        rows, columns = (fft.next_fast_len(2 * size - 1, real=True) for size in shape)
        down, across = (
            np.minimum(np.arange(size), size - np.arange(size)) / max(length, 1e-3)
            for size, length in zip((rows, columns), lengths, strict=True)
        )
        kernel = np.exp(-np.hypot(down[:, None], across)) + common
        return cls(deviation, shape, kernel, fft.rfft2(kernel).real, order)

    @property
    def variance(self) -> Floats:
        """The diagonal of M."""
        return self.deviation**2 * self.kernel[0, 0]

    def times(self, fields: Floats) -> Floats:
        """M v, for one field v or for each row of an array."""
        scaled = fields * self.deviation
        if self.order is None:
            return self._correlated(scaled) * self.deviation
        scaled[..., self.order] = self._correlated(scaled[..., self.order])
        return scaled * self.deviation

    def _correlated(self, fields: Floats) -> Floats:
        """The product with the correlation matrix. It may overwrite the fields."""
        scaled = fields.reshape(-1, *self.shape)
        if len(scaled) > _MANY_FIELDS and len(self.deviation) <= _FEW_CELLS:
            return scaled.reshape(fields.shape) @ self._matrix()
        count = max(_TRANSFORMED_AT_ONCE // self.spectrum.size, 1)
        for start in range(0, len(scaled), count):
            scaled[start : start + count] = self._convolve(scaled[start : start + count])
        return scaled.reshape(fields.shape)

    def _matrix(self) -> Floats:
        """The correlation of every two cells."""
        down, across = (np.abs(np.arange(n)[:, None] - np.arange(n)) for n in self.shape)
        blocks = self.kernel[: self.shape[0], across][down]
        return blocks.transpose(0, 2, 1, 3).reshape(len(self.deviation), -1)

    def _convolve(self, fields: Floats) -> Floats:
        # One axis at a time, so that the rows of padding are never transformed.
        waves = fft.fft(fft.rfft(fields, self.kernel.shape[1]), self.kernel.shape[0], axis=1)
        waves *= self.spectrum
        waves = fft.ifft(waves, axis=1, overwrite_x=True)[:, : self.shape[0]]
        return fft.irfft(waves, self.kernel.shape[1])[:, :, : self.shape[1]]


def solve_normal(G: sparse.csr_array, M: FieldCovariance, right: Floats) -> tuple[Floats, Floats]:
    """x and M⁻¹ x from (Gᵀ G + M⁻¹) x = `right`, by conjugate gradients preconditioned with M.

    Every direction is M times a known vector, which gives its product with M⁻¹ for nothing.
    The search ends when the last few steps added next to nothing to the quadratic's fall.
    """
    transposed = G.T
    x, dual_x, direction, dual_direction = np.zeros((4, len(right)))
    residual, previous = right.copy(), math.inf
    gains: list[float] = []
    for _ in range(_MOST_PRODUCTS):
        smoothed = M.times(residual)
        size = float(residual @ smoothed)
        if size <= 1e-24 * max(sum(gains), 1):
            break
        direction = smoothed + size / previous * direction
        dual_direction = residual + size / previous * dual_direction
        image = transposed @ (G @ direction) + dual_direction
        step = size / float(direction @ image)
        x += step * direction
        dual_x += step * dual_direction
        residual -= step * image
        previous = size
        gains.append(step * size)
        # A fall of 1 is one standard deviation, so a large fall is no excuse to stop far away.
        if sum(gains[-_RECENT_STEPS:]) < _LEAST_GAIN * min(sum(gains), G.shape[0]):
            break
    return x, dual_x


def signal_covariance(
    G: sparse.csr_array, M: FieldCovariance, tick: Callable[[int], None] = lambda rows: None
) -> Floats:
    """G M Gᵀ: the covariance that the prior gives the data. `tick` hears of the rows done."""
    covariance = np.empty((G.shape[0], G.shape[0]))
    for rows in _blocks(G):
        covariance[rows] = (G @ M.times(G[rows].toarray()).T).T
        tick(rows.stop)
    return covariance


def posterior_variance(
    G: sparse.csr_array,
    M: FieldCovariance,
    progress: Callable[[int, int], None],
    sums: sparse.csr_array,
) -> tuple[Floats, Floats]:
    """The variances of x and of `sums` @ x, under the posterior covariance C of x.

    C = (Gᵀ G + M⁻¹)⁻¹ = M − M Gᵀ (G M Gᵀ + I)⁻¹ G M.
    """
    count = G.shape[0]
    covariance = signal_covariance(G, M, lambda rows: progress(rows, 2 * count))
    covariance[np.diag_indices(count)] += max(1, 1e-13 * covariance.trace())  # against rounding
    factor = linalg.cholesky(covariance.T, lower=True, overwrite_a=True)
    inverse = linalg.lapack.dtrtri(factor, lower=True, overwrite_c=True)[0]
    of_x, of_sums = M.variance, np.zeros(sums.shape[0])
    for rows in _blocks(sums):
        dense = sums[rows].toarray()
        of_sums[rows] = np.sum(dense * M.times(dense), axis=1)
    for rows in _blocks(G):
        whitened = inverse[rows, : rows.stop] @ G[: rows.stop]
        explained = M.times(np.ascontiguousarray(whitened))
        of_x -= np.square(explained).sum(axis=0)
        of_sums -= np.square(explained @ sums.T).sum(axis=0)
        progress(count + rows.stop, 2 * count)
    return np.maximum(of_x, 0), np.maximum(of_sums, 0)


def _blocks(G: sparse.csr_array) -> Iterator[slice]:
    size = max(_VALUES_AT_ONCE // max(G.shape), 1)
    return (slice(start, min(start + size, G.shape[0])) for start in range(0, G.shape[0], size))


@dataclass(frozen=True)
class Scales:
    """Factors on the standard deviations of the prior and of the data."""

    signal: float
    noise: float
    deviance: float  # −2 ln p(y), less a constant


def likeliest_scales(K: Floats, y: Floats, signal: Bounds, noise: Bounds) -> Scales:
    """The τ and ν within bounds that make y most likely, if its covariance is τ² K + ν² I.

    That minimises yᵀ (τ² K + ν² I)⁻¹ y + ln |τ² K + ν² I|. At each ratio ν/τ the best τ has a
    closed form, and the ratios are scanned.
    """
    diagonal, beside = _tridiagonal(K, y)
    low, high = (noise[0] / signal[1]) ** 2, (noise[1] / signal[0]) ** 2
    first = np.zeros(len(diagonal))
    first[0] = y @ y
    candidates = []
    for ratio in np.geomspace(low, high, 1 + math.ceil(_RATIOS_A_DECADE * math.log10(high / low))):
        shift = max(ratio, 1e-13 * diagonal.sum())  # K may be indefinite by rounding
        pivots, _, solution, _ = linalg.lapack.dptsv(diagonal + shift, beside, first)
        least = max(signal[0] ** 2, noise[0] ** 2 / ratio)
        most = min(signal[1] ** 2, noise[1] ** 2 / ratio)
        variance = min(max(solution[0] / len(y), least), most)
        deviance = solution[0] / variance + np.log(variance * pivots[: len(y)]).sum()
        candidates.append(Scales(math.sqrt(variance), math.sqrt(variance * ratio), float(deviance)))
    return min(candidates, key=lambda scales: scales.deviance)


def _tridiagonal(K: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Qᵀ K Q, with Q orthogonal and its first column along y: its diagonal, and the one beside.

    Householder's reduction of K bordered by y finds it several times sooner than eigenvectors.
    """
    bordered = np.zeros((len(y) + 1, len(y) + 1), order="F")
    bordered[1:, 0], bordered[1:, 1:] = y, K
    _, diagonal, beside, _, _ = linalg.lapack.dsytrd(
        bordered, lower=True, lwork=32 * len(bordered), overwrite_a=True
    )
    # LAPACK's solver takes no 1 × 1 matrix, so a row that is coupled to nothing is added.
    return np.append(diagonal[1:], 0), np.append(beside[1:], 0)


def contrasts(groups: Integers, sigma: Floats) -> sparse.csr_array:
    """Orthonormal rows B with B (d / σ) = 0 for every d that is constant within each group.

    For n data in k groups, B has the shape (n − k, n). Fitting B (y / σ) is the same as fitting y
    with a free offset in each group, under a flat prior. The rows are weighted Haar wavelets: the
    differences of neighbours, then of neighbouring pairs' means, and so on. B so has only about
    n log₂ n entries, where a projection would be dense.
    """
    order = np.argsort(groups, kind="stable")
    means = sparse.eye_array(len(groups), format="csr")[order]
    groups, weights = groups[order], (sigma.min() / sigma[order]) ** 2
    rows = [means[:0]]
    while True:
        rank = np.arange(len(groups)) - np.searchsorted(groups, groups)
        second = np.flatnonzero(rank % 2)
        if not len(second):
            return sparse.vstack(rows, format="csr")
        merged = np.cumsum(rank % 2 == 0) - 1
        total = np.bincount(merged, weights)
        share = np.sqrt(weights / total[merged])
        rows.append(
            sparse.diags_array(share[second]) @ means[second - 1]
            - sparse.diags_array(share[second - 1]) @ means[second]
        )
        means = sparse.csr_array((share, (merged, np.arange(len(merged))))) @ means
        groups, weights = groups[rank % 2 == 0], total
