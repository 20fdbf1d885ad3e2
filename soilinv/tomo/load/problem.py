"""From a deck and its picks to a problem: the ground's surface, the cells, and their velocities.

What cannot be right is refused, and what has no effect is named in a warning.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from soilinv import journal, limits
from soilinv.arrays import Floats
from soilinv.errors import InputError
from soilinv.output.report import count, show
from soilinv.readers.decks.deck import Deck
from soilinv.readers.picks.read import USUAL_UNITS
from soilinv.readers.picks.table import DOWNHOLE_ADVICE, is_ground_velocity
from soilinv.readers.tables.units import SECONDS
from soilinv.tomo.deck import Layer, PriorSection, TomoDeck, Truth
from soilinv.tomo.grid import Grid, Range, fit_grid
from soilinv.tomo.load.picks import check_sigma, has_stand_in_times, load_observations
from soilinv.tomo.observations import Observations
from soilinv.tomo.problem import Problem
from soilinv.tomo.rays import Survey, trace
from soilinv.tomo.surface import Surface, is_refraction_line

_FAR_FROM_PRIOR = 30  # a factor between the prior's and the picks' velocity that is refused
_LEAST_RANGE = 0.01  # of a trigger's distances, without which its delay looks like a velocity
_GRAPH_COPIES = 2  # how many arrays of the graph's size are held at once
_ABOVE = 0.02  # of the median distance: a sensor less far above the given ground is on it


def load_problem(deck: Deck[TomoDeck]) -> Problem:
    """Read and check everything. Synthetic times are left to `with_synthetic_times`."""
    model, prior = deck.model, deck.model.prior
    picks = _on_given_ground(deck, load_observations(deck))
    line = is_refraction_line(picks.sources, picks.receivers)
    survey, synthetic = _load_survey(deck, picks, line), model.observed.synthetic
    layered = bool(prior.layers or prior.gradient is not None or prior.depth_from)
    problem = Problem(
        picks,
        survey,
        velocity=_background(deck, prior, survey, picks),
        spread=_given_spread(prior, survey, picks),
        correlation=(prior.correlation.x, prior.correlation.z) if prior.correlation else None,
        noise_known=picks.sigma is not None and model.observed.sigma != "auto",
        truth=_true_velocity(deck, survey, picks),
        solver=model.solver,
        reject_outliers=model.observed.outliers == "reject" and model.solver.iterations > 0,
        line=line,
        hung=_hangs_from_ground(prior, survey, picks) if layered else None,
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
    velocity = _true_velocity(deck, survey, problem.picks)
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


def _on_given_ground(deck: Deck[TomoDeck], picks: Observations) -> Observations:
    """A .vs file has no z, so its sensors are put on the ground that the deck gives."""
    if picks.format != "SeisImager" or not isinstance(deck.model.grid.surface, list):
        return picks
    if deck.model.observed.vertical is None:
        cause = "say whether the z of `grid.surface` is a depth or an elevation"
        raise deck.error(cause, "observed", "vertical")
    ground = _through_points(deck, picks)
    sources, receivers = (
        np.column_stack([end[:, 0], ground.at(end[:, 0])])
        for end in (picks.sources, picks.receivers)
    )
    return replace(picks, sources=sources, receivers=receivers)


def _load_survey(deck: Deck[TomoDeck], picks: Observations, line: bool) -> Survey:
    """Every pick's pair of sensors in the grid. `line` is true of a refraction line."""
    surface, rays = _surface(deck, picks, line), deck.model.rays
    assert rays.directions is not None
    grid = _grid(deck, picks, surface, line)
    survey = Survey(grid, picks.sources, picks.receivers, rays.directions, bool(rays.bend), surface)
    _enforce_size(deck, survey)
    if synthetic := deck.model.observed.synthetic:
        _enforce_size(deck, replace(survey, grid=grid.refined(synthetic.refine)))
    return survey


