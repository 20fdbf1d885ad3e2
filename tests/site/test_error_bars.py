"""What the error bars rest on, seen in the results of decks whose answer is known."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import soilinv
from tests.helpers import read_csv
from tests.readers import record_files
from tests.readers.helpers import write
from tests.site.ensemble_parts import write_table

UNIFORM = [{"h": 30, "rho": 1.8, "V": 200}, {"rho": 1.8, "V": 200}]
GROUND = {"h": [20], "rho": [1.8, 2.0], "V": [200, 600], "Vp": [400, 1200]}
LAYERS = [{"h": 20, "rho": 1.8, "V": 200, "Vp": 400}, {"rho": 2.0, "V": 600, "Vp": 1200}]

pytestmark = pytest.mark.filterwarnings("ignore::soilinv.InputWarning")


def invert(layers, observed, unknowns=("V",), **solver):
    deck = {"layers": layers, "observed": observed, "unknowns": unknowns}
    return soilinv.run("invert", deck | {"solver": {"starts": 1, **solver}})


def picks(folder, depth, time, sigma, name="table.csv"):
    """An entry of vertical times in s."""
    table = write_table(folder, name, depth=depth, time=time, sigma=sigma)
    return {"kind": "downhole", "file": table, "offset": 0, "time_unit": "s"}


def love_curve(folder, share, errors=0):
    """An entry with the true curve of `GROUND`, a σ of this share, and errors in its logarithm."""
    frequency = np.geomspace(3, 30, 10)
    velocity = soilinv.dispersion_curve(frequency, **GROUND, wave="love") * np.exp(errors)
    table = write_table(folder, frequency=frequency, velocity=velocity, sigma=share * velocity)
    return {"kind": "dispersion", "wave": "love", "file": table}


def spread(summary, name):
    """The σ of a result's logarithm."""
    return summary[f"{name}_sigma"] / summary[name]


def test_the_sigma_of_a_dispersion_curve_sets_that_of_vs30(tmp_path):
    narrow, wide = (
        spread(invert(LAYERS, love_curve(tmp_path, share), members=16).summary, "vs30")
        for share in (0.02, 0.06)
    )
    # Three times the σ gives three times the error, but for what the prior knows or leaves open.
    assert 1.7 < wide / narrow < 3.3


def test_a_curve_that_is_noisier_than_it_states_sets_its_own_level_with_a_margin(tmp_path):
    errors, position = 0.04 * (-1) ** np.arange(10), np.log(np.geomspace(3, 30, 10))
    held = {"V": {"prior": 1e-4}}  # so that the residuals are the errors
    summary = invert(LAYERS, love_curve(tmp_path, 0.02, errors), held, members=4).summary
    apart = np.abs(position - position[:, None])
    shape = 0.4**2 * np.eye(10) + 0.6**2 * (np.exp(-apart / 0.3) + np.exp(-0.5 * apart**2))
    whitened_rms = np.sqrt(errors @ np.linalg.solve(0.02**2 * shape, errors) / 10)
    assert summary["datasets"][0]["level"] == pytest.approx(2**0.5 * whitened_rms, rel=0.01)
    assert summary["poor_fit"]


def test_exact_times_leave_an_error_of_1_5_per_cent(tmp_path):
    depth = np.array([10, 20, 30])
    summary = invert(UNIFORM, picks(tmp_path, depth, depth / 200, 1e-4), members=32).summary
    assert summary["datasets"][0]["level"] == 1
    assert spread(summary, "travel_time") == pytest.approx(0.015, rel=0.05)


def test_the_error_that_no_data_show_grows_with_the_misfit(tmp_path):
    depth, zigzag = np.arange(1, 31), 4e-4 * (-1) ** np.arange(30)
    summary = invert(
        UNIFORM, picks(tmp_path, depth, depth / 200 + zigzag, 1e-4), members=32
    ).summary
    level = summary["datasets"][0]["level"]
    assert level > 4
    assert spread(summary, "travel_time") == pytest.approx(0.015 * level, rel=0.05)


@pytest.mark.parametrize("weights", [(9, 1), (1, 9)])
def test_two_entries_that_disagree_count_by_their_weights(tmp_path, weights):
    depth, velocities = np.array([10, 20, 30]), (200, 204)
    observed = [
        picks(tmp_path, depth, depth / V, 2e-3, f"{V}.csv") | {"weight": weight}
        for V, weight in zip(velocities, weights, strict=True)
    ]
    summary = invert(UNIFORM, observed, members=32).summary
    assert [entry["level"] for entry in summary["datasets"]] == [1, 1]
    assert summary["vs30"] == pytest.approx(np.average(velocities, weights=weights), abs=0.6)


