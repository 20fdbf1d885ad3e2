"""One command on one deck: read, compute, write, and say how it went."""

import json
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from soilinv import __version__, journal
from soilinv.context import Context, WorkersError
from soilinv.errors import InputError
from soilinv.output import figure
from soilinv.output.directory import (
    read_manifest,
    refuse_protected,
    working_directory,
    write_directory,
)
from soilinv.output.formats import plain, to_csv, to_json, to_yaml
from soilinv.output.readings import with_readings
from soilinv.output.report import Block, Report
from soilinv.readers.decks.deck import Deck, read_document, validate
from soilinv.readers.decks.document import Document
from soilinv.readers.files import is_pattern, unchanged
from soilinv.runs import subjects
from soilinv.runs.process import keep_freed_memory

OK, FAILED, BAD_INPUT, NOT_CONVERGED = 0, 1, 2, 3
RESULT_FORMAT = 1
REPORT = "report.html"
_IN_USE = (5, 32)  # Windows' "access is denied" and "sharing violation"


@dataclass(frozen=True)
class Job:
    command: str
    name: str  # the deck, as the user gave it
    path: Path
    directory: Path | None  # None writes nothing
    settings: Sequence[str] = ()
    figure_format: str | None = "png"  # None draws no figure
    skip_unchanged: bool = False
    report: bool = False  # also write report.html

    @property
    def recipe(self) -> list[Any]:
        """What decides the results, besides the content of the input files."""
        return [__version__, os.path.realpath(self.path), list(self.settings)]


@dataclass(frozen=True)
class Outcome:
    code: int
    summary: Mapping[str, Any]
    blocks: Sequence[Block] = ()
    headline: Mapping[str, Any] = field(default_factory=dict)
    skipped: bool = False
    listing: Mapping[str, Any] = field(default_factory=dict)  # its line in a batch's index.html


def attempt(job: Job, context: Context | None = None) -> Outcome:
    """Run a job. Whatever goes wrong is an outcome, so that the next deck gets its turn."""
    working_directory()  # another worker may have replaced it
    if job.skip_unchanged and (earlier := _earlier_outcome(job)):
        return earlier
    with journal.keeping() as notes:
        try:
            document = read_document(job.path, job.settings)
            report, summary, listing = perform(job, document, context or Context(), notes)
        except InputError as error:
            return failure(job, BAD_INPUT, str(error), notes.warnings)
        except Exception as error:
            if os.environ.get("SOILINV_DEBUG"):
                raise
            return failure(job, FAILED, f"{job.name}: {_describe(error)}", notes.warnings)
    code = OK if report.converged else NOT_CONVERGED
    return Outcome(code, summary, report.blocks, plain(report.headline), listing=listing)


def perform(
    job: Job, document: Document, context: Context, notes: journal.Journal
) -> tuple[Report, dict[str, Any], dict[str, Any]]:
    """Compute a job's report, its JSON summary and its line in a batch's index.html.

    The results are written if the job has a directory.
    """
    keep_freed_memory()
    commands = subjects.load(_subject(job, document))
    deck = validate(document, commands.MODEL, job.path)
    if job.directory is not None:
        with _writing(job.directory):
            refuse_protected(job.directory)
    with np.errstate(all="ignore"):  # what is not finite shows in the results, as null
        report: Report = getattr(commands, job.command)(deck, context)
        if job.command == "check":
            report = with_readings(report, notes.facts, job.path.parent)
        files, listing = _render(job, deck, report, notes)
    status = "ok" if report.converged else "not converged"
    summary = _summary(job, status, notes.warnings)
    summary |= {"title": deck.model.title, **plain(report.summary)}
    if job.directory is not None:
        summary["directory"] = os.path.abspath(job.directory)  # noqa: PTH100
        files["summary.json"] = to_json(summary, indent=2).encode()
        manifest = {"recipe": job.recipe, "figures": job.figure_format, "inputs": notes.inputs}
        manifest |= {"headline": plain(report.headline), "report": listing}
        with _writing(job.directory):
            write_directory(job.directory, files, manifest)
        summary["warnings"] = list(notes.warnings)  # those of the writing concern only this run
    return report, summary, listing


