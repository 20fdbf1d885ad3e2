"""A soil column, its properties, places in it, and the travel times through it."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from soilinv.arrays import Floats, Integers

Motion = Literal["within", "incident", "outcrop"]
DEPTH_TOLERANCE = 1e-9  # m; a sum of thicknesses is rounded
THINNEST = 0.01  # m; what is left of a layer that those above it have squeezed out


@dataclass(frozen=True)
class Property:
    """A field of `Column` that is also a key of a deck."""

    unit: str = ""
    positive: bool = True  # its priors, errors and searches are of its logarithm
    by_logarithm: bool = True  # the kernels' derivatives are by its logarithm, not by itself
    by_layer: bool = True  # or else one value serves the whole column
    bounds: tuple[float, float] | None = None  # the default ones; None if it is never sought
    unresolved: float = 0.25  # the standard error of its measure above which it is not resolved
    spread: float = 0.3  # of its measure, among the starts of the global search


PROPERTIES = {
    "V": Property("m/s", bounds=(10.0, 10_000.0), spread=math.log(2)),
    "Q": Property(bounds=(1.0, 1000.0), unresolved=0.5, spread=0.4),
    "Q_exponent": Property(
        positive=False, by_logarithm=False, by_layer=False, bounds=(0.0, 2.0), unresolved=0.5
    ),
    "h": Property("m", by_logarithm=False, bounds=(0.01, 10_000.0)),
    "Vp": Property("m/s", bounds=(20.0, 20_000.0)),
    "rho": Property("t/m³"),
}
SOUGHT = tuple(symbol for symbol, traits in PROPERTIES.items() if traits.bounds)
OF_LAYERS = tuple(symbol for symbol, traits in PROPERTIES.items() if traits.by_layer)


@dataclass(frozen=True)
class Column:
    """A batch of columns. Arrays are (models, layers), top down; the last layer has no bottom."""

    h: Floats  # m, (models, layers - 1)
    rho: Floats  # t/m³
    Q: Floats  # at 1 Hz, or at the reference frequency; inf for no damping
    V: Floats  # m/s
    Q_exponent: Floats  # (models,)
    damping_model: str = "hysteretic"
    Vp: Floats | None = None  # m/s; None where only S waves are wanted
    # If given, V and Q are those at this frequency in Hz, and V disperses as causality demands.
    reference_frequency: float | None = None

    @property
    def layers(self) -> int:
        """How many there are, with the half-space."""
        return self.V.shape[1]

    @property
    def tops(self) -> Floats:
        """The depth in m of each layer's top, as (models, layers)."""
        return np.concatenate([np.zeros((len(self.h), 1)), self.h.cumsum(axis=1)], axis=1)

    @property
    def properties(self) -> dict[str, Floats]:
        """The arrays that it has, by their symbols."""
        arrays = {symbol: getattr(self, symbol) for symbol in PROPERTIES}
        return {symbol: array for symbol, array in arrays.items() if array is not None}

    def with_properties(self, arrays: Mapping[str, Any]) -> "Column":
        """A copy with some arrays replaced, by their symbols. Their shapes are not checked."""
        return replace(self, **arrays)

    def upper(self, layers: int) -> "Column":
        """The first so many layers, the last of them without a bottom."""
        if layers >= self.layers:
            return self
        cut = {key: array for key, array in self.properties.items() if key in OF_LAYERS}
        return self.with_properties({k: cut[k][:, : layers - (k == "h")] for k in cut})

    def models(self, rows: slice | Integers) -> "Column":
        """Some columns of the batch."""
        return self.with_properties({key: array[rows] for key, array in self.properties.items()})


def stacked(batches: Sequence[Column], padding: float = 0) -> Column:
    """Several batches as one. One with fewer layers gets slices of its half-space, so thick."""
    layers = max(batch.layers for batch in batches)

    def padded(batch: Column, key: str) -> Floats:
        array, missing = getattr(batch, key), layers - batch.layers
        if array.ndim == 1 or not missing:
            return array
        more = np.full((len(array), missing), padding) if key == "h" else array[:, [-1] * missing]
        return np.concatenate([array, more], axis=1)

    keys = batches[0].properties
    arrays = {key: np.concatenate([padded(batch, key) for batch in batches]) for key in keys}
    return batches[0].with_properties(arrays)


@dataclass(frozen=True)
class Location:
    """The total motion at a depth, the wave that travels up there, or twice that wave."""

    depth: float | None  # None for the top of the half-space
    motion: Motion = "within"

    def __str__(self) -> str:
        if self.motion == "within":
            return f"{self.depth:g} m"
        return self.motion if self.depth is None else f"{self.motion} at {self.depth:g} m"


HALF_SPACE = Location(None, "outcrop")


def deepest(column: Column, locations: Iterable[Location]) -> Location:
    """The deepest of some locations in a single column; the first of them if several are level."""
    top = column.tops[0, -1]
    return max(locations, key=lambda place: top if place.depth is None else place.depth)


def layer_of(column: Column, location: Location) -> Integers:
    """The index of the layer that holds a location, in each model.

    On a boundary, a sensor belongs to the layer above it and an upgoing wave to the one below.
    """
    if location.depth is None:
        return np.full(len(column.V), column.layers - 1)
    nudge = -DEPTH_TOLERANCE if location.motion == "within" else DEPTH_TOLERANCE
    return (column.tops[:, 1:] < location.depth + nudge).sum(axis=1)


def thickness_above(column: Column, location: Location) -> Floats:
    """How much of each layer lies above a location: (models, layers)."""
    whole = np.concatenate([column.h, np.zeros((len(column.h), 1))], axis=1)
    if location.depth is None:
        return whole
    index, holder = np.arange(column.layers), layer_of(column, location)[:, None]
    return np.where(index == holder, location.depth - column.tops, whole * (index < holder))


def travel_time(column: Column, location: Location) -> Floats:
    """Σ d / V from a location up to the surface, in s."""
    return (thickness_above(column, location) / column.V).sum(axis=1)


def travel_times(column: Column, depths: Floats) -> Floats:
    """The vertical S time in s from each depth in m up to the surface, as (models, depths)."""
    whole = np.concatenate([column.h, np.full((len(column.h), 1), np.inf)], axis=1)
    inside = np.clip(depths[:, None] - column.tops[:, None], 0, whole[:, None])
    return np.vecdot(inside, 1 / column.V[:, None])


def mean_velocities(column: Column, tops: Floats, bottoms: Floats) -> Floats:
    """The time-averaged V between pairs of depths, as (models, pairs)."""
    return (bottoms - tops) / (travel_times(column, bottoms) - travel_times(column, tops))


def velocities_at(column: Column, depths: Floats) -> Floats:
    """V just under each depth, as (models, depths)."""
    layer = (column.tops[:, None, 1:] <= depths[:, None]).sum(axis=2)
    return np.take_along_axis(column.V, layer, axis=1)


def bedrock_depth(column: Column, velocity: float) -> Floats:
    """The depth below which V stays at or above a velocity; inf where the half-space is slower."""
    bottoms = np.concatenate([column.tops[:, 1:], np.full((len(column.V), 1), np.inf)], axis=1)
    return np.where(velocity > column.V, bottoms, 0).max(axis=1)


def vs30(column: Column) -> Floats:
    """30 m over the travel time through the top 30 m: in m/s, for each model."""
    return 30 / travel_time(column, Location(30.0))
