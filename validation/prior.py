"""Fit the prior of ground without a log to measured profiles: `python -m validation.prior`.

It prints the constants for calibration.py. With CSV files as arguments, which have the columns id,
bottom and V, it fits those profiles instead, as one kind of ground.

A logged layer's V is a mean over travel time, and so is slower than the mean of ln V within it: by
the gradient, by a step, and by half the variance of its beds. A fit that left this out would make
every member too slow, by several per cent in Vs30. So each layer is linearised about the ground
that is being fitted, with that second-order term, and the fit is repeated until the two agree.
"""

import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.optimize import minimize
from scipy.special import logsumexp

from benchmarks.common import run
from soilinv.site.ensemble import unlogged
from soilinv.site.ensemble.calibration import MeasuredGround
from validation import cases, sites
from validation.sites import Log

EDGES = np.expm1(np.arange(0, 7.7, 0.125))  # m, of the cells that the ground is taken on
MIDDLES = (EDGES[1:] + EDGES[:-1]) / 2
STEPS = EDGES[8:52:2]  # the depths that are tried for the top of the base
IN_BASE = np.append(STEPS, np.inf)[:, None] < MIDDLES  # (hypotheses, cells); the last has no step
THINNEST = 0.4  # in t; thinner layers are merged, so that finely sampled logs count no more
LAYER_ERROR = 0.05  # of a layer's ln V
START = MeasuredGround(5.7, 0.35, 0.3, 6.2, 0.35, 0.4, 0.2, 0.05, 0.35, 1.0, 2.5, 1.5)
ROUNDS = 3
FASTEST = 3300.0  # m/s, of the ground above a sensor


def merged(log: Log) -> tuple[np.ndarray, np.ndarray]:
    """The depths between a log's layers, with equal and thin ones merged, and their ln V."""
    edges = [0.0]
    for depth in np.minimum(log.bottoms[np.append(np.diff(log.V) != 0, True)], EDGES[-1]):
        if np.log1p(depth) - np.log1p(edges[-1]) >= THINNEST:
            edges.append(depth)
    edges[-1] = depth
    return np.array(edges), np.log(np.diff(edges) / np.diff(log.time(edges)))


def moments(ground: MeasuredGround) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each hypothesis: the cells' mean and covariance, and the logarithm of its probability."""
    probability = unlogged.step_probabilities(ground, np.expm1(np.log1p(STEPS) + 0.125))
    return (
        unlogged.mean_log_velocity(ground, MIDDLES, IN_BASE),
        unlogged.log_velocity_covariance(ground, MIDDLES, IN_BASE),
        np.log(np.maximum(probability, 1e-300)),
    )


@dataclass(frozen=True)
class Batch:
    """Logs with one number of layers. Their `data` are `operator` times the cells' ln V."""

    operator: np.ndarray  # (hypotheses, logs, layers, cells)
    data: np.ndarray  # (hypotheses, logs, layers): ln V, less what is not linear

    @classmethod
    def about(cls, ground: MeasuredGround, logs: list[tuple[np.ndarray, np.ndarray]]) -> "Batch":
        edges, log_V = map(np.array, zip(*logs, strict=True))
        mean, covariance, _ = moments(ground)
        tops, bottoms = edges[:, :-1, None], edges[:, 1:, None]
        inside = np.maximum(np.minimum(bottoms, EDGES[1:]) - np.maximum(tops, EDGES[:-1]), 0)
        times = inside * np.exp(-mean)[:, None, None]
        shares = times / times.sum(axis=-1, keepdims=True)
        central = np.log(np.diff(edges) / times.sum(axis=-1))
        variances = covariance.diagonal(axis1=1, axis2=2)[:, None, None]
        within = np.vecdot(shares, variances - shares @ covariance[:, None])
        offset = central - np.vecdot(shares, mean[:, None, None]) - within / 2
        return cls(shares, log_V - offset)

    def likelihood(self, mean, covariance, log_probability):
        """Its logarithm, summed over the steps; and its derivatives by the three arguments."""
        A, (hypotheses, _, layers, cells) = self.operator, self.operator.shape
        flat = A.reshape(hypotheses, -1, cells)
        of_layers = (flat @ covariance).reshape(A.shape) @ A.mT + LAYER_ERROR**2 * np.eye(layers)
        residual, precision = (
            self.data - np.vecdot(A, mean[:, None, None]),
            np.linalg.inv(of_layers),
        )
        pull = np.vecdot(precision, residual[..., None, :])
        each = -(np.vecdot(pull, residual) + np.linalg.slogdet(of_layers)[1]) / 2
        each += log_probability[:, None]
        total = logsumexp(each, axis=0)
        share = np.exp(each - total)[..., None]
        by_mean = (share * pull).reshape(hypotheses, 1, -1) @ flat
        inner = share[..., None] * (pull[..., None] * pull[..., None, :] - precision) / 2
        by_covariance = flat.mT @ (inner @ A).reshape(flat.shape)
        return total.sum(), by_mean[:, 0], by_covariance, share.sum(axis=(1, 2))


