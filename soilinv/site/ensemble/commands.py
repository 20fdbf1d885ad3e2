"""`invert` and `check` for an ensemble: many finely layered columns, whose spread is the error."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from soilinv import journal
from soilinv.context import Context, WorkersError
from soilinv.output.report import Report
from soilinv.readers.decks.deck import Deck
from soilinv.site.data.dataset import Dataset, Outcome
from soilinv.site.deck import SiteDeck
from soilinv.site.ensemble.account import with_account
from soilinv.site.ensemble.estimates import Posterior
from soilinv.site.ensemble.load import load_setup
from soilinv.site.ensemble.report import inversion_of, invert_report
from soilinv.site.ensemble.sample import Sampled, Setup
from soilinv.site.ensemble.terminal import checked
from soilinv.site.fitting import FAR_FROM_THE_DECK, each_event
from soilinv.site.ground.load import Profile, load_truth
from soilinv.site.report.inversion import about_entry, worst_points
from soilinv.solvers.nonlinear.ensemble import LostMembersError, NoFitError

_AT_A_BOUND = 0.005  # relative; most members must be at a bound for their mean to be so near it


def invert(
    deck: Deck[SiteDeck], profile: Profile | None, datasets: Sequence[Dataset], context: Context
) -> Report:
    """Sample the ensemble of all the data, and one for each event if the deck asks for that."""
    run, events = sample_deck(deck, profile, datasets, context), {}
    for name, alone in each_event(deck, datasets, context):
        setup = run.setup.of(alone)
        sampled = _sample(deck, setup, Context(context.map))
        events[name] = inversion_of(replace(run, setup=setup, sampled=sampled))
    return with_account(invert_report(run, events), run)


def check(deck: Deck[SiteDeck], profile: Profile | None, datasets: Sequence[Dataset]) -> Report:
    """Report the layer table, the prior and the data, without sampling."""
    if profile is not None:
        load_truth(profile)
    return checked(profile, load_setup(deck, profile, datasets))


def sample_deck(
    deck: Deck[SiteDeck], profile: Profile | None, datasets: Sequence[Dataset], context: Context
) -> Posterior:
    """Sample the ensemble of all the data, and warn of what the user should know."""
    truth, setup = load_truth(profile) if profile else None, load_setup(deck, profile, datasets)
    run = Posterior(profile, truth, setup, _sample(deck, setup, context), deck.model.bedrock or 0)
    for message in _concerns(run):
        journal.warn(message)
    return run


def _sample(deck: Deck[SiteDeck], setup: Setup, context: Context) -> Sampled:
    try:
        return setup.sample(context)
    except NoFitError as error:
        raise deck.error(f"{error}; check the layers and the data's units", "observed") from None
    except LostMembersError as error:
        raise WorkersError(str(error)) from None


def _concerns(run: Posterior) -> Iterator[str]:
    """The warnings of an ensemble: on its descents, on each dataset's fit, and on the layers."""
    datasets, sampled = run.setup.datasets, run.sampled
    if not sampled.converged:
        unsettled = f"{sampled.solution.unsettled} of the members were still descending"
        yield f"not converged: {unsettled}; raise solver.max_iterations"
    for index, dataset in enumerate(datasets):
        initial, fitted, poor = run.initial_prediction[index], run.fitted[index], run.poor[index]
        nuisance, level = sampled.nuisance[index][0], sampled.solution.levels[index]
        yield from dataset.concerns(Outcome(initial, fitted, sampled.best, nuisance, poor))
        if poor:
            misfit = f"a poor fit: the misfit is {level:.1f} times the usual for such data"
            widened = "the error bars are widened to match"
            site = "if the data are right, a 1-D column may not describe the site"
            worst = worst_points(dataset, fitted)
            yield about_entry(datasets, index, f"{misfit}, and {widened}; {worst}; {site}")
    if (depth := run.extrapolated_below) is not None:
        below = "the deck's layers and the prior" if run.profile else "the prior alone"
        yield (
            f"Vs30 is partly extrapolated: the data reach {depth:g} m, and below that it rests on"
            f" {below}; its range allows for that, but only deeper data can measure it"
        )
    if not run.resolved_depth:
        yield (
            "the profile is resolved at no depth: its layers owe much to the prior, so rely on the"
            " ranges and not on the shape; data of another kind would narrow them"
        )
    layers = len(run.quantities.tops)
    given, V = run.quantities(run.prior.table.column)[0, :layers], run.estimate.value[:layers]
    table = run.prior.table
    at_a_bound = np.isclose(V, table.bounds["V"][:, :layers], rtol=_AT_A_BOUND).any(axis=0)
    if len(held := np.flatnonzero(at_a_bound & ~table.fixed["V"][:layers])):
        names = ", ".join(f"V{k + 1} ({V[k]:.3g} m/s)" for k in held)
        narrow = "so the range there is too narrow; give wider bounds if the ground may lie beyond"
        yield f"a bound, and not the data, holds {names}, {narrow}"
    far = np.flatnonzero(np.abs(np.log(V / given)) > np.log(FAR_FROM_THE_DECK))
    if run.profile is not None and len(far):
        moves = ", ".join(f"V{k + 1} went from {given[k]:.4g} to {V[k]:.3g} m/s" for k in far)
        yield f"{moves}: check the log and the depths, or widen unknowns.V.prior"
