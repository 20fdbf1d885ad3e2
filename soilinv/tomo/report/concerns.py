"""What a user should be told about a result before trusting it."""

import math
from collections.abc import Iterator

import numpy as np

from soilinv.arrays import Booleans
from soilinv.output.report import count, show
from soilinv.tomo.section import Section, enclosed
from soilinv.tomo.tuning import SPREADS

_TOO_TIGHT, _TOO_LOOSE = 1.5, 1 / 3  # the picks' scatter over their σ
_NOISY = 0.1  # rms residual over the median time
_CLEAR = 5  # standard deviations; ground that is unlike the prior feigns delays of up to 4
_SLIGHT = 0.01  # of the median time: a delay that changes nothing
_ON_THE_FLOOR = 0.05  # of the rays
_SHALLOW = 0.03  # a ray's depth below the ground, over the longest offset
_FEW_PICKS = 30  # fewer say little of the prior
_MANY_BOUNDS = 0.01  # of the cells that rays cross


def concerns(section: Section) -> Iterator[str]:
    """The warnings that a result deserves."""
    solver = section.problem.solver
    if not solver.iterations:
        return
    if not section.solution.converged:
        yield (
            f"the fit was still improving after {count(solver.iterations, 'iteration')}; "
            "raise `solver.max_iterations` or `solver.tolerance`"
        )
    yield from (shallow := list(_about_diving(section)))
    if not shallow or section.problem.velocity is None:  # missed refractions look like a delay
        yield from _about_a_delay(section)
    yield from _about_the_fit(section)
    yield from _about_outliers(section)
    yield from _about_the_prior(section)
    yield from _about_the_floor(section)
    yield from _about_upper_bounds(section)


def _about_a_delay(section: Section) -> Iterator[str]:
    evidence, picks = section.evidence, section.problem.picks
    if evidence is None or picks.rows is None:
        return
    if abs(evidence.delay) > max(_CLEAR * evidence.delay_sigma, _SLIGHT * picks.typical_time):
        yield (
            f"the picks seem {'late' if evidence.delay > 0 else 'early'} by "
            f"about {show(abs(evidence.delay), 2)} {picks.unit}, as from a "
            "trigger delay, which biases the velocities and makes false structure; solve for it "
            "with `solver.delay: true`, or `shot` for one at each source"
        )
    elif evidence.shot_gain > _CLEAR**2:
        yield (
            "the shots seem to differ in their time zero, as from trigger delays or soft ground "
            "at some of them, which makes false structure; solve for it with `solver.delay: shot`"
        )


def _about_the_fit(section: Section) -> Iterator[str]:
    """A σ that is too small is hidden by a rough section, so the evidence is asked too."""
    problem, picks = section.problem, section.problem.picks
    if problem.bayesian and problem.noise_known:
        ratio = math.sqrt(section.chi2 or 0)
        scatter = section.evidence.noise if section.evidence else ratio
        if max(ratio, scatter) > _TOO_TIGHT:
            yield (
                f"the picks scatter by {show(max(ratio, scatter), 2)} times their σ, so that σ and "
                "the cells' are too small, and the section may be fitting noise; try "
                "`observed.sigma: auto`, smaller cells or a wider prior"
            )
        elif max(ratio, scatter) < _TOO_LOOSE and not problem.exact:
            yield (
                f"the residuals are only {show(ratio, 2)} times the picks' σ, so that σ is too "
                f"large and smooths the section; check that it is in {picks.unit}, or set "
                "`observed.sigma: auto`, which resolves more"
            )
    share = section.solution.history[-1].rms / picks.typical_time
    if share > _NOISY:
        yield (
            f"the rms residual is {100 * share:.0f} % of a typical time; check the columns, the "
            "sensors' positions and the picks' time zero (`solver.delay`)"
        )


def _about_outliers(section: Section) -> Iterator[str]:
    picks = section.problem.picks

    def named(chosen: Booleans) -> str:
        most = show(np.abs(section.residuals[chosen]).max(), 3)
        number = count(int(chosen.sum()), "pick")
        return f"far off the fit, by up to {most} {picks.unit}: {number} ({picks.places(chosen)})"

    if section.rejected is not None:
        yield f"rejected as {named(section.rejected)}; times.csv gives them valid 0"
    if picks.rows and section.problem.truth is None and section.outliers.any():
        cure = (
            "set valid to 0"
            if section.problem.reject_outliers
            else "set `observed.outliers: reject`"
        )
        yield f"{picks.rows.path}: {named(section.outliers)}; pick again, or {cure}"


