"""Timing, and the table that every benchmark prints."""

import math
import os
import sys
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import soilinv

ROOT = Path(__file__).parent.parent
SOILINV = Path(sys.executable).with_name("soilinv")


@dataclass(frozen=True)
class Row:
    """One measured figure. `met` is None where there is no target."""

    what: str
    measured: str
    target: str = ""
    met: bool | None = None


def best_times(*functions: Callable[[], object], repeat: int = 5, number: int = 1) -> list[float]:
    """Each function's least seconds a call. They take turns, so a busy moment slows them alike."""
    best = [math.inf] * len(functions)
    for _ in range(repeat):
        for index, function in enumerate(functions):
            start = time.perf_counter()
            for _ in range(number):
                function()
            best[index] = min(best[index], (time.perf_counter() - start) / number)
    return best


def run(command: str, deck: Path | dict, overrides: dict | None = None) -> soilinv.Result:
    with warnings.catch_warnings(action="ignore", category=soilinv.InputWarning):
        return soilinv.run(command, deck, overrides=overrides)


def field_data() -> Path | None:
    folder = os.environ.get("SOILINV_FIELD_DATA")
    return Path(folder) if folder and Path(folder).is_dir() else None
