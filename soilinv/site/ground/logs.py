"""Layers from a layer table, a PS log or a boring log, and a table of them to edit."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from itertools import groupby
from pathlib import Path
from typing import Any

from soilinv import journal, limits
from soilinv.output.formats import to_csv
from soilinv.readers.files import read_bytes
from soilinv.readers.layers.ags import is_ags, parse_ags
from soilinv.readers.layers.boring import Boring
from soilinv.readers.layers.boring_xml import is_xml, parse_boring
from soilinv.readers.layers.keys import LAYER_KEYS, LayerRow
from soilinv.readers.layers.read import read_layers
from soilinv.readers.tables.grid import is_workbook
from soilinv.readers.text import decode
from soilinv.site.ground import soils
from soilinv.site.ground.boring import REFUSAL, LoggedLayer, interpret

_BEDROCK_VELOCITY = 300.0  # m/s; the least that counts as engineering bedrock
_NOTICED_TILT = 5.0  # degrees
_LONGEST_QUOTED = 30  # characters of a name in a warning; a description is longer
_FASTEST = 20_000.0  # m/s
_DESCRIPTIONS: dict[str, Callable[[Any], Any]] = {
    "soil": soils.soil_class,
    "era": soils.era_class,
    "N": soils.blow_count,
}


def layer_rows(path: Path, hole: str | None = None) -> list[LayerRow]:
    """The layers in a file, top down, under the deck's keys."""
    return _read(path, hole)[0]


def water_table(path: Path, hole: str | None = None) -> float | None:
    """The depth of the water in m, if the file is a boring log that gives it."""
    boring = _boring(path, hole)
    return boring.water_table if boring else None


def editable_table(path: Path, hole: str | None = None) -> str:
    """The layers in a file as CSV text, which `layer_rows` reads back as the same layers."""
    rows, logged = _read(path, hole)
    offered = {"h", "rho", "Q", "V"}.union(*(row.values for row in rows))
    columns: dict[str, list] = {"layer": list(range(1, len(rows) + 1))}
    for key in (key for key in LAYER_KEYS if key in offered):
        columns[key] = [_cell(row.values.get(key, "")) for row in rows]
    if logged is not None:
        columns["logged depths"] = [_depths(layer) for layer in logged]
        columns["logged name"] = [layer.name for layer in logged]
        columns["note"] = [_note(layer) for layer in logged]
    return "\ufeff" + to_csv(columns)  # without the mark, Excel garbles Japanese names


def _boring(path: Path, hole: str | None) -> Boring | None:
    data = read_bytes(path, limits.LOG_BYTES)
    text = "" if is_workbook(data) else decode(data, path)
    if is_ags(text):
        return parse_ags(text, path, hole)
    return parse_boring(text, path) if is_xml(text) else None


def _read(path: Path, hole: str | None) -> tuple[list[LayerRow], list[LoggedLayer] | None]:
    """The rows of a file; and the layers that they stand for, if it is a boring log."""
    if (boring := _boring(path, hole)) is None:
        return _screened(read_layers(path, hole), path), None
    layers = interpret(boring)
    limits.enforce(len(layers), limits.LAYERS, "layers", path)
    for remark in _inferences(layers) + _cautions(layers, boring):
        journal.warn(f"{path}: {remark}")
    return _screened([_row(layer) for layer in layers], path), layers


def _row(layer: LoggedLayer) -> LayerRow:
    values: dict[str, str | float] = {}
    if layer.bottom is not None:
        values["h"] = round(layer.bottom - layer.top, 6)
    if layer.V is not None:
        values["V"] = layer.V
    if layer.Vp is not None:
        values["Vp"] = layer.Vp
    values |= {"N": "50<" if _is_refusal(layer) else float(layer.N)}
    return LayerRow(f"line {layer.line}", values | {"soil": layer.soil, "era": layer.era})


def _is_refusal(layer: LoggedLayer) -> bool:
    return layer.N == REFUSAL and all(drive.penetration < 30 for drive in layer.drives)


def _cell(value: str | float) -> str:
    return value if isinstance(value, str) else f"{value:.15g}"


def _depths(layer: LoggedLayer) -> str:
    if layer.bottom is None:
        return f"below {layer.top:g} m"
    return f"{layer.top:g} to {layer.bottom:g} m"


def _note(layer: LoggedLayer) -> str:
    notes = ["half-space: the last stratum continued"] if layer.bottom is None else []
    if count := len(layer.drives):
        notes.append(f"N from {count} test{'s' if count > 1 else ''}")
    if layer.V is not None and "V" not in layer.inferred:
        notes.append("V measured")
    notes += [f"{key} inferred from {source}" for key, source in layer.inferred.items()]
    return "; ".join(notes)


