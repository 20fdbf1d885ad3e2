"""The ensemble of a site: its datasets and its priors, put into the terms of the solver."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from soilinv.arrays import Floats, Integers
from soilinv.context import Context
from soilinv.site.data.dataset import Dataset, Models
from soilinv.site.data.noise import Covariance
from soilinv.site.ensemble import calibration
from soilinv.site.ensemble.prior import GroundPrior
from soilinv.site.fitting import (
    VALUES_AT_ONCE,
    consecutive,
    differentiate,
    joint_stages,
    properties_seen,
)
from soilinv.site.ground.column import Column, stacked
from soilinv.solvers.nonlinear import ensemble as solver

_STEP = 1e-6  # of an unknown, for the derivatives of the column
_PADDING = 1e-3  # m; thinner layers would cost the kernels of surface waves their digits
_PRIOR_DRAWS = 200


@dataclass(frozen=True)
class _Whitened:
    """A dataset, the inverse roots of its covariance, and the place of its nuisance parameters."""

    dataset: Dataset
    whitening: Sequence[Floats]  # residuals @ block is white
    nuisance: slice  # counted from the end of the ground's unknowns

    @classmethod
    def of(cls, dataset: Dataset, nuisance: slice) -> "_Whitened":
        roots = map(np.linalg.cholesky, dataset.covariance().blocks)
        return cls(dataset, [np.linalg.inv(root).T for root in roots], nuisance)

    @cached_property
    def spreads(self) -> Floats:
        return np.array([parameter.spread for parameter in self.dataset.nuisance])

    def nuisance_values(self, x: Floats) -> Floats:
        """(models, its parameters), from the standard normal unknowns of all datasets."""
        initial = np.array([parameter.initial for parameter in self.dataset.nuisance])
        signed = [parameter.signed for parameter in self.dataset.nuisance]
        change = self.spreads * x[:, self.nuisance]
        return np.where(signed, initial + change, initial * np.exp(change))

    def whiten(self, values: Floats, out: Floats) -> None:
        flat = values.reshape(-1, values.shape[-1])  # one large product is faster than many small
        for rows, block in zip(consecutive(map(len, self.whitening)), self.whitening, strict=True):
            white = flat[:, rows] @ block.astype(values.dtype, copy=False)
            out[..., rows] = white.reshape(*values.shape[:-1], len(block))


def _by_prior(
    priors: Sequence[GroundPrior],
    which: Integers,
    build: Callable[[GroundPrior, Integers], Column],
    padding: float = 0,
) -> Column:
    """One batch of columns, each row of which is built by its own prior."""
    rows = [np.flatnonzero(which == index) for index in range(len(priors))]
    parts = [build(prior, some) for prior, some in zip(priors, rows, strict=True) if len(some)]
    if len(parts) == 1:
        return parts[0]
    return stacked(parts, padding).models(np.argsort(np.concatenate(rows)))


def _seen(priors: Sequence[GroundPrior], which: Integers, x: Floats) -> Column:
    """As much of each column as the data see, for rows of x and the prior of each."""
    return _by_prior(
        priors, which, lambda prior, rows: prior.seen(x[rows, : prior.unknowns]), _PADDING
    )


@dataclass(frozen=True)
class _Residuals:
    """Whitened residuals and their Jacobian, by the ground and then by the nuisance parameters."""

    priors: Sequence[GroundPrior]
    parts: Sequence[_Whitened]

    def __call__(self, x: Floats, which: Integers) -> tuple[Floats, Floats]:
        """(models, points) and (models, unknowns, points), for rows of x and the prior of each."""
        count = max(prior.unknowns for prior in self.priors)
        sizes = [len(part.dataset.x) for part in self.parts]
        by = self.priors[0].varying & properties_seen(part.dataset for part in self.parts)
        build = partial(_seen, self.priors, which.repeat(count + 1))
        column, slopes = differentiate(build, x[:, :count], np.full((len(x), count), _STEP), by)
        residuals, jacobian = np.empty((len(x), sum(sizes))), np.zeros((*x.shape, sum(sizes)))
        for part, rows in zip(self.parts, consecutive(sizes), strict=True):
            dataset, nuisance = part.dataset, part.nuisance_values(x[:, count:])
            at_once = max(2 * VALUES_AT_ONCE // (column.layers * dataset.cost), 1)
            for some in consecutive(map(len, np.array_split(x, -(-len(x) // at_once)))):
                models = Models(
                    column.models(some),
                    nuisance[some],
                    by=by & dataset.depends_on,
                    chain=slopes.models(some),
                )
                prediction = dataset.predict(models)
                assert prediction.derivatives is not None
                part.whiten(prediction.values - dataset.target, residuals[some, rows])
                part.whiten(prediction.derivatives, jacobian[some, :count, rows])
                if prediction.by_nuisance is not None:
                    by_nuisance = prediction.by_nuisance * part.spreads[:, None]
                    part.whiten(by_nuisance, jacobian[some, count:, rows][:, part.nuisance])
        return residuals, jacobian


@dataclass(frozen=True)
class Sampled:
    """The members of an ensemble, and what they give for each dataset."""

    solution: solver.Ensemble
    columns: Column  # of every member, with the errors that the data cannot show drawn in
    nuisance: list[Floats]  # each dataset's parameters at the members' mean, and one σ above it
    curves: list[Floats]  # for each dataset: (members, points), on its fitted scale
    best: Column  # the single best fit, as far as the data see it

    @property
    def converged(self) -> bool:
        """Whether at least half of the members settled before their steps ran out."""
        return self.solution.unsettled <= len(self.columns.V) / 2


@dataclass(frozen=True)
class Setup:
    """Everything that an ensemble is made from. The first prior is that of the deck's own table."""

    priors: Sequence[GroundPrior]
    datasets: Sequence[Dataset]
    settings: solver.Settings
    seed: int

    @cached_property
    def covariances(self) -> list[Covariance]:
        return [dataset.covariance() for dataset in self.datasets]

    @cached_property
    def _nuisance(self) -> list[slice]:
        return consecutive(len(dataset.nuisance) for dataset in self.datasets)

    @cached_property
    def _parts(self) -> list[_Whitened]:
        return list(map(_Whitened.of, self.datasets, self._nuisance))

    @property
    def _ground_unknowns(self) -> int:
        return max(prior.unknowns for prior in self.priors)

    @cached_property
    def model(self) -> solver.Model:
        """The whitened residuals of each stage of the search, with a hypothesis for each prior."""
        first, stages = self.priors[0], []
        for coarse in joint_stages(self.datasets, first.table.column, first.unknowns)[:-1]:
            present = {index: data for index, data in enumerate(coarse) if data is not None}
            stages.append({k: _Whitened.of(present[k], self._nuisance[k]) for k in present})
        stages.append(dict(enumerate(self._parts)))
        return solver.Model(
            unknowns=self._ground_unknowns + self._nuisance[-1].stop,
            stages=list(map(self._stage, stages)),
            weights=np.array([prior.table.weight for prior in self.priors]),
        )

    def _stage(self, parts: Mapping[int, _Whitened]) -> solver.Stage:
        """Of these datasets, by their index, which is the group of each of their residuals."""
        group = np.repeat(list(parts), [len(part.dataset.x) for part in parts.values()])
        return solver.Stage(_Residuals(self.priors, list(parts.values())), group)

    @property
    def noise(self) -> solver.NoiseRule:
        """How each dataset's level of noise follows from its residuals."""
        rules = [covariance.level for covariance in self.covariances]
        margin, least = np.array([(rule.margin, rule.least) for rule in rules]).T
        importance = np.array([dataset.importance for dataset in self.datasets])
        return solver.NoiseRule(margin, least, importance / importance.max())

    def of(self, datasets: Iterable[Dataset | None]) -> "Setup":
        """The same priors, on other data."""
        return replace(self, datasets=[dataset for dataset in datasets if dataset is not None])

    def sample(self, context: Context) -> Sampled:
        """Find the members, on the context's workers. The seed alone decides the result."""
        random, total = np.random.default_rng(self.seed), self.settings.members
        solution = solver.sample(
            self.model,
            self.noise,
            self.settings,
            random,
            context.map,
            lambda done: context.progress("members", done, total),
        )
        curves = self.predict(solution.x, solution.hypothesis)
        x = solution.x[:, self._ground_unknowns :]
        statistics = x.mean(axis=0) + np.array([[0], [1]]) * x.std(axis=0, ddof=1)
        nuisance = [part.nuisance_values(statistics) for part in self._parts]
        best = _seen(self.priors, np.array([solution.best[0]]), solution.best[1][None])
        columns = self.columns(solution.x, solution.hypothesis, solution.levels, random)
        return Sampled(solution, columns, nuisance, curves, best)

    def predict(self, x: Floats, which: Integers) -> list[Floats]:
        """Each dataset's fitted values, for rows of x and their priors."""
        column = _seen(self.priors, which, x)
        nuisance = [part.nuisance_values(x[:, self._ground_unknowns :]) for part in self._parts]
        pairs = zip(self.datasets, nuisance, strict=True)
        return [data.predict(Models(column, values)).values for data, values in pairs]

    def initial_prediction(self) -> list[Floats]:
        """What the middle of the first prior gives for each dataset, in the unit of its data."""
        curves = self.predict(np.zeros((1, self.model.unknowns)), np.zeros(1, np.intp))
        pairs = zip(self.datasets, curves, strict=True)
        return [dataset.from_fitted(curve[0]) for dataset, curve in pairs]

    def columns(
        self, x: Floats, which: Integers, levels: Floats, random: np.random.Generator
    ) -> Column:
        """The whole columns, with the errors that no data can show drawn in.

        `x` is (models, unknowns), `which` gives each row's prior, and `levels` each dataset's level
        of noise.
        """
        first, rules = self.priors[0], [covariance.level for covariance in self.covariances]
        velocity_error = first.table.spreads.detail * max(
            rule.unseen_velocity_error * (max(level, 1) if rule.unseen_error_grows else 1)
            for rule, level in zip(rules, levels, strict=True)
        )
        Q_error = contrast = 0.0
        if attenuation := first.sensitivity.attenuation:
            Q_error = min(attenuation.Q_spread, calibration.UNSEEN_Q_ERROR)
        if first.table.ground is not None:  # any data that measure the contrast settle it
            contrasts = (rule.unexplained_contrast for rule in rules)
            contrast = min((spread for spread in contrasts if spread is not None), default=0)
        errors = np.zeros((len(x), 3))
        errors[:, :2] = _standard(len(x), 2, random) * [velocity_error, Q_error]
        if contrast:
            errors[:, 2:] = _standard(len(x), 1, random) * contrast
        return self._whole(x, which, errors)

    def prior_columns(self) -> Column:
        """Draws from the priors alone, to tell what the data have added."""
        counts = np.ceil(_PRIOR_DRAWS * self.model.weights).astype(int)
        which = np.arange(len(self.priors)).repeat(counts)
        x = solver.antithetic(len(which), self._ground_unknowns, np.random.default_rng(0))
        return self._whole(x, which, np.zeros((len(x), 3)))

    def _whole(self, x: Floats, which: Integers, errors: Floats) -> Column:
        def build(prior: GroundPrior, rows: Integers) -> Column:
            return prior.column(x[rows, : prior.unknowns], errors[rows])

        return _by_prior(self.priors, which, build)


def _standard(count: int, columns: int, random: np.random.Generator) -> Floats:
    """Normal draws. Each column has exactly the mean 0 and the variance 1, given several rows.

    The members come in opposite pairs. Each pair shares a draw, which is then all but unrelated to
    their own departures from the mean, and so adds its whole variance to theirs.
    """
    drawn = random.standard_normal((-(-count // 2), columns)).repeat(2, axis=0)[:count]
    return (drawn - drawn.mean(axis=0)) / drawn.std(axis=0) if count > 2 else drawn
