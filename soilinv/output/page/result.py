"""report.html: one command's `Report`, with its warnings, its inputs and its methods."""

import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from soilinv.journal import Fact
from soilinv.output.page import wording
from soilinv.output.page.layout import PROGRAM, Image, Page, PagePart, Points, to_html
from soilinv.output.report import Account, Facts, Method, Part, Picture, Report, Table, count

_SOURCES = {
    "deck": "Given in the settings",
    "file": "Stated in the file",
    "guess": "Guessed",
    "default": "Taken by default",
}
_UNFINISHED = "The calculation stopped before it had settled, so these results are provisional."
_COLUMN = "column of "  # starts the name of a fact about a table's column
_MOST_ON_LINES = 6  # files that were read alike; more are listed as running text


@dataclass(frozen=True)
class Run:
    """What a command was given, and what it noted."""

    command: str
    deck: Path
    settings: Sequence[str]  # as `--set` gives them
    files: Sequence[str]  # every file that was read
    facts: Mapping[str, Sequence[Fact]]  # by file
    warnings: Sequence[str]

    @cached_property
    def folders(self) -> dict[str, str]:
        return wording.short_folders(map(Path, [*self.files, *self.facts]), self.deck.parent)

    def local(self, text: str) -> str:
        """A text with its files named from the deck's folder."""
        return wording.without_folders(text, self.folders)


def result_page(
    title: str, report: Report, images: Mapping[str, bytes], run: Run
) -> tuple[bytes, dict[str, Any]]:
    """The page, and its line in a batch's index. `images` has the figures that were drawn."""
    account = report.account() if report.account else Account("Results")
    sections = findings(account.sections or {"Results": report.blocks}, images)
    sections = {name: [_local(part, run) for part in parts] for name, parts in sections.items()}
    warnings = [wording.plain_warning(run.local(warning)) for warning in run.warnings]
    lead = account.lead
    if warnings:
        lead += f" Section {len(sections) + 1} has {count(len(warnings), 'warning')}."
        sections["Warnings"] = [Points(warnings), *filter(None, [wording.terms_in(warnings)])]
    else:
        sections["Warnings"] = ["The program's checks of the data and the result gave no warning."]
    if account.assumptions:
        sections["Assumptions"] = [Points(account.assumptions)]
    sections["Input files"] = _inputs(run)
    sections |= method_sections(report.methods)
    alerts = ({} if report.converged else {"Not converged": _UNFINISHED}) | dict(account.alerts)
    colophon = f"Computed by {PROGRAM}, with the command {run.command}."
    page = Page(
        title or run.deck.stem,
        account.subject,
        sections,
        colophon,
        account.answers,
        lead.strip(),
        alerts,
    )
    row = account.row or {
        answer.label + (f"\n({answer.unit})" if answer.unit else ""): answer.value
        for answer in account.answers
    }
    listing = {"subject": account.subject, "row": row, "note": account.row_note}
    return to_html(page), listing | {"alerts": list(alerts), "warnings": len(warnings)}


def findings(
    sections: Mapping[str, Sequence[Part]], images: Mapping[str, bytes]
) -> dict[str, list[PagePart]]:
    """Sections with the figures in their places. Those without a place end the last section."""
    filled: dict[str, list[PagePart]] = {}
    unplaced = dict(images)
    for heading, parts in sections.items():
        for part in parts:
            if not isinstance(part, Picture):
                filled.setdefault(heading, []).append(part)
            elif part.name in unplaced:
                filled.setdefault(heading, []).append(Image(unplaced.pop(part.name), part.caption))
    last = filled.setdefault(next(reversed(filled), "Results"), [])
    last += [Image(data, wording.sentence(name.capitalize())) for name, data in unplaced.items()]
    return filled


def method_sections(methods: Sequence[Method]) -> dict[str, list[PagePart]]:
    """What was done, how far it has been validated, and the works that are cited."""
    validation = {method.name: " ".join(method.validation) for method in methods}
    tested = {name: text for name, text in validation.items() if text}
    works = sorted({work for method in methods for work in method.references}, key=_alphabetic)
    caveat = "These are tests of the method elsewhere, and not a measure of this result's error."
    sections: dict[str, list[PagePart]] = {
        "Method": [Facts({method.name: method.text for method in methods})] if methods else [],
        "Validation": [caveat, Facts(tested)] if tested else [],
        "References": [Points(works)] if works else [],
    }
    return {heading: parts for heading, parts in sections.items() if parts}


def _alphabetic(work: str) -> str:
    return unicodedata.normalize("NFD", work).casefold()


def _local(part: PagePart, run: Run) -> PagePart:
    if isinstance(part, Facts):
        return Facts({label: run.local(text) for label, text in part.items.items()})
    if isinstance(part, Table):
        return replace(part, rows=[list(map(run.local, row)) for row in part.rows])
    return part


def _inputs(run: Run) -> list[PagePart]:
    """Every file that was read, with a row for all that were read alike."""
    folder = run.deck.parent
    known: dict[str, list[Fact]] = {wording.short_name(Path(x), folder): [] for x in run.files}
    for file, facts in run.facts.items():
        known.setdefault(wording.short_name(Path(file), folder), []).extend(facts)
    rows = []
    if known.pop(run.deck.name, None) is not None:
        rows.append([run.deck.name, "The settings of this analysis (the deck)."])
    groups: dict[str, list[str]] = {}
    for name, facts in known.items():
        groups.setdefault(wording.keys_as_words(run.local(_reading(facts))), []).append(name)
    for reading, names in groups.items():
        if len(names) > _MOST_ON_LINES:
            rows += [[count(len(names), "file") + ", named below", reading], [", ".join(names)]]
        else:
            rows.append(["\n".join(names), reading])
    parts: list[PagePart] = [Table("", ["File", "How it was read"], rows, (0, 1))] if rows else []
    if run.settings:
        changed = "; ".join(map(run.local, run.settings))
        parts.append(f"These settings were changed for this run: {changed}.")
    return parts or ["No file was read."]


def _reading(facts: Sequence[Fact]) -> str:
    """A file's format, and then a line for each source of what was taken to be true of it."""
    formats = [fact.value for fact in facts if fact.name == "format"]
    lines = [f"Format: {formats[-1]}."] if formats else []
    for source, words in _SOURCES.items():
        own = [fact for fact in facts if fact.source == source and fact.name != "format"]
        named = [fact for fact in own if source == "file" and fact.name.startswith(_COLUMN)]
        said = [f"{fact.name} = {_value(fact)}" for fact in own if fact not in named]
        said += [f"columns {', '.join(map(_column, named))}"] if named else []
        lines += [f"{words}: {'; '.join(dict.fromkeys(said))}."] if said else []
    return "\n".join(lines) or "Read as it stands."


def _value(fact: Fact) -> str:
    return f"{fact.value}, by {fact.basis}" if fact.source == "guess" else fact.value


def _column(fact: Fact) -> str:
    """A column's heading or number, and its meaning unless the heading says it."""
    meaning = fact.name.removeprefix(_COLUMN)
    plain = fact.value.strip("'").casefold().startswith(meaning.casefold())
    return fact.value if plain else f"{fact.value} as {meaning}"
