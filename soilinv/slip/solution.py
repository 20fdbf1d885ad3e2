"""The result of a slip inversion."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from soilinv.arrays import Booleans, Floats, rms
from soilinv.slip.problem import Problem, Sought
from soilinv.solvers.regularised.damping_search import Scan


@dataclass(frozen=True)
class Uncertain:
    """A value and its standard deviation."""

    value: float
    sigma: float


def moment_magnitude(moment: Uncertain) -> Uncertain:
    """Mw = (log₁₀ M₀ − 9.1) / 1.5 for M₀ in N·m, with its σ to first order."""
    sigma = moment.sigma / moment.value / math.log(10)
    return Uncertain((math.log10(moment.value) - 9.1) / 1.5, sigma / 1.5)


@dataclass(frozen=True)
class DataErrors:
    """The errors of the stations on which a solution's own rest, in the unit of u."""

    sigma: Floats  # the whole error of each station
    tau: float | None  # where σ differs between stations
    common: float | None  # elsewhere, the one σ of a station that does not move
    alpha: float
    correlation: float | None  # its length in km
    correlated_share: float  # of the variance
    understated: float | None  # the factor by which the scatter about the fit has raised them


@dataclass(frozen=True)
class Solution:
    """The unknowns with their errors, and how they were reached."""

    problem: Problem  # with the fault that was found, if any of it was sought
    values: Floats  # of all unknowns
    sigmas: Floats  # without the non-negativity bound, as is the resolution
    resolution: Floats
    potency: Uncertain  # slip times km, over the patches
    area_potency: Uncertain | None  # slip times km², on a fault with ends
    sought: Mapping[Sought, Uncertain]  # km
    ranges: Mapping[Sought, tuple[float, float]]  # in which they were sought
    computed: Floats
    unbounded_rms: float
    errors: DataErrors
    lambda2: float | None  # None where nothing is damped, as is `scan`
    criterion_value: float
    scan: Scan | None
    undetermined: int  # combinations of unknowns that neither data nor priors see
    oscillates: bool  # without the bound
    opposite_gain: float  # under the bound: by how much χ² falls if slip takes the other sense
    ends: float | None  # a length in km that fits clearly better than a fault without ends

    @property
    def slip(self) -> Floats:
        """The slip of each patch, top down, in the unit of u."""
        return self.values[: self.problem.fault.patches]

    @property
    def slip_sigma(self) -> Floats:
        """The standard deviation of each patch's slip."""
        return self.sigmas[: self.problem.fault.patches]

    @property
    def deep_slip(self) -> Uncertain | None:
        """The slip below the fault's depth, if it is solved for."""
        fault = self.problem.fault
        return self._unknown(fault.patches) if fault.deep_slip else None

    @property
    def offset(self) -> Uncertain | None:
        """The constant in all the data, if it is solved for."""
        return self._unknown(-1) if self.problem.offset else None

    @property
    def peak(self) -> int | None:
        """The patch whose slip is greatest in size, if any slips."""
        return int(np.abs(self.slip).argmax()) if self.slip.any() else None

    @property
    def at_bound(self) -> Booleans:
        """Which of the slips the non-negativity bound holds at 0."""
        return (self.values[: self.problem.slips] == 0) & self.problem.priors.non_negative

    @property
    def curve(self) -> tuple[Floats, Floats]:
        """The scanned values of λ² with the one used among them, and the criterion at each."""
        if self.scan is None or self.lambda2 is None:
            return np.empty(0), np.empty(0)
        dampings, first = np.unique(np.append(self.lambda2, self.scan.points), return_index=True)
        return dampings, np.append(self.criterion_value, self.scan.values)[first]

    @property
    def residuals(self) -> Floats:
        """Observed less computed, at each station."""
        return self.problem.u - self.computed

    @property
    def rms(self) -> float:
        """The root mean square of the unweighted residuals."""
        return rms(self.residuals)

    def moment(self, metres: float | None) -> Uncertain | None:
        """M₀ = rigidity × length × potency in N·m, given the metres in the unit of slip."""
        if metres is None or self.area_potency is None or not self.area_potency.value:
            return None
        factor = 1e9 * self.problem.fault.rigidity * 1e6 * metres  # from GPa and km²
        return Uncertain(factor * abs(self.area_potency.value), factor * self.area_potency.sigma)

    def _unknown(self, index: int) -> Uncertain:
        return Uncertain(float(self.values[index]), float(self.sigmas[index]))
