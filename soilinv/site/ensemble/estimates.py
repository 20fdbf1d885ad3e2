"""What an ensemble says of the ground. Each quantity is a statistic of its members."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from soilinv.arrays import Floats, rms
from soilinv.site.ensemble.calibration import REFERENCE_FREQUENCY
from soilinv.site.ensemble.prior import GroundPrior
from soilinv.site.ensemble.sample import Sampled, Setup
from soilinv.site.ground import column as columns
from soilinv.site.ground.column import HALF_SPACE, Column, Location
from soilinv.site.ground.load import Profile
from soilinv.site.ground.site_class import GroundPeriod
from soilinv.site.waves.vertical import fundamental_frequencies, respond

PERCENTILES = (16, 50, 84)
_RESOLVED = 0.15  # the σ of ln V over a factor of 2 in depth, up to which that depth is resolved
_MEASURED, _PARTLY = 0.55, 0.8  # of the prior's σ, what is left after the fit
_MOVED = 0.5  # of the prior's σ: a shift that the data must have caused
_LOOSE = 0.8  # of the level of a poor fit; with errors of 20 %, a misfit of about 30 %
_AMPLIFIED = np.geomspace(0.1, 30, 249)  # Hz, 100 to a decade
_NEARLY_30_M = 29.0  # m; a survey's last receiver often stands a little above the hole's end
_PROFILE_POINTS = 300
_MODELS_AT_ONCE = 50


@dataclass(frozen=True)
class Estimate:
    """Of positive quantities: the members' geometric mean, and the σ of their logarithm."""

    value: Floats
    spread: Floats

    @classmethod
    def of(cls, members: Floats) -> "Estimate":
        """From values of the shape (members, quantities), or (members,)."""
        logarithms = np.log(members)
        with np.errstate(invalid="ignore"):  # a Q that is fixed may be infinite
            spread = logarithms.std(axis=0, ddof=1)
        fixed = (spread < 1e-12) | np.isinf(members).all(axis=0)
        return cls(np.exp(logarithms.mean(axis=0)), np.where(fixed, 0, spread))

    @property
    def sigma(self) -> Floats:
        """The standard error in the unit of the value, to first order."""
        return self.value * self.spread

    def range(self) -> tuple[Floats, Floats]:
        """One σ on either side, in the logarithm."""
        return self.value * np.exp(-self.spread), self.value * np.exp(self.spread)


@dataclass(frozen=True)
class Quantities:
    """The numbers that are reported of a column: V over each layer's depths, and then the rest."""

    tops: Floats
    bottoms: Floats
    open_ended: bool  # the last layer is a half-space, averaged to a sensor or to twice its top
    time_depth: float  # where the travel time is from
    with_Q: bool
    held_Q: Floats  # at 1 Hz, of the layers that fix theirs while others do not

    @classmethod
    def of(cls, prior: GroundPrior, bottom: float | None) -> "Quantities":
        """For the prior's table, whose last layer ends at `bottom` unless it is a half-space."""
        table, sensitivity = prior.table, prior.sensitivity
        hole, held = sensitivity.scales.hole_depth, table.fixed["Q"]
        tops, open_ended = table.column.tops[0], bottom is None and sensitivity.bottom is None
        if sensitivity.bottom is not None:
            tops = tops[: 1 + columns.layer_of(table.column, Location(sensitivity.bottom))[0]]
        if hole and hole > tops[-1] + columns.DEPTH_TOLERANCE:
            bottom = hole
        end = bottom or 2 * tops[-1] or 30.0
        time_depth = hole or table.logged_depth or 30.0
        held_Q = table.column.Q[0, held & ~held[: len(tops)].all()]
        with_Q = sensitivity.attenuation is not None
        return cls(tops, np.append(tops[1:], end), open_ended, time_depth, with_Q, held_Q)

    @property
    def names(self) -> list[str]:
        """V1, V2 and so on and vs30 in m/s, travel_time in s, and Q if the data see it."""
        layers = [f"V{number}" for number in range(1, len(self.tops) + 1)]
        return [*layers, "vs30", "travel_time", *(["Q"] if self.with_Q else [])]

    def __call__(self, column: Column) -> Floats:
        """(models, names). Q is at the reference frequency: the free layers' mean over time."""
        times = columns.thickness_above(column, Location(self.time_depth)) / column.V
        values = [columns.mean_velocities(column, self.tops, self.bottoms), columns.vs30(column)]
        values.append(times.sum(axis=1))
        if self.with_Q:
            exponent = column.Q_exponent[:, None]
            at_1_hz = column.Q / (column.reference_frequency or 1) ** exponent
            held = np.isclose(at_1_hz[:, :, None], self.held_Q, rtol=1e-9).any(axis=2)
            weights = times * (~held | (held | (times == 0)).all(axis=1, keepdims=True))
            loss = np.average(1 / at_1_hz, axis=1, weights=weights)
            with np.errstate(divide="ignore"):  # a Q that is fixed may be infinite
                values.append(REFERENCE_FREQUENCY**column.Q_exponent / loss)
        return np.column_stack(values)


