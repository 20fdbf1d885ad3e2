"""Many decks in one call."""

import json
import os
from pathlib import Path, PureWindowsPath

import pytest

import soilinv
from soilinv.runs.batch import folder_names, result_folders, shared_levels
from soilinv.site import commands
from tests.helpers import cli, read_csv, summary_of, write_deck
from tests.site.oracles import array_motion, records_deck, spectrum_deck, warned, write_pair


def objects(result):
    return [json.loads(line) for line in result.stdout.splitlines()]


def test_every_deck_is_tried_and_the_worst_code_wins(tmp_path, decks):
    [good] = decks(1)
    slow = write_deck(tmp_path, spectrum_deck(solver__max_iterations=1), "slow.yaml")
    bad = write_deck(tmp_path, "layers: [", "bad.yaml")
    blocked = write_deck(tmp_path, spectrum_deck(), "blocked.yaml")
    (tmp_path / "results").mkdir()
    (tmp_path / "results/blocked").write_text("a file where the folder should be")
    for count, code in ((2, 3), (3, 2), (4, 1)):
        given = [blocked, bad, slow, good][-count:]
        result = cli("invert", *given, "--json", "--no-plot")
        assert result.exit_code == code
        assert [one["deck"] for one in objects(result)] == list(map(str, given))
    table = read_csv({"directory": tmp_path / "results"}, "summary-invert.csv")
    assert table["status"] == ["error", "error", "not converged", "ok"]
    assert table["V1"][3] == objects(result)[3]["parameters"][0]["value"]


def test_a_fault_in_soilinv_stops_only_its_own_deck(decks, monkeypatch):
    monkeypatch.delenv("SOILINV_DEBUG", raising=False)
    forward = commands.forward
    monkeypatch.setattr(
        commands,
        "forward",
        lambda deck, context: forward(deck, context) if "1" in deck.path.name else 1 / 0,
    )
    result = cli("forward", *decks(2), "--json", "--no-plot")
    assert (result.exit_code, [one["status"] for one in objects(result)]) == (1, ["error", "ok"])


def test_the_terminal_gets_one_table_that_fits(decks):
    result = cli("invert", *decks(3), "--no-plot")
    rows = [line for line in result.stdout.splitlines() if line.startswith("site")]
    assert [row.split()[:2] for row in rows] == [[f"site{n}.yaml", "ok"] for n in range(3)]
    assert max(map(len, rows)) <= 80


@pytest.mark.parametrize(
    ("given", "out", "expected"),
    [
        (["a/deck.yaml", "b/deck.yaml", "b/other.yaml"], "o", ["o/a-deck", "o/b-deck", "o/other"]),
        (["a/deck.yaml", "b/deck.yaml"], None, ["a/results/deck", "b/results/deck"]),
        (["x.yaml", "x.yml", "X.yaml", "x-2.yaml"], "o", ["o/x", "o/x-2", "o/X-3", "o/x-2-2"]),
        (["...yaml", "..yaml"], "o", ["o/...yaml", "o/..yaml"]),
    ],
)
def test_namesakes_get_their_own_folders(given, out, expected):
    assert result_folders(given, out and Path(out)) == list(map(Path, expected))


def test_replacing_a_namesakes_results_in_a_later_call_is_said(tmp_path, decks):
    first, second = decks(2, "{}/deck.yaml")
    summary_of("forward", first, "--out", tmp_path)
    assert warned(summary_of("forward", second, "--out", tmp_path), "another deck", str(first))


def test_only_unchanged_decks_are_skipped(tmp_path):
    write_pair(tmp_path, "a", *array_motion(0, 256))
    deck = write_deck(tmp_path, records_deck())
    table = tmp_path / "results/deck/ratio/ratio.csv"

    def ran(*options):
        before = table.exists() and table.parent.stat().st_ino
        assert cli("ratio", deck, "--skip-unchanged", *options).exit_code == 0
        return table.parent.stat().st_ino != before

    changes = [
        lambda: None,
        lambda: write_pair(tmp_path, "a", *array_motion(1, 256)),
        lambda: write_pair(tmp_path, "b", *array_motion(2, 256)),
        lambda: (tmp_path / "waves/b.EW1").unlink(),
        lambda: write_deck(tmp_path, records_deck(title="new")),
        table.unlink,
    ]
    for change in changes:
        change()
        assert (ran("--no-plot"), ran("--no-plot")) == (True, False)
    deck.touch()
    assert not ran("--no-plot")
    assert ran("--no-plot", "--set", "observed.taper=0.5")
    assert ran("--set", "observed.taper=0.5")  # the figure is now wanted


