"""The commands for a best fit: one column of the deck's layers, with linearised errors."""

from collections.abc import Sequence
from dataclasses import replace

from soilinv import journal, limits
from soilinv.context import Context
from soilinv.output.report import Report
from soilinv.readers.decks.deck import Deck
from soilinv.site.best_fit import fit as best_fit
from soilinv.site.best_fit.diagnosis import concerns
from soilinv.site.best_fit.load import load_method, load_misfit
from soilinv.site.best_fit.report import Inverted, checked, invert_report
from soilinv.site.best_fit.trials import ResampledEvents, Simulated, plan_trials
from soilinv.site.data.dataset import Dataset
from soilinv.site.deck import SiteDeck
from soilinv.site.fitting import each_event
from soilinv.site.ground.column import Column
from soilinv.site.ground.load import Profile, load_truth
from soilinv.site.report.montecarlo import Experiment, montecarlo_report
from soilinv.site.trials import run_trials


def invert(
    deck: Deck[SiteDeck], profile: Profile, datasets: Sequence[Dataset], context: Context
) -> Report:
    """Fit all the data, and then each event alone if the deck asks for that."""
    run, events = _fit(profile, datasets), {}
    for name, alone in each_event(deck, datasets, context):
        misfit = run.misfit.of(alone)
        fit = best_fit.invert(misfit, run.method, start=run.fit.values)
        events[name] = replace(run, misfit=misfit, fit=fit).inversion
    if failed := [name for name, alone in events.items() if not alone.summary["converged"]]:
        journal.warn(f"the inversion of these events alone did not converge: {', '.join(failed)}")
    return invert_report(run, events)


def montecarlo(
    deck: Deck[SiteDeck], profile: Profile, datasets: Sequence[Dataset], context: Context
) -> Report:
    """Fit the data, and then new realisations of them: simulated, resampled or about the fit."""
    given, simulations = deck.model.montecarlo, [dataset.simulation for dataset in datasets]
    if all(simulation and not simulation.noisy for simulation in simulations):
        cause = "has no noise, so every trial would be the same; give it some"
        raise deck.error(cause, "observed", "synthetic")
    run, trials, factors = _fit(profile, datasets), given.trials or 0, given.factors
    if run.fit.errors is None and not all(simulations):
        cause = "the model cannot be fitted to these data; see `soilinv invert`"
        raise deck.error(cause, "observed")
    plan = plan_trials(run.misfit, run.method, run.fit, given.seed)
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


def check(deck: Deck[SiteDeck], profile: Profile, datasets: Sequence[Dataset]) -> Report:
    """Report the layers, the unknowns and the data, without fitting."""
    _prepare(profile)
    return checked(profile, load_misfit(profile, datasets))


def _prepare(profile: Profile) -> Column | None:
    """Warn of the keys that only the ensemble uses, and give the deck's truth."""
    model = profile.deck.model
    for key, value in (("solver.members", model.solver.members), ("bedrock", model.bedrock)):
        if value is not None:
            journal.warn(
                f"`{key}` has no effect on a best fit; it is for `solver.method: ensemble`"
            )
    return load_truth(profile)


def _fit(profile: Profile, datasets: Sequence[Dataset]) -> Inverted:
    truth, misfit = _prepare(profile), load_misfit(profile, datasets)
    method = load_method(profile.deck.model.solver)
    fit = best_fit.invert(misfit, method)
    for message in concerns(misfit, method, fit):
        journal.warn(message)
    return Inverted(profile, truth, misfit, method, fit)
