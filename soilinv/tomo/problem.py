"""A problem that is known to be sound: picks, grid, rays and what is given of the prior."""

from dataclasses import dataclass

import numpy as np

from soilinv.arrays import Floats, Integers
from soilinv.readers.picks.table import RADAR
from soilinv.readers.tables.units import SECONDS
from soilinv.tomo.deck import Solver
from soilinv.tomo.grid import Grid
from soilinv.tomo.observations import Observations
from soilinv.tomo.rays import Survey


@dataclass(frozen=True)
class Problem:
    """None stands for what the deck leaves to be chosen from the data."""

    picks: Observations
    survey: Survey  # of every pick, fitted or not
    velocity: Floats | None  # the prior's, in m/s
    spread: Floats | None
    correlation: tuple[float, float] | None
    noise_known: bool
    truth: Floats | None  # m/s
    solver: Solver
    reject_outliers: bool
    line: bool  # whether the survey is a refraction line
    hung: bool | None  # whether the prior's depths are measured from the ground
    seek_gradient: bool  # whether the prior's velocity is only that at the top
    exact: bool  # whether the times are synthetic, without noise

    @property
    def grid(self) -> Grid:
        """The survey's grid of cells."""
        return self.survey.grid

    @property
    def triggers(self) -> Integers | None:
        """For each pick, the number of the delay that is sought for it."""
        if self.solver.delay == "shot":
            return np.unique(self.picks.sources, axis=0, return_inverse=True)[1].ravel()
        return np.zeros(len(self.picks.times), np.intp) if self.solver.delay else None

    @property
    def bayesian(self) -> bool:
        """Whether Gauss–Newton is to run."""
        return self.solver.method == "gauss-newton" and self.solver.iterations > 0

    @property
    def velocity_unit(self) -> tuple[str, float]:
        """The unit in which people read this survey's velocities, and its factor from m/s."""
        known = next((v for v in (self.velocity, self.truth) if v is not None), None)
        typical = self.picks.apparent_velocity if known is None else np.median(known)
        return ("m/ns", 1e-9) if typical > RADAR[0] else ("m/s", 1)

    def reciprocal(self, values: Floats) -> Floats:
        """Velocity in m/s from slowness in the picks' unit per metre, or the reverse."""
        return 1 / SECONDS[self.picks.unit] / values
