"""The stations of a deck, from its file or its lists, checked and in one unit.

A file's columns are known by their names, or else by the words that describe them, as in
`Fault-parallel velocity`.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from soilinv import journal, limits
from soilinv.arrays import Booleans, Floats
from soilinv.errors import InputError
from soilinv.readers.belief import believe, given, note_format, stated
from soilinv.readers.decks.deck import Deck
from soilinv.readers.files import read_bytes, require_files
from soilinv.readers.tables.columns import Table, choose_sheet, find_table
from soilinv.readers.tables.grid import Grid, read_grids
from soilinv.readers.tables.groups import Curve, check_groups, chosen_rows
from soilinv.readers.tables.header import find_header
from soilinv.readers.tables.labels import (
    NOT_NEGATIVE,
    SIGMA_NAMES,
    Field,
    Label,
    Marks,
    Vocabulary,
)
from soilinv.readers.tables.numerals import is_number
from soilinv.readers.tables.table import (
    Numbers,
    complete_rows,
    convert,
    list_the_columns,
    match_columns,
    missing_column,
    unused_labels,
)
from soilinv.readers.tables.units import KILOMETRES, METRES, normal_unit
from soilinv.slip.deck import FARTHEST, LEAST, MOST, FaultSection, SlipDeck

_MOST_DOUBTS = 8  # columns that a warning each offers as sigma
_FAR = 30  # fault depths, past which a station cannot tell one depth from another

Refusal = Callable[[str, Booleans, str], None]  # of the column, the faulty rows and the cause

# The reader converts none of these, since the results keep the unit of u.
_UNITS = dict.fromkeys(("m", "cm", "mm", "ft", "in", "m/yr", "cm/yr", "mm/yr"), 1.0)
_X = ("distance", "dist", "distance from fault", "position", "距離", "断層からの距離", "位置")
_U = (
    *("displacement", "disp", "offset", "observed", "d", "uy", "velocity", "vel", "v", "rate"),
    *("変位", "変位量", "地表変位", "観測値", "速度", "変位速度"),
)
_SIGMA = (*SIGMA_NAMES, "sig", "sigma u", "err", "uncertainty", "誤差", "標準誤差")
FIELDS = (
    Field("x", _X, KILOMETRES, marks=Marks()),
    Field("u", _U, _UNITS, marks=Marks(repeated=True)),
    Field(
        "sigma",
        _SIGMA,
        _UNITS,
        required=False,
        range=NOT_NEGATIVE,
        marks=Marks(),
        usual=(NOT_NEGATIVE,),
    ),
)


@dataclass(frozen=True)
class Profile:
    """The stations in the input's order."""

    x: Floats  # km
    u: Floats
    sigma: Floats | None
    unit: str  # of u and sigma; empty if none is stated


def load_profile(deck: Deck[SlipDeck]) -> Profile:
    """Read and check the stations, and warn of a layout that looks like a mistake."""
    observed, fault = deck.model.observed, deck.model.fault
    profile, refuse = (
        _from_lists(deck) if observed.file is None else _from_file(deck, observed.file)
    )
    _check_stations(profile, fault, refuse)
    if not profile.u.any():
        raise deck.error("every u is 0, so there is no slip to find; check the data", "observed")
    _warn_of_layout(profile.x - fault.trace, fault)
    return profile


def _from_lists(deck: Deck[SlipDeck]) -> tuple[Profile, Refusal]:
    def refuse(column: str, faulty: Booleans, cause: str) -> None:
        if faulty.any():
            raise deck.error(cause, "observed", column, int(faulty.argmax()))

    observed = deck.model.observed
    x, u = np.array(observed.x), np.array(observed.u)
    sigma = None if observed.sigma is None else np.full(x.size, observed.sigma)
    return Profile(x, u, sigma, observed.unit or ""), refuse


