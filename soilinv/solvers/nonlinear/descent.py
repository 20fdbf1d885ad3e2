"""Local descent for a batch of starts, or of realisations of the data, by the papers' solvers.

Each solver is a `Rule` that proposes a step and judges it, and `descend` is the loop that they
share. B is the Jacobian and S the residuals. `rows` says which members of the batch are meant.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from soilinv.arrays import Booleans, Floats, Integers
from soilinv.solvers.nonlinear.problem import (
    Linearised,
    Problem,
    Space,
    back_substitute,
    solve_damped,
    triangularise,
)

_ROUNDING = 1e-9  # a relative step that changes nothing: noise-free data end here
_NEARLY_FLAT = 10  # the gain that a full step may still promise at the end, in tolerances
CONVERGED, OUT_OF_ITERATIONS, DIVERGED = range(3)
ENDINGS = ("converged", "out of iterations", "diverged")


@dataclass(frozen=True)
class Verdict:
    """What a rule makes of a trial step, for each member of the batch."""

    counted: Booleans  # an iteration is complete
    moved: Booleans  # the trial is the new point
    converged: Booleans
    diverged: Booleans


class Rule:
    """A solver. Its `control`, a damping or a length of step, has a value for each member."""

    control_name: ClassVar[str]
    first_control: ClassVar[float]

    def __init__(self, space: Space, batch: int, tolerance: float) -> None:
        self.space = space
        self.tolerance = tolerance
        self.control = np.full(batch, self.first_control)

    def propose(self, here: Linearised, rows: Integers) -> Floats:
        """The step to try from each point, as (rows, unknowns)."""
        raise NotImplementedError

    def judge(self, here: Linearised, trial: Linearised, rows: Integers) -> Verdict:
        """Decide on a trial, and set the control for the next."""
        raise NotImplementedError

    def _free(self, here: Linearised) -> Booleans:
        """The unknowns that are not being pushed against a bound."""
        return np.where(
            here.gradient > 0, here.values > self.space.lower, here.values < self.space.upper
        )

    def _full_step(self, here: Linearised) -> tuple[Floats, Floats]:
        """The Gauss–Newton step, and the share of the residual that it promises to remove."""
        triangle, right = here.triangle, here.right
        if not (free := self._free(here)).all():
            triangle, right = triangularise(triangle * free[:, :, None], right)
        gain = np.vecdot(right, right) / np.maximum(here.residual, np.finfo(float).tiny)
        return -back_substitute(triangle, right), gain

    def _size(self, step: Floats, here: Linearised) -> Floats:
        return np.abs(step / self.space.scale(here.values)).max(axis=1)

    def _level(self, here: Linearised, trial: Linearised) -> Booleans:
        """Matsuoka's eqs. 15 and 16: the residual fell, or rose, by no more than the tolerance."""
        low, high = (here.objective * (1 + sign * self.tolerance) for sign in (-1, 1))
        return (low <= trial.objective) & (trial.objective <= high)


class Marquardt(Rule):
    """(BᵀB + λD)Δx = −BᵀS, with D = I + diag(BᵀB), and λ changed by factors of 10."""

    control_name = "lambda"
    first_control = 0.01
    factor: ClassVar[float] = 10.0

    def __init__(self, space: Space, batch: int, tolerance: float) -> None:
        super().__init__(space, batch, tolerance)
        self.raised = np.zeros(batch, bool)  # since the last iteration

    def damping(self, here: Linearised) -> Floats:
        """The diagonal of D, as (rows, unknowns)."""
        return 1 + np.vecdot(here.triangle, here.triangle)

    def propose(self, here: Linearised, rows: Integers) -> Floats:
        columns = here.triangle * self._free(here)[:, :, None]
        return solve_damped(columns, -here.right, self.control[rows, None] * self.damping(here))

    def judge(self, here: Linearised, trial: Linearised, rows: Integers) -> Verdict:
        moved, level = trial.objective < here.objective, self._level(here, trial)
        still = self._size(trial.values - here.values, here) <= _ROUNDING
        counted = moved | level | still
        converged = (level | still) & self.raised[rows]
        # A step can also be small because λ is still needlessly large.
        if (doubtful := (level | still) & ~converged).any():
            step, gain = self._full_step(here)
            flat = (gain <= _NEARLY_FLAT * self.tolerance) | (self._size(step, here) <= _ROUNDING)
            converged |= doubtful & (flat | (self.control[rows] < 1e-30))
        self.control[rows] *= np.where(counted, 1 / self.factor, self.factor)
        self.raised[rows] = ~counted
        return Verdict(counted, moved, converged, self.control[rows] > 1e100)


