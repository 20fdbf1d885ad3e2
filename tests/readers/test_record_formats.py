"""The networks' formats, files of several channels, and what a file says of its samples."""

import io
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from numpy.testing import assert_allclose

from soilinv import limits
from soilinv.readers.records.calibration import calibrated
from soilinv.readers.records.channels import direction_in_file_name, direction_of
from soilinv.readers.records.read import open_channels
from soilinv.readers.records.record import filled_gaps
from tests.readers import record_files as files
from tests.readers.helpers import (
    at2_text,
    motion,
    noted,
    read_channels,
    read_record,
    refusal,
    silently,
    waveform,
    write,
)
from tests.readers.test_damage import EDITS, read_damaged

GAL = np.clip(40 * motion(203), -99, 99)  # fields of 10.6f touch below -10
GAL[:3] = 99.5, -99.5, -50
GAL -= GAL.mean()
COUNTS = np.round(1000 * motion(203)).astype(np.int32)
THREE = COUNTS, COUNTS[::-1] * 2, np.roll(COUNTS, 7) * 3

EAST = {
    "CSMIP V2": files.csmip_v2((" 90 Deg", GAL)),
    "CSMIP V1": files.csmip_v1(GAL),
    "COSMOS": files.cosmos(GAL),
    "SMC": files.smc(GAL),
    "ESM": files.esm(GAL),
    "DEEPSOIL": files.deepsoil(GAL),
}
SEVERAL = {
    "NIED CSV": files.nied_csv(*THREE),
    "SAF": files.saf(*THREE),
    "MiniShark": files.minishark(*THREE),
    "CityShark": files.cityshark(*THREE),
}


def centred(samples):
    return samples - samples.mean()


def sac(samples, **header):
    stream = io.BytesIO()
    module = pytest.importorskip("obspy.io.sac")
    module.SACTrace(data=samples.astype("f4"), delta=0.01, **header).write(stream)
    return stream.getvalue()


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("kind", EAST)
def test_a_network_s_file_gives_gal(tmp_path, kind, ending):
    text = EAST[kind].replace("\n", ending)
    path = write(tmp_path, text, "x.EW", "utf-16" if ending == "\r\n" else "utf-8-sig")
    record = silently(read_record, path)
    assert_allclose(record.samples, GAL, atol=6e-3)
    assert (record.step, record.direction, record.unit_known) == (0.01, "EW", True)
    assert record.start == {"CSMIP V1": None, "DEEPSOIL": 0.01}.get(kind, files.START)


