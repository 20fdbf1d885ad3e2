"""The deck's layers, unknowns and solver settings, as the ensemble takes them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from soilinv import journal, limits
from soilinv.readers.decks.deck import Deck
from soilinv.site.data.dataset import Dataset, Scales
from soilinv.site.deck import SiteDeck, Solver
from soilinv.site.ensemble import calibration, tables
from soilinv.site.ensemble.calibration import REFERENCE_FREQUENCY, Attenuation
from soilinv.site.ensemble.prior import GroundPrior, Sensitivity
from soilinv.site.ensemble.sample import Setup
from soilinv.site.ensemble.tables import LayerTable
from soilinv.site.fitting import checked_bounds, properties_seen, require_events, warn_of_percent
from soilinv.site.ground.boring import REFUSAL
from soilinv.site.ground.deck import Layer
from soilinv.site.ground.load import Profile, checked
from soilinv.site.ground.soils import ERA_FACTORS
from soilinv.solvers.nonlinear.ensemble import Settings

_OF_A_BEST_FIT = ("search", "misfit", "errors", "tolerance")


def load_setup(deck: Deck[SiteDeck], profile: Profile | None, datasets: Sequence[Dataset]) -> Setup:
    """The priors and the settings for these data, from the deck's layers or else from the data."""
    model, scales = deck.model, Scales.of(datasets)
    relevant = properties_seen(datasets)
    if profile is None:
        every = _made_tables(deck, scales, "Vp" in relevant)
    else:
        every = [_logged_table(profile, scales, "Vp" in relevant)]
    every = [_with_the_decks_spreads(deck, table) for table in every]
    bottoms = [dataset.bottom(every[0].column) for dataset in datasets]
    bottom = None
    if all(place.motion == "within" for place in bottoms):
        bottom = max(place.depth or 0 for place in bottoms)
    elif profile is not None and "Vp" in relevant:
        every = tables.with_deeper_ground(every[0], scales)
    if "Vp" in relevant:
        every = tables.with_any_water_table(every)
    attenuation = _attenuation(deck, every[0]) if "Q" in relevant else None
    sensitivity = Sensitivity(scales, bottom, "Vp" in relevant, attenuation)
    priors = [GroundPrior(table, sensitivity) for table in every]
    largest = max(prior.unknowns for prior in priors)
    limits.enforce(largest, limits.UNKNOWNS, "unknowns (merge thin layers)", deck.path)
    if not priors[0].unknowns:
        raise deck.error("nothing is left to seek: every value is fixed", "unknowns")
    limits.enforce(
        sum(len(dataset.x) for dataset in datasets),
        limits.ENSEMBLE_POINTS,
        "data points",
        deck.path,
    )
    _warn_of_idle_keys(deck, relevant)
    require_events(deck, datasets)
    solver = model.solver
    blind = every[0].ground is not None
    starts = solver.starts or max(calibration.STARTS_WITHOUT_A_LOG if blind else 1, scales.starts)
    settings = Settings(solver.members or 0, solver.max_iterations or 0, starts)
    return Setup(priors, datasets, settings, solver.seed)


def _made_tables(deck: Deck[SiteDeck], scales: Scales, p_waves: bool) -> list[LayerTable]:
    if not (made := tables.made_tables(scales, deck.model.water_table)):
        raise deck.error("this key is required: these data alone give no start for V", "layers")
    if deck.model.truth is not None:
        raise deck.error("needs `layers`, whose values it replaces", "truth")
    if deck.model.unknowns.V is None:
        journal.warn("`unknowns` leaves out V, but without `layers` it is sought all the same")
    if p_waves:
        checked(made[0].p_waves, ensemble=True)
    for table in made:
        for symbol, bounds in table.bounds.items():
            bounds[:] = np.array(deck.model.unknowns.bounds(symbol))[:, None]
    damping = deck.model.damping_model
    return [replace(table, column=replace(table.column, damping_model=damping)) for table in made]


def _logged_table(profile: Profile, scales: Scales, p_waves: bool) -> LayerTable:
    column, model = profile.column, profile.deck.model
    if p_waves:
        rule = profile.p_waves(ensemble=True)
    else:
        with journal.silenced():
            rule = profile.p_waves()
    spreads = calibration.LOG_WITH_A_HOLE if scales.hole_depth else calibration.LOG_FROM_ABOVE
    table = LayerTable.free(column, None, spreads)
    for index, layer in enumerate(profile.layers):
        for symbol, bounds in table.bounds.items():
            table.fixed[symbol][index] = fixed = symbol in (layer.fixed or ())
            if symbol == "h" and index == column.layers - 1:
                continue
            # Only V and h start from the deck's values, so only those must lie within their bounds.
            value = None if fixed or symbol == "Q" else float(getattr(column, symbol)[0, index])
            name = f"{symbol}{index + 1}"
            bounds[:, index] = checked_bounds(profile, name, symbol, [index], value)
    table.fixed["V"] |= model.unknowns.V is None
    own_bounds = np.array([bool(layer.V_min or layer.V_max) for layer in profile.layers])
    # A layer whose V is fixed or bounded keeps its depths, which are what it is reported over.
    table.fixed["h"] |= (table.fixed["V"] & (model.unknowns.h is None)) | own_bounds
    table = _without_the_bias_of_N(table, profile)
    return replace(table, p_waves=rule, logged_depth=profile.bottom or float(column.tops[0, -1]))


