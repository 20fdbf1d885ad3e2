"""Two records are brought to one footing before they are divided, or the cause is named."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from soilinv.site.data.ratio import averaging, report
from soilinv.site.peaks import first_peak
from soilinv.site.records.smoothing import Window, window_sums
from soilinv.site.records.spectra import Spectra
from tests.helpers import cli, read_csv, write_deck
from tests.readers import record_files as files
from tests.readers.helpers import waveform, write
from tests.readers.test_record_formats import sac
from tests.site.oracles import array_motion, layer_matrices, records_deck, warned, write_pair

EAST, NORTH, UP = 5 * np.random.default_rng(0).normal(size=(3, 1000))
UPPER, LOWER = array_motion(0, 4096)


def pair(upper="up", lower="low", **keys):
    """A deck that does not say where the sensors are."""
    observed = {key: keys.pop(key) for key in ("unit", "components") if key in keys}
    records = {"upper": upper, "lower": lower, **keys}
    frequencies = {"min": 1, "max": 20, "count": 20}
    return {"frequencies": frequencies, "observed": {"records": records, **observed}}


def amplitude(summary):
    return read_csv(summary, "ratio.csv")["amplitude"]


@pytest.mark.parametrize(
    ("channel", "ratio", "pairs"), [(None, 4, 2), ("EW", 8, 1), ("N-S", 2, 1), ("north", 2, 1)]
)
def test_files_of_several_channels(run, tmp_path, channel, ratio, pairs):
    write(tmp_path, files.nied_csv(20 * NORTH, 80 * EAST, 0 * UP), "up")  # a dead vertical
    write(tmp_path, files.nied_csv(10 * NORTH, 10 * EAST, UP), "low")
    summary = run("ratio", pair(channel=channel))
    assert_allclose(amplitude(summary), ratio, rtol=1e-3)
    assert (summary["pairs"], summary["left_out"]) == (pairs, 0)


def test_one_file_may_hold_both_sensors(run, refusal, tmp_path):
    write(tmp_path, files.nied_csv(NORTH, EAST, UP, 3 * NORTH, 3 * EAST, UP), "kik")
    assert_allclose(amplitude(run("ratio", pair("kik", "kik"))), 3, rtol=1e-3)
    write(tmp_path, files.csmip_v2(("90", 2 * EAST), ("90", EAST)), "array")
    deck = pair("array", "array", channel={"upper": 1, "lower": 2})
    assert_allclose(amplitude(run("ratio", deck)), 2, rtol=1e-5)
    assert "the channels 1, 2; choose with `channel`" in refusal("ratio", pair("array", "array"))
    assert "the same file" in refusal("ratio", pair("array", "array", channel=1))
    assert "no channel 7; there are: 1, 2" in refusal("ratio", pair("array", "array", channel=7))


def test_sensors_are_chosen_by_their_location_code(run, tmp_path):
    data = b"".join(
        waveform((0, gain * samples), channels=[code]).replace(
            b"  " + code.encode(), f"{location}{code}".encode()
        )
        for location, gain in (("00", 3), ("10", 1))
        for code, samples in (("HNE", EAST), ("HNN", NORTH), ("HNZ", UP / gain))
    )
    write(tmp_path, data, "all")
    summary = run("ratio", pair("all", "all", channel={"upper": "00.HN", "lower": "10"}))
    assert_allclose(amplitude(summary), 3)
    assert summary["pairs"] == 2


def test_a_sensor_is_turned_by_its_stated_azimuth(run, tmp_path):
    def toward(azimuth):
        return f"{azimuth} Deg", NORTH * np.cos(np.radians(azimuth)) + EAST * np.sin(
            np.radians(azimuth)
        )

    write(tmp_path, files.csmip_v2(("360 Deg", 2 * NORTH), ("90 Deg", 2 * EAST)), "up")
    write(tmp_path, files.csmip_v2(toward(210), toward(300)), "low")
    summary = run("ratio", pair())
    assert_allclose(amplitude(summary), 2, rtol=1e-5)
    assert summary["warnings"] == []
    assert warned(run("ratio", pair(channel=1)), "30° apart")


def test_unoriented_channels_are_named(run, tmp_path):
    write(tmp_path, waveform((0, EAST), channels=["HNE", "HNN"]), "up")
    write(tmp_path, waveform((0, EAST), channels=["HN1", "HN2"]), "low")
    assert warned(run("ratio", pair()), "HNE and HN2", "vector-sum")
    assert not warned(run("ratio", pair(components="vector-sum")), "vector-sum")


@pytest.mark.parametrize("gain", [0.5, 2])
def test_unequal_gains_are_noticed_and_can_be_stated(run, tmp_path, gain):
    write(tmp_path, waveform((0, np.rint(1e4 * gain * UPPER).astype("i4")), channels=["EW2"]), "up")
    write(tmp_path, waveform((0, np.rint(1e4 * LOWER).astype("i4"))), "low")
    assert warned(run("ratio", pair()), f"tends to {gain:g} at low frequency", "integer counts")
    stated = run("ratio", pair(gain={"upper": 1e4 * gain, "lower": 1e4}, unit="gal"))
    assert stated["warnings"] == []
    peak = read_csv(stated, "events.csv")["peak_acceleration"]
    assert_allclose(peak, np.abs(UPPER).max(), rtol=1e-4)


def test_noise_at_low_frequency_is_not_taken_for_a_gain(run, tmp_path):
    drift = np.cumsum(np.cumsum(np.random.default_rng(5).normal(size=4096))) / 300
    write_pair(tmp_path, "a", UPPER + drift, LOWER)
    assert not warned(run("ratio", records_deck(observed__taper=0.1)), "low frequency")


def test_scales_that_cannot_be_applied_are_named(run, tmp_path):
    write(tmp_path, sac(EAST, scale=0.002), "up")
    write(tmp_path, sac(EAST, scale=0.001), "low")
    assert warned(run("ratio", pair()), "different scales, 0.002 and 0.001")
    assert run("ratio", pair(gain={"upper": 500, "lower": 1000}))["warnings"] == []


VELOCITY = EAST * np.hanning(1000)
ACCELERATION = np.fft.irfft(2j * np.pi * np.fft.rfftfreq(1000, 0.01) * np.fft.rfft(VELOCITY))


def test_velocity_in_a_known_unit_is_converted(run, tmp_path):
    write(tmp_path, files.esm(ACCELERATION), "up")
    write(tmp_path, files.esm(VELOCITY / 100, unit="m/s", kind="VELOCITY"), "low")
    assert_allclose(amplitude(run("ratio", pair())), 1, rtol=2e-3)


def test_velocity_in_no_known_unit_is_named(run, refusal, tmp_path):
    write(tmp_path, sac(ACCELERATION, idep="iacc"), "up")
    write(tmp_path, sac(VELOCITY, idep="ivel"), "low")
    assert "holds velocity, not acceleration" in refusal("ratio", pair())
    assert_allclose(amplitude(run("ratio", pair(unit="m/s2"))), 1, rtol=2e-3)


def test_a_channel_code_tells_the_sensor(run, refusal, tmp_path):
    write(tmp_path, waveform((0, 4 * ACCELERATION), channels=["HNE"]), "up")
    write(tmp_path, waveform((0, 9 * VELOCITY), channels=["HHE"]), "low")
    assert warned(run("ratio", pair()), "perhaps holds velocity", "`quantity`")
    assert warned(run("ratio", pair(unit="gal")), "suggests that the quantity is velocity")
    stated = run("ratio", pair(unit="gal", gain={"upper": 4, "lower": 9}))
    assert_allclose(amplitude(stated), 1, rtol=2e-3)
    assert not warned(run("ratio", pair(quantity="acceleration")), "velocity")
    # Whole counts were not converted, so they hold what the sensor senses.
    write(tmp_path, waveform((0, np.rint(40 * ACCELERATION)), channels=["HNE"]), "up")
    write(tmp_path, waveform((0, np.rint(900 * VELOCITY)), channels=["HHE"]), "low")
    assert "holds velocity, not acceleration, by the sensor's code" in refusal("ratio", pair())


def test_stations_and_depths_are_held_against_each_other(run, tmp_path):
    write(tmp_path, files.esm(UPPER, station="ONE"), "up")
    write(tmp_path, files.esm(LOWER, station="TWO", depth=35), "low")
    summary = run("ratio", pair() | {"response": {"over": 20}})
    assert warned(summary, "two stations: ONE over TWO") and warned(summary, "35 m apart")
    assert warned(run("ratio", pair("low", "up")), "below its partner", "swapped")


def test_a_filled_gap_and_strong_shaking_are_named(run, tmp_path):
    write_pair(tmp_path, "gap", UPPER, np.where(np.arange(4096) // 200 == 3, 0, LOWER))
    write_pair(
        tmp_path, "strong", UPPER * 300 / np.abs(UPPER).max(), LOWER * 300 / np.abs(UPPER).max()
    )
    summary = run("ratio", records_deck())
    assert warned(summary, "gap.EW1, at 6 s: 200 equal samples")
    assert warned(summary, "event strong (300 gal) may", "observed.peak.max")
    assert not warned(run("ratio", records_deck(observed__peak={"max": 400})), "strong shaking")


def test_dangling_links_are_left_out(run, tmp_path):
    write_pair(tmp_path, "a", UPPER, LOWER)
    for name in ("x.EW1", "x.EW2"):
        (tmp_path / "waves" / name).symlink_to("gone")
    summary = run("ratio", records_deck())
    assert summary["event_names"] == ["a"] and warned(summary, "left out", "x.EW2", "x.EW1", "link")


def bumps(frequency, *peaks):
    return 1 + sum(height * np.exp(-((np.log(frequency / at) / 0.12) ** 2)) for at, height in peaks)


@pytest.mark.parametrize(
    ("peaks", "first"),
    [
        ([(1.2, 3), (4.7, 300)], 1.2),
        ([(1.2, 4), (1.85, 40)], 1.2),
        ([(0.7, 0.5), (2, 5)], 2),  # a ripple
        ([(2, 4), (2.5, 5)], 2.5),  # two humps of one resonance
        ([(0.44, 4), (2, 9)], 0.44),  # the band begins on its flank
    ],
)
def test_the_first_peak_is_the_first_clear_one(peaks, first):
    frequency = np.geomspace(0.4, 15, 300)
    assert frequency[first_peak(frequency, bumps(frequency, *peaks))] == pytest.approx(first, 0.02)


def test_the_spikes_of_an_unsmoothed_ratio_are_no_peaks():
    frequency = np.arange(50, 1500) / 100
    ratio = bumps(frequency, (3, 6)) * np.random.default_rng(0).lognormal(0, 0.4, len(frequency))
    assert frequency[first_peak(frequency, ratio)] == pytest.approx(3, rel=0.1)
    assert first_peak(frequency, bumps(frequency, (3, 0.5))) is None


def test_records_of_one_length_share_their_weights(monkeypatch):
    window, centres, random = (
        Window("konno_ohmachi", 40),
        np.geomspace(1, 20, 32),
        np.random.default_rng(0),
    )
    spectra = [
        Spectra(np.arange(1, n + 1) * 50 / n, *[random.uniform(1, 2, (1, 1, n))] * 2)
        for n in (9000, 7000, 9000, 9000)
    ]
    sums = np.concatenate([window_sums(window, centres, s.frequency, s.upper) for s in spectra], 1)
    calls, weights = [], Window.weights
    monkeypatch.setattr(Window, "weights", lambda *given: calls.append(1) or weights(*given))
    table = averaging.tabulate(window, centres, spectra, np.stack([sums, sums]))
    assert len(calls) == 2 * len(table.tiles)

    def inverse(frequency):  # of the model's ratio
        return 1 + np.exp(-((np.log(frequency / 5) / 0.1) ** 2)) / 2

    found, _ = table.apply(
        -np.log(inverse(table.grid))[None], np.empty((1, 0, len(table.grid))), [0]
    )
    for ratio, one, upper in zip(found[0], spectra, sums[0], strict=True):
        lower = window_sums(window, centres, one.frequency, one.upper * inverse(one.frequency))
        assert_allclose(np.exp(ratio), upper / lower[0, 0], rtol=5e-4)


def test_ratio_draws_the_records_and_the_layers_own_ratio(tmp_path, monkeypatch):
    write_pair(tmp_path, "$a", UPPER, LOWER)
    drawn, own = [], report.layers_ratio
    monkeypatch.setattr(report, "layers_ratio", lambda *given: drawn.append(own(*given)))
    deck = records_deck(observed__smoothing={"konno_ohmachi": 400})
    assert cli("ratio", write_deck(tmp_path, deck), "--out", tmp_path / "out").exit_code == 0
    assert {path.name for path in tmp_path.glob("out/**/*.png")} == {"ratio.png", "records.png"}
    h, rho, Q, V = ([layer.get(key) for layer in deck["layers"]] for key in ("h", "rho", "Q", "V"))
    expected = layer_matrices(np.geomspace(0.5, 10, 80), h[:1], rho, Q, V, depth=20)
    assert_allclose(drawn[0], np.abs(expected), rtol=0.02)
