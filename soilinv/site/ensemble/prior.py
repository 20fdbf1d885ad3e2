"""The prior about a layer table: the column that a vector of standard normal unknowns makes.

Real ground is not the table. Each layer may be faster or slower as a whole, has a gradient and
fine layering within it, and has boundaries that lie elsewhere. So each layer is cut into
sublayers, evenly in t = ln(z + 1 m), whose ln V are jointly normal. `_velocity_prior` builds their
mean and covariance, and calibration.py holds the numbers. In a hole without a log they are those
of measured ground instead: see unlogged.py.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from soilinv.arrays import Booleans, Floats, Integers
from soilinv.site.data.dataset import Scales
from soilinv.site.ensemble import calibration, unlogged
from soilinv.site.ensemble.calibration import REFERENCE_FREQUENCY
from soilinv.site.ensemble.tables import LayerTable, density
from soilinv.site.ground.column import DEPTH_TOLERANCE, Column, Location, thickness_above
from soilinv.site.ground.p_waves import DRY_RATIO, LEAST_RATIO, PWaves
from soilinv.solvers.nonlinear.problem import Prior

_VS30_DEPTH = 30.0  # m; the ground is described at least so far, whatever the data see


@dataclass(frozen=True)
class Sensitivity:
    """What the data are sensitive to, and so what the prior must describe."""

    scales: Scales
    bottom: float | None  # the depth below which they see nothing, if there is one
    p_waves: bool
    attenuation: calibration.Attenuation | None  # the prior of Q; None if they do not see it


@dataclass(frozen=True)
class _Pieces:
    """The table's layers, with one more boundary where the data end or a half-space is cut."""

    layer: Integers  # of the table, for each piece; the last piece is the half-space
    tops: Floats
    pinned: Booleans  # each piece's top stays where it is


