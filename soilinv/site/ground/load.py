"""The deck's layers and its truth, as columns."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from pydantic import ValidationError

from soilinv import journal, limits
from soilinv.arrays import Floats
from soilinv.errors import InputError, numbered
from soilinv.readers.decks.deck import Deck, explain
from soilinv.site.ground import soils
from soilinv.site.ground.column import DEPTH_TOLERANCE, PROPERTIES, THINNEST, Column
from soilinv.site.ground.deck import Layer
from soilinv.site.ground.p_waves import LEAST_RATIO, PWaves

if TYPE_CHECKING:
    from soilinv.site.deck import SiteDeck


@dataclass(frozen=True)
class Profile:
    """A single column, and what the deck said of its layers."""

    column: Column
    bottom: float | None  # the depth at which the last layer ends; None for a half-space
    layers: Sequence[Layer]
    deck: Deck["SiteDeck"]
    places: Sequence[str] | None  # of the rows, if a file gave the layers

    def error(self, cause: str, index: int, key: str) -> InputError:
        """An input error placed at a key of the layer with this index, in the deck or its file."""
        if self.places is None or (source := self.deck.model.layer_file) is None:
            return self.deck.error(cause, "layers", index, key)
        return InputError(cause, source.file, f"{self.places[index]}, {key}")

    @property
    def reaches_30_m(self) -> bool:
        """Whether the layers suffice for Vs30: they end in a half-space, or at 30 m or deeper."""
        return self.bottom is None or self.bottom >= 30 - 1e-9

    def p_waves(self, ensemble: bool = False) -> PWaves:
        """The rule for Vp. Ask only if P waves matter: it warns of what it has to assume."""
        V, model = self.column.V[0], self.deck.model
        Vp, poisson = np.array([[one.Vp, one.poisson] for one in self.layers], float).T
        for index in np.flatnonzero(Vp < (LEAST_RATIO - 1e-3) * V):
            cause = f"{Vp[index]:g} m/s is below √2 times V, which is {V[index]:.4g} m/s"
            raise self.error(f"{cause}; are the two swapped?", int(index), "Vp")
        rule = PWaves.stated(V, Vp, poisson, model.water_table)
        if rule.needs_water_table and rule.water_table is None and (source := model.layer_file):
            from soilinv.site.ground.logs import water_table

            if (depth := water_table(source.file, source.hole)) is not None:
                journal.warn(f"{source.file}: its water level of {depth:g} m is the `water_table`")
                rule = replace(rule, water_table=depth)
        return checked(rule, ensemble)

    def warn_if_short(self, depth: float) -> None:
        """Say so if the layers end above a depth that is needed."""
        if self.bottom is not None and depth > self.bottom + DEPTH_TOLERANCE:
            ends = f"the layers end at {self.bottom:g} m"
            journal.warn(f"{ends}, so the last one is taken down to {depth:g} m")

    def thicknesses(self, column: Column) -> list[float | None]:
        """Those of a column like this one, with the last layer's, which the column lacks."""
        last = (
            None if self.bottom is None else max(self.bottom - float(column.tops[0, -1]), THINNEST)
        )
        return [*column.h[0].tolist(), last and round(last, 9)]


def checked(rule: PWaves, ensemble: bool) -> PWaves:
    """Warn of a water table that is assumed, or that has no effect."""
    if rule.needs_water_table and rule.water_table is None:
        assumed = f"no `water_table` is given, so Vp follows from one at {rule.depth:g} m"
        if ensemble:
            assumed = "no `water_table` is given, so the range allows for wet and for dry ground"
        journal.warn(f"{assumed}; state its depth, or each layer's Vp")
    if not rule.needs_water_table and rule.water_table is not None:
        journal.warn("`water_table` has no effect: every layer has its own Vp or poisson")
    return rule