def _from_file(deck: Deck[SlipDeck], path: Path) -> tuple[Profile, Refusal]:
    require_files([path], deck.path)
    observed = deck.model.observed
    numbers = read_stations(path, observed.columns, observed.no_data, observed.unit)
    x, u, sigma = (numbers.values["x"], numbers.values["u"], numbers.values.get("sigma"))
    limits.enforce(x.size, limits.STATIONS, "stations", path)
    written = numbers.units.get("u")
    asked: str | None = observed.unit
    claims = given(asked), stated(written, "the header")
    unit = believe(path, "unit of u", "observed.unit", *claims) or ""
    if observed.sigma is not None:
        sigma = np.full(x.size, observed.sigma)
    elif sigma is not None:
        sigma = sigma * _sigma_factor(numbers.units.get("sigma"), written or unit, path)
    return Profile(x, u, sigma, unit), lambda _, faulty, cause: numbers.refuse(faulty, cause)


def _sigma_factor(sigma_unit: str | None, unit: str, path: Path) -> float:
    """What converts sigma to the unit of u."""
    if not sigma_unit:
        return 1.0
    if not unit:
        cause = f"sigma is in {sigma_unit} and u has no unit; state it in the header, as `u (m)`"
        raise InputError(f"{cause}, or in `observed.unit`", path)
    if "/" in sigma_unit and "/" not in unit:
        raise InputError(f"sigma is in {sigma_unit} but u in {unit}; correct the header", path)
    return METRES[sigma_unit.partition("/")[0]] / METRES[unit.partition("/")[0]]


def _check_stations(profile: Profile, fault: FaultSection, refuse: Refusal) -> None:
    if fault.patches and "trace" not in fault.seek:  # a locked fault's displacement has no jump
        refuse(
            "x",
            profile.x == fault.trace,
            f"a station at x = {fault.trace:g} is on the fault, where the displacement jumps; give "
            f"its distance on its own side, such as {fault.trace + 0.01:g}, or leave it out. An "
            "offset across the trace belongs in `priors.surface_offset`",
        )
    cause = f"x is over {FARTHEST:,} km; if it is in m, give it in km, or head its column `x (m)`"
    refuse("x", np.abs(profile.x) > FARTHEST, cause)
    refuse("u", np.abs(profile.u) > MOST, f"u is over {MOST:g}; leave out a station with no value")
    if profile.sigma is not None:
        cause = f"sigma must be positive, from {LEAST:g} to {MOST:g}; correct it, or give one "
        outside = (profile.sigma < LEAST) | (profile.sigma > MOST)
        refuse("sigma", outside, cause + "value for all stations in `observed.sigma`")


def _warn_of_layout(x: Floats, fault: FaultSection) -> None:
    depth, sought = fault.depth, "trace" in fault.seek
    if (middle := np.median(np.abs(x - np.median(x) if sought else x))) > _FAR * depth:
        journal.warn(
            f"half of the stations are {middle:,.0f} km or more from a fault {depth:g} km deep; "
            "if x is in m, give it in km, or head its column `x (m)`"
        )
    if x.size > 1 and (x.min() >= 0 or x.max() <= 0) and not sought:
        journal.warn(
            "all stations are on one side of the fault; check that x is the signed distance "
            "from the trace, and not from the profile's end, or give `fault.trace`"
        )


def read_stations(
    path: Path, order: Sequence[str] | None, no_data: float | None, unit: str | None = None
) -> Numbers:
    """x in km, u and perhaps sigma, without the rows in which one has no value.

    `order` names the file's columns in place of its header, and `no_data` is a further mark.
    `unit` is the deck's for u.
    """
    table = chosen_rows(_read_labelled(path, order is None, unit), order)
    note_format(path, "table")
    x, *values = FIELDS
    values = [replace(v, marks=v.marks and replace(v.marks, stated=no_data)) for v in values]
    fields = [x, *values]
    columns = match_columns(table, fields, order, _cure(table))
    numbers = complete_rows(convert(table, fields, columns), fields)
    curve = Curve(numbers.values["x"], numbers.values["u"], numbers.lines)
    check_groups(table, columns.items(), curve, order, one_site=False)
    return numbers