def _inferences(layers: Sequence[LoggedLayer]) -> list[str]:
    named = {x.name: x.soil for x in layers if x.inferred["soil"] == "its name"}
    classes = ", ".join(f"{name} as {soil}" for name, soil in list(named.items())[:20])
    if any(len(name) > _LONGEST_QUOTED for name in named):
        classes = "; ".join(
            f"{_which(layers, lambda x, soil=soil: named.get(x.name) == soil)} as {soil}"
            for soil in dict.fromkeys(named.values())
        )
    remarks = [f"soil classes are inferred from the log's names: {classes}"] if named else []
    if guessed := _which(layers, lambda layer: layer.inferred["soil"] != "its name"):
        remarks.append(f"the log's name gives no class for {guessed}, so it is a guess from N or V")
    eras = [
        f"{era} in {which}"
        for era in ("alluvial", "diluvial")
        if (which := _which(layers, lambda x, era=era: "era" in x.inferred and x.era == era))
    ]
    if eras:
        remarks.append(f"eras that the log does not give are inferred: {'; '.join(eras)}")
    if continued := _which(layers, lambda layer: "V" in layer.inferred):
        remarks.append(f"V was not measured over all of {continued}: the nearest measurement holds")
    if untested := _which(layers, lambda layer: "N" in layer.inferred and layer.V is None):
        remarks.append(f"no test lies in {untested}: N is from a test nearby, or a typical one")
    return remarks


def _cautions(layers: Sequence[LoggedLayer], boring: Boring) -> list[str]:
    remarks, last = [], layers[-1]
    if last.N < REFUSAL if last.V is None else last.V < _BEDROCK_VELOCITY:
        remarks.append(
            f"the log ends at {last.top:g} m, short of engineering bedrock, and the half-space "
            "only continues its last stratum; add the deeper layers"
        )
    if abs(boring.tilt) > _NOTICED_TILT:
        remarks.append(
            f"the hole is logged as {boring.tilt:g}° from the vertical; "
            "the thicknesses are along the hole, and are not corrected"
        )
    return remarks


def _which(layers: Sequence[LoggedLayer], chosen: Callable[..., bool]) -> str:
    """Such as `layers 1-3, 7`; empty if none is chosen."""
    numbers = [number for number, layer in enumerate(layers, start=1) if chosen(layer)]
    runs = [
        [number for _, number in run]
        for _, run in groupby(enumerate(numbers), key=lambda pair: pair[1] - pair[0])
    ]
    listed = ", ".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
    return f"layer{'s' if len(numbers) > 1 else ''} {listed}" if numbers else ""


def _screened(rows: list[LayerRow], path: Path) -> list[LayerRow]:
    """Leave out what is not needed and cannot be used, such as an impossible Vp, and warn."""
    faults: dict[tuple[str, str], dict[int, str]] = defaultdict(dict)
    kept, top = [], 0.0
    for number, row in enumerate(rows, start=1):
        h = float(row.values.get("h", 0))
        unusable = _free_text(row.values) | _wrong_p_waves(row.values, top + h / 2)
        if {"Q", "damping"} <= row.values.keys():
            unusable["damping"] = "Q is given too"
        for key, reason in unusable.items():
            value = row.values[key]
            faults[key, reason][number] = (
                f"'{value[:30]}'" if isinstance(value, str) else f"{value:g}"
            )
        kept.append(LayerRow(row.place, {k: v for k, v in row.values.items() if k not in unusable}))
        top += h
    for (key, reason), values in faults.items():
        listed = ", ".join(f"{text} in layer {n}" for n, text in list(values.items())[:5])
        more = f" and {len(values) - 5} more" if len(values) > 5 else ""
        journal.warn(f"{path}: {key} is left out where {reason}: {listed}{more}")
    return kept


def _free_text(values: dict[str, str | float]) -> dict[str, str]:
    """Beside a V, a soil and its era serve only for a density, and N for nothing."""
    unusable = {}
    for key in [key for key in _DESCRIPTIONS if key in values] if "V" in values else ():
        try:
            _DESCRIPTIONS[key](values[key])
        except ValueError:
            unusable[key] = "it is not understood, and V is given"
    return unusable


def _wrong_p_waves(values: dict[str, str | float], depth: float) -> dict[str, str]:
    """Poisson's ratio lies from 0 to 0.5, so Vp is √2·V or more."""
    unusable = {}
    if (Vp := values.get("Vp")) is not None:
        if isinstance(Vp, str) or not 10 <= Vp <= _FASTEST:
            unusable["Vp"] = "it is no velocity in m/s"
        elif Vp < math.sqrt(2) * _velocity(values, depth):
            unusable["Vp"] = "it is under √2·V, which no ground has"
    if (ratio := values.get("poisson")) is not None:
        if isinstance(ratio, str) or not 0 <= ratio < 0.5:
            unusable["poisson"] = "it is not from 0 to below 0.5"
        elif Vp is not None and not unusable:
            unusable["poisson"] = "Vp is given too"
    return unusable


def _velocity(values: dict[str, str | float], depth: float) -> float:
    """A layer's V, given or from N; or 0 if it has a fault, which its own checks will name."""
    try:
        if "V" in values:
            return float(values["V"])
        soil = soils.soil_class(str(values["soil"]))
        era = soils.era_class(str(values.get("era", "alluvial")))
        return soils.ota_goto(soils.blow_count(values["N"]), depth, soil, era)
    except (KeyError, ValueError):
        return 0.0
