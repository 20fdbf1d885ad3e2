"""A ratio as the ensemble takes it: pooled with its phase, or as a smoothed table.

Both are modelled with incoherent motion, whose size is among the unknowns. Without it Q comes out
at a third of the truth.
"""

from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from soilinv.arrays import Booleans, Complexes, Floats
from soilinv.site.data.dataset import Dataset, Events, Models, Outcome, Panel, Prediction, at_points
from soilinv.site.data.noise import Covariance, correlated
from soilinv.site.data.ratio.dataset import Ratio
from soilinv.site.data.ratio.entry import ratio_name
from soilinv.site.ensemble import calibration
from soilinv.site.ground.column import Column, Location, layer_of, thickness_above, travel_time
from soilinv.site.records.coherency import Coherency, Pool
from soilinv.site.waves.incoherent import Incoherence, SensorPair

_STAGE_TOPS = (0.6, 1.2, 2.4)  # in units of 1/T₀
_FEWEST_IN_A_STAGE = 4
_STEP = 1e-6  # of a nuisance parameter's logarithm
_PULSE_AGREES, _PULSE_LEAD = (0.8, 1.25), 0.03  # a fit's time over the pulse's; and s to spare
_PULSE_ERROR = 0.03  # in ln, as that stage of the search takes it
_SURFACE = Location(0.0)


def _log_time_derivatives(column: Column, place: Location) -> dict[str, Floats]:
    """Those of ln of the travel time from a place, by ln V and by h: (models, layers, 1)."""
    times, holder = thickness_above(column, place) / column.V, layer_of(column, place)[:, None]
    # A thicker layer above a sensor leaves less of the layer that holds it.
    displaced = 0 if place.depth is None else 1 / np.take_along_axis(column.V, holder, axis=1)
    by_h = (1 / column.V[:, :-1] - displaced) * (np.arange(column.layers - 1) < holder)
    total = np.maximum(times.sum(axis=1), 1e-9)[:, None, None]
    return {"V": -times[:, :, None] / total, "h": by_h[:, :, None] / total}


@dataclass(frozen=True, kw_only=True)
class _TravelTime(Ratio):
    """The first stage of a search without a log: one point, the time that the pulse suggests."""

    def predict(self, models: Models) -> Prediction:
        time = travel_time(models.column, self.over)[:, None]
        slopes = models.chain and models.chain(_log_time_derivatives(models.column, self.over))
        return Prediction(np.log(time), slopes)

    def panels(self) -> Sequence[Panel]:
        return []

    def covariance(self) -> Covariance:
        return Covariance([np.array([[_PULSE_ERROR**2]])], self.level)


