"""Read the channels of a record file, in the format that its content shows."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from soilinv import journal, limits
from soilinv.errors import InputError
from soilinv.readers.archives import SUFFIX, is_archive, list_members
from soilinv.readers.belief import believe, given, guessed, note_format, strongest
from soilinv.readers.files import read_bytes
from soilinv.readers.foreign import refuse_foreign_record
from soilinv.readers.records import (
    at2,
    cosmos,
    csmip,
    cwa,
    esm,
    jma,
    knet,
    nied_csv,
    saf,
    smc,
    text_record,
    waveforms,
)
from soilinv.readers.records.channels import (
    direction_in_file_name,
    direction_named,
    names_channel,
    quantity_named,
)
from soilinv.readers.records.record import FILE_NAME, Record, Request, sample_limit
from soilinv.readers.tables.grid import is_workbook, read_grids
from soilinv.readers.tables.labels import squash
from soilinv.readers.text import decode, is_binary

_MOST_MEMBERS = 60
_OTHER_ARCHIVES = (b"BZh9", b"\xfd7zXZ")
_TEXT_FORMATS = (knet, nied_csv, esm, cosmos, csmip, smc, at2, jma, cwa)
_NO_BREAK_SPACE = "\u00a0".encode()
_START = 4000  # the characters that tell a format
_HEADER_LINES = 1000
_MOST_TITLES = 3  # lines; every format has a longer header
_NO_CHANNEL = ("time", "skip", "ignore", "none", "")  # in `columns`, as are `-` and `_`


def open_channels(
    path: Path,
    step: float | None = None,
    *,
    continuous: bool = False,
    three: bool = False,
    channels: Sequence[str] = (),
    columns: Sequence[str] | None = None,
) -> list[Record]:
    """The channels in the file's order, so that only those in use need to pass `calibrated`.

    `Request` explains the arguments.
    """
    request = Request(step, continuous, three, channels, columns)
    data = _content(path, request)
    records = _members(path, request) if is_archive(data) else _channels(data, path, request)
    return records if columns is None else _as_listed(records, columns, path)


def _content(path: Path, request: Request) -> bytes:
    size = limits.FILE_BYTES if request.continuous else limits.RECORD_BYTES
    packed = SUFFIX.search(path.name)  # its members are held to the limit
    lines = sample_limit(request.continuous) + _HEADER_LINES
    return read_bytes(path) if packed else read_bytes(path, size, lines)


def _channels(data: bytes, path: Path, request: Request) -> list[Record]:
    with np.errstate(all="ignore"):  # the checks name what is not finite
        records = _read(data, path, request)
    if len(records) == 1:
        code, word = (direction_in_file_name(path.name, only) for only in (True, False))
        claims = guessed(code, FILE_NAME), records[0].claim("direction"), guessed(word, FILE_NAME)
        records = [records[0].claiming(direction=strongest(*claims))]
    for record in records:
        if (step := request.step) is not None and abs(record.step - step) > 1e-3 * step:
            own = f"the file's own step of {record.step:g} s"
            journal.warn_of(path, f"{own} is used, not {step:g} s; `dt` serves files without one")
    return records


def _as_listed(records: list[Record], columns: Sequence[str], path: Path) -> list[Record]:
    """The channels that the deck's `columns` names, each with that direction or quantity."""
    words = [word for word in columns if squash(word) != "time"]
    for word in words:
        if not names_channel(word) and squash(word) not in _NO_CHANNEL:
            known = "time, north, east, vertical, acceleration, velocity, displacement or skip"
            journal.warn(f"the word '{word}' of `columns` skips its channel; it is none of {known}")
    words = words if len(words) == len(records) else list(filter(names_channel, words))
    names = ", ".join(record.name or "?" for record in records[:12])
    if len(words) != len(records) or not any(map(names_channel, words)):
        has = f"`columns` names {sum(map(names_channel, words))} channels, but it has {names}"
        raise InputError(f"{has}; list them in that order, with `skip` for one not to use", path)
    by_name = sorted(records, key=lambda record: record.name)
    if all(
        record.states("direction") and record.direction == direction_named(word)
        for record, word in zip(by_name, words, strict=True)
    ):
        return by_name  # the deck lists them by their codes, and agrees with those
    listed = []
    for record, word in zip(records, words, strict=True):
        claims = {
            "direction": given(direction_named(word)),
            "quantity": given(quantity_named(word)),
        }
        for name, claim in claims.items():
            if claim:
                believe(record.path, record.fact(name), "columns", claim, record.claim(name))
        listed += [record.claiming(**claims)] if names_channel(word) else []
    return listed


