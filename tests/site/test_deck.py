"""Decks as people write them: an ordinary one gives the same result, a wrong one an error."""

import re
from pathlib import Path

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from soilinv.site import starter
from tests.helpers import cli, read_csv, summary_of, write_deck
from tests.site.oracles import array_deck, changed, spectrum_deck, warned

DECK = """\
title: 試験サイト
layers:
  - {h: 4, rho: 1.6, Q: 10, V: 100}
  - {h: 6, N: 10, soil: fine sand, era: diluvial}
  - {rho: 1.8, Q: 10, V: 400}
response: {over: incident}
solver:
  tolerance: 0.0001
"""


@pytest.mark.parametrize(
    ("clean", "written"),
    [
        ("0.0001", "1e-4"),
        ("N: 10", "N: 010"),
        ("N: 10", "N: １０"),
        ("N: 10", "N: 5-15"),
        ("N: 10", "N: 5〜15"),
        ("N: 10", "N: 10<"),
        ("N: 10", 'N: ">10"'),
        ("N: 10", "N: 10以上"),
        ("V:", "Vs:"),
        ("V:", "vs:"),
        ("V:", "v:"),
        ("h:", "thickness:"),
        ("rho:", "density:"),
        ("rho:", "ρ:"),
        ("Q:", "q:"),
        ("Q: 10", "damping: 5%"),
        ("Q: 10", "damping: 0.05"),
        ("{rho: 1.8", "{h: 0, rho: 1.8"),
        ("{rho: 1.8", '{h: "-", rho: 1.8'),
        ("fine sand", "細砂"),
        ("diluvial", "洪積"),
        ("diluvial", "Pleistocene"),
        ("incident", "Incident"),
        ("layers:", "Layers："),
        ("response: ", "response:\u3000"),
        ("\n", "\r\n"),
    ],
)
def test_spellings_that_mean_the_same(run, clean, written):
    expected, found = run("forward", DECK), run("forward", DECK.replace(clean, written))
    assert found == expected


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp932"])
def test_encodings(run, tmp_path, encoding):
    expected = run("forward", DECK)
    (tmp_path / "deck.yaml").write_bytes(DECK.encode(encoding))
    assert summary_of("forward", tmp_path / "deck.yaml") == expected


def test_a_density_in_kilograms_is_converted_and_said(run):
    expected, found = run("forward", DECK), run("forward", DECK.replace("1.8", "1800"))
    assert found["layers"] == expected["layers"]
    assert warned(found, "kg/m³")


