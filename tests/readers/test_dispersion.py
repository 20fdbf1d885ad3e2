"""Dispersion curves from tables and from other programs."""

import io
import tarfile

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from soilinv import journal
from soilinv.errors import InputError
from soilinv.readers.dispersion.read import read_dispersion
from tests.readers.helpers import silently, write

F, C = np.array([4, 8, 20.0]), np.array([400, 250, 160.0])
ONES, FACTOR, SPREAD = np.ones(3), (1.04 + 1 / 0.96) / 2, (1 / 0.96 - 1 / 1.04) / 2
DINVER = "# Curve name:a\n# | Frequency (Hz) | Slowness (s/m) | Stddev | Weight | "


def table(header, *columns, separator=","):
    rows = [separator.join(f"{x:.12g}" for x in row) for row in zip(*columns, strict=True)]
    return "\n".join([header, *rows, ""])


def target(*curves, point="RealStatisticalPoint", sigma=FACTOR * ONES, other=""):
    points = "".join(
        f"<{point}><x>{f}</x><mean>{1 / c}</mean><stddev>{s}</stddev><valid>{v}</valid></{point}>"
        for f, c, s, v in zip([*F, 9], [*C, 99], [*sigma, 0], [*["true"] * 3, "false"], strict=True)
    )
    body = "".join(f"<ModalCurve><log>R&D</log>{curve}{points}</ModalCurve>" for curve in curves)
    text = f'<Dinver><TargetList><T type="dispersion">{body}</T>{other}</TargetList></Dinver>'
    packed, contents = io.BytesIO(), text.encode("utf-16")
    with tarfile.open(fileobj=packed, mode="w:gz") as archive:
        member = tarfile.TarInfo("contents.xml")
        member.size = len(contents)
        archive.addfile(member, io.BytesIO(contents))
    return packed.getvalue()


def mode(wave, index, slowness="Phase", tag="polarization"):
    return (
        f"<Mode><slowness>{slowness}</slowness><{tag}>{wave}</{tag}><index>{index}</index></Mode>"
    )


@pytest.fixture
def read(tmp_path):
    def reading(content, *options):
        path = tmp_path / "curve"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        with journal.keeping() as notes:
            return read_dispersion(path, *options), " ".join(notes.warnings)

    return reading


@pytest.mark.parametrize(
    ("content", "sigma", "said"),
    [
        (table("frequency,velocity", F, C), None, ""),
        (
            table("Period (s);Phase velocity (km/s);Std", 1 / F, C / 1e3, C * 4e-5, separator=";"),
            0.04,
            "",
        ),
        (
            table("f,Rayleigh-wave phase velocity [ft/s],sigma (%)", F, C / 0.3048, 4 * ONES),
            0.04,
            "",
        ),
        (table("c,cov,f", C, 0.04 * ONES, F), 0.04, ""),
        (table("周波数(Hz),位相速度(m/s),標準偏差", F, C, 0.04 * C), 0.04, ""),
        (table("f,slowness (s/km),std", F, 1e3 / C, 1e3 * SPREAD / C), 0.04, ""),
        (table("f,slowness,min,max", F, 1 / C, 0.96 / C, 1.04 / C), 0.04, ""),
        (table("f,v,std", F, C / 1e3, 4e-5 * C), 0.04, "taken to be km/s"),
        (table("f,slowness", F, 1e3 / C), None, "taken to be s/km"),
        (
            table(
                "wavelength [m],c_mean [m/s],c_low [m/s],c_up [m/s]", C / F, C, 0.96 * C, 1.04 * C
            ),
            0.04,
            "",
        ),
        (
            table("", C / F, C, 0.96 * C, 1.04 * C),
            0.04,
            "wavelength in m, velocity in m/s, low, high",
        ),
        (table("", F, C, separator=" "), None, "frequency in Hz, velocity in m/s"),
        (table("", F, C / 1e3), None, "velocity in km/s"),
        (table("", F, C, 0.04 * C), 0.04, "velocity in m/s, sigma"),
        (table("", F, 1 / C, SPREAD / C, ONES, separator="\t"), 0.04, "sigma in s/m, weight"),
        (table("", F, 1 / C, FACTOR * ONES, separator="\t"), 0.04, "sigma as a factor"),
        (
            table(DINVER, F, 1 / C, FACTOR * ONES, ONES, ONES, separator=" ") + "9 .01 1 1 0",
            0.04,
            "not valid",
        ),
        (
            table("#Frequency (Hz),Velocity (m/s),Velocity Standard Deviation (m/s)", F, C, 0 * C),
            None,
            "",
        ),
        (table("f,v,std", F, C, [16, np.nan, 6.4]), 0.04, "σ is missing at 1"),
        (
            table("f,v", F, C) + "5,0\n6,-999\n7,NaN\n9,\n10,-\n11,9999\n12,inf\n0,300",
            None,
            "8 points without",
        ),
        (target(mode("Rayleigh", 0)), 0.04, "1 point marked as not valid"),
        (
            target(mode("Rayleigh", 0, tag="polarisation"), point="StatPoint", sigma=SPREAD / C),
            0.04,
            "1 point",
        ),
    ],
    ids=lambda value: "" if isinstance(value, bytes) else str(value)[:20],
)
def test_every_form_gives_the_same_curve(read, content, sigma, said):
    (curve,), warnings = read(content)
    np.testing.assert_allclose([curve.frequency, curve.velocity], [F, C])
    assert curve.sigma is None if sigma is None else curve.sigma == pytest.approx(sigma)
    assert said in warnings if said else not warnings


