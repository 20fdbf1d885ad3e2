"""Ordinary tables of every kind, with their right answers.

A seeded generator adds bystanders to each: columns and titles that a guess might take for data.
"""

import re

import numpy as np
import pytest

from soilinv.readers.dispersion.read import read_dispersion
from soilinv.readers.downhole import read_downhole
from soilinv.readers.hv import read_hv
from soilinv.readers.layers.read import read_layers
from soilinv.readers.picks.read import read_picks
from soilinv.readers.spectrum import read_spectrum
from soilinv.slip.profile import read_stations
from tests.helpers import QUICK, error_of, summary_of, write_deck
from tests.readers.helpers import noted, refusal, silently, workbook, write

FOOT = 0.3048
F = np.array([4, 6, 9, 13, 20, 30.0])
C = np.array([400, 330, 260, 210, 180, 165.0])
A = np.array([1.2, 2, 5, 2.5, 1.5, 1.1])
Z = np.array([2, 4, 6, 9, 12, 15.0])
MS = np.hypot(Z, 2) / 0.2
X = np.array([-20, -8, -2, 3, 9, 25.0])
SMALL = np.array([0.011, 0.012, 0.01, 0.013, 0.012, 0.014])
ONES = np.ones(6)


def text(columns, separator=","):
    rows = [list(columns), *zip(*columns.values(), strict=True)]
    cells = [[x if isinstance(x, str) else f"{x:.10g}" for x in row] for row in rows]
    return "".join(separator.join(row) + "\n" for row in cells)


def stacked(*tables):
    return {name: [x for table in tables for x in table[name]] for name in tables[0]}


def of_layers(path):
    rows = [row.values for row in read_layers(path)]
    assert {key for row in rows for key in row} == {"h", "V"}
    return [[row["h"] for row in rows], [row["V"] for row in rows]]


def of_spectrum(path):
    spectrum = read_spectrum(path)
    assert spectrum.sigma is None
    return [spectrum.frequency, spectrum.amplitude]


def of_hv(path):
    return [(curve := read_hv(path)).frequency, curve.amplitude]


def of_dispersion(path):
    (curve,) = read_dispersion(path)
    assert curve.sigma is None
    return [curve.frequency, curve.velocity]


def of_downhole(path):
    times = read_downhole(path, deck_offset=2)
    assert times.sigma is None
    return [times.depth, 1e3 * times.time]


def of_profile(path):
    return list(read_stations(path, None, None).values.values())


def of_picks(path):
    picks = read_picks(path)
    assert picks.sigma is None
    return [*picks.sources.T, *picks.receivers.T, picks.times]


