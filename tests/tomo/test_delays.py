"""Trigger delays: against dense least squares with a column for each, and as a user meets them."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from soilinv.solvers.gaussian import contrasts
from soilinv.tomo import bayes
from soilinv.tomo.rays import trace
from tests.helpers import error_of, read_csv, summary_of
from tests.tomo.test_commands import PICKS, deck_with
from tests.tomo.test_inversion import GRID, PRIOR, SURVEY, dense_covariance, drawn, quiet

SHOT = np.unique(SURVEY.sources, axis=0, return_inverse=True)[1].ravel()


@given(st.lists(st.integers(0, 4), min_size=1, max_size=30))
def test_contrasts_are_an_orthonormal_basis_of_all_that_offsets_leave_alone(groups):
    groups = np.array(groups)
    sigma = np.random.default_rng(len(groups)).uniform(0.1, 3, len(groups))
    B = contrasts(groups, sigma).toarray()
    assert len(B) == len(groups) - len(set(groups))
    assert pytest.approx(np.eye(len(B)), abs=1e-12) == B @ B.T
    assert B @ (np.sin(1 + groups) / sigma) == pytest.approx(0, abs=1e-12)


def dense_system(data, rays):
    """The Jacobian and the precision, with the delays as unknowns after the cells."""
    G = np.hstack([rays.lengths.toarray(), np.eye(data.triggers.max() + 1)[data.triggers]])
    G /= data.sigma[:, None]
    P = G.T @ G
    P[: GRID.size, : GRID.size] += np.linalg.inv(dense_covariance(GRID, PRIOR))
    return G, P


@pytest.mark.parametrize("triggers", [0 * SHOT, SHOT])
def test_a_step_and_its_sigma_are_those_of_the_larger_system(triggers, monkeypatch):
    data = drawn(1, noise=0.1)[1]
    data = replace(data, times=data.times + np.cos(triggers), triggers=triggers)
    rays = trace(SURVEY, PRIOR.mean)
    G, P = dense_system(data, rays)
    step = np.linalg.solve(P, G.T @ ((data.times - rays.times) / data.sigma))
    found = bayes.invert(data, PRIOR, 1e-9, 1, quiet)
    assert found.slowness - 1 == pytest.approx(step[: GRID.size], abs=2e-4)
    sigma = np.concatenate(bayes.posterior_sigma(data, rays, PRIOR.mean, PRIOR, quiet))
    assert sigma == pytest.approx(np.sqrt(np.diag(np.linalg.inv(P))))
    monkeypatch.setattr(bayes, "MOST_ROWS", 120)
    bundled = np.concatenate(bayes.posterior_sigma(data, rays, PRIOR.mean, PRIOR, quiet))
    assert 1 < np.median(bundled / sigma) < 1.3


def late(delays):
    return np.column_stack([PICKS[:, :4], PICKS[:, 4] + np.resize(delays, 7).repeat(7)])


@pytest.mark.parametrize(("delay", "word"), [(0.6, "late"), (-0.4, "early")])
def test_one_delay_is_detected_and_solved_for(tmp_path, delay, word):
    deck = deck_with(tmp_path, late(delay))
    assert f"seem {word}" in summary_of("tomo", deck)["warnings"][0]
    summary = summary_of("tomo", deck, "--set", "solver.delay=true")
    assert abs(summary["delay"] - delay) < summary["delay_sigma"] < 0.06
    assert read_csv(summary, "cells.csv")["V"] == pytest.approx(1500, rel=0.01)
    assert np.abs(read_csv(summary, "times.csv")["residual"]).max() < 0.04
    assert summary["warnings"] == []


def test_each_shots_delay_is_detected_and_solved_for(tmp_path):
    delays = [0.2, -0.1, 0.5, 0, 0.3, -0.3, 0.1]
    deck = deck_with(tmp_path, late(delays))
    assert "`solver.delay: shot`" in " ".join(summary_of("tomo", deck)["warnings"])
    summary = summary_of("tomo", deck, "--set", "solver.delay=shot")
    assert summary["delay"] == pytest.approx(delays, abs=0.04)
    assert read_csv(summary, "delays.csv")["delay"] == pytest.approx(summary["delay"])


def test_a_shot_that_is_left_out_has_no_delay(tmp_path):
    picks = np.column_stack([late(0.3), PICKS[:, 1] != 7])
    deck = deck_with(tmp_path, picks, "sx,sz,rx,rz,t,valid", solver={"delay": "shot"})
    summary = summary_of("tomo", deck)
    assert summary["delay"][-1] is None
    assert summary["holdout_rms"] < 0.03


def test_rays_of_one_length_cannot_give_a_delay(tmp_path):
    deck = deck_with(tmp_path, PICKS[::8], solver={"delay": True})
    assert "solver.delay: all rays are equally long" in error_of("check", deck)
