"""The prior about a layer table: the column that a vector of standard normal unknowns makes.

Real ground is not the table. Each layer may be faster or slower as a whole, has a gradient and
fine layering within it, and has boundaries that lie elsewhere. So each layer is cut into
sublayers, evenly in t = ln(z + 1 m), and their ln V have the mean ln V_layer + 0.15·u and the
covariance

    [same layer]·(layer² + 0.15²·u·u′) + fine²·q·q′·exp(−|t − t′|/length) + common²
        + 0.4²·a·a′·exp(−½((t − t′)/1.5)²)

u is t less that of the layer's middle. q = 1 + rough·exp(−z/5 m) makes the top metres rougher.
a rises from 0 to 1 below the depths that the table rests on. The constants are empirical: they were
chosen on simulated sites and two KiK-net stations, and benchmarks/ checks them on other sites.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from soilinv.arrays import Booleans, Floats, Integers
from soilinv.site.ground.clues import Clues
from soilinv.site.ground.column import DEPTH_TOLERANCE, Column
from soilinv.site.ground.p_waves import DRY_RATIO, LEAST_RATIO, PWaves
from soilinv.site.ground.tables import USUAL_Q, LayerTable
from soilinv.solvers.nonlinear.problem import Prior

REFERENCE_FREQUENCY = 4.0  # Hz, of V and Q where the data see attenuation

_STEP = 0.25  # of t, across a sublayer
_STEP_BELOW_A_LOG = 0.35
_THINNEST_CUT = 0.15  # of t; a thinner layer stays whole
_MOST_BY_TIME = 48  # sublayers that the data's resolution in travel time may ask for
_GRADIENT = 0.15
# Fine layering: its size, its length in t, and how much rougher the surface is. Vertical waves see
# the beds under one point, while surface waves see their average over a wide area.
_UNDER_A_POINT, _UNDER_AN_AREA = (0.15, 0.2, 1.5), (0.10, 0.5, 1.0)
_ROUGH_DEPTH = 5.0  # m
_DEEP, _DEEP_LENGTH = 0.4, 1.5
_MOST_OF_A_LAYER = 0.4  # of its thickness: the largest standard deviation of its boundaries
_WATER_TABLE_SPREAD, _MOST_WATER_TABLE_SPREAD = 0.6, 0.5  # m, and of its logarithm
_DRY_SPREAD, _FLUID_SPREAD = 0.25, 0.1


@dataclass(frozen=True)
class Attenuation:
    """The prior of one Q(f) = Q·(f / 4 Hz)^exponent for all layers."""

    Q: float = USUAL_Q
    Q_spread: float = 0.7  # of its logarithm
    exponent: float = 0.3
    exponent_spread: float = 0.3
    exponent_bounds: tuple[float, float] = (-0.5, 1.2)


@dataclass(frozen=True)
class Needs:
    """What the data ask of the ground's description."""

    clues: Clues
    bottom: float | None  # the depth below which they see nothing, if there is one
    p_waves: bool
    attenuation: Attenuation | None  # None if they do not see Q


@dataclass(frozen=True)
class _Pieces:
    """The table's layers, with one more boundary where the data end or a half-space is cut."""

    layer: Integers  # of the table, for each piece; the last piece is the half-space
    tops: Floats
    pinned: Booleans  # each piece's top stays where it is