FREQUENCY = {"frequency": F, "Freq. (Hz)": F, "f [Hz]": F, "Period (s)": 1 / F, "周波数(Hz)": F}
ANYWHERE = {"No": range(1, 7), "Station": ["A1"] * 6, "Remarks": ["", "ok"] * 3, "snr": 9 * A}
TITLES = ["", "", "Site A\n", "# Exported 2020-01-02\n", "Survey of the north field\n\n"]
# By kind: its reader, the answer, the ways to write each of its columns, and the bystanders.
KINDS = {
    "layers": (
        of_layers,
        [Z, C],
        [
            {"h": Z, "Thickness (m)": Z, "thickness_ft": Z / FOOT, "層厚(m)": Z},
            {"Vs": C, "Vs (m/s)": C, "Vs [ft/s]": C / FOOT, "S波速度": C},
        ],
        {
            **{"Dmin (mm)": SMALL, "Dmin": A, "zeta": A, "減衰率 (dB/m)": A, "D (%)": 60 + A},
            **{"bulk unit weight": 110 + A, "w (kg/m3)": C, "gamma (API)": 60 + A},
            **{"Density": ["loose", "dense"] * 3, "ρ (ohm m)": C, "q (kPa)": C},
        },
    ),
    "spectrum": (
        of_spectrum,
        [F, A],
        [
            FREQUENCY,
            {"amplitude": A, "Amplitude (cm/s / cm/s)": A, "amp (m/s2/m/s2)": A, "ratio (gal)": A},
        ],
        {"phase (deg)": X, "error (Hz)": SMALL, "err": ["ok"] * 6, "w (rad/s)": 2 * np.pi * F},
    ),
    "hv": (
        of_hv,
        [F, A],
        [FREQUENCY, {"H/V": A, "HVSR": A, "mean H/V": A, "H/V (geometric)": A}],
        {"windows": 30 * ONES, "std": SMALL},
    ),
    "dispersion": (
        of_dispersion,
        [F, C],
        [
            FREQUENCY,
            {
                **{"velocity": C, "Phase velocity (km/s)": C / 1e3, "slowness (s/m)": 1 / C},
                **{"rayleigh_velocity_ft_s": C / FOOT, "Rayleigh velocity ft/s": C / FOOT},
                **{"R0 ft/s": C / FOOT, "Fundamental mode (m/s)": C, "Love (m/s)": C},
            },
        ],
        {"quality": [1, 2] * 3, "array type": ["L1", "C2"] * 3, "err (Hz)": A, "phase error": A},
    ),
    "downhole": (
        of_downhole,
        [Z, MS],
        [
            {"depth": Z, "Depth (ft)": Z / FOOT, "深度(m)": Z},
            {
                **{"time (ms)": MS, "Measured time (ms)": MS, "Ts (s)": MS / 1e3, "time": MS},
                **{"Raw S-wave time (ms)": MS, "Time (uncorrected) (ms)": MS, "実測走時(ms)": MS},
            },
        ],
        {"Corrected time (ms)": Z / 0.2, "Tp (ms)": MS / 4, "error (m)": SMALL, "wave": ["S"] * 6},
    ),
    "profile": (
        of_profile,
        [X, A],
        [
            {"x": X, "Distance (km)": X, "x (m)": 1e3 * X},
            {"u": A, "u (m)": A, "Fault-parallel velocity (mm/yr)": A},
        ],
        {
            **{"height error (m)": A, "azimuth deviation": A, "timing error (s)": SMALL},
            **{"strike error": A, "dem_err": A, "標高誤差": A, "error (deg)": A},
        },
    ),
    "picks": (
        of_picks,
        [0 * Z, Z, 6 * ONES, Z[::-1], A],
        [
            {"sx (m)": 0 * Z},
            {"sz (m)": Z, "Source depth (m)": Z},
            {"rx (m)": 6 * ONES},
            {"rz (m)": Z[::-1], "Receiver depth (m)": Z[::-1]},
            {"t": A, "Time (ms)": A, "first break": A},
        ],
        {"source elevation": 50 - Z, "pick": range(6), "error (m)": SMALL, "use": ["yes"] * 6},
    ),
}


@pytest.mark.parametrize("kind", KINDS)
def test_bystanders_change_nothing(tmp_path, kind):
    read, answer, spellings, bystanders = KINDS[kind]
    random = np.random.default_rng(0)

    def one_of(choices):
        return list(choices)[random.integers(len(choices))]

    for bystander in [*bystanders.items()] * 8:
        columns = [*(one_of(x.items()) for x in spellings), bystander, one_of(ANYWHERE.items())]
        shuffled = dict(columns[index] for index in random.permutation(len(columns)))
        content = one_of(TITLES) + text(shuffled, one_of(",;\t"))
        values, _ = noted(read, write(tmp_path, content))
        np.testing.assert_allclose(values, answer, rtol=1e-6, err_msg=content)


@pytest.mark.parametrize(
    ("read", "columns", "other"),
    [
        (read_layers, {"h": Z, "Vs": C}, {"Dmin (mm)": SMALL}),
        (read_layers, {"h": Z, "Vs": C}, {"total unit weight": 17 + A}),
        (read_spectrum, {"f": F, "ratio": A}, {"error (Hz)": SMALL}),
        (of_profile, {"x": X, "u": A}, {"height error": A}),
    ],
)
def test_an_ignored_column_is_named(tmp_path, read, columns, other):
    _, warnings = noted(read, write(tmp_path, text(columns | other)))
    assert f"'{next(iter(other))}'" in " ".join(warnings)


