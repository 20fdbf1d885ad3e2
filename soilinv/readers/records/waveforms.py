"""miniSEED, SAC and the other formats that obspy reads, with the pieces of each channel joined."""

import io
import math
import re
import struct
import sys
import warnings
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Lock
from typing import Any

import numpy as np

from soilinv import limits
from soilinv.arrays import Floats
from soilinv.errors import InputError, MissingExtraError
from soilinv.readers.belief import guessed, note_format, stated
from soilinv.readers.records.channels import along, direction_of, position_of, sensed_quantity
from soilinv.readers.records.record import SENSOR_CODE, Quantity, Record, sample_limit

_NAMES = {"MSEED": "miniSEED", "SEG2": "SEG-2", "SEGY": "SEG-Y"}
# A pickle runs code when it is even tested, and the others name further files to open.
_NEVER = {"PICKLE", "CSS", "NNSA_KB_CORE", "Q", "KNET"}
_TEXT_FORMATS = ("SLIST", "TSPAIR", "SACXY", "GSE2", "GSE1", "SH_ASC")
_DAMAGE = "(?i)end of file|integrity|skip|corrupt"
_SAC_HEADER_BYTES = 632
_obspy_turn = Lock()  # libmseed and the warning filters are shared between threads

_SAC_QUANTITIES: dict[int, Quantity] = {6: "displacement", 7: "velocity", 8: "acceleration"}
_SAC_SPECTRA = (2, 3)  # IRLIM and IAMPH


def seems(data: bytes) -> str | None:
    """obspy's name for the format, if the first bytes tell it."""
    if re.match(rb"[\d \0]{6}[DRQMV][ \0]", data) and b"\0" in data[:64]:
        return "MSEED"
    if data[304:308] in (b"\6\0\0\0", b"\0\0\0\6", b"\7\0\0\0", b"\0\0\0\7"):
        return "SAC"
    if re.match(rb"TIMESERIES .*", data):
        return "TSPAIR" if b"TSPAIR" in data[:300] else "SLIST"
    return None


def read(data: bytes, path: Path, continuous: bool) -> list[Record]:
    """Every channel of a binary file."""
    name = seems(data)
    if name == "SAC":
        _check_sac(data, path, continuous)
    try:
        import obspy  # noqa: F401
    except ImportError:
        kind = f"a {_NAMES.get(name, name)} file" if name else "a binary file"
        cause = f"this is {kind}, which needs obspy; install soilinv with its extra `waveforms`"
        raise MissingExtraError(cause, path) from None
    if name in ("MSEED", "SAC"):
        return join_traces(_parse(data, name, path, continuous), path, continuous)
    from obspy.core.util.base import ENTRY_POINTS

    names = [name for name in ENTRY_POINTS["waveform"] if name not in _NEVER]
    if (records := _read_any(data, [name] if name else names, path, continuous)) is None:
        cause = "this file is in no known waveform format; convert it to miniSEED or text"
        raise InputError(cause, path)
    return records


def read_text_format(data: bytes, path: Path, continuous: bool) -> list[Record] | None:
    """The channels, if a text that is no table is in one of obspy's text formats."""
    try:
        return _read_any(data, _TEXT_FORMATS, path, continuous)
    except ImportError:
        return None


def _read_any(
    data: bytes, names: Sequence[str], path: Path, continuous: bool
) -> list[Record] | None:
    """Several of the rarer readers take only a file name, so they get a copy of the bytes."""
    with TemporaryDirectory() as folder:
        copy = Path(folder, "record")
        copy.write_bytes(data)
        name = next((name for name in names if _is_format(name, copy)), None)
        if name is None:
            return None
        return join_traces(_parse(data, name, path, continuous, copy), path, continuous)


@cache
def _plugin(name: str, function: str) -> Any:
    """One format's own function. `obspy.read` would also unpack archives and try pickles."""
    from importlib.metadata import entry_points

    return entry_points(group=f"obspy.plugin.waveform.{name}")[function].load()


def _is_format(name: str, file: Path) -> bool:
    test = _plugin(name, "isFormat")
    with listening():
        try:
            return bool(test(str(file)))
        except Exception:  # a test that fails on these bytes has said no
            return False


