"""Monte Carlo trials of either method: the loop that runs them, and whether the error bars hold.

The statistics are those of Tsujihara and Sawada's tables 3 to 5.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from operator import methodcaller
from statistics import NormalDist
from typing import Any, Protocol

import numpy as np

from soilinv.arrays import Booleans, Floats, Integers
from soilinv.context import Context, Lost
from soilinv.solvers.nonlinear.descent import CONVERGED, ENDINGS

OUTCOMES = (*ENDINGS, "worker lost")
EXPECTED = np.array([2 * NormalDist().cdf(k) - 1 for k in (1, 2, 3)])
CHI2_BINS = 21  # equally likely ones, for the paper's 20 degrees of freedom
CHI2_LIMIT = 37.57  # exceeded by chance once in a hundred
_ALLOWANCE = 0.05  # a shortfall of coverage that does not matter in practice
_TOLERATED_FAILURES = 0.05  # of the trials at one multiple of the noise


@dataclass(frozen=True)
class Trials:
    """A row a trial."""

    outcome: Integers  # indexes OUTCOMES
    iterations: Integers
    residual: Floats
    values: Floats
    sigma: Floats

    @property
    def failed(self) -> int:
        """How many did not converge, or were lost with their worker."""
        return int(np.count_nonzero(self.outcome != CONVERGED))

    @classmethod
    def join(cls, parts: Sequence["Trials"]) -> "Trials":
        """The rows of several batches, in order."""
        return cls(*(np.concatenate([vars(part)[key] for part in parts]) for key in vars(parts[0])))

    @classmethod
    def blank(cls, count: int, unknowns: int, outcome: int) -> "Trials":
        """Stands in for trials that gave no result."""
        blank = np.full((count, unknowns), np.nan)
        return cls(np.full(count, outcome), np.zeros(count, np.intp), blank[:, 0], blank, blank)


class Task(Protocol):
    """Some trials that one worker runs. The seed and its number decide each trial's data."""

    @property
    def numbers(self) -> range: ...

    @property
    def factor(self) -> float:
        """The multiple of the noise."""

    def run(self) -> Trials: ...


def run_trials(tasks: Sequence[Task], unknowns: int, context: Context) -> dict[float, Trials]:
    """Run the tasks on whatever workers there are, and give the trials by their factor."""
    parts: dict[float, list[Trials]] = {task.factor: [] for task in tasks}
    done, total = 0, sum(len(task.numbers) for task in tasks)
    context.progress("trials", done, total)
    for task, trials in zip(tasks, context.map(methodcaller("run"), tasks), strict=True):
        if isinstance(trials, Lost):
            trials = Trials.blank(len(task.numbers), unknowns, len(OUTCOMES) - 1)
        parts[task.factor].append(trials)
        done += len(task.numbers)
        context.progress("trials", done, total)
    return {factor: Trials.join(some) for factor, some in parts.items()}


@dataclass(frozen=True)
class Coverage:
    """Over the trials that converged; the last axis is the unknowns."""

    true: Floats
    values: Floats
    sigma: Floats

    @property
    def count(self) -> int:
        return len(self.values)

    @property
    def scores(self) -> Floats:
        """Error over σ; NaN where a trial gave no σ."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return (self.values - self.true) / self.sigma

    @property
    def mean(self) -> Floats:
        return _mean(self.values)

    @property
    def std(self) -> Floats:
        """The scatter of the estimates between trials, which their σ should match."""
        return np.sqrt(_mean((self.values - self.mean) ** 2, lost=1))

    @property
    def mean_sigma(self) -> Floats:
        """The mean of the standard errors that the trials stated."""
        return _mean(self.sigma)

    @property
    def within(self) -> Integers:
        """(3, unknowns): how many trials miss the truth by at most 1, 2 and 3σ."""
        return np.array([(np.abs(self.scores) <= k).sum(axis=0) for k in (1, 2, 3)])

    @property
    def judged(self) -> Integers:
        """The trials that have a σ and a truth to compare."""
        return (~np.isnan(self.scores)).sum(axis=0)

    @property
    def chi2(self) -> Floats:
        """Of the scores against the standard normal distribution."""
        edges = [NormalDist().inv_cdf(k / CHI2_BINS) for k in range(1, CHI2_BINS)]
        bins = np.where(np.isnan(self.scores), -1, np.searchsorted(edges, self.scores))
        counts = np.array([(bins == k).sum(axis=0) for k in range(CHI2_BINS)])
        expected = np.where(self.judged, self.judged, np.nan) / CHI2_BINS
        return ((counts - expected) ** 2).sum(axis=0) / expected

    @property
    def too_narrow(self) -> Booleans:
        """Coverage at 1 or 2σ is short by more than 5 points, and by more than chance allows."""
        trials, expected = np.maximum(self.judged, 1), EXPECTED[:2, None]
        allowed = np.maximum(3 * np.sqrt(expected * (1 - expected) / trials), _ALLOWANCE)
        return (self.within[:2] / trials < expected - allowed).any(axis=0) & (self.judged > 0)

    def statistics(self, names: list[str]) -> dict[str, Any]:
        """A column a statistic, and a row an unknown."""
        size = np.where(self.mean == 0, np.nan, np.abs(self.mean))
        return {
            "name": names,
            "true": self.true,
            "mean": self.mean,
            "std": self.std,
            "mean_sigma": self.mean_sigma,
            "cv": self.mean_sigma / size,
            **{f"within_{k}": within for k, within in enumerate(self.within, start=1)},
            "chi2": self.chi2,
        }


def cover(trials: Trials, true: Floats) -> Coverage:
    """Compare the trials that converged with the true values, (unknowns,)."""
    converged = trials.outcome == CONVERGED
    return Coverage(true, trials.values[converged], trials.sigma[converged])


class Sweep:
    """Trials at several multiples of the noise. Unknowns without a true value are not judged."""

    def __init__(self, names: list[str], levels: Mapping[float, Trials], true: Floats) -> None:
        self.names, self.levels = names, levels
        self.covers = {factor: cover(trials, true) for factor, trials in levels.items()}
        shares = np.array([level.within / max(level.count, 1) for level in self.covers.values()])
        self.shares = np.where(np.isnan(true), np.nan, shares)  # (levels, 3, unknowns)
        self.first_failure = min((k for k in levels if not self.holds(k)), default=None)

    def holds(self, factor: float) -> bool:
        """Whether at this multiple of the noise 95 % converge, and no σ is too narrow."""
        trials = self.levels[factor]
        few_failed = trials.failed <= _TOLERATED_FAILURES * len(trials.outcome)
        return few_failed and not self.covers[factor].too_narrow.any()


def _mean(values: Floats, lost: int = 0) -> Floats:
    count = np.isfinite(values).sum(axis=0) - lost
    return np.nansum(values, axis=0) / np.where(count > 0, count, np.nan)
