"""A slip problem, and its equations: minimise |W (d − G m)|² + λ² |D m|².

The unknowns m are the patches top down, then the deep slip and the offset where they are asked for.
The data d are the stations, then the surface offset where there is one. G is the kernel, W weighs
the data, and D is the roughness that the priors damp. Equation numbers are Mitamura's.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from soilinv.arrays import Floats
from soilinv.slip.kernel import Fault, kernel
from soilinv.solvers.regularised.damping_search import Judge

Sought = Literal["depth", "trace", "length"]  # fields of `Fault`

_MOST_CANCELLATION = 3  # of max |G||m| over max |G m|; see `oscillation_judge`


@dataclass(frozen=True)
class Priors:
    """The damping, the one datum on the slip itself, and the bound."""

    differences: int = 1  # their order: 1 is continuous slip, 2 smooth slip, and 0 neither
    no_slip_below: float | None = None  # km
    surface_offset: tuple[float, float] | None = None  # the first patch's slip, and its σ
    non_negative: bool = False


def roughening(fault: Fault, priors: Priors) -> Floats:
    """D, with a column for each patch: differences (eqs. 17 and 32), then no-slip rows (eq. 27).

    A no-slip row has the weight (patch bottom − b) / (depth − b), where that is above 0. With b at
    the last patch's top, the one such row is the boundary condition of eq. 24.
    """
    identity = np.eye(fault.patches)
    rows = [np.diff(identity, priors.differences, axis=0) if priors.differences else identity[:0]]
    if (below := priors.no_slip_below) is not None:
        weights = (fault.edges[1:] - below) / (fault.depth - below)
        # An edge that rounding puts just past b must not add to the rank of D.
        rows.append(np.diag(weights)[weights > 1e-9])
    return np.vstack(rows)


@dataclass(frozen=True)
class Problem:
    """A fault, the profile across it, and what is assumed of the slip and of the errors."""

    fault: Fault
    x: Floats  # km
    u: Floats
    sigma: Floats | None = None  # of each station
    priors: Priors = Priors()
    offset: bool = False
    tau: float | None = None  # for σ that differs between stations; None estimates it
    criterion: Literal["abic", "cvss", "gcv"] = "abic"
    lambda2: float | None = None  # None takes the criterion's minimum
    scan_ends: tuple[float, float] | None = None
    alpha: float | None = None  # None estimates it, unless τ is given
    correlation: float | Literal["auto"] | None = None  # the errors' correlation length in km
    seek: tuple[Sought, ...] = ()

    @property
    def sigma_differs(self) -> bool:
        """Whether the stated σ weights the stations."""
        return self.sigma is not None and bool(np.ptp(self.sigma) > 1e-9 * self.sigma.max())

    @property
    def slips(self) -> int:
        """How many of the unknowns are slip."""
        return self.fault.patches + self.fault.deep_slip


def design(problem: Problem, x: Floats) -> Floats:
    """The displacement at each x for a unit of each unknown: (stations, unknowns)."""
    return np.hstack([kernel(problem.fault, x), np.ones((x.size, int(problem.offset)))])


def equations(problem: Problem, further: Floats | None = None) -> tuple[Floats, Floats, Floats]:
    """G, d and D. The surface offset is one more datum, on the first patch (eq. 45).

    `further` holds the stations' columns of G for more unknowns, which are not damped.
    """
    matrix, data = design(problem, problem.x), problem.u
    if further is not None:
        matrix = np.hstack([matrix, further])
    if problem.priors.surface_offset:
        matrix = np.vstack([matrix, np.eye(1, matrix.shape[1])])
        data = np.append(data, problem.priors.surface_offset[0])
    rough = roughening(problem.fault, problem.priors)
    undamped = np.zeros((len(rough), matrix.shape[1] - rough.shape[1]))
    return matrix, data, np.hstack([rough, undamped])


def oscillation_judge(problem: Problem, matrix: Floats) -> Judge:
    """Rejects slip whose patches mostly cancel at the surface: max |G||m| > 3 max |G m|.

    Every criterion can have a minimum at a tiny λ², where huge slips of both signs fit the errors
    of a few stations. For slip of one sign the two sides are equal, however rough it is.
    """
    matrix = matrix[: problem.x.size, : problem.slips]
    sizes = np.abs(matrix)

    def believable(model: Floats) -> bool:
        slips = model[: problem.slips]
        return (sizes @ np.abs(slips)).max() <= _MOST_CANCELLATION * np.abs(matrix @ slips).max()

    return believable
