"""report.html and index.html, as the standard library's parser and a browser read them."""

import base64
import json
import os
import re
import shutil
import subprocess
import sys
from html.parser import HTMLParser
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

import soilinv
from soilinv.output import figure
from soilinv.output.page import references
from soilinv.output.page.layout import Page, Points, to_html
from soilinv.output.page.wording import plain_warning, short_name
from soilinv.output.report import Answer, Facts, Table
from soilinv.site.data.account import METHODS, PROCESSING
from soilinv.site.data.kinds import KINDS, module_of
from soilinv.site.ground.site_class import CODES
from soilinv.site.report.account import EDITIONS
from tests.helpers import DECKS, QUICK, ROOT, cli, summary_of, write_deck

TITLE = '益城町 <script>alert("1")</script> & {{ 7*7 }} </style>'
LAYERS = [{"h": 12, "rho": 1.7, "V": 180}, {"rho": 2.0, "V": 450}]
FORWARD = {"title": TITLE, "layers": LAYERS, "response": {"over": "outcrop"}}
TIMES = "depth (m),time (ms)\n" + "".join(
    f"{z},{1000 * (min(z, 12) / 170 + max(z - 12, 0) / 400):.1f}\n" for z in range(2, 22, 2)
)
BLANK_PNG = b"\x89PNG no picture"


class Read(HTMLParser):
    """A page's tags, and the text of each heading, cell, row, list item and paragraph."""

    def __init__(self, page):
        super().__init__()
        self.tags, self.open, self.texts, self.rows = [], [], {}, []
        self.feed((page if isinstance(page, bytes) else Path(page).read_bytes()).decode())
        assert self.open == []

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))
        if tag not in ("meta", "img"):
            self.open.append([tag, ""])
        if tag == "tr":
            self.rows.append([])

    def handle_data(self, data):
        for element in self.open:
            element[1] += data

    def handle_endtag(self, tag):
        opened, text = self.open.pop()
        assert opened == tag
        self.texts.setdefault(tag, []).append(text)
        if tag in ("td", "th"):
            self.rows[-1].append(text)

    @property
    def text(self):
        return self.texts["body"][0]

    @property
    def headings(self):
        return [heading.partition(" ")[2] for heading in self.texts["h2"]]

    def section(self, heading):
        return self.texts["section"][self.headings.index(heading)]

    def values(self, tag, attribute):
        return [attributes[attribute] for name, attributes in self.tags if name == tag]


def downhole(folder, name="deck.yaml", **keys):
    observed = {"kind": "downhole", "file": "data/times #1.csv"}
    deck = write_deck(folder, {"title": TITLE, "layers": LAYERS, "observed": observed} | keys, name)
    (deck.parent / "data").mkdir(exist_ok=True)
    (deck.parent / observed["file"]).write_text(TIMES)
    return deck


def report_of(command, deck, *options, code=0):
    summary = summary_of(command, deck, "--report", *options, code=code)
    return summary, Read(Path(summary["directory"], "report.html"))


@pytest.fixture
def drawn(monkeypatch):
    """The formats of each figure that was asked for. None is really drawn."""
    calls = []

    def render_as(drawing, title, kinds):
        calls.append(list(kinds))
        return [BLANK_PNG if kind == "png" else kind.encode() for kind in kinds]

    monkeypatch.setattr(figure, "render_as", render_as)
    return calls


@pytest.fixture(scope="module")
def ensemble(tmp_path_factory):
    folder = tmp_path_factory.mktemp("private")
    return folder, *report_of("invert", downhole(folder), *QUICK)


def test_a_site_is_told_in_order_with_the_numbers_of_its_summary(ensemble):
    _, summary, page = ensemble
    assert page.headings == [
        *("Site class", "Velocity profile", "Fit to the data", "Site response", "Warnings"),
        *("Assumptions", "Input files", "Method", "Validation", "References"),
    ]
    ends = f"{summary['vs30_low']:.0f}–{summary['vs30_high']:.0f}"
    assert page.texts["dt"][0] == "Vs30"
    assert page.texts["dd"][:2] == [f"{summary['vs30']:.0f} m/s", f"Range {ends} m/s"]
    for code, odds in summary["site_class"].items():
        [row] = [row for row in page.rows if row[0] == EDITIONS[code][0]]
        assert row[2] == max(odds, key=odds.get)
        assert float(row[3].split()[-2]) == pytest.approx(100 * max(odds.values()), abs=1)
    first = summary["parameters"][0]
    [row] = [row for row in page.rows if row[1:2] == ["0–12"]]
    assert row[3:6] == ["180", f"{first['value']:.0f}", f"{first['low']:.0f}–{first['high']:.0f}"]
    assert f"soilinv {soilinv.__version__}" in page.texts["footer"][0]