@dataclass(frozen=True, kw_only=True)
class IncoherentRatio(Ratio):
    """What the two forms share. The coherency's two parts, if any, follow the amplitudes."""

    delay: float  # s from the deeper location to the surface, as expected before any fit
    logged_times: Sequence[float] | None  # s from each location by the log; else each model's own
    frequency: Floats  # of the amplitudes
    grid: Floats  # the frequencies at which the model is taken
    widths: Floats  # of the bins that it is averaged over there, in Hz

    @property
    def cost(self) -> int:
        return len(self.grid)

    def panels(self) -> Sequence[Panel]:
        rows = slice(len(self.frequency))
        return [Panel(ratio_name(self.at, self.over), "Amplitude ratio", rows, logarithmic=True)]

    def stages(self, column: Column, unknowns: int) -> Sequence[Dataset]:
        """Any pulse; bands up to 0.6, 1.2 and 2.4 over the travel time; then all of the data."""
        bands = (self.frequency * self.delay < top for top in _STAGE_TOPS)
        stages = [self.of_band(b) for b in bands if _FEWEST_IN_A_STAGE <= b.sum() < len(b)]
        pulse = self.notes.checks.get("pulse_time")
        if not pulse or self.logged_times or self.at != _SURFACE:
            return [*stages, self]
        time = _TravelTime(
            x=np.ones(1),
            observed=np.array([[np.hypot(pulse, _PULSE_LEAD)]]),
            weight=np.ones(1),
            logarithmic=True,
            nuisance=self.nuisance,
            at=self.at,
            over=self.over,
        )
        return [time, *stages[1:], self]

    def concerns(self, outcome: Outcome) -> Iterator[str]:
        """Also warn of a fit whose travel time is far from that of the records' own pulse."""
        yield from super().concerns(outcome)
        if pulse := self.notes.checks.get("pulse_time"):
            lower, upper = (travel_time(outcome.column, place)[0] for place in (self.over, self.at))
            if (
                not _PULSE_AGREES[0]
                < (lower - upper) / pulse
                < _PULSE_AGREES[1] + _PULSE_LEAD / pulse
            ):
                yield (
                    f"the best fit's travel time of {lower - upper:.3g} s is far from the upgoing"
                    f" pulse's {pulse:.3g} s, so do not trust the profile; check the sensors'"
                    " depths, and give `layers` if the ground is unusual"
                )

    def of_band(self, kept: Booleans) -> Self:
        """At some of its frequencies."""
        rows = np.resize(kept, len(self.x))
        return at_points(self, rows, frequency=self.frequency[kept], **self.grid_for(kept))

    def grid_for(self, kept: Booleans) -> dict[str, Any]:
        """The fields that describe the grid, for some of the frequencies."""
        return {"grid": self.grid[kept], "widths": self.widths[kept]}

    def predict(self, models: Models) -> Prediction:
        """The derivatives by the ground are analytic, and those by the incoherence numerical."""
        places = self.at, self.over
        times: Sequence[Any] = self.logged_times or [
            travel_time(models.column, place)[:, None] for place in places
        ]
        pair = SensorPair(models.column, self.grid, places, times, self.widths)
        cross, nuisance = len(self.x) > len(self.frequency), models.nuisance.T[:, :, None]
        power, product = pair.ratios(incoherence := self._incoherence(nuisance), cross)
        values = self.averaged(power, product)
        if models.chain is None:
            return Prediction(values)
        rows = pair.derivatives(incoherence, cross, models.by)
        slopes = models.chain({key: self.changes(rows[key], power, values) for key in rows})
        for index, place in enumerate(places):  # the incoherence also depends on the travel times
            if self.logged_times is None and place != _SURFACE:
                later = [time * np.exp(_STEP * (k == index)) for k, time in enumerate(times)]
                changed = self.averaged(*pair.with_times(later).ratios(incoherence, cross))
                by_log_time = ((changed - values) / _STEP).astype(slopes.dtype)
                of_log_time = models.chain(_log_time_derivatives(models.column, place))
                slopes += of_log_time.astype(slopes.dtype) * by_log_time[:, None]
        nudged = nuisance[:, None] * np.exp(_STEP * np.eye(len(nuisance)))[:, :, None, None]
        by_nuisance = (
            self.averaged(*pair.ratios(self._incoherence(nudged), cross)) - values
        ) / _STEP
        return Prediction(values, slopes, by_nuisance.swapaxes(0, 1))

    def _incoherence(self, values: Floats) -> Incoherence:
        names = (parameter.name for parameter in self.nuisance)
        return Incoherence(**dict(zip(names, values, strict=True)))

    @abstractmethod
    def averaged(self, power: Floats, product: Complexes | None) -> Floats:
        """The fitted values, from the two ratios of `SensorPair` on the grid."""

    @abstractmethod
    def changes(self, rows: Complexes, power: Floats, values: Floats) -> Floats:
        """Their derivatives (models, layers, points), from those of `SensorPair`."""


@dataclass(frozen=True, kw_only=True)
class SmoothedRatio(IncoherentRatio):
    """The amplitude is 1 / smooth(|lower/upper|)."""

    mixing: Floats  # (grid, frequencies): the smoothing windows

    def grid_for(self, kept: Booleans) -> dict[str, Any]:
        needed = self.mixing @ kept > 0
        return super().grid_for(needed) | {"mixing": self.mixing[needed][:, kept]}

    def averaged(self, power: Floats, product: Complexes | None) -> Floats:
        return -np.log(np.sqrt(power) @ self.mixing)

    def changes(self, rows: Complexes, power: Floats, values: Floats) -> Floats:
        of_grid, of_points, mixing = (
            part.astype(rows.real.dtype) for part in (power**-0.5, -np.exp(values) / 2, self.mixing)
        )
        return ((rows[:, 0].real * of_grid) @ mixing * of_points).swapaxes(0, 1)


