"""The amplitude of a spectral ratio as a best fit takes it, with what is known of its making."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np

from soilinv.arrays import Floats, Integers
from soilinv.site.data.dataset import (
    Dataset,
    Events,
    Models,
    Outcome,
    Panel,
    Prediction,
    Scales,
    at_points,
    of_realisation,
    root_weight,
)
from soilinv.site.data.noise import Covariance, NoiseModel, correlated
from soilinv.site.data.ratio.entry import ratio_name
from soilinv.site.ensemble import calibration
from soilinv.site.ground.column import Column, Location, deepest, travel_time
from soilinv.site.records.smoothing import Window, noise_weights
from soilinv.site.waves.vertical import respond

if TYPE_CHECKING:  # a deck with a plain spectrum starts sooner without these
    from soilinv.site.data.ratio.averaging import Averaging
    from soilinv.site.records.pairs import Pairs, Recording

_SEARCH_POINTS = 400
_FIRST_BAND = 2.0  # of the search, in units of the start's quarter-wavelength frequency
_BAND_GROWTH = 1.5
_MOST_STAGES = 10
_SAME_LEVEL = 0.15
_BIAS = 0.5 / 3**0.5  # of the relative variance: the rms of anything from −1/2 to 1/2
_MOST_BIN_VARIANCE = 0.1  # relative; scatter beyond it is taken to be the site's, not noise
_CAUSE_OF_A_PATTERN = (
    "the model misses something, or the data were smoothed (set observed.smoothing)"
)


@dataclass(frozen=True, kw_only=True)
class Ratio(Dataset):
    """What all forms of a ratio share: the motion `at` one location `over` that at another."""

    depends_on: ClassVar = frozenset({"V", "h", "Q", "Q_exponent"})

    at: Location
    over: Location
    level: calibration.NoiseLevel = calibration.RATIO_LEVEL

    def bottom(self, column: Column) -> Location:
        """The deeper of the two locations: a ratio does not depend on the ground below it."""
        return deepest(column, (self.over, self.at))

    def scales(self) -> Scales:
        places = (self.at, self.over)
        sensors = [place.depth or 0.0 for place in places if place.motion == "within"]
        return Scales(hole_depth=max(sensors, default=None), sensors=sensors, fine_layering=True)

    def covariance(self) -> Covariance:
        """Of a curve of amplitudes: the errors of a table in its logarithm, and any stated σ."""
        block = correlated(np.log(self.x), calibration.TABLE_ERRORS)
        if self.sigma is not None:
            block += np.diag((self.sigma / self.observed[0]) ** 2)
        factor = np.sqrt(self.weight.max() / self.weight)
        factor *= 1 if self.logarithmic else self.observed[0]
        return Covariance([block * np.outer(factor, factor)], self.level)

    def concerns(self, outcome: Outcome) -> Iterator[str]:
        """Far below the first peak, a ratio to the incident wave is 2, and any other is 1."""
        level, other = (2, 1) if self.over.motion == "incident" else (1, 2)
        low = np.logical_and.accumulate(np.abs(outcome.initial / level - 1) < 0.1)
        if low.any() and abs(self.observed[0, low].mean() / other - 1) < _SAME_LEVEL:
            tends = f"the data tend to {other} at low frequency, but a ratio over {self.over}"
            yield f"{tends} tends to {level}; is `over` right? incident is half of outcrop"


@dataclass(frozen=True, kw_only=True)
class _RatioNoise(NoiseModel):
    """The noise of a ratio depends on its smoothing, and on the record pairs that it averages."""

    logarithmic: bool
    stated: bool  # the data have a σ
    noise_weights: Floats | None
    pairs: "Pairs | None"

    def expected_log_variance(self, log_size: Floats) -> Floats:
        shape = np.zeros(1)
        if self.pairs is not None:
            # Noise in the upper record is even in amplitude, and in the lower in its logarithm.
            shape = log_size * (-1 if self.logarithmic else 1)
        if self.noise_weights is not None and not self.stated:
            shape = shape + np.log(np.vecdot(self.noise_weights, self.noise_weights))
        return shape

    def bias(self, predicted: Floats, sigma: Floats, realisation: Integers) -> Floats:
        """Noise raises a Fourier amplitude on average, by about half of its relative variance.

        No number of events or smoothing removes that. Its sign depends on which sensor is the noisy
        one, which is not known, so it widens the error bars and does not move the estimate.
        """
        if self.pairs is None:
            return np.zeros_like(sigma)
        slope = 1 if self.logarithmic else predicted
        averaged = np.square(of_realisation(self.pairs.share, realisation)).sum(axis=1)
        if self.noise_weights is not None:
            averaged = averaged * np.vecdot(self.noise_weights, self.noise_weights)
        variance = sigma**2 / np.maximum(slope**2 * averaged, 1e-200)
        return slope * np.minimum(variance, _MOST_BIN_VARIANCE) * _BIAS


@dataclass(frozen=True, kw_only=True)
class AmplitudeRatio(Ratio):
    """The ratio of Fourier amplitudes under vertical SH waves, averaged as the data were."""

    mean_error: Floats | None = None  # of its logarithm, from the scatter between events
    averaging: "Averaging | None" = None
    noise_weights: Floats | None = None  # see smoothing.noise_weights
    pairs: "Pairs | None" = None

    @property
    def grid(self) -> Floats:
        """The frequencies at which the model is needed."""
        return self.x if self.averaging is None else self.averaging.grid

    @property
    def cost(self) -> int:
        return len(self.grid)

    def predict(self, models: Models) -> Prediction:
        """Its `parts` are the logarithms of each pair's ratio: (models, pairs, frequencies)."""
        response = respond(models.column, self.grid, self.at, self.over, models.by)
        mean, parts = response.log_amplitude, response.log_amplitude[:, None]
        slopes = models.chain(response.derivatives) if models.chain else parts[:, :0]
        if self.averaging is not None:
            parts, slopes = self.averaging.apply(mean, slopes, models.realisation)
            if self.pairs is None:
                mean, slopes = parts[:, 0], slopes[:, :, 0]
            else:
                share = of_realisation(self.pairs.share, models.realisation)
                mean, slopes = (share * parts).sum(axis=1), (share[:, None] * slopes).sum(axis=2)
        if not self.logarithmic:
            mean = np.exp(mean)
            slopes *= mean[:, None]
        return Prediction(mean, slopes if models.chain else None, parts=parts)

    def panels(self) -> Sequence[Panel]:
        name = ratio_name(self.at, self.over)
        return [Panel(name, "Amplitude ratio", logarithmic=self.logarithmic)]

    def stages(self, column: Column, unknowns: int) -> Sequence[Dataset]:
        """Ever wider bands. The first holds little more than the first peak, and has few minima."""
        frequency = self.x[self.weight > 0]
        delay = max(travel_time(column, self.over)[0], 1e-9)
        fewest = frequency[min(2 * unknowns, len(frequency) - 1)]
        first = min(max(_FIRST_BAND / (4 * delay), fewest), frequency[-1])
        count = int(np.ceil(np.log(frequency[-1] / first) / np.log(_BAND_GROWTH)))
        tops = np.geomspace(first, frequency[-1], min(count, _MOST_STAGES) + 1) * (1 + 1e-9)
        return [self.coarsened(top) for top in tops]

    def coarsened(self, top: float) -> "AmplitudeRatio":
        """A cheap stand-in for the part below a frequency."""
        rows = np.flatnonzero((self.x <= top) & (self.weight > 0))
        stride = -(-len(rows) // _SEARCH_POINTS)
        rows = rows[::stride]
        share = np.ones((1, len(self.x))) if self.pairs is None else self.pairs.share[0]
        return at_points(
            self,
            rows,
            mean_error=None,
            weight=self.weight[rows] * stride,
            averaging=self.averaging and self.averaging.coarsened(share, rows),
            noise_weights=None if self.noise_weights is None else self.noise_weights[rows],
            pairs=None,
        )

    @cached_property
    def noise_model(self) -> NoiseModel:
        """With no weight at the frequencies where a realisation has no usable pair."""
        root, weights, correlation_root = root_weight(self), self.noise_weights, None
        if weights is not None:
            correlation_root = weights / np.linalg.norm(weights, axis=1, keepdims=True)
        return _RatioNoise(
            root_weight=root if self.pairs is None else root * self.pairs.share.any(axis=1),
            correlation_root=correlation_root,
            mean_error=self.mean_error,
            cause_of_a_pattern=_CAUSE_OF_A_PATTERN,
            logarithmic=self.logarithmic,
            stated=self.sigma is not None,
            noise_weights=weights,
            pairs=self.pairs,
        )

    @property
    def events(self) -> Events | None:
        if self.pairs is None:
            return None
        departures = self._departures if len(self.pairs.names) > 1 else None
        return Events(self.pairs.listing, self._of_event, self._resampled, departures)

    def _of_event(self, name: str) -> Self:
        assert self.pairs is not None
        index = self.pairs.names.index(name)
        own = np.flatnonzero(self.pairs.event == index)
        log_ratio, usable = self.pairs.log_ratio[:, own], self.pairs.usable[own]
        peak = self.pairs.peak_acceleration[[index]]
        pairs = type(self.pairs)(log_ratio, usable, 0 * own, [name], peak, np.ones((1, 1)))
        return replace(
            self,
            observed=pairs.mean,
            weight=self.weight * usable.any(axis=0),
            mean_error=None,
            averaging=self.averaging and self.averaging.of_pairs(own),
            pairs=pairs,
        )

    def _departures(self, prediction: Prediction, realisation: Integers) -> tuple[Floats, Floats]:
        pairs = self.pairs
        assert pairs is not None and prediction.parts is not None
        share = of_realisation(pairs.share, realisation)
        apart = prediction.parts - of_realisation(pairs.log_ratio, realisation)
        apart -= (share * apart).sum(axis=1, keepdims=True)
        slope = 1 if self.logarithmic else prediction.values[:, None]
        return pairs.sum_by_event(share * apart) * slope, of_realisation(pairs.draws, realisation)

    def _resampled(self, draws: Floats) -> Self:
        assert self.pairs is not None
        pairs = replace(self.pairs, draws=draws)
        return replace(self, observed=pairs.mean, pairs=pairs)

    def with_observed(self, observed: Floats) -> Self:
        """The pairs keep their departures from the mean."""
        if (pairs := self.pairs) is not None:
            shift = np.log(np.abs(observed) / self.observed)[:, None]
            pairs = replace(pairs, log_ratio=pairs.log_ratio + shift)
        return replace(self, observed=observed, pairs=pairs)

    def smoothed_like(self, smoothing: Window) -> Self:
        """As a table that was smoothed with this window, from an upper spectrum taken as flat."""
        from soilinv.site.data.ratio.averaging import flat_spectra, tabulate

        flat = flat_spectra(smoothing, self.x)
        return replace(
            self,
            averaging=tabulate(smoothing, self.x, [flat], None),
            noise_weights=noise_weights(smoothing, self.x, flat.frequency, flat.upper[0, 0]),
        )

    def from_records(self, recording: "Recording", smoothing: Window | None) -> Self:
        """The mean ratio of some record pairs, at these frequencies and locations."""
        from soilinv.site.data.ratio.averaging import tabulate

        pairs, sampled = recording.ratios(self.x, smoothing)
        mean_error = pairs.scatter / np.sqrt(pairs.events) if len(pairs.names) > 1 else None
        bare = replace(self, observed=pairs.mean, mean_error=mean_error, pairs=pairs)
        if smoothing is None:
            return bare
        by_length = sorted((one.frequency for one in recording.spectra), key=lambda f: f[1] - f[0])
        typical = by_length[len(by_length) // 2]
        return replace(
            bare,
            averaging=tabulate(smoothing, self.x, recording.spectra, sampled),
            noise_weights=noise_weights(smoothing, self.x, typical, np.ones(len(typical))),
        )
