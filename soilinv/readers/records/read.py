"""Read the channels of a record file, in the format that its content shows."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from soilinv import journal, limits
from soilinv.errors import InputError
from soilinv.readers.archives import SUFFIX, is_archive, list_members
from soilinv.readers.files import read_bytes
from soilinv.readers.foreign import refuse_foreign_record
from soilinv.readers.records import (
    at2,
    cosmos,
    csmip,
    esm,
    knet,
    nied_csv,
    saf,
    smc,
    text_record,
    waveforms,
)
from soilinv.readers.records.channels import direction_in_file_name
from soilinv.readers.records.record import Record
from soilinv.readers.tables.grid import is_workbook, read_grids, split_text
from soilinv.readers.text import decode, is_binary

_MOST_MEMBERS = 60
_OTHER_ARCHIVES = (b"BZh9", b"\xfd7zXZ")
_TEXT_FORMATS = (knet, nied_csv, esm, cosmos, csmip, smc, at2)
_NO_BREAK_SPACE = "\u00a0".encode()
_START = 4000  # the characters that tell a format


def open_channels(
    path: Path, step: float | None = None, *, continuous: bool = False
) -> list[Record]:
    """The channels as the file has them, so that only those in use need to pass `calibrated`.

    `step`, in seconds, serves files that state none. A `continuous` record, such as microtremor,
    may be far longer, is held in single precision, and has NaN in its gaps.
    """
    if is_archive(data := read_bytes(path)):
        return _members(path, step, continuous)
    return _channels(data, path, step, continuous)


def _channels(data: bytes, path: Path, step: float | None, continuous: bool) -> list[Record]:
    with np.errstate(all="ignore"):  # the checks name what is not finite
        records = _read(data, path, step, continuous)
    if len(records) == 1 and records[0].direction is None:
        records = [replace(records[0], direction=direction_in_file_name(path.name))]
    for record in records:
        if step is not None and abs(record.step - step) > 1e-3 * step:
            own = f"the file's own step of {record.step:g} s"
            journal.warn(f"{path}: {own} is used, not {step:g} s")
    return records


def _members(path: Path, step: float | None, continuous: bool) -> list[Record]:
    """The channels of an archive that holds one recording. NIED adds plots, which are gzipped."""
    members = [path / name for name in list_members(path) if not SUFFIX.search(name)]
    members = [member for member in members if direction_in_file_name(member.name)] or members
    if not 0 < len(members) <= _MOST_MEMBERS:
        held = f"this archive holds {len(list_members(path)):,} files, and is no single recording"
        raise InputError(f"{held}; name its members with a pattern, as in a folder", path)
    records: list[Record] = []
    for member in members:
        if is_archive(data := read_bytes(member)):
            raise InputError("this is an archive inside an archive; unpack it first", member)
        records += _channels(data, member, step, continuous)
        count = sum(len(record.samples) for record in records)
        limits.enforce(count, limits.ARRAY_VALUES, "samples in all", path)
    return records


def _read(data: bytes, path: Path, step: float | None, continuous: bool) -> list[Record]:
    if not data:
        raise InputError("the file is empty; it should hold a record", path)
    if data.startswith(_OTHER_ARCHIVES):
        raise InputError("this is a bzip2 or xz file; unpack it first, or pack it with gzip", path)
    if is_workbook(data):
        return text_record.read(read_grids(data, path), step, continuous)
    if waveforms.seems(data):
        return waveforms.read(data, path, continuous)
    if is_binary(data):
        refuse_foreign_record(data, path)
        return waveforms.read(data, path, continuous)
    data = _one_byte_text(data, path)
    start = data[:_START].decode("latin-1").replace("\r\n", "\n")
    if saf.is_saf(start):
        return saf.read_saf(data, path)
    if saf.is_minishark(start):
        return saf.read_minishark(data, path)
    for reader in _TEXT_FORMATS:
        if reader.seems(start):
            # Free text, such as a memo, may be in any encoding, and is not needed.
            data = data.replace(b"\r\n", b"\n") if b"\r" in data else data
            return reader.read(data.decode("latin-1").rstrip("\x1a\0"), path)
    try:
        plain = text_record.read_plain(data, path, step, continuous)
        return plain or text_record.read([split_text(decode(data, path), path)], step, continuous)
    except InputError:
        refuse_foreign_record(data, path)
        if (records := waveforms.read_text_format(data, path, continuous)) is None:
            raise
        return records


def _one_byte_text(data: bytes, path: Path) -> bytes:
    """A text whose ASCII characters are single bytes and whose lines end in a newline."""
    if b"\0" in data[:_START]:
        return decode(data, path).encode()
    data = data.removeprefix(b"\xef\xbb\xbf")
    if _NO_BREAK_SPACE in data[:_START]:
        data = data.replace(_NO_BREAK_SPACE, b" ")
    return data if b"\n" in data[:_START] else data.replace(b"\r", b"\n")
