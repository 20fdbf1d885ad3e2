"""What soilinv raises when the input is at fault."""

from collections.abc import Iterable, Sized
from os import PathLike


class InputError(ValueError):
    """Bad input. The message gives the file, the place in it, the cause and the cure."""

    def __init__(
        self, cause: str, file: str | PathLike[str] | None = None, place: str | None = None
    ) -> None:
        where = ", ".join(str(part) for part in (file, place) if part)
        super().__init__(f"{where}: {cause}" if where else cause)


class MissingExtraError(InputError):
    """The input needs an optional dependency. Leaving the file out would not be the cure."""


class InputWarning(UserWarning):
    """Something about the input or the result that the user should know."""


def suggest(word: str, known: Iterable[str]) -> str:
    """Name the known word nearest to a misspelt one, or else list them all."""
    from difflib import get_close_matches

    by_lower = {name.lower(): name for name in known}
    if nearest := get_close_matches(word.lower(), by_lower, n=1):
        return f"did you mean '{by_lower[nearest[0]]}'?"
    return f"use one of: {', '.join(by_lower.values())}"


def numbered(noun: str, numbers: Iterable[int], most: int = 6) -> str:
    """Places for a message, as in `line 4` or `lines 4, 9, ...`, with `most` numbers at most."""
    listed = [str(number) for number in numbers]
    shown = listed if len(listed) <= most else [*listed[:most], "..."]
    return f"{noun}{'s' if len(listed) > 1 else ''} {', '.join(shown)}"


def and_more(items: Sized, shown: int) -> list[str]:
    """The end of a list of which only the first are shown: `and 3 more`, or nothing."""
    return [f"and {len(items) - shown:,} more"] if len(items) > shown else []
