"""Which columns of a table are the times and the motion, and what their names tell of them."""

import re
from contextlib import suppress
from dataclasses import replace

import numpy as np

from soilinv import journal
from soilinv.arrays import Floats
from soilinv.errors import InputError
from soilinv.readers.belief import Claim, believe, given, guessed, note, stated
from soilinv.readers.records.channels import (
    UNITS,
    WORDS,
    direction_of,
    direction_of_column,
    names_channel,
    quantity_named,
    quantity_of_column,
    unit_of,
)
from soilinv.readers.records.record import Record, Request
from soilinv.readers.records.samples import one_quantity
from soilinv.readers.tables.columns import Table, find_table
from soilinv.readers.tables.grid import Grid
from soilinv.readers.tables.labels import Field, Label, Vocabulary
from soilinv.readers.tables.numerals import is_empty, is_number
from soilinv.readers.tables.units import GALS, SECONDS, normal_unit
from soilinv.readers.text import parse_number

TIME = Field(
    "time", ("t", "times", "sec", "seconds", "elapsed time", "時間", "時刻", "経過時間"), SECONDS
)
_ACCELERATION = Field("acceleration", ("a", "acc", "accel", "acceleration", "加速度"), GALS)
_PREFIXES = ("", "acc", "vel", "hn", "hh", "eh", "bh")  # as in `acc_z` and `HNZ`
_DIRECTIONS = [
    Field(name, tuple(prefix + word for word in words.split("|") for prefix in _PREFIXES))
    for name, words in WORDS.items()
    if len(name) > 1
]
VOCABULARY = Vocabulary((TIME, _ACCELERATION, *_DIRECTIONS))
_SURE_VOCABULARY = Vocabulary((TIME, _ACCELERATION))
_UNCALIBRATED = {"", "count", "counts", "digit", "digits", "v", "mv"}
_HEAD_ROWS = 600  # they hold the titles and the header
_FIRST_ROWS = 50  # they show what a column is
_NAME = "the column's name"

Channels = dict[str, Record]  # without samples, under the names that messages give them


def find_record(grid: Grid) -> Table:
    """Words for directions also occur in titles, so a header that rests on them has to fit."""
    head = replace(grid, rows=grid.rows[:_HEAD_ROWS], lines=grid.lines[:_HEAD_ROWS])
    tables = []
    for vocabulary in _SURE_VOCABULARY, VOCABULARY:
        with suppress(InputError), journal.silenced():
            tables.append(find_table(head, vocabulary))
            continue
        return find_table(grid, _SURE_VOCABULARY if tables else VOCABULARY)
    sure, full = tables
    timed = sure.width == 2 and _rises(_first_numbers(sure, 0))
    fits = (sure.width, sure.lines[0]) == (full.width, full.lines[0])
    fits = fits and not (timed and full.labels and full.labels[0].name != "time")
    if full.labels and not sure.labels:
        fits = fits and not _blank(full, full.width - 1, alone=True).fault
    return find_table(grid, VOCABULARY if fits or sure.width > 2 else _SURE_VOCABULARY)


def channels_of(table: Table, request: Request) -> tuple[Channels, dict[str, int]]:
    """The channels, and their columns with the time's."""
    words = [VOCABULARY.find(word) or word for word in request.columns or ()]
    listed = len(words) == table.width and "time" in words
    time = given(words.index("time")) if listed else _time_column(table, request.step)
    others = [index for index in range(table.width) if not time or index != time.value]
    if not others:
        raise table.error("there are times but no acceleration; add that column")
    if time and len(words) == table.width and not listed:
        if names_channel(words[time.value]) or (request.step and not time.certain):
            time, others = None, list(range(table.width))
        else:
            words[time.value] = "time"
    if time:
        note(table.path, "column of the times", "columns", replace(time, value=time.value + 1))
    if len(words := [word for word in words if word != "time"]) == len(others):
        others = [i for i, word in zip(others, words, strict=True) if names_channel(word)] or others
    elif table.labels:
        others = _chosen(table, others, request)
    else:
        others = [i for i in others if not _counts_rows(_first_numbers(table, i))] or others
    blanks = {index: _blank(table, index, alone=len(others) == 1) for index in others}
    names = {i: f"{blank.channel} (column {i + 1})" for i, blank in blanks.items()}
    names = names if len(others) > 1 else dict.fromkeys(others, "acceleration")
    columns = {"time": time.value} if time else {}
    return {names[i]: blanks[i] for i in others}, columns | {names[i]: i for i in others}


def _time_column(table: Table, step: float | None) -> Claim[int] | None:
    if named := [index for index, label in enumerate(table.labels) if label.name == "time"]:
        return stated(next((i for i in named if is_number(table.cells(i)[0])), named[0]), _NAME)
    first = _first_numbers(table, 0)
    if table.width == 1 or (step and _counts_rows(first) and not table.unit(0)):
        return None
    if not table.labels:
        timed = table.width == 2 or _rises(first)
    elif table.labels[0].unit in SECONDS and _rises(first):
        return stated(0, "its unit")
    else:  # beside named channels, a column of another name may only count the samples
        timed = table.width == 2 and "acceleration" not in (label.name for label in table.labels)
        timed = timed and (_rises(first) or not direction_of(table.labels[0].text))
    return guessed(0, "its place") if timed else None


def _first_numbers(table: Table, column: int) -> Floats:
    cells = replace(table, rows=table.rows[:_FIRST_ROWS]).cells(column)
    return np.array([parse_number(cell.strip().replace(",", ".")) or 0 for cell in cells])


def _rises(numbers: Floats) -> bool:
    return bool((np.diff(numbers) > 0).all())


