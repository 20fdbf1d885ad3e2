"""The peaks of a curve over frequency.

Every finder takes the local maxima, keeps those that stand out, and refines their place. A peak's
prominence is how far the curve falls before it passes that height again. The limits differ from
rule to rule, since an observed ratio has ripples and noise that a theory's curve has not.
"""

from collections.abc import Callable, Sequence

import numpy as np

from soilinv.arrays import Booleans, Floats, Integers

# For a distinct peak of H/V.
LEAST_SHARE = 0.4  # of the highest peak's amplitude
_PROMINENCE = 1.5  # the factor by which the curve must fall on both sides
_NEAR = 1.5  # the factor in frequency within which a peak's own top is sought

# For the first peak of a borehole ratio.
_RISE = 2.0  # over the lowest level before the peak
_OVER_USUAL = 1.7  # over the median level before it, which a ripple does not reach
_FALL = 1.5  # to the trough before the next higher peak
_APART = 1.6  # the factor of frequency from which that peak needs no trough before it
_WIDTH = 1.3  # the factor within which two humps are one resonance
_HIGH = 3.0  # a ratio this high has risen from 1, even if the band does not show it
_RIPPLE = 0.04  # in ln f: narrower peaks are judged by their mean over this width

# For the peaks of a theory's curve.
_SEARCH_STEP = 0.02  # in ln f
_SEARCH_DECADES = 4  # below the highest frequency
_LEAST_RELIEF = 1.02  # over the lowest point within `_WIDTH`

Range = Sequence[float] | None  # Hz, in which a peak is sought; None is the whole curve
Bands = Sequence[Sequence[float]]  # Hz, in which none is sought


def _is_sought(frequency: Floats, within: Range, excluded: Bands) -> Booleans:
    low, high = within or (0, np.inf)
    sought = (low <= frequency) & (frequency <= high)
    for low, high in excluded:
        sought &= (frequency < low) | (high < frequency)
    return sought


def local_maxima(amplitude: Floats) -> Integers:
    """The indices of the points above both neighbours, by more than rounding."""
    middle = amplitude[1:-1]
    rises = (middle > amplitude[:-2]) & (middle >= amplitude[2:])
    return 1 + np.flatnonzero(
        rises & (middle > (1 + 1e-11) * np.minimum(amplitude[:-2], amplitude[2:]))
    )


def fall_from(side: Floats) -> Floats:
    """A curve that begins at a peak, up to where it first rises above that peak."""
    return side[: np.append(side > side[0], True).argmax()]


