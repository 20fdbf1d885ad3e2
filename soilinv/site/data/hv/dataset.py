"""H/V curves as they are fitted: in logarithms, and with a level of their own."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from soilinv.arrays import Floats
from soilinv.site.data.dataset import (
    Dataset,
    Events,
    Models,
    Outcome,
    Panel,
    Prediction,
    Scales,
    root_weight,
)
from soilinv.site.data.noise import Covariance, NoiseModel, correlated
from soilinv.site.ensemble import calibration
from soilinv.site.ground.column import Column
from soilinv.site.records.hv import Horizontals
from soilinv.site.records.smoothing import Window
from soilinv.site.waves.microtremor import damped_hv
from soilinv.site.waves.vertical import earthquake_hv

_USUAL_LEVELS = 0.6, 1 / 0.6
_LEAST_SIGMA = 0.02
_SMOOTHING_NODES = np.linspace(-0.5, 0.5, 5)  # in widths from a window's centre to its first zero


@dataclass(frozen=True, kw_only=True)
class HV(Dataset):
    """H/V at the frequencies x, in the convention of its theory: ln H/V = ln level + theory."""

    convention: ClassVar[Horizontals]
    title: ClassVar[str]

    logarithmic: bool = True
    nuisance: Sequence[calibration.Nuisance] = (calibration.HV_SCALE,)
    resonance: float | None = None  # Hz, if the curve has a clear peak
    noise_smoothing: Window | None = None  # what made the errors of neighbouring points alike
    # By name, each earthquake's peak acceleration in gal and its own curve, if those are fitted.
    each_event: Mapping[str, tuple[float, Floats]] = field(default_factory=dict)

    @abstractmethod
    def theory(self, models: Models) -> tuple[Floats, Mapping[str, Floats]]:
        """ln H/V as (models, points), and its derivatives as (models, layers, points)."""

    def predict(self, models: Models) -> Prediction:
        """ln H/V as (models, points): the theory, plus the logarithm of each model's level."""
        values, derivatives = self.theory(models)
        values = values + np.log(models.nuisance)
        if models.chain is None:
            return Prediction(values)
        return Prediction(values, models.chain(derivatives), np.ones_like(values)[:, None])

    def panels(self) -> Sequence[Panel]:
        return [Panel(self.title, f"H/V ({self.convention})", logarithmic=True)]

    @property
    def events(self) -> Events | None:
        listing = {name: (1, self.each_event[name][0]) for name in sorted(self.each_event)}
        return Events(listing, self._of_event) if listing else None

    def _of_event(self, name: str) -> "HV":
        event = self.each_event[name]
        return replace(self, observed=event[1][None], each_event={name: event})

    def scales(self) -> Scales:
        return Scales(resonance=self.resonance)

    def stages(self, column: Column, unknowns: int) -> Sequence[Dataset | None]:
        """Other data, which fix the scale, go first."""
        return [None, self]

    @cached_property
    def noise_model(self) -> NoiseModel:
        root = None
        if self.noise_smoothing is not None:
            between = np.geomspace(self.x[0] / 1.2, self.x[-1] * 1.2, 4 * len(self.x))
            weights = self.noise_smoothing.weights(self.x, between)
            root = weights / np.linalg.norm(weights, axis=1, keepdims=True)
        return NoiseModel(
            root_weight=root_weight(self), least_sigma=_LEAST_SIGMA, correlation_root=root
        )

    def covariance(self) -> Covariance:
        """The theory's error outweighs that of a mean over windows, so the scatter is not used."""
        shape = correlated(np.log(self.x), calibration.HV_ERRORS)
        return Covariance([shape], calibration.HV_LEVEL)

    def concerns(self, outcome: Outcome) -> Iterator[str]:
        """Warn of a level so far from 1 that a convention or a gain is probably wrong."""
        level = float(outcome.nuisance[0])
        if not _USUAL_LEVELS[0] <= level <= _USUAL_LEVELS[1]:
            yield (
                f"the {self.title} is {level:.2f} times the theory's; check `horizontals`, the "
                "components' gains, and whether the layers reach the rock that causes the peak"
            )


@dataclass(frozen=True, kw_only=True)
class MicrotremorHV(HV):
    convention: ClassVar = "power-sum"
    title: ClassVar = "microtremor H/V"
    depends_on: ClassVar = frozenset({"V", "Vp", "h"})

    def theory(self, models: Models) -> tuple[Floats, Mapping[str, Floats]]:
        """For a diffuse field, from the imaginary parts of the surface's Green's function."""
        ratio = damped_hv(models.column, self.x, models.by & self.depends_on)
        return ratio.log_amplitude, ratio.derivatives


@dataclass(frozen=True, kw_only=True)
class EarthquakeHV(HV):
    convention: ClassVar = "single"
    title: ClassVar = "earthquake H/V"
    depends_on: ClassVar = frozenset({"V", "Vp", "h", "Q", "Q_exponent"})

    smoothing: Window | None = None  # that of the data, which is applied to the model's logarithm

    @cached_property
    def _nodes(self) -> tuple[Floats, Floats]:
        """The frequencies under each point's window, and their weights: (points, nodes)."""
        if self.smoothing is None:
            return self.x[:, None], np.ones(1)
        nodes = np.column_stack(
            [self.smoothing.span(self.x, self.x, at)[1] for at in _SMOOTHING_NODES]
        )
        weights = np.sinc(_SMOOTHING_NODES) ** 4
        return np.maximum(nodes, self.x[:, None] / 10), weights / weights.sum()

    def scales(self) -> Scales:
        """Its higher modes see as fine a layering as a borehole ratio does."""
        return Scales(
            resonance=self.resonance, fine_layering=True, starts=calibration.STARTS_FOR_MANY_PEAKS
        )

    @property
    def cost(self) -> int:
        return 2 * self._nodes[0].size

    def theory(self, models: Models) -> tuple[Floats, Mapping[str, Floats]]:
        """For vertical plane S and P waves, averaged over each point's smoothing window."""
        nodes, weights = self._nodes
        ratio = earthquake_hv(models.column, nodes.ravel(), models.by & self.depends_on)

        def smoothed(values: Floats) -> Floats:
            return values.reshape(*values.shape[:-1], *nodes.shape) @ weights

        derivatives = {key: smoothed(rows) for key, rows in ratio.derivatives.items()}
        return smoothed(ratio.log_amplitude), derivatives
