import csv
import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from soilinv import limits
from soilinv.site.ground.deck import Layer
from soilinv.site.ground.logs import editable_table, layer_rows, water_table
from tests.readers.helpers import STRATA, boring_text, element, noted, refusal, silently, write
from tests.readers.test_layers import PS_LOG

COLUMN = [(1, "表土"), (4, "シルト質粘土"), (7, "礫混じり細砂"), (9, "砂礫")]
TESTS = [
    *((1.15, 0, 40), (2.15, 3, 45), (3.15, 4, 30)),
    *((4.15, 12, 30), (5.15, 18, 30)),
    *((7.15, 50, 12), (8.15, 50, 5)),
]
LAYERS = [
    {"h": 1, "N": 5, "soil": "fill", "era": "alluvial"},
    {"h": 3, "N": 2, "soil": "clay", "era": "alluvial"},
    {"h": 3, "N": 15, "soil": "fine sand", "era": "alluvial"},
    {"h": 2, "N": "50<", "soil": "sandy gravel", "era": "diluvial"},
    {"N": "50<", "soil": "sandy gravel", "era": "diluvial"},
]
LOG = boring_text(COLUMN, TESTS)


def read(folder, text, encoding="cp932"):
    rows, warnings = noted(layer_rows, write(folder, text, encoding=encoding))
    return [row.values for row in rows], " ".join(warnings)


def column(layers, key):
    return [layer.get(key) for layer in layers]


def velocities(*intervals, tag="S波試験"):
    return "".join(element(tag, 上端深度=a, 下端深度=b, 速度=V) for a, b, V in intervals)


@pytest.mark.parametrize("version", STRATA)
@pytest.mark.parametrize("encoding", ["cp932", "utf-8", "utf-16"])
def test_each_version_in_any_encoding_whatever_it_declares(tmp_path, version, encoding):
    layers, warnings = read(tmp_path, boring_text(COLUMN, TESTS, version), encoding)
    assert layers == LAYERS
    assert "シルト質粘土 as clay" in warnings
    assert "alluvial in layers 1-3; diluvial in layers 4-5" in warnings
    assert "no test lies in layer 1" in warnings


def test_penetrations_in_the_other_version_s_unit(tmp_path):
    layers, warnings = read(tmp_path, LOG.replace('"3.00"', '"4.00"'))
    assert layers == LAYERS
    assert "read in cm" in warnings


def test_a_stated_era_beats_the_inferred_one(tmp_path):
    ages = element("地質時代", 上端深度=0, 下端深度=4, コード=11100)
    ages += element("地質時代", 上端深度=4, 下端深度=9, 地質時代名="後期更新世")
    layers, warnings = read(tmp_path, boring_text(COLUMN, TESTS, extra=ages))
    assert column(layers, "era") == ["alluvial"] * 2 + ["diluvial"] * 3
    assert "eras" not in warnings


def test_dense_gravel_over_soft_clay_is_young_and_no_bedrock(tmp_path):
    layers, warnings = read(
        tmp_path, boring_text([(3, "礫"), (6, "粘土")], [(1, 50, 9), (4, 2, 30)])
    )
    assert column(layers, "era") == ["alluvial"] * 3
    assert "ends at 6 m, short of engineering bedrock" in warnings


def test_layers_without_tests(tmp_path):
    strata = [(1, "粘土"), (3, "砂"), (3.5, "細砂"), (10, "礫"), (12, "シルト"), (20, "砂岩")]
    layers, warnings = read(tmp_path, boring_text(strata, [(1.15, 14, 30), (4.15, 42, 30)]))
    assert column(layers, "N") == [4, 14, 14, 42, 42, "50<", "50<"]
    assert "no test lies in layers 1, 3, 5-7" in warnings


def test_the_half_space_takes_the_deepest_tests(tmp_path):
    tests = [(depth, blows, 30) for depth, blows in enumerate([2, 4, 20, 30, 40], start=1)]
    assert column(read(tmp_path, boring_text([(6, "砂")], tests))[0], "N") == [19.2, 30]


def test_a_test_that_could_not_start_is_a_refusal(tmp_path):
    test = element("標準貫入試験", 開始深度=1, 合計打撃回数="", 合計貫入量=0, 備考="貫入不能")
    assert column(read(tmp_path, boring_text([(3, "礫")], extra=test))[0], "N") == ["50<"] * 2


