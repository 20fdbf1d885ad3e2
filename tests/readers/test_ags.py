"""AGS4 logs: made-up files for each rule, and two real ones of the British Geological Survey."""

import contextlib
import csv
import io
import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from soilinv.errors import InputError
from soilinv.readers.layers.ags import parse_ags
from soilinv.site.ground.logs import layer_rows, water_table
from tests.helpers import cli, error_of, summary_of, write_deck
from tests.readers.helpers import noted, refusal, silently, write


def group(name, headings, *rows, units=None):
    headings = [x if "_" in x else f"{name}_{x}" for x in ["LOCA_ID", *headings.split()]]
    lines = [["GROUP", name], ["HEADING", *headings]]
    lines += [
        ["UNIT", *((units or {}).get(x, "") for x in headings)],
        ["TYPE", *"X" * len(headings)],
    ]
    text = io.StringIO()
    csv.writer(text, quoting=csv.QUOTE_ALL).writerows([*lines, *(["DATA", *x] for x in rows), []])
    return text.getvalue()


def geology(*strata, **options):
    return group("GEOL", "TOP BASE DESC LEG GEOL", *((*x, "", "")[:6] for x in strata), **options)


STRATA = [
    ("BH1", 0, 1, 'MADE GROUND: sandy gravel with a 6" pipe, at 5°'),
    ("BH1", 1, 4, "Firm brown slightly sandy gravelly CLAY with occasional cobbles"),
    ("BH1", 4, 8, "Medium dense fine SAND", "", "River Terrace Deposits"),
    ("BH1", 8, 10, "Weak grey MUDSTONE"),
]
TESTS = [("BH1", 0.5, 4, ""), ("BH1", 2, 6, ""), ("BH1", 3, 8, ""), ("BH1", 5, 20, "")]
TESTS += [("BH1", 8.5, "", "50 (25 for 62mm/50 for 70mm)")]
LOG = geology(*STRATA) + group("ISPT", "TOP NVAL REP", *TESTS)
TWO_HOLES = geology(*STRATA, ("02", 0, 5, "Soft CLAY"), ("TP1", 0, 1, "TOPSOIL"))
TWO_HOLES += group("ISPT", "TOP NVAL REP", ("02", 1, 3, ""), *TESTS)
TWO_HOLES += group("WSTG", "DPTH", ("BH1", 4), ("02", 1.5))
LAYERS = [
    {"h": 1, "N": 4, "soil": "fill", "era": "alluvial"},
    {"h": 3, "N": 7, "soil": "clay", "era": "alluvial"},
    {"h": 4, "N": 20, "soil": "fine sand", "era": "diluvial"},
    {"h": 2, "N": "50<", "soil": "rock", "era": "diluvial"},
    {"N": "50<", "soil": "rock", "era": "diluvial"},
]


def read(folder, text, hole=None, encoding="utf-8"):
    rows, warnings = noted(layer_rows, write(folder, text.encode(encoding)), hole)
    return [row.values for row in rows], " ".join(warnings)


def parsed(folder, text):
    return silently(parse_ags, text.replace("\r", ""), folder)


def saved_by_a_spreadsheet(text, separator):
    rows, saved = csv.reader(io.StringIO(text, newline="")), io.StringIO()
    csv.writer(saved, delimiter=separator).writerows((row + [""] * 9)[:9] for row in rows)
    return saved.getvalue()


FORMS = {
    "as specified": LOG,
    "line feeds and no blank lines": LOG.replace("\r\n\r\n", "\n").replace("\r", ""),
    "a quote that is not doubled": LOG.replace('6""', '6"'),
    "a line break in a cell": LOG.replace("slightly ", "slightly\r\n"),
    "spaces after the commas": LOG.replace('","', '", "'),
    "groups in another order": group("ISPT", "TOP NVAL REP", *TESTS[::-1]) + geology(*STRATA[::-1]),
    "a damaged group that is not needed": LOG + '"GROUP","SAMP"\r\n"DATA","x\r\n',
    **{f"separated by {x!r}": saved_by_a_spreadsheet(LOG, x) for x in ",;\t"},
}


