"""`ratio`, `forward` and `invert` on H/V, from decks."""

import json
import re
from dataclasses import replace
from operator import itemgetter
from pathlib import Path

import numpy as np
import obspy
import pytest

from soilinv.site.data.dataset import Models
from soilinv.site.data.hv.dataset import EarthquakeHV, MicrotremorHV
from soilinv.site.ground.column import Column
from soilinv.site.records.smoothing import Window, smooth
from soilinv.site.starter import microtremor_record
from soilinv.site.waves.microtremor import damped_hv
from soilinv.site.waves.vertical import earthquake_hv
from tests.helpers import QUICK, cli, error_of, read_csv, summary_of, write_deck

STEP = 0.02
LAYERS = [
    {"h": 25, "rho": 1.9, "V": 200, "Vp": 500, "Q": 25},
    {"rho": 2.5, "V": 1000, "Vp": 2000, "Q": 25},
]
COLUMN = Column(
    *map(np.array, ([[25.0]], [[1.9, 2.5]], [[25.0, 25]], [[200.0, 1000]], [0.0])),
    Vp=np.array([[500.0, 2000]]),
)
BEST_FIT = {"method": "marquardt", "search": "local"}


def motion(seconds=200, seed=0):
    """North, east and vertical, over ground that resonates at 2 Hz."""
    white = np.random.default_rng(seed).normal(size=(3, round(seconds / STEP)))
    tuning = np.fft.rfftfreq(white.shape[1], STEP) / 2
    gain = 1 + 5 * np.exp(-0.5 * ((tuning - 1) / 0.15) ** 2)
    return np.vstack([np.fft.irfft(np.fft.rfft(white[:2]) * gain), white[2:]])


def write_miniseed(path, channels, start=0.0, location=""):
    header = {"delta": STEP, "starttime": obspy.UTCDateTime(2020, 1, 1) + start}
    traces = [
        obspy.Trace(np.ascontiguousarray(samples), header | {"channel": name, "location": location})
        for name, samples in channels.items()
    ]
    with Path(path).open("ab") as stream:
        obspy.Stream(traces).write(stream, "MSEED")


def write_text(path, columns, header=""):
    np.savetxt(path, np.transpose(columns), "%.9g", ",", header=header, comments="")


def noise_deck(folder, records="noise.mseed", **keys):
    observed = {"kind": "microtremor-hv", "records": records, "window_length": 20} | keys
    return write_deck(folder, {"observed": observed})


def curve_of(summary):
    return read_csv(summary, "ratio.csv")["amplitude"]


def warned(summary, text):
    return any(text in warning for warning in summary["warnings"])


@pytest.fixture
def noise(tmp_path):
    write_miniseed(
        tmp_path / "noise.mseed", dict(zip(["HHN", "HHE", "HHZ"], motion(), strict=True))
    )
    return tmp_path


def test_ratio_reports_the_peak_and_draws_it(noise):
    deck = noise_deck(noise)
    summary = summary_of("ratio", deck)
    assert (summary["windows"], summary["rejected"], summary["warnings"]) == (10, [], [])
    assert (summary["f0"], summary["peak"]) == pytest.approx((2, 6), rel=0.12)
    assert summary["sesame"]["reliable"] == 3
    assert summary["sesame"]["clear"] >= 5
    written = np.loadtxt(Path(summary["directory"]) / "ratio.hv")
    assert written[:, 1] == pytest.approx(curve_of(summary))
    assert "the curve is reliable (3 of 3)" in cli("ratio", deck).stdout
    assert (Path(summary["directory"]) / "ratio.png").stat().st_size > 50_000
    again = summary_of("ratio", Path(summary["directory"]) / "deck.yaml", "--out", noise / "again")
    assert again["f0"] == summary["f0"]


