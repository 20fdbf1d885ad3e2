"""Free a graph's rays from its corners and directions.

By Fermat's principle the quicker of two paths is the better, so a change is kept only where it
shortens the time. No derivative is needed, which matters as the slowness jumps between cells.
"""

from itertools import product

import numpy as np

from soilinv.arrays import Complexes, Floats, Integers
from soilinv.tomo.segments import Paths, segment_times
from soilinv.tomo.surface import Surface

_PROBES = (0.5, 0.2)  # cells
_ROUNDING = 1e-12  # a relative change of a time that is no gain


def bend(slowness: Floats, paths: Paths, ground: Surface | None = None) -> Paths:
    """Straighten each ray where that is no slower, then slide the vertices that remain.

    Paths that begin below the `ground`, which is measured in cells, stay below it.
    """
    paths = _straighten(slowness, paths, ground)
    before, after = paths.positions()
    points, times = paths.points.copy(), _times(slowness, paths)
    # Every second vertex moves at once, as its two neighbours stand still.
    halves = [np.flatnonzero((before > 0) & (after > 0) & (before % 2 == odd)) for odd in (1, 0)]
    for probe, axis, vertices in product(_PROBES, (1, 1j), halves):
        _slide(slowness, points, times, vertices, probe * axis, ground)
    return Paths(points, paths.ray)


def _times(slowness: Floats, paths: Paths) -> Floats:
    """The time from each vertex to the next of its ray."""
    times, starts = np.zeros(len(paths.ray)), paths.segments()
    times[starts] = segment_times(slowness, paths.points[starts], paths.points[starts + 1])
    return times


def _straighten(slowness: Floats, paths: Paths, ground: Surface | None) -> Paths:
    """Try each whole ray's chord, then those on either side of its widest turn, and so on."""
    before, after = paths.positions()
    times = _times(slowness, paths)
    kept = (before == 0) | (after == 0)
    first, last = np.flatnonzero(before == 0), np.flatnonzero(after == 0)
    while (long := last > first + 1).any():
        first, last = first[long], last[long]
        present = np.add.reduceat(times, np.column_stack([first, last]).ravel())[::2]
        chord = segment_times(slowness, paths.points[first], paths.points[last])
        slower = chord > present * (1 + _ROUNDING)
        if ground:
            slower |= ground.bridges(paths.points[first], paths.points[last])
        first, last = first[slower], last[slower]
        middle = _farthest(paths.points, first, last)
        kept[middle] = True
        first, last = (
            np.column_stack([first, middle]).ravel(),
            np.column_stack([middle, last]).ravel(),
        )
    return paths.keep(kept)


def _farthest(points: Complexes, first: Integers, last: Integers) -> Integers:
    """The vertex of each stretch that lies farthest from its chord."""
    counts = last - first - 1
    starts, stretch = np.cumsum(counts) - counts, np.repeat(np.arange(len(counts)), counts)
    inner = np.arange(len(stretch)) + (first + 1 - starts)[stretch]
    chords = (points[last] - points[first]).conj()
    away = np.abs(((points[inner] - points[first][stretch]) * chords[stretch]).imag)
    farthest = away == np.maximum.reduceat(away, starts)[stretch]
    return np.maximum.reduceat(inner * farthest, starts)


def _slide(
    slowness: Floats,
    points: Complexes,
    times: Floats,
    vertices: Integers,
    probe: complex,
    ground: Surface | None,
) -> None:
    """Move vertices, in place, to the best of a probe each way and their parabola's minimum.

    Probes follow the grid lines, so a vertex on a layer boundary can slide along it.
    """
    rows, columns = slowness.shape
    origin, behind, ahead = points[vertices], points[vertices - 1], points[vertices + 1]

    def attempt(shift: float | Floats) -> Floats:
        moved = origin + shift * probe
        moved = np.clip(moved.real, 0, columns) + 1j * np.clip(moved.imag, 0, rows)
        moved = ground.lowered(moved) if ground else moved
        to, onward = segment_times(slowness, behind, moved), segment_times(slowness, moved, ahead)
        better = to + onward < (times[vertices - 1] + times[vertices]) * (1 - _ROUNDING)
        if ground:
            better &= ~ground.bridges(behind, moved) & ~ground.bridges(moved, ahead)
        chosen = vertices[better]
        points[chosen], times[chosen - 1], times[chosen] = moved[better], to[better], onward[better]
        return to + onward

    centre = times[vertices - 1] + times[vertices]
    back, forth = attempt(-1), attempt(1)
    curvature = np.maximum(back - 2 * centre + forth, _ROUNDING * centre + 1e-300)
    attempt(np.clip((back - forth) / (2 * curvature), -4, 4))