@pytest.mark.parametrize("kind", [*EAST, *SEVERAL])
def test_a_truncated_file_is_named_with_its_format(tmp_path, kind):
    text = (EAST | SEVERAL)[kind]
    cut = text[: text.index("\n", len(text) * (55 if kind == "CSMIP V2" else 90) // 100) + 1]
    message = refusal(read_channels, write(tmp_path, cut))
    assert "truncated" in message and kind.split()[0].replace("NIED", "K-NET") in message


@pytest.mark.parametrize("kind", [*EAST, *SEVERAL])
def test_the_limits_cover_each_format(tmp_path, monkeypatch, kind):
    monkeypatch.setattr(limits, "SAMPLES", 150)
    assert "exceed the limit" in refusal(read_channels, write(tmp_path, (EAST | SEVERAL)[kind]))


@pytest.mark.parametrize("kind", ["CSMIP V2", "COSMOS", "SMC", "ESM"])
def test_the_peak_is_compared_with_the_header(tmp_path, kind):
    text = EAST[kind]
    sample = {"SMC": f"{GAL[2]:.4E}".replace("E+0", "E+")}.get(kind, f"{GAL[2]:.6f}"[:6])
    altered = text.replace(sample, "-5.0000E+2" if kind == "SMC" else "-500.0", 1)
    assert "but the header says" in noted(read_record, write(tmp_path, altered))[1][0]


def test_channels_point_north_and_east_whichever_way_the_sensor_does(tmp_path):
    orientations = "360 Deg", " Up", "270 Deg", "225 Deg", "315 Deg", " H2"
    records = read_channels(write(tmp_path, files.csmip_v2(*((o, GAL) for o in orientations))))
    assert [r.channel for r in records] == list("123456")
    assert [r.direction for r in records] == ["NS", "UD", "EW", "1", "2", "2"]
    assert [r.azimuth for r in records] == [0, None, 90, 45, 135, None]
    assert [round(r.samples[0] / GAL[0]) for r in records] == [1, 1, -1, -1, -1, 1]


def test_cosmos_counts_get_the_header_s_calibration(tmp_path):
    record = silently(read_record, write(tmp_path, files.cosmos(COUNTS, counts=True)))
    assert_allclose(record.samples, centred(COUNTS) * 0.5e-6 / 4 / 2.5 * 980.665)


def test_cosmos_with_three_quantities_gives_the_acceleration(tmp_path):
    text = files.cosmos(GAL / 9, quantity="velocity", unit="cm/sec") + files.cosmos(GAL)
    assert_allclose(read_record(write(tmp_path, text)).samples, GAL, atol=1e-4)


@pytest.mark.parametrize("make", [files.smc, files.csmip_v1])
def test_a_digitised_record_is_interpolated(tmp_path, make):
    times = np.round(np.cumsum(np.tile([0.004, 0.005, 0.005, 0.007], 100)), 3)
    text = make(80 * np.sin(2 * np.pi * times), times=times)
    record, warnings = noted(read_record, write(tmp_path, text))
    even = times[0] + record.step * np.arange(len(record.samples))
    assert_allclose(record.samples, centred(80 * np.sin(2 * np.pi * even)), atol=0.2)
    assert len(warnings) == 1 and "interpolated at 0.005 s" in warnings[0]


def test_kiknet_s_csv_has_both_sensors(tmp_path):
    records = silently(read_channels, write(tmp_path, files.nied_csv(*THREE, *THREE[::-1])))
    assert [r.channel for r in records] == ["NS1", "EW1", "UD1", "NS2", "EW2", "UD2"]
    assert [(r.position, r.height) for r in records[2:4]] == [("borehole", -30), ("surface", 70)]
    assert (records[0].station, records[0].start) == ("TEST01", files.START)
    assert_allclose(records[3].samples, centred(THREE[2]))


@pytest.mark.parametrize(
    ("text", "directions", "factor"),
    [
        (files.saf(*THREE), "UD NS EW", 1),
        (files.saf(*THREE, order="ENV"), "EW NS UD", 1),
        (files.saf(*THREE, extra="NORTH_ROT = 30\n"), "UD 1 2", 1),
        (files.saf(*(x / 8 for x in THREE), extra="UNITS = mm/s\n"), "UD NS EW", 1 / 80),
        (files.minishark(*THREE), "UD NS EW", 1 / 20),
        (files.cityshark(*THREE), "UD NS EW", 1 / 20),
        (files.saf(*THREE).replace("\n", "\n#\n####  ##\n####\n", 1), "UD NS EW", 1),
        (files.seg2(*THREE), "- - -", 1),
        (waveform((0, COUNTS), channels=["EDZ"]), "UD", 1),
        ("V,N,E\n" + files.rows_of(THREE, ","), "UD NS EW", 1),
        ("東西 南北 上下\n" + files.rows_of(THREE), "EW NS UD", 1),
        ("acc_x (m/s2)\tacc_y (m/s2)\tacc_z (m/s2)\n" + files.rows_of(THREE, "\t"), "1 2 UD", 100),
    ],
    ids=range(12),
)
def test_three_components(tmp_path, text, directions, factor):
    records = silently(read_channels, write(tmp_path, text), 0.01, continuous=True)
    assert [record.direction or "-" for record in records] == directions.split()
    for record, counts in zip(records, THREE, strict=False):
        assert record.samples.dtype == np.float32
        assert_allclose(record.samples / factor, centred(counts), atol=0.01)


@pytest.mark.parametrize(
    ("text", "directions", "signs", "station"),
    [
        (files.jma(*THREE), "NS EW UD", (1, 1, 1), "123"),
        (
            files.jma(*THREE).replace("Hz\n", "Hz,,\n").replace(",", ";"),
            "NS EW UD",
            (1, 1, 1),
            "123",
        ),
        (files.cwa(*THREE), "UD NS EW", (1, 1, 1), "ABC001"),
        (files.cwa(*THREE, start=": 2020/03/04-00:00:05"), "UD NS EW", (1, 1, 1), "ABC001"),
        (files.cwa(*THREE, order="E(+); N(-); U(+)"), "EW NS UD", (1, -1, 1), "ABC001"),
    ],
    ids=range(5),
)
def test_jma_and_taiwan_state_their_rate_unit_and_start(tmp_path, text, directions, signs, station):
    records = silently(read_channels, write(tmp_path, text.replace("\n", "\r\n"), "x", "cp932"))
    assert [record.direction for record in records] == directions.split()
    for record, counts, sign in zip(records, THREE, signs, strict=True):
        assert_allclose(record.samples, sign * centred(counts))
        assert (record.step, record.start, record.station) == (0.01, files.START, station)
        assert record.absolute and record.unit_known and record.states("direction")


def test_a_truncated_file_from_taiwan_is_named(tmp_path):
    cut = "".join(files.cwa(*THREE).splitlines(keepends=True)[:60])
    assert "CWA ASCII file should hold 203 samples" in refusal(read_channels, write(tmp_path, cut))


def test_a_cityshark_may_have_several_sensors(tmp_path):
    records = open_channels(write(tmp_path, files.cityshark(*THREE, *THREE)), continuous=True)
    assert [record.name for record in records] == ["1.V", "1.N", "1.E", "2.V", "2.N", "2.E"]


@pytest.mark.parametrize("drift", [0, 1e-3])
def test_a_coarse_record_is_not_clipped_when_it_is_interpolated(tmp_path, drift):
    random = np.random.default_rng(3)
    times = np.cumsum(random.uniform(0.01, 0.03, 1500))
    smooth = np.sin(2 * times) * 14 * np.exp(-(((times - 15) / 5) ** 2))
    film = np.round(smooth) + np.round(drift * times, 2)
    samples = np.interp(np.arange(0, times[-1], 0.005), times, film)
    record = read_record(write(tmp_path, "\n".join(map(str, samples))), 0.005)
    assert np.count_nonzero(record.samples == record.samples.max()) > 10
    assert record.clipping is None
    assert replace(record, samples=np.sin(times).clip(-0.9, 0.9)).clipping.endswith("is clipped")
    assert "dead" in replace(record, samples=random.choice([-1.0, 1], 9000)).clipping


def test_a_real_saf_file(field_data):
    path = field_data / "surface-formats/mt_20211122_133110.saf"
    records = silently(read_channels, path, continuous=True)
    assert [(r.direction, len(r.samples), r.step) for r in records] == [
        (direction, 45_000, 0.02) for direction in ("UD", "NS", "EW")
    ]
    assert records[1].samples[1] - records[1].samples[0] == pytest.approx(11239 - 7741)


@pytest.mark.parametrize("count", [200, 2000], ids=["table reader", "numpy"])
def test_a_table_s_gaps_are_nan_in_a_continuous_record(tmp_path, count):
    times, samples = np.arange(count) * 10, motion(count)
    kept = (times < 1000) | (times >= 1500)
    text = "Site A\nt (ms),EW (cm/s),UD (cm/s)\n" + files.rows_of(
        [times[kept], *[samples[kept]] * 2], ","
    )
    east, _ = silently(read_channels, path := write(tmp_path, text), continuous=True)
    assert (east.step, east.quantity) == (0.01, "velocity")
    assert np.array_equal(np.isnan(east.samples), ~kept)
    assert_allclose(east.samples[kept], centred(samples[kept]), atol=1e-5)
    assert "line 103: a gap" in refusal(read_channels, path)


def test_miniseed_s_gaps_are_nan_in_a_continuous_record(tmp_path):
    counts = COUNTS + 2**30  # single precision would round these to 128
    path = write(tmp_path, waveform((0, counts), (3, counts), channels=["HH1", "HH2", "HHZ"]))
    records = silently(read_channels, path, continuous=True)
    assert [(r.direction, r.quantity) for r in records] == [
        (d, "velocity") for d in ("1", "2", "UD")
    ]
    expected = np.concatenate([centred(COUNTS), np.full(97, np.nan), centred(COUNTS)])
    assert_allclose(records[0].samples, expected, atol=1e-3)


def test_a_gap_is_counted_against_the_limit(tmp_path):
    path = write(tmp_path, waveform((0, COUNTS), (1e7, COUNTS)))
    assert "with the gaps, exceed" in refusal(read_channels, path, continuous=True)


def test_miniseed_with_blocks_of_two_lengths(tmp_path):
    data = waveform((0, COUNTS), reclen=4096) + waveform((2.03, COUNTS), reclen=512)
    assert len(silently(read_record, write(tmp_path, data)).samples) == 406
    assert "truncated" in refusal(read_record, write(tmp_path, data[:-128]))


@pytest.mark.parametrize(("scale", "factor"), [(0.002, 0.002), (4e5, 2.5e-6)])
def test_sac_s_scale_is_applied_to_counts_and_said(tmp_path, scale, factor):
    path = write(tmp_path, sac(centred(COUNTS), scale=scale))
    record, warnings = noted(read_record, path)
    assert_allclose(record.samples, centred(COUNTS) * factor, atol=1e-3 * factor)
    assert f"scale = {scale:g}" in warnings[0] and record.scale is None
    stated = silently(calibrated, open_channels(path)[0], gain=4)
    assert_allclose(stated.samples, centred(COUNTS) / 4, atol=1e-3)


@pytest.mark.parametrize(("samples", "scale"), [(GAL, 0.002), (COUNTS, 4)])
def test_a_scale_of_unclear_meaning_is_kept_for_the_pair_to_judge(tmp_path, samples, scale):
    record = read_record(write(tmp_path, sac(samples, scale=scale)))
    assert_allclose(record.samples, centred(samples), atol=1e-4)
    assert record.scale == scale


@pytest.mark.parametrize(("code", "quantity"), [("ivel", "velocity"), ("idisp", "displacement")])
def test_sac_states_its_quantity_and_no_unit(tmp_path, code, quantity):
    [record] = open_channels(write(tmp_path, sac(GAL, idep=code)))
    assert (record.quantity, record.unit_known) == (quantity, False)


@pytest.mark.parametrize(
    ("header", "cause"),
    [
        ({"iftype": "iamph"}, "holds a spectrum"),
        ({"leven": False}, "uneven time steps"),
    ],
)
def test_sac_that_is_no_even_acceleration(tmp_path, header, cause):
    assert cause in refusal(read_record, write(tmp_path, sac(GAL, **header)))


@pytest.mark.parametrize("order", [1, 2])
def test_velocity_and_displacement_are_differentiated(tmp_path, order):
    time = np.arange(400) / 100 - 2
    rate = 2j * np.pi * 30 - 8 * time  # a finite difference would lose half of a 30 Hz wave
    wave = np.exp(2j * np.pi * 30 * time - 4 * time**2)
    expected = (wave * (rate if order == 1 else rate**2 - 8)).real
    unit = "VELOCITY TIME SERIES IN UNITS OF M/S" if order == 1 else "TIME SERIES IN UNITS OF M"
    record = read_record(write(tmp_path, at2_text(wave.real, "NPTS= 400, DT= .01", unit)))
    assert_allclose(record.samples / 100, expected, atol=1e-4 * expected.max())


def test_zeros_in_counts_with_an_offset_are_a_gap_and_no_clipping(tmp_path):
    counts = np.where(np.arange(203) // 40 == 2, 0, COUNTS - 75_000).astype(np.int32)
    message = refusal(read_record, write(tmp_path, waveform((0, counts))))
    assert "at 0.8 s: 40 equal samples in a row, a filled gap?" in message


def test_a_filled_gap_is_told_from_padding_and_from_quiet_rounded_motion():
    filled = np.concatenate([np.zeros(50), GAL, np.full(30, GAL[-1]), GAL, np.zeros(500)])
    assert filled_gaps(filled) == [slice(252, 283)]
    assert not filled_gaps(np.concatenate([[0.1], np.zeros(200), GAL, np.zeros(200), [0.1]]))
    time = np.arange(30_000) / 100
    for level in (0.2, 0.3, 0.5, 1, 3):
        assert not filled_gaps(np.round(level * motion(30_000)))
        assert not filled_gaps(np.round(100 * level * np.sin(time) * np.exp(-time / 50)))


@pytest.mark.parametrize(
    ("name", "direction"),
    [("N-S", "NS"), ("HNE", "EW"), ("ehz", "UD"), ("acc (EW)", "EW"), ("BH1", "1"), ("VM1", None)],
)
def test_directions_of_channels(name, direction):
    assert direction_of(name) == direction


@pytest.mark.parametrize(
    ("name", "direction"),
    [
        ("A.UD2.MSEED", "UD"),
        ("X_HNE.txt", "EW"),
        ("a_n.csv", "NS"),
        ("up.csv", None),
        ("news", None),
    ],
)
def test_directions_in_the_names_of_files(name, direction):
    assert direction_in_file_name(name) == direction


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ('"GROUP","PROJ"\n"HEADING","PROJ_ID","PROJ_NAME"\n"DATA","1","A"\n', "AGS"),
        ("Response and Fourier amplitude spectra (78 periods)\n", "CSMIP V3"),
        (files.esm(GAL, kind="ACCELERATION RESPONSE SPECTRUM"), "response spectrum"),
        (files.smc(GAL, title="5 RESPONSE SPECTRA"), "holds a spectrum"),
        ("<!DOCTYPE html>\n<html>Log in</html>\n", "a web page"),
        (b"\x89HDF\r\n\x1a\n" + bytes(range(256)), "HDF5"),
    ],
    ids=range(6),
)
def test_a_format_that_is_not_read_is_named(tmp_path, content, cause):
    assert cause in refusal(read_channels, write(tmp_path, content))


DAMAGED = {
    "CSMIP V2": files.csmip_v2(("Up", GAL[:12]), ("90", GAL[:12])),
    "CSMIP V1": files.csmip_v1(GAL[:40], np.arange(40) / 100),
    "COSMOS": files.cosmos(COUNTS[:12], counts=True),
    "SMC": files.smc(GAL[:12], times=np.arange(12) / 100),
    "ESM": files.esm(GAL[:12]),
    "DEEPSOIL": files.deepsoil(GAL[:12]),
    "NIED CSV": files.nied_csv(*(x[:10] for x in THREE)),
    "SAF": files.saf(*(x[:10] for x in THREE), extra="NORTH_ROT = 30\nUNITS = m/s\n"),
    "MiniShark": files.minishark(*(x[:10] for x in THREE)),
    "CityShark": files.cityshark(*(x[:10] for x in THREE)),
    "JMA": files.jma(*(x[:10] for x in THREE)),
    "CWA": files.cwa(*(x[:10] for x in THREE)),
    "table": "t,EW (g),NS (g)\n"
    + files.rows_of([np.arange(406) / 4, *[np.tile(COUNTS, 2)] * 2], ","),
    **{
        kind: files.packed({"a.EW": files.esm(GAL[:12])}, kind) for kind in ("tar", "tar.gz", "zip")
    },
}


@pytest.mark.parametrize("kind", DAMAGED)
@given(edits=EDITS)
def test_damage_gives_samples_or_an_input_error(tmp_path_factory, kind, edits):
    folder, continuous = tmp_path_factory.getbasetemp(), edits[0][0] % 2 == 1

    def read(path):
        return read_channels(path, continuous=continuous)

    for record in read_damaged(read, folder, DAMAGED[kind], edits) or ():
        assert record.step > 0 and not np.isinf(record.samples).any()
        assert continuous or np.isfinite(record.samples).all()
