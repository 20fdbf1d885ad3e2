"""Find and read input files. Every reader gets its bytes here, so the journal knows them all."""

import fnmatch
import glob
import hashlib
import os
import re
import stat
import time
from bisect import bisect_left
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import lru_cache, partial
from itertools import islice
from pathlib import Path

from soilinv import journal, limits
from soilinv.errors import InputError
from soilinv.readers import archives

_WILDCARD = re.compile(r"(\*\*/|\*+|\?)")

_SETTLED = 3.0  # s; a folder's time stamp may be this coarse, and so miss a second change


def read_bytes(path: Path, limit: int = limits.FILE_BYTES, lines: int | None = None) -> bytes:
    """The content of a file or of an archive's member, or an input error that says why not.

    `limit` is in bytes. A text may have so many `lines`, which are counted before it is held.
    """
    with _opening(path):
        if member := archives.find_member(path):
            limits.enforce(member.size, limit, "bytes", path)
            if lines and member.size > 2 * lines:
                _limit_lines(archives.blocks(member, path), lines, path)
            return _noted(archives.read_member(member, path, member.size), path)
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            raise InputError("this is a folder, not a file", path)
        limits.enforce(status.st_size, limit, "bytes", path)
        with path.open("rb") as stream:
            if lines and status.st_size > 2 * lines:
                _limit_lines(iter(partial(stream.read, archives.BLOCK), b""), lines, path)
                stream.seek(0)
            # A pipe or a device states no size.
            data = stream.read() if stat.S_ISREG(status.st_mode) else stream.read(limit + 1)
    limits.enforce(len(data), limit, "bytes", path)
    return _noted(data, path)


def _limit_lines(blocks: Iterable[bytes], limit: int, path: Path) -> None:
    count = 0
    for block in blocks:
        count += block.count(b"\n")
        if count > limit:
            cause = f"its lines exceed the limit of {limit:,}; cut the record, or split it"
            raise InputError(cause, path)


def read_start(path: Path, count: int) -> bytes:
    """The first bytes of a file, to tell what it is. A pipe or a device gives none."""
    with _opening(path):
        if member := archives.find_member(path):
            return archives.read_member(member, path, count)
        if not stat.S_ISREG(path.stat().st_mode):
            return b""
        with path.open("rb") as stream:
            return stream.read(count)


@contextmanager
def _opening(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (FileNotFoundError, NotADirectoryError):
        cause = "a link to a file that does not exist" if path.is_symlink() else "no such file"
        raise InputError(cause, path) from None
    except (OSError, ValueError) as error:
        raise InputError(f"cannot be read: {getattr(error, 'strerror', error)}", path) from None


def _noted(data: bytes, path: Path) -> bytes:
    journal.note_input(str(path.absolute()), _digest(data))
    return data


def is_pattern(path: Path) -> bool:
    """Whether a path holds a wildcard, and so may stand for many files."""
    return _WILDCARD.search(path.as_posix()) is not None


def match_files(pattern: Path) -> dict[str, Path]:
    """The files that a pattern matches, sorted, each under the text that its wildcards matched.

    `*`, `?` and `**/` are wildcards; brackets are not, since real folder names have them. A part
    that ends as an archive's name does, such as `*.tar.gz`, is entered as a folder is.
    A plain path gives one file under the empty name.
    """
    on_disk = _glob(pattern)
    packed = list(islice(_packed(pattern), limits.RECORD_FILES + 1))
    limits.enforce(len(on_disk) + len(packed), limits.RECORD_FILES, "files", pattern)
    expression = _expression(pattern)
    files: dict[str, Path] = {}
    for path in sorted([*on_disk, *packed]):
        if (match := expression.fullmatch(path.as_posix())) and not os.path.isdir(path):  # noqa: PTH112
            name = _match_name(match, repeats=not packed)
            files[_match_name(match) if name in files else name] = path
    if is_pattern(pattern):
        journal.note_input(str(pattern.absolute()), _digest(os.fsencode("\n".join(files))))
    return files


def _glob(pattern: Path) -> list[Path]:
    fixed, *others = _WILDCARD.split(pattern.name)
    if fixed and others and not is_pattern(pattern.parent):
        names = fnmatch.filter(_names_starting(pattern.parent, fixed), _escaped(pattern.name))
        return [pattern.parent / name for name in names[: limits.RECORD_FILES + 1]]
    matches = glob.iglob(_escaped(pattern.as_posix()), recursive=True)  # noqa: PTH207
    return list(map(Path, islice(matches, limits.RECORD_FILES + 1)))


def _escaped(pattern: str) -> str:
    parts = enumerate(_WILDCARD.split(pattern))
    return "".join(part if i % 2 else glob.escape(part) for i, part in parts)


def _expression(pattern: Path) -> re.Pattern[str]:
    groups = {"**/": "((?:.*/)?)", "?": "([^/])"}
    parts = enumerate(_WILDCARD.split(pattern.as_posix()))
    text = "".join(groups.get(part, "([^/]*)") if i % 2 else re.escape(part) for i, part in parts)
    return re.compile(text, re.IGNORECASE | re.DOTALL)


def _packed(pattern: Path) -> Iterator[Path]:
    """The members that match, of the archives that match the pattern's last such part."""
    outer = next((path for path in pattern.parents if archives.SUFFIX.search(path.name)), None)
    if outer is None:
        return
    expression, fixed = (
        _expression(pattern),
        max(_WILDCARD.split(pattern.name)[::2], key=len).lower(),
    )
    for archive in [*filter(Path.is_file, _glob(outer)), *_packed(outer)]:
        try:
            members = archives.list_members(archive)
        except InputError as error:
            if not is_pattern(outer):
                raise
            journal.warn(f"left out: {error}")
            continue
        folder, members = archive.as_posix(), [name for name in members if fixed in name.lower()]
        yield from (archive / name for name in members if expression.fullmatch(f"{folder}/{name}"))


def _match_name(match: re.Match[str], repeats: bool = True) -> str:
    """The matched texts, with a hyphen wherever fixed text stood between them.

    An archive's members mostly repeat its name, which is said once without `repeats`.
    """
    name, end = "", -1
    for group, text in enumerate(match.groups(), start=1):
        if not repeats and name and len(text) > 3 and (text in name or name in text):
            name = max(name, text, key=len)
        else:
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
        packed = next(
            (entry for entry in _glob(path.parent / "*") if archives.SUFFIX.search(entry.name)),
            None,
        )
        hint = f" (for an archive's members, write {packed / path.name})" if packed else ""
        return f"no file matches {path}{hint}"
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


def _names_starting(folder: Path, start: str) -> list[str]:
    """The names in a folder that begin with `start`, in the system's sense of case.

    The listing is remembered while the folder does not change. A network's download may be one
    folder of 100,000 files, in which every station's deck looks for its own. To list it anew each
    time would make a batch's time grow with the square of its stations.
    """
    try:
        status = folder.stat()
        settled = time.time() - max(status.st_mtime, status.st_ctime) > _SETTLED
        state = status.st_dev, status.st_ino, status.st_mtime_ns, status.st_ctime_ns
        names = (_names if settled else _names.__wrapped__)(folder.absolute(), state)
    except (OSError, ValueError):
        return []
    start = os.path.normcase(start)
    first, end = (
        bisect_left(names, x, key=os.path.normcase) for x in (start, f"{start}\U0010ffff")
    )
    return names[first:end]


@lru_cache(maxsize=8)
def _names(folder: Path, state: tuple[int, ...]) -> list[str]:
    return sorted(os.listdir(folder), key=os.path.normcase)  # noqa: PTH208
