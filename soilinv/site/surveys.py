"""`init shots` and `init array`: a deck with simulated records, or for a folder of real ones."""

import json
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from string import Template
from typing import TypeVar

import numpy as np

from soilinv import journal
from soilinv.arrays import Complexes, Floats
from soilinv.errors import InputError, MissingExtraError
from soilinv.output.formats import to_csv
from soilinv.readers.coordinates import read_coordinates
from soilinv.readers.files import match_files
from soilinv.readers.gathers import read_gathers
from soilinv.site.data.wavefield.array import verticals
from soilinv.site.ground.column import Column
from soilinv.site.starter import example_column, template
from soilinv.site.waves.stiffness import Medium
from soilinv.site.waves.wavefield import compliance, hankel_rules

T = TypeVar("T")

_FREQUENCY = np.arange(1, 141) / 2  # Hz, of an impulse response of 2 s
_SHOT_STEP, _TREMOR_STEP = 0.004, 0.01  # s
_MADE_UP = """\
# The records are simulated, for 4 m of 140 m/s, 11 m of 190 and 20 m of 300 on rock of 800 m/s.
# Vs30 is 220 m/s there. For a folder of your own, run: soilinv init {} --from FOLDER"""
_SHOT_KEYS = """\
records:                         # SEG-2, SEG-Y and SU state their geometry, and need only names
  - {file: shots/a-*.txt, source: -6}     # the blows at one place, in m along the line
  - {file: shots/b-*.txt, source: 56}
receivers: {first: 0, spacing: 2}         # or a list of their places
dt: 0.004"""
_ARRAY_KEYS = """\
records: noise.csv               # or a pattern for each sensor's files, such as "*.mseed"
coordinates: sensors.csv         # station, x and y
dt: 0.01"""


def files(kind: str, source: Path | None, folder: Path) -> dict[str, str]:
    """The deck and any other files to write into `folder`, by their names."""
    if source is None:
        column, random = example_column(), np.random.default_rng(0)
        keys, data = (_example_shots if kind == "shots" else _example_array)(column, random)
        fields = {"about": _MADE_UP.format(kind), "title": f"Simulated {kind}"}
    else:
        if not source.exists():
            raise InputError("no such folder; name the one that holds the records", source)
        keys, data = (_real_shots if kind == "shots" else _real_array)(source, folder)
        title = json.dumps(source.resolve().name, ensure_ascii=False)
        fields = {"about": "# Compare what `check` prints with your field notes.", "title": title}
    fields["keys"] = "\n".join(f"    {line}" for line in keys.splitlines())
    fields["water_table"] = (
        "# " * bool(source) + "water_table: 2    # its depth; give it if you can"
    )
    return {f"{kind}.yaml": Template(template(kind)).substitute(fields), **data}


def green(column: Column, distance: Floats, damping: float = 0.025) -> Complexes:
    """The vertical motion under a vertical force, at every 0.5 Hz to 70: (*distances, 140)."""
    medium, spectra = Medium.of(column).damped(damping), []
    rules = hankel_rules(2 * np.pi * _FREQUENCY / (0.6 * column.V.min()), distance.ravel())
    for omega, (k, matrix) in zip(2 * np.pi * _FREQUENCY, rules, strict=True):
        G, _ = compliance(medium, k / omega, np.full(len(k), omega), derivatives=False)
        spectra.append(G[0] @ matrix / omega)
    return np.transpose(spectra).reshape(*distance.shape, -1)


def _impulse_response(spectra: Complexes, step: float, corner: float) -> Floats:
    """As a geophone records a blow whose spectrum falls off above `corner` in Hz."""
    pulse = _FREQUENCY**2 * np.exp(-((_FREQUENCY / corner) ** 2) - 0.3j * _FREQUENCY)
    return np.fft.irfft(np.insert(spectra * pulse, 0, 0, axis=-1), round(2 / step))


def simulated_shot(spectra: Complexes, random: np.random.Generator, noise: float = 0.01) -> Floats:
    """(receivers, samples) at 4 ms, from `green`, with uneven coupling and noise."""
    traces = _impulse_response(spectra, _SHOT_STEP, corner=35)
    traces *= random.lognormal(0, 0.1, (len(traces), 1)) * 1000 / np.median(traces.std(axis=1))
    return traces + random.normal(0, 1000 * noise, traces.shape)


def simulated_tremor(
    column: Column, places: Complexes, random: np.random.Generator, duration: float = 300
) -> Floats:
    """(sensors, samples) at 10 ms, from 36 sources of noise 50 to 120 m from the origin."""
    sources = random.uniform(50, 120, (36, 1)) * np.exp(2j * np.pi * random.random((36, 1)))
    count = round(duration / _TREMOR_STEP)
    responses = _impulse_response(green(column, np.abs(places - sources)), _TREMOR_STEP, corner=30)
    forces = np.fft.rfft(random.normal(size=(len(sources), 1, count)))
    motion = np.fft.irfft((np.fft.rfft(responses, count) * forces).sum(axis=0), count)
    return 300 * motion / motion.std() + random.normal(0, 2, motion.shape)


