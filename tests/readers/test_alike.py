"""Every table reader follows one rule for the deck's `columns`, and one for no-data marks."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pytest
from numpy.testing import assert_allclose

from soilinv.readers.dispersion.read import read_dispersion
from soilinv.readers.downhole import read_downhole
from soilinv.readers.hv import read_hv
from soilinv.readers.picks.read import read_picks
from soilinv.readers.picks.table import unpicked
from soilinv.readers.spectrum import read_coherency, read_spectrum
from soilinv.slip.profile import read_stations
from tests.readers.helpers import noted, refusal, silently, write

X = np.array([1.0, 2, 3, 4, 5])
VALUES = np.array([40.0, 35, 30, 25, 20])


class Kind(NamedTuple):
    """A table whose last columns are the value and its σ."""

    names: list[str]
    unit: str  # of the value and its σ
    leading: list[np.ndarray]
    read: Callable  # gives the values, and σ if it is used


def ratio(path, columns=None):
    table = read_spectrum(path, columns)
    return table.amplitude, table.sigma


def dispersion(path, columns=None):
    [curve] = read_dispersion(path, columns)
    return curve.velocity, None if curve.sigma is None else curve.sigma * curve.velocity


def downhole(path, columns=None):
    times = read_downhole(path, columns)
    return 1000 * times.time, None if times.sigma is None else 1000 * times.sigma


def picks(path, columns=None):
    traces = read_picks(path, columns)
    picked = ~unpicked(traces.times)
    return traces.times[picked], None if traces.sigma is None else traces.sigma[picked]


def slip(path, columns=None):
    stations = read_stations(path, columns, None).values
    return stations["u"], stations.get("sigma")


KINDS = {
    "ratio": Kind(["frequency", "amplitude"], "", [X], ratio),
    "hv": Kind(
        ["frequency", "amplitude"], "", [X], lambda *given: (read_hv(*given).amplitude, None)
    ),
    "dispersion": Kind(["frequency", "velocity"], "(m/s)", [X], dispersion),
    "downhole": Kind(["depth", "t"], "(ms)", [X], downhole),
    "picks": Kind(["sx", "sz", "rx", "rz", "t"], "(ms)", [0 * X, X, 0 * X + 9, X], picks),
    "slip": Kind(["x", "u"], "(mm)", [X], slip),
}
every_kind = pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)
with_sigma = pytest.mark.parametrize("name", sorted(KINDS.keys() - {"hv"}))


def table(folder, kind, value=None, sigma=None):
    """The kind's file, in whose third row the value or its σ may be replaced."""
    rows = np.column_stack([*kind.leading, VALUES, VALUES / 10]).astype(str).tolist()
    rows[2][-2:] = value or rows[2][-2], sigma or rows[2][-1]
    header = [*kind.names[:-1], kind.names[-1] + kind.unit, "sigma" + kind.unit]
    return write(folder, "\n".join(map(",".join, [header, *rows])))


@every_kind
@pytest.mark.parametrize("word", ["sigma", "std", "Error", "σ"])
def test_columns_takes_any_name_of_a_header_in_any_case(tmp_path, kind, word):
    columns = [*map(str.upper, kind.names), word]
    values, sigma = silently(kind.read, table(tmp_path, kind), columns)
    assert_allclose(values, VALUES)
    if kind is not KINDS["hv"]:
        assert_allclose(sigma, VALUES / 10)


@every_kind
@pytest.mark.parametrize("word", ["skip", "Skip", "-", "_", "", "ignore"])
def test_a_column_is_skipped_in_silence_if_the_deck_says_so(tmp_path, kind, word):
    values, sigma = silently(kind.read, table(tmp_path, kind), [*kind.names, word])
    assert_allclose(values, VALUES)
    assert sigma is None


@every_kind
@pytest.mark.parametrize(
    ("word", "said"),
    [("sigam", "did you mean 'sigma'?"), ("sigma (m)", "takes no unit"), (None, "another names")],
)
def test_a_doubtful_word_skips_its_column_with_a_warning(tmp_path, kind, word, said):
    columns = [*kind.names, word or kind.names[-1].upper()]
    (values, sigma), [warning] = noted(kind.read, table(tmp_path, kind), columns)
    assert_allclose(values, VALUES)
    assert sigma is None
    assert said in warning


def test_a_fields_own_name_beats_a_synonym_further_left(tmp_path):
    path = table(tmp_path, KINDS["ratio"])
    (values, _), [warning] = noted(ratio, path, ["frequency", "ratio", "amplitude"])
    assert_allclose(values, VALUES / 10)
    assert "'ratio' of `columns` is skipped" in warning


@every_kind
def test_columns_that_leave_the_data_in_doubt_are_refused(tmp_path, kind):
    path, names = table(tmp_path, kind), kind.names
    assert f"names {names[-1]} twice" in refusal(kind.read, path, [*names, names[-1]])
    assert "`columns` names no " in refusal(kind.read, path, [*names[:-1], "skip"])
    assert "but the table has" in refusal(kind.read, path, [*names, "skip", "skip"])


MARKS = ["9999", "-999", "-999.25", "99999", "-32768", "9.96921e36", "inf", "no data", "?", "NaN"]


@every_kind
@pytest.mark.parametrize("mark", MARKS)
def test_a_mark_for_no_data_is_never_a_value(tmp_path, kind, mark):
    (values, _), warnings = noted(kind.read, table(tmp_path, kind, value=mark))
    assert_allclose(values, np.delete(VALUES, 2))
    assert kind is KINDS["picks"] or "line 4" in warnings[-1]  # tomo counts the unpicked traces


@with_sigma
@pytest.mark.parametrize("mark", MARKS)
def test_a_mark_for_no_data_is_never_a_sigma(tmp_path, name, mark):
    (values, sigma), warnings = noted(KINDS[name].read, table(tmp_path, KINDS[name], sigma=mark))
    assert_allclose(sigma, values / 10)  # a dispersion curve's point takes the others' share
    assert len(values) == (5 if name == "dispersion" else 4)
    assert warnings


def test_a_mark_leaves_out_a_bin_of_coherency(tmp_path):
    path = write(tmp_path, "amplitude,bin_low,bin_high\n2,1,2\n9999,2,3\n4,3,4\n")
    (low, _, amplitude, _), warnings = noted(read_coherency, path)
    assert (low.tolist(), amplitude.tolist()) == ([1, 3], [2, 4])
    assert "9999 in the column amplitude" in warnings[0]


def test_nines_that_can_be_measured_are_data(tmp_path):
    assert 999 in silently(ratio, write(tmp_path, "f,ratio\n1,400\n2,999\n"))[0]
    assert 999 in silently(dispersion, write(tmp_path, "f,v\n1,999\n9,300\n"))[0]
    assert 9999 in silently(read_spectrum, write(tmp_path, "f,a,weight\n1,2,1\n2,3,9999\n")).weight
    path = write(tmp_path, "sx,sz,rx,rz,t\n0,0,5,0,1\n999,0,5,0,2\n")
    assert 999 in silently(read_picks, path).sources


def test_an_unpicked_trace_keeps_its_row_whatever_its_sigma(tmp_path):
    path = table(tmp_path, KINDS["picks"], value="-999", sigma="-999")
    assert unpicked(silently(read_picks, path).times).tolist() == [0, 0, 1, 0, 0]
