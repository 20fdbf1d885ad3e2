"""The damping curve against the report's loop, the kernel, large profiles, and the error bars."""

from dataclasses import replace
from functools import partial
from importlib.util import find_spec

import numpy as np

from benchmarks.common import ROOT, Row, best_times, field_data
from soilinv.arrays import Floats
from soilinv.slip.diagnosis import concerns
from soilinv.slip.inversion import invert
from soilinv.slip.kernel import Fault, kernel
from soilinv.slip.problem import Priors, Problem, roughening
from soilinv.solvers.regularised import tikhonov
from soilinv.solvers.regularised.tikhonov import Independent

GRID = np.geomspace(1e-8, 1e3, 1000)  # the report's range, at a hundredth of its density
TRIALS = 400


def measure() -> list[Row]:
    """Speed first; then the accuracy after an earthquake, and between earthquakes."""
    speed = [*_curve_rows(), *_large_rows()]
    coseismic = [*_kernel_rows(), *_patch_rows(), *_ends_rows(), *_hector_mine_rows()]
    return [*speed, *coseismic, *_rate_rows(), *_correlated_rows(), *_detection_rows()]


def _curve_rows() -> list[Row]:
    """Figure 7's problem. The fast side pays for its decomposition at every call."""
    x, u = np.loadtxt(ROOT / "decks/mitamura/profile.csv", delimiter=",", skiprows=2).T
    fault = Fault(20, 20)
    matrix, data = np.vstack([kernel(fault, x), np.eye(1, 20)]), np.append(u, 1.0)
    weights, rough = np.append(np.ones(20), 0.02 / 0.05), roughening(fault, Priors(1, 14))

    def fast() -> Floats:
        form = tikhonov.standard_form(matrix, rough)
        return tikhonov.cvss(tikhonov.decompose(form, data, Independent(1 / weights), x.size), GRID)

    loop = partial(_leave_one_out, weights[:, None] * matrix, weights * data, rough, x.size)
    ours, theirs = best_times(fast, loop, repeat=7)
    ratio, gap = theirs / ours, np.abs(fast() / loop() - 1).max()
    times = f"{ratio:.0f}× ({1e3 * ours:.1f} ms, {1e3 * theirs:.0f} ms)"
    return [
        Row(f"CVSS at {GRID.size:,} λ², against the loop", times, "≥ 100×", ratio >= 100),
        Row("largest relative difference", f"{gap:.0e}", "≤ 1e-6", bool(gap <= 1e-6)),
    ]


def _leave_one_out(matrix: Floats, data: Floats, rough: Floats, stations: int) -> Floats:
    """Eqs. 46 to 48 as written: one solve for every λ² and every station."""
    penalty, errors = rough.T @ rough, np.empty((GRID.size, stations))
    for station in range(stations):
        rest, known = np.delete(matrix, station, axis=0), np.delete(data, station)
        normal, right = rest.T @ rest, rest.T @ known
        for index, lambda2 in enumerate(GRID):
            model = np.linalg.solve(normal + lambda2 * penalty, right)
            errors[index, station] = data[station] - matrix[station] @ model
    return np.mean(errors**2, axis=1)


def _large_rows() -> list[Row]:
    """Sigma differs between the stations, so τ is searched for as well."""
    random, fault = np.random.default_rng(0), Fault(20, 200)
    x, sigma = random.uniform(-80, 80, 5000), random.uniform(0.005, 0.03, 5000)
    u = kernel(fault, x) @ np.exp(-(((fault.centres - 6) / 4) ** 2))
    u += random.normal(0, np.hypot(sigma, 0.02))
    problem = Problem(fault, x, u, sigma, Priors(1, 14, non_negative=True))
    rows = []
    for criterion in ("abic", "cvss", "gcv"):
        (seconds,) = best_times(partial(invert, replace(problem, criterion=criterion)), repeat=2)
        what = f"5,000 stations × 200 patches, {criterion.upper()}"
        rows.append(Row(what, f"{seconds:.1f} s", "≤ 10 s", seconds <= 10))
    return rows


