"""`python -m benchmarks [NAME...]`: run the named benchmarks, or all."""

import sys
from importlib import import_module

from soilinv.output.report import Table
from soilinv.output.terminal import print_blocks

NAMES = (
    "kernel",
    "search",
    "coverage",
    "stations",
    "surface",
    "ensemble",
    "wavefield",
    "trials",
    "batch",
    "report",
    "scaling",
    "network",
    "records",
    "dispersion",
    "hv",
    "slip",
    "tomo",
    "sections",
)

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(NAMES):
        sys.exit(f"no benchmark {', '.join(unknown)}; use any of {', '.join(NAMES)}")
    for name in sys.argv[1:] or NAMES:
        module = import_module(f"benchmarks.{name}")
        rows = [
            [row.what, row.measured, row.target, {True: "met", False: "MISSED", None: ""}[row.met]]
            for row in module.measure()
        ]
        title = f"{name}: {(module.__doc__ or '').splitlines()[0]}"
        print_blocks("", [Table(title, ["", "measured", "target", ""], rows, range(4))])
