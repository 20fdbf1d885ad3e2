"""The dispersion curves in a file. All formats but dinver's `.target` are tables.

Their rows are parted into curves by their own cells, by their column's heading, or by the comments
above them.

In Herrmann's Computer Programs in Seismology, a line of SURF96 holds that word, the wave (R or L),
the type (C for phase, U for group), a flag, the mode, the period in s, and the velocity and its σ
in km/s. The programs' tables head the mode `RMODE` or `LMODE`, by the wave.
"""

import re
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from soilinv import journal, limits
from soilinv.errors import InputError, numbered
from soilinv.readers.belief import believe, guessed, note_format
from soilinv.readers.dispersion.columns import (
    CPS_MODE,
    FIELDS,
    SLOWNESS,
    VOCABULARY,
    find_columns,
    heading_in,
    identity_in,
    relabelled,
)
from soilinv.readers.dispersion.curve import (
    SLOWEST,
    DispersionCurve,
    Identity,
    as_curve,
    wave_named,
)
from soilinv.readers.dispersion.target import is_target, read_target
from soilinv.readers.files import read_bytes
from soilinv.readers.hv import recognise
from soilinv.readers.tables.columns import Table, choose_sheet, find_table
from soilinv.readers.tables.grid import Grid, filled_width, read_grids
from soilinv.readers.tables.groups import Curve, check_groups, chosen_rows, group_names, with_rows
from soilinv.readers.tables.labels import (
    Label,
)
from soilinv.readers.tables.table import (
    Numbers,
    convert,
)
from soilinv.readers.tables.units import METRES_PER_SECOND

_GPDC_WAVE = re.compile(r"(?i)\s*\d+ (rayleigh|love) dispersion mode")
_MODE = re.compile(r"(?i)\W*(?:(rayleigh|love)\W*(?:mode)?|mode)\W*([0-9]{1,4})\W*")
_DINVER_HEADER = re.compile(r"(?i)\s*\|\s*frequency.*\|\s*(slowness|velocity).*\|\s*stddev")
_INFINITE = re.compile(r"(?i)\s*[-+]?inf(?:inity)?\s*")
_TERSE_LETTER = re.compile(r"(?i)[rlm]\W*\d")  # which may as well number a line or a shot
_NAMES_A_CURVE = re.compile(r"(?i)(?:wave|vel\w*|data|type|mode|curve|branch|kind|name|[\W_])+")
_SURF96_COLUMNS = ("SURF96", "wave", "type", "flag", "mode", "T (s)", "c (km/s)", "sigma (km/s)")
_MOST_TITLES = 50
_ANOTHER_CURVE = 0.2  # the share by which the velocities of two groups of rows may differ


def read_dispersion(
    path: Path, columns: Sequence[str] | None = None, group: bool = False
) -> list[DispersionCurve]:
    """The curves in a file, whose content shows its format.

    `columns` overrides a table's header, and `group` prefers its group velocities, if it has both.
    """
    data = read_bytes(path)
    if is_target(data):
        if columns:
            journal.warn(f"{path}: `columns` has no effect on a target of dinver")
        note_format(path, "target of dinver")
        curves = read_target(data, path)
    else:
        curves = _read_table(choose_sheet(read_grids(data, path), VOCABULARY), columns, group)
    if not curves:
        raise InputError("there is no point of a dispersion curve with a value", path)
    return curves


def _read_table(grid: Grid, order: Sequence[str] | None, group: bool) -> list[DispersionCurve]:
    _refuse_other_files(grid)
    grid = _first_model(grid)
    # dinver's header names four of its five columns, and is written again above each curve.
    dinver = next(filter(None, map(_DINVER_HEADER.match, grid.comments.values())), None)
    surf96 = _surf96(grid)
    table = surf96 or find_table(replace(grid, comments={}) if dinver else grid, VOCABULARY)
    note_format(grid.path, "SURF96" if surf96 else "text of dinver" if dinver else "table")
    if dinver and not order:
        names = ["frequency", dinver[1].lower(), "sigma", "weight", "valid"][: table.width]
        table = replace(table, labels=[Label(x, x, "") for x in names], width=len(names))
    limits.enforce(len(table.rows), limits.FREQUENCIES, "points", grid.path)
    rows = [["" if _INFINITE.fullmatch(cell) else cell for cell in row] for row in table.rows]
    table = chosen_rows(replace(table, rows=rows, labels=[*map(relabelled, table.labels)]), order)
    curves, hint = [], _hint(grid, table)
    for places, heading in find_columns(table, order, group):
        identities, telling = _row_identities(grid, table, places, heading, order is None)
        numbers = _in_si_units(table, {x: at for x, at in places.items() if at not in telling})
        if order and "sigma" in places:  # the deck vouches for it, as a unit would
            numbers.units.setdefault("sigma", "m/s")
        identities = _with_numbered_modes(numbers, identities)
        for identity in dict.fromkeys(identities):
            chosen = np.array([of_row == identity for of_row in identities])
            if curve := as_curve(numbers.rows(chosen), identity):
                points = Curve(curve.frequency, curve.velocity, curve.lines)
                check_groups(table, places.items(), points, order, _ANOTHER_CURVE)
                curves.append(replace(curve, hint=hint))
    return curves


