"""Shot gathers: SEG-2, SEG-Y and SU through obspy, and text with a column for each receiver.

obspy gives the samples and the raw headers. Delays, scale factors and coordinates are applied here,
as the SEG-2 standard and revision 1 of SEG-Y define them.
"""

import io
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from soilinv import limits
from soilinv.arrays import Complexes, Floats
from soilinv.errors import InputError, MissingExtraError
from soilinv.readers import belief
from soilinv.readers.coordinates import from_degrees
from soilinv.readers.files import read_bytes
from soilinv.readers.foreign import refuse_foreign_record
from soilinv.readers.records.waveforms import listening, seems
from soilinv.readers.tables.columns import Table
from soilinv.readers.tables.grid import Grid, count_kinds, filled_width, is_workbook, read_grids
from soilinv.readers.tables.labels import Field
from soilinv.readers.tables.numerals import is_number
from soilinv.readers.tables.table import convert
from soilinv.readers.tables.units import METRES, normal_unit
from soilinv.readers.text import is_binary

_FEWEST_SAMPLES = 16
_LONGEST_STEP = 0.02  # s
# SEG-Y's trace identification codes. Any other up to 21 is an auxiliary or a horizontal channel.
_VERTICAL, _DEAD = (0, 1, 11, 12, 15), (2, 3)
_TO_DEGREES = {2: 1 / 3600, 3: 1.0}  # by the code of the coordinates' unit


@dataclass(frozen=True)
class Gather:
    """The traces of one blow, or of a stack of blows, with what the file states about them."""

    path: Path
    samples: Floats  # (traces, samples); a trace that is marked dead or is not finite is all 0
    step: float | None  # s
    delay: float = 0.0  # s from the trigger to the first sample
    receivers: Complexes | None = None  # x + iy in `unit`
    source: complex | None = None
    unit: str | None = None  # a key of METRES


class _Trace(NamedTuple):
    samples: Floats
    step: float
    delay: float
    receiver: complex  # NaN if it is not stated
    source: complex
    record: int = 0  # its number in a file of several


def gather_format(data: bytes) -> str | None:
    """SEG-2, SEG-Y or SU, if a file's content shows one of them."""
    if data[:2] in (b"\x55\x3a", b"\x3a\x55") and b"\0" in data[2:4]:
        return "SEG-2"
    if seems(data):  # miniSEED or SAC
        return None
    if _su_order(data):
        return "SU"
    return (
        "SEG-Y"
        if re.fullmatch(rb"\0[\1-\20]|[\1-\20]\0", data[3224:3226])
        and any(data[3220:3222])
        and b"\0" * 40 in data[3260:3500]
        else None
    )


def _su_order(data: bytes) -> Any:
    """The byte order in which a file is a row of SU traces of one length, if there is one."""
    for order in ("little", "big"):
        length = 240 + 4 * int.from_bytes(data[114:116], order)
        starts = range(114, len(data), length)
        alike = all(data[at : at + 4] == data[114:118] for at in starts)
        if length > 240 and len(starts) > 1 and alike and b"\0\0" in data[:240]:
            return order
    return None


def read_gathers(path: Path) -> list[Gather]:
    """The gathers of a file. SEG-Y and SU may hold several."""
    data = read_bytes(path)
    if (name := gather_format(data)) is None:
        if is_binary(data) and not is_workbook(data):
            refuse_foreign_record(data, path)
            raise InputError(
                "this is not SEG-2, SEG-Y, SU or text; convert it to one of them", path
            )
        belief.note_format(path, "text gather")
        return [_checked(_text(data, path))]
    belief.note_format(path, name)
    try:
        with listening():
            traces, unit = _seg2(data) if name == "SEG-2" else _segy(data, name)
    except ImportError:
        cause = f"this is a {name} file, which needs obspy"
        raise MissingExtraError(
            f"{cause}; install soilinv with its extra `waveforms`", path
        ) from None
    except Exception as error:  # obspy raises bare exceptions too
        detail = " ".join(str(error).split())[:100] or type(error).__name__
        cause = f"this seems to be a {name} file, but is damaged or truncated ({detail})"
        raise InputError(f"{cause}; get it again", path) from None
    if not traces:
        raise InputError("it holds no seismic trace of a vertical sensor", path)
    return [_checked(replace(_joined(part, path), unit=unit)) for part in _records(traces)]


