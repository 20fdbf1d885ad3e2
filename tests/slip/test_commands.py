"""`slipinv`, `check` and `init slip` as a user meets them."""

import itertools
import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from papers import common, mitamura
from tests.helpers import DECKS, cli, error_of, read_csv, summary_of, write_deck

X, U = np.loadtxt(DECKS / "mitamura/profile.csv", delimiter=",", skiprows=2).T
SIGMA = np.linspace(0.005, 0.02, 20)


@pytest.fixture
def deck(tmp_path):
    """Writes the report's problem with lists for data, after changing some sections."""

    def write(fault=(), observed=(), **sections):
        observed = {"x": X, "u": U} | dict(observed)
        observed = {key: np.asarray(value).tolist() for key, value in observed.items()}
        fault = {"depth": 20, "patches": 20} | dict(fault)
        return write_deck(tmp_path, {"fault": fault, "observed": observed, **sections})

    return write


@pytest.fixture
def file_deck(tmp_path, deck):
    def write(header, *columns, **observed):
        rows = np.column_stack(columns)
        path = tmp_path / "profile.csv"
        np.savetxt(path, rows, "%.12g", ",", header=header, comments="", encoding="utf-8")
        return deck(observed={"x": None, "u": None, "file": path.name, **observed})

    return write


def warnings_of(path):
    return "\n".join(summary_of("slipinv", path)["warnings"])


def paper(number, folder, *options):
    return summary_of(
        "slipinv", DECKS / f"mitamura/figure-{number}.yaml", "--out", folder, *options
    )


@pytest.mark.parametrize("number", mitamura.REFERENCE)
def test_reference_values_of_the_report(number, tmp_path):
    lambda2, value, slip = mitamura.REFERENCE[number]
    found = paper(number, tmp_path)
    assert found["lambda2"] == pytest.approx(lambda2, rel=1e-4)
    assert found["criterion_value"] == pytest.approx(value, rel=1e-5)
    assert_allclose([found["slip"][patch - 1] for patch in mitamura.PATCHES], slip, atol=1e-4)


@pytest.mark.parametrize(("number", "lambda2"), [(7, 2.7038e-2), (8, 2.5352e-1)])
def test_the_offset_error_in_the_text_of_the_report(number, lambda2, tmp_path):
    found = paper(number, tmp_path, "--set", "priors.surface_offset.sigma=0.02")
    assert found["lambda2"] == pytest.approx(lambda2, rel=1e-4)


def test_a_scan_range_picks_the_second_minimum_or_warns_of_its_end(tmp_path):
    second = paper(7, tmp_path, "--set", "solver.scan={min: 1e-5, max: 1e-3}")
    assert second["lambda2"] == pytest.approx(3.5e-4, rel=0.02)
    cut = paper(7, tmp_path, "--set", "solver.scan={min: 0.1, max: 10}")
    assert "low end of the scan" in cut["warnings"][0]


def test_no_prior_is_rank_deficient_and_gives_the_minimum_norm(tmp_path):
    found = paper(1, tmp_path)
    matrix = -np.diff(np.arctan(np.arange(21) / X[:, None])) / np.pi
    assert_allclose(found["slip"], np.linalg.lstsq(matrix, U)[0], rtol=1e-3)
    assert found["lambda2"] is None
    assert "rank-deficient (rank 10 for 20 unknowns)" in found["warnings"][0]


def test_every_prior_runs_with_every_criterion(deck):
    for smoothing, no_slip, offset, criterion in itertools.product(
        ["continuous", "smooth", "none"],
        ["none", "boundary", {"below": 14}],
        [None, {"value": 1, "sigma": 0.05}],
        ["abic", "cvss", "gcv"],
    ):
        priors = {"smoothing": smoothing, "no_slip": no_slip, "surface_offset": offset}
        path = deck(observed={"sigma": 0.02}, priors=priors, solver={"criterion": criterion})
        found = summary_of("slipinv", path)
        assert found["rms"] < 0.02
        assert np.isfinite([found["criterion_value"], *found["slip"], *found["sigma"]]).all()