def _example_shots(column: Column, random: np.random.Generator) -> tuple[str, dict[str, str]]:
    data = {}
    for name, source in (("a", -6), ("b", 56)):
        spectra = green(column, np.abs(2.0 * np.arange(24) - source))
        for blow in (1, 2):
            traces = np.rint(simulated_shot(spectra, random)).astype(int)
            columns = {f"channel {number}": trace for number, trace in enumerate(traces, start=1)}
            data[f"shots/{name}-{blow}.txt"] = to_csv(columns)
    return _SHOT_KEYS, data


def _example_array(column: Column, random: np.random.Generator) -> tuple[str, dict[str, str]]:
    corners = np.exp(2j * np.pi * np.arange(3) / 3)
    places, names = (
        np.hstack([0, 5 * corners, -20 * corners]).round(2),
        [f"P{x}" for x in "ABCDFGH"],
    )
    traces = np.rint(simulated_tremor(column, places, random)).astype(int)
    table = to_csv({"station": names, "x (m)": places.real, "y (m)": places.imag})
    return _ARRAY_KEYS, {
        "noise.csv": to_csv(dict(zip(names, traces, strict=True))),
        "sensors.csv": table,
    }


def _readable(source: Path, read: Callable[[Path], T]) -> Iterator[tuple[Path, T]]:
    """The files in and below a folder that a reader takes, with what it gives."""
    for path in match_files(source / "**/*" if source.is_dir() else source).values():
        try:
            with journal.silenced():
                content = read(path)
        except MissingExtraError:
            raise
        except InputError:
            continue
        yield path, content


def _quoted(path: Path, folder: Path) -> str:
    with suppress(ValueError):  # on another drive
        path = Path(os.path.relpath(path.resolve(), folder.resolve()))
    return json.dumps(path.as_posix(), ensure_ascii=False)


def _listed(paths: Sequence[Path], folder: Path) -> list[str]:
    """The lines of `records`, with a pattern wherever it matches these files and no others."""
    chosen, patterns = set(paths), {path: path.with_name(f"*{path.suffix}") for path in paths}
    exact = {x for x in set(patterns.values()) if set(match_files(x).values()) <= chosen}
    names = dict.fromkeys(
        pattern if pattern in exact else path for path, pattern in patterns.items()
    )
    return ["records:", *(f"  - {_quoted(name, folder)}" for name in names)]


def _real_shots(source: Path, folder: Path) -> tuple[str, dict[str, str]]:
    stated = {
        path: {"source": first.source, "receivers": first.receivers, "dt": first.step}
        for path, (first, *_) in _readable(source, read_gathers)
        if len(first.samples) > 5
    }
    if not stated:
        raise InputError("there is no gather in SEG-2, SEG-Y, SU or text here", source)
    placed = [path for path, facts in stated.items() if facts["source"] is not None]
    lines = _listed(placed, folder)
    lines += [f"  - {{file: {_quoted(x, folder)}, source: }}" for x in stated if x not in placed]
    lacking = {key: None for facts in stated.values() for key in facts if facts[key] is None}
    remark = "fill this in" if "receivers" in lacking else "overrules the headers"
    lines.append(f"# receivers: {{first: 0, spacing: 2}}    # {remark}")
    lines += ["# dt: 0.001                      # fill this in"] * ("dt" in lacking)
    if lacking:
        journal.warn(f"not all files state their {', '.join(lacking)}; fill that in, in the deck")
    return "\n".join(lines), {}


def _real_array(source: Path, folder: Path) -> tuple[str, dict[str, str]]:
    tables = [
        path for path, places in _readable(source, read_coordinates) if 2 < len(places) <= 200
    ]
    stations = {
        path: [x.station or (x.name if len(records) > 1 else path.stem) for x in records]
        for path, records in _readable(source, verticals)
        if path not in tables and records
    }
    if not stations:
        raise InputError("there is no record of a vertical sensor with a time step here", source)
    lines = _listed(list(stations), folder)
    if len(tables) == 1:
        return "\n".join([*lines, f"coordinates: {_quoted(tables[0], folder)}"]), {}
    names = list(dict.fromkeys(name for each in stations.values() for name in each))
    journal.warn(f"fill in the places of the {len(names)} stations in {folder / 'sensors.csv'}")
    empty = to_csv({"station": names, "x (m)": [0] * len(names), "y (m)": [0] * len(names)})
    return "\n".join([*lines, "coordinates: sensors.csv"]), {"sensors.csv": empty}
