"""The deck's unknowns and its solver settings."""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

import numpy as np

from soilinv import journal, limits
from soilinv.output.report import count
from soilinv.site.best_fit.fit import Method
from soilinv.site.best_fit.misfit import Misfit
from soilinv.site.best_fit.unknowns import Unknown, Unknowns
from soilinv.site.data.dataset import Dataset
from soilinv.site.deck import Solver
from soilinv.site.fitting import (
    checked_bounds,
    consecutive,
    properties_seen,
    require_events,
    warn_of_percent,
)
from soilinv.site.ground.column import PROPERTIES, SOUGHT, Column, layer_of
from soilinv.site.ground.load import Profile
from soilinv.solvers.nonlinear.descent import METHODS, Settings

_NUISANCE_RANGE = 100.0  # the factor within which a nuisance parameter stays; or so many spreads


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
    seen = 1 + max(int(layer_of(column, dataset.bottom(column))[0]) for dataset in datasets)
    relevant = properties_seen(datasets)
    p_waves = profile.p_waves() if "Vp" in relevant else None
    if p_waves is not None:
        column = replace(column, Vp=p_waves.by_layer(column)[None])
    items = [
        item for symbol in SOUGHT for item in _of_property(profile, column, symbol, seen, relevant)
    ]
    if not items:
        cause = "nothing is left to seek: every value is fixed, or is not seen by the data"
        raise deck.error(cause, "unknowns")
    nuisance = consecutive((len(dataset.nuisance) for dataset in datasets), len(items))
    items += _nuisance_unknowns(datasets)
    limits.enforce(len(items), limits.UNKNOWNS, "unknowns", deck.path)
    points = sum(int(np.count_nonzero(dataset.weight)) for dataset in datasets)
    if points <= (free := sum(np.isinf(item.prior) for item in items)):
        cause = f"{count(free, 'unknown')} need more than {count(points, 'data point')}"
        raise deck.error(f"{cause}; widen the band, seek fewer values, or give a prior", "unknowns")
    size = sum(dataset.cost for dataset in datasets) * max(seen, len(items))
    limits.enforce(size, limits.ARRAY_VALUES // 10, "layers × frequencies", deck.path)
    require_events(deck, datasets)
    return Misfit(Unknowns(profile.column, seen, items, p_waves), datasets, nuisance)


def _nuisance_unknowns(datasets: Sequence[Dataset]) -> Iterator[Unknown]:
    """The datasets' nuisance parameters, with the entry's number where two are called alike."""
    names = Counter(parameter.name for dataset in datasets for parameter in dataset.nuisance)
    for number, dataset in enumerate(datasets, start=1):
        for name, initial, spread, signed in dataset.nuisance:
            lower, upper = initial / _NUISANCE_RANGE, initial * _NUISANCE_RANGE
            if signed:
                lower, upper = (
                    initial - _NUISANCE_RANGE * spread,
                    initial + _NUISANCE_RANGE * spread,
                )
            name = name if names[name] == 1 else f"{name}_{number}"
            yield Unknown(name, None, (), initial, lower, upper, spread, signed)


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


def _unknown(
    profile: Profile, column: Column, name: str, symbol: str, layers: list[int]
) -> Unknown:
    values = np.atleast_1d(getattr(column, symbol)[0])[layers]
    initial = float(values[0] if (values == values[0]).all() else np.exp(np.log(values).mean()))
    lower, upper = checked_bounds(profile, name, symbol, layers, initial)
    prior = getattr(profile.deck.model.unknowns, symbol).prior
    return Unknown(name, symbol, layers, initial, lower, upper, prior or np.inf)