def load_profile(deck: Deck["SiteDeck"]) -> Profile:
    """The deck's layers as a column. A missing V or rho is estimated from N and the soil."""
    model = deck.model
    if model.layers is None:
        raise deck.error("this key is required", "layers")
    if source := model.layer_file:
        layers, places = _read(source.file, source.hole, model.Q_exponent)
    else:
        layers, places = cast("list[Layer]", model.layers), None
    h = np.array([layer.h or 0.0 for layer in layers])
    velocities, densities = zip(*_estimate(layers, h), strict=True)
    qualities = [layer.Q for layer in layers]
    rho, Q, V = np.array([[densities], [qualities], [velocities]], float)
    column = Column(h[None, :-1], rho, Q, V, np.array([model.Q_exponent]), model.damping_model)
    profile = Profile(column, float(h.sum()) if h[-1] else None, layers, deck, places)
    for index in np.flatnonzero(h[:-1] == 0):
        cause = "needs a thickness above 0; only the last layer, the half-space, has none"
        raise profile.error(cause, int(index), "h")
    _warn_of((column.Q[0] < 1).tolist(), "Q is below 1, and is held at 1; was `damping` meant?")
    return profile


def _read(path: Path, hole: str | None, exponent: float) -> tuple[list[Layer], list[str]]:
    from soilinv.site.ground.logs import layer_rows

    rows = layer_rows(path, hole)
    limits.enforce(len(rows), limits.LAYERS, "layers", path)
    for fitted in {float(row.values.pop("Q_exponent", exponent)) for row in rows}:
        if abs(fitted - exponent) > 0.01:
            stated = f"its Q go with Q_exponent: {fitted:.3g}, but the deck has {exponent:g}"
            journal.warn(f"{path}: {stated}; set that key")
    places = [f"{row.place}, layer {number}" for number, row in enumerate(rows, start=1)]
    return [_validate(row.values, path, at) for row, at in zip(rows, places, strict=True)], places


def _validate(values: dict[str, Any], path: Path, place: str) -> Layer:
    try:
        return Layer.model_validate(values)
    except ValidationError as error:
        raise explain(error, path, lambda key: ", ".join([place, *map(str, key)])) from None


def _estimate(layers: Sequence[Layer], h: Floats) -> list[tuple[float, float]]:
    """Each layer's V and rho: as given, or else from its N-value and soil."""
    if all(layer.V and layer.rho for layer in layers):
        return [(layer.V or 0, layer.rho or 0) for layer in layers]
    found = []
    for layer, middle in zip(layers, (h.cumsum() - h / 2).tolist(), strict=True):
        era = layer.era or "alluvial"
        velocity = layer.V or soils.ota_goto(layer.N or 0, middle, layer.soil or "", era)
        standard = layer.soil and soils.standard_density(layer.soil, era)
        found.append((velocity, layer.rho or standard or soils.density_from_velocity(velocity)))
    floored = [not layer.V and (layer.N or 0) < soils.N_FLOOR for layer in layers]
    _warn_of(floored, f"N is below {soils.N_FLOOR:g}, and counts as {soils.N_FLOOR:g}")
    _warn_of(
        [not (layer.V or layer.era) for layer in layers], "no era is given, so alluvial is assumed"
    )
    rocky = [not layer.V and layer.soil == "rock" for layer in layers]
    _warn_of(rocky, "Ohta and Goto's formula is not meant for rock; give a V")
    guessed = [not (layer.rho or layer.soil) for layer in layers]
    _warn_of(guessed, "no rho or soil is given, so rho is 1.4 + 0.67·√(V/1000)")
    return found


def _warn_of(concerned: Sequence[bool], message: str) -> None:
    numbers = [number for number, yes in enumerate(concerned, start=1) if yes]
    if len(numbers) == len(concerned) > 1:
        journal.warn(f"all layers: {message}")
    elif numbers:
        journal.warn(f"{numbered('layer', numbers, len(numbers))}: {message}")


def load_truth(profile: Profile) -> Column | None:
    """The true column, if the deck states one or makes its data from one."""
    deck, column = profile.deck, profile.column
    if (truth := deck.model.truth) is None:
        return column if any(entry.synthetic for _, entry in deck.model.entries) else None
    changes: dict[str, Any] = {}
    for key, one in PROPERTIES.items():
        if (values := getattr(truth, key)) is None:
            continue
        if not one.by_layer:
            changes[key] = np.array([values])
            continue
        wanted = column.layers - (key == "h")
        if len(values) == 1 and key in ("rho", "Q"):
            values = values * wanted
        if len(values) != wanted + (key == "h" and profile.bottom is not None):
            each = "each that has an h" if key == "h" else "each"
            cause = f"has {len(values)} values for {column.layers} layers; give one for {each}"
            raise deck.error(f"{cause}, or delete `truth`", "truth", key)
        changes[key] = np.array([values[:wanted]], float)
    return column.with_properties(changes)
