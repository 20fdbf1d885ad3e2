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

pytestmark = pytest.mark.filterwarnings("ignore:.*no line is a header")

ROWS = "0 1 5 2 3.4 0.1\n0 2 5 2 3.3 0.2\n0 2 5 1 3.5 0.1\n"
TABLE = "sx,sz,rx,rz,t (ms),sigma\n" + ROWS.replace(" ", ",")
GEOEAS = "Site A\n6\nsx\nsz\nrx\nrz\ntravel time [ms]\nstd\n" + ROWS
SENSORS = "4 # sensors\n# x z\n0 -1\n0 -2\n5 -1\n5 -2\n"
SGT = SENSORS + "3\n# s g t/ms err\n1 4 3.4 0.1\n2 4 3.3 0.2\n2 3 3.5 0.1\n0\n"
VS = "1996 0 3.0\n0 2 4.0\n-2.0 2 0.0\n0 4.0 1 \n4 12.0 1\n10.0 2 0.0\n"
VS += "0 20.0 1\n4 12.5 0\n0 0\n 0\n0 0\n"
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
    assert (picks.unit, picks.rows.units["sigma"], picks.times[0]) == ("ms", "us", 3.4)
    assert read(tmp_path, ROWS).unit is None


def test_a_false_header_is_refused_until_the_columns_are_named(tmp_path):
    text = "Title\n6\nSx\nSy\nSz\nRx\nRy\nRz\n" + ROWS
    with pytest.raises(InputError, match=r"no column is named t .* `observed\.columns"):
        read(tmp_path, text)
    picks = read(tmp_path, text, order=["sx", "sz", "rx", "rz", "t", "sigma"])
    assert columns(picks) == pytest.approx(EXPECTED)


@pytest.mark.parametrize("text", [TABLE.replace("0.2", ""), GEOEAS.replace("3.3", "-999")])
def test_a_row_with_a_gap_is_left_out(tmp_path, text):
    with journal.keeping() as notes:
        assert read(tmp_path, text).times.tolist() == [3.4, 3.5]
    assert "1 row" in notes.warnings[-1]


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
        ("a.csv", "0,1,5,2\n0,1,5,3\n", "no column for t"),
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
    st.sampled_from([("a.csv", TABLE), ("a.eas", GEOEAS), ("a.sgt", SGT), ("a.vs", VS)]),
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


def traced(path, **observed):
    """The picks as `tomo` takes them, and its warnings."""
    deck = {"observed": {"file": path, **observed}, "solver": {"max_iterations": 0}}
    with warnings.catch_warnings(action="ignore", category=soilinv.InputWarning):
        result = soilinv.run("tomo", deck)
    return result.tables["times"], " ".join(result.summary["warnings"])


def saved(folder, text, name="picks.txt"):
    (folder / name).write_text(text, encoding="utf-8")
    return folder / name


def test_seisimager_picks_are_in_ms_along_a_level_line(tmp_path):
    picks = read(tmp_path, VS)
    table = np.column_stack([picks.sources, picks.receivers, picks.times, picks.valid])
    expected = [
        (-2, 0, 0, 0, 4, 1),
        (-2, 0, 4, 0, 12, 1),
        (10, 0, 0, 0, 20, 1),
        (10, 0, 4, 0, 12.5, 0),
    ]
    assert table == pytest.approx(np.array(expected))
    assert (picks.format, picks.unit) == ("SeisImager", "ms")


