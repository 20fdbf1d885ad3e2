"""Which subject serves which command. A subject is imported only when it runs.

Each has a `commands` module with `MODEL`, its deck model, and a function of (deck, context) for
`check` and for each of its commands; and a `starter` module whose `files` writes its `init` decks.
"""

from collections.abc import Mapping
from importlib import import_module
from types import ModuleType
from typing import Any

COMMANDS = {
    "forward": "site",
    "process": "site",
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
    "surface": ("site", "invert"),
    "downhole": ("site", "invert"),
    "shots": ("site", "invert"),
    "array": ("site", "invert"),
    "slip": ("slip", "slipinv"),
    "tomo": ("tomo", "tomo"),
}
# The module of a command's subject whose `overview` sums up a batch, if it has more to say of it.
OVERVIEWS = {"invert": "report.overview"}
_TELLING_KEYS = {
    "site": {"layers", "response", "unknowns", "frequencies", "observed.records", "observed.over"},
    "slip": {"fault", "priors", "observed.u"},
    "tomo": {"grid", "rays", "observed.time_unit"},
}


def load(subject: str, module: str = "commands") -> ModuleType:
    """Import a module of `site`, `slip` or `tomo`, only when a command needs it."""
    return import_module(f"soilinv.{subject}.{module}")


def subject_of(deck: Mapping[str, Any]) -> str | None:
    """The subject that a deck's keys point to, if they point to just one."""
    keys = {key.lower(): value for key, value in deck.items()}
    observed = keys.get("observed")
    inner = observed if isinstance(observed, dict) else {}
    given = {*keys, *(f"observed.{key.lower()}" for key in inner)}
    if isinstance(observed, list) or "observed.kind" in given:  # only a site has kinds of data
        return "site"
    subjects = [subject for subject, telling in _TELLING_KEYS.items() if telling & given]
    return subjects[0] if len(subjects) == 1 else None
