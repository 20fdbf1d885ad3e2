import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.helpers import DECKS, read_csv, summary_of
from tests.site.oracles import TABLE_1, changed, layer_matrices, spectrum_deck, warned

ONE_LAYER = {
    "layers": [{"h": 20, "rho": 1.8, "Q": ".inf", "V": 200}, {"rho": 2.0, "Q": ".inf", "V": 900}],
    "response": {"over": "outcrop"},
}


def test_the_table_holds_amplitude_and_phase_in_the_order_asked_for(run):
    table = read_csv(run("forward", spectrum_deck(1, frequencies=[5, 1, 20])), "response.csv")
    expected = layer_matrices([5, 1, 20], **TABLE_1 | {"Q": [10] * 4})
    assert_allclose(
        table["amplitude"] * np.exp(1j * np.radians(table["phase"])), expected, rtol=1e-12
    )


@pytest.mark.parametrize("frequencies", [{"min": 0, "max": 10, "count": 7}, [0, 10]])
def test_peaks_are_the_closed_form_ones_however_coarse_the_frequencies(run, frequencies):
    summary = run("forward", ONE_LAYER | {"frequencies": frequencies})
    peaks = [[peak["frequency"], peak["amplitude"]] for peak in summary["peaks"]]
    assert_allclose(peaks, [[2.5, 5], [7.5, 5]], rtol=1e-6)
    assert summary["vs30"] == pytest.approx(30 / (20 / 200 + 10 / 900))
    assert summary["layers"][1] == {"h": None, "rho": 2.0, "Q": None, "V": 900}


def test_a_flat_response_has_no_peaks(run):
    assert run("forward", changed(ONE_LAYER, layers__1__V=200, layers__1__rho=1.8))["peaks"] == []


def test_log_spacing_includes_both_ends(run):
    deck = ONE_LAYER | {"frequencies": {"min": 0.1, "max": 10, "count": 3, "spacing": "log"}}
    assert_allclose(read_csv(run("forward", deck), "response.csv")["frequency"], [0.1, 1, 10])


def test_ota_goto_gives_table_2_from_the_papers_soil_names(tmp_path):
    summary = summary_of("forward", DECKS / "matsuoka/example3.yaml", "--out", tmp_path)
    velocities = [layer["V"] for layer in summary["layers"]]
    assert_allclose(velocities, [102, 103, 119, 96, 340, 274, 377, 525], atol=1)


def test_layers_that_end_above_the_sensor_or_above_30_m(run, refusal):
    deck = {"layers": [{"h": 20, "rho": 1.8, "V": 200}], "response": {"over": 25}}
    summary = run("forward", deck)
    assert summary["vs30"] is None
    assert summary["travel_time"] == pytest.approx(25 / 200)
    assert warned(summary, "end at 20 m", "25 m")
    assert "needs a half-space" in refusal("forward", changed(deck, response__over="incident"))


def test_assumed_values_are_said(run):
    layers = [{"h": 2, "N": 0, "soil": "clay"}, {"h": 2, "V": 1000}, {"N": 50, "soil": "rock"}]
    summary = run("forward", ONE_LAYER | {"layers": layers})
    assert summary["layers"][0]["V"] == pytest.approx(68.79 * 0.5**0.171)
    assert summary["layers"][1]["rho"] == pytest.approx(2.07)
    for words in (
        ["layer 1", "N is below"],
        ["layers 1, 3", "alluvial"],
        ["layer 2", "rho"],
        ["layer 3", "rock"],
    ):
        assert warned(summary, *words)


def test_a_spreadsheets_habits_are_caught(run, refusal, tmp_path):
    deck = ONE_LAYER | {"layers": "layers.csv"}
    (tmp_path / "layers.csv").write_text("h,V,N,soil,Vs measured\n5,,3,clay,120\n,400,,,\n")
    assert warned(run("forward", deck), "'Vs measured' is ignored")
    (tmp_path / "layers.csv").write_text("h,V,N,soil\n5,,2/4,clay\n,400,,\n")
    assert "line 2, layer 1, N" in refusal("forward", deck)
