"""Boring logs in AGS4, the Association of Geotechnical and Geoenvironmental Specialists' format.

A file is a series of groups, each a table of quoted cells. A line's first cell says what it is:
GROUP, HEADING, UNIT, TYPE or DATA. All holes share the groups, and LOCA_ID tells their rows apart.
python-ags4 reads the same tables, but needs pandas and keeps no line numbers for the messages.
"""

import csv
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from soilinv import journal, limits
from soilinv.errors import InputError
from soilinv.readers.belief import given, guessed, note, note_format, stated
from soilinv.readers.layers.boring import DEEPEST, Boring, Drive, Interval
from soilinv.readers.tables.units import METRES
from soilinv.readers.text import fold, parse_number

_GROUP = r'(?im)^[ \t]*"?GROUP"? *([,;\t]) *"?\w{4}\b.*\n[\s,;"]*HEADING\b'
_DESCRIPTOR = r'(?i)\s*"?(GROUP|HEADING|UNIT|TYPE|DATA)"? *[,;\t]'
# The groups that are read, each with the headings that it cannot do without.
_NEEDED = {
    "GEOL": ("LOCA_ID", "GEOL_TOP", "GEOL_BASE"),
    "ISPT": ("LOCA_ID", "ISPT_TOP"),
    **dict.fromkeys(("LOCA", "WSTG", "WSTD", "HORN", "ABBR"), ()),
}
_SEATING, _TEST_DRIVE, _INCREMENT = 150.0, 300.0, 75.0  # mm
_SHORT = 295.0  # mm; a test drive of less was stopped, and is not merely rounded
_REFUSAL, _MOST_BLOWS = 50, 1000
_LEAST_GAP = 0.5  # m; a thinner gap between two strata belongs to the lower one
_HOLES_LISTED = 40


@dataclass(frozen=True)
class _Row:
    path: Path
    line: int
    cells: dict[str, str]  # by heading
    units: dict[str, str]
    fault: str = ""  # why the cells do not fit the headings

    def text(self, heading: str) -> str:
        return " ".join(self.cells.get(heading, "").split())

    def error(self, cause: str) -> InputError:
        return InputError(cause, self.path, f"line {self.line}")

    def warn(self, remark: str) -> None:
        journal.warn(f"{self.path}, line {self.line}: {remark}")

    def number(self, heading: str, largest: float = DEEPEST) -> float | None:
        if (text := self.text(heading)) in ("", "-"):
            return None
        number = parse_number(text)
        if number is None or not 0 <= number <= largest:
            cause = f"{heading} must be a number from 0 to {largest:g}, not '{text[:30]}'"
            raise self.error(f"{cause}; correct it")
        return number

    def length(self, heading: str, unit: str = "m") -> float | None:
        """A length in `unit`, which is the dictionary's, and holds if the file states none."""
        number = self.number(heading)
        return None if number is None else round(number * self.scale(heading, unit), 6)

    def scale(self, heading: str, unit: str = "m") -> float:
        written = self.units.get(heading, "").strip() or unit
        if written.lower() not in METRES:
            cause = f"the UNIT row above gives {heading} in '{written[:20]}'"
            raise self.error(f"{cause}; use one of: {', '.join(METRES)}")
        return METRES[written.lower()] / METRES[unit]


class _Count(NamedTuple):
    """The result of a test drive."""

    blows: float
    penetration: float = _TEST_DRIVE  # mm


_NO_PENETRATION = _Count(blows=0.0, penetration=0.0)
Groups = dict[str, list[_Row]]


def is_ags(text: str) -> bool:
    """Whether a text begins as AGS4 does, with a GROUP line and its HEADING line."""
    return re.search(_GROUP, text[:5000]) is not None


def parse_ags(text: str, path: Path, hole: str | None = None) -> Boring:
    """The log of one hole, which must be named unless it is the only one with strata."""
    note_format(path, "AGS4")
    groups = _groups(text, path)
    name = _chosen_hole(groups, hole, path)
    note(path, "hole", "layers.hole", given(name) if hole else stated(name, "the only one logged"))
    rows = {group: [x for x in groups[group] if x.text("LOCA_ID") == name] for group in _NEEDED}
    for group in ("GEOL", "ISPT"):
        limits.enforce(len(rows[group]), limits.LAYERS, f"{group} rows", path)
    for row in (row for group in ("GEOL", "ISPT", "WSTG", "WSTD") for row in rows[group]):
        if row.fault:
            raise row.error(row.fault)
    unit = rows["GEOL"][0].units.get("GEOL_BASE", "").strip()
    standard = guessed("m", "the standard dictionary")
    note(path, "depth unit", "", stated(unit, "the UNIT row") if unit else standard)
    drives = sorted(filter(None, map(_drive, rows["ISPT"])), key=lambda drive: drive.depth)
    strata, ages = _strata(rows, drives, groups["ABBR"])
    inclinations = [parse_number(row.text("HORN_INCL")) for row in rows["HORN"]]
    return Boring(
        path,
        strata,
        drives,
        velocities=[],
        p_velocities=[],
        ages=ages,
        tilt=max((abs(90 - angle) for angle in inclinations if angle), default=0.0),
        water_table=_water_table(rows["WSTG"], rows["WSTD"]),
        lacking=f"N-values (group ISPT) in hole {name}",
    )


