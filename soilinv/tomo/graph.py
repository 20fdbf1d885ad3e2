"""Shortest paths between cell corners, with sensors joined where they stand.

Points are complex numbers x + iz, in cells from the grid's top left corner.
"""

import cmath
import math
from collections.abc import Iterator
from functools import cache
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from soilinv.arrays import Complexes, Floats, Integers
from soilinv.tomo.segments import Paths, length_matrix, segment_times

_VALUES_AT_ONCE = 2_000_000  # in one batch of searches, which bounds the memory
_LONGEST_LINK = 4  # cells, each way


@cache
def fan(directions: int) -> tuple[complex, ...]:
    """The steps from a corner to others, for a multiple of 8 directions.

    The widest angle between two steps is split by their sum, again and again. That gives (1, 0),
    (1, 1), (2, 1) and their mirror images for 16. With θ the widest angle left, a time in a uniform
    medium is too long by 1 / cos(θ/2) − 1 at most.
    """
    octant = [1 + 0j, 1 + 1j]
    while len(octant) <= directions // 8:
        angles = [round(cmath.phase(upper / lower), 12) for lower, upper in pairwise(octant)]
        widest = angles.index(max(angles))
        octant.insert(widest + 1, octant[widest] + octant[widest + 1])
    steps = {turn * step for step in octant for turn in (1, 1j, -1, -1j)}
    steps |= {step.conjugate() for step in steps}
    return tuple(sorted(steps, key=lambda step: (step.imag, step.real)))


def shortest_paths(
    slowness: Floats, sources: Complexes, receivers: Complexes, directions: int
) -> Iterator[tuple[Integers, Paths]]:
    """The quickest path of each pair, in batches: the pairs' numbers, and their paths."""
    if len(np.unique(receivers)) < len(np.unique(sources)):  # a path is the same both ways
        sources, receivers = receivers, sources
    origins, origin_of = np.unique(sources, return_inverse=True)
    targets, target_of = np.unique(receivers, return_inverse=True)
    reach = min(int(max(step.real for step in fan(directions))), _LONGEST_LINK)
    graph = _graph(slowness, directions, *_links(slowness, origins, reach))
    nodes, link_times = _links(slowness, targets, reach)
    row, column = np.indices((slowness.shape[0] + 1, slowness.shape[1] + 1)).reshape(2, -1)
    places = np.concatenate([column + 1j * row, origins])
    work = graph.shape[0] + np.bincount(origin_of) * (nodes.shape[1] + sum(slowness.shape))
    batch_of = np.cumsum(work) // _VALUES_AT_ONCE
    for batch in np.unique(batch_of):
        chosen = np.flatnonzero(batch_of == batch)
        times, previous = dijkstra(graph, indices=len(row) + chosen, return_predecessors=True)
        pairs = np.flatnonzero(batch_of[origin_of] == batch)
        tree, target = origin_of[pairs] - chosen[0], target_of[pairs]
        arrivals = times[tree[:, None], nodes[target]] + link_times[target]
        last = nodes[target, arrivals.argmin(axis=1)]
        direct = _direct_times(slowness, sources[pairs], receivers[pairs], reach)
        last = np.where(direct <= arrivals.min(axis=1), len(row) + origin_of[pairs], last)
        yield pairs, _walk_back(previous, tree, last, places, receivers[pairs])


def _direct_times(slowness: Floats, start: Complexes, end: Complexes, reach: int) -> Floats:
    """Two sensors close together need no corner between them."""
    near = np.abs(end - start) <= reach
    times = np.full(len(start), np.inf)
    times[near] = segment_times(slowness, start[near], end[near])
    return times