def _check_sac(data: bytes, path: Path, continuous: bool) -> None:
    order = "<" if data[304] else ">"
    count = struct.unpack(f"{order}i", data[316:320].ljust(4, b"\0"))[0]
    limits.enforce(count, sample_limit(continuous), "samples", path)
    if len(data) < _SAC_HEADER_BYTES + 4 * count:
        raise InputError("this SAC file is truncated; get it again", path)
    kind, even = (struct.unpack(f"{order}i", data[at : at + 4].ljust(4))[0] for at in (340, 420))
    check_sac_kind(kind, even, path)


@contextmanager
def listening() -> Iterator[list[str]]:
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


def _parse(
    data: bytes, name: str, path: Path, continuous: bool, copy: Path | None = None
) -> list[Any]:
    reader = _plugin(name, "readFormat")
    with listening() as complaints:
        try:
            if name == "MSEED":  # compressed, so count before unpacking
                _check_miniseed(reader(io.BytesIO(data), headonly=True), data, path, continuous)
            traces = list(reader(str(copy) if copy else io.BytesIO(data)))
        except InputError:
            raise
        except Exception as error:  # obspy raises bare exceptions too
            complaints.append(str(error) or type(error).__name__)
    if complaints:
        kind, detail = _NAMES.get(name, name), " ".join(complaints[0].split())[:100]
        cause = f"this seems to be a {kind} file, but is damaged or truncated ({detail})"
        raise InputError(f"{cause}; get it again", path)
    note_format(path, _NAMES.get(name, name))
    return traces


def _check_miniseed(traces: Any, data: bytes, path: Path, continuous: bool) -> None:
    counts: Counter[str] = Counter()
    for trace in traces:
        counts[trace.id] += trace.stats.npts
    limits.enforce(max(counts.values(), default=0), sample_limit(continuous), "samples", path)
    limits.enforce(counts.total(), limits.ARRAY_VALUES, "samples in all", path)
    length = min((trace.stats.mseed.record_length for trace in traces), default=1)
    if len(data) % length and not _ends_with_block(data):
        raise InputError("this miniSEED file is truncated inside a block; get it again", path)


def _ends_with_block(data: bytes) -> bool:
    """Whether the last block is whole. The blocks of one file may differ in length."""
    from obspy.io.mseed.util import get_record_information

    for length in (2**power for power in range(7, 17)):
        if length <= len(data) and seems(block := data[-length:]) == "MSEED":
            return get_record_information(io.BytesIO(block))["record_length"] == length
    return False


def check_sac_kind(kind: int, even: int, path: Path) -> None:
    """Refuse a SAC file whose `iftype` or `leven` says that it is no even time series."""
    if kind in _SAC_SPECTRA:
        raise InputError("this SAC file holds a spectrum (iftype); use the time series", path)
    if even == 0:
        cause = "this SAC file has uneven time steps (leven is false); resample it at one step"
        raise InputError(cause, path)


def join_traces(traces: list[Any], path: Path, continuous: bool) -> list[Record]:
    """A record for each channel of ground motion, in the file's order. The list is emptied.

    Traces without a code that start together, as those of SEG-2 do, are channels 1, 2 and so on.
    """
    channels: dict[tuple[str, int], list[Any]] = defaultdict(list)
    together: Counter[tuple[str, int]] = Counter()
    for trace in traces:
        if trace.data.dtype.kind in "iuf" and trace.stats.npts:
            start = trace.id, trace.stats.starttime.ns
            together[start] += not trace.stats.channel
            channels[trace.id, together[start]].append(trace)
    if not channels:
        held = "a text log, not samples" if any(map(len, traces)) else "no samples"
        raise InputError(f"this file holds {held}; use the waveform's file", path)
    traces.clear()
    # Recorders add slow channels of their own health, such as VM1 for a mass position.
    motion = [key for key, pieces in channels.items() if pieces[0].stats.delta < 1] or [*channels]
    records = []
    for key in motion:
        pieces = sorted(channels.pop(key), key=lambda trace: trace.stats.starttime)
        record = _record(pieces, path, continuous)
        records.append(
            replace(record, channel=f"{key[1]}") if key[1] and len(motion) > 1 else record
        )
    if any(record.direction for record in records):
        return records
    # Whatever the band and the instrument, the last of a code's three letters is its direction.
    return [
        replace(record, direction=direction_of(record.channel[2]))
        if re.fullmatch("..[ENZ]", record.channel)
        else record
        for record in records
    ]


