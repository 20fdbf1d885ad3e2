import math
import re

import pytest

from soilinv import limits
from soilinv.readers.layers.read import read_layers
from tests.readers.helpers import noted, refusal, silently, workbook, write

PROFILE = [{"h": 4, "V": 110}, {"h": 6.5, "V": 180}, {"V": 1540}]
WITH_VP = [layer | {"Vp": Vp} for layer, Vp in zip(PROFILE, (330, 900, 3200), strict=True)]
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
        "depth,V\n0,110\n4,110\n4,180\n10.5,180\n10.5,1540\n",
        "Vs z\n110 0\n110 -4\n180 -4\n180 -10.5\n1540 -10.5\n1540 -1e99\n",
        "depth,V\n0,110\n4,110\n4,180\n7,180\n10.5,180\n10.5,1540\ninf,1540\n",
        "下端深度 GL-(m),Vs\n4,110\n10.5,180\n,1540\n",
        "t (m),β (m/s)\n4,110\n6.5,180\nBedrock,1540\n",
    ],
)
def test_forms_of_one_profile(tmp_path, text):
    assert values(silently(read_layers, write(tmp_path, text))) == PROFILE


@pytest.mark.parametrize(
    "text",
    [
        PS_LOG,
        "No, Thickness, Depth, Vp, Vs\n(m), (m), (m/s), (m/s)\n" + PS_ROWS,
        PS_LOG.replace("        (m)        (m)    (m/s)    ", "(m) (m) (m/s) "),
        "層厚,速度 Vp (km/s),速度 Vs (m/s)\n4,0.33,110\n6.5,0.9,180\n,3.2,1540\n",
        "h,Velocity (P),Velocity (S)\n4,330,110\n6.5,900,180\n,3200,1540\n",
        "h,P波 (m/s),S波 (m/s)\n4,330,110\n6.5,900,180\n,3200,1540\n",
    ],
)
def test_a_ps_log_keeps_its_vp(tmp_path, text):
    assert values(silently(read_layers, write(tmp_path, text))) == WITH_VP


def test_a_ps_log_in_km_per_second_under_a_header_of_m_per_second(tmp_path):
    text = re.sub(r"(\d{3,})\.00", lambda found: f"{int(found[1]) / 1000}", PS_LOG)
    rows, warnings = noted(read_layers, write(tmp_path, text))
    assert values(rows) == WITH_VP
    assert "taken as km/s" in warnings[0]


def test_a_model_whose_lengths_may_be_in_km_too_is_not_corrected(tmp_path):
    rows = silently(read_layers, write(tmp_path, "h,Vp,Vs\n0.5,2,0.6\n0,5,3\n"))
    assert rows[0].values["V"] == 0.6


def test_a_staircase_that_stops_gets_a_half_space(tmp_path):
    text = "depth (ft),V,rho\n0,110,1.5\n10,110,1.5\n10,400,2\n30,400,2\n"
    rows, warnings = noted(read_layers, write(tmp_path, text))
    rock = {"V": 400, "rho": 2}
    assert values(rows) == [{"h": 3.048, "V": 110, "rho": 1.5}, {"h": 6.096, **rock}, rock]
    assert "ends at 9.144 m; the half-space continues" in warnings[0]


@pytest.mark.parametrize(
    ("header", "cell", "damping"),
    [
        *(
            (name, "2", "2%")
            for name in ("Dmin (%)", "D (%)", "h (%)", "hmin[%]", "減衰定数 h (%)")
        ),
        ("Small-strain damping ratio", "0.02", 0.02),
        ("減衰率", "2%", "2%"),
        ("damping (decimal)", "0.02", 0.02),
    ],
)
def test_names_of_damping(tmp_path, header, cell, damping):
    rows = silently(read_layers, write(tmp_path, f"H (m),{header},Vs\n4,{cell},110\n"))
    assert values(rows) == [{"h": 4, "damping": damping, "V": 110}]


