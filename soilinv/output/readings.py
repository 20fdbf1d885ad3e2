"""How each input file was read: its format and its facts, with the source of each."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from soilinv.errors import and_more
from soilinv.journal import Fact
from soilinv.output.report import Report, Table

_SHOWN = 12  # groups of files on the terminal
_SOURCES = {"deck": "the deck", "file": "stated", "guess": "guessed", "default": "the default"}


def readings(facts: Mapping[str, Sequence[Fact]], folder: Path) -> list[dict[str, Any]]:
    """A journal's facts as JSON, with an item for all files that were read alike.

    The files are named from `folder`, which is the deck's, if they lie in it.
    """
    groups: dict[tuple[Fact, ...], list[str]] = {}
    for file, known in facts.items():
        path = Path(file)
        name = path.relative_to(folder) if path.is_relative_to(folder) else path
        groups.setdefault(tuple(known), []).append(name.as_posix())
    return [
        {
            "files": files,
            "format": next((fact.value for fact in known[::-1] if fact.name == "format"), None),
            "facts": [fact._asdict() for fact in known if fact.name != "format"],
        }
        for known, files in groups.items()
    ]


def with_readings(report: Report, facts: Mapping[str, Sequence[Fact]], folder: Path) -> Report:
    """A report that also says how its files were read, as a table and under the key `read_as`."""
    groups = readings(facts, folder)
    rows = [row for group in groups[:_SHOWN] for row in _rows(group)]
    rows += [[f"{more} in --json", "", "", ""] for more in and_more(groups, _SHOWN)]
    table = Table("How the files were read", ["file", "fact", "source", "key"], rows, range(4))
    blocks = [*report.blocks, table] if rows else report.blocks
    return replace(report, summary={**report.summary, "read_as": groups}, blocks=blocks)


def _rows(group: Mapping[str, Any]) -> list[list[str]]:
    files = " ".join([group["files"][0], *and_more(group["files"], 1)])
    rows = [[files, group["format"] or "", "", ""]]
    for fact in group["facts"]:
        source = " by ".join(filter(None, (_SOURCES[fact["source"]], fact["basis"])))
        rows.append(["", f"{fact['name']}: {fact['value']}", source, fact["key"]])
    return rows
