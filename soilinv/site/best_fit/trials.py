"""Monte Carlo trials of a best fit: new realisations, inverted in batches.

A trial's random numbers come from the seed and its own number, and the size of a batch from the
problem alone. So the results do not depend on how many workers share the batches.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from soilinv import limits
from soilinv.arrays import Floats
from soilinv.context import Context
from soilinv.output.report import Report
from soilinv.readers.decks.deck import Deck
from soilinv.site.best_fit.commands import fit_deck
from soilinv.site.best_fit.errors import estimate_errors
from soilinv.site.best_fit.fit import Fit, Method
from soilinv.site.best_fit.misfit import Misfit
from soilinv.site.data.dataset import (
    FIRST,
    Dataset,
    Randoms,
    Simulation,
    event_listing,
    event_names,
)
from soilinv.site.deck import SiteDeck
from soilinv.site.ground.load import Profile
from soilinv.site.report.montecarlo import Experiment, montecarlo_report
from soilinv.site.trials import Trials, run_trials
from soilinv.solvers.nonlinear.descent import CONVERGED, descend
from soilinv.solvers.nonlinear.noise import Noise

_FEWEST_EVENTS = 3  # resampling two gives only three different realisations
_MOST_STARTS = 4
_MOST_A_BATCH = 125
_VALUES_A_BATCH = 4_000_000


def montecarlo(
    deck: Deck[SiteDeck], profile: Profile, datasets: Sequence[Dataset], context: Context
) -> Report:
    """Fit the data, and then new realisations of them: simulated, resampled or about the fit."""
    given, simulations = deck.model.montecarlo, [dataset.simulation for dataset in datasets]
    if all(simulation and not simulation.noisy for simulation in simulations):
        cause = "has no noise, so every trial would be the same; give it some"
        raise deck.error(cause, "observed", "synthetic")
    run, trials, factors = fit_deck(profile, datasets), given.trials or 0, given.factors
    if run.fit.errors is None and not all(simulations):
        cause = "the model cannot be fitted to these data; see `soilinv invert`"
        raise deck.error(cause, "observed")
    plan = _plan(run.misfit, run.method, run.fit, given.seed)
    experiment = Experiment(datasets, plan.source.name, run.misfit.unknowns.names, run.true_values)
    if not isinstance(plan.source, Simulated):
        experiment = replace(experiment, true=run.fit.values, reference="fit")
    if isinstance(plan.source, ResampledEvents):
        if given.sweep:
            raise deck.error("resampled events have no noise level to sweep", "montecarlo", "sweep")
        experiment = replace(experiment, whole_sigma=run.fit.sigma)
    size = trials * len(factors) * len(run.initial)
    limits.enforce(size, limits.ARRAY_VALUES // 5, "trials × unknowns", deck.path)
    batches = [batch for factor in factors for batch in plan.batches(trials, factor)]
    by_factor = run_trials(batches, len(run.initial), context)
    return montecarlo_report(experiment, by_factor, given.sweep or ())


@dataclass(frozen=True)
class Simulated:
    name: ClassVar = "new noise on the true response"
    simulations: Sequence[Simulation]

    def observe(self, misfit: Misfit, randoms: Randoms, factor: float) -> list[Dataset]:
        """Each dataset simulated anew for each generator, with `factor` times its noise."""
        return [simulation.observe(randoms, factor) for simulation in self.simulations]


@dataclass(frozen=True)
class ResampledEvents:
    """As many events as there are, drawn with replacement; an event's pairs stay together."""

    name: ClassVar = "resampled events"
    names: Sequence[str]

    def observe(self, misfit: Misfit, randoms: Randoms, factor: float) -> list[Dataset]:
        """Each dataset with a bootstrap sample of the events for each generator."""
        count = len(self.names)
        draws = np.array(
            [np.bincount(r.integers(count, size=count), minlength=count) for r in randoms], float
        )
        datasets = []
        for events in (dataset.events for dataset in misfit.datasets):
            assert events and events.resampled
            places = np.searchsorted(self.names, list(events.listing))
            datasets.append(events.resampled(draws[:, places]))
        return datasets


