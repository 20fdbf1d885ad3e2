"""Monte Carlo trials of an ensemble: truths drawn from its prior, each with data of its own.

A trial's data are its truth's prediction plus noise as large as the real fit's residuals, which
is less, by the margin, than the ensemble allows for. The trials test the search and the sampling.
They cannot test the prior, which they take as true.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from soilinv.arrays import Floats
from soilinv.context import Context
from soilinv.output.report import Report
from soilinv.readers.decks.deck import Deck
from soilinv.site.data.dataset import Dataset
from soilinv.site.deck import SiteDeck
from soilinv.site.ensemble.commands import sample_deck
from soilinv.site.ensemble.estimates import Estimate, Quantities
from soilinv.site.ensemble.sample import Setup
from soilinv.site.ground.load import Profile
from soilinv.site.report.montecarlo import Experiment, montecarlo_report
from soilinv.site.trials import Trials, run_trials
from soilinv.solvers.nonlinear.descent import CONVERGED, DIVERGED, OUT_OF_ITERATIONS
from soilinv.solvers.nonlinear.ensemble import NoFitError

_SOURCE = "truths drawn from the prior"


def montecarlo(
    deck: Deck[SiteDeck], profile: Profile | None, datasets: Sequence[Dataset], context: Context
) -> Report:
    """Test the ensemble on truths drawn from its prior, with the noise that the real fit shows."""
    given, run = deck.model.montecarlo, sample_deck(deck, profile, datasets, context)
    # A copy of the setup has no cached matrices, which would be sent to a worker with each trial.
    setup, levels, names = replace(run.setup), run.sampled.solution.levels, run.quantities.names
    trials = [
        Trial(setup, run.quantities, levels, given.seed, range(number, number + 1), factor)
        for factor in given.factors
        for number in range(given.trials or 0)
    ]
    reading = "each estimate is over its own truth, so std is the relative error"
    experiment = Experiment(datasets, _SOURCE, names, np.ones(len(names)), reading=reading)
    return montecarlo_report(experiment, run_trials(trials, len(names), context), given.sweep or ())


@dataclass(frozen=True)
class Trial:
    """Its estimates and errors are relative: the value is 1 + ln(estimate / truth)."""

    setup: Setup
    quantities: Quantities
    levels: Floats  # of each dataset's noise, in the real fit
    seed: int
    numbers: range  # of this single trial
    factor: float  # on the noise

    def run(self) -> Trials:
        """Draw a truth and its noisy data, and invert them. The result has a single row."""
        random = np.random.default_rng([self.seed, *self.numbers])
        setup, true = self._draw(random)
        try:
            sampled = setup.sample(Context())
        except NoFitError:
            return Trials.blank(1, len(true), DIVERGED)
        estimate = Estimate.of(self.quantities(sampled.columns))
        return Trials(
            np.array([CONVERGED if sampled.converged else OUT_OF_ITERATIONS]),
            np.array([sampled.solution.steps]),
            np.array([sampled.solution.objective]),
            1 + np.log(estimate.value / true)[None],
            np.where(estimate.spread > 0, estimate.spread, np.nan)[None],
        )

    def _draw(self, random: np.random.Generator) -> tuple[Setup, Floats]:
        setup = self.setup
        which = random.choice(len(setup.priors), 1, p=setup.model.weights)
        x = random.standard_normal((1, setup.model.unknowns))
        true = self.quantities(setup.columns(x, which, self.levels, random))[0]
        datasets = []
        for dataset, curve, covariance, level in zip(
            setup.datasets, setup.predict(x, which), setup.covariances, self.levels, strict=True
        ):
            roots = map(np.linalg.cholesky, covariance.blocks)
            noise = np.concatenate([root @ random.standard_normal(len(root)) for root in roots])
            noise *= self.factor * level / covariance.level.margin
            datasets.append(dataset.with_observed(dataset.from_fitted(curve + noise)))
        return replace(setup, datasets=datasets, seed=int(random.integers(2**53))), true
