"""The P-wave velocity of each layer, which follows its S-wave velocity and the water table.

Every layer has Vp = √(fluid² + (ratio·V)²). Dry ground has no fluid part. In saturated ground the
pore water keeps Vp above about 1500 m/s however soft the soil is. A stated Poisson's ratio gives
the ratio alone, and a stated Vp is met exactly at the stated V. So Vp stays physical whatever V a
fit tries.
"""

from dataclasses import dataclass

import numpy as np

from soilinv.arrays import Floats, Integers
from soilinv.site.ground.column import Column

LEAST_RATIO = 2**0.5  # Vp/V at a Poisson's ratio of 0
DRY_RATIO = 1.87  # at a Poisson's ratio of 0.3
SATURATED_RATIO = 1.6
WATER_VELOCITY = 1500.0  # m/s
ASSUMED_WATER_TABLE = 3.0  # m
_THINNEST_PART = 1e-3  # m; the stiffness of a thinner layer would lose digits


@dataclass(frozen=True)
class PWaves:
    """`fluid` and `ratio` have an entry for each layer. A ratio is NaN where the water decides."""

    fluid: Floats
    ratio: Floats
    water_table: float | None  # m; None if the deck gives none
    assumed: float = ASSUMED_WATER_TABLE  # m, in that case

    @classmethod
    def stated(cls, V: Floats, Vp: Floats, poisson: Floats, water_table: float | None) -> "PWaves":
        """From each layer's Vp in m/s or its Poisson's ratio, NaN where it is not given."""
        from_poisson = np.sqrt((2 - 2 * poisson) / (1 - 2 * poisson))
        ratio = np.where(np.isnan(Vp), from_poisson, np.minimum(Vp / V, SATURATED_RATIO))
        fluid = np.sqrt(np.maximum(np.nan_to_num(Vp) ** 2 - (ratio * V) ** 2, 0))
        return cls(fluid, ratio, water_table)

    @classmethod
    def unstated(cls, layers: int, water_table: float | None) -> "PWaves":
        """For layers that state neither Vp nor Poisson's ratio, so that the water table decides."""
        return cls(np.full(layers, np.nan), np.full(layers, np.nan), water_table)

    @property
    def needs_water_table(self) -> bool:
        """Whether any layer leaves its Vp to the water table."""
        return bool(np.isnan(self.ratio).any())

    @property
    def depth(self) -> float:
        """Of the water table, stated or assumed."""
        return self.assumed if self.water_table is None else self.water_table

    def apply(
        self,
        column: Column,
        depth: Floats | None = None,
        dry_ratio: Floats | float = DRY_RATIO,
        fluid_factor: Floats | float = 1.0,
    ) -> Column:
        """The columns with Vp, and with the layer that holds the water table cut in two there.

        The other arguments, as (models, 1), vary the rule from model to model. Where the column
        has a Vp of its own that is not NaN, that is kept.
        """
        depth = np.full((len(column.V), 1), self.depth) if depth is None else depth
        fluid, ratio = self.fluid, self.ratio
        if self.needs_water_table:
            column, parent, wet = _split(column, depth)
            unstated = np.isnan(ratio)[parent]
            fluid = np.where(unstated, wet * WATER_VELOCITY, fluid[parent])
            ratio = np.where(unstated, np.where(wet, SATURATED_RATIO, dry_ratio), ratio[parent])
        Vp = np.sqrt((fluid * fluid_factor) ** 2 + (ratio * column.V) ** 2)
        if column.Vp is not None:
            Vp = np.where(np.isnan(column.Vp), Vp, np.maximum(column.Vp, LEAST_RATIO * column.V))
        return column.with_properties({"Vp": Vp})

    def by_layer(self, column: Column) -> Floats:
        """The Vp at the middle of each layer of a single column, and just inside its half-space."""
        whole = self.apply(column)
        assert whole.Vp is not None
        middles = column.tops[0] + np.append(column.h[0] / 2, 2 * _THINNEST_PART)
        return whole.Vp[0, np.searchsorted(whole.tops[0], middles) - 1]


def _split(column: Column, depth: Floats) -> tuple[Column, Integers, np.ndarray]:
    """One more boundary in each column; the layer that each new one was, and whether it is wet."""
    tops = column.tops
    holder = (tops[:, 1:] < depth).sum(axis=1, keepdims=True)
    index = np.arange(column.layers + 1)
    h = np.diff(np.sort(np.concatenate([tops, depth], axis=1), axis=1), axis=1)
    # A water table on a boundary, or at the surface, needs no new one.
    kept = np.append((h > 0).any(axis=0), True)
    wet, rows = index[kept] > holder, np.arange(len(tops))[:, None]
    parent = index[kept] - wet
    arrays = {
        k: one[rows, parent] for k, one in column.properties.items() if one.shape == tops.shape
    }
    arrays["h"] = np.maximum(h[:, kept[:-1]], _THINNEST_PART)
    return column.with_properties(arrays), parent, wet
