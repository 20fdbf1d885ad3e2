"""Ordinary names, titles, headers and columns of records, each with the one right answer.

The upper record is three times the lower one. A column that must not be read holds other numbers,
so a wrong column, unit or quantity gives another ratio, and a wrong refusal gives none.
"""

import random

import numpy as np
import pytest
from numpy.testing import assert_allclose

import soilinv
from tests.helpers import read_csv
from tests.readers import record_files as files
from tests.readers.helpers import waveform, write
from tests.readers.test_record_formats import sac
from tests.site.oracles import warned
from tests.site.test_hv_commands import write_miniseed

MOTION, *OTHERS = np.random.default_rng(0).normal(0, 0.005, (6, 320))
TIME = np.arange(320) / 100
BAND = {"min": 2, "max": 20, "count": 5}


def pairs(text):
    return [tuple(pair.split("|")) for pair in text.split("; ")]


NAMES = pairs(
    "top.csv|base.csv; X.SH2.txt|X.SH1.txt; BH1_surface.txt|BH2_20m.txt; HP1.csv|HP2.csv; sn1|sn2;"
    " top_EW.txt|base_EW_vertical-array.txt; eq_N.txt|eq_Z.txt; North Palm 0m|East Palm 20m;"
    " up.txt|down.txt; a.HNE.txt|b.HNE.txt; vertical_top|vertical_base; 地表.csv|地中.csv"
)
COLUMN_NAMES = pairs(
    "acc|acc; up|down; U|L; x|y; H1|H2; acc z=0m|acc z=20m; surface 0 m|borehole 20 m; out|in;"
    " depth_0_m|depth_20_m; acc 0 m|acc 20 m; signal out|signal in; sensor G|sensor H; CH1|CH4;"
    " BH1|BH2; EW2|EW1; NS 0 m|NS 20 m; surface|vertical array base; 地表|地中; acc (NS)|acc (NS);"
    " Displacement corrected acc (gal)|acc (gal); acc up (gal)|acc down (gal); top_gal|acc_cm/s2;"
    " Layer 1 (g)|Layer 5 (g); acc (counts)|acc (counts); vel|vel; Accra|Kumasi; at 0 ft|at 66 ft"
)
TITLES = [
    "",
    "Station A surface, east-west\nunits gal\n",
    "Array North\n",
    "A east\n",
    "NS component\ntime in s\n",
    "Corrected accelerogram of site A\n",
    "# time u(t)\n",
    "# up down\n",
]
# `*` is the motion, `t` the times and `#` a counter; any other column holds something else.
LAYOUTS = pairs(
    "n,time,acc|#t*; time,acc,n|t*#; time,acc,x,y|t*..; t,a,v,u|t*..; time,acc,z|t*.; n,acc|#*;"
    " time,acceleration,E|t*.; time,acc,x,y,z|t*...; time,vel,acc,disp|t.*.; acc,time|*t;"
    " time,acc,u (kPa)|t*.; time,acc,east (m),north (m)|t*..; n,time,value|#t*; sample,value|#*;"
    " time,acc_NS,vel_NS|t*.; time,EW,temperature|t*.; 時間,加速度,速度|t*.; acc,vel|*."
)


def table(head, layout, samples, separator=","):
    known = {"*": samples, "t": TIME, "#": np.arange(len(TIME))}
    columns = [known.get(mark, OTHERS[index]) for index, mark in enumerate(layout)]
    return head + files.rows_of(columns, separator)


def ratio(folder, contents, names=("s", "b"), pair=None, command="ratio", **keys):
    for content, name in zip(contents, names, strict=True):
        write(folder, content, name)
    records = {"upper": str(folder / names[0]), "lower": str(folder / names[1]), **(pair or {})}
    return soilinv.run(command, {"frequencies": BAND, "observed": {"records": records, **keys}})


def assert_three(result, *warnings):
    assert_allclose(result.tables["ratio"]["amplitude"], 3, rtol=1e-5)
    said = result.summary["warnings"]
    assert len(said) == len(warnings) and all(map(str.__contains__, said, warnings)), said


def corpus(seed=0):
    """Every item of each list, beside items of the others that a seed picks."""
    pick = random.Random(seed).choice
    for upper, lower in COLUMN_NAMES:
        separator = pick(",;\t")
        heads = [f"time{separator}{name}\n" for name in (upper, lower)]
        yield pick(NAMES), heads, "t*", separator
    for header, layout in LAYOUTS:
        yield pick(NAMES), [header + "\n"] * 2, layout, ","
    for title in TITLES:
        yield pick(NAMES), [title] * 2, "t*", " "
    for title in TITLES[:4] + TITLES[5:6]:
        yield pick(NAMES), [title] * 2, "*", " "
    for names in NAMES:
        yield names, [pick(TITLES)] * 2, "t*", " "


pytestmark = pytest.mark.filterwarnings("ignore::soilinv.errors.InputWarning")