class GroundPrior:
    """The prior of the ground about one layer table.

    Its unknowns are standard normal. In order, they set ln V of each free sublayer, the depth of
    each free boundary, Q and its exponent, and the water table and the two parts of Vp.
    """

    def __init__(self, table: LayerTable, sensitivity: Sensitivity) -> None:
        self.table, self.sensitivity = table, sensitivity
        self._pieces = pieces = _cut_into_pieces(table, sensitivity)
        self._piece, tops = _sublayers(table, sensitivity, pieces)
        self._layer = layer = pieces.layer[self._piece]
        self._share = np.diff(tops) / np.diff(pieces.tops)[self._piece[:-1]]
        self._free = ~table.fixed["V"][layer]
        self._velocities = _velocity_prior(table, sensitivity.scales, layer, tops, self._free)
        self._rho = table.column.rho[:, layer]
        if table.ground is not None:
            self._rho = density(np.exp(self._velocities.mean))[None]
        self._moves = _boundary_moves(table, pieces)
        self.layers = len(tops)
        self.layers_seen = self.layers
        # Measured ground has no boundary that is pinned at the end of a short hole.
        if sensitivity.bottom is not None and (
            table.ground is None or sensitivity.bottom >= _VS30_DEPTH
        ):
            self.layers_seen = max(int((tops < sensitivity.bottom - DEPTH_TOLERANCE).sum()), 1)
        sizes = [
            self._free.sum(),
            len(self._moves),
            2 * bool(sensitivity.attenuation),
            3 * sensitivity.p_waves,
        ]
        self._ends = np.cumsum(sizes)
        self.unknowns = int(self._ends[-1])

    @property
    def varying(self) -> frozenset[str]:
        """The properties that the unknowns change."""
        of_Q = ("Q", "Q_exponent") if self.sensitivity.attenuation else ()
        return frozenset(["V", "h", *of_Q, *(["Vp"] if self.sensitivity.p_waves else [])])

    def seen(self, x: Floats) -> Column:
        """For each row of x, (models, unknowns), as much of the column as the kernels need."""
        column = self._solid(x)
        return (
            self._with_p_waves(column, x)
            if self.sensitivity.p_waves
            else column.upper(self.layers_seen)
        )

    def column(self, x: Floats, errors: Floats) -> Column:
        """The whole column with its Vp, and with errors that the fit does not know of.

        `errors` is (models, 3): of ln V in all layers, of ln Q, and of the contrast in ln V between
        the surface and great depth. That contrast keeps the travel time from the deepest sensor.
        """
        velocity_error, Q_error, contrast = errors.T[:, :, None]
        if contrast.any():
            plain = self._solid(x)
            middles = plain.tops + np.pad(plain.h, ((0, 0), (0, 1))) / 2
            shallow = np.exp(-middles / calibration.CONTRAST_DEPTH)
            times = thickness_above(plain, Location(self.sensitivity.scales.hole_depth)) / plain.V
            slower = np.average(np.exp(-contrast * shallow), axis=1, weights=times, keepdims=True)
            velocity_error = velocity_error + contrast * shallow + np.log(slower)
        return self._with_p_waves(self._solid(x, velocity_error, Q_error), x)

    def _solid(
        self, x: Floats, velocity_error: Floats | float = 0, Q_error: Floats | float = 0
    ) -> Column:
        """The sublayers with all their properties but Vp."""
        table, layer, count = self.table, self._layer, len(x)
        of_V, of_boundaries, of_Q, _ = np.split(x, self._ends[:-1], axis=1)
        V, Q = (getattr(table.column, key)[:, layer].repeat(count, 0) for key in ("V", "Q"))
        rho, damping = self._rho.repeat(count, 0), table.column.damping_model
        free = np.exp(self._velocities.measures(of_V) + velocity_error)
        V[:, self._free] = np.clip(free, *table.bounds["V"][:, layer[self._free]])
        h = self._thicknesses(of_boundaries)[:, self._piece[:-1]] * self._share
        if (prior := self.sensitivity.attenuation) is None:
            return Column(h, rho, Q, V, table.column.Q_exponent.repeat(count), damping)
        exponent = prior.exponent + prior.exponent_spread * of_Q[:, 1]
        exponent = np.clip(exponent, *prior.exponent_bounds)
        from_1_hz = (
            REFERENCE_FREQUENCY ** exponent[:, None]
        )  # at which a deck gives Q and its bounds
        shared = prior.Q * np.exp(prior.Q_spread * of_Q[:, :1] + Q_error)
        shared = np.clip(shared, *table.bounds["Q"][:, None, layer] * from_1_hz)
        Q = np.where(table.fixed["Q"][layer], Q * from_1_hz, shared)
        return Column(h, rho, Q, V, exponent, damping, None, REFERENCE_FREQUENCY)

    def _thicknesses(self, x: Floats) -> Floats:
        """The pieces' thicknesses in m. They stay positive, and keep their sum between two pins."""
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
        if not self.sensitivity.p_waves:
            return rule.apply(column)
        return _vary_p_waves(rule, column, *x[:, self._ends[-2] :, None].swapaxes(0, 1))


def _vary_p_waves(
    rule: PWaves, column: Column, depth: Floats, dry: Floats, fluid: Floats
) -> Column:
    """Vp for standard normal (models, 1) of the water table's depth and of the two parts of Vp."""
    spread = calibration.LARGEST_WATER_TABLE_SPREAD
    if rule.water_table:
        spread = min(calibration.WATER_TABLE_SPREAD / rule.water_table, spread)
    dry_ratio = LEAST_RATIO + (DRY_RATIO - LEAST_RATIO) * np.exp(calibration.DRY_RATIO_SPREAD * dry)
    fluid_factor = np.exp(calibration.FLUID_SPREAD * fluid)
    return rule.apply(column, rule.depth * np.exp(spread * depth), dry_ratio, fluid_factor)


