"""H/V curves from other programs and from plain tables."""

import numpy as np
import pytest

from soilinv import journal
from soilinv.errors import InputError
from soilinv.output.geopsy import to_geopsy_hv
from soilinv.readers.hv import read_hv

FREQUENCY, AMPLITUDE = [0.5, 2, 4], [1.5, 6, 0.75]
GEOPSY = """# GEOPSY output version 1.1
# Number of windows = 12
# f0 from average\t2
# Frequency\tAverage\tMin\tMax
0.5\t1.5\t0.75\t3
2\t6\t3\t12
4\t0.75\t0.375\t1.5
"""
HVSRPY = """# {
#   "processing_method": "traditional",
#   "method_to_combine_horizontals": "maximum_horizontal_value",
#   "valid_window_boolean_mask": [
#     true,
#     false
#   ]
# }
# frequency (Hz),hvsr curve 1,hvsr curve 2,mean curve (lognormal),mean curve std (lognormal)
0.5,1,9,1.5,0.25
2,1,9,6,0.25
4,1,9,0.75,0.25
"""
GRILLA = """Site ID: \tfield, north
Sampling rate: \t 128 Hz

freq.          H/V            Std.Dev.       95%conf.int.   Vel.Ampl.Spec.
     [Hz]                                                   NS [(mm/s)/Hz]
0.25\t0.0\t0.0\t0.0\t0.0
0.5\t1.5\t0.15\t0.0\t0.1
2.0\t6.0\t0.6\t0.0\t0.1
4.0\t0.75\t0.075\t0.0\t0.1
"""


def read(folder, text, columns=None, encoding="utf-8"):
    (folder / "site.hv").write_text(text, encoding=encoding)
    with journal.keeping():
        return read_hv(folder / "site.hv", columns)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize(
    ("text", "horizontals"),
    [
        (GEOPSY, None),
        (HVSRPY, "maximum"),
        (HVSRPY.replace("traditional", "azimuthal"), "single"),
        (GRILLA, None),
        (GRILLA.replace("0.", "0,").replace(".0", ",0").replace("1.", "1,"), None),
        ("Freq (Hz);H/V;sigma_ln\n4;0,75;0,3\n2;6;0,3\n0,5;1,5;0,3\n", None),
        ("period,HVSR at the gate\n2,1.5\n0.5,6\n0.25,0.75\n", None),
        ("0 0\n0.5 1.5\n2 6\n4 0.75\n", None),
        (GEOPSY.split("Max\n")[1], None),
    ],
)
def test_every_format_gives_the_curve(tmp_path, text, horizontals, encoding):
    curve = read(tmp_path, text, encoding=encoding)
    assert (curve.frequency.tolist(), curve.amplitude.tolist()) == (FREQUENCY, AMPLITUDE)
    assert curve.source.horizontals == horizontals


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("HORIZONTAL COMPONENTS=Squared", "squared-average"),
        ("HORIZONTAL_COMPONENTS=Energy", "vector-sum"),
        ("# Possible values for HORIZONTAL_COMPONENTS=Squared", None),
    ],
)
def test_geopsys_log_gives_the_convention(tmp_path, line, expected):
    (tmp_path / "site.log").write_text(f"### Parameters ###\n{line}\n")
    assert read(tmp_path, GEOPSY).source.horizontals == expected


def test_a_written_hv_file_comes_back_with_its_convention(tmp_path):
    arrays = map(np.array, (FREQUENCY, AMPLITUDE, [0.1, 0.2, 0.3]))
    text = to_geopsy_hv(*arrays, 3, "power-sum", (2.0, 6.0), [1.5, 2.0, 2.5])
    assert "# f0 from windows\t2\t1.5\t2.5\n" in text
    assert "# Number of windows = 3\n" in text
    _, average, low, high = np.loadtxt(text.splitlines()).T
    assert np.log([average / low, high / average]) == pytest.approx(
        np.tile([0.1, 0.2, 0.3], (2, 1)), rel=1e-4
    )
    curve = read(tmp_path, text)
    assert curve.amplitude.tolist() == AMPLITUDE
    assert curve.source.horizontals == "power-sum"


def test_the_spread_is_not_read_but_tells_the_decimal_mark(tmp_path):
    text = "f\tH/V\tsigma\n1,000\t1,500\t0,1\n2,000\t6,000\t\n4,000\t2,250\t-1\n"
    assert read(tmp_path, text).amplitude.tolist() == [1.5, 6, 2.25]


def test_columns_choose_among_many(tmp_path):
    text = "0.5 9 9 9 1.5\n2 9 9 9 6\n4 9 9 9 0.75\n"
    columns = ["frequency", "-", "-", "-", "amplitude"]
    assert read(tmp_path, text, columns).amplitude.tolist() == AMPLITUDE
    with pytest.raises(InputError, match="5 columns and no header"):
        read(tmp_path, text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (GEOPSY[:-11], "line 7: 2 cells, and not 4"),
        (GEOPSY + GEOPSY, r"line 12 \(and 2 more\): this frequency is there twice"),
        (GEOPSY.replace("\t6\t", "\t-6\t"), "line 6: amplitude must be above 0"),
        (GEOPSY.split("0.5")[0], "no rows of numbers"),
        ("f,H/V (dB)\n1,2\n2,3\n3,4\n", "convert it to a plain ratio"),
        ("f,H/V\n1,2\n2,3\n", "needs 3 frequencies"),
        ("f,velocity\n1,2\n2,3\n3,4\n", "no column is named amplitude"),
    ],
)
def test_bad_curves_are_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


@pytest.mark.parametrize(
    ("name", "points", "first", "horizontals"),
    [
        ("stn11/UT_STN11_c050.hv", 2048, 1.44719, "squared-average"),
        ("surface-formats/sesame_ex4.hv", 512, 1.647239, None),
        ("surface-formats/grilla_sito_06_first1400lines.asc", 1372, 2.174220, None),
        ("wellington/hv_STN19.csv", 100, 4.4951, None),
    ],
)
def test_real_files(field_data, name, points, first, horizontals):
    curve = read_hv(field_data / name)
    assert (len(curve.frequency), curve.source.horizontals) == (points, horizontals)
    assert curve.amplitude[0] == pytest.approx(first)