def test_a_skipped_deck_keeps_its_status_and_its_numbers(tmp_path):
    deck = write_deck(tmp_path, spectrum_deck(solver__max_iterations=1))
    assert summary_of("invert", deck, code=3) == summary_of(
        "invert", deck, "--skip-unchanged", code=3
    )


def test_the_summary_does_not_replace_a_file_of_the_users(tmp_path, decks):
    (tmp_path / "summary-forward.csv").write_text("mine")
    for _ in range(2):
        cli("forward", *decks(2), "--no-plot", "--out", tmp_path)
    assert (tmp_path / "summary-forward.csv").read_text() == "mine"
    assert [path.name for path in tmp_path.glob("summary-forward-*")] == ["summary-forward-2.csv"]


def test_a_run_from_inside_its_own_results(decks, monkeypatch):
    [deck] = decks(1)
    monkeypatch.chdir(summary_of("forward", deck)["directory"])
    assert cli("forward", "../../../site0.yaml", "--no-plot").exit_code == 0


def test_long_names_do_not_widen_the_table(decks):
    result = cli(
        "invert", *decks(2, "{} a very long folder/and a very long name too.yaml"), "--no-plot"
    )
    assert max(len(line) for line in result.stdout.splitlines() if "Summary" not in line) <= 80


@pytest.mark.parametrize(
    ("folders", "names"),
    [
        (["C:/a", "D:/a"], [["C", "a"], ["D", "a"]]),
        (["C:/x/a", "C:/x/b/c"], [["a"], ["b", "c"]]),
        (["//lab/sites/a", "C:/"], [["lab-sites", "a"], ["C"]]),
    ],
)
def test_folders_on_two_drives_are_told_apart(folders, names):
    paths = list(map(PureWindowsPath, folders))
    assert [folder_names(path)[shared_levels(paths) :] for path in paths] == names


def test_a_shell_that_is_left_in_the_replaced_results(decks, monkeypatch):
    [deck] = decks(1)
    folder = summary_of("forward", deck)["directory"]
    monkeypatch.chdir(folder)
    monkeypatch.setenv("PWD", folder)
    shell = os.open(".", os.O_RDONLY)
    assert warned(summary_of("forward", deck), "`cd .` enters the new one")
    assert "cd ." not in Path("summary.json").read_text("utf-8")
    for given in (deck, "../../../site0.yaml"):
        os.fchdir(shell)
        assert cli("forward", given, "--no-plot").exit_code == 0
    monkeypatch.delenv("PWD")
    os.fchdir(shell)
    assert cli("forward", deck, "--no-plot").exit_code == 0
    assert "working directory has been deleted" in cli("forward", "site0.yaml").stderr
    os.close(shell)


def test_a_failure_to_read_is_not_called_one_to_write(decks, monkeypatch):
    monkeypatch.delenv("SOILINV_DEBUG", raising=False)
    [deck] = decks(1)
    monkeypatch.setattr(commands, "forward", lambda *_: deck.with_name("gone").stat())
    error = summary_of("forward", deck, code=1)["error"]
    assert error.endswith("gone: No such file or directory")
    assert "cannot write" not in error


def test_a_figure_in_another_format_is_a_change(decks):
    [deck] = decks(1)
    folder = deck.parent / "results/site0/forward"

    def figures(*options):
        skipped = "not run again" in cli("forward", deck, "--skip-unchanged", *options).stdout
        return skipped, {path.name: path.read_bytes() for path in folder.glob("forward.*")}

    skipped, svg = figures("--figure-format", "svg")
    assert not skipped
    assert b"<svg" in svg["forward.svg"]
    assert figures("--figure-format", "SVG") == figures("--no-plot") == (True, svg)
    skipped, pdf = figures("--figure-format", "pdf")
    assert (skipped, list(pdf), pdf["forward.pdf"][:5]) == (False, ["forward.pdf"], b"%PDF-")
    soilinv.run("forward", deck, out=folder.parent.parent, figure_format="svg")
    assert figures("--figure-format", "svg") == (True, svg)
    with pytest.raises(soilinv.InputError, match="'eps' is no figure_format"):
        soilinv.run("forward", deck, figure_format="eps")