def _surf96(grid: Grid) -> Table | None:
    """The lines of SURF96 as a table, if the file has any."""
    rows = [index for index, row in enumerate(grid.rows) if row[0].strip().upper() == "SURF96"]
    width = len(_SURF96_COLUMNS)
    if not rows or len(grid.rows[rows[-1]]) < width - 1:
        return None
    labels = [VOCABULARY.label(name) for name in _SURF96_COLUMNS]
    table = Table(grid.path, labels, 0, [x[:width] for x in grid.rows], grid.lines, width, " ")
    known = [kind.strip().upper() in ("C", "U") for kind in table.cells(2)]
    if not any(known):
        raise table.error("no line of this SURF96 file is of type C or U; give velocities", 0)
    if not all(known):
        others = numbered("line", np.array(table.lines)[np.logical_not(known)])
        table.warn(f"only phase and group velocities, of type C and U, are read; not {others}")
    return with_rows(table, known)


def _hint(grid: Grid, table: Table) -> Identity:
    """What the titles and the file's name suggest that a curve is."""
    end = table.header_line or table.lines[0]
    above = [" ".join(row) for row in grid.rows[: bisect_right(grid.lines, end - 1)]]
    above += [text for line, text in grid.comments.items() if line < table.lines[0] and line != end]
    said = [identity_in(re.sub(r"[\s_-]+", " ", text))[0] for text in above[:_MOST_TITLES]]
    words = [text for text in above[:_MOST_TITLES] if re.search(r"(?i)group\W+(?:vel|slow)", text)]
    waves = {x.wave for x in said} - {None} or {wave_named(f"{grid.path.stem} curve")}
    modes = {x.mode for x in said} - {None}
    group = bool(words) and {x.group for x in said} <= {None, True}
    wave = waves.pop() if len(waves) == 1 else None
    return Identity(wave, modes.pop() if len(modes) == 1 else None, group or None)


def _refuse_other_files(grid: Grid) -> None:
    widths = [filled_width(row) for row in grid.rows[:3]]
    if widths in ([1, 4, 4], [1, 6, 6]) and grid.rows[0][0].strip().isdigit():
        cause = "this is a layered model, not a dispersion curve; give it as `layers`"
        raise InputError(cause, grid.path)
    if recognised := recognise(grid):
        cause = f"this is an H/V curve of {recognised[0].program}; give it `kind: microtremor-hv`"
        raise InputError(cause, grid.path)


def _first_model(grid: Grid) -> Grid:
    """gpdc writes the curves of many models in turn, each wave once for each."""
    seen = set()
    for line, text in grid.comments.items():
        if match := _GPDC_WAVE.match(text):
            if match[1] in seen:
                journal.warn(f"{grid.path}: there are curves of several models; the first is read")
                end = bisect_right(grid.lines, line)
                comments = {at: text for at, text in grid.comments.items() if at < line}
                return replace(
                    grid, rows=grid.rows[:end], lines=grid.lines[:end], comments=comments
                )
            seen.add(match[1])
    return grid


def _in_si_units(table: Table, places: dict[str, int]) -> Numbers:
    """The numbers, with σ and the bounds in the unit of their curve unless they state another."""
    quantity = "velocity" if "velocity" in places else "slowness"
    known = METRES_PER_SECOND if quantity == "velocity" else SLOWNESS
    stated = {
        name: table.labels[index].unit if table.labels else "" for name, index in places.items()
    }
    if stated.get("sigma") == "%":
        places = {"cov" if name == "sigma" else name: index for name, index in places.items()}
    spreads = {"sigma", "low", "high"} & places.keys()
    fields = [replace(FIELDS[x], units=known) if x in spreads else FIELDS[x] for x in places]
    numbers = convert(table, fields, places)
    values, unit = numbers.values, stated[quantity]
    if not unit and (given := values[quantity][values[quantity] > 0]).size:
        middle = np.median(given)
        if middle < SLOWEST if quantity == "velocity" else middle > 1 / SLOWEST:
            unit = "km/s" if quantity == "velocity" else "s/km"
            values[quantity] = values[quantity] * known[unit]
            believe(table.path, f"unit of the {quantity}", "", guessed(unit, "its size"))
    for name in spreads:
        if unit and not stated[name]:
            values[name] = values[name] * known[unit]
    return numbers