def _words(choices: str, anywhere: str) -> re.Pattern[str]:
    """Matches one of the `choices` as a whole word, or a piece of `anywhere` inside any."""
    return re.compile(rf"(?<![a-z])(?:{choices})(?![a-z])|{anywhere}")


# The words of a header such as `Fault-parallel velocity` or `vel_std`, in lower case and apart.
_ERROR = _words(
    r"[uv]?(?:el|par)?(?:sig(?:ma)?|std|stdd?ev|sd|err(?:or)?|unc)s?(?:[uv]|vel|par)?"
    r"|se|s[uv]|spar|stderr|uncert\w*|deviation",
    "σ|±|誤差|偏差",
)
_NOT_ONE_SIGMA = re.compile(r"(?<![\d.])[2-9] ?(?:sig|σ|sd|std)|\b(?:two|9[059])\b")
_DISTANCE = _words("x|dist|distances?|position", "距離")
_MOTION = _words(
    "[uv]|vel|velo|velocit(?:y|ies)|disp|displ|displacements?|offsets?|rates?|[uv]par", "変位|速度"
)
_ALONG = _words("[uv]?par|para|parallel|along|strike", "平行|走向")
_ACROSS = _words("[uv]?perp|perpendicular|normal|across|cross|profile|transect", "直交|直角|垂直")
_ANOTHER = _words(
    "[enz]|east|north|up|vert|vertical|los|lon|lat|model(?:l?ed)?|pred(?:icted)?|computed|residual",
    "上下|鉛直|東西|南北",
)
_NO_ERROR = _words(
    "[yz]|id|no|index|name|site|station|lon\\w*|lat\\w*|elev\\w*|height|year|date|time",
    "点|経度|緯度",
)
# Words that leave open what an error is the error of.
_NEUTRAL = _words(
    r"\d+|one|standard|dev|formal|rms|mean|total|fault|of|in|on|to|the|data|obs\w*|meas\w*|est\w*"
    r"|slip|gps|gnss|insar|[kcm]?m|per|yr?|year|a",
    "測定|観測|標準|断層|の",
)
_UNIT_AT_END = re.compile(r" (km|[cm]?m)(?: ?(?:per )?(yr|y|year|a))?$")
_NOTE = re.compile(r"±?(?:1|one)?-?(?:σ|sigma|sd|std)|(?:fault-?)?parallel|along-?strike")


class _DescriptiveVocabulary(Vocabulary):
    """A vocabulary that also knows a column by words that only describe it."""

    def label(self, cell: str) -> Label:
        label = _with_unit(super().label(cell))
        return label if label.name else replace(label, name=_meaning(label), vague=True)


def _read_labelled(path: Path, by_header: bool, unit: str | None) -> Table:
    """The table with its columns' units and, if `by_header`, the fields that they hold."""
    plain = Vocabulary(FIELDS)
    grid = choose_sheet(read_grids(read_bytes(path), path), plain)
    table = find_table(
        grid, _DescriptiveVocabulary(FIELDS) if _is_described(grid, plain) else plain
    )
    labels = [replace(x, name=None) if x.vague else _with_unit(x) for x in table.labels]
    table = replace(table, labels=labels)
    if labels and by_header:
        table = _with_described_sigma(_named_by_words(table), unit)
        if "sigma" not in table.named():
            table = _without_doubtful_sigma(table)
    return table


def _is_described(grid: Grid, plain: Vocabulary) -> bool:
    """Whether there is a header that describes x and u, though none that names them."""
    if find_header(grid, plain).labels:
        return False
    header = find_header(grid, _DescriptiveVocabulary(FIELDS))
    names = [label.name for label in header.labels]
    if not {"x", "u"} <= set(names):
        return False
    # A comment such as `GPS velocities, distances in km` must not reorder the columns.
    prose = header.line in grid.comments and any(" " in label.text for label in header.labels)
    if prose and len(names) <= len(FIELDS) and names[:2] != ["x", "u"]:
        journal.warn(
            f"{grid.path}, line {header.line}: taken as a comment, so the columns are x, u, sigma; "
            "if it is the header, remove its mark"
        )
        return False
    return True