@pytest.mark.parametrize(("names", "heads", "layout", "separator"), list(corpus()), ids=str)
def test_an_ordinary_pair_gives_its_ratio(tmp_path, names, heads, layout, separator):
    texts = [
        table(head, layout, n * MOTION, separator) for head, n in zip(heads, (3, 1), strict=True)
    ]
    assert_three(ratio(tmp_path, texts, names, **({} if "t" in layout else {"dt": 0.01})))


@pytest.mark.parametrize(
    ("header", "layout", "keys", "warnings"),
    [
        ("time,acc,x", "t.*", {"pair": {"channel": "x"}}, []),
        ("time,acc,filtered", "t.*", {"pair": {"channel": "filtered"}}, []),
        ("time,acc,NS", "t*.", {}, ["the column 'NS' is ignored beside 'acc'"]),
        ("time,y,load", "t*.", {}, ["the motion is taken to be 'y', by its name; `columns`"]),
        ("time,up", "t*", {"pair": {"channel": "EW"}}, []),
        (
            "time,UD",
            "t*",
            {"pair": {"channel": "EW"}},
            ["but `channel` says EW"],
        ),
        ("time,a,b", "t.*", {"columns": ["skip", "skip", "acc"]}, []),
        ("time,UD", "t*", {}, ["it is a vertical component (UD)"]),
        ("a,b,c", ".t*", {"columns": ["skip", "time", "acceleration"]}, []),
        ("time,NS,UD", "t.*", {"columns": ["skip", "east"]}, ["is UD by the column's name, but"]),
        ("time,vel", "t*", {"pair": {"quantity": "acceleration"}}, ["but `quantity` says"]),
        ("time,velocity sensor", "t*", {"unit": "gal"}, ["suggests that the quantity is velocity"]),
    ],
)
def test_the_deck_overrules_a_header(tmp_path, header, layout, keys, warnings):
    texts = [table(header + "\n", layout, n * MOTION) for n in (3, 1)]
    assert_three(ratio(tmp_path, texts, **keys), *warnings)


def test_a_resultant_yields_to_its_components(tmp_path):
    def text(north, east):
        return "time,NS,EW,acc\n" + files.rows_of([TIME, north, east, np.hypot(north, east)], ",")

    result = ratio(tmp_path, [text(n * MOTION, n * OTHERS[0]) for n in (3, 1)])
    assert_three(result)
    assert result.summary["pairs"] == 2


@pytest.mark.parametrize(
    ("make", "upper", "lower", "warnings"),
    [
        (lambda x, code: waveform((0, x), channels=[code]), "HN1", "HN2", ["`records` pairs them"]),
        (lambda x, code: waveform((0, x), channels=[code]), "HNN", "HNE", ["`records` pairs them"]),
        (lambda x, code: waveform((0, x), channels=[code]), "HNE", "HHE", ["`quantity`"]),
        (lambda x, code: waveform((0, x), channels=[code]), "CH3", "004", []),
        (lambda x, depth: sac(x, stdp=depth), 0, -20, ["swapped?"]),
        (lambda x, name: table(f"time,{name}\n", "t*", x), "NS", "EW", ["`records` pairs them"]),
    ],
    ids=range(6),
)
def test_the_deck_s_pair_stands_against_the_files(tmp_path, make, upper, lower, warnings):
    assert_three(ratio(tmp_path, [make(3 * MOTION, upper), make(MOTION, lower)]), *warnings)


@pytest.mark.parametrize(
    ("first", "second", "events"),
    [("a.EW", "a.NS", 1), ("a.HN1", "a.HN2", 1), ("BH1", "BH2", 2), ("north", "east", 2)],
)
def test_only_a_code_makes_one_event_of_two_pairs(run, tmp_path, first, second, events):
    records = [{"upper": f"{name}_s.txt", "lower": f"{name}_b.txt"} for name in (first, second)]
    for item in records:
        for name, factor in zip(item.values(), (3, 1), strict=True):
            write(tmp_path, table("", "t*", factor * MOTION), name)
    assert run("ratio", {"frequencies": BAND, "observed": {"records": records}})["events"] == events


def test_check_lists_each_fact_with_its_source_and_key(tmp_path):
    texts = [table("n,acc (g)\n", "#*", n * MOTION) for n in (3, 1)]
    result = ratio(tmp_path, texts, ("s.EW", "b.EW"), command="check", dt=0.01)
    (group,) = result.summary["read_as"]
    assert (len(group["files"]), group["format"]) == (2, "table")
    assert {x["name"]: (x["value"], x["source"], x["key"]) for x in group["facts"]} == {
        "unit": ("g", "file", "gain"),
        "direction of acc": ("EW", "guess", "channel"),
        "quantity of acc": ("acceleration", "file", "quantity"),
        "time step in s": ("0.01", "deck", "dt"),
    }


