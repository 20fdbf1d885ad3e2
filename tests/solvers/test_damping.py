"""The decomposition against the formulas as written, with a matrix inverse for every λ²."""

from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from soilinv.solvers.regularised import tikhonov
from soilinv.solvers.regularised.damping_search import damping_grid, scan
from soilinv.solvers.regularised.data_errors import Errors, Likelihood, with_tau
from soilinv.solvers.regularised.tikhonov import Independent, solve_non_negative


class Case(NamedTuple):
    kernel: np.ndarray
    rough: np.ndarray
    data: np.ndarray
    weights: np.ndarray
    counted: int
    lambda2: float

    def modes(self):
        form = tikhonov.standard_form(self.kernel, self.rough)
        return tikhonov.decompose(form, self.data, Independent(1 / self.weights), self.counted)

    def at(self, criterion):
        return criterion(self.modes(), np.array([self.lambda2]))[0]

    def weighted(self):
        return self.weights[:, None] * self.kernel, self.weights * self.data

    def normal(self, matrix):
        return matrix.T @ matrix + self.lambda2 * self.rough.T @ self.rough

    def least_sum_and_determinant(self):
        matrix, data = self.weighted()
        model = np.linalg.solve(self.normal(matrix), matrix.T @ data)
        least = np.sum((data - matrix @ model) ** 2)
        least += self.lambda2 * np.sum((self.rough @ model) ** 2)
        rank = np.linalg.matrix_rank(self.rough)
        return least, np.linalg.slogdet(self.normal(matrix))[1] - rank * np.log(self.lambda2)


@st.composite
def cases(draw):
    """More or fewer data than unknowns, and a D that is tall or wide, of any rank."""
    random = np.random.default_rng(draw(st.integers(0, 2**32)))
    unknowns = draw(st.integers(2, 12))
    rank = draw(st.integers(1, unknowns))
    counted = unknowns - rank + draw(st.integers(3, 15))
    size = counted + draw(st.integers(0, 2))
    mixing = random.normal(size=(rank + draw(st.integers(1, 4)), rank))
    return Case(
        kernel=random.normal(size=(size, unknowns)),
        rough=mixing @ np.linalg.qr(random.normal(size=(unknowns, rank)))[0].T,
        data=random.normal(size=size),
        weights=random.uniform(0.3, 3, size),
        counted=counted,
        lambda2=10 ** draw(st.floats(-3, 3)),
    )


@given(cases())
def test_cvss_equals_leaving_out_each_datum(case):
    matrix, data = case.weighted()
    errors = []
    for index in range(case.counted):
        rest, known = np.delete(matrix, index, axis=0), np.delete(data, index)
        model = np.linalg.solve(case.normal(rest), rest.T @ known)
        errors.append(data[index] - matrix[index] @ model)
    assert case.at(tikhonov.cvss) == pytest.approx(np.mean(np.square(errors)), rel=1e-7)


@given(cases())
def test_abic_equals_its_formula(case):
    least, determinant = case.least_sum_and_determinant()
    freedom = case.data.size - case.kernel.shape[1] + np.linalg.matrix_rank(case.rough)
    assert case.at(tikhonov.abic) == pytest.approx(freedom * np.log(least) + determinant, abs=1e-7)


@given(cases())
def test_abic_at_known_scale_equals_its_formula(case):
    expected = sum(case.least_sum_and_determinant()) + np.log(case.weights**-2).sum()
    assert case.at(tikhonov.abic_at_known_scale) == pytest.approx(expected, abs=1e-7)


@given(cases())
def test_gcv_equals_its_formula(case):
    matrix, data = case.weighted()
    hat = (matrix @ np.linalg.solve(case.normal(matrix), matrix.T))[: case.counted]
    squares = np.sum((data[: case.counted] - hat @ data) ** 2)
    expected = case.counted * squares / (case.counted - np.trace(hat)) ** 2
    assert case.at(tikhonov.gcv) == pytest.approx(expected, rel=1e-7)


@given(cases())
def test_estimate_equals_the_normal_equations(case):
    matrix, data = case.weighted()
    inverse = np.linalg.inv(case.normal(matrix))
    found = tikhonov.estimate(case.modes(), case.lambda2)
    assert_allclose(found.model, inverse @ matrix.T @ data, rtol=1e-7, atol=1e-9)
    assert_allclose(found.covariance_root @ found.covariance_root.T, inverse, rtol=1e-6, atol=1e-9)
    assert_allclose(found.resolution, np.diag(inverse @ matrix.T @ matrix), atol=1e-8)


