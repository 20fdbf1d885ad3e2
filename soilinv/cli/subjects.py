"""Which subject serves which command. A subject is imported only when it runs.

Each has a `commands` module with `MODEL`, its deck model, and a function of (deck, context) for
`check` and for each of its commands; and a `starter` module whose `files` writes its `init` decks.
"""

from collections.abc import Iterable
from importlib import import_module
from types import ModuleType

COMMANDS = {
    "forward": "site",
    "ratio": "site",
    "invert": "site",
    "montecarlo": "site",
    "slipinv": "slip",
    "tomo": "tomo",
}
# The kind of starter deck: its subject, and the command to try on it.
STARTERS = {
    "spectrum": ("site", "invert"),
    "records": ("site", "invert"),
    "slip": ("slip", "slipinv"),
    "tomo": ("tomo", "tomo"),
}
_TELLING_KEYS = {
    "site": {"layers", "response", "unknowns", "frequencies"},
    "slip": {"fault"},
    "tomo": {"grid", "rays"},
}


def load(subject: str, module: str = "commands") -> ModuleType:
    return import_module(f"soilinv.{subject}.{module}")


def subject_of(keys: Iterable[str]) -> str | None:
    """The subject that a deck's top-level keys point to, if they point to just one."""
    given = {str(key).lower() for key in keys}
    subjects = [subject for subject, telling in _TELLING_KEYS.items() if telling & given]
    return subjects[0] if len(subjects) == 1 else None
