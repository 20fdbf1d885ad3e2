"""What both methods need for a fit: the deck's bounds, the stages of a search, the chain rule."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from soilinv import journal
from soilinv.arrays import Floats
from soilinv.context import Context
from soilinv.readers.decks.deck import Deck
from soilinv.site.data.dataset import Dataset, event_names
from soilinv.site.deck import SiteDeck
from soilinv.site.ground.column import PROPERTIES, Column
from soilinv.site.ground.load import Profile

VALUES_AT_ONCE = 40_000  # models × layers × points that stay in the processor's cache
FAR_FROM_THE_DECK = 2.5  # the factor by which a V may move before a warning names it
_NO_PRIOR = 5


def checked_bounds(
    profile: Profile, name: str, symbol: str, layers: Sequence[int], initial: float | None
) -> tuple[float, float]:
    """The bounds of a value that these layers share: their own, or else those of `unknowns`."""

    def own(end: str) -> list[float]:
        bounds = (getattr(profile.layers[index], f"{symbol}_{end}", None) for index in layers)
        return [bound for bound in bounds if bound is not None]

    least, most = profile.deck.model.unknowns.bounds(symbol)
    lower, upper = max(own("min"), default=least), min(own("max"), default=most)
    if lower >= upper:
        cause = f"the bounds of {name} are empty: min {lower:g} must be below max {upper:g}"
        raise profile.deck.error(cause, "unknowns", symbol)
    if initial is not None and not lower <= initial <= upper:
        cause = f"{name} starts at {initial:g}, outside its bounds of {lower:g} to {upper:g}"
        cause += f"; change it, or the min and max of unknowns.{symbol}"
        if PROPERTIES[symbol].by_layer:
            raise profile.error(cause, layers[0], symbol)
        raise profile.deck.error(cause, symbol)
    return lower, upper


def warn_of_percent(symbol: str, prior: float | None) -> None:
    """Warn of a prior so wide that it was probably meant in percent."""
    if (prior or 0) > _NO_PRIOR:
        journal.warn(f"the prior on {symbol} of {prior:g} holds nothing; 30 % is written 0.3")


def require_events(deck: Deck[SiteDeck], datasets: Sequence[Dataset]) -> None:
    """Refuse `solver.each_event` if no dataset comes from records."""
    if deck.model.solver.each_event and not any(dataset.events for dataset in datasets):
        cause = "needs records of earthquakes, as only they hold single events; remove this key"
        raise deck.error(cause, "solver", "each_event")


def each_event(
    deck: Deck[SiteDeck], datasets: Sequence[Dataset], context: Context
) -> Iterator[tuple[str, list[Dataset | None]]]:
    """Each event's name and what it alone shows of each dataset, if the deck asks for that."""
    names = event_names(datasets) if deck.model.solver.each_event else []
    every = [dataset.events for dataset in datasets]
    for done, name in enumerate(names):
        context.progress("events", done, len(names))
        yield name, [of.alone(name) if of and name in of.listing else None for of in every]


def properties_seen(datasets: Iterable[Dataset]) -> frozenset[str]:
    """The properties of the ground that any of the datasets depends on."""
    return frozenset().union(*(dataset.depends_on for dataset in datasets))


def consecutive(sizes: Iterable[int], first: int = 0) -> list[slice]:
    """Slices of these sizes, one after the other."""
    return [slice(*ends) for ends in pairwise(np.cumsum([first, *sizes]).tolist())]


def joint_stages(
    datasets: Sequence[Dataset], column: Column, unknowns: int
) -> list[list[Dataset | None]]:
    """The stages of a search, each with an entry for each dataset.

    A dataset with fewer stages of its own stays longer in each.
    """
    ladders = [dataset.stages(column, unknowns) for dataset in datasets]
    count = max(map(len, ladders))
    stages = [[ladder[step * len(ladder) // count] for ladder in ladders] for step in range(count)]
    return [stage for stage in stages if any(dataset is not None for dataset in stage)]


@dataclass(frozen=True)
class Slopes:
    """A `Chain`: the derivatives of a batch of columns by symbol, as (models, unknowns, layers)."""

    of: Mapping[str, Floats]

    def __call__(self, derivatives: Mapping[str, Floats]) -> Floats:
        given = {symbol: rows for symbol, rows in derivatives.items() if symbol in self.of}
        symbol, rows = next(iter(given.items()))
        total = np.zeros((*self.of[symbol].shape[:2], rows.shape[2]), rows.dtype)
        for symbol, rows in given.items():
            # Most unknowns change one property alone, and those of a property stand together.
            if (moving := np.flatnonzero(self.of[symbol].any(axis=(0, 2)))).size:
                some = slice(moving[0], moving[-1] + 1)
                slopes = _rows(self.of[symbol][:, some], rows.shape[1])
                total[:, some] += slopes.astype(rows.dtype, copy=False) @ rows
        return total

    def models(self, rows: slice) -> "Slopes":
        """The chain for some columns of the batch."""
        return Slopes({symbol: slopes[rows] for symbol, slopes in self.of.items()})


def differentiate(
    build: Callable[[Floats], Column], points: Floats, steps: Floats, by: Collection[str]
) -> tuple[Column, Slopes]:
    """The columns at `points` (models, unknowns), and the chain to derivatives by those unknowns.

    Building a column costs little beside a wave kernel, so its own derivatives are taken by
    forward differences, with `steps` of the same shape as `points`. Priors, bounds and the water
    table then need no derivative of their own. The kernels' derivatives stay analytic.
    """
    models, unknowns = points.shape
    nudged = points[:, None] + steps[:, None] * np.eye(unknowns + 1, unknowns, -1)
    every = build(nudged.reshape(-1, unknowns))
    slopes = {}
    for symbol in by:
        array = getattr(every, symbol).reshape(models, unknowns + 1, -1)
        base, moved = array[:, :1], array[:, 1:]
        with np.errstate(invalid="ignore"):  # an infinite Q does not change
            change = moved / base - 1 if PROPERTIES[symbol].by_logarithm else moved - base
        slopes[symbol] = np.where(np.isfinite(change), change, 0) / steps[:, :, None]
    return every.models(np.arange(models) * (unknowns + 1)), Slopes(slopes)


def _rows(slopes: Floats, rows: int) -> Floats:
    """A kernel gives a single row for a property that all layers share."""
    return slopes.mean(axis=2, keepdims=True) if rows == 1 < slopes.shape[2] else slopes
