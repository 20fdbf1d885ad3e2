"""Layer tables as the ensemble's prior starts from them: a log's, or some made from the data."""

from dataclasses import dataclass, replace

import numpy as np

from soilinv.arrays import Booleans, Floats
from soilinv.site.data.dataset import Scales
from soilinv.site.ensemble import calibration, unlogged
from soilinv.site.ground.column import PROPERTIES, Column
from soilinv.site.ground.p_waves import PWaves
from soilinv.site.ground.soils import density_from_velocity

_DENSEST = 2.6  # t/m³
_DEEPEST_STEP = 256.0  # m, that is tried below a hole where a resonance may come from there
_NO_BASE = 99  # beyond any table's last layer


@dataclass(frozen=True)
class LayerTable:
    """A single column, how wrong it may be, and what is held in each of its layers."""

    column: Column
    p_waves: PWaves
    spreads: calibration.Spreads
    bounds: dict[str, Floats]  # of V, h and Q: (2, layers)
    fixed: dict[str, Booleans]  # of V, h and Q: (layers,)
    weight: float = 1.0  # its prior probability; those of a deck's tables add up to 1
    logged_depth: float | None = None  # the top of a log's half-space; None for a made table
    from_N: Booleans | None = None  # the layers whose V is from an N-value, if any is
    ground: calibration.MeasuredGround | None = None  # whose prior replaces that about the layers
    base: int = 0  # the first layer of that ground's base

    @classmethod
    def free(
        cls, column: Column, water_table: float | None, spreads: calibration.Spreads
    ) -> "LayerTable":
        """With nothing fixed, the default bounds, and Vp from the water table."""
        layers, keys = column.layers, ("V", "h", "Q")
        bounds = {key: np.tile(np.array(PROPERTIES[key].bounds)[:, None], layers) for key in keys}
        fixed = {key: np.zeros(layers, bool) for key in keys}
        return cls(column, PWaves.unstated(layers, water_table), spreads, bounds, fixed)

    def continued(self, h: Floats, V: Floats, weight: float) -> "LayerTable":
        """With its half-space ending after the first of these thicknesses, over more layers."""
        column, count = self.column, self.column.layers
        index = np.minimum(np.arange(count + len(V)), count - 1)
        below = _column(np.cumsum(h[1:]), V)
        arrays = {
            key: np.hstack([getattr(column, key), getattr(below, key)]) for key in ("V", "rho", "Q")
        }
        new, free = np.arange(len(index)) >= count, LayerTable.free(below, None, self.spreads)
        return replace(
            self,
            column=column.with_properties(arrays | {"h": np.append(column.h, h)[None]}),
            p_waves=replace(
                self.p_waves, fluid=self.p_waves.fluid[index], ratio=self.p_waves.ratio[index]
            ),
            bounds={key: np.hstack([self.bounds[key], free.bounds[key]]) for key in self.bounds},
            fixed={key: held[index] & ~new for key, held in self.fixed.items()},
            weight=weight,
            from_N=None if self.from_N is None else self.from_N[index] & ~new,
        )


def expected_column(depth: float) -> Column:
    """For a hole of this depth without a log: the layers, up to seven, that results are for."""
    first = min(3.0, depth / 3)
    bottoms = np.geomspace(first, depth, min(round(1.2 * np.log2(depth / first)) + 1, 7))
    return _of_ground(calibration.DEEP_SEDIMENT, bottoms[:-1], depth, base=len(bottoms))


def _of_ground(
    ground: calibration.MeasuredGround, boundaries: Floats, end: float, base: int
) -> Column:
    """Layers with the ground's mean V at their middles; the last reaches down to `end` in m."""
    edges = np.array([0, *boundaries, end])
    middles = (edges[1:] + edges[:-1]) / 2
    mean = unlogged.mean_log_velocity(ground, middles, np.arange(len(middles)) >= base)
    return _column(boundaries, np.exp(mean))


def _tables_for_a_hole(scales: Scales, water_table: float | None) -> list[LayerTable]:
    """Each kind of measured ground: all cover, with a step at a ladder of depths, and all base."""
    depth, ratio = scales.hole_depth or 0, calibration.STEP_RATIO
    deepest = max(depth / 1.2, _DEEPEST_STEP if scales.resonance else 20)
    steps = np.array(_ladder(calibration.FIRST_STEP, deepest, ratio))
    limits = np.append(calibration.THINNEST_COVER, steps * ratio**0.5)
    in_cover = expected_column(depth).tops[0, 1:]
    tables = []
    for ground, share in calibration.GROUNDS.items():
        bare, *weights, rest = share * unlogged.step_probabilities(ground, limits)
        layouts = [(in_cover, depth, _NO_BASE, rest)]
        for step, weight in zip(steps, weights, strict=True):
            layouts.append((np.array([step]), max(depth, 2 * step), 1, weight))
        layouts.append((np.empty(0), depth, 0, bare))
        for boundaries, end, base, weight in layouts:
            column = _of_ground(ground, boundaries, end, base)
            table = LayerTable.free(column, water_table, calibration.TABLE_FOR_A_HOLE)
            table.fixed["h"][:] = base == _NO_BASE
            tables.append(replace(table, weight=weight, ground=ground, base=base))
    return tables


