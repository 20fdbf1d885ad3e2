import numpy as np
import pytest

from soilinv import journal
from soilinv.errors import InputError
from soilinv.readers.downhole import read_downhole

DEPTH = np.array([1.0, 2.0, 4.0, 8.0])
MS = np.hypot(DEPTH, 2) / 0.2  # 200 m/s, with the source 2 m from the hole


def rows(*columns, separator=","):
    table = np.column_stack(np.broadcast_arrays(*columns))
    return "".join(separator.join(f"{value:.9g}" for value in row) + "\n" for row in table)


def read(folder, text, name="times.csv", **options):
    (folder / name).write_text(text, encoding="utf-8")
    with journal.keeping() as notes:
        return read_downhole(folder / name, **options), " ".join(notes.warnings)


SGT = "5\n# x z\n0 0\n" + rows(2, -DEPTH, separator=" ") + "4\n# s g t\n"
SGT += rows(1, [2, 3, 4, 5], MS / 1000, separator=" ")


@pytest.mark.parametrize(
    ("text", "options", "offset", "said"),
    [
        ("Depth (m),Time (ms)\n" + rows(DEPTH[::-1], MS[::-1]), {}, None, ""),
        ("深度(GL-m),走時(msec)\n" + rows(DEPTH, MS), {}, None, ""),
        ("depth (ft),t (s),offset\n" + rows(DEPTH / 0.3048, MS / 1000, 2), {}, 2, ""),
        ("depth,time\n" + rows(DEPTH, MS), {}, None, "taken to be ms"),
        ("depth,time\n" + rows(DEPTH, MS / 1000), {}, None, "taken to be s,"),
        ("depth,time\n" + rows(DEPTH, MS * 1000), {"time_unit": "us"}, None, ""),
        ("depth,t (ms)\n" + rows(-DEPTH, MS), {}, None, "sign is changed"),
        (
            "depth,t (ms)\n" + rows(DEPTH, MS),
            {"time_unit": "s"},
            None,
            "`observed.time_unit` is not used",
        ),
        (rows(DEPTH, MS), {"time_unit": "ms"}, None, "taken as depth, time;"),
        (rows(MS, 7, DEPTH), {"columns": ["time", "skip", "depth"], "time_unit": "ms"}, None, ""),
        ("Depth,Tp (ms),Ts (ms),Vs\n" + rows(DEPTH, MS / 3, MS, 200), {}, None, "S times ('Ts"),
        ("深度,S波走時(ms),P波走時(ms)\n" + rows(DEPTH, MS, MS / 3), {}, None, "S times"),
        ("z,t (ms)\n3,0\n5,-1\n6,9999\n" + rows(DEPTH, MS), {}, None, "3 traces are left out"),
        ("z,t (ms)\n" + rows(DEPTH, MS) + "9,-999\n10,-\n", {}, None, "2 rows"),
        ("sx,sz,rx,rz,t (ms)\n" + rows(5, 0, 3, DEPTH, MS), {}, 2, ""),
        ("sx,sz,rx,rz,t (ms)\n" + rows(0, 62, 2, 62 - DEPTH, MS), {}, 2, "as elevation"),
        ("sx,sy,sz,rx,ry,rz,t (ms)\n" + rows(0, 0, 0, 1.2, 1.6, DEPTH, MS), {}, 2, ""),
        (SGT, {}, 2, ""),
    ],
)
def test_a_survey_in_its_usual_forms(tmp_path, text, options, offset, said):
    survey, warnings = read(tmp_path, text, **options)
    assert survey.depth == pytest.approx(DEPTH)
    assert survey.time == pytest.approx(MS / 1000)
    assert (survey.sigma, survey.offset) == (None, pytest.approx(offset))
    assert said in warnings if said else not warnings


@pytest.mark.parametrize(("header", "value"), [("sigma (us)", 300), ("誤差", 0.3)])
def test_sigma_comes_in_seconds(tmp_path, header, value):
    survey, _ = read(tmp_path, f"depth,t (ms),{header}\n" + rows(DEPTH, MS, value))
    assert survey.sigma == pytest.approx([3e-4] * 4)


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ("depth,Tp (ms)\n" + rows(DEPTH, MS), {}, "P wave"),
        ("depth,Vs\n" + rows(DEPTH, 200), {}, r"no column is named time .*observed\.columns"),
        (rows(DEPTH, MS / 3, MS), {}, r"as large as the times.*observed\.columns"),
        (rows(1, DEPTH, MS / 3, MS), {}, "4 columns and no header"),
        ("depth,t (s)\n" + rows(DEPTH, MS), {}, "would fit in ms"),
        ("depth,t\n" + rows(DEPTH, 0), {}, "no receiver"),
        ("depth,t\n" + rows(DEPTH - 3, MS), {}, "line 2 .*negative"),
        (rows(DEPTH, MS), {"columns": ["depht", "t"]}, r"names no depth \(it has depht"),
        ("sx,sz,rx,rz,t\n" + rows([0, 0, 1, 1], 0, 2, DEPTH, MS), {}, "line 4 .*second source"),
        ("sx,sz,rx,rz,t\n" + rows(0, 0, DEPTH, DEPTH, MS), {}, "one vertical hole"),
        ("sx,sz,rx,rz,t\n" + rows(0, 1.5, 2, DEPTH, MS), {}, "above the source"),
    ],
)
def test_faults_are_named(tmp_path, text, options, words):
    with pytest.raises(InputError, match=words):
        read(tmp_path, text, **options)
