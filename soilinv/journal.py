"""The warnings that a run raises, the inputs that it reads, and how it reads them.

A context variable holds them, not the `warnings` module, because Dask runs decks in threads.
"""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, NamedTuple

from soilinv.errors import InputWarning

Source = Literal["deck", "file", "guess", "default"]


class Fact(NamedTuple):
    """Something that a run takes to be true of a file. `readers.belief` decides it."""

    name: str  # such as "format" or "unit"
    value: str
    source: Source
    basis: str  # where it stands, such as "the column's name"
    key: str  # of the deck, which overrules it; empty if none does


@dataclass
class Journal:
    warnings: list[str] = field(default_factory=list)
    inputs: dict[str, str] = field(default_factory=dict)  # file or pattern -> digest
    facts: dict[str, list[Fact]] = field(default_factory=dict)  # by file
    alike: dict[str, tuple[int, list[Path]]] = field(default_factory=dict)  # see `warn_of`


_current: ContextVar[Journal | None] = ContextVar("journal", default=None)


@contextmanager
def keeping() -> Iterator[Journal]:
    """Collect what is noted inside the block."""
    journal = Journal()
    token = _current.set(journal)
    try:
        yield journal
    finally:
        _current.reset(token)


@contextmanager
def silenced() -> Iterator[None]:
    """Drop the warnings that are raised inside the block. Its inputs and facts are kept."""
    outer = _current.get()
    with keeping() as inner:
        if outer is not None:
            inner.inputs, inner.facts = outer.inputs, outer.facts
        yield


def warn(message: str) -> None:
    """Tell the user something, once a run."""
    journal = _current.get()
    if journal is None:
        warnings.warn(message, InputWarning, stacklevel=2)
    elif message not in journal.warnings:
        journal.warnings.append(message)


def warn_of(file: Path, message: str) -> None:
    """Tell the user something about a file. Files with the same message share one warning."""
    journal = _current.get()
    if journal is None:
        warn(f"{file}: {message}")
    elif message not in journal.alike:
        journal.alike[message] = len(journal.warnings), [file]
        journal.warnings.append(f"{file}: {message}")
    else:
        place, files = journal.alike[message]
        if file not in files:
            files.append(file)
            others = files[1].name if len(files) == 2 else f"{len(files) - 1:,} more files"
            journal.warnings[place] = f"{files[0]} and {others}: {message}"


def note_fact(file: Path, fact: Fact) -> None:
    """Record how a file was read, for `check` and for reports."""
    if (journal := _current.get()) is not None:
        facts = journal.facts.setdefault(str(file), [])
        if fact not in facts:
            facts.append(fact)


def note_input(name: str, digest: str) -> None:
    """Record an input, so that a later run can tell whether it has changed."""
    if (journal := _current.get()) is not None:
        journal.inputs[name] = digest
