"""From a deck to a problem that is known to be sound: picks, grid, rays and starting medium."""

from dataclasses import dataclass, replace

import numpy as np

from soilinv import journal, limits
from soilinv.arrays import Floats
from soilinv.errors import InputError
from soilinv.output.report import count, show
from soilinv.readers.decks.deck import Deck
from soilinv.readers.tables.table import SECONDS
from soilinv.tomo import media
from soilinv.tomo.deck import Solver, TomoDeck
from soilinv.tomo.grid import Grid, Range, fit_grid
from soilinv.tomo.observations import Observations, load_observations
from soilinv.tomo.rays import Survey, trace

# Velocities in m/s that ground can have, with a margin: elastic waves, and radar.
_PLAUSIBLE = ((15, 12_000), (1.5e7, 3.3e8))
_FAR_FROM_PRIOR = 30
_GRAPH_COPIES = 2


@dataclass(frozen=True)
class Problem:
    """None stands for what the deck leaves to be chosen from the data."""

    picks: Observations
    survey: Survey  # of every pick, fitted or not
    velocity: Floats | None  # the prior's, in m/s
    spread: Floats | None
    correlation: tuple[float, float] | None
    noise_known: bool
    truth: Floats | None  # m/s
    solver: Solver
    reject_outliers: bool

    @property
    def grid(self) -> Grid:
        return self.survey.grid

    @property
    def bayesian(self) -> bool:
        return self.solver.method == "gauss-newton" and self.solver.iterations > 0

    @property
    def velocity_unit(self) -> tuple[str, float]:
        """The unit in which people read this survey's velocities, and its factor from m/s."""
        known = next((v for v in (self.velocity, self.truth) if v is not None), None)
        typical = _apparent_velocity(self.picks) if known is None else np.median(known)
        return ("m/ns", 1e-9) if typical > _PLAUSIBLE[1][0] else ("m/s", 1)

    def reciprocal(self, values: Floats) -> Floats:
        """Velocity in m/s from slowness in the picks' unit per metre, or the reverse."""
        return 1 / SECONDS[self.picks.unit] / values


def load_problem(deck: Deck[TomoDeck]) -> Problem:
    """Read and check everything. Synthetic times are left to `with_synthetic_times`."""
    model, picks = deck.model, load_observations(deck)
    grid, rays, lengths = _grid(deck, picks), model.rays, model.prior.correlation
    assert rays.directions is not None
    survey = Survey(grid, picks.sources, picks.receivers, rays.directions, bool(rays.bend))
    _enforce_size(deck, survey)
    if synthetic := model.observed.synthetic:
        _enforce_size(deck, replace(survey, grid=grid.refined(synthetic.refine)))
    problem = Problem(
        picks,
        survey,
        velocity=media.background(deck, model.prior, grid),
        spread=media.given_spread(model.prior, grid),
        correlation=(lengths.x, lengths.z) if lengths else None,
        noise_known=picks.sigma is not None and model.observed.sigma != "auto",
        truth=media.true_velocity(deck, grid),
        solver=model.solver,
        reject_outliers=model.observed.outliers == "reject" and model.solver.iterations > 0,
    )
    if not synthetic:
        _check_times(deck, problem)
        _warn_of_repeats(picks)
    _warn_of_idle_keys(deck, problem)
    return problem


def with_synthetic_times(deck: Deck[TomoDeck], problem: Problem) -> Problem:
    synthetic = deck.model.observed.synthetic
    if synthetic is None:
        return problem
    survey = replace(problem.survey, grid=problem.grid.refined(synthetic.refine))
    velocity = media.true_velocity(deck, survey.grid)
    assert velocity is not None
    times = trace(survey, problem.reciprocal(velocity)).times
    times += np.random.default_rng(synthetic.seed).normal(0, synthetic.noise, len(times))
    if times[problem.picks.fitted].min() <= 0:
        cause = f"makes some times negative; it is in {problem.picks.unit}, so reduce it"
        raise deck.error(cause, "observed", "synthetic", "noise")
    problem = replace(problem, picks=replace(problem.picks, times=times))
    _check_prior(deck, problem)
    return problem