@pytest.mark.parametrize(
    ("name", "soil"),
    [
        ("崩積土（礫混り粘土）", "clay"),
        ("崖錐堆積物", "sandy gravel"),
        ("岩塊混り土砂", "medium sand"),
        ("強風化凝灰角礫岩", "rock"),
        ("アスファルト", "fill"),
        ("その他", "medium sand"),
    ],
)
def test_field_names(tmp_path, name, soil):
    layers, warnings = read(tmp_path, boring_text([(3, name)], [(1, 12, 30)]))
    assert layers[0]["soil"] == soil
    assert ("a guess from N" in warnings) == (name == "その他")


# The strata, the tests and the measured intervals; and the layers' h and V.
MEASURED = {
    "a weak change keeps the travel time": (
        [(2, "粘土"), (15, "頁岩")], [], [(0, 1, 100), (1, 2, 110), (2, 10, 400), (10, 15, 440)],
        [(2, 104.8), (8, 400), (5, 440), (None, 440)],
    ),
    "a strong change cuts however thin": (
        [(9, "砂岩")], [], [(0, 0.4, 90), (0.4, 8.5, 800), (8.5, 9, 1500)],
        [(0.4, 90), (8.1, 800), (0.5, 1500), (None, 1500)],
    ),
    "a stratum's end moves to a strong change beside it": (
        [(5.1, "粘土"), (9, "礫")], [], [(0, 5, 120), (5, 9, 400)],
        [(5, 120), (4, 400), (None, 400)],
    ),
    "the rest of a stratum, above, between and below": (
        [(60, "泥岩")], [], [(3, 10, 380), (20, 25, 500)],
        [(20, 380), (40, 500), (None, 500)],
    ),
    "another rock below the last measurement": (
        [(5, "砂"), (30, "安山岩"), (40, "凝灰岩")], [(31, 50, 2)], [(0, 5, 150), (5, 30, 1800)],
        [(5, 150), (25, 1800), (10, 1800), (None, 1800)],
    ),
    "counted blows below it still speak": (
        [(5, "礫"), (9, "粘土")], [(6, 4, 30)], [(0, 5, 400)],
        [(5, 400), (4, None), (None, None)],
    ),
    "soil that just reaches into rock does not slow it": (
        [(10, "粘土"), (50, "花崗岩")], [], [(0, 10.5, 150)],
        [(10, 150), (0.5, 150), (39.5, None), (None, None)],
    ),
    "an unmeasured stratum between two": (
        [(5, "砂岩"), (8, "頁岩"), (12, "砂岩")], [], [(0, 5, 1500), (8, 12, 900)],
        [(5, 1500), (3, 900), (4, 900), (None, 900)],
    ),
    "measurements below the strata": (
        [(6, "粘土")], [], [(0, 10, 150), (10, 40, 600), (40, 99, 1700)],
        [(6, 150), (4, 150), (30, 600), (None, 1700)],
    ),
    "a last interval without a bottom": (
        [(6, "粘土"), (9, "頁岩")], [], [(0, 6, 150), (6, "", 900)],
        [(6, 150), (3, 900), (None, 900)],
    ),
    "no strata at all": ([], [], [(0, 6, 150), (6, 20, 900)], [(6, 150), (None, 900)]),
    "km/s": ([(9, "砂")], [], [(0, 6, 0.15), (6, 9, 0.9)], [(6, 150), (3, 900), (None, 900)]),
    "a test in words": ([(4, "礫")], [(1, "貫入不能", 0)], [(0, 4, 500)], [(4, 500), (None, 500)]),
}  # fmt: skip


@pytest.mark.parametrize("name", MEASURED)
def test_what_was_measured_beats_what_is_inferred(tmp_path, name):
    strata, tests, measured, expected = MEASURED[name]
    layers, _ = read(tmp_path, boring_text(strata, tests, extra=velocities(*measured)))
    assert list(zip(column(layers, "h"), column(layers, "V"), strict=True)) == expected