def test_every_layout_of_files_gives_one_curve(noise):
    expected = curve_of(summary_of("ratio", noise_deck(noise)))
    north, east, vertical = motion()
    early = np.random.default_rng(1).normal(size=150)
    write_miniseed(noise / "a.EH1", {"EH1": np.append(early, north)}, start=-3)
    write_miniseed(noise / "a.EH2", {"EH2": np.append(east, early)})
    write_miniseed(noise / "a.EHZ", {"EHZ": vertical})
    write_miniseed(noise / "two.mseed", {"HNE": north, "HNN": north, "HNZ": east})
    write_miniseed(noise / "two.mseed", {"HHZ": vertical, "HHE": east, "HHN": north})
    time = STEP * np.arange(len(north))
    write_text(noise / "named.csv", [time, vertical, east, north], "time,UD,EW,NS")
    write_text(noise / "bare.csv", [vertical, north, east])
    for name, samples in {"p": north, "q": east, "r": vertical}.items():
        write_text(noise / f"{name}.txt", [samples])
    for half, part in enumerate(np.split(motion(), 2, axis=1)):
        write_text(noise / f"part{half}.csv", part, "N,E,Z")
    for keys in [
        {"records": ["a.EHZ", "a.EH1", "a.EH2"]},
        {"records": "a.*"},
        {"records": "two.mseed", "sensor": "HH"},
        {"records": "named.csv"},
        {"records": "bare.csv", "dt": STEP, "columns": ["vertical", "north", "east"]},
        {"records": {"north": "p.txt", "east": "q.txt", "vertical": "r.txt"}, "dt": STEP},
        {"records": dict.fromkeys(["north", "east", "vertical"], "noise.mseed")},
        {"records": "part*.csv", "dt": STEP},
    ]:
        summary = summary_of("ratio", noise_deck(noise, **keys))
        assert curve_of(summary) == pytest.approx(expected, rel=1e-4), keys
        assert summary["warnings"] == [], keys


def test_a_band_alone_sets_the_frequencies(noise):
    summary = summary_of("ratio", noise_deck(noise, band=[1, 24]))
    assert read_csv(summary, "ratio.csv")["frequency"][[0, -1]] == pytest.approx([1, 24])


def test_each_lost_window_is_named_with_its_cause(tmp_path):
    samples = motion(400)
    samples[:, 7100:7140] *= 10
    samples[:2, 12000:13000] += 4 * np.sin(2 * np.pi * 9 * STEP * np.arange(1000))
    for part, start in (slice(0, 2300), 0), (slice(2500, None), 50):
        channels = dict(zip(["HHN", "HHE", "HHZ"], samples[:, part], strict=True))
        write_miniseed(tmp_path / "noise.mseed", channels, start)
    summary = summary_of("ratio", noise_deck(tmp_path, sta_lta=True, f0_rejection=3))
    verdicts = read_csv(summary, "windows.csv")["verdict"]
    assert {n: why for n, why in enumerate(verdicts, 1) if why != "kept"} == {
        3: "gap",
        8: "STA/LTA",
        13: "f0",
    }
    assert (summary["windows"], summary["rejected"]) == (17, [3, 8, 13])
    assert warned(summary, "gaps cost 1 of 20 windows")


