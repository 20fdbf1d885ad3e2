"""`invert` and `check` for a best fit: one column of the deck's layers, with linearised errors."""

from collections.abc import Sequence
from dataclasses import replace

from soilinv import journal
from soilinv.context import Context
from soilinv.output.report import Report
from soilinv.readers.decks.deck import Deck
from soilinv.site.best_fit import fit as best_fit
from soilinv.site.best_fit.account import with_account
from soilinv.site.best_fit.diagnosis import concerns
from soilinv.site.best_fit.load import load_method, load_misfit
from soilinv.site.best_fit.report import Inverted, checked, invert_report
from soilinv.site.data.dataset import Dataset
from soilinv.site.deck import SiteDeck
from soilinv.site.fitting import each_event
from soilinv.site.ground.column import Column
from soilinv.site.ground.load import Profile, load_truth


def invert(
    deck: Deck[SiteDeck], profile: Profile, datasets: Sequence[Dataset], context: Context
) -> Report:
    """Fit all the data, and then each event alone if the deck asks for that."""
    run, events = fit_deck(profile, datasets), {}
    for name, alone in each_event(deck, datasets, context):
        misfit = run.misfit.of(alone)
        fit = best_fit.invert(misfit, run.method, start=run.fit.values)
        events[name] = replace(run, misfit=misfit, fit=fit).inversion
    if failed := [name for name, alone in events.items() if not alone.summary["converged"]]:
        journal.warn(f"the inversion of these events alone did not converge: {', '.join(failed)}")
    return with_account(invert_report(run, events), run)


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


def fit_deck(profile: Profile, datasets: Sequence[Dataset]) -> Inverted:
    """Fit the deck's layers to all the data, and warn of what the user should know."""
    truth, misfit = _prepare(profile), load_misfit(profile, datasets)
    method = load_method(profile.deck.model.solver)
    fit = best_fit.invert(misfit, method)
    for message in concerns(misfit, method, fit):
        journal.warn(message)
    run = Inverted(profile, truth, misfit, method, fit)
    if depth := run.extrapolated_below:
        journal.warn(
            f"Vs30 is partly extrapolated: the data end at {depth:g} m, and below that it takes the"
            " deck's layers as exact; `solver.method: ensemble` gives a range that allows for this"
        )
    return run