@pytest.mark.parametrize(
    ("clean", "written", "words"),
    [
        ("solver:", "title: again\nsolver:", ["twice", "line 1", "line 7"]),
        ("V: 100", "V: 100, Vs: 100", ["line 3", "same key"]),
        ("tolerance", "tolerence", ["line 8", "did you mean 'tolerance'"]),
        ("incident", "incidnet", ["line 6", "did you mean 'incident'"]),
        ("Q: 10, V: 100", "damping: 5, V: 100", ["layer 1", "5%"]),
        ("Q: 10, V: 100", "Q: 10, damping: 5%, V: 100", ["layer 1", "keep one"]),
        ("V: 400", "V: 0.25", ["line 5", "layer 3", "km/s"]),
        ("V: 400", "V: -400", ["layer 3, V", "greater than 0"]),
        ("V: 400", "V: .nan", ["layer 3, V", "finite"]),
        ("V: 400", "V: fast", ["layer 3, V", "must be a number"]),
        ("h: 4", "h: 0", ["layer 1, h", "above 0"]),
        ("h: 4", "h: -4", ["layer 1, h"]),
        ("h: 4", "h: .inf", ["layer 1, h", "finite"]),
        ("Q: 10, V: 100", "Q: 0, V: 100", ["layer 1, Q"]),
        ("Q: 10, V: 100", "Q: .nan, V: 100", ["layer 1, Q"]),
        ("rho: 1.6", "rho: 0", ["layer 1, rho"]),
        ("rho: 1.6", "rho: 16", ["layer 1, rho", "kN/m³"]),
        ("rho: 1.6", "rho: 1,6", ["line 3", "decimal"]),
        (", V: 100", "", ["layer 1", "give V"]),
        ("N: 10", "N: >50", ["line 4", "quote it"]),
        ("{rho: 1.8, Q: 10, V: 400}", "h: -\n    V: 400", ["line 5", "quote it"]),
        ("{rho: 1.8, Q: 10, V: 400}", "N: >5\n    V: 400", ["line 5", "quote it"]),
        ("fine sand", "cheese", ["layer 2, soil", "clay", "gravel"]),
        ("  tolerance", "\ttolerance", ["line 8", "tab"]),
        ("  tolerance", "\u3000tolerance", ["line 8", "full-width space"]),
        ("V: 100", "Vp: 100", ["layer 1", "give V"]),
        ("incident", "bedrock", ["line 6", "outcrop", "a depth"]),
        ("solver:", "misfit: log\nsolver:", ["line 7", "under `solver`"]),
        ("h: 4", "h:\u30004", ["line 3", "full-width space"]),
        ("h: 4", "h:4", ["line 3", "space after the colon"]),
        ("h: 4", "h：4", ["line 3", "full-width colon"]),
        ("response: {over: incident}", "", ["response.over", "required"]),
        ("solver:", "frequencies: {min: 5, max: 1}\nsolver:", ["line 7", "empty"]),
        ("solver:", "frequencies: {count: 1e9}\nsolver:", ["frequencies.count", "limit"]),
        ("solver:", "montecarlo: {trials: 1e12}\nsolver:", ["montecarlo.trials", "limit"]),
    ],
)
def test_faults_are_named(refusal, clean, written, words):
    message = refusal("forward", DECK.replace(clean, written))
    assert all(word in message for word in ["deck.yaml", *words]), message


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"frequencies": [1, 2, 3]}, ["4 unknowns", "3 data points"]),
        ({"observed__band": [50, 60]}, ["band is empty"]),
        ({"observed__band": [5, 1]}, ["observed.band", "empty"]),
        ({"unknowns": {"V": {"min": 150}}}, ["layer 1", "outside its bounds"]),
        ({"unknowns": {"V": {"min": 150, "max": 100}}}, ["unknowns.V", "empty"]),
        ({"unknowns": ["V", "rho"]}, ["unknowns.rho", "unknown key"]),
        ({"unknowns": []}, ["nothing is left"]),
        ({"truth": {"V": [1000, 2000]}}, ["truth.V", "2 values for 4 layers"]),
        ({"observed__file": "x.csv"}, ["give one of"]),
        ({"observed__taper": 0.1}, ["observed.taper", "records"]),
        ({"observed__smoothing": {"parzen": 0.4}}, ["not smoothed"]),
        ({"solver__each_event": True}, ["each_event", "needs records"]),
        ({"response": {"at": 5, "over": 5}}, ["both sensors"]),
        ({"layers": "a.csv", "observed": {"file": "b.csv"}}, ["a.csv", "b.csv"]),
    ],
)
@pytest.mark.parametrize("command", ["invert", "check"])
def test_problems_that_cannot_be_posed(refusal, command, changes, words):
    message = refusal(command, spectrum_deck(**changes))
    assert all(word in message for word in words), message


def test_a_fault_in_a_layer_table_names_its_line(refusal, tmp_path):
    (tmp_path / "layers.csv").write_text("h,rho,V\n4,1.6,100\n,1.8,0.4\n")
    message = refusal("forward", spectrum_deck(layers="layers.csv"))
    assert "layers.csv, line 3, layer 2, V" in message


def paths(data, key=()):
    inner = (
        data.items()
        if isinstance(data, dict)
        else enumerate(data, 1)
        if isinstance(data, list)
        else ()
    )
    return [key] * bool(key) + [
        path for name, item in inner for path in paths(item, (*key, str(name)))
    ]


FULL = changed(
    array_deck(frequencies__count=20, observed__synthetic__records__samples=256),
    observed__synthetic__records={
        "dt": 0.01,
        "samples": 256,
        "band": [0.1, 10],
        "peak": 50,
        "noise_peak": 5,
        "events": 2,
    },
    observed__smoothing={"konno_ohmachi": 40},
    observed__band=[0.5, 9],
    observed__taper=0.1,
    unknowns={"V": {"min": 20, "max": 900, "prior": 0.3}, "Q": {"shared": True}, "h": {}},
    solver={"search": "global", "starts": 4, "max_iterations": 5, "tolerance": 1e-3},
    montecarlo={"trials": 3},
    Q_exponent=0,
)
ODD_VALUES = [
    *("0", "-1", "1", "2", "1e-300", "1e-5", "1e3", "1e300", ".inf", ".nan", "x"),
    *("[]", "{}", "[1]", "[0, 0.5]", "null", "true", "[[1]]"),
]


@settings(max_examples=200)
@given(
    st.sampled_from(["forward", "ratio", "invert", "montecarlo"]),
    st.lists(
        st.tuples(st.sampled_from(paths(FULL)), st.sampled_from(ODD_VALUES)), min_size=1, max_size=2
    ),
)
def test_odd_values_give_a_result_or_an_input_error(tmp_path, command, edits):
    options = [f"--set={'.'.join(key)}={value}" for key, value in edits]
    result = cli(
        command, write_deck(tmp_path, FULL), "--no-plot", "--set=montecarlo.trials=3", *options
    )
    assert result.exit_code in (0, 2, 3), result.stderr


