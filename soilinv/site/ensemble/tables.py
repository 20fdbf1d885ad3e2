"""Layer tables as the ensemble's prior starts from them: a log's, or some made from the data."""

from dataclasses import dataclass, replace

import numpy as np

from soilinv.arrays import Booleans, Floats
from soilinv.site.data.dataset import Scales
from soilinv.site.ensemble import calibration
from soilinv.site.ground.column import PROPERTIES, Column
from soilinv.site.ground.p_waves import PWaves
from soilinv.site.ground.soils import density_from_velocity

_DENSEST = 2.6  # t/m³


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
        )


def usual_column(depth: float) -> Column:
    """For a hole without a log: V = 120·z^0.38 in up to seven layers, down to its depth."""
    first = min(3.0, depth / 3)
    bottoms = np.geomspace(first, depth, min(round(1.2 * np.log2(depth / first)) + 1, 7))
    middles = bottoms - np.diff(bottoms, prepend=0) / 2
    return _column(bottoms[:-1], 120 * middles**0.38)


def made_tables(scales: Scales, water_table: float | None) -> list[LayerTable]:
    """For a deck without layers; none if the data give no hint of the velocities.

    From a dispersion curve: one smooth table, and others with a step to much stiffer ground at
    depths a factor of √2 apart. Smooth ground alone misses such a step by a fifth.
    """
    if not len(scales.wavelength):
        columns = [usual_column(scales.hole_depth)] if scales.hole_depth else []
        return [LayerTable.free(one, water_table, calibration.TABLE_FOR_A_HOLE) for one in columns]
    first, last = (
        max(scales.wavelength.min() / 2, 1),
        max(scales.wavelength.max(), calibration.LEAST_TABLE_DEPTH),
    )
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


def _ladder(first: float, last: float) -> list[float]:
    """Depths a factor of √2 apart."""
    return [first * 2 ** (k / 2) for k in range(max(int(2 * np.log2(last / first) + 1e-9), 0) + 1)]


def _column(boundaries: Floats, V: Floats) -> Column:
    rho = np.minimum([[density_from_velocity(velocity) for velocity in V]], _DENSEST)
    return Column(
        np.diff(boundaries, prepend=0)[None],
        rho,
        0 * rho + calibration.USUAL_ATTENUATION.Q,
        V[None],
        np.zeros(1),
    )
