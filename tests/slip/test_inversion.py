"""Inversions against the report's equations as written, and against known slip."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from soilinv.slip.inversion import invert
from soilinv.slip.kernel import Fault, kernel
from soilinv.slip.problem import Priors, Problem, roughening

FAULT = Fault(20, 12)
SLIP = 2 * np.exp(-(((FAULT.centres - 6) / 4) ** 2))


def survey(seed, stations=25, noise=0.02):
    random = np.random.default_rng(seed)
    x = random.uniform(0.5, 50, stations) * (-1) ** np.arange(stations)
    return Problem(FAULT, x, kernel(FAULT, x) @ SLIP + random.normal(0, noise, stations))


@given(
    st.integers(0, 1000),
    st.sampled_from([1, 2]),
    st.sampled_from([None, 14, FAULT.edges[-2]]),
    st.floats(-5, 1),
)
def test_a_surface_offset_follows_equations_45_to_48(seed, differences, below, exponent):
    priors, lambda2 = Priors(differences, below, (0.4, 0.05)), 10**exponent
    problem = replace(survey(seed), sigma=np.full(25, 0.02), priors=priors, lambda2=lambda2)
    matrix, u, rough = kernel(FAULT, problem.x), problem.u, roughening(FAULT, priors)
    first, weight = np.eye(12)[0], (0.02 / 0.05) ** 2
    fixed = lambda2 * rough.T @ rough + weight * np.outer(first, first)

    def solve(kept):
        right = matrix[kept].T @ u[kept] + weight * 0.4 * first
        return np.linalg.solve(matrix[kept].T @ matrix[kept] + fixed, right)

    errors = [u[i] - matrix[i] @ solve(np.arange(25) != i) for i in range(25)]
    found, slip = invert(replace(problem, criterion="cvss")), solve(slice(None))
    assert_allclose(found.slip, slip, atol=1e-7)
    assert found.criterion_value == pytest.approx(np.mean(np.square(errors)) / 0.02**2, rel=1e-7)

    least = np.sum((u - matrix @ slip) ** 2) + lambda2 * np.sum((rough @ slip) ** 2)
    least += weight * (slip[0] - 0.4) ** 2
    rank, normal = np.linalg.matrix_rank(rough), matrix.T @ matrix + fixed
    abic = (26 - 12 + rank) * np.log(least) - rank * np.log(lambda2) + np.linalg.slogdet(normal)[1]
    assert invert(problem).criterion_value == pytest.approx(abic, abs=1e-6)


def test_errors_are_those_of_the_posterior():
    problem = replace(survey(0), sigma=np.full(25, 0.02))
    found, matrix = invert(problem), kernel(FAULT, problem.x)
    rough = roughening(FAULT, problem.priors)
    covariance = 0.02**2 * np.linalg.inv(matrix.T @ matrix + found.lambda2 * rough.T @ rough)
    assert_allclose(found.slip_sigma, np.sqrt(np.diag(covariance)))
    assert found.potency.value == pytest.approx(found.slip.sum() * 20 / 12)
    assert found.potency.sigma == pytest.approx(np.sqrt(covariance.sum()) * 20 / 12)


@pytest.mark.parametrize("surface", [None, (SLIP[0], 0.05)])
def test_the_fit_estimates_a_sigma_that_is_not_stated(surface):
    found = invert(replace(survey(0, 2000), priors=Priors(surface_offset=surface)))
    assert found.errors.common == pytest.approx(0.02, rel=0.05)


def test_tau_is_the_error_that_the_stated_sigmas_leave_out():
    sigma = np.random.default_rng(1).uniform(0.005, 0.06, 2000)
    found = invert(replace(survey(0, 2000, np.hypot(sigma, 0.04)), sigma=sigma))
    assert found.errors.tau == pytest.approx(0.04, rel=0.1)
    assert found.potency.value == pytest.approx(SLIP.sum() * 20 / 12, abs=3 * found.potency.sigma)


@pytest.mark.parametrize("criterion", ["abic", "cvss", "gcv"])
@pytest.mark.parametrize("sigma", [None, np.full(25, 0.02), np.linspace(0.002, 0.02, 25)])
def test_the_unit_of_the_data_does_not_matter(criterion, sigma):
    priors = Priors(1, 14, (0.4, 0.05), non_negative=True)
    metres = replace(survey(2), sigma=sigma, priors=priors, criterion=criterion)
    millimetres = replace(
        metres,
        u=1000 * metres.u,
        sigma=None if sigma is None else 1000 * sigma,
        priors=replace(priors, surface_offset=(400, 50)),
    )
    found, scaled = invert(metres), invert(millimetres)
    assert_allclose(scaled.slip, 1000 * found.slip, atol=0.5)
    assert_allclose(scaled.sigmas, 1000 * found.sigmas, rtol=1e-3)


def test_the_bound_applies_at_the_damping_chosen_without_it():
    free = invert(survey(3))
    bound = invert(replace(free.problem, priors=Priors(non_negative=True)))
    assert free.slip.min() < 0 == bound.slip.min()
    assert bound.lambda2 == free.lambda2
    assert_allclose(bound.sigmas / bound.rms, free.sigmas / free.rms)
    # At the optimum, no free patch can move and no held one can rise to lower the sum.
    rough = roughening(FAULT, Priors())
    pull = kernel(FAULT, free.problem.x).T @ bound.residuals
    pull -= bound.lambda2 * rough.T @ rough @ bound.slip
    assert_allclose(pull[~bound.at_bound], 0, atol=1e-12)
    assert pull[bound.at_bound].max() < 0


@pytest.mark.parametrize("patches", [0, 15])
def test_interseismic_error_bars_hold_the_rate_as_often_as_they_claim(patches):
    random, scores = np.random.default_rng(0), []
    for _ in range(150):
        x = random.uniform(-150, 150, 50)
        u = -6 - 35 / np.pi * np.arctan(x / 15) + random.normal(0, 1, 50)
        found = invert(Problem(Fault(15, patches, deep_slip=True), x, u, offset=True))
        rate, offset = found.deep_slip, found.offset
        scores.append([(rate.value - 35) / rate.sigma, (offset.value + 6) / offset.sigma])
    assert_allclose(np.sqrt(np.mean(np.square(scores), axis=0)), 1, atol=0.2)


def test_a_minimum_at_which_slip_oscillates_is_passed_over_unless_its_range_is_asked_for():
    found = [invert(replace(survey(seed), criterion="cvss")) for seed in range(30)]
    spared = [solution for solution in found if solution.scan.passed_over]
    assert spared
    for solution in spared:
        literal = invert(replace(solution.problem, scan_ends=tuple(solution.scan.points[[0, -1]])))
        assert literal.criterion_value < solution.criterion_value
        assert np.abs(solution.slip - SLIP).max() < np.abs(literal.slip - SLIP).max() / 2


def test_exact_data_give_back_their_slip():
    assert_allclose(invert(survey(0, 60, noise=0)).slip, SLIP, atol=0.05)
