"""Geopsy's layered models, K-NET's soil logs, and the formats that are named and not read."""

import pytest

from soilinv.readers.layers.read import read_layers
from soilinv.readers.spectrum import read_spectrum
from tests.readers.helpers import noted, refusal, silently, write
from tests.readers.test_layers import values

GEOPSY = "# Layered model 12: value=0.71\n3\n2.5 310 140 1650\n11 1480 260 1900\n0 2900 1100 2300\n"
MODEL = [
    {"h": 2.5, "V": 140, "Vp": 310, "rho": 1.65},
    {"h": 11, "V": 260, "Vp": 1480, "rho": 1.9},
    {"V": 1100, "Vp": 2900, "rho": 2.3},
]
KNET = """\
        N-Value  P,S-Velocity  Density   Soil Column
                    (m/s)     (g/cm^3)
------------------------------------------------------
   1m      2     200     90     1.50     0.00m -  1.40m  Fill soil
   2m      4     600     90     1.60     1.40m -  3.10m  Sandy soil
   3m     20    1500    250     1.80     3.10m -  4.00m  Gravel
   4m     99    1700    480     2.00
   5m
"""


@pytest.mark.parametrize(
    "text",
    [
        GEOPSY,
        "Line 2, best model\n" + GEOPSY,
        GEOPSY.partition("\n")[2],
        GEOPSY.replace(" ", "\t").replace("\n", "\r\n"),
        GEOPSY.replace("\n3\n", "\n3,,,\n").replace(" ", ","),
        GEOPSY.replace(".", ",").replace("2,5", "2,500").replace("1480", "1480,0"),
        GEOPSY.replace("\n0 ", "\n999 "),
    ],
)
def test_a_geopsy_model(tmp_path, text):
    assert values(silently(read_layers, write(tmp_path, text))) == MODEL


def test_of_several_models_the_best_is_read(tmp_path):
    other = "# Layered model 3: value={}\n1\n0 900 400 2000\n"
    text = other.format(0.8) + GEOPSY + other.format("1e+01")
    rows, [warning] = noted(read_layers, write(tmp_path, text))
    assert values(rows) == MODEL
    assert "line 5: of 3 layered models, that with the least misfit, 0.71," in warning


def test_qs_is_the_last_column(tmp_path):
    rows = silently(read_layers, write(tmp_path, "2\n5 400 180 1800 30 12\n0 900 500 2000 0 0\n"))
    assert [row.values.get("Q") for row in rows] == [12, None]


def test_geopsy_s_own_file(field_data):
    rows = silently(read_layers, field_data / "surface-formats/from_geopsy_gm.txt")
    assert (len(rows), rows[0].values) == (7, {"h": 0.68, "V": 120.3, "Vp": 196.7, "rho": 2})


def test_a_knet_log_has_a_layer_for_each_velocity(tmp_path):
    rows, [warning] = noted(read_layers, write(tmp_path, KNET))
    last = {"N": 99, "Vp": 1700, "V": 480, "rho": 2}
    assert values(rows) == [
        {"h": 2, "N": 3, "Vp": 300, "V": 90, "rho": 1.55},
        {"h": 1, "N": 20, "Vp": 1500, "V": 250, "rho": 1.8},
        {"h": 1, **last},
        last,
    ]
    assert "ends at 4 m; the half-space continues" in warning


@pytest.mark.parametrize("gap", ["   ", "  -", "  0", "1e-320"])
def test_gaps_in_a_knet_log(tmp_path, gap):
    text = KNET.replace("250", gap).replace("1.50", f" {gap}")
    rows, warnings = noted(read_layers, write(tmp_path, text))
    assert [rows[0].values[key] for key in ("h", "V", "rho")] == [3, 90, 1.7]
    assert "line 6: a row without Vs" in warnings[0]


WRONG = {
    "line 2: this Geopsy model states 4 layers": GEOPSY.replace("\n3\n", "\n4\n"),
    "line 5: this Geopsy model has more rows": GEOPSY.replace("\n3\n", "\n2\n"),
    "line 4: a row of a Geopsy model holds": GEOPSY.replace(" 1900", ""),
    "line 4: only the last layer": GEOPSY.replace("\n11 ", "\n0 "),
    "line 2: Vp is not above Vs": "2\n4 1.6 10 110\n0 2.2 10 400\n",
    "'2,500' may have a decimal mark": GEOPSY.replace("2.5", "2,500"),
    "layers exceed the limit": GEOPSY.replace("\n3\n", "\n999999\n"),
    "line 6: the depth 2 m is not below 2 m": KNET.replace("3m", "2m"),
    "line 6: Vs must be a number": KNET.replace("250", "2S0"),
    "line 6: a row of a K-NET log begins": KNET.replace("3m", "3"),
    "line 6: a row of a K-NET log holds": KNET.replace("    1500", ""),
}


@pytest.mark.parametrize("cause", WRONG)
def test_a_wrong_model_or_log_is_refused_with_its_cause(tmp_path, cause):
    assert cause in refusal(read_layers, write(tmp_path, WRONG[cause]))


def test_rock_that_resembles_a_geopsy_model_keeps_the_usual_order(tmp_path):
    rows, warnings = noted(read_layers, write(tmp_path, "20 2100 100 1200\n0 2400 200 2500\n"))
    assert [(row.values["Q"], row.values["V"]) for row in rows] == [(100, 1200), (200, 2500)]
    assert "look like h, Vp, Vs, rho" in warnings[0]


FOREIGN = {
    "AGS4": '"GROUP","PROJ"\r\n"HEADING","PROJ_ID"\r\n"UNIT",""\r\n"DATA","7"\r\n',
    "an AGS4": "GROUP,LOCA,,\nHEADING,LOCA_ID,LOCA_GL,\nDATA,BH1,12.5,\n",
    "AGS3": '"**HOLE"\n"*HOLE_ID","*HOLE_GL"\n"BH1","12.5"\n',
    "LAS": "~Version information\n VERS.  2.0 : CWLS\n~A\n1 200\n2 300\n",
    "GEF": "#GEFID= 1, 1, 0\n#EOH=\n0.1 2 3 4\n0.2 3 4 5\n",
    "model96": "MODEL.01\nA crust\nISOTROPIC\nKGS\n",
    "JSON": '{\n  "layers": [1, 2]\n}',
    "RTF": "{\\rtf1\\ansi 1 2}",
    "gINT": b"\0\1\0\0Standard Jet DB\0" + bytes(50),
    "MATLAB": b"MATLAB 5.0 MAT-file, Platform: x" + bytes(99),
    "HDF5": b"\x89HDF\r\n\x1a\n" + bytes(50),
}


@pytest.mark.parametrize("name", FOREIGN)
@pytest.mark.parametrize("read", [read_layers, read_spectrum])
def test_a_known_format_that_is_not_read_is_named(tmp_path, name, read):
    assert name in refusal(read, write(tmp_path, FOREIGN[name]))
