"""The weighted residuals between the predictions of a column and the datasets."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from soilinv.arrays import Floats, Integers
from soilinv.site.best_fit.unknowns import Unknowns
from soilinv.site.data.dataset import FIRST, Dataset, Models, Prediction, of_realisation
from soilinv.site.fitting import VALUES_AT_ONCE, consecutive
from soilinv.solvers.nonlinear.noise import correlation_length
from soilinv.solvers.nonlinear.problem import NoiseGroup, Problem


@dataclass(frozen=True)
class Misfit:
    """The least-squares problem of some datasets. All residuals stand in one row."""

    unknowns: Unknowns
    datasets: Sequence[Dataset]
    nuisance: Sequence[slice]  # where each dataset's nuisance parameters lie among all

    @cached_property
    def rows(self) -> list[slice]:
        """Where each dataset lies among the residuals."""
        return consecutive(len(dataset.x) for dataset in self.datasets)

    @cached_property
    def target(self) -> Floats:
        """(realisations, points), each dataset on its fitted scale."""
        return np.concatenate([dataset.target for dataset in self.datasets], axis=1)

    @cached_property
    def root_weight(self) -> Floats:
        """(realisations, points): the factor on each residual."""
        return np.concatenate(
            [dataset.noise_model.root_weight for dataset in self.datasets], axis=1
        )

    @cached_property
    def independent(self) -> list[float]:
        """How many independent points each dataset is worth."""
        roots = (dataset.noise_model.correlation_root for dataset in self.datasets)
        return [
            float(np.sum((dataset.weight > 0) / (1 if root is None else correlation_length(root))))
            for dataset, root in zip(self.datasets, roots, strict=True)
        ]

    @cached_property
    def initial_prediction(self) -> list[Floats]:
        """What the deck's own values give for each dataset, in the unit of its data."""
        return self.modelled(self.unknowns.space.initial)

    @property
    def problem(self) -> Problem:
        """It refers to this misfit, so to keep it here would keep every batch of trials alive."""
        return Problem(self.residuals, self.unknowns.space, self._noise_groups)

    @cached_property
    def _noise_groups(self) -> list[NoiseGroup]:
        """Each dataset has its own level of noise, and counts by its `importance`."""
        greatest, groups = max(dataset.importance for dataset in self.datasets), []
        for dataset, rows, independent in zip(
            self.datasets, self.rows, self.independent, strict=True
        ):
            least = dataset.noise_model.least_sigma**2 if dataset.sigma is None else 1
            size = dataset.noise_model.root_weight[0] * (
                1 if dataset.logarithmic else dataset.observed[0]
            )
            points = independent * dataset.importance / greatest
            groups.append(
                NoiseGroup(rows, points, least * dataset.weight.sum(), 1e-14 * size @ size)
            )
        return groups

    def predict(
        self, index: int, values: Floats, realisation: Integers, derivatives: bool = False
    ) -> Prediction:
        """One dataset's prediction for each row of values."""
        dataset, nuisance = self.datasets[index], values[:, self.nuisance[index]]
        if not derivatives:
            return dataset.predict(Models(self.unknowns.seen(values), nuisance, realisation))
        column, by, chain = self.unknowns.linearised(values)
        # V stands in where the data depend on nothing that is sought: a kernel must give something.
        by = by & dataset.depends_on or frozenset({"V"})
        return dataset.predict(Models(column, nuisance, realisation, by, chain))

    def modelled(self, values: Floats) -> list[Floats]:
        """What a single model gives for each dataset, in the unit of its data."""
        return [
            dataset.from_fitted(self.predict(index, values[None], FIRST).values[0])
            for index, dataset in enumerate(self.datasets)
        ]

    def residuals(
        self, values: Floats, realisation: Integers, derivatives: bool = True
    ) -> tuple[Floats, Floats]:
        """Weighted residuals (models, points), and their derivatives (models, unknowns, points)."""
        model = np.empty((len(values), self.target.shape[1]))
        jacobian = np.empty((len(values), values.shape[1] if derivatives else 0, model.shape[1]))
        ground = len(self.unknowns.of_ground)
        jacobian[:, ground:] = 0  # a dataset's nuisance parameters do not touch the others
        for index, (rows, nuisance) in enumerate(zip(self.rows, self.nuisance, strict=True)):
            size = self.unknowns.layers_seen * self.datasets[index].cost
            at_once = max(VALUES_AT_ONCE // size, 1)
            for first in range(0, len(values), at_once):
                some = slice(first, first + at_once)
                prediction = self.predict(index, values[some], realisation[some], derivatives)
                model[some, rows] = prediction.values
                if derivatives:
                    jacobian[some, :ground, rows] = prediction.derivatives
                if derivatives and prediction.by_nuisance is not None:
                    scale = self.unknowns.space.scale(values[some])[:, nuisance, None]
                    jacobian[some, nuisance, rows] = prediction.by_nuisance / scale
        weight = of_realisation(self.root_weight, realisation)
        jacobian *= weight[:, None]
        return weight * (model - of_realisation(self.target, realisation)), jacobian

    def of(self, datasets: Sequence[Dataset | None]) -> "Misfit":
        """The same unknowns, with each dataset replaced by another version of it, or left out."""
        kept = [
            (
                replace(new, kind=old.kind, importance=old.importance) if not new.kind else new,
                nuisance,
            )
            for new, old, nuisance in zip(datasets, self.datasets, self.nuisance, strict=True)
            if new is not None
        ]
        return Misfit(
            self.unknowns, [dataset for dataset, _ in kept], [nuisance for _, nuisance in kept]
        )
