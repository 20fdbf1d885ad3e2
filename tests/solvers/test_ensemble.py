"""The ensemble on problems whose posterior is known."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.stats import multivariate_normal

from soilinv.context import Lost
from soilinv.solvers.nonlinear import ensemble
from soilinv.solvers.nonlinear.ensemble import Model, NoiseRule, Settings, Stage, descend, sample

KNOWN_NOISE = NoiseRule(np.zeros(1), np.ones(1), np.ones(1))


def linear(matrices, data, group=None, weights=(1.0,)):
    """A hypothesis for each matrix."""
    matrices = np.reshape(matrices, (len(weights), len(data), -1))

    def residuals(x, which):
        return np.vecdot(matrices[which], x[:, None]) - data, matrices[which].mT

    group = np.zeros(len(data), int) if group is None else group
    return Model(matrices.shape[2], [Stage(residuals, group)], np.array(weights))


def draw(model, members, noise=KNOWN_NOISE, **keys):
    return sample(model, noise, Settings(members), np.random.default_rng(1), **keys)


@given(st.integers(0, 2**32))
def test_a_descent_reaches_the_damped_least_squares_solution(seed):
    random = np.random.default_rng(seed)
    matrix, data = random.normal(size=(9, 4)), random.normal(size=9)
    centre, noise = random.normal(size=(3, 4)), random.normal(size=(3, 9))
    found = descend(
        linear(matrix, data).stages[0].residuals, 0 * centre, np.zeros(3, int), 30, centre, noise
    )
    normal = matrix.T @ matrix + np.eye(4)
    apart = found.x - np.linalg.solve(normal, ((data + noise) @ matrix + centre).T).T
    assert (np.vecdot(apart @ normal, apart) < 0.15).all()  # in χ²


def test_the_members_of_a_linear_problem_are_its_posterior():
    random = np.random.default_rng(0)
    matrix, data = random.normal(size=(6, 4)) * [3, 1, 0.3, 0], random.normal(size=6)
    members = draw(linear(matrix, data), 4000).x
    covariance = np.linalg.inv(matrix.T @ matrix + np.eye(4))
    sigma = np.sqrt(covariance.diagonal())
    assert_allclose(members.mean(axis=0) / sigma, covariance @ matrix.T @ data / sigma, atol=0.03)
    assert_allclose((np.cov(members.T) - covariance) / np.outer(sigma, sigma), 0, atol=0.08)


def test_two_minima_both_get_members():
    def residuals(x, which):
        return (x**2 - 1) / 0.1, 2 * x[:, :, None] / 0.1

    hypothesis = Model(1, [Stage(residuals, np.zeros(1, int))], np.ones(1))
    members = draw(hypothesis, 100).x
    assert 0.35 < np.mean(members > 0) < 0.65
    assert np.std(np.abs(members)) == pytest.approx(0.05, rel=0.3)


def test_hypotheses_share_the_members_by_their_evidence_and_weight():
    random = np.random.default_rng(3)
    matrices, data = (
        random.normal(size=(2, 5, 3)) * [[[1, 0, 0]], [[1, 1, 1]]],
        random.normal(size=5),
    )
    evidence = [multivariate_normal(cov=m @ m.T + np.eye(5)).pdf(data) for m in matrices]
    expected = np.multiply(evidence, [0.3, 0.7])
    found = draw(linear(matrices, data, weights=(0.3, 0.7)), 401)
    assert len(found.x) == 401
    assert_allclose(np.bincount(found.hypothesis) / 401, expected / expected.sum(), atol=0.03)


def test_each_group_finds_its_own_noise_level_down_to_its_least():
    random, group = np.random.default_rng(0), np.repeat([0, 1, 2], 300)
    matrix = random.normal(size=(900, 3))
    data = matrix @ [1, -1, 0.5] + random.normal(size=900) * np.array([0.2, 5, 0.01])[group]
    rule = NoiseRule(np.array([1, 2, 1.0]), np.array([0.05, 1, 0.1]), np.ones(3))
    assert_allclose(draw(linear(matrix, data, group), 4, rule).levels, [0.2, 10, 0.1], rtol=0.1)


def test_a_model_that_is_never_finite_and_a_lost_worker_are_named():
    with pytest.raises(ensemble.NoFitError):
        draw(linear(np.ones((2, 1)), np.full(2, np.nan)), 4)
    with pytest.raises(ensemble.LostMembersError, match="died"):
        draw(linear(np.ones((2, 1)), np.ones(2)), 4, mapper=lambda *_: iter([Lost("it died")]))
