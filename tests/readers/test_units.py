"""Every unit's factor, against its definition."""

import math

import pytest

from soilinv.readers.tables import units
from soilinv.readers.tables.labels import Field
from tests.readers.helpers import read_numbers, silently, write

INCH, POUND, G = 0.0254, 0.45359237, 9.80665  # m, kg, m/s²
FOOT = 12 * INCH
LENGTHS = {"m": 1, "cm": 1e-2, "mm": 1e-3, "km": 1e3, "ft": FOOT, "in": INCH}
# For each table: its standard unit in SI, and in SI each unit as a header may spell it.
IN_SI = {
    "METRES": (1, LENGTHS),
    "KILOMETRES": (1000, LENGTHS),
    "SECONDS": (1, {"sec": 1, "msec": 1e-3, "µs": 1e-6, "ns": 1e-9}),
    "HERTZ": (1, {"Hz": 1, "s⁻¹": 1, "kHz": 1000, "rad/s": 1 / (2 * math.pi)}),
    "METRES_PER_SECOND": (1, {"m/sec": 1, "km/s": 1e3, "cm/s": 1e-2, "ft/s": FOOT, "fps": FOOT}),
    "TONNES_PER_CUBIC_METRE": (
        1000,
        {
            **dict.fromkeys(["t/m³", "g/cm^3", "g/cc", "Mg/m3", "tf/m³", "gf/cm³"], 1000),
            **{"kg/m³": 1, "kgf/m³": 1, "kN/m³": 1000 / G, "N/m³": 1 / G},
            **{"pcf": POUND / FOOT**3, "lb/ft³": POUND / FOOT**3, "kcf": 1000 * POUND / FOOT**3},
        },
    ),
    "GALS": (
        0.01,
        {"Gal": 0.01, "cm/s/s": 0.01, "m/s²": 1, "mm/s²": 1e-3, "g": G, "mg": G / 1000},
    ),
}


@pytest.mark.parametrize(
    "name", [name for name, x in vars(units).items() if name.isupper() and isinstance(x, dict)]
)
def test_every_factor(tmp_path, name):
    table, (standard, spellings) = getattr(units, name), IN_SI[name]
    assert set(map(units.normal_unit, spellings)) == set(table)
    for spelling, size in spellings.items():
        path = write(tmp_path, f"n,x ({spelling})\n1,7\n")
        [found] = silently(read_numbers, path, [Field("x", units=table)]).values["x"]
        assert found == pytest.approx(7 * size / standard, rel=1e-7, abs=0), spelling