def _grid(deck: Deck[TomoDeck], picks: Observations) -> Grid:
    def ends(extent: list[float] | None) -> Range | None:
        return (extent[0], extent[1]) if extent else None

    given, sensors = deck.model.grid, picks.sensors
    grid = fit_grid(sensors, ends(given.x), ends(given.z), given.cell)
    limits.enforce(grid.size, limits.CELLS, "cells", deck.path, "grid.cell")
    for axis, (name, extent) in enumerate((("x", given.x), ("z", given.z))):
        at, slack = sensors[:, axis], 1e-8 * grid.cell
        if extent and (at.min() < extent[0] - slack or at.max() > extent[1] + slack):
            pair = picks.sources[:, axis], picks.receivers[:, axis]
            outside = (np.minimum(*pair) < extent[0] - slack) | (
                np.maximum(*pair) > extent[1] + slack
            )
            where = picks.places(outside) + (f" of {picks.rows.path.name}" if picks.rows else "")
            raise deck.error(
                f"sensors lie outside the grid ({where}); their {name} runs from {at.min():.10g} "
                f"to {at.max():.10g} m, so widen this or leave it out",
                *("grid", name),
            )
    return grid


def _enforce_size(deck: Deck[TomoDeck], survey: Survey) -> None:
    grid, place = survey.grid, (deck.path, "grid.cell")
    limits.enforce(grid.size, limits.CELLS, "cells", *place)
    edges = (grid.rows + 1) * (grid.columns + 1) * survey.directions
    limits.enforce(edges, limits.ARRAY_VALUES // _GRAPH_COPIES, "corners × directions", *place)
    crossings = np.abs(survey.receivers - survey.sources).sum() / grid.cell
    limits.enforce(crossings, limits.ARRAY_VALUES, "crossings of a cell by a ray", *place)


def _apparent_velocity(picks: Observations) -> float:
    """Distance over time for a typical pick, in m/s."""
    slowness = np.median(picks.times[picks.fitted] / picks.distances[picks.fitted])
    return 1 / max(float(slowness) * SECONDS[picks.unit], 1e-300)


def _is_plausible(velocity: float) -> bool:
    return any(low <= velocity <= high for low, high in _PLAUSIBLE)


def _check_times(deck: Deck[TomoDeck], problem: Problem) -> None:
    picks = problem.picks
    assert picks.rows
    if problem.velocity is not None and not problem.solver.iterations:
        return  # only the sensors' positions are needed, so the times may be stand-ins
    cause = "t must be positive; correct it, leave it empty, or give the pick valid 0"
    picks.rows.refuse(picks.fitted & (picks.times <= 0), cause)
    velocity = _apparent_velocity(picks)
    if not _is_plausible(velocity) and not _agrees_with_prior(problem):
        raise _wrong_unit(deck, picks, velocity)
    _check_prior(deck, problem)


def _wrong_unit(deck: Deck[TomoDeck], picks: Observations, velocity: float) -> InputError:
    assert picks.rows
    stated = picks.rows.units.get("t", "s" if picks.format == "sgt" else None)
    unit = stated or picks.unit
    others = {name: velocity * SECONDS[unit] / factor for name, factor in SECONDS.items()}
    fitting = [f"{name} gives {show(v, 3)} m/s" for name, v in others.items() if _is_plausible(v)]
    cause = f"with times in {unit} the velocity is about {show(velocity, 3)} m/s, as in no ground"
    cure = "name the right unit in the header, as in t/ms" if stated else "correct the time unit"
    cure += f" ({', '.join(fitting)})" if fitting else ", and check the columns"
    message = f"{cause}; {cure}, or give `prior.V` if it is right"
    if stated:
        return InputError(message, picks.rows.path)
    return deck.error(message, "observed", "time_unit")


def _agrees_with_prior(problem: Problem) -> bool:
    if problem.velocity is None:
        return False
    low, high = problem.velocity.min() / _FAR_FROM_PRIOR, problem.velocity.max() * _FAR_FROM_PRIOR
    return bool(low < _apparent_velocity(problem.picks) < high)


def _check_prior(deck: Deck[TomoDeck], problem: Problem) -> None:
    if problem.velocity is not None and not _agrees_with_prior(problem):
        raise deck.error(
            f"its velocity of {show(np.median(problem.velocity), 3)} m/s is far from the picks' "
            f"{show(_apparent_velocity(problem.picks), 3)} m/s; give it in m/s, and check that "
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


def _warn_of_idle_keys(deck: Deck[TomoDeck], problem: Problem) -> None:
    """Not errors, so that one deck serves both methods."""
    prior = deck.model.prior
    given = {"spread": problem.spread, "correlation": problem.correlation}
    idle = [f"`prior.{key}`" for key, value in given.items() if value is not None]
    idle += ["`observed.sigma`"] * (deck.model.observed.sigma == "auto")
    if problem.solver.method == "sirt" and idle:
        journal.warn(
            f"SIRT only starts from the prior's velocity, and ignores {' and '.join(idle)}"
        )
    elif prior.spread and prior.layers and all(layer.spread for layer in prior.layers):
        journal.warn("`prior.spread` is not used, since every layer has its own")
