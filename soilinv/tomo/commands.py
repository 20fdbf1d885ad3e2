"""`tomo` and `check`: from a deck to a problem, and from its section to a report."""

from soilinv import journal
from soilinv.context import Context
from soilinv.output.report import Report
from soilinv.readers.decks.deck import Deck
from soilinv.tomo.deck import TomoDeck
from soilinv.tomo.diagnosis import concerns
from soilinv.tomo.problem import load_problem, with_synthetic_times
from soilinv.tomo.report import problem_report, section_report
from soilinv.tomo.section import solve, starting_medium

MODEL = TomoDeck


def check(deck: Deck[TomoDeck], context: Context) -> Report:
    problem = load_problem(deck)
    known = problem.velocity is not None or not deck.model.observed.synthetic
    return problem_report(problem, starting_medium(problem) if known else None)


def tomo(deck: Deck[TomoDeck], context: Context) -> Report:
    section = solve(with_synthetic_times(deck, load_problem(deck)), context.progress)
    for message in concerns(section):
        journal.warn(message)
    return section_report(section)
