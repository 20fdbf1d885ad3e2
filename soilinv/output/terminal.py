"""Show tables, warnings and progress. Text from a deck is never read as markup."""

import re
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from soilinv.context import Progress
from soilinv.output.report import Block, Facts, Table

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_UNLIMITED = 10_000
_bars: list[Any] = []  # the progress bar, while one is drawn


def print_blocks(title: str, blocks: Sequence[Block]) -> None:
    """Print a heading and its tables to standard output."""
    console = Console(highlight=False)
    if title:
        console.print(_text(title, "bold"))
    for block in blocks:
        console.print()
        if isinstance(block, Facts):
            _print_facts(console, block)
        else:
            _print_table(console, block)


def _print_facts(console: Console, facts: Facts) -> None:
    from textwrap import fill

    width = max(map(len, facts.items), default=0) + 2
    for label, text in facts.items.items():
        # Never break inside a word: a path must stay whole to be copied.
        lines = fill(
            text, max(console.width - width, 20), break_long_words=False, break_on_hyphens=False
        )
        body = _text(lines.replace("\n", "\n" + " " * width))
        console.print(Text.assemble(_text(label.ljust(width), "cyan"), body), soft_wrap=True)


def _print_table(console: Console, table: Table) -> None:
    if table.title:
        console.print(_text(table.title, "bold"))
    grid = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for index, name in enumerate(table.header):
        grid.add_column(_text(name), justify="left" if index in table.left else "right")
    for row in table.rows:
        grid.add_row(*map(_text, row))
    # A table too wide for the terminal runs over rather than lose digits.
    Console(highlight=False, width=_UNLIMITED).print(grid)


def print_notice(kind: str, message: str) -> None:
    """Print a warning or an error to standard error; to a file unwrapped, so it can be searched."""
    style = "bold red" if kind == "error" else "yellow"
    console = _bars[0].console if _bars else Console(stderr=True)
    for line in message.splitlines():
        text = Text.assemble((f"{kind}: ", style), _text(line))
        console.print(text, soft_wrap=not console.is_terminal)


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """A function of (label, done, total) that draws a bar, if standard error is a terminal."""

    def update(label: str, done: int, total: int) -> None:
        if not sys.stderr.isatty():
            return
        if not _bars:
            _bars.append(_start_bar())
        _bars[0].update(_bars[0].task_ids[0], description=label, completed=done, total=total)

    try:
        yield update
    finally:
        while _bars:
            _bars.pop().stop()


def _start_bar() -> Any:
    from rich import progress

    bar = progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeElapsedColumn(),
        console=Console(file=sys.stderr, soft_wrap=True),
        transient=True,
        redirect_stdout=sys.stdout.isatty(),
    )
    bar.add_task("")
    bar.start()
    return bar


def _text(text: str, style: str = "") -> Text:
    return Text(_CONTROL.sub("\ufffd", text), style)