def test_what_is_doubtful_stands_before_the_first_section(ensemble):
    _, summary, page = ensemble
    top = page.text.partition("1 Site class")[0]
    assert "Extrapolated. The data reach a depth of 20 m" in top
    assert f"Section 5 has {len(summary['warnings'])} warnings" in top
    assert "data/times #1.csv: no offset is given" in page.section("Warnings")


def test_only_the_kinds_that_were_used_are_explained(ensemble):
    page = ensemble[2]
    assert METHODS["downhole"].validation[0] in page.section("Validation")
    assert "KiK-net" not in page.text
    assert "Kitanidis" in page.section("References")


def test_every_file_is_listed_from_the_deck_and_no_folder_leaks(ensemble):
    folder, summary, page = ensemble
    assert str(folder) in " ".join(summary["warnings"])
    assert folder.name not in Path(summary["directory"], "report.html").read_text("utf-8")
    readings = {row[0]: row[-1] for row in page.rows}
    assert "deck.yaml" in readings
    assert "ms; columns 'depth (m)', 'time (ms)'" in readings["data/times #1.csv"]


def test_a_pattern_names_all_its_files_and_not_their_far_folder(tmp_path):
    cli("init", "records", tmp_path / "private/survey")
    waves = tmp_path / "private/survey/waves"
    deck = yaml.safe_load((waves.parent / "records.yaml").read_text("utf-8"))
    given = json.dumps(deck["observed"]["records"]).replace("waves/", f"{waves.parent}/w*/")
    moved = write_deck(tmp_path / "a/b/c", deck)
    _, page = report_of("process", moved, f"--set=observed.records={given}")
    listed = set(re.findall(r"…/waves/(\w+\.[A-Z]+\d)", page.section("Input files")))
    assert listed == {path.name for path in waves.iterdir()}
    assert "private" not in page.text


def test_a_page_runs_nothing_and_loads_nothing(ensemble):
    page = ensemble[2]
    assert page.texts["h1"] == page.texts["title"] == [TITLE]
    assert not {"script", "link", "iframe", "a", "object"} & {tag for tag, _ in page.tags}
    assert not re.search(r"url\(|@import|alert", page.texts["style"][0].replace(".alert", ""))


def test_a_best_fit_does_not_borrow_the_validation_of_the_ensemble(tmp_path):
    summary, page = report_of("invert", downhole(tmp_path, solver={"method": "marquardt"}))
    assert page.texts["dd"][0] == f"{summary['vs30']:.0f} m/s"
    assert "several times too small" in page.section("Validation")
    assert "downhole" not in page.section("Validation")
    assert "History" not in page.text


def test_a_fit_that_bounds_hold_off_the_data_is_called_loose(tmp_path, ensemble):
    deck = downhole(tmp_path, layers=None, unknowns={"V": {"min": 185}})
    summary, page = report_of("invert", deck, *QUICK)
    assert not summary["poor_fit"]
    assert "Loose fit" in page.text.partition("1 Site class")[0]
    assert "loose" in page.section("Fit to the data")
    assert "acceptable" in ensemble[2].section("Fit to the data")


def test_a_velocity_at_its_bound_is_named(tmp_path, ensemble):
    _, page = report_of(
        "invert", downhole(tmp_path, unknowns={"V": {"max": 180}}, layers=None), *QUICK
    )
    assert re.search(r"A bound, and not the data, holds .*V4 \(180 m/s\)", page.section("Warnings"))
    assert "A bound" not in ensemble[2].text


def test_each_fitted_delay_is_reported_with_its_unit(tmp_path):
    late = {"kind": "downhole", "file": "data/times #1.csv", "delay": "auto"}
    deck = downhole(tmp_path, observed=[late, late])
    fit = report_of("invert", deck, *QUICK)[1].section("Fit to the data")
    assert re.search(r"Delay 1.* ms.*Delay 2.* ms", fit, re.S)
    assert "delay_2 (s)" in report_of("invert", deck, "--set=solver.method=marquardt")[1].text


