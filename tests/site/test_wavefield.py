"""The wavefield's kernel, and the kinds `shots` and `array` from records to a profile."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import obspy
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import j0

import soilinv
from soilinv import journal
from soilinv.readers.decks.deck import read_document, validate
from soilinv.site import surveys
from soilinv.site.data.dataset import Models
from soilinv.site.data.entry import entries_of
from soilinv.site.deck import SiteDeck
from soilinv.site.ground.column import Column
from soilinv.site.records.array import Windows
from soilinv.site.records.picks import on_a_curve
from soilinv.site.records.spectra import Trace
from soilinv.site.starter import example_column
from soilinv.site.waves.dispersion import dispersion
from soilinv.site.waves.stiffness import PSV, Medium
from soilinv.site.waves.wavefield import compliance, hankel_rules
from tests.helpers import QUICK, cli, error_of, read_csv, summary_of, write_deck
from tests.readers.gather_files import write_seg2, write_segy

LINE = 2.0 * np.arange(24)
CORNERS = np.exp(2j * np.pi * np.arange(3) / 3)
PLACES = np.hstack([0, 5 * CORNERS, -20 * CORNERS])
SHOTS = {"kind": "shots", "records": "*.sg2"}
ARRAY = {"kind": "array", "records": "*.mseed", "coordinates": "xy.csv"}


def column(h, V, Vp, rho):
    h, V, Vp, rho = (np.array(x, float, ndmin=2) for x in (h, V, Vp, rho))
    return Column(h, rho, 0 * V + 20, V, np.zeros(len(V)), Vp=Vp)


@settings(max_examples=10)
@given(st.integers(0, 999))
def test_the_compliance_and_its_derivatives_are_those_of_the_stiffness_matrix(seed):
    random = np.random.default_rng(seed)
    V = random.uniform(80, 300, (2, 8)) * np.arange(2, 10) / 2
    ground = column(random.uniform(0.01, 8, (2, 7)), V, np.hypot(1500, 1.7 * V), 1.6 + V / 2000)
    medium, omega = Medium.of(ground).damped(np.array([0.01, 0.05])), random.uniform(20, 400, 50)
    slowness = np.geomspace(1e-4, 0.05, 50) + 1e-5j
    oracle = PSV(medium.take(np.arange(2).repeat(50)), np.tile(slowness, 2), np.tile(omega, 2))
    energy = oracle.energy_derivatives(oracle.carried_down(oracle.compliance[1:]), ["h"])
    for rough, tolerance in ((False, 1e-6), (True, 1e-2)):
        G, by = compliance(medium, slowness, omega, True, rough)
        assert G.ravel() == pytest.approx(oracle.compliance[2], rel=tolerance)
        for rows, key in zip(by.reshape(3, 8, -1), ("V", "Vp", "h"), strict=True):
            error = (rows[: len(energy[key])] + energy[key]) / G.ravel()
            assert np.abs(error).max() < 10 * tolerance


def test_a_slow_load_on_a_half_space_gives_boussinesqs_displacement():
    ground, r = column([5], [200, 200], [400, 400], [2, 2]), np.array([2.0, 5, 100])
    ((k, matrix),) = hankel_rules(np.array([1e-4]), r)
    G, _ = compliance(Medium.of(ground).damped(0.01), k / 0.1, np.full(len(k), 0.1), False)
    poisson, mu = 1 / 3, 2 * 200**2
    assert G[0] @ matrix[:, :2] / 0.1 == pytest.approx((1 - poisson) / mu / r[:2], rel=0.03)


@pytest.mark.parametrize("frequency", [4, 10, 40])
def test_the_short_rule_gives_the_integral_along_the_real_axis(frequency):
    medium = Medium.of(column([8], [150, 400], [300, 1600], [1.8, 2])).damped(0.03)
    omega, r, k = 2 * np.pi * frequency, np.arange(5, 52, 4.0), np.arange(0.5, 10_000) / 1000
    G = PSV(medium.take(np.zeros(len(k), int)), k / omega + 0j, np.full(len(k), omega)).compliance[
        2
    ]
    exact = (G * k * np.exp(-((k / 6) ** 6)) / 1000) @ j0(np.outer(k, r))
    ((nodes, matrix),) = hankel_rules(np.array([omega / 84]), r)
    short = compliance(medium, nodes / omega, np.full(len(nodes), omega), False)[0][0] @ matrix
    assert np.linalg.norm((short - exact) * r**0.5) < 0.02 * np.linalg.norm(exact * r**0.5)


def test_lone_picks_and_the_air_wave_are_dropped_but_a_plunge_is_kept():
    frequency = 5 * 1.11 ** np.arange(10)
    pick = np.array([600, 380, 230, 200, 420, 190, 185, 180, 600, 620.0])
    kept = on_a_curve(frequency, pick, np.ones(10, bool))
    assert np.flatnonzero(~kept).tolist() == [4, 8, 9]


def test_windows_undo_rates_and_fractions_of_a_sample_and_skip_transients():
    spectrum = np.fft.rfft(np.random.default_rng(0).normal(size=40_000))
    motion = np.fft.irfft(spectrum * (np.fft.rfftfreq(40_000, 0.0025) < 38))  # 100 s at 400 Hz
    burst = motion[::2] * np.where(np.arange(20_000) // 200 == 47, 100, 1)
    pieces = Trace(motion[::4], 0.01), Trace(motion[1::4], 0.01, 0.0025), Trace(burst, 0.005)
    windows = Windows.of([[piece] for piece in pieces], 10, 35)
    assert windows.coherency(30) == pytest.approx(np.ones((3, 3)), abs=0.01)
    assert np.flatnonzero(windows.live[0] > windows.live[2]).tolist() == [8, 9]


@pytest.fixture(scope="module")
def fields():
    return {x: surveys.green(example_column(), np.abs(LINE - x)) for x in (-6, 56, 21)}


@pytest.fixture(scope="module")
def tremor():
    return surveys.simulated_tremor(example_column(), PLACES, np.random.default_rng(1), 200)


def write_shots(folder, fields, sources=(-6, 56), change=lambda traces: traces, **keywords):
    random = np.random.default_rng(1)
    for number, source in enumerate(sources):
        traces = change(surveys.simulated_shot(fields[source], random))
        places = {"RECEIVER_LOCATION": LINE.tolist(), "SOURCE_LOCATION": source}
        write_seg2(folder / f"{number}.sg2", traces, **places | keywords)
    return write_deck(folder, {"observed": SHOTS, "water_table": 2})


def write_array(folder, tremor, late=(), stations=7):
    for number, samples in enumerate(tremor.astype(np.float32)):
        start = obspy.UTCDateTime(2020, 1, 1) + dict(late).get(number, 0)
        header = {"station": f"S{number}", "channel": "HHZ", "delta": 0.01, "starttime": start}
        obspy.Trace(samples, header).write(folder / f"{number}.mseed", format="MSEED")
    rows = [f"XX_S{number},{x.real},{x.imag}\n" for number, x in enumerate(PLACES[:stations])]
    (folder / "xy.csv").write_text("".join(["station,x,y\n", *rows]))
    return write_deck(folder, {"observed": ARRAY, "water_table": 2})


def dataset_of(path, **changes):
    with journal.keeping():
        (entry,) = entries_of(validate(read_document(path, []), SiteDeck, path), None)
        return replace(entry.load(), **changes)


def assert_picks_are_the_fundamental(summary, tolerance=0.03):
    curve = read_csv(summary, "curve.csv")
    theory = dispersion(example_column(), curve["frequency"]).log_velocity[0]
    assert len(theory) > 10
    assert np.median(np.abs(np.log(curve["velocity"]) - theory)[curve["frequency"] > 7]) < tolerance


@pytest.mark.parametrize("kind", ["shots", "array"])
def test_the_truth_fits_and_the_derivatives_are_finite_differences(tmp_path, fields, tremor, kind):
    deck = write_shots(tmp_path, fields) if kind == "shots" else write_array(tmp_path, tremor)
    data, truth = dataset_of(deck, rough=False), example_column()
    damping = np.full((1, len(data.nuisance)), 0.025)

    def values(ground=truth, nuisance=damping):
        return data.predict(Models(ground, nuisance)).values[0]

    misfit = np.std(values() - data.observed[0])
    assert misfit < (0.02 if kind == "shots" else 0.08)
    assert (
        np.std(values(truth.with_properties({"V": 1.2 * truth.V})) - data.observed[0]) > 2 * misfit
    )
    for key in ("V", "Vp", "h"):
        slopes = data.predict(Models(truth, damping, chain=lambda by, key=key: by[key]))
        old, moved = getattr(truth, key), getattr(truth, key).copy()
        moved[0, 2] += 1e-6 * (1 if key == "h" else old[0, 2])
        expected = (values(truth.with_properties({key: moved})) - values()) / 1e-6
        assert slopes.derivatives[0, 2] == pytest.approx(
            expected, abs=1e-3 * np.abs(expected).max()
        )
    if data.nuisance:
        expected = (values(nuisance=damping * (1 + 1e-6)) - values()) / 1e-6
        assert slopes.by_nuisance[0, 0] == pytest.approx(expected, abs=1e-4)


def test_process_gives_the_geometry_and_picks_that_the_kind_dispersion_reads(tmp_path, fields):
    deck = write_shots(tmp_path, fields, (-6, -6, 56, 21))
    summary = summary_of("process", deck)
    assert [(x["source"], x["blows"]) for x in summary["sources"]] == [(-6, 2), (56, 1), (21, 1)]
    assert (summary["receivers"], summary["warnings"]) == (LINE.tolist(), [])
    assert_picks_are_the_fundamental(summary)
    same = summary_of("ratio", deck)
    assert [Path(x["directory"]).name for x in (summary, same)] == ["process", "ratio"]
    assert same["frequencies"] == summary["frequencies"]
    curve = {"observed": {"kind": "dispersion", "file": f"{summary['directory']}/curve.csv"}}
    checked = summary_of("check", write_deck(tmp_path, curve | {"water_table": 2}, "curve.yaml"))
    assert (checked["points"], checked["warnings"]) == (summary["frequencies"], [])


def test_every_format_unit_delay_and_bearing_gives_the_same_coherencies(tmp_path, fields):
    traces = surveys.simulated_shot(fields[-6], np.random.default_rng(1))
    early = np.pad(traces, [(0, 0), (150, 0)])
    feet = {"RECEIVER_LOCATION": (LINE / 0.3048).tolist(), "SOURCE_LOCATION": -6 / 0.3048}
    write_seg2(tmp_path / "a.sg2", early, {"UNITS": "FEET"}, DELAY=-0.6, **feet)
    fields = {"scalar_to_be_applied_to_all_coordinates": -10}
    for axis, share in (("x", -6), ("y", 8)):
        fields[f"group_coordinate_{axis}"] = [int(5e6 + share * x) for x in LINE]
        fields[f"source_coordinate_{axis}"] = int(5e6 - share * 6)
    write_segy(tmp_path / "a.su", traces, **fields)
    np.savetxt(tmp_path / "a.txt", traces[::-1].T, header="A title", comments="")
    text = {"records": {"file": "a.txt", "source": -6}, "dt": 0.004}
    entries = [
        {"records": "a.sg2"},
        {"records": "a.su"},
        text | {"receivers": {"first": 46, "spacing": -2}},
    ]
    timed = SHOTS | {"window": [0, 1.9]}
    first, *others = (dataset_of(write_deck(tmp_path, {"observed": timed | x})) for x in entries)
    for other in others:
        assert other.observed == pytest.approx(first.observed, abs=0.01)


def test_uneven_receivers_are_paired_by_their_distance(tmp_path, fields):
    used = [0, 1, 2, 3, 4, 5, 6, 7, 9, 11, 13, 16, 19, 23]
    deck = write_shots(
        tmp_path, fields, change=lambda x: x[used], RECEIVER_LOCATION=LINE[used].tolist()
    )
    data = dataset_of(deck)
    fitted = data.predict(Models(example_column(), np.array([[0.025]]))).values
    assert np.std(fitted - data.observed) < 0.02
    assert np.abs(np.log2(data.distance) - np.log2(data.distance).round()).max() < 0.2


def test_dead_noisy_and_reversed_channels_are_named_and_mended(tmp_path, fields):
    def spoil(traces):
        traces[2], traces[9], traces[14] = np.nan, -traces[9], 50 * traces[14]
        traces[19] = np.random.default_rng(0).normal(0, traces[19].std(), traces.shape[1])
        return traces

    summary = summary_of("process", deck := write_shots(tmp_path, fields, change=spoil))
    assert (summary["dead"], summary["reversed"]) == ([3, 20], [10])
    assert "channel 10 (at 18 m): reversed" in summary["warnings"][1]
    data = dataset_of(deck)
    fitted = data.predict(Models(example_column(), np.array([[0.025]]))).values
    assert np.std(fitted - data.observed) < 0.02


@pytest.mark.parametrize("hum", [0, 0.01])
def test_an_unplugged_half_of_the_line_is_left_out(tmp_path, fields, hum):
    noise = np.random.default_rng(0).normal(0, hum, (12, 500))
    deck = write_shots(tmp_path, fields, change=lambda x: np.vstack([x[:12], noise]))
    assert summary_of("process", deck)["dead"] == list(range(13, 25))


def test_noise_is_not_called_a_reversed_spread(tmp_path, fields):
    random = np.random.default_rng(0)
    deck = write_shots(tmp_path, fields, [-6, 56, 21], lambda x: random.normal(size=x.shape))
    assert "frequencies show a clear wave" in error_of("invert", deck)
    assert not any("spread" in text for text in summary_of("process", deck)["warnings"])


def test_a_vehicle_after_the_waves_have_passed_is_muted(tmp_path, fields):
    clean = dataset_of(write_shots(tmp_path, fields))

    def with_vehicle(traces):
        late = np.zeros_like(traces)
        late[:, 380:440] = np.random.default_rng(0).normal(size=(24, 60))
        return traces + 0.5 * late * traces.std(axis=1, keepdims=True)

    echo = write_shots(tmp_path, fields, change=with_vehicle)
    truth = Models(example_column(), np.array([[0.025]]))
    muted = dataset_of(echo)
    whole = dataset_of(write_deck(tmp_path, {"observed": SHOTS | {"window": [0, 2]}}))
    misfits = [np.std(x.predict(truth).values - x.observed) for x in (clean, muted, whole)]
    assert misfits[1] < 2 * misfits[0] < misfits[2]


@pytest.mark.parametrize(("samples", "warned"), [(75, True), (200, False)])
def test_records_that_end_before_the_slow_waves_pass_are_named(tmp_path, fields, samples, warned):
    deck = write_shots(tmp_path, fields, change=lambda traces: traces[:, :samples])
    warnings = " ".join(summary_of("process", deck)["warnings"])
    assert ("but the slowest waves need" in warnings) == warned


def test_late_triggers_are_aligned_and_a_blow_from_elsewhere_is_left_out(tmp_path, fields):
    shifts = iter([0, 5, 9, 0])
    deck = write_shots(
        tmp_path,
        fields,
        (-6, -6, -6, 56),
        lambda x: np.roll(x, next(shifts), 1),
        SOURCE_LOCATION=-6,
    )
    summary = summary_of("process", deck)
    assert summary["sources"] == [{"source": -6, "blows": 3}]
    assert "3.sg2: it is unlike the other blows at -6 m" in summary["warnings"][0]
    assert_picks_are_the_fundamental(summary)
    assert summary["frequencies"] > 20


@pytest.mark.parametrize(
    ("keys", "keywords", "message"),
    [
        ({"receivers": {"first": 46, "spacing": -2}}, {}, "the spread is reversed; correct its"),
        ({"receivers": [0, 2, 4]}, {}, "it has 24 traces, but `receivers` lists 3"),
        ({"receivers": {"spacing": 0}}, {}, "two receivers are at one place"),
        ({}, {"RECEIVER_LOCATION": None}, "where its receivers are; give `receivers:"),
        ({}, {"SOURCE_LOCATION": None}, "list it as `{file: 0.sg2, source: -10}`"),
        ({}, {"SOURCE_LOCATION": -1e6}, "cannot be right"),
        ({"band": [20, 30]}, {}, "only 5 of 5 frequencies show a clear wave, and a fit needs 6"),
        ({"dt": 0.04}, {}, "a time step of 0.04 s cannot show 60 Hz"),
        ({"window": [5, 6]}, {}, "`window` holds next to nothing"),
        ({"exclude_channels": list(range(1, 21))}, {}, "fewer than 6 receivers on either side"),
        ({"exclude": "sg2"}, {}, "leaves no event"),
        ({"file": "0.sg2"}, {}, "takes only `records`"),
    ],
)
def test_bad_shots_are_refused_with_the_cure(tmp_path, fields, keys, keywords, message):
    write_shots(tmp_path, fields, **keywords)
    assert message in error_of("invert", write_deck(tmp_path, {"observed": SHOTS | keys}))


def test_the_deck_overrules_the_headers_and_check_says_so(tmp_path, fields):
    write_shots(tmp_path, fields, [-6], RECEIVER_LOCATION=list(range(24)), SOURCE_LOCATION=-1)
    entry = SHOTS | {"records": {"file": "0.sg2", "source": -6}, "receivers": {"spacing": 2}}
    summary = summary_of("check", write_deck(tmp_path, {"observed": entry}))
    assert summary["receivers"] == LINE.tolist()
    assert "1 m apart by the headers, but `receivers` says 24 receivers" in summary["warnings"][0]
    sources = {fact["key"]: fact["source"] for fact in summary["read_as"][0]["facts"]}
    assert sources == {
        "length_unit": "default",
        "receivers": "deck",
        "source": "deck",
        "dt": "file",
    }


def test_an_array_gives_the_fundamental_from_pieces_with_gaps_and_bursts(tmp_path, tremor):
    spoilt = tremor.copy()
    spoilt[1, 5000:5100] *= 1000
    deck = write_array(tmp_path, spoilt * np.geomspace(1, 1e4, 7)[:, None], {2: 1e-6})
    whole = obspy.read(tmp_path / "3.mseed")[0]
    whole.slice(endtime=whole.stats.starttime + 90).write(tmp_path / "3.mseed", format="MSEED")
    later = whole.slice(whole.stats.starttime + 100).resample(200, window=None)
    later.data = later.data.astype(np.float32)
    later.write(tmp_path / "3b.mseed", format="MSEED")
    summary = summary_of("process", deck)
    assert (len(summary["stations"]), summary["warnings"]) == (7, [])
    assert summary["rings"] == pytest.approx([5, 8.66, 18.7, 25, 34.6], rel=0.01)
    assert_picks_are_the_fundamental(summary, 0.05)


@pytest.mark.parametrize(
    ("keys", "factor", "message"),
    [
        ({"late": {2: 1.0}}, 1, "XX_S2 has a clock 0.99 s ahead"),
        (
            {"late": {2: -3600}},
            1,
            "XX_S2 shares too little time with any other, from 2019-12-31 23",
        ),
        ({"late": {2: 18.0}}, 1, "XX_S2 shares no waves with its neighbours; check its clock"),
        ({"stations": 6}, 1, "station S6 has no coordinates; add a row for it"),
        ({}, 0, "a dead channel"),
        ({}, -1, "XX_S2 is reversed"),
    ],
)
def test_a_faulty_sensor_is_named_and_the_rest_go_on(tmp_path, tremor, keys, factor, message):
    scaled = tremor * np.where(np.arange(7) == 2, factor, 1)[:, None]
    summary = summary_of("process", write_array(tmp_path, scaled, **keys))
    assert any(message in warning for warning in summary["warnings"]), summary["warnings"]
    assert len(summary["stations"]) == (7 if factor < 0 else 6)
    assert_picks_are_the_fundamental(summary, 0.05)


def test_stations_without_codes_are_known_by_their_files(tmp_path, tremor):
    for number, samples in enumerate(tremor, start=1):
        np.savetxt(tmp_path / f"site_{number:02}_z.txt", samples, "%d")
    np.savetxt(tmp_path / "xy.csv", np.c_[np.arange(1, 8), PLACES.real, PLACES.imag], "%g")
    deck = write_deck(tmp_path, {"observed": ARRAY | {"records": "*.txt", "dt": 0.01}})
    assert summary_of("check", deck)["stations"] == list("1234567")
    assert_picks_are_the_fundamental(summary_of("process", deck), 0.05)


def test_an_array_needs_three_sensors_and_two_distances(tmp_path, tremor):
    deck = write_array(tmp_path, tremor, stations=2)
    assert "no array of 3 sensors or more is left" in error_of("process", deck)
    deck = write_array(tmp_path, tremor)
    triangle = "--set=observed.exclude=[0.m, 4.m, 5.m, 6.m]"
    assert "two or more different distances" in error_of("process", deck, triangle)


def test_a_seismographs_files_are_an_array_whose_stations_are_its_channels(tmp_path, tremor):
    for number, part in enumerate(np.split(tremor, 5, axis=1)):
        write_seg2(tmp_path / f"{number}.dat", part, SAMPLE_INTERVAL=0.01)
    np.savetxt(tmp_path / "xy.csv", np.c_[np.arange(1, 8), PLACES.real, PLACES.imag], "%g")
    deck = write_deck(tmp_path, {"observed": ARRAY | {"records": "*.dat"}})
    assert_picks_are_the_fundamental(summary_of("process", deck), 0.05)


def test_both_kinds_are_inverted_together_and_drawn(tmp_path, fields, tremor):
    write_shots(tmp_path, fields), write_array(tmp_path, tremor)
    deck = write_deck(tmp_path, {"observed": [SHOTS, ARRAY], "water_table": 2})
    options = {"solver.members": 4, "solver.starts": 1}
    result = soilinv.run("invert", deck, overrides=options, out=tmp_path, figure_format="svg")
    assert result.summary["vs30"] == pytest.approx(220, rel=0.05)
    assert set(result.tables["fit"]["part"]) == {"real", "imaginary"}
    assert "modes 0–2" in (tmp_path / "deck/invert/invert.svg").read_text("utf-8")


def test_a_best_fit_of_shots_finds_the_layers(tmp_path, fields):
    write_shots(tmp_path, fields)
    true = zip([4, 11, 20, None], [1.7, 1.6, 1.9, 2.1], [140, 190, 300, 800], strict=True)
    layers = [{"h": h, "rho": rho, "V": 1.1 * V, "Q": 20} for h, rho, V in true]
    deck = {"layers": layers, "observed": SHOTS, "water_table": 2}
    deck["solver"] = {"method": "marquardt", "search": "local"}
    result = soilinv.run("invert", write_deck(tmp_path, deck), out=tmp_path, figure_format="svg")
    values = [x["value"] for x in result.summary["parameters"]]
    assert values[:3] == pytest.approx([140, 190, 300], rel=0.02)
    assert "modes 0–2" in (tmp_path / "deck/invert/invert.svg").read_text("utf-8")


def test_init_writes_decks_for_a_folder_of_records(tmp_path, fields, tremor):
    (field := tmp_path / "field").mkdir()
    write_shots(field, fields)
    (field / "notes.sg2").write_text("Rain at noon.")
    (noise := tmp_path / "noise").mkdir()
    write_array(noise, tremor)
    for kind, folder in (("shots", field), ("array", noise)):
        assert cli("init", kind, tmp_path / "site", "--from", folder).exit_code == 0
        summary = summary_of("check", tmp_path / f"site/{kind}.yaml", *QUICK)
        assert summary["frequencies"] > 10
        assert not summary["warnings"]
    assert "no gather" in cli("init", "shots", tmp_path, "--from", noise).stderr


@pytest.mark.parametrize(("model", "vs30"), [("model_1/*", 204), ("model_3/*", 189)])
def test_finite_element_gathers_give_their_vs30(tmp_path, field_data, model, vs30):
    entry = SHOTS | {"records": str(field_data / "finite-element" / model)}
    summary = summary_of("invert", write_deck(tmp_path, {"observed": entry, "water_table": 2}))
    assert summary["vs30"] == pytest.approx(vs30, rel=0.06)