@dataclass(frozen=True)
class AboutTheFit:
    """The fitted model plus noise of the size and correlation that its residuals show."""

    name: ClassVar = "noise about the fitted model"
    modelled: Sequence[Floats]
    noise: Noise
    root_weight: Floats  # of the residuals that it is the noise of

    def observe(self, misfit: Misfit, randoms: Randoms, factor: float) -> list[Dataset]:
        """Each dataset with `factor` times that noise added, once for each generator."""
        weight = np.where(self.root_weight > 0, self.root_weight, np.inf)
        noise = factor * np.array([self.noise.draw(random) for random in randoms]) / weight
        return [
            dataset.with_observed(dataset.from_fitted(dataset.to_fitted(modelled) + noise[:, rows]))
            for dataset, rows, modelled in zip(
                misfit.datasets, misfit.rows, self.modelled, strict=True
            )
        ]


Source = Simulated | ResampledEvents | AboutTheFit


@dataclass(frozen=True)
class Plan:
    misfit: Misfit
    source: Source
    method: Method
    starts: Floats  # every trial descends from each, and keeps the best
    seed: int

    def batches(self, trials: int, factor: float) -> list["Batch"]:
        """The trials at one multiple of the noise, in batches of bounded memory."""
        size = max(min(_VALUES_A_BATCH // self._values_a_trial(), _MOST_A_BATCH), 1)
        firsts = range(0, trials, size)
        return [Batch(self, range(first, min(first + size, trials)), factor) for first in firsts]

    def _values_a_trial(self) -> int:
        total = 0
        for dataset in self.misfit.datasets:
            pairs = max(sum(number for number, _ in event_listing(dataset).values()), 1)
            total += (pairs * len(dataset.x) + dataset.cost) * self.starts.size
        if isinstance(self.source, Simulated):
            total += sum(simulation.size for simulation in self.source.simulations)
        return total


@dataclass(frozen=True)
class Batch:
    plan: Plan
    numbers: range
    factor: float  # on the noise

    def run(self) -> Trials:
        """Draw each trial's data, fit them from every start, and keep the best with its errors."""
        plan, count = self.plan, len(self.numbers)
        randoms = [np.random.default_rng([plan.seed, number]) for number in self.numbers]
        misfit = plan.misfit.of(plan.source.observe(plan.misfit, randoms, self.factor))
        realisation = np.arange(count).repeat(len(plan.starts))
        descent = descend(
            misfit.problem, np.tile(plan.starts, (count, 1)), plan.method.settings, realisation
        )
        best = descent.point.objective.reshape(count, -1).argmin(axis=1)
        best += np.arange(count) * len(plan.starts)
        point, outcome = descent.point.rows(best), descent.ending[best]
        sigma = np.full_like(point.values, np.nan)
        if len(good := np.flatnonzero(outcome == CONVERGED)):
            sigma[good] = estimate_errors(
                misfit, point.values[good], good, plan.method.robust
            ).sigma
        return Trials(outcome, descent.iterations[best], point.residual, point.values, sigma)


def _plan(misfit: Misfit, method: Method, fit: Fit, seed: int) -> Plan:
    """Under the global search, trials start from the minima found in the deck's own data."""
    starts = misfit.unknowns.space.initial[None]
    if fit.minima is not None:
        starts = fit.minima.values[:_MOST_STARTS]
    return Plan(misfit, _source(misfit, fit), method, starts, seed)


def _source(misfit: Misfit, fit: Fit) -> Source:
    simulations = [
        dataset.simulation for dataset in misfit.datasets if dataset.simulation is not None
    ]
    if len(simulations) == len(misfit.datasets):
        return Simulated(simulations)
    every = [dataset.events for dataset in misfit.datasets]
    if all(of and of.resampled and len(of.listing) >= _FEWEST_EVENTS for of in every):
        return ResampledEvents(event_names(misfit.datasets))
    errors = estimate_errors(misfit, fit.values[None], FIRST, robust=True)
    assert errors.noise is not None
    return AboutTheFit(fit.modelled, errors.noise, errors.root_weight[0])
