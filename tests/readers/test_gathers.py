"""Shot gathers by their formats' standards, and the table of an array's sensors."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from soilinv import journal, limits
from soilinv.errors import InputError
from soilinv.readers.coordinates import read_coordinates
from soilinv.readers.gathers import read_gathers
from tests.readers.gather_files import write_seg2, write_segy
from tests.readers.helpers import noted, write

SAMPLES = np.random.default_rng(0).integers(-900, 900, (6, 32)) / 4
PLACES = [0, 2, 4, 6, 9, 12]


@pytest.mark.parametrize("order", "<>")
def test_seg2_applies_its_delay_its_unit_and_each_scale(tmp_path, order):
    path = write_seg2(
        tmp_path / "a.dat",
        SAMPLES,
        {"UNITS": "FEET", "ACQUISITION_DATE": "2021-13-45", "ACQUISITION_TIME": "25:00:00"},
        order,
        DELAY=-0.02,
        DESCALING_FACTOR=[1, 2, 3, 4, 5, "6.0E-001"],
        STACK=2,
        RECEIVER_LOCATION=PLACES,
        SOURCE_LOCATION="-5.00",
        TRACE_TYPE=["SEISMIC_DATA", None, "DEAD", None, "UPHOLE", None],
    )
    (gather,) = read_gathers(path)
    assert (gather.step, gather.delay, gather.unit, gather.source) == (0.004, -0.02, "ft", -5)
    assert gather.receivers.tolist() == [0, 2, 4, 6, 12]
    expected = SAMPLES[[0, 1, 2, 3, 5]] * [[0.5], [1], [0], [2], [0.3]]
    assert gather.samples == pytest.approx(expected)


@pytest.mark.parametrize(
    ("receiver", "source", "second", "place"),
    [
        ("{} 7 100", "-5 8 101", 2 + 7j, -5 + 8j),
        ("{}.0, 7.0", "-5.0, 8.0", 2 + 7j, -5 + 8j),
        ("{} 350", "-5", 2, -5),
        ("{},5", "-5,5", 2.5, -5.5),
        ("{}", None, 2, None),
        ("0", "0", None, None),
    ],
)
def test_seg2_places_have_one_to_three_numbers_or_none(tmp_path, receiver, source, second, place):
    places = [receiver.format(x) for x in PLACES]
    keywords = {"RECEIVER_LOCATION": places, "SOURCE_LOCATION": source, "SAMPLE_INTERVAL": "0,002"}
    (gather,) = read_gathers(write_seg2(tmp_path / "a.sg2", SAMPLES, **keywords))
    assert (None if gather.receivers is None else gather.receivers[1]) == second
    assert (gather.source, gather.step, gather.unit) == (place, 0.002, None)


def test_traces_with_different_delays_share_one_clock(tmp_path):
    (gather,) = read_gathers(write_seg2(tmp_path / "a", SAMPLES, DELAY=[0.008, 0, 0, 0, 0, 0]))
    assert gather.samples[0].tolist() == [0, 0, *SAMPLES[0]]
    assert gather.samples[1].tolist() == [*SAMPLES[1], 0, 0]


@pytest.mark.parametrize(("scalar", "factor"), [(-100, 0.01), (0, 1), (10, 10)])
@pytest.mark.parametrize(
    ("name", "order", "encoding"),
    [("a.sgy", ">", 1), ("a.sgy", "<", 5), ("a.su", "<", 5), ("a.su", ">", 5)],
)
def test_segy_and_su_apply_their_scalar_and_ignore_the_offset(
    tmp_path, name, order, encoding, scalar, factor
):
    path = write_segy(
        tmp_path / name,
        SAMPLES,
        order,
        encoding,
        feet=True,
        group_coordinate_x=PLACES,
        source_coordinate_x=-5,
        scalar_to_be_applied_to_all_coordinates=scalar,
        distance_from_center_of_the_source_point_to_the_center_of_the_receiver_group=77,
        delay_recording_time=-20,
        trace_weighting_factor=[0, 1, 0, 0, 0, 0],
        trace_identification_code=[1, 1, 2, 0, 12, 4],
    )
    (gather,) = read_gathers(path)
    assert gather.receivers == pytest.approx(factor * np.array(PLACES[:5]))
    assert (gather.source, gather.step, gather.delay) == pytest.approx((-5 * factor, 0.004, -0.02))
    assert gather.unit == ("ft" if name == "a.sgy" else None)
    assert gather.samples == pytest.approx(SAMPLES[:5] * [[1], [0.5], [0], [1], [1]])


def test_su_whose_length_suits_both_byte_orders_is_read_in_the_right_one(tmp_path):
    samples = np.random.default_rng(0).normal(size=(2, 2048)).astype(np.float32)
    path = write_segy(tmp_path / "a.su", samples, sample_interval_in_ms_for_this_trace=125)
    assert np.array_equal(read_gathers(path)[0].samples, samples)


def test_segy_skips_extended_headers_and_turns_arc_seconds_into_metres(tmp_path):
    fields = {"group_coordinate_y": PLACES, "source_coordinate_y": -1, "coordinate_units": 2}
    data = (path := write_segy(tmp_path / "a.sgy", SAMPLES, **fields)).read_bytes()
    path.write_bytes(data[:3504] + b"\0\1" + data[3506:3600] + b"@" * 3200 + data[3600:])
    (gather,) = read_gathers(path)
    assert gather.receivers[1] - gather.source == pytest.approx(3j * 30.715, rel=1e-4)


@pytest.mark.parametrize(
    "fields",
    [
        {"original_field_record_number": [7] * 6 + [8] * 6},
        {"source_coordinate_x": [-5] * 6 + [20] * 6},
        {"group_coordinate_x": PLACES * 2, "original_field_record_number": list(range(12))},
    ],
)
def test_a_file_of_several_records_is_split(tmp_path, fields):
    gathers = read_gathers(write_segy(tmp_path / "a.sgy", [*SAMPLES, *-SAMPLES], **fields))
    assert [gather.samples.tolist() for gather in gathers] == [
        SAMPLES.tolist(),
        (-SAMPLES).tolist(),
    ]


@pytest.mark.parametrize("name", ["SEG-2", "SEG-Y", "SU"])
@given(share=st.floats(0.6, 0.99))
def test_a_truncated_file_is_named_as_its_format(tmp_path_factory, name, share):
    path = tmp_path_factory.getbasetemp() / f"cut.{name.lower()}"
    (write_seg2 if name == "SEG-2" else write_segy)(path, np.tile(SAMPLES, 20))
    data = path.read_bytes()
    path.write_bytes(data[: int(share * len(data)) | 1])
    with pytest.raises(InputError, match=f"a {name} file, but is damaged or truncated"):
        read_gathers(path)


@pytest.mark.parametrize(
    ("title", "separator", "time", "step"),
    [
        ("", " ", None, None),
        ("Line 3, 12 May\n6\n0.004 2\n\nChannel 1\tChannel 2\n", "\t", None, None),
        ("1,2,3,4,5,6\n", ",", None, None),
        ("time;a;b;c;d;e;f\n", ";", 0.004, 0.004),
        ("t (ms),a,b,c,d,e,f\n", ",", 0.5, 0.0005),
        ("sample a b c d e f\n", " ", 1, None),
    ],
)
def test_text_has_a_column_for_each_receiver_below_any_titles(
    tmp_path, title, separator, time, step
):
    rows = np.vstack([time * np.arange(32), SAMPLES]).T if time else SAMPLES.T
    text = "\n".join(separator.join(f"{value:g}" for value in row) for row in rows)
    text = text.replace(".", ",") if separator == ";" else text
    (tmp_path / "a.txt").write_text(f"{title}{text}\nend of record\n")
    (gather,) = read_gathers(tmp_path / "a.txt")
    assert (gather.samples.tolist(), gather.step) == (SAMPLES.tolist(), step)


def test_text_may_have_its_time_anywhere_a_column_of_notes_and_a_blank_channel(tmp_path):
    rows = [f"{a},,{c},{d},{e},{f},{k / 500},ok" for k, (a, _, c, d, e, f) in enumerate(SAMPLES.T)]
    (tmp_path / "a.csv").write_text("\n".join(rows))
    (gather,) = read_gathers(tmp_path / "a.csv")
    assert np.array_equal(gather.samples, SAMPLES * [[1], [0], [1], [1], [1], [1]])
    assert gather.step == 0.002


def test_a_short_row_of_text_and_too_many_traces_are_refused(tmp_path, monkeypatch):
    np.savetxt(path := tmp_path / "a.txt", SAMPLES.T)
    monkeypatch.setattr(limits, "GATHER_TRACES", 5)
    with pytest.raises(InputError, match="6 traces in a gather exceed"):
        read_gathers(path)
    path.write_text(f"{path.read_text()}1 2 3\n{path.read_text()}")
    with pytest.raises(InputError, match="line 33: the other rows have 6 values"):
        read_gathers(path)


@pytest.mark.parametrize(
    "text",
    [
        "station,x,y\nA,0,0\nB,3,4\nC,,\n",
        "A\t0\t0\nB\t3\t4\n",
        "A 0 0 12.5\nB 3 4 12.7\n",
        "Northing (cm);Easting (cm);Name\n0;0;A\n400,0;300,0;B\n",
        "sensor,lat,lon\nA,45,10\nB,45.00003599,10.00003805\n",
    ],
)
def test_coordinates_come_in_any_table(tmp_path, text):
    (tmp_path / "xy").write_text(text)
    with journal.keeping() as notes:
        assert read_coordinates(tmp_path / "xy") == pytest.approx({"A": 0, "B": 3 + 4j}, abs=1e-3)
    assert not notes.warnings


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("station,x,y\nA,0,0\nA,3,4\n", "line 3: the station A has two places"),
        ("A 10.0001 45.0001\nB 10.0002 45.0002\n", "are at one place.*longitude"),
        ("station,lat,lon\nA,139,35\nB,139.1,35\n", "swapped"),
    ],
)
def test_coordinates_that_cannot_be_right_are_refused(tmp_path, text, message):
    (tmp_path / "xy").write_text(text)
    with pytest.raises(InputError, match=message):
        read_coordinates(tmp_path / "xy")


def test_feet_on_one_coordinate_serve_the_other_too(tmp_path):
    places, warnings = noted(read_coordinates, write(tmp_path, "id,x (ft),y\nA,0,0\nB,30,40\n"))
    assert places["B"] == pytest.approx(0.3048 * (30 + 40j))
    assert "y in ft" in warnings[0]
