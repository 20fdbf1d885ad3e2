"""`forward`, `process`, `invert`, `montecarlo` and `check`: from a site deck to a report.

What only one command needs is imported inside it: in a shell loop, start-up is most of the time.
"""

from collections.abc import Sequence
from dataclasses import replace
from importlib import import_module
from types import ModuleType
from typing import Literal

from soilinv import journal
from soilinv.context import Context
from soilinv.errors import InputError
from soilinv.output.report import SIMULATED, Account, Method, Report, merged
from soilinv.readers.decks.deck import Deck
from soilinv.readers.files import require_files
from soilinv.site.data.account import METHODS, PROCESSING, with_plain_account
from soilinv.site.data.dataset import Dataset
from soilinv.site.data.deck import ObservedSection, ResponseSection
from soilinv.site.data.entry import Entry, entries_of, no_response
from soilinv.site.data.kinds import module_of
from soilinv.site.deck import SiteDeck
from soilinv.site.ground.load import Profile, load_profile, load_truth
from soilinv.site.report.account import LAYERED, TRIALS, log_methods

MODEL = SiteDeck


def forward(deck: Deck[SiteDeck], context: Context) -> Report:
    """The response of the deck's layers: that of `response`, or else of the first entry's kind."""
    profile, response = load_profile(deck), _response(deck)
    report = module_of(response.kind).forward(response, profile)
    report = replace(report, methods=[*_methods([response.kind]), *log_methods(profile)])
    return with_plain_account(report, Account("Computed response", assumptions=[LAYERED]))


def _response(deck: Deck[SiteDeck]) -> ResponseSection:
    model = deck.model
    if (response := model.response) is None and model.entries:
        response = model.entries[0][1].response()
    if response is None:
        raise no_response(deck)
    return response


def process(deck: Deck[SiteDeck], context: Context) -> Report:
    """Turn the deck's records into ratios, H/V curves or dispersion images, without a fit."""
    simulated = any(given.synthetic for _, given in deck.model.entries)
    outline = Account("Processed records", alerts=SIMULATED if simulated else {})
    return with_plain_account(_of_records(deck, "process"), outline)


ratio = process


def _of_records(deck: Deck[SiteDeck], job: Literal["process", "check"]) -> Report:
    """Each kind's report on its entries that have time series."""
    _require_inputs(deck)
    every = entries_of(deck, None if deck.model.layers is None else _quiet_profile(deck))
    by_kind: dict[str, list[Entry[ObservedSection]]] = {}
    for entry in every:
        if entry.given.has_records:
            by_kind.setdefault(entry.given.kind, []).append(entry)
    if not by_kind:
        cause = "this needs `records`, or synthetic records; this is a table or a spectrum already"
        raise every[0].error(cause)
    reports = []
    for kind, entries in by_kind.items():
        module = module_of(kind, "report")
        reports.append(getattr(module, job, module.process)(entries))
    return replace(merged(reports), methods=[PROCESSING[kind] for kind in by_kind])


def _quiet_profile(deck: Deck[SiteDeck]) -> Profile | None:
    """The layers, for a command that needs them only to simulate: if not, their faults wait."""
    if any(given.synthetic for _, given in deck.model.entries):
        return load_profile(deck)
    try:
        with journal.silenced():
            return load_profile(deck)
    except InputError:
        return None


def invert(deck: Deck[SiteDeck], context: Context) -> Report:
    """Fit the ground to all entries of `observed`, by the ensemble or by a best fit."""
    report = _method(deck).invert(*_load(deck), context)
    kinds = [given.kind for _, given in deck.model.entries]
    of_data = _methods(kinds, validated=deck.model.solver.method == "ensemble")
    return replace(report, methods=[*of_data, *report.methods])


def _methods(kinds: Sequence[str], validated: bool = False) -> list[Method]:
    """What a report says of these kinds of data. They were validated under the ensemble alone."""
    methods = [METHODS[kind] for kind in dict.fromkeys(kinds)]
    return methods if validated else [replace(method, validation=()) for method in methods]


def montecarlo(deck: Deck[SiteDeck], context: Context) -> Report:
    """Repeat the inversion on new realisations of the data, to test its error bars."""
    report = _method(deck, "trials").montecarlo(*_load(deck), context)
    kinds = [given.kind for _, given in deck.model.entries]
    report = replace(report, methods=[*_methods(kinds), TRIALS])
    return with_plain_account(report, Account("Test of the error bars", assumptions=[LAYERED]))


def check(deck: Deck[SiteDeck], context: Context) -> Report:
    """Load all that a run would, and report how the deck was understood. Nothing is fitted."""
    from soilinv.site.report.common import response_report

    model = deck.model
    if model.observed is None:
        _require_inputs(deck)
        load_truth(profile := load_profile(deck))
        response = _response(deck)
        return response_report(profile, module_of(response.kind).describe(response, profile))
    if model.layers is None and all(given.has_records for _, given in model.entries):
        return _of_records(deck, "check")
    return _method(deck).check(*_load(deck))


def _method(deck: Deck[SiteDeck], module: str = "commands") -> ModuleType:
    """A module of the deck's method. A run imports only the one that it needs."""
    if keys := deck.model.keys_that_chose_the_method:
        journal.warn(
            f"the deck names no method, and {', '.join(f'`{key}`' for key in keys)} "
            f"{'make' if len(keys) > 1 else 'makes'} it the ensemble in place of a best fit; "
            "set `solver.method` to `ensemble`, or to `marquardt` for the best fit"
        )
    name = "ensemble" if deck.model.solver.method == "ensemble" else "best_fit"
    return import_module(f"soilinv.site.{name}.{module}")


def _load(deck: Deck[SiteDeck]) -> tuple[Deck[SiteDeck], Profile | None, list[Dataset]]:
    _require_inputs(deck)
    optional = deck.model.layers is None and deck.model.solver.method == "ensemble"
    profile = None if optional else load_profile(deck)
    return deck, profile, _datasets(deck, profile)


def _datasets(deck: Deck[SiteDeck], profile: Profile | None) -> list[Dataset]:
    datasets = [entry.load() for entry in entries_of(deck, profile)]
    if deck.model.water_table is not None and not any(
        "Vp" in dataset.depends_on for dataset in datasets
    ):
        journal.warn("`water_table` does not affect the fit: none of the data depend on Vp")
    return datasets


def _require_inputs(deck: Deck[SiteDeck]) -> None:
    paths = [source.file] if (source := deck.model.layer_file) else []
    require_files(
        paths + [path for _, given in deck.model.entries for path in given.inputs()], deck.path
    )
