"""`slipinv` and `check`: from a deck to a problem, and from its solution to a report."""

from soilinv import journal, limits
from soilinv.context import Context
from soilinv.output.report import Report, count
from soilinv.readers.decks.deck import Deck
from soilinv.slip.deck import DIFFERENCES, Below, PriorsSection, SlipDeck
from soilinv.slip.diagnosis import concerns
from soilinv.slip.inversion import Problem, Solution, invert
from soilinv.slip.kernel import Fault
from soilinv.slip.priors import Priors
from soilinv.slip.profile import Profile, load_profile
from soilinv.slip.report import problem_report, solution_report

MODEL = SlipDeck

_KERNEL_COPIES = 5  # held at once while the kernel is decomposed
_CLEAR_GAIN = 9  # in χ²: three standard deviations


def check(deck: Deck[SlipDeck], context: Context) -> Report:
    profile = load_profile(deck)
    return problem_report(_problem(deck, profile), profile.unit)


def slipinv(deck: Deck[SlipDeck], context: Context) -> Report:
    profile = load_profile(deck)
    solution = invert(_problem(deck, profile))
    _refuse_if_meaningless(deck, solution)
    for message in concerns(solution):
        journal.warn(message)
    return solution_report(solution, profile.unit)


def _problem(deck: Deck[SlipDeck], profile: Profile) -> Problem:
    given, solver = deck.model.fault, deck.model.solver
    fault = Fault(given.depth, given.patches, given.deep_slip, given.sense == "left-lateral")
    problem = Problem(
        fault,
        profile.x,
        profile.u,
        profile.sigma,
        priors=_priors(deck.model.priors, fault),
        offset=deck.model.observed.offset,
        tau=deck.model.observed.tau,
        criterion=solver.criterion,
        lambda2=solver.lambda2,
        scan_ends=(solver.scan.min, solver.scan.max) if solver.scan else None,
    )
    size, most = profile.x.size * fault.patches, limits.ARRAY_VALUES // _KERNEL_COPIES
    limits.enforce(size, most, "stations × patches", deck.path, "fault.patches")
    if problem.tau is not None and not problem.sigma_differs:
        cause = "applies only where sigma differs between stations; remove it"
        raise deck.error(cause, "observed", "tau")
    _require_stations(deck, problem)
    return problem


def _priors(given: PriorsSection, fault: Fault) -> Priors:
    below = given.no_slip.below if isinstance(given.no_slip, Below) else None
    if given.no_slip == "boundary":
        below = float(fault.edges[-2])
    surface = given.surface_offset
    offset = (surface.value, surface.sigma) if surface else None
    return Priors(DIFFERENCES[given.smoothing], below, offset, given.non_negative)


def _require_stations(deck: Deck[SlipDeck], problem: Problem) -> None:
    """Smoothing leaves a constant or a line undamped; two more data give a variance and a λ²."""
    priors = problem.priors
    if problem.lambda2 is None and (priors.differences or priors.no_slip_below is not None):
        needed = priors.differences + problem.fault.deep_slip + problem.offset + 2
        if problem.x.size < needed:
            cause = f"{count(problem.x.size, 'station')} cannot choose λ² for this model"
            raise deck.error(f"{cause}; give {needed} or more, or `solver.lambda2`", "observed")


def _refuse_if_meaningless(deck: Deck[SlipDeck], solution: Solution) -> None:
    problem = solution.problem
    if solution.scan and solution.scan.outcome == "undefined" and problem.lambda2 is None:
        raise deck.error(
            f"{problem.criterion.upper()} is not defined here, since the other stations cannot "
            "predict one that is left out; add smoothing or stations, or give `solver.lambda2`",
            *("solver", "criterion"),
        )
    if solution.opposite_gain > _CLEAR_GAIN:
        other = "right-lateral" if problem.fault.left_lateral else "left-lateral"
        raise deck.error(
            f"the data show {other} slip, which is negative and so forbidden; "
            f"set `fault.sense: {other}`, or check the signs of x and u",
            *("priors", "non_negative"),
        )