def _surface(deck: Deck[TomoDeck], picks: Observations, line: bool) -> Surface | None:
    given = deck.model.grid.surface or ("sensors" if line else "none")
    if isinstance(given, str):
        return Surface.through(picks.sources, picks.receivers) if given == "sensors" else None
    ground, sensors = _through_points(deck, picks), picks.sensors
    height = ground.at(sensors[:, 0]) - sensors[:, 1]
    if height.max() > _ABOVE * np.median(picks.distances[picks.fitted]):
        cause = f"the sensor at x = {sensors[height.argmax(), 0]:g} m is {show(height.max(), 3)} m"
        cure = f"give its z as {'elevation' if picks.elevations else 'depth'}"
        raise deck.error(f"{cause} above this ground; {cure}", "grid", "surface")
    given_points = np.column_stack([ground.x, ground.z])
    points = np.unique(np.vstack([given_points, sensors[height > 0]]), axis=0)
    return Surface(*points[np.unique(points[:, 0], return_index=True)[1]].T)


def _through_points(deck: Deck[TomoDeck], picks: Observations) -> Surface:
    x, z = np.unique(np.array(deck.model.grid.surface, dtype=float), axis=0).T
    if (twice := np.diff(x) == 0).any():
        cause = f"has two points at x = {x[twice.argmax()]:g} m; keep one, or move one a little"
        raise deck.error(cause, "grid", "surface")
    return Surface(x, -z if picks.elevations else z)


def _grid(deck: Deck[TomoDeck], picks: Observations, surface: Surface | None, line: bool) -> Grid:
    given, sensors = deck.model.grid, picks.sensors
    x: Range | None = (given.x[0], given.x[1]) if given.x else None
    z, top = _depths(given.z, picks), None
    if surface and line and picks.elevations:  # the cells must not depend on the datum
        top = float(sensors[:, 1].min())
    grid = fit_grid(sensors, x, z, given.cell, line, top)
    limits.enforce(grid.size, limits.CELLS, "cells", deck.path, "grid.cell")
    for axis, (name, extent) in enumerate((("x", x), ("z", z))):
        at, slack = sensors[:, axis], 1e-8 * grid.cell
        if extent and (at.min() < extent[0] - slack or at.max() > extent[1] + slack):
            pair = picks.sources[:, axis], picks.receivers[:, axis]
            low, high = np.minimum(*pair), np.maximum(*pair)
            outside = (low < extent[0] - slack) | (high > extent[1] + slack)
            where = picks.places(outside) + (f" of {picks.rows.path.name}" if picks.rows else "")
            if name == "z" and picks.elevations:
                at = 0 - at
            cause = f"sensors lie outside the grid ({where})"
            reach = f"their {name} runs from {at.min():.10g} to {at.max():.10g} m"
            raise deck.error(f"{cause}; {reach}, so widen this or leave it out", "grid", name)
    return grid


def _depths(extent: list[float] | None, picks: Observations) -> Range | None:
    """`grid.z` is of depths, unless only as elevations it holds the sensors."""
    if extent is None:
        return None
    (low, high), z = extent, picks.sensors[:, 1]
    if picks.elevations and not low <= z.mean() <= high and low <= -z.mean() <= high:
        return -high, -low
    return low, high


