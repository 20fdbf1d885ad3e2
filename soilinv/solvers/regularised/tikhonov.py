"""Damped least squares at every damping λ², from one decomposition.

The problem is to minimise |W (d − G m)|² + λ² |D m|². With A = W G, the pair (A, D) is reduced to
modes xₖ whose images A xₖ = sₖ uₖ are orthogonal, and whose roughnesses D xₖ are orthonormal or
zero: a generalised singular value decomposition. Damping then only shrinks each mode by its own
factor, so the estimate, the hat matrix and the determinant at any λ² are sums over the modes.
The weights W turn errors of covariance C into independent ones of variance 1: W C Wᵀ = I.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from soilinv.arrays import Booleans, Floats

_EPSILON = float(np.finfo(float).eps)
_TINY = float(np.finfo(float).tiny)
_VALUES_AT_ONCE = 2_000_000  # dampings × data, which bounds the memory
_STEPS_AN_UNKNOWN = 50  # the most that non-negative least squares may take


class Weights(Protocol):
    """The matrix W, which need never be formed."""

    log_variance: float  # ln|C|

    def __call__(self, rows: Floats) -> Floats:
        """W times a vector of data, or times a matrix with a row for each datum."""


class Independent:
    """Errors with a standard deviation each: W = diag(1/σ)."""

    def __init__(self, sigma: Floats) -> None:
        self.sigma = sigma
        self.log_variance = 2 * float(np.log(sigma).sum())

    def __call__(self, rows: Floats) -> Floats:
        return (rows.T / self.sigma).T


class Correlated:
    """Errors on a line: C[i, j] = white[i]² δ[i, j] + shared[i] shared[j] exp(−|Δx| / length).

    In the order of x, the shared error over its size is a Markov chain. Taking from each datum what
    the one before it predicts leaves a tridiagonal covariance, so W costs O(N), and is exact. The
    weighted rows come in the order of x. One datum may lie at x = ∞, where it shares nothing.
    """

    def __init__(self, white: Floats, shared: Floats, x: Floats, length: float) -> None:
        from scipy.linalg import cholesky_banded

        self.order = np.argsort(x, kind="stable")
        self.shared = shared[self.order]
        self.memory = np.exp(-np.diff(x[self.order]) / length)
        nugget = (white[self.order] / self.shared) ** 2
        diagonal = 1 + nugget
        diagonal[1:] += self.memory**2 * (nugget[:-1] - 1)
        below = np.append(-self.memory * nugget[:-1], 0)
        self.factor = cholesky_banded(np.array([diagonal, below]), lower=True, check_finite=False)
        self.log_variance = 2 * float(np.log(self.shared * self.factor[0]).sum())

    def __call__(self, rows: Floats) -> Floats:
        from scipy.linalg.lapack import dtbtrs

        if not rows.size:
            return rows
        innovations = rows[self.order].reshape(len(rows), -1) / self.shared[:, None]
        innovations[1:] -= self.memory[:, None] * innovations[:-1]
        return dtbtrs(self.factor, innovations, uplo="L")[0].reshape(rows.shape)


@dataclass(frozen=True)
class StandardForm:
    """A kernel G in coordinates where |D m| is a plain length. It serves any data and weights."""

    kernel: Floats  # G: data × unknowns
    basis: Floats  # unknowns × coordinates that the data see; the undamped ones come first
    images: Floats  # G @ basis
    unseen: Floats  # unknowns × damped coordinates that the data do not see
    undamped: int
    undetermined: int  # directions that neither G nor D sees, which the estimate leaves at 0
    log_volume: float  # what the change of coordinates takes out of ln|GᵀG + λ²DᵀD|


@dataclass(frozen=True)
class Modes:
    """A weighted problem, diagonalised. The undamped modes come first."""

    form: StandardForm
    weights: Weights  # W
    shapes: Floats  # x: unknowns × modes
    patterns: Floats  # u: data × modes, orthonormal
    strengths: Floats  # s
    loads: Floats  # uᵀ W d
    unseen: Floats  # as in the form, with what a shortage of data adds
    remainder: Floats  # the part of W d that no model fits
    slack: Floats  # 1 − each datum's leverage without damping
    log_volume: float
    counted: int  # cross-validation and the scatter use this many data, from the first

    @property
    def damped(self) -> slice:
        """Which of the modes are damped."""
        return slice(self.form.undamped, None)

    @property
    def freedom(self) -> int:
        """N − M + r: the data, less the unknowns that are not damped."""
        return self.remainder.size - self.form.undamped


@dataclass(frozen=True)
class Estimate:
    """The solution at one λ². The covariance is for weighted data of unit variance."""

    model: Floats
    covariance_root: Floats  # L, with L Lᵀ = (AᵀA + λ²DᵀD)⁻¹
    resolution: Floats  # the diagonal of (AᵀA + λ²DᵀD)⁻¹ AᵀA
    freedom: float  # the number of the counted data, less the sum of their leverages


def standard_form(kernel: Floats, roughening: Floats) -> StandardForm:
    """Split the unknowns into what D damps and what it does not, and keep what G sees of each."""
    _, stiffness, directions = np.linalg.svd(roughening, full_matrices=True)
    rank = _rank(stiffness, roughening.shape)
    damped, free = directions[:rank].T / stiffness[:rank], directions[rank:].T
    # The kernel sets the scale of rounding, even where it sees nothing of the free directions.
    free_gains, free_seen = _seen(kernel @ free, float(np.linalg.norm(kernel)))
    _, damped_seen = _seen(kernel @ damped, 0.0)
    basis = np.hstack([free @ free_seen / free_gains, damped @ damped_seen])
    return StandardForm(
        kernel=kernel,
        basis=basis,
        images=kernel @ basis,
        unseen=damped - damped @ damped_seen @ damped_seen.T,
        undamped=free_gains.size,
        undetermined=free.shape[1] - free_gains.size,
        log_volume=2 * float(np.log(stiffness[:rank]).sum() + np.log(free_gains).sum()),
    )


def _seen(matrix: Floats, scale: float) -> tuple[Floats, Floats]:
    """The singular values above rounding, and their right vectors as columns."""
    _, values, vectors = np.linalg.svd(np.linalg.qr(matrix, mode="r"), full_matrices=False)
    rank = _rank(values, matrix.shape, scale)
    return values[:rank], vectors[:rank].T


def _rank(values: Floats, shape: tuple[int, ...], scale: float = 0.0) -> int:
    return int(np.sum(values > values.max(initial=scale) * max(shape) * _EPSILON))


def decompose(
    form: StandardForm, data: Floats, weights: Weights, counted: int | None = None
) -> Modes:
    """Diagonalise the problem. Data past the first `counted` are never left out."""
    free, weighted = form.undamped, weights(data)
    frame, triangle = np.linalg.qr(weights(form.images))
    left, strengths, right = np.linalg.svd(triangle[free:, free:])
    rounding = float(np.linalg.norm(triangle[:, free:]))
    strengths[_rank(strengths, frame.shape, rounding) :] = 0
    free_shapes = form.basis[:, :free] @ np.linalg.inv(triangle[:free, :free])
    # A damped mode comes with the undamped motion that best cancels its image.
    shapes = (form.basis[:, free:] - free_shapes @ triangle[:free, free:]) @ right.T
    patterns = np.hstack([frame[:, :free], frame[:, free:] @ left])
    loads = weighted @ patterns
    slack = 1 - np.sum(patterns**2, axis=1)
    slack[slack < 100 * _EPSILON] = 0
    return Modes(
        form=form,
        weights=weights,
        shapes=np.hstack([free_shapes, shapes[:, : strengths.size]]),
        patterns=patterns,
        strengths=np.concatenate([np.ones(free), strengths]),
        loads=loads,
        unseen=shapes[:, strengths.size :],
        remainder=np.where(slack > 0, weighted - patterns @ loads, 0),
        slack=slack,
        log_volume=form.log_volume + 2 * float(np.log(np.abs(triangle.diagonal()[:free])).sum()),
        counted=data.size if counted is None else counted,
    )


def solve(modes: Modes, damping: float) -> Floats:
    """m = (AᵀA + λ²DᵀD)⁻¹ AᵀW d; where that is singular, the least such m in length."""
    return modes.shapes @ (modes.strengths * modes.loads / _precision(modes, damping))


def estimate(modes: Modes, damping: float) -> Estimate:
    """The solution with its covariance and resolution."""
    precision = _precision(modes, damping)
    sensitivity = modes.weights(modes.form.kernel).T @ modes.patterns
    unseen = np.hstack([modes.unseen, modes.form.unseen])
    return Estimate(
        model=solve(modes, damping),
        covariance_root=np.hstack([modes.shapes / np.sqrt(precision), unseen / np.sqrt(damping)]),
        resolution=(modes.shapes * sensitivity) @ (modes.strengths / precision),
        freedom=float(_residuals(modes, np.array([damping]))[1].sum()),
    )


def _precision(modes: Modes, damping: float) -> Floats:
    precision = modes.strengths**2
    precision[modes.damped] += damping
    return precision


def abic(modes: Modes, dampings: Floats) -> Floats:
    """(N − M + r) ln S − r ln λ² + ln|AᵀA + λ²DᵀD|, for data whose variance is to be estimated.

    S is the least value of the damped sum of squares, and r the rank of D.
    """
    return modes.freedom * np.log(least_sum(modes, dampings)) + _log_determinant(modes, dampings)


def abic_at_known_scale(modes: Modes, dampings: Floats) -> Floats:
    """S − r ln λ² + ln|AᵀA + λ²DᵀD| + ln|C|, for weights that stand for the data's covariance C."""
    variances = modes.weights.log_variance
    return least_sum(modes, dampings) + _log_determinant(modes, dampings) + variances


