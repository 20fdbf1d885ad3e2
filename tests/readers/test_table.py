import io
import zipfile

import numpy as np
import pytest

from soilinv import limits
from soilinv.errors import InputError
from soilinv.readers.tables.labels import Field
from soilinv.readers.tables.units import METRES, SECONDS, normal_unit
from tests.readers.helpers import noted, read_numbers, refusal, silently, workbook, write

FIELDS = [
    Field("x", ("distance", "距離"), METRES),
    Field("t", ("time", "travel time", "走時"), SECONDS),
    Field("sigma", required=False),
]
EXPECTED = {"x": [0.5, 1.25, 1200], "t": [-2, 0.125, 4]}
COMMAS = "0.5,-2\n1.25,0.125\n1200,4\n"
SPACES = COMMAS.replace(",", " ")

ORDINARY = {
    "commas": "x,t\n" + COMMAS,
    "no header": COMMAS,
    "spaces": "x t\n" + SPACES,
    "spaces and no header": "  " + SPACES.replace("\n", "  \n  "),
    "tabs": "x\tt\n" + COMMAS.replace(",", "\t"),
    "tabs for alignment": "distance\tt\n0.5\t\t-2\n1.25\t\t0.125\n1200\t4\n",
    "tabs and spaces": "x t\n0.5\t-2\n1.25  0.125\n1200 \t 4\n",
    "comma and tab": "x,\tt\n" + COMMAS.replace(",", ",\t"),
    "semicolons": "x;t\n" + COMMAS.replace(",", ";"),
    "decimal commas": "x;t\n0,5;-2\n1,25;0,125\n1200;4\n",
    "decimal commas and no header": "0,5;-2\n1,25;0,125\n1200;4\n",
    "decimal commas and tabs": "x\tt\n0,5\t-2\n1,25\t0,125\n1200\t4\n",
    "decimal commas and spaces": "0,5 -2\n1,25 0,125\n1200 4\n",
    "decimal commas in quotes": 'x,t\n"0,5",-2\n"1,25","0,125"\n1200,4\n',
    "thousands commas": 'x,t\n0.5,-2\n1.25,0.125\n"1,200",4\n',
    "thousands points": "x;t\n0,5;-2\n1,25;0,125\n1.200,0;4\n",
    "full-width": "ｘ，ｔ\n０．５，－２\n１．２５，０．１２５\n１２００，４\n",
    "fortran": "5.0D-01 -2.0D+00\n1.25D+00 1.25D-01\n1.2D+03 4.0D+00\n",
    "capitals": " X , TIME \n" + COMMAS,
    "japanese": "距離（m）,走時［秒］\n" + COMMAS,
    "names with symbols": "距離 x (m),Travel time t [s]\n" + COMMAS,
    "other order": "t,station,x\n-2,A,0.5\n0.125,B 2,1.25\n4,,1200\n",
    "units": "x (cm),t [ms]\n50,-2000\n125,125\n120000,4000\n",
    "units after spaces": "x (cm) t [ms]\n50 -2000\n125 125\n120000 4000\n",
    "units as suffixes": "x_cm,t/ms\n50,-2000\n125,125\n120000,4000\n",
    "units as words": "distance in cm,time msec\n50,-2000\n125,125\n120000,4000\n",
    "row of units": "x,t\ncm,(ms)\n50,-2000\n125,125\n120000,4000\n",
    "row of no units": "x,t\n-,-\n" + COMMAS,
    "commented units": "# x t\n# cm ms\n50 -2000\n125 125\n120000 4000\n",
    "two languages": "距離,走時\ndistance,time\n" + COMMAS,
    "line end in a name": '"x\n(m)","t\n(s)"\n' + COMMAS,
    "names of two words": "distance travel time\n" + SPACES,
    "commented header": "# from a survey\n# t x\n-2 0.5\n0.125 1.25\n4 1200\n",
    "commented header with commas": "% t, x\n-2 0.5\n0.125 1.25\n4 1200\n",
    "numbered rows": "# t x\n1 -2 0.5\n2 0.125 1.25\n3 4 1200\n",
    "titles": 'Survey 3, "north\nRows,3\n\n,\nx,t\n' + COMMAS,
    "title and no header": "Survey of 3 May 2020\n" + COMMAS,
    "title above spaces": "The third survey line\n" + SPACES,
    "count above the header": "3\nx,t\n" + COMMAS,
    "comments and blank lines": "x,t\n\n0.5,-2 # so, so\n# a\n \n1.25,0.125\n!b\n1200,4\n,\n",
    "footers": "x,t\n" + COMMAS + "\nExported 2020-05-03\nEND\n",
    "footers below spaces": SPACES + "Exported on 3 May by the logger\n",
    "row numbers of pandas": ",x,t\n0,0.5,-2\n1,1.25,0.125\n2,1200,4\n",
    "margin": ",0.5,-2,\n,1.25,0.125,\n,1200,4,\n",
    "stated separator": "sep=;\nx;t\n" + COMMAS.replace(",", ";"),
    "markdown": "| x | t |\n|---|--:|\n| 0.5 | -2 |\n| 1.25 | 0.125 |\n| 1200 | 4 |\n",
    "notes after spaces": "x t note\n0.5 -2 first pick\n1.25 0.125\n1200 4 weak\n",
}