class GaussNewton(Rule):
    """x + αΔx, with α halved from 1 until the residual falls. If it never does: divergence."""

    control_name = "alpha"
    first_control = 1.0
    least_control = 2.0**-10

    def propose(self, here: Linearised, rows: Integers) -> Floats:
        return self.control[rows, None] * self._full_step(here)[0]

    def judge(self, here: Linearised, trial: Linearised, rows: Integers) -> Verdict:
        step, gain = self._full_step(here)
        moved = trial.objective < here.objective
        # A small α makes any step look level, so the full step must promise little too.
        converged = self._level(here, trial) & (gain <= _NEARLY_FLAT * self.tolerance)
        converged |= self._size(step, here) <= _ROUNDING
        counted = moved | converged
        self.control[rows] = np.where(counted, 1, self.control[rows] / 2)
        return Verdict(counted, moved, converged, self.control[rows] < self.least_control)


class SequentialLinear(Rule):
    """Sequential linear programming: minimise gradient·step within a move limit per unknown.

    With only box limits the programme's answer is the corner against the gradient. A limit is
    halved when its unknown turns round, and else grows by a fifth. One shared limit, or stopping
    by eq. 15, would stall near the start. The control shown is the largest limit.
    """

    control_name = "move_limit"
    first_control = 0.02
    largest_limit = 0.2

    def __init__(self, space: Space, batch: int, tolerance: float) -> None:
        super().__init__(space, batch, tolerance)
        self.limits = np.full((batch, len(space.initial)), self.first_control)
        self.begun = False

    def propose(self, here: Linearised, rows: Integers) -> Floats:
        step = -np.sign(here.gradient) * self.limits[rows] * self.space.scale(here.values)
        if not self.begun:  # a start that is the optimum already is not thrown off it
            self.begun = True
            step[self._arrived(here)] = 0
        return step

    def _arrived(self, point: Linearised) -> Booleans:
        step, gain = self._full_step(point)
        return (gain <= self.tolerance / 10) | (self._size(step, point) <= 2 * self.tolerance)

    def judge(self, here: Linearised, trial: Linearised, rows: Integers) -> Verdict:
        moved = np.isfinite(trial.objective)
        turned = np.sign(here.gradient) * np.sign(trial.gradient) <= 0
        limits = self.limits[rows] * np.where(turned | ~self._free(trial), 0.5, 1.2)
        self.limits[rows] = np.clip(limits, 1e-3 * self.tolerance, self.largest_limit)
        self.control[rows] = self.limits[rows].max(axis=1)
        converged = moved & (self._size(trial.values - here.values, here) <= self.tolerance)
        if converged.any():  # the limits also shrink across a narrow valley, far from its end
            converged &= self._arrived(trial)
        return Verdict(np.ones_like(moved), moved, converged, np.zeros_like(moved))


METHODS: dict[str, type[Rule]] = {
    "marquardt": Marquardt,
    "gauss-newton": GaussNewton,
    "slp": SequentialLinear,
}


@dataclass(frozen=True)
class Settings:
    rule: type[Rule] = Marquardt
    tolerance: float = 1e-4
    max_iterations: int = 100


@dataclass(frozen=True)
class Descent:
    point: Linearised
    ending: Integers
    iterations: Integers
    history: list[Floats]  # if asked for, a member's rows of: residual, control, values


def descend(
    problem: Problem,
    starts: Floats,
    settings: Settings,
    realisation: Integers | None = None,
    *,
    keep_history: bool = False,
) -> Descent:
    """Descend from each row of `starts`, on its own realisation of the data, or the first."""
    batch, space = len(starts), problem.space
    realisation = np.zeros(batch, np.intp) if realisation is None else realisation
    rule = settings.rule(space, batch, settings.tolerance)
    point = problem.linearise(starts, realisation)
    ending = np.where(np.isfinite(point.objective), OUT_OF_ITERATIONS, DIVERGED)
    iterations = np.zeros(batch, np.intp)
    history = [[_history_row(point, row, np.nan)] for row in range(batch if keep_history else 0)]
    while True:
        going = (ending == OUT_OF_ITERATIONS) & (iterations < settings.max_iterations)
        if not len(rows := np.flatnonzero(going)):
            # An exact fit that rounding keeps from settling has not failed.
            ending[(point.residual <= problem.negligible) & (iterations > 0)] = CONVERGED
            return Descent(point, ending, iterations, [np.array(entries) for entries in history])
        here, control = point.rows(rows), rule.control.copy()
        with np.errstate(over="ignore", invalid="ignore"):
            values = np.clip(here.values + rule.propose(here, rows), space.lower, space.upper)
            trial = problem.linearise(values, realisation[rows])
            verdict = rule.judge(here, trial, rows)
        point.put(rows[verdict.moved], trial.rows(verdict.moved))
        iterations[rows] += verdict.counted
        ending[rows[verdict.diverged]] = DIVERGED
        ending[rows[verdict.converged]] = CONVERGED
        for row in rows[verdict.counted] if keep_history else ():
            history[row].append(_history_row(point, row, control[row]))


def _history_row(point: Linearised, row: int, control: float) -> list[float]:
    return [point.residual[row], control, *point.values[row]]
