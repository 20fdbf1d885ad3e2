"""The protocol between a kind of data and the fits: arrays, with no deck and no file.

A kind subclasses `Dataset`. It must give `predict`, `panels` and `covariance`; every other method
has a default that suits a plain curve. The two methods use nothing but what is here.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, Protocol, Self, TypeVar

import numpy as np

from soilinv.arrays import Booleans, Floats, Integers
from soilinv.site.data.noise import Covariance, NoiseModel
from soilinv.site.ensemble.calibration import STARTS, Nuisance
from soilinv.site.ground.column import HALF_SPACE, Column, Location

FIRST = np.zeros(1, np.intp)  # the realisation of a single inversion
Randoms = Sequence[np.random.Generator]  # one for each realisation, so none depends on the batch
# From a kernel's derivatives by the ground's properties, each (models, layers, points), to those
# by the unknowns: (models, unknowns, points).
Chain = Callable[[Mapping[str, Floats]], Floats]


def of_realisation(array: Floats, realisation: Integers) -> Floats:
    """The rows of an array for these realisations; a single row serves them all."""
    return array if len(array) == 1 else array[realisation]


@dataclass(frozen=True)
class Models:
    """A batch of trial models, as a dataset is asked to predict for them."""

    column: Column  # with Vp if any dataset depends on it
    nuisance: Floats  # (models, the dataset's nuisance parameters)
    realisation: Integers = field(default_factory=lambda: FIRST)
    by: frozenset[str] = frozenset()  # the properties whose derivatives the chain needs
    chain: Chain | None = None  # None if no derivatives are wanted


@dataclass(frozen=True)
class Prediction:
    """All on the scale that is fitted. The derivatives are None unless they were asked for."""

    values: Floats  # (models, points)
    derivatives: Floats | None = None  # by the ground's unknowns: (models, unknowns, points)
    by_nuisance: Floats | None = None  # (models, parameters, points); by ln of a positive one
    parts: Floats | None = None  # what `values` is a mean of, for the dataset's own use


@dataclass(frozen=True)
class Outcome:
    """A finished fit, as a dataset may comment on it. Curves are in the unit of the data."""

    initial: Floats
    fitted: Floats
    column: Column  # a single one: the best fit
    nuisance: Floats
    poor: bool  # the misfit is well above the noise that was expected


@dataclass(frozen=True)
class Panel:
    """How some of the points are drawn and written.

    A panel with a `name` is a further quantity at the same x as the one before it, and gets columns
    of its own in fit.csv.
    """

    title: str
    quantity: str  # with its unit, for the axis
    rows: slice | Integers = field(default_factory=lambda: slice(None))
    name: str = ""
    scale: float = 1.0  # from the unit of the data to that of the axis
    logarithmic: bool = False
    axis: str = "frequency"  # what x is: frequency in Hz, or depth in m
    columns: Mapping[str, Any] = field(default_factory=dict)  # further ones of fit.csv
    # Draws on matplotlib's axes in place of the points, given the best fit or the members.
    draw: Callable[[Any, Column], None] | None = None

    @property
    def unit(self) -> str:
        """That of the axis."""
        return self.quantity.partition("(")[2].rstrip(")")


@dataclass(frozen=True)
class Scales:
    """The lengths and times that data resolve, known before any fit. Priors are built on them."""

    # Of the slowest mode of surface waves, in m and m/s; Love waves and group velocities as the
    # nearest Rayleigh phase velocity.
    wavelength: Floats = field(default_factory=lambda: np.empty(0))
    phase_velocity: Floats = field(default_factory=lambda: np.empty(0))
    resonance: float | None = None  # the fundamental frequency, in Hz
    hole_depth: float | None = None  # of the deepest sensor in a borehole, in m
    sensors: Sequence[float] = ()  # the depths to mark beside the profile
    fine_layering: bool = False  # vertical waves see the single beds under one point
    starts: int = STARTS  # that the ensemble's search needs, for the minima of such data

    @classmethod
    def of(cls, datasets: Iterable["Dataset"]) -> "Scales":
        """What several datasets resolve together."""
        each = [dataset.scales() for dataset in datasets]
        return cls(
            np.concatenate([scales.wavelength for scales in each]),
            np.concatenate([scales.phase_velocity for scales in each]),
            min((scales.resonance for scales in each if scales.resonance), default=None),
            max((scales.hole_depth for scales in each if scales.hole_depth), default=None),
            [depth for scales in each for depth in scales.sensors],
            any(scales.fine_layering for scales in each),
            max(scales.starts for scales in each),
        )


@dataclass(frozen=True)
class Events:
    """The earthquakes that a dataset is the mean of."""

    listing: Mapping[str, tuple[int, float]]  # by name, sorted: record pairs, and the peak in gal
    alone: Callable[[str], "Dataset"]  # what the event of this name would have shown by itself
    # For a best fit: the realisations in which each event counts so often, (realisations, events).
    resampled: Callable[[Floats], "Dataset"] | None = None
    # And, for a prediction and its realisations, what each event adds to the residuals about their
    # mean, (fits, events, points), with how often it counts, (fits, events).
    departures: Callable[[Prediction, Integers], tuple[Floats, Floats]] | None = None


@dataclass(frozen=True)
class Notes:
    """What a dataset has for reports and messages, and no fit uses."""

    checks: Mapping[str, float | None] = field(default_factory=dict)  # further JSON keys
    remarks: Mapping[str, str] = field(default_factory=dict)  # further lines in the terminal
    rows: Floats | None = None  # of the table that was read, as (3, rows): x, the value, the line


class Simulation(Protocol):
    """Where synthetic data came from, so that a Monte Carlo can draw them again."""

    @property
    def noisy(self) -> bool:
        """Whether two realisations differ at all."""

    @property
    def size(self) -> int:
        """How many values one realisation takes in memory, beyond its points."""

    def observe(self, randoms: Randoms, factor: float = 1) -> "Dataset":
        """A realisation for each generator, with the noise multiplied by `factor`."""


@dataclass(frozen=True, kw_only=True)
class Dataset(ABC):
    """One entry of `observed`. It has one realisation for a deck, and many in a Monte Carlo."""

    depends_on: ClassVar[frozenset[str]] = frozenset({"V", "h"})  # of the ground's properties

    x: Floats
    observed: Floats  # (realisations, points), in the unit of the data
    weight: Floats  # on each squared residual
    logarithmic: bool = False  # the logarithms of the data are fitted
    sigma: Floats | None = None  # as stated, in the unit of the data
    nuisance: Sequence[Nuisance] = ()
    simulation: Simulation | None = None
    kind: str = ""  # this and the next are filled in from the deck
    importance: float = 1.0  # the entry's `weight`
    description: str = ""  # one line on the source and the extent of the data
    notes: Notes = field(default_factory=Notes)

    @abstractmethod
    def predict(self, models: Models) -> Prediction:
        """The data that each model would give, on the scale that is fitted."""

    @abstractmethod
    def panels(self) -> Sequence[Panel]:
        """How the data are shown."""

    @abstractmethod
    def covariance(self) -> Covariance:
        """The errors that the ensemble allows for, those of the model included."""

    @cached_property
    def noise_model(self) -> NoiseModel:
        """What a best fit knows of the noise before it sees its residuals."""
        return NoiseModel(root_weight=root_weight(self))

    @property
    def events(self) -> Events | None:
        """The single earthquakes, if the data were made from their records."""
        return None

    def bottom(self, column: Column) -> Location:
        """The place below which the data see nothing; the half-space if they see all of it."""
        return HALF_SPACE

    def scales(self) -> Scales:
        """What these data tell of the ground before any fit."""
        return Scales()

    def stages(self, column: Column, unknowns: int) -> Sequence["Dataset | None"]:
        """Coarsened stand-ins that lead a search from few minima to all of the data, in order.

        `column` is where the search starts. None leaves the data out of a stage.
        """
        return [self]

    def concerns(self, outcome: Outcome) -> Iterator[str]:
        """The warnings that only this kind can give."""
        return iter(())

    @property
    def cost(self) -> int:
        """At how many points the kernel is run."""
        return len(self.x)

    def to_fitted(self, values: Floats) -> Floats:
        """From the unit of the data, with the points last. A logarithm of 0 or less is NaN."""
        return np.log(np.where(values > 0, values, np.nan)) if self.logarithmic else values

    def from_fitted(self, values: Floats) -> Floats:
        """Back to the unit of the data: the inverse of `to_fitted`."""
        return np.exp(values) if self.logarithmic else values

    @cached_property
    def target(self) -> Floats:
        """`observed` on the scale that is fitted."""
        return self.to_fitted(self.observed)

    def with_observed(self, observed: Floats) -> Self:
        """The same points with other values: (realisations, points), in the unit of the data."""
        return replace(self, observed=observed)


Kind = TypeVar("Kind", bound=Dataset)


def at_points(dataset: Kind, rows: Booleans | Integers, **changes: Any) -> Kind:
    """A dataset at some of its points. `changes` replaces the fields of its kind to match."""
    arrays = {key: getattr(dataset, key) for key in ("x", "observed", "weight", "sigma")}
    kept = {key: array[..., rows] for key, array in arrays.items() if array is not None}
    return replace(dataset, **(kept | changes))


def root_weight(dataset: Dataset) -> Floats:
    """√weight over the stated σ on the fitted scale, as (realisations, points)."""
    root = np.sqrt(dataset.weight) * np.ones_like(dataset.observed)
    if dataset.sigma is None:
        return root
    return root * (dataset.observed if dataset.logarithmic else 1) / dataset.sigma


def event_listing(dataset: Dataset) -> Mapping[str, tuple[int, float]]:
    """Each event's number of record pairs and its peak acceleration; empty for a table."""
    return {} if (events := dataset.events) is None else events.listing


def event_names(datasets: Iterable[Dataset]) -> list[str]:
    """The events that any of the datasets has, sorted."""
    return sorted({name for dataset in datasets for name in event_listing(dataset)})


@dataclass(frozen=True)
class NoisyCurve:
    """The simulation of a true curve plus normal noise, on its values or on their logarithms."""

    clean: Dataset
    noise: float
    relative: bool = False
    size: int = 0

    @property
    def noisy(self) -> bool:
        return self.noise > 0

    def observe(self, randoms: Randoms, factor: float = 1) -> Dataset:
        """A realisation for each generator, with the standard deviation `factor`·`noise`."""
        noise = np.array([random.normal(size=len(self.clean.x)) for random in randoms])
        noise, clean = factor * self.noise * noise, self.clean.observed
        return self.clean.with_observed(clean * np.exp(noise) if self.relative else clean + noise)