def test_a_machine_is_named_and_can_be_kept_out(tmp_path):
    samples = motion()
    samples[:2] += 5 * np.sin(2 * np.pi * 12.5 * STEP * np.arange(samples.shape[1]))
    write_text(tmp_path / "noise.csv", samples, "N,E,Z")
    keys = {"records": "noise.csv", "dt": STEP, "horizontals": "power-sum"}
    summary = summary_of("ratio", noise_deck(tmp_path, **keys))
    assert summary["f0"] == pytest.approx(12.5, rel=0.02)
    assert warned(summary, "12.5 Hz")
    summary = summary_of(
        "ratio", noise_deck(tmp_path, f0_range=[1, 5], exclude_bands=[11, 14], **keys)
    )
    assert (summary["f0"], summary["warnings"]) == (pytest.approx(2, rel=0.1), [])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"window_length": 300}, "200 s hold no window of 300 s"),
        ({"window_length": 0.2}, "fewer than 16 samples"),
        ({"window": [500, 600]}, "`window` holds next to nothing"),
        ({"band": [30, 40]}, "the band is empty"),
        ({"sta_lta": {"max": 1.01}}, "rejects all 10 windows"),
        ({"sensor": "BH"}, "no channel's name holds 'BH'"),
        ({"smoothing": "none"}, "smoothing: H/V needs some"),
        ({"horizontals": "average"}, "squared-average"),
        ({"records": "z.mseed"}, "0 north, 0 east, 1 vertical"),
        ({"records": ["z.mseed", "late.mseed"]}, "does not overlap in time"),
        ({"records": ["z.mseed", "strong.mseed"]}, "acceleration and velocity"),
        ({"records": dict.fromkeys("enz", "z.mseed")}, "one file is given for two components"),
        ({"records": None, "file": "z.mseed"}, "window_length: applies only to `records`"),
    ],
)
def test_bad_records_are_refused(noise, keys, message):
    north, east, vertical = motion(40)
    north, east, vertical = (np.rint(1e4 * samples) for samples in (north, east, vertical))
    write_miniseed(noise / "z.mseed", {"HHZ": vertical})
    write_miniseed(noise / "late.mseed", {"HHN": north, "HHE": east}, start=100)
    write_miniseed(noise / "strong.mseed", {"HNN": north, "HNE": east})
    assert message in error_of("ratio", noise_deck(noise, **keys))


def test_earthquakes_are_averaged_in_logarithms(tmp_path):
    shaking = motion(40)[2]
    for event, ratio in {"a": 1, "b": 2, "c": 4, "d": 50, "e": 3, "f": 9}.items():
        for name, factor in {"EW2": ratio, "NS2": -ratio, "UD2": 1}.items():
            if (event, name) != ("e", "UD2"):
                write_text(tmp_path / f"{event}.{name}", [factor * shaking])
    records = {"east": "*.EW2", "north": "*.NS2", "vertical": "*.UD2"}
    observed = {"kind": "earthquake-hv", "records": records, "dt": STEP, "unit": "gal"}
    observed |= {"peak": {"max": 100}, "exclude": "f"}
    deck = write_deck(tmp_path, {"observed": observed})
    summary = summary_of("ratio", deck)
    assert (summary["event_names"], summary["left_out"]) == (["a", "b", "c"], 2)
    assert curve_of(summary) == pytest.approx(2)
    assert read_csv(summary, "ratio.csv")["scatter"] == pytest.approx(np.log(2))
    assert warned(summary, "event e: it has no vertical file")


@pytest.mark.parametrize(("exclude", "left"), [("ev1", ["ev10", "ev2"]), ("v1", ["ev2"])])
def test_a_whole_name_excludes_that_earthquake_alone(tmp_path, exclude, left):
    for event in ("ev1", "ev10", "ev2"):
        write_text(tmp_path / f"{event}.csv", list(motion(40)), "N,E,Z")
    observed = {"kind": "earthquake-hv", "records": "*.csv", "dt": STEP, "exclude": exclude}
    assert summary_of("ratio", write_deck(tmp_path, {"observed": observed}))["event_names"] == left


def test_an_earthquakes_f0_is_its_lowest_distinct_peak(tmp_path):
    shaking = motion(80)[2]
    tuning = np.fft.rfftfreq(len(shaking), STEP)[:, None] / [1.5, 8]
    gain = 1 + np.exp(-0.5 * ((tuning - 1) / 0.15) ** 2) @ [4, 7]
    horizontal = np.fft.irfft(np.fft.rfft(shaking) * gain)
    write_text(tmp_path / "event.csv", [horizontal, horizontal, shaking], "N,E,Z")
    observed = {"kind": "earthquake-hv", "records": "event.csv", "dt": STEP}
    deck = write_deck(tmp_path, {"observed": observed})
    assert summary_of("ratio", deck)["f0"] == pytest.approx(1.5, rel=0.05)
    higher = summary_of("ratio", deck, "--set", "observed.f0_range=[3, 20]")
    assert higher["f0"] == pytest.approx(8, rel=0.05)


