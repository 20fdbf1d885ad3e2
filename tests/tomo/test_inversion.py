"""The solvers against the paper's equations written with dense matrices."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import multivariate_normal

from soilinv.solvers.gaussian import likeliest_scales
from soilinv.tomo import bayes, sirt
from soilinv.tomo.grid import Grid, fit_grid, on_surface
from soilinv.tomo.rays import Survey, trace
from soilinv.tomo.solution import Data
from soilinv.tomo.start import line_start
from soilinv.tomo.tuning import Free, tune
from tests.tomo.test_rays import pairs

GRID = Grid(0, 0, 1, 8, 12)
SURVEY = Survey(GRID, *pairs(*([(x, z) for z in np.arange(0.4, 12, 0.7)] for x in (0, 8))))
PRIOR = bayes.Prior(np.ones(GRID.size), np.full(GRID.size, 0.05), (6, 2))


def quiet(*_):
    pass


def dense_covariance(grid, prior):
    x, z = (at[:, None] - at for at in grid.centres())
    deviation = prior.mean * prior.spread
    lags = np.hypot(x / prior.correlation[0], z / prior.correlation[1])
    return np.outer(deviation, deviation) * np.exp(-lags)


def drawn(seed, noise=0.03):
    """A section drawn from the prior, and its noisy picks."""
    random = np.random.default_rng(seed)
    root = np.linalg.cholesky(dense_covariance(GRID, PRIOR))
    truth = PRIOR.mean + root @ random.normal(size=GRID.size)
    times = trace(SURVEY, truth).times
    sigma = noise * random.uniform(0.7, 1.3, len(times))
    return truth, Data(SURVEY, times + random.normal(0, sigma), sigma)


def precision(data, rays):
    """P of eq. 5."""
    G = rays.lengths.toarray() / data.sigma[:, None]
    return G.T @ G + np.linalg.inv(dense_covariance(GRID, PRIOR))


class TestCovariance:
    @given(st.integers(1, 7), st.integers(1, 7), st.floats(0.1, 100), st.sampled_from([1, 150]))
    def test_products_equal_the_dense_matrix(self, columns, rows, length, fields):
        grid, random = Grid(0, 0, 0.5, columns, rows), np.random.default_rng(0)
        prior = bayes.Prior(*random.uniform(1, 2, (2, grid.size)), (length, 1.5))
        values = random.normal(size=(fields, grid.size))
        expected = values @ dense_covariance(grid, prior)
        assert np.allclose(prior.covariance(grid).times(values), expected)

    def test_no_correlation_is_a_diagonal(self):
        covariance = replace(PRIOR, correlation=(0, 0)).covariance(GRID)
        assert np.allclose(covariance.times(np.eye(GRID.size)), 0.05**2 * np.eye(GRID.size))


class TestSirt:
    def test_one_step_is_equations_1_and_2(self):
        data = drawn(0)[1].select(np.arange(20))
        rays = trace(data.survey, PRIOR.mean)
        L, expected = rays.lengths.toarray(), PRIOR.mean.copy()
        for cell in np.flatnonzero(L.any(axis=0)):
            shares = (data.times - rays.times) * L[:, cell] / L.sum(axis=1)
            expected[cell] += shares.sum() / L[:, cell].sum()
        solution = sirt.invert(data, PRIOR.mean, 1e-3, 1, quiet)
        assert solution.slowness == pytest.approx(expected)
        assert (solution.slowness == 1).sum() == (~L.any(axis=0)).sum() > 0
        assert not solution.converged

    def test_slowness_stays_positive(self):
        data = drawn(0)[1]
        start = np.where(GRID.centres()[0] < 4, 0.1, 20)
        assert sirt.invert(data, start, 1e-3, 3, quiet).slowness.min() > 0


class TestGaussNewton:
    def test_one_step_is_equation_5(self):
        data = drawn(1, noise=0.1)[1]
        rays = trace(SURVEY, PRIOR.mean)
        gradient = rays.lengths.T @ ((data.times - rays.times) / data.sigma**2)
        step = np.linalg.solve(precision(data, rays), gradient)
        solution = bayes.invert(data, PRIOR, 1e-9, 1, quiet)
        assert solution.slowness - 1 == pytest.approx(step, abs=1e-4)

    def test_the_objective_is_equation_4_and_falls(self):
        data = drawn(2)[1]
        solution = bayes.invert(data, PRIOR, 1e-4, 30, quiet)
        change = solution.slowness - PRIOR.mean
        misfit = np.sum(((data.times - trace(SURVEY, solution.slowness).times) / data.sigma) ** 2)
        J = (misfit + change @ np.linalg.solve(dense_covariance(GRID, PRIOR), change)) / 2
        assert solution.converged
        assert solution.history[-1].objective == pytest.approx(J)
        assert (np.diff([step.objective for step in solution.history]) < 0).all()

    @given(st.floats(-100, 5))
    def test_slowness_is_positive_and_has_the_stated_slope(self, x):
        low, middle, high = bayes.to_slowness(x + np.array([-1e-6, 0, 1e-6]), np.ones(3))
        assert middle > 0
        assert bayes.slope(middle, 1) == pytest.approx((high - low) / 2e-6, rel=1e-4)


class TestPosterior:
    def test_sigma_is_the_diagonal_of_the_inverse_of_p(self):
        truth, data = drawn(3)
        rays = trace(SURVEY, truth)
        expected = np.sqrt(np.diag(np.linalg.inv(precision(data, rays)))) / truth
        assert bayes.posterior_sigma(data, rays, truth, PRIOR, quiet)[0] == pytest.approx(expected)

    def test_bundles_give_an_upper_bound_not_far_off(self, monkeypatch):
        truth, data = drawn(3)
        case = data, trace(SURVEY, truth), truth, PRIOR, quiet
        exact = bayes.posterior_sigma(*case)[0]
        monkeypatch.setattr(bayes, "MOST_ROWS", 120)
        ratio = bayes.posterior_sigma(*case)[0] / exact
        assert 1 < ratio.min() <= np.median(ratio) < 1.2

    def test_sigma_covers_sections_drawn_from_the_prior(self):
        scores = []
        for seed in range(8):
            truth, data = drawn(seed, noise=0.1)
            found = bayes.invert(data, PRIOR, 1e-3, 30, quiet)
            sigma = bayes.posterior_sigma(data, found.rays, found.slowness, PRIOR, quiet)[0]
            scores.append(np.abs(truth / found.slowness - 1) / sigma)
        assert np.mean(np.array(scores) < 1) == pytest.approx(0.68, abs=0.07)
        assert np.mean(np.array(scores) < 2) == pytest.approx(0.95, abs=0.04)


class TestChoosing:
    @pytest.mark.parametrize("size", [1, 2, 30])
    def test_the_deviance_is_that_of_a_normal_distribution(self, size):
        random = np.random.default_rng(size)
        root, y = random.normal(size=(size, 5)), random.normal(size=size)

        def deviance(signal, noise):
            covariance = signal**2 * root @ root.T + noise**2 * np.eye(size)
            return -2 * multivariate_normal.logpdf(y, cov=covariance) - size * np.log(2 * np.pi)

        best = likeliest_scales(root @ root.T, y, (0.01, 10), (0.01, 10))
        assert best.deviance == pytest.approx(deviance(best.signal, best.noise))
        others = 10 ** random.uniform(-2, 1, (60, 2))
        assert best.deviance < min(deviance(*scales) for scales in others) + 0.01

    @pytest.mark.parametrize("noise", [0.03, 0.2])
    def test_noise_and_spread_are_found(self, noise):
        data, unit = drawn(4, noise)[1], replace(PRIOR, spread=np.ones(GRID.size))
        tuned = tune(replace(data, sigma=data.sigma / noise), unit, Free(True, False, True), quiet)
        assert tuned.noise == pytest.approx(noise, rel=0.15)
        assert tuned.prior.spread[0] == pytest.approx(0.05, rel=0.4)
        assert tuned.prior.correlation == PRIOR.correlation

    def test_picks_listed_twice_do_not_hide_the_noise(self):
        data = drawn(4)[1]
        twice = data.select(np.tile(np.arange(len(data.times)), 2))
        assert tune(twice, PRIOR, Free(False, False, True), quiet).noise == pytest.approx(
            1, abs=0.15
        )

    def test_a_line_on_the_surface_starts_from_a_gradient(self):
        sources, receivers = pairs([(0, 0), (60, 0)], [(x, 0) for x in range(2, 60, 2)])
        grid = fit_grid(np.vstack([sources, receivers]), line=True)
        times = np.arccosh(1 + (40 * (receivers - sources)[:, 0] / 400) ** 2 / 2) / 40
        start = line_start(Data(Survey(grid, sources, receivers), times, np.ones(len(times))))
        assert grid.z[-1] == 20
        assert 1 / start.slowness == pytest.approx(400 + 40 * grid.centres()[1], rel=0.05)

    def test_shallow_holes_far_apart_are_no_surface_line(self):
        assert not on_surface(np.array([(x, z) for x in (0, 100) for z in range(8)], float))

    @given(st.integers(0, 2**32), st.floats(-2, 4), st.floats(-2, 4))
    def test_the_grid_holds_every_sensor_in_a_modest_number_of_cells(self, seed, wide, deep):
        sensors = np.random.default_rng(seed).normal(3, 1, (30, 2)) * (10**wide, 10**deep)
        grid = fit_grid(sensors)
        inside = grid.to_cells(sensors)
        assert ((inside >= 0) & (inside <= (grid.columns, grid.rows))).all()
        assert 16 <= grid.size < 20_000
