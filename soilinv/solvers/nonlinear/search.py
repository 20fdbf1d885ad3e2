"""Global search: many starts, each led through a sequence of ever harder problems.

The caller orders the stages from smooth to rugged, the last being the whole problem. Rounds of
starts follow one another until several agree on the best fit and it leaves no pattern in the
residuals, or until the rounds run out. The noise level is never needed.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from soilinv.arrays import Floats, Integers
from soilinv.solvers.nonlinear.descent import Marquardt, Settings, descend
from soilinv.solvers.nonlinear.problem import Linearised, Problem, Space

STARTS_A_ROUND = 16  # which descend together as one batch
_AGREEING = 3  # starts that must reach the best fit for the search to end early
_FURTHER = 2.2  # times the spread, where the search looks once the near starts have not settled it
_STAGE_ITERATIONS = 4  # in each stage but the last
_LAST_ITERATIONS = 12  # in the last stage, before the finalists are picked
_FINALISTS = 4  # the best so many of a round descend to the end
_LARGEST_STEP = 0.4  # of a measure
_SAME_MEASURE = 0.02  # points that differ less in every measure are one minimum
# What the rounds after the first try, in turn.
_MOVES = (
    "redraw some", "redraw a few, further", "fresh", "fresh",
    "redraw some", "redraw a few, further", "fresh, further", "fresh",
)  # fmt: skip


@dataclass(frozen=True)
class Minima:
    """Distinct minima, the best first."""

    values: Floats
    reached: Integers  # by how many starts
    starts: int


class _EvenlyDamped(Marquardt):
    """Damps all unknowns alike, so that those which a stage hardly sees stay where they began."""

    first_control = 0.03
    factor = 5.0

    def damping(self, here: Linearised) -> Floats:
        diagonal = np.vecdot(here.triangle, here.triangle)
        return np.broadcast_to(diagonal.mean(axis=1, keepdims=True), diagonal.shape)

    def propose(self, here: Linearised, rows: Integers) -> Floats:
        step = super().propose(here, rows)
        return step / np.maximum(np.abs(step).max(axis=1, keepdims=True) / _LARGEST_STEP, 1)


def search(
    stages: Sequence[Problem],
    centre: Floats,
    spread: Floats,
    starts: int,
    max_iterations: int,
    random: np.random.Generator,
    featureless: Callable[[Floats], bool],
) -> Minima:
    """Search from at most `starts` points, most with measures within ±`spread` of the centre's.

    `featureless` says whether the residuals at some values look like noise alone.
    """
    space = stages[-1].space
    ladder = [_by_measure(stage) for stage in stages]
    middle = space.measure(centre)
    best = end_points = np.empty((0, len(centre)))
    for number, first in enumerate(range(0, starts, STARTS_A_ROUND)):
        count = min(STARTS_A_ROUND, starts - first)
        offsets = spread * _latin_hypercube(count, len(centre), random)
        points, skipped = middle + offsets, 0
        move = _MOVES[(number - 1) % len(_MOVES)]
        if number == 0:
            points[0] = middle
        elif move == "redraw some":
            points, skipped = _mutate(best, points, random, share=0.4), len(ladder) // 2
        elif move == "redraw a few, further":
            # For unknowns that only the last stage sees, such as a thin layer's.
            points = _mutate(best, middle + _FURTHER * offsets, random, share=0.2)
            skipped = len(ladder) - 1
        elif move == "fresh, further":
            points = middle + _FURTHER * offsets
        end_points = np.concatenate(
            [end_points, _descend_stages(ladder[skipped:], points, max_iterations)]
        )
        leaders, members = group(ladder[-1], end_points)
        reached = np.bincount(members)
        best = end_points[leaders[:3]]
        if reached[0] >= _AGREEING and featureless(space.values(best[0])):
            break
    return Minima(space.values(end_points[leaders]), reached, len(end_points))


def group(problem: Problem, values: Floats) -> tuple[Integers, Integers]:
    """Sort points into minima: the index of each one's best point, and each point's minimum."""
    point = problem.linearise(values, np.zeros(len(values), np.intp))
    measures = problem.space.measure(values)
    left = np.argsort(point.objective, kind="stable")
    leaders: list[int] = []
    members = np.empty(len(values), np.intp)
    while len(left):
        best = left[0]
        apart = measures[left] - measures[best]
        rise = np.square(apart * problem.space.scale(values[best]) @ point.triangle[best]).sum(1)
        noise = point.variance[best] + problem.negligible
        as_good = point.objective[left] <= point.objective[best] * (1 + 1 / problem.independent)
        same = (np.abs(apart).max(axis=1) <= _SAME_MEASURE) | (as_good & (rise <= 4 * noise))
        same[0] = True
        members[left[same]] = len(leaders)
        leaders.append(best)
        left = left[~same]
    return np.array(leaders), members


def _by_measure(problem: Problem) -> Problem:
    """The same problem with logarithms as the unknowns, in which it is closer to linear."""
    space = problem.space

    def residuals(
        measures: Floats, realisation: Integers, derivatives: bool = True
    ) -> tuple[Floats, Floats]:
        values = space.values(measures)
        residual, jacobian = problem.residuals(values, realisation, derivatives)
        return residual, jacobian * space.scale(values)[:, :, None] if derivatives else jacobian

    initial, lower, upper = map(space.measure, (space.initial, space.lower, space.upper))
    flat = Space(initial, lower, upper, np.zeros_like(space.positive), space.prior)
    return replace(problem, residuals=residuals, space=flat)


def _latin_hypercube(count: int, size: int, random: np.random.Generator) -> Floats:
    strata = random.permuted(np.tile(np.arange(count), (size, 1)), axis=1).T
    return 2 * (strata + random.random((count, size))) / count - 1


def _mutate(best: Floats, fresh: Floats, random: np.random.Generator, share: float) -> Floats:
    """The best points so far with some unknowns drawn anew: a wrong minimum is often half right.

    Each unknown has its turn in some point, and is otherwise drawn with the chance `share`.
    """
    count, size = fresh.shape
    drawn = random.random(fresh.shape) < share
    drawn[np.arange(count), np.resize(random.permutation(size), count)] = True
    return np.where(drawn, fresh, best[np.arange(count) % len(best)])


def _descend_stages(ladder: Sequence[Problem], points: Floats, max_iterations: int) -> Floats:
    def step(stage: Problem, points: Floats, iterations: int, tolerance: float) -> Linearised:
        settings = Settings(_EvenlyDamped, tolerance, min(iterations, max_iterations))
        return descend(stage, points, settings).point

    points = np.clip(points, ladder[0].space.lower, ladder[0].space.upper)
    for stage in ladder[:-1]:
        points = step(stage, points, _STAGE_ITERATIONS, tolerance=1e-2).values
    point = step(ladder[-1], points, _LAST_ITERATIONS, tolerance=1e-3)
    best = np.argsort(point.objective)[:_FINALISTS]
    point.put(best, step(ladder[-1], point.values[best], max_iterations, tolerance=1e-5))
    return point.values