def _groups(text: str, path: Path) -> Groups:
    """The DATA rows of the groups that are read. TYPE only says how the numbers were rounded."""
    start = re.search(_GROUP, text)
    assert start is not None
    groups: Groups = defaultdict(list)
    group, headings, units = "", list[str](), dict[str, str]()
    for line, descriptor, record in _records(text):
        if descriptor == "GROUP":
            group, headings, units = re.findall(r"\w+|$", record.upper())[1], [], {}
        if group not in _NEEDED or descriptor in ("GROUP", "TYPE"):
            continue
        cells, place = _cells(record, start[1], len(headings)), f"line {line}"
        if descriptor == "HEADING":
            headings = _headings(cells, group, path, place)
        elif not descriptor and _NEEDED[group]:
            cause = "a line of AGS4 begins with GROUP, HEADING, UNIT, TYPE or DATA; correct it"
            raise InputError(cause, path, place)
        elif descriptor and not headings:
            raise InputError(f"the group {group} has no HEADING line; add it", path, place)
        elif descriptor == "UNIT":
            units |= zip(headings, cells, strict=False)
        elif descriptor == "DATA":
            fits = len(cells) >= len(headings) and not any(cells[len(headings) :])
            cut = record.count('"') % 2 and not record.rstrip().endswith('"')
            fault = f"this row of {group} does not fill its {len(headings) - 1} headings one to one"
            fault = "" if fits and not cut else f"{fault}; mend its quotes, or get the file again"
            values = dict(zip(headings, cells, strict=False))
            groups[group].append(_Row(path, line, values, units, fault))
    return groups


def _records(text: str) -> Iterator[tuple[int, str, str]]:
    """Each record's line number, descriptor and text. A quoted cell may run over several lines."""
    start, descriptor, parts, quotes = 0, "", list[str](), 0
    for number, line in enumerate(text.split("\n"), start=1):
        begins = re.match(_DESCRIPTOR, line)
        if begins or (quotes % 2 == 0 and line.strip(' \t,;"')):
            if parts:
                yield start, descriptor, " ".join(parts)
            start, descriptor, parts, quotes = number, begins[1].upper() if begins else "", [], 0
        elif quotes % 2 == 0:
            continue
        parts.append(line.strip(" "))
        quotes += line.count('"')
    yield start, descriptor, " ".join(parts)


def _cells(record: str, separator: str, expected: int) -> list[str]:
    """A quote within a cell should be doubled, but is often left single, as in `6" pipe`."""
    between_quotes = record.strip()[1:-1].split(f'"{separator}"')
    if len(between_quotes) == expected > 1 and record.startswith('"'):
        return [cell.replace('""', '"') for cell in between_quotes]
    bounded = record[: csv.field_size_limit()]
    return [
        x.strip() for x in next(csv.reader([bounded], delimiter=separator, skipinitialspace=True))
    ]


def _headings(cells: list[str], group: str, path: Path, place: str) -> list[str]:
    headings = [cell.upper() for cell in cells]
    while not headings[-1]:  # a spreadsheet pads every line to the widest
        headings.pop()
    for heading in _NEEDED[group]:
        if headings.count(heading) != 1:
            raise InputError(f"the group {group} needs the heading {heading}, once", path, place)
    return headings


def _chosen_hole(groups: Groups, hole: str | None, path: Path) -> str:
    logged = list(dict.fromkeys(row.text("LOCA_ID") for row in groups["GEOL"]))
    if not logged:
        raise InputError("this AGS4 file has no strata (group GEOL); ask for the full logs", path)
    if hole is None and len(logged) == 1:
        return logged[0]
    alike = [name for name in logged if hole and _spelling(name) == _spelling(hole)]
    if hole in logged or len(alike) == 1:
        return hole if hole in logged else alike[0]
    tested = {row.text("LOCA_ID") for row in groups["ISPT"]}
    usable = [name for name in logged if name in tested]
    others = [name for name in logged if name not in tested]
    listed = f"with N-values: {_listed(usable) or 'none'}"
    listed += f"; without: {_listed(others)}" if others else ""
    if hole is not None:
        raise InputError(f"no strata are logged for a hole '{hole}'; name another ({listed})", path)
    example = f"`layers: {{file: {path.name}, hole: {(usable or others)[0]}}}`"
    cause = f"this file has {len(logged)} holes ({listed})"
    raise InputError(f"{cause}; name one, as in {example}, or with `init --hole`", path)