GPDC = "# Layered model 1: value=1\n# 2 Rayleigh dispersion mode(s)\n" + "".join(
    table(header, F, 1 / (scale * C), separator=" ")
    for header, scale in [
        ("# CPU Time = 1 ms\n# Mode 0", 1),
        ("# Mode 1", 2),
        ("# 1 Love dispersion mode(s)\n# Mode 0", 3),
    ]
)
THREE = {"Rayleigh mode 0": 1, "Rayleigh mode 1": 2, "Love mode 0": 3}


@pytest.mark.parametrize(
    ("content", "scales", "said"),
    [
        (GPDC, THREE, ""),
        (GPDC + GPDC.replace("0.0025", "0.001"), THREE, "several models"),
        (table("f,R0,R1 (km/s),Love 0", F, C, C / 500, 3 * C), THREE, ""),
        (
            table("f,v,mode", [*F, *F], [*C, *2 * C], [0, 0, 0, 2, 2, 2]),
            {"mode 0": 1, "mode 2": 2},
            "",
        ),
        (
            "wave,f,v\n"
            + "".join(f"{w},{f},{c}\n" for f, c in zip(F, C, strict=True) for w in "RL"),
            {"Rayleigh": 1, "Love": 1},
            "",
        ),
        (
            table("#love 1,,\n#love 2,,\n#Frequency (Hz),Velocity (m/s),", F, C),
            {"Love mode 1": 1},
            "several modes",
        ),
        (
            target(
                mode("Love", 1, "Group"),
                "<enabled>false</enabled>",
                mode("Rayleigh", 2) + mode("Rayleigh", 3),
            ),
            {"Love mode 1 (group velocity)": 1, "Rayleigh mode 2": 1},
            "curve 3 may be Rayleigh mode 2 or Rayleigh mode 3",
        ),
        (
            target("", other='<T type="ellipticity"><ModalCurve/></T>'),
            {"": 1},
            "ellipticity curve is not used",
        ),
    ],
    ids=range(8),
)
def test_a_file_of_several_curves_says_what_each_is(read, content, scales, said):
    curves, warnings = read(content)
    assert [str(curve.identity) for curve in curves] == list(scales)
    np.testing.assert_allclose([x.velocity for x in curves], np.outer([*scales.values()], C))
    assert said in warnings if said else not warnings