def test_optional_columns_that_make_sense_are_still_read(tmp_path):
    columns = {"h": Z, "Vs": C, "Dmin (%)": A, "total unit weight (lb/cu ft)": 125 * ONES}
    top = silently(read_layers, write(tmp_path, text(columns)))[0].values
    assert (top["damping"], top["rho"]) == ("1.2%", pytest.approx(2, abs=0.01))
    columns = {"f": F, "ratio": A, "error (%)": 10 * ONES, "weight (%)": C}
    spectrum = silently(read_spectrum, write(tmp_path, text(columns)))
    np.testing.assert_allclose([spectrum.sigma, spectrum.weight], [A / 10, C])


def test_a_cell_may_show_its_headers_unit_in_other_words(tmp_path):
    def edit(book):
        book.active["B2"].number_format = '0.00" g/cc"'

    path = write(tmp_path, workbook([["Vs", "rho (t/m3)"], [150, 1.7]], edit=edit))
    assert silently(read_layers, path)[0].values == {"V": 150, "rho": 1.7}


def curves_in(tmp_path, content, *options):
    curves, _ = noted(read_dispersion, write(tmp_path, content), *options)
    return {str(curve.identity): round(curve.velocity[0]) for curve in curves}


def block(comment, factor):
    return f"# {comment}\n" + text({"f": F, "c": factor * C}).partition("\n")[2]


def by_column(name, *words):
    return text(stacked(*({name: [x] * 6, "f": F, "c": C + 100 * i} for i, x in enumerate(words))))


SURF96 = "".join(
    f"SURF96 {curve} {1 / f} {(c + more) / 1e3} 0.01\n"
    for curve, more in (("R C X 0", 0), ("R U X 0", 100), ("L C T 1", 200), ("R G X 0", 300))
    for f, c in zip(F, C, strict=True)
)


@pytest.mark.parametrize(
    ("content", "curves"),
    [
        (
            text({"f": F, "Rayleigh velocity (m/s)": C, "Love velocity (km/s)": C / 2e3}),
            {"Rayleigh": 400, "Love": 200},
        ),
        (by_column("type", "phase", "group"), {"": 400, "(group velocity)": 500}),
        (by_column("type", "C", "U"), {"": 400, "(group velocity)": 500}),
        (by_column("note", "Rayleigh", "Love wave"), {"Rayleigh": 400, "Love": 500}),
        (by_column("curve", "R0", "L1"), {"Rayleigh mode 0": 400, "Love mode 1": 500}),
        (by_column("mode", "fundamental", "1st higher"), {"mode 0": 400, "mode 1": 500}),
        (
            "f,c\n" + block("Fundamental mode", 1) + block("First higher mode", 1.5),
            {"mode 0": 400, "mode 1": 600},
        ),
        ("# Love wave phase velocity\n" + text({"f": F, "c": C}), {"Love": 400}),
        (
            "# Rayleigh group velocity\n" + text({"f": F, "c": C}),
            {"Rayleigh (group velocity)": 400},
        ),
        (
            text({"LMODE": ONES, "NFREQ": range(6), "PERIOD(S)": 1 / F, "C(KM/S)": C / 1e3}, " "),
            {"Love mode 1": 400},
        ),
        (
            SURF96,
            {"Rayleigh mode 0": 400, "Rayleigh mode 0 (group velocity)": 500, "Love mode 1": 600},
        ),
    ],
    ids=range(11),
)
def test_a_file_says_what_its_curves_are(tmp_path, content, curves):
    assert curves_in(tmp_path, content) == curves


def test_curves_side_by_side_keep_their_own_sigma_and_unit(tmp_path):
    header = "f,Rayleigh velocity,std,Love velocity (km/s),std\n"
    rows = text(dict(zip("abcde", [F, C, 0.02 * C, C / 1e3, 5e-5 * C], strict=True)))
    curves = silently(read_dispersion, write(tmp_path, header + rows.partition("\n")[2]))
    assert [curve.sigma[0] for curve in curves] == pytest.approx([0.02, 0.05])
    feet = text({"f": F, "picked_ft_s": C / FOOT})
    assert curves_in(tmp_path, feet, ["frequency", "velocity"]) == {"": 400}


