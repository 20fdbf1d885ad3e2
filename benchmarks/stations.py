"""Borehole stations on rough ground: how often ±1σ / ±2σ hold the truth, and the rms error.

Nothing here uses soilinv's own model. Each earthquake arrives as several oblique plane waves, each
through its own variant of the ground. Scatterers in the column send out waves of their own, the
surface also feels waves that never reach the borehole, and the lower sensor is turned.
"""

import tempfile
from pathlib import Path

import numpy as np

from benchmarks.common import Row, run
from benchmarks.ground import Ground, Scores, deposit, wander

SEEDS = range(1000, 1040)  # nothing was tuned on these
STEP, SAMPLES, PATHS, SCATTERERS = 0.01, 4096, 6, 4
FREQUENCY = np.fft.rfftfreq(SAMPLES, STEP)[1 : SAMPLES // 4 + 1]  # up to 25 Hz


def _solutions(ground: Ground, V: np.ndarray, Q: np.ndarray, sine: float) -> tuple[np.ndarray, ...]:
    """The motion at each boundary, by layer matrices, with Kjartansson's constant Q.

    The first has a free surface and an incident wave of 1 in the last layer. The second only
    radiates downward, and is scaled so that their product is the motion under a force.
    """
    omega, power = 2 * np.pi * FREQUENCY, np.arctan(1 / Q[:, None]) / np.pi
    velocity = V[:, None] * np.cos(np.pi * power / 2) * (1j * FREQUENCY / 4) ** power
    slowness = np.sqrt(1 / velocity**2 - (sine / V.max()) ** 2)
    impedance = omega * ground.rho[:, None] * velocity**2 * slowness
    turn = omega * slowness[:-1] * ground.h[:, None]

    def carry(u, stress, layers, sign):
        motions = [u]
        for k in layers:
            cosine, sine = np.cos(turn[k]), sign * np.sin(turn[k])
            u, stress = (
                cosine * u + sine * stress / impedance[k],
                cosine * stress - sine * impedance[k] * u,
            )
            motions.append(u)
        return np.array(motions), stress

    last, ones = impedance[-2], np.ones(len(omega))
    free, stress = carry(ones, 0 * ones, range(len(turn)), 1)
    radiating, _ = carry(ones, -1j * last, range(len(turn) - 1, -1, -1), -1)
    return free / ((free[-1] + stress / (1j * last)) / 2), radiating[::-1] / 2


def station(seed: int, events: int = 8, roughness: float = 1.0):
    """The ground, its log, Q over the travel time, and each event's (surface, borehole) records."""
    random = np.random.default_rng([seed, 31])
    ground, log = deposit(random, round(random.uniform(60, 160)), 1.0)
    return ground, log, *shake(random, ground, events, roughness)


def shake(random: np.random.Generator, ground: Ground, events: int, roughness: float):
    """Q over the travel time, and each event's (surface, borehole) records."""
    Q = random.uniform(12, 35) * (ground.V / 300) ** 0.6
    times = ground.h / ground.V[:-1]
    sideways = [wander(random, ground.tops, 15.0) for _ in range(PATHS)]
    variants = ground.V * np.exp(roughness * random.uniform(0.03, 0.07) * np.array(sideways))
    paths = [_solutions(ground, V, Q, roughness * random.uniform(0, 0.5))[0] for V in variants]
    free, radiating = _solutions(ground, ground.V, Q, 0)
    short = roughness * np.minimum(FREQUENCY * times.sum(), 1)  # long waves are hardly scattered
    depths = random.choice(len(times), SCATTERERS)
    strength = random.uniform(0.3, 0.8) * short * np.abs(free[depths]) / np.sqrt(SCATTERERS)
    strength /= np.sqrt(np.abs(radiating[depths] * free[depths]).mean(axis=1, keepdims=True))
    scattered = strength[:, None] * np.stack(
        [free[0] * radiating[depths], free[depths] * radiating[-1]], 1
    )
    local = (
        random.uniform(0.3, 0.9, (2, 1))
        * short
        * np.exp(0.3 * np.array([wander(random, np.log(FREQUENCY), 0.4) for _ in range(2)]))
    )
    local[0] *= np.sqrt(np.mean([np.abs(path[0]) ** 2 for path in paths], axis=0))
    angle, clock = np.radians(roughness * random.normal(0, 10)), np.arange(SAMPLES) * STEP
    turned = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    records = []
    for _ in range(events):
        duration, corner = random.uniform(1.5, 4), random.uniform(0.5, 3)
        source = FREQUENCY**2 / (corner**2 + FREQUENCY**2) * np.exp(-0.1 * FREQUENCY)

        def packet(start, duration=duration):
            """Two components of shaking, as (2, frequencies)."""
            since = np.maximum(clock - start, 0) / duration
            shaking = random.standard_normal((2, SAMPLES)) * np.sqrt(since) * np.exp(-since)
            return np.fft.rfft(shaking)[:, 1 : len(FREQUENCY) + 1]

        shares = np.sqrt(random.dirichlet(np.full(PATHS, 0.7)))
        motion = sum(
            s * path[[0, -1], None] * packet(random.uniform(7, 9))
            for s, path in zip(shares, paths, strict=True)
        )
        motion += sum(one[:, None] * packet(9) for one in scattered)
        motion += local[:, None] * [packet(9), packet(9)]
        surface, borehole = np.fft.irfft(np.pad(motion * source, ((0, 0), (0, 0), (1, 0))), SAMPLES)
        pair = np.array([surface, turned @ borehole]) * 20 / np.abs(surface).max()
        records.append(pair + 0.005 * pair[1].std() * random.standard_normal(pair.shape))
    return times.sum() / (times / Q[:-1]).sum(), records


def write_station(folder: Path, log: Ground, records) -> dict:
    """Write the records as text, and give the deck that inverts them."""
    for number, pair in enumerate(records):
        for sensor, both in zip((2, 1), pair, strict=True):
            for name, samples in zip(("EW", "NS"), both, strict=True):
                (folder / f"{number}.{name}{sensor}").write_text(
                    "\n".join(f"{x:.6g}" for x in samples)
                )
    pairs = [{"upper": folder / f"*.{c}2", "lower": folder / f"*.{c}1"} for c in ("EW", "NS")]
    return {
        "layers": log.layers(half_space=False),
        "response": {"over": log.tops[-1].round(6)},
        "frequencies": {"min": 0.3, "max": 20, "count": 200, "spacing": "log"},
        "observed": {"records": pairs, "dt": STEP, "unit": "gal"},
    }


BEST_FIT = {
    "unknowns": {"V": {"prior": 0.3}, "Q": {"shared": True}, "Q_exponent": {"max": 1.5}},
    "solver": {"misfit": "log"},
}
CASES = {  # events, roughness
    "ensemble, records": (8, 1.0),
    "ensemble, amplitudes alone": (8, 1.0),
    "ensemble, smoothed table": (8, 1.0),
    "ensemble, one event": (1, 1.0),
    "ensemble, plane vertical waves": (8, 0.0),
    "ensemble, 1.5 times as rough": (8, 1.5),
    "best fit, records": (8, 1.0),
}


def _invert(case: str, deck: dict, folder: Path) -> dict:
    if case.startswith("best fit"):
        return run("invert", deck | BEST_FIT).summary
    deck = deck | {"solver": {"method": "ensemble"}}
    if "table" in case:
        table = run("ratio", deck).tables["ratio"]
        np.savetxt(folder / "table.txt", np.column_stack([table["frequency"], table["amplitude"]]))
        observed = {"file": folder / "table.txt", "smoothing": {"konno_ohmachi": 40}}
        return run("invert", deck | {"observed": observed}).summary
    return run("invert", deck, {"observed.phase": "amplitudes" not in case}).summary


def score(case: str, seeds=SEEDS) -> tuple[dict[str, Scores], float]:
    """Of the travel time, Vs30 and the logged layers; and Q's median over the truth, at 4 Hz."""
    scores, qualities = {name: Scores() for name in ("travel_time", "vs30", "layers", "log")}, []
    for seed in seeds:
        ground, log, Q, records = station(seed, *CASES[case])
        with tempfile.TemporaryDirectory() as folder:
            summary = _invert(case, write_station(Path(folder), log, records), Path(folder))
        true = {"travel_time": ground.time(log.tops[-1]), "vs30": 30 / ground.time(30)}
        for name, value in true.items():
            scores[name].add(summary[name], summary[f"{name}_sigma"] or np.nan, value)
        *layers, found, exponent = summary["parameters"]
        value, sigma = np.array([[one["value"], one["sigma"]] for one in layers], float).T
        scores["layers"].add(value, sigma, ground.velocities(log.tops))
        scores["log"].add(30 / log.time(30), 0, true["vs30"])
        qualities.append(found["value"] * 4 ** exponent["value"] / Q)
    return scores, float(np.median(qualities))


def measure() -> list[Row]:
    rows = []
    for case in CASES:
        scores, quality = score(case)
        if not rows:
            rows.append(Row("the log alone: Vs30", f"error {scores['log'].rms:.1f} %"))
        for name in ("travel_time", "vs30", "layers"):
            judged = ("±2σ ≥ 85 %", scores[name].within(2) >= 85) if "ensemble" in case else ()
            rows.append(Row(f"{case}: {name}", str(scores[name]), *judged))
        rows.append(Row(f"{case}: Q over the truth", f"{quality:.2f}"))
    return rows
