"""Plan a command's jobs, a deck and a result folder each, and run them in series or on workers."""

import os
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from pathlib import Path, PurePath
from typing import Any, NamedTuple

from soilinv.context import Context, Lost, Progress, WorkersError
from soilinv.errors import InputError
from soilinv.output.directory import working_directory
from soilinv.runs.job import BAD_INPUT, FAILED, NOT_CONVERGED, OK, Job, Outcome, attempt, failure
from soilinv.runs.process import usable_cores

# The columns of a summary, before and after those of the decks' headlines.
LEADING = ("deck", "title", "status")
TRAILING = ("warnings", "skipped", "directory", "error")


@dataclass(frozen=True)
class Options:
    """How a batch is run, and what it writes."""

    settings: Sequence[str] = ()
    out: Path | None = None
    figure_format: str | None = "png"  # None draws no figure
    jobs: int = 1  # local processes; 0 for one a core
    scheduler: str | None = None
    skip_unchanged: bool = False
    report: bool = False  # report.html for each deck, and index.html for a batch


class SummaryRow(NamedTuple):
    """All that is kept of a deck once it is done."""

    run: Mapping[str, Any]  # the leading and the trailing columns
    headline: Mapping[str, Any]
    listing: Mapping[str, Any]  # for index.html


def plan(command: str, decks: Sequence[str], options: Options) -> list[Job]:
    """A job for each deck, each with a result directory of its own."""
    given = [*map(Path, decks), *filter(None, [options.out])]
    if working_directory() is None and (relative := [x for x in given if not x.is_absolute()]):
        cause = "the working directory has been deleted; enter another, or give the whole path"
        raise InputError(cause, relative[0])

    def locate(path: Path) -> Path:
        """A cluster's workers do not share this process's working directory."""
        return path.absolute() if options.scheduler else path

    return [
        Job(
            command,
            deck,
            locate(Path(deck)),
            None if command == "check" else locate(folder / command),
            options.settings,
            options.figure_format,
            options.skip_unchanged,
            options.report,
        )
        for deck, folder in zip(decks, result_folders(decks, options.out), strict=True)
    ]


def summary_path(jobs: Sequence[Job], options: Options) -> Path | None:
    """Where the table of a batch goes. A lone deck has none, and neither has `check`."""
    if len(jobs) == 1 or jobs[0].directory is None:
        return None
    return results_root(jobs[0].name, options.out) / f"summary-{jobs[0].command}.csv"


def summary_row(outcome: Outcome) -> SummaryRow:
    """A deck's row in the summary of its batch."""
    run = {key: outcome.summary.get(key) for key in (*LEADING, *TRAILING)}
    run |= {"skipped": outcome.skipped, "warnings": len(outcome.summary["warnings"])}
    return SummaryRow(run, outcome.headline, outcome.listing)


def outcomes(jobs: Sequence[Job], options: Options, progress: Progress) -> Iterator[Outcome]:
    """What came of each job, in their order.

    Workers share out the decks. A lone deck runs in this process, and may share out its own work,
    such as Monte Carlo trials. If a cluster cannot be had, or goes away, each deck that is left
    fails with the reason.
    """
    done = 0
    try:
        with _pool(options) as mapper:
            if len(jobs) == 1:
                yield attempt(jobs[0], Context(mapper, progress))
                return
            progress("decks", 0, len(jobs))
            for job, result in zip(jobs, mapper(attempt, jobs), strict=True):
                done += 1
                progress("decks", done, len(jobs))
                lost = isinstance(result, Lost)
                yield failure(job, FAILED, f"{job.name}: {result.reason}") if lost else result
    except (InputError, WorkersError) as error:
        code = BAD_INPUT if isinstance(error, InputError) else FAILED
        yield from (failure(job, code, str(error)) for job in jobs[done:])


def exit_code(codes: set[int]) -> int:
    """The gravest of the decks' codes."""
    return next((code for code in (FAILED, BAD_INPUT, NOT_CONVERGED) if code in codes), OK)


def _pool(options: Options) -> AbstractContextManager[Any]:
    count = options.jobs or usable_cores()
    if not options.scheduler and count == 1:
        return nullcontext(map)
    from soilinv.runs import pools

    return pools.cluster(options.scheduler) if options.scheduler else pools.processes(count)


def deck_name(path: Path) -> str:
    """The name of a deck's folder among the results, which must not be `.` or `..`."""
    return path.stem if path.stem.strip(".") else path.name


def results_root(deck: str, out: Path | None) -> Path:
    """The folder that holds a folder for each deck."""
    return out or Path(deck).parent / "results"


def result_folders(decks: Sequence[str], out: Path | None) -> list[Path]:
    """A folder for each deck. Decks of one name add their folders' names, and then a number."""
    paths = [Path(os.path.abspath(deck)) for deck in decks]  # noqa: PTH100
    roots = [results_root(deck, out) for deck in decks]
    places = [os.path.realpath(root) for root in roots]
    namesakes = defaultdict(list)
    for place, path in zip(places, paths, strict=True):
        namesakes[place, path.stem.casefold()].append(path.parent)
    shared = {key: shared_levels(parents) for key, parents in namesakes.items()}
    folders, taken = [], set()
    for root, place, path in zip(roots, places, paths, strict=True):
        parents = folder_names(path.parent)[shared[place, path.stem.casefold()] :]
        name = base = "-".join([*parents, deck_name(path)])
        number = 1
        while (place, name.casefold()) in taken:
            number += 1
            name = f"{base}-{number}"
        taken.add((place, name.casefold()))
        folders.append(root / name)
    return folders


def folder_names(folder: PurePath) -> list[str]:
    """The names down to an absolute folder. The first is that of its drive or network share."""
    return ["-".join(re.findall(r"\w+", folder.drive)), *folder.parts[1:]]


def shared_levels(folders: Sequence[PurePath]) -> int:
    """How many leading parts some paths have in common: none, if they are on two drives."""
    levels = zip(*(folder.parts for folder in folders), strict=False)
    differing = (n for n, names in enumerate(levels) if len(set(map(os.path.normcase, names))) > 1)
    return next(differing, min(len(folder.parts) for folder in folders))


def shown(path: Path) -> str:
    """A path as short as the working directory allows."""
    here = working_directory()
    return str(path.relative_to(here) if here and path.is_relative_to(here) else path)