def test_a_singular_problem_gets_the_minimum_norm_solution():
    random = np.random.default_rng(1)
    kernel, data = random.normal(size=(9, 3)) @ random.normal(size=(3, 7)), random.normal(size=9)
    case = Case(kernel, np.eye(7)[5:], data, np.ones(9), 9, 0.5)
    stacked = np.vstack([kernel, np.sqrt(0.5) * case.rough])
    expected = np.linalg.pinv(stacked, rtol=1e-10) @ np.append(data, [0, 0])
    assert case.modes().form.undetermined == 2
    assert_allclose(tikhonov.estimate(case.modes(), 0.5).model, expected, atol=1e-10)


def test_cvss_is_undefined_where_one_datum_alone_fixes_an_unknown():
    kernel = np.array([[1.0, 0], [0, 1], [0, 2], [0, 3]])
    assert np.isnan(Case(kernel, np.eye(2)[1:], np.arange(4.0), np.ones(4), 4, 1).at(tikhonov.cvss))


def test_a_long_curve_is_the_same_in_blocks(monkeypatch):
    random = np.random.default_rng(2)
    case = Case(random.normal(size=(9, 4)), np.eye(4), random.normal(size=9), np.ones(9), 9, 1)
    grid = damping_grid(case.modes())
    whole = tikhonov.cvss(case.modes(), grid)
    monkeypatch.setattr(tikhonov, "_VALUES_AT_ONCE", 100)
    assert_allclose(tikhonov.cvss(case.modes(), grid), whole)


GRID = np.geomspace(1e-4, 1e4, 33)


@given(st.floats(-3, -1), st.floats(1, 3), st.booleans())
def test_the_scan_takes_the_lower_of_two_minima(first, second, swap):
    lower, higher = (second, first) if swap else (first, second)

    def criterion(points):
        return np.minimum((np.log10(points) - lower) ** 2, (np.log10(points) - higher) ** 2 + 1e-3)

    found = scan(criterion, GRID)
    assert found.outcome == "inside"
    assert [found.best, *found.others] == pytest.approx([10**lower, 10**higher], rel=1e-5)


def test_the_scan_passes_over_an_unsound_minimum_only_for_a_sound_one():
    def criterion(points):
        return np.minimum((np.log10(points) + 2) ** 2, (np.log10(points) - 1) ** 2 + 1)

    found = scan(criterion, GRID, lambda point: point > 1)
    assert (found.best, found.passed_over) == pytest.approx((10, 0.01), rel=1e-5)
    found = scan(criterion, GRID, lambda point: False)
    assert (found.best, found.passed_over) == (pytest.approx(0.01, rel=1e-5), None)


@pytest.mark.parametrize(
    ("criterion", "outcome", "best"),
    [
        (np.log, "low end", 1e-4),
        (np.reciprocal, "high end", 1e4),
        (np.ones_like, "flat", 1e4),
        (lambda points: points * np.nan, "undefined", 1e4),
    ],
)
def test_the_scan_says_when_it_has_no_inner_minimum(criterion, outcome, best):
    found = scan(criterion, GRID)
    assert (found.outcome, found.best) == (outcome, pytest.approx(best))


def test_the_extra_sigma_maximises_the_gaussian_likelihood():
    from scipy.optimize import minimize
    from scipy.stats import multivariate_normal

    random = np.random.default_rng(3)
    kernel, sigma = random.normal(size=(60, 5)), random.uniform(0.05, 0.4, 60)
    data = kernel @ random.normal(size=5) + random.normal(0, np.hypot(sigma, 0.3))

    def surprise(logarithms):
        tau, lambda2 = np.exp(logarithms)
        covariance = kernel @ kernel.T / lambda2 + np.diag(sigma**2 + tau**2)
        return -multivariate_normal.logpdf(data, cov=covariance)

    likelihood = Likelihood(tikhonov.standard_form(kernel, np.eye(5)), data, np.any)
    errors, expected = (
        Errors(sigma, np.arange(60.0), 0 * data),
        np.exp(minimize(surprise, [-1, 0]).x[0]),
    )
    assert with_tau(likelihood, errors).tau == pytest.approx(expected, rel=1e-3)
    assert with_tau(likelihood, replace(errors, stated=10 * sigma)).tau == 0


@given(st.integers(0, 2**32), st.integers(6, 12))
def test_non_negative_solution_is_the_best_of_all_active_sets(seed, rows):
    random = np.random.default_rng(seed)
    matrix, data = random.normal(size=(rows, 5)), random.normal(size=rows)
    feasible = []
    for moving in (subset for size in range(5) for subset in combinations(range(4), size)):
        model = np.zeros(5)
        model[[*moving, 4]] = np.linalg.lstsq(matrix[:, [*moving, 4]], data)[0]
        if model[:4].min() >= 0:
            feasible.append((np.sum((data - matrix @ model) ** 2), list(model)))
    model, misfit = solve_non_negative(matrix, data, np.arange(5) < 4)
    assert misfit == pytest.approx(min(feasible)[0])
    assert_allclose(model, min(feasible)[1], atol=1e-8)
