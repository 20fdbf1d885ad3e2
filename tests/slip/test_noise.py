"""A model error that grows with the signal, and correlated noise."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from soilinv.slip.diagnosis import concerns
from soilinv.slip.inversion import invert
from soilinv.slip.kernel import Fault, kernel
from soilinv.slip.problem import Priors, Problem, design
from tests.helpers import read_csv, summary_of, write_deck

FAULT = Fault(20, 10)
SLIP = 3 * np.exp(-(((FAULT.centres - 5) / 4) ** 2))


def coseismic(alpha, stations=400, stated="each"):
    random = np.random.default_rng(0)
    x, sigma = random.uniform(-100, 100, stations), random.uniform(0.008, 0.012, stations)
    u = kernel(FAULT, x) @ SLIP
    u += random.normal(0, np.hypot(sigma, alpha * u))
    given = {"each": sigma, "one": np.full(stations, 0.01), "none": None}[stated]
    return Problem(FAULT, x, u, given, Priors(1, 14))


def interseismic(seed, shared=1.0, own=0.0, stations=200):
    """20 mm/yr below 15 km, with noise correlated over 10 km; and the noise's covariance."""
    random = np.random.default_rng(seed)
    x = random.uniform(-150, 150, stations)
    covariance = shared**2 * np.exp(-np.abs(x[:, None] - x) / 10) + own**2 * np.eye(stations)
    noise = np.linalg.cholesky(covariance) @ random.normal(size=stations)
    u, sigma = 2 - 20 / np.pi * np.arctan(x / 15) + noise, np.full(stations, np.hypot(shared, own))
    return Problem(Fault(15, 0, deep_slip=True), x, u, sigma, Priors(0), offset=True), covariance


def generalised_least_squares(problem, covariance):
    matrix = design(problem, problem.x)
    weighted = np.linalg.solve(covariance, matrix)
    inverse = np.linalg.inv(matrix.T @ weighted)
    return inverse @ weighted.T @ problem.u, np.sqrt(inverse.diagonal())


@pytest.mark.parametrize("stated", ["each", "one", "none"])
def test_alpha_is_found_where_the_error_grows_with_the_signal_and_nowhere_else(stated):
    found = invert(coseismic(0.15, stated=stated))
    assert found.errors.alpha == pytest.approx(0.15, rel=0.15)
    assert np.std(found.residuals / found.errors.sigma) == pytest.approx(1, abs=0.1)
    clean = coseismic(0, stated=stated)
    assert np.array_equal(invert(clean).slip, invert(replace(clean, alpha=0)).slip)


def test_a_given_alpha_multiplies_the_fitted_slip_and_not_the_frame(tmp_path):
    problem = coseismic(0.1, 60)
    observed = {"x": problem.x.tolist(), "u": (problem.u + 5).tolist(), "offset": True}
    observed |= {"sigma": problem.sigma.tolist(), "tau": 0.02, "alpha": 0.1}
    found = summary_of(
        "slipinv", write_deck(tmp_path, {"fault": {"depth": 20}, "observed": observed})
    )
    fit = read_csv(found, "fit.csv")
    expected = problem.sigma**2 + 0.02**2 + (0.1 * (fit["computed"] - found["offset"])) ** 2
    assert_allclose(fit["sigma"], np.sqrt(expected), rtol=0.02)
    assert (found["alpha"], found["tau"]) == (0.1, 0.02)


def test_a_given_tau_turns_the_search_for_alpha_off():
    assert invert(replace(coseismic(0.15, 60), tau=0.0)).errors.alpha == 0


def test_subsets_of_hector_mine_do_not_oscillate(field_data):
    x, u, sigma = np.loadtxt(field_data / "hector-mine/profile.csv", delimiter=",", skiprows=1).T
    random = np.random.default_rng(0)
    for _ in range(6):
        kept = random.choice(x.size, random.integers(20, 36), replace=False)
        assert np.abs(invert(Problem(Fault(20, 20), x[kept], u[kept], sigma[kept])).slip).max() < 15


def test_a_given_correlation_gives_generalised_least_squares():
    problem, covariance = interseismic(0)
    found = invert(replace(problem, correlation=10))
    values, sigmas = generalised_least_squares(problem, covariance)
    assert_allclose(found.values, values, atol=0.005)
    assert_allclose(found.sigmas, sigmas, rtol=1e-3)


@pytest.mark.parametrize("stated", [None, 0.5, np.hypot(1, 0.5)])
def test_the_correlation_and_the_nugget_are_estimated(stated):
    problem, covariance = interseismic(1, own=0.5, stations=500)
    sigma = None if stated is None else np.full(500, stated)
    found = invert(replace(problem, sigma=sigma, correlation="auto"))
    assert found.errors.correlation == pytest.approx(10, rel=0.5)
    assert found.errors.correlated_share == pytest.approx(0.8, abs=0.1)
    assert_allclose(found.sigmas, generalised_least_squares(problem, covariance)[1], rtol=0.35)


def test_independent_noise_is_left_as_it_is():
    problem, _ = interseismic(2, shared=0, own=1)
    found, told = (invert(replace(problem, correlation=given)) for given in ("auto", 10))
    assert found.errors.correlation is None
    assert np.array_equal(found.sigmas, invert(problem).sigmas)
    assert "has little effect" in "".join(concerns(told))


def test_correlated_residuals_are_noticed_and_independent_ones_pass():
    def warned(**noise):
        solutions = (invert(interseismic(seed, **noise)[0]) for seed in range(20))
        return sum("`observed.correlation: auto`" in "".join(concerns(one)) for one in solutions)

    assert warned(own=0.7) == 20
    assert warned(shared=0, own=1) <= 1


def test_a_deck_takes_a_correlation_beside_a_surface_offset_and_a_repeated_station(tmp_path):
    x = np.append(np.linspace(-59, 61, 61), 61)
    u = kernel(FAULT, x) @ SLIP + 0.02 * np.sin(x / 7) + np.eye(62)[-1] * 0.002
    observed = {"x": x.tolist(), "u": u.tolist(), "correlation": "Auto"}
    priors = {"surface_offset": {"value": float(SLIP[0]), "sigma": 0.01}, "no_slip": {"below": 14}}
    deck = {"fault": {"depth": 20, "patches": 10}, "observed": observed, "priors": priors}
    found = summary_of("slipinv", write_deck(tmp_path, deck))
    assert found["correlation"] > 5
    assert found["slip"][0] == pytest.approx(SLIP[0], abs=0.02)
    assert abs(found["potency"] - 2 * SLIP.sum()) < 2 * found["potency_sigma"]