def made_tables(scales: Scales, water_table: float | None) -> list[LayerTable]:
    """For a deck without layers; none if the data give no hint of the velocities.

    From a dispersion curve: one smooth table, and others with a step to much stiffer ground at
    depths a factor of √2 apart. Smooth ground alone misses such a step by a fifth.
    """
    if not len(scales.wavelength):
        return _tables_for_a_hole(scales, water_table) if scales.hole_depth else []
    first = max(scales.wavelength.min() / 2, 1)
    last = max(scales.wavelength.max(), calibration.LEAST_TABLE_DEPTH)
    last = max(last, scales.hole_depth or 0, 4 * first)
    if scales.resonance:
        depths = np.geomspace(0.1, 20 * last, 400)
        times = np.cumsum(np.diff(depths, prepend=0) / _velocity(scales, depths))
        last = max(last, 2 * float(np.interp(0.25 / scales.resonance, times, depths)))
    steps = _ladder(max(calibration.SHALLOWEST_STEP, 2 * first), last)
    tables = []
    for step in [None, *steps]:
        bottoms = _doubling(first, step or last)
        if step is not None:
            bottoms = np.append(bottoms, _doubling(step, max(2 * step, last))[1:])
        V = _velocity(scales, bottoms - np.diff(bottoms, prepend=0) / 2)
        half_space = calibration.HALF_SPACE_RISE * _velocity(scales, bottoms[-1:])
        if step is not None:
            below = bottoms > step * (1 + 1e-9)
            V[below] = np.maximum(V[below], calibration.STEP_CONTRAST * V[~below][-1])
            half_space = calibration.HALF_SPACE_RISE * V[-1:]
        table = LayerTable.free(
            _column(bottoms, np.append(V, half_space)), water_table, calibration.TABLE_FROM_A_CURVE
        )
        weight = (
            calibration.WEIGHT_WITHOUT_A_STEP
            if step is None
            else (1 - calibration.WEIGHT_WITHOUT_A_STEP) / len(steps)
        )
        tables.append(replace(table, weight=weight))
    return tables


def with_deeper_ground(log: LayerTable, scales: Scales) -> list[LayerTable]:
    """A log, and if the data reach far below it, the same with a step to stiffer ground there."""
    column, depth_seen = log.column, scales.wavelength.max(initial=0) / 2
    top, V = float(column.tops[0, -1]), float(column.V[0, -1])
    if scales.resonance:  # the depth whose quarter-wavelength frequency it is
        time_above = float((column.h / column.V[:, :-1]).sum())
        depth_seen = max(depth_seen, top + V * (0.25 / scales.resonance - time_above))
    shallowest = max(1.5 * top, calibration.SHALLOWEST_STEP)
    if depth_seen < 1.3 * shallowest or log.fixed["V"][-1]:
        return [log]
    steps = _ladder(shallowest, 2 * depth_seen)
    rock = min(calibration.STEP_CONTRAST * V, max(1.5 * V, 3000)) * np.array(
        [1, calibration.HALF_SPACE_RISE]
    )
    weight = (1 - calibration.WEIGHT_OF_A_LOG) / len(steps)
    deeper = [log.continued(np.array([step - top, step]), rock, weight) for step in steps]
    return [replace(log, weight=calibration.WEIGHT_OF_A_LOG), *deeper]


def with_any_water_table(tables: list[LayerTable]) -> list[LayerTable]:
    """If Vp rests on an unknown water table, each table with the water at each of its depths."""
    rule, depths = tables[0].p_waves, calibration.UNKNOWN_WATER_TABLES
    if not rule.needs_water_table or rule.water_table is not None:
        return tables
    return [
        replace(
            table, p_waves=replace(table.p_waves, assumed=depth), weight=table.weight / len(depths)
        )
        for depth in depths
        for table in tables
    ]


def _velocity(scales: Scales, depth: Floats) -> Floats:
    """V in m/s at depths, read off the dispersion curve. Beyond its end, V goes on rising."""
    order, wavelength = np.argsort(scales.wavelength), calibration.CURVE_WAVELENGTH * depth
    curve = np.log(scales.wavelength[order]), np.log(scales.phase_velocity[order])
    phase_velocity = np.exp(np.interp(np.log(wavelength), *curve))
    beyond = np.maximum(wavelength / scales.wavelength.max(), 1)
    V = calibration.CURVE_VELOCITY * phase_velocity * np.sqrt(beyond)
    return np.minimum(V, calibration.FASTEST_TABLE)


def _doubling(first: float, last: float) -> Floats:
    """Depths in equal ratios near 2, with both ends."""
    return np.geomspace(first, last, max(1, round(np.log2(last / first))) + 1)


def _ladder(first: float, last: float, ratio: float = 2**0.5) -> list[float]:
    """Depths this factor apart."""
    count = max(int(np.log(last / first) / np.log(ratio) + 1e-9), 0) + 1
    return [first * ratio**k for k in range(count)]


def density(V: Floats) -> Floats:
    """In t/m³, for ground of which only V in m/s is known."""
    return np.minimum(np.vectorize(density_from_velocity)(V), _DENSEST)


def _column(boundaries: Floats, V: Floats) -> Column:
    Q = np.full((1, len(V)), calibration.USUAL_ATTENUATION.Q)
    return Column(np.diff(boundaries, prepend=0)[None], density(V)[None], Q, V[None], np.zeros(1))