@pytest.mark.parametrize(
    ("response", "expected"),
    [
        # By HV-DFA, and by the formula with a damping of 2 %.
        ({"kind": "microtremor-hv"}, [1.5461, 12.5937, 0.8265, 1.3844]),
        ({"kind": "earthquake-hv"}, [1.5082, 6.3201, 0.5208, 1.3288]),
        ({"kind": "earthquake-hv", "horizontals": "power-sum"}, [2.1329, 8.938, 0.7365, 1.8792]),
    ],
)
def test_forward(tmp_path, response, expected):
    deck = {"layers": LAYERS, "frequencies": [0.5, 2, 4, 20], "response": response}
    summary = summary_of("forward", write_deck(tmp_path, deck))
    assert read_csv(summary, "response.csv")["amplitude"] == pytest.approx(expected, rel=2e-3)
    assert summary["peaks"][0]["frequency"] == pytest.approx(2, rel=0.03)


def test_forward_on_a_half_space_has_no_peak(tmp_path):
    deck = {"layers": [{"V": 500, "poisson": 0.25}], "response": {"kind": "microtremor-hv"}}
    summary = summary_of("forward", write_deck(tmp_path, deck | {"frequencies": [0, 1, 10]}))
    assert read_csv(summary, "response.csv")["amplitude"] == pytest.approx(1.3289, rel=1e-3)
    assert summary["f0"] is None


def fit_deck(folder, observed, **keys):
    layers = [LAYERS[0] | {"V": 230, "Vp": 575}, LAYERS[1] | {"fixed": ["V"]}]
    return write_deck(folder, {"layers": layers, "observed": observed, "solver": BEST_FIT} | keys)


def value_of(summary, name):
    return next(one["value"] for one in summary["parameters"] if one["name"] == name)


@pytest.mark.parametrize("kind", ["microtremor-hv", "earthquake-hv"])
def test_a_synthetic_curve_gives_its_truth(tmp_path, kind):
    deck = fit_deck(
        tmp_path, {"kind": kind, "synthetic": {"noise": 0.01}}, truth={"V": [200, 1000]}
    )
    summary = summary_of("invert", deck)
    assert value_of(summary, "V1") == pytest.approx(200, rel=0.003)
    assert summary["datasets"][0]["rms"] == pytest.approx(0.01, rel=0.3)
    assert read_csv(summary, "fit.csv")["frequency"][[0, -1]] == pytest.approx(
        [2 / 3, 20], rel=0.06
    )


def test_a_record_and_the_files_made_of_it_give_one_column(tmp_path):
    (tmp_path / "noise.saf").write_text(microtremor_record(COLUMN, np.random.default_rng(0)))
    records = {"kind": "microtremor-hv", "records": "noise.saf"}
    ratio = summary_of("ratio", fit_deck(tmp_path, records | {"horizontals": "geometric-mean"}))
    curve = read_csv(ratio, "ratio.csv")
    theory = damped_hv(COLUMN, curve["frequency"]).log_amplitude[0]
    assert np.std(np.log(curve["amplitude"]) - theory) < 0.08
    for name in "ratio.csv", "ratio.hv":
        (Path(ratio["directory"]) / name).rename(tmp_path / name)
    for source in {"records": "noise.saf"}, {"file": "ratio.csv"}, {"file": "ratio.hv"}:
        summary = summary_of("invert", fit_deck(tmp_path, {"kind": "microtremor-hv"} | source))
        assert value_of(summary, "V1") == pytest.approx(200, rel=0.02)
        assert value_of(summary, "level") == pytest.approx(1, abs=0.04)
        assert summary["warnings"] == []


@pytest.mark.parametrize("theory", [MicrotremorHV, EarthquakeHV])
def test_derivatives_agree_with_differences(theory):
    smoothing = {"smoothing": Window("konno_ohmachi", 40)} if theory is EarthquakeHV else {}
    x = np.geomspace(0.5, 20, 12)
    data = theory(x=x, observed=np.ones((1, 12)), weight=np.ones(12), **smoothing)
    for key in "V", "Vp":
        found = data.predict(Models(COLUMN, np.ones((1, 1)), by={key}, chain=itemgetter(key)))
        moved = replace(COLUMN, **{key: getattr(COLUMN, key) * np.exp([2e-4, 0])})
        change = data.predict(Models(moved, np.exp([[4e-4]]))).values - found.values
        expected = found.derivatives[:, 0] + 2 * found.by_nuisance[:, 0]
        assert change / 2e-4 == pytest.approx(expected, abs=0.05)