def values(numbers):
    return {name: pytest.approx(column.tolist()) for name, column in numbers.values.items()}


@pytest.mark.parametrize("form", ORDINARY)
def test_an_ordinary_table_reads_as_a_clean_one(tmp_path, form):
    assert values(silently(read_numbers, write(tmp_path, ORDINARY[form]), FIELDS)) == EXPECTED


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "is empty"),
        ("# x,t\n", "only comments"),
        ("x,t\n", "no rows of numbers"),
        ("x,y\n1,2\n", "line 1: no column is named t"),
        ("a,b\n1,2\n", "line 1: no column is named x"),
        ("1\n2\n", "no column for t"),
        ("1,2,3,4\n5,6,7,8\n", "4 columns and no header"),
        ("x,t,time\n1,2,3\n", "'t' and 'time' both give t"),
        ("x (miles),t\n1,2\n", "'miles' is not a known unit of x"),
        ("x,t\n1,2\n3,4,5\n", "line 3: 3 cells, but the header has 2"),
        ("x,t\n0,5,1,25\n", "a comma cannot both"),
        ("x t sigma\n1 2\n3 4\n", "3 names stand above 2 columns"),
        ("x,t\n1,2\n3,4a\n5,6\n", "line 3: t must be a number, not '4a'"),
        ("x,t\n1,2\nabout 3,4\n", "line 3: x must be a number"),
        ("x,t\n1,2\n1_000,4\n", "line 3: x must be a number"),
        ("x,t\n1,2\n3,4\nx,t\n5,6\n", "line 4: x must be a number"),
        ("x,t\n1,inf\n", "line 2: t is infinite"),
        ("x\tt\n1,234\t2\n", "'1,234' may have a decimal mark or a thousands separator"),
        ("x;t\n1.234;2,5\n", "'1.234' may have a decimal mark or a thousands separator"),
        ("x,t\n1,\n2,\n", "the column t is empty"),
        ("x,t\n1,\n,2\n", "no row has all of x, t"),
    ],
)
def test_a_wrong_table_is_refused_with_its_cause(tmp_path, text, cause):
    assert cause in refusal(read_numbers, write(tmp_path, text), FIELDS)


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (
            "x,t\n7,\nNaN,1\n#N/A,2\n8,-\n" + COMMAS,
            "4 rows with an empty or NaN value are left out",
        ),
        ("7,\n" + COMMAS, "1 row with an empty or NaN value is left out (line 1)"),
        ("x t\n7\n" + SPACES, "1 row with"),
        ("x,t,sigam\n" + COMMAS, "'sigam' is ignored; did you mean 'sigma'?"),
        ("x,t\n" + COMMAS + "Total,2.125\n", "line 5: 'Total' is left out"),
        ("North line\n" + SPACES, "the columns are taken as x, t"),
        ("# time against distance\n" + SPACES, "the columns are taken as x, t"),
        ("c. 7,3\n" + COMMAS, "line 1: taken as a title"),
    ],
)
def test_what_is_left_out_or_assumed_is_said(tmp_path, text, warning):
    numbers, warnings = noted(read_numbers, write(tmp_path, text), FIELDS)
    assert values(numbers) == EXPECTED
    assert len(warnings) == 1
    assert warning in warnings[0]


@pytest.mark.parametrize("mark", ["", "# "])
def test_a_long_table_with_a_column_of_words(tmp_path, mark):
    path = write(tmp_path, f"{mark}station,t,x\n" + "A,2,1\n" * 600)
    assert values(silently(read_numbers, path, FIELDS)) == {"x": [1] * 600, "t": [2] * 600}