def _without_the_bias_of_N(table: LayerTable, profile: Profile) -> LayerTable:
    """The free layers whose V is from an N-value are centred where PS logs put such layers."""
    from_N = np.array([not layer.V for layer in profile.layers]) & ~table.fixed["V"]
    if not from_N.any():
        return table
    bias = np.array([n_value_bias(layer) for layer in profile.layers])
    V = np.where(from_N, np.clip(table.column.V * np.exp(bias), *table.bounds["V"]), table.column.V)
    return replace(table, column=replace(table.column, V=V), from_N=from_N)


def n_value_bias(layer: Layer) -> float:
    """What to add to ln V of Ohta and Goto's formula. Their factor for old ground counts in it."""
    bias = calibration.REFUSAL_BIAS if (layer.N or 0) >= REFUSAL else calibration.N_VALUE_BIAS
    bias = calibration.ROCK_BIAS if layer.soil == "rock" else bias
    return max(bias - np.log(ERA_FACTORS[layer.era or "alluvial"]), 0)


def _with_the_decks_spreads(deck: Deck[SiteDeck], table: LayerTable) -> LayerTable:
    """A prior on V that is narrower than the usual one narrows all else about V with it."""
    sought, spreads = deck.model.unknowns, table.spreads
    if sought.V is not None and (prior := sought.V.prior):
        warn_of_percent("V", prior)
        narrowing = min(prior / spreads.layer, 1)
        spreads = calibration.Spreads(
            layer=prior,
            common=narrowing * spreads.common,
            depth=narrowing * spreads.depth,
            least_depth=narrowing * spreads.least_depth,
            detail=narrowing,
        )
    if sought.h is not None and (prior := sought.h.prior):
        warn_of_percent("h", prior)
        spreads = spreads._replace(depth=prior, least_depth=min(spreads.least_depth, 5 * prior))
    return replace(table, spreads=spreads)


def _attenuation(deck: Deck[SiteDeck], table: LayerTable) -> Attenuation:
    """A prior in the deck centres Q or its exponent on the deck's value, in place of the usual."""
    sought, prior, exponent = (
        deck.model.unknowns,
        calibration.USUAL_ATTENUATION,
        deck.model.Q_exponent,
    )
    if sought.Q is not None and sought.Q.prior:
        warn_of_percent("Q", sought.Q.prior)
        Q = np.exp(np.log(np.minimum(table.column.Q, 1e4)).mean()) * REFERENCE_FREQUENCY**exponent
        prior = prior._replace(Q=float(Q), Q_spread=sought.Q.prior)
    if sought.Q_exponent is not None:
        prior = prior._replace(exponent_bounds=sought.bounds("Q_exponent"))
        if sought.Q_exponent.prior:
            prior = prior._replace(exponent=exponent, exponent_spread=sought.Q_exponent.prior)
    elif table.fixed["Q"].all():
        prior = prior._replace(exponent=exponent, exponent_spread=0, exponent_bounds=(-3, 3))
    return prior


def _warn_of_idle_keys(deck: Deck[SiteDeck], relevant: frozenset[str]) -> None:
    solver, sought, defaults = deck.model.solver, deck.model.unknowns, Solver.defaults()
    idle = [
        f"solver.{key}" for key in _OF_A_BEST_FIT if getattr(solver, key) != getattr(defaults, key)
    ]
    idle += [
        f"unknowns.{key}"
        for key in ("Q", "Q_exponent")
        if getattr(sought, key) and key not in relevant
    ]
    if not deck.model.is_stored:  # these defaults are not what the ensemble does
        asks_linear = "misfit" in solver.model_fields_set and solver.misfit == "linear"
        idle += ["solver.misfit"] if asks_linear else []
        if sought.Q and "shared" in sought.Q.model_fields_set and not sought.Q.shared:
            idle += ["unknowns.Q.shared"]
    idle += ["unknowns.Vp"] if sought.Vp else []
    if idle:
        verb = "have" if len(idle) > 1 else "has"
        journal.warn(f"{', '.join(idle)} {verb} no effect on the ensemble of these data")