@pytest.mark.parametrize(
    ("title", "keys", "warning"),
    [
        ("MASW line 3: Love waves", {}, "suggests that the wave is love"),
        ("MASW line 3: Love waves", {"wave": "rayleigh"}, None),
        ("Group velocities by MFT at A", {}, "set `observed.velocity`"),
        ("Rayleigh and Love waves were picked by the field group", {}, None),
        ("# Love 0", {"wave": "rayleigh"}, "the wave is love by the file, but `observed.wave`"),
    ],
)
def test_a_title_only_warns_and_the_deck_wins(tmp_path, title, keys, warning):
    write(tmp_path, f"{title}\n" + text({"f": F, "c": C, "std": C / 30}))
    observed = {"kind": "dispersion", "file": "file.txt"} | keys
    summary = summary_of("check", write_deck(tmp_path, {"observed": observed, "water_table": 2}))
    assert [warning in text for text in summary["warnings"]] == ([True] if warning else [])


TWO_SITES = [
    (read_dispersion, {"f": F, "c": C}, "velocity"),
    (read_downhole, {"depth": Z, "t (ms)": MS}, "t"),
    (read_spectrum, {"f": F, "ratio": A}, "amplitude"),
    (read_hv, {"f": F, "H/V": A}, "amplitude"),
]


def twice(columns, name, factor):
    _, value = columns
    second = columns | {value: factor * columns[value]}
    return text(stacked({name: ["A"] * 6} | columns, {name: ["B"] * 6} | second))


@pytest.mark.parametrize(("read", "columns", "field"), TWO_SITES)
def test_two_stations_are_not_merged_and_one_can_be_chosen(tmp_path, read, columns, field):
    path = write(tmp_path, twice(columns, "Station", 1.5))
    message = refusal(read, path)
    assert "'Station' parts the rows into groups ('A', 'B')" in message
    order = message.partition("columns: [")[2].partition("]")[0].split(", ")
    assert (order[0], order[2]) == ("station=A", field)
    second = silently(read, path, ["station=b", *order[1:]])
    assert (second[0] if isinstance(second, list) else second).lines.tolist() == [*range(8, 14)]
    assert "has 'A', 'B'" in refusal(read, path, ["station=C", *order[1:]])


@pytest.mark.parametrize(("read", "columns", "_"), TWO_SITES[:2])
def test_other_groups_are_merged_with_a_word_if_they_agree(tmp_path, read, columns, _):
    _, warnings = noted(read, write(tmp_path, twice(columns, "shot", 1.02)))
    assert "'shot' parts the rows" in warnings[0]
    assert "differ by 50 %" in refusal(read, write(tmp_path, twice(columns, "shot", 1.5)))


def test_a_name_in_the_first_row_alone_heads_its_group(tmp_path):
    def once(content):
        return re.sub(
            r"(?m)^(\w+)(,.*\n)((?:\1,.*\n)+)",
            lambda x: x[1] + x[2] + x[3].replace(x[1], ""),
            content,
        )

    assert len(curves_in(tmp_path, once(by_column("type", "phase", "group")))) == 2
    path = write(tmp_path, once(by_column("Station", "A", "B")))
    assert path.read_text().count("B") == 1
    assert "('A', 'B')" in refusal(read_dispersion, path)


def test_blocks_under_comments_are_groups_too(tmp_path):
    path = write(tmp_path, "f,c\n" + block("at 10 m", 1) + block("at 20 m", 1.5))
    assert "comments part the rows into blocks" in refusal(read_dispersion, path)


def test_p_and_s_times_are_kept_apart(tmp_path):
    s, p = ({"wave": [x] * 6, "depth": Z, "t (ms)": MS / k} for x, k in (("S", 1), ("P", 3)))
    times, warnings = noted(read_downhole, write(tmp_path, text(stacked(p, s))))
    assert times.time == pytest.approx(MS / 1e3)
    assert "only the S times" in warnings[0]
    assert "all times are P" in noted(read_downhole, write(tmp_path, text(p)))[1][0]
    picks = {"sx": 0 * Z, "sz": Z, "rx": 6 * ONES, "rz": Z, "t": A, "phase": ["P", "S"] * 3}
    path = write(tmp_path, text(picks))
    assert "t, phase=P]" in refusal(read_picks, path)
    assert read_picks(path, ["sx", "sz", "rx", "rz", "t", "phase=S"]).times == pytest.approx(
        A[1::2]
    )


