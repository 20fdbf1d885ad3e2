"""Weights for correlated errors against dense matrices, and the quadrature against closed forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from soilinv.solvers.regularised.quadrature import descend, quadrature
from soilinv.solvers.regularised.tikhonov import Correlated


@given(st.integers(0, 2**32), st.integers(2, 12), st.floats(0.01, 100))
def test_correlated_weights_invert_the_covariance(seed, size, length):
    random = np.random.default_rng(seed)
    x = random.integers(0, 15, size).astype(float)  # out of order, and some at one place
    own, shared = random.uniform(0.01, 2, (2, size))
    covariance = np.outer(shared, shared) * np.exp(-np.abs(x[:, None] - x) / length)
    covariance += np.diag(own**2)
    weights = Correlated(own, shared, x, length)
    matrix = weights(np.eye(size))
    assert_allclose(matrix @ covariance @ matrix.T, np.eye(size), atol=1e-8)
    assert_allclose(weights(x), matrix @ x, atol=1e-8)
    assert weights.log_variance == pytest.approx(np.linalg.slogdet(covariance)[1], abs=1e-8)


@pytest.mark.parametrize("size", [1, 2, 3])
@pytest.mark.parametrize("scale", [1e-4, 1])
def test_the_quadrature_gives_the_covariance_of_a_narrow_ridge(size, scale):
    covariance = scale**2 * (0.95 + 0.05 * np.eye(size))
    precision, ends = np.linalg.inv(covariance), np.tile([-20.0, 30], (size, 1))
    nodes, weights = quadrature(lambda point: point @ precision @ point, np.zeros(size), ends)
    assert_allclose(nodes.T * weights @ nodes, covariance, rtol=0.1)


def test_a_minimum_at_the_end_of_its_range_is_found_and_averaged_over():
    def exponential(point):
        return 2 * point[0]

    ends = np.array([[0.0, 50]])
    mode = descend(exponential, np.array([7.0]), np.ones(1), ends, 1e-3)
    nodes, weights = quadrature(exponential, mode, ends)
    assert mode[0] == pytest.approx(0, abs=0.01)
    assert weights @ nodes[:, 0] ** 2 == pytest.approx(2, rel=0.15)