@dataclass(frozen=True, kw_only=True)
class PooledRatio(IncoherentRatio):
    """The amplitude in each bin, and then the coherency's real and imaginary parts, if known.

    The amplitude is fitted in its logarithm, and the coherency as it is.
    """

    pool: Pool | None = None
    listing: Mapping[str, tuple[int, float]] = field(default_factory=dict)

    def with_data(self, data: Coherency) -> Self:
        """At these bins, with their amplitudes and any coherency as the observed points."""
        parts = [] if data.coherency is None else [data.coherency.real, data.coherency.imag]
        observed, width = np.concatenate([data.amplitude, *parts]), data.high - data.low
        return replace(
            self,
            x=np.resize(data.frequency, len(observed)),
            observed=observed[None],
            weight=np.ones(len(observed)),
            frequency=data.frequency,
            grid=data.frequency,
            widths=width,
        )

    def to_fitted(self, values: Floats) -> Floats:
        count = len(self.frequency)
        return np.concatenate([np.log(values[..., :count]), values[..., count:]], axis=-1)

    def from_fitted(self, values: Floats) -> Floats:
        count = len(self.frequency)
        return np.concatenate([np.exp(values[..., :count]), values[..., count:]], axis=-1)

    def averaged(self, power: Floats, product: Complexes | None) -> Floats:
        if product is None:
            return -np.log(power) / 2
        coherency = product / np.sqrt(power)
        return np.concatenate([-np.log(power) / 2, coherency.real, coherency.imag], axis=-1)

    def changes(self, rows: Complexes, power: Floats, values: Floats) -> Floats:
        (models, bins), precision = power.shape, rows.real.dtype
        parts = values.reshape(models, -1, bins).astype(precision)
        inverse = (1 / power).astype(precision)
        changes = np.empty((models, len(rows), *parts.shape[1:]), precision)
        amplitude, *coherency = changes.transpose(2, 1, 0, 3)
        np.multiply(rows[:, 0].real, -inverse / 2, out=amplitude)
        for index, out in enumerate(coherency):
            cross = rows[:, 1].imag if index else rows[:, 1].real
            np.add(cross * np.sqrt(inverse), parts[:, index + 1] * amplitude, out=out)
        return changes.reshape(models, len(rows), -1)

    def covariance(self) -> Covariance:
        """One block for ln amplitude, and one for each part of the coherency."""
        count, widths = len(self.frequency), self.widths
        bins = np.cumsum(np.append(0, 2 * np.diff(self.frequency) / (widths[1:] + widths[:-1])))
        amplitude = correlated(bins, calibration.BIN_ERRORS)
        amplitude += correlated(np.log(self.frequency), calibration.BAND_ERRORS)
        coherency = [correlated(bins, calibration.COHERENCY_ERRORS)] * (len(self.x) // count - 1)
        return Covariance([amplitude, *coherency], self.level)

    def panels(self) -> Sequence[Panel]:
        count = len(self.frequency)
        parts = (("real", slice(count, 2 * count)), ("imaginary", slice(2 * count, None)))
        coherency = [
            Panel(f"coherency, {name} part", "Coherency", rows, name) for name, rows in parts
        ]
        return [*super().panels(), *(coherency if len(self.x) > count else ())]

    @property
    def events(self) -> Events | None:
        return None if self.pool is None else Events(self.listing, self._of_event)

    def _of_event(self, name: str) -> Self:
        """That event's components pooled alone, with the azimuth that all events gave."""
        assert self.pool is not None
        alone = self.with_data(self.pool.of_event(name).pooled())
        return replace(alone, listing={name: self.listing[name]})