def _record(pieces: list[Any], path: Path, continuous: bool) -> Record:
    stats = pieces[0].stats
    if any(len(piece.data) < piece.stats.npts for piece in pieces):
        raise InputError("this file is truncated: samples are missing; get it again", path)
    fault = _first_break(pieces, path, continuous)
    if continuous and not fault:
        samples = _with_gaps(pieces, path)
    else:
        samples = np.concatenate([piece.data for piece in pieces], dtype=np.float64)
    start = float(stats.starttime.timestamp)
    scale = float(stats.calib)
    record = Record(
        path,
        samples,
        float(stats.delta),
        start,
        undated=abs(start) <= 86_400,  # a file without a date starts in 1970
        position=position_of(stats.channel),
        direction=direction_of(stats.channel),
        station=stats.station,
        channel=stats.channel,
        location=stats.location,
        scale=float(f"{scale:.7g}") if scale not in (0, 1) and math.isfinite(scale) else None,
        fault=fault,
    )
    # A code names the sensor, and is mostly left on a record that was turned into acceleration.
    record = record.claiming(quantity=guessed(sensed_quantity(stats.channel), SENSOR_CODE))
    return _with_sac_header(record, stats.sac) if "sac" in stats else record


def _with_sac_header(record: Record, header: Any) -> Record:
    check_sac_kind(header.get("iftype", 1), header.get("leven", 1), record.path)
    record = record.claiming(quantity=stated(_SAC_QUANTITIES.get(header.get("idep")), "idep"))
    if math.isfinite(depth := header.get("stdp", math.nan)):
        record = replace(record, depth=float(depth))
    # Some writers leave 0 in both angles, so they count only where the code does not say otherwise.
    tilt, azimuth = header.get("cmpinc"), header.get("cmpaz", math.nan)
    if tilt in (0, 180) and record.direction is None and header.get("kcmpnm"):
        return replace(record, direction="UD")
    if tilt == 90 and math.isfinite(azimuth) and record.direction != "UD":
        turned = along(record, float(azimuth))
        crossed = {"NS": ("EW", "2"), "EW": ("NS", "1")}.get(record.direction or "", ())
        return record if turned.direction in crossed else turned
    return record


def _first_break(pieces: list[Any], path: Path, continuous: bool) -> InputError | None:
    for before, after in pairwise(pieces):
        step = before.stats.delta
        jump = after.stats.starttime - before.stats.endtime - step
        elapsed = after.stats.starttime - pieces[0].stats.starttime
        if not step > 0 or abs(after.stats.delta - step) > (1e-4 if continuous else 1e-6) * step:
            fault = "the sampling rate changes"
        elif abs(jump) > step / 2 and not continuous:
            fault = f"{'a gap' if jump > 0 else 'an overlap'} of {abs(jump):g} s"
        else:
            continue
        return InputError(f"{fault}; mend it, or leave the event out", path, f"at {elapsed:g} s")
    return None


def _with_gaps(pieces: list[Any], path: Path) -> Floats:
    """The pieces on one time axis, in single precision, with NaN between them."""
    first = pieces[0].stats
    places = [round((p.stats.starttime - first.starttime) / (first.delta or 1)) for p in pieces]
    count = max(place + len(piece) for place, piece in zip(places, pieces, strict=True))
    limits.enforce(count, limits.CONTINUOUS_SAMPLES, "samples, with the gaps,", path)
    samples: Floats = np.full(count, np.nan, np.float32)
    # Single precision holds 24 bits, which a large offset would use up.
    offset = pieces[0].data[0] if pieces[0].data.dtype.kind == "i" else 0
    for place, piece in zip(places, pieces, strict=True):
        np.subtract(piece.data, offset, out=samples[place : place + len(piece)], dtype=np.float64)
        piece.data = np.empty(0)
    return samples
