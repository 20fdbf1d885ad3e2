"""The posterior standard deviations of the cells' velocities, and of the trigger delays."""

import numpy as np
from scipy import sparse

from soilinv.arrays import Floats, Integers
from soilinv.context import Progress
from soilinv.solvers.gaussian import contrasts, posterior_variance
from soilinv.tomo.bayes import Prior, jacobian, slope
from soilinv.tomo.rays import Rays
from soilinv.tomo.solution import Data

MOST_ROWS = 4000  # their covariance takes 128 MB


def posterior_sigma(
    data: Data, rays: Rays, slowness: Floats, prior: Prior, progress: Progress
) -> tuple[Floats, Floats]:
    """Each cell's σ(V) / V, and each trigger's σ of its delay.

    σ(V) / V = σ(s) / s to first order, with σ(s)² the diagonal of eq. 5's P⁻¹. A delay is the mean
    residual of its picks, so its variance is that of their mean noise plus that of their mean
    computed time.

    Both are exact up to MOST_ROWS picks. Beyond that, neighbouring rays are averaged. An average
    holds less information than its members, so σ errs on the large side.
    """
    G = jacobian(data, rays, slowness, prior.mean)
    mean_rays, noise = G[:0], np.zeros(0)
    if data.triggers is not None:
        means = data.trigger_means @ sparse.diags_array(data.sigma)
        mean_rays, noise = sparse.csr_array(means @ G), means.power(2).sum(axis=1)
    of_cells, of_means = posterior_variance(
        _bundled(data, G) if G.shape[0] > MOST_ROWS else data.without_delays(G),
        prior.covariance(data.survey.grid),
        lambda done, total: progress("Posterior σ", done, total),
        mean_rays,
    )
    return np.sqrt(of_cells) * slope(slowness, prior.mean) / slowness, np.sqrt(of_means + noise)


def _bundled(data: Data, G: sparse.csr_array) -> sparse.csr_array:
    """The rows of G for the weighted means of picks with nearly the same ends, without delays."""
    bundle = _bundles(data)
    sigma = np.bincount(bundle, data.sigma**-2.0).astype(np.float64) ** -0.5
    G = sparse.csr_array((sigma[bundle] / data.sigma, (bundle, np.arange(len(bundle))))) @ G
    if data.triggers is None:
        return G
    return contrasts(data.triggers[np.unique(bundle, return_index=True)[1]], sigma) @ G


def _bundles(data: Data) -> Integers:
    """The number of each pick's bundle. The picks of a bundle share their trigger."""
    ends = np.hstack([data.survey.sources, data.survey.receivers])
    ends -= ends.min(axis=0)
    triggers = [] if data.triggers is None else [data.triggers]
    used_by_delays = sum(len(np.unique(numbers)) for numbers in triggers)
    size = data.survey.grid.cell / 4
    while True:
        # One integer a pick sorts far sooner than rows of four.
        bundle = np.zeros(len(ends), np.intp)
        for column in (*(ends // size).T, *triggers):
            box = np.unique(column, return_inverse=True)[1]
            bundle = np.unique(bundle * (box.max() + 1) + box, return_inverse=True)[1]
        if bundle.max() < MOST_ROWS + used_by_delays:
            return bundle
        size *= 1.05