def test_a_continued_velocity_is_said_to_be(tmp_path):
    _, warnings = read(tmp_path, boring_text([(30, "頁岩")], extra=velocities((0, 20, 900))))
    assert "V was not measured over all of layers 1-2" in warnings


DEPTHS = st.lists(st.integers(1, 400), min_size=1, max_size=6, unique=True).map(sorted)


@given(DEPTHS, DEPTHS, st.lists(st.integers(60, 3000), min_size=6, max_size=6))
def test_the_measured_travel_time_is_kept_wherever_the_strata_end(tmp_path_factory, ends, steps, V):
    edges = np.array([0, *steps[:-1], max(steps[-1], ends[-1])]) / 10
    strata = [(end / 10, ["粘土", "花崗岩"][end % 2]) for end in ends]
    text = boring_text(strata, extra=velocities(*zip(edges, edges[1:], V, strict=False)))
    layers, _ = read(tmp_path_factory.getbasetemp(), text)
    h = column(layers, "h")[:-1]
    time = np.sum(np.divide([*h, edges[-1] - sum(h)], column(layers, "V")))
    assert time == pytest.approx(np.sum(np.diff(edges) / V[: len(steps)]), rel=1e-3)


def test_p_wave_logging_is_kept_where_it_can_be_right(tmp_path):
    measured = velocities((0, 4, 100), (4, 9, 400))
    measured += velocities((0, 1, 300), (1, 4, 1500), (4, 9, 500), (9, 9, "不明"), tag="P波試験")
    layers, warnings = read(tmp_path, boring_text([(9, "砂")], extra=measured))
    assert column(layers, "Vp") == [750, None, None]  # 4 m in 1/300 + 3/1500 s
    assert "Vp is left out where it is under √2·V" in warnings


@pytest.mark.parametrize(
    ("header", "cells", "kept"),
    [
        ("V,Vp", "100,142", {"V": 100, "Vp": 142}),
        ("V,ポアソン比", "100,0.49", {"V": 100, "poisson": 0.49}),
        *(("V,Vp", f"100,{Vp}", {"V": 100}) for Vp in (141, 0, 1.5, 1e5, "fast", "#REF!", "nan1")),
        *(("V,poisson", f"100,{ratio}", {"V": 100}) for ratio in (0.5, -0.1, "?")),
        ("V,Vp,poisson", "100,300,0.44", {"V": 100, "Vp": 300}),
        ("V,Vp,poisson", "100,30,0.44", {"V": 100, "poisson": 0.44}),
        ("N,soil,Vp", "50,gravel,200", {"N": 50, "soil": "gravel"}),
        ("V,soil,era,N", "100,Unit 4b,Jurassic,refusal", {"V": 100}),
        ("V,Q,Dmin (%)", "100,20,1", {"V": 100, "Q": 20}),
    ],
)
def test_what_is_not_needed_stops_nothing(tmp_path, header, cells, kept):
    [layer], warnings = read(tmp_path, f"h,{header}\n4,{cells}\n")
    assert layer == {"h": 4, **kept}
    assert warnings.count("is left out") == header.count(",") + 1 - len(kept)
    Layer.model_validate(layer)


def test_a_soil_that_is_needed_is_not_left_out(tmp_path):
    assert read(tmp_path, "h,N,soil\n4,3,cheese\n") == ([{"h": 4, "N": 3, "soil": "cheese"}], "")


def test_an_ampersand_in_free_text(tmp_path):
    assert read(tmp_path, LOG.replace("<コア情報>", "<コア情報><a>R&D &amp; co</a>"))[0] == LAYERS


@pytest.mark.parametrize(
    ("readings", "level"),
    [
        ([], None),
        ([(2.5, ""), (7.0, 22)], 2.5),
        ([(-99.99, 91), ("", ""), ("0.00", ""), (1.0, 11), (3.1, 12)], 3.1),
        ([(1.5, 13), (4, 12)], 4),
        ([(-0.4, 13)], 0),
        ([(99.99, 99), (50, 12)], None),
    ],
)
def test_the_water_table_is_the_first_free_level(tmp_path, readings, level):
    levels = [element("孔内水位", 孔内水位=depth, 水位種別コード=code) for depth, code in readings]
    assert water_table(write(tmp_path, boring_text(COLUMN, TESTS, extra="".join(levels)))) == level