def test_a_layer_table_of_several_holes_asks_for_one(tmp_path):
    path = write(tmp_path, "Borehole,h,Vs\nB1,5,150\nB1,,400\nB2,8,120\nB2,,300\n")
    assert "hole: B1}" in refusal(read_layers, path)
    assert [row.values["V"] for row in silently(read_layers, path, "B2")] == [120, 300]
    pieced = "Borehole,bottom,Vs\nB1,5,150\nB1,9,200\nB2,20,300\nB2,30,400\n"
    assert len(silently(read_layers, write(tmp_path, pieced))) == 4


@pytest.mark.parametrize(
    ("names", "offset", "used"),
    [
        (["Measured", "Corrected"], 2, 2),
        (["Measured", "Corrected"], None, 0),
        (["Corrected"], 2, 0),
    ],
)
def test_corrected_times_never_meet_an_offset(tmp_path, names, offset, used):
    times = {"Measured": MS, "Corrected": Z / 0.2}
    write(tmp_path, text({"Depth (m)": Z} | {f"{name} time (ms)": times[name] for name in names}))
    observed = {"kind": "downhole", "file": "file.txt", "offset": offset}
    deck = {"layers": [{"V": 150}], "observed": observed, "solver": {"method": "marquardt"}}
    summary = summary_of("invert", write_deck(tmp_path, deck))
    assert summary["vs30"] == pytest.approx(200, rel=1e-4)
    assert ("`offset` is not used" in str(summary["warnings"])) == (offset not in (None, used))


def test_what_physics_rules_out_is_named(tmp_path):
    rising = write(tmp_path, text({"depth": Z, "t (ms)": MS[::-1]}))
    assert "do not grow with depth" in refusal(read_downhole, rising)
    tight = write(tmp_path, text({"f": F, "c": C, "std (m/s)": 0.05 * ONES}))
    (curve,), warnings = noted(read_dispersion, tight)
    assert curve.sigma == pytest.approx(0.05 / C)
    assert "no survey reaches" in warnings[0]
    (curve,), warnings = noted(
        read_dispersion, write(tmp_path, text({"f": F, "c": C, "err": SMALL}))
    )
    assert curve.sigma is None
    assert "name it `cov`" in warnings[0]


def test_geopsys_last_row_of_zeros_is_no_data(tmp_path):
    rows = text({"f": F, "a": A, "b": A / 2, "c": 2 * A}, "\t").partition("\n")[2]
    path = write(tmp_path, f"# GEOPSY output version 1.1\n{rows}50\t0\tnan\tnan\n")
    assert silently(read_hv, path).amplitude == pytest.approx(A)


@pytest.mark.parametrize("method", ["marquardt", "ensemble"])
def test_a_poor_fit_names_the_worst_line_before_the_site(tmp_path, method):
    velocity = np.where(F == 13, 2 * C, C)
    write(tmp_path, text({"f": F, "c": velocity, "std": C / 50}))
    deck = {
        "layers": [{"h": 10, "V": 160}, {"V": 450}],
        "observed": {"kind": "dispersion", "file": "file.txt", "wave": "love"},
        "solver": {"method": method, "max_iterations": 100},
    }
    warnings = summary_of("invert", write_deck(tmp_path, deck), *QUICK)["warnings"]
    assert any("first at 13 Hz (line 5)" in text.partition("1-D")[0] for text in warnings)


def test_picks_share_feet_and_do_without_a_sigma_that_exceeds_the_times(tmp_path):
    picks = {"sx": 0 * Z, "sz (ft)": Z, "rx": 10 * ONES, "rz (ft)": Z, "t (ms)": 2 * ONES}
    write(tmp_path, text(picks | {"sd": 50 * ONES}))
    deck = write_deck(tmp_path, {"observed": {"file": "file.txt"}})
    summary = summary_of("tomo", deck)
    assert summary["V_max"] == pytest.approx(10 * FOOT / 2e-3)
    assert "its column is ignored" in str(summary["warnings"])
    assert "exceeds the times" in error_of("tomo", deck, "--set=observed.sigma=50")
