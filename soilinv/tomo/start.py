"""The simple medium that explains the picks best, for when the deck gives none."""

import math
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from soilinv.arrays import Floats, Integers
from soilinv.tomo.rays import Survey, trace
from soilinv.tomo.solution import Data

_RISES = np.geomspace(0.3, 300, 61)  # k times the longest distance
_WORTH = 0.95  # a gradient must leave less than this share of a uniform medium's misfit
_CEILING_WORTH = 0.8  # and a ceiling, of an endless gradient's
_FEW_PICKS = 10  # with fewer, the ground is taken as a plane
_CEILING_TRIALS = 16  # of the simplex, each of which traces rays
_MOST_SHOTS, _MOST_PICKS = 5, 80  # that are traced for each trial


@dataclass(frozen=True)
class Start:
    """A starting medium. V = V₀ min(1 + k depth, c), unless the deck gave layers."""

    slowness: Floats  # of each cell
    surface: float  # 1 / V₀
    rise: float = 0  # k, per metre
    hung: bool = False  # whether depth is measured from the ground above each cell
    ceiling: float = math.inf  # c

    def flattening(self, survey: Survey) -> Integers | None:
        """The order of the cells in which this medium's layers are level, unless they are."""
        ground = survey.surface
        return ground.flattening(survey.grid) if ground and ground.relief and self.hung else None


@dataclass(frozen=True)
class _Fit:
    misfit: float  # Σ (residual / σ)²
    surface: float
    rise: float
    hung: bool
    ceiling: float = math.inf


def uniform_start(data: Data) -> Start:
    """The one velocity that fits best along straight rays."""
    slowness = _scale(data, data.survey.distances)[1]
    return Start(np.full(data.survey.grid.size, slowness), slowness)


def line_start(data: Data, surface: float | None = None, hung: bool | None = None) -> Start:
    """Under a refraction line, the best velocity that rises with depth.

    In a uniform medium every ray of such a line would stay on the surface, and never learn what
    lies below. Under uneven ground, the depth is measured from the ground or from its highest
    point, whichever fits better. `surface` fixes the slowness at the top, and `hung` that choice.
    """
    ground = data.survey.surface
    if ground is None or ground.relief < data.survey.grid.cell / 2 or len(data.times) < _FEW_PICKS:
        uniform, best = _fits_on_a_plane(data, surface)
    else:
        uniform, best = _fits_under_relief(
            data, surface, (True, False) if hung is None else (hung,)
        )
    if best.misfit >= _WORTH * uniform.misfit - 1e-12 * np.sum((data.times / data.sigma) ** 2):
        best = uniform
    shape = _shape(data, best.rise, best.hung, best.ceiling)
    return Start(best.surface * shape, best.surface, best.rise, best.hung, best.ceiling)


def _fits_on_a_plane(data: Data, surface: float | None) -> tuple[_Fit, _Fit]:
    """A uniform medium, and the best gradient: over a distance d, t = 2 asinh(k d / 2) / (k V₀)."""
    distances = data.survey.distances
    fits = [
        _Fit(*_scale(data, 2 * np.arcsinh(k * distances / 2) / k, surface), float(k), True)
        for k in _RISES / distances.max()
    ]
    return _Fit(*_scale(data, distances, surface), 0, True), min(fits, key=lambda fit: fit.misfit)


def _fits_under_relief(
    data: Data, surface: float | None, choices: tuple[bool, ...]
) -> tuple[_Fit, _Fit]:
    """The fits of `_fits_on_a_plane`, but by tracing the rays of a few shots.

    The gradient may stop at a ceiling. Without one, a start that suits the soil is far too fast in
    the rock, and the long rays that it draws down there stay, beside false slow ground above them.
    """
    from scipy.optimize import minimize, minimize_scalar

    shot = np.unique(data.survey.sources, axis=0, return_inverse=True)[1].ravel()
    some = data.select(np.isin(shot, np.linspace(0, shot.max(), _MOST_SHOTS).round()))
    # In the order of the positions, so that the file's does not matter.
    order = np.lexsort([some.times, *some.survey.receivers.T, *some.survey.sources.T])
    some = some.select(order[:: math.ceil(len(order) / _MOST_PICKS)])
    some = replace(some, survey=replace(some.survey, directions=min(some.survey.directions, 32)))

    bounds = np.log(_RISES[[0, -1]] / data.survey.distances.max())

    @cache
    def fit(hung: bool, log_rise: float, log_ceiling: float = math.inf) -> _Fit:
        rise, ceiling = math.exp(log_rise), math.exp(log_ceiling)
        lengths = trace(some.survey, _shape(some, rise, hung, ceiling)).times
        return _Fit(*_scale(some, lengths, surface), rise, hung, ceiling)

    def best(hung: bool) -> _Fit:
        rise = minimize_scalar(lambda x: fit(hung, x).misfit, bounds=bounds, options={"xatol": 0.1})
        endless = fit(hung, rise.x)
        first = rise.x + 0.3, math.log1p(endless.rise * data.survey.distances.max() / 8)
        simplex = first + np.array([(0, 0), (0.5, 0), (0, -0.3 * first[1])])
        capped = minimize(
            lambda x: fit(hung, *x).misfit,
            first,
            method="Nelder-Mead",
            bounds=[(bounds[0], bounds[1] + 1), (0, 5)],
            options={"initial_simplex": simplex, "maxfev": _CEILING_TRIALS},
        )
        return fit(hung, *capped.x) if capped.fun < _CEILING_WORTH * endless.misfit else endless

    return fit(choices[0], -math.inf), min(map(best, choices), key=lambda fit: fit.misfit)


def _shape(data: Data, rise: float, hung: bool, ceiling: float) -> Floats:
    """Each cell's slowness, relative to that at the top."""
    grid, ground = data.survey.grid, data.survey.surface
    x, z = grid.centres()
    top = grid.top if ground is None else ground.at(x) if hung else ground.z.min()
    return 1 / np.minimum(1 + rise * np.maximum(z - top, 0), ceiling)


def _scale(data: Data, lengths: Floats, slowness: float | None = None) -> tuple[float, float]:
    """Σ ((t − delay − s × length) / σ)², and the s that minimises it, unless that is given."""
    a, y = (data.without_delays(values / data.sigma) for values in (lengths, data.times))
    if slowness is None and a @ y > 0:
        slowness = float(a @ y / (a @ a))
    elif slowness is None:  # the times do not rise with the length
        slowness = float(np.median(data.times / lengths))
    return float(np.sum((y - slowness * a) ** 2)), slowness
