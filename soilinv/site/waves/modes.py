"""The slowness of a surface wave's mode, found by counting the modes, so that none is skipped.

At any phase velocity c, the signs of the pivots in `stiffness` give the number N of modes that are
slower than c (Wittrick and Williams, 1971). Mode n lies where N first exceeds n. N alone says on
which side of the root a trial lies, however close two modes come. The secular function F, whose
sign is (−1)^N, only speeds the search.

The unknown is u, with c = β_H / cosh u, where β_H is the half-space's V. It is like −ln c for slow
waves, and unlike c it leaves F smooth at a mode's cut-off, where c reaches β_H and u is 0.
"""

from dataclasses import dataclass

import numpy as np

from soilinv.arrays import Booleans, Floats, Integers
from soilinv.site.waves.stiffness import PSV, SH, Medium

System = type[PSV] | type[SH]
_MOST_PASSES = 200  # bisection alone would need 40
_VALUES_AT_ONCE = 16_000  # layers × points; more would fall out of the processor's cache
CUT_OFF = 1e-5  # the least u; a root below it counts as missing
_FIRST_STEP = 0.03  # in u, while there is no bracket; it triples with each pass
_TOLERANCE = 1e-6  # of the last step, which is taken untried and leaves an error below 1e-7
_LEAST_STEP = 4e-10  # in u; a bracket of a few such steps is closed


