"""Tsujihara and Sawada's 1,000 trials by Marquardt, simulation and errors included."""

import numpy as np
from scipy.optimize import least_squares

from benchmarks.common import ROOT, Row, best_times, run
from benchmarks.peer import pystrata_transfer

DECK = ROOT / "decks/tsujihara/array.yaml"
TRUE = np.array([100, 200, 10, 10])


def model(values: np.ndarray, frequency: np.ndarray) -> np.ndarray:
    layers = {"h": [10], "rho": [1.7, 1.8], "V": values[:2], "Q": values[2:]}
    return np.abs(pystrata_transfer(frequency, **layers, over=20))


def peer(frequency: np.ndarray, spectra: list[np.ndarray]) -> np.ndarray:
    """Handed its spectra ready made, and stopping at the same tolerance."""
    fits = (
        least_squares(
            lambda values, data=data: model(values, frequency) - data,
            1.05 * TRUE,
            method="lm",
            ftol=1e-4,
        )
        for data in spectra
    )
    return np.array([fit.x for fit in fits])


def measure() -> list[Row]:
    ratios = [
        run("ratio", DECK, {"observed.synthetic.seed": seed}).tables["ratio"]
        for seed in range(1000)
    ]
    frequency, spectra = ratios[0]["frequency"], [ratio["amplitude"] for ratio in ratios]
    fast, slow = best_times(
        lambda: run("montecarlo", DECK, {"solver.method": "marquardt"}),
        lambda: peer(frequency, spectra),
        repeat=3,
    )
    times = f"{slow / fast:.0f}× faster ({fast:.2f} against {slow:.1f} s)"
    return [Row("Against least_squares over pystrata", times, "≥ 20×", slow >= 20 * fast)]
