"""What a user should be told about a result before trusting it."""

import math
from collections.abc import Iterator

import numpy as np

from soilinv.arrays import Booleans
from soilinv.output.report import count, show
from soilinv.tomo.grid import on_surface
from soilinv.tomo.section import Section
from soilinv.tomo.tuning import SPREADS

_TOO_TIGHT, _TOO_LOOSE = 1.5, 1 / 3  # rms residual over σ
_NOISY = 0.1  # rms residual over the median time
_ON_THE_FLOOR = 0.05  # of the rays
_FEW_PICKS = 30


def concerns(section: Section) -> Iterator[str]:
    solver = section.problem.solver
    if not solver.iterations:
        return
    if not section.solution.converged:
        yield (
            f"the fit was still improving after {count(solver.iterations, 'iteration')}; "
            "raise `solver.max_iterations` or `solver.tolerance`"
        )
    yield from _about_the_fit(section)
    yield from _about_outliers(section)
    yield from _about_the_prior(section)
    yield from _about_the_grid(section)


def _about_the_fit(section: Section) -> Iterator[str]:
    problem, picks = section.problem, section.problem.picks
    ratio = math.sqrt(section.chi2 or 0)
    stated = problem.bayesian and problem.noise_known
    if stated and ratio > _TOO_TIGHT:
        yield (
            f"the residuals are {show(ratio, 2)} times the picks' σ, so the cells' σ is too small; "
            "try `observed.sigma: auto`, smaller cells or a wider prior"
        )
    elif stated and ratio < _TOO_LOOSE and problem.truth is None:
        yield (
            f"the residuals are only {show(ratio, 2)} times the picks' σ; if that σ is a cautious "
            "guess, `observed.sigma: auto` resolves more"
        )
    share = section.solution.history[-1].rms / np.median(picks.times[picks.fitted])
    if share > _NOISY:
        yield (
            f"the rms residual is {100 * share:.0f} % of a typical time; check the columns, the "
            "sensors' positions and the picks' time zero"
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


def _about_the_grid(section: Section) -> Iterator[str]:
    """Between holes, rays along the bottom are usual: the deepest sensors stand there."""
    problem, paths = section.problem, section.solution.rays.paths
    if not on_surface(problem.picks.sensors):
        return
    deepest = paths.points.imag > problem.grid.z[-1] - problem.grid.cell / 2
    share = len(np.unique(paths.ray[deepest])) / problem.picks.fitted.sum()
    if share > _ON_THE_FLOOR:
        yield f"{100 * share:.0f} % of the rays reach the bottom of the grid; deepen `grid.z`"
