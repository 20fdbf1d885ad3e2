"""The velocity models of a deck, as a value for each cell."""

from collections.abc import Sequence

import numpy as np

from soilinv.arrays import Floats
from soilinv.readers.decks.deck import Deck
from soilinv.tomo.deck import Layer, PriorSection, TomoDeck, Truth
from soilinv.tomo.grid import Grid


def background(deck: Deck[TomoDeck], medium: PriorSection | Truth, grid: Grid) -> Floats | None:
    """The velocity of `V`, `gradient` or `layers` in m/s, if any is given."""
    if medium.layers:
        return 1 / _layered(medium.layers, [1 / layer.V for layer in medium.layers], grid)
    if medium.V is None:
        return None
    depth = grid.centres()[1]
    velocity = medium.V + (medium.gradient or 0) * depth
    if velocity.min() <= 0:
        cause = f"the velocity is not positive at depth {depth[velocity.argmin()]:g} m; reduce this"
        raise deck.error(cause, "truth" if isinstance(medium, Truth) else "prior", "gradient")
    return velocity


def true_velocity(deck: Deck[TomoDeck], grid: Grid) -> Floats | None:
    truth = deck.model.truth
    if truth is None or (velocity := background(deck, truth, grid)) is None:
        return None
    x, z = grid.centres()
    for index, body in enumerate(truth.bodies or ()):
        inside = (body.x[0] <= x) & (x < body.x[1]) & (body.z[0] <= z) & (z < body.z[1])
        if not inside.any():
            cause = "holds no cell's centre; move or enlarge it, or use smaller cells"
            raise deck.error(cause, "truth", "bodies", index)
        velocity[inside] = body.V
    if board := truth.checkerboard:
        square = (x - grid.left) // board.size + (z - grid.top) // board.size
        velocity *= 1 + board.contrast * (1 - 2 * (square % 2))
    return velocity


def given_spread(prior: PriorSection, grid: Grid) -> Floats | None:
    """Each cell's relative standard deviation, if the deck gives any."""
    own = [layer.spread for layer in prior.layers or () if layer.spread is not None]
    if not own or not prior.layers:
        return None if prior.spread is None else np.full(grid.size, prior.spread)
    usual = prior.spread or sum(own) / len(own)
    return _layered(prior.layers, [layer.spread or usual for layer in prior.layers], grid)


def _layered(layers: Sequence[Layer], values: Sequence[float], grid: Grid) -> Floats:
    """A cell that a boundary cuts takes the mean by thickness, which keeps vertical times right."""
    boundaries = np.cumsum([layer.h or 0 for layer in layers[:-1]])
    in_cells = grid.to_cells(np.column_stack([boundaries, boundaries]))[:, 1]
    edges = np.union1d(np.arange(grid.rows + 1), in_cells.clip(0, grid.rows))
    pieces = np.diff(edges) * np.array(values)[np.searchsorted(in_cells, edges[:-1], "right")]
    return np.repeat(np.bincount(edges[:-1].astype(np.intp), pieces), grid.columns)
