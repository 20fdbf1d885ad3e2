"""First-arrival picks from a table, a Geo-EAS file, pyGIMLi's .sgt or SeisImager's .vs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from soilinv import limits
from soilinv.arrays import Booleans, Floats
from soilinv.errors import InputError
from soilinv.readers.belief import note_format
from soilinv.readers.files import read_bytes
from soilinv.readers.picks import geoeas, seisimager, sgt
from soilinv.readers.picks.table import (
    FIELDS,
    GEOEAS_FIELDS,
    PLAIN_ORDER,
    Vertical,
    columns_key,
    pick_columns,
    without_marked_sigma,
)
from soilinv.readers.tables.columns import Table
from soilinv.readers.tables.grid import is_workbook
from soilinv.readers.tables.groups import chosen_rows
from soilinv.readers.tables.table import Numbers, assume_order, complete_rows, read_table
from soilinv.readers.text import decode

FARTHEST = 1e8  # m; map coordinates are well within this
USUAL_UNITS = {"sgt": "s", "SeisImager": "ms"}  # of the formats' times

_LARGEST = 1e15
_FEW_PICKS = 10


@dataclass(frozen=True)
class Picks:
    """Positions are rows of (x, z) or (x, y, z) in metres. All else is as the file has it."""

    rows: Numbers  # for their line numbers and units
    format: str
    sources: Floats
    receivers: Floats
    times: Floats
    sigma: Floats | None
    valid: Booleans
    vertical: Vertical | None = None  # what the header calls z

    @property
    def unit(self) -> str | None:
        """The unit of the times: the header's, or else the format's."""
        return self.rows.units.get("t", USUAL_UNITS.get(self.format))

    @property
    def distances(self) -> Floats:
        """From each source to its receiver, in metres."""
        return np.linalg.norm(self.receivers - self.sources, axis=1)


def read_picks(path: Path, order: Sequence[str] | None = None) -> Picks:
    """`order` names the columns of a table or a Geo-EAS file, in place of its header."""
    data = read_bytes(path)
    lines = text_lines(data, path)
    format = text_format(lines, path)
    note_format(path, format)
    if format in USUAL_UNITS:
        if order is not None:
            raise InputError(f"{format} files have fixed columns; remove `observed.columns`", path)
        return _picks((sgt if format == "sgt" else seisimager).read(lines, path), format)
    if format == "Geo-EAS":
        table, fields = geoeas.read(lines, path, FIELDS), GEOEAS_FIELDS
    else:
        table, fields = read_table(data, path, FIELDS), FIELDS
    numbers, vertical = pick_columns(chosen_rows(table, order), fields, order)
    picks = replace(_picks(numbers, format), vertical=vertical)
    if order is None and not table.labels:
        _check_assumed_order(picks, table)
    return picks


def text_lines(data: bytes, path: Path) -> list[str]:
    """The lines of a text file; a workbook has none."""
    return [] if is_workbook(data) else decode(data, path).split("\n", limits.TABLE_ROWS)


def text_format(lines: Sequence[str], path: Path) -> str:
    """The name of the format that a file's lines are in."""
    if lines and (path.suffix.lower() == ".sgt" or sgt.resembles(lines)):
        return "sgt"
    if seisimager.resembles(lines):
        return "SeisImager"
    return "Geo-EAS" if geoeas.resembles(lines) else "table"


def _picks(numbers: Numbers, format: str) -> Picks:
    numbers = complete_rows(without_marked_sigma(numbers), FIELDS)
    values = numbers.values
    if absent := [name for name in PLAIN_ORDER[:5] if name not in values]:
        numbers.refuse(numbers.lines > 0, f"{absent[0]} is empty; fill it in")
    for name, column in values.items():
        most = _LARGEST if name in ("t", "sigma") else FARTHEST
        numbers.refuse(np.abs(column) > most, f"{name} is beyond {most:g}; correct it")
    valid = values.get("valid", np.ones(len(numbers.lines)))
    cause = f"valid must be 0 or 1; if the column is another, name them all as in {columns_key(7)}"
    numbers.refuse((valid != 0) & (valid != 1), cause)
    axes = "xyz" if {"sy", "ry"} <= set(values) else "xz"
    ends = (np.column_stack([values[end + axis] for axis in axes]) for end in "sr")
    return Picks(
        numbers, format, next(ends), next(ends), values["t"], values.get("sigma"), valid == 1
    )


def _check_assumed_order(picks: Picks, table: Table) -> None:
    """Say in what order a table without a header was read, and refuse it if that makes no sense."""
    names = PLAIN_ORDER[: table.width]
    if sign := _sign_of_another_order(picks):
        taken = f"there is no header, so the columns are taken as {', '.join(names)}"
        raise InputError(
            f"{taken}; but then {sign}. Give their true order, as in {columns_key(table.width)}, "
            "with `skip` for any other",
            picks.rows.path,
        )
    assume_order(table, names)


def _sign_of_another_order(picks: Picks) -> str | None:
    used = picks.valid & (picks.times > 0) & (picks.distances > 0)
    if used.sum() < _FEW_PICKS:
        return None
    if picks.sigma is not None and np.median(picks.sigma[used]) > np.median(picks.times[used]) / 2:
        return "σ is as large as the times"
    # A column of times that is taken for a position gives nearly every pick a sensor of its own.
    most = max(len(np.unique(end[used], axis=0)) for end in (picks.sources, picks.receivers))
    distances, times = picks.distances[used], picks.times[used]
    slow, fast = np.percentile(distances / times, [10, 90])
    unrelated = np.cov(distances, times)[0, 1] < 0.7 * distances.std() * times.std()
    if most > 0.75 * used.sum() and fast > 3 * slow and unrelated:
        return "nearly every pick has its own sensor, and the times do not follow the distances"
    return None
