"""miniSEED, SAC and the other formats that obspy reads."""

import io
import re
import struct
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Lock
from typing import Any

import numpy as np

from soilinv import limits
from soilinv.errors import InputError, MissingExtraError
from soilinv.readers.records.record import Position, Record

_NAMES = {"MSEED": "miniSEED"}
# A pickle runs code when it is even tested, and the others name further files to open.
_NEVER = {"PICKLE", "CSS", "NNSA_KB_CORE", "Q", "KNET"}
_TEXT_FORMATS = ("SLIST", "TSPAIR", "SACXY", "GSE2", "GSE1", "SH_ASC")
_DAMAGE = "(?i)end of file|integrity|skip|corrupt"
_SAC_HEADER_BYTES = 632
_obspy_turn = Lock()  # libmseed and the warning filters are shared between threads


def seems(data: bytes) -> str | None:
    """obspy's name for the format, if the first bytes tell it."""
    if re.match(rb"[\d \0]{6}[DRQMV][ \0]", data) and b"\0" in data[:64]:
        return "MSEED"
    if data[304:308] in (b"\6\0\0\0", b"\0\0\0\6", b"\7\0\0\0", b"\0\0\0\7"):
        return "SAC"
    if re.match(rb"TIMESERIES .*", data):
        return "TSPAIR" if b"TSPAIR" in data[:300] else "SLIST"
    return None


def read(data: bytes, path: Path) -> Record:
    name = seems(data)
    if name == "SAC":
        _check_sac_size(data, path)
    try:
        import obspy  # noqa: F401
    except ImportError:
        kind = f"a {_NAMES.get(name, name)} file" if name else "a binary file"
        cause = f"this is {kind}, which needs obspy; install soilinv with its extra `waveforms`"
        raise MissingExtraError(cause, path) from None
    if name in ("MSEED", "SAC"):
        return _record(_parse(data, name, path), path)
    from obspy.core.util.base import ENTRY_POINTS

    names = [name for name in ENTRY_POINTS["waveform"] if name not in _NEVER]
    if (record := _read_any(data, [name] if name else names, path)) is None:
        cause = "this file is in no known waveform format; convert it to miniSEED or text"
        raise InputError(cause, path)
    return record


def read_text_format(data: bytes, path: Path) -> Record | None:
    """The record, if a text that is no table is in one of obspy's text formats."""
    try:
        return _read_any(data, _TEXT_FORMATS, path)
    except ImportError:
        return None


def _read_any(data: bytes, names: Sequence[str], path: Path) -> Record | None:
    """Several of the rarer readers take only a file name, so they get a copy of the bytes."""
    with TemporaryDirectory() as folder:
        copy = Path(folder, "record")
        copy.write_bytes(data)
        name = next((name for name in names if _is_format(name, copy)), None)
        return None if name is None else _record(_parse(data, name, path, copy), path)


def _plugin(name: str, function: str) -> Any:
    """One format's own function. `obspy.read` would also unpack archives and try pickles."""
    from obspy.core.util.base import ENTRY_POINTS
    from obspy.core.util.misc import buffered_load_entry_point

    package = ENTRY_POINTS["waveform"][name].dist.name
    return buffered_load_entry_point(package, f"obspy.plugin.waveform.{name}", function)


def _is_format(name: str, file: Path) -> bool:
    test = _plugin(name, "isFormat")
    with _listening():
        try:
            return bool(test(str(file)))
        except Exception:  # a test that fails on these bytes has said no
            return False


def _check_sac_size(data: bytes, path: Path) -> None:
    order = "<" if data[304] else ">"
    count = struct.unpack(f"{order}i", data[316:320].ljust(4, b"\0"))[0]
    limits.enforce(count, limits.SAMPLES, "samples", path)
    if len(data) < _SAC_HEADER_BYTES + 4 * count:
        raise InputError("this SAC file is truncated; get it again", path)