def _cut_into_pieces(table: LayerTable, sensitivity: Sensitivity) -> _Pieces:
    """The layers, with a pinned boundary at the depth to which sublayers are needed."""
    tops, layer = table.column.tops[0], np.arange(table.column.layers)
    pinned = table.fixed["h"] | np.append(True, table.fixed["h"][:-1])
    depth = sensitivity.bottom
    if depth is None and table.logged_depth is not None and sensitivity.p_waves:
        depth = max(2 * table.logged_depth, sensitivity.scales.wavelength.max(initial=0) / 2)
    depth = max(depth or 0, sensitivity.scales.hole_depth or 0)
    cuts = [depth] if depth and (sensitivity.bottom is not None or depth > 1.1 * tops[-1]) else []
    if table.ground is not None:
        cuts = [max(depth, _VS30_DEPTH)]
    elif sensitivity.bottom is not None and max(depth, tops[-1]) < _VS30_DEPTH:
        cuts.append(_VS30_DEPTH)
    for depth in cuts:
        if (near := np.flatnonzero(np.abs(tops - depth) < 1e-6)).size:
            pinned[near] = True
        else:
            at = int(np.searchsorted(tops, depth))
            tops, layer = np.insert(tops, at, depth), np.insert(layer, at, layer[at - 1])
            pinned = np.insert(pinned, at, True)
    return _Pieces(layer, tops, pinned)


def _sublayers(
    table: LayerTable, sensitivity: Sensitivity, pieces: _Pieces
) -> tuple[Integers, Floats]:
    """The piece that each sublayer belongs to, and its top in m."""
    t, tops, scales = np.log1p(pieces.tops), pieces.tops[:-1], sensitivity.scales
    coarse = sensitivity.p_waves & (tops >= (table.logged_depth or np.inf) - DEPTH_TOLERANCE)
    step = np.where(coarse, calibration.SUBLAYER_BELOW_A_LOG, calibration.SUBLAYER)
    counts = np.rint(np.diff(t) / step)
    if scales.fine_layering:
        times = np.diff(pieces.tops) / table.column.V[0, pieces.layer[:-1]]
        times[tops >= (scales.hole_depth or np.inf)] = 0
        longest = max(calibration.SUBLAYER_TIME, times.sum() / calibration.MOST_SUBLAYERS_BY_TIME)
        counts = np.maximum(counts, np.rint(times / longest))
    fewest = np.where(np.diff(t) > calibration.THINNEST_CUT, 2, 1)
    counts = np.maximum(counts, fewest).astype(np.intp)
    unseen = tops >= max(sensitivity.bottom or np.inf, _VS30_DEPTH) - DEPTH_TOLERANCE
    counts[table.fixed["V"][pieces.layer[:-1]] | unseen] = 1
    cuts = [np.linspace(t[k], t[k + 1], n, endpoint=False) for k, n in enumerate(counts)]
    return np.repeat(np.arange(len(t)), [*counts, 1]), np.expm1(np.concatenate([*cuts, t[-1:]]))


