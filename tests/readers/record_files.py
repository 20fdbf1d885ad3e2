"""Made-up records in the networks' formats. All start at 2020-03-04 00:00:05 UTC, at 100 Hz."""

import gzip
import io
import struct
import tarfile
import zipfile
from datetime import UTC, datetime

import numpy as np

START = datetime(2020, 3, 4, 0, 0, 5, tzinfo=UTC).timestamp()


def fields(values, form, per_line):
    rows = (values[i : i + per_line] for i in range(0, len(values), per_line))
    return "".join("".join(format(x, form) for x in row) + "\n" for row in rows)


def peak(samples):
    return samples[np.argmax(np.abs(samples))]


def csmip_v2(*channels):
    """Each channel is its orientation and its samples in gal."""
    text = ""
    for number, (orientation, gal) in enumerate(channels, 1):
        lines = [""] * 25
        lines[0] = (
            f"Corrected accelerogram   00001-S0001-20064.01       Chan  {number}: {orientation}"
        )
        lines[4] = "00001-S0001-20064.01                 Start time:  3/03/20, 16:00:05.0 PST"
        lines[5] = "Station No. 00001   35.000N, 120.000W"
        lines[17] = f"Peak acceleration = {peak(gal):9.3f}    cm/sec/sec  at    1.000   sec."
        text += (
            "\n".join(lines) + "\n" + fields([0] * 100, "5d", 16) + fields([0] * 100, "10.3f", 8)
        )
        for name, unit, samples in ("accel", "cm/sec2", gal), ("veloc", "cm/sec", gal[::-1] / 9):
            size = f"{len(gal):6} points of {name} data equally spaced at  .010 sec, in {unit}."
            text += f"{size} (8f10.6)\n{fields(samples, '10.6f', 8)}"
        text += f"/&  ----------  End of data for channel  {number}  ----------\n"
    return text


def csmip_v1(gal, times=None):
    lines = ["Uncorrected Accelerogram Data"] + [""] * 12
    lines[6] = "Chan  1:  90 Deg"
    lines[10] = f"No. of Points = {len(gal):6}"
    lines[11] = f"Units of uncor accel are sec and g/10.     Max  = {peak(gal) / 980.665:6.3f} g"
    text = "\n".join(lines) + "\n" + fields([0] * 100, "5d", 16) + fields([0] * 50, "10.3f", 8)
    if times is not None:
        return text + fields(np.column_stack([times, gal / 98.0665]).ravel(), "7.3f", 10)
    size = f"{len(gal):6} Accelerogram points at 100 pts/sec in units of g .      Format: (8f9.6)"
    return f"{text}{size}\n{fields(gal / 980.665, '9.6f', 8)}"


def cosmos(samples, azimuth=90, counts=False, step=10.0, quantity="acceleration", unit="cm/sec2"):
    integers, reals = np.full(101, -999), np.full(101, -999.0)
    integers[[40, 42, 43, 44, 45, 54]] = 2020, 3, 4, 0, 0, azimuth
    reals[[22, 30, 42, 47, 62, 64]] = 0.5, 5, 2.5, 4, step, peak(samples)
    lines = ["Corrected acceleration    (Format v01.20 with 13 text lines)"] + ["Made up"] * 12
    lines[4] = "Statn No: 01-000001 Code:XX-TEST01"
    lines[12] = "Values used when parameter or data value is unknown/unspecified:   -999, -999.00"
    unit, form = ("counts (50)", "10I8") if counts else (f"{unit}(04)", "8F10.5")
    return (
        "\n".join(lines)
        + "\n 100 Integer-header values follow on  10 lines, Format= (10I8)\n"
        + fields(integers[1:], "8d", 10)
        + " 100 Real-header values follow on  20 lines, Format= (5F15.6)\n"
        + fields(reals[1:], "15.6f", 5)
        + '   1 Comment line(s) follow, each starting with a "|":\n| none\n'
        + f"{len(samples):8} {quantity} pts, approx    2 secs, units={unit},Format=({form})\n"
        + (fields(samples, "8d", 10) if counts else fields(samples, "10.5f", 8))
        + "End-of-data for the channel\n"
    )


def smc(gal, azimuth=90, times=None, title="2 CORRECTED ACCELEROGRAM"):
    values = gal if times is None else np.column_stack([times, gal]).ravel()
    integers, reals = np.full(49, -32768), np.full(51, 1.7e38)
    integers[[2, 3, 4, 5, 6, 7, 13, 14, 16, 17]] = 2020, 64, 0, 0, 5, 0, 90, azimuth, 1, len(values)
    reals[[2, 30, 32]] = 100 if times is None else 1.7e38, gal.max(), gal.min()
    block = fields(values, "11.4E", 8).replace("E+0", "E+").replace("E-0", "E-")
    header = fields(integers[1:], "10d", 8) + fields(reals[1:], "15.7E", 5)
    return f"{title}\n" + "*\n" * 10 + f"{header}| made up\n{block}"


def esm(samples, stream="HNE", unit="cm/s^2", kind="ACCELERATION", depth=0, station="TEST01"):
    header = {
        "EVENT_NAME": "MADE UP",
        "STATION_CODE": station,
        "SENSOR_DEPTH_M": depth,
        "DATE_TIME_FIRST_SAMPLE_YYYYMMDD_HHMMSS": "20200304_000005.000",
        "SAMPLING_INTERVAL_S": "0.010000",
        "NDATA": len(samples),
        "STREAM": stream,
        "UNITS": unit,
        "PGA_CM/S^2": f"{peak(samples):.6f}" if unit == "cm/s^2" else "",
        "DATA_TYPE": kind,
        "USER5": "",
    }
    return "".join(f"{k}: {v}\n" for k, v in header.items()) + fields(samples, ".6f", 1)


