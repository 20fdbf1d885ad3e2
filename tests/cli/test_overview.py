"""The summary of a batch of sites: its table, its figure, and the user's files beside them."""

import json

import numpy as np
import pytest
import yaml
from matplotlib.figure import Figure
from rich.cells import cell_len

from soilinv.site.report.overview import overview
from tests.helpers import cli, read_csv, write_deck


@pytest.fixture
def mixed(tmp_path, decks, ensembles):
    """A deck that fails, a best fit, and two ensembles of which the last fits poorly."""
    broken = write_deck(tmp_path, "layers: 3\n", "broken.yaml")
    good, poor = ensembles(2)
    (tmp_path / "times1.csv").write_text(
        "depth,time,sigma\n"
        + "".join(f"{z},{z / 300 + z % 4 * 0.004},1e-4\n" for z in range(2, 40))
    )
    return [broken, *decks(1), good, poor]


def test_a_mixed_batch_shows_each_site_s_own_figures(mixed, tmp_path):
    _, best, *members = map(
        json.loads, cli("invert", *mixed, "--json", "--no-plot").stdout.splitlines()
    )
    lines = cli("invert", *mixed, "--no-plot", "--skip-unchanged").stdout.splitlines()
    table = read_csv({"directory": tmp_path / "results"}, "summary-invert.csv")
    assert list(table)[3:6] == ["vs30", "vs30_low", "vs30_high"]
    assert table["vs30"][1:].tolist() == [one["vs30"] for one in (best, *members)]
    np.testing.assert_equal(table["poor_fit"], [np.nan, np.nan, 0, 1])
    assert 180 < best["vs30"] < 360
    assert table["class Eurocode 8"][:2] == ["", "C"]
    shown = {line.split()[0]: line.split()[1:] for line in lines if ".yaml" in line}
    assert set(shown["broken.yaml"][2:]) == {"-"}
    assert shown["site0.yaml"][2:4] == [f"{best['vs30']:.0f}", "±"]
    for number, (one, fit) in enumerate(zip(members, ("ok", "POOR"), strict=True)):
        classes = [
            one["site_class"][code] for code in ("ASCE 7-22", "Eurocode 8", "Japan road bridges")
        ]
        assert shown[f"hole{number}.yaml"][2:8] == [
            f"{one['vs30']:.0f}",
            f"{one['vs30_low']:.0f}–{one['vs30_high']:.0f}",
            *(max(shares, key=shares.get) for shares in classes),
            fit,
        ]


def test_best_fits_keep_the_released_columns_in_their_places(decks, tmp_path):
    cli("invert", *decks(2), "--no-plot")
    header = list(read_csv({"directory": tmp_path / "results"}, "summary-invert.csv"))
    released = "deck title status rms vs30 travel_time iterations initial_rms vs30_sigma"
    assert header[:9] == released.split()
    assert header[-4:] == ["warnings", "skipped", "directory", "error"]


@pytest.mark.parametrize(
    "name", ["{} a very long folder/and a long name.yaml", "観測点" * 9 + "{}.yaml"]
)
def test_long_names_give_way_to_the_site_s_figures(ensembles, name):
    batch = ensembles(2, name)
    lines = cli(
        "invert", *batch, "--no-plot", "--set", "solver.max_iterations=1"
    ).stdout.splitlines()
    assert max(cell_len(line) for line in lines if "Summary" not in line) <= 80
    assert any(line.endswith("fit") or " fit " in line for line in lines[:4])
    assert len({line.partition(".yaml")[0] for line in lines if ".yaml" in line}) == 2


def test_a_batch_in_which_every_deck_fails_has_a_table_and_no_figure(tmp_path):
    batch = [write_deck(tmp_path, "layers: 3\n", name) for name in ("a.yaml", "b.yaml")]
    result = cli("invert", *batch)
    assert (result.exit_code, "2 error" in result.stdout) == (2, True)
    assert [path.name for path in (tmp_path / "results").iterdir()] == ["summary-invert.csv"]


