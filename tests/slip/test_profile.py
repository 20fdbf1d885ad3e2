"""Profiles as they come: headers, named columns, marks for no data, and a station on the trace."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from soilinv import journal
from soilinv.errors import InputError
from soilinv.slip.profile import read_stations
from tests.helpers import error_of, summary_of, write_deck

X = np.arange(-60.0, 61, 10)
V = 1 - 24 / np.pi * np.arctan(X / 12)
SIGMA = np.linspace(0.2, 0.8, X.size)
OTHER = np.cos(X)


@pytest.fixture
def table(tmp_path):
    def write(header, *columns):
        path = tmp_path / "profile.csv"
        rows = np.column_stack(columns)
        np.savetxt(path, rows, "%.12g", ",", header=header, comments="", encoding="utf-8")
        return path

    return write


def read(path, order=None, no_data=None):
    with journal.keeping() as kept:
        return read_stations(path, order, no_data), "\n".join(kept.warnings)


def locked_deck(path, **observed):
    fault = {"depth": 12, "patches": 0, "deep_slip": True}
    observed |= {"file": path.name, "offset": True}
    return write_deck(path.parent, {"fault": fault, "observed": observed})


@pytest.mark.parametrize(
    ("header", "unit"),
    [
        ("Distance (km),Fault-parallel velocity (mm/yr),Uncertainty (mm/yr)", "mm/yr"),
        ("distance (km),velocity (mm/yr),velocity_std", "mm/yr"),
        ("dist_km,v_par_mm_yr,v_par_err_mm_yr", "mm/yr"),
        ("Fault-normal distance [km],Along-strike displacement [cm],1-sigma [cm]", "cm"),
        ("Distance to fault (km),GNSS velocity (mm/a),Standard deviation", "mm/yr"),
        ("xKm,velParallel,velSigma", None),
        ("Distance along profile (km),Velocity parallel to fault (mm/yr),Error", "mm/yr"),
        ("# dist_km,v_par_mm_yr,v_par_err", "mm/yr"),
        ("x,vpar,sv", None),
        ("x,u,Error (1σ)", None),
        ('x,"u (fault-parallel, mm)","error (mm, 1-sigma)"', "mm"),
        ("x,u,±", None),
        ("断層直交距離 (km),断層平行速度 (mm/yr),速度の誤差", "mm/yr"),
    ],
)
def test_usual_headers_are_understood(header, unit, table):
    numbers, warnings = read(table(header, X, V, SIGMA))
    assert_allclose([numbers.values[name] for name in ("x", "u", "sigma")], [X, V, SIGMA])
    assert (numbers.units.get("u"), warnings) == (unit, "")


@pytest.mark.parametrize(("mark", "gap"), [("", ","), ("# ", " ")])
def test_a_header_of_descriptions_is_found_above_named_stations(mark, gap, tmp_path):
    rows = [["site", "v_par_std", "v_par", "fault_dist_m"]]
    rows += [
        [f"A{i}", *map(str, row)] for i, row in enumerate(zip(SIGMA, V, 1000 * X, strict=True))
    ]
    path = tmp_path / "profile.txt"
    path.write_text(mark + "\n".join(gap.join(row) for row in rows))
    numbers, warnings = read(path)
    assert_allclose([numbers.values[name] for name in ("x", "u", "sigma")], [X, V, SIGMA])
    assert warnings == ""


def test_a_comment_does_not_reorder_the_columns(table):
    numbers, warnings = read(table("# GPS velocities, fault distances", X, V))
    assert_allclose(numbers.values["x"], X)
    assert "taken as a comment" in warnings


def test_the_component_along_the_fault_is_chosen(table):
    header = "along-strike distance,perp_distance_m,v_perp,v_perp_err,v_up,v_par,v_par_err"
    numbers, _ = read(table(header, OTHER, 1000 * X, OTHER, 2 * SIGMA, OTHER, V, SIGMA))
    assert_allclose([numbers.values[name] for name in ("x", "u", "sigma")], [X, V, SIGMA])


@pytest.mark.parametrize("header", ["x,GPS velocity,InSAR velocity", "x,LOS velocity,v_east"])
def test_a_doubtful_component_is_not_guessed(header, table):
    with pytest.raises(InputError, match=r"observed\.columns"):
        read(table(header, X, V, V))


@pytest.mark.parametrize("name", ["2-sigma", "95% error", "variance", "quality"])
def test_a_column_that_may_be_sigma_is_not_dropped_in_silence(name, table):
    numbers, warnings = read(table(f"x,u,{name},longitude", X, V, SIGMA, SIGMA))
    assert "sigma" not in numbers.values
    assert f"'{name}' is ignored: no column is read as sigma" in warnings


@pytest.mark.parametrize("header", ["", "a,b,c (mm/yr),d (m)"])
def test_named_columns_override_the_header_but_keep_its_units(header, table):
    path = table(header, SIGMA, OTHER, V, X * (1000 if header else 1))
    found = summary_of("slipinv", locked_deck(path, columns=["error", "skip", "velocity", "x"]))
    assert (found["deep_slip"], found["offset"]) == pytest.approx((24, 1))
    assert (found["unit"], found["tau"], found["warnings"]) == ("mm/yr" if header else None, 0, [])


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        (["x", "sigma"], "names no u"),
        (["x", "u", "u"], "names u twice"),
        (["x", "u", "sigma", "skip"], "the table has 3"),
    ],
)
def test_bad_columns_are_refused(columns, words, table):
    assert words in error_of("check", locked_deck(table("", X, V, SIGMA), columns=columns))


@pytest.mark.parametrize("column", [1, 2])
@pytest.mark.parametrize("mark", [-9999, 9999, -999.9, 99999, -32768, 9.96921e36, -3.4e38, -77])
def test_a_mark_for_no_data_leaves_its_row_out(mark, column, table):
    rows = np.column_stack([X, V, SIGMA])
    rows[3, column] = mark
    numbers, warnings = read(table("x,u,sigma", rows), no_data=-77)
    assert_allclose(numbers.values["u"], np.delete(V, 3))
    assert "is taken to mean no data" in warnings
    assert "line 5" in warnings


def test_words_for_no_data_leave_their_rows_out_and_an_empty_sigma_is_named(tmp_path):
    path = tmp_path / "profile.csv"
    path.write_text("x,u,sigma\n-9,2,\n-5,1,\n-3,No data,\n2,*,\n4,-1,\n9,-2,\n")
    numbers, warnings = read(path)
    assert list(numbers.values["x"]) == [-9, -5, 4, 9]
    assert "2 rows" in warnings
    assert "the column sigma is empty" in warnings


def test_nines_among_values_of_their_size_are_data_unless_they_repeat(table):
    u = 200 * V
    u[9] = -999
    assert read(table("x,u (mm)", X, u))[0].values["u"].size == X.size
    u[:2] = -999
    assert read(table("x,u (mm)", X, u))[0].values["u"].size == X.size - 3


def test_a_station_on_a_locked_trace_is_used(table):
    found = summary_of("slipinv", locked_deck(table("x,v", X, V)))
    assert (found["stations"], found["deep_slip"]) == (X.size, pytest.approx(24))