def test_columns_and_group_choose_what_is_read(read):
    (curve,), warnings = read(table("", ONES, C, 1 / F), ["skip", "velocity", "period"])
    np.testing.assert_allclose([curve.frequency, curve.velocity], [F, C])
    assert not warnings
    both = table("frequency,velocity,group_velocity", F, C, C / 2)
    assert read(both)[0][0].velocity == pytest.approx(C)
    assert read(both, None, True)[0][0].velocity == pytest.approx(C / 2)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (table("", C / F, C), "velocity rises with the first column"),
        (table("", F, C, [0.9, 0.8, 0.7]), "does not look like σ"),
        (table("", F, [1.5, 6, 1]), "no falling velocity"),
        (table("f,v (m/s)", F, C / 1e3), "line 2 .*travels at 0.4 m/s"),
        (table("f,amplitude", F, C), "no column is named velocity or slowness"),
        (table("f,v,low,high", F, C, 0.1 * C, 0.2 * C), "not between its bounds"),
        (table("f,v,cov", F, C, 5 * ONES), "as large as the velocity"),
        (table("f,v,mode", F, C, [0, 0.5, 1]), "line 3: a mode is a whole number"),
        (table("wavelength,group velocity", C / F, C), "do not give a frequency"),
        (table("f,v", F, 0 * C), "no point of a dispersion curve"),
        ("2\n5 400 200 1800\n0 900 500 2000\n", "a layered model"),
        (
            "# GEOPSY output version 1.1\n# Frequency\tAverage\tMin\tMax\n1\t2\t1\t4\n2\t2\t1\t4\n",
            "H/V curve",
        ),
        (target(mode("Love", 0))[:150], "not a whole target"),
        (target("<Mode>"), "XML is damaged"),
    ],
    ids=range(14),
)
def test_what_is_doubtful_or_wrong_is_refused(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_no_damage_gives_more_than_an_input_error(read):
    cells = st.sampled_from(
        ["", "0", "-1", "1e308", "1e-308", "nan", "inf", "3", "250", ".004", "x"]
    )
    headers = st.sampled_from(
        ["", "f,v,std,mode", "wl,slowness,std,wave", "t,R0,R1,x", "f,c,min,max"]
    )

    @given(headers, st.lists(st.lists(cells, min_size=2, max_size=4), max_size=5))
    def check(header, rows):
        try:
            curves, _ = read("\n".join([header, *map(",".join, rows)]))
        except InputError:
            return
        assert all(np.isfinite(np.log([x.frequency, x.velocity])).all() for x in curves)

    check()


@pytest.mark.parametrize(
    ("name", "points", "first", "sigma"),
    [
        ("surface-formats/example_dv3.txt", 20, (2.1605, 324.08), 0.05),
        ("surface-formats/from_geopsy_dc.txt", 50, (0.1, 2989.2), None),
        ("surface-formats/from_tar_complex.target", 60, (2, 697.40), 0.05),
        ("surface-formats/from_tar_full_wstd.csv", 60, (2, 697.40), 0.05),
        ("surface-formats/from_tar_v2.target", 4, (10, 134.62), 0.05),
        ("surface-formats/from_tar_v3.target", 4, (10, 134.31), 0.05),
        ("mirandola/rayleigh.txt", 60, (0.82593, 1052.9), None),
        ("wellington/nz_wghs_rayleigh_0.txt", 26, (2.527, 513.21), 0.05),
    ],
)
def test_other_programs_files_are_read_unedited(field_data, read, name, points, first, sigma):
    (curve,), _ = read((field_data / name).read_bytes())
    assert len(curve.frequency) == points
    assert (curve.frequency[0], curve.velocity[0]) == pytest.approx(first, rel=1e-4)
    assert curve.sigma is None if sigma is None else curve.sigma[0] == pytest.approx(sigma)


@pytest.mark.parametrize("heading", ["name", "Data"])
@pytest.mark.parametrize("line", ["L1", "R2", "M1", "L"])
def test_a_survey_lines_name_is_no_wave_or_mode(tmp_path, heading, line):
    text = f"f,v,{heading}\n5,300,{line}\n10,220,{line}\n20,180,{line}\n"
    (curve,) = silently(read_dispersion, write(tmp_path, text))
    assert not curve.identity
