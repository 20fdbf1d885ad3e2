"""The forward problem: first-arrival times, and each ray's length in each cell."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from soilinv.arrays import Floats, Integers
from soilinv.tomo.bending import bend
from soilinv.tomo.graph import shortest_paths
from soilinv.tomo.grid import Grid
from soilinv.tomo.paths import Paths
from soilinv.tomo.segments import length_matrix

DIRECTIONS = 64


@dataclass(frozen=True)
class Survey:
    """Pairs of sensors in a grid, as rows of (x, z) in metres, and how to trace their rays."""

    grid: Grid
    sources: Floats
    receivers: Floats
    directions: int = DIRECTIONS
    bend: bool = True


@dataclass(frozen=True)
class Rays:
    times: Floats  # t = L s
    lengths: sparse.csr_array  # L, in metres: a row for each pair and a column for each cell
    paths: Paths  # in metres


def trace(survey: Survey, slowness: Floats) -> Rays:
    """The quickest rays through cells of the given slowness, which is in time per metre."""
    grid = survey.grid
    section = slowness.reshape(grid.shape)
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
    if survey.bend and np.ptp(section) == 0:  # bending would end in these straight lines
        pairs = np.arange(len(sources))
        yield pairs, Paths(np.column_stack([sources, receivers]).ravel(), pairs.repeat(2))
        return
    for pairs, paths in shortest_paths(section, sources, receivers, survey.directions):
        yield pairs, bend(section, paths) if survey.bend else paths
