"""The errors that stated σ leave out, chosen together with λ² by the marginal likelihood."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np

from soilinv.arrays import Booleans, Floats, rms
from soilinv.solvers.regularised import tikhonov
from soilinv.solvers.regularised.damping_search import Judge, log_grid, scan, scan_damping
from soilinv.solvers.regularised.quadrature import descend
from soilinv.solvers.regularised.tikhonov import Correlated, Independent, Weights

# Falls of ABIC that admit a further part of the errors.
_CLEAR_GAIN = 6  # chance gives it to about 1 survey in 100
_PARAMETER_GAIN = 2  # Akaike's price of a parameter

_TAUS_A_DECADE = 8  # in the scan for the likeliest τ
_COARSE = 1e-4  # the relative tolerance of τ
_TRIAL = 1e-2  # that of a trial's λ², which leaves its ABIC right to about 1e-4
_LEAST_PART = 0.01  # of a correlated error, so that two data at one place may differ

Ranges = Mapping[str, tuple[float, float]]  # of the fields of `Errors` that are free


@dataclass(frozen=True)
class Errors:
    """Variances σ² + τ² + (α·signal)², of which σ² + τ² may be correlated along a line.

    With a `length`, the `nugget` is the rms of the part that stays independent. It is in proportion
    to σ and is taken out of it, so τ is always correlated, and no variance is less than stated.
    """

    stated: Floats  # σ of each datum, or 0
    x: Floats  # each datum's place; ∞ for one whose σ is its whole error
    signal: Floats
    tau: float = 0.0
    alpha: float = 0.0
    length: float | None = None
    nugget: float = 0.0

    @property
    def on_line(self) -> Booleans:
        """Which data have more error than is stated."""
        return np.isfinite(self.x)

    @property
    def sigma(self) -> Floats:
        """Each datum's whole standard deviation."""
        return np.hypot(*self.parts())

    @property
    def typical(self) -> float:
        """The rms of the standard deviations on the line."""
        return rms(self.sigma[self.on_line])

    def parts(self) -> tuple[Floats, Floats]:
        """The standard deviations of each datum's white error, and of its correlated one."""
        line, growing = self.on_line, self.alpha * self.signal
        if self.length is None:
            return np.hypot(np.hypot(self.stated, self.tau * line), growing), np.zeros(line.size)
        shape = self.stated / rms(self.stated[line]) if self.stated[line].any() else 1.0
        white = np.where(line, self.nugget * shape, self.stated)
        shared = np.sqrt(np.maximum(self.stated**2 - white**2, 0) + self.tau**2 * line)
        return np.hypot(white, growing), shared

    def weights(self, unit: float = 1.0) -> Weights:
        """The weights that leave independent errors of σ = `unit`."""
        white, shared = (part / unit for part in self.parts())
        if self.length is None:
            return Independent(white)
        white, shared = (
            np.maximum(white, _LEAST_PART * shared),
            np.maximum(shared, _LEAST_PART * white),
        )
        return Correlated(white, shared, self.x, self.length)

    def scaled(self, factor: float) -> Self:
        """About `factor` times these errors, as far as τ can make them so."""
        stated = rms(self.stated[self.on_line])
        steady = factor * math.hypot(stated, self.tau)
        tau = math.sqrt(max(steady**2 - stated**2, 0.01 * steady**2))
        return replace(self, tau=tau, alpha=factor * self.alpha, nugget=factor * self.nugget)


@dataclass(frozen=True)
class Likelihood:
    """Scores errors by ABIC, which is −2 ln of the marginal likelihood, at their own best λ²."""

    form: tikhonov.StandardForm
    data: Floats
    judge: Judge

    def __call__(self, errors: Errors) -> float:
        """ABIC with the errors as they are."""
        return self.fit(errors)[0]

    def fit(self, errors: Errors) -> tuple[float, Floats]:
        """ABIC with the errors as they are, and the model."""
        modes = tikhonov.decompose(self.form, self.data, errors.weights())
        criterion = partial(tikhonov.abic_at_known_scale, modes)
        best = scan_damping(criterion, modes, self.judge, _TRIAL).best
        return float(criterion(np.array([best]))[0]), tikhonov.solve(modes, best)

    def at_any_scale(self, errors: Errors) -> tuple[float, float]:
        """ABIC, less a constant, with the errors times their likeliest factor; and the factor."""
        modes = tikhonov.decompose(self.form, self.data, errors.weights())
        criterion = partial(tikhonov.abic, modes)
        best = np.array([scan_damping(criterion, modes, self.judge, _TRIAL).best])
        factor = math.sqrt(tikhonov.least_sum(modes, best)[0] / max(modes.freedom, 1))
        return float(criterion(best)[0]) + modes.weights.log_variance, factor

    def tau_range(self, errors: Errors) -> tuple[float, float]:
        """From a τ that changes no weight to one that hides all the data."""
        stated = errors.stated[errors.on_line]
        high = 3 * max(np.abs(self.data[errors.on_line]).max(), stated.max())
        return max(0.01 * stated.min(), 1e-8 * high), high


