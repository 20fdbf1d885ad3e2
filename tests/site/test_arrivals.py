"""Downhole picks that are wrong: each is named, and the fit survives it."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import soilinv
from soilinv.site.ground.column import Column
from soilinv.site.records.arrivals import find_faults
from soilinv.site.waves.rays import first_arrivals
from tests.site.ensemble_parts import write_table
from validation import sites

pytestmark = pytest.mark.filterwarnings("ignore::soilinv.InputWarning")
H, V = np.array([4, 8, 10.0]), np.array([170, 240, 320, 500.0])
VS30 = 30 / (4 / 170 + 8 / 240 + 10 / 320 + 8 / 500)
DEPTH = np.arange(1, 31.0)


def arrivals(h, V, random):
    column = Column(h[None], 0 * V[None] + 1.8, 0 * V[None] + 10, V[None], np.zeros(1))
    return first_arrivals(column, DEPTH, 2).time[0] + random.normal(0, 2e-4, len(DEPTH))


def invert(folder, change, method="ensemble", **entry):
    time = 1e3 * arrivals(H, V, np.random.default_rng(0)) + change
    entry |= {"kind": "downhole", "offset": 2, "time_unit": "ms"}
    deck = {
        "layers": [{"h": h, "rho": 1.8, "V": 260} for h in [*H.tolist(), None]],
        "observed": entry | {"file": write_table(folder, depth=DEPTH, time=time)},
        "solver": {"method": method, "starts": 1},
    }
    return soilinv.run("invert", deck).summary


def test_clean_picks_without_a_sigma_give_a_narrow_vs30_and_no_warning(tmp_path):
    summary = invert(tmp_path, np.random.default_rng(1).normal(0, 0.8, 30))
    assert summary["warnings"] == []
    assert summary["datasets"][0]["level"] > 2
    assert summary["vs30_sigma"] < 0.03 * VS30


@pytest.mark.parametrize("method", ["ensemble", "marquardt"])
@pytest.mark.parametrize(
    ("change", "words"),
    [
        (500 * (DEPTH == 9), "line 10: the pick of"),
        (-30 * (DEPTH == 20), "line 21: the pick of"),
        (40 * (DEPTH == 1), "line 2: the pick of"),
        (12 * (DEPTH >= 16), "line 17: the times jump by +12 ms between 15 and 16 m"),
        (-10 * (DEPTH >= 8), "line 9: the times jump by -10 ms between 7 and 8 m"),
    ],
    ids=["late", "early", "first", "skipped", "gained"],
)
def test_a_fault_is_named_and_survived(tmp_path, method, change, words):
    summary = invert(tmp_path, change, method)
    assert any(words in warning for warning in summary["warnings"]), summary["warnings"]
    assert summary["vs30"] == pytest.approx(VS30, rel=0.03)


def test_a_delay_is_suspected_stated_or_sought(tmp_path):
    (warning,) = [text for text in invert(tmp_path, 12)["warnings"] if "delay" in text]
    assert "may share a delay of about 12 ms" in warning
    stated = invert(tmp_path, 12, delay=12)
    assert (stated["warnings"], stated["vs30"]) == ([], pytest.approx(VS30, rel=0.02))
    sought = invert(tmp_path, 12, delay="auto")
    assert abs(sought["vs30"] - VS30) < 2 * sought["vs30_sigma"]
    *_, delay = invert(tmp_path, -3, "marquardt", delay="auto")["parameters"]
    assert (delay["name"], delay["value"]) == ("delay", pytest.approx(-0.003, abs=5e-4))
    with pytest.raises(soilinv.InputError, match=r"observed\.delay.*unit of the file"):
        invert(tmp_path, 0, delay=50)


@given(st.integers(0, 10**6))
def test_layers_of_any_contrast_are_no_fault(seed):
    random = np.random.default_rng(seed)
    time = arrivals(random.uniform(4, 9, 3), random.uniform(90, 900, 4), random)
    faults = find_faults(DEPTH, time, 2)
    assert not faults.skips and not faults.bad.any()


def test_few_real_surveys_seem_to_have_a_fault(field_data):
    surveys = [survey for survey in sites.surveys() if sites.held_out(survey.name)]
    faults = [find_faults(survey.depth, survey.time, survey.offset) for survey in surveys]
    assert np.mean([bool(fault.skips or fault.bad.any()) for fault in faults]) < 0.1
