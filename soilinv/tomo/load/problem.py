"""From a deck to a problem, refusing what cannot be right and naming what has no effect."""

from dataclasses import replace

import numpy as np

from soilinv import journal
from soilinv.errors import InputError
from soilinv.output.report import count, show
from soilinv.readers.decks.deck import Deck
from soilinv.readers.picks.read import USUAL_UNITS
from soilinv.readers.picks.table import DOWNHOLE_ADVICE, is_ground_velocity
from soilinv.readers.tables.table import SECONDS
from soilinv.tomo.deck.model import TomoDeck
from soilinv.tomo.load import media
from soilinv.tomo.load.picks import check_sigma, has_stand_in_times, load_observations
from soilinv.tomo.load.survey import load_survey, on_given_ground
from soilinv.tomo.observations import Observations
from soilinv.tomo.problem import Problem
from soilinv.tomo.rays import trace
from soilinv.tomo.surface import is_refraction_line

_FAR_FROM_PRIOR = 30
_LEAST_RANGE = 0.01  # of a trigger's distances, without which its delay looks like a velocity


def load_problem(deck: Deck[TomoDeck]) -> Problem:
    """Read and check everything. Synthetic times are left to `with_synthetic_times`."""
    model, prior = deck.model, deck.model.prior
    picks = on_given_ground(deck, load_observations(deck))
    line = is_refraction_line(picks.sources, picks.receivers)
    survey, synthetic = load_survey(deck, picks, line), model.observed.synthetic
    layered = bool(prior.layers or prior.gradient is not None or prior.depth_from)
    problem = Problem(
        picks,
        survey,
        velocity=media.background(deck, prior, survey, picks),
        spread=media.given_spread(prior, survey, picks),
        correlation=(prior.correlation.x, prior.correlation.z) if prior.correlation else None,
        noise_known=picks.sigma is not None and model.observed.sigma != "auto",
        truth=media.true_velocity(deck, survey, picks),
        solver=model.solver,
        reject_outliers=model.observed.outliers == "reject" and model.solver.iterations > 0,
        line=line,
        hung=media.hangs(prior, survey, picks) if layered else None,
        seek_gradient=line and prior.gradient is None and not prior.layers,
        exact=synthetic is not None and not synthetic.noise,
    )
    if not has_stand_in_times(model):
        _check_times(deck, problem)
        check_sigma(deck, picks)
    if not synthetic:
        _warn_of_repeats(picks)
    _check_delays(deck, problem)
    _warn_of_one_hole(problem)
    _warn_of_idle_keys(deck, problem)
    return problem


def with_synthetic_times(deck: Deck[TomoDeck], problem: Problem) -> Problem:
    """The problem with times through the deck's `truth`, if it asks for them."""
    synthetic = deck.model.observed.synthetic
    if synthetic is None:
        return problem
    survey = replace(problem.survey, grid=problem.grid.refined(synthetic.refine))
    velocity = media.true_velocity(deck, survey, problem.picks)
    assert velocity is not None
    times = trace(survey, problem.reciprocal(velocity)).times
    times += np.random.default_rng(synthetic.seed).normal(0, synthetic.noise, len(times))
    if times[problem.picks.fitted].min() <= 0:
        cause = f"makes some times negative; it is in {problem.picks.unit}, so reduce it"
        raise deck.error(cause, "observed", "synthetic", "noise")
    problem = replace(problem, picks=replace(problem.picks, times=times))
    _check_prior(deck, problem)
    check_sigma(deck, problem.picks)
    return problem


def _check_times(deck: Deck[TomoDeck], problem: Problem) -> None:
    picks = problem.picks
    velocity = picks.apparent_velocity
    if not is_ground_velocity(velocity) and not _agrees_with_prior(problem):
        raise _wrong_unit(deck, picks, velocity)
    _check_prior(deck, problem)