def fit(logs: list[Log], ground: MeasuredGround = START) -> MeasuredGround:
    """The constants of greatest likelihood."""
    by_layers: dict[int, list] = {}
    for log in logs:
        edges, log_V = merged(log)
        by_layers.setdefault(len(log_V), []).append((edges, log_V))

    def objective(values: np.ndarray, batches: list[Batch]) -> tuple[float, np.ndarray]:
        here = moments(MeasuredGround(*values))
        total, *slopes = map(sum, zip(*(one.likelihood(*here) for one in batches), strict=True))
        gradient = []
        for nudged in values + 1e-6 * np.eye(len(values)):
            changes = map(np.subtract, moments(MeasuredGround(*nudged)), here)
            gradient.append(sum(map(np.vdot, changes, slopes)) / 1e-6)
        return -total, -np.array(gradient)

    bounds = [(0.2, 9) if key in ("length", "step_spread") else (0, 9) for key in ground._fields]
    for _ in range(ROUNDS):
        batches = [Batch.about(ground, some) for some in by_layers.values()]
        best = minimize(objective, ground, (batches,), "L-BFGS-B", True, bounds=bounds, tol=1e-6)
        ground = MeasuredGround(*best.x.round(3).tolist())
    return ground


def california() -> list[Log]:
    """Without the holes whose downhole surveys are held out, which these tables also hold."""
    held_out = [survey.log for survey in sites.surveys() if sites.held_out(survey.name)]
    logs = sites.profiles("bay-area", "southern-california")
    return [log for log in logs if not any(map(log.resembles, held_out))]


def japan() -> list[Log]:
    """Whole logs, and stations of which only Vs10, Vs20 and Vs30 are known."""
    logs = sites.profiles("kiknet") + sites.logs("spt/knet.csv", "station", "depth", "Vs")
    logs += sites.logs("spt/fukui-ps-log.csv", "hole", velocity="vs")
    logs = [log for log in logs if log.usable]
    with tempfile.TemporaryDirectory() as scratch:
        decks = cases.station_decks(Path(scratch))
        for code, logged in sites.stations().items():
            if not sites.held_out(code) and all(log.name != code for log in logs):
                logs.append(_station(code, logged, decks and decks / f"{code}.yaml"))
    return logs


def _station(code: str, logged: dict[str, float], deck: Path | None) -> Log:
    """Layers of 10 m; and one more down to the sensor, if the records give a sound travel time."""
    times = {z: z / logged[f"vs{z}"] for z in (10, 20, 30) if np.isfinite(logged[f"vs{z}"])}
    if deck is not None:
        summary = run("invert", deck).summary
        depth, time = summary["travel_time_depth"], summary["travel_time"]
        time = time if summary["travel_time_sigma"] < 0.12 * time else summary["pulse_time"] or 0
        if time > times[30] + (depth - 30) / FASTEST:
            times[depth] = time
    depths, seconds = np.array(list(times.items())).T
    return Log(code, depths, np.diff(depths, prepend=0) / np.diff(seconds, prepend=0))


def main(files: list[str]) -> None:
    if files:
        kinds = {"GROUND": [log for name in files for log in sites.logs(Path(name).resolve())]}
    else:
        kinds = {"SOIL_ON_ROCK": japan(), "DEEP_SEDIMENT": california()}
    for name, logs in kinds.items():
        logs = [log for log in logs if log.usable and (files or not sites.held_out(log.name))]
        print(f"# {len(logs)} profiles\n{name} = {fit(logs)}")


if __name__ == "__main__":
    main(sys.argv[1:])