def _enforce_size(deck: Deck[TomoDeck], survey: Survey) -> None:
    grid, place = survey.grid, (deck.path, "grid.cell")
    limits.enforce(grid.size, limits.CELLS, "cells", *place)
    edges = (grid.rows + 1) * (grid.columns + 1) * survey.directions
    limits.enforce(edges, limits.ARRAY_VALUES // _GRAPH_COPIES, "corners × directions", *place)
    crossings = np.abs(survey.receivers - survey.sources).sum() / grid.cell
    limits.enforce(crossings, limits.ARRAY_VALUES, "crossings of a cell by a ray", *place)


def _hangs_from_ground(medium: PriorSection | Truth, survey: Survey, picks: Observations) -> bool:
    """Whether a medium's depths are measured from the ground, and not from z = 0."""
    if medium.depth_from:
        return medium.depth_from == "ground"
    return survey.surface is not None and picks.elevations


def _background(
    deck: Deck[TomoDeck], medium: PriorSection | Truth, survey: Survey, picks: Observations
) -> Floats | None:
    """The velocity of `V`, `gradient` or `layers` in m/s, if any is given."""
    key = "truth" if isinstance(medium, Truth) else "prior"
    if medium.depth_from == "ground" and survey.surface is None:
        cause = "the ground is not known; give `grid.surface`, as `sensors` or as points"
        raise deck.error(cause, key, "depth_from")
    grid, tops = survey.grid, _tops(medium, survey, picks)
    depth = (grid.centres()[1] - np.tile(tops, grid.rows))[survey.stand_ins]
    if medium.layers:
        if len(medium.layers) > 1 and depth[survey.in_ground].max() < 0:
            journal.warn(
                f"`{key}.layers` begin at z = 0, below the whole grid, so only the first is used; "
                f"set `{key}.depth_from: ground`, and `grid.surface` if the sensors are in holes"
            )
        return 1 / _layered(medium.layers, [1 / layer.V for layer in medium.layers], survey, tops)
    if medium.V is None:
        return None
    velocity = medium.V + (medium.gradient or 0) * depth
    if velocity.min() <= 0:
        cause = f"the velocity is not positive at depth {depth[velocity.argmin()]:g} m; reduce this"
        raise deck.error(f"{cause}, or see `{key}.depth_from`", key, "gradient")
    return velocity


def _true_velocity(deck: Deck[TomoDeck], survey: Survey, picks: Observations) -> Floats | None:
    """The deck's `truth` in m/s, if it has one."""
    truth, grid = deck.model.truth, survey.grid
    if truth is None or (velocity := _background(deck, truth, survey, picks)) is None:
        return None
    x, z = grid.centres()
    for index, body in enumerate(truth.bodies or ()):
        inside = (body.x[0] <= x) & (x < body.x[1]) & (body.z[0] <= z) & (z < body.z[1])
        if not inside.any():
            cause = "holds no cell's centre; move or enlarge it, or use smaller cells"
            raise deck.error(cause, "truth", "bodies", index)
        velocity[inside] = body.V
    if board := truth.checkerboard:
        square = (x - grid.left) // board.size + (z - grid.top) // board.size
        velocity *= 1 + board.contrast * (1 - 2 * (square % 2))
    return velocity


def _given_spread(prior: PriorSection, survey: Survey, picks: Observations) -> Floats | None:
    """Each cell's relative standard deviation, if the deck gives any."""
    stated = [layer.spread for layer in prior.layers or () if layer.spread is not None]
    if not stated or not prior.layers:
        return None if prior.spread is None else np.full(survey.grid.size, prior.spread)
    usual = prior.spread or sum(stated) / len(stated)
    spreads = [layer.spread or usual for layer in prior.layers]
    return _layered(prior.layers, spreads, survey, _tops(prior, survey, picks))


def _tops(medium: PriorSection | Truth, survey: Survey, picks: Observations) -> Floats:
    """In each column, the z at which the medium's depth is 0."""
    x = survey.grid.x[:-1] + survey.grid.cell / 2
    return (
        survey.surface.at(x)
        if survey.surface and _hangs_from_ground(medium, survey, picks)
        else 0 * x
    )


def _layered(
    layers: Sequence[Layer], values: Sequence[float], survey: Survey, tops: Floats
) -> Floats:
    """Each cell's value, for layers that begin at `tops`."""
    boundaries = np.cumsum([layer.h or 0 for layer in layers[:-1]])
    levels, level_of = np.unique(tops, return_inverse=True)
    columns = [_column(boundaries + top, np.array(values), survey.grid) for top in levels]
    return np.array(columns)[level_of].T.ravel()[survey.stand_ins]


def _column(boundaries: Floats, values: Floats, grid: Grid) -> Floats:
    """A cell that a boundary cuts takes the mean by thickness, which keeps vertical times right."""
    in_cells = grid.to_cells(np.column_stack([boundaries, boundaries]))[:, 1]
    edges = np.union1d(np.arange(grid.rows + 1), in_cells.clip(0, grid.rows))
    pieces = np.diff(edges) * values[np.searchsorted(in_cells, edges[:-1], "right")]
    return np.bincount(edges[:-1].astype(np.intp), pieces).astype(float)