@settings(max_examples=200)
@given(
    st.lists(
        st.tuples(
            st.integers(0, len(DECK.encode())),
            st.integers(0, 6),
            st.binary(max_size=3) | st.sampled_from([c.encode() for c in "{}[]:,-&*!|>'\"#\n\t?%"]),
        ),
        min_size=1,
        max_size=3,
    )
)
def test_damaged_text_gives_a_result_or_an_input_error(tmp_path, cuts):
    data = DECK.encode()
    for start, length, inserted in cuts:
        data = data[:start] + inserted + data[start + length :]
    (tmp_path / "deck.yaml").write_bytes(data)
    result = cli("check", tmp_path / "deck.yaml")
    assert result.exit_code in (0, 2), result.stderr


TWO_LAYERS = [{"h": 20, "rho": 1.8, "Q": 10, "V": 200}, {"rho": 2, "Q": 10, "V": 600}]
LOVE = {"kind": "dispersion", "wave": "love"}


def band_of(summary):
    frequency = read_csv(summary, "response.csv")["frequency"]
    return [frequency[0], frequency[-1], len(frequency)]


@pytest.mark.parametrize(
    ("frequencies", "band"), [(None, [1, 50, 100]), ({"min": 0.1, "max": 20}, [0.1, 20, 200])]
)
def test_frequencies_are_obeyed_and_stored_as_used(tmp_path, frequencies, band):
    deck = {"layers": TWO_LAYERS, "observed": LOVE | {"synthetic": {}}, "frequencies": frequencies}
    summary = summary_of("forward", write_deck(tmp_path, deck))
    again = summary_of("forward", Path(summary["directory"]) / "deck.yaml")
    assert band_of(summary) == band_of(again) == pytest.approx(band)


def test_frequencies_that_a_release_filled_in_are_no_choice(tmp_path):
    deck = {"layers": TWO_LAYERS, "observed": LOVE | {"synthetic": {}}}
    first = summary_of("forward", write_deck(tmp_path, deck))
    stored = yaml.safe_load((Path(first["directory"]) / "deck.yaml").read_text("utf-8"))
    stored["frequencies"] = {"min": 0.1, "max": 20.0, "count": 200, "spacing": "linear"}
    assert band_of(summary_of("forward", write_deck(tmp_path, stored))) == [1, 50, 100]


def test_a_response_of_another_kind_leaves_an_entrys_band_alone(tmp_path):
    deck = {"layers": TWO_LAYERS, "response": LOVE, "observed": {"synthetic": {}, "over": 20}}
    assert "0.1 to 20 Hz" in cli("check", write_deck(tmp_path, deck)).stdout


@pytest.mark.parametrize(
    ("changes", "key"),
    [
        ({"observed__kind": "ratio"}, "`observed.kind`"),
        ({"water_table": 2}, "`water_table`"),
        ({"layers__0__Vp": 1500}, "`layers.Vp`"),
        ({"water_table": 2, "solver__method": "ensemble"}, None),
        ({"observed": LOVE | {"synthetic": {}}}, None),
        ({}, None),
    ],
)
def test_a_key_that_tips_the_method_is_named(tmp_path, changes, key):
    summary = summary_of("check", write_deck(tmp_path, spectrum_deck(**changes)))
    assert warned(summary, "names no method", key or "", "`solver.method`") == bool(key)


@pytest.mark.parametrize(
    ("changes", "key"),
    [
        ({"solver__misfit": "log"}, "solver.misfit"),
        ({"solver__misfit": "linear"}, "solver.misfit"),
        ({"unknowns": {"V": {}, "Q": {"shared": False}}}, "unknowns.Q.shared"),
        ({"unknowns": ["V", "Q"]}, None),
    ],
)
def test_the_ensemble_names_the_keys_that_it_ignores(tmp_path, changes, key):
    deck = spectrum_deck(solver={"method": "ensemble"}, **changes)
    summary = summary_of("check", write_deck(tmp_path, deck))
    assert warned(summary, key or "", "no effect on the ensemble") == bool(key)


def test_every_starter_names_its_method():
    for path in (Path(starter.__file__).parent / "starters").iterdir():
        assert re.search(r"(?m)^[^#]*\bmethod: \w", path.read_text("utf-8")), path.name


def test_the_ensemble_reads_a_ratio_beside_its_spectra(tmp_path):
    rows = [f"{k / 4},{k},{2 * k},{1 + k % 5}" for k in range(1, 41)]
    (tmp_path / "a.csv").write_text("\n".join(["f,amplitude (NS),amplitude (EW),ratio", *rows]))
    deck = spectrum_deck(observed={"file": "a.csv"}, solver={"method": "ensemble"})
    assert summary_of("check", write_deck(tmp_path, deck))["points"] > 10