def _velocity_prior(
    table: LayerTable, scales: Scales, layer: Integers, tops: Floats, free: Booleans
) -> Prior:
    """The normal distribution of the free sublayers' ln V, from each one's layer and top in m.

    The covariance is the sum of independent parts: each layer as a whole, all layers alike, a
    gradient within each layer, fine layering, and ground below what the table rests on.
    """
    spreads, column = table.spreads, table.column
    depth = np.append((tops[1:] + tops[:-1]) / 2, calibration.HALF_SPACE_DEPTH * tops[-1])
    if table.ground is not None:
        in_base, scale = layer >= table.base, spreads.layer / calibration.TABLE_FOR_A_HOLE.layer
        mean = unlogged.mean_log_velocity(table.ground, depth, in_base)
        covariance = unlogged.log_velocity_covariance(table.ground, depth, in_base)
        return Prior.correlated(mean, scale**2 * (covariance + 1e-6 * np.eye(len(depth))))
    t, same_layer = np.log1p(depth), layer == layer[:, None]
    apart = np.abs(t - t[:, None])

    # The half-space of the table has its velocity at its top, and a layer at its middle.
    known, bottom = _known_depth(table, scales), tops[-1]
    if short_hole := bool(scales.hole_depth and known < bottom):
        bottom = known
    ends = np.append(column.tops[0, 1:], max(bottom, column.tops[0, -1]))
    below_middle = t - np.log1p((column.tops[0] + ends) / 2)[layer]
    gradients = same_layer * calibration.GRADIENT**2 * np.outer(below_middle, below_middle)

    fine = calibration.UNDER_A_POINT if scales.fine_layering else calibration.UNDER_AN_AREA
    roughness = 1 + fine.surface_excess * np.exp(-depth / calibration.ROUGH_SURFACE_DEPTH)
    beds = fine.spread**2 * np.outer(roughness, roughness) * np.exp(-apart / fine.length)

    beyond = np.log(np.maximum(depth / known, 1))
    onset = np.minimum(beyond / np.log(calibration.DEEP_ONSET), 1)
    onset = np.sqrt(onset) if short_hole else onset  # a hole's ground is one point's, and rougher
    deep = calibration.DEEP_SPREAD**2 * np.outer(onset, onset)
    deep *= np.exp(-0.5 * (apart / calibration.DEEP_LENGTH) ** 2)

    covariance = same_layer * spreads.layer**2 + spreads.common**2
    covariance += spreads.detail**2 * (gradients + beds + deep)
    if table.from_N is not None:
        from_N = table.from_N[layer]
        covariance += (spreads.detail * calibration.N_VALUE_SPREAD) ** 2 * np.outer(from_N, from_N)
    covariance += 1e-9 * covariance.max() * np.eye(len(depth))
    mean = np.log(column.V[0, layer]) + calibration.GRADIENT * spreads.detail * below_middle
    if table.logged_depth is not None:
        mean += _keeping_travel_times(mean, layer, np.minimum(tops, bottom), column.V[0])
    if short_hole:
        mean += (calibration.RISE_BELOW_A_HOLE - calibration.GRADIENT) * spreads.detail * beyond
    return Prior.correlated(mean[free], covariance[np.ix_(free, free)])


def _known_depth(table: LayerTable, scales: Scales) -> float:
    """The depth in m down to which a table rests on a log or on data."""
    if table.logged_depth is None and len(scales.wavelength):
        return scales.wavelength.max() / calibration.KNOWN_WAVELENGTHS
    if table.logged_depth is None or scales.hole_depth is None:
        return table.logged_depth or np.inf
    known = max(table.logged_depth, scales.hole_depth)
    return known if known < _VS30_DEPTH else np.inf


def _keeping_travel_times(mean: Floats, layer: Integers, tops: Floats, V: Floats) -> Floats:
    """What to add to the sublayers' ln V, since a log's V is a mean over travel time."""
    h = np.diff(tops, append=tops[-1])
    time, thickness = np.bincount(layer, h * np.exp(-mean)), np.bincount(layer, h)
    too_slow = np.where(thickness > 0, time * V / np.maximum(thickness, 1e-9), 1)
    return np.log(too_slow)[layer]


def _boundary_moves(table: LayerTable, pieces: _Pieces) -> Floats:
    """(unknowns, pieces): what each boundary that can move adds to the thicknesses around it."""
    h, spreads = np.append(np.diff(pieces.tops), np.inf), table.spreads
    room = calibration.LARGEST_BOUNDARY_SPREAD * np.minimum(h[:-1], h[1:])
    sigma = np.hypot(
        np.minimum(spreads.depth * pieces.tops[1:], room), np.minimum(spreads.least_depth, 2 * room)
    )
    moves = sigma[:, None] * (np.eye(len(sigma)) - np.eye(len(sigma), k=1))
    return moves[~pieces.pinned[1:]]
