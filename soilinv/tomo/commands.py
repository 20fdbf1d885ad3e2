"""`tomo` and `check`: from a deck to a problem, and from its section to a report."""

from functools import partial

from soilinv import journal
from soilinv.context import Context
from soilinv.output.report import Report
from soilinv.readers.decks.deck import Deck
from soilinv.tomo.deck import TomoDeck
from soilinv.tomo.load.problem import load_problem, with_synthetic_times
from soilinv.tomo.report import account
from soilinv.tomo.report.concerns import concerns
from soilinv.tomo.report.figure import drawing
from soilinv.tomo.report.summary import (
    problem_blocks,
    section_blocks,
    section_summary,
    survey_summary,
    tables,
)
from soilinv.tomo.solve import solve, starting_medium

MODEL = TomoDeck

_HEADLINE = ("rms", "time_unit", "V_min", "V_max", "iterations", "holdout_rms", "picks")


def check(deck: Deck[TomoDeck], context: Context) -> Report:
    """Read the deck and its picks, and show how they were understood."""
    problem = load_problem(deck)
    known = problem.velocity is not None or not deck.model.observed.synthetic
    summary = survey_summary(problem)
    headline = {key: summary[key] for key in ("picks", "fitted", "time_unit")}
    blocks = problem_blocks(problem, starting_medium(problem) if known else None)
    return Report(summary, blocks, headline=headline | {"cells": problem.grid.size})


def tomo(deck: Deck[TomoDeck], context: Context) -> Report:
    """Find the velocity section."""
    section = solve(with_synthetic_times(deck, load_problem(deck)), context.progress)
    for message in concerns(section):
        journal.warn(message)
    summary = section_summary(section)
    return Report(
        summary,
        section_blocks(section),
        tables(section),
        {"tomo": drawing(section)},
        {key: summary[key] for key in _HEADLINE},
        section.solution.converged,
        account=partial(account.told, section),
        methods=account.methods(section),
    )
