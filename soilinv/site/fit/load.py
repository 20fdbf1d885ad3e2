"""The deck's unknowns and its solver settings."""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

import numpy as np

from soilinv import journal, limits
from soilinv.output.report import count
from soilinv.readers.decks.deck import Deck
from soilinv.site.data.dataset import Dataset
from soilinv.site.deck import SiteDeck, Solver
from soilinv.site.fit.best_fit import Method
from soilinv.site.fit.misfit import Misfit, consecutive
from soilinv.site.fit.unknowns import Unknown, Unknowns
from soilinv.site.ground.column import Column, layer_of
from soilinv.site.ground.load import Profile
from soilinv.site.ground.properties import PROPERTIES, SOUGHT
from soilinv.solvers.nonlinear.descent import METHODS, Settings

_NO_PRIOR = 5
_OWN_RANGE = 100.0  # the factor within which a dataset's own unknown stays


def load_method(solver: Solver) -> Method:
    """The deck's `solver` for a best fit. A local search has no starts."""
    settings = Settings(METHODS[solver.method or ""], solver.tolerance, solver.max_iterations or 0)
    starts = (solver.starts or 0) if solver.search == "global" else 0
    return Method(settings, starts, solver.seed, solver.errors == "robust")


def load_misfit(profile: Profile, datasets: Sequence[Dataset]) -> Misfit:
    """The unknowns that the deck seeks and the data see, and the residuals to minimise.

    A deck is refused if nothing is left to seek, or if the unknowns without a prior are as many as
    the data points.
    """
    deck, column = profile.deck, profile.column
    seen = 1 + max(int(layer_of(column, one.bottom(column))[0]) for one in datasets)
    relevant = frozenset().union(*(one.depends_on for one in datasets))
    p_waves = profile.p_waves() if "Vp" in relevant else None
    if p_waves is not None:
        column = replace(column, Vp=p_waves.by_layer(column)[None])
    items = [
        item for symbol in SOUGHT for item in _of_property(profile, column, symbol, seen, relevant)
    ]
    if not items:
        cause = "nothing is left to seek: every value is fixed, or is not seen by the data"
        raise deck.error(cause, "unknowns")
    own = consecutive((len(one.own) for one in datasets), len(items))
    for name, one in zip(own_names(datasets), (u for d in datasets for u in d.own), strict=True):
        lower, upper = one.initial / _OWN_RANGE, one.initial * _OWN_RANGE
        items.append(Unknown(name, None, (), one.initial, lower, upper, one.prior))
    limits.enforce(len(items), limits.UNKNOWNS, "unknowns", deck.path)
    points = sum(int(np.count_nonzero(one.weight)) for one in datasets)
    if points <= (free := sum(np.isinf(item.prior) for item in items)):
        cause = f"{count(free, 'unknown')} need more than {count(points, 'data point')}"
        raise deck.error(f"{cause}; widen the band, seek fewer values, or give a prior", "unknowns")
    size = sum(one.cost for one in datasets) * max(seen, len(items))
    limits.enforce(size, limits.ARRAY_VALUES // 10, "layers × frequencies", deck.path)
    require_events(deck, datasets)
    return Misfit(Unknowns(profile.column, seen, items, p_waves), datasets, own)


def require_events(deck: Deck[SiteDeck], datasets: Sequence[Dataset]) -> None:
    """Refuse `solver.each_event` if no dataset comes from records."""
    if deck.model.solver.each_event and not any(one.events for one in datasets):
        raise deck.error("needs records: a table holds no single events", "solver", "each_event")


def own_names(datasets: Sequence[Dataset]) -> list[str]:
    """Those of the datasets' own unknowns, with the entry's number where two are called alike."""
    named = [(one.name, k) for k, dataset in enumerate(datasets, start=1) for one in dataset.own]
    counts = Counter(name for name, _ in named)
    return [name if counts[name] == 1 else f"{name}_{number}" for name, number in named]


def _of_property(
    profile: Profile, column: Column, symbol: str, seen: int, relevant: Collection[str]
) -> Iterator[Unknown]:
    sought = getattr(profile.deck.model.unknowns, symbol)
    if sought is None:
        ends = (f"{symbol}_min", f"{symbol}_max")
        if any(getattr(layer, end, None) for layer in profile.layers for end in ends):
            journal.warn(f"the layers' bounds on {symbol} are not used: it is not among `unknowns`")
        return
    if symbol not in relevant:
        journal.warn(f"{symbol} is not sought: none of the data depend on it")
        return
    warn_of_percent(symbol, sought.prior)
    if not PROPERTIES[symbol].by_layer:
        yield _unknown(profile, column, symbol, symbol, [0])
        return
    if symbol == "h":  # the data do not see the bottom of the deepest layer that they reach
        if seen < column.layers:
            kept = (
                f"h{seen} is not sought: that layer holds the deepest sensor, and keeps its bottom"
            )
            fixed = "h" in (profile.layers[seen - 1].fixed or ())
            journal.warn(f"{kept}; this overrules its `fixed: h`" if fixed else kept)
        seen -= 1
    free = [index for index in range(seen) if symbol not in (profile.layers[index].fixed or ())]
    if not getattr(sought, "shared", False):
        yield from (_unknown(profile, column, f"{symbol}{k + 1}", symbol, [k]) for k in free)
    elif free:
        yield _unknown(profile, column, symbol, symbol, free)


def warn_of_percent(symbol: str, prior: float | None) -> None:
    """Warn of a prior so wide that it was probably meant in percent."""
    if (prior or 0) > _NO_PRIOR:
        journal.warn(f"the prior on {symbol} of {prior:g} holds nothing; 30 % is written 0.3")


def _unknown(
    profile: Profile, column: Column, name: str, symbol: str, layers: list[int]
) -> Unknown:
    values = np.atleast_1d(getattr(column, symbol)[0])[layers]
    initial = float(values[0] if (values == values[0]).all() else np.exp(np.log(values).mean()))
    lower, upper = checked_bounds(profile, name, symbol, layers, initial)
    prior = getattr(profile.deck.model.unknowns, symbol).prior
    return Unknown(name, symbol, layers, initial, lower, upper, prior or np.inf)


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
