"""The members of tar, tar.gz, zip and gz files, read in memory. Nothing is written to disk.

An archive is addressed as a folder: `event.tar/event.kik.tar.gz/IBRH11.EW1`. NIED packs hundreds of
stations into one gzip stream, and each station's deck wants four members of it. So the stream is
indexed once, and then only the blocks that hold a member are inflated again.
"""

import io
import re
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import takewhile
from pathlib import Path, PurePosixPath
from typing import Any

from soilinv import limits
from soilinv.errors import InputError

SUFFIX = re.compile(r"(?i)\.(?:tar|tgz|gz|zip)$")

BLOCK = 2_000_000  # unpacked bytes between the points from which inflating can resume
_CHUNK = 65_536
_GZIP = b"\x1f\x8b"


@dataclass(frozen=True, eq=False)
class Member:
    """Bytes that can be read from any offset."""

    size: int
    read: Callable[[int, int], bytes]  # offset and count
    open: Callable[[], Any] | None = None  # as a stream, where `read` would unpack all of it


def is_archive(data: bytes) -> bool:
    """Whether a file is a tar, gzip or zip archive, and no workbook."""
    if data.startswith(b"PK\x03\x04"):
        return b"[Content_Types].xml" not in data and b"xl/" not in data[-5000:]
    return data.startswith(_GZIP) or data[257:262] == b"ustar"


def list_members(archive: Path) -> list[str]:
    """The names of an archive's files. The archive may itself be a member of another."""
    with _reading(archive):
        return list(_index(find_member(archive) or _on_disk(archive), archive))


def find_member(path: Path) -> Member | None:
    """The member that a path leads to; None if no archive on the way holds it."""
    outside = list(takewhile(lambda parent: not parent.is_dir(), path.parents))
    if not outside or not (SUFFIX.search(outside[-1].name) and outside[-1].is_file()):
        return None
    inner = [parent for parent in outside[:-1] if SUFFIX.search(parent.name)]
    limits.enforce(len(inner) + 1, limits.NESTING, "archives inside each other", outside[-1])
    archive, whole = outside[-1], None
    for step in [*reversed(inner), path]:
        with _reading(archive):
            members = _index(whole or _on_disk(archive), archive)
        if member := members.get(step.relative_to(archive).as_posix()):  # else it is a folder
            archive, whole = step, member
    return member


def read_member(member: Member, path: Path, count: int) -> bytes:
    """The first `count` bytes of a member."""
    if count < min(member.size, BLOCK):
        return next(blocks(member, path, count), b"")
    with _reading(path):
        return member.read(0, min(count, member.size))


def blocks(member: Member, path: Path, size: int = BLOCK) -> Iterator[bytes]:
    """A member's bytes in order, of which only `size` are held at a time."""
    with _reading(path), member.open() if member.open else _Stream(member) as stream:
        yield from iter(partial(stream.read, size), b"")


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror or error}", path) from None
    except Exception as error:  # tarfile and zipfile raise a dozen kinds on damaged bytes
        cause = f"this archive is damaged, truncated or encrypted ({str(error)[:80]})"
        raise InputError(f"{cause}; get it again", path) from None


def _on_disk(archive: Path) -> Member:
    status = archive.stat()
    return _remembered(archive.absolute(), status.st_size, status.st_mtime_ns)


@lru_cache(maxsize=4096)
def _remembered(path: Path, size: int, changed: int) -> Member:
    """An archive, remembered with its index for as long as the file stays the same."""

    def read(offset: int, count: int) -> bytes:
        with path.open("rb") as stream:
            stream.seek(offset)
            return stream.read(count)

    return Member(size, read)


@lru_cache(maxsize=4096)
def _index(whole: Member, path: Path) -> dict[str, Member]:
    start = whole.read(0, 512)
    if start.startswith(_GZIP):
        stream = _Inflated(whole, path)
        is_tar = _block(stream, 0)[257:262] == b"ustar" or re.search(
            r"(?i)\.t(ar\.)?gz$", path.name
        )
        whole = stream.whole(limits.ARCHIVE_BYTES if is_tar else limits.FILE_BYTES)
        if not is_tar:
            return {path.stem: whole}
    members = {}
    for name, member in _zip(whole) if start.startswith(b"PK") else _tar(whole):
        parts = [part for part in PurePosixPath(name).parts if part != "/"]
        limits.enforce(member.size, limits.FILE_BYTES, "bytes", path / "/".join(parts))
        if parts and not any(part.startswith(".") for part in parts):  # such as macOS's ._ files
            members["/".join(parts)] = member
    limits.enforce(len(members), limits.ARCHIVE_MEMBERS, "members", path)
    unpacked = sum(member.size for member in members.values())
    limits.enforce(unpacked, limits.ARCHIVE_BYTES, "unpacked bytes", path)
    return members


