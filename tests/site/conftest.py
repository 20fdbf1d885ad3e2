import pytest

from tests.helpers import error_of, summary_of, write_deck


@pytest.fixture
def run(tmp_path):
    """Run a command on a deck given as a mapping or as text, and give its JSON object."""
    return lambda command, deck, *options, code=0: summary_of(
        command, write_deck(tmp_path, deck), *options, code=code
    )


@pytest.fixture
def refusal(tmp_path):
    return lambda command, deck, *options: error_of(command, write_deck(tmp_path, deck), *options)