def _wrong_unit(deck: Deck[TomoDeck], picks: Observations, velocity: float) -> InputError:
    assert picks.rows
    stated = picks.rows.units.get("t", USUAL_UNITS.get(picks.format))
    unit = stated or picks.unit
    others = {name: velocity * SECONDS[unit] / factor for name, factor in SECONDS.items()}
    fitting = [
        f"{name} gives {show(v, 3)} m/s" for name, v in others.items() if is_ground_velocity(v)
    ]
    cause = f"with times in {unit} the velocity is about {show(velocity, 3)} m/s, as in no ground"
    cure = "name the right unit in the header, as in t/ms" if stated else "correct the time unit"
    if stated and "t" not in picks.rows.units:
        cure = "give their unit as `observed.time_unit`"
    cure += f" ({', '.join(fitting)})" if fitting else ", and check the columns"
    message = f"{cause}; {cure}, or give `prior.V` if it is right"
    if stated:
        return InputError(message, picks.rows.path)
    return deck.error(message, "observed", "time_unit")


def _agrees_with_prior(problem: Problem) -> bool:
    if problem.velocity is None:
        return False
    low, high = problem.velocity.min() / _FAR_FROM_PRIOR, problem.velocity.max() * _FAR_FROM_PRIOR
    return bool(low < problem.picks.apparent_velocity < high)


def _check_prior(deck: Deck[TomoDeck], problem: Problem) -> None:
    if problem.velocity is not None and not _agrees_with_prior(problem):
        raise deck.error(
            f"its velocity of {show(np.median(problem.velocity), 3)} m/s is far from the picks' "
            f"{show(problem.picks.apparent_velocity, 3)} m/s; give it in m/s, and check that "
            f"the times are in {problem.picks.unit}",
            "prior",
        )


def _warn_of_repeats(picks: Observations) -> None:
    assert picks.rows
    fitted = np.flatnonzero(picks.fitted)
    pairs = np.hstack([picks.sources, picks.receivers])[fitted]
    repeated = picks.fitted
    repeated[fitted[np.unique(pairs, axis=0, return_index=True)[1]]] = False
    if repeated.any():
        journal.warn(
            f"{picks.rows.path}: the source and receiver of an earlier pick are repeated in "
            f"{count(int(repeated.sum()), 'pick')} ({picks.places(repeated)}); each is fitted as "
            "a measurement of its own"
        )


def _check_delays(deck: Deck[TomoDeck], problem: Problem) -> None:
    if (triggers := problem.triggers) is None:
        return
    picks = problem.picks
    triggers, distances = triggers[picks.fitted], picks.distances[picks.fitted]
    means = np.bincount(triggers, distances)[triggers] / np.bincount(triggers)[triggers]
    if np.abs(distances / means - 1).max() < _LEAST_RANGE:
        whose = "each shot's" if problem.solver.delay == "shot" else "all"
        cause = f"{whose} rays are equally long, so a delay cannot be told from the velocity"
        raise deck.error(f"{cause}; remove this", "solver", "delay")


def _warn_of_one_hole(problem: Problem) -> None:
    picks = problem.picks
    sources, receivers = (np.unique(end, axis=0) for end in (picks.sources, picks.receivers))
    if len(sources) == 1 and len(receivers) > 2 and problem.solver.iterations:
        width, height = np.ptp(receivers, axis=0)
        if width < 0.05 * height:
            journal.warn(
                "one source and one hole cannot show changes across a section, so any in the "
                f"result are false. If this is a downhole survey, {DOWNHOLE_ADVICE}"
            )


def _warn_of_idle_keys(deck: Deck[TomoDeck], problem: Problem) -> None:
    """Not errors, so that one deck serves both methods."""
    prior = deck.model.prior
    given = {"spread": problem.spread, "correlation": problem.correlation}
    idle = [f"`prior.{key}`" for key, value in given.items() if value is not None]
    if deck.model.observed.sigma == "auto":
        idle.append("`observed.sigma`")
    if problem.solver.method == "sirt" and idle:
        journal.warn(
            f"SIRT only starts from the prior's velocity, and ignores {' and '.join(idle)}"
        )
    elif prior.spread and prior.layers and all(layer.spread for layer in prior.layers):
        journal.warn("`prior.spread` is not used, since every layer has its own")