def test_a_table_has_no_water_table(tmp_path):
    assert water_table(write(tmp_path, PS_LOG)) is None


def test_a_tilted_hole_is_named(tmp_path):
    hole = "<ボーリング基本情報><掘進角度>30.00</掘進角度></ボーリング基本情報>"
    assert "30° from the vertical" in read(tmp_path, boring_text(COLUMN, TESTS, extra=hole))[1]


WRONG = {
    "a rock core (18 of its 20 m are rock) without N-values": boring_text(
        [(2, "砂"), (20, "安山岩")]
    ),
    "a soil log without N-values": boring_text(COLUMN),
    "has no strata": boring_text([], TESTS),
    "line 5: 岩石土区分_下端深度 must be a number": LOG.replace(">4<", ">four<", 1),
    "line 5: the stratum 'シルト質粘土' has no": LOG.replace(">4<", "><", 1),
    "damaged or cut short": LOG[:-30],
    "a web page": "<!DOCTYPE html>\n<html></html>",
    "a DIGGS file": '<?xml version="1.0"?><Diggs></Diggs>',
    "<kml>, not a boring log": '<?xml version="1.0"?><kml></kml>',
    "entities and other": LOG.replace('SYSTEM "BED.DTD"', '[<!ENTITY a SYSTEM "other.txt">]'),
    "levels of nesting exceed": boring_text(COLUMN, extra="<a>" * 100),
    "elements exceed the limit": boring_text(COLUMN, extra="<S波試験/>" * (limits.LAYERS + 1)),
}


@pytest.mark.parametrize("cause", WRONG)
def test_a_log_that_gives_no_layers_says_why(tmp_path, cause):
    assert cause in refusal(layer_rows, write(tmp_path, WRONG[cause]))


def test_the_dtd_is_not_opened(tmp_path, monkeypatch):
    write(tmp_path, '<!ENTITY name "細砂">', "BED.DTD")
    monkeypatch.chdir(tmp_path)
    assert read(tmp_path, boring_text([(3, "粘土&name;")], [(1, 3, 30)]))[0][0]["soil"] == "clay"


@pytest.mark.parametrize(
    "text",
    [
        boring_text(COLUMN, TESTS, extra=velocities((0, 4, 123.4))),
        PS_LOG,
        "h,V,Q,damping,fixed\n1.234,100,inf,,V Q\n,400,,5%,\n",
    ],
    ids=["boring", "ps", "table"],
)
def test_the_editable_table_reads_back_as_the_same_layers(tmp_path, text):
    layers, _ = read(tmp_path, text)
    table, _ = noted(editable_table, write(tmp_path, text))
    assert [row.values for row in silently(layer_rows, write(tmp_path, table))] == layers


def test_the_editable_table_says_what_was_inferred(tmp_path):
    text = boring_text([(1, "=1+1"), *COLUMN[1:]], TESTS)
    table, warnings = noted(editable_table, write(tmp_path, text))
    rows = list(csv.DictReader(io.StringIO(table)))
    assert column(rows, "logged name")[:2] == ["'=1+1", "シルト質粘土"]
    assert rows[1]["note"].startswith("N from 3 tests; soil inferred from its name; era inferred")
    assert any("eras" in warning for warning in warnings)


@pytest.mark.parametrize("name", ["BED0210.XML", "BED0300.XML", "BED0400.XML"])
def test_the_format_s_own_examples(field_data, name):
    rows, _ = noted(layer_rows, field_data / "boring-xml" / name)
    layers = [row.values for row in rows]
    assert sum(column(layers, "h")[:-1]) == pytest.approx(32.15)
    # The examples measure 50 m/s to 2 m, 500 m/s to 4 m and 300 m/s to 10 m.
    assert column(layers, "h")[:4] == [2, 1, 1, 3.4]
    assert column(layers, "V")[:6] == [50, 500, 500, 300, 300, None]
    assert column(layers, "Vp")[:6] == [100, None, None, 500, 500, None]
    assert column(layers, "N")[:6] == [2, 3, 17, 5.6, 25.7, 45.4]
    assert column(layers, "era") == ["alluvial"] * 8 + ["diluvial"] * 4
    assert water_table(field_data / "boring-xml" / name) == 5.05