@pytest.mark.parametrize(("keys", "said"), [({}, True), ({"unit": "gal"}, False)])
def test_a_fit_without_a_unit_cannot_notice_strong_shaking(run, tmp_path, keys, said):
    for name, factor in ("s", 3), ("b", 1):
        write(tmp_path, table("", "t*", factor * MOTION), name)
    observed = {"records": {"upper": "s", "lower": "b"}, **keys}
    deck = {"layers": [{"h": 9, "V": 99, "Q": 9}], "response": {"over": 9}, "frequencies": BAND}
    assert warned(run("check", deck | {"observed": observed}), "strong shaking", "unit") is said


def hv(run, records, **keys):
    """The summary for records whose horizontals are three times their vertical."""
    observed = {"kind": "earthquake-hv", "records": records, "horizontals": "geometric-mean"}
    summary = run("ratio", {"frequencies": BAND, "observed": observed | keys})
    return summary, read_csv(summary, "ratio.csv")["amplitude"]


VERTICAL_FIRST = [np.rint(2e5 * MOTION) * n for n in (1, 3, 3)]


@pytest.mark.parametrize(
    ("codes", "columns", "warning"),
    [
        ("HHZ HHN HHE", None, None),
        ("?HZ ?HN ?HE", None, None),
        ("EDZ EDN EDE", None, None),
        ("HHZ HHN HHE", "vertical north east", None),
        ("?HZ ?HN ?HE", "east north vertical", None),  # in the order of their names
        ("003 002 001", "v n e", None),
        ("HHE HHN HHZ", "vertical north east", "is EW by the header, but `columns` says UD"),
    ],
)
def test_the_channels_of_one_file(run, tmp_path, codes, columns, warning):
    write_miniseed(tmp_path / "a", dict(zip(codes.split(), VERTICAL_FIRST, strict=True)))
    summary, amplitude = hv(run, "a", columns=columns and columns.split())
    assert_allclose(amplitude, 3)
    assert warned(summary, warning or "`columns`") is bool(warning)


@pytest.mark.parametrize(
    ("content", "keys", "guessed"),
    [
        (files.seg2(*VERTICAL_FIRST), {"columns": ["vertical", "north", "east"]}, False),
        ("Z,N,E\n", {}, False),
        ("z,y,x\n", {}, True),
        ("HNZ HNN HNE\n", {}, False),
        ("n,UD,NS,EW\n", {}, False),
        ("acc,acc_z,acc_y,acc_x\n", {}, True),
        ("A,B,C\n", {"columns": ["vertical", "north", "east"]}, False),
        ("T1,ch1,ch2,ch3\n", {"columns": ["skip", "vertical", "north", "east"]}, False),
    ],
    ids=range(8),
)
def test_the_columns_of_three_components(run, tmp_path, content, keys, guessed):
    if isinstance(content, str):
        mark = "," if "," in content else " "
        content += files.rows_of([OTHERS[0], *VERTICAL_FIRST][3 - content.count(mark) :], mark)
    write(tmp_path, content, "a")
    summary, amplitude = hv(run, "a", dt=0.01, **keys)
    assert_allclose(amplitude, 3)
    assert warned(summary, "taken to be UD") is guessed


@pytest.mark.parametrize("name", ["BH1_{}.txt", "north_site.HN{}", "vertical-array-{}"])
def test_components_are_told_by_the_surest_part_of_a_name(run, tmp_path, name):
    for axis, samples in zip("ZNE", VERTICAL_FIRST, strict=True):
        write(
            tmp_path, table("t,y\n" * ("HN" in name), "t*", samples), "r" + "_" + name.format(axis)
        )
    summary, amplitude = hv(run, "r_*")
    assert_allclose(amplitude, 3)
    assert warned(summary, "taken to be UD, by the file's name")


@pytest.mark.parametrize("name", ["{event}.{code}", "{code}{event}x"])
def test_each_event_takes_the_sensor_that_recorded_it(run, tmp_path, name):
    for day, sensors in enumerate([["HH"], ["HN"], ["HH", "HN"]]):
        for sensor in sensors:
            for axis, samples in zip("ZNE", VERTICAL_FIRST, strict=True):
                path = tmp_path / f"r_{name.format(event=day, code=sensor + axis)}"
                write_miniseed(path, {sensor + axis: samples}, 86400 * day)
    summary, _ = hv(run, "r_*")
    assert (summary["events"], summary["left_out"]) == (3, 0)
    assert warned(summary, "sensors HH, HN; HH is used")


@pytest.mark.parametrize("dead", [None, "vertical", "north", "east"])
def test_a_dead_channel_is_named(run, tmp_path, dead):
    channels = dict(zip(("vertical", "north", "east"), VERTICAL_FIRST, strict=True))
    channels |= {dead: np.rint(400 * OTHERS[0])} if dead else {}
    write(tmp_path, ",".join(channels) + "\n" + files.rows_of(channels.values(), ","), "a")
    named = [text for text in hv(run, "a", dt=0.01)[0]["warnings"] if "dead" in text]
    assert [f"the {dead} channel" in text for text in named] == [True] * bool(dead)
