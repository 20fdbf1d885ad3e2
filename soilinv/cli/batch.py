"""Show what came of each deck of a command, as text or as JSON.

A batch also gets a summary: a row a deck, in the terminal and as CSV, and one figure.
"""

import sys
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from rich.cells import cell_len, set_cell_size

from soilinv import journal
from soilinv.output import figure
from soilinv.output.formats import to_csv, to_json
from soilinv.output.loose_files import remove_figures, remove_index, write_table, write_with_receipt
from soilinv.output.report import Facts, Overview, Table, show
from soilinv.output.terminal import print_blocks, print_notice, progress_bar
from soilinv.runs import batch, subjects
from soilinv.runs.batch import LEADING, TRAILING, SummaryRow, shared_levels, shown
from soilinv.runs.job import FAILED, REPORT, Job, Outcome
from soilinv.runs.process import collect_sooner

_INDEX = "index.html"
_WIDTH, _GAP = 80, 2
_HEADLINES_SHOWN = 4
_SHORTEST_NAME, _LONGEST_NAME = 20, 36
# Of the headlines whose unit is the same in every deck.
_UNITS = {"f0": "Hz", "vs30": "m/s", "travel_time": "s", "azimuth": "°", "peak_depth": "km"}
_UNITS |= {"shortest_wavelength": "m", "longest_wavelength": "m"}


def run_decks(command: str, decks: Sequence[str], options: batch.Options, as_json: bool) -> int:
    """Try every deck, and give the exit code."""
    jobs = batch.plan(command, decks, options)
    summary = batch.summary_path(jobs, options)
    codes: set[int] = set()
    rows: list[SummaryRow] = []
    if len(jobs) > 1:
        collect_sooner()
    try:
        with ExitStack() as bar:
            for outcome in batch.outcomes(jobs, options, bar.enter_context(progress_bar())):
                if len(rows) + 1 == len(jobs):
                    bar.close()
                codes.add(outcome.code)
                _show_outcome(outcome, as_json, summarised=summary is not None)
                rows.append(batch.summary_row(outcome))
    except KeyboardInterrupt:
        stopped = f"interrupted after {len(rows)} of {len(jobs)} decks; --skip-unchanged resumes"
        print_notice("error", stopped if summary else "interrupted")
        return FAILED
    if summary:
        _summarise(jobs, rows, summary, options, quiet=as_json)
    return batch.exit_code(codes)


def _show_outcome(outcome: Outcome, as_json: bool, summarised: bool) -> None:
    summary = outcome.summary
    if as_json:
        sys.stdout.write(to_json(summary))
        sys.stdout.flush()
    elif not summarised and "error" not in summary:
        blocks = list(outcome.blocks)
        if summary["directory"]:
            note = " (inputs unchanged: not run again)" if outcome.skipped else ""
            written = {"Results": shown(directory := Path(summary["directory"])) + note}
            written |= {"Report": shown(directory / REPORT)} if outcome.listing else {}
            blocks.append(Facts(written))
        print_blocks(summary["title"] or summary["deck"], blocks)
    for warning in summary["warnings"]:
        named = summarised and not warning.startswith(summary["deck"])
        print_notice("warning", f"{summary['deck']}: {warning}" if named else warning)
    if "error" in summary:
        named = summarised and summary["deck"] not in summary["error"]
        print_notice("error", (f"{summary['deck']}: " if named else "") + summary["error"])


def _summarise(
    jobs: Sequence[Job], rows: Sequence[SummaryRow], path: Path, options: batch.Options, quiet: bool
) -> None:
    """Write the table to `path`, and any figure and index beside it. Show them unless `quiet`."""
    command = jobs[0].command
    leading, trailing = (
        {key: [row.run[key] for row in rows] for key in keys} for keys in (LEADING, TRAILING)
    )
    decks = _without_common_folder(leading["deck"])
    stems = [str(Path(deck).parent / Path(deck).stem) for deck in decks]
    labels = _labels(leading["title"], stems, _LONGEST_NAME)
    overview = _overview(command, labels, leading["status"], [row.headline for row in rows])
    names = dict.fromkeys(key for row in overview.rows for key in row)
    columns = leading | {key: [row.get(key) for row in overview.rows] for key in names} | trailing
    table = write_table(path, to_csv(columns), ",".join(LEADING))
    tally = ", ".join(f"{n} {status}" for status, n in Counter(columns["status"]).items())
    if skipped := sum(trailing["skipped"]):
        tally += f"; {skipped} of them unchanged, and not run again"
    facts = {"Decks": tally, **overview.facts, "Summary": shown(table)}
    remove_figures(path)
    remove_index(path.with_name(_INDEX), path)
    for_page = None
    if overview.drawing and (figure_format := options.figure_format):
        with journal.keeping() as notes:
            kinds = figure.formats(figure_format, for_page=options.report)
            images = figure.render_as(overview.drawing, "", kinds)
        beside = path.with_suffix(f".{figure_format}")
        facts["Figure"], for_page = shown(write_with_receipt(beside, images[0])), images[-1]
        for warning in notes.warnings:
            print_notice("warning", warning)
    if options.report:
        facts["Report"] = shown(_write_index(jobs, decks, rows, table, for_page))
    if not quiet:
        print_blocks("", [_summary_table(decks, columns, overview), Facts(facts)])


