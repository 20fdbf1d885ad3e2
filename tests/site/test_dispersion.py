"""Dispersion curves as a kind of data: `forward`, fits, and what the deck's keys choose."""

import warnings

import numpy as np
import pytest

import soilinv
from soilinv import InputError, InputWarning, dispersion_curve
from soilinv.site.data.dataset import Models
from soilinv.site.data.dispersion.dataset import Branch, DispersionCurves
from soilinv.site.data.dispersion.kind import _thinned
from tests.helpers import cli, read_csv, summary_of, write_deck
from tests.site.surface_oracles import GROUNDS
from tests.site.test_surface_waves import as_column

FREQUENCY = np.geomspace(3, 50, 24)
LOCAL = {"method": "marquardt", "search": "local"}
TRUTH = {"h": [4, 12], "rho": [1.8, 1.9, 2.1], "V": [140, 240, 520], "Vp": [280, 480, 1040]}
START = [
    {"h": 4, "rho": 1.8, "V": 160, "poisson": 1 / 3},
    {"h": 12, "rho": 1.9, "V": 215, "poisson": 1 / 3},
    {"rho": 2.1, "V": 580, "poisson": 1 / 3},
]


def layers_of(ground):
    columns = ground | {"h": [*ground["h"], None]}
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def run(command, **deck):
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        return soilinv.run(command, deck)


def fit(observed, layers=START, **deck):
    observed = {"kind": "dispersion", **observed}
    return run("invert", **{"layers": layers, "observed": observed, "solver": LOCAL} | deck)


def velocities(result):
    return [one["value"] for one in result.summary["parameters"]]


@pytest.fixture
def three_curves(tmp_path):
    rows = ["wave,mode,frequency,velocity"] + [
        f"{wave},{mode},{f},{c}"
        for wave, mode in [("love", 0), ("rayleigh", 1), ("rayleigh", 0)]
        for f, c in zip(
            FREQUENCY, dispersion_curve(FREQUENCY, **TRUTH, wave=wave, mode=mode), strict=True
        )
        if c == c
    ]
    (tmp_path / "curves.csv").write_text("\n".join(rows))
    return str(tmp_path / "curves.csv")


def write_curve(folder, frequency, velocity, header="frequency,velocity"):
    np.savetxt(folder / "curve.csv", np.c_[frequency, velocity], delimiter=",", header=header)
    return str(folder / "curve.csv")


def test_forward_writes_both_velocities_and_leaves_a_missing_mode_empty(tmp_path):
    response = {"kind": "dispersion", "wave": "Love", "mode": 1}
    deck = {"layers": layers_of(GROUNDS["soft"]), "response": response, "frequencies": [3, 8, 20]}
    summary = summary_of("forward", write_deck(tmp_path, deck), "--out", tmp_path)
    table = read_csv(summary, "response.csv")
    assert list(table) == ["frequency", "velocity", "group_velocity"]
    np.testing.assert_allclose(table["velocity"], [np.nan, 299.50, 209.61], atol=0.01)
    group = dispersion_curve([3, 8, 20], **GROUNDS["soft"], wave="love", mode=1, group=True)
    np.testing.assert_allclose(table["group_velocity"], group, rtol=1e-5)


def test_forward_names_and_draws_the_strongest_mode(tmp_path):
    deck = {
        "layers": layers_of(GROUNDS["reversal"]),
        "response": {"kind": "dispersion", "mode": "strongest"},
        "frequencies": [10, 15, 30, 40, 60],
    }
    assert run("forward", **deck).tables["response"]["mode"].tolist() == [0, 1, 3, 4, 7]
    assert cli("forward", write_deck(tmp_path, deck), "--out", tmp_path).exit_code == 0
    assert list(tmp_path.rglob("forward.png"))


def test_forward_cuts_a_layer_at_the_water_table():
    layers = [{"h": 10, "rho": 1.8, "V": 150}, {"rho": 2, "V": 500}]
    result = run("forward", layers=layers, water_table=4, response={"kind": "dispersion"})
    table, Vp = result.tables["response"], [1.87 * 150, np.hypot(1500, 240), 1700]
    cut = {"h": [4, 6], "rho": [1.8, 1.8, 2], "V": [150, 150, 500], "Vp": Vp}
    np.testing.assert_allclose(table["velocity"], dispersion_curve(table["frequency"], **cut))


def test_forward_says_where_a_stiff_crust_leaks():
    layers = [{"h": 5, "rho": 2, "V": 400, "Vp": 800}, {"rho": 2, "V": 200, "Vp": 400}]
    result = run("forward", layers=layers, response={"kind": "dispersion"})
    assert "does not exist above" in result.summary["warnings"][0]


@pytest.mark.parametrize(
    ("keys", "points"),
    [
        ({}, 24 + 24 + 20),
        ({"wave": "love"}, 24),
        ({"mode": 1}, 20),
        ({"mode": [0], "band": [5, 99]}, 38),
    ],
)
def test_the_curves_that_the_deck_picks_from_a_file_give_the_truth(three_curves, keys, points):
    result = fit({"file": three_curves, **keys})
    assert len(result.tables["fit"]["frequency"]) == points
    assert velocities(result) == pytest.approx(TRUTH["V"], rel=1e-4)
    assert not result.summary["warnings"]


