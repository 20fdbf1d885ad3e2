import bz2
import pickle
import sys
from datetime import UTC, datetime

import numpy as np
import pytest
from numpy.testing import assert_allclose

from soilinv import limits
from tests.readers.helpers import (
    at2_text,
    knet_text,
    motion,
    noted,
    read_record,
    refusal,
    silently,
    waveform,
    with_sac_count,
    workbook,
    write,
)

MOTION = motion()
CENTRED = MOTION - MOTION.mean()
COUNTS = np.round(1000 * MOTION).astype(np.int32) - 75_000  # an offset far above the signal
KNET = knet_text(COUNTS)


def timed(samples=MOTION, header="", start=0.0, step=0.01, digits=2):
    rows = (f"{start + i * step:.{digits}f},{x}\n" for i, x in enumerate(samples))
    return header + "".join(rows)


def test_knet_counts_become_gal_without_their_offset(tmp_path):
    record, (warning,) = noted(read_record, write(tmp_path, KNET), unit="g")
    assert "its unit, gal, so `unit: g` is not applied" in warning
    assert_allclose(record.samples, (COUNTS - COUNTS.mean()) * 3920 / 6170801, atol=1e-12)
    assert record.start == datetime(2020, 3, 4, 0, 0, 5, tzinfo=UTC).timestamp()
    assert (record.step, record.height) == (0.01, 70.5)
    assert record.absolute and record.unit_known and not record.clipped


@pytest.mark.parametrize(
    ("code", "position", "direction"),
    [
        ("1", "borehole", "NS"),
        ("2", "borehole", "EW"),
        ("3", "borehole", "UD"),
        ("4", "surface", "NS"),
        ("6", "surface", "UD"),
        ("E-W", "surface", "EW"),
    ],
)
def test_knet_channels(tmp_path, code, position, direction):
    text = knet_text(COUNTS, code, scale=(2940, 6170270), height=-39.5)
    record = silently(read_record, write(tmp_path, text))
    assert (record.position, record.direction, record.height) == (position, direction, -39.5)
    assert np.ptp(record.samples) == pytest.approx(np.ptp(COUNTS) * 2940 / 6170270)


@pytest.mark.parametrize(
    "data",
    [
        KNET.replace("Memo.   ", "Memo.   地表の記録…").encode("cp932"),
        KNET.replace("Max. Acc. (gal)", "Max Acc(gal)").replace("Long.", "Lon.").encode(),
        KNET.replace("\n", "\r\n").encode("utf-16"),
        KNET.rstrip().encode("utf-8-sig"),
    ],
)
def test_knet_is_read_by_position_in_any_encoding(tmp_path, data):
    expected = read_record(write(tmp_path, KNET)).samples
    assert silently(read_record, write(tmp_path, data)).samples.tolist() == expected.tolist()


def test_knet_peak_is_compared_with_the_header(tmp_path):
    _, warnings = noted(read_record, write(tmp_path, KNET.replace("3920(gal)", "2940(gal)")))
    assert "but the header says" in warnings[0]


@pytest.mark.parametrize(
    "text",
    [
        at2_text(MOTION),
        at2_text(MOTION).replace(" -", "-"),
        at2_text(MOTION, size="  200    0.0050    NPTS, DT"),
        at2_text(MOTION * 980.665, quantity="ACCELERATION TIME SERIES IN UNITS OF CM/S/S"),
    ],
)
def test_at2(tmp_path, text):
    record = silently(read_record, write(tmp_path, text))
    assert_allclose(record.samples, CENTRED * 980.665, atol=1e-3)
    assert (record.step, record.start, record.unit_known) == (0.005, None, True)


@pytest.mark.parametrize(
    ("text", "options", "factor", "known", "start"),
    [
        (timed(start=1.6e9), {}, 1, False, 1.6e9),
        (timed(), {"unit": "g"}, 980.665, True, 0),
        (timed(header="Time (s),Acc (m/s²)\n"), {"unit": "m/s2"}, 100, True, 0),
        (timed(header="時間(ms),EW(gal)\n", step=10), {}, 1, True, 0),
        (timed(header="time,north (counts)\n"), {}, 1, False, 0),
        (timed(header="x,y\n"), {}, 1, False, 0),
        (timed(header="time north\n").replace(",", " "), {}, 1, False, 0),
        (timed(header="t;a\n").replace(",", ";").replace(".", ","), {}, 1, False, 0),
        ("".join(f"{x}\n" for x in MOTION), {"step": 0.01}, 1, False, None),
        ("".join(f"{x}\n" for x in MOTION).replace(".", ","), {"step": 0.01}, 1, False, None),
        (
            "Site A, east\nacc (g)\n" + "\n".join(map(str, MOTION)),
            {"step": 0.01},
            980.665,
            True,
            None,
        ),
        (workbook([["t", "a"], *([i / 100, x] for i, x in enumerate(MOTION))]), {}, 1, False, 0),
    ],
    ids=range(12),
)
def test_text(tmp_path, text, options, factor, known, start):
    record = silently(read_record, write(tmp_path, text), **options)
    assert_allclose(record.samples, CENTRED * factor, atol=1e-9)
    assert (record.step, record.unit_known, record.start) == (0.01, known, start)
    assert not record.absolute


def test_times_that_were_rounded_for_printing(tmp_path):
    record = read_record(write(tmp_path, timed(step=1 / 128, digits=3)))
    assert record.step == pytest.approx(1 / 128, rel=1e-3)


def test_a_file_s_own_step_beats_the_stated_one(tmp_path):
    record, warnings = noted(read_record, write(tmp_path, timed()), step=0.02)
    assert record.step == 0.01
    assert "own step of 0.01 s" in warnings[0]


