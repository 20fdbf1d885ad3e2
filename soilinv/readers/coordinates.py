"""The places of an array's sensors: a table of station, x and y, or of latitude and longitude."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from soilinv import limits
from soilinv.arrays import Complexes
from soilinv.readers import belief
from soilinv.readers.files import read_bytes
from soilinv.readers.picks.table import with_length_units
from soilinv.readers.tables.labels import Field
from soilinv.readers.tables.table import convert, list_the_columns, match_columns, read_table
from soilinv.readers.tables.units import METRES

_STATIONS = ("name", "sensor", "code", "id", "sta", "stn", "station name", "station code")
_FIELDS = (
    Field(
        "station", (*_STATIONS, "観測点", "測点"), phrases=True, vague=("no", "channel", "receiver")
    ),
    Field("x", ("e", "east", "easting", "utm x", "x coordinate", "x座標"), METRES),
    Field("y", ("n", "north", "northing", "utm y", "y coordinate", "y座標"), METRES),
    Field("z", ("elevation", "height", "標高"), required=False),
    Field("longitude", ("lon", "long", "lng", "経度"), required=False, instead_of="x"),
    Field("latitude", ("lat", "緯度"), required=False, instead_of="y"),
)
_SAME_PLACE = 0.05  # m
_EQUATOR, _ECCENTRICITY2 = 6_378_137.0, 6.69438e-3  # of WGS 84


def read_coordinates(path: Path, columns: Sequence[str] | None = None) -> dict[str, complex]:
    """Each station's x + iy in m. One with an empty cell is left out. Heights are not used."""
    table = read_table(read_bytes(path, limits.LOG_BYTES), path, _FIELDS)
    limits.enforce(len(table.rows), limits.GATHER_TRACES, "stations", path)
    index = match_columns(table, _FIELDS, columns, list_the_columns("station", "x", "y"))
    names = [cell.strip() for cell in table.cells(index.pop("station"))]
    index.pop("z", None)
    numbers = with_length_units(convert(table, _FIELDS, index))
    if set(index) not in ({"x", "y"}, {"longitude", "latitude"}):
        raise table.error("give either x and y, or longitude and latitude")
    x, y = numbers.values.values()
    numbers.refuse(np.abs(x + 1j * y) > 1e9, "this coordinate is absurdly large; correct it")
    if "latitude" in index:
        numbers.refuse(
            np.abs(y) > 90, "a latitude lies within ±90 degrees; are the columns swapped?"
        )
    known = np.isfinite(x + y) & np.array([bool(name) for name in names])
    places = from_degrees((x + 1j * y)[known]) if "latitude" in index else (x + 1j * y)[known]
    unit = "degrees" if "latitude" in index else numbers.units.get("x")
    belief.believe(path, "unit", "", belief.stated(unit, "the header"), default=unit or "m")
    stations: dict[str, complex] = {}
    for row, place in zip(np.flatnonzero(known).tolist(), places.tolist(), strict=True):
        if stations.setdefault(names[row], place) != place:
            raise table.error(f"the station {names[row]} has two places; keep one", row)
        twins = (x for x in stations if x != names[row] and abs(stations[x] - place) < _SAME_PLACE)
        if twin := next(twins, None):
            cure = "fill in their places in m, or head degrees `longitude` and `latitude`"
            raise table.error(f"{twin} and {names[row]} are at one place; {cure}", row)
    return stations


def from_degrees(places: Complexes) -> Complexes:
    """From longitude + i·latitude to m east and north of the first place, on a tangent plane."""
    apart, latitude = places - places.flat[:1], np.radians(places.imag.flat[:1])
    flattened = 1 - _ECCENTRICITY2 * np.sin(latitude) ** 2
    across = _EQUATOR / np.sqrt(flattened)  # the radius of curvature from east to west
    east = np.radians((apart.real + 180) % 360 - 180) * across * np.cos(latitude)
    return east + 1j * np.radians(apart.imag) * across * (1 - _ECCENTRICITY2) / flattened