@contextmanager
def _writing(directory: Path) -> Iterator[None]:
    """Tell a failure to write from one to read, and keep its class for the API's callers."""
    try:
        yield
    except OSError as error:
        cause = f"cannot write {directory}: {error.strerror or error}"
        if getattr(error, "winerror", None) in _IN_USE:
            cause += " (a program may have it, or a file in it, open)"
        error.add_note(f"{cause}; earlier results are as they were")
        raise


def failure(job: Job, code: int, message: str, warnings: Sequence[str] = ()) -> Outcome:
    """The outcome of a job that gave no result, with its exit code and its error message."""
    return Outcome(code, _summary(job, "error", warnings) | {"error": message})


def _summary(job: Job, status: str, warnings: Sequence[str]) -> dict[str, Any]:
    return {
        "deck": job.name,
        "command": job.command,
        "status": status,
        "directory": None,
        "warnings": list(warnings),
        "version": __version__,
        "format": RESULT_FORMAT,
    }


def _subject(job: Job, document: Document) -> str:
    apparent = subjects.subject_of(document.data)
    # A tomography deck may hold nothing but its picks.
    subject = subjects.COMMANDS.get(job.command, apparent or "tomo")
    if apparent not in (None, subject):
        fitting = [name for name, served in subjects.COMMANDS.items() if served == apparent]
        raise InputError(f"this is a deck for {', '.join(fitting)}, not {job.command}", job.path)
    return subject


def _render(
    job: Job, deck: Deck, report: Report, notes: journal.Journal
) -> tuple[dict[str, bytes], dict[str, Any]]:
    """The result files by their names, and the deck's line in a batch's index.html."""
    if (directory := job.directory) is None:
        return {}, {}
    warnings = list(notes.warnings)  # those of drawing and writing are not about the result
    resolved = deck.model.model_dump(exclude_none=True, context={"folder": directory})
    texts = {f"{name}.csv": to_csv(columns) for name, columns in report.tables.items()}
    texts |= {**report.files, "deck.yaml": to_yaml(resolved)}
    files = {name: text.encode(errors="replace") for name, text in texts.items()}
    images, listing = dict[str, bytes](), dict[str, Any]()
    if kind := job.figure_format:
        kinds = figure.formats(kind, for_page=job.report)
        for name, drawing in report.figures.items():
            drawn = figure.render_as(drawing, deck.model.title, kinds)
            files[f"{name}.{kind}"], images[name] = drawn[0], drawn[-1]
    if job.report:
        from soilinv.output.page.result import Run, result_page

        read = [name for name in notes.inputs if not is_pattern(Path(name))]
        run = Run(job.command, job.path, job.settings, read, notes.facts, warnings)
        files[REPORT], listing = result_page(deck.model.title, report, images, run)
    earlier = read_manifest(directory).get("recipe")
    if earlier and earlier[1] != job.recipe[1] and Path(earlier[1]).exists():
        journal.warn(f"these results replace those of another deck of this name, {earlier[1]}")
    return files, listing


def _earlier_outcome(job: Job) -> Outcome | None:
    """The stored outcome, if it is whole and nothing that made it has changed."""
    if job.directory is None:
        return None
    manifest = read_manifest(job.directory)
    try:
        if (
            manifest["recipe"] != job.recipe
            or job.figure_format not in (None, manifest.get("figures"))
            or (job.report and not manifest.get("report"))
            or not all((job.directory / name).exists() for name in manifest["files"])
            or not unchanged(manifest["inputs"])
        ):
            return None
        summary = json.loads((job.directory / "summary.json").read_bytes()) | {"deck": job.name}
        code = OK if summary["status"] == "ok" else NOT_CONVERGED
        listing = manifest.get("report") or {}
        return Outcome(code, summary, headline=manifest["headline"], skipped=True, listing=listing)
    except (KeyError, OSError, TypeError, ValueError):
        return None


def _describe(error: Exception) -> str:
    if isinstance(error, WorkersError):
        return str(error)
    if isinstance(error, OSError):
        named = f"{error.filename}: {error.strerror}" if error.filename else str(error)
        return getattr(error, "__notes__", [named])[-1]
    if isinstance(error, MemoryError):
        return "out of memory"
    return f"{type(error).__name__}: {error} (a fault in soilinv; SOILINV_DEBUG=1 shows where)"
