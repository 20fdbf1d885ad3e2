"""A batch of bounded nonlinear least-squares problems under a prior, and their linearisation.

The Jacobian B is reduced to a triangle by modified Gram–Schmidt, so BᵀB is never formed. A matrix
is stored by columns, as (systems, unknowns, rows).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from soilinv.arrays import Booleans, Floats, Integers

_TINY = np.finfo(float).tiny
_LARGEST_EXPONENT = 500  # of the prior's factor on the objective, so that it cannot overflow
_DEPENDENT = 1e-13  # what is left of a column, over its length, when the others explain it


@dataclass(frozen=True)
class Prior:
    """The `held` unknowns are distributed as mean + root·x, with x standard normal.

    `mean` and `held` have an entry for each unknown. `root` is square, with a row for each held
    one, and root·rootᵀ is their covariance. The other unknowns are free.
    """

    mean: Floats
    root: Floats
    held: Booleans

    @classmethod
    def independent(cls, mean: Floats, sigma: Floats) -> "Prior":
        """Without correlation. An infinite standard deviation leaves its unknown free."""
        held = np.isfinite(sigma)
        return cls(mean, np.diag(sigma[held]), held)

    @classmethod
    def correlated(cls, mean: Floats, covariance: Floats) -> "Prior":
        """On every unknown, from a positive definite covariance."""
        return cls(mean, np.linalg.cholesky(covariance).astype(float), np.ones(len(mean), bool))

    @cached_property
    def sigma(self) -> Floats:
        """Each unknown's own standard deviation; inf for a free one."""
        sigma = np.full(len(self.mean), np.inf)
        sigma[self.held] = np.linalg.norm(self.root, axis=1)
        return sigma

    @cached_property
    def whitening(self) -> Floats:
        """W as (unknowns, held), such that (measures − mean)·W is x, and W·Wᵀ the precision."""
        matrix = np.zeros((len(self.mean), len(self.root)))
        matrix[self.held] = np.linalg.inv(self.root).T
        return matrix

    def residuals(self, measures: Floats) -> Floats:
        """x for each row of measures. Its sum of squares is the prior's χ²."""
        return (measures - self.mean) @ self.whitening

    def measures(self, x: Floats) -> Floats:
        """The held unknowns for each row of x."""
        return self.mean[self.held] + x @ self.root.T


class Residuals(Protocol):
    def __call__(
        self, values: Floats, realisation: Integers, derivatives: bool = True, /
    ) -> tuple[Floats, Floats]:
        """Weighted residuals (rows, points) and their derivatives (rows, unknowns, points).

        `realisation` says which version of the data each row of values is compared with. If no
        derivatives are asked for, the second array may be empty.
        """


@dataclass(frozen=True)
class Space:
    """The unknowns. A positive one is measured by its logarithm, and any other as it is."""

    initial: Floats
    lower: Floats
    upper: Floats
    positive: Booleans
    prior: Prior  # of the measures

    def measure(self, values: Floats) -> Floats:
        """From values (..., unknowns) to the scale of the priors and the errors."""
        return measure(values, self.positive)

    def values(self, measures: Floats) -> Floats:
        """The inverse of `measure`, held within the bounds."""
        values = np.where(self.positive, np.exp(np.minimum(measures, 700)), measures)
        return np.clip(values, self.lower, self.upper)

    def scale(self, values: Floats) -> Floats:
        """The change of a value per change of its measure."""
        return np.where(self.positive, values, 1.0)


def measure(values: Floats, positive: Booleans) -> Floats:
    """The logarithms of the positive unknowns, and the others as they are."""
    return np.where(positive, np.log(np.where(positive, values, 1)), values)


@dataclass(frozen=True)
class NoiseGroup:
    """A run of residuals that share one unknown level of noise."""

    rows: slice
    independent: float  # how many independent points they count as
    least: float = 0.0  # the sum of squares that their stated noise would give; no less is assumed
    negligible: float = 0.0  # a sum of squares that is only rounding


@dataclass(frozen=True)
class Balance:
    """The groups of a batch of residuals, brought to one level of noise."""

    factor: Floats  # on each residual: (rows, points), or (1, 1) for a single group
    variance: Floats  # of an independent point, after that factor
    residual: Floats  # the sum of squares, after that factor
    objective: Floats  # of the data alone


