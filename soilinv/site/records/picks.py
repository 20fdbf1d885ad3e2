"""What shot gathers and arrays share: a dispersion image, its automatic picks, and coherencies.

The picks are not fitted. They choose the frequencies, size the errors, and start the search.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from soilinv.arrays import Booleans, Floats
from soilinv.site.ensemble.calibration import CoherencyErrors

VELOCITIES = 500  # of an image, evenly in ln c
FASTEST_PICK = 0.95  # of the image's highest velocity
CLEAR_POWER = 0.35  # of an image, above which its peak shows a wave

# Two picks are on one curve if their ln c differ by at most a floor and a slope times the step in
# ln f. Over stiff ground a curve may plunge, so a fall is allowed a further slope, for a short way.
_JOIN_FLOOR, _JOIN_SLOPE = 0.1, 1.5
_PLUNGE_SLOPE, _LONGEST_PLUNGE = 3, 0.15
_LONGER_WAVE = 1.8  # times the wavelength at a lower frequency, above which a pick is another wave


@dataclass(frozen=True)
class Image:
    """How well a plane wave of each phase velocity explains the records, and the peaks of that."""

    frequency: Floats  # Hz
    velocity: Floats  # m/s
    power: Floats  # (frequencies, velocities), from 0 to 1
    wavelengths: tuple[float, float]  # the shortest and the longest that the sensors resolve, in m
    tried: Booleans  # the frequencies that may be fitted
    kept: Booleans  # and those that are
    pick: Floats  # m/s, at every frequency
    sigma: Floats  # of ln pick


@dataclass(frozen=True)
class Band:
    """The coherencies of one frequency. A complex one counts as two values."""

    frequency: float
    coherency: Floats
    distance: Floats  # m between the sensors
    part: Sequence[str]  # real or imaginary
    phase: Floats  # by which the picked wave turns over that distance
    shift: Floats  # the change of each value by one σ of ln c
    sigma: Floats  # each value's own error


def own_error(errors: CoherencyErrors, phase: Floats, scatter: float) -> Floats:
    """√(floor² + (by_phase·φ)² + scatter²), at each phase φ."""
    return np.sqrt(errors.floor**2 + (errors.by_phase * phase) ** 2 + scatter**2)


def on_a_curve(frequency: Floats, pick: Floats, usable: Booleans) -> Booleans:
    """The usable picks, less lone ones, and less those much longer than a wave of lower frequency.

    The second kind are the air wave, refracted P waves and aliases.
    """
    rows, kept = np.flatnonzero(usable), np.zeros_like(usable)
    rise, step = np.diff(np.log(pick[rows])), np.diff(np.log(frequency[rows]))
    plunge = _PLUNGE_SLOPE * np.minimum(step, _LONGEST_PLUNGE) * (rise < 0)
    joined = np.abs(rise) <= _JOIN_FLOOR + _JOIN_SLOPE * step + plunge
    if joined.any():
        rows = rows[np.append(joined, False) | np.append(False, joined)]
        wavelength = pick[rows] / frequency[rows]
        shortest_so_far = np.minimum.accumulate(running_median(wavelength, width=3))
        kept[rows] = wavelength <= _LONGER_WAVE * shortest_so_far
    return kept


def running_median(values: Floats, width: int) -> Floats:
    """The median of each value and its neighbours, which are mirrored at the ends."""
    padded = np.pad(values, width // 2, "reflect")
    return np.median(np.lib.stride_tricks.sliding_window_view(padded, width), axis=1)
