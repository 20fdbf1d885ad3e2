"""What a long computation may ask of its caller: workers, and a progress bar."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

Progress = Callable[[str, int, int], None]  # label, done, total


@dataclass(frozen=True)
class Lost:
    """Stands in for the result of a task whose worker died each time it was tried."""

    reason: str


class WorkersError(Exception):
    """The workers as a whole cannot be reached or used."""


def _ignore(label: str, done: int, total: int) -> None:
    """Show no progress."""


@dataclass(frozen=True)
class Context:
    # Like the builtin: results come in order. Function and items must pickle; a result may be Lost.
    map: Callable[[Callable[[Any], Any], Iterable[Any]], Iterator[Any]] = map
    progress: Progress = _ignore