class GroundPrior:
    """The unknowns are those of ln V, of the boundaries, of Q(f), and of the P waves, in order."""

    def __init__(self, table: LayerTable, needs: Needs) -> None:
        self.table, self.needs = table, needs
        self._pieces = pieces = _cut_into_pieces(table, needs)
        self._piece, tops = _sublayers(table, needs, pieces)
        self._layer = layer = pieces.layer[self._piece]
        self._share = np.diff(tops) / np.diff(pieces.tops)[self._piece[:-1]]
        self._free = ~table.fixed["V"][layer]
        self._velocities = _velocity_prior(table, needs.clues, layer, tops, self._free)
        self._moves = _boundary_moves(table, pieces)
        self.layers = len(tops)
        self.layers_seen = self.layers
        if needs.bottom is not None:
            self.layers_seen = max(int((tops < needs.bottom - DEPTH_TOLERANCE).sum()), 1)
        sizes = [self._free.sum(), len(self._moves), 2 * bool(needs.attenuation), 3 * needs.p_waves]
        self._ends = np.cumsum(sizes)
        self.unknowns = int(self._ends[-1])

    @property
    def varying(self) -> frozenset[str]:
        """The properties that the unknowns change."""
        of_Q = ("Q", "Q_exponent") if self.needs.attenuation else ()
        return frozenset(["V", "h", *of_Q, *(["Vp"] if self.needs.p_waves else [])])

    def seen(self, x: Floats) -> Column:
        """For each row of x, (models, unknowns), as much of the column as the kernels need."""
        column = self._solid(x)
        return (
            self._with_p_waves(column, x) if self.needs.p_waves else column.upper(self.layers_seen)
        )

    def column(self, x: Floats, velocity_error: Floats, Q_error: Floats) -> Column:
        """The whole column with its Vp, with errors (models,) added to its ln V and its ln Q."""
        return self._with_p_waves(self._solid(x, velocity_error[:, None], Q_error[:, None]), x)

    def _solid(
        self, x: Floats, velocity_error: Floats | float = 0, Q_error: Floats | float = 0
    ) -> Column:
        table, layer, count = self.table, self._layer, len(x)
        of_V, of_boundaries, of_Q, _ = np.split(x, self._ends[:-1], axis=1)
        V, rho, Q = (
            getattr(table.column, key)[:, layer].repeat(count, 0) for key in ("V", "rho", "Q")
        )
        free = np.exp(self._velocities.measures(of_V) + velocity_error)
        V[:, self._free] = np.clip(free, *table.bounds["V"][:, layer[self._free]])
        h = self._thicknesses(of_boundaries)[:, self._piece[:-1]] * self._share
        if (prior := self.needs.attenuation) is None:
            return Column(
                h, rho, Q, V, table.column.Q_exponent.repeat(count), table.column.damping_model
            )
        exponent = np.clip(
            prior.exponent + prior.exponent_spread * of_Q[:, 1], *prior.exponent_bounds
        )
        bounds = table.bounds["Q"][:, None, layer] * REFERENCE_FREQUENCY ** exponent[:, None]
        shared = np.clip(prior.Q * np.exp(prior.Q_spread * of_Q[:, :1] + Q_error), *bounds)
        Q = np.where(
            table.fixed["Q"][layer], Q * REFERENCE_FREQUENCY ** table.column.Q_exponent[0], shared
        )
        return Column(h, rho, Q, V, exponent, table.column.damping_model, None, REFERENCE_FREQUENCY)

    def _thicknesses(self, x: Floats) -> Floats:
        """Those of the pieces. They stay positive, and those between two pins keep their sum."""
        pieces = self._pieces
        base = np.diff(pieces.tops)
        h = base * np.exp(np.clip(x @ self._moves / base, -4, 4))
        same, closed = self._runs
        h = h * np.where(closed, (base @ same) / (h @ same), 1)
        whole = np.bincount(pieces.layer)[pieces.layer[:-1]] == 1
        lower, upper = self.table.bounds["h"][:, pieces.layer[:-1]]
        return np.where(whole, np.clip(h, lower, upper), h)

    @cached_property
    def _runs(self) -> tuple[Floats, Booleans]:
        """Which pieces lie between the same two pins, and whether there is a pin below each."""
        run = np.cumsum(self._pieces.pinned)
        return (run[:-1] == run[:-1, None]).astype(float), run[:-1] < run[-1]

    def _with_p_waves(self, column: Column, x: Floats) -> Column:
        stated = self.table.p_waves
        rule = replace(stated, fluid=stated.fluid[self._layer], ratio=stated.ratio[self._layer])
        if not self.needs.p_waves:
            return rule.apply(column)
        return _vary_p_waves(rule, column, *x[:, self._ends[-2] :, None].swapaxes(0, 1))


def _vary_p_waves(
    rule: PWaves, column: Column, depth: Floats, dry: Floats, fluid: Floats
) -> Column:
    spread = _MOST_WATER_TABLE_SPREAD
    if rule.water_table:
        spread = min(_WATER_TABLE_SPREAD / rule.water_table, spread)
    dry_ratio = LEAST_RATIO + (DRY_RATIO - LEAST_RATIO) * np.exp(_DRY_SPREAD * dry)
    return rule.apply(
        column, rule.depth * np.exp(spread * depth), dry_ratio, np.exp(_FLUID_SPREAD * fluid)
    )


def _cut_into_pieces(table: LayerTable, needs: Needs) -> _Pieces:
    tops, layer = table.column.tops[0], np.arange(table.column.layers)
    pinned = table.fixed["h"] | np.append(True, table.fixed["h"][:-1])
    depth = needs.bottom
    if depth is None and table.logged_depth is not None and needs.p_waves:
        depth = max(2 * table.logged_depth, needs.clues.wavelength.max(initial=0) / 2)
    depth = max(depth or 0, needs.clues.hole_depth or 0)
    if depth and (needs.bottom is not None or depth > 1.1 * tops[-1]):
        if (near := np.flatnonzero(np.abs(tops - depth) < 1e-6)).size:
            pinned[near] = True
        else:
            at = int(np.searchsorted(tops, depth))
            tops, layer = np.insert(tops, at, depth), np.insert(layer, at, at - 1)
            pinned = np.insert(pinned, at, True)
    return _Pieces(layer, tops, pinned)


