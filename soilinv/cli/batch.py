"""Run a command over its decks, show what came of each, and choose the exit code."""

import os
import sys
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from soilinv.cli.job import (
    BAD_INPUT,
    FAILED,
    NOT_CONVERGED,
    OK,
    Job,
    Outcome,
    attempt,
    deck_name,
    failure,
)
from soilinv.context import Context, Lost, WorkersError
from soilinv.errors import InputError
from soilinv.output.directory import write_file
from soilinv.output.formats import to_csv, to_json
from soilinv.output.report import Block, Facts, Table, show
from soilinv.output.terminal import print_blocks, print_notice, progress_bar

_HEADLINES_SHOWN = 4  # the CSV file has them all


@dataclass(frozen=True)
class Options:
    settings: Sequence[str] = ()
    as_json: bool = False
    out: Path | None = None
    no_plot: bool = False
    jobs: int = 1
    scheduler: str | None = None
    skip_unchanged: bool = False


def run_decks(command: str, decks: Sequence[str], options: Options) -> int:
    """Try every deck, and give the exit code."""
    jobs = _plan(command, decks, options)
    summarised = len(jobs) > 1 and command != "check"
    codes, rows = set(), []
    for outcome in _outcomes_despite_the_pool(jobs, options):
        codes.add(outcome.code)
        _show(outcome, options.as_json, summarised)
        rows.append(_row(outcome))
    if summarised:
        _summarise(rows, _root(decks[0], options.out) / f"summary-{command}.csv", options.as_json)
    return next((code for code in (FAILED, BAD_INPUT, NOT_CONVERGED) if code in codes), OK)


def _root(deck: str, out: Path | None) -> Path:
    return out or Path(deck).parent / "results"


def result_folders(decks: Sequence[str], out: Path | None) -> list[Path]:
    """A folder a deck. Namesakes take their parents' names as well, and then a number."""
    paths = [Path(os.path.abspath(deck)) for deck in decks]  # noqa: PTH100
    roots = [_root(deck, out) for deck in decks]
    places = [os.path.realpath(root) for root in roots]
    namesakes = defaultdict(list)
    for place, path in zip(places, paths, strict=True):
        namesakes[place, path.stem.casefold()].append(path.parent)
    shared = {key: os.path.commonpath(parents) for key, parents in namesakes.items()}
    folders, taken = [], set()
    for root, place, path in zip(roots, places, paths, strict=True):
        parents = path.parent.relative_to(shared[place, path.stem.casefold()]).parts
        name = base = "-".join([*parents, deck_name(path)])
        number = 1
        while (place, name.casefold()) in taken:
            number += 1
            name = f"{base}-{number}"
        taken.add((place, name.casefold()))
        folders.append(root / name)
    return folders


def _plan(command: str, decks: Sequence[str], options: Options) -> list[Job]:
    # A cluster's workers do not share this process's working directory.
    locate: Callable[[str | Path], Path] = (
        (lambda path: Path(path).absolute()) if options.scheduler else Path
    )
    return [
        Job(
            command,
            deck,
            locate(deck),
            None if command == "check" else locate(folder / command),
            options.settings,
            not options.no_plot,
            options.skip_unchanged,
        )
        for deck, folder in zip(decks, result_folders(decks, options.out), strict=True)
    ]


def _pool(options: Options) -> AbstractContextManager[Any]:
    if not options.scheduler and options.jobs == 1:
        return nullcontext(map)
    from soilinv.cli import pools

    if options.scheduler:
        return pools.cluster(options.scheduler)
    return pools.processes(options.jobs or os.cpu_count() or 1)


def _outcomes_despite_the_pool(jobs: Sequence[Job], options: Options) -> Iterator[Outcome]:
    """If the cluster cannot be had, or goes away, each deck that is left fails with the reason."""
    done = 0
    try:
        for outcome in _outcomes(jobs, options):
            done += 1
            yield outcome
    except (InputError, WorkersError) as error:
        code = BAD_INPUT if isinstance(error, InputError) else FAILED
        yield from (failure(job, code, str(error)) for job in jobs[done:])


