"""Read an earthquake record, in the format that its content shows."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from soilinv import journal
from soilinv.errors import InputError
from soilinv.readers.files import read_bytes
from soilinv.readers.records import at2, knet, text_record, waveforms
from soilinv.readers.records.record import Record, check_samples
from soilinv.readers.tables.grid import is_workbook, read_grids, split_text
from soilinv.readers.tables.units import GALS, normal_unit
from soilinv.readers.text import decode, is_binary

__all__ = ["Record", "read_record"]

_ARCHIVES = (b"\x1f\x8b", b"BZh9", b"\xfd7zXZ")


def read_record(path: Path, step: float | None = None, unit: str | None = None) -> Record:
    """One channel. `step` in seconds and `unit` (gal, g, m/s2) serve files that state none."""
    if unit is not None and normal_unit(unit) not in GALS:
        raise InputError(f"'{unit}' is no unit of acceleration; use one of: gal, g, m/s2", path)
    with np.errstate(over="ignore", invalid="ignore"):  # the checks name what is not finite
        record = _read(read_bytes(path), path, step)
        if unit is not None and not record.unit_known:
            scaled = record.samples * GALS[normal_unit(unit)]
            record = replace(record, samples=scaled, unit_known=True)
    check_samples(record)
    if step is not None and abs(record.step - step) > 1e-3 * step:
        journal.warn(f"{path}: the file's own step of {record.step:g} s is used, not {step:g} s")
    return replace(record, samples=record.samples - record.samples.mean())


def _read(data: bytes, path: Path, step: float | None) -> Record:
    if not data:
        raise InputError("the file is empty; it should hold a record", path)
    if data.startswith(_ARCHIVES) or data[257:262] == b"ustar":
        raise InputError("this is a compressed file or an archive; unpack it first", path)
    if is_workbook(data):
        return text_record.read(read_grids(data, path), step)
    if is_binary(data) or waveforms.seems(data):
        return waveforms.read(data, path)
    if knet.seems(data[:2000].decode("latin-1")):
        # The memo may be in any encoding, and is not needed.
        return knet.read(re.sub("\r\n?", "\n", data.decode("latin-1")).rstrip("\x1a"), path)
    text = decode(data, path)
    for reader in (knet, at2):
        if reader.seems(text[:2000]):
            return reader.read(text, path)
    try:
        return text_record.read([split_text(text, path)], step)
    except InputError:
        if (record := waveforms.read_text_format(data, path)) is None:
            raise
        return record