def without_line(text, number):
    lines = text.splitlines(keepends=True)
    return "".join(lines[: number - 1] + lines[number:])


WRONG = {
    "K-NET/KiK-net file should hold 200 samples by its header, but holds only 192": KNET[:-73],
    "K-NET/KiK-net file should hold 200 samples by its header, but holds more": KNET + "1 2\n",
    "K-NET/KiK-net file is truncated in its last line": KNET[:-4],
    "K-NET/KiK-net file is truncated inside its header": KNET[:200],
    "line 10: a K-NET/KiK-net header has its Record Time here": without_line(KNET, 3),
    "line 14: a K-NET/KiK-net header has its Scale Factor": KNET.replace("3920(gal)", "x"),
    "line 18: 'x' is no sample": KNET.replace("Memo.             \n", "Memo.\nx "),
    "samples exceed the limit": KNET.replace("Time(s)  2", "Time(s)  99999999"),
    "a dead channel": knet_text(np.full(200, 7)),
    "PEER AT2 file should hold 200 samples": at2_text(MOTION)[:-200],
    "PEER AT2 file lacks a line": at2_text(MOTION, size="200 points"),
    "no known unit of ground motion": at2_text(MOTION, quantity="TIME SERIES IN UNITS OF PSI"),
    "sample 4: the value is NaN": at2_text(np.where(np.arange(200) == 3, np.nan, MOTION)),
    "line 50: a gap": without_line(timed(), 50),
    "line 4: acceleration is empty or NaN": timed([1, 2, 3, np.nan, *MOTION]),
    "line 201: the time does not increase": timed() + timed(),
    "uneven time steps": timed() + timed(start=2.003, step=0.013, digits=3),
    "line 1: acceleration is empty or NaN": "NaN\n1\n2\n",
    "state the time step": "1\n2\n3\n",
    "'cm/s' is not a known unit of acceleration": timed(header="t,acc (cm/s)\n"),
    "3 samples are too few": timed(MOTION[:3]),
    "the file is empty": "",
    "unpack it first": bz2.compress(KNET.encode()),
}


@pytest.mark.parametrize("cause", WRONG)
def test_a_wrong_record_is_refused_as_the_format_that_it_seems_to_be(tmp_path, cause):
    assert cause in refusal(read_record, write(tmp_path, WRONG[cause]))


SMOOTH = np.sin(np.arange(4000) / 13.7) * np.hanning(4000)


@pytest.mark.parametrize(
    ("samples", "clipped"),
    [
        (SMOOTH, False),
        (SMOOTH.clip(-0.8, 0.8), True),
        (SMOOTH.clip(-2, 0.8), True),
        (np.round(5 * SMOOTH), False),
        (np.round(2 * motion(4000)), False),
        (np.round(1000 * motion(4000)).clip(-1500, 1500), True),
        (np.sin(np.arange(4000) * np.pi / 10), False),
    ],
)
def test_clipping_is_told_from_a_peak_that_repeats(tmp_path, samples, clipped):
    assert read_record(write(tmp_path, timed(samples))).clipped is clipped


@pytest.mark.parametrize("kind", ["MSEED", "SAC", "SACXY", "SLIST", "TSPAIR"])
def test_formats_of_obspy(tmp_path, kind):
    record = silently(read_record, write(tmp_path, waveform((0, COUNTS), kind=kind)), unit="m/s2")
    assert_allclose(record.samples, (COUNTS - COUNTS.mean()) * 100, atol=1e-6)
    assert record.step == pytest.approx(0.01)
    assert record.start == datetime(2020, 3, 4, tzinfo=UTC).timestamp()
    assert (record.position, record.direction, record.absolute) == ("borehole", "EW", True)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: waveform((0, COUNTS), (3, COUNTS)), "at 3 s: a gap of 1 s"),
        (lambda: waveform((0, COUNTS), (1, COUNTS)), "an overlap of 1 s"),
        (lambda: waveform((0, np.append(MOTION, np.nan))), "sample 201: the value is NaN"),
        (lambda: waveform((0, MOTION), reclen=512)[:-100], "miniSEED file"),
        (lambda: waveform((0, MOTION))[:100], "miniSEED file"),
        (lambda: waveform((0, MOTION), kind="SAC")[:-8], "SAC file is truncated"),
        (lambda: with_sac_count(waveform((0, MOTION), kind="SAC"), 2**30), "exceed the limit"),
        (
            lambda: waveform((0, MOTION)) and bytes(range(250, 0, -1)) * 4,
            "no known waveform format",
        ),
    ],
)
def test_a_wrong_waveform_is_named(tmp_path, make, cause):
    assert cause in refusal(read_record, write(tmp_path, make()))


def test_compressed_samples_are_counted_against_the_limit(tmp_path, monkeypatch):
    path = write(tmp_path, waveform((0, COUNTS)))
    monkeypatch.setattr(limits, "SAMPLES", 100)
    assert "200 samples exceed" in refusal(read_record, path)


def test_a_pickled_stream_is_never_loaded(tmp_path, monkeypatch):
    path = write(tmp_path, waveform((0, MOTION), kind="PICKLE"))
    loads = []
    monkeypatch.setattr(pickle, "load", lambda *arguments, **options: loads.append(arguments))
    assert "no known waveform format" in refusal(read_record, path)
    assert loads == []


def test_without_obspy_the_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "obspy", None)
    message = refusal(read_record, write(tmp_path, b"000001D TEST " + bytes(499)))
    assert (
        "a miniSEED file, which needs obspy; install soilinv with its extra `waveforms`" in message
    )
