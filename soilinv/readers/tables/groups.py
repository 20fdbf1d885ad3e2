"""Tables that hold several surveys at once: stations, boreholes, or P and S times.

A column that no reader uses, or the comments between blocks of rows, may part a table into groups.
Their rows are never merged in silence. A word such as `Station=12` in a deck's `columns` keeps one.
"""

import re
from bisect import bisect_right
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from soilinv.arrays import Floats, Integers
from soilinv.errors import and_more
from soilinv.readers.tables.columns import Table
from soilinv.readers.tables.labels import Label, squash

SITE = re.compile(
    r"(?i)(?:station|sta|stn|site|(?:bore)?hole|boring|bh|well|s?cptu?|sounding|location"
    r"|地点|観測点|測点|孔|ボーリング)[\W_]*(?:id|no|name|number|code|名|番号)?[\W\d_]*"
)
_BODY_WAVE = re.compile(r"(?i)([ps])[hv]?[\s_-]*(?:waves?|波)?")
_FEWEST_POINTS = 3  # of a group
_SHOWN = 4


@dataclass(frozen=True)
class Curve:
    """What a table gives for one survey: the value y at each place x, and the line of each."""

    x: Floats  # a row for each point, if it takes several numbers to place one
    y: Floats
    lines: Integers


def group_names(table: Table, column: int) -> list[str]:
    """A column's cells, where a name may stand only in the first row of its group."""
    cells = [cell.strip() for cell in table.cells(column)]
    for row in range(1, len(cells)):
        cells[row] = cells[row] or cells[row - 1]
    return cells


def body_waves(cells: Sequence[str]) -> list[str] | None:
    """`p` or `s` for each cell, if all of them name such a wave."""
    matches = {cell: _BODY_WAVE.fullmatch(cell.strip()[:20]) for cell in set(cells)}
    waves = {cell: match[1].lower() for cell, match in matches.items() if match}
    return [waves[cell] for cell in cells] if len(waves) == len(matches) else None


def with_rows(table: Table, kept: Sequence[bool]) -> Table:
    """The table with only some of its rows."""
    rows = np.flatnonzero(kept).tolist()
    places = {row: place for place, row in enumerate(rows)}
    return replace(
        table,
        rows=[table.rows[row] for row in rows],
        lines=[table.lines[row] for row in rows],
        continued=frozenset((places[row], at) for row, at in table.continued if row in places),
    )


def with_value(table: Table, column: int, value: str, key: str) -> Table:
    """The rows that hold a value in a column, as the deck's `key` asks."""
    cells = group_names(table, column)
    kept = [cell.casefold() == value.strip().casefold() for cell in cells]
    if not any(kept):
        raise table.error(f"`{key}` asks for '{value}', but the column has {listed(cells)}")
    return with_rows(table, kept)


def chosen_rows(table: Table, order: Sequence[str] | None) -> Table:
    """The rows that the words such as `Station=12` in a deck's `columns` keep."""
    for column, word in enumerate((order or ())[: table.width]):
        if "=" in word:
            table = with_value(table, column, word.partition("=")[2], "observed.columns")
    return table


def listed(cells: Sequence[str]) -> str:
    """The first few of the different cells, for a message."""
    different = [f"'{cell[:30]}'" for cell in dict.fromkeys(cells)]
    return ", ".join(different[:_SHOWN] + and_more(different, _SHOWN))


def check_groups(
    table: Table,
    columns: Collection[tuple[str, int]],
    curve: Curve,
    order: Sequence[str] | None,
    apart: float = np.inf,
    one_site: bool = True,
    times: bool = False,
) -> None:
    """Name what parts a curve into groups that cover the same places. `columns` are those in use.

    The table is refused if it states that the groups are P and S, or several sites where a deck has
    `one_site`; or if their values typically lie more than the share `apart` from each other.
    Groups that agree, such as two shots, get a warning. So do all that the deck's `order` skips.
    P and S are groups even at different places, if the values are travel `times`.
    """
    rows = np.searchsorted(table.lines, curve.lines).tolist()
    for column, every in _partitions(table, {index for _, index in columns}):
        cells = [every[row] for row in rows]
        if not 2 <= len(set(cells)) <= len(cells) / _FEWEST_POINTS:
            continue
        name = table.labels[column].text if table.labels and column is not None else ""
        waves = set(body_waves(cells) or ()) == {"p", "s"}
        sites = SITE.fullmatch(name) is not None
        difference = 0.0 if waves and times else _difference(curve, np.array(cells), sites)
        if difference is None:
            continue
        if column is None:
            cause = f"comments part the rows into blocks ({listed(cells)})"
            cure = "keep one in a file, or list `observed.columns` to fit all as one"
        else:
            what = f"the column '{name}'" if name else f"column {column + 1}"
            cause = f"{what} parts the rows into groups ({listed(cells)})"
            words = dict.fromkeys(range(table.width), "skip") | {i: x for x, i in columns}
            words[column] = f"{squash(name) or 'group'}={cells[0]}"
            cure = f"`observed.columns: [{', '.join(words.values())}]` keeps the first"
            cure += "" if order else ", and `skip` in its place fits all as one"
        if order is None and (waves or (sites and one_site) or difference > apart):
            differ = f" that differ by {100 * difference:.0f} %" if difference > apart else ""
            raise table.error(f"{cause}{differ}; {cure}")
        table.warn(f"{cause}, which are fitted as one; {cure.partition(', and `')[0]}")
        return


def _partitions(table: Table, used: set[int]) -> Iterator[tuple[int | None, list[str]]]:
    """Each row's group by every unused column, those of sites first, and then by the comments."""
    labels = table.labels or [Label("", None, "")] * table.width
    spare = [column for column in range(table.width) if column not in used]
    for column in sorted(spare, key=lambda column: not SITE.fullmatch(labels[column].text)):
        yield column, group_names(table, column)
    starts = [line for line in table.comments if table.lines[0] < line < table.lines[-1]]
    if starts:
        names = [f"from line {line}" for line in (table.lines[0], *starts)]
        yield None, [names[bisect_right(starts, line)] for line in table.lines]


def _difference(curve: Curve, cells: np.ndarray, sites: bool) -> float | None:
    """By what share the other groups lie from the largest, at most. None if none shares its places.

    Rows that take turns and never share a place, as under a mark of quality, are one curve.
    """
    names, group, sizes = np.unique(cells, return_inverse=True, return_counts=True)
    x = curve.x
    if x.ndim > 1:
        x = np.unique(x, axis=0, return_inverse=True)[1].ravel().astype(float)
    in_blocks = np.count_nonzero(np.diff(group)) < len(names)
    anywhere = curve.x.ndim == 1 and (sites or in_blocks)
    first = np.flatnonzero(group == sizes.argmax())
    first = first[np.argsort(x[first])]
    if len(np.unique(x[first])) < _FEWEST_POINTS:
        return None
    within = (x[first[0]] <= x) & (x <= x[first[-1]]) if anywhere else np.isin(x, x[first])
    shared = np.bincount(group, within)
    shared[sizes.argmax()] = 0
    others = np.flatnonzero(shared >= np.maximum(_FEWEST_POINTS, 0 if anywhere else sizes / 2))
    y = np.log(np.maximum(np.abs(curve.y), 1e-30))
    gaps = np.abs(y - np.interp(x, x[first], y[first]))
    medians = [np.median(gaps[within & (group == other)]) for other in others[:100]]
    return float(np.expm1(max(medians))) if medians else None
