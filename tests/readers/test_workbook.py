"""A workbook means what its sheet shows."""

import datetime
import io
import re
import zipfile

import pytest
from hypothesis import given
from hypothesis import strategies as st
from openpyxl.styles import Font
from openpyxl.worksheet.formula import ArrayFormula

from soilinv import limits
from soilinv.readers.layers.read import read_layers
from soilinv.readers.spectrum import read_spectrum
from soilinv.readers.tables.workbook import shown_number
from tests.readers.helpers import noted, refusal, silently, workbook, write
from tests.readers.test_damage import read_damaged
from tests.readers.test_layers import values
from tests.readers.test_table import repacked

ROWS = [["h", "V", "Q"], [4, 110, 20], [8, 180, 30], [None, 420, 40]]
LAYERS = [{"h": 4, "V": 110, "Q": 20}, {"h": 8, "V": 180, "Q": 30}, {"V": 420, "Q": 40}]


def sheet(rows=ROWS, merged=(), formats=None, hidden=(), **cells):
    def edit(book):
        page = book.active
        for name, value in cells.items():
            page[name] = value
        for block in merged:
            page.merge_cells(block)
        for names, number_format in (formats or {}).items():
            for name in names.split():
                page[name].number_format = number_format
        for one in hidden:
            (page.row_dimensions if isinstance(one, int) else page.column_dimensions)[
                one
            ].hidden = True

    return workbook(rows, edit=edit)


def layers(folder, data):
    return values(silently(read_layers, write(folder, data)))


@pytest.mark.parametrize(
    ("value", "number_format", "shown"),
    [
        (0.05, "0.0%", ("5%", "")),
        *((5, sign, ("5%", "")) for sign in ('0.0"%"', "0\\%", '0.0" ％"', "0[$%]")),
        (5, "0.0_%", ("5", "")),
        (5, "0.0;[Red]-0.0%", ("5", "")),
        (-0.05, "0.0;[Red]-0.0%", ("-5%", "")),
        (0.05, "[<1]0%;0", ("5%", "")),
        (5, "[<1]0%;0", ("5", "")),
        (1234.5, "#,##0", ("1234.5", "")),
        (1200, '0.0," km/s"', ("1.2", "km/s")),
        (4, "General\\ \\c\\m", ("4", "cm")),
        (4, '"GL-"0.00"m"', ("4", "m")),
        (4, '0"回"', ("4", "")),
        (1e-4, "0.00E+00", ("0.0001", "")),
    ],
)
def test_number_formats(value, number_format, shown):
    assert shown_number(value, number_format) == shown


def test_a_quoted_per_cent_sign_does_not_multiply(tmp_path):
    data = sheet([["h", "V", "damping"], [4, 110, 0.4]], formats={"C2": '0.0"%"'})
    assert layers(tmp_path, data)[0]["damping"] == "0.4%"


@pytest.mark.parametrize(
    "data",
    [
        sheet(A2=400, A3=800, formats={"A2 A3": '0" cm"'}),
        sheet(A2=400, formats={"A2": '0" cm"', "A3": '0" m"', "B2": '0" m/s"'}),
        sheet(B1="V (km/s)", formats={"B2 B3 B4": "0.00,"}),
        sheet(
            [["h", None, "V", None, "Q"], *([h, None, V, None, Q] for h, V, Q in ROWS[1:])],
            [f"{a}{n}:{b}{n}" for a, b in ("AB", "CD") for n in (1, 2, 3, 4)],
        ),
        sheet(
            [row for one in ROWS for row in (one, [])],
            [f"{x}{n}:{x}{n + 1}" for x in "ABC" for n in (1, 3, 5, 7)],
        ),
        sheet([["Site 1"], *ROWS], ["A1:C1"]),
        sheet(
            [
                ["深度 (cm)", None, "速度", "Q"],
                ["上端", "下端", "m/s"],
                *([0, 400, 110, 20], [400, 1200, 180, 30], [1200, None, 420, 40]),
            ],
            ["A1:B1", "D1:D2"],
        ),
        sheet([['="Site "&Z9'], *ROWS], D2="product", D3="=A3*B3"),
    ],
    ids=lambda _: "",
)
def test_forms_of_one_sheet(tmp_path, data):
    assert layers(tmp_path, data) == LAYERS


def test_a_merged_cell_holds_for_all_that_it_covers(tmp_path):
    assert [x["Q"] for x in layers(tmp_path, sheet(merged=["C2:C3"]))] == [20, 20, 40]
    bounds = sheet([["h", "V", "V_min", "V_max"], [4, 110, 110]], ["C2:D2"])
    assert layers(tmp_path, bounds) == [{"h": 4, "V": 110, "V_min": 110, "V_max": 110}]
    ratios = sheet([["f", "ratio", "sigma"], [1, 2, 0.1], [2, 3]], ["C2:C3"])
    assert silently(read_spectrum, write(tmp_path, ratios)).sigma.tolist() == [0.1, 0.1]


def test_a_cell_that_heads_two_velocities(tmp_path):
    rows = [["h", "Velocity (km/s)"], [None, "Vp", "Vs"], [4, 0.3, 0.1]]
    assert layers(tmp_path, sheet(rows, ["A1:A2", "B1:C1"])) == [{"h": 4, "Vp": 300, "V": 100}]