def _row_identities(
    grid: Grid, table: Table, places: dict[str, int], heading: Identity, by_header: bool
) -> tuple[list[Identity], set[int]]:
    """What each row is, by the comments above it and by its own words; and the columns of those."""
    identities, telling = _by_comments(grid, table, heading), set()
    spare = [at for at in range(len(table.labels)) if by_header and at not in places.values()]
    for column in [*spare, *(places[name] for name in ("mode", "wave") if name in places)]:
        name = table.labels[column].text if table.labels else ""
        cells, is_wave = group_names(table, column), column == places.get("wave")
        said = _in_cells(cells, terse=column not in spare or _names_curves(name, cells))
        if is_wave and (wrong := [row for row, x in enumerate(cells) if x not in said]):
            raise table.error("a wave is `rayleigh` or `love`", wrong[0])
        if said.keys() == set(cells):
            identities = [x | said[cell] for x, cell in zip(identities, cells, strict=True)]
            telling.add(column)
            if column in spare and not _in_cells(cells, terse=False) and table.header_line:
                taken = f"the letters under '{name}' are taken to name the curves"
                table.warn(f"{taken}; `observed.columns` overrules that")
    if (
        "mode" in places
        and table.labels
        and (cps := CPS_MODE.fullmatch(table.labels[places["mode"]].text))
    ):
        identities = [x | Identity(wave_named(cps[1])) for x in identities]
    return identities, telling


def _names_curves(heading: str, cells: list[str]) -> bool:
    """Whether a column's letters name curves. Under a bare `name`, L1 is a survey's first line."""
    if heading.lower() in ("name", "data"):
        return any(cell.upper() in ("R0", "L0", "M0") for cell in cells)
    return _NAMES_A_CURVE.fullmatch(heading[:30]) is not None


def _in_cells(cells: list[str], terse: bool) -> dict[str, Identity]:
    """What the cells call a curve, up to the first that calls it nothing.

    `R0`, `L` and `U` count only if they may be `terse`. Elsewhere they are lines or shots.
    """
    said = {}
    for cell in dict.fromkeys(cells):
        word = cell.strip().lower()
        identity = heading_in(word) if terse or not _TERSE_LETTER.match(word) else Identity()
        if terse and len(word) == 1:
            identity = Identity(wave_named(word), None, {"c": False, "u": True}.get(word))
        if not identity:
            break
        said[cell] = identity
    return said


def _by_comments(grid: Grid, table: Table, heading: Identity) -> list[Identity]:
    """A comment that only names a curve heads the rows below it, as in gpdc and swprepost."""
    starts, said = [0], [Identity()]
    for line, text in grid.comments.items():
        if match := _GPDC_WAVE.match(text):
            identity = said[-1] | Identity(wave_named(match[1]))
        elif match := _MODE.fullmatch(text[:200]):
            identity = said[-1] | Identity(wave_named(match[1] or ""), int(match[2]))
            if match[1] and starts[-1] and line == starts[-1] + 1:
                journal.warn(f"{grid.path}: the curve may be of several modes; {said[-1]} is taken")
                identity = said[-1]
        elif line != table.header_line and (named := _in_cells([text], terse=False).get(text)):
            identity = said[-1] | named
            if named.wave == "love" or named.mode or named.group:
                taken = f"'{text.strip()}' is taken as the heading of the rows below"
                keys = "`observed.wave`, `mode` and `velocity` overrule that"
                journal.warn(f"{grid.path}, line {line}: {taken}; {keys}")
        else:
            continue
        starts.append(line)
        said.append(identity)
    return [said[bisect_right(starts, line) - 1] | heading for line in table.lines]


def _with_numbered_modes(numbers: Numbers, identities: list[Identity]) -> list[Identity]:
    if (modes := numbers.values.get("mode")) is None:
        return identities
    wrong = (modes < 0) | (modes > 9999) | (modes % 1 > 0)
    numbers.refuse(wrong, "a mode is a whole number, and 0 is the fundamental")
    if np.nanmin(modes, initial=np.inf) == 1:
        taken = "the modes start at 1, which is taken as the first higher mode"
        journal.warn(f"{numbers.path}: {taken}")
    return [
        of_row if np.isnan(mode) else replace(of_row, mode=int(mode))
        for of_row, mode in zip(identities, modes, strict=True)
    ]