def _counts_rows(numbers: Floats) -> bool:
    return bool((np.diff(numbers) == 1).all())


def _holds_numbers(table: Table, column: int) -> bool:
    return is_number(cell := table.cells(column)[0]) or is_empty(cell)


def _chosen(table: Table, columns: list[int], request: Request) -> list[int]:
    """The columns that the deck names, with those that the header shows to be the motion.

    That is the acceleration; or else the columns that name a direction; or else all with numbers.
    Where three components are needed, directions come first if there are three.
    """
    blanks = {index: _blank(table, index, alone=False) for index in columns}
    filled = [index for index in columns if _holds_numbers(table, index)]
    moving = [index for index in filled if not _counts_rows(_first_numbers(table, index))]
    if filled and not moving and len(table.rows) >= _FIRST_ROWS:
        raise table.error("beside the times, the columns only count the rows; add the acceleration")
    moving = moving or filled or columns
    directed = [index for index in moving if blanks[index].direction]
    if sum(blanks[index].states("direction") for index in directed) == 3:
        directed = [index for index in directed if blanks[index].states("direction")]
    named = [index for index in columns if table.labels[index].name == "acceleration"]
    if (request.three and len(directed) > 2) or _is_resultant(table, named, directed):
        named = []
    kept = one_quantity([blanks[index] for index in named or directed or moving])
    chosen = [index for index in columns if any(blanks[index] is blank for blank in kept)]
    asked = [i for i in filled if any(_answers(blanks[i], name) for name in request.channels)]
    if len(chosen) == 1 and len(moving) > 1 and not asked:
        sure = named or not directed or kept[0].states("direction")
        name = f"'{kept[0].channel}'"
        believe(table.path, "motion", "columns", (stated if sure else guessed)(name, "its name"))
        for idle in (blanks[i] for i in directed if i not in chosen):
            if idle.states("direction") and idle.quantity in (None, "acceleration"):
                ignored = f"the column '{idle.channel}' is ignored beside {name}"
                journal.warn_of(table.path, f"{ignored}; `columns` chooses it")
    return sorted({*chosen, *asked})


def _answers(blank: Record, channel: str) -> bool:
    return blank.channel.casefold() == channel.casefold() or (
        blank.direction == (direction_of(channel) or channel)
    )


def _is_resultant(table: Table, named: list[int], components: list[int]) -> bool:
    """Whether the column named acceleration is the length of the vector of the others."""
    if not named or len(components) < 2:
        return False
    length = np.linalg.norm([_first_numbers(table, index) for index in components], axis=0)
    return np.allclose(_first_numbers(table, named[0]), length, 0.02, 0.02 * length.max())


def _blank(table: Table, column: int, alone: bool) -> Record:
    """What the header tells of a column's channel."""
    blank = Record(table.path, np.empty(0), 0, undated=True)
    if not table.labels:
        return blank if alone else replace(blank, channel=f"column {column + 1}")
    label = table.labels[column]
    name = re.sub(r"\s*[(\[].*", "", label.text) or label.text
    words, unit = _without_unit(label, name)
    direction = direction_of_column(words)
    if re.match(r"(?i)v\b", words) and _lacks_only_a_vertical(table):
        direction = guessed("UD", _NAME)
    letters = {re.split(r"\W", other.text.lower())[0] for other in table.labels}
    if direction and len(words.strip()) == 1 and letters > {"n", "e"} and letters & {*"zuv"}:
        direction = stated(direction.value, "the set of names")  # no letter of it stands alone
    quantity = quantity_of_column("acc" if label.name == "acceleration" else words)
    blank = replace(blank, channel=name).claiming(direction=direction, quantity=quantity)
    measured = unit_of(unit)
    clash = measured and blank.states("quantity") and blank.quantity != measured[0]
    if measured and (not clash or measured[0] == "acceleration"):
        claims = {"unit": stated(unit, "the header"), "quantity": stated(measured[0], "its unit")}
        return replace(blank.claiming(**claims), unit_known=True)
    if unit in _UNCALIBRATED or not (measured or alone or direction):
        return blank
    meant = blank.quantity if blank.quantity and blank.states("quantity") else "acceleration"
    known = ", ".join(GALS if meant == "acceleration" else UNITS[meant])
    cause = f"'{unit}' is not a known unit of {meant}; use one of: {known}"
    return replace(blank, fault=table.error(f"{cause}, or remove it and set `unit`"))


def _without_unit(label: Label, name: str) -> tuple[str, str]:
    """A column's words, and its unit.

    A last word outside brackets is a unit only if it is one of the column's quantity, so that
    `depth 20 m` holds no displacement. `(NS)` is a direction, and no nanoseconds.
    """
    parts = re.fullmatch(r"(.+?)[_ ]+([^_ ]+)", label.text)
    if parts and name == label.text and label.unit in ("", normal_unit(parts[2])):
        measured, named = unit_of(parts[2]), quantity_named(parts[1])
        own = measured and named == measured[0] and not re.search(r"[_ -]\d+$", parts[1])
        if own or (measured and measured[0] != "displacement" and parts[2] != "G"):
            return parts[1], normal_unit(parts[2])
        return label.text, ""
    if direction_of(label.text[len(name) :]) and not unit_of(label.unit):
        return label.text, ""
    words = re.sub(r"[(\[]([^)\]]*)[)\]]", lambda x: x[0] * bool(direction_of(x[1])), label.text)
    return words, label.unit


def _lacks_only_a_vertical(table: Table) -> bool:
    directions = {direction_of(label.text) for label in table.labels} - {None}
    return len(directions) == 2 and "UD" not in directions