def _overview(
    command: str, labels: Sequence[str], statuses: Sequence[str], rows: Sequence[Mapping[str, Any]]
) -> Overview:
    if command not in subjects.OVERVIEWS:
        names = dict.fromkeys(key for row in rows for key in row)
        return Overview(rows, further=list(names)[:_HEADLINES_SHOWN])
    module = subjects.load(subjects.COMMANDS[command], subjects.OVERVIEWS[command])
    overview: Overview = module.overview(labels, statuses, rows)
    return overview


def _summary_table(decks: Sequence[str], columns: Mapping[str, Any], overview: Overview) -> Table:
    """The subject's own columns, and as many more as fit 80 characters; the CSV file has all."""
    texts = {key: list(map(_cell, columns[key])) for key in ("status", "warnings")}
    texts |= {heading: list(cells) for heading, cells in overview.cells.items()}
    if _WIDTH - _GAP - _width(texts) < _SHORTEST_NAME:
        texts = {key: cells for key, cells in texts.items() if key not in overview.spare}
    room = min(_WIDTH - _GAP - _width(texts), _LONGEST_NAME)
    texts = {"deck": _labels(columns["title"], decks, room)} | texts
    for key in filter(columns.__contains__, overview.further):
        heading = f"{key}\n({_UNITS[key]})" if key in _UNITS else key
        texts[heading] = list(map(_cell, columns[key]))
    while _width(texts) > _WIDTH:
        texts.popitem()
    return Table("", list(texts), list(zip(*texts.values(), strict=True)), (0, 1))


def _width(texts: Mapping[str, Sequence[str]]) -> int:
    widths = (max(map(cell_len, [*key.splitlines(), *cells])) for key, cells in texts.items())
    return sum(widths) + _GAP * (len(texts) - 1)


def _labels(titles: Sequence[str | None], decks: Sequence[str], room: int) -> list[str]:
    """Each deck's title, or its name if it has no title that tells it from the others."""
    whole = [" ".join((title or "").split()) for title in titles]
    heads = [x if cell_len(x) <= room else set_cell_size(x, room - 1).rstrip() + "…" for x in whole]
    cut = heads if len(set(heads)) == len(set(whole)) else [_shortened(x, room) for x in whole]
    uses = Counter(cut)
    return [
        title if title and uses[title] == 1 else _shortened(deck, room)
        for title, deck in zip(cut, decks, strict=True)
    ]


def _shortened(name: str, room: int) -> str:
    """A deck's name without its middle, since either end may tell it from the others."""
    if cell_len(name) <= room:
        return name
    cuts = (f"{name[: n - n // 2]}…{name[-(n // 2) :]}" for n in range(room - 1, 1, -1))
    return next((cut for cut in cuts if cell_len(cut) <= room), "…")


def _write_index(
    jobs: Sequence[Job],
    names: Sequence[str],
    rows: Sequence[SummaryRow],
    table: Path,
    overview: bytes | None,
) -> Path:
    """Write index.html beside the batch's table, and say where."""
    from soilinv.output.page.index import Entry, index_page

    entries = [
        Entry(
            job.path,
            name,
            row.run["title"] or "",
            job.directory / REPORT if job.directory and row.listing else None,
            row.listing,
            row.run["error"] or "",
        )
        for job, name, row in zip(jobs, names, rows, strict=True)
    ]
    return write_with_receipt(table.with_name(_INDEX), index_page(entries, table, overview))


def _without_common_folder(decks: Sequence[str]) -> list[str]:
    shared = shared_levels([Path(deck).parent for deck in decks])
    return [str(Path(*Path(deck).parts[shared:])) for deck in decks]


def _cell(value: Any) -> str:
    return show(value) if value is None or isinstance(value, float) else str(value)
