"""The slowness of a given mode, found by counting the modes, so that none is ever skipped.

Mode n lies where the count N of slower modes first exceeds n. N alone says on which side of the
root a trial lies, and the secular function, whose sign is (−1)^N, only speeds the search.

The unknown is u, with c = β_H / cosh u. It is like −ln c for slow waves, and unlike c it leaves the
secular function smooth at a mode's cut-off, where c reaches the half-space's β_H.
"""

from dataclasses import dataclass

import numpy as np

from soilinv.arrays import Booleans, Floats, Integers
from soilinv.site.waves.stiffness import PSV, SH, Medium

System = type[PSV] | type[SH]
_PASSES = 200  # bisection alone would need 40
_VALUES_AT_ONCE = 16_000  # layers × points; more would fall out of the processor's cache
CUT_OFF = 1e-5  # the least u; a root below it counts as missing
_FIRST_STEP = 0.03
_TOLERANCE = 1e-6  # of the last step, which is taken untried and leaves an error below 1e-7
_LEAST_STEP = 4e-10


@dataclass(frozen=True)
class Points:
    """Pairs of a model and a frequency, in one flat list."""

    system: System
    medium: Medium  # (layers, models)
    model: Integers
    omega: Floats

    def __getitem__(self, chosen: Integers | slice) -> "Points":
        return Points(self.system, self.medium, self.model[chosen], self.omega[chosen])

    @property
    def cut_off(self) -> Floats:
        """1/β_H."""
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
        """The number of modes slower than 1/k, and the logarithm of the secular function's size."""
        count, size = np.empty((2, len(k)))
        with np.errstate(all="ignore"):
            for piece in self.pieces():
                stiffness = self[piece].stiffness(k[piece])
                count[piece], size[piece] = stiffness.modes_slower(), stiffness.log_secular()
        return count, size

    def _mode_shape(self, k: Floats) -> tuple[PSV | SH, Floats]:
        """A deeply trapped mode can make a pivot exactly singular; its k is then nudged."""
        with np.errstate(all="ignore"):
            for nudge in (1e-12, 1e-11, 1e-10):
                stiffness = self.stiffness(k)
                shape = stiffness.mode_shape()
                if not (singular := np.isnan(shape[0, 0])).any():
                    break
                k = k * (1 + nudge * singular)
        return stiffness, shape

    def slopes(self, k: Floats) -> tuple[dict[str, Floats], Floats]:
        """∂ln c by each layer's ln V, ln Vp and ln h at the roots k, and the modes' amplitudes.

        An amplitude is the residue k²·d²/|ΣE| of the response to a load on the surface. It has a
        row for the horizontal motion d there, and for Rayleigh waves a second for the vertical.
        """
        slopes, amplitudes = [], []
        for piece in self.pieces():
            stiffness, shape = self[piece]._mode_shape(k[piece])
            energy = stiffness.energy_slopes(shape, "h")
            scale = 1 / sum(rows.sum(axis=0) for rows in energy.values())
            slopes.append({key: rows * scale for key, rows in energy.items()})
            amplitudes.append((k[piece] * shape[:, 0]) ** 2 * np.abs(scale))
        joined = {key: np.hstack([part[key] for part in slopes]) for key in slopes[0]}
        return joined, np.hstack(amplitudes)


@dataclass(frozen=True)
class Modes:
    """Every mode of some points, in one flat list."""

    point: Integers
    number: Integers
    k: Floats
    amplitude: Floats  # as in `Points.slopes`


def all_modes(points: Points) -> Modes:
    """All the trapped modes of each point."""
    counts = points.count(points.cut_off * np.cosh(CUT_OFF))[0].astype(np.intp)
    point = np.repeat(np.arange(len(counts)), counts)
    number = np.arange(len(point)) - (counts.cumsum() - counts)[point]
    k = slowness(points[point], number)
    found = np.isfinite(k)
    return Modes(point[found], number[found], k[found], points[point[found]].slopes(k[found])[1])