@dataclass(frozen=True)
class Points:
    """Pairs of a model and a frequency, in one flat list."""

    system: System  # PSV for Rayleigh waves, SH for Love waves
    medium: Medium  # (layers, models)
    model: Integers  # each point's index into the medium
    omega: Floats  # rad/s

    def __getitem__(self, chosen: Integers | slice) -> "Points":
        return Points(self.system, self.medium, self.model[chosen], self.omega[chosen])

    @property
    def cut_off(self) -> Floats:
        """The slowness 1/β_H in s/m. A faster wave leaks into the half-space."""
        return np.sqrt(self.medium.s_slowness2[-1, self.model])

    def pieces(self) -> list[slice]:
        """Parts of the list that are small enough to be computed at once."""
        points = len(self.model)
        count = 1 + points // max(_VALUES_AT_ONCE // len(self.medium.mu), 400)
        return [slice(points * i // count, points * (i + 1) // count) for i in range(count)]

    def stiffness(self, k: Floats) -> PSV | SH:
        """The column's stiffness at each point's slowness."""
        return self.system(self.medium.take(self.model), k, self.omega)

    def count(self, k: Floats) -> tuple[Floats, Floats]:
        """N, the number of modes slower than 1/k, and ln |F|, at each point."""
        count, log_secular = np.empty((2, len(k)))
        with np.errstate(all="ignore"):
            for piece in self.pieces():
                stiffness = self[piece].stiffness(k[piece])
                count[piece], log_secular[piece] = stiffness.modes_slower(), stiffness.log_secular()
        return count, log_secular

    def _mode_shape(self, k: Floats) -> tuple[PSV | SH, Floats]:
        """The stiffness and the motion at the roots k. A k that makes a pivot 0 is nudged."""
        with np.errstate(all="ignore"):
            for nudge in (1e-12, 1e-11, 1e-10):
                stiffness = self.stiffness(k)
                shape = stiffness.mode_shape()
                if not (singular := np.isnan(shape[0, 0])).any():
                    break
                k = k * (1 + nudge * singular)
        return stiffness, shape

    def sensitivities(self, k: Floats) -> tuple[dict[str, Floats], Floats]:
        """∂ln c by each layer's ln V, ln Vp and ln h at the roots k, and the modes' amplitudes.

        The first are E/ΣE of `dispersion`, as (layers, points). An amplitude is the residue
        k²·d²/|ΣE| of the response to a load on the surface. It has a row for the horizontal motion
        d there, and for Rayleigh waves a second for the vertical.
        """
        parts, amplitudes = [], []
        for piece in self.pieces():
            stiffness, shape = self[piece]._mode_shape(k[piece])
            energy = stiffness.energy_derivatives(shape, "h")
            scale = 1 / sum(rows.sum(axis=0) for rows in energy.values())
            parts.append({key: rows * scale for key, rows in energy.items()})
            amplitudes.append((k[piece] * shape[:, 0]) ** 2 * np.abs(scale))
        joined = {key: np.hstack([part[key] for part in parts]) for key in parts[0]}
        return joined, np.hstack(amplitudes)


@dataclass(frozen=True)
class Modes:
    """Every mode of some points, in one flat list."""

    point: Integers  # the index of the point that has the mode
    number: Integers  # 0 for the fundamental
    k: Floats  # s/m
    amplitude: Floats  # as in `Points.sensitivities`


def all_modes(points: Points) -> Modes:
    """All the trapped modes of each point."""
    counts = points.count(points.cut_off * np.cosh(CUT_OFF))[0].astype(np.intp)
    point = np.repeat(np.arange(len(counts)), counts)
    first_of_point = counts.cumsum() - counts
    number = np.arange(len(point)) - first_of_point[point]
    k = slowness(points[point], number)
    trapped = np.isfinite(k)
    amplitude = points[point[trapped]].sensitivities(k[trapped])[1]
    return Modes(point[trapped], number[trapped], k[trapped], amplitude)


def slowness(points: Points, mode: Integers, guess: Floats | None = None) -> Floats:
    """1/c of each point's mode, sought from a guess of c; NaN where the mode does not exist."""
    cut_off, roots = points.cut_off, np.full(len(mode), np.nan)
    guess = _guess(points, mode) if guess is None else guess
    search = _RootSearch(np.arccosh(np.maximum(1 / (guess * cut_off), 1.005)))  # from u ≥ 0.1
    active = np.arange(len(mode))
    with np.errstate(all="ignore"):
        for _ in range(_MOST_PASSES):
            if not len(active):
                break
            count, log_secular = points[active].count(cut_off[active] * np.cosh(search.next))
            converged = search.advance(count - mode[active], log_secular)
            roots[active[converged]] = search.next[converged]
            going = np.flatnonzero(~converged & (search.high > CUT_OFF))
            active = active[going]
            search.keep(going)
    return cut_off * np.cosh(roots)


def _guess(points: Points, mode: Integers) -> Floats:
    """A first c: the time-averaged V to the depth that S reaches in 0.45 + 0.75·mode periods."""
    V = 1 / np.sqrt(points.medium.s_slowness2)
    crossing = np.vstack([points.medium.h / V[:-1], np.full(V.shape[1], np.inf)])
    arrival = np.vstack([np.zeros(V.shape[1]), crossing[:-1].cumsum(axis=0)])
    time = (0.45 + 0.75 * mode) * 2 * np.pi / points.omega
    spent = np.clip(time - arrival[:, points.model], 0, crossing[:, points.model])
    return (spent * V[:, points.model]).sum(axis=0) / time


class _RootSearch:
    """The search for many roots in step, by interpolation within a bracket, or else by bisection.

    A trial at u gives `excess`, the count N less the number of the mode that is sought, and ln |F|.
    The excess falls from 1 to 0 as u rises through the root, and alone keeps the bracket. Every
    array has the roots that are still sought as its last axis.
    """

    def __init__(self, guess: Floats) -> None:
        self.next = guess
        self.low, self.high = np.zeros_like(guess), np.full_like(guess, np.inf)
        self.trials = np.full((2, 3, len(guess)), np.nan)  # the last two: u, ln |F| and F's sign
        self.step = _FIRST_STEP

    def keep(self, roots: Integers) -> None:
        """Go on with these roots alone."""
        self.next, self.low, self.high = self.next[roots], self.low[roots], self.high[roots]
        self.trials = self.trials.take(roots, axis=-1)

    def advance(self, excess: Floats, log_secular: Floats) -> Booleans:
        """Narrow the brackets by the trials at `next`, move it, and say where it is the root."""
        u, below_root, (second, third) = self.next, excess > 0, self.trials
        self.low = low = np.where(below_root, u, self.low)
        self.high = high = np.where(below_root, self.high, u)
        # A trial with another root between it and the one sought is no help in interpolating.
        sign = np.where(np.abs(excess - 0.5) < 1, 2 * excess - 1, np.nan)
        self.trials = np.array([(u, log_secular, sign), second])
        move, settled = _interpolated(self.trials[0], second, third)
        inside, bracketed = (u + move >= low) & (u + move <= high), (low > 0) & (high < np.inf)
        # As in Brent's method, interpolation is trusted only while its steps shrink.
        longest = np.fmin(np.where(bracketed, np.abs(second[0] - third[0]) / 2, self.step), 1)
        trusted = inside & (settled | (np.abs(move) < longest))
        outward = np.where(below_root, self.step, -self.step)
        move = np.where(trusted, move, np.where(bracketed, (low + high) / 2 - u, outward))
        converged = (inside & settled) | (high - low < 2.5 * _LEAST_STEP)
        onward = np.copysign(np.maximum(np.abs(move), _LEAST_STEP), outward)
        self.next = np.maximum(u + np.where(converged, move, onward), CUT_OFF)
        self.step = min(3 * self.step, 1)
        return converged


def _interpolated(last: Floats, second: Floats, third: Floats) -> tuple[Floats, Booleans]:
    """The step from the last trial to the root, and whether it is final.

    The root is that of a hyperbola through three trials, or else that of a line through two, or
    NaN. A small step is not enough to end the search: among crowded roots F bends too sharply.
    The three trials must also lie nearly on a line.
    """
    du2, du3 = second[0] - last[0], third[0] - last[0]
    # F at the two earlier trials, over F at the last.
    f2, f3 = (np.exp(other[1] - last[1]) * other[2] * last[2] for other in (second, third))
    slope2, slope3 = (f2 - 1) / du2, (f3 - 1) / du3
    line, hyperbola = -1 / slope2, (f2 - f3) / (f3 * slope2 - f2 * slope3)
    settled = np.abs(line) < np.minimum(_TOLERANCE, 0.01 * np.abs(du2))
    settled &= np.abs(slope3 / slope2 - 1) < 0.3
    return np.where(np.isfinite(hyperbola), hyperbola, line), settled
