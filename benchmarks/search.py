"""Random columns of 4 to 10 layers, from starts within a factor of 2."""

import time

import numpy as np
from scipy.optimize import differential_evolution, least_squares

from benchmarks.columns import as_deck, random_layers
from benchmarks.common import Row, run
from benchmarks.peer import pystrata_transfer

COLUMNS, FOR_LEAST_SQUARES, FOR_EVOLUTION = 200, 60, 12


class Case:
    """A fit reaches the noise level if its residual is no more than the truth's."""

    def __init__(self, seed: int) -> None:
        random = np.random.default_rng(seed)
        self.layers = random_layers(random, random.integers(4, 11))
        self.start = self.layers["V"] * 2 ** random.uniform(-1, 1, len(self.layers["V"]))
        self.deck = as_deck(self.layers, self.start, seed)
        self.data = run("invert", self.deck, {"solver.max_iterations": 0}).tables["fit"]
        self.noise_level = self.squares(self.layers["V"])

    def residuals(self, V: np.ndarray) -> np.ndarray:
        model = pystrata_transfer(self.data["frequency"], **self.layers | {"V": V}, over="incident")
        return np.abs(model) - self.data["observed"]

    def squares(self, V: np.ndarray) -> float:
        return float(np.sum(self.residuals(V) ** 2))

    def search(self) -> float:
        return run("invert", self.deck).summary["residual"]

    def descend(self) -> float:
        return 2 * least_squares(self.residuals, self.start, bounds=(10, 10_000)).cost

    def evolve(self) -> float:
        """scipy's defaults, told that the truth lies within a factor of 2."""
        bounds = np.column_stack([self.start / 2, self.start * 2])
        return differential_evolution(self.squares, bounds, seed=0).fun


def trial(cases: list[Case], method) -> tuple[int, np.ndarray]:
    """How many cases reach the noise level, and the seconds that each takes."""
    reached, seconds = 0, []
    for case in cases:
        start = time.perf_counter()
        reached += method(case) <= 1.001 * case.noise_level
        seconds.append(time.perf_counter() - start)
    return reached, np.array(seconds)


def measure() -> list[Row]:
    cases = [Case(seed) for seed in range(COLUMNS)]
    ours, descent, evolution = (
        trial(cases[:count], method)
        for count, method in (
            (COLUMNS, Case.search),
            (FOR_LEAST_SQUARES, Case.descend),
            (FOR_EVOLUTION, Case.evolve),
        )
    )

    def text(reached: int, seconds: np.ndarray) -> str:
        return f"{reached} of {len(seconds)} reach the noise, {seconds.mean():.2f} s each"

    share = ours[1][:FOR_EVOLUTION].sum() / evolution[1].sum()
    return [
        Row("Global search", text(*ours), "≥ 99 %", ours[0] >= 0.99 * COLUMNS),
        Row("least_squares", text(*descent)),
        Row("differential_evolution", text(*evolution)),
        Row(
            "Time, on the same columns", f"1/{1 / share:.0f} of the latter's", "≤ 1/5", share <= 0.2
        ),
    ]
