"""The solvers on problems that have nothing to do with soil."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import lsq_linear, minimize

from soilinv.solvers.nonlinear.covariance import UNBOUNDED, invert_normal
from soilinv.solvers.nonlinear.descent import (
    CONVERGED,
    DIVERGED,
    METHODS,
    GaussNewton,
    Settings,
    descend,
)
from soilinv.solvers.nonlinear.problem import (
    NoiseGroup,
    Prior,
    Problem,
    Space,
    back_substitute,
    solve_damped,
    triangularise,
)
from soilinv.solvers.nonlinear.search import search

seeds = st.integers(0, 2**32)


def problem(residuals, size, bound=np.inf, points=100, prior=None, groups=None):
    ones = np.ones(size)
    prior = prior or Prior.independent(0 * ones, np.inf * ones)
    space = Space(0 * ones, -bound * ones, bound * ones, np.zeros(size, bool), prior)
    groups = groups or [NoiseGroup(slice(None), points)]
    return Problem(lambda values, *_: residuals(values), space, groups)


def linear(matrix, data):
    return lambda values: (values @ matrix.T - data, np.tile(matrix.T, (len(values), 1, 1)))


@given(seeds, st.integers(1, 8))
def test_gram_schmidt_equals_lapack_with_and_without_damping(seed, size):
    random = np.random.default_rng(seed)
    columns, right, damping = (
        random.normal(size=(3, size, 20)),
        random.normal(size=(3, 20)),
        random.random((3, size)),
    )
    plain, damped = (
        back_substitute(*triangularise(columns, right)),
        solve_damped(columns, right, damping),
    )
    for k in range(3):
        assert_allclose(plain[k], np.linalg.lstsq(columns[k].T, right[k])[0], atol=1e-10)
        normal = columns[k] @ columns[k].T + np.diag(damping[k])
        assert_allclose(damped[k], np.linalg.solve(normal, columns[k] @ right[k]), atol=1e-10)


def test_gram_schmidt_keeps_the_digits_that_the_normal_equations_lose():
    lauchli = np.vstack([np.ones(3), 1e-9 * np.eye(3)])
    found = back_substitute(*triangularise(lauchli.T[None], (lauchli @ [1, 2, 3])[None]))
    assert_allclose(found[0], [1, 2, 3], rtol=1e-6)


def test_a_dependent_column_gets_no_step():
    columns = np.array([[[1.0, 2, 3], [2, 4, 6]]])
    assert_allclose(back_substitute(*triangularise(columns, columns[:, 0])), [[1, 0]])


@pytest.mark.parametrize("method", METHODS)
@given(seed=seeds)
def test_bounded_linear_problems_agree_with_scipy(method, seed):
    random = np.random.default_rng(seed)
    matrix, data = random.normal(size=(12, 3)), random.normal(size=12)
    settings = Settings(METHODS[method], 1e-8, 2000)
    found = descend(problem(linear(matrix, data), 3, 0.2), np.zeros((1, 3)), settings)
    assert found.ending[0] == CONVERGED
    assert_allclose(
        found.point.values[0], lsq_linear(matrix, data, (-0.2, 0.2), "bvls").x, atol=2e-4
    )


def test_marquardts_first_step_is_matsuokas_eq_9():
    random = np.random.default_rng(0)
    matrix, data = random.normal(size=(12, 3)), random.normal(size=12)
    found = descend(
        problem(linear(matrix, data), 3), np.zeros((1, 3)), Settings(), keep_history=True
    )
    normal = matrix.T @ matrix
    step = np.linalg.solve(normal + 0.01 * (np.eye(3) + np.diag(np.diag(normal))), matrix.T @ data)
    assert_allclose(found.history[0][1, 1:], [0.01, *step])
    assert found.history[0][2, 1] == pytest.approx(0.001)


def test_gauss_newton_halves_its_step_and_reports_divergence():
    def arctangent(values):
        return np.arctan(values), 1 / (1 + values[:, :, None] ** 2)

    starts = np.array([[3.0], [1e5]])
    found = descend(problem(arctangent, 1), starts, Settings(GaussNewton), keep_history=True)
    assert found.ending.tolist() == [CONVERGED, DIVERGED]
    assert found.history[0][1, 1] == 0.25  # the full step is −12.5, and half of it still overshoots


def test_the_search_finds_the_frequency_of_a_sine_and_its_mirror_image():
    time = np.linspace(0, 20, 400)
    data = np.cos(2.3 * time) + np.random.default_rng(0).normal(0, 0.1, 400)

    def stage(points):
        def residuals(values):
            angle = values * time[:points]
            return np.cos(angle) - data[:points], (-time[:points] * np.sin(angle))[:, None]

        return problem(residuals, 1, points=points)

    stages, random = [stage(points) for points in (20, 50, 120, 400)], np.random.default_rng(0)
    found = search(stages, np.array([0.5]), np.array([4.0]), 32, 50, random, lambda values: True)
    assert_allclose(np.sort(found.values[:2, 0]), [-2.3, 2.3], atol=0.01)
    assert found.reached.sum() == found.starts == 16


@given(seeds)
def test_noise_levels_and_a_correlated_prior_give_the_posterior_mode(seed):
    random = np.random.default_rng(seed)
    matrix, root = random.normal(size=(50, 3)), random.normal(size=(3, 3))
    data = matrix @ [1, 2, 3] + random.normal(size=50) * np.repeat([0.3, 5], [20, 30])
    mean, covariance = random.normal(2, 1, 3), root @ root.T + np.eye(3)
    groups = [NoiseGroup(slice(0, 20), 20), NoiseGroup(slice(20, 50), 12)]
    whole = problem(
        linear(matrix, data), 3, prior=Prior.correlated(mean, covariance), groups=groups
    )

    def objective(x):
        squares = (matrix @ x - data) ** 2
        of_data = 20 * np.log(squares[:20].sum()) + 12 * np.log(squares[20:].sum())
        return of_data + (x - mean) @ np.linalg.solve(covariance, x - mean)

    start = np.array([[1.0, 2, 3]])
    point = descend(whole, start, Settings(tolerance=1e-13)).point
    assert_allclose(point.values[0], minimize(objective, start[0]).x, atol=1e-4)
    assert whole.objective(point.values, np.zeros(1, int)) == pytest.approx(point.objective)


def test_covariance_with_a_prior_is_the_posterior_and_a_blind_direction_is_unbounded():
    jacobian, zero = np.random.default_rng(0).normal(size=(1, 2, 30)), np.zeros(2)
    normal, covariance = jacobian @ jacobian.mT, np.array([[0.01, 0.018], [0.018, 0.04]])
    for prior, precision in [
        (Prior.independent(zero, np.array([0.1, np.inf])), np.diag([100, 0])),
        (Prior.correlated(zero, covariance), np.linalg.inv(covariance)),
    ]:
        found = invert_normal(jacobian, prior, np.array([4.0])).covariance(4 * normal)
        assert_allclose(found, np.linalg.inv(normal / 4 + precision))
    twins, free = jacobian[:, [0, 0]], Prior.independent(zero, np.full(2, np.inf))
    found = invert_normal(twins, free, np.ones(1)).covariance(twins @ twins.mT)[0]
    assert found[0, 0] == pytest.approx(UNBOUNDED / 2)
    assert found.sum() == pytest.approx(1 / normal[0, 0, 0], rel=1e-6)
