"""The covariance of a batch of least-squares estimates, in the measures of their unknowns."""

from dataclasses import dataclass

import numpy as np

from soilinv.arrays import Floats
from soilinv.solvers.nonlinear.problem import Prior

_SINGULAR = 1e-7  # a singular value, over the largest, that the data do not see
UNBOUNDED = 1e6  # the variance given to such a direction


@dataclass(frozen=True)
class Normal:
    """The normal matrix BᵀB + weight·P of the data and the prior, inverted where it can be."""

    inverse: Floats
    blind: Floats  # projects on the directions that neither constrains
    prior_spread: Floats  # weight²·P: what the prior's own error adds

    def covariance(self, data_spread: Floats) -> Floats:
        """The sandwich, given the covariance of Bᵀ·noise.

        With m₀²·BᵀB for that and no prior, it is Tsujihara and Sawada's eq. 26.
        """
        known = self.inverse @ (data_spread + self.prior_spread) @ self.inverse
        return known + UNBOUNDED * self.blind


def invert_normal(jacobian: Floats, prior: Prior, weight: Floats) -> Normal:
    """From the singular values of B itself, which keeps the digits that BᵀB would lose."""
    rows = np.sqrt(weight)[:, None, None] * prior.whitening
    triangle = np.linalg.qr(np.concatenate([jacobian, rows], axis=2).mT, mode="r")
    _, singular, axes = np.linalg.svd(triangle)
    seen = singular > _SINGULAR * singular[:, :1]
    inverse = axes.mT / np.where(seen, singular**2, np.inf)[:, None] @ axes
    return Normal(
        inverse, axes.mT * ~seen[:, None] @ axes, weight[:, None, None] * (rows @ rows.mT)
    )


def standard_errors(covariance: Floats) -> Floats:
    """The roots of the diagonal of (..., n, n). A variance that rounding made negative gives 0."""
    return np.sqrt(np.maximum(np.diagonal(covariance, axis1=-2, axis2=-1), 0))


def correlation(covariance: Floats) -> Floats:
    """Cᵢⱼ / (σᵢ·σⱼ) of one covariance, made exactly symmetric and kept within ±1."""
    sigma = np.maximum(standard_errors(covariance), 1e-150)
    matrix = np.clip(covariance / np.outer(sigma, sigma), -1, 1)
    np.fill_diagonal(matrix, 1)
    return (matrix + matrix.T) / 2
