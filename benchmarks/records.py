"""Reading KiK-net records of 300 s, beside obspy, and a station of 200 such pairs."""

import io
import tarfile
import tempfile
from pathlib import Path

import numpy as np
import obspy

from benchmarks.common import Row, best_times, run
from soilinv.readers.files import match_files
from soilinv.readers.records.calibration import calibrated
from soilinv.readers.records.read import open_channels
from tests.readers.helpers import knet_text

SAMPLES = 30_000
STATIONS = 60  # in one event's archive
PAIRS = 200


def _record(seed: int, direction: str) -> bytes:
    time = np.arange(SAMPLES) / SAMPLES
    motion = np.random.default_rng(seed).normal(size=SAMPLES) * (12 * time * np.exp(-12 * time))
    return knet_text(np.rint(2e4 * motion).astype(int), direction).encode()


def _write_archive(path: Path, data: bytes) -> None:
    with tarfile.open(path, "w:gz", compresslevel=1) as archive:
        for name in (f"S{n:05}.{code}" for n in range(STATIONS) for code in ("EW1", "EW2")):
            info = tarfile.TarInfo(name)
            info.size = len(data)
            archive.addfile(info, io.BytesIO(data))


def _read(path: Path) -> None:
    calibrated(*open_channels(path))


def measure() -> list[Row]:
    with tempfile.TemporaryDirectory() as name:
        folder, upper, lower = Path(name), _record(0, "5"), _record(1, "2")
        for event in range(PAIRS):
            (folder / f"{event}.EW2").write_bytes(upper)
            (folder / f"{event}.EW1").write_bytes(lower)
        file, archive = folder / "0.EW2", folder / "event.tar.gz"
        ours, theirs = best_times(lambda: _read(file), lambda: obspy.read(file, "KNET"))
        _write_archive(archive, upper)
        stations = iter(range(0, STATIONS, 11))

        def member() -> None:
            _read(match_files(archive / f"S{next(stations):05}.EW2")[""])

        def with_tarfile() -> None:
            with tarfile.open(archive) as opened:
                obspy.read(opened.extractfile("S00030.EW2"), "KNET")

        indexed, plain = best_times(member, with_tarfile)
        pairs = {"upper": str(folder / "*.EW2"), "lower": str(folder / "*.EW1")}
        [whole] = best_times(lambda: run("ratio", {"observed": {"records": pairs}}), repeat=2)
    return [
        Row("One file, against obspy", f"{theirs / ours:.1f}× faster ({1e3 * ours:.1f} ms)"),
        Row(
            f"One of {STATIONS} stations in a .tar.gz, against tarfile and obspy",
            f"{plain / indexed:.0f}× faster ({1e3 * indexed:.0f} ms)",
        ),
        Row(
            f"`ratio` of {PAIRS} pairs, over obspy's reading", f"{whole / theirs / 2 / PAIRS:.2f}×"
        ),
    ]