def test_a_curve_tells_the_water_tables_tried_and_resolves_no_fixed_layer(tmp_path):
    (tmp_path / "c.csv").write_text("frequency,velocity\n20,172\n25,170\n30,169\n40,169\n")
    layers = [LAYERS[0], LAYERS[1] | {"fixed": ["V"]}]
    deck = {"layers": layers, "observed": {"kind": "dispersion", "file": "c.csv"}}
    summary, page = report_of("invert", write_deck(tmp_path, deck), *QUICK)
    assert "depths of about 3, 12 and 60 m were tried" in page.section("Assumptions")
    assert summary["resolved_depth"] < 12 * 2**0.5  # of an average that takes in the free layer


def test_a_best_fit_with_surface_waves_does_not_end_with_its_hole(tmp_path):
    (tmp_path / "c.csv").write_text("frequency,velocity\n3,380\n5,330\n10,185\n20,163\n")
    curve = {"kind": "dispersion", "file": "c.csv"}
    observed = [curve, {"kind": "downhole", "file": "data/times #1.csv"}]
    solver = {"method": "marquardt", "search": "local"}
    summary = summary_of("invert", downhole(tmp_path, observed=observed, solver=solver))
    assert summary["vs30_extrapolated_below"] is None


def test_velocities_are_said_to_be_sought_where_no_layers_give_them(tmp_path):
    summary = summary_of("check", downhole(tmp_path, layers=None, unknowns=["h"]))
    assert "it is sought all the same" in " ".join(summary["warnings"])


def test_a_fixed_Q_is_not_reported_as_fitted(tmp_path):
    layers = [layer | {"Q": 15, "fixed": ["Q"]} for layer in LAYERS]
    deck = FORWARD | {"layers": layers, "observed": {"synthetic": {"noise": 0.05}}}
    _, page = report_of(
        "invert", write_deck(tmp_path, deck), "--set=solver.method=ensemble", *QUICK
    )
    assert "Simulated data" in page.text.partition("1 Site class")[0]
    assert "Quality factor" not in page.section("Site response")
    assert "damping of the layers was not measured" in page.section("Assumptions")


def test_a_fit_that_did_not_converge_says_so_at_the_top(tmp_path):
    solver = {"method": "marquardt", "search": "local", "max_iterations": 1}
    _, page = report_of("invert", downhole(tmp_path, solver=solver), code=3)
    assert "Not converged" in page.text.partition("1 Site class")[0]
    assert "max_iterations" not in page.text


@pytest.mark.parametrize(
    ("command", "deck", "options", "answer"),
    [
        ("forward", "matsuoka/example1.yaml", [], "Peak frequency"),
        ("montecarlo", "matsuoka/example1.yaml", ["--set=montecarlo.trials=2"], None),
        ("invert", "matsuoka/example1.yaml", [], "Vs30"),
        ("slipinv", "mitamura/figure-4.yaml", [], "Peak slip"),
        ("tomo", "kobayashi/sirt.yaml", ["--set=solver.max_iterations=1"], "Velocity"),
    ],
)
def test_each_command_embeds_each_of_its_figures_once(
    tmp_path, drawn, command, deck, options, answer
):
    cli(command, DECKS / deck, "--report", "--out", tmp_path, *options)
    [path] = tmp_path.rglob("report.html")
    page, files = Read(path), list(path.parent.glob("*.png"))
    assert len(page.values("img", "src")) == len(files) == len(drawn) > 0
    assert all(len(caption.split()) > 4 for caption in page.values("img", "alt"))
    assert page.texts.get("dt", [None])[0] == answer
    assert "Method" in page.headings


@pytest.mark.parametrize(
    ("kind", "asked", "inside"),
    [("svg", ["svg"], b"svg"), ("pdf", ["pdf", "png"], BLANK_PNG)],
)
def test_a_page_holds_a_format_that_browsers_show(tmp_path, drawn, kind, asked, inside):
    cli("forward", write_deck(tmp_path, FORWARD), "--report", "--figure-format", kind)
    folder = tmp_path / "results/deck/forward"
    [address] = Read(folder / "report.html").values("img", "src")
    assert base64.b64decode(address.partition(",")[2]) == inside
    assert address.startswith("data:image/svg+xml;" if kind == "svg" else "data:image/png;")
    assert drawn == [asked]
    assert [path.name for path in folder.glob("forward.*")] == [f"forward.{kind}"]