def _seg2(data: bytes) -> tuple[list[_Trace], str | None]:
    from obspy.io.seg2.seg2 import SEG2

    reader, traces = SEG2(), []

    def parse_strings(block: bytes, header: Any) -> None:
        """obspy refuses some spellings of the date, which is not needed, and decimal commas."""
        SEG2.parse_free_form(reader, re.sub(rb"(?<=[A-Z]{4})\t", b" ", block), header)
        header.pop("ACQUISITION_DATE", None)
        for key in {"SAMPLE_INTERVAL", "DELAY", "DESCALING_FACTOR", "STACK"} & set(header):
            header[key] = str((*_numbers(header[key]), 0.0)[0])

    reader.parse_free_form = parse_strings
    stream = reader.read_file(io.BytesIO(data))
    for trace in stream:
        header = trace.stats.seg2
        if len(trace.data) != len(stream[0].data):
            raise ValueError("its traces differ in length")
        if (kind := header.get("TRACE_TYPE", "").upper()) in ("UPHOLE", "TEST_DATA", "AUXILIARY"):
            continue
        scale = (trace.stats.calib or 1) / (float(header.get("STACK", 1)) or 1) * (kind != "DEAD")
        places = [_numbers(header.get(f"{key}_LOCATION", "")) for key in ("RECEIVER", "SOURCE")]
        both = min(len(place) for place in places) > 1 or not places[1]  # else only x is sure
        receiver, source = (complex(*(place or [np.nan])[: 1 + both]) for place in places)
        delay = float(header.get("DELAY", 0))
        traces.append(_Trace(trace.data * scale, trace.stats.delta, delay, receiver, source))
    unit = normal_unit(stream.stats.seg2.get("UNITS", ""))
    return traces, unit if unit in METRES else None