def _links(slowness: Floats, sensors: Complexes, reach: int) -> tuple[Integers, Floats]:
    """The corners around each sensor, and the times to them: infinite where there is no link.

    A sensor on a corner is that corner, and has only the graph's own directions.
    """
    rows, columns = slowness.shape
    down, right = np.mgrid[1 - reach : reach + 1, 1 - reach : reach + 1].reshape(2, -1)
    x = np.floor(sensors.real).astype(np.intp)[:, None] + right
    z = np.floor(sensors.imag).astype(np.intp)[:, None] + down
    corners = x + 1j * z
    same = corners == sensors[:, None]
    inside = (x >= 0) & (x <= columns) & (z >= 0) & (z <= rows)
    linked = np.where(same.any(axis=1, keepdims=True), same, inside)
    times = np.full(corners.shape, np.inf)
    times[linked] = segment_times(slowness, sensors[np.nonzero(linked)[0]], corners[linked])
    return np.where(linked, z * (columns + 1) + x, 0), times


def _graph(
    slowness: Floats, directions: int, link_nodes: Integers, link_times: Floats
) -> sparse.csr_array:
    """The corners, then one node for each source. Edges only leave a source, so none is a stop."""
    steps = fan(directions)
    corners = (slowness.shape[0] + 1) * (slowness.shape[1] + 1)
    times = _edge_times(slowness, steps).reshape(len(steps), corners).T
    jumps = [step.imag * (slowness.shape[1] + 1) + step.real for step in steps]
    ends = np.arange(corners, dtype=np.int32)[:, None] + np.array(jumps, dtype=np.int32)
    edges, links = np.isfinite(times), np.isfinite(link_times)
    starts = np.cumsum(np.concatenate([[0], edges.sum(axis=1), links.sum(axis=1)]), dtype=np.int32)
    weights = np.concatenate([times[edges], link_times[links]])
    nodes = np.concatenate([ends[edges], link_nodes[links].astype(np.int32)])
    return sparse.csr_array((weights, nodes, starts), shape=(len(starts) - 1,) * 2)


def _edge_times(slowness: Floats, steps: tuple[complex, ...]) -> Floats:
    """The time of each step from each corner; infinite where it leaves the grid."""
    rows, columns = slowness.shape
    margin = int(max(step.real for step in steps))
    padded = np.pad(slowness, margin + 1, constant_values=np.inf)

    def shifted(down: int, right: int) -> Floats:
        top, left = margin + 1 + down, margin + 1 + right
        return padded[top : top + rows + 1, left : left + columns + 1]

    times = np.zeros((len(steps), rows + 1, columns + 1))
    for time, step in zip(times, steps, strict=True):
        if step.imag == 0:
            column = min(int(step.real), 0)
            time += np.minimum(shifted(-1, column), shifted(0, column))
        elif step.real == 0:
            row = min(int(step.imag), 0)
            time += np.minimum(shifted(row, -1), shifted(row, 0))
        else:
            for down, right, length in _crossed(step):
                time += length * shifted(down, right)
    return times


@cache
def _crossed(step: complex) -> list[tuple[int, int, float]]:
    """The cells that a slanting step crosses, counted from its start, and its length in each."""
    size = math.ceil(abs(step))
    start = np.array([size + 1j * size])
    box = np.ones((2 * size, 2 * size))
    lengths = length_matrix(box, start, start + step, np.zeros(1, np.intp), 1)
    return [
        (cell // (2 * size) - size, cell % (2 * size) - size, length)
        for cell, length in zip(lengths.indices.tolist(), lengths.data.tolist(), strict=True)
    ]


def _walk_back(
    previous: Integers, tree: Integers, node: Integers, places: Complexes, ends: Complexes
) -> Paths:
    """Follow the trees of quickest paths from the receivers to their roots, all rays in step."""
    ray = np.arange(len(node))
    rays, points = [ray], [ends]
    while len(ray):
        rays.append(ray)
        points.append(places[node])
        node = previous[tree[ray], node]
        ray, node = ray[node >= 0], node[node >= 0]
    order = np.argsort(np.concatenate(rays), kind="stable")
    paths = Paths(np.concatenate(points)[order], np.concatenate(rays)[order])
    # A sensor on a corner was listed twice. A ray of no length keeps its two ends.
    before, after = paths.positions()
    repeated = ((before == 1) & (paths.points == np.roll(paths.points, 1))) | (
        (after == 1) & (paths.points == np.roll(paths.points, -1))
    )
    return paths.keep(~repeated | (before == 0) | (after == 0))
