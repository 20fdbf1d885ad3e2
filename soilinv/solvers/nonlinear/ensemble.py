"""An ensemble of models by randomised maximum likelihood.

Each member fits the data with new noise added to them, under a prior whose centre is drawn from
the prior itself. For a linear model the members are exact draws from the posterior; for others
they follow its curved valleys and its several minima, which a linearised error cannot.

The unknowns x are standard normal under the prior, and the residuals under a noise level of 1.
Several hypotheses may give the unknowns different meanings. They descend in one batch, and share
the members by their evidence.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from soilinv.arrays import Floats, Integers

# From x (rows, unknowns) and a label of each row, to the residuals (rows, points) and their
# derivatives (rows, unknowns, points).
Whitened = Callable[[Floats, Integers], tuple[Floats, Floats]]

_START_SPREAD = 0.8  # of the prior's
_STAGE_STEPS = 3
_POLISHED = 3  # starts of each hypothesis that descend again once the noise level is known
_MOST_LEVEL_ROUNDS = 4
_SAME_LEVEL = 0.15  # in ln
_MEMBERS_A_TASK = 16  # whatever the number of workers, so that they cannot change the result
_UNSETTLED = 2.0  # the gain in χ² of a last step that leaves a descent unfinished
_FIRST_DAMPING = 0.3
_LARGEST_STEP = 1.5  # in standard deviations of the prior
_LEAST_GAIN = 0.1  # in χ²; a descent ends on a step that gains or promises less
_STEPS_TO_PROVE = 3  # before a descent may be given up for its rival
_GAIN_TO_COME = 3.0  # the most that a descent may yet gain, over what its next step promises
_SAME_VALLEY = 0.25  # the rms distance between two points, in standard deviations of the prior


@dataclass(frozen=True)
class Stage:
    """Some or all of the data."""

    residuals: Whitened  # its labels are the hypotheses
    group: Integers  # of each residual; a group has its own level of noise

    def scaled(self, factors: Floats) -> Whitened:
        """With the residuals of each group multiplied by its factor."""
        factor = factors[self.group]

        def residuals(x: Floats, hypothesis: Integers) -> tuple[Floats, Floats]:
            residual, jacobian = self.residuals(x, hypothesis)
            return residual * factor, np.multiply(jacobian, factor, out=jacobian)

        return residuals


@dataclass(frozen=True)
class Model:
    """The problem to sample."""

    unknowns: int  # a hypothesis that needs fewer ignores the rest
    stages: Sequence[Stage]  # ever more of the data, and last the whole
    weights: Floats  # the prior probability of each hypothesis


@dataclass(frozen=True)
class NoiseRule:
    """For each group: level = max(margin · rms of the best fit's residuals, least)."""

    margin: Floats
    least: Floats
    importance: Floats  # multiplies its squared residuals, once its level is known


@dataclass(frozen=True)
class Ensemble:
    """The members' unknowns, and the best fit that they started from."""

    x: Floats  # (members, unknowns)
    hypothesis: Integers  # of each member
    best: tuple[int, Floats]  # the hypothesis of the best fit, and its unknowns
    objective: float  # the best fit's χ², with the prior's
    steps: int  # that the best fit took, after its stages
    levels: Floats  # of each group's noise
    unsettled: int  # members that were still descending when their steps ran out


@dataclass(frozen=True)
class Settings:
    members: int = 32
    most_steps: int = 20
    starts: int = 8  # of the search for the best fit; every hypothesis gets at least one


@dataclass(frozen=True)
class Points:
    """Where a batch of descents stands."""

    x: Floats
    labels: Integers
    objective: Floats  # inf where the model is not finite
    normal: Floats  # J·Jᵀ + I: (rows, unknowns, unknowns)
    gradient: Floats  # half of the objective's
    gain: Floats  # of the last step; 0 once the descent has ended
    steps: Integers

    def rows(self, chosen: Integers) -> "Points":
        """A copy of some descents of the batch, in the order given."""
        return Points(*(array[chosen] for array in vars(self).values()))


class NoFitError(Exception):
    """The model is not finite at any start."""


class LostMembersError(Exception):
    """The mapper gave something else in place of some members, as when a worker keeps dying."""


def sample(
    model: Model,
    noise: NoiseRule,
    settings: Settings,
    random: np.random.Generator,
    mapper: Callable[[Any, Iterable[Any]], Iterator[Any]] = map,
    progress: Callable[[int], None] = lambda done: None,
) -> Ensemble:
    """Find the best fit and the noise levels, and then the members.

    `mapper` may share the members among workers; `progress` hears how many are done.
    """
    progress(0)
    fits, levels = _best_fits(model, noise, settings, random)
    scores, factors = _scores(model, fits), np.sqrt(noise.importance) / levels
    counts = _apportion(np.exp((scores.min() - scores) / 2), settings.members)
    hypothesis = np.arange(len(counts)).repeat(counts)
    size = model.unknowns + len(model.stages[-1].group)
    drawn = np.concatenate([antithetic(count, size, random) for count in counts])
    tasks = [
        _Members(model, factors, fits.rows(hypothesis[some]), drawn[some], settings.most_steps)
        for some in (slice(k, k + _MEMBERS_A_TASK) for k in range(0, len(drawn), _MEMBERS_A_TASK))
    ]
    members, unsettled = np.empty((0, model.unknowns)), 0
    for ends in mapper(_Members.descend, tasks):
        if not isinstance(ends, tuple):
            raise LostMembersError(f"some members were lost: {getattr(ends, 'reason', ends)}")
        members, unsettled = np.concatenate([members, ends[0]]), unsettled + ends[1]
        progress(len(members))
    best = int(scores.argmin())
    objective, steps = float(fits.objective[best]), int(fits.steps[best])
    return Ensemble(members, hypothesis, (best, fits.x[best]), objective, steps, levels, unsettled)


def antithetic(count: int, size: int, random: np.random.Generator) -> Floats:
    """Standard normal rows in pairs of opposite sign, so that their mean has no sampling error."""
    half = random.standard_normal((-(-count // 2), size))
    return np.stack([half, -half], axis=1).reshape(-1, size)[:count]


def _best_fits(
    model: Model, noise: NoiseRule, settings: Settings, random: np.random.Generator
) -> tuple[Points, Floats]:
    """The best fit of each hypothesis, and the noise levels that go with the best of all."""
    counts = np.maximum(np.rint(settings.starts * model.weights), 1).astype(np.intp)
    hypothesis, levels = np.arange(len(counts)).repeat(counts), np.maximum(noise.least, 1)
    x = _START_SPREAD * random.standard_normal((counts.sum(), model.unknowns))
    x[counts.cumsum() - counts] = 0
    factors, whole = np.sqrt(noise.importance) / levels, model.stages[-1]
    x = _through_stages(model, factors, x, hypothesis, None, settings.most_steps)
    fits = descend(whole.scaled(factors), x, hypothesis, settings.most_steps)
    for _ in range(_MOST_LEVEL_ROUNDS):
        leaders, fits = _leaders(fits, 1), _leaders(fits, _POLISHED)
        if not np.isfinite((scores := _scores(model, leaders)).min()):
            raise NoFitError("the model gives no finite prediction at any start")
        best, earlier = leaders.rows(scores.argmin(0, keepdims=True)), levels
        levels = _levels(whole, best, noise, earlier)
        factors = np.sqrt(noise.importance) / levels
        again = descend(whole.scaled(factors), fits.x, fits.labels, settings.most_steps)
        fits = replace(again, steps=again.steps + fits.steps)
        if np.abs(np.log(levels / earlier)).max() < _SAME_LEVEL:
            break
    return _leaders(fits, 1), levels


def _through_stages(
    model: Model,
    factors: Floats,
    x: Floats,
    hypothesis: Integers,
    centre: Floats | None,
    most_steps: int,
) -> Floats:
    for stage in model.stages[:-1]:
        x = descend(stage.scaled(factors), x, hypothesis, min(_STAGE_STEPS, most_steps), centre).x
    return x


def _leaders(points: Points, count: int) -> Points:
    """The best so many of each hypothesis, in the order of the hypotheses."""
    order = np.lexsort((points.objective, points.labels))
    labels = points.labels[order]
    return points.rows(order[np.arange(len(order)) - np.searchsorted(labels, labels) < count])


def _scores(model: Model, fits: Points) -> Floats:
    """−2 ln of each hypothesis's probability by Laplace's approximation, up to a constant."""
    return fits.objective + np.linalg.slogdet(fits.normal)[1] - 2 * np.log(model.weights)


def _levels(whole: Stage, fit: Points, noise: NoiseRule, levels: Floats) -> Floats:
    """Each group's mean square counts only the degrees of freedom that the fit has left it."""
    (residual,), (jacobian,) = whole.residuals(fit.x, fit.labels)
    jacobian = jacobian * (np.sqrt(noise.importance) / levels)[whole.group]
    leverage = (jacobian * np.linalg.solve(fit.normal[0], jacobian)).sum(axis=0)
    freedom = np.bincount(whole.group, 1 - leverage)
    rms = np.sqrt(np.bincount(whole.group, residual**2) / np.maximum(freedom, 1))
    return np.maximum(noise.margin * rms, noise.least)


def _apportion(shares: Floats, members: int) -> Integers:
    """Whole pairs of members, by largest remainders; an odd one goes with the largest share."""
    exact = shares / shares.sum() * (members // 2)
    pairs = np.floor(exact).astype(np.intp)
    pairs[np.argsort(pairs - exact, kind="stable")[: members // 2 - pairs.sum()]] += 1
    return 2 * pairs + (members % 2) * (np.arange(len(shares)) == shares.argmax())


@dataclass(frozen=True)
class _Members:
    model: Model
    factors: Floats
    best: Points  # the best fit of each member's hypothesis
    drawn: Floats  # each member's centre, and then its noise
    most_steps: int

    def descend(self) -> tuple[Floats, int]:
        """Each goes from the best fit and from its own centre, and keeps the lower end."""
        count, hypothesis = len(self.drawn), self.best.labels
        centre, noise = np.split(self.drawn, [self.model.unknowns], axis=1)
        own = _through_stages(self.model, self.factors, centre, hypothesis, centre, self.most_steps)
        ends = descend(
            self.model.stages[-1].scaled(self.factors),
            np.concatenate([self.best.x, own]),
            np.tile(hypothesis, 2),
            self.most_steps,
            np.tile(centre, (2, 1)),
            np.tile(noise, (2, 1)),
            rivals=np.roll(np.arange(2 * count), count),
        )
        kept = ends.rows(ends.objective.reshape(2, count).argmin(axis=0) * count + np.arange(count))
        return kept.x, int(np.count_nonzero(kept.gain > _UNSETTLED))


def descend(
    residuals: Whitened,
    start: Floats,
    labels: Integers,
    most_steps: int,
    centre: Floats | None = None,
    noise: Floats | None = None,
    rivals: Integers | None = None,
) -> Points:
    """Marquardt's descent from each row of `start`, all in step. `centre` and `noise` default to 0.

    Each row minimises |r(x) − noise|² + |x − centre|². The prior keeps the normal matrix well
    conditioned, so it is formed and solved directly.

    `rivals` gives each row another one with the same objective, if only the better of the two is
    wanted. A row then gives up once it is far behind its rival, or is about to join it.
    """
    count, identity = len(start), np.eye(start.shape[1])
    centres = np.zeros_like(start) if centre is None else centre

    def evaluate(x: Floats, rows: Integers) -> tuple[Floats, Floats, Floats]:
        with np.errstate(all="ignore"):
            residual, jacobian = residuals(x, labels[rows])
            residual = residual if noise is None else residual - noise[rows]
            offset = x - centres[rows]
            objective = np.vecdot(residual, residual) + np.vecdot(offset, offset)
            normal = jacobian @ jacobian.mT + identity
            gradient = np.vecdot(jacobian, residual[:, None])
            bad = ~np.isfinite(objective + normal.sum(axis=(1, 2)))
        objective[bad], normal[bad], gradient[bad] = np.inf, identity, 0
        return objective, normal, gradient + offset

    here = Points(
        start.copy(),
        labels,
        *evaluate(start, np.arange(count)),
        np.full(count, np.inf),
        np.zeros(count, int),
    )
    damping = np.full(count, _FIRST_DAMPING)
    for taken in range(most_steps):
        rows = np.flatnonzero(here.gain)
        damped = here.normal[rows] + damping[rows, None, None] * identity
        step = -np.linalg.solve(damped, here.gradient[rows, :, None])[:, :, 0]
        promised = -np.vecdot(step, here.gradient[rows])
        flat = promised < _LEAST_GAIN
        if rivals is not None and taken >= _STEPS_TO_PROVE:
            behind = here.objective[rows] - here.objective[rivals[rows]]
            apart = np.sqrt(np.mean((here.x[rows] + step - here.x[rivals[rows]]) ** 2, axis=1))
            flat |= (behind > _GAIN_TO_COME * promised) | ((behind > 0) & (apart < _SAME_VALLEY))
        here.gain[rows[flat]] = 0
        if not len(rows := rows[~flat]):
            break
        step = step[~flat]
        too_long = np.abs(step).max(axis=1, keepdims=True) / _LARGEST_STEP
        x = here.x[rows] + step / np.maximum(too_long, 1)
        objective, normal, gradient = evaluate(x, rows)
        here.steps[rows] += 1
        better = objective < here.objective[rows]
        damping[rows] = np.where(better, damping[rows] / 3, 6 * damping[rows] + 1)
        moved, gain = rows[better], here.objective[rows[better]] - objective[better]
        here.gain[moved] = np.where(gain < _LEAST_GAIN, 0, gain)
        here.x[moved], here.objective[moved] = x[better], objective[better]
        here.normal[moved], here.gradient[moved] = normal[better], gradient[better]
    return here
