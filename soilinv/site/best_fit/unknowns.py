"""What a best fit seeks, and the column that a vector of those values makes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from soilinv.arrays import Floats
from soilinv.site.data.dataset import Chain
from soilinv.site.fitting import differentiate
from soilinv.site.ground.column import PROPERTIES, THINNEST, Column, Property
from soilinv.site.ground.p_waves import PWaves
from soilinv.solvers.nonlinear.problem import Prior, Space, measure

_STEP = 1e-7  # of a measure


@dataclass(frozen=True)
class Unknown:
    name: str
    symbol: str | None  # of the ground's property; None for a dataset's nuisance parameter
    layers: Sequence[int]  # several when the value is shared; [0] for one of the whole column
    initial: float
    lower: float
    upper: float
    prior: float  # the standard deviation of its measure; inf for none
    signed: bool = False  # of a nuisance parameter that may be negative

    @property
    def traits(self) -> Property:
        """Its row of the table of properties."""
        if self.symbol is None:
            return Property(positive=not self.signed, unresolved=np.inf)
        return PROPERTIES[self.symbol]

    def value_in(self, column: Column) -> float:
        """Its value in a single column; NaN if it has none, or if its layers differ there."""
        if self.symbol is None or (array := getattr(column, self.symbol)) is None:
            return np.nan
        values = np.atleast_1d(array[0])[list(self.layers)]
        return float(values[0]) if (values == values[0]).all() else np.nan


@dataclass(frozen=True)
class Unknowns:
    base: Column  # a single column, with the values that stay fixed
    layers_seen: int  # how many layers can affect the data
    items: Sequence[Unknown]  # those of the ground, and then the nuisance parameters
    p_waves: PWaves | None = None  # if any data depend on Vp

    @property
    def names(self) -> list[str]:
        return [item.name for item in self.items]

    @cached_property
    def of_ground(self) -> list[Unknown]:
        return [item for item in self.items if item.symbol]

    @cached_property
    def symbols(self) -> frozenset[str]:
        """The properties of the ground that are sought in any layer."""
        return frozenset(item.symbol for item in self.items if item.symbol)

    @cached_property
    def space(self) -> Space:
        """The initial values, bounds and priors, as the solver takes them."""
        initial, lower, upper, spread = np.array(
            [(item.initial, item.lower, item.upper, item.prior) for item in self.items]
        ).T
        positive = np.array([item.traits.positive for item in self.items])
        prior = Prior.independent(measure(initial, positive), spread)
        return Space(initial, lower, upper, positive, prior)

    def column(self, values: Floats) -> Column:
        """The deck's layers for each row of values. Vp is NaN, or absent, unless it is sought."""
        arrays = {key: array.repeat(len(values), 0) for key, array in self.base.properties.items()}
        if "Vp" in self.symbols:
            arrays["Vp"] = np.full_like(arrays["V"], np.nan)
        for item, value in zip(self.of_ground, values.T, strict=False):
            assert item.symbol is not None
            if item.traits.by_layer:
                arrays[item.symbol][:, item.layers] = value[:, None]
            else:
                arrays[item.symbol] = value
        if "h" in self.symbols and self.layers_seen < self.base.layers:
            # The data do not see the bottom of the deepest sensor's layer, so it stays where it is.
            h, last = arrays["h"], self.layers_seen - 1
            bottom = self.base.tops[0, self.layers_seen]
            h[:, last] = np.maximum(bottom - h[:, :last].sum(axis=1), THINNEST)
        return self.base.with_properties(arrays)

    def seen(self, values: Floats) -> Column:
        """As much of each column as the data see, with Vp if they depend on it."""
        column = self.column(values)
        return self.p_waves.apply(column) if self.p_waves else column.upper(self.layers_seen)

    def linearised(self, values: Floats) -> tuple[Column, frozenset[str], Chain]:
        """Those columns, the properties that vary in them, and the chain to the ground's values."""
        if self.p_waves is None:
            return self.seen(values), self.symbols, partial(self._gather, values)
        count, by = len(self.of_ground), self.symbols | {"Vp"}
        steps = _STEP * self.space.scale(values)[:, :count]
        column, chain = differentiate(self.seen, values[:, :count], steps, by)
        return column, by, chain

    def _gather(self, values: Floats, derivatives: Mapping[str, Floats]) -> Floats:
        """The chain where each unknown simply is a property of some layers.

        Differences would do, but the papers' thousands of trials spend most of their time here.
        """
        points = next(iter(derivatives.values())).shape[2]
        gathered = np.empty((len(values), len(self.of_ground), points))
        for index, item in enumerate(self.of_ground):
            if (rows := derivatives.get(item.symbol or "")) is None:
                gathered[:, index] = 0
                continue
            row = rows[:, item.layers[0]] if len(item.layers) == 1 else rows[:, item.layers].sum(1)
            divisor = values[:, index, None] if item.traits.by_logarithm else 1
            np.divide(row, divisor, out=gathered[:, index])
        return gathered
