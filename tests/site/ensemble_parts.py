"""The prior and the noise that a deck gives the ensemble, as plain arrays and before any fit.

No result shows these exactly, so the tests that need them reach inside here, and only here.
"""

from types import SimpleNamespace

import numpy as np
from scipy.linalg import block_diag

from soilinv import journal
from soilinv.readers.decks.deck import read_document, validate
from soilinv.site.data.entry import entries_of
from soilinv.site.deck import SiteDeck
from soilinv.site.ensemble.load import load_setup
from soilinv.site.ground.load import load_profile
from tests.helpers import write_deck

STEP = 1e-5  # of a standard normal unknown


def write_table(folder, name="table.csv", **columns):
    """Write a CSV file, in which a single number fills its column, and give its path."""
    rows = np.column_stack(np.broadcast_arrays(*columns.values()))
    np.savetxt(folder / name, rows, "%.12g", ",", header=",".join(columns), comments="")
    return str(folder / name)


def setup_of(folder, deck):
    path = write_deck(folder, deck | {"solver": {"method": "ensemble"}})
    with journal.silenced():
        loaded = validate(read_document(path), SiteDeck, path)
        profile = load_profile(loaded) if "layers" in deck else None
        datasets = [entry.load() for entry in entries_of(loaded, profile)]
        return load_setup(loaded, profile, datasets)


def priors_of(folder, deck):
    """For each layer table: its `probability`, and its prior as `columns`.

    The first column is the prior's centre, and each further one has one unknown at `STEP`.
    """
    priors = []
    for prior in setup_of(folder, deck).priors:
        x = STEP * np.eye(prior.unknowns + 1, prior.unknowns, k=-1)
        columns = prior.column(x, np.zeros((len(x), 3)))
        priors.append(SimpleNamespace(probability=prior.table.weight, columns=columns))
    return priors


def moments(values):
    """The centre and the linearised covariance of any quantities of a prior's `columns`."""
    slopes = (values[1:] - values[0]) / STEP
    return values[0], slopes.T @ slopes


def noise_of(folder, deck):
    """The first entry's points `x`, its `covariance` on the fitted scale, and its `margin`."""
    setup = setup_of(folder, deck)
    noise = setup.covariances[0]
    return SimpleNamespace(
        x=setup.datasets[0].x, covariance=block_diag(*noise.blocks), margin=noise.level.margin
    )


def with_errors_drawn_in(folder, deck, level):
    """Members that all lie at the prior's centre, but for the errors that no data can show."""
    setup, members = setup_of(folder, deck), 32
    x, table = np.zeros((members, setup.priors[0].unknowns)), np.zeros(members, int)
    return setup.columns(x, table, np.array([level]), np.random.default_rng(0))
