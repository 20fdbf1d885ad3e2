"""The manual says what the product does."""

import re
import shlex
from pathlib import Path

import pytest

from docs import reference
from soilinv import limits
from tests.helpers import DECKS, QUICK, ROOT, cli

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *DECKS.glob("*/README.md")]


def blocks(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE
    )


def test_the_deck_reference_is_that_of_the_models():
    assert reference.PAGE.read_text("utf-8") == reference.page(), "run `make docs`"


@pytest.mark.parametrize("case", range(2), ids=["shots", "records"])
def test_the_readme_shows_real_output(tmp_path, monkeypatch, case):
    monkeypatch.chdir(tmp_path)
    command, *shown = blocks(ROOT / "README.md", "console")[case].splitlines()
    deck = Path(command.removeprefix("$ soilinv invert "))
    assert (ROOT / deck).exists() or cli("init", deck.stem, deck.parent).exit_code == 0
    result = cli("invert", deck if deck.exists() else ROOT / deck, "--out", "results", "--no-plot")
    number = re.compile(r"\d+\.?\d*")
    for line in shown:
        label = line.partition("  ")[0] + "  "
        (found,) = [one for one in result.stdout.splitlines() if one.startswith(label)]
        # Another processor rounds otherwise, and a member may then take another path.
        assert list(map(float, number.findall(found)))[:4] == pytest.approx(
            list(map(float, number.findall(line)))[:4], rel=0.15
        ), line


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", page.read_text("utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.MULTILINE)
            slugs = [re.sub(r"[^\w -]|²", "", text.lower()).replace(" ", "-") for text in headings]
            assert anchor in slugs, f"{target}#{anchor}"


@pytest.mark.parametrize(
    "name", ["tutorial", "surface", "shots", "downhole", "batches", "slip", "tomography"]
)
def test_the_commands_run_as_written(tmp_path, monkeypatch, name):
    page = ROOT / "docs" / f"{name}.md"
    quick = {"slip": [], "tomography": ["--set=grid.cell=2"]}.get(name, QUICK)
    monkeypatch.chdir(tmp_path)
    for line in "".join(blocks(page, "sh")).splitlines():
        program, *arguments = shlex.split(line, comments=True)
        if program == "cd":
            monkeypatch.chdir(*arguments)
            written = [path.read_text("utf-8") for path in Path().iterdir() if path.is_file()]
            for text in blocks(page, "yaml") + blocks(page, "csv"):
                assert any(text in one for one in written), text
            continue
        arguments = [
            path
            for one in arguments
            for path in (sorted(Path().glob(one)) if "*" in one else [one])
        ]
        result = cli(*arguments, *([] if arguments[0] == "init" else ["--no-plot", *quick]))
        assert result.exit_code == 0, f"{line}\n{result.stderr}"


@pytest.mark.parametrize(
    "code",
    blocks(ROOT / "docs/api.md", "python"),
    ids=lambda code: re.search(r"soilinv\.(\w+)", code)[1],
)
def test_the_python_examples_run(code):
    names = {}
    exec(code, names)
    assert "assert" in code or names["fitted"].shape == (200,)


def test_the_stated_limits_are_the_real_ones():
    stated = (ROOT / "docs/inputs.md").read_text("utf-8").partition("## Limits")[2]
    for name, value in vars(limits).items():
        if name.isupper():
            assert (f"{value // 10**6} MB" if name.endswith("BYTES") else f"{value:,}") in stated, (
                name
            )