def test_result_files_agree_with_the_summary_and_run_again(file_deck):
    found = summary_of("slipinv", file_deck("x,u,sigma", X, U, SIGMA, offset=True))
    slip, fit, curve = (read_csv(found, f"{name}.csv") for name in ("slip", "fit", "criterion"))
    assert (list(slip["slip"]), list(slip["sigma"])) == (found["slip"], found["sigma"])
    assert (slip["bottom"] - slip["top"]) @ slip["slip"] == pytest.approx(found["potency"])
    assert np.sqrt(np.mean((U - fit["computed"]) ** 2)) == pytest.approx(found["rms"])
    assert_allclose(fit["sigma"], np.hypot(SIGMA, found["tau"]))
    least = curve["criterion_value"].argmin()
    assert (curve["lambda2"][least], curve["chosen"][least]) == (found["lambda2"], 1)
    saved = Path(found["directory"], "deck.yaml")
    for options in [(), ("--set", f"solver.lambda2={found['lambda2']}")]:
        assert summary_of("slipinv", saved, *options)["slip"] == found["slip"]


@pytest.mark.parametrize(
    ("header", "factors", "unit"),
    [
        ("", (1, 1, 1), None),
        ("x (m),u (m),sigma (mm)", (1000, 1, 1000), "m"),
        ("Distance [km],Velocity [mm/a],Error [cm/yr]", (1, 1000, 100), "mm/yr"),
        ("距離 (km),変位 (cm),標準偏差", (1, 100, 100), "cm"),
    ],
)
def test_headers_and_units_are_honoured(header, factors, unit, deck, file_deck):
    plain = summary_of("slipinv", deck(observed={"sigma": SIGMA}))
    columns = np.column_stack([X, U, SIGMA])[::-1] * factors
    found = summary_of("slipinv", file_deck(header, columns))
    assert found["unit"] == unit
    assert_allclose(np.array(found["slip"]) / factors[1], plain["slip"], atol=1e-4)


def test_one_sigma_in_the_deck_replaces_the_column(file_deck):
    found = summary_of("slipinv", file_deck("x,u,sigma", X, U, 0 * SIGMA, sigma=0.02))
    assert (found["tau"], found["data_sigma"]) == (None, 0.02)


def test_left_lateral_data_need_their_sense_under_the_bound(deck):
    bound, mirrored = {"non_negative": True}, {"u": -U}
    assert "fault.sense: left-lateral" in error_of("slipinv", deck((), mirrored, priors=bound))
    assert "mainly negative, which is left-lateral" in warnings_of(deck((), mirrored))
    left = summary_of("slipinv", deck({"sense": "left-lateral"}, mirrored, priors=bound))
    assert_allclose(left["slip"], summary_of("slipinv", deck(priors=bound))["slip"], atol=1e-5)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"observed": {"x": np.where(X == 5, 0, X)}}, "observed.x.11: a station at x = 0"),
        ({"observed": {"x": 1000 * X}}, "if it is in m"),
        ({"observed": {"u": U[1:]}}, "has 19 values and `x` has 20"),
        ({"observed": {"u": 0 * U}}, "every u is 0"),
        ({"observed": {"u": None}}, "both of the lists"),
        ({"observed": {"file": "a.csv"}}, "not both"),
        ({"observed": {"x": None, "u": None, "file": "a.csv"}}, "no such file"),
        ({"observed": {"x": [-5, 5], "u": [1, -1]}}, "2 stations cannot choose λ²"),
        ({"observed": {"sigma": 0}}, "observed.sigma: must be greater than 0"),
        ({"observed": {"sigma": 0.02, "tau": 0.1}}, "only where sigma differs"),
        ({"fault": {"depth": 20000}}, "give it in km"),
        ({"fault": {"patches": 0}}, "leaves no slip"),
        ({"fault": {"patches": 10**9}}, "limit of 2,000"),
        ({"fault": {"patches": 2}, "priors": {"smoothing": "smooth"}}, "needs 3 patches"),
        (
            {"fault": {"patches": 0, "deep_slip": True}, "priors": {"no_slip": "boundary"}},
            "no effect on a fault of 0 patches",
        ),
        ({"priors": {"no_slip": {"below": 20}}}, "less than the fault's depth"),
        ({"priors": {"no_slip": 14}}, "{below: 14}"),
        ({"priors": {"smoothing": "smoth"}}, "did you mean 'smooth'"),
        (
            {"priors": {"non_negative": True, "surface_offset": {"value": -1, "sigma": 1}}},
            "contradicts `non_negative`",
        ),
        ({"priors": {"smoothing": "none"}, "solver": {"lambda2": 1}}, "lambda2: has no effect"),
        ({"solver": {"lambda2": 0}}, "for no damping"),
        ({"solver": {"scan": {"min": 2, "max": 1}}}, "greater than `min`"),
    ],
)
def test_bad_decks_are_refused_by_check_already(changes, words, deck):
    assert words in error_of("check", deck(**changes))