def test_a_row_of_units_also_decides_a_column(tmp_path):
    rows = silently(read_layers, write(tmp_path, "H,h,Vs\nm,%,m/s\n4,2,110\n"))
    assert values(rows) == [{"h": 4, "damping": "2%", "V": 110}]


@pytest.mark.parametrize(
    ("header", "cell", "warning"),
    [
        ("qs (kPa)", 50, "'kpa' is no unit of Q"),
        ("N (m)", 3800000, "'m' is no unit of N"),
        ("hmax (%)", 20, "'%' is no unit of h_max"),
        ("γ (%)", 0.1, "'%' is no unit of rho"),
        ("Vp (furlongs)", 3, "'furlongs' is no unit of Vp"),
        ("Vs (ft/s)", 361, "'Vs (m/s)' gives V"),
        ("t (m)", 9, "'h (m)' gives h"),
        ("Vs30", 200, "velocities go in the column V"),
        ("Material damping at 1 Hz (%)", 2, "did you mean 'damping'"),
        ("1/Q", 0.1, "did you mean 'Q'"),
        ("SPT N60", 7, "did you mean 'N'"),
        ("sat (kN/m3)", 18, "did you mean 'rho'"),
    ],
)
def test_a_column_that_looks_relevant_is_not_passed_over_in_silence(
    tmp_path, header, cell, warning
):
    text = f"h (m),Vs (m/s),{header}\n4,110,{cell}\n"
    rows, [said] = noted(read_layers, write(tmp_path, text))
    assert values(rows) == [{"h": 4, "V": 110}]
    assert f"the column '{header}' is ignored" in said
    assert warning in said


def test_a_ps_log_under_an_unknown_header_is_known_by_its_depths(tmp_path):
    rows, warnings = noted(read_layers, write(tmp_path, "Station TEST01\nPS logging\n" + PS_ROWS))
    assert values(rows) == WITH_VP
    assert "taken as No, h, bottom, Vp, V" in warnings[0]


def test_a_log_that_ends_at_a_depth_keeps_its_last_thickness(tmp_path):
    text = PS_LOG.replace("-------, -------", "2.00, 12.50")
    assert silently(read_layers, write(tmp_path, text))[-1].values == {"h": 2, **WITH_VP[-1]}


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


def test_a_name_in_the_last_column_may_hold_a_number(tmp_path):
    rows = silently(read_layers, write(tmp_path, "h V soil\n4 90 clay layer 2\n- 400 rock\n"))
    assert rows[0].values == {"h": 4, "V": 90, "soil": "clay layer 2"}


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
        ("層厚,h,V\n4,0.02,90\n,0.01,350\n", {"h": 4, "damping": 0.02, "V": 90}, "as the damping"),
        (
            "h,Dmin (%),damping (%),V\n4,1,2,90\n",
            {"h": 4, "damping": "2%", "V": 90},
            "'Dmin (%)' is",
        ),
        ("h,N,Gmax (MPa)\n4,3,20\n", {"h": 4, "N": 3}, "give V = √(G/rho)"),
        ("h,土質,土質名,V\n4,砂,細砂,90\n", {"h": 4, "soil": "砂", "V": 90}, "'土質' gives soil"),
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
        ("h (s),V\n4,100\n", "'s' is not a known unit of h"),
        ("depth,V\n0,100\n4,120\n4,300\n9,300\n", "line 3: depths appear twice"),
        ("depth,V\n0,100\n4,100\n4,300\n3,300\n", "line 5: the depth 3 m follows 4 m"),
        ("depth,V\n4,100\n4,300\n", "the surface is at 0 m"),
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


@pytest.mark.parametrize("name", ["Dmax (mm)", "emax", "emin"])
def test_another_symbol_is_no_slip_for_a_key(tmp_path, name):
    rows = silently(read_layers, write(tmp_path, f"h,V,{name}\n4,90,2\n,350,20\n"))
    assert rows[0].values == {"h": 4, "V": 90}