def nied_csv(*columns, station="TEST01"):
    """K-NET's three columns, or KiK-net's six."""
    kik = len(columns) == 6
    names = ",".join(f"{x}(gal)" for x in (range(1, 7) if kik else ("N-S", "E-W", "U-D")))
    header = [
        "K-NET CSV",
        "Station",
        "Code,Latitude,Longitude," + ("Height1(m),Height2(m)" if kik else "Height(m)"),
        f"{station},35.1,135.1," + ("-30,70" if kik else "70"),
        "Record",
        *("SamplingFrequency(Hz)", 100, "DurationTime(s)", f"{len(columns[0]) / 100:g}"),
        f"Time,RelativeTime(s),{names}",
    ]
    rows = (
        f"2020/03/04 09:00:{5 + i / 100:05.2f},{i / 100:.2f}," + ",".join(f"{x:.2f}" for x in row)
        for i, row in enumerate(zip(*columns, strict=True))
    )
    return "".join(f"#{line}\n" for line in header) + "\n".join(rows) + "\n"


def deepsoil(gal):
    rows = (f"{i / 100:g}\t{x / 980.665:.7f}\n" for i, x in enumerate(gal, 1))
    return f"{len(gal)}\t0.01\n{''.join(rows)}"


def rows_of(columns, separator=" "):
    return "".join(separator.join(map(str, row)) + "\n" for row in zip(*columns, strict=True))


def saf(*columns, order="VNE", extra=""):
    names = "".join(f"CH{i}_ID = {name}\n" for i, name in enumerate(order))
    return (
        "SESAME ASCII data format (saf) v. 1    (this line must not be modified)\n"
        f"SAMP_FREQ = 100\nNDAT = {len(columns[0]):010}\nSTART_TIME = 2020 03 04 00 00 05.000\n"
        f"SENSOR_TYPE = Velocity\n# a comment\n{names}{extra}####------\n{rows_of(columns)}"
    )


def minishark(*columns):
    header = {"Sample rate (sps)": 100, "Sample number": len(columns[0]), "Gain": 4}
    lines = "".join(f"#{k}:\t{v}\n" for k, v in (header | {"Conversion factor": 5}).items())
    return lines + rows_of(columns, "\t")


def cityshark(*columns):
    header = {"Original file name": "03040000.101", "Channel number": len(columns)}
    header |= {"Starting time": "00:00:05.000", "Sample rate": "100 Hz"}
    header |= {"Sample number": len(columns[0]), "Conversion factor": 5, "Gain": 4}
    lines = "".join(f"{k}: {v}\n" for k, v in (header | {"Maximum amplitude": "9 / 99"}).items())
    return lines + rows_of(columns, "\t")


def jma(north, east, up):
    return (
        "SITE CODE= 123試験市,35.0,135.0,10,5.0\n LAT.=   35.0000\n LON.=  135.0000\n"
        " SAMPLING RATE= 100Hz\n UNIT  = gal(cm/s/s)\nINITIAL TIME = 2020 03 04 09 00 05\n"
        f" NS,EW,UD\n{rows_of([north, east, up], ',')}"
    )


def cwa(*columns, order="U(+); N(+); E(+)", start="(GMT+08): 2020/03/04-08:00:05.000"):
    rows = zip(np.arange(len(columns[0])) / 100, *columns, strict=True)
    return (
        f"#Station Information\n\n#StationCode: ABC001\n#StartTime{start}\n"
        f"#RecordLength(sec): {len(columns[0]) / 100}\n#SampleRate(Hz): 100\n"
        f"#AmplitudeUnit:  gal. DCoffset(corr)\n#DataSequence: Time {order}\n#Data: 4F10.3\n"
    ) + "".join("".join(f"{x:10.3f}" for x in row) + "\n" for row in rows)


def seg2(*traces):
    """Little-endian, with 32-bit integers."""

    def strings(*texts):
        coded = (struct.pack("<H", len(text) + 3) + text.encode() + b"\0" for text in texts)
        return b"".join(coded).ljust(128, b"\0")

    count, size = len(traces), 4 * len(traces[0])
    head = struct.pack("<4H6B", 0x3A55, 1, 4 * count, count, 1, 0, 0, 1, 10, 0).ljust(32, b"\0")
    places = [160 + 4 * count + index * (160 + size) for index in range(count)]
    data = head + struct.pack(f"<{count}I", *places) + strings("TRACE_SORT AS_ACQUIRED")
    for trace in traces:
        data += struct.pack("<HHIIB", 0x4422, 160, size, len(trace), 2).ljust(32, b"\0")
        data += strings("SAMPLE_INTERVAL 0.01") + np.asarray(trace, "<i4").tobytes()
    return data


def packed(members, kind="tar.gz"):
    stream = io.BytesIO()
    members = {k: v.encode() if isinstance(v, str) else v for k, v in members.items()}
    if kind == "zip":
        with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, data in members.items():
                archive.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED)
        return stream.getvalue()
    with tarfile.open(fileobj=stream, mode="w") as archive:
        for name, data in members.items():
            info = tarfile.TarInfo(name)
            info.size = len(data)
            archive.addfile(info, io.BytesIO(data))
    return stream.getvalue() if kind == "tar" else gzip.compress(stream.getvalue(), 1, mtime=0)