@contextmanager
def _listening() -> Iterator[list[str]]:
    """Keep obspy off the terminal, and collect what it says about damage."""
    complaints: list[str] = []
    with _obspy_turn, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        # libmseed's messages quote a damaged header, and obspy's callback fails to decode them.
        hook, sys.unraisablehook = sys.unraisablehook, lambda fault: _note(fault, complaints)
        try:
            yield complaints
        finally:
            sys.unraisablehook = hook
    complaints += [text for item in caught if re.search(_DAMAGE, text := str(item.message))]


def _note(fault: Any, complaints: list[str]) -> None:
    if isinstance(fault.exc_value, UnicodeDecodeError):
        complaints.append("a block's header is garbled")


def _parse(data: bytes, name: str, path: Path, copy: Path | None = None) -> list[Any]:
    reader = _plugin(name, "readFormat")
    with _listening() as complaints:
        try:
            if name == "MSEED":  # compressed, so count before unpacking
                _check_miniseed(reader(io.BytesIO(data), headonly=True), len(data), path)
            traces = list(reader(str(copy) if copy else io.BytesIO(data)))
        except InputError:
            raise
        except Exception as error:  # obspy raises bare exceptions too
            complaints.append(str(error) or type(error).__name__)
    if complaints:
        kind, detail = _NAMES.get(name, name), " ".join(complaints[0].split())[:100]
        cause = f"this seems to be a {kind} file, but is damaged or truncated ({detail})"
        raise InputError(f"{cause}; get it again", path)
    return traces


def _check_miniseed(traces: Any, size: int, path: Path) -> None:
    limits.enforce(sum(trace.stats.npts for trace in traces), limits.SAMPLES, "samples", path)
    if size % min((trace.stats.mseed.record_length for trace in traces), default=1):
        raise InputError("this miniSEED file is truncated inside a block; get it again", path)


def _record(traces: list[Any], path: Path) -> Record:
    channels = sorted({trace.id for trace in traces})
    if len(channels) != 1:
        listed = f" ({', '.join(channels[:6])})" if channels else ""
        cause = f"this file holds {len(channels)} channels{listed}; write one channel to a file"
        raise InputError(cause, path)
    traces.sort(key=lambda trace: trace.stats.starttime)
    _refuse_gaps(traces, path)
    if any(trace.data.dtype.kind not in "iuf" for trace in traces):
        raise InputError("this file holds a text log, not samples; use the waveform's file", path)
    stats = traces[0].stats
    samples = np.concatenate([trace.data for trace in traces]).astype(np.float64)
    if len(samples) < stats.npts:
        raise InputError("this file is truncated: samples are missing; get it again", path)
    start = float(stats.starttime.timestamp)
    position, direction = _channel(stats.channel)
    dated = abs(start) > 86_400  # a file without a date starts in 1970
    return Record(
        path,
        samples,
        float(stats.delta),
        start,
        dated,
        False,
        None,
        position,
        direction,
        stats.station,
    )


def _refuse_gaps(traces: list[Any], path: Path) -> None:
    for before, after in pairwise(traces):
        step = before.stats.delta
        jump = after.stats.starttime - before.stats.endtime - step
        elapsed = after.stats.starttime - traces[0].stats.starttime
        if abs(after.stats.delta - step) > 1e-6 * step:
            fault = "the sampling rate changes"
        elif abs(jump) > step / 2:
            fault = f"{'a gap' if jump > 0 else 'an overlap'} of {abs(jump):g} s"
        else:
            continue
        raise InputError(f"{fault}; mend it, or leave the event out", path, f"at {elapsed:g} s")


def _channel(code: str) -> tuple[Position | None, str | None]:
    """Read KiK-net's channel names, such as EW1, and SEED's, such as HNE."""
    if found := re.fullmatch("(EW|NS|UD)([12]?)", code.upper()):
        positions: dict[str, Position] = {"1": "borehole", "2": "surface"}
        return positions.get(found[2]), found[1]
    return None, {"E": "EW", "N": "NS", "Z": "UD"}.get(code[2:].upper())