def _rate_rows() -> list[Row]:
    """35 mm/yr below 15 km, at 60 stations whose errors are 1 mm/yr more than stated."""
    random, scores = np.random.default_rng(0), []
    for _ in range(TRIALS):
        x, sigma = random.uniform(-150, 150, 60), random.uniform(0.3, 1.5, 60)
        u = 4 - 35 / np.pi * np.arctan(x / 15) + random.normal(0, np.hypot(sigma, 1))
        rate = invert(Problem(Fault(15, 15, deep_slip=True), x, u, sigma, offset=True)).deep_slip
        assert rate is not None
        scores.append(abs(rate.value - 35) / rate.sigma)
    rows = []
    for sigmas, expected in ((1, 0.683), (2, 0.954)):
        share = np.mean(np.array(scores) <= sigmas)
        margin = 3 * np.sqrt(expected * (1 - expected) / TRIALS)
        target, met = (
            f"{100 * expected:.0f} ± {100 * margin:.0f} %",
            abs(share - expected) <= margin,
        )
        what = f"slip rates within {sigmas}σ, of {TRIALS}"
        rows.append(Row(what, f"{100 * share:.1f} %", target, bool(met)))
    return rows


def _patch_rows() -> list[Row]:
    """A bell of slip, 3 m high at 5 km, seen by 40 stations with errors of 5 to 20 mm."""
    fault, rows = Fault(20, 20), []
    slip = 3 * np.exp(-(((fault.centres - 5) / 4.5) ** 2))
    for criterion in ("abic", "cvss", "gcv"):
        random, errors, covered = np.random.default_rng(0), [], []
        for _ in range(TRIALS // 2):
            x, sigma = random.uniform(-50, 50, 40), random.uniform(0.005, 0.02, 40)
            u = kernel(fault, x) @ slip + random.normal(0, sigma)
            found = invert(Problem(fault, x, u, sigma, Priors(1, 14), criterion=criterion))
            errors.append(np.sqrt(np.mean((found.slip - slip) ** 2)))
            covered.append(np.abs(found.slip - slip) <= found.slip_sigma)
        middle, tail = np.percentile(errors, [50, 95])
        name = criterion.upper()
        rows.append(Row(f"{name}: rms slip error, median, 95 %", f"{middle:.2f} m, {tail:.2f} m"))
        rows.append(Row(f"{name}: patches within 1σ", f"{100 * np.mean(covered):.0f} %"))
    return rows


def _kernel_rows() -> list[Row]:
    """Each rectangle as two of Nikkhoo and Walter's triangular dislocations."""
    if not find_spec("cutde"):
        return [Row("a fault with ends, against cutde", "not installed")]
    from cutde.halfspace import disp_matrix

    x, gap = np.append(-np.geomspace(0.01, 100, 20), np.geomspace(0.02, 200, 20)), 0.0
    for length in (3, 40, 300):
        fault = Fault(20, 10, length=length)
        for patch, ours in enumerate(kernel(fault, x).T):
            along, depth = np.array([-1, 1, 1, -1]) * length / 2, fault.edges[patch : patch + 2]
            corners = np.column_stack([np.zeros(4), along, -np.repeat(depth, 2)])
            moved = disp_matrix(np.outer(x, [1, 0, 0]), corners[[[0, 1, 2], [0, 2, 3]]], 0.25)
            gap = max(gap, np.abs(ours + moved[:, 1, :, 0].sum(axis=1)).max())
    return [Row("a fault with ends less cutde's, per slip", f"{gap:.0e}", "≤ 1e-8", gap <= 1e-8)]


def _ends_rows() -> list[Row]:
    """The same bell on patches ten times finer than those fitted, at 40 stations."""
    rows, priors = [], Priors(1, 14, non_negative=True)
    for length in (None, 40, 80):
        random, true = np.random.default_rng(10), Fault(20, 200, length=length)
        slip = 3 * np.exp(-(((true.centres - 5) / 4.5) ** 2))
        warned, growing, held = 0, 0, 0
        for _ in range(50):
            x, sigma = random.uniform(-50, 50, 40), random.uniform(0.005, 0.02, 40)
            u = kernel(true, x) @ slip + random.normal(0, sigma)
            found = invert(Problem(Fault(20, 20), x, u, sigma, priors))
            warned, growing = warned + bool(found.ends), growing + bool(found.errors.alpha)
            if length:
                potency = invert(replace(found.problem, seek=("length",))).potency
                held += abs(potency.value - slip.sum() / 10) <= 2 * potency.sigma
        name = f"{length} km long" if length else "no ends"
        rows.append(Row(f"{name}: ends suspected, α found, of 50", f"{warned}, {growing}"))
        if length:
            rows.append(Row(f"{name}, sought: potency within 2σ, of 50", str(held)))
    return rows


def _hector_mine_rows() -> list[Row]:
    """Random subsets of 20 to 35 of the 41 stations. The earthquake slipped 5 to 8 m at most."""
    if not (folder := field_data()):
        return []
    profile = np.loadtxt(folder / "hector-mine/profile.csv", delimiter=",", skiprows=1)
    rows = []
    for name, priors, alpha in (
        ("default priors", Priors(), None),
        ("below 14, bounded", Priors(1, 14, non_negative=True), None),
        ("default priors, α = 0", Priors(), 0),
    ):
        random, wild = np.random.default_rng(10), 0
        for _ in range(100):
            x, u, sigma = random.choice(profile, random.integers(20, 36), replace=False).T
            found = invert(Problem(Fault(20, 20), x, u, sigma, priors, alpha=alpha))
            wild += int(np.abs(found.slip).max() > 15)
        target = ("≤ 2", wild <= 2) if alpha is None else ()
        rows.append(Row(f"Hector Mine over 15 m, of 100: {name}", str(wild), *target))
    return rows


def _locked(random: np.random.Generator, x: Floats, depth: float, covariance: Floats) -> Problem:
    """20 mm/yr below a depth, stated as 15 km, with errors stated as 1 mm/yr."""
    u = 3 - 20 / np.pi * np.arctan(x / depth)
    u += np.linalg.cholesky(covariance) @ random.normal(size=x.size)
    return Problem(Fault(15, 0, deep_slip=True), x, u, np.ones(x.size), Priors(0), offset=True)


def _correlated_rows() -> list[Row]:
    """200 points 1 km apart over a fault locked to 8–20 km, with noise correlated over 15 km."""
    x, rows = np.linspace(-99.5, 99.5, 200), []
    lags = np.abs(x[:, None] - x) / 15
    bell = 0.9 * np.exp(-(lags**2)) + 0.1 * np.eye(x.size)  # a shape that the model does not have
    for name, covariance, correlation in (
        ("exponential, given", np.exp(-lags), 15),
        ("exponential, auto", np.exp(-lags), "auto"),
        ("Gaussian, auto", bell, "auto"),
        ("exponential, ignored", np.exp(-lags), None),
    ):
        random, scores = np.random.default_rng(10), []
        for depth in random.uniform(8, 20, 200):
            problem = _locked(random, x, depth, covariance)
            found = invert(replace(problem, correlation=correlation, seek=("depth",)))
            pairs = (found.deep_slip, 20), (found.sought["depth"], depth)
            scores.append([abs(one.value - true) / one.sigma for one, true in pairs])
        rate, locking = 100 * np.mean(np.array(scores) <= 2, axis=0)
        target = ("≥ 90 %", bool(rate >= 90)) if correlation else ()
        rows.append(Row(f"{name}: rate, depth in 2σ", f"{rate:.1f} %, {locking:.1f} %", *target))
    return rows


def _detection_rows() -> list[Row]:
    """How often the residuals are called correlated, with no `observed.correlation`."""
    rows = []
    for stations in (200, 40):
        x, shares = np.linspace(-99.5, 99.5, stations), []
        for covariance in (np.exp(-np.abs(x[:, None] - x) / 15), np.eye(stations)):
            random = np.random.default_rng(10)
            found = (invert(_locked(random, x, 15, covariance)) for _ in range(TRIALS))
            shares.append(np.mean(["are correlated" in "".join(concerns(one)) for one in found]))
        measured = ", ".join(f"{100 * share:.1f} %" for share in shares)
        rows.append(Row(f"{stations} points: warned if correlated, if not", measured))
    return rows