def _sublayers(table: LayerTable, needs: Needs, pieces: _Pieces) -> tuple[Integers, Floats]:
    """The piece of each sublayer, and its top."""
    t, resolution = np.log1p(pieces.tops), needs.clues.time_resolution
    below_a_log = pieces.tops[:-1] >= (table.logged_depth or np.inf) - DEPTH_TOLERANCE
    counts = np.rint(np.diff(t) / np.where(below_a_log & needs.p_waves, _STEP_BELOW_A_LOG, _STEP))
    if resolution:
        times = np.diff(pieces.tops) / table.column.V[0, pieces.layer[:-1]]
        times[pieces.tops[:-1] >= (needs.clues.hole_depth or np.inf)] = 0
        counts = np.maximum(counts, np.rint(times / max(resolution, times.sum() / _MOST_BY_TIME)))
    counts = np.maximum(counts, np.where(np.diff(t) > _THINNEST_CUT, 2, 1)).astype(np.intp)
    unseen = pieces.tops[:-1] >= max(needs.bottom or np.inf, 30.0) - DEPTH_TOLERANCE
    counts[table.fixed["V"][pieces.layer[:-1]] | unseen] = 1
    cuts = [np.linspace(t[k], t[k + 1], n, endpoint=False) for k, n in enumerate(counts)]
    return np.repeat(np.arange(len(t)), [*counts, 1]), np.expm1(np.concatenate([*cuts, t[-1:]]))


def _velocity_prior(
    table: LayerTable, clues: Clues, layer: Integers, tops: Floats, free: Booleans
) -> Prior:
    spreads, column = table.spreads, table.column
    z = np.append((tops[1:] + tops[:-1]) / 2, 1.25 * tops[-1])
    t, same = np.log1p(z), layer == layer[:, None]
    # The half-space of the table has its velocity at its top, and a layer at its middle.
    ends = np.append(column.tops[0, 1:], max(tops[-1], column.tops[0, -1]))
    u = t - np.log1p((column.tops[0] + ends) / 2)[layer]
    fine, length, rough = _UNDER_A_POINT if clues.time_resolution else _UNDER_AN_AREA
    q, apart = 1 + rough * np.exp(-z / _ROUGH_DEPTH), np.abs(t - t[:, None])
    known = np.inf
    if table.logged_depth is None and len(clues.wavelength):
        known = clues.wavelength.max() / 6
    elif table.logged_depth and clues.hole_depth is None:
        known = table.logged_depth
    a = np.clip(np.log(np.maximum(z / known, 1)) / np.log(3), 0, 1)
    detail = same * _GRADIENT**2 * np.outer(u, u)
    detail += fine**2 * np.outer(q, q) * np.exp(-apart / length)
    detail += _DEEP**2 * np.outer(a, a) * np.exp(-0.5 * (apart / _DEEP_LENGTH) ** 2)
    covariance = same * spreads.layer**2 + spreads.common**2 + spreads.detail**2 * detail
    covariance += 1e-9 * covariance.max() * np.eye(len(z))
    mean = np.log(column.V[0, layer]) + _GRADIENT * spreads.detail * u
    if table.logged_depth is not None:  # a log's V is the mean over the layer's travel time
        h = np.diff(tops, append=tops[-1])
        time, thickness = np.bincount(layer, h * np.exp(-mean)), np.bincount(layer, h)
        slower = np.log(
            np.where(thickness > 0, time * column.V[0] / np.maximum(thickness, 1e-9), 1)
        )
        mean += slower[layer]
    return Prior.correlated(mean[free], covariance[np.ix_(free, free)])


def _boundary_moves(table: LayerTable, pieces: _Pieces) -> Floats:
    """(unknowns, pieces): what each boundary that can move adds to the thicknesses around it."""
    h, spreads = np.append(np.diff(pieces.tops), np.inf), table.spreads
    room = _MOST_OF_A_LAYER * np.minimum(h[:-1], h[1:])
    sigma = np.hypot(
        np.minimum(spreads.depth * pieces.tops[1:], room), np.minimum(spreads.least_depth, 2 * room)
    )
    moves = sigma[:, None] * (np.eye(len(sigma)) - np.eye(len(sigma), k=1))
    return moves[~pieces.pinned[1:]]
