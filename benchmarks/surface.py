"""Sites seen from the surface: how often ±1σ / ±2σ hold the truth, and the rms error.

The curves are those of finely layered ground, with an error that drifts smoothly along each of
them, as the errors of field curves do. H/V is also smoothed, and is off by a common factor.
"""

import tempfile
from pathlib import Path

import numpy as np

from benchmarks.common import Row, run
from benchmarks.ground import Ground, Scores, deposit, wander
from soilinv import dispersion_curve, hv_ratio

SEEDS = range(1000, 1030)  # nothing was tuned on these
EDGES = np.array([0, 5, 10, 20, 40.0])
CASES = {  # the kinds of data, and the most that Vs30 and the depth of bedrock may err by, in %
    "dispersion, no layers": (("dispersion",), 4.0, None),
    "dispersion and H/V, no layers": (("dispersion", "hv"), 3.5, 20.0),
    "H/V and a boring log": (("hv", "log"), 16.5, None),
}


def _noise(random: np.random.Generator, frequency: np.ndarray, size: float) -> np.ndarray:
    position = np.log(frequency)
    return size * (
        0.45 * random.standard_normal(len(position)) + 0.89 * wander(random, position, 0.6)
    )


def with_p_waves(random: np.random.Generator, ground: Ground, water: float) -> dict:
    """The ground as the kernels take it, saturated below a depth in m."""
    wet = ground.tops >= water
    Vp = np.where(wet, np.sqrt(1480**2 + 3 * ground.V**2), random.uniform(1.6, 2.2) * ground.V)
    return {"h": ground.h, "rho": ground.rho, "V": ground.V, "Vp": Vp}


def rayleigh_curve(random: np.random.Generator, layers: dict, depth: float) -> np.ndarray:
    """Rows of frequency, noisy velocity and σ, at wavelengths that reach to about a depth in m."""
    wide = np.geomspace(0.3, 90, 120)
    wavelength = dispersion_curve(wide, **layers) / wide
    longest, shortest = max(random.uniform(1.5, 3.5) * depth, 70), random.uniform(2.5, 5)
    band = wide[(shortest <= wavelength) & (wavelength <= longest)]
    frequency = np.geomspace(band[0], band[-1], 30)
    velocity = dispersion_curve(frequency, **layers)
    velocity *= np.exp(_noise(random, frequency, random.uniform(0.02, 0.04)))
    return np.column_stack([frequency, velocity, 0.05 * velocity])


def site(seed: int, with_hv: bool = True) -> tuple[Ground, Ground, float, dict[str, np.ndarray]]:
    """The ground, its log, the water table as it was read, and the tables of both curves."""
    random = np.random.default_rng([seed, 47])
    depth = round(np.exp(random.uniform(np.log(15), np.log(110))))
    ground, log = deposit(random, depth, random.uniform(1.6, 3.5))
    water = random.uniform(0.5, 7)
    layers = with_p_waves(random, ground, water)
    tables = {"dispersion": rayleigh_curve(random, layers, depth)}
    # A boring log places its last boundary, the rock, no better than the others.
    log = Ground(log.h * np.exp(random.normal(0, 0.08)), log.V, log.rho)
    read = max(water + random.normal(0, 0.5), 0.2)
    if not with_hv:
        return ground, log, read, tables
    fine, frequency = np.geomspace(0.2, 25, 160), np.geomspace(0.25, 20, 64)
    window = np.sinc(40 * np.log10(fine / frequency[:, None]) / np.pi) ** 4
    ratio = window @ hv_ratio(fine, **layers, Q=random.uniform(12, 35)) / window.sum(axis=1)
    ratio *= np.exp(_noise(random, frequency, random.uniform(0.08, 0.18)) + random.normal(0, 0.2))
    tables["hv"] = np.column_stack([frequency, ratio])
    return ground, log, read, tables


def write_site(folder: Path, seed: int, kinds) -> tuple[Ground, dict]:
    """The ground, and the deck that inverts these kinds of its data."""
    ground, log, water, tables = site(seed, "hv" in kinds)
    entries = {
        "dispersion": {"kind": "dispersion", "columns": ["frequency", "velocity", "sigma"]},
        "hv": {"kind": "microtremor-hv", "horizontals": "power-sum"},
    }
    for name, table in tables.items():
        np.savetxt(folder / f"{name}.txt", table)
    deck = {
        "observed": [entries[k] | {"file": folder / f"{k}.txt"} for k in entries if k in kinds],
        "water_table": water,
        "bedrock": np.sqrt(ground.V[-1] * ground.V[-8:-1].mean()),
    }
    return ground, deck | ({"layers": log.layers(half_space=True)} if "log" in kinds else {})


def score(kinds, seeds=SEEDS) -> dict[str, Scores]:
    """Of Vs30, of V over 0–5, 5–10, 10–20 and 20–40 m, and of the depth of bedrock."""
    scores = {name: Scores() for name in ("Vs30", "V by depth", "bedrock")}
    for seed in seeds:
        with tempfile.TemporaryDirectory() as folder:
            ground, deck = write_site(Path(folder), seed, kinds)
            result = run("invert", deck)
        summary, table = result.summary, result.tables["ensemble"]
        scores["Vs30"].add(summary["vs30"], summary["vs30_sigma"], 30 / ground.time(30))
        rows = (table["member"] == number for number in range(1, summary["members"] + 1))
        members = [Ground(table["h"][own][:-1], table["V"][own], table["rho"][own]) for own in rows]
        logarithms = np.log([member.velocities(EDGES) for member in members])
        value = np.exp(logarithms.mean(axis=0))
        scores["V by depth"].add(
            value, value * logarithms.std(axis=0, ddof=1), ground.velocities(EDGES)
        )
        # Where the members do not reach bedrock, no depth is claimed, and none is scored.
        if median := (rock := summary["bedrock_depth"])["median"]:
            true = ground.tops[1:][ground.V[:-1] < deck["bedrock"]].max()
            end = rock["low"] if true < median else rock["high"] or np.inf
            scores["bedrock"].add(median, median * abs(np.log(max(end, 0.1) / median)), true)
    return scores


def measure() -> list[Row]:
    rows = []
    for case, (kinds, vs30, bedrock) in CASES.items():
        scores = score(kinds)
        for name, most in zip(scores, (vs30, None, bedrock), strict=True):
            met = most and scores[name].rms <= most and scores[name].within(2) >= 90
            target = f"error ≤ {most:g} %, ±2σ ≥ 90 %" if most else ""
            rows.append(Row(f"{case}: {name}", str(scores[name]), target, met))
        rows.append(
            Row(
                f"{case}: sites with a depth of bedrock",
                f"{len(scores['bedrock'].errors)} of {len(SEEDS)}",
            )
        )
    return rows