def _spaced(label: Label) -> str:
    """A header's words in lower case, whatever joins them."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", label.text)
    return " ".join(re.sub(r"[\W_](?<![±])", " ", text.lower()).split())


def _with_unit(label: Label) -> Label:
    """Read the unit of a header such as `v_parallel_mm_yr`, and drop a note such as `(1σ)`."""
    if label.unit:
        units = [part for part in label.unit.split(",") if not _NOTE.fullmatch(part)]
        return replace(label, unit=",".join(units))
    if label.name or not (match := _UNIT_AT_END.search(_spaced(label))):
        return label
    return replace(label, unit=normal_unit("/".join(filter(None, match.groups()))))


def _meaning(label: Label) -> str | None:
    """The field that a header's words describe. Another component or distance is none."""
    words = _spaced(label)
    along, across = _ALONG.search(words), _ACROSS.search(words)
    if _ANOTHER.search(words):
        return None
    if _ERROR.search(words):
        return (
            None if across or _NOT_ONE_SIGMA.search(words) or _DISTANCE.search(words) else "sigma"
        )
    if _DISTANCE.search(words) and not _MOTION.search(words):
        return None if along and not across else "x"
    return "u" if (_MOTION.search(words) or (along and label.unit != "km")) and not across else None


def _described(table: Table, name: str) -> list[Label]:
    """The unnamed columns whose words describe a field. Those along the fault come first."""
    labels = [label for label in unused_labels(table) if _meaning(label) == name]
    return [label for label in labels if name != "x" and _ALONG.search(_spaced(label))] or labels


def _named_by_words(table: Table) -> Table:
    """Give x and u, where no header names them outright, the one column that describes each."""
    for name in [name for name in ("x", "u") if name not in table.named()]:
        if not (labels := _described(table, name)):
            raise missing_column(table, name, cure=_cure(table))
        if len(labels) > 1:
            both = " and ".join(f"'{label.text}'" for label in labels[:2])
            raise table.error(f"{both} may each be {name}; {_cure(table)}")
        table = table.naming(labels[0], name)
    return table


def _with_described_sigma(table: Table, unit: str | None) -> Table:
    """Take as sigma the one column that can only be the error of u, by its words and its unit."""
    named = table.named()
    u = table.labels[named["u"]]
    unit = u.unit or unit or ""

    def is_of_u(label: Label) -> bool:
        words = re.sub(r"along strike", "along", _spaced(label))
        for known in (_ERROR, _MOTION, _NEUTRAL):
            words = known.sub(" ", words)
        words = words if "strike" in words else _ALONG.sub(" ", words)
        convertible = label.unit in _UNITS and unit and ("/" in unit or "/" not in label.unit)
        return set(words.split()) <= set(_spaced(u).split()) and bool(convertible or not label.unit)

    labels = [] if "sigma" in named else list(filter(is_of_u, _described(table, "sigma")))
    return table.naming(labels[0], "sigma") if len(labels) == 1 else table


def _cure(table: Table) -> str:
    example = ["skip", "x", "u", "sigma"] if table.width >= 4 else ["x", "u", "sigma"]
    return list_the_columns(*example[: max(table.width, 2)])


def _without_doubtful_sigma(table: Table) -> Table:
    """Without sigma, name the columns of positive numbers that may have been meant for it."""
    for label in unused_labels(table)[:_MOST_DOUBTS]:
        column, words = table.labels.index(label), _spaced(label)
        numbers = [cell.strip() for cell in table.cells(column) if is_number(cell)]
        positive = sum(cell.startswith("-") for cell in numbers) < len(numbers) / 5
        if positive and (_ERROR.search(words) or not _NO_ERROR.search(words)):
            order = ["sigma" if x is label else x.name or "skip" for x in table.labels]
            doubt = "no column is read as sigma; if this is the standard deviation of u"
            table = table.ignoring(column, f"{doubt}, {list_the_columns(*order)}")
    return table
