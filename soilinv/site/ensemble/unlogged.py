"""Ground without a log, as measured profiles show it: a cover over a base, with one step between.

With t = ln(z + 1 m), and u its excess over that at 10 m, each of the two units has

    mean of ln V = level + slope·u
    covariance   = spread² + bedding²·exp(−|t − t′|/length)

Both units also share one error, whose spread is common + common_slope·u: ground differs more at
depth than at the surface. The step's t is normal. validation/prior.py fits these constants to
tables of profiles, and calibration.py holds them.
"""

from itertools import pairwise
from statistics import NormalDist

import numpy as np

from soilinv.arrays import Booleans, Floats
from soilinv.site.ensemble.calibration import MeasuredGround

_REFERENCE = np.log1p(10.0)


def mean_log_velocity(ground: MeasuredGround, depth: Floats, in_base: Booleans) -> Floats:
    """The mean of ln V, with V in m/s, at depths in m that lie in the cover or in the base."""
    u = np.log1p(depth) - _REFERENCE
    cover = ground.cover_level + ground.cover_slope * u
    return np.where(in_base, ground.base_level + ground.base_slope * u, cover)


def log_velocity_covariance(ground: MeasuredGround, depth: Floats, in_base: Booleans) -> Floats:
    """The covariance of ln V between these depths, as (..., depths, depths)."""
    t = np.log1p(depth)
    spread = np.where(in_base, ground.base_spread, ground.cover_spread)[..., None]
    beds = ground.bedding**2 * np.exp(-np.abs(t - t[:, None]) / ground.length)
    same_unit = in_base[..., None] == in_base[..., None, :]
    common = ground.common + ground.common_slope * (t - _REFERENCE)
    return same_unit * (spread**2 + beds) + np.outer(common, common)


def step_probabilities(ground: MeasuredGround, limits: Floats) -> Floats:
    """That the step lies above the first of these depths in m, between each two, and below all."""
    normal = NormalDist(ground.step_mean, ground.step_spread)
    above = [0.0, *map(normal.cdf, np.log1p(limits)), 1.0]
    return np.array([lower - upper for upper, lower in pairwise(above)])
