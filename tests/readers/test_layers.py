import math

import pytest

from soilinv import limits
from soilinv.readers.layers.read import read_layers
from tests.readers.helpers import noted, refusal, silently, workbook, write

PROFILE = [{"h": 4, "V": 110}, {"h": 6.5, "V": 180}, {"V": 1540}]
PS_ROWS = """\
  1,    4.00,    4.00,  330.00,  110.00
  2,    6.50,   10.50,  900.00,  180.00
  3, -------, -------, 3200.00, 1540.00
"""
PS_LOG = (
    " No   Thickness   Depth    Vp       Vs\n        (m)        (m)    (m/s)    (m/s)\n" + PS_ROWS
)


def values(rows):
    return [row.values for row in rows]


@pytest.mark.parametrize(
    "text",
    [
        "h,V\n4,110\n6.5,180\n,1540\n",
        "Thickness (cm),Vs (km/s)\n400,0.11\n650,0.18\n0,1.54\n",
        "層番号,層厚 h (m),S波速度 V (m/s)\n1,4,110\n2,6.5,180\n3,—,1540\n",
        "h;V\n4;110\n6,5;180\n∞;1540\n",
        "h V\n4 110\n6.5 180\n- 1540\n",
        "   h     V\n   4   110\n 6.5   180\n      1540\n",
        "#,h,V\n1,4,110\n2,6.5,180\n3,,1540\n",
        "top,V\n0,110\n4,180\n10.5,1540\n",
        "depth,V\n0,110\n4,180\n10.5,1540\n",
        "depth,V\n4,110\n10.5,180\n,1540\n",
        "下端深度(GL-m),Vs\n-4,110\n-10.5,180\n,1540\n",
        "from,to,h,V\n0,4,4,110\n4,10.5,6.5,180\n10.5,,,1540\n",
        "深度,V\n0-4,110\n4〜10.5,180\n10.5-,1540\n",
        "Site A\nh,V\n4,110\n\n6.5,180\n,1540\n,\nFrom the 2019 survey\n",
        PS_LOG,
        "No, Thickness, Depth, Vp, Vs\n(m), (m), (m/s), (m/s)\n" + PS_ROWS,
        PS_LOG.replace("        (m)        (m)    (m/s)    ", "(m) (m) (m/s) "),
    ],
)
def test_forms_of_one_profile(tmp_path, text):
    assert values(silently(read_layers, write(tmp_path, text))) == PROFILE


def test_a_ps_log_under_an_unknown_header_is_known_by_its_depths(tmp_path):
    rows, warnings = noted(read_layers, write(tmp_path, "Station TEST01\nPS logging\n" + PS_ROWS))
    assert values(rows) == PROFILE
    assert "taken as No, h, bottom, Vp, V" in warnings[0]


def test_a_log_that_ends_at_a_depth_keeps_its_last_thickness(tmp_path):
    text = PS_LOG.replace("-------, -------", "2.00, 12.50")
    assert silently(read_layers, write(tmp_path, text))[-1].values == {"h": 2, "V": 1540}


def test_an_empty_cell_is_a_key_not_given(tmp_path):
    text = (
        "h,density (kg/m³),Q,damping (%),V,N値,土質,時代,fixed,V_min,Vs max (km/s)\n"
        "4,1800,inf,,110,,,,V Q,50,0.2\n3,,,5,,2〜4,細砂,洪積,,,\n,,,,,50<,レキ,,,,\n"
    )
    rows = silently(read_layers, write(tmp_path, text))
    assert [row.place for row in rows] == ["line 2", "line 3", "line 4"]
    assert values(rows) == [
        {"h": 4, "rho": 1.8, "Q": math.inf, "V": 110, "fixed": "V Q", "V_min": 50, "V_max": 200},
        {"h": 3, "damping": "5%", "N": "2〜4", "soil": "細砂", "era": "洪積"},
        {"N": "50<", "soil": "レキ"},
    ]


