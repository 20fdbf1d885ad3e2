"""The ensemble's level of noise, against the unbiased estimate of linear least squares."""

import numpy as np
import pytest

from soilinv.solvers.nonlinear.ensemble import NoiseRule
from tests.solvers.test_ensemble import draw, linear


@pytest.mark.parametrize("unknowns", [1, 6])
def test_the_level_counts_only_the_degrees_of_freedom_that_the_fit_leaves(unknowns):
    random, points, margin = np.random.default_rng(0), 8, 2
    matrix = 1000 * random.normal(size=(points, unknowns))  # so the prior adds nothing
    data = 5 * random.normal(size=points)
    (squares,) = np.linalg.lstsq(matrix, data)[1]
    rule = NoiseRule(np.full(1, margin), np.ones(1), np.ones(1))
    (level,) = draw(linear(matrix, data), 2, rule).levels
    assert level == pytest.approx(margin * np.sqrt(squares / (points - unknowns)), rel=0.01)
