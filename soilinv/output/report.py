"""What a command hands back: numbers for JSON and CSV, and things to show and draw."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Columns = Mapping[str, Any]  # header -> array or list; None and NaN become empty cells


@dataclass(frozen=True)
class Table:
    """A terminal table of finished text. Numbers align right, and the `left` columns left."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    left: Sequence[int] = (0,)


@dataclass(frozen=True)
class Facts:
    """Terminal lines of a label and its text."""

    items: Mapping[str, str]


Block = Table | Facts


@dataclass(frozen=True)
class Drawing:
    """A figure that is drawn only if someone wants it."""

    draw: Callable[["Figure"], None]
    size: tuple[float, float] = (11, 6.5)  # inches


@dataclass(frozen=True)
class Answer:
    """A main result, such as `Answer("Vs30", "211", "m/s", "68 % range 189–236")`."""

    label: str
    value: str
    unit: str = ""
    note: str = ""  # its range, or what it refers to


@dataclass(frozen=True)
class Picture:
    """The place of one of a report's figures on its page."""

    name: str
    caption: str


Part = str | Block | Picture  # a string is a paragraph
SIMULATED = {"Simulated data": "This result rests on data that were computed, and not measured."}


@dataclass(frozen=True)
class Account:
    """A result as report.html tells it to a reader who did not run it, in whole sentences."""

    subject: str  # such as "Fault slip with depth"
    answers: Sequence[Answer] = ()
    lead: str = ""  # how to read the answers
    sections: Mapping[str, Sequence[Part]] = field(default_factory=dict)  # by their headings
    assumptions: Sequence[str] = ()
    alerts: Mapping[str, str] = field(default_factory=dict)  # stand beside the answers, by label
    row: Mapping[str, str] = field(default_factory=dict)  # in a batch's index; else the answers
    row_note: str = ""  # how to read that row


@dataclass(frozen=True)
class Method:
    """One step from the data to the result, with its sources and the tests that it has had."""

    name: str
    text: str
    references: Sequence[str] = ()  # from `page.references`
    validation: Sequence[str] = ()  # from `page.validation`


@dataclass(frozen=True)
class Report:
    summary: Mapping[str, Any]  # the command's JSON keys
    blocks: Sequence[Block]  # for the terminal
    tables: Mapping[str, Columns] = field(default_factory=dict)  # by name, without .csv
    figures: Mapping[str, Drawing] = field(default_factory=dict)  # by name, without the suffix
    headline: Mapping[str, Any] = field(default_factory=dict)  # the deck's row in a batch summary
    converged: bool = True
    files: Mapping[str, str] = field(default_factory=dict)  # further text files, by their names
    account: Callable[[], Account] | None = None  # without one, report.html shows the blocks
    methods: Sequence[Method] = ()


class Overview(NamedTuple):
    """The decks of a batch side by side. Each sequence has an item for each deck."""

    rows: Sequence[Mapping[str, Any]]  # for the CSV file
    cells: Mapping[str, Sequence[str]] = {}  # for the terminal, by heading
    further: Sequence[str] = ()  # keys of the rows, which the terminal shows if it has room
    facts: Mapping[str, str] = {}
    drawing: Drawing | None = None
    spare: Sequence[str] = ()  # headings of cells that give way to long names in the terminal


def merged(reports: Sequence[Report]) -> Report:
    """Several reports as one. A JSON key is the first's that has it, and namesakes get numbers."""

    def side_by_side(mappings: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
        every: dict[str, Any] = {}
        for name, item in (pair for mapping in mappings for pair in mapping.items()):
            (stem, dot, suffix), number, free = name.partition("."), 1, name
            while free in every:
                number += 1
                free = f"{stem.partition('-')[0]}-{number}{dot}{suffix}"
            every[free] = item
        return every

    def first_of(mappings: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
        return {
            key: value for mapping in [*mappings, *mappings[::-1]] for key, value in mapping.items()
        }

    return Report(
        first_of([report.summary for report in reports]),
        [block for report in reports for block in report.blocks],
        side_by_side([report.tables for report in reports]),
        side_by_side([report.figures for report in reports]),
        first_of([report.headline for report in reports]),
        all(report.converged for report in reports),
        side_by_side([report.files for report in reports]),
    )


def history_table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> Table:
    """A row an iteration, numbered from 0. A long history shows its two ends."""
    numbered = [[str(number), *row] for number, row in enumerate(rows)]
    if len(numbered) > 12:
        numbered[6:-3] = [["…", *[""] * len(header)]]
    return Table("History", ["iteration", *header], numbered, left=())


def show(value: float | None, digits: int = 4) -> str:
    """A number for people: so many significant digits, and a dash where there is none."""
    if value is None or math.isnan(value):
        return "-"
    if math.isinf(value) or value == 0:
        return f"{value + 0:g}"
    if not 1e-4 <= abs(value) < 1e7:
        return f"{value:.{digits - 1}e}"
    magnitude = math.floor(math.log10(abs(float(f"{value:.{digits}g}"))))
    return f"{value:.{max(digits - 1 - magnitude, 0)}f}"


def with_error(value: float | None, sigma: float | None) -> str:
    """`212.4 ± 3.1`: the value to the second digit of its standard error."""
    if value is None or sigma is None or not 0 < sigma < math.inf:
        return show(value)
    places = max(1 - math.floor(math.log10(sigma)), 0)
    return (
        f"{value:.{places}f} ± {sigma:.{places}f}"
        if places <= 6
        else f"{show(value, 6)} ± {sigma:.0e}"
    )


def count(number: int, noun: str) -> str:
    """`1 layer`, `2 layers`."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