@pytest.mark.parametrize("form", FORMS)
def test_a_log_gives_its_layers(tmp_path, form):
    layers, warnings = read(tmp_path, FORMS[form])
    assert layers == LAYERS
    assert "layer 1 as fill; layer 2 as clay; layer 3 as fine sand; layers 4-5 as rock" in warnings


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8-sig", "utf-16"])
def test_encodings(tmp_path, encoding):
    assert read(tmp_path, LOG, encoding=encoding)[0] == LAYERS


def test_the_unit_row_is_honoured(tmp_path):
    text = geology(("A", 0, 10, "CLAY"), units={"GEOL_TOP": "ft", "GEOL_BASE": "ft"})
    units = {"ISPT_TOP": "ft", "ISPT_NPEN": "in"}
    boring = parsed(tmp_path, text + group("ISPT", "TOP MAIN NPEN", ("A", 5, 60, 10), units=units))
    [drive] = boring.drives
    assert (boring.strata[0].bottom, drive.depth) == (3.048, 1.524)
    assert drive.penetration == pytest.approx(25.4 - 15)


def increments(blows, lengths=()):
    cells = {f"INC{k}": x for k, x in enumerate(blows, start=1)}
    return cells | {f"PEN{k}": x for k, x in enumerate(lengths, start=1)}


@pytest.mark.parametrize(
    ("cells", "blows", "penetration"),
    [
        ({"NVAL": 12}, 12, 30),
        ({"NVAL": 0}, 0, 30),
        ({"NVAL": 12, "MAIN": 12, "NPEN": 300}, 12, 30),
        ({"MAIN": 12, "NPEN": 450}, 12, 30),
        ({"MAIN": 20, "NPEN": 350}, 20, 20),
        ({"NVAL": 200, "MAIN": 50, "NPEN": 225}, 50, 7.5),
        ({"NVAL": 20, "MAIN": 20, "NPEN": 350}, 20, 20),
        ({"NVAL": 20, "MAIN": 20, "NPEN": 0.45}, 20, 30),
        ({"NVAL": 0, "MAIN": 50, "NPEN": 200}, 50, 5),
        ({"NVAL": 3000, "REP": "50 for 5mm"}, 50, 0.5),
        ({"NVAL": 12, "REP": "12/30"}, 12, 30),
        ({"NVAL": 12, "INC1": "1*"}, 12, 30),
        (increments([1, 2, 3, 4, 5, 6], [0] * 6), 18, 30),
        (increments([8, 9, 14, 15, 14, 19], [75] * 6) | {"MAIN": 62, "NPEN": 250}, 62, 30),
        ({"SEAT": 25, "NPEN": 40}, 50, 0),
        (increments([1, 2, 3, 4, 5, 6]), 18, 30),
        (increments([9, 9, 20, 30], [75, 75, 75, 40]), 50, 11.5),
        (increments([9, 9, 10, 10], [75, 75, 75, 25]) | {"NVAL": 20}, 20, 10),
        (increments([25, 0, 0, 0, 0, 0], [0] * 6), 50, 0),
        (increments([25], [30]), 50, 0),
        (increments([0] * 6, [0] * 6) | {"NVAL": 9}, 9, 30),
        ({"REP": "N=7 (1,1/1,2,2,2)"}, 7, 30),
        ({"REP": "6,8/8,9,9,9 N=35"}, 35, 30),
        ({"REP": "N=48 (25 for 70mm/12,12,12,12)"}, 48, 30),
        ({"REP": "N=50 (2,3/10,12,14,14 for 60mm)"}, 50, 30),
        ({"REP": "50 (15,15/50 for 115mm)"}, 50, 11.5),
        ({"REP": "0 (25 for 0mm/0 for 0mm)", "NVAL": 0}, 50, 0),
        ({"REP": "25/50"}, 25, 5),
        ({"NVAL": "50/75mm"}, 50, 7.5),
        ({"NVAL": ">50"}, 50, 30),
        ({"REM": "Rods sank"}, 0, 30),
        ({"REM": "Refusal on cobble"}, 50, 0),
    ],
)
def test_each_way_to_record_a_test(tmp_path, cells, blows, penetration):
    tests = group("ISPT", " ".join(["TOP", *cells]), ("BH1", 2, *cells.values()))
    [drive] = parsed(tmp_path, geology(*STRATA) + tests).drives
    assert (drive.blows, drive.penetration) == (blows, penetration)


