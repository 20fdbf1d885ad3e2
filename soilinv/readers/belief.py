"""Whom to believe about a file: the deck, then what the file states, and only then a guess.

A reader gathers the claims about one fact, such as a unit, a direction or a wave, and `believe`
decides between them. The journal keeps the outcome, which `check` lists.

A file states what stands in a field of its format, in a whole column name, or in a unit. Its name,
a word in a title, a lone letter, part of a name and the size of its numbers allow only a guess.
A guess never refuses a file, so code that refuses asks `Claim.certain` first.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Generic, TypeVar, overload

from soilinv import journal
from soilinv.journal import Fact, Source

T = TypeVar("T")

_RANKS: tuple[Source, ...] = ("deck", "file", "guess", "default")


@dataclass(frozen=True)
class Claim(Generic[T]):
    """A value, who says so, and where."""

    value: T
    source: Source
    basis: str = ""  # such as "the header" or "the file's name"

    @property
    def certain(self) -> bool:
        """Whether it may convert a value or refuse a file."""
        return self.source in ("deck", "file")


def given(value: T | None) -> Claim[T] | None:
    """What the deck says, if anything."""
    return None if value is None else Claim(value, "deck")


def stated(value: T | None, basis: str) -> Claim[T] | None:
    """What the file states, if anything."""
    return None if value is None else Claim(value, "file", basis)


def guessed(value: T | None, basis: str) -> Claim[T] | None:
    """What a name, a title or the size of the numbers suggests, if anything."""
    return None if value is None else Claim(value, "guess", basis)


def strongest(*claims: Claim[T] | None) -> Claim[T] | None:
    """The first claim of the highest rank. Nothing is said or recorded."""
    return min(filter(None, claims), key=lambda claim: _RANKS.index(claim.source), default=None)


@overload
def believe(file: Path, name: str, key: str, *claims: Claim[T] | None, default: T) -> T: ...
@overload
def believe(file: Path, name: str, key: str, *claims: Claim[T] | None) -> T | None: ...
def believe(
    file: Path, name: str, key: str, *claims: Claim[T] | None, default: T | None = None
) -> T | None:
    """Decide the fact `name` of a file, which the deck's `key` overrules, and record it.

    The deck wins, with a warning if the file states otherwise. A guess is taken only where the
    run has no `default` to go on with, and then says so. Against a default it is only a warning.
    """
    chosen = strongest(*claims)
    if default is not None and not (chosen and chosen.certain):
        if chosen and chosen.value != default:
            doubt = f"{chosen.basis} suggests that the {name} is {_shown(chosen.value)}"
            journal.warn_of(file, f"{doubt}, but {_shown(default)} is used; if so, set `{key}`")
        chosen = Claim(default, "default")
    if chosen is None:
        return None
    value = _shown(chosen.value)
    if chosen.source == "guess":
        taken = f"the {name} is taken to be {value}, by {chosen.basis}"
        journal.warn_of(file, f"{taken}; `{key}` overrules that" if key else taken)
    for other in filter(None, claims):
        if (chosen.source, other.source) == ("deck", "file") and other.value != chosen.value:
            clash = f"the {name} is {_shown(other.value)} by {other.basis}"
            journal.warn_of(file, f"{clash}, but `{key}` says {value}, which is used")
    note(file, name, key, chosen)
    return chosen.value


def note(file: Path, name: str, key: str, claim: Claim[T] | None) -> None:
    """Record a fact that nothing contests, without a warning."""
    if claim is not None:
        journal.note_fact(file, Fact(name, _shown(claim.value), claim.source, claim.basis, key))


def note_format(file: Path, name: str) -> None:
    """Record the format that a file's content shows."""
    note(file, "format", "", stated(name, "its content"))


def _shown(value: object) -> str:
    if isinstance(value, list | tuple):
        return ", ".join(map(_shown, value))
    return f"{value:g}" if isinstance(value, float) else str(value)
