"""The simultaneous iterative reconstruction technique: Kobayashi and Shiojiri's eqs. 1 and 2."""

import math

import numpy as np
from scipy import sparse

from soilinv.arrays import Floats, rms
from soilinv.context import Progress
from soilinv.tomo.rays import trace
from soilinv.tomo.solution import Data, Solution, Step

_PATIENCE = 10  # steps over which the fall of the rms is measured
_ROUNDING = 1e-12  # of the times: an rms that counts as an exact fit


def correction(lengths: sparse.csr_array, residuals: Floats) -> Floats:
    """ΔSₖ = Σᵢ (ΔTᵢ lᵢₖ / Lᵢ) / Σᵢ lᵢₖ, and 0 in a cell that no ray crosses."""
    shares, coverage = lengths.T @ (residuals / lengths.sum(axis=1)), lengths.sum(axis=0)
    return np.divide(shares, coverage, out=np.zeros_like(shares), where=coverage > 0)


def invert(
    data: Data, start: Floats, tolerance: float, max_iterations: int, progress: Progress
) -> Solution:
    """Correct the slowness until ten steps lower the rms by less than `tolerance` of the first.

    Rays change between steps and the rms wavers, so the best section is the one returned, and the
    history ends with it.
    """
    slowness = start
    history: list[Step] = []
    lowest: list[float] = []
    while True:
        rays = trace(data.survey, slowness)
        residuals = data.residuals(rays.times)
        history.append(Step(rms(residuals), float(np.sum(np.square(residuals / data.sigma)))))
        if not lowest or history[-1].rms < lowest[-1]:
            best, best_rays, kept = slowness, rays, len(history)
        lowest.append(history[kept - 1].rms)
        earlier = lowest[-1 - _PATIENCE] if len(lowest) > _PATIENCE else math.inf
        exact = lowest[-1] <= _ROUNDING * rms(data.times)
        converged = exact or earlier - lowest[-1] <= tolerance * lowest[0]
        if converged or len(history) > max_iterations:
            return Solution(best, best_rays, history[:kept], converged)
        progress("SIRT", len(history), max_iterations)
        # No step more than halves a slowness, so that it stays positive.
        slowness = np.maximum(slowness + correction(rays.lengths, residuals), slowness / 2)