def test_a_test_without_a_result_is_left_out(tmp_path):
    layers, warnings = read(tmp_path, LOG.replace('"3","8"', '"3",""'))
    assert layers[1]["N"] == 6
    assert "line 16: the test at 3 m gives no blow count" in warnings


@pytest.mark.parametrize(
    ("strikes", "readings", "level"),
    [
        ([""], [], None),
        ([9, 4], [], 4),
        ([4, 9], [(4, 20, 3.1), (4, 5, 3.8), (9, 20, 1)], 3.1),
        ([4], [(4, 20, "Dry")], 4),
        ([], [(4, 20, -0.5)], 0),
    ],
)
def test_the_water_table_is_where_the_first_strike_rose_to(tmp_path, strikes, readings, level):
    text = LOG + group("WSTG", "DPTH", *(("BH1", x) for x in strikes), ("BH2", 1))
    text += group("WSTD", "WSTG_DPTH NMIN POST", *(("BH1", *x) for x in readings))
    assert water_table(write(tmp_path, text.encode())) == level


def test_strata_that_leave_gaps_or_overlap_still_reach_the_last_test(tmp_path):
    strata = [
        ("A", 1, 3.5, "CLAY"),
        ("A", 2, 2.2, "PEAT"),
        ("A", 3, "", "SILT"),
        ("A", 5, 6, "SAND"),
    ]
    layers, warnings = read(tmp_path, geology(*strata) + group("ISPT", "TOP NVAL", ("A", 8, 30)))
    assert [layer.get("h") for layer in layers] == [1, 2.5, 1.5, 1, 2.45, None]
    for remark in ("logged from 0 to 1 m", "is left out", "overlap from 3 to 3.5", "end at 6 m"):
        assert remark in warnings


def test_what_a_description_does_not_say_comes_from_around_it(tmp_path):
    strata = [("A", 0, 2, "SAND"), ("A", 2, 4, "Stiff to very stiff CLAY")]
    strata += [("A", 4, 6, "White CHAK", "805"), ("A", 6, 7, "No recovery")]
    legend = group("ABBR", "HDNG CODE DESC", ("", "GEOL_LEG", "805", "CHALK"))
    layers, _ = read(tmp_path, geology(*strata) + legend + group("ISPT", "TOP NVAL", ("A", 1, 9)))
    assert [layer["soil"] for layer in layers[1:4]] == ["clay", "rock", "rock"]
    assert layers[1]["N"] == 17


def test_an_inclined_hole_is_named(tmp_path):
    assert "25° from the vertical" in read(tmp_path, LOG + group("HORN", "INCL", ("BH1", 65)))[1]


@pytest.mark.parametrize(
    ("text", "hole", "cause"),
    [
        (TWO_HOLES, None, "3 holes (with N-values: BH1, 02; without: TP1)"),
        (TWO_HOLES, "BH9", "'BH9'; name another (with N-values: BH1, 02;"),
        (TWO_HOLES, "TP1", "without N-values (group ISPT) in hole TP1"),
        (group("LOCA", "GL", ("BH1", 5)), None, "no strata (group GEOL)"),
        (LOG.replace("GEOL_BASE", "GEOL_BOT"), None, "line 2: the group GEOL needs"),
        (LOG.replace('"4","8"', '"4","8 m"'), None, "line 7: GEOL_BASE must be a number"),
        (LOG.replace('"4","8"', '"8","4"'), None, "line 7: a stratum needs a GEOL_TOP, above"),
        (LOG.replace('"5","20"', '"5","-20"'), None, "line 17: ISPT_NVAL must be a number"),
        (LOG.replace('"3","8",', '"8",'), None, "line 16: this row of ISPT does not fill"),
        (LOG.replace('"DATA","BH1","4"', '"DAT","BH1","4"'), None, "line 7: a line of AGS4"),
        (LOG[:-12], None, "line 18: this row of ISPT does not fill"),
        (geology(*STRATA, units={"GEOL_TOP": "mOD"}), None, "GEOL_TOP in 'mOD'"),
        ('"**HOLE"\n"*HOLE_ID"\n"BH1"\n', None, "AGS3 file, which is not read"),
    ],
    ids=lambda value: str(value)[-30:],
)
def test_a_wrong_file_is_refused_in_english(tmp_path, text, hole, cause):
    message = refusal(layer_rows, write(tmp_path, text.encode()), hole)
    assert cause in message
    assert message.isascii()


