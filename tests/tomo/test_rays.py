"""Rays against closed forms, and against plain implementations."""

import heapq
import math
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq

from soilinv.tomo import graph
from soilinv.tomo.graph import fan, shortest_paths
from soilinv.tomo.grid import Grid
from soilinv.tomo.rays import Survey, trace
from soilinv.tomo.segments import length_matrix, segment_times

GRID = Grid(0, 0, 0.5, 40, 80)
DEPTH = GRID.centres()[1]
SEEDS = st.integers(0, 2**32)


def pairs(sources, receivers):
    both = np.array([(*source, *receiver) for source, receiver in product(sources, receivers)])
    return both[:, :2], both[:, 2:]


def crosshole(depths, left=0, right=20):
    return pairs([(left, z) for z in depths[::3]], [(right, z) for z in depths])


def errors(sources, receivers, slowness, exact, **rays):
    """In per cent."""
    return 100 * (trace(Survey(GRID, sources, receivers, **rays), slowness).times / exact - 1)


def distances(sources, receivers):
    return np.hypot(*(receivers - sources).T)


def random_case(seed):
    """A rough medium, with sensors on corners, on grid lines, on the edges and anywhere."""
    random = np.random.default_rng(seed)
    grid = Grid(-3, 2, 0.5, *random.integers(1, 9, 2).tolist())
    points = random.uniform(0, 1, (2, 12, 2)) * (grid.columns, grid.rows)
    points = np.where(random.random(points.shape) < 0.5, points.round(), points) * 0.5 + (-3, 2)
    return grid, *points, random.uniform(0.3, 2, grid.size)


class TestUniformMedium:
    def test_the_papers_directions(self):
        steps = {(abs(step.real), abs(step.imag)) for step in fan(16)}
        assert steps == {(1, 0), (0, 1), (1, 1), (2, 1), (1, 2)}
        assert [len(fan(number)) for number in (8, 16, 24, 64, 400)] == [8, 16, 24, 64, 400]

    def test_16_directions_show_their_worst_case(self):
        ends = crosshole(np.arange(40.0))
        found = errors(*ends, np.ones(GRID.size), distances(*ends), directions=16, bend=False)
        worst = 100 * (1 / math.cos(math.atan(0.5) / 2) - 1)
        assert worst == pytest.approx(2.75, abs=0.002)
        assert worst - 0.01 < found.max() <= worst
        assert found.min() > -1e-9

    @pytest.mark.parametrize(
        "ripple", [0, 1e-7]
    )  # a ripple rules out the shortcut to straight rays
    def test_the_default_is_exact_with_sensors_anywhere(self, ripple):
        random = np.random.default_rng(0)
        ends = pairs(*random.uniform(0, (20, 40), (2, 15, 2)))
        slowness = 1 + ripple * random.random(GRID.size)
        assert np.abs(errors(*ends, slowness, distances(*ends))).max() < 1e-4

    def test_a_sensor_is_not_moved_to_a_corner(self):
        ends = np.array([[0.1, 0.1], [3.2, 5.1]]), np.array([[0.2, 0.15], [3.2, 5.1]])
        times = trace(Survey(GRID, *ends, 16, False), np.ones(GRID.size)).times
        assert times == pytest.approx([math.hypot(0.1, 0.05), 0])


