"""`slipinv` and `check`: from a deck to a problem, and from its solution to a report."""

import numpy as np

from soilinv import journal, limits
from soilinv.context import Context
from soilinv.output.report import Report, count
from soilinv.readers.decks.deck import Deck
from soilinv.readers.tables.units import METRES
from soilinv.slip.deck import DIFFERENCES, Below, FaultSection, PriorsSection, SlipDeck
from soilinv.slip.diagnosis import concerns
from soilinv.slip.inversion import invert
from soilinv.slip.kernel import Fault
from soilinv.slip.problem import Priors, Problem
from soilinv.slip.profile import Profile, load_profile
from soilinv.slip.report import problem_report, solution_report
from soilinv.slip.solution import Solution

MODEL = SlipDeck

_KERNEL_COPIES = 5  # held at once while the kernel is decomposed
_CLEAR_GAIN = 9  # in χ²: three standard deviations


def check(deck: Deck[SlipDeck], context: Context) -> Report:
    """Read the deck and its profile, and show what was understood."""
    profile = load_profile(deck)
    return problem_report(_problem(deck, profile), profile.unit)


def slipinv(deck: Deck[SlipDeck], context: Context) -> Report:
    """Invert the profile for slip, and warn of whatever is doubtful in the result."""
    profile = load_profile(deck)
    solution = invert(_problem(deck, profile))
    _refuse_if_meaningless(deck, solution)
    for message in concerns(solution):
        journal.warn(message)
    return solution_report(solution, profile.unit)


def _problem(deck: Deck[SlipDeck], profile: Profile) -> Problem:
    observed, solver, fault = deck.model.observed, deck.model.solver, _fault(deck.model.fault)
    problem = Problem(
        fault,
        profile.x,
        profile.u,
        profile.sigma,
        priors=_priors(deck.model.priors, fault),
        offset=observed.offset,
        tau=observed.tau,
        criterion=solver.criterion,
        lambda2=solver.lambda2,
        scan_ends=(solver.scan.min, solver.scan.max) if solver.scan else None,
        alpha=observed.alpha,
        correlation=observed.correlation,
        seek=tuple(dict.fromkeys(deck.model.fault.seek)),
    )
    size, most = profile.x.size * fault.patches, limits.ARRAY_VALUES // _KERNEL_COPIES
    limits.enforce(size, most, "stations × patches", deck.path, "fault.patches")
    if problem.tau is not None and not problem.sigma_differs:
        cause = "applies only where sigma differs between stations; remove it"
        raise deck.error(cause, "observed", "tau")
    _require_stations(deck, problem)
    _warn_of_idle_keys(problem, profile.unit)
    return problem


def _fault(given: FaultSection) -> Fault:
    return Fault(
        given.depth,
        given.patches,
        given.deep_slip,
        left_lateral=given.sense == "left-lateral",
        length=given.length,
        trace=given.trace,
        rigidity=given.rigidity,
    )


def _warn_of_idle_keys(problem: Problem, unit: str) -> None:
    fault = problem.fault
    has_ends = fault.patches and (fault.length or "length" in problem.seek)
    if fault.length and not fault.patches:
        journal.warn("`fault.length` has no effect with 0 patches, since the deep slip has no ends")
    if fault.rigidity != Fault.rigidity and not (has_ends and unit in METRES):
        journal.warn(
            "`fault.rigidity` has no effect: the seismic moment needs `fault.length`, and "
            "displacements in a stated unit"
        )


def _priors(given: PriorsSection, fault: Fault) -> Priors:
    below = given.no_slip.below if isinstance(given.no_slip, Below) else None
    if given.no_slip == "boundary":
        below = float(fault.edges[-2])
    surface = given.surface_offset
    offset = (surface.value, surface.sigma) if surface else None
    return Priors(DIFFERENCES[given.smoothing], below, offset, given.non_negative)


def _require_stations(deck: Deck[SlipDeck], problem: Problem) -> None:
    """Smoothing leaves a constant or a line undamped; two more data give a variance and a λ²."""
    priors, sought = problem.priors, len(problem.seek)
    undamped = (priors.differences or problem.fault.patches) + problem.fault.deep_slip
    needed = undamped + problem.offset + sought + 2
    if sought and (places := np.unique(problem.x).size) < needed:
        cause = f"{count(places, 'station')} cannot place the fault as well as find its slip"
        raise deck.error(f"{cause}; give {needed} or more, or seek less", "fault", "seek")
    if problem.lambda2 is None and (priors.differences or priors.no_slip_below is not None):
        needed = priors.differences + problem.fault.deep_slip + problem.offset + 2
        if problem.x.size < needed:
            cause = f"{count(problem.x.size, 'station')} cannot choose λ² for this model"
            raise deck.error(f"{cause}; give {needed} or more, or `solver.lambda2`", "observed")


def _refuse_if_meaningless(deck: Deck[SlipDeck], solution: Solution) -> None:
    problem = solution.problem
    if solution.scan and solution.scan.outcome == "undefined" and problem.lambda2 is None:
        cause = (
            f"{problem.criterion.upper()} is not defined here, since the other stations cannot "
            "predict one that is left out; add smoothing or stations, or give `solver.lambda2`"
        )
        raise deck.error(cause, "solver", "criterion")
    if solution.opposite_gain > _CLEAR_GAIN:
        other = "right-lateral" if problem.fault.left_lateral else "left-lateral"
        cause = f"the data show {other} slip, which is negative and so forbidden"
        cure = f"set `fault.sense: {other}`, or check the signs of x and u"
        raise deck.error(f"{cause}; {cure}", "priors", "non_negative")
