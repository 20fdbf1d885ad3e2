"""Each kind of data has the covariance and the margin of the table in docs/ensemble.md."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import block_diag

from tests.site.ensemble_parts import noise_of, with_errors_drawn_in, write_table

LAYERS = [{"h": 20, "rho": 1.8, "V": 200}, {"rho": 2, "V": 600}]
RATIO = {"layers": LAYERS, "observed": {"over": 20, "synthetic": {"noise": 0}}}


def narrow(position, length):
    return np.exp(-np.abs(position - position[:, None]) / length)


def wide(position, length):
    return np.exp(-0.5 * ((position - position[:, None]) / length) ** 2)


def noise_of_table(folder, columns, **observed):
    observed["file"] = write_table(folder, **columns)
    return noise_of(folder, {"layers": LAYERS, "observed": observed})


def pooled_deck(folder):
    """A coherency.csv of 12 bins of 0.5 Hz."""
    low = 1 + 0.5 * np.arange(12)
    columns = {"frequency": low + 0.25, "amplitude": 2, "bin_low": low, "bin_high": low + 0.5}
    table = write_table(folder, **columns, coherency_real=0.5, coherency_imaginary=0.5)
    return {"layers": LAYERS, "observed": {"file": table, "over": 20}}


def test_pooled_records(tmp_path):
    noise, bins = noise_of(tmp_path, pooled_deck(tmp_path)), np.arange(12)
    amplitude = 0.14**2 * np.eye(12) + 0.36**2 * narrow(bins, 3)
    amplitude += 0.24**2 * wide(np.log(1.25 + 0.5 * bins), 0.5)
    coherency = 0.14**2 * np.eye(12) + 0.32**2 * narrow(bins, 3)
    assert_allclose(noise.covariance, block_diag(amplitude, coherency, coherency))
    assert noise.margin == 2


@pytest.mark.parametrize("stated", [{}, {"sigma": 0.6}])
def test_a_table_of_amplitudes(tmp_path, stated):
    columns = {"frequency": np.geomspace(1, 10, 12), "amplitude": 2, **stated}
    noise = noise_of_table(tmp_path, columns, over=20)
    position, three_points = np.log(columns["frequency"]), 3 * np.log(10) / 37
    expected = (0.06**2 + (stated.get("sigma", 0) / 2) ** 2) * np.eye(12)
    expected += 0.24**2 * narrow(position, three_points) + 0.20**2 * wide(position, 0.5)
    assert_allclose(noise.covariance, expected)
    assert noise.margin == 2


@pytest.mark.parametrize("stated", [True, False])
def test_a_dispersion_curve(tmp_path, stated):
    frequency, velocity = np.geomspace(4, 30, 8), np.linspace(400, 190, 8)
    share = np.linspace(0.1, 0.02, 8) if stated else np.full(8, 0.05)
    columns = {"frequency": frequency, "velocity": velocity}
    columns |= {"sigma": share * velocity} if stated else {}
    noise, position = noise_of_table(tmp_path, columns, kind="dispersion"), np.log(frequency)
    shape = 0.4**2 * np.eye(8) + 0.6**2 * narrow(position, 0.3) + 0.6**2 * wide(position, 1)
    assert_allclose(noise.covariance, np.outer(share, share) * shape)
    assert noise.margin == pytest.approx(2**0.5)


@pytest.mark.parametrize("kind", ["microtremor-hv", "earthquake-hv"])
def test_hv(tmp_path, kind):
    columns = {"frequency": np.geomspace(1, 10, 12), "amplitude": 2}
    noise = noise_of_table(tmp_path, columns, kind=kind)
    position = np.log(columns["frequency"])
    expected = 0.10**2 * np.eye(12) + 0.15**2 * narrow(position, 0.2)
    assert_allclose(noise.covariance, expected + 0.10**2 * wide(position, 0.5))
    assert noise.margin == pytest.approx(2**0.5)


@pytest.mark.parametrize("stated", [True, False])
def test_downhole_times(tmp_path, stated):
    depth = np.array([1, 2, 4, 7, 12, 20.0])
    sigma = np.linspace(2e-4, 9e-4, 6) if stated else np.full(6, 3e-4)
    columns = {"depth": depth, "time": depth / 200} | ({"sigma": sigma} if stated else {})
    noise = noise_of_table(tmp_path, columns, kind="downhole", offset=0, time_unit="s")
    own, drift, trigger = np.eye(6), 0.5**2 * narrow(depth, 3), np.ones((6, 6))
    assert_allclose(noise.covariance, np.outer(sigma, sigma) * (own + drift + trigger))
    assert noise.margin == 1.3


@pytest.mark.parametrize("pooled", [False, True])
@pytest.mark.parametrize("level", [1, 3])
def test_a_ratio_adds_2_5_per_cent_times_its_level_to_all_velocities(tmp_path, pooled, level):
    members = with_errors_drawn_in(tmp_path, pooled_deck(tmp_path) if pooled else RATIO, level)
    assert_allclose(np.log(members.V).std(axis=0), 0.025 * level, rtol=0.02)
    assert_allclose(np.corrcoef(np.log(members.V).T), 1)


@pytest.mark.parametrize("level", [1, 3])
def test_a_ratio_adds_25_per_cent_to_Q_whatever_its_level(tmp_path, level):
    members = with_errors_drawn_in(tmp_path, RATIO, level)
    assert_allclose(np.log(members.Q).std(axis=0), 0.25, rtol=0.02)
