"""The peak of an H/V curve: its scatter between windows, and whether it can be trusted.

The criteria are those of SESAME (2004), "Guidelines for the implementation of the H/V spectral
ratio technique on ambient vibrations". σA is exp(the standard deviation of ln H/V).
"""

from dataclasses import dataclass, replace

import numpy as np

from soilinv.arrays import Booleans, Floats
from soilinv.site.peaks import Bands, Range, around, highest_peaks
from soilinv.site.records.hv import Ratios

_PASSES = 50  # of the rejection of windows, at most


CLEAR = 5  # of the six criteria of clarity must be met
# Below each f0 in Hz: ε, the limit of σf/f0, and θ, that of σA(f0).
_THRESHOLDS = (
    (0.2, 0.25, 3.0),
    (0.5, 0.20, 2.5),
    (1.0, 0.15, 2.0),
    (2.0, 0.10, 1.78),
    (np.inf, 0.05, 1.58),
)


@dataclass(frozen=True)
class Peak:
    """The peak of the mean curve."""

    frequency: float  # f0, Hz
    amplitude: float
    each: Floats  # the peak frequency of every window that has one

    @property
    def mean(self) -> float:
        """The geometric mean of the windows' peak frequencies."""
        return float(np.exp(np.log(self.each).mean())) if len(self.each) else np.nan

    @property
    def scatter(self) -> float:
        """The standard deviation of the logarithms of the windows' peak frequencies."""
        return float(np.log(self.each).std(ddof=1)) if len(self.each) > 1 else np.nan

    @property
    def sigma(self) -> float:
        """The standard deviation in Hz of the windows' peak frequencies."""
        return float(self.each.std(ddof=1)) if len(self.each) > 1 else np.nan


def find_peak(ratios: Ratios, within: Range = None, excluded: Bands = ()) -> Peak | None:
    """The highest peak of the mean curve, if it has any.

    As in Geopsy, each window's own is sought near it, so that they describe this peak and no other.
    """
    if (peak := _with_highest_peaks(ratios, within, excluded)) is None:
        return None
    near = around(peak.frequency, within)
    each = highest_peaks(ratios.frequency, ratios.log_ratio, near, excluded)[0]
    return replace(peak, each=each[np.isfinite(each)])


def _with_highest_peaks(ratios: Ratios, within: Range, excluded: Bands) -> Peak | None:
    """The highest peak of the mean curve, with each window's highest, however far away."""
    curves = np.vstack([np.log(ratios.mean), ratios.log_ratio])
    frequency, amplitude = highest_peaks(ratios.frequency, curves, within, excluded)
    if np.isnan(frequency[0]):
        return None
    each = frequency[1:]
    return Peak(float(frequency[0]), float(amplitude[0]), each[np.isfinite(each)])


def agreeing_windows(
    ratios: Ratios, deviations: float = 2, within: Range = None, excluded: Bands = ()
) -> Booleans:
    """Which windows outlast the frequency-domain rejection of Cox et al. (2020), as in hvsrpy.

    Each pass drops those whose ln f0 is more than `deviations` σ from the mean. It ends when σ
    changes by under 0.01, and the distance between that mean and the mean curve's peak by under
    1 %. A window without a peak is no outlier, and stays.
    """
    each = np.log(highest_peaks(ratios.frequency, ratios.log_ratio, within, excluded)[0])
    kept, before = np.ones(len(ratios), bool), _with_highest_peaks(ratios, within, excluded)
    for _ in range(_PASSES):
        if before is None or not before.scatter > 0:
            break
        fewer = kept & ~(np.abs(each - np.log(before.mean)) > deviations * before.scatter)
        if (
            not fewer.any()
            or (after := _with_highest_peaks(ratios[fewer], within, excluded)) is None
        ):
            break
        kept = fewer
        was, now = (abs(peak.mean - peak.frequency) for peak in (before, after))
        if abs(now - was) <= 0.01 * was and abs(after.scatter - before.scatter) < 0.01:
            break
        before = after
    return kept


@dataclass(frozen=True)
class Criterion:
    """A value that must lie below its limit, or above it. NaN, for one not known, fails."""

    name: str
    value: float
    limit: float
    above: bool = False

    @property
    def passed(self) -> bool:
        """Whether the value is on the right side."""
        return bool(self.value > self.limit if self.above else self.value < self.limit)


def reliability(ratios: Ratios, peak: Peak, window_length: float) -> list[Criterion]:
    """The three criteria of a reliable curve, which must all hold."""
    f0 = peak.frequency
    widest = _between(ratios, np.exp(ratios.scatter), f0 / 2, 2 * f0).max()
    return [
        Criterion("cycles of f0 in a window", window_length * f0, 10, above=True),
        Criterion("cycles of f0 in all windows", window_length * len(ratios) * f0, 200, above=True),
        Criterion("largest σA from f0/2 to 2 f0", widest, 2 if f0 > 0.5 else 3),
    ]


def clarity(
    ratios: Ratios, peak: Peak, within: Range = None, excluded: Bands = ()
) -> list[Criterion]:
    """The six criteria of a clear peak, of which five must hold."""
    f0, half = peak.frequency, peak.amplitude / 2
    epsilon, theta = next(limits for below, *limits in _THRESHOLDS if f0 < below)
    bounds = np.log(ratios.mean) + np.outer([-1, 1], ratios.scatter)
    tops = highest_peaks(ratios.frequency, bounds, around(f0, within), excluded)[0]
    shift = np.abs(tops / f0 - 1).max()
    return [
        Criterion(
            "least H/V from f0/4 to f0", _between(ratios, ratios.mean, f0 / 4, f0).min(), half
        ),
        Criterion(
            "least H/V from f0 to 4 f0", _between(ratios, ratios.mean, f0, 4 * f0).min(), half
        ),
        Criterion("H/V at f0", peak.amplitude, 2, above=True),
        Criterion("shift of the ±σ curves' peaks / f0", shift, 0.05),
        Criterion("σ of the windows' f0, Hz", peak.sigma, epsilon * f0),
        Criterion("σA at f0", np.exp(np.interp(f0, ratios.frequency, ratios.scatter)), theta),
    ]


def _between(ratios: Ratios, values: Floats, low: float, high: float) -> Floats:
    """The values from one frequency to another, with both ends interpolated."""
    inside = (low < ratios.frequency) & (ratios.frequency < high)
    return np.append(values[inside], np.interp([low, high], ratios.frequency, values))
