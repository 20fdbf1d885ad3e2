"""A run's messages for a reader who has neither its deck nor its author's folders."""

import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path

from soilinv.output.directory import working_directory

_SETTING = r"`[^`]+`|\b(?:solver|observed|unknowns|montecarlo)\.[A-Za-z_]+"
_CLAUSE = re.compile(rf"(; |(?<=[a-z])\. (?=[A-Z])|, or (?=\w+ (?:{_SETTING})))")
_ORDER = re.compile(r"(if so, )?(add|choose|extend|give|head|name|raise|see|set|state|try) ", re.I)
_KEY = re.compile(r"`([A-Za-z_.]+)`")
_MOST_LEVELS_UP = 2  # from the deck; a longer way would spell out the author's folders
_TERMS = {
    r"\bdeck": "the deck is the file of settings for this analysis",
    r"\bprior": "the prior is what was assumed before the data were fitted",
    r"\bmembers?\b": "a member is one of the many profiles that were fitted",
    r"\bV\d+\b": "V1, V2 and so on are the velocities of the layers, from the top",
    r"\bln rms": "ln rms is the rms misfit of the logarithms, so 0.1 is about 10 %",
    "σ": "σ is one standard error",
}


def plain_warning(message: str) -> str:
    """A warning as a sentence, without its advice on what to change in the deck."""
    first, *rest = _CLAUSE.split(message)
    for joint, clause in zip(rest[::2], rest[1::2], strict=True):
        if not re.search(_SETTING, clause) and not _ORDER.match(clause):
            first += joint + clause
    first = first.replace("the deck's ", "the given ")
    return sentence(keys_as_words(first))


def keys_as_words(text: str) -> str:
    """A text in which a key such as `water_table` reads as plain words."""
    return _KEY.sub(lambda key: re.sub("[_.]", " ", key[1]), text)


def sentence(text: str) -> str:
    """With a full stop, and a capital unless it starts with a symbol or a file's name."""
    names_a_file = re.match(r"[^:;,]*\.\w+[:,]|[^:;,]*\.\w+ and ", text)
    if re.match(r"(a|[a-z]{2,})[ ']", text) and not names_a_file:
        text = text[0].upper() + text[1:]
    return text if text.endswith((".", "?")) else f"{text}."


def terms_in(texts: Iterable[str]) -> str:
    """A sentence that explains the program's own words in these texts; empty if they have none."""
    joined = " ".join(texts)
    meanings = [meaning for term, meaning in _TERMS.items() if re.search(term, joined)]
    return f"Here, {'; '.join(meanings)}." if meanings else ""


def short_name(file: Path, folder: Path) -> str:
    """A file as it is named from the deck's folder, or by its own folder if it lies far away."""
    file, folder = _absolute(file), _absolute(folder)
    for levels, above in enumerate([folder, *folder.parents[:-1]][: _MOST_LEVELS_UP + 1]):
        if file.is_relative_to(above):
            return "../" * levels + file.relative_to(above).as_posix()
    return f"…/{file.parent.name}/{file.name}"


def short_folders(files: Iterable[Path], folder: Path) -> dict[str, str]:
    """For each way in which a message may spell these files' folders, the shortest."""
    here, spellings = working_directory(), {}
    for parent in sorted({folder, *(file.parent for file in files)}):
        short, whole = short_name(parent / "_", folder)[:-1], parent.absolute()
        near = whole.relative_to(here) if here and whole.is_relative_to(here) else whole
        for spelling in (whole, _absolute(whole), near):
            if spelling.name:
                spellings[f"{spelling}{os.sep}"] = short
        for above in _absolute(whole).parents[:-1]:  # where a pattern's wildcards may start
            spellings[f"{above}{os.sep}"] = short_name(above / "_", folder)[:-1]
    return spellings


def without_folders(text: str, folders: Mapping[str, str]) -> str:
    """A text with each of these folders replaced, where a path starts with it."""
    if not (named := sorted((name for name in folders if name in text), key=len, reverse=True)):
        return text
    start = rf"(?<![^\s(\[='\"])({'|'.join(map(re.escape, named))})"
    return re.sub(start, lambda match: folders[match[1]], text)


def _absolute(path: Path) -> Path:
    """Without `..`, but with links as the user named them."""
    return Path(os.path.abspath(path))  # noqa: PTH100