@dataclass(frozen=True)
class Posterior:
    """An ensemble together with its deck: all that its tables and figures draw on."""

    profile: Profile | None
    truth: Column | None
    setup: Setup
    sampled: Sampled
    bedrock: float  # m/s

    @property
    def members(self) -> Column:
        return self.sampled.columns

    @property
    def prior(self) -> GroundPrior:
        """The prior about the deck's table, or about the smooth one that was made in its place."""
        return self.setup.priors[0]

    @cached_property
    def quantities(self) -> Quantities:
        return Quantities.of(self.prior, self.profile.bottom if self.profile else None)

    @cached_property
    def estimate(self) -> Estimate:
        """Of all quantities, in the order of their names."""
        return Estimate.of(self.quantities(self.members))

    @cached_property
    def before(self) -> Estimate:
        """The same quantities under the prior alone."""
        return Estimate.of(self.quantities(self._prior_columns))

    @cached_property
    def _prior_columns(self) -> Column:
        return self.setup.prior_columns()

    def of(self, name: str) -> Estimate:
        """The estimate of one quantity, such as `V2` or `vs30`."""
        index = self.quantities.names.index(name)
        return Estimate(self.estimate.value[index], self.estimate.spread[index])

    def before_fit(self, name: str) -> Estimate:
        """The same under the prior alone."""
        index = self.quantities.names.index(name)
        return Estimate(self.before.value[index], self.before.spread[index])

    def source(self, name: str) -> str:
        """What sets a quantity: `data`, `both`, `prior` or `fixed`."""
        index, before = self.quantities.names.index(name), self.before
        if (spread := before.spread[index]) == 0:
            return "fixed"
        left = self.estimate.spread[index] / spread
        moved = abs(np.log(self.estimate.value[index] / before.value[index])) / spread
        return (
            "data" if left < _MEASURED else "both" if left < _PARTLY or moved > _MOVED else "prior"
        )

    @cached_property
    def fitted(self) -> list[Floats]:
        """The members' mean curve for each dataset, in the unit of its data."""
        pairs = zip(self.setup.datasets, self.sampled.curves, strict=True)
        return [dataset.from_fitted(curves.mean(axis=0)) for dataset, curves in pairs]

    @cached_property
    def initial_prediction(self) -> list[Floats]:
        return self.setup.initial_prediction()

    @cached_property
    def poor(self) -> list[bool]:
        """For each dataset, whether its misfit is well above what real ground usually leaves."""
        pairs = zip(self.sampled.solution.levels, self.setup.covariances, strict=True)
        return [bool(level > covariance.level.poor) for level, covariance in pairs]

    @cached_property
    def loose(self) -> list[bool]:
        """For each dataset, whether its plain rms misfit is large, though the fit is not poor.

        `poor` forgives a smooth misfit, since the errors are correlated; a reader of the figure
        would not.
        """
        loose = []
        for dataset, curves, covariance, poor in zip(
            self.setup.datasets, self.sampled.curves, self.setup.covariances, self.poor, strict=True
        ):
            sigma = np.sqrt(np.concatenate([np.diag(block) for block in covariance.blocks]))
            misfit = rms((curves.mean(axis=0) - dataset.target[0]) / sigma)
            loose.append(bool(misfit > _LOOSE * covariance.level.poor) and not poor)
        return loose

    @property
    def depth(self) -> float:
        """How deep the profile is given."""
        if (bottom := self.prior.sensitivity.bottom) is not None:
            return max(bottom, 30.0)
        ends = self.prior.table.column.tops[0, -1], self.prior.sensitivity.scales.hole_depth or 0
        bedrock = self.bedrock_range[1] if np.isfinite(self.bedrock_range[1]) else 0
        return float(np.ceil(max(1.25 * max(*ends, bedrock), self.resolved_depth, 30.0)))

    @cached_property
    def velocity_profile(self) -> tuple[Floats, Floats]:
        """Depths, and the 16th, 50th and 84th percentiles of V there."""
        wanted = self.depth / _PROFILE_POINTS
        step = next(s * 10.0**k for k in range(-1, 7) for s in (1, 2, 5) if s * 10.0**k >= wanted)
        depths: Floats = (step * np.arange(int(self.depth / step + 1e-9) + 1.0)).round(6)
        inside = np.minimum(depths, self.depth - 1e-6)
        return depths, np.percentile(
            columns.velocities_at(self.members, inside), PERCENTILES, axis=0
        )

    @cached_property
    def resolved_depth(self) -> float:
        """The deepest z at which V, averaged from z/√2 to z√2, is known to 15 %; or else 0.

        The data must have had a part in that: a log of many layers averages to about as much,
        and a fixed layer has no spread whatever the data. Only if all are fixed do those count.
        """
        bottom = self.prior.sensitivity.bottom
        z = np.geomspace(0.5, bottom or self.members.tops.max() + 1, 120)
        tops, bottoms = z / 2**0.5, np.minimum(z * 2**0.5, bottom or np.inf)
        after, before = (
            Estimate.of(columns.mean_velocities(drawn, tops, bottoms)).spread
            for drawn in (self.members, self._prior_columns)
        )
        resolved = after <= np.minimum(_RESOLVED, _PARTLY * before)
        if before.any():
            resolved &= before > 0
        return float(z[resolved].max(initial=0))

    @property
    def resolved_period(self) -> float:
        """The period in s of the resolved ground alone: four times the travel time through it."""
        return 4 * float(columns.travel_times(self.members, np.array([self.resolved_depth])).mean())

    @property
    def period_unresolved(self) -> bool:
        """Whether the fundamental period comes in part from below the resolved depth."""
        shallow = self.resolved_depth < 0.8 * self.depth
        return bool(shallow and self.period_range[2] > self.resolved_period)

    @cached_property
    def extrapolated_below(self) -> float | None:
        """The depth in m at which the data end, if Vs30 takes in ground below that.

        Data from a hole end with it, and surface waves at half of their longest wavelength. Data
        that have no scale of their own end with the log.
        """
        sensitivity = self.prior.sensitivity
        depth = max(
            sensitivity.scales.hole_depth or 0, sensitivity.scales.wavelength.max(initial=0) / 2
        )
        if sensitivity.bottom is None:
            depth = depth or self.prior.table.logged_depth or 0
            if self.resolved_depth >= _NEARLY_30_M:
                return None
        return float(f"{depth:.3g}") if depth < _NEARLY_30_M else None

    @cached_property
    def bedrock_range(self) -> Floats:
        """The 16th, 50th and 84th percentiles of its depth; inf where it is not reached."""
        depths = np.sort(columns.bedrock_depth(self.members, self.bedrock))
        ranks = np.array(PERCENTILES) / 100 * (len(depths) + 1) - 1
        return np.nan_to_num(
            np.interp(ranks, np.arange(len(depths)), depths), nan=np.inf, posinf=np.inf
        )

    @cached_property
    def ground_period(self) -> GroundPeriod:
        """Each member's T_G, by which Japan's road bridge specifications class the ground."""
        return GroundPeriod.of(self.members, self.prior.sensitivity.scales.hole_depth or 0.0)

    @cached_property
    def amplification(self) -> tuple[Floats, Floats]:
        """Frequencies, and each member's surface motion over that of its outcropping half-space."""
        parts = (
            respond(
                self.members.models(slice(k, k + _MODELS_AT_ONCE)),
                _AMPLIFIED,
                Location(0.0),
                HALF_SPACE,
            )
            for k in range(0, len(self.members.V), _MODELS_AT_ONCE)
        )
        return _AMPLIFIED, np.exp(np.concatenate([part.log_amplitude for part in parts]))

    @cached_property
    def period_range(self) -> Floats:
        """The percentiles of the fundamental period in s; NaN if most members have no peak."""
        periods = 1 / fundamental_frequencies(*self.amplification)
        known = periods[np.isfinite(periods)]
        return (
            np.percentile(known, PERCENTILES)
            if 2 * len(known) > len(periods)
            else np.full(3, np.nan)
        )
