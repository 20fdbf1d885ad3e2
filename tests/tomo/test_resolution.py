"""What a result says about its own limits: upper bounds, and a σ that is wrong."""

import numpy as np
import pytest

from soilinv.tomo.grid import Grid
from soilinv.tomo.rays import Survey
from soilinv.tomo.section import widened
from tests.helpers import read_csv, summary_of
from tests.tomo.test_commands import PICKS, deck_with, synthetic


def test_a_slow_body_is_an_upper_bound_and_a_fast_one_is_not(tmp_path):
    def found(speed):
        truth = {"V": 1500, "bodies": [{"x": [2, 4], "z": [3, 7], "V": speed}]}
        deck = synthetic(tmp_path, truth, grid={"cell": 0.5})
        summary = summary_of("tomo", deck)
        cells = read_csv(summary, "cells.csv")
        return cells["at_most"] == 1, cells["true"] == speed, " ".join(summary["warnings"])

    marked, body, warnings = found(500)
    assert marked[body].mean() > 0.3 > 0.1 > marked[~body].mean()
    assert "or slower" in warnings
    marked, body, warnings = found(1700)
    assert (marked[body].any(), warnings) == (False, "")


def test_sigma_allows_for_a_shift_and_for_a_trend_that_ends_with_the_rays():
    survey = Survey(Grid(0, 0, 1, 2, 4), np.zeros((1, 2)), np.ones((1, 2)))
    slowness, coverage = np.exp(-0.2 * np.arange(4)).repeat(2), np.repeat([1, 1, 0, 0], 2)
    expected = np.sqrt(0.13**2 + 0.15**2 + np.array([0, 0, 0.2, 0.4]) ** 2).repeat(2)
    assert widened(survey, slowness, coverage, np.full(8, 0.1)) == pytest.approx(expected)


@pytest.mark.parametrize(("sigma", "words"), [(0.002, "too small"), (0.01, ""), (0.1, "too large")])
def test_a_stated_sigma_that_is_far_off_is_warned_of(tmp_path, sigma, words):
    warnings = summary_of("tomo", deck_with(tmp_path, observed={"sigma": sigma}))["warnings"]
    assert words in warnings[0] if words else not warnings


def test_picks_that_say_less_give_a_larger_sigma(tmp_path):
    def found(sigma):
        summary = summary_of("tomo", deck_with(tmp_path, PICKS, observed={"sigma": sigma}))
        return np.median(read_csv(summary, "cells.csv")["sigma"]), " ".join(summary["warnings"])

    (sharp, _), (vague, warnings) = found(0.01), found(1.5)
    assert vague > 10 * sharp
    assert "little structure above their σ" in warnings
