import math

import numpy as np
import pytest

from soilinv.output.formats import to_csv, to_json
from soilinv.output.report import show, with_error


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (99.996, "100.0"),
        (1540.4, "1540"),
        (0.012345, "0.01235"),
        (-2e-7, "-2.000e-07"),
        (0, "0"),
        (math.nan, "-"),
    ],
)
def test_numbers_for_people(value, text):
    assert show(value) == text


def test_a_value_is_rounded_as_its_error_is():
    assert with_error(212.437, 3.14) == "212.4 ± 3.1"
    assert with_error(212.437, math.nan) == "212.4"


def test_csv_keeps_every_digit_and_defuses_formulas():
    columns = {
        "x": np.array([0.1 + 0.2, np.nan]),
        "text": ["=1+1", "a,b"],
        "y": [np.float64(-1), None],
    }
    assert to_csv(columns) == 'x,text,y\n0.30000000000000004,\'=1+1,-1.0\n,"a,b",\n'


def test_json_has_null_for_what_does_not_exist():
    assert (
        to_json({"a": np.array([1, np.inf, np.nan]), "b": np.int64(2)})
        == '{"a": [1.0, null, null], "b": 2}\n'
    )