@pytest.mark.parametrize(
    "text",
    [
        "h N soil era\n4 3 fine sand alluvial\n- 50< gravel diluvial\n",
        'h N soil era\n4 3 "fine sand" alluvial\n- 50< gravel diluvial\n',
        "h   N    soil       era\n4   3    fine sand  alluvial\n    50<  gravel     diluvial\n",
        "# h,N,soil,era\n4,3,fine sand,alluvial\n,50<,gravel,diluvial\n",
    ],
)
def test_names_of_two_words_stay_in_their_column(tmp_path, text):
    assert values(silently(read_layers, write(tmp_path, text))) == [
        {"h": 4, "N": 3, "soil": "fine sand", "era": "alluvial"},
        {"N": "50<", "soil": "gravel", "era": "diluvial"},
    ]


@pytest.mark.parametrize("text", ["h,V,soil\n4,90,\n,,gravel\n", "soil,h,V\n,4,90\ngravel,,\n"])
def test_a_last_row_of_one_word_is_no_footer(tmp_path, text):
    assert values(read_layers(write(tmp_path, text))) == [{"h": 4, "V": 90}, {"soil": "gravel"}]


def test_the_result_of_an_inversion_reads_back(tmp_path):
    text = (
        "layer,top,h,rho,Q,V,V_sigma,Q_sigma,h_sigma\n"
        "1,0.0,4.123,1.6,9.5,110.125,2.5,0.4,0.1\n2,4.123,,2.2,inf,400.0,,,\n"
    )
    assert values(silently(read_layers, write(tmp_path, text))) == [
        {"h": 4.123, "rho": 1.6, "Q": 9.5, "V": 110.125},
        {"rho": 2.2, "Q": math.inf, "V": 400},
    ]


def test_a_workbook_shows_its_percentages(tmp_path):
    def as_percent(book):
        book.active["B2"].number_format = "0%"

    data = workbook([["h", "damping", "V"], [4, 0.05, 110], [None, 0.02, 400]], edit=as_percent)
    assert values(silently(read_layers, write(tmp_path, data))) == [
        {"h": 4, "damping": "5%", "V": 110},
        {"damping": 0.02, "V": 400},
    ]


@pytest.mark.parametrize(
    ("text", "first", "warning"),
    [
        ("4 1.6 10 90\n0 2.2 10 350\n", {"h": 4, "rho": 1.6, "Q": 10, "V": 90}, "as h, rho, Q, V"),
        ("depth,V\n4,90\n9,350\n", {"h": 4, "V": 90}, "depth is taken as the bottom"),
        ("h,V,dry density\n4,90,1.2\n,350,2\n", {"h": 4, "V": 90}, "did you mean 'rho'"),
    ],
)
def test_what_is_assumed_is_said(tmp_path, text, first, warning):
    rows, warnings = noted(read_layers, write(tmp_path, text))
    assert rows[0].values == first
    assert warning in warnings[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("h,V\n,110\n4,180\n", "line 2: h is missing"),
        ("h,V\n4,fast\n", "line 2: V must be a number"),
        ("h,V\n4,#REF!\n", "line 2: V is the spreadsheet error #REF!"),
        ("h,Vp\n4,300\n", "no column is named V or N"),
        ("V,Q\n100,10\n200,10\n", "no column is named h, top or bottom"),
        ("h (%),V\n4,100\n", "'%' is not a known unit of h"),
        ("4,110\n6,180\n", "no header names the columns"),
        ("h rho V\n4 1.6 110\n2.2 400\n", "line 3: fewer cells than the 3 columns"),
        ("top,bottom,V\n0,4,110\n5,9,180\n", "line 3: this layer starts at 5 m"),
        ("top,V\n2,110\n5,180\n", "the surface is at 0 m"),
        ("bottom,V\n4,110\n3,180\n", "line 3: this layer ends at 3 m"),
        ("h,bottom,V\n4,4,110\n3,9,180\n", "line 3: h is 3 m, but the depths give 5 m"),
    ],
)
def test_a_wrong_table_is_refused_with_its_cause(tmp_path, text, cause):
    assert cause in refusal(read_layers, write(tmp_path, text))


def test_limit(tmp_path):
    path = write(tmp_path, "h,V\n" + "1,100\n" * (limits.LAYERS + 1))
    assert "layers exceed the limit" in refusal(read_layers, path)
