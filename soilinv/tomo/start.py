"""The simple medium that explains the picks best, for when the deck gives none."""

from dataclasses import dataclass

import numpy as np

from soilinv.arrays import Floats
from soilinv.tomo.grid import Grid, on_surface


@dataclass(frozen=True)
class Start:
    slowness: Floats  # of each cell
    surface: float  # the slowness at the top
    rise: float  # k in V = V₀ (1 + k depth), per metre; 0 in a uniform medium


def best_start(
    grid: Grid, sources: Floats, receivers: Floats, times: Floats, sigma: Floats
) -> Start:
    """A uniform medium; or, under a line on the surface, a velocity that rises with depth.

    In a uniform medium every ray of such a line would stay on the surface, and never learn what
    lies below. With V = V₀ (1 + k depth), the time over a distance d is 2 asinh(k d / 2) / (k V₀).
    """
    distances = np.hypot(*(receivers - sources).T)
    slowness, misfit = _scale(distances, times, sigma)
    sensors = np.unique(np.vstack([sources, receivers]), axis=0)
    if on_surface(sensors):
        rises = np.geomspace(0.3, 300, 61) / distances.max()
        fits = [(*_scale(2 * np.arcsinh(k * distances / 2) / k, times, sigma), k) for k in rises]
        surface, least, rise = min(fits, key=lambda fit: fit[1])
        if least < 0.95 * misfit - 1e-12 * np.sum((times / sigma) ** 2):
            x, z = grid.centres()
            depth = np.maximum(z - np.interp(x, *sensors.T), 0)
            return Start(surface / (1 + rise * depth), surface, float(rise))
    return Start(np.full(grid.size, slowness), slowness, 0)


def _scale(lengths: Floats, times: Floats, sigma: Floats) -> tuple[float, float]:
    """The s that minimises Σ ((t − s × length) / σ)², and that sum."""
    lengths, times = lengths / sigma, times / sigma
    slowness = float(lengths @ times / (lengths @ lengths))
    return slowness, float(np.sum((times - slowness * lengths) ** 2))