def parabola_top(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """The x and the y of the vertex of the parabola through three points, given on axis 0."""
    rise, fall = np.diff(y, axis=0) / np.diff(x, axis=0)
    curvature = (fall - rise) / (x[2] - x[0])
    top = (x[0] + x[1] - rise / curvature) / 2
    return top, y[0] + (top - x[0]) * (rise + curvature * (top - x[1]))


def highest_peaks(
    frequency: Floats, log_curves: Floats, within: Range, excluded: Bands = ()
) -> tuple[Floats, Floats]:
    """The frequency and the amplitude of each row's highest local maximum, or NaN for none.

    A parabola through the three highest points, in logarithms, places it between the frequencies.
    """
    if len(frequency) < 3:
        return np.full(len(log_curves), np.nan), np.full(len(log_curves), np.nan)
    middle = log_curves[:, 1:-1]
    is_peak = (middle > log_curves[:, :-2]) & (middle >= log_curves[:, 2:])
    is_peak &= _is_sought(frequency[1:-1], within, excluded)
    three = np.where(is_peak, middle, -np.inf).argmax(axis=1)[:, None] + np.arange(3)
    heights = np.where(is_peak.any(axis=1), np.take_along_axis(log_curves, three, axis=1).T, np.nan)
    log_frequency, log_amplitude = parabola_top(np.log(frequency)[three].T, heights)
    return np.exp(log_frequency), np.exp(log_amplitude)


def distinct_peaks(
    frequency: Floats, amplitude: Floats, within: Range = None, excluded: Bands = ()
) -> list[float]:
    """The frequencies of the peaks that are neither ripples on another nor far lower than it."""
    tops = local_maxima(amplitude)
    tops = tops[_is_sought(frequency[tops], within, excluded)]
    least = LEAST_SHARE * amplitude[tops].max(initial=0)

    def is_prominent(top: int) -> bool:
        trough = max(fall_from(amplitude[top:]).min(), fall_from(amplitude[top::-1]).min())
        return trough * _PROMINENCE < amplitude[top]

    return [float(frequency[top]) for top in tops if amplitude[top] >= least and is_prominent(top)]


def around(frequency: float, within: Range = None) -> Range:
    """The part of a range in which to seek the top of the peak at this frequency."""
    low, high = within or (0, np.inf)
    return max(frequency / _NEAR, low), min(frequency * _NEAR, high)


def first_peak(frequency: Floats, amplitude: Floats) -> int | None:
    """The index of the lowest peak that stands out on both sides, however high the later ones are.

    It is the highest maximum within a factor of 1.3, and twice the lowest level before it. The
    curve then falls by a third before it passes that height again, or stays below it for a factor
    of 1.6. Where the band begins on a peak's flank, a fall by half stands in for the rise.
    """
    level = _without_ripple(frequency, amplitude)
    maxima = local_maxima(level)
    for index in maxima.tolist():
        height, centre = level[index], frequency[index]
        low, high = np.searchsorted(frequency, [centre / _WIDTH, centre * _WIDTH])
        if height < level[maxima[(low <= maxima) & (maxima < high)]].max():
            continue
        end = index + len(fall_from(level[index:]))
        fall, rise = height / level[index:end].min(), height / level[:index].min()
        falls = fall > _FALL or end == len(level) or frequency[end] > _APART * centre
        rises = rise > _RISE and (not low or height > _OVER_USUAL * np.median(level[:low]))
        on_flank = centre < _APART * frequency[0] and height > _HIGH and rise > _WIDTH
        if (rises and falls) or (on_flank and fall > _RISE):
            high = min(high, index + level[index:end].argmin() + 1)
            return int(low + np.argmax(amplitude[low:high]))
    return None


def _without_ripple(frequency: Floats, amplitude: Floats) -> Floats:
    """A running geometric mean, which matters only to a ratio that was not smoothed."""
    ends = np.searchsorted(frequency, np.exp([[-_RIPPLE], [_RIPPLE]]) * frequency)
    ends[1] = np.maximum(ends[1], ends[0] + 1)
    sums = np.append(0, np.cumsum(np.log(np.maximum(amplitude, 1e-300))))
    return np.exp((sums[ends[1]] - sums[ends[0]]) / (ends[1] - ends[0]))


def theory_peaks(
    curve: Callable[[Floats], Floats], low: float, high: float
) -> tuple[Floats, Floats]:
    """The frequencies and the heights of the peaks of a curve that is known at any frequency.

    Each is the highest point within a factor of 1.3 in frequency, and 2 % above the lowest there.
    """
    if not (low := max(low, high / 10**_SEARCH_DECADES)) < high:
        return np.empty(0), np.empty(0)
    grid = np.geomspace(low, high, int(np.log(high / low) / _SEARCH_STEP) + 3)
    amplitude, tops = curve(grid), []
    for index in local_maxima(amplitude):
        near = amplitude[np.abs(np.log(grid / grid[index])) < np.log(_WIDTH)]
        if amplitude[index] == near.max() > _LEAST_RELIEF * near.min():
            tops.append(index)
    if not tops:
        return np.empty(0), np.empty(0)
    factors = (grid[1] / grid[0]) ** np.linspace(-1, 1, 11)
    finer = curve(np.outer(grid[tops], factors).ravel()).reshape(len(tops), -1)
    factor, height = highest_peaks(factors, np.log(finer), None)
    return grid[tops] * factor, height