def _spelling(hole: str) -> str:
    """A name without its case, separators and leading zeros, which YAML takes from `hole: 01`."""
    return re.sub(r"(?<!\d)0+(?=\d)", "", fold(hole)).replace("_", "")


def _listed(holes: list[str]) -> str:
    more = f" and {len(holes) - _HOLES_LISTED} more" if len(holes) > _HOLES_LISTED else ""
    return ", ".join(holes[:_HOLES_LISTED]) + more


def _strata(
    rows: Groups, drives: list[Drive], abbreviations: list[_Row]
) -> tuple[list[Interval], list[Interval]]:
    """The strata without gaps down to the last test, and the names of their geology."""
    meanings = {
        (x.text("ABBR_HDNG"), x.text("ABBR_CODE")): x.text("ABBR_DESC") for x in abbreviations
    }

    def meaning(row: _Row, heading: str) -> str:
        return meanings.get((heading, row.text(heading)), "")

    strata: list[Interval] = []
    ages = []
    for top, bottom, row in _spans(rows):
        reached = strata[-1].bottom if strata else 0.0
        if bottom - max(top, reached) < 0.001:
            row.warn("this stratum has no thickness below the one above, and is left out")
            continue
        if abs(top - reached) > 0.011:
            fault = "the strata overlap" if top < reached else "no stratum is logged"
            row.warn(f"{fault} from {min(top, reached):g} to {max(top, reached):g} m")
        if top - reached >= _LEAST_GAP:
            strata.append(Interval(reached, top, row.line))
            reached = top
        name = row.text("GEOL_DESC")
        geology = [meaning(row, "GEOL_GEOL"), row.text("GEOL_GEOL"), row.text("GEOL_FORM")]
        other_names = [meaning(row, "GEOL_LEG"), row.text("GEOL_GEO2"), *geology]
        if strata and re.search(r"(?i)no (?:core )?recovery|core loss|\bAZCL\b", name):
            other_names += [strata[-1].name, *strata[-1].other_names]
        names = tuple(dict.fromkeys(filter(None, other_names)))
        strata.append(Interval(reached, bottom, row.line, name, other_names=names))
        ages.append(Interval(reached, bottom, row.line, " ".join(geology)))
    if not strata:
        raise rows["GEOL"][0].error("no stratum of this hole has a thickness; correct the depths")
    if drives and drives[-1].depth - (last := strata[-1]).bottom > _TEST_DRIVE / 1000:
        end = round(drives[-1].depth + (_SEATING + _TEST_DRIVE) / 1000, 6)
        rows["GEOL"][-1].warn(f"the strata end at {last.bottom:g} m, above the last test")
        strata.append(Interval(last.bottom, end, last.line))
    return strata, ages


def _spans(rows: Groups) -> list[tuple[float, float, _Row]]:
    """The depths of each stratum, top down. One with no base ends at the next, or with the hole."""
    logged = []
    for row in rows["GEOL"]:
        top, base = row.length("GEOL_TOP"), row.length("GEOL_BASE")
        if top is None or (base is not None and base < top):
            raise row.error("a stratum needs a GEOL_TOP, above its GEOL_BASE; correct them")
        logged.append((top, base, row))
    spans = []
    for top, base, row in sorted(logged, key=lambda stratum: (stratum[0], stratum[1] or DEEPEST)):
        if base is None:
            ends = [x[0] for x in logged] + [x.length("LOCA_FDEP") or 0 for x in rows["LOCA"]]
            if (base := min((end for end in ends if end > top), default=None)) is None:
                raise row.error("the last stratum has no GEOL_BASE; fill it in")
        spans.append((top, base, row))
    return spans


def _drive(row: _Row) -> Drive | None:
    """The test drive, which follows 150 mm of seating. A test with no result is left out.

    ISPT_NVAL is meant for full drives. For a short one it may be empty, or hold the blows or an
    extrapolated N, so the counts come first there.
    """
    if (depth := row.length("ISPT_TOP")) is None:
        raise row.error("this test has no ISPT_TOP; fill it in")
    N = _by_n_value(row)
    try:
        counts = list(filter(None, [_by_increments(row) or _by_totals(row, N), _by_report(row)]))
    except InputError:
        if N is None:
            raise
        counts = []
    stopped = (count for count in counts if count.penetration < _SHORT)
    count = next(stopped, N) or next(iter(counts), None) or _by_remark(row)
    if count is None:
        row.warn(f"the test at {depth:g} m gives no blow count, and is left out")
        return None
    blows = count.blows if count.penetration else max(count.blows, _REFUSAL)
    return Drive(depth, blows, count.penetration / 10)


