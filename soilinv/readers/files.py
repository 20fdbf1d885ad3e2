"""Find and read input files. Every reader gets its bytes here, so the journal knows them all."""

import glob
import hashlib
import os
import re
import stat
from collections.abc import Iterable
from itertools import islice
from pathlib import Path

from soilinv import journal, limits
from soilinv.errors import InputError

_WILDCARD = re.compile(r"(\*\*/|\*+|\?)")


def read_bytes(path: Path, limit: int = limits.FILE_BYTES) -> bytes:
    """The content of a file, or an input error that says why it cannot be had."""
    try:
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            raise InputError("this is a folder, not a file", path)
        limits.enforce(status.st_size, limit, "bytes", path)
        with path.open("rb") as stream:
            # A pipe or a device states no size.
            data = stream.read() if stat.S_ISREG(status.st_mode) else stream.read(limit + 1)
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError("no such file", path) from None
    except (OSError, ValueError) as error:
        raise InputError(f"cannot be read: {getattr(error, 'strerror', error)}", path) from None
    limits.enforce(len(data), limit, "bytes", path)
    journal.note_input(str(path.absolute()), _digest(data))
    return data


def is_pattern(path: Path) -> bool:
    return _WILDCARD.search(path.as_posix()) is not None


def match_files(pattern: Path) -> dict[str, Path]:
    """The files that a pattern matches, sorted, each under the text that its wildcards matched.

    `*`, `?` and `**/` are wildcards; brackets are not, since real folder names have them.
    A plain path gives one file under the empty name.
    """
    parts = _WILDCARD.split(pattern.as_posix())
    escaped = "".join(part if i % 2 else glob.escape(part) for i, part in enumerate(parts))
    groups = {"**/": "((?:.*/)?)", "?": "([^/])"}
    expression = "".join(
        groups.get(part, "([^/]*)") if i % 2 else re.escape(part) for i, part in enumerate(parts)
    )
    found = list(islice(glob.iglob(escaped, recursive=True), limits.RECORD_FILES + 1))  # noqa: PTH207
    limits.enforce(len(found), limits.RECORD_FILES, "files", pattern)
    files: dict[str, Path] = {}
    for path in sorted(map(Path, found)):
        match = re.fullmatch(expression, path.as_posix(), re.IGNORECASE | re.DOTALL)
        if match and not path.is_dir():
            files[_match_name(match)] = path
    if len(parts) > 1:
        journal.note_input(str(pattern.absolute()), _digest(os.fsencode("\n".join(files))))
    return files


def _match_name(match: re.Match[str]) -> str:
    """The matched texts, with a hyphen wherever fixed text stood between them."""
    name, end = "", -1
    for group, text in enumerate(match.groups(), start=1):
        name += text if not name or not text or match.start(group) == end else f"-{text}"
        end = match.end(group)
    return name


def require_files(paths: Iterable[Path], deck: Path) -> None:
    """List every missing file at once, before any computing."""
    missing = [_absence(path) for path in dict.fromkeys(paths) if not match_files(path)]
    if missing:
        raise InputError(f"{'; '.join(missing)} (paths are relative to the deck)", deck)


def _absence(path: Path) -> str:
    if is_pattern(path):
        return f"no file matches {path}"
    return f"{path} is a folder, not a file" if os.path.isdir(path) else f"no such file: {path}"  # noqa: PTH112


def unchanged(inputs: dict[str, str]) -> bool:
    """Whether the inputs that a journal noted would be noted the same today."""
    with journal.keeping() as now:
        try:
            for path in map(Path, inputs):
                if is_pattern(path):
                    match_files(path)
                else:
                    read_bytes(path)
        except InputError:
            return False
    return now.inputs == inputs


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()
