"""How often ±1σ and ±2σ hold the truth under Konno–Ohmachi 40: the range over V1, V2, Q1, Q2."""

import tempfile
from pathlib import Path

import numpy as np

from benchmarks.common import ROOT, Row, run
from soilinv import transfer_function

DECK = ROOT / "decks/tsujihara/array.yaml"
SETTINGS = {"solver.method": "marquardt", "observed.smoothing": {"konno_ohmachi": 40}}
FILE_TRIALS = 300


def row(what: str, shares: np.ndarray, judged: bool) -> Row:
    """`shares` is (parameters, 2)."""
    low, high = 100 * shares.min(axis=0), 100 * shares.max(axis=0)
    measured = f"{low[0]:.0f}–{high[0]:.0f} %, {low[1]:.0f}–{high[1]:.0f} %"
    met = bool(low[0] >= 60 and high[0] <= 76 and low[1] >= 88)
    return Row(what, measured, "60–76, ≥ 88", met) if judged else Row(what, measured)


def simulated(events: int, misfit: str, errors: str) -> np.ndarray:
    """The paper's records, 1,000 trials."""
    chosen = {
        "observed.synthetic.records.events": events,
        "solver.misfit": misfit,
        "solver.errors": errors,
    }
    summary = run("montecarlo", DECK, SETTINGS | chosen).summary
    return np.array([one["within"][:2] for one in summary["parameters"]]) / summary["trials"]


def from_files(events: int, lower_noise: float, folder: Path) -> np.ndarray:
    """New transient motions in every trial, with random amplitudes, noise on both, and a taper."""
    time, frequency = np.arange(1024) / 50, np.fft.rfftfreq(1024, 1 / 50)
    response = transfer_function(frequency, h=[10], rho=[1.7, 1.8], Q=10, V=[100, 200], over=20)
    observed = {
        "records": {"upper": folder / "*.2", "lower": folder / "*.1"},
        "dt": 0.02,
    }
    frequencies = {"min": 0.3, "max": 10, "count": 100, "spacing": "log"}
    solver = {"search": "local", "misfit": "log"}
    random, scores = np.random.default_rng(0), []
    for _ in range(FILE_TRIALS):
        for event in range(events):
            lower = random.normal(size=1024) * np.exp(-(((time - 7) / 2.5) ** 2))
            upper = np.fft.irfft(np.fft.rfft(lower) * response)
            for sensor, motion, noise in ((2, upper, 0.2), (1, lower, lower_noise)):
                noisy = motion + random.normal(0, noise * lower.std(), 1024)
                (folder / f"{event}.{sensor}").write_text("\n".join(map(str, noisy)))
        result = run(
            "invert", DECK, {"observed": observed, "frequencies": frequencies, "solver": solver}
        )
        found = result.tables["parameters"]
        scores.append(np.abs(found["value"] - found["true"]) / found["sigma"])
    return np.mean(np.array(scores)[:, :, None] <= [1, 2], axis=0)


def measure() -> list[Row]:
    rows = []
    for events, label in ((1, "1 event"), (8, "8 events")):
        for misfit, errors in (("linear", "robust"), ("log", "robust"), ("linear", "propagation")):
            rows.append(
                row(
                    f"{label}, {misfit}, {errors}",
                    simulated(events, misfit, errors),
                    errors == "robust",
                )
            )
        for noise in (0.05, 0.15):
            with tempfile.TemporaryDirectory() as folder:
                shares = from_files(events, noise, Path(folder))
            rows.append(row(f"{label}, files, {noise:.0%} borehole noise", shares, True))
    return rows