def test_exact_times_with_a_stated_sigma_do_not_overrule_the_prior_of_a_best_fit(tmp_path):
    depth, sigma, prior = np.array([10, 20, 30]), 2e-3, 0.01
    observed = picks(tmp_path, depth, depth / 204, sigma)
    summary = invert(UNIFORM, observed, {"V": {"prior": prior}}, method="marquardt").summary
    precisions = [prior**-2, np.sum((depth / 204 / sigma) ** 2)]  # of ln V
    expected = np.exp(np.average(np.log([200, 204]), weights=precisions))
    assert summary["parameters"][0]["value"] == pytest.approx(expected, abs=0.1)


def spread_around(members, z, bottom):
    """The σ over the members of ln V, averaged in time from z/√2 to z√2 or to the bottom."""
    times = []
    for number in np.unique(members["member"]):
        top, V = (members[key][members["member"] == number] for key in ("top", "V"))
        edges = np.clip(np.append(top, np.inf), z / 2**0.5, min(z * 2**0.5, bottom))
        times.append(np.sum(np.diff(edges) / V))
    return np.log(times).std(ddof=1)


def test_the_resolved_depth_is_where_the_spread_passes_15_per_cent(tmp_path):
    depth = np.array([1, 2, 3, 4, 6, 8, 11, 16, 22, 30])
    layers = [{"h": h, "rho": 1.8, "V": 200} for h in (2, 2, 4, 8, 14, None)]
    observed = picks(tmp_path, depth, depth / 200, 5e-5 * depth**2)
    result = invert(layers, observed, {"V": {"prior": 0.5}}, members=32)
    resolved, members = result.summary["resolved_depth"], result.tables["ensemble"]
    assert 4 < resolved < 25
    assert (
        spread_around(members, resolved, 30) <= 0.15 < spread_around(members, 1.04 * resolved, 30)
    )


def test_a_depth_that_only_the_log_knows_is_not_resolved(tmp_path):
    layers = [{"h": h, "rho": 1.8, "V": 200} for h in [2] * 15 + [None]]
    depth = np.array([10, 20, 30])
    result = invert(layers, picks(tmp_path, depth, depth / 200, 0.04), members=400)
    assert spread_around(result.tables["ensemble"], 20, 30) < 0.15
    assert result.summary["resolved_depth"] == 0


@pytest.mark.parametrize(
    ("source", "horizontals", "factor"),
    [
        ("earthquake", "single", 1),
        ("earthquake", "power-sum", 2**0.5),
        ("microtremor", "power-sum", 1),
    ],
)
def test_the_hv_of_the_true_ground_has_a_level_of_1(tmp_path, source, horizontals, factor):
    frequency = np.geomspace(1, 8, 20)
    amplitude = factor * soilinv.hv_ratio(frequency, **GROUND, Q=20, source=source)
    table = write_table(tmp_path, frequency=frequency, amplitude=amplitude)
    observed = {"kind": f"{source}-hv", "file": table, "horizontals": horizontals}
    layers = [layer | {"Q": 20, "fixed": "Q"} for layer in LAYERS]
    summary = invert(layers, observed, {"V": {"prior": 1e-3}}, members=4).summary
    assert summary["datasets"][0]["own"]["level"] == pytest.approx(1, abs=0.05)


def test_a_sensor_turned_by_its_stated_azimuths_keeps_the_sign_of_both_components(run, tmp_path):
    north, east = 5 * np.random.default_rng(0).normal(size=(2, 2000))

    def toward(azimuth):
        angle = np.radians(azimuth)
        return f"{azimuth} Deg", north * np.cos(angle) + east * np.sin(angle)

    write(tmp_path, record_files.csmip_v2(toward(360), toward(90)), "up")
    write(tmp_path, record_files.csmip_v2(toward(210), toward(300)), "low")
    observed = {"records": {"upper": "up", "lower": "low"}, "phase": True}
    table = read_csv(run("ratio", {"observed": observed}), "coherency.csv")
    assert_allclose(table["coherency_real"], 1, atol=1e-4)
