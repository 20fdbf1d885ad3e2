import contextlib
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import soilinv
from soilinv import journal
from soilinv.errors import InputError
from soilinv.readers.picks.read import read_picks

ROWS = "0 1 5 2 3.4 0.1\n0 2 5 2 3.3 0.2\n0 2 5 1 3.5 0.1\n"
TABLE = "sx,sz,rx,rz,t (ms),sigma\n" + ROWS.replace(" ", ",")
GEOEAS = "Site A\n6\nsx\nsz\nrx\nrz\ntravel time [ms]\nstd\n" + ROWS
SENSORS = "4 # sensors\n# x z\n0 -1\n0 -2\n5 -1\n5 -2\n"
SGT = SENSORS + "3\n# s g t/ms err\n1 4 3.4 0.1\n2 4 3.3 0.2\n2 3 3.5 0.1\n0\n"
EXPECTED = np.array([row.split() for row in ROWS.splitlines()], float)


def read(folder, text, name="picks.txt", order=None, encoding="utf-8"):
    (folder / name).write_bytes(text.encode(encoding))
    return read_picks(folder / name, order)


def columns(picks):
    return np.column_stack([picks.sources, picks.receivers, picks.times, picks.sigma])


@pytest.mark.parametrize(
    "text",
    [
        TABLE,
        ROWS,
        GEOEAS,
        GEOEAS.replace("\n", "\r\n"),
        "Source X\tSource depth\tReceiver X\tReceiver depth\tTraveltime\tError\n"
        + ROWS.replace(" ", "\t"),
        "Tx_x Tx_z Rx_x Rx_z tt err\n" + ROWS,
        "sx sy rx ry t sigma\n" + ROWS,
        "発振点X(m),発振点深度(m),受振点X(m),受振点深度(m),走時(ms),誤差\n"
        + ROWS.replace(" ", ","),
        TABLE.replace(",", ";").replace(".", ","),
        "Survey\n3\n" + TABLE,
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "cp932", "utf-16"])
def test_tables_in_their_usual_forms(tmp_path, text, encoding):
    assert columns(read(tmp_path, text, encoding=encoding)) == pytest.approx(EXPECTED)


def test_units_are_passed_on(tmp_path):
    picks = read(tmp_path, TABLE.replace("sigma", "sigma [µs]"))
    assert (picks.unit, picks.sigma_unit, picks.times[0]) == ("ms", "us", 3.4)
    assert read(tmp_path, ROWS).unit is None


def test_a_false_header_is_refused_until_the_columns_are_named(tmp_path):
    text = "Title\n6\nSx\nSy\nSz\nRx\nRy\nRz\n" + ROWS
    with pytest.raises(InputError, match=r"no column gives t .* `observed\.columns"):
        read(tmp_path, text)
    picks = read(tmp_path, text, order=["sx", "sz", "rx", "rz", "t", "sigma"])
    assert columns(picks) == pytest.approx(EXPECTED)


@pytest.mark.parametrize("text", [TABLE.replace("0.2", ""), GEOEAS.replace("3.3", "-999")])
def test_a_row_with_a_gap_is_left_out(tmp_path, text):
    with journal.keeping() as notes:
        assert read(tmp_path, text).times.tolist() == [3.4, 3.5]
    assert "1 row" in notes.warnings[0]


@pytest.mark.parametrize(
    "text",
    [
        SGT,
        SGT.replace("# x z", "#x\ty").removesuffix("0\n"),
        SGT.replace(SENSORS, "4\n# x y z\n0 -1 0\n0 -2 0\n5 -1 0\n5 -2 0\n"),
        SGT.replace(SENSORS, "# a note\n4\n# x y z\n0 0 -1\n0 0 -2\n\n5 0 -1\n5 0 -2 # deep\n"),
        SENSORS + "3\n#err valid g s t/ms\n.1 1 4 1 3.4\n.2 1 4 2 3.3\n.1 1 3 2 3.5\n",
    ],
)
@pytest.mark.parametrize("name", ["picks.sgt", "picks.dat"])
def test_sgt_in_its_usual_forms(tmp_path, text, name):
    picks = read(tmp_path, text, name)
    assert columns(picks) == pytest.approx(EXPECTED * (1, -1, 1, -1, 1, 1))
    assert (picks.format, picks.unit) == ("sgt", "ms")


def test_sgt_is_in_seconds_and_points_up(tmp_path):
    read(tmp_path, SENSORS + "2\n# s g t valid\n1 4 0.0034 1\n2 3 0.0035 0\n", "a.sgt")
    deck = {
        "observed": {"file": tmp_path / "a.sgt", "time_unit": "ms"},
        "solver": {"max_iterations": 0},
    }
    times = soilinv.run("tomo", deck).tables["times"]
    assert times["observed"] == pytest.approx([3.4, 3.5])
    assert (times["sz"].tolist(), times["valid"].tolist()) == ([1, 2], [True, False])


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("a.sgt", SGT.replace("1 4 3.4", "0 4 3.4"), "line 9: s must be a sensor's number"),
        ("a.sgt", SGT.replace("1 4 3.4", "1 5 3.4"), "from 1 to 4"),
        ("a.sgt", SGT.replace("\n3\n", "\n2\n"), "line 11: more picks"),
        ("a.sgt", SGT.replace("\n3\n", "\n9\n"), "9 picks are stated"),
        ("a.sgt", SGT.replace("4 #", "3 #"), "line 6: expected the number of picks"),
        ("a.sgt", SGT.replace("4 #", "999999999 #"), "exceed the limit"),
        ("a.sgt", SENSORS, "ends before its picks"),
        ("a.eas", GEOEAS.replace("\n6\n", "\n7\n"), "line 2: this Geo-EAS file states 7"),
        ("a.eas", GEOEAS[:-5], "line 11: 5 values"),
        ("a.csv", TABLE.replace("(ms)", "(min)"), "not a known unit"),
        ("a.csv", "0,0,1,5,0,2,3.4\n0,0,1,5,0,3,3.6\n", "valid must be 0 or 1"),
        ("a.csv", "0,1,5,2\n0,1,5,3\n", "no column gives t"),
    ],
)
def test_faults_are_named(tmp_path, name, text, words):
    with pytest.raises(InputError, match=words):
        read(tmp_path, text, name)


_PIECES = [
    "",
    "0",
    "-",
    "9",
    "\n",
    "#",
    ",",
    " ",
    "nan",
    "e99",
    "e-99",
    "1e308",
    "x",
    "y",
    "\0",
    "²",
]


@settings(max_examples=200)
@given(
    st.sampled_from([("a.csv", TABLE), ("a.eas", GEOEAS), ("a.sgt", SGT)]),
    st.lists(
        st.tuples(st.integers(0, 110), st.integers(0, 4), st.sampled_from(_PIECES)),
        min_size=1,
        max_size=3,
    ),
)
def test_a_damaged_file_gives_a_result_or_an_input_error(tmp_path_factory, sample, edits):
    name, text = sample
    for start, length, piece in edits:
        text = text[:start] + piece + text[start + length :]
    path = tmp_path_factory.getbasetemp() / name
    path.write_text(text, encoding="utf-8")
    deck = {
        "observed": {"file": path, "time_unit": "ms"},
        "grid": {"cell": 1},
        "solver": {"max_iterations": 0},
    }
    with contextlib.suppress(InputError), warnings.catch_warnings():
        warnings.simplefilter("ignore", soilinv.InputWarning)
        assert np.isfinite(soilinv.run("tomo", deck).tables["times"]["computed"]).all()