def _tar(whole: Member) -> Iterator[tuple[str, Member]]:
    import tarfile

    with tarfile.open(fileobj=_Stream(whole), mode="r:") as archive:
        for count, info in enumerate(archive, start=1):
            if count > 2 * limits.ARCHIVE_MEMBERS:
                return  # more than the index takes
            if info.isreg() and not info.issparse():
                yield (
                    info.name,
                    Member(info.size, partial(_part, whole, info.offset_data, info.size)),
                )
        # tarfile takes a damaged or missing header for the end.
        if whole.read(archive.offset, 512) != bytes(512):
            raise tarfile.ReadError("it does not end as a tar file does")


def _part(whole: Member, start: int, size: int, offset: int, count: int) -> bytes:
    return whole.read(start + offset, max(min(count, size - offset), 0))


def _zip(whole: Member) -> Iterator[tuple[str, Member]]:
    import zipfile

    archive = zipfile.ZipFile(_Stream(whole))

    def read(info: zipfile.ZipInfo, offset: int, count: int) -> bytes:
        return _unzipped(archive, info)[offset : offset + count]

    for info in archive.infolist():
        if not info.is_dir():
            member = Member(info.file_size, partial(read, info), partial(archive.open, info))
            yield info.filename.replace("\\", "/"), member


@lru_cache(maxsize=2)
def _unzipped(archive: Any, info: Any) -> bytes:
    with archive.open(info) as stream:
        return stream.read(info.file_size + 1)  # the size bounds what is inflated


class _Stream(io.RawIOBase):
    """A member as the file object that tarfile and zipfile want."""

    def __init__(self, member: Member) -> None:
        self._member, self._position = member, 0

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = 0) -> int:
        self._position = max((0, self._position, self._member.size)[whence] + offset, 0)
        return self._position

    def read(self, size: int = -1) -> bytes:
        rest = max(self._member.size - self._position, 0)
        data = self._member.read(self._position, rest if size < 0 else min(size, rest))
        self._position += len(data)
        return data


class _Inflated:
    """A gzip stream in blocks. The gzip module would start again at each step back."""

    def __init__(self, packed: Member, path: Path) -> None:
        self.packed, self.path = packed, path
        self.resume = {0: (0, zlib.decompressobj(31))}  # by block: packed offset, and state

    def whole(self, limit: int) -> Member:
        """Inflate everything once, which counts the bytes and checks their sum."""
        size = 0
        while size // BLOCK in self.resume and (length := len(_block(self, size // BLOCK))):
            size += length
            limits.enforce(size, limit, "unpacked bytes", self.path)
            if length < BLOCK:
                break
        return Member(size, self._read)

    def _read(self, offset: int, count: int) -> bytes:
        numbers = range(offset // BLOCK, min((offset + count) // BLOCK + 1, len(self.resume)))
        return b"".join(
            _block(self, n)[max(offset - n * BLOCK, 0) : offset + count - n * BLOCK]
            for n in numbers
        )


@lru_cache(maxsize=4)
def _block(stream: _Inflated, number: int) -> bytes:
    offset, state = stream.resume[number]
    state, parts, size = state.copy(), list[bytes](), 0
    while size < BLOCK:
        chunk = stream.packed.read(offset, _CHUNK)
        if state.eof:  # another stream may follow
            if not chunk.startswith(_GZIP):
                return b"".join(parts)
            state = zlib.decompressobj(31)
        part = state.decompress(chunk, BLOCK - size)
        if not chunk and not part and not state.eof:
            raise EOFError("it ends too early")
        offset += len(chunk) - len(state.unused_data if state.eof else state.unconsumed_tail)
        parts.append(part)
        size += len(part)
    stream.resume[number + 1] = offset, state
    return b"".join(parts)
