"""The Konno–Ohmachi and Parzen windows, both (sin x / x)⁴, normalised and applied to amplitudes."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from soilinv.arrays import Floats, Integers

_WEIGHTS_AT_ONCE = 500_000
_NEAR = 0.05  # in x: closer to the centre, the sine of a difference loses digits


@dataclass(frozen=True)
class Window:
    """A smoothing window about a centre f₀, whose weight at f is (sin x / x)⁴.

    Konno and Ohmachi's has x = b·log₁₀(f/f₀). Parzen's has x = π·u·(f − f₀)/2, with
    u = 280 / (151·bandwidth).
    """

    kind: Literal["konno_ohmachi", "parzen"]
    width: float  # b, or the bandwidth in Hz

    def __str__(self) -> str:
        if self.kind == "parzen":
            return f"Parzen {self.width:g} Hz"
        return f"Konno–Ohmachi {self.width:g}"

    @property
    def _rate(self) -> float:
        """The change of x per unit of ln f, or per Hz."""
        if self.kind == "parzen":
            return np.pi / 2 * 280 / (151 * self.width)
        return self.width / np.log(10)

    def weights(self, centres: Floats, frequency: Floats) -> Floats:
        """The weights as (centres, frequencies), both in Hz. They are not normalised."""
        if self.kind == "konno_ohmachi":
            centres, frequency = np.log(centres), np.log(frequency)
        a, b = self._rate * frequency, self._rate * centres
        x = a - b[:, None]
        # sin(a − b) = sin a cos b − cos a sin b is a matrix product, far cheaper than the sines.
        weights = np.column_stack([np.cos(b), -np.sin(b)]) @ np.stack([np.sin(a), np.cos(a)])
        near = np.flatnonzero((x > -_NEAR) & (x < _NEAR))
        weights.flat[near], x.flat[near] = np.sinc(x.flat[near] / np.pi), 1
        weights /= x
        return np.square(np.square(weights, out=weights), out=weights)

    def span(self, low: Any, high: Any, lobes: float) -> tuple[Any, Any]:
        """The frequencies that windows centred from `low` to `high` reach, to x = ±lobes·π."""
        half_width = lobes * np.pi / self._rate
        if self.kind == "parzen":
            return low - half_width, high + half_width
        return low * np.exp(-min(half_width, 20)), high * np.exp(min(half_width, 20))

    def half_width(self, centre: float) -> float:
        """The distance in Hz from the centre to the first zero above it."""
        return self.span(centre, centre, 1)[1] - centre


USUAL_SMOOTHING = Window("konno_ohmachi", 40)
USUAL_TAPER = 0.1  # the share of a record that the two ends of its Tukey window take


def window_sums(window: Window, centres: Floats, frequency: Floats, amplitude: Floats) -> Floats:
    """Σ window·amplitude along the last axis, with the whole window. `frequency` must not hold 0.

    A ratio of two such sums needs no normalising.
    """
    pieces = min(-(-len(centres) * len(frequency) // _WEIGHTS_AT_ONCE), len(centres))
    rows = amplitude.reshape(-1, len(frequency))
    parts = [rows @ window.weights(some, frequency).T for some in np.array_split(centres, pieces)]
    return np.concatenate(parts, axis=1).reshape(*amplitude.shape[:-1], -1)


def smooth(window: Window, centres: Floats, frequency: Floats, amplitude: Floats) -> Floats:
    """Σ window·amplitude / Σ window, from (..., frequencies) to (..., centres), both in Hz."""
    total = window_sums(window, centres, frequency, np.ones(len(frequency)))
    return window_sums(window, centres, frequency, amplitude) / total


def thin(frequency: Floats, step: float) -> Integers:
    """The indices of sorted frequencies about `step` apart in ln f, with both ends."""
    _, first = np.unique(np.floor(np.log(frequency) / step), return_index=True)
    return np.union1d(first, [len(frequency) - 1])


def noise_weights(window: Window, centres: Floats, frequency: Floats, bins: Floats) -> Floats:
    """L such that L·Lᵀ is the covariance of smoothed white noise of unit variance.

    `bins` is how many Fourier frequencies each entry of `frequency` stands for.
    """
    first = thin(frequency, window.half_width(centres[-1]) / centres[-1] / 8)
    counts = np.add.reduceat(bins, first)
    weights = window.weights(centres, np.add.reduceat(bins * frequency, first) / counts)
    return weights * np.sqrt(counts) / (weights @ counts)[:, None]
