"""The ensemble's prior has the moments that docs/ensemble.md gives it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.site.ensemble_parts import moments, priors_of, write_table

TOPS, V = np.array([0, 6, 20.0]), np.array([150, 250, 400.0])
LOG = [{"h": h, "rho": 1.8, "V": float(v)} for h, v in zip([6, 14, None], V, strict=True)]
# A water table at the surface cuts no sublayer in two.
BOREHOLE = {"layers": LOG, "water_table": 0, "observed": {"over": 20, "synthetic": {"noise": 0}}}


def surface_deck(lowest=10, **keys):
    """A Rayleigh curve from so many Hz. From 10 Hz it sees no deeper than the log."""
    return {
        "layers": LOG,
        "water_table": 0,
        "frequencies": {"min": lowest, "max": 40, "count": 6},
        "observed": {"kind": "dispersion", "synthetic": {"noise": 0}},
        **keys,
    }


def curve_deck(folder):
    """No layers, and a Rayleigh wave of 200 m/s at wavelengths from 4 to 60 m."""
    frequency = 200 / np.array([60, 30, 15, 8, 4])
    table = write_table(folder, frequency=frequency, velocity=200, sigma=10)
    return {"water_table": 0, "observed": {"kind": "dispersion", "file": table}}


def sublayers(columns):
    """The middle depth of each sublayer above the half-space, and the moments of its ln V."""
    middles = columns.tops[0, :-1] + columns.h[0] / 2
    return middles, *moments(np.log(columns.V[:, :-1]))


def within_layers(z, fine, length, at_the_surface):
    """The covariance from each layer as a whole, its gradient, and the fine layering."""
    t, layer = np.log1p(z), np.searchsorted(TOPS, z) - 1
    from_middle = t - np.log1p([3, 13, 30])[layer]
    whole_and_gradient = 0.25**2 + 0.15**2 * np.outer(from_middle, from_middle)
    size = fine * (1 + (at_the_surface - 1) * np.exp(-z / 5))
    layering = np.outer(size, size) * np.exp(-np.abs(t - t[:, None]) / length)
    return (layer == layer[:, None]) * whole_and_gradient + layering


def test_in_a_borehole_ln_V_varies_by_layer_by_gradient_and_by_fine_layering(tmp_path):
    (prior,) = priors_of(tmp_path, BOREHOLE)
    z, _, covariance = sublayers(prior.columns)
    expected = within_layers(z[z < 20], 0.15, 0.2, at_the_surface=2.5)
    assert_allclose(covariance[np.ix_(z < 20, z < 20)], expected, atol=1e-7)


def test_from_the_surface_the_layering_is_smoother_and_all_layers_share_an_error(tmp_path):
    z, _, covariance = sublayers(priors_of(tmp_path, surface_deck())[0].columns)
    logged = z < 20
    expected = within_layers(z[logged], 0.10, 0.5, at_the_surface=2) + 0.12**2
    assert_allclose(covariance[np.ix_(logged, logged)], expected, atol=1e-7)


def test_below_a_log_the_spread_grows_smoothly_by_up_to_0_4(tmp_path):
    columns = priors_of(tmp_path, surface_deck(lowest=1))[0].columns
    z, _, covariance = sublayers(columns)
    deep = z > 60  # from three times the log's depth the whole 0.4 applies
    t, from_middle = np.log1p(z[deep]), np.log1p(z[deep]) - np.log1p((20 + columns.tops[0, -1]) / 2)
    apart = np.abs(t - t[:, None])
    expected = 0.25**2 + 0.12**2 + 0.15**2 * np.outer(from_middle, from_middle)
    expected += 0.10**2 * np.exp(-apart / 0.5) + 0.4**2 * np.exp(-0.5 * (apart / 1.5) ** 2)
    assert deep.sum() >= 3
    assert_allclose(covariance[np.ix_(deep, deep)], expected, atol=1e-6)


def test_V_grows_with_depth_within_a_layer(tmp_path):
    z, mean, _ = sublayers(priors_of(tmp_path, BOREHOLE)[0].columns)
    same_layer, slope = np.diff(np.searchsorted(TOPS, z)) == 0, np.diff(mean) / np.diff(np.log1p(z))
    assert_allclose(slope[same_layer & (z[1:] < 20)], 0.15)
    assert slope[-1] == pytest.approx(0.3, abs=0.01)  # below the hole, as real ground does


def test_the_centre_keeps_the_travel_time_of_each_logged_layer(tmp_path):
    columns = priors_of(tmp_path, BOREHOLE)[0].columns
    times = np.cumsum(np.append(0, columns.h[0] / columns.V[0, :-1]))
    assert_allclose(np.interp([6, 20], columns.tops[0], times), [6 / 150, 6 / 150 + 14 / 250])


def test_sublayers_are_even_in_ln_depth_and_take_10_ms_on_average(tmp_path):
    slow = BOREHOLE | {"layers": [{"h": 20, "rho": 1.8, "V": 100}, {"rho": 2, "V": 400}]}
    tops = priors_of(tmp_path, slow)[0].columns.tops[0]
    assert_allclose(np.log1p(tops[:21]), np.linspace(0, np.log(21), 21))  # 0.2 s in all
    tops = priors_of(tmp_path, surface_deck())[0].columns.tops[0]
    assert_allclose(np.diff(np.log1p(tops[tops < 20.001])), 0.25, atol=0.03)


@pytest.mark.parametrize(
    ("deck", "share", "further"), [(BOREHOLE, 0.15, 0.7), (surface_deck(), 0.10, 0.3)]
)
def test_a_boundary_moves_by_a_share_of_its_depth_and_a_little_more(tmp_path, deck, share, further):
    depth, covariance = moments(priors_of(tmp_path, deck)[0].columns.tops)
    (boundary,) = np.flatnonzero(np.isclose(depth, 6))
    sigma = covariance[boundary, boundary] ** 0.5
    assert sigma == pytest.approx(np.hypot(share * 6, further), rel=1e-4)


def test_all_layers_share_one_Q_of_20_at_4_hz_with_an_exponent_of_0_3(tmp_path):
    columns = priors_of(tmp_path, BOREHOLE)[0].columns
    mean, covariance = moments(np.column_stack([np.log(columns.Q[:, 0]), columns.Q_exponent]))
    assert not np.ptp(columns.Q, axis=1).any()
    assert columns.reference_frequency == 4
    assert_allclose(mean, [np.log(20), 0.3])
    assert_allclose(covariance, np.diag([np.log(2), 0.3]) ** 2, rtol=0.025, atol=1e-9)


def test_the_water_table_varies_by_0_6_m(tmp_path):
    columns = priors_of(tmp_path, surface_deck(water_table=3))[0].columns
    first_wet = (columns.Vp > 1400).argmax(axis=1, keepdims=True)
    depth, variance = moments(np.take_along_axis(columns.tops, first_wet, axis=1))
    assert_allclose([depth[0], variance[0, 0] ** 0.5], [3, 0.6], rtol=1e-4)


def test_the_dry_ratio_and_the_velocity_of_the_pore_water_vary(tmp_path):
    columns = priors_of(tmp_path, surface_deck(water_table=3))[0].columns
    dry_ratio = columns.Vp[:, 0] / columns.V[:, 0]
    water = np.sqrt(columns.Vp[:, -1] ** 2 - (1.6 * columns.V[:, -1]) ** 2)
    mean, covariance = moments(np.column_stack([dry_ratio, water]))
    assert_allclose(mean, [1.87, 1500])
    assert covariance[0, 0] ** 0.5 == pytest.approx(0.1, abs=0.02)
    assert covariance[1, 1] ** 0.5 == pytest.approx(150, rel=1e-4)


def step_of(columns):
    """The depth of the largest rise in V at the prior's centre, and the factor of that rise."""
    rise = columns.V[0, 1:] / columns.V[0, :-1]
    return columns.tops[0, rise.argmax() + 1], rise.max()


