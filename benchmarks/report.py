"""What --report adds to whole processes that draw their figures, in CPU time."""

import compileall
import tempfile
from functools import partial
from pathlib import Path

from benchmarks.common import ROOT, SOILINV, Row, best_times, call, cpu_time

# The command, the kind of starter deck, and the figures' format. A PDF needs a PNG beside it.
CASES = (
    ("forward", "spectrum", "png"),
    ("invert", "spectrum", "png"),
    ("invert", "spectrum", "pdf"),
    ("invert", "downhole", "png"),
    ("slipinv", "slip", "png"),
    ("tomo", "tomo", "png"),
)


def measure() -> list[Row]:
    compileall.compile_dir(ROOT / "soilinv", quiet=1)  # as an installation does
    rows = []
    for command, kind, figure_format in CASES:
        with tempfile.TemporaryDirectory() as folder:
            call(SOILINV, "init", kind, folder)
            deck = Path(folder, f"{kind}.yaml")
            run = partial(call, SOILINV, command, deck, "--figure-format", figure_format)
            plain, reported = best_times(run, partial(run, "--report"), repeat=3, clock=cpu_time)
        measured = f"{reported / plain:.2f}× ({reported:.2f} against {plain:.2f} s)"
        what = f"{command} {deck.name}, as {figure_format}"
        rows.append(Row(what, measured, "≤ 1.33×", reported <= 4 / 3 * plain))
    return rows
