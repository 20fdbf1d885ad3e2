"""One entry of `observed` with its place in the deck, on its way to a dataset."""

from dataclasses import dataclass, replace
from typing import Generic, Literal, TypeVar

import numpy as np

from soilinv import journal
from soilinv.arrays import Booleans, Floats
from soilinv.errors import InputError
from soilinv.readers.decks.deck import Deck
from soilinv.site.data.dataset import Dataset, Simulation
from soilinv.site.data.deck import ObservedSection
from soilinv.site.data.kinds import module_of
from soilinv.site.deck import SiteDeck
from soilinv.site.ground.column import Column
from soilinv.site.ground.load import Profile, load_truth

Given = TypeVar("Given", bound=ObservedSection, covariant=True)


@dataclass(frozen=True)
class Entry(Generic[Given]):
    """The section `given`, which is number `index` of `observed` and stands at `key`."""

    deck: Deck[SiteDeck]
    key: tuple[str | int, ...]
    index: int
    given: Given
    profile: Profile | None  # None if the deck has no layers

    def error(self, cause: str, *key: str | int) -> InputError:
        """An input error placed at this entry in the deck, or at a key within it."""
        return self.deck.error(cause, *self.key, *key)

    @property
    def for_ensemble(self) -> bool:
        return self.deck.model.solver.method == "ensemble"

    def in_band(self, x: Floats) -> Booleans:
        """Which frequencies in Hz, or depths in m, lie in the entry's `band`; all without one."""
        return between(x, *(self.given.band or (0, np.inf)))

    def random(self) -> np.random.Generator:
        """The generator of synthetic noise. Entries with one seed still get different noise."""
        seed = self.given.synthetic.seed if self.given.synthetic else 0
        return np.random.default_rng([seed, self.index])

    def truth(self, with_Vp: bool = False) -> Column:
        """The column that synthetic data are made from."""
        if self.profile is None:
            raise self.error("needs `layers` to make the data from", "synthetic")
        truth = load_truth(self.profile) or self.profile.column
        return self.profile.p_waves().apply(truth) if with_Vp else truth

    def simulated(self, simulation: Simulation) -> Dataset:
        """The deck's own realisation of a simulation."""
        return replace(simulation.observe([self.random()]), simulation=simulation)

    def warn_if_frequencies_would_cut(self, frequency: Floats) -> None:
        """A table brings its own frequencies, so the deck's `frequencies` do not limit them."""
        model = self.deck.model
        if model.has_default_frequencies or any(not given.file for _, given in model.entries):
            return
        asked = model.frequency_values()
        if frequency.min() < 0.9 * asked.min() or frequency.max() > 1.1 * asked.max():
            whole = f"all of {frequency.min():.3g} to {frequency.max():.3g} Hz is fitted"
            journal.warn(f"`frequencies` has no effect on a table, and {whole}; set observed.band")

    def load(self) -> Dataset:
        """Read or simulate the entry's dataset, marked with its kind and its weight."""
        part: Literal["records", "module"] = "records" if self.given.has_records else "module"
        dataset = module_of(self.given.kind, part).load(self)
        return replace(dataset, kind=self.given.kind, importance=self.given.weight)


def between(x: Floats, low: float, high: float) -> Booleans:
    """Which values lie from `low` to `high`, with the ends included in spite of rounding."""
    return (low * (1 - 1e-9) <= x) & (x <= high * (1 + 1e-9))


def entries_of(deck: Deck[SiteDeck], profile: Profile | None) -> list[Entry[ObservedSection]]:
    """The entries of `observed` in the deck's order. A deck without any is refused."""
    if not deck.model.entries:
        raise deck.error("this key is required: give a file, records or synthetic", "observed")
    return [
        getattr(module_of(given.kind), "ENTRY", Entry)(deck, key, index, given, profile)
        for index, (key, given) in enumerate(deck.model.entries)
    ]


def no_response(deck: Deck[SiteDeck]) -> InputError:
    """The error for a deck that does not say which response it is about."""
    cause = (
        "this key is required: write response: {over: 100} with the borehole sensor's depth, or "
        "`incident` or `outcrop`; data that are no spectral ratio need a `kind`, such as dispersion"
    )
    return deck.error(cause, "response", "over")