def test_a_blank_between_spaces_is_placed_by_the_header(tmp_path):
    text = "  x   depth     t\n0.5       7    -2\n1.25        0.125\n1200      8     4\n"
    assert values(silently(read_numbers, write(tmp_path, text), FIELDS)) == EXPECTED


@pytest.mark.parametrize("header", ["x,y,t\n", "a,b,c\n", ""])
def test_an_order_overrides_the_header(tmp_path, header):
    path = write(tmp_path, header + "-2,A,0.5\n0.125,B,1.25\n4,C,1200\n")
    assert values(silently(read_numbers, path, FIELDS, ["t", "skip", "x"])) == EXPECTED
    assert "4 columns are named" in refusal(read_numbers, path, FIELDS, ["t", "a", "b", "x"])


def test_units_and_lines_are_passed_on(tmp_path):
    path = write(tmp_path, "x [km],t (µs),sigma (mm/year)\n\n1,2,3\n4,5,-6\n", encoding="cp1252")
    numbers = read_numbers(path, FIELDS)
    assert numbers.units == {"x": "km", "t": "us", "sigma": "mm/yr"}
    assert values(numbers) == {"x": [1000, 4000], "t": [2e-6, 5e-6], "sigma": [3, -6]}
    numbers.refuse(np.array([False, False]), "nothing")
    with pytest.raises(InputError, match="line 4: too small"):
        numbers.refuse(numbers.values["sigma"] < 0, "too small")


@pytest.mark.parametrize(
    ("spellings", "unit"),
    [
        (["m/s²", "m/s^2", "m/sec/sec", "m s-2", "M/S**2"], "m/s2"),
        (["t/m³", "ton/m3", "t m^-3"], "t/m3"),
        (["m/sec", "m s-1", "metres/second"], "m/s"),
        (["μs", "usec", "microseconds"], "us"),
        (["-", "", "none"], ""),
        (["GL-m", "meters"], "m"),
    ],
)
def test_spellings_of_a_unit(spellings, unit):
    assert {normal_unit(text) for text in spellings} == {unit}


ROWS = [[0.5, -2], [1.25, "0.125"], [1200, 4]]


@pytest.mark.parametrize(
    "sheets",
    [
        [[["x", "t"], *ROWS]],
        [ROWS],
        [[["Survey"], [], [None, "x (m)", "t"], *([None, *row] for row in ROWS)]],
        [[["Notes", "none"]], [], [["x", "t"], *ROWS]],
        [[[line] for line in ["x,t", *COMMAS.split()]]],
    ],
)
def test_a_workbook_is_known_by_its_content(tmp_path, sheets):
    assert values(silently(read_numbers, write(tmp_path, workbook(*sheets)), FIELDS)) == EXPECTED


def test_a_formula_without_its_result_is_not_an_empty_cell(tmp_path):
    path = write(tmp_path, workbook([["x", "t"], [1, 2], [3, "=A3*2"]]))
    assert "line 3: t is the formula '=A3*2'" in refusal(read_numbers, path, FIELDS)


def repacked(data, name, change):
    stream = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(stream, "w", 8) as new:
        for part in old.namelist():
            new.writestr(part, change(old.read(part)) if part.endswith(name) else old.read(part))
    return stream.getvalue()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda xml: xml + b" " * 300_000, "bytes of unpacked workbook exceed the limit"),
        (lambda xml: b'<!DOCTYPE a [<!ENTITY b "c">]>' + xml, "defines XML entities"),
        (lambda xml: xml.replace(b'<row r="3"', b'<row r="2000000000"'), "rows exceed the limit"),
        (lambda xml: xml[:-40], "workbook is damaged"),
    ],
)
def test_a_workbook_that_would_expand_is_refused(tmp_path, monkeypatch, change, cause):
    monkeypatch.setattr(limits, "WORKBOOK_BYTES", 200_000)
    monkeypatch.setattr(limits, "TABLE_ROWS", 1000)
    path = write(tmp_path, repacked(workbook(ROWS), "sheet1.xml", change))
    assert cause in refusal(read_numbers, path, FIELDS)


@pytest.mark.parametrize(
    ("limit", "what"),
    [("TABLE_ROWS", "lines"), ("TABLE_CELLS", "cells"), ("TABLE_COLUMNS", "columns")],
)
def test_limits(tmp_path, monkeypatch, limit, what):
    monkeypatch.setattr(limits, limit, 2)
    path = write(tmp_path, "1,2,3\n" * 4)
    assert f"{what} exceed the limit of 2" in refusal(read_numbers, path, FIELDS)
