"""What the two inversions take and give."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from soilinv.arrays import Booleans, Floats, Integers
from soilinv.tomo.rays import Rays, Survey


@dataclass(frozen=True)
class Data:
    """Picks to fit. Times, σ and slowness share one unit of time."""

    survey: Survey
    times: Floats
    sigma: Floats

    def select(self, chosen: Booleans | Integers) -> "Data":
        ends = self.survey.sources[chosen], self.survey.receivers[chosen]
        survey = replace(self.survey, sources=ends[0], receivers=ends[1])
        return Data(survey, self.times[chosen], self.sigma[chosen])


@dataclass(frozen=True)
class Step:
    """The fit after one iteration; the first is that of the start."""

    rms: float
    residual: float  # Σ ((observed − computed) / σ)²
    objective: float = math.nan  # J, for Gauss–Newton
    damping: float = math.nan  # its λ


@dataclass(frozen=True)
class Solution:
    slowness: Floats
    rays: Rays
    history: Sequence[Step]
    converged: bool