def cvss(modes: Modes, dampings: Floats) -> Floats:
    """The mean square error of predicting each datum from the rest: mean (rᵢ / (1 − Hᵢᵢ))².

    It is NaN if the rest cannot predict some datum.
    """
    parts = []
    for block in _blocks(modes, dampings):
        residuals, slack = _residuals(modes, block)
        parts.append(np.mean(_divide(residuals, slack) ** 2, axis=1))
    return np.concatenate(parts)


def gcv(modes: Modes, dampings: Floats) -> Floats:
    """`cvss` with every leverage replaced by their mean: mean rᵢ² / (mean (1 − Hᵢᵢ))²."""
    parts = []
    for block in _blocks(modes, dampings):
        residuals, slack = _residuals(modes, block)
        parts.append(_divide(np.mean(residuals**2, axis=1), np.mean(slack, axis=1) ** 2))
    return np.concatenate(parts)


def _lost(modes: Modes, dampings: Floats) -> Floats:
    """The fraction λ² / (s² + λ²) of each damped mode that is not fitted: dampings × modes."""
    return dampings[:, None] / (modes.strengths[modes.damped] ** 2 + dampings[:, None])


def least_sum(modes: Modes, dampings: Floats) -> Floats:
    """S, the least value of the damped sum of squares at each λ², or its rounding error."""
    rounding = (100 * _EPSILON) ** 2 * float(modes.loads @ modes.loads) + _TINY
    unfitted = modes.remainder @ modes.remainder
    return np.maximum(unfitted + _lost(modes, dampings) @ modes.loads[modes.damped] ** 2, rounding)


