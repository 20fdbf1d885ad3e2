"""Does an inversion give back the truth, and say what it cannot know?"""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.image import imread
from numpy.testing import assert_allclose
from scipy.optimize import least_squares

from soilinv import journal
from soilinv.readers.decks.deck import read_document, validate
from soilinv.site.best_fit.load import load_misfit
from soilinv.site.data.entry import entries_of
from soilinv.site.deck import SiteDeck
from soilinv.site.ground.load import load_profile
from tests.helpers import DECKS, cli, read_csv, summary_of, write_deck
from tests.site.oracles import (
    TABLE_1,
    array_deck,
    array_motion,
    changed,
    konno_ohmachi,
    layer_matrices,
    records_deck,
    spectrum_deck,
    values,
    warned,
    write_pair,
)

TRUE_V = np.array(TABLE_1["V"], float)
FREQUENCY = np.linspace(0.06, 12, 200)
NOISY = {"observed__synthetic__noise": 0.1}


def table_1(V, frequency=FREQUENCY, depth=None):
    return np.abs(layer_matrices(frequency, TABLE_1["h"], TABLE_1["rho"], [10] * 4, V, depth))


def write_table(path, **columns):
    np.savetxt(
        path,
        np.column_stack(list(columns.values())),
        delimiter=",",
        header=",".join(columns),
        comments="",
    )
    return {"file": path.name}


@pytest.mark.parametrize("start", [0.9, 1.1])
@pytest.mark.parametrize("method", ["marquardt", "gauss-newton", "slp"])
def test_every_solver_recovers_a_noise_free_column(run, method, start):
    summary = run("invert", spectrum_deck(start, solver__method=method))
    history = read_csv(summary, "history.csv")
    control = {"marquardt": "lambda", "gauss-newton": "alpha", "slp": "move_limit"}[method]
    assert summary["converged"]
    assert_allclose(values(summary), TRUE_V, rtol=1e-3)
    assert list(history) == ["iteration", "residual", control, "V1", "V2", "V3", "V4"]
    assert history["iteration"][-1] == summary["iterations"]
    assert history["residual"][-1] == summary["residual"]


@pytest.mark.parametrize("smoothing", ["none", {"konno_ohmachi": 40}, {"parzen": 0.6}])
@pytest.mark.parametrize("misfit", ["linear", "log"])
def test_noise_free_simulated_records_give_back_v_and_q(run, smoothing, misfit):
    summary = run("invert", array_deck(observed__smoothing=smoothing, solver__misfit=misfit))
    assert_allclose(values(summary), [100, 200, 10, 10], rtol=1e-4)


def test_noise_free_files_of_different_lengths_give_back_v_and_q(run, tmp_path):
    for seed, samples in enumerate([1500, 4096, 9000]):
        write_pair(tmp_path, seed, *array_motion(seed, samples))
    assert_allclose(values(run("invert", records_deck())), [100, 200, 10, 10], rtol=1e-5)


@pytest.mark.parametrize(("samples", "error"), [(8192, 1e-5), (40_000, 2e-3)])
def test_a_deep_column_with_little_damping_gives_back_each_q(run, samples, error):
    rows = zip([10, 30, 60, None], [121, 202, 323, 505], strict=True)
    deck = array_deck(
        layers=[{"h": h, "rho": 1.8, "Q": 52, "V": V} for h, V in rows],
        truth={"V": [120, 200, 320, 500], "Q": 50},
        response={"over": 110},
        frequencies=None,
        observed__synthetic__records={"samples": samples, "band": [0.1, 25]},
    )
    summary = run("invert", deck)
    assert_allclose(values(summary), values(summary, "true"), rtol=error)


def test_a_smoothed_table_needs_a_smoothed_model(run, tmp_path):
    fourier, centres = np.arange(1, 4000) / 100, np.geomspace(0.5, 12, 100)
    smoothed = 1 / konno_ohmachi(centres, fourier, 1 / table_1(TRUE_V, fourier, 17))
    observed = write_table(tmp_path / "a.csv", frequency=centres, amplitude=smoothed)
    deck = spectrum_deck(
        1.05, observed=observed, response={"over": 17}, unknowns={"V": {}, "Q": {"shared": True}}
    )
    assert values(run("invert", deck))[-1] < 9
    alike = run("invert", changed(deck, observed__smoothing={"konno_ohmachi": 40}))
    assert_allclose(values(alike), [90, 250, 160, 10], rtol=5e-3)