def _by_n_value(row: _Row) -> _Count | None:
    """An N that was extrapolated from a few millimetres may be of any size."""
    if parse_number(row.text("ISPT_NVAL")) is None:
        return None
    return _Count(min(row.number("ISPT_NVAL", 1e6) or 0.0, _MOST_BLOWS))


def _by_increments(row: _Row) -> _Count | None:
    """Increments 1 and 2 are the seating, and 3 to 6 the test."""
    steps = [
        (row.number(f"ISPT_INC{k}", _MOST_BLOWS), row.length(f"ISPT_PEN{k}", "mm"))
        for k in range(1, 7)
    ]
    driven = [(blows, length) for blows, length in steps[2:] if blows is not None]
    if sum(bool(blows) and length == 0 for blows, length in driven) > 1:
        driven = [(blows, None) for blows, _ in driven]  # the zeros of an unfilled form
    if len(driven) == 4 or any(length is not None for _, length in driven):
        lengths = (_INCREMENT if length is None else length for _, length in driven)
        count = _Count(sum(blows for blows, _ in driven), sum(lengths))
        return count if any(count) or any(blows for blows, _ in steps) else None
    seating = [length for blows, length in steps[:2] if blows and length is not None]
    refused = sum(blows or 0 for blows, _ in steps[:2]) >= _REFUSAL / 2
    return _NO_PENETRATION if not driven and seating and refused else None


def _by_report(row: _Row) -> _Count | None:
    """From a text such as `N=7 (1,1/1,2,2,2)`, `50 (25 for 62mm/50 for 70mm)` or `50/75`."""
    text = f"{row.text('ISPT_REP')} {row.text('ISPT_NVAL')}"[:200].lower()
    # Blows that a slash follows are those of the seating, and after a comma of one increment.
    partial = r"(?<![\d,])(?<!, )(\d{1,3}) ?(?:blows )?(?:for|in|/) ?(\d{1,3}) ?mm(?! ?/)"
    bare = r"^ ?(?:n ?= ?)?(\d{2,3}) ?/ ?(\d{1,3}) ?$"
    if match := re.search(partial, text) or re.search(bare, text):
        return _Count(float(match[1]), float(match[2]))
    if match := re.search(r"(?:\bn ?[=>]+|^ ?>|^ ?(?=\d+\+? ?(?:\(|$))) ?(\d{1,3})\b", text):
        return _Count(float(match[1]))
    return None


def _by_totals(row: _Row, N: _Count | None) -> _Count | None:
    """ISPT_NPEN is the penetration of the seating and the test together."""
    blows, total = row.number("ISPT_MAIN", _MOST_BLOWS), row.length("ISPT_NPEN", "mm")
    if blows is None:
        refused = row.number("ISPT_SEAT", _MOST_BLOWS) and total is not None and total < _SEATING
        return _NO_PENETRATION if refused else None
    # Beside an N, a total that leaves no test drive or leaves out the seating is a slip.
    if N and 0 < N.blows < _REFUSAL and total and (total <= _SEATING or total == _TEST_DRIVE):
        return None
    return _Count(blows, max(total - _SEATING, 0.0) if total else _TEST_DRIVE)


def _by_remark(row: _Row) -> _Count | None:
    text = " ".join(map(row.text, ("ISPT_NVAL", "ISPT_REP", "ISPT_REM"))).lower()
    if re.search(r"refus|bounc|no penetration", text):
        return _NO_PENETRATION
    sank = re.search(r"\bs[au]nk\b|(?:self|own)[- ]weight|\bwo[hr]\b", text)
    return _Count(0.0) if sank or (row.length("ISPT_SWP", "mm") or 0) >= _SHORT else None


def _water_table(strikes: list[_Row], readings: list[_Row]) -> float | None:
    """The level to which the shallowest strike rose. Deeper strikes may be of confined water."""
    levels = []
    for row in strikes + readings:
        depth, risen = (parse_number(row.text(x)) for x in ("WSTG_DPTH", "WSTD_POST"))
        if depth is not None and 0 <= depth <= DEEPEST:
            struck = depth * row.scale("WSTG_DPTH")
            levels.append((struck, 1.0, struck))
            if risen is not None and abs(risen) <= DEEPEST:
                minutes = parse_number(row.text("WSTD_NMIN")) or 0.0
                levels.append((struck, -minutes, risen * row.scale("WSTD_POST")))
    return round(max(min(levels)[2], 0.0), 6) if levels else None