def with_tau(likelihood: Likelihood, errors: Errors) -> Errors:
    """The errors with the likeliest τ. Where σ is 0, that is the whole of their steady part."""

    def profile(taus: Floats) -> Floats:
        return np.array([likelihood(replace(errors, tau=tau)) for tau in taus])

    low, high = likelihood.tau_range(errors)
    tau_scan = scan(profile, log_grid(low, high, _TAUS_A_DECADE), tolerance=_COARSE)
    if tau_scan.outcome in ("inside", "high end"):
        return replace(errors, tau=tau_scan.best)
    return replace(errors, tau=0.0 if errors.stated.all() else low)


def with_correlation(
    likelihood: Likelihood, errors: Errors, length: float | None, free: Ranges
) -> Errors:
    """The errors correlated over `length`, with τ and a nugget if the data show them.

    Without a length the likeliest is taken, and errors that show no correlation stay as they are.
    """
    size, places = errors.typical, np.unique(errors.x[errors.on_line])
    nugget = {"nugget": (1e-3 * size, 10 * size)}

    def best(lengths: list[float], shares: list[float], ranges: Ranges) -> tuple[float, Errors]:
        starts = [replace(errors, length=x, nugget=y * size) for x in lengths for y in shares]
        return _polish(likelihood, _best_start(likelihood, starts, ranges)[1], ranges)

    if length is not None:
        plain = best([length], [0.0], free)
        stated = replace(errors, tau=0.0, length=length)
        if free and stated.stated.all() and likelihood(stated) < plain[0] + _CLEAR_GAIN:
            plain = plain[0], stated
        mixed = best([length], [0.1, 0.3, 0.6, 0.9], {**free, **nugget})
        return mixed[1] if mixed[0] < plain[0] - _PARAMETER_GAIN else plain[1]
    if places.size < 3:
        return errors
    ends = float(np.median(np.diff(places))) / 2, float(np.ptp(places))
    ranges = {**free, **nugget, "length": ends}
    value, correlated = best(list(np.geomspace(*ends, 8)[1:-1]), [0.1, 0.5, 0.9], ranges)
    return correlated if value < likelihood(errors) - 2 * _PARAMETER_GAIN else errors


def with_growth(likelihood: Likelihood, errors: Errors, free: Ranges) -> Errors:
    """The errors with the likeliest α, or as they are unless α clearly lowers ABIC."""
    if not errors.signal.any():
        return errors
    even = errors.typical / np.abs(errors.signal).max()  # this α doubles the largest variance
    starts = [replace(errors, alpha=even * ratio) for ratio in np.geomspace(0.7, 300, 7)]
    ranges = {**free, "alpha": (0.01 * even, 2.0 + even)}
    value, start = _best_start(likelihood, starts, ranges)
    if value > likelihood.at_any_scale(errors)[0] - _PARAMETER_GAIN:
        return errors
    if "tau" in free and not errors.stated.all():  # or a datum without signal would be exact
        ranges["tau"] = (0.01 * errors.typical, free["tau"][1])
    if errors.nugget:
        ranges["nugget"] = (0.01 * errors.nugget, 10 * errors.nugget)
    value, growing = _polish(likelihood, start, ranges)
    return growing if value < likelihood(errors) - _CLEAR_GAIN else errors


def _best_start(likelihood: Likelihood, starts: list[Errors], free: Ranges) -> tuple[float, Errors]:
    """The likeliest of some shapes of the errors, brought to its likeliest size if τ is free."""
    scores = [likelihood.at_any_scale(start) for start in starts]
    index = scores.index(min(scores))
    value, factor = scores[index]
    return value, starts[index].scaled(factor) if "tau" in free else starts[index]


def _polish(likelihood: Likelihood, start: Errors, free: Ranges) -> tuple[float, Errors]:
    """The nearest minimum of ABIC over the logarithms of the free fields, and the errors there."""

    def at(point: Floats) -> Errors:
        changes: dict[str, Any] = dict(zip(free, np.exp(point).tolist(), strict=True))
        return replace(start, **changes)

    if not free:
        return likelihood(start), start
    ends = np.array(list(free.values()))
    first = np.log(np.clip([getattr(start, name) for name in free], *ends.T))
    polished = at(
        descend(lambda x: likelihood(at(x)), first, np.full(len(free), 0.7), np.log(ends))
    )
    value = likelihood(polished)
    if "tau" in free and polished.stated.all():
        without = replace(polished, tau=0.0)
        return min((value, polished), (likelihood(without) - 0.01, without), key=lambda x: x[0])
    return value, polished
