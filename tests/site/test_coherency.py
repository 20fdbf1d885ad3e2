"""Ratios with their phase: pooling, the sensor's azimuth, and the model of incoherent motion."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from soilinv import journal
from soilinv.readers.decks.deck import read_document, validate
from soilinv.site.data.entry import entries_of
from soilinv.site.deck import SiteDeck
from soilinv.site.ensemble.load import load_setup
from soilinv.site.ground.column import Column, Location
from soilinv.site.ground.load import load_profile
from soilinv.site.records.coherency import bin_edges, pool
from soilinv.site.records.pairs import Component
from soilinv.site.records.spectra import Trace
from soilinv.site.waves.incoherent import Incoherence, SensorPair
from soilinv.site.waves.vertical import Waves, transfer
from tests.helpers import read_csv, write_deck
from tests.site.oracles import (
    TABLE_1,
    array_motion,
    changed,
    layer_matrices,
    records_deck,
    spectrum_deck,
    warned,
    write_pair,
    write_record,
)

EDGES = bin_edges(0.3, 20)


def pooled(pairs, **keys):
    components = [Component("a", 0, name, *pair, True, **keys) for name, pair in pairs.items()]
    return pool(components, 0, EDGES, np.ones((len(components), len(EDGES) - 1), bool), True)


@pytest.mark.parametrize("step", [0.01, 0.005])
def test_a_pure_delay_has_its_amplitude_its_phase_and_its_pulse(step):
    # The lower record starts 3 ms off the upper's samples, and may be sampled twice as finely.
    spectrum = np.fft.rfft(np.random.default_rng(0).normal(size=8000))[:-1]
    ahead = np.exp(2j * np.pi * np.fft.rfftfreq(8000, 0.01)[:-1] * 0.203)
    lower = np.fft.irfft(spectrum * ahead, round(80 / step)) * 0.01 / step
    found = pooled(
        {"EW": (Trace(3 * np.fft.irfft(spectrum, 8000), 0.01), Trace(lower, step, 0.003))}
    ).pooled()
    assert_allclose(found.amplitude, 3, rtol=1e-6)
    assert_allclose(found.coherency, np.exp(2j * np.pi * found.frequency * 0.2), atol=0.06)
    assert found.pulse_time(distance=50) == pytest.approx(0.2, abs=0.001)


@pytest.mark.parametrize("degrees", [-25, 8, 170])
def test_a_turned_sensor_is_found_and_turned_back(degrees):
    east, north = np.random.default_rng(0).normal(size=(2, 9000))
    angle = np.radians(degrees)  # of the sensor's first axis, anticlockwise from east
    first, second = (np.cos(a) * east + np.sin(a) * north for a in (angle, angle + np.pi / 2))
    components = [  # the files of one direction start 5 s later, and are listed first
        Component("a", 0, "NS", Trace(north[500:], 0.01), Trace(second[500:], 0.01), True, 105.0),
        Component("a", 1, "EW", Trace(east, 0.01), Trace(first, 0.01), True, 100.0),
    ]
    found = pool(components, 0.1, EDGES, np.ones((2, len(EDGES) - 1), bool), True)
    assert found.azimuth == pytest.approx(degrees, abs=1e-6)
    assert_allclose(found.pooled().coherency, 1, atol=1e-9)


def test_a_loud_event_counts_no_more_than_a_quiet_one():
    motion = np.random.default_rng(0).normal(size=4000)
    components = [
        Component(
            name, 0, None, Trace(size * gain * motion, 0.01), Trace(size * motion, 0.01), True
        )
        for name, size, gain in (("a", 1, 2), ("b", 1000, 0.5))
    ]
    found = pool(components, 0, EDGES, np.ones((2, len(EDGES) - 1), bool), False)
    assert_allclose(found.pooled().amplitude, 1)
    assert_allclose(found.of_event("a").pooled().amplitude, 2)


def table_1(**keys):
    arrays = [
        np.array([values], float)
        for values in (TABLE_1["h"], TABLE_1["rho"], [10] * 4, TABLE_1["V"])
    ]
    return Column(*arrays, np.zeros(1), **keys)


@pytest.mark.parametrize("at", [0.0, 5.5])
def test_coherent_motion_gives_the_transfer_function(at):
    frequency, locations = np.linspace(0.2, 15, 50), (Location(at), Location(15.0))
    pair = SensorPair(table_1(), frequency, locations, (at / 100, 0.15), 0 * frequency)
    power, product = pair.ratios(Incoherence(0.0, 0.0), cross=True)
    upper, lower = (
        1 / layer_matrices(frequency, **TABLE_1 | {"Q": [10] * 4}, depth=z) for z in (at, 15)
    )
    assert_allclose(product[0], lower / upper, rtol=1e-4)
    assert_allclose(power[0], np.abs(lower / upper) ** 2, rtol=1e-4)


def test_the_model_is_the_mean_over_simulated_paths_and_scatter():
    frequency, random, count = np.linspace(0.5, 8, 16), np.random.default_rng(0), 40_000
    uniform = Column(np.empty((1, 0)), *np.array([[[1.8]], [[np.inf]], [[200]]]), np.zeros(1))
    rise = frequency**2 / (frequency**2 + (0.4 / 0.2) ** 2)
    noise = random.normal(size=(2, count, 1)) * np.exp(2j * np.pi * random.random((2, count, 1)))
    # Times that scatter as Laplace's law give the model's 1 / (1 + x²/2) exactly.
    time = 0.2 * (1 + random.laplace(0, 0.1 / 2**0.5, (count, 1)))
    upper = 1 + 0.6 * np.sqrt(rise) * noise[0]
    lower = np.cos(2 * np.pi * frequency * time) + 0.8 * np.sqrt(rise) * noise[1] / 2
    pair = SensorPair(uniform, frequency, (Location(0.0), Location(40.0)), (0, 0.2), 0 * frequency)
    power, product = pair.ratios(Incoherence(0.6, 0.8, path_spread=0.1), cross=True)
    scale = np.mean(np.abs(upper) ** 2, axis=0)
    assert_allclose(power[0], np.mean(np.abs(lower) ** 2, axis=0) / scale, atol=0.01)
    assert_allclose(product[0], np.mean(lower * upper.conj(), axis=0) / scale, atol=0.01)


def test_the_model_is_the_mean_over_oblique_waves_seen_through_a_housing():
    frequency, random, count = np.linspace(0.5, 25, 16), np.random.default_rng(0), 60_000
    uniform = Column(np.empty((1, 0)), *np.array([[[1.8]], [[np.inf]], [[200]]]), np.zeros(1))
    oblique = random.random((count, 1)) < 0.5 / 1.5
    time = 0.2 * (1 - oblique * random.exponential(1 / 3, (count, 1)))
    tuning = frequency / 15
    upper = (1 + 0.6j * tuning) / (1 - tuning**2 + 0.6j * tuning)  # an oscillator damped by 30 %
    lower = np.cos(2 * np.pi * frequency * time)
    pair = SensorPair(uniform, frequency, (Location(0.0), Location(40.0)), (0, 0.2), 0 * frequency)
    power, product = pair.ratios(Incoherence(0, 0, oblique_power=0.5, housing_frequency=15), True)
    assert_allclose(power[0], np.mean(lower**2, axis=0) / np.abs(upper) ** 2, atol=0.01)
    assert_allclose(product[0], lower.mean(axis=0) / upper, atol=0.02)


def test_dispersion_makes_the_pulse_causal():
    def precursor(reference):
        frequency = np.fft.rfftfreq(4096, 0.002)
        column = Column(
            np.empty((1, 0)),
            *np.array([[[1.8]], [[15]], [[200]]]),
            np.zeros(1),
            reference_frequency=reference,
        )
        pulse = np.fft.irfft(
            transfer(column, frequency, Location(0.0), Location(100.0, "outcrop"))[0]
        )
        return np.abs(pulse[: pulse.argmax() - 20]).max() / pulse.max()

    assert precursor(4.0) < 0.02 < 0.1 < precursor(None)
    at_reference = (
        Waves(table_1(reference_frequency=f), np.array([4.0]), Location(15.0)).up
        for f in (4.0, None)
    )
    assert_allclose(*at_reference, rtol=1e-5)


@settings(max_examples=8)
@given(st.integers(0, 1000), st.booleans())
def test_the_ensembles_jacobian_matches_finite_differences(tmp_path, seed, with_a_fixed_Q):
    random = np.random.default_rng(seed)
    records = {"synthetic": {"records": {"noise_peak": 5, "samples": 512}}, "band": [0.5, 6]}
    observed = [
        records | {"over": 15},
        records | {"at": 5.5, "over": 15},
        {"synthetic": {}, "over": "outcrop", "band": [0.5, 6]},
        {"kind": "downhole", "offset": 2, "synthetic": {}, "depths": [3, 9, 16]},
        {"kind": "dispersion", "synthetic": {}, "band": [5, 5.5]},
    ]
    deck = spectrum_deck(
        observed=observed, solver=None, layers__1__fixed="Q" if with_a_fixed_Q else None
    )
    path = write_deck(tmp_path, deck)
    with journal.keeping():
        profile = load_profile(deck := validate(read_document(path), SiteDeck, path))
        setup = load_setup(deck, profile, [one.load() for one in entries_of(deck, profile)])
    x, direction = random.normal(0, 0.5, (2, setup.model.unknowns))
    (below, _, above), jacobian = setup.model.stages[-1].residuals(
        x + 1e-3 * np.outer([-1, 0, 1], direction), np.zeros(3, int)
    )
    assert_allclose(direction @ jacobian[1], (above - below) / 2e-3, atol=0.02, rtol=0.02)


def test_coherency_csv_gives_what_its_records_give(run, tmp_path):
    for event in range(2):
        write_pair(tmp_path, event, *array_motion(event, 4096))
    deck = records_deck(observed__phase=True, unknowns=None, solver={"members": 4, "starts": 2})
    table = Path(run("ratio", deck)["directory"], "coherency.csv")
    direct, stored = (
        run("invert", one) for one in (deck, deck | {"observed": {"file": str(table)}})
    )
    assert stored["parameters"] == direct["parameters"]
    assert direct["pulse_time"] == pytest.approx(0.15, rel=0.05)
    assert {"real_observed", "imaginary_fitted"} <= read_csv(direct, "fit.csv").keys()


def test_without_start_times_only_amplitudes_are_fitted(run, tmp_path):
    write_pair(tmp_path, 0, *array_motion(0, 4096))
    deck = records_deck(solver={"method": "ensemble"})
    blind, timed = run("check", deck), run("check", changed(deck, observed__phase=True))
    assert warned(blind, "no start times", "phase: true")
    assert timed["points"] == 3 * blind["points"]
    assert "coherency_real" not in read_csv(run("ratio", deck), "coherency.csv")


def test_the_azimuth_of_files_that_start_at_different_times(run, tmp_path):
    east, north = np.random.default_rng(0).normal(size=(2, 9000))
    first, second = (np.cos(a) * east + np.sin(a) * north for a in (0.3, 0.3 + np.pi / 2))
    for name, samples, skipped in (
        ("EW2", east, 0),
        ("EW1", first, 40),
        ("NS2", north, 700),
        ("NS1", second, 90),
    ):
        write_record(tmp_path / f"waves/a.{name}", samples[skipped:], start=skipped / 100)
    summary = run("ratio", records_deck(["EW", "NS"], observed__phase=True))
    assert summary["azimuth"] == pytest.approx(np.degrees(0.3), abs=0.01)


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("2,3,1.9,2.1,0.9,0.9", "larger than 1"),
        ("2,3,2.1,1.9,0,0", "bin_low"),
        ("1,3,0.95,1.15,0,0", "overlaps"),
    ],
)
def test_a_damaged_coherency_table_is_refused_by_its_line(refusal, tmp_path, row, words):
    header = "frequency,amplitude,bin_low,bin_high,coherency_real,coherency_imaginary"
    (tmp_path / "c.csv").write_text(f"{header}\n1,2,0.9,1.1,0.5,0\n{row}\n")
    message = refusal("check", {"observed": {"file": "c.csv", "over": 50}})
    assert "c.csv, line 3" in message
    assert words in message


def test_a_lone_component_of_a_turned_sensor_is_left_out_by_name(run, tmp_path):
    upper, lower = array_motion(0, V=(100, 200), peak=2)
    other_upper, other_lower = array_motion(1, V=(100, 200), peak=2)
    records = {"a.EW2": upper, "a.NS2": other_upper, "a.EW1": other_lower, "a.NS1": -lower}
    records |= {"b.EW2": upper, "b.EW1": other_lower}
    for name, samples in records.items():
        write_record(tmp_path / "waves" / name, samples)
    solver = {"each_event": True, "members": 4, "starts": 1}
    summary = run("invert", records_deck(["EW", "NS"], observed__phase=True, solver=solver))
    assert summary["azimuth"] == pytest.approx(90, abs=5)
    assert [row["event"] for row in summary["by_event"]] == ["a"]
    assert warned(summary, "left out: b;", "both horizontals")