def _members(path: Path, request: Request) -> list[Record]:
    """The channels of an archive that holds one recording. NIED adds plots, which are gzipped."""
    members = [path / name for name in list_members(path) if not SUFFIX.search(name)]
    members = [member for member in members if direction_in_file_name(member.name)] or members
    if not 0 < len(members) <= _MOST_MEMBERS:
        held = f"this archive holds {len(list_members(path)):,} files, and is no single recording"
        raise InputError(f"{held}; name its members with a pattern, as in a folder", path)
    records: list[Record] = []
    for member in members:
        if is_archive(data := _content(member, request)):
            raise InputError("this is an archive inside an archive; unpack it first", member)
        records += _channels(data, member, request)
        count = sum(len(record.samples) for record in records)
        limits.enforce(count, limits.ARRAY_VALUES, "samples in all", path)
    return records


def _read(data: bytes, path: Path, request: Request) -> list[Record]:
    if not data:
        raise InputError("the file is empty; it should hold a record", path)
    if data.startswith(_OTHER_ARCHIVES):
        raise InputError("this is a bzip2 or xz file; unpack it first, or pack it with gzip", path)
    if is_workbook(data):
        return text_record.read(read_grids(data, path), request)
    if waveforms.seems(data):
        return waveforms.read(data, path, request.continuous)
    if is_binary(data):
        refuse_foreign_record(data, path)
        return waveforms.read(data, path, request.continuous)
    data = _one_byte_text(data, path)
    try:
        if records := _read_format(data, path):
            return records
    except InputError:
        if not _only_quotes_a_format(data, path, request):
            raise
    try:
        return text_record.read_text(data, path, request)
    except InputError:
        refuse_foreign_record(data, path)
        if (records := waveforms.read_text_format(data, path, request.continuous)) is None:
            raise
        return records


def _only_quotes_a_format(data: bytes, path: Path, request: Request) -> bool:
    """A table of one channel may bear a format's title or, if it has times, its whole header."""
    with suppress(InputError), journal.silenced():
        first, *others = text_record.read_text(data, path, request)
        titles = data.count(b"\n") - len(first.samples)
        return not others and (first.start is not None or titles <= _MOST_TITLES)
    return False


def _read_format(data: bytes, path: Path) -> list[Record] | None:
    """The channels, if the text has the header of a format."""
    start = data[:_START].decode("latin-1").replace("\r\n", "\n")
    if saf.is_saf(start):
        kind, records = "SAF", saf.read_saf(data, path)
    elif recorder := saf.shark(start):
        kind, records = recorder, saf.read_shark(data, path, recorder)
    elif reader := next((reader for reader in _TEXT_FORMATS if reader.seems(start)), None):
        # Free text, such as a memo, may be in any encoding, and is not needed.
        data = data.replace(b"\r\n", b"\n") if b"\r" in data else data
        kind, records = reader.KIND, reader.read(data.decode("latin-1").rstrip("\x1a\0"), path)
    else:
        return None
    note_format(path, kind)
    return records


def _one_byte_text(data: bytes, path: Path) -> bytes:
    """A text whose ASCII characters are single bytes and whose lines end in a newline."""
    if b"\0" in data[:_START]:
        return decode(data, path).encode()
    data = data.removeprefix(b"\xef\xbb\xbf")
    if _NO_BREAK_SPACE in data[:_START]:
        data = data.replace(_NO_BREAK_SPACE, b" ")
    return data if b"\n" in data[:_START] else data.replace(b"\r", b"\n")