def test_the_earthquake_model_is_smoothed_as_the_data_were():
    x, fine, window = (
        np.geomspace(1, 15, 30),
        np.geomspace(0.5, 30, 3000),
        Window("konno_ohmachi", 40),
    )
    sharp = earthquake_hv(COLUMN, fine).log_amplitude[0]
    expected = smooth(window, x, fine, sharp)
    data = EarthquakeHV(x=x, observed=np.ones((1, 30)), weight=np.ones(30), smoothing=window)
    assert data.predict(Models(COLUMN, np.ones((1, 1)))).values[0] == pytest.approx(
        expected, abs=0.04
    )
    assert np.abs(np.interp(x, fine, sharp) - expected).max() > 0.15


def test_a_level_far_from_one_and_an_assumed_convention_are_told(tmp_path):
    frequency = np.geomspace(0.5, 20, 60)
    amplitude = 2 * np.exp(damped_hv(COLUMN, frequency).log_amplitude[0])
    amplitude[(frequency > 8) & (frequency < 9)] *= 5
    write_text(tmp_path / "hv.csv", [frequency, amplitude], "f,H/V")
    observed = {"kind": "microtremor-hv", "file": "hv.csv", "exclude_bands": [[8, 9]]}
    summary = summary_of("invert", fit_deck(tmp_path, observed))
    assert value_of(summary, "level") == pytest.approx(2 * 4 / 3, rel=0.02)
    assert summary["datasets"][0]["rms"] < 0.02
    assert warned(summary, "taken to be squared-average")
    assert warned(summary, "times the theory's")


@pytest.mark.parametrize(
    ("keys", "f0", "band", "told"),
    [
        ({}, 2, [1, 24], True),
        ({"f0_range": [0.2, 1]}, 0.5, [0.2, 6], False),
        ({"band": [0.3, 10]}, 2, [0.3, 10], False),
    ],
)
def test_of_two_peaks_that_of_the_layers_is_fitted(tmp_path, keys, f0, band, told):
    frequency = np.geomspace(0.2, 40, 400)
    bumps = np.exp(-0.5 * (np.log(frequency[:, None] / [0.5, 2]) / 0.25) ** 2)
    write_text(tmp_path / "hv.csv", [frequency, 1.4 + bumps @ [6, 5]], "f,H/V")
    observed = {"kind": "microtremor-hv", "file": "hv.csv", "horizontals": "power-sum"} | keys
    summary = summary_of("invert", fit_deck(tmp_path, observed))
    assert summary["datasets"][0]["f0"] == pytest.approx(f0, rel=0.01)
    assert read_csv(summary, "fit.csv")["frequency"][[0, -1]] == pytest.approx(band, rel=0.03)
    assert warned(summary, "left out as one of deeper ground") == told
    assert warned(summary, "the layers' own quarter-wave frequency of 2.3 Hz") == (f0 == 0.5)


@pytest.mark.parametrize(("keys", "told"), [({}, False), ({"f0_range": [5, 10]}, True)])
def test_a_fit_to_a_record_says_if_its_peak_is_not_clear(noise, keys, told):
    observed = {"kind": "microtremor-hv", "records": "noise.mseed", "window_length": 20} | keys
    assert warned(summary_of("check", fit_deck(noise, observed)), "SESAME's 6 criteria") == told


@pytest.mark.parametrize(
    "keys", [{}, {"layers": LAYERS, "unknowns": ["V", "h"], "solver": BEST_FIT}]
)
def test_hv_with_nothing_to_fix_its_scale_is_refused(noise, keys):
    deck = {"observed": {"kind": "microtremor-hv", "records": "noise.mseed"}} | keys
    assert "cannot fix the scale" in error_of("invert", write_deck(noise, deck))