def complexity(modes: Modes, dampings: Floats) -> Floats:
    """Σ ln(1 + s²/λ²) over the damped modes: what ABIC charges for their freedom at each λ²."""
    return -np.log(_lost(modes, dampings)).sum(axis=1)


def _log_determinant(modes: Modes, dampings: Floats) -> Floats:
    """ln|AᵀA + λ²DᵀD| − r ln λ²."""
    return modes.log_volume + complexity(modes, dampings)


def _residuals(modes: Modes, dampings: Floats) -> tuple[Floats, Floats]:
    """The weighted residuals r, and 1 − Hᵢᵢ of the hat matrix: dampings × counted data.

    Both are summed from what damping loses, so that neither cancels as the fit nears the data.
    """
    rows = slice(modes.counted)
    lost, patterns = _lost(modes, dampings), modes.patterns[rows, modes.damped].T
    residuals = modes.remainder[rows] + (lost * modes.loads[modes.damped]) @ patterns
    shares = np.where(np.abs(patterns) > 100 * _EPSILON, patterns**2, 0)
    return residuals, modes.slack[rows] + lost @ shares


def _blocks(modes: Modes, dampings: Floats) -> list[Floats]:
    return np.array_split(dampings, 1 + dampings.size * modes.counted // _VALUES_AT_ONCE)


def _divide(top: Floats, bottom: Floats) -> Floats:
    return np.divide(top, bottom, out=np.full_like(top, np.nan), where=bottom > 0)


def solve_non_negative(matrix: Floats, data: Floats, bounded: Booleans) -> tuple[Floats, float]:
    """The m that minimises |d − A m|² with m ≥ 0 where `bounded`, and that least sum."""
    from scipy.optimize import nnls

    # One triangle holds all that the rows say, however many they are.
    triangle = np.asarray(np.linalg.qr(np.column_stack([matrix, data]), mode="r"))
    columns, target = triangle[:, :-1], triangle[:, -1]
    # A free unknown is the difference of two that are not negative.
    split = np.hstack([columns, -columns[:, ~bounded]])
    parts, distance = nnls(split, target, maxiter=_STEPS_AN_UNKNOWN * split.shape[1])
    model = parts[: bounded.size]
    model[~bounded] -= parts[bounded.size :]
    return model, float(distance) ** 2