def test_the_bytes_do_not_depend_on_the_folder_or_on_how_the_deck_is_named(tmp_path, monkeypatch):
    solver = {"method": "marquardt", "search": "local"}
    first, second = (downhole(tmp_path / name, solver=solver) for name in ("a", "b c"))
    monkeypatch.chdir(tmp_path)
    summaries = [summary_of("invert", x, "--report") for x in (first, second.relative_to(tmp_path))]
    assert len({Path(x["directory"], "report.html").read_bytes() for x in summaries}) == 1


def test_a_result_without_its_report_is_not_unchanged(tmp_path):
    deck, report = write_deck(tmp_path, FORWARD), tmp_path / "results/deck/forward/report.html"

    def skipped(*options):
        return "not run again" in cli("forward", deck, "--no-plot", *options).stdout

    assert not skipped()
    assert not skipped("--skip-unchanged", "--report")
    assert skipped("--skip-unchanged", "--report")
    assert skipped("--skip-unchanged")
    report.unlink()
    assert not skipped("--skip-unchanged", "--report")
    assert not (tmp_path / "results/index.html").exists()
    assert not skipped()
    assert not report.exists()


def links(index):
    """The files that a page's links lead to, as a browser resolves them."""
    parts = map(urlsplit, Read(index).values("a", "href"))
    return [(index.parent / unquote(part.path)).resolve() for part in parts]


def test_a_batch_has_an_index_with_titles_units_links_and_failures(tmp_path, drawn):
    solver = {"method": "marquardt", "search": "local"}
    decks = [
        downhole(tmp_path, "no. #1 100%.yaml", solver=solver),
        downhole(tmp_path / "far", "地点 2.yaml", solver=solver, title=""),
        write_deck(tmp_path, {"layers": "lost.csv", "observed": {"file": "x"}}, "bad.yaml"),
    ]
    result = cli("invert", *decks, "--report", "--json")
    assert result.exit_code == 2
    summaries = list(map(json.loads, result.stdout.splitlines()))
    index = tmp_path / "results/index.html"
    page, reports = Read(index), [Path(x["directory"], "report.html") for x in summaries[:2]]
    assert links(index) == [*reports, index.with_name("summary-invert.csv")]
    assert all(path.exists() for path in links(index))
    assert page.rows[0][:2] == ["Report", "Vs30\n(m/s)"]
    assert page.rows[1][:2] == [TITLE, f"{summaries[0]['vs30']:.0f}"]
    assert page.rows[3][-1] == "No result"
    assert "no such file: lost.csv" in page.section("Without a result")
    assert tmp_path.name not in page.text
    assert len(page.values("img", "src")) == 1
    before = index.read_bytes()
    cli("invert", *decks, "--report", "--skip-unchanged")
    assert index.read_bytes() == before


def test_an_index_never_outlives_its_reports_or_replaces_a_page_of_the_user(tmp_path):
    decks = [write_deck(tmp_path, FORWARD, name) for name in ("a.yaml", "b.yaml")]
    own, ours = tmp_path / "results/index.html", tmp_path / "results/index-2.html"
    own.parent.mkdir()
    own.write_text("mine")
    cli("forward", *decks, "--no-plot", "--report")
    assert [row[0] for row in Read(ours).rows[1:3]] == [f"{TITLE} ({x.name})" for x in decks]
    cli("process", *decks, "--no-plot")
    assert ours.exists()
    cli("forward", *decks, "--no-plot")
    assert not ours.exists()
    assert own.read_text() == "mine"


def test_the_api_writes_a_report_only_into_a_folder(tmp_path):
    soilinv.run("forward", FORWARD, out=tmp_path, plot=False, report=True)
    page = Read(tmp_path / "deck/forward/report.html")
    assert page.texts["h1"] == [TITLE]
    assert "No file was read" in page.section("Input files")
    with pytest.raises(soilinv.InputError, match="`out`"):
        soilinv.run("forward", FORWARD, report=True)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.lists(st.sampled_from([*"<>&\"'\\/ 地", "</style>", "<!--", "{{", "&lt;"]), min_size=1))
def test_text_stays_text_in_every_part(pieces):
    text = "".join(pieces)
    parts = [text, Table(text, [text], [[text]]), Facts({text: text}), Points([text])]
    page = Read(to_html(Page(text, text, {text: parts}, text, [Answer(text, text)], text)))
    for tag in ("h1", "dt", "td", "th", "li", "footer"):
        assert set(page.texts[tag]) == {text}
    [footer] = re.findall(r'@bottom-left { content: "(.*?)"', page.texts["style"][0])
    assert re.fullmatch(r"(\\[0-9a-f]+ )+", footer)


