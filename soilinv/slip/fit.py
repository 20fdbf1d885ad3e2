"""The slip on a given fault under given weights: choose λ² without the bound, and solve at it."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from soilinv.arrays import Floats
from soilinv.slip.problem import Problem, equations, oscillation_judge
from soilinv.solvers.regularised import tikhonov
from soilinv.solvers.regularised.damping_search import Scan, damping_grid, scan, scan_damping
from soilinv.solvers.regularised.data_errors import Errors
from soilinv.solvers.regularised.tikhonov import Weights, solve_non_negative


@dataclass(frozen=True)
class Noise:
    """How the data are weighted, and what error that stands for."""

    errors: Errors
    unit: float = 1.0  # the error that gets the weight 1
    measured: bool = True  # False if the errors' size is left to the scatter about the fit

    @cached_property
    def weights(self) -> Weights:
        """W, in the scale to which λ² refers."""
        return self.errors.weights(self.unit)


class Fit:
    """Damped least squares. Each result is computed when it is first asked for."""

    def __init__(self, problem: Problem, noise: Noise) -> None:
        self.problem, self.noise = problem, noise
        self.matrix, self.data, self.rough = equations(problem)
        form = tikhonov.standard_form(self.matrix, self.rough)
        self.modes = tikhonov.decompose(form, self.data, noise.weights, problem.x.size)
        self.believable = oscillation_judge(problem, self.matrix)

    def criterion(self, dampings: Floats) -> Floats:
        """The problem's criterion at each λ²."""
        if self.problem.criterion == "abic":
            abic = tikhonov.abic_at_known_scale if self.problem.sigma_differs else tikhonov.abic
            return abic(self.modes, dampings)
        validation = tikhonov.cvss if self.problem.criterion == "cvss" else tikhonov.gcv
        return validation(self.modes, dampings) / self.noise.unit**2

    @cached_property
    def scan(self) -> Scan | None:
        """The criterion's curve. In a range that is given, its lowest minimum always stands."""
        if not self.rough.size:
            return None
        if self.problem.scan_ends:
            return scan(self.criterion, damping_grid(self.modes, self.problem.scan_ends))
        return scan_damping(self.criterion, self.modes, self.believable)

    @property
    def lambda2(self) -> float:
        """The λ² that is used. With no row in D, any gives the same answer."""
        return self.problem.lambda2 or (self.scan.best if self.scan else 1.0)

    @cached_property
    def unbounded(self) -> tikhonov.Estimate:
        """The solution without the bound, with its covariance and resolution."""
        return tikhonov.estimate(self.modes, self.lambda2)

    @cached_property
    def values(self) -> Floats:
        """All the unknowns, under the bound if there is one."""
        model = tikhonov.solve(self.modes, self.lambda2)
        if self.problem.priors.non_negative and model[: self.problem.slips].min() < 0:
            return self._bounded(self.data)[0]
        return model

    @property
    def computed(self) -> Floats:
        """The fitted u of each station."""
        return self.matrix[: self.problem.x.size] @ self.values

    @property
    def misfit(self) -> float:
        """The sum of the stations' squared weighted residuals."""
        return float(np.sum(self._residuals[: self.problem.x.size] ** 2))

    @property
    def freedom(self) -> float:
        """The stations, less their leverages and what is sought of the fault."""
        return self.unbounded.freedom - len(self.problem.seek)

    @property
    def evidence(self) -> float:
        """−2 ln of the marginal likelihood, but for a constant, to compare faults at one `Noise`.

        It is S/s² + (N − M + P) ln s² + Σ ln(1 + sₖ²/λ²), with S of the slip under the bound. The
        error s of a datum of weight 1 takes its likeliest value, but none below a measured one.
        The undamped unknowns carry no determinant, which would favour a fault that hides them.
        """
        dampings, count = np.array([self.lambda2]), max(self.modes.freedom, 1)
        roughness = self.lambda2 * np.sum((self.rough @ self.values) ** 2)
        least = self._residuals @ self._residuals + roughness
        least = max(least, tikhonov.least_sum(self.modes, dampings)[0])
        variance = max(least / count, self.noise.unit**2 if self.noise.measured else 0)
        complexity = tikhonov.complexity(self.modes, dampings)[0]
        return float(least / variance + count * math.log(variance) + complexity)

    def opposite_gain(self) -> float:
        """By how much the damped sum of squares under the bound falls if u changes its sign."""
        mirrored = np.append(-self.problem.u, self.data[self.problem.x.size :])
        return self._bounded(self.data)[1] - self._bounded(mirrored)[1]

    @cached_property
    def _residuals(self) -> Floats:
        return self.noise.weights(self.data - self.matrix @ self.values)

    def _bounded(self, data: Floats) -> tuple[Floats, float]:
        weights = self.noise.weights
        matrix = np.vstack([weights(self.matrix), math.sqrt(self.lambda2) * self.rough])
        target = np.append(weights(data), np.zeros(len(self.rough)))
        return solve_non_negative(matrix, target, np.arange(matrix.shape[1]) < self.problem.slips)
