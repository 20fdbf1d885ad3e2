"""Each test of the product against a measured profile, with the baseline that an engineer has."""

import os
import shutil
import subprocess
from collections.abc import Callable, Iterator
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks import stations, surface
from benchmarks.common import SOILINV, run
from benchmarks.ground import Ground, density
from soilinv.site.ground import soils
from validation import sites
from validation.sites import Log

Chosen = Callable[[str], bool]  # whether the site of this name is used

LOG_ERROR = 0.10  # of ln Vs30 by a PS log
# Boore, "Estimating Vs(30) from shallow velocity models" (2004): log Vs30 = a + b·log Vs(depth).
BOORE = {10: (0.042062, 1.0292), 20: (0.025439, 1.0095)}
KNET_SOILS = {"Fl": "fill", "S": "medium sand", "SF": "medium sand", "V": "loam", "C": "clay"}
KNET_SOILS |= {"M": "silt", "O": "humus", "Pt": "humus", "G": "gravel", "GF": "sandy gravel"}
KNET_SOILS |= {"R": "rock"}
SIMULATED = 30  # profiles, evenly spaced in the order of their Vs30


class Outcome(NamedTuple):
    """At one site. The velocities are in m/s, and σ is that of the logarithm."""

    site: str
    logged: float
    found: float
    sigma: float
    baseline: float


def _outcome(site: str, logged: float, summary: dict, baseline: float = np.nan) -> Outcome:
    return Outcome(site, logged, summary["vs30"], summary["vs30_sigma"] / summary["vs30"], baseline)


def station_decks(folder: Path) -> Path | None:
    """The folder of decks that `init` writes for NIED's records; None if they are not at hand."""
    if not (download := os.environ.get("SOILINV_NIED_RECORDS")):
        return None
    if not (decks := folder / "stations").exists():
        program = SOILINV if SOILINV.exists() else shutil.which("soilinv")
        command = [program, "init", "records", decks, "--from", download]
        subprocess.run(list(map(str, command)), check=True, capture_output=True)
    return decks


def kiknet(chosen: Chosen, folder: Path) -> Iterator[Outcome]:
    """The raw records of one to four events, with no log; beside Japan's national map."""
    for code, logged in sites.stations().items() if (decks := station_decks(folder)) else ():
        if chosen(code) and (deck := decks / f"{code}.yaml").exists():
            yield _outcome(code, logged["vs30"], run("invert", deck).summary, logged["map_vs30"])


def downhole(chosen: Chosen, folder: Path, cut: int, with_log: bool = False) -> Iterator[Outcome]:
    """A survey's picks down to a depth in m, against all of them; beside Boore's extrapolation."""
    for survey in sites.surveys():
        kept = survey.depth <= cut + 0.6
        if not chosen(survey.name) or survey.depth[-1] < 28:
            continue
        if kept.sum() < 3 or survey.depth[kept][-1] < cut - 2:
            continue
        table = np.column_stack([survey.depth, survey.time])[kept]
        np.savetxt(folder / "times.csv", table, "%g", ",", header="depth (m),time (s)", comments="")
        deck = {
            "observed": {"kind": "downhole", "file": folder / "times.csv", "offset": survey.offset}
        }
        if with_log:  # two layers, with the velocities that an engineer would read off the times
            half = survey.log.time([cut / 2, cut])
            deck["layers"] = [{"h": cut / 2, "V": cut / 2 / t} for t in np.diff(half, prepend=0)]
        a, b = BOORE.get(cut, (np.nan, np.nan))
        boore = 10**a * survey.log.average(cut) ** b
        yield _outcome(survey.name, survey.log.average(30), run("invert", deck).summary, boore)