def test_a_smoothed_table_overstates_q_when_the_base_motion_is_flat(run):
    deck = array_deck(unknowns={"V": {}, "Q": {"shared": True}})
    table = str(Path(run("ratio", deck)["directory"], "ratio.csv"))
    summary = run(
        "invert", changed(deck, observed={"file": table, "smoothing": {"konno_ohmachi": 40}})
    )
    assert_allclose(values(summary)[:2], [100, 200], rtol=0.01)
    assert values(summary)[2] == pytest.approx(12, abs=0.1)


@settings(max_examples=15)
@given(
    st.integers(0, 1000),
    st.sampled_from(["none", {"konno_ohmachi": 30}, {"parzen": 0.5}]),
    st.sampled_from(["linear", "log"]),
    st.booleans(),
)
def test_the_misfits_jacobian_matches_finite_differences(tmp_path, seed, smoothing, scale, shared):
    random = np.random.default_rng(seed)
    entry = {
        "synthetic": {"records": {"noise_peak": 5, "events": 2, "samples": 512}},
        "smoothing": smoothing,
    }
    write_table(
        tmp_path / "a.csv",
        frequency=FREQUENCY[::5],
        amplitude=1 + random.random(40),
        sigma=1 + random.random(40),
    )
    deck = spectrum_deck(
        observed=[
            entry | {"at": random.uniform(0, 6), "over": random.uniform(8, 20)},
            {"file": "a.csv", "smoothing": smoothing},
        ],
        unknowns={"V": {}, "Q": {"shared": shared}, "Q_exponent": {}, "h": {}},
        Q_exponent=0.4,
        solver__misfit=scale,
    )
    path = write_deck(tmp_path, deck)
    with journal.keeping():
        profile = load_profile(validate(read_document(path), SiteDeck, path))
        misfit = load_misfit(profile, [one.load() for one in entries_of(profile.deck, profile)])
    point = misfit.unknowns.space.initial * random.uniform(0.8, 1.2, len(misfit.unknowns.items))
    steps, realisation = 1e-6 * np.diag(point), np.zeros(len(point), int)
    above, below = (misfit.residuals(point + sign * steps, realisation)[0] for sign in (1, -1))
    analytic = misfit.residuals(point[None], realisation[:1])[1][0] * point[:, None]
    assert_allclose(analytic, (above - below) / 2e-6, rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize("misfit", ["linear", "log"])
def test_optimum_and_eq_26_agree_with_scipy_under_sigma_and_weight(run, tmp_path, misfit):
    random = np.random.default_rng(1)
    sigma, weight = random.uniform(0.05, 0.2, 200), random.uniform(0.5, 2, 200)
    data = table_1(TRUE_V) + sigma * random.normal(size=200)
    observed = write_table(
        tmp_path / "a.csv", frequency=FREQUENCY, amplitude=data, sigma=sigma, weight=weight
    )
    solver = {"search": "local", "misfit": misfit, "errors": "propagation", "tolerance": 1e-10}
    summary = run("invert", spectrum_deck(observed=observed, solver=solver))

    def difference(V):
        return np.log(table_1(V) / data) if misfit == "log" else table_1(V) - data

    scale = np.sqrt(weight) / sigma * (data if misfit == "log" else 1)
    peer = least_squares(lambda V: scale * difference(V), TRUE_V, xtol=1e-14, ftol=1e-14)
    covariance = 2 * peer.cost / (200 - 4) * np.linalg.inv(peer.jac.T @ peer.jac)
    errors = np.sqrt(np.diag(covariance))
    assert_allclose(values(summary), peer.x, rtol=1e-6)
    assert_allclose(values(summary, "sigma"), errors, rtol=1e-4)
    assert summary["residual"] == pytest.approx(2 * peer.cost)
    assert summary["rms"] == pytest.approx(np.sqrt(np.mean(difference(peer.x) ** 2)))
    assert_allclose(
        read_csv(summary, "correlation.csv")["V1"], covariance[0] / errors / errors[0], atol=1e-4
    )
    gradient = np.append(-np.array(TABLE_1["h"]) / peer.x[:3] ** 2, 0)
    assert summary["travel_time_sigma"] == pytest.approx(
        np.sqrt(gradient @ covariance @ gradient), rel=1e-3
    )


def test_the_size_of_the_weights_does_not_end_the_descent_early(run):
    assert_allclose(values(run("invert", spectrum_deck(observed__weight=1e-9))), TRUE_V, rtol=1e-3)


def test_three_sensors_and_nothing_below_the_deepest(run):
    observed = [{"synthetic": {}, "at": 0, "over": 12}, {"synthetic": {}, "at": 5.5, "over": 12}]
    summary = run("invert", spectrum_deck(observed=observed, response=None))
    assert [one["name"] for one in summary["parameters"]] == ["V1", "V2", "V3"]
    assert_allclose(values(summary), TRUE_V[:3], rtol=1e-6)


def test_thicknesses_and_the_q_exponent(run):
    truth = {"h": [4.4, 2.8, 9], "Q": 6, "Q_exponent": 0.6}
    unknowns = {"Q": {"shared": True}, "Q_exponent": {}, "h": {}}
    summary = run("invert", spectrum_deck(1, truth=truth, unknowns=unknowns))
    assert [one["name"] for one in summary["parameters"]] == ["Q", "Q_exponent", "h1", "h2", "h3"]
    assert_allclose(values(summary), [6, 0.6, 4.4, 2.8, 9], rtol=1e-6)
    assert_allclose(values(summary, "true"), [6, 0.6, 4.4, 2.8, 9])


def test_the_sensors_layer_keeps_its_bottom_when_those_above_change(run):
    summary = run(
        "invert",
        spectrum_deck(1, truth={"h": [4.5, 3, 9.5]}, unknowns=["h"], response={"over": 17}),
    )
    assert_allclose(read_csv(summary, "layers.csv")["h"][:3], [4.5, 3, 9.5], rtol=1e-6)


@pytest.mark.parametrize("method", ["marquardt", "gauss-newton", "slp"])
def test_fixed_values_and_own_bounds(run, method):
    deck = spectrum_deck(
        layers__3__V=350, layers__3__fixed="V", layers__1__V_min=260, solver__method=method
    )
    summary = run("invert", deck)
    peer = least_squares(lambda V: table_1([V[0], 260, V[1], 350]) - table_1(TRUE_V), [90, 160])
    assert_allclose(values(summary), [peer.x[0], 260, peer.x[1]], rtol=3e-4)
    assert warned(summary, "V2 is on its lower bound")


def test_a_prior_gives_the_posterior_mode(run):
    deck = spectrum_deck(**NOISY, unknowns={"V": {"prior": 0.03}}, solver__tolerance=1e-12)
    summary = run("invert", deck)
    data, found = read_csv(summary, "fit.csv")["observed"], values(summary)

    def objective(V):
        return 200 * np.log(np.sum((table_1(V) - data) ** 2)) + np.sum(
            (np.log(V / (1.1 * TRUE_V)) / 0.03) ** 2
        )

    nudges = 1 + 1e-4 * np.vstack([np.eye(4), -np.eye(4)])
    assert all(objective(found * nudge) > objective(found) for nudge in nudges)


def test_what_the_prior_alone_holds_keeps_its_spread_and_is_said(run):
    summary = run(
        "invert", spectrum_deck(1, **NOISY, frequencies__max=0.3, unknowns={"V": {"prior": 0.1}})
    )
    assert values(summary, "sigma")[1] / values(summary)[1] == pytest.approx(0.1, rel=0.01)
    assert warned(summary, "V2", "prior alone")


def test_h_and_v_trade_off_while_the_travel_time_is_known(run):
    summary = run("invert", spectrum_deck(**NOISY, unknowns=["V", "h"]))
    assert np.isnan(values(summary, "sigma")).all()
    assert warned(summary, "trade off", "V1 and h1")
    assert warned(summary, "not resolved")
    true_time = np.sum(TABLE_1["h"] / TRUE_V[:3])
    assert (
        abs(summary["travel_time"] - true_time)
        < 3 * summary["travel_time_sigma"]
        < 0.03 * true_time
    )


def test_a_good_fit_has_no_warnings_and_a_wrong_minimum_does(run):
    assert run("invert", spectrum_deck(**NOISY, solver=None))["warnings"] == []
    assert warned(run("invert", spectrum_deck(0.4, **NOISY)), "pattern")


def test_a_misfit_above_the_scatter_between_events_is_said(run):
    deck = array_deck(observed__synthetic__records={"noise_peak": 5, "events": 6})
    assert run("invert", deck)["warnings"] == []
    summary = run("invert", changed(deck, truth__h=[5, 15]))
    assert warned(summary, "scatter between events", "1-D model does not explain")


def test_a_repeated_component_does_not_narrow_the_error_bars(run, tmp_path):
    random = np.random.default_rng(0)
    for event in range(8):
        upper, lower = array_motion(event, 1024, V=np.array([100, 200]) * random.normal(1, 0.02))
        for component in ("EW", "NS"):
            write_pair(tmp_path, event, upper, lower, component)
    one, two = (run("invert", records_deck(components)) for components in (["EW"], ["EW", "NS"]))
    assert_allclose(values(two, "sigma"), values(one, "sigma"), rtol=0.05)
    assert 0.003 < one["travel_time_sigma"] / one["travel_time"] < 0.012  # 2 % over √8 events


@pytest.mark.parametrize("search", ["local", "global"])
def test_running_out_of_iterations_is_exit_code_3_with_results(run, search):
    summary = run(
        "invert", spectrum_deck(**NOISY, solver={"search": search, "max_iterations": 1}), code=3
    )
    assert (summary["status"], summary["converged"], summary["iterations"]) == (
        "not converged",
        False,
        1,
    )
    assert len(read_csv(summary, "history.csv")["iteration"]) == 2


def test_example_2_defeats_gauss_newton_and_not_marquardt(tmp_path):
    deck, out = DECKS / "matsuoka/example2.yaml", ["--out", tmp_path]
    assert_allclose(values(summary_of("invert", deck, *out)), TRUE_V, rtol=0.05)
    assert summary_of("invert", deck, *out, "--set", "solver.method=gauss-newton")["rms"] > 0.5


def test_divergence_is_exit_code_3(run):
    summary = run("invert", spectrum_deck(3, **NOISY, solver__method="gauss-newton"), code=3)
    assert summary["outcome"] == "diverged"
    assert warned(summary, "diverged")


@pytest.mark.parametrize("top", [12, 20])
@pytest.mark.parametrize("seed", range(3))
def test_the_global_search_solves_example_3(tmp_path, top, seed):
    options = ["--set", f"frequencies.max={top}", "--set", f"observed.synthetic.seed={seed}"]
    summary = summary_of("invert", DECKS / "matsuoka/example3.yaml", "--out", tmp_path, *options)
    assert (np.abs(values(summary) - values(summary, "true")) < 4 * values(summary, "sigma")).all()
    assert summary["rms"] < 0.115
    assert 3 <= summary["starts_at_best"] <= summary["starts"]


def test_another_profile_that_fits_as_well_is_written_out(run):
    # A sensor at 10 m sees |cos(ωd/V)|. At whole multiples of 5 Hz, travel times of 0.02 s and
    # 0.12 s cannot be told from one of 0.08 s.
    deck = {
        "layers": [{"h": 10, "rho": 1.8, "Q": 500, "V": 100}],
        "truth": {"V": [125]},
        "response": {"at": 10, "over": 0},
        "frequencies": {"min": 5, "max": 50, "count": 10},
        "observed": {"synthetic": {"noise": 0.01}},
    }
    summary = run("invert", deck)
    assert_allclose(
        np.sort(10 / read_csv(summary, "minima.csv")["V1"])[:3], [0.02, 0.08, 0.12], rtol=1e-3
    )
    assert warned(summary, "about as well")


def test_each_event_shows_softening(run, tmp_path):
    for name, peak, softening in [("b", 2, 1), ("c", 20, 0.95), ("a", 200, 0.75)]:
        write_pair(tmp_path, name, *array_motion(0, 1024, V=(100 * softening, 200), peak=peak))
    summary = run("invert", records_deck(solver={"each_event": True, "starts": 16}))
    events = read_csv(summary, "events.csv")
    assert events["event"] == ["b", "c", "a"]
    assert_allclose(events["V1"], [100, 95, 75], rtol=1e-3)


def test_the_results_run_again_from_their_own_directory(run):
    first = run(
        "invert", spectrum_deck(**NOISY, solver=None, layers__1__N="2-4", layers__1__soil="粘土")
    )
    directory = Path(first["directory"])
    assert summary_of("invert", directory / "deck.yaml")["parameters"] == first["parameters"]
    layers = run("forward", spectrum_deck(layers=str(directory / "layers.csv")))
    assert [layer["V"] for layer in layers["layers"]] == values(first).tolist()
    assert layers["warnings"] == []


def check_kmmh14(summary):
    assert summary["initial_rms"] == pytest.approx(0.54, abs=0.02)
    assert summary["rms"] <= 0.25
    assert (np.abs(np.log(values(summary)[:7] / values(summary, "initial")[:7])) < np.log(2)).all()


def test_the_best_fit_at_kmmh14(tmp_path):
    check_kmmh14(summary_of("invert", DECKS / "kmmh14/best-fit.yaml", "--out", tmp_path))


def test_an_independently_computed_ratio_of_kmmh14_is_fitted(field_data, tmp_path):
    table = f"observed.file={field_data / 'kmmh14/ratio.csv'}"
    deck = DECKS / "kmmh14/best-fit.yaml"
    check_kmmh14(summary_of("invert", deck, "--out", tmp_path, "--set", table))


def test_a_thin_soft_layer_far_from_the_log_is_found_and_questioned(run):
    layers = [{"h": 1, "rho": 1.6, "V": 110}, {"h": 40, "rho": 1.8, "V": 250}]
    deck = spectrum_deck(**NOISY, layers=layers, truth={"V": [33, 230]}, response={"over": 41})
    summary = run("invert", changed(deck, unknowns={"V": {"prior": 0.3}}, solver=None))
    assert_allclose(values(summary), [33, 230], rtol=0.01)
    assert warned(summary, "V1 went from 110 to 3")


@pytest.mark.parametrize(("scale", "over"), [(0.5, "incident"), (1, "outcrop")])
def test_the_wrong_reference_motion_is_suspected(run, tmp_path, scale, over):
    observed = write_table(
        tmp_path / "a.csv", frequency=FREQUENCY, amplitude=scale * table_1(TRUE_V)
    )
    assert warned(
        run("invert", spectrum_deck(observed=observed, response={"over": over})), "is `over` right"
    )


def test_fitted_layers_remember_their_q_exponent(run):
    layers = str(Path(run("invert", spectrum_deck(Q_exponent=0.7))["directory"], "layers.csv"))
    assert warned(run("forward", spectrum_deck(layers=layers)), "Q_exponent: 0.7")
    assert run("forward", spectrum_deck(layers=layers, Q_exponent=0.7))["warnings"] == []


@pytest.mark.parametrize(("column", "kept", "muted"), [("weight", 1, 0), ("sigma", 0.1, 1e3)])
def test_muted_rows_count_for_the_errors_as_if_deleted(run, tmp_path, column, kept, muted):
    data = table_1(TRUE_V) + np.random.default_rng(0).normal(0, 0.1, 200)
    table = {
        "frequency": FREQUENCY,
        "amplitude": data,
        column: np.tile([kept, muted, muted, muted], 50),
    }
    few = {key: cells[::4] for key, cells in table.items()}
    sigmas = [
        values(
            run("invert", spectrum_deck(observed=write_table(tmp_path / "a.csv", **one))), "sigma"
        )
        for one in (table, few)
    ]
    assert_allclose(*sigmas, rtol=0.1)


def test_sensors_share_the_noise_of_their_reference_whatever_their_bands(run, tmp_path):
    data = table_1(TRUE_V) + np.random.default_rng(0).normal(0, 0.1, 200)
    entry = write_table(tmp_path / "a.csv", frequency=FREQUENCY, amplitude=data)
    once = run("invert", spectrum_deck(observed=entry))
    twice = run("invert", spectrum_deck(observed=[entry, entry | {"band": [0.1, 11.9]}]))
    assert_allclose(values(twice, "sigma"), values(once, "sigma"), rtol=0.05)


def test_the_figure_stops_growing_at_its_four_panels(tmp_path):
    heights = []
    for entries in (3, 4, 6):
        observed = [{"over": 6 + 4 * k, "synthetic": {"noise": 0}} for k in range(entries)]
        deck = write_deck(tmp_path, spectrum_deck(observed=observed))
        assert cli("invert", deck).exit_code == 0
        heights.append(len(imread(next(tmp_path.rglob("invert.png")))))
    assert heights[0] < heights[1] == heights[2]


def test_a_poor_fit_to_one_smoothed_event_is_said(run):
    deck = array_deck(
        truth={"h": [3, 17], "V": [40, 300], "Q": 30}, unknowns=["Q"], solver__misfit="log"
    )
    assert warned(run("invert", deck), "large for smoothed data")


def test_set_adds_to_the_default_unknowns(run):
    def names(*settings):
        summary = run("check", spectrum_deck(), *(f"--set=unknowns.{one}" for one in settings))
        return summary["unknowns"]

    assert names("Q.shared=true") == ["V1", "V2", "V3", "V4", "Q"]
    assert names("V=null", "Q.shared=true") == ["Q"]


def test_slp_leaves_the_searchs_optimum_alone(run):
    summary = run("invert", spectrum_deck(0.6, solver={"method": "slp", "max_iterations": 20}))
    assert_allclose(values(summary), TRUE_V, rtol=1e-5)


@pytest.mark.parametrize("off", ["none", "None", False])
def test_none_turns_an_unknown_off(run, off):
    assert len(run("check", spectrum_deck(unknowns={"V": {}, "Q": off}))["unknowns"]) == 4
    assert len(run("check", spectrum_deck(), f"--set=unknowns.Q={off}")["unknowns"]) == 4


def test_a_fixed_thickness_that_has_to_give_way_is_said(run):
    deck = spectrum_deck(layers__1__fixed="h", unknowns=["h"], response={"over": 6})
    assert warned(run("check", deck), "overrules", "fixed")


def test_frequencies_do_not_cut_a_table_and_that_is_said(run, tmp_path):
    observed = write_table(tmp_path / "a.csv", frequency=FREQUENCY, amplitude=table_1(TRUE_V))
    deck = spectrum_deck(observed=observed)
    assert run("check", deck)["warnings"] == []
    assert warned(run("check", changed(deck, frequencies__max=5)), "no effect", "observed.band")


def test_columns_name_a_tables_columns(run, tmp_path):
    np.savetxt(tmp_path / "a.csv", np.column_stack([table_1(TRUE_V), FREQUENCY, FREQUENCY]))
    observed = {"file": "a.csv", "columns": ["amplitude", "skip", "frequency"]}
    summary = run("invert", spectrum_deck(observed=observed, solver__method="marquardt"))
    assert_allclose(values(summary), TRUE_V, rtol=1e-4)


def test_an_event_that_stands_above_its_noise_only_at_high_frequency_is_inverted(run, tmp_path):
    for name, lowest in (("large", 0), ("small", 2.0)):
        kept = np.fft.rfftfreq(2048, 0.01) > lowest
        shaking = [np.fft.irfft(np.fft.rfft(one) * kept) for one in array_motion(1, V=(50, 100))]
        noise = np.random.default_rng(2).normal(0, 0.3, (2, 3048))
        write_pair(tmp_path, name, *(np.pad(shaking, ((0, 0), (1000, 0))) + noise))
    deck = records_deck(
        observed__snr={"noise": [0, 9]},
        observed__window=[10, 31],
        layers__0__V=52,
        layers__1__V=104,
        unknowns=["V"],
        solver={"each_event": True, "starts": 16, "misfit": "log"},
    )
    assert_allclose(read_csv(run("invert", deck), "events.csv")["V1"], 50, rtol=0.05)