def _numbers(text: str) -> list[float]:
    """Those of a SEG-2 string. A comma is a decimal mark, unless there is a point or a space."""
    text = text if re.search(r"\.|, |,\d*,", text) else text.replace(",", ".")
    return [float(x) for x in re.findall(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?", text)]


def _segy(data: bytes, name: str) -> tuple[list[_Trace], str | None]:
    """SU has SEG-Y's trace headers up to byte 180, and no header of the file."""
    from obspy.io.segy.header import DATA_SAMPLE_FORMAT_SAMPLE_SIZE as SAMPLE_BYTES
    from obspy.io.segy.segy import SEGYFile, SUFile

    unit, usual_step, revised, traces = None, 0, False, []
    if name == "SU":
        file = SUFile(io.BytesIO(data), endian=_su_order(data))
    else:  # obspy does not skip extended textual headers
        revised = any(data[3500:3502])
        extended = revised * int.from_bytes(data[3504:3506], "little" if data[3224] else "big")
        file = SEGYFile(io.BytesIO(data[:3504] + bytes(96) + data[3600 + 3200 * extended :]))
        unit = {1: "m", 2: "ft"}.get(file.binary_file_header.measurement_system)
        usual_step = file.binary_file_header.sample_interval_in_microseconds
    read = sum(240 + trace.npts * SAMPLE_BYTES[trace.data_encoding] for trace in file.traces)
    if (len(data) - read - 3600 * (name != "SU")) % 3200:
        raise ValueError("it ends within a trace's header")
    for trace in file.traces:
        header = trace.header
        if (code := header.trace_identification_code) not in _VERTICAL + _DEAD and 0 < code <= 21:
            continue
        scale = _scalar(header.scalar_to_be_applied_to_all_coordinates)
        receiver = scale * complex(header.group_coordinate_x, header.group_coordinate_y)
        source = scale * complex(header.source_coordinate_x, header.source_coordinate_y)
        step = 1e-6 * (header.sample_interval_in_ms_for_this_trace or usual_step)
        delay = 1e-3 * header.delay_recording_time
        delay *= _scalar(header.scalar_to_be_applied_to_times) if revised else 1
        weight = 2.0 ** -np.clip(header.trace_weighting_factor, -60, 60) * (code not in _DEAD)
        number = header.original_field_record_number
        traces.append(_Trace(trace.data * weight, step, delay, receiver, source, number))
    if traces and (factor := _TO_DEGREES.get(file.traces[0].header.coordinate_units)):
        places = from_degrees(factor * np.array([[x.receiver, x.source] for x in traces]))
        pairs = zip(traces, places, strict=True)
        return [trace._replace(receiver=x[0], source=x[1]) for trace, x in pairs], "m"
    return traces, unit


def _scalar(code: int) -> float:
    """SEG-Y's scalars multiply if they are positive and divide if negative; 0 stands for 1."""
    return -1 / code if code < 0 else code or 1


def _records(traces: Sequence[_Trace]) -> Iterator[Sequence[_Trace]]:
    """A record ends with its number or its source, or where its first receiver comes again."""
    numbered = len({trace.record for trace in traces}) < len(traces)  # some number each trace
    first = 0
    for index, trace in enumerate(traces):
        head = traces[first]
        again = trace.receiver == head.receiver != traces[index - 1].receiver and index > first
        if (
            again
            or abs(trace.source - head.source) > 0
            or (numbered and trace.record != head.record)
        ):
            yield traces[first:index]
            first = index
    yield traces[first:]


def _joined(traces: Sequence[_Trace], path: Path) -> Gather:
    """Traces with different delays are put on one clock, to the nearest sample."""
    step, delay = traces[0].step, min(trace.delay for trace in traces)
    if any(trace.step != step for trace in traces):
        raise InputError("its traces differ in their sample interval; resample them alike", path)
    starts = [round((trace.delay - delay) / (step or 1)) for trace in traces]
    count = max(start + len(trace.samples) for start, trace in zip(starts, traces, strict=True))
    limits.enforce(count * len(traces), limits.GATHER_SAMPLES, "samples in a gather", path)
    samples = np.zeros((len(traces), count))
    for row, start, trace in zip(samples, starts, traces, strict=True):
        row[start : start + len(trace.samples)] = trace.samples
    receivers, source = np.array([trace.receiver for trace in traces]), traces[0].source
    placed = np.isfinite(receivers).all() and len(set(receivers)) > len(receivers) / 2
    known = np.isfinite(source) and (placed or source != 0)  # an empty header holds zeros
    return Gather(
        path, samples, step or None, delay, receivers if placed else None, source if known else None
    )


def _checked(gather: Gather) -> Gather:
    traces, count = gather.samples.shape
    limits.enforce(traces, limits.GATHER_TRACES, "traces in a gather", gather.path)
    if count < _FEWEST_SAMPLES:
        raise InputError(f"{count} samples are too few for a record; is it cut short?", gather.path)
    gather.samples[~(np.abs(gather.samples) < 1e30).all(axis=1)] = 0
    return gather


def _text(data: bytes, path: Path) -> Gather:
    """A row that numbers the channels, and columns that count the time, are known by even steps."""
    grid = max(read_grids(data, path), key=lambda grid: len(grid.rows))
    table = _block_of_numbers(grid)
    filled = [x for x in range(table.width) if any(map(is_number, table.cells(x)))]
    if len(filled) > 0.7 * (filled[-1] - filled[0]):  # a blank among them is a dead channel
        filled = list(range(filled[0], filled[-1] + 1))
    columns = {f"column {index + 1}": index for index in filled}
    samples = np.array(list(convert(table, list(map(Field, columns)), columns).values.values()))
    while samples.shape[1] > 1 and _even_step(samples[1:, 0]):
        samples = samples[:, 1:]
    steps = np.array([_even_step(column) for column in samples])
    time, traces = samples[steps != 0], samples[steps == 0]
    titles = [
        *grid.comments.values(),
        *map(" ".join, grid.rows[: grid.lines.index(table.lines[0])]),
    ]
    in_ms = re.search(r"(?i)\b(t|time)[ _]?[(\[]?(ms|msec)\b", " ".join(titles))
    for column, step in zip(time, steps[steps != 0], strict=True):
        factor = 1e-3 if in_ms and step >= _LONGEST_STEP else 1.0
        if 0 < factor * step < _LONGEST_STEP:  # else it counts the samples, or its unit is unknown
            return Gather(path, traces, float(f"{factor * step:.6g}"), factor * np.nanmin(column))
    return Gather(path, traces, None)


def _block_of_numbers(grid: Grid) -> Table:
    """The rows between any titles and footers, which may hold numbers too."""
    widths = [filled_width(row) for row in grid.rows]
    width = Counter(widths).most_common(1)[0][0] if widths else 0

    def is_samples(row: int) -> bool:
        numbers, words = count_kinds(grid.rows[row])
        return widths[row] == width and numbers > max(2 * words, 2)

    first = next(filter(is_samples, range(len(widths))), None)
    if first is None:
        raise InputError("this is no gather: it should have a column for each receiver", grid.path)
    rows = slice(first, next(filter(is_samples, reversed(range(len(widths))))) + 1)
    table = Table(grid.path, [], 0, grid.rows[rows], grid.lines[rows], width, grid.separator)
    if odd := [row for row, own in enumerate(widths[rows]) if own != width]:
        raise table.error(f"the other rows have {width} values, and this one has not", odd[0])
    return table


def _even_step(values: Floats) -> float:
    """The step in which values rise or fall evenly, but for their rounding; 0 if they do not."""
    known = np.flatnonzero(np.isfinite(values))
    steps = np.diff(values[known]) / np.diff(known)
    even = len(steps) > 3 and np.all(np.abs(steps - steps.mean()) < 0.45 * abs(steps.mean()))
    return float(steps.mean()) if even else 0.0