@pytest.mark.parametrize(
    "keys", [{"mode": [0, 2]}, {"mode": "strongest"}, {"velocity": "group", "wave": "love"}]
)
def test_synthetic_curves_give_the_truth_within_their_errors(keys):
    result = fit({"synthetic": {"noise": 0.02}, **keys}, truth={"V": TRUTH["V"]})
    sigma = [one["sigma"] for one in result.summary["parameters"]]
    assert (np.abs(np.subtract(velocities(result), TRUTH["V"])) < 3 * np.array(sigma)).all()
    assert result.summary["datasets"][0]["rms"] == pytest.approx(0.02, rel=0.3)


@pytest.mark.parametrize("method", ["gauss-newton", "slp"])
def test_the_other_methods_fit_a_curve(three_curves, method):
    result = fit({"file": three_curves, "wave": "love"}, solver=LOCAL | {"method": method})
    assert velocities(result) == pytest.approx(TRUTH["V"], rel=5e-3)


def test_a_table_of_forward_is_read_back_as_group_velocities(tmp_path):
    deck = {"layers": layers_of(TRUTH), "response": {"kind": "dispersion", "mode": [0, 1]}}
    folder = summary_of("forward", write_deck(tmp_path, deck), "--out", tmp_path)["directory"]
    result = fit({"file": f"{folder}/response.csv", "velocity": "group", "mode": 0})
    assert velocities(result) == pytest.approx(TRUTH["V"], rel=1e-3)


def test_the_deck_renames_a_lone_curve_and_says_so(tmp_path):
    velocity = dispersion_curve(FREQUENCY, **TRUTH, wave="love")
    path = write_curve(tmp_path, FREQUENCY, velocity, "rayleigh 0\nfrequency,velocity")
    result = fit({"file": path, "wave": "love"})
    assert velocities(result) == pytest.approx(TRUTH["V"], rel=1e-4)
    assert "is rayleigh by the file, but `observed.wave` says love" in result.summary["warnings"][0]


def test_a_curve_that_jumps_is_told_its_nearest_modes(tmp_path):
    low, high = (dispersion_curve(FREQUENCY, **TRUTH, mode=mode) for mode in (0, 1))
    jumped = np.where((FREQUENCY > 18) & (FREQUENCY < 26), high, low)
    result = fit({"file": write_curve(tmp_path, FREQUENCY, jumped)})
    said = "mode 0 at 3 to 16.6 Hz, mode 1 at 18.8 to 24 Hz, mode 0 at 27.1 to 50 Hz"
    assert said in " ".join(result.summary["warnings"])


def test_a_mode_that_the_fitted_profile_lacks_is_named(tmp_path):
    path = write_curve(tmp_path, FREQUENCY, dispersion_curve(FREQUENCY, **TRUTH))
    result = fit({"file": path, "mode": 3}, solver=LOCAL | {"max_iterations": 0})
    assert "mode 3 does not exist in the fitted profile" in " ".join(result.summary["warnings"])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"mode": 2}, "it has Love mode 0, Rayleigh mode 1, Rayleigh mode 0"),
        ({"mode": [0, 4]}, "does not hold every curve"),
        ({"mode": -1}, "mode: must be 0 for the fundamental"),
        ({"mode": "first"}, "mode: must be 0 for the fundamental"),
        ({"band": [60, 70]}, "band: a fit needs 3 points or more, and has 0"),
        ({"columns": ["skip", "mode", "f", "Frequency"]}, "names no velocity or slowness"),
        ({"file": None, "synthetic": {"noise": 3}}, "write 0.03 for 3 %"),
    ],
)
def test_bad_entries_are_refused(three_curves, keys, message):
    with pytest.raises(InputError, match=message):
        fit({"file": three_curves} | keys)


def test_mixed_branches_keep_their_points_and_derivatives_in_order():
    branches = [Branch("rayleigh", 0), Branch("love", 0, True), Branch("rayleigh", 1)]
    x, column = np.array([5, 20.0] * 3), as_column(GROUNDS["soft"])
    data = DispersionCurves(
        x=x, observed=np.full((1, 6), 300.0), weight=x, branches=branches, branch=np.arange(6) // 2
    )
    found = data.predict(Models(column, np.empty((1, 0)), by={"V"}, chain=lambda by: by["V"]))
    for index, one in enumerate(branches):
        rows = slice(2 * index, 2 * index + 2)
        c, by = dispersion_curve(x[rows], **GROUNDS["soft"], **vars(one), derivatives=True)
        np.testing.assert_allclose(np.exp(found.values[0, rows]), c)
        np.testing.assert_allclose(
            found.derivatives[0, :, rows], by["V"] * column.V.T / c, atol=1e-5
        )


def test_thinning_keeps_real_points_without_bias_and_drops_outliers():
    frequency, random = np.geomspace(2, 60, 900), np.random.default_rng(0)
    error = random.normal(0, 0.03, 900) + (random.random(900) < 0.05)
    kept = _thinned(np.array([frequency, 500 * frequency**-0.3 * np.exp(error), error]), 40)
    assert len(kept) == 40
    assert (np.diff(kept) > 0).all()
    assert abs(error[kept].mean()) < 0.01
    assert error[kept].max() < 0.1