def n_values_and_hv(chosen: Chosen, folder: Path) -> Iterator[Outcome]:
    """K-NET's N-values and earthquake H/V, for V over the log's depth; beside Ohta and Goto's."""
    decks = station_decks(folder)
    for code, rows in sites.table("spt/knet.csv", "station").items() if decks else ():
        if not chosen(code) or not (deck := decks / f"{code}.yaml").exists():
            continue
        layers = []
        for (_, soil), metres in groupby(rows, lambda row: (row["stratum"], row["soil"])):
            counts = [min(float(row["N"]), 50) for row in metres]
            layers.append({"h": len(counts), "N": float(np.mean(counts)), "soil": KNET_SOILS[soil]})
        log = Log(code, *sites.numbers(rows, "depth", "Vs"))
        overrides = {"layers": layers, "water_table": float(rows[0]["water_table"])}
        table = run("invert", deck, overrides).tables["ensemble"]
        inside = np.clip(log.depth - table["top"], 0, np.nan_to_num(table["h"], nan=np.inf))
        members = np.log(log.depth / np.bincount(table["member"], inside / table["V"])[1:])
        h = np.array([layer["h"] for layer in layers])
        V = [
            soils.ota_goto(layer["N"], middle, layer["soil"], "alluvial")
            for layer, middle in zip(layers, h.cumsum() - h / 2, strict=True)
        ]
        formula = Log(code, h.cumsum(), np.array(V)).average(log.depth)
        found, sigma = np.exp(members.mean()), members.std(ddof=1)
        yield Outcome(code, log.average(log.depth), found, sigma, formula)


def _real_ground(chosen: Chosen, least_depth: float) -> Iterator[tuple[str, Ground]]:
    """Measured profiles from the softest to the stiffest, down to 160 m, in thin layers."""
    logs = [log for log in sites.profiles() if chosen(log.name) and log.depth >= least_depth]
    logs.sort(key=lambda log: log.average(30))
    for index in np.unique(np.linspace(0, len(logs) - 1, SIMULATED).round().astype(int)):
        log, depth = logs[index], min(logs[index].depth, 160)
        edges = 6 * np.expm1(np.linspace(0, np.log1p(depth / 6), 60))
        V = np.diff(edges) / np.diff(log.time(edges))
        V = np.append(V, max(V[-1], 1.05 * V.max() * (least_depth < 60)))
        yield log.name, Ground(np.diff(edges), V, density(V))


def simulated_records(chosen: Chosen, folder: Path) -> Iterator[Outcome]:
    """Four simulated earthquakes in a borehole through a measured profile, with no log."""
    for seed, (name, ground) in enumerate(_real_ground(chosen, 60), start=1000):
        _, records = stations.shake(np.random.default_rng(seed), ground, events=4, roughness=1.0)
        deck = stations.write_station(folder, ground, records)
        del deck["layers"]
        summary = run("invert", deck, {"observed.phase": True}).summary
        yield _outcome(name, 30 / ground.time(30), summary)


def simulated_curves(chosen: Chosen, folder: Path, water: str) -> Iterator[Outcome]:
    """A simulated Rayleigh curve; beside 1.045 times its velocity at a wavelength of 40 m.

    `water` is `stated`, or else says how the ground is while the deck does not: `wet` or `dry`.
    """
    for seed, (name, ground) in enumerate(_real_ground(chosen, 30), start=1000):
        random = np.random.default_rng(seed)
        level = 1000.0 if water == "dry" else random.uniform(1, 8)
        layers = surface.with_p_waves(random, ground, level)
        curve = surface.rayleigh_curve(random, layers, depth=30)
        np.savetxt(folder / "curve.txt", curve)
        entry = {"kind": "dispersion", "file": folder / "curve.txt"}
        deck = {"observed": entry | {"columns": ["frequency", "velocity", "sigma"]}}
        deck |= {"water_table": level} if water == "stated" else {}
        frequency, velocity = curve[::-1, :2].T
        rule_of_thumb = 1.045 * np.interp(40, velocity / frequency, velocity)
        yield _outcome(name, 30 / ground.time(30), run("invert", deck).summary, rule_of_thumb)
