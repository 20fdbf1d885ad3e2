"""index.html: the decks of a batch in one table, with links to their reports."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path, PurePath
from typing import Any

from soilinv.output.page import wording
from soilinv.output.page.layout import PROGRAM, Image, Link, Page, PagePart, to_html
from soilinv.output.report import Facts, Table, count


@dataclass(frozen=True)
class Entry:
    """One deck of a batch."""

    deck: Path
    name: str  # as short as tells it from the others
    title: str
    report: Path | None  # None if the deck failed
    listing: Mapping[str, Any]  # as `result_page` gives it
    error: str = ""


def index_page(entries: Sequence[Entry], table: Path, figure: bytes | None) -> bytes:
    """The page that stands beside the batch's CSV file, `table`."""
    done = [entry for entry in entries if entry.report]
    headings = list(dict.fromkeys(key for entry in done for key in entry.listing["row"]))
    titles = [entry.title for entry in entries]
    rows = []
    for entry in entries:
        name = entry.title or entry.name
        if entry.title and titles.count(entry.title) > 1:
            name += f" ({entry.name})"
        if entry.report is None:
            rows.append([name, *["–"] * len(headings), "No result"])
            continue
        remarks = list(entry.listing["alerts"])
        remarks += [count(n, "warning")] if (n := entry.listing["warnings"]) else []
        cells = [entry.listing["row"].get(heading, "–") for heading in headings]
        rows.append([Link(name, _from(table.parent, entry.report)), *cells, "\n".join(remarks)])
    header = ["Report", *headings, "Remarks"]
    sections: dict[str, list[PagePart]] = {
        "Results": [
            Table("", header, rows, (0, len(header) - 1)),
            *dict.fromkeys(filter(None, (entry.listing["note"] for entry in done))),
            Facts({"All numbers": Link(table.name, PurePath(table.name))}),
        ]
    }
    if figure:
        sections["Overview"] = [Image(figure, "The results side by side.")]
    if failed := [entry for entry in entries if entry.report is None]:
        reasons = [[entry.name, _reason(entry)] for entry in failed]
        sections["Without a result"] = [Table("", ["File", "Reason"], reasons, (0, 1))]
    subjects = dict.fromkeys(entry.listing["subject"] for entry in done)
    share = "" if len(done) == len(entries) else f"{len(done):,} of "
    page = Page(
        f"Summary of {share}{len(entries):,} analyses",
        "; ".join(subjects),
        sections,
        f"Computed by {PROGRAM}.",
        lead="Each name leads to its own report, which gives the warnings and the assumptions.",
    )
    return to_html(page)


def _from(folder: Path, file: Path) -> PurePath:
    try:
        return PurePath(os.path.relpath(file, folder))
    except ValueError:  # on Windows, no way leads to another drive
        return file.absolute()


def _reason(entry: Entry) -> str:
    folder = entry.deck.parent
    error = wording.without_folders(entry.error, wording.short_folders([], folder))
    return error.removeprefix(f"{entry.deck.name}: ")