def test_the_figure_obeys_the_options_and_spares_the_user_s_files(decks, tmp_path, monkeypatch):
    monkeypatch.setattr("soilinv.output.figure.render_as", lambda *given: [given[2][0].encode()])
    batch, results = decks(2), tmp_path / "results"

    def figures_after(*options):
        assert cli("invert", *batch, *options).exit_code == 0
        found = (path for path in results.glob("summary*") if path.suffix != ".csv")
        return {path.name.removeprefix("summary-invert"): path.read_text() for path in found}

    assert figures_after("--no-plot") == {}
    assert figures_after() == figures_after("--json") == {".png": "png"}
    assert figures_after("--figure-format", "svg") == {".svg": "svg"}
    (results / "summary-invert.svg").write_text("edited")
    (results / "summary-invert.pdf").write_text("mine")
    kept = {".svg": "edited", ".pdf": "mine"}
    for kind in ("svg", "pdf", "pdf"):
        assert figures_after("--figure-format", kind) == kept | {f"-2.{kind}": kind}
    assert figures_after("--no-plot") == kept


@pytest.mark.parametrize("count", [2, 60, 700])
def test_the_figure_sorts_the_sites_and_no_two_names_touch(count):
    vs30 = np.exp(np.random.default_rng(count).normal(5.8, 0.5, count))
    rows = [
        {"vs30": one, "vs30_low": 0.9 * one, "vs30_high": 1.2 * one, "poor_fit": k == 1}
        for k, one in enumerate(vs30.tolist())
    ]
    names = [f"${k}$_" for k in range(count + 1)]
    drawing = overview(names, ["ok"] * count + ["error"], [*rows, {}]).drawing
    drawing.draw(figure := Figure(drawing.size, layout="constrained"))
    figure.draw_without_rendering()
    strip, axes = figure.axes
    points, poor = (line for line in axes.lines if line.get_marker() != "None")
    assert list(points.get_xdata()) == sorted(vs30)
    assert list(poor.get_xdata()) == [vs30[1]]
    ranges = np.array(axes.collections[0].get_segments())[:, :, 0]
    np.testing.assert_allclose(ranges, np.sort(vs30)[:, None] * [0.9, 1.2])
    assert strip.get_title().endswith(f"{count} sites; 1 deck without a Vs30")
    assert 360 in [line.get_xdata()[0] for line in axes.lines]
    labels = axes.get_yticklabels()
    assert count > 60 or [x.get_text() for x in labels] == [names[k] for k in vs30.argsort()]
    boxes = [label.get_window_extent() for label in labels]
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)


def test_a_best_fit_is_judged_from_its_own_profile(tmp_path):
    for h in (12, 25):
        layers = [{"h": h, "V": 200, "rho": 1.8}, {"V": 1100, "rho": 2.2}]
        deck = {"layers": layers, "response": {"over": "outcrop"}, "observed": {"synthetic": {}}}
        write_deck(tmp_path, deck | {"solver": {"search": "local"}}, f"{h}.yaml")
    cli("invert", *sorted(tmp_path.glob("*.yaml")), "--no-plot")
    table = read_csv({"directory": tmp_path / "results"}, "summary-invert.csv")
    assert table["class Eurocode 8"] == ["E", "C"]
    assert table["class Japan road bridges"] == ["II", "II"]


def test_sites_go_by_their_titles_unless_these_repeat(decks, monkeypatch):
    titles = ["観測点 KMMH14, which recorded nine weak earthquakes in all", "Twin", "Twin", None]
    for path, title in zip(batch := decks(4), titles, strict=True):
        deck = yaml.safe_load(path.read_text()) | {"title": title}
        write_deck(path.parent, {key: x for key, x in deck.items() if x is not None}, path.name)
    named = []

    def note(names, *rest):
        named.extend(names)
        return overview(names, *rest)

    monkeypatch.setattr("soilinv.site.report.overview.overview", note)
    lines = cli("invert", *batch, "--no-plot").stdout.splitlines()
    assert named == ["観測点 KMMH14, which recorded nine…", "site1", "site2", "site3"]
    rows = [line for line in lines if " ok " in line]
    assert rows[0].startswith("観測点 KMMH14")
    assert [row.split()[0] for row in rows[1:]] == ["site1.yaml", "site2.yaml", "site3.yaml"]
    assert all({"I", "II", "III"} & set(row.split()) for row in rows)
    assert any("(Hz)" in line for line in cli("forward", *batch, "--no-plot").stdout.splitlines())