def test_bad_files_are_refused_with_the_place(file_deck):
    assert "line 12" in error_of("check", file_deck("x,u", np.where(X == 5, 0, X), U))
    assert "sigma must be positive" in error_of("check", file_deck("x,u,sigma", X, U, -SIGMA))
    assert "u has no unit" in error_of("check", file_deck("x,u,sigma (mm)", X, U, SIGMA))
    overruled = summary_of("check", file_deck("x,u (mm)", X, U, unit="m"))
    assert overruled["unit"] == "m"
    assert "is mm by the header, but `observed.unit` says m" in overruled["warnings"][0]


def test_a_kernel_too_large_to_hold_is_refused(deck, file_deck):
    path = file_deck("x,u", np.arange(1, 10_002), np.ones(10_001))
    assert "stations × patches" in error_of("slipinv", path, "--set", "fault.patches=2000")


def test_cross_validation_is_refused_where_no_station_can_be_left_out(deck):
    sections = {"priors": {"smoothing": "none", "no_slip": "boundary"}}
    path = deck((), {"x": X[8:11] + 1, "u": U[8:11]}, **sections, solver={"criterion": "cvss"})
    assert "CVSS is not defined here" in error_of("slipinv", path)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({}, "reverse slip, against the fault's main sense, reaches -1.08"),
        ({"observed": {"u": U + 0.3}}, "`observed.offset: true`"),
        ({"observed": {"u": np.tanh(X / 20) * np.cos(X)}}, "less than half"),
        ({"observed": {"u": -np.arctan(X / 15)}}, "`fault.deep_slip: true`"),
        ({"observed": {"x": 100 * X}}, "if x is in m"),
        ({"observed": {"x": X[10:], "u": U[10:]}}, "one side of the fault"),
        ({"observed": {"sigma": SIGMA / 10, "tau": 0}}, "by more than 5σ"),
        ({"observed": {"u": -np.arctan(20 / X)}}, "high end of the scan"),
        ({"solver": {"lambda2": 1e-12}}, "fitting noise"),
        ({"priors": {"smoothing": "none", "no_slip": "boundary"}}, "does not depend on λ²"),
        ({"fault": {"patches": 1}, "observed": {"x": [5], "u": [-1]}}, "give `observed.sigma`"),
    ],
)
def test_doubtful_results_come_with_a_warning(changes, words, deck):
    assert words in warnings_of(deck(**changes))


def test_one_sigma_that_is_too_small_does_not_shrink_the_errors(deck):
    stated = summary_of("slipinv", deck(observed={"sigma": 0.001}))
    assert "times the stated sigma" in stated["warnings"][-1]
    assert_allclose(stated["sigma"], summary_of("slipinv", deck())["sigma"], rtol=1e-5)


