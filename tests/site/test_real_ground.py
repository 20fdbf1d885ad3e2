"""What the ensemble takes from measured ground, and what it says of ground that it did not see."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import soilinv
from soilinv.site.ensemble import calibration
from soilinv.site.ground.column import Location, travel_time, vs30
from soilinv.site.records.coherency import Coherency, bin_edges
from tests.site.ensemble_parts import (
    moments,
    priors_of,
    setup_of,
    with_errors_drawn_in,
    write_table,
)
from validation import cases, prior, sites

pytestmark = pytest.mark.filterwarnings("ignore::soilinv.InputWarning")
QUICK = {"members": 8, "starts": 1}


def bins(time, noise=0.0, seed=0):
    """The pooled ratio of a uniform column with this travel time, and Q = 15."""
    edges, random = bin_edges(0.3, 20), np.random.default_rng(seed)
    lower = np.cos(np.pi * (edges[1:] + edges[:-1]) * time / np.sqrt(1 + 1j / 15))
    power = np.abs(lower) ** 2 + 0.15
    phase = np.exp(1j * noise * random.standard_normal(len(power)))
    return Coherency(edges[:-1], edges[1:], power**-0.5, lower / np.sqrt(power) * phase)


def station(folder, data, depth=100, **entry):
    table = write_table(
        folder,
        frequency=data.frequency,
        amplitude=data.amplitude,
        bin_low=data.low,
        bin_high=data.high,
        coherency_real=data.coherency.real,
        coherency_imaginary=data.coherency.imag,
    )
    return {"observed": {"file": table, "over": depth, **entry}}


def hole(folder, depth, V=200):
    depths = np.arange(1, depth + 1.0)
    table = write_table(folder, depth=depths, time=depths / V)
    return {"observed": {"kind": "downhole", "file": table, "offset": 0, "time_unit": "s"}}


def test_a_hole_without_a_log_has_the_moments_of_a_cover_over_a_base(tmp_path):
    priors = priors_of(tmp_path, hole(tmp_path, 60) | {"water_table": 0})
    ground = calibration.SOIL_ON_ROCK
    assert sum(table.probability for table in priors) == pytest.approx(1)
    columns = priors[2].columns  # the base begins at 2.5 × 2.5 m
    z = columns.tops[0, :-1] + columns.h[0] / 2
    mean, covariance = moments(np.log(columns.V[:, :-1]))
    u, base = np.log((z + 1) / 11), z > 6.25
    cover = ground.cover_level + ground.cover_slope * u
    assert_allclose(mean, np.where(base, ground.base_level + ground.base_slope * u, cover))
    within = np.where(base, ground.base_spread, ground.cover_spread) ** 2
    within = within + ground.bedding**2 * np.exp(-np.abs(u - u[:, None]) / ground.length)
    common = ground.common + ground.common_slope * u
    assert_allclose(
        covariance, (base == base[:, None]) * within + np.outer(common, common), atol=1e-5
    )


def test_the_prior_alone_spans_the_logs_of_stations_that_are_held_out(tmp_path, field_data):
    drawn = np.log(vs30(setup_of(tmp_path, hole(tmp_path, 100)).prior_columns()))
    logged = np.log([row["vs30"] for code, row in sites.stations().items() if sites.held_out(code)])
    assert abs(drawn.mean() - logged.mean()) < 0.3
    assert np.mean(np.abs(logged - drawn.mean()) < 2 * drawn.std()) >= 0.85


def test_the_likelihood_that_fits_the_prior_peaks_at_the_ground_that_made_the_logs():
    true, random = calibration.SOIL_ON_ROCK, np.random.default_rng(0)
    mean, covariance, log_probability = prior.moments(true)
    roots, bottoms = (
        np.linalg.cholesky(covariance + 1e-9 * np.eye(mean.shape[1])),
        [3, 10, 30, 90.0],
    )
    logs = []
    for step in random.choice(len(mean), 150, p=np.exp(log_probability)):
        fine = sites.Log(
            "", prior.EDGES[1:], np.exp(mean[step] + roots[step] @ random.normal(size=len(mean[0])))
        )
        V = np.diff(bottoms, prepend=0) / np.diff(fine.time(bottoms), prepend=0)
        logs.append(sites.Log("", np.array(bottoms), V))
    batch = prior.Batch.about(true, list(map(prior.merged, logs)))

    def likelihood(faster):
        return batch.likelihood(mean + faster, covariance, log_probability)[0]

    assert likelihood(0) > max(likelihood(-0.1), likelihood(0.1))
    slope = batch.likelihood(mean, covariance, log_probability)[1].sum()
    assert slope == pytest.approx((likelihood(1e-5) - likelihood(-1e-5)) / 2e-5, rel=1e-4)


def test_real_surveys_cut_at_10_m_hold_their_vs30(tmp_path, field_data):
    def every_third(name):
        return sites.held_out(name) and int(name) % 3 == 0

    logged, found, sigma, _ = np.array(
        [row[1:] for row in cases.downhole(every_third, tmp_path, 10)]
    ).T
    errors = np.log(found / logged)
    assert len(errors) >= 8
    assert np.sqrt(np.mean(errors**2)) < 0.25
    assert np.mean(np.abs(errors) < 2 * sigma) >= 0.8


@pytest.mark.parametrize("entry", [{}, {"at": 20}, {"phase": False}], ids=str)
def test_the_jacobian_without_a_log_matches_finite_differences(tmp_path, entry):
    model = setup_of(tmp_path, station(tmp_path, bins(0.2), **entry)).model
    x, direction = np.random.default_rng(1).normal(0, 0.5, (2, model.unknowns))
    (below, _, above), jacobian = model.stages[-1].residuals(
        x + 1e-3 * np.outer([-1, 0, 1], direction), np.full(3, 2)
    )
    assert_allclose(direction @ jacobian[1], (above - below) / 2e-3, atol=0.02, rtol=0.02)


def test_what_stays_unexplained_widens_vs30_and_keeps_the_travel_time(tmp_path):
    members = with_errors_drawn_in(tmp_path, station(tmp_path, bins(0.2)), level=1)
    assert np.log(travel_time(members, Location(100.0))).std() == pytest.approx(0.025, rel=0.02)
    assert 0.06 < np.log(vs30(members)).std() < 0.15


@pytest.mark.parametrize("V", [120, 400, 1200])
def test_the_pulse_is_found_in_any_ground_from_the_depth_alone(V):
    assert bins(150 / V).pulse_time(150) == pytest.approx(150 / V, rel=0.04)


def test_no_pulse_is_seen_in_noise(tmp_path):
    assert not any(bins(0.2, noise=9, seed=seed).pulse_time(100) for seed in range(20))
    summary = soilinv.run("invert", station(tmp_path, bins(0.2, 9)) | {"solver": QUICK}).summary
    assert summary["pulse_time"] is None
    assert summary["unresolved"]
    assert any("resolved at no depth" in warning for warning in summary["warnings"])


def test_a_station_on_rock_is_found_on_rock(tmp_path):
    summary = soilinv.run("invert", station(tmp_path, bins(100 / 1200)) | {"solver": QUICK}).summary
    assert abs(np.log(summary["vs30"] / 1200)) < min(
        0.5, 3 * summary["vs30_sigma"] / summary["vs30"]
    )


@pytest.mark.parametrize("method", ["ensemble", "marquardt"])
@pytest.mark.parametrize(("depth", "below"), [(10, 10), (30, None)])
def test_a_vs30_from_a_short_hole_is_called_extrapolated(tmp_path, method, depth, below):
    deck = hole(tmp_path, depth) | {"layers": [{"h": 5, "V": 200}, {"V": 200}]}
    summary = soilinv.run("invert", deck | {"solver": {"method": method, "starts": 1}}).summary
    assert summary["vs30_extrapolated_below"] == below
    assert any("partly extrapolated" in text for text in summary["warnings"]) == bool(below)
    if method == "ensemble" and below:  # real ground goes on stiffening, and by an unknown amount
        assert 210 < summary["vs30"] < 260
        assert summary["vs30_sigma"] > 0.1 * summary["vs30"]


def test_v_from_n_values_is_raised_under_the_ensemble_alone(tmp_path):
    soils = [("clay", 5, "alluvial"), ("gravel", 50, "alluvial"), ("rock", 50, "diluvial")]
    layers = [{"h": 12, "soil": soil, "N": N, "era": era} for soil, N, era in soils]
    layers.insert(0, {"h": 4, "V": 140})
    deck = hole(tmp_path, 40) | {"layers": layers}
    published = soilinv.run("forward", deck).tables["layers"]["V"]
    assert published[1] == pytest.approx(68.79 * 5**0.171 * 10**0.199)
    columns, edges = priors_of(tmp_path, deck)[0].columns, np.array([0, 4, 16, 28, 40.0])
    times = np.array([travel_time(columns, Location(depth)) for depth in edges]).T
    centre, covariance = moments(np.log(np.diff(edges) / np.diff(times)))
    assert_allclose(centre - np.log(published), [0, 0.22, 0.52, 0.75 - np.log(1.303)], atol=1e-6)
    assert covariance[1, 3] == pytest.approx(0.3**2, abs=0.01)
    assert abs(covariance[0, 3]) < 0.01


def test_an_unknown_water_table_allows_for_dry_ground(tmp_path):
    ground = {"h": [4, 10], "rho": [1.8] * 3, "V": [100, 200, 400], "Vp": [190, 350, 700]}
    frequency = np.geomspace(5, 40, 12)
    velocity = soilinv.dispersion_curve(frequency, **ground)
    table = write_table(tmp_path, frequency=frequency, velocity=velocity, sigma=0.03 * velocity)
    deck = {"observed": {"kind": "dispersion", "file": table}, "solver": {"members": 16}}
    unknown, wet = (soilinv.run("invert", deck | more).summary for more in ({}, {"water_table": 3}))
    assert abs(unknown["vs30"] - 230.8) < 2.5 * unknown["vs30_sigma"]
    assert wet["vs30"] < 230.8 - 3 * wet["vs30_sigma"]


def test_one_layers_fixed_Q_is_held_at_1_hz_and_kept_out_of_the_others():
    layers = [{"h": 5, "V": 120, "Q": 5, "fixed": "Q"}, {"h": 15, "V": 250}, {"V": 500}]
    deck = {"layers": layers, "truth": {"Q": [5, 40, 40]}, "solver": QUICK}
    result = soilinv.run("invert", deck | {"observed": {"over": 25, "synthetic": {"noise": 0}}})
    members, Q = result.tables["ensemble"], result.tables["layers"]["Q"]
    at_1_hz = members["Q"] / 4 ** members["Q_exponent"]
    assert_allclose(at_1_hz[members["top"] == 0], 5)
    assert_allclose(Q, [5, *[np.exp(np.log(at_1_hz[np.isnan(members["h"])]).mean())] * 2])


def test_a_fit_that_is_far_from_the_pulse_is_warned_of(tmp_path):
    deck = station(tmp_path, bins(0.1)) | {"solver": QUICK, "unknowns": {"V": {"prior": 0.02}}}
    summary = soilinv.run("invert", deck | {"layers": [{"h": 100, "V": 300}]}).summary
    assert any("far from the upgoing pulse's 0.1" in warning for warning in summary["warnings"])
