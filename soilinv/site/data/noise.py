"""The errors of a dataset: as the ensemble allows for them, and as a best fit estimates them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from soilinv.arrays import Floats, Integers
from soilinv.site.ensemble.calibration import ErrorParts, NoiseLevel


@dataclass(frozen=True)
class Covariance:
    """For the ensemble: on the scale that is fitted, level² times these diagonal blocks."""

    blocks: Sequence[Floats]
    level: NoiseLevel


def correlated(position: Floats, parts: ErrorParts) -> Floats:
    """The covariance of an error at these positions, (points, points). With Δ their distance,

    independent²·I + narrow²·exp(−Δ/narrow_length) + wide²·exp(−½(Δ/wide_length)²).
    """
    apart = np.abs(position - position[:, None])
    return (
        parts.independent**2 * np.eye(len(position))
        + parts.narrow**2 * np.exp(-apart / parts.narrow_length)
        + parts.wide**2 * np.exp(-0.5 * (apart / parts.wide_length) ** 2)
    )


@dataclass(frozen=True, kw_only=True)
class NoiseModel:
    """For a best fit, which takes the size of the noise from its residuals: what else is known."""

    root_weight: Floats  # the factor on each residual: (realisations, points)
    least_sigma: float = 0.0  # on the fitted scale, for weighing entries that state no σ
    correlation_root: Floats | None = None  # L, if smoothing gave the noise the correlation L·Lᵀ
    mean_error: Floats | None = None  # of the data's logarithms, from the scatter between events
    cause_of_a_pattern: str = "the model misses something; try other layers"

    def expected_log_variance(self, log_size: Floats) -> Floats:
        """How ln variance of the weighted residuals should vary with ln of the predicted values."""
        return np.zeros(1)

    def bias(self, predicted: Floats, sigma: Floats, realisation: Integers) -> Floats:
        """The error, of either sign, that noise of this σ gives all events alike."""
        return np.zeros_like(sigma)
