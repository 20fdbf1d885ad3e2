"""Put the model through the data's own smoothing.

With γ the model's lower over upper motion and U a pair's upper spectrum, the pair's smoothed ratio
is smooth(|U|) / smooth(|γ|·|U|). The denominator is linear in |γ|, so it is tabulated once, as a
banded matrix on a grid from which |γ| is interpolated. Beyond the windows' first side lobes the
observed lower spectrum stands in for |γ|·|U|: there |γ| grows without bound while U is only noise.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import permutations

import numpy as np

from soilinv.arrays import Floats, Integers
from soilinv.site.data.dataset import of_realisation
from soilinv.site.records.smoothing import Window, thin
from soilinv.site.records.spectra import Spectra, by_frequencies

_LOBES = 2
_TABLE_LOBES = 4  # a table has no lower spectrum to stand in for the rest
_GRID_STEP = 0.004  # in ln f: a fraction of the width of a peak with Q = 50
_EXACT_GRID = 5000  # so many Fourier frequencies are all used, with no interpolation
_COARSE_STEP = 0.015  # enough to tell minima apart
_TILES = 16


@dataclass(frozen=True)
class _Tile:
    rows: slice  # of the centre frequencies
    columns: slice  # of the grid
    matrix: Floats  # (realisations, columns, pairs, rows)
    rest: Floats  # (realisations, pairs, rows): the far side lobes


@dataclass(frozen=True)
class Averaging:
    """The banded matrix from |γ| on `grid`, in Hz, to the pairs' smoothed ratios, in tiles."""

    grid: Floats
    tiles: Sequence[_Tile]

    @property
    def size(self) -> int:
        """How many numbers its matrices hold."""
        return sum(tile.matrix.size for tile in self.tiles)

    def apply(
        self, log_amplitude: Floats, derivatives: Floats, realisation: Integers
    ) -> tuple[Floats, Floats]:
        """The logarithm of each pair's smoothed ratio, and its derivatives.

        They are (models, pairs, centres) and (models, unknowns, pairs, centres), from ln |H| as
        (models, grid) and its derivatives as (models, unknowns, grid).
        """
        inverse = np.exp(np.minimum(-log_amplitude, 600))[:, None]
        stack = np.concatenate([inverse, inverse * derivatives], axis=1)
        parts = []
        for tile in self.tiles:
            matrix = of_realisation(tile.matrix, realisation)
            # Models that share a matrix go through it together, so that it is read once.
            rows = stack[:, :, tile.columns].reshape(len(matrix), -1, matrix.shape[1])
            part = rows @ matrix.reshape(*matrix.shape[:2], -1)
            part = part.reshape(*stack.shape[:2], *matrix.shape[2:])
            part[:, 0] += of_realisation(tile.rest, realisation)
            parts.append(part)
        sums = np.concatenate(parts, axis=-1)
        return -np.log(sums[:, 0]), sums[:, 1:] / sums[:, :1]

    def of_pairs(self, pairs: Integers) -> "Averaging":
        """The same smoothing for the record pairs with these indices alone."""
        tiles = [
            _Tile(t.rows, t.columns, t.matrix[:, :, pairs], t.rest[:, pairs]) for t in self.tiles
        ]
        return Averaging(self.grid, tiles)

    def coarsened(self, share: Floats, rows: Integers) -> "Averaging":
        """A cheap stand-in for the search: some centres, the mean pair, and a coarse grid."""
        matrix, rest = np.zeros((len(self.grid), len(rows))), np.zeros(len(rows))
        for tile in self.tiles:
            inside = (tile.rows.start <= rows) & (rows < tile.rows.stop)
            if inside.any():
                in_tile, weights = rows[inside] - tile.rows.start, share[:, tile.rows]
                matrix[tile.columns, inside] = np.einsum("gpc,pc->gc", tile.matrix[0], weights)[
                    :, in_tile
                ]
                rest[inside] = (tile.rest[0] * weights).sum(axis=0)[in_tile]
        end = np.flatnonzero(matrix.any(axis=1)).max(initial=1) + 1
        grid = self.grid[thin(self.grid[:end], _COARSE_STEP)]
        coarse = _onto_grid(np.ones((1, 1, end)), matrix[:end].T, self.grid[:end], grid, 2)
        tile = _Tile(slice(0, len(rows)), slice(None), coarse, rest[None, None])
        return Averaging(grid, [tile])


def flat_spectra(window: Window, centres: Floats) -> Spectra:
    """Stands in for the upper spectrum that a table does not bring: each bin weighs its width."""
    low, high = window.span(centres[0], centres[-1], _TABLE_LOBES)
    step = min(_GRID_STEP, window.half_width(centres[-1]) / centres[-1] / 4)
    knee = min(window.half_width(centres[0]) / 16, centres[-1] / 400) / step  # even steps below it
    first, last = np.arcsinh(np.array([max(low, 0), min(high, 10 * centres[-1])]) / knee)
    edges = knee * np.sinh(np.linspace(first, last, int((last - first) / step) + 3))
    widths = np.diff(edges)[None, None]
    return Spectra((edges[1:] + edges[:-1]) / 2, widths, widths)


