"""Rays as chains of straight segments: their lengths in each cell, and their times.

Points are complex numbers x + iz, in cells from the grid's top left corner. `slowness` has a row
for each row of cells. A segment along a grid line travels in the faster cell beside it.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import sparse

from soilinv.arrays import Booleans, Complexes, Floats, Integers

_STRIPS_AT_ONCE = 16_000  # keeps the work arrays in the processor's cache
_SAME = 1e-9  # slownesses this near are equal but for rounding


@dataclass(frozen=True)
class Paths:
    """All rays' vertices in one array, ray after ray, as complex numbers x + iz."""

    points: Complexes
    ray: Integers  # the ray of each vertex: 0, 0, 0, 1, 1, ...

    def segments(self) -> Integers:
        """The vertices at which a segment starts."""
        return np.flatnonzero(self.ray[1:] == self.ray[:-1])

    def positions(self) -> tuple[Integers, Integers]:
        """For each vertex, how many of its ray's vertices come before it, and how many after."""
        counts = np.bincount(self.ray)
        after = np.cumsum(counts)[self.ray] - 1 - np.arange(len(self.ray))
        return counts[self.ray] - 1 - after, after

    def keep(self, kept: Booleans) -> "Paths":
        """The paths through the kept vertices alone."""
        return Paths(self.points[kept], self.ray[kept])


@dataclass(frozen=True)
class _Strips:
    """Segments cut at the grid lines across their longer axis. A strip lies in one cell or two."""

    first: Integers  # each segment's first strip
    counts: Integers
    cells: tuple[Integers, Integers]
    lengths: tuple[Floats, Floats]


def segment_times(slowness: Floats, start: Complexes, end: Complexes) -> Floats:
    """t = Σ length × slowness over the cells crossed, with lengths in cells."""
    flat, times = slowness.ravel(), np.empty(len(start))
    for part in _batches(start, end):
        strips = _cut(slowness, start[part], end[part])
        each = strips.lengths[0] * flat[strips.cells[0]] + strips.lengths[1] * flat[strips.cells[1]]
        times[part] = np.add.reduceat(each, strips.first)
    return times


def length_matrix(
    slowness: Floats, start: Complexes, end: Complexes, row: Integers, rows: int
) -> sparse.csr_array:
    """Each segment's length in each cell, in cells, added to the segment's `row`."""
    entries = []
    for part in _batches(start, end):
        strips = _cut(slowness, start[part], end[part])
        owner = np.repeat(row[part], strips.counts)
        for cells, lengths in zip(strips.cells, strips.lengths, strict=True):
            kept = lengths > 1e-12
            entries.append((lengths[kept], owner[kept], cells[kept]))
    values, owners, columns = map(np.concatenate, zip(*entries, strict=True))
    places = owners.astype(np.int32), columns.astype(np.int32)
    return sparse.csr_array((values, places), shape=(rows, slowness.size))


def _batches(start: Complexes, end: Complexes) -> Iterator[slice]:
    work = np.cumsum(np.abs(end - start) + 1)
    if len(work):
        cuts = np.searchsorted(work, np.arange(0, work[-1], _STRIPS_AT_ONCE))
        yield from (slice(*ends) for ends in pairwise([*np.unique(cuts), len(work)]))


def _cut(slowness: Floats, start: Complexes, end: Complexes) -> _Strips:
    rows, columns = slowness.shape
    step = end - start
    steep: Booleans = np.abs(step.imag) > np.abs(step.real)
    # `along` is the coordinate on the longer axis, and `across` the other.
    along = np.where(steep, start.imag, start.real)
    across = np.where(steep, start.real, start.imag)
    stop = np.where(steep, end.imag, end.real)
    slope = np.where(steep, step.real, step.imag) / np.where(stop == along, 1, stop - along)
    low, high = np.minimum(along, stop), np.maximum(along, stop)
    begin = np.minimum(low.astype(np.intp), np.where(steep, rows - 1, columns - 1))
    counts = np.maximum(np.ceil(high).astype(np.intp) - begin, 1)
    first = np.cumsum(counts) - counts

    def each(values: np.ndarray) -> np.ndarray:
        return np.repeat(values, counts)

    strip = np.arange(counts.sum()) + each(begin - first)
    enter = np.maximum(strip, each(low))
    width = np.minimum(strip + 1, each(high)) - enter
    middle = each(across) + each(slope) * (enter + width / 2 - each(along))
    line = np.rint(middle)  # the only grid line that the strip can cross
    rise = each(np.abs(slope)) * width
    share = np.clip(0.5 + (line - middle) / np.maximum(rise, 1e-100), 0, 1)
    offset, stride = strip * each(np.where(steep, columns, 1)), each(np.where(steep, 1, columns))
    last, index = each(np.where(steep, columns - 1, rows - 1)), line.astype(np.intp)
    before = offset + stride * np.maximum(index - 1, 0)
    after = offset + stride * np.minimum(index, last)
    on_line = np.flatnonzero(each((slope == 0) & (across == np.rint(across))))
    ratio = slowness.ravel()[after[on_line]] / slowness.ravel()[before[on_line]]
    share[on_line] = np.where(np.abs(ratio - 1) < _SAME, 0.5, ratio > 1)
    length = width * each(np.sqrt(1 + slope**2))
    part = length * share
    return _Strips(first, counts, (before, after), (part, length - part))