def _outcomes(jobs: Sequence[Job], options: Options) -> Iterator[Outcome]:
    """Workers share out the decks; those of a lone Monte Carlo deck share out its trials."""
    if len(jobs) == 1 and (jobs[0].command == "montecarlo" or not options.scheduler):
        with _pool(options) as mapper, progress_bar() as progress:
            outcome = attempt(jobs[0], Context(mapper, progress))
        yield outcome
        return
    with _pool(options) as mapper, progress_bar() as progress:
        progress("decks", 0, len(jobs))
        for done, (job, result) in enumerate(zip(jobs, mapper(attempt, jobs), strict=True), 1):
            progress("decks", done, len(jobs))
            lost = isinstance(result, Lost)
            yield failure(job, FAILED, f"{job.name}: {result.reason}") if lost else result


def _show(outcome: Outcome, as_json: bool, summarised: bool) -> None:
    summary = outcome.summary
    if as_json:
        sys.stdout.write(to_json(summary))
        sys.stdout.flush()
    elif not summarised and "error" not in summary:
        blocks = list(outcome.blocks)
        if summary["directory"]:
            note = " (inputs unchanged: not run again)" if outcome.skipped else ""
            blocks.append(Facts({"Results": _short(Path(summary["directory"])) + note}))
        print_blocks(summary["title"] or summary["deck"], blocks)
    for warning in summary["warnings"]:
        named = summarised and not warning.startswith(summary["deck"])
        print_notice("warning", f"{summary['deck']}: {warning}" if named else warning)
    if "error" in summary:
        named = summarised and summary["deck"] not in summary["error"]
        print_notice("error", f"{summary['deck']}: " * named + summary["error"])


def _row(outcome: Outcome) -> dict[str, Any]:
    summary = outcome.summary
    return {
        **{key: summary.get(key) for key in ("deck", "title", "status", "directory", "error")},
        "skipped": outcome.skipped,
        "warnings": len(summary["warnings"]),
        "headline": outcome.headline,
    }


def _summarise(rows: Sequence[dict[str, Any]], path: Path, as_json: bool) -> None:
    names = list(dict.fromkeys(name for row in rows for name in row["headline"]))
    columns = {key: [row[key] for row in rows] for key in ("deck", "title", "status")}
    columns |= {name: [row["headline"].get(name) for row in rows] for name in names}
    for key in ("warnings", "skipped", "directory", "error"):
        columns[key] = [row[key] for row in rows]
    write_file(path, to_csv(columns).encode(errors="replace"))
    if as_json:
        return
    header = ["deck", "status", *names[:_HEADLINES_SHOWN], "warnings"]
    columns["deck"] = _without_common_folder(columns["deck"])
    cells = [[_cell(columns[key][index]) for key in header] for index in range(len(rows))]
    tally = Counter(columns["status"]) + Counter(unchanged=sum(columns["skipped"]))
    facts = {"Decks": ", ".join(f"{n} {status}" for status, n in tally.items())}
    blocks: list[Block] = [Table("", header, cells, (0, 1))]
    print_blocks("", [*blocks, Facts(facts | {"Summary": _short(path)})])


def _without_common_folder(decks: Sequence[str]) -> list[str]:
    parts = [Path(deck).parts for deck in decks]
    differing = (len(set(level)) > 1 for level in zip(*(one[:-1] for one in parts), strict=False))
    shared = next((n for n, differs in enumerate(differing) if differs), min(map(len, parts)) - 1)
    return [str(Path(*one[shared:])) for one in parts]


def _cell(value: Any) -> str:
    return show(value) if value is None or isinstance(value, float) else str(value)


def _short(path: Path) -> str:
    here = Path.cwd()
    return str(path.relative_to(here) if path.is_relative_to(here) else path)