def test_what_is_hidden_is_left_out_and_named(tmp_path):
    rows = [[h, old, V, Q] for (h, V, Q), old in zip(ROWS, ["Vs", 1, 2, 3], strict=True)]
    rows.insert(2, [99, 99, 99, 99])
    found, warnings = noted(read_layers, write(tmp_path, sheet(rows, hidden=[3, "B"])))
    assert values(found) == LAYERS
    assert [re.search("hidden in (.*) is left", x)[1] for x in warnings] == ["line 3", "column B"]


def test_what_is_struck_through_is_named(tmp_path):
    data = workbook(ROWS, edit=lambda book: setattr(book.active["B3"], "font", Font(strike=True)))
    assert "struck through in line 3" in noted(read_layers, write(tmp_path, data))[1][0]


def test_a_range_that_became_a_date_and_is_shown_as_typed(tmp_path):
    data = sheet([["h", "N"], [4, datetime.date(2020, 2, 4)]], formats={"B2": "m\\-d"})
    assert layers(tmp_path, data) == [{"h": 4, "N": "2-4"}]


def with_results(data, *results):
    """Save a result, as (type, text), with each formula in turn."""
    saved = iter(results)

    def save(found):
        kind, text = next(saved)
        return b'%s t="%s">%s<v>%s</v>' % (found[1], kind.encode(), found[2], text.encode())

    formula = rb'(<c r="\w+")>(<f>[^<]*</f>)<v ?(?:/>|></v>)'
    return repacked(data, "sheet1.xml", lambda xml: re.sub(formula, save, xml))


def test_saved_results_are_read_and_an_empty_text_is_an_empty_cell(tmp_path):
    data = sheet(C2="=B2/5.5", A4='=IF(B4>400,"",1)')
    assert layers(tmp_path, with_results(data, ("n", "20"), ("str", ""))) == LAYERS


WRONG = {
    "line 3: h is the formula '=A2*2' without": sheet(A3="=A2*2", B3="=B2+70", C3="=C2"),
    "line 4: V is the formula '=B3'": sheet(B4="=B3", C4="=C3"),
    "line 2: h is the formula '=PI()'": sheet(A2="=PI()", B2="=ROW()", C2="=ROW()"),
    "line 3: Q is the formula '=IF(": sheet(C3='=IF(B3="","",B3/5)'),
    "line 2: Q is the formula '=B2:B4/5'": sheet(C2=ArrayFormula("C2:C4", "=B2:B4/5")),
    "line 1: a cell is the formula": sheet(C1='="Q"'),
    "line 2: Q is the formula '=B2/5'": with_results(sheet(C2="=B2/5"), ("n", "0")),
    "line 3: h is merged with the cell above": sheet(merged=["A2:A3"]),
    "'h (m)' is shown in cm and in m": sheet(A1="h (m)", formats={"A2 A3": '0"cm"'}),
    "'h' is shown without a unit and in cm": sheet(formats={"A2": '0"cm"'}),
    "line 4: V must be a number, not '2020-02-04'": sheet(B4=datetime.date(2020, 2, 4), C4=None),
}


@pytest.mark.parametrize("cause", WRONG)
def test_what_cannot_be_known_is_said(tmp_path, cause):
    assert cause in refusal(read_layers, write(tmp_path, WRONG[cause]))


def test_ranges_count_against_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "TABLE_CELLS", 1000)
    data = sheet(C2=ArrayFormula("C2:XFD1048576", "=1"))
    assert "cells exceed the limit" in refusal(read_layers, write(tmp_path, data))


@pytest.mark.parametrize(("part", "name"), [("content.xml", "ods"), ("xl/workbook.bin", "xlsb")])
def test_other_spreadsheets_are_named(tmp_path, part, name):
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        archive.writestr(part, "")
    assert name in refusal(read_layers, write(tmp_path, stream.getvalue()))


BLOCKS = st.tuples(*[st.sampled_from("ABCD"), st.integers(1, 5)] * 2).map(
    lambda x: f"{min(x[::2])}{min(x[1::2])}:{max(x[::2])}{max(x[1::2])}"
)


@given(
    st.lists(BLOCKS, max_size=3),
    st.lists(st.sampled_from([1, 2, 3, 4, "A", "B", "C"]), max_size=2),
    st.dictionaries(st.sampled_from(["A2", "A3", "B2 B3 B4"]), st.text('0,;%"cm[<1]', min_size=1)),
    st.booleans(),
)
def test_any_layout_gives_layers_or_an_input_error(
    tmp_path_factory, merged, hidden, formats, header
):
    ranges = "".join(f'<mergeCell ref="{block}"/>' for block in merged)
    ending = f"</sheetData><mergeCells>{ranges}</mergeCells>".encode()
    data = sheet(ROWS if header else [[4, 2, 9, 110]] * 4, formats=formats, hidden=hidden)
    data = repacked(data, "sheet1.xml", lambda xml: xml.replace(b"</sheetData>", ending))
    if rows := read_damaged(read_layers, tmp_path_factory.getbasetemp(), data, []):
        assert all("h" in row.values for row in rows[:-1])