@given(st.integers(0, len(LOG)), st.integers(0, 30), st.sampled_from(['"', ",", "\n", "", "nan"]))
def test_damage_gives_layers_or_an_input_error(tmp_path_factory, start, length, inserted):
    text = LOG[:start] + inserted + LOG[start + length :]
    with contextlib.suppress(InputError):
        layers, _ = read(tmp_path_factory.getbasetemp(), text)
        assert all(layer["h"] > 0 for layer in layers[:-1])


def test_a_deck_names_its_hole_and_is_stored_with_it(tmp_path):
    write(tmp_path, TWO_HOLES.encode(), "site.ags")
    response = {"kind": "dispersion"}
    deck = write_deck(tmp_path, {"layers": {"file": "site.ags", "hole": 2}, "response": response})
    summary = summary_of("forward", deck)
    assert [layer["h"] for layer in summary["layers"]] == [5, None]
    assert any("water level of 1.5 m" in warning for warning in summary["warnings"])
    again = summary_of("forward", f"{summary['directory']}/deck.yaml")
    assert again["vs30"] == summary["vs30"]
    [read_as] = json.loads(cli("check", deck, "--json").stdout)["read_as"]
    assert (read_as["format"], read_as["facts"][0]["value"]) == ("AGS4", "02")
    assert "hole: BH1" in error_of("forward", write_deck(tmp_path, {"layers": "site.ags"}))


def test_a_hole_beside_a_table_has_no_effect(tmp_path):
    assert "`hole` has no effect" in read(tmp_path, "h,V\n5,100\n,300\n", "BH1")[1]


def test_init_writes_one_hole_as_a_table(tmp_path):
    log = write(tmp_path, TWO_HOLES.encode(), "site.ags")
    assert cli("init", "spectrum", tmp_path / "new", "--from", log, "--hole", "bh1").exit_code == 0
    assert [row.values for row in layer_rows(tmp_path / "new/layers.csv")] == LAYERS


def test_a_real_hole(field_data):
    path = field_data / "ags4/M621.ags"
    layers = [row.values for row in noted(layer_rows, path, "BH02")[0]]
    expected = ["fill", "medium sand", "gravel", "clay", "clay", "sandy gravel", "rock"]
    assert [layer["soil"] for layer in layers[:7]] == expected
    assert [layer["N"] for layer in layers[2:7]] == [22, 40, 7, 18, "50<"]
    assert water_table(path, "BH02") == 5.4


@pytest.mark.parametrize("name", ["44883.ags", "M621.ags"])
def test_real_files_agree_with_python_ags4(field_data, name):
    path = field_data / "ags4" / name
    tables, _ = pytest.importorskip("python_ags4.AGS4").AGS4_to_dataframe(path)
    strata, tests = (tables[x].query("HEADING == 'DATA'") for x in ("GEOL", "ISPT"))
    for hole, logged in strata.groupby("LOCA_ID"):
        boring, _ = noted(parse_ags, path.read_text("utf-8"), path, hole)
        names = [" ".join(text.split()) for text in logged.GEOL_DESC]
        expected = list(zip(logged.GEOL_BASE.astype(float), names, strict=True))
        assert [(x.bottom, x.name) for x in boring.strata] == expected
        blows, driven = {x.depth: x.blows for x in boring.drives}, tests[hole == tests.LOCA_ID]
        assert len(boring.drives) == len(driven)
        for test in driven[driven.ISPT_NVAL != ""].itertuples():
            assert blows[float(test.ISPT_TOP)] == float(test.ISPT_NVAL)