def _about_the_prior(section: Section) -> Iterator[str]:
    problem = section.problem
    if section.prior is None:
        return
    chosen = problem.spread is None or problem.correlation is None or not problem.noise_known
    if chosen and (picks := int(problem.picks.fitted.sum())) < _FEW_PICKS:
        yield (
            f"with {count(picks, 'pick')}, what is chosen from the data is unsure; give "
            "`observed.sigma`, `prior.spread` and `prior.correlation`"
        )
    if problem.spread is None and section.prior.spread[0] > 0.99 * SPREADS[1]:
        yield (
            "the spread chosen is the largest allowed: the ground is far from the prior's "
            "velocity, or the picks' σ is too small; give `prior.layers`, or check σ"
        )
    if problem.spread is None and section.spread_doubt > 1:
        spread = 100 * section.prior.spread[0]
        yield (
            "the picks show little structure above their σ: the spread chosen is "
            f"{show(spread, 2)} %, but they allow {show(spread * section.spread_doubt, 2)} %, "
            "which the cells' σ assumes; check the picks' σ, or give `prior.spread`"
        )
    if problem.velocity is not None and section.start.rise:
        yield (
            "a uniform prior would keep the rays of a surface line on the surface, so `prior.V` is "
            "taken as the velocity at the top, and its gradient is fitted to the picks; give "
            "`prior.gradient` to choose it"
        )


def _about_diving(section: Section) -> Iterator[str]:
    """Whether the rays of a refraction line all keep to the ground, or to the chords below it."""
    problem, paths = section.problem, section.solution.rays.paths
    if not problem.line or (ground := problem.survey.surface) is None:
        return
    picks = problem.picks
    # A straight ray has no vertex between its ends, and one along the ground has none below it.
    inner = np.minimum(*paths.positions()) > 0
    depth = (paths.points.imag - ground.at(paths.points.real))[inner]
    shallow = max(_SHALLOW * picks.distances[picks.fitted].max(), 1.5 * problem.grid.cell)
    if picks.fitted.sum() < _FEW_PICKS / 3 or (depth > shallow).any():
        return
    cause = "the picks show no rise of velocity with depth"
    if problem.velocity is not None:
        cause = (
            "under a prior that does not get faster with depth they cannot; add `prior.gradient`, "
            "or leave `prior.V` and `prior.layers` out"
        )
    if problem.grid.z[-1] - ground.z.max() <= 2 * shallow:
        cause = "the grid leaves them no room; deepen `grid.z`"
    yield f"the rays do not dive, so the section shows nothing below the surface: {cause}"


def _about_the_floor(section: Section) -> Iterator[str]:
    """Rays to sensors at the foot of a hole belong there, so only those from higher up count."""
    problem, grid, picks = section.problem, section.problem.grid, section.problem.picks
    in_last_row = section.solution.rays.lengths[:, -grid.columns :].sum(axis=1)
    ends = np.maximum(picks.sources[:, 1], picks.receivers[:, 1])[picks.fitted]
    from_above = problem.line | (ends < grid.z[-1] - 2 * grid.cell)
    share = np.mean((in_last_row > 2 * grid.cell) & from_above)
    if share > _ON_THE_FLOOR:
        yield (
            f"{100 * share:.0f} % of the rays reach the bottom of the grid, its floor, and might "
            "go deeper; deepen `grid.z`"
        )


def _about_upper_bounds(section: Section) -> Iterator[str]:
    """Any thinly covered slow cell is marked. The warning is for a body that rays partly miss."""
    problem, bounded = section.problem, section.at_most
    slowness = section.solution.slowness[problem.survey.stand_ins].reshape(problem.grid.shape)
    bodies = bounded & enclosed(slowness).ravel()
    if (
        bodies.sum() < _MANY_BOUNDS * np.count_nonzero(section.coverage)
        or section.coverage[bodies].all()
    ):
        return
    unit, factor = section.problem.velocity_unit
    slowest = int(np.where(bodies, section.velocity, np.inf).argmin())
    x, z = (centres[slowest] for centres in section.problem.grid.centres())
    vertical = f"elevation {-z:.6g}" if section.problem.picks.elevations else f"depth {z:.6g}"
    yield (
        f"rays go around {count(int(bounded.sum()), 'slow cell')}, whose V is only an upper bound "
        f"whatever its σ: {show(section.velocity[slowest] * factor, 3)} {unit} or slower at x "
        f"{x:.6g} m, {vertical} m; cells.csv marks them `at_most`"
    )