def test_control_characters_and_undecodable_names_are_replaced():
    assert Read(to_html(Page("a\x1b\udc82", "", {}, ""))).texts["h1"] == ["a\ufffd\ufffd"]


@pytest.mark.parametrize(
    ("message", "plain"),
    [
        ("not converged after 3; raise solver.max_iterations", "Not converged after 3."),
        ("V1 fell: check the log, or widen unknowns.V.prior", "V1 fell: check the log."),
        ("a poor fit; `band` narrows it; it may not be 1-D", "A poor fit; it may not be 1-D."),
        ("the deck's log is short; add layers", "The given log is short."),
        ("u dies away. Give `fault.length`, or `fault.seek: [length]`", "u dies away."),
        ("my log.csv: its level is the `water_table`", "my log.csv: its level is the water table."),
    ],
)
def test_a_warning_keeps_its_finding_and_loses_the_advice_on_keys(message, plain):
    assert plain_warning(message) == plain


@pytest.mark.parametrize(
    ("file", "name"),
    [
        ("/home/me/jobs/site/a/../b.csv", "b.csv"),
        ("/home/me/jobs/field/b.csv", "../field/b.csv"),
        ("/home/you/secret/field/b.csv", "…/field/b.csv"),
    ],
)
def test_a_file_is_named_from_the_deck(file, name):
    assert short_name(Path(file), Path("/home/me/jobs/site")) == name


def test_every_kind_and_code_is_explained_and_every_work_is_in_the_manual():
    assert set(METHODS) == set(KINDS)
    assert set(PROCESSING) == {x for x in KINDS if hasattr(module_of(x, "report"), "process")}
    assert set(EDITIONS) == set(CODES)
    assert all(method.validation for method in METHODS.values())
    manual = (ROOT / "docs/references.md").read_text("utf-8").replace("*", "")
    entries = [" ".join(entry.split()) for entry in re.split(r"\n[-|] ", manual)]
    works = [work for name, work in vars(references).items() if name.isupper()]
    assert len(works) > 10
    for work in works:
        authors, title = work.partition(" (")[0], work.partition("). ")[2].split(". ")[0]
        assert any(authors in x and title.rstrip(".") in x for x in entries), work


def test_a_run_without_a_report_does_not_import_jinja2(tmp_path):
    run = f"soilinv.run('forward', {FORWARD!a}, out={str(tmp_path)!a}, plot=False)"
    script = f"import sys, soilinv; {run}; sys.exit('jinja2' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], cwd=ROOT).returncode == 0


CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)


@pytest.mark.skipif(not (CHROMIUM and shutil.which("pdftotext")), reason="needs Chromium, poppler")
def test_chromium_prints_a4_pages_with_repeated_headers_and_nothing_cut(tmp_path):
    deck = write_deck(tmp_path, FORWARD | {"layers": [{"h": 1, "V": 200}] * 70 + [{"V": 500}]})
    cli("forward", deck, "--report")
    page, pdf = tmp_path / "results/deck/forward/report.html", tmp_path / "report.pdf"
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking"
    flags += " disable-component-update disable-sync no-pdf-header-footer"
    flags += " no-sandbox" if hasattr(os, "geteuid") and os.geteuid() == 0 else ""
    options = [f"--{flag}" for flag in flags.split()]
    options += [f"--user-data-dir={tmp_path / 'profile'}", f"--print-to-pdf={pdf}"]
    subprocess.run([CHROMIUM, *options, page.as_uri()], check=True, capture_output=True, timeout=90)
    boxes = subprocess.check_output(["pdftotext", "-bbox", pdf, "-"], encoding="utf-8")
    sizes = re.findall(r'<page width="([\d.]+)" height="([\d.]+)"', boxes)
    assert {(round(float(w)), round(float(h))) for w, h in sizes} == {(595, 842)}
    assert max(map(float, re.findall(r'xMax="([\d.]+)"', boxes))) < 595 - 40
    text = subprocess.check_output(["pdftotext", "-layout", pdf, "-"], encoding="utf-8")
    assert '<script>alert("1")</script>' in text
    assert sum("(t/m³)" in sheet for sheet in text.split("\f")) >= 2
    assert f"Page {len(sizes)} of {len(sizes)}" in text
    assert "heights the damping." in " ".join(text.split())