def slowness(points: Points, mode: Integers, guess: Floats | None = None) -> Floats:
    """1/c of each point's mode, sought from a guess of c; NaN where the mode does not exist."""
    cut_off, roots = points.cut_off, np.full(len(mode), np.nan)
    guess = _guess(points, mode) if guess is None else guess
    search, active = (
        Search(np.arccosh(np.maximum(1 / (guess * cut_off), 1.005))),
        np.arange(len(mode)),
    )
    with np.errstate(all="ignore"):
        for _ in range(_PASSES):
            if not len(active):
                break
            count, size = points[active].count(cut_off[active] * np.cosh(search.next))
            found = search.learn(count - mode[active], size)
            roots[active[found]] = search.next[found]
            going = np.flatnonzero(~found & (search.high > CUT_OFF))
            active = active[going]
            search.keep(going)
    return cut_off * np.cosh(roots)


def _guess(points: Points, mode: Integers) -> Floats:
    """The time-averaged V down to where a vertical S wave gets in (0.45 + 0.75·mode) periods."""
    V = 1 / np.sqrt(points.medium.s_slowness2)
    crossing = np.vstack([points.medium.h / V[:-1], np.full(V.shape[1], np.inf)])
    arrival = np.vstack([np.zeros(V.shape[1]), crossing[:-1].cumsum(axis=0)])
    time = (0.45 + 0.75 * mode) * 2 * np.pi / points.omega
    spent = np.clip(time - arrival[:, points.model], 0, crossing[:, points.model])
    return (spent * V[:, points.model]).sum(axis=0) / time


class Search:
    """The search for many roots in step, by interpolation within a bracket, or else by bisection.

    A trial at u gives `excess`, the count N less the number of the mode that is sought, and ln |F|.
    The excess falls from 1 to 0 as u rises through the root, and alone keeps the bracket. Every
    array has the roots that are still sought as its last axis.
    """

    def __init__(self, guess: Floats) -> None:
        self.next = guess
        self.low, self.high = np.zeros_like(guess), np.full_like(guess, np.inf)
        self.trials = np.full((2, 3, len(guess)), np.nan)  # the last two: u, ln |F| and F's sign
        self.step = _FIRST_STEP  # outward, while there is no bracket

    def keep(self, roots: Integers) -> None:
        """Go on with these alone."""
        self.next, self.low, self.high = self.next[roots], self.low[roots], self.high[roots]
        self.trials = self.trials.take(roots, axis=-1)

    def learn(self, excess: Floats, size: Floats) -> Booleans:
        """Narrow the brackets by the trials at `next`, move it, and say where it is the root."""
        u, below, (second, third) = self.next, excess > 0, self.trials
        self.low = low = np.where(below, u, self.low)
        self.high = high = np.where(below, self.high, u)
        # A trial with another root between it and the one sought is no help in interpolating.
        sign = np.where(np.abs(excess - 0.5) < 1, 2 * excess - 1, np.nan)
        self.trials = np.array([(u, size, sign), second])
        move, settled = _interpolated(self.trials[0], second, third)
        inside, bracketed = (u + move >= low) & (u + move <= high), (low > 0) & (high < np.inf)
        longest = np.fmin(np.where(bracketed, np.abs(second[0] - third[0]) / 2, self.step), 1)
        trusted = inside & (settled | (np.abs(move) < longest))
        outward = np.where(below, self.step, -self.step)
        move = np.where(trusted, move, np.where(bracketed, (low + high) / 2 - u, outward))
        found = (inside & settled) | (high - low < 2.5 * _LEAST_STEP)
        least = np.copysign(np.maximum(np.abs(move), _LEAST_STEP), outward)
        self.next = np.maximum(u + np.where(found, move, least), CUT_OFF)
        self.step = min(3 * self.step, 1)
        return found


def _interpolated(last: Floats, second: Floats, third: Floats) -> tuple[Floats, Booleans]:
    """The step from the last trial to the root, and whether it is final.

    The root is that of a hyperbola through three trials, or else that of a line through two, or
    NaN. A small step is not enough to end the search: among crowded roots F bends too sharply.
    The three trials must also lie nearly on a line.
    """
    du2, du3 = second[0] - last[0], third[0] - last[0]
    f2, f3 = (np.exp(other[1] - last[1]) * other[2] * last[2] for other in (second, third))
    slope2, slope3 = (f2 - 1) / du2, (f3 - 1) / du3
    line, hyperbola = -1 / slope2, (f2 - f3) / (f3 * slope2 - f2 * slope3)
    settled = np.abs(line) < np.minimum(_TOLERANCE, 0.01 * np.abs(du2))
    settled &= np.abs(slope3 / slope2 - 1) < 0.3
    return np.where(np.isfinite(hyperbola), hyperbola, line), settled
