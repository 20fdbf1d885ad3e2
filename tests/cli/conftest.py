import pytest

from tests.helpers import write_deck
from tests.site.oracles import spectrum_deck


@pytest.fixture
def decks(tmp_path):
    """Write so many quick decks, each with its own noise."""

    def write(count, name="site{}.yaml"):
        noisy = ({"synthetic": {"noise": 0.1, "seed": seed}} for seed in range(count))
        return [
            write_deck(tmp_path, spectrum_deck(observed=one), name.format(n))
            for n, one in enumerate(noisy)
        ]

    return write