def test_a_log_that_ends_far_above_the_data_may_have_rock_below_it(tmp_path):
    assert len(priors_of(tmp_path, surface_deck())) == 1
    log, *deeper = priors = priors_of(tmp_path, surface_deck(lowest=2))
    assert len(deeper) >= 3
    depths, rises = np.transpose([step_of(prior.columns) for prior in deeper])
    assert step_of(log.columns)[0] <= 20 < depths[0] < 40 and depths[-1] > 90
    assert_allclose(depths[1:] / depths[:-1], 2**0.5)
    assert_allclose(rises, 3, rtol=0.2)  # less the gradients on both sides
    assert sum(prior.probability for prior in priors) == pytest.approx(1)


def test_a_curve_alone_gives_a_smooth_table_and_tables_with_a_step(tmp_path):
    smooth, *stepped = priors_of(tmp_path, curve_deck(tmp_path))
    z, mean, _ = sublayers(smooth.columns)
    assert_allclose(np.exp(mean[z < 15]), 1.1 * 200, rtol=0.1)
    assert smooth.probability == pytest.approx(0.1)
    assert_allclose([prior.probability for prior in stepped], 0.9 / len(stepped))
    depths, rises = np.transpose([step_of(prior.columns) for prior in stepped])
    assert_allclose(depths[1:] / depths[:-1], 2**0.5)
    assert_allclose(rises, 3, rtol=0.2)
