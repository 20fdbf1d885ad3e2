"""The minimum of −2 ln p over a few parameters, and a rule that averages over p about it.

Neither needs derivatives, and p may be skewed, have long tails, or jump.
"""

import itertools
from collections.abc import Callable

import numpy as np

from soilinv.arrays import Floats

Objective = Callable[[Floats], float]  # −2 ln p, but for a constant

_NODES = {1: 29, 2: 15, 3: 9}  # along each axis, by the number of axes
_REACH = 3.2  # the nodes end sinh(3.2) = 12 standard deviations out
_PASSES = 3  # how often the grid may be laid


def descend(
    objective: Objective, start: Floats, steps: Floats, ends: Floats, tolerance: float = 0.03
) -> Floats:
    """The nearest minimum by Nelder and Mead's simplex, to `tolerance` of the first steps.

    `ends` holds each parameter's least and greatest value: (parameters, 2).
    """
    from scipy.optimize import minimize

    steps = np.where(start + steps > ends[:, 1], -steps, steps)

    def inside(moves: Floats) -> Floats:
        """Folded back at the ends, where a clipped simplex would collapse."""
        width = np.ptp(ends, axis=1)
        return ends[:, 1] - np.abs((start + steps * moves - ends[:, 0]) % (2 * width) - width)

    simplex = np.eye(start.size + 1, start.size, -1)
    options = {"initial_simplex": simplex, "xatol": tolerance, "fatol": 0.003}
    result = minimize(
        lambda moves: objective(inside(moves)), simplex[0], method="Nelder-Mead", options=options
    )
    return inside(result.x)


def quadrature(objective: Objective, mode: Floats, ends: Floats) -> tuple[Floats, Floats]:
    """Nodes (nodes, parameters) and weights that sum to 1, for means over p within `ends`.

    The grid is even in asinh of the distance from the mode, so it is fine there and reaches far.
    It is laid again along the axes of p's own second moments until those agree with it.
    """
    line = np.linspace(-_REACH, _REACH, _NODES[mode.size])
    grid = np.array(list(itertools.product(line, repeat=mode.size)))
    standard, volumes = np.sinh(grid), np.cosh(grid).prod(axis=1)
    axes = np.diag([_width(objective, mode, axis, ends[axis]) for axis in range(mode.size)])
    for _ in range(_PASSES):
        nodes = mode + standard @ axes.T
        inside = np.all((nodes >= ends[:, 0]) & (nodes <= ends[:, 1]), axis=1)
        values = np.array([objective(node) for node in nodes[inside]])
        weights = volumes[inside] * np.exp((values.min() - values) / 2)
        weights /= weights.sum()
        moments, turns = np.linalg.eigh(standard[inside].T * weights @ standard[inside])
        if moments[0] > 0.4 and moments[-1] < 5:
            break
        axes = axes @ turns * np.sqrt(np.maximum(moments, 0.04))
    return nodes[inside], weights


def _width(objective: Objective, mode: Floats, axis: int, ends: Floats) -> float:
    """About how far one parameter can move, to its freer side, before the objective rises by 1."""
    limit, step = objective(mode) + 2, float(np.ptp(ends)) / 4
    for _ in range(30):
        sides = [side for side in (-step, step) if ends[0] <= mode[axis] + side <= ends[1]]
        if any(objective(mode + side * np.eye(mode.size)[axis]) < limit for side in sides):
            break
        step /= 2
    return step