class TestClosedForms:
    @pytest.mark.parametrize("fast", [1.3, 2.5, 6])
    @pytest.mark.parametrize("first", [0, 0.13])
    def test_head_wave(self, fast, first):
        sources, receivers = crosshole(np.arange(first, 10, 0.5), first, 20 - first)
        legs, angle = 20 - sources[:, 1] - receivers[:, 1], math.asin(1 / fast)
        width = 20 - 2 * first
        head = np.where(legs * math.tan(angle) < width, width / fast + legs * math.cos(angle), 1e9)
        direct = distances(sources, receivers)
        assert 0 < np.mean(head < direct) <= 1
        found = errors(
            sources, receivers, np.where(DEPTH < 10, 1, 1 / fast), np.minimum(head, direct)
        )
        assert -1e-9 < found.min() <= found.max() < 0.1

    def test_snells_law_through_layers(self):
        slowness = np.array([1, 0.5, 0.8, 0.3])
        sources, receivers = pairs([(0.2, 0)], [(x, 40) for x in np.linspace(1, 20, 12)])

        def exact(offset):
            p = brentq(lambda p: np.sum(10 * p / np.sqrt(slowness**2 - p**2)) - offset, 0, 0.2999)
            return np.sum(10 * slowness**2 / np.sqrt(slowness**2 - p**2))

        times = [exact(x - 0.2) for x in receivers[:, 0]]
        found = errors(sources, receivers, slowness[(DEPTH // 10).astype(int)], times)
        assert -1e-9 < found.min() <= found.max() < 0.12

    def test_gradient(self):
        """The cells' own steps in velocity make most of this error."""
        sources, receivers = crosshole(np.arange(0.37, 36))
        at_ends = (1000 + 50 * sources[:, 1]) * (1000 + 50 * receivers[:, 1])
        exact = np.arccosh(1 + (50 * distances(sources, receivers)) ** 2 / (2 * at_ends)) / 50
        found = errors(sources, receivers, 1 / (1000 + 50 * DEPTH), exact)
        assert np.abs(found).max() < 0.25
        assert np.abs(found).mean() < 0.07


def sampled_lengths(shape, start, end, samples=20_000):
    points = start + (end - start) * (np.arange(samples) + 0.5) / samples
    cells = points.imag.astype(int) * shape[1] + points.real.astype(int)
    return np.bincount(cells, minlength=shape[0] * shape[1]) * abs(end - start) / samples


def plain_times(slowness, source):
    """The paper's method, an edge at a time."""
    rows, columns = slowness.shape
    best, queue = {}, [(0.0, *source)]
    while queue:
        time, x, z = heapq.heappop(queue)
        if (x, z) in best:
            continue
        best[x, z] = time
        for dx, dz in product(range(-2, 3), repeat=2):
            if math.gcd(dx, dz) != 1 or not (0 <= x + dx <= columns and 0 <= z + dz <= rows):
                continue
            left, top = min(x, x + dx), min(z, z + dz)
            down = slice(top, top + abs(dz)) if dz else slice(max(z - 1, 0), z + 1)
            across = slice(left, left + abs(dx)) if dx else slice(max(x - 1, 0), x + 1)
            cells = slowness[down, across]
            edge = math.hypot(dx, dz) * (cells.mean() if dx and dz else cells.min())
            heapq.heappush(queue, (time + edge, x + dx, z + dz))
    return best


class TestPlainImplementations:
    @given(SEEDS)
    def test_lengths_in_cells(self, seed):
        random = np.random.default_rng(seed)
        slowness = random.uniform(1, 2, (5, 7))
        start, end = random.uniform(0, (7, 5), (2, 1, 2)) @ (1, 1j)
        expected = sampled_lengths(slowness.shape, start[0], end[0])
        found = length_matrix(slowness, start, end, np.array([0]), 1).toarray()[0]
        assert found == pytest.approx(expected, abs=1e-3)
        assert segment_times(slowness, start, end) == pytest.approx(found @ slowness.ravel())

    def test_a_boundary_belongs_to_the_faster_cell_and_is_shared_by_equals(self):
        slowness = np.array([[1.0, 3, 2], [2, 1, 2]])
        found = length_matrix(slowness, np.array([1j]), np.array([3 + 1j]), np.array([0]), 1)
        assert found.toarray().tolist() == [[1, 0, 0.5, 0, 1, 0.5]]

    @pytest.mark.parametrize("seed", range(4))
    def test_16_directions(self, seed):
        slowness = np.random.default_rng(seed).uniform(0.3, 2, (6, 5))
        expected = plain_times(slowness, (seed, 2))
        survey = Survey(Grid(0, 0, 1, 5, 6), *pairs([(seed, 2)], expected), 16, False)
        assert trace(survey, slowness.ravel()).times == pytest.approx(list(expected.values()))


class TestAnyMedium:
    @given(SEEDS)
    def test_rays_join_their_sensors_inside_the_grid(self, seed):
        grid, sources, receivers, slowness = random_case(seed)
        rays = trace(Survey(grid, sources, receivers), slowness)
        for ray, ends in enumerate(zip(sources @ (1, 1j), receivers @ (1, 1j), strict=True)):
            points = rays.paths.points[rays.paths.ray == ray]
            assert min(np.abs(points[[0, -1]] - way).max() for way in (ends, ends[::-1])) < 1e-9
            assert rays.lengths[[ray]].sum() == pytest.approx(np.abs(np.diff(points)).sum())
        assert (rays.times >= distances(sources, receivers) * slowness.min() - 1e-9).all()

    @given(SEEDS)
    def test_bending_never_slows_a_ray(self, seed):
        grid, sources, receivers, slowness = random_case(seed)
        bent, plain = (
            trace(Survey(grid, sources, receivers, bend=bend), slowness) for bend in (True, False)
        )
        assert (bent.times <= plain.times + 1e-9).all()

    @given(SEEDS)
    def test_reciprocity(self, seed):
        grid, sources, receivers, slowness = random_case(seed)
        there, back = (
            trace(Survey(grid, *ends, bend=False), slowness).times
            for ends in ((sources, receivers), (receivers, sources))
        )
        assert there == pytest.approx(back)

    def test_lengths_are_the_derivatives_of_the_times(self):
        grid, sources, receivers, slowness = random_case(3)
        survey = Survey(grid, sources, receivers, bend=False)
        change = 1e-7 * np.random.default_rng(0).normal(size=grid.size)
        rays = trace(survey, slowness)
        moved = trace(survey, slowness + change).times - rays.times
        assert moved == pytest.approx(rays.lengths @ change, abs=1e-12)

    def test_batches_do_not_change_the_result(self, monkeypatch):
        grid, sources, receivers, slowness = random_case(5)
        whole = trace(Survey(grid, sources, receivers), slowness)
        monkeypatch.setattr(graph, "_VALUES_AT_ONCE", 300)
        ends = (grid.to_cells(end) @ (1, 1j) for end in (sources, receivers))
        assert len(list(shortest_paths(slowness.reshape(grid.shape), *ends, 64))) > 1
        parts = trace(Survey(grid, sources, receivers), slowness)
        assert parts.times == pytest.approx(whole.times)
        assert parts.paths.points == pytest.approx(whole.paths.points)