def test_seisimager_sensors_stand_on_the_decks_ground(tmp_path):
    deck = {
        "observed": {"file": saved(tmp_path, VS), "vertical": "elevation"},
        "grid": {"surface": [[0, 50], [8, 54]]},
        "prior": {"V": 500},
        "solver": {"max_iterations": 0},
    }
    times = soilinv.run("tomo", deck).tables["times"]
    assert (times["sz"].tolist(), times["rz"].tolist()) == ([-50, -50, -54, -54], [-50, -52] * 2)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (VS.replace("-2.0 2", "-2.0 3"), "correct the line, or the counts above"),
        (VS.replace("0 2 4.0", "0 1 4.0"), "line 6: more follows"),
        (VS[: VS.index("10.0")], "cut short"),
        (VS.replace("12.5", "x"), "line 8: expected trace 2"),
    ],
)
def test_a_damaged_seisimager_file_is_refused(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        read(tmp_path, text)


@pytest.mark.parametrize(
    ("header", "time", "error", "observed", "said"),
    [
        ("t/ms err", 4, 5e-5, {}, "taken in s, as pyGIMLi"),
        ("t/ms err", 4, 0.05, {}, "taken in ms, as the times"),
        ("t/(ms) err/ms", 4, 0.05, {}, ""),
        ("t/ms err/%", 4, 1.25, {}, ""),
        ("t err", 0.004, 5e-5, {"time_unit": "ms"}, ""),
        ("t err", 4, 0.05, {"time_unit": "ms"}, "taken in ms"),
    ],
)
def test_the_units_of_an_sgt_file(tmp_path, header, time, error, observed, said):
    text = f"{SENSORS}2\n# s g {header}\n1 4 {time} {error}\n2 3 {time} {error}\n"
    times, warned = traced(saved(tmp_path, text, "a.sgt"), **observed)
    assert [*times["observed"], *times["sigma"]] == pytest.approx([4, 4, 0.05, 0.05])
    assert said in warned if said else not warned


@pytest.mark.parametrize(
    ("text", "depth", "said"),
    [
        (ROWS, 1, "taken as sx, sz, rx, rz, t, sigma;"),
        (SGT.replace("-", ""), -1, "taken as elevation"),
        (TABLE.replace("sz", "source elevation").replace("sigma", "sigma (ms)"), -1, ""),
        (TABLE, 1, "names no unit and is taken in ms"),
        ("sx (ft),sz,rx,rz,t\n0,1,20,2,4\n", 0.3048, "taken as sz in ft, rx in ft, rz in ft"),
        ("sx,sz,rx,rz,t\n0,80,10,82,9\n0,80,20,81,16\n", 80, "z is taken as depth"),
    ],
)
def test_nothing_is_guessed_in_silence(tmp_path, text, depth, said):
    times, warned = traced(saved(tmp_path, text), time_unit="ms")
    assert times["sz"][0] == depth
    assert said in warned if said else not warned


@pytest.mark.parametrize("mark", ["0", "-1", "9999"])
def test_an_unpicked_trace_is_left_out(tmp_path, mark):
    times, warned = traced(saved(tmp_path, SGT.replace("3.3", mark)))
    assert times["valid"].tolist() == [True, False, True]
    assert "1 trace is left out as not picked" in warned


@pytest.mark.parametrize(
    ("order", "words"),
    [
        ("t 1 sx sz rx rz", "σ is as large as the times"),
        ("t sx sz rx rz", "its own sensor"),
        ("1 sx 1 sz rx 1 rz t", r"\[skip, sx, sy, sz, rx, ry, rz, t\]"),
        ("rz t", "kind: downhole"),
    ],
)
def test_another_order_without_a_header_is_refused(tmp_path, order, words):
    sz, rz = np.indices((6, 6)).reshape(2, -1) + 1
    t = np.hypot(6, sz - rz) / 1.5 + np.random.default_rng(0).normal(0, 0.02, 36)
    named = {"t": t, "1": 1 + 0 * t, "sx": 0 * t, "sz": sz, "rx": 6 + 0 * t, "rz": rz}
    np.savetxt(tmp_path / "a.txt", np.column_stack([named[name] for name in order.split()]))
    with pytest.raises(InputError, match=words):
        read_picks(tmp_path / "a.txt")


def test_a_geoeas_name_is_free_text(tmp_path):
    names = "".join(f"column {name}, in the words (see log) of its author\n" for name in "abcdef")
    picks = read(tmp_path, "Site\n6\n" + names + ROWS, order=["sx", "sz", "rx", "rz", "t", "sigma"])
    assert (picks.format, columns(picks)) == ("Geo-EAS", pytest.approx(EXPECTED))
