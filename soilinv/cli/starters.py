"""`init`: write a subject's starter files, and never over the user's own."""

import shlex
from pathlib import Path

from soilinv import journal
from soilinv.errors import InputError, and_more
from soilinv.output.directory import write_file
from soilinv.output.report import Block, Facts, Table, count
from soilinv.output.terminal import print_blocks, print_notice
from soilinv.runs import subjects

_STATIONS_SHOWN = 30
_SURVEYS = "shots", "array"

Started = tuple[dict[str, str], list[Block]]  # the files by their names, and what to say


def write_starter(kind: str, folder: Path, source: Path | None, hole: str | None = None) -> None:
    """Write the example of a kind, or decks for the log or the download that `source` names."""
    if source is not None and kind not in ("spectrum", "records", *_SURVEYS):
        starts = (
            "`init spectrum` starts from a log, and `records`, `shots` and `array` from records"
        )
        raise InputError(f"only {starts}; `init {kind}` takes no file", "--from")
    if hole is not None and (source is None or kind != "spectrum"):
        raise InputError("only `init spectrum --from LOG` takes a hole", "--hole")
    if folder.exists() and not folder.is_dir():
        raise InputError("this is a file; name a folder to write into", folder)
    with journal.keeping() as notes:
        try:
            if source is not None and kind == "records":
                files, blocks = _stations(source, folder)
            else:
                files, blocks = _example(kind, folder, source, hole)
            if taken := [name for name in files if (folder / name).exists()]:
                cause = "exists already; move it, or name another folder"
                raise InputError(cause, folder / taken[0])
            for name, text in files.items():
                write_file(folder / name, text.encode())
            print_blocks("", blocks)
        finally:
            for warning in notes.warnings:
                print_notice("warning", warning)


def _example(kind: str, folder: Path, source: Path | None, hole: str | None) -> Started:
    subject, command = subjects.STARTERS[kind]
    if kind in _SURVEYS:
        files: dict[str, str] = subjects.load(subject, "surveys").files(kind, source, folder)
        command = "check" if source else command
    else:
        starter = subjects.load(subject, "starter")
        files = starter.files(kind) if source is None else starter.from_log(source, hole)
    written = dict.fromkeys(str(folder / Path(name).parts[0]) for name in files)
    deck = shlex.quote(str(folder / f"{kind}.yaml"))
    return files, [Facts({"Wrote": ", ".join(written), "Next": f"soilinv {command} {deck}"})]


def _stations(download: Path, folder: Path) -> Started:
    decks = subjects.load("site", "stations").station_decks(download, folder)
    files = {name: text for deck in decks for name, text in deck.files.items()}
    rows = [
        [deck.code, str(deck.events), deck.sensors, deck.log.name if deck.log else "none"]
        for deck in decks[:_STATIONS_SHOWN]
    ]
    rows += [[text] for text in and_more(decks, _STATIONS_SHOWN)]
    command = "invert" if all(deck.command == "invert" for deck in decks) else "ratio"
    if len(decks) == 1:
        written = ", ".join(str(folder / name) for name in files)
        target = shlex.quote(str(folder / decks[0].name))
    else:
        written = f"{count(len(decks), 'deck')} in {folder}"
        target = f"{shlex.quote(str(folder))}/*.yaml"
    return files, [
        Table("Stations", ["station", "events", "sensors", "PS log"], rows, left=(0, 2, 3)),
        Facts({"Wrote": written, "Next": f"soilinv {command} {target}"}),
    ]
