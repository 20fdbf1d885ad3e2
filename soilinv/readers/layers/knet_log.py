"""K-NET's soil logs: N, Vp, Vs and density for each metre, and a soil column beside them."""

import re
from itertools import groupby
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

from soilinv import journal, limits
from soilinv.errors import InputError
from soilinv.readers.layers.keys import LayerRow
from soilinv.readers.layers.thickness import with_half_space
from soilinv.readers.tables.numerals import is_empty
from soilinv.readers.text import parse_number

_HEADING = re.compile(r"(?i)P *[,/&] *S\b|soil +column|土質柱状図")
_DEPTH = re.compile(r"\s*(\d{1,4}(?:\.\d{1,3})?) ?m(?=\s|$)(?! *- *[\d.]+ ?m)")
_SOIL = re.compile(r"(?<!\S)\d{1,4}(?:\.\d{1,3})? ?m *-.*")
_KEYS = ("N", "Vp", "V", "rho")


class _Metre(NamedTuple):
    line: int
    h: float
    values: dict[str, float]  # those that were measured


def resembles(lines: list[str]) -> bool:
    """Whether K-NET's heading stands above a row that begins with a depth such as `1m`."""
    first = next((n for n, line in enumerate(lines[:30]) if _DEPTH.match(line[:200])), 0)
    return any(_HEADING.search(line[:200]) for line in lines[:first])


def parse_log(lines: list[str], path: Path) -> list[LayerRow]:
    """A layer for each run of one Vs, and a half-space that continues the last.

    A row's values hold for the metre above its depth. The soil column is not needed.
    """
    metres = _metres(lines, path)
    measured = [metre for metre in metres if "V" in metre.values]
    if not measured:
        raise InputError("this K-NET log has no S-wave velocity; write a layer table", path)
    metres = [metre for metre in metres if metre.line <= measured[-1].line]
    if len(measured) < len(metres):
        gap = next(metre.line for metre in metres if "V" not in metre.values)
        journal.warn(f"{path}, line {gap}: a row without Vs takes that of the row next to it")
    V = measured[0].values["V"]
    for metre in metres:
        V = metre.values.setdefault("V", V)
    runs = groupby(metres, key=lambda metre: metre.values["V"])
    return with_half_space([_layer(list(run)) for _, run in runs], path)


def _metres(lines: list[str], path: Path) -> list[_Metre]:
    rows = {}
    for number, line in enumerate(lines, start=1):
        text = line[:200].expandtabs()
        if depth := _DEPTH.match(text):
            soil = _SOIL.search(text, depth.end())
            cells = re.compile(r"\S+").finditer(text, depth.end(), soil.start() if soil else 200)
            rows[number] = float(depth[1]), list(cells)
        elif rows and re.match(r"\s*\d", text) and not _SOIL.match(text.lstrip()):
            cause = "a row of a K-NET log begins with its depth, such as 3m; correct it"
            raise InputError(cause, path, f"line {number}")
    limits.enforce(len(rows), limits.LAYERS, "layers", path)
    ends = next(([x.end() for x in cells] for _, cells in rows.values() if len(cells) == 4), [])
    metres: list[_Metre] = []
    top = 0.0
    for number, (bottom, values) in rows.items():
        try:
            if bottom <= top and (metres or bottom):
                raise ValueError(f"the depth {bottom:g} m is not below {top:g} m; list top down")
            metres += [_Metre(number, bottom - top, _values(values, ends))] if bottom else []
        except ValueError as error:
            raise InputError(str(error), path, f"line {number}") from None
        top = bottom
    return metres


def _values(cells: list[re.Match[str]], ends: list[int]) -> dict[str, float]:
    """Where cells are blank, the others are known by lining up with those of a full row."""
    keys = dict(zip(ends, _KEYS, strict=False))
    if len(cells) > 4 or (len(cells) < 4 and any(x.end() not in keys for x in cells)):
        raise ValueError("a row of a K-NET log holds N, Vp, Vs and density; write - for a gap")
    values = {}
    for index, cell in enumerate(cells):
        key = _KEYS[index] if len(cells) == 4 else keys[cell.end()]
        number = parse_number(cell[0])
        if number is not None and (1e-3 <= number < 1e6 or (key == "N" and number == 0)):
            values[key] = number
        elif key == "V" and number is None and not is_empty(cell[0]):
            raise ValueError(f"Vs must be a number, not '{cell[0][:40]}'; correct it")
    return values


def _layer(metres: list[_Metre]) -> LayerRow:
    """N and density are means, and Vp keeps the travel time."""
    values: dict[str, str | float] = {"h": round(sum(metre.h for metre in metres), 6)}
    for key in _KEYS:
        if given := [(metre.values[key], metre.h) for metre in metres if key in metre.values]:
            power = -1 if key == "Vp" else 1
            mean = fmean([x**power for x, _ in given], [h for _, h in given]) ** power
            values[key] = given[0][0] if key == "V" else float(f"{mean:.4g}")
    return LayerRow(f"line {metres[0].line}", values)
