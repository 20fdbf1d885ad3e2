"""From record files to a mean ratio."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.signal.windows import tukey

from soilinv.site.records.smoothing import Window, smooth
from tests.helpers import cli, read_csv, summary_of
from tests.site.oracles import (
    array_motion,
    konno_ohmachi,
    parzen,
    records_deck,
    warned,
    write_pair,
    write_record,
)

NOISE = np.random.default_rng(0).normal(size=(8, 1000))


def amplitude(summary):
    return read_csv(summary, "ratio.csv")["amplitude"]


@given(st.sampled_from(["konno_ohmachi", "parzen"]), st.floats(0.01, 200), st.integers(4, 300))
def test_a_flat_spectrum_stays_flat_even_between_fourier_frequencies(kind, width, bins):
    window = Window(kind, width + (kind == "konno_ohmachi"))
    smoothed = smooth(
        window, np.geomspace(0.013, 40, 30), np.linspace(50 / bins, 50, bins), np.full(bins, 3.0)
    )
    assert_allclose(smoothed, 3)


@pytest.mark.parametrize(
    ("smoothing", "plain"),
    [
        ({"konno_ohmachi": 25}, lambda *data: konno_ohmachi(*data, 25)),
        ({"parzen": 0.4}, lambda *data: parzen(*data, 0.4)),
    ],
)
def test_the_ratio_equals_a_plain_implementation(run, tmp_path, smoothing, plain):
    motions = [array_motion(seed, samples) for seed, samples in enumerate([1000, 1500, 2048])]
    for name, (upper, lower) in zip("abc", motions, strict=True):
        write_pair(tmp_path, name, upper + 100, lower)
    summary = run("ratio", records_deck(observed__smoothing=smoothing, observed__taper=0.2))
    table = read_csv(summary, "ratio.csv")

    def spectrum(motion):
        found = np.abs(np.fft.rfft(motion * tukey(len(motion), 0.2)))
        return plain(table["frequency"], np.fft.rfftfreq(len(motion), 0.01)[1:], found[1:])

    each = np.log([spectrum(upper) / spectrum(lower) for upper, lower in motions])
    assert (summary["events"], summary["pairs"]) == (3, 3)
    assert_allclose(table["amplitude"], np.exp(each.mean(axis=0)), rtol=1e-7)
    assert_allclose(table["scatter"], each.std(axis=0, ddof=1), rtol=1e-5)


def test_unsmoothed_records_give_their_fourier_frequencies(run, tmp_path):
    write_pair(tmp_path, "long", 2 * NOISE[0], NOISE[0])
    write_pair(tmp_path, "short", 8 * NOISE[1, :730], NOISE[1, :730])
    table = read_csv(run("ratio", records_deck(observed__smoothing="none")), "ratio.csv")
    assert_allclose(table["frequency"], np.arange(5, 101) / 10)
    assert_allclose(table["amplitude"], 4)


def test_records_are_aligned_by_time(run, tmp_path):
    write_record(tmp_path / "waves/a.EW2", 3 * NOISE[0, 150:], start=1.5)
    write_record(tmp_path / "waves/a.EW1", NOISE[0, :900])
    assert_allclose(amplitude(run("ratio", records_deck())), 3)


def test_a_pair_may_differ_in_rate(run, tmp_path):
    twice_as_fine = 2 * np.fft.irfft(np.fft.rfft(NOISE[0]), 2000)
    write_record(tmp_path / "waves/a.EW2", 3 * twice_as_fine, step=0.005)
    write_record(tmp_path / "waves/a.EW1", NOISE[0])
    assert_allclose(amplitude(run("ratio", records_deck())), 3, rtol=1e-6)


def test_a_time_window(run, tmp_path):
    write_pair(tmp_path, "a", NOISE[0] * np.repeat([2, 5], 500), NOISE[0])
    assert_allclose(amplitude(run("ratio", records_deck(observed__window=[5, 10]))), 5)


def test_the_vector_sum_does_not_depend_on_the_azimuth(run, tmp_path):
    east, north = NOISE[:2]
    write_pair(tmp_path, "a", 2 * east, 0.8 * east + 0.6 * north, "EW")
    write_pair(tmp_path, "a", 2 * north, 0.8 * north - 0.6 * east, "NS")
    write_pair(tmp_path, "b", east, north, "EW")
    summary = run("ratio", records_deck(["EW", "NS"], observed__components="vector sum"))
    assert_allclose(amplitude(summary), 2)
    assert warned(summary, "event b", "2 components")


def test_files_named_one_by_one_are_grouped_into_events(run, tmp_path):
    pairs = []
    for index, (event, component) in enumerate([("a.1", "EW"), ("a.1", "NS"), ("a.2", "EW")]):
        write_pair(tmp_path, event, 2 * NOISE[index], NOISE[index], component)
        pairs.append(
            {"upper": f"waves/{event}.{component}2", "lower": f"waves/{event}.{component}1"}
        )
    summary = run("ratio", records_deck(observed__records=pairs))
    assert (summary["event_names"], summary["pairs"]) == (["waves/a.1", "waves/a.2"], 3)


def test_screening_by_peak_acceleration(run, tmp_path):
    for name, peak, gain in [("weak", 1, 2), ("fair", 30, 3), ("strong", 300, 4)]:
        upper = peak * NOISE[0] / np.abs(NOISE[0]).max()
        write_pair(tmp_path, name, upper, upper / gain)
    summary = run("ratio", records_deck(observed__peak={"min": 5, "max": 100}))
    assert_allclose(amplitude(summary), 3)
    assert (summary["event_names"], summary["left_out"]) == (["fair"], 2)


def test_screening_by_signal_to_noise(run, tmp_path):
    spectrum = np.fft.rfft(NOISE[0])
    spectrum[60:] = 0  # no signal above 6 Hz
    signal = 100 * np.fft.irfft(spectrum) * np.append(np.zeros(300), np.hanning(700))
    write_pair(tmp_path, "clear", 2 * signal + NOISE[1], signal + NOISE[2])
    write_pair(tmp_path, "faint", NOISE[3], NOISE[4])
    summary = run("ratio", records_deck(observed__snr={"min": 3, "noise": [0, 3]}))
    table = read_csv(summary, "ratio.csv")
    assert summary["event_names"] == ["clear"]
    assert warned(summary, "faint.EW2", "signal-to-noise")
    assert 5.5 < table["frequency"].max() < 7
    assert np.median(table["amplitude"]) == pytest.approx(2, rel=0.02)


def test_each_bad_pair_is_named_and_the_rest_go_on(run, tmp_path):
    good = NOISE[0]
    write_pair(tmp_path, "good", 2 * good, good)
    write_pair(tmp_path, "dead", 0 * good, good)
    write_pair(tmp_path, "nan", np.where(np.arange(1000) == 9, np.nan, good), good)
    write_pair(tmp_path, "clipped", np.clip(good, -1, 1), good)
    write_record(tmp_path / "waves/single.EW2", good)
    write_pair(tmp_path, "late", good, good)
    write_record(tmp_path / "waves/late.EW1", good, start=500)
    summary = run("ratio", records_deck())
    assert_allclose(amplitude(summary), 2)
    assert summary["left_out"] == 5
    causes = {
        "dead": "dead",
        "nan": "NaN",
        "clipped": "is clipped",
        "single": "partner",
        "late": "overlap",
    }
    assert all(warned(summary, f"{name}.EW2", cause) for name, cause in causes.items())


def test_an_outlier_is_flagged_and_can_be_excluded(run, refusal, tmp_path):
    for index, gain in enumerate([1.2, 1.25, 1.15, 1.22, 9]):
        write_pair(tmp_path, f"site0{index}", gain * NOISE[index], NOISE[index])
    assert warned(run("ratio", records_deck()), "event site04 is far")
    summary = run("ratio", records_deck(), "--set", "observed.exclude=[04]")
    assert (summary["events"], summary["warnings"]) == (4, [])
    assert "no event is named 77" in refusal("ratio", records_deck(observed__exclude=["77"]))


def test_swapped_text_records_are_suspected(run, tmp_path):
    write_pair(tmp_path, "a", *array_motion(0)[::-1])
    assert warned(run("ratio", records_deck()), "swapped")


def test_kiknet_headers_are_held_against_the_deck(tmp_path):
    cli("init", "records", tmp_path)
    deck = tmp_path / "records.yaml"
    assert summary_of("ratio", deck)["warnings"] == []
    assert warned(summary_of("ratio", deck, "--set", "response.over=100"), "60 m", "100 m")
    swap = 'observed.records=[{upper: "waves/*.EW1", lower: "waves/*.EW2"}]'
    assert "swapped" in summary_of("ratio", deck, "--set", swap, code=2)["error"]


def test_the_ratio_table_serves_as_observed_data(run, tmp_path):
    for seed in range(3):
        write_pair(tmp_path, seed, *array_motion(seed))
    table = Path(run("ratio", records_deck(layers=None, response=None))["directory"], "ratio.csv")
    observed = {"file": str(table), "smoothing": {"konno_ohmachi": 40}}
    fitted = run("invert", records_deck(observed=observed))["parameters"]
    assert_allclose([one["value"] for one in fitted[:2]], [100, 200], rtol=0.02)


def test_a_folder_for_each_component_is_no_part_of_the_name(run, tmp_path):
    write_record(tmp_path / "2016/EW2/a.EW2", 2 * NOISE[0])
    write_record(tmp_path / "2016/EW1/a.EW1", NOISE[0])
    deck = records_deck(observed__records={"upper": "**/*.EW2", "lower": "**/*.EW1"})
    assert run("ratio", deck)["event_names"] == ["2016/a"]


def test_records_of_two_stations_are_questioned(tmp_path):
    cli("init", "records", tmp_path)
    for path in tmp_path.glob("waves/*040000.*"):
        path.write_text(path.read_text().replace("SIM001", "SIM002"))
    assert warned(summary_of("ratio", tmp_path / "records.yaml"), "SIM001, SIM002")


def test_the_starter_s_records_are_fitted_well_and_hold_their_truth(tmp_path):
    cli("init", "records", tmp_path)
    summary = summary_of("invert", tmp_path / "records.yaml")
    fit = read_csv(summary, "fit.csv")
    assert summary["rms"] < 0.16
    assert abs(np.log(fit["fitted"] / fit["observed"])[fit["frequency"] > 8].mean()) < 0.1
    assert all(row["low"] < row["true"] < row["high"] for row in summary["parameters"][:4])
    assert summary["vs30_low"] < 30 / (6 / 130 + 14 / 260 + 10 / 520) < summary["vs30_high"]
