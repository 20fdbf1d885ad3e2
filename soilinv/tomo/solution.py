"""What the two inversions take and give."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np
from scipy import sparse

from soilinv.arrays import Booleans, Floats, Integers
from soilinv.solvers.gaussian import contrasts
from soilinv.tomo.rays import Rays, Survey

Rows = TypeVar("Rows", Floats, sparse.csr_array)


@dataclass(frozen=True)
class Data:
    """Picks to fit. Times, σ and slowness share one unit of time.

    Where `triggers` are given, t = L s + delay, and the picks of one trigger share their delay.
    """

    survey: Survey
    times: Floats
    sigma: Floats
    triggers: Integers | None = None  # each pick's, numbered from 0

    def select(self, chosen: Booleans | Integers | slice) -> "Data":
        """Some of the picks."""
        ends = self.survey.sources[chosen], self.survey.receivers[chosen]
        survey = replace(self.survey, sources=ends[0], receivers=ends[1])
        triggers = None if self.triggers is None else self.triggers[chosen]
        return Data(survey, self.times[chosen], self.sigma[chosen], triggers)

    @cached_property
    def trigger_means(self) -> sparse.csr_array:
        """The matrix that averages each trigger's picks, with the weights 1/σ²."""
        assert self.triggers is not None
        weights = self.sigma**-2.0
        weights /= np.bincount(self.triggers, weights)[self.triggers]
        return sparse.csr_array((weights, (self.triggers, np.arange(len(weights)))))

    def residuals(self, computed: Floats) -> Floats:
        """Observed less computed times, and less the delays that fit those best."""
        residuals = self.times - computed
        if self.triggers is None:
            return residuals
        return residuals - (self.trigger_means @ residuals)[self.triggers]

    def without_delays(self, rows: Rows) -> Rows:
        """Rows that are divided by σ, one a pick, as combinations that no delay changes."""
        return rows if self.triggers is None else self._contrasts @ rows

    @cached_property
    def _contrasts(self) -> sparse.csr_array:
        assert self.triggers is not None
        return contrasts(self.triggers, self.sigma)


@dataclass(frozen=True)
class Step:
    """The fit after one iteration; the first is that of the start."""

    rms: float
    residual: float  # Σ ((observed − computed) / σ)²
    objective: float = math.nan  # J, for Gauss–Newton
    damping: float = math.nan  # its λ


@dataclass(frozen=True)
class Solution:
    """Each cell's slowness, the fitted picks' rays through it, and how it was reached."""

    slowness: Floats
    rays: Rays
    history: Sequence[Step]
    converged: bool
