"""From record files to events: which files belong together, and what a fault costs."""

import numpy as np
import pytest

from soilinv.readers.records.channels import without_component
from tests.helpers import read_csv
from tests.site.oracles import warned, write_record
from tests.site.test_hv_commands import STEP, write_miniseed, write_text

SHAKING = np.random.default_rng(0).normal(size=(4, 1000))
RATIOS = {"a": 1.0, "b": 2.0, "c": 4.0, "d": 8.0}  # the H/V of each event


def earthquakes(**keys):
    return {"observed": {"kind": "earthquake-hv", "records": "eq/*", "dt": STEP, **keys}}


def write_events(folder, name="{event}.HN{axis}.txt", missing=(), dated=False):
    """Each event has a motion of its own, so that mixed components give no constant ratio."""
    (folder / "eq").mkdir()
    for day, (event, ratio) in enumerate(RATIOS.items()):
        for number, (axis, factor) in enumerate({"E": ratio, "N": ratio, "Z": 1}.items()):
            path = folder / "eq" / name.format(event=event, axis=axis, number=number)
            if event + axis in missing:
                continue
            if dated:
                write_miniseed(path, {f"HN{axis}": factor * SHAKING[day]}, 86400 * day)
            else:
                write_text(path, [factor * SHAKING[day]], axis)


def assert_events(summary, names):
    assert [name[0] for name in summary["event_names"]] == list(names)
    mean = np.exp(np.mean(np.log([RATIOS[name] for name in names])))
    assert read_csv(summary, "ratio.csv")["amplitude"] == pytest.approx(mean)


@pytest.mark.parametrize(
    ("name", "event"),
    [
        ("a.HNE.txt", "a.txt"),
        ("a.HN1", "a"),
        ("waves/EW2/a.EW2", "waves/a"),
        ("/data/a_vertical.csv", "/data/a.csv"),
        ("north_site/a_e.txt", "north_site/a.txt"),
        ("east-coast.NS1", "east-coast"),
        ("news/mudstone.txt", "news/mudstone.txt"),
    ],
)
def test_an_event_is_a_name_less_its_component(name, event):
    assert without_component(name) == event


@pytest.mark.parametrize(
    ("name", "dated"),
    [
        ("{event}.HN{axis}.txt", False),
        ("{event}_{axis}.txt", False),
        ("{event}.HN{axis}.mseed", True),
        ("{event}{number}.mseed", True),
    ],
)
def test_a_corrupt_file_costs_only_its_own_event(run, tmp_path, name, dated):
    write_events(tmp_path, name, dated=dated)
    (tmp_path / "eq" / name.format(event="b", axis="E", number=0)).write_bytes(b"\x00\xff" * 99)
    summary = run("ratio", earthquakes())
    assert_events(summary, "acd")
    assert warned(summary, "left out", "1 north, 0 east, 1 vertical")


@pytest.mark.parametrize("name", ["{event}.HN{axis}.txt", "{event}{number}.txt"])
def test_an_event_is_excluded_by_the_name_that_it_is_given(run, tmp_path, name):
    write_events(tmp_path, name)
    given = run("ratio", earthquakes())["event_names"][1]
    summary = run("ratio", earthquakes(exclude=given))
    assert_events(summary, "acd")
    assert summary["left_out"] == 0


@pytest.mark.parametrize("dated", [False, True])
@pytest.mark.parametrize("missing", [("bE", "cN", "dZ"), ("bE", "cN", "cZ", "dE", "dN", "dZ")])
def test_components_of_different_earthquakes_make_no_event(run, tmp_path, missing, dated):
    write_events(tmp_path, "{event}.HN{axis}", missing, dated)
    summary = run("ratio", earthquakes())
    assert_events(summary, "a")
    assert warned(summary, "left out", "b.HNN")


def test_files_whose_names_do_not_tell_go_by_their_order_with_a_warning(run, tmp_path):
    write_events(tmp_path, "{event}{number}.txt")
    summary = run("ratio", earthquakes())
    assert_events(summary, "abcd")
    assert warned(summary, "by their order", "d1.txt, d0.txt, d2.txt")


def test_a_vertical_may_be_named_otherwise_than_its_horizontals(run, tmp_path):
    write_events(tmp_path, "{event}_{axis}.txt")
    for path in (tmp_path / "eq").glob("*_Z.txt"):
        path.rename(path.with_name(path.name.replace("Z", "V")))
    assert_events(run("ratio", earthquakes()), "abcd")


@pytest.mark.parametrize("codes", [("HNN", "HNE"), ("HN1", "HN2")])
@pytest.mark.parametrize("order", [1, -1])
def test_channels_1_and_2_are_one_event_with_the_azimuth_of_north_and_east(
    run, tmp_path, codes, order
):
    turn, records = np.radians(30), []  # the lower sensor's, anticlockwise
    for event, (north, east) in zip("ab", SHAKING.reshape(2, 2, -1), strict=True):
        turned = (
            np.cos(turn) * north - np.sin(turn) * east,
            np.cos(turn) * east + np.sin(turn) * north,
        )
        for code, upper, lower in zip(codes, (north, east), turned, strict=True):
            records.append({side: f"{side}/{event}.{code}.txt" for side in ("upper", "lower")})
            write_record(tmp_path / records[-1]["upper"], upper)
            write_record(tmp_path / records[-1]["lower"], lower)
    summary = run("ratio", {"observed": {"records": records[::order], "phase": True}})
    assert (summary["events"], summary["pairs"]) == (2, 4)
    assert summary["azimuth"] == pytest.approx(30, abs=0.01)