def test_stn11_agrees_with_geopsy_and_hvsrpy(tmp_path, field_data):
    frequencies = {"min": 0.3, "max": 40, "count": 2048, "spacing": "log"}
    record = str(field_data / "stn11/UT.STN11.A2_C50.miniseed")
    observed = {"kind": "microtremor-hv", "records": record}
    deck = write_deck(tmp_path, {"frequencies": frequencies, "observed": observed})
    summary, geopsy = summary_of("ratio", deck), np.loadtxt(field_data / "stn11/UT_STN11_c050.hv")
    apart = np.abs(curve_of(summary) / geopsy[:, 1] - 1)
    assert np.median(apart) < 0.005
    assert apart.max() < 0.025
    assert (summary["f0"], summary["peak"]) == pytest.approx((0.7076, 4.337), rel=0.01)
    assert (summary["sesame"]["reliable"], summary["sesame"]["clear"]) == (3, 5)
    settings = "--set", "observed.f0_rejection=true", "--set", "frequencies.count=256"
    assert summary_of("ratio", deck, *settings)["rejected"] == [4]


def test_f0_is_sought_outside_the_excluded_bands(tmp_path):
    north, east, vertical = motion()
    pump = 6 * np.sin(2 * np.pi * 6.1 * STEP * np.arange(len(north)))
    write_miniseed(tmp_path / "noise.mseed", {"HHN": north + pump, "HHE": east, "HHZ": vertical})
    fooled = summary_of("ratio", noise_deck(tmp_path))
    assert fooled["f0"] == pytest.approx(6.1, rel=0.02)
    assert warned(fooled, "f0 lies on one")
    deck = noise_deck(tmp_path, exclude_bands=[[5.8, 6.4]])
    summary = summary_of("ratio", deck)
    assert [summary["f0"], summary["f0_mean"]] == pytest.approx([2, 2], rel=0.05)
    fit = summary_of("invert", deck, f"--set=layers={LAYERS}", *QUICK)
    assert fit["datasets"][0]["f0"] == pytest.approx(2, rel=0.05)


@pytest.mark.parametrize("method", ["marquardt", "ensemble"])
def test_each_earthquake_is_fitted_alone(tmp_path, method):
    for name, step in {"a": 1.0, "b": 1.15}.items():  # b resonates at 2/1.15 Hz
        samples = motion(40)
        write_text(
            tmp_path / f"{name}.csv", [np.arange(2000) * STEP * step, *samples], "t,NS,EW,UD"
        )
    observed = {"kind": "earthquake-hv", "records": "*.csv", "unit": "gal", "band": [1, 4]}
    solver = {"method": method, "each_event": True, "starts": 2, "members": 4}
    deck = write_deck(tmp_path, {"layers": LAYERS, "observed": observed, "solver": solver})
    result = cli("invert", deck, "--json", "--no-plot")
    times = {row["event"]: row["travel_time"] for row in json.loads(result.stdout)["by_event"]}
    assert times["b"] / times["a"] == pytest.approx(1.15, rel=0.07)


def test_all_that_is_called_f0_is_one_number(noise):
    deck = noise_deck(noise)
    summary = summary_of("ratio", deck)
    cycles = summary["sesame"]["criteria"][0]["value"]
    geopsy = Path(summary["directory"], "ratio.hv").read_text()
    length = np.diff(read_csv(summary, "windows.csv")["start"])[0]
    assert cycles / length == pytest.approx(summary["f0"])
    assert f"f0 from average\t{summary['f0']:g}" in geopsy
    shown = cli("ratio", deck, "--figure-format=svg").stdout
    shown += Path(summary["directory"], "ratio.svg").read_text()
    shown += cli("check", noise_deck(noise), "--set", f"layers={LAYERS}").stdout
    assert "power-sum peak at" in " ".join(shown.split())
    assert re.findall(r"f0\s(?:= |is )?([\d.]+)\s(?:Hz|±)", shown) == [f"{summary['f0']:.2f}"] * 2