@dataclass(frozen=True)
class Problem:
    """Minimise Σ nₖ·ln Eₖ + χ²_prior, where Eₖ is a group's sum of squared residuals.

    That is the posterior mode when each group's noise level is unknown: a group of nₖ independent
    points weighs by the noise that the fit itself shows in it. The objective is kept on the scale
    of E, as the exponential of that sum over Σ nₖ, so for one group and no prior it is just E.
    """

    residuals: Residuals
    space: Space
    groups: Sequence[NoiseGroup]

    @cached_property
    def independent(self) -> float:
        """Σ nₖ: how many independent points all groups count as."""
        return sum(group.independent for group in self.groups)

    @cached_property
    def negligible(self) -> float:
        """A sum of squares over all groups that is only rounding."""
        return sum(group.negligible for group in self.groups)

    def balance(self, residuals: Floats) -> Balance:
        """Weigh each group by the inverse of its variance, keeping their geometric mean."""
        if len(self.groups) == 1:
            squares = np.vecdot(residuals, residuals)
            level = np.maximum(squares, max(self.groups[0].least, _TINY))
            # Below the stated noise, ln E goes on as its tangent. Alone, that orders as E does.
            alone = not self.space.prior.held.any()
            objective = squares if alone else level * np.exp(squares / level - 1)
            return Balance(np.ones((1, 1)), level / self.independent, squares, objective)
        parts = [residuals[:, group.rows] for group in self.groups]
        squares = np.column_stack([np.vecdot(part, part) for part in parts])
        levels = np.maximum(squares, [max(g.least, g.negligible, 1e-150) for g in self.groups])
        shares = np.array([group.independent for group in self.groups]) / self.independent
        level = np.exp(np.log(levels / shares) @ shares)
        weights = shares * level[:, None] / levels
        return Balance(
            np.sqrt(weights).repeat([part.shape[1] for part in parts], axis=1),
            level / self.independent,
            np.vecdot(weights, squares),
            level * np.exp((squares / levels - 1) @ shares),
        )

    def objective(self, values: Floats, realisation: Integers) -> Floats:
        """At each row of values, without any derivative; inf where the model is not finite."""
        with np.errstate(all="ignore"):
            balance = self.balance(self.residuals(values, realisation, False)[0])
            prior_residuals = self.space.prior.residuals(self.space.measure(values))
            objective = self._with_prior(balance, prior_residuals)
        return np.where(np.isfinite(objective), objective, np.inf)

    def linearise(self, values: Floats, realisation: Integers) -> "Linearised":
        """The objective at each row of values, and its quadratic model there."""
        space = self.space
        with np.errstate(all="ignore"):
            residuals, jacobian = self.residuals(values, realisation)
            balance = self.balance(residuals)
            objective = balance.objective
            if len(self.groups) > 1:
                residuals, jacobian = residuals * balance.factor, jacobian * balance.factor[:, None]
            if space.prior.held.any():
                prior_residuals = space.prior.residuals(space.measure(values))
                weight = np.sqrt(balance.variance)[:, None]
                rows = (weight / space.scale(values))[:, :, None] * space.prior.whitening
                residuals = np.concatenate([residuals, weight * prior_residuals], axis=1)
                jacobian = np.concatenate([jacobian, rows], axis=2)
                objective = self._with_prior(balance, prior_residuals)
            triangle, right = triangularise(jacobian, residuals)
            sound = np.isfinite(objective + triangle.sum(axis=(1, 2)))
        triangle[~sound], right[~sound] = 0, 0
        objective = np.where(sound, objective, np.inf)
        return Linearised(
            values.copy(), balance.residual, balance.variance, objective, triangle, right
        )

    def _with_prior(self, balance: Balance, prior_residuals: Floats) -> Floats:
        penalty = np.vecdot(prior_residuals, prior_residuals) / self.independent
        return balance.objective * np.exp(np.minimum(penalty, _LARGEST_EXPONENT))


@dataclass(frozen=True)
class Linearised:
    """At each row of `values`, the objective is about const + |triangle·step + right|²."""

    values: Floats
    residual: Floats  # E
    variance: Floats  # of an independent point
    objective: Floats  # inf where the model is not finite
    triangle: Floats  # by columns
    right: Floats

    @property
    def gradient(self) -> Floats:
        """Bᵀ·residuals, as (rows, unknowns): half the gradient of the sum of squares."""
        return np.vecdot(self.triangle, self.right[:, None])

    def rows(self, chosen: Booleans | Integers) -> "Linearised":
        """A copy of some members of the batch."""
        return Linearised(*(array[chosen] for array in vars(self).values()))

    def put(self, rows: Integers, other: "Linearised") -> None:
        """Overwrite these members of the batch with those of another, in place."""
        for mine, theirs in zip(vars(self).values(), vars(other).values(), strict=True):
            mine[rows] = theirs


def triangularise(columns: Floats, right: Floats) -> tuple[Floats, Floats]:
    """R (by columns) and Qᵀb of B = QR. A column that depends on earlier ones gets a zero row."""
    systems, unknowns, _ = columns.shape
    work = np.concatenate([columns, right[:, None]], axis=1)
    floor = _DEPENDENT**2 * np.vecdot(columns, columns)
    triangle = np.zeros((systems, unknowns + 1, unknowns))
    for k in range(unknowns):
        pivot = work[:, k : k + 1]
        products = np.vecdot(work[:, k:], pivot)
        square = np.where(products[:, :1] > floor[:, k : k + 1], products[:, :1], np.inf)
        triangle[:, k:, k] = products / np.sqrt(square)
        if k + 1 < unknowns:
            work[:, k + 1 :] -= (products[:, 1:] / square)[:, :, None] * pivot
    return triangle[:, :-1], triangle[:, -1]


def back_substitute(triangle: Floats, right: Floats) -> Floats:
    """Solve Rx = b. The unknown of a zero row is 0."""
    solution, rest = np.zeros_like(right), right.copy()
    diagonal = np.diagonal(triangle, axis1=1, axis2=2)
    diagonal = np.where(diagonal == 0, np.inf, diagonal)
    for k in range(right.shape[1] - 1, -1, -1):
        solution[:, k] = rest[:, k] / diagonal[:, k]
        rest -= solution[:, k : k + 1] * triangle[:, k]
    return solution


def solve_damped(columns: Floats, right: Floats, damping: Floats) -> Floats:
    """The x that minimises |Bx − b|² + Σ damping·x²."""
    rows = np.sqrt(damping)[:, :, None] * np.eye(columns.shape[1])
    taller = np.concatenate([columns, rows], axis=2)
    return back_substitute(*triangularise(taller, np.concatenate([right, 0 * damping], axis=1)))