def tabulate(
    window: Window, centres: Floats, spectra: Sequence[Spectra], smoothed: Floats | None
) -> Averaging:
    """The averaging for pairs whose upper and lower spectra have the window sums `smoothed`.

    That is (2, realisations, pairs, centres), or None for `flat_spectra`, which have no far lobes.
    """
    lobes = _TABLE_LOBES if smoothed is None else _LOBES
    groups = by_frequencies(spectra)  # records of one length share their weights
    order = np.argsort([number for numbers, _ in groups for number in numbers])
    grid = _grid([alike for _, alike in groups], *window.span(centres[0], centres[-1], lobes))
    tiles = []
    for rows in np.array_split(np.arange(len(centres)), min(_TILES, len(centres))):
        span = window.span(centres[rows[0]], centres[rows[-1]], lobes)
        columns = _bracket(grid, *span)
        parts = [
            _near_lobes(window, lobes, centres[rows], group, grid[columns]) for _, group in groups
        ]
        matrix, near = parts[0]
        if len(parts) > 1:
            matrix, near = (np.concatenate(x, -2).take(order, -2) for x in zip(*parts, strict=True))
        upper, lower = (near, near) if smoothed is None else smoothed[..., rows]
        matrix /= upper[:, None]
        rest = np.maximum(lower - near, 0) / upper
        tiles.append(_Tile(slice(rows[0], rows[-1] + 1), columns, matrix, rest))
    return Averaging(grid, tiles)


def _grid(spectra: Sequence[Spectra], low: float, high: float) -> Floats:
    known = np.unique(
        np.concatenate([s.frequency[_bracket(s.frequency, low, high)] for s in spectra])
    )
    return known if len(known) <= _EXACT_GRID else known[thin(known, _GRID_STEP)]


def _bracket(frequency: Floats, low: float, high: float) -> slice:
    """The frequencies from `low` to `high`, with a neighbour on either side."""
    first, last = np.searchsorted(frequency, [low, high])
    return slice(max(min(first - 1, len(frequency) - 2), 0), max(last + 1, 2))


def _near_lobes(
    window: Window, lobes: int, centres: Floats, spectra: Spectra, grid: Floats
) -> tuple[Floats, Floats]:
    """Window·U gathered on the grid, and the lower spectrum summed over the same lobes.

    They are (realisations, grid, pairs, centres) and (realisations, pairs, centres).
    """
    first = np.searchsorted(spectra.frequency, grid[0])
    inside = slice(first, np.searchsorted(spectra.frequency, grid[-1], "right"))
    frequency, upper = spectra.frequency[inside], spectra.upper[:, :, inside]
    weights = window.weights(centres, frequency)
    low, high = window.span(centres[:, None], centres[:, None], lobes)
    weights *= (low <= frequency) & (frequency <= high)
    return _onto_grid(upper, weights, frequency, grid, 4), spectra.lower[:, :, inside] @ weights.T


def _onto_grid(
    amplitude: Floats, weights: Floats, frequency: Floats, grid: Floats, nodes: int
) -> Floats:
    """Move amplitude·weights from frequencies to a grid: the transpose of Lagrange interpolation.

    From (realisations, pairs, frequencies) and (centres, frequencies), this gives
    (realisations, grid, pairs, centres).
    """
    (realisations, pairs, _), nodes = amplitude.shape, min(nodes, len(grid))
    moved = np.zeros((realisations, len(grid), pairs, len(weights)))
    above = np.searchsorted(grid, frequency)
    if np.array_equal(grid[np.minimum(above, len(grid) - 1)], frequency):
        moved[:, above] = amplitude.swapaxes(1, 2)[..., None] * weights.T[:, None]
        return moved
    lowest = np.clip(above - nodes // 2, 0, len(grid) - nodes)
    at = grid[lowest + np.arange(nodes)[:, None]]
    shares = np.ones(at.shape)
    for node, other in permutations(range(nodes), 2):
        shares[node] *= (frequency - at[other]) / (at[node] - at[other])
    # The frequencies between two grid points share their nodes, so each such cell is one matrix
    # product. The cells are padded to one length, with no weight.
    counts = np.bincount(lowest, minlength=len(grid) - nodes + 1)
    first, offsets = counts.cumsum() - counts, np.arange(counts.max())
    index = np.minimum(first[:, None] + offsets, len(frequency) - 1)
    by_cell, filled = amplitude.swapaxes(1, 2)[:, index].swapaxes(2, 3), offsets < counts[:, None]
    weights = weights.T[index]
    for node, share in enumerate(shares):
        moved[:, node : node + len(counts)] += by_cell @ (
            weights * (share[index] * filled)[..., None]
        )
    return moved