def test_a_locked_fault_gives_its_rate_and_frame(deck):
    velocity = 3 - 20 / np.pi * np.arctan(X / 12)
    fault = {"depth": 12, "patches": 0, "deep_slip": True}
    found = summary_of("slipinv", deck(fault, {"u": velocity, "sigma": 1, "offset": True}))
    assert (found["deep_slip"], found["offset"]) == pytest.approx((20, 3))
    assert (found["slip"], found["warnings"]) == ([], [])


def test_hector_mine(field_data, deck):
    observed = {"x": None, "u": None, "file": str(field_data / "hector-mine/profile.csv")}
    priors = {"no_slip": {"below": 14}}
    bound = priors | {"non_negative": True}
    found = summary_of("slipinv", deck((), observed, priors=bound))
    assert 4 < found["peak_slip"] < 8
    assert found["peak_depth"] < 6
    assert "`fault.length`" in "".join(found["warnings"])
    steady = summary_of("slipinv", deck((), observed | {"alpha": 0}, priors=priors))
    assert steady["tau"] == pytest.approx(0.17, abs=0.006)
    ended = summary_of("slipinv", deck({"length": 45}, observed, priors=bound))
    assert ended["moment_magnitude"] == pytest.approx(7.1, abs=0.15)  # as from seismograms
    assert (ended["rms"] < found["rms"], ended["warnings"]) == (True, [])
    assert "reverse slip" in warnings_of(deck((), observed, priors=priors))
    assert "fitting noise" in warnings_of(deck((), observed | {"tau": 0}, priors=priors))


@pytest.mark.parametrize("patches", [10, 40, 100])
def test_hector_mine_keeps_its_slip_on_other_patches(patches, field_data, deck):
    observed = {"x": None, "u": None, "file": str(field_data / "hector-mine/profile.csv")}
    priors = {"no_slip": {"below": 14}, "non_negative": True}
    found = summary_of("slipinv", deck({"patches": patches}, observed, priors=priors))
    assert 4 < found["peak_slip"] < 8
    assert found["potency"] == pytest.approx(18.3, abs=1)


def test_the_starter_runs_and_finds_the_slip_it_was_made_from(tmp_path):
    assert cli("init", "slip", tmp_path).exit_code == 0
    assert summary_of("check", tmp_path / "slip.yaml")["stations"] == 32
    result = cli("slipinv", tmp_path / "slip.yaml")
    assert (result.exit_code, result.stderr) == (0, "")
    assert max(len(line) for line in result.stdout.splitlines() if "Results" not in line) <= 80
    folder = tmp_path / "results/slip/slipinv"
    assert (folder / "slipinv.png").read_bytes().startswith(b"\x89PNG")
    found = json.loads((folder / "summary.json").read_text())
    true = 3 * np.exp(-(((np.array(found["depth"]) - 5) / 4.5) ** 2))
    assert np.all(np.abs(found["slip"] - true) < 3 * np.array(found["sigma"]))


def count_lines(drawing, caption):
    """Draws without the layout and the pixels, which take seconds for ten figures."""
    from matplotlib.figure import Figure

    drawing.draw(figure := Figure())
    return b"%d" % sum(len(axes.lines) for axes in figure.axes)


def test_the_paper_has_its_ten_figures(monkeypatch, tmp_path, capsys):
    (tmp_path / "decks").symlink_to(DECKS)
    monkeypatch.setattr(common, "ROOT", tmp_path)
    monkeypatch.setattr(common.style, "render", count_lines)
    mitamura.main()
    figures = list(tmp_path.glob("results/papers/mitamura/figure-*.png"))
    assert len(figures) == 10
    assert all(int(figure.read_bytes()) >= 2 for figure in figures)
    assert "2.8463e-04" in capsys.readouterr().out
    page = figures[0].with_name("report.html").read_text("utf-8")
    assert page.count("<img ") == 10
    assert "2.8463e-04" in page
