"""The deck, then the file, and only then a guess."""

from itertools import permutations
from pathlib import Path

import pytest

from soilinv import journal
from soilinv.output.readings import with_readings
from soilinv.output.report import Report
from soilinv.readers.belief import believe, given, guessed, note_format, stated

FILE = Path("site/a.csv")
DECK, HEADER, NAME = given("g"), stated("gal", "the header"), guessed("m/s2", "its name")


@pytest.mark.parametrize(
    ("claims", "default", "value", "source", "warning"),
    [
        ((DECK, HEADER, NAME), None, "g", "deck", "is gal by the header, but `unit` says g"),
        ((DECK, NAME, None), "gal", "g", "deck", None),
        ((given("gal"), HEADER), None, "gal", "deck", None),
        ((HEADER, NAME, given(None)), "g", "gal", "file", None),
        ((NAME,), None, "m/s2", "guess", "taken to be m/s2, by its name; `unit` overrules"),
        ((NAME,), "gal", "gal", "default", "suggests that the unit is m/s2, but gal is used"),
        ((NAME,), "m/s2", "m/s2", "default", None),
        ((), "gal", "gal", "default", None),
    ],
)
def test_the_ranks_hold_in_any_order(claims, default, value, source, warning):
    for order in permutations(claims):
        with journal.keeping() as notes:
            assert believe(FILE, "unit", "unit", *order, default=default) == value
        assert [(fact.value, fact.source) for fact in notes.facts[str(FILE)]] == [(value, source)]
        assert [warning in text for text in notes.warnings] == ([True] if warning else [])


def test_like_files_share_a_warning_and_a_row():
    with journal.keeping() as notes:
        for number in [*range(300), 0]:
            note_format(file := Path(f"site/{number}.txt"), "table")
            believe(file, "unit", "unit", NAME if number else HEADER)
    assert len(notes.warnings) == 1
    assert "1.txt and 298 more files: " in notes.warnings[0]
    report = with_readings(Report({}, []), notes.facts, Path("site"))
    assert [len(group["files"]) for group in report.summary["read_as"]] == [1, 299]
    assert report.blocks[0].rows[2:] == [
        ["1.txt and 298 more", "table", "", ""],
        ["", "unit: m/s2", "guessed by its name", "unit"],
    ]
