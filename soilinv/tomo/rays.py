"""The forward problem: first-arrival times, and each ray's length in each cell."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from soilinv.arrays import Booleans, Floats, Integers
from soilinv.tomo.bending import bend
from soilinv.tomo.graph import shortest_paths
from soilinv.tomo.grid import Grid
from soilinv.tomo.segments import Paths, length_matrix
from soilinv.tomo.surface import Surface

DIRECTIONS = 64  # of the graph's edges from each corner, by default

_AIR = 1000  # its slowness in the graph, over the ground's greatest


@dataclass(frozen=True)
class Survey:
    """Pairs of sensors in a grid, as rows of (x, z) in metres, and how to trace their rays."""

    grid: Grid
    sources: Floats
    receivers: Floats
    directions: int = DIRECTIONS
    bend: bool = True
    surface: Surface | None = None  # without one, every cell is ground

    @property
    def distances(self) -> Floats:
        """From each source to its receiver, in metres."""
        return np.hypot(*(self.receivers - self.sources).T)

    @property
    def stand_ins(self) -> Integers:
        """The cell whose slowness each cell has: its own, or in the air the ground's below it."""
        return self.surface.stand_ins(self.grid) if self.surface else np.arange(self.grid.size)

    @property
    def in_ground(self) -> Booleans:
        """The cells whose centre is not above the ground."""
        return self.stand_ins == np.arange(self.grid.size)


@dataclass(frozen=True)
class Rays:
    """The first arrivals of a survey's pairs."""

    times: Floats  # t = L s
    lengths: sparse.csr_array  # L, in metres: a row for each pair and a column for each cell
    paths: Paths  # in metres


def trace(survey: Survey, slowness: Floats) -> Rays:
    """The quickest rays through cells of the given slowness, which is in time per metre.

    No ray runs above the surface. The ground in a cell whose centre is in the air counts as part
    of the first cell below it.
    """
    grid, stand_ins = survey.grid, survey.stand_ins
    section = slowness[stand_ins].reshape(grid.shape)
    numbers, blocks, points, owners = [], [], [], []
    for pairs, paths in _paths(survey, section):
        starts = paths.segments()
        ends = paths.points[starts], paths.points[starts + 1]
        blocks.append(length_matrix(section, *ends, paths.ray[starts], len(pairs)))
        numbers.append(pairs)
        points.append(paths.points * grid.cell + complex(grid.left, grid.top))
        owners.append(pairs[paths.ray])
    lengths = sparse.vstack(blocks, format="csr")[np.argsort(np.concatenate(numbers))]
    lengths.data *= grid.cell
    lengths.indices[:] = stand_ins[lengths.indices]
    lengths.has_canonical_format = lengths.has_sorted_indices = False
    lengths.sum_duplicates()
    order = np.argsort(np.concatenate(owners), kind="stable")
    paths = Paths(np.concatenate(points)[order], np.concatenate(owners)[order])
    return Rays(lengths @ slowness, lengths, paths)


def _paths(survey: Survey, section: Floats) -> Iterator[tuple[Integers, Paths]]:
    """Batches of pairs and their paths, in cells."""
    grid = survey.grid
    sources, receivers = (
        grid.to_cells(end).clip(0, (grid.columns, grid.rows)) @ (1, 1j)
        for end in (survey.sources, survey.receivers)
    )
    ground = survey.surface and survey.surface.in_cells(grid)
    if ground and ground.z.max() <= 0:  # the whole grid is below it
        ground = None
    if survey.bend and np.ptp(section) == 0 and not (ground and len(ground.hollows)):
        pairs = np.arange(len(sources))  # bending would end in these straight lines
        yield pairs, Paths(np.column_stack([sources, receivers]).ravel(), pairs.repeat(2))
        return
    # The graph knows the ground only to within a cell, so its paths are then laid on the ground.
    air = survey.surface.open_air(grid) if survey.surface else False
    barred = np.where(air, _AIR * section.max(), section)
    for pairs, graph_paths in shortest_paths(barred, sources, receivers, survey.directions):
        paths = ground.grounded(graph_paths) if ground else graph_paths
        yield pairs, bend(section, paths, ground) if survey.bend else paths
