"""Write files as users' programs do, and catch what a reader says."""

import io
import struct
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import openpyxl
import pytest

from soilinv import journal
from soilinv.errors import InputError
from soilinv.readers.files import read_bytes
from soilinv.readers.records.calibration import as_acceleration, calibrated
from soilinv.readers.records.read import open_channels
from soilinv.readers.tables.table import read_columns, read_table

STRATA = {
    "2.10": ("土質岩種区分", "土質岩種区分1"),
    "3.00": ("岩石土区分", "岩石土名"),
    "4.00": ("工学的地質区分名現場土質名", "工学的地質区分名現場土質名"),
}


def write(folder, content, name="file.txt", encoding="utf-8"):
    path = folder / name
    path.write_bytes(content.encode(encoding) if isinstance(content, str) else content)
    return path


def noted(read, *arguments, **options):
    """A reader's result and its warnings."""
    with journal.keeping() as notes:
        return read(*arguments, **options), notes.warnings


def silently(read, *arguments, **options):
    result, warnings = noted(read, *arguments, **options)
    assert warnings == []
    return result


def refusal(read, path, *arguments, **options):
    """The message of the input error, which must name the file, without that name."""
    with pytest.raises(InputError) as caught, journal.keeping():
        read(path, *arguments, **options)
    assert str(caught.value).startswith(str(path))
    return str(caught.value).removeprefix(str(path))


def read_numbers(path, fields, order=None):
    return read_columns(read_table(read_bytes(path), path, fields), fields, order)


def read_channels(path, step=None, unit=None, *, continuous=False):
    """The two steps that every loader of records takes."""
    records = open_channels(path, step, continuous=continuous)
    return [calibrated(record, unit, continuous=continuous) for record in records]


def read_record(path, step=None, unit=None):
    """A file's first channel, as a borehole ratio takes it."""
    record = read_channels(path, step, unit)[0]
    return as_acceleration(record) if record.unit_known else record


def workbook(*sheets, edit=None):
    book = openpyxl.Workbook()
    for index, rows in enumerate(sheets):
        sheet = book.create_sheet() if index else book.active
        for row in rows:
            sheet.append(row)
    if edit:
        edit(book)
    stream = io.BytesIO()
    book.save(stream)
    return stream.getvalue()


def motion(count=200):
    return np.random.default_rng(1).normal(size=count)


def knet_text(counts, direction="5", scale=(3920, 6170801), height=70.5, rate=100):
    peak = np.abs(counts - counts.mean()).max() * scale[0] / scale[1]
    header = {
        "Origin Time": "2020/03/04 05:06:00",
        "Lat.": "35.000",
        "Long.": "135.000",
        "Depth. (km)": "10",
        "Mag.": "4.0",
        "Station Code": "TEST01",
        "Station Lat.": "35.1000",
        "Station Long.": "135.1000",
        "Station Height(m)": height,
        "Record Time": "2020/03/04 09:00:20",
        "Sampling Freq(Hz)": f"{rate}Hz",
        "Duration Time(s)": len(counts) // rate,
        "Dir.": direction,
        "Scale Factor": f"{scale[0]}(gal)/{scale[1]}",
        "Max. Acc. (gal)": f"{peak:.3f}",
        "Last Correction": "2020/03/04 09:00:05",
        "Memo.": "",
    }
    lines = [f"{label:18}{value}" for label, value in header.items()]
    lines += ["".join(f"{x:8d} " for x in counts[i : i + 8]) for i in range(0, len(counts), 8)]
    return "\n".join(lines) + "\n"


def at2_text(samples, size=None, quantity="ACCELERATION TIME SERIES IN UNITS OF G"):
    size = size or f"NPTS= {len(samples)}, DT=   .0050 SEC"
    rows = [samples[i : i + 5] for i in range(0, len(samples), 5)]
    lines = ["PEER NGA STRONG MOTION DATABASE RECORD", "Nowhere, 1/2/2020, 90", quantity, size]
    return "\n".join(lines + ["".join(f"{x:15.7E}" for x in row) for row in rows]) + "\n"


def waveform(*pieces, kind="MSEED", channels=("EW1",), **options):
    """Each piece is its start in seconds and its samples, at 100 Hz."""
    obspy = pytest.importorskip("obspy")
    first = obspy.UTCDateTime(2020, 3, 4)
    traces = [
        obspy.Trace(samples, {"delta": 0.01, "starttime": first + start, "channel": channel})
        for channel in channels
        for start, samples in pieces
    ]
    with TemporaryDirectory() as folder:
        path = Path(folder, "record")
        obspy.Stream(traces).write(str(path), format=kind, **options)
        return path.read_bytes()


def with_sac_count(data, count):
    return data[:316] + struct.pack("<i", count) + data[320:]


def element(tag, **children):
    inside = "".join(f"<{tag}_{key}>{value}</{tag}_{key}>" for key, value in children.items())
    return f"<{tag}>{inside}</{tag}>\n"


def boring_text(strata, tests=(), version="3.00", extra=""):
    """Strata are (bottom, name), and tests are (depth, blows, penetration in cm)."""
    tag, child = STRATA[version]
    scale = 10 if version == "4.00" else 1
    parts = [element(tag, 下端深度=bottom, **{child: name}) for bottom, name in strata]
    parts += [
        element("標準貫入試験", 開始深度=depth, 合計打撃回数=blows, 合計貫入量=length * scale)
        for depth, blows, length in tests
    ]
    return (
        '<?xml version="1.0" encoding="Shift_JIS"?>\n'
        '<!DOCTYPE ボーリング情報 SYSTEM "BED.DTD">\n'
        f'<ボーリング情報 DTD_version="{version}"><コア情報>\n'
        f"{''.join(parts)}{extra}</コア情報></ボーリング情報>\n"
    )
